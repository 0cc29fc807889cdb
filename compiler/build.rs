fn main() -> Result<(), Box<dyn std::error::Error>> {
    // The whole folder is watched, so that a new grammar is noticed. One that has not changed is not made again.
    println!("cargo::rerun-if-changed=src");
    lalrpop::Configuration::new().use_cargo_dir_conventions().process()
}
