tallow::include_net!("broken.andl");
tallow::include_net!("missing.andl");
tallow::include_net!("../../../examples/models/sir.andl", betta = 2);
tallow::include_net!(sir);
