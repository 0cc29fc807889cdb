use crate::common::example;
use crate::support::*;

#[test]
fn candl_gives_the_same_runs_as_its_original() {
    for (name, choice) in [
        ("dosing.xml", ""),
        ("ring.pnml", ""),
        ("workshop.PNPRO", "--net=coloured"),
        ("desk.gspn", "--set=K=5"),
        ("relay.grml", ""),
    ] {
        let candl = converted(&sample(name), "candl", &choice.split_whitespace().collect::<Vec<_>>());
        assert_eq!(
            simulate(&candl.path, "--until 20 --runs 5"),
            simulate(&sample(name), &format!("--until 20 --runs 5 {choice}")),
            "{name}"
        );
    }
}

const TESTS: &str = "spn [tests] { constants: int n = 6; double k = 1 / n; places: A = n; rate = 0; I = 1;
    transitions: pair : [rate < 2] & [I = 1] : [A - 2] & [rate + 1] : MassAction(k);
    part : [A >= 1] : [rate - 1] & [A + 2] : if(A > 3 & !(rate = 2), sqrt(A), exp(-k)) * (A % 4 + 1); }";

#[test]
fn plain_nets_come_back_from_pnml_and_sbml() {
    let net = save("tests.andl", TESTS);
    let answer = |path| interval(&verify(path, "--engine numeric", &["--formula", "p = P=? [ F[1,1] A = 4 ]"]), "p").0;
    for format in ["pnml", "sbml"] {
        let copy = converted(&net.path, format, &[]);
        let found =
            interval(&verify(&copy.path, "--engine numeric", &["--formula", "p = P=? [ F[1,1] A = 4 ]"]), "p").0;
        assert!((found - answer(&net.path)).abs() < 1e-12, "{format}");
    }
}

#[test]
fn sbml_guards_only_a_rate_that_an_empty_input_leaves_above_zero() {
    for (rate, is_guarded) in [
        ("MassAction(k / n)", false),
        ("exp(-k) * A * B / (n + 1)", false),
        ("k * B / (A + 1)", true),
        ("k * B / A", true),
        ("k * (A + 1) * B", true),
    ] {
        let net = format!(
            "spn [guards] {{ constants: int n = 6; double k = 1; places: A = n; B = n;
            transitions: meet : : [A - 1] & [B - 1] : {rate}; }}"
        );
        let text = text(&converted(&save("guards.andl", &net).path, "sbml", &[]).path);
        assert_eq!(text.contains("<piecewise>"), is_guarded, "{rate}");
    }
}

#[test]
fn pnml_keeps_every_kind_of_timing() {
    for name in ["dose.andl", "memory.andl", "queue.andl"] {
        let net = example(&format!("models/{name}"));
        let (theirs, ours) = (
            simulate(&converted(&net, "pnml", &[]).path, "--until 10 --runs 20"),
            simulate(&net, "--until 10 --runs 20"),
        );
        assert_eq!(theirs["mean"], ours["mean"], "{name}");
    }
}

#[test]
fn prism_gets_typed_commands_and_no_keywords() {
    let text = text(&converted(&save("tests.andl", TESTS).path, "prism", &[]).path);
    for line in [
        "ctmc\n",
        "const int n = 6;\nconst double k = 1 / n;",
        "  A_2 : int init n;",
        "[pair] (A_2 >= 2) & (rate_2 < 2) & (I_2 = 1) -> ",
        ": (A_2' = A_2 - 2) & (rate_2' = rate_2 + 1);",
    ] {
        assert!(text.contains(line), "no `{line}` in:\n{text}");
    }
}

#[test]
fn what_does_not_fit_is_refused_by_name() {
    let convert = |name: &str, format: &str| {
        tallow("convert", &example(&format!("models/{name}")), &format!("--to {format}"), &[])
    };
    convert("queue.andl", "prism").fails(2, &["PRISM", "`serve`"]);
    convert("dose.andl", "sbml").fails(2, &["SBML", "`give`"]);
    convert("tank.andl", "pnml").fails(2, &["continuous"]);
    let flush = save("flush.andl", "spn [f] { places: A = 1; transitions: t : : [A - A] : 1; }");
    tallow("convert", &flush.path, "--to pnml", &[]).fails(2, &["`t`", "depends on the marking"]);
}

#[test]
fn the_format_follows_the_extension_and_names_stay_text() {
    let net = save("net.andl", "spn [<b>&\"*/] { places: a\\<b = 1; café = 0; transitions: t : : [a\\<b - 1] : 1; }");
    for (file, start) in [("out.PNML", "<pnml"), ("out.xml", "<sbml"), ("out.sm", "ctmc")] {
        let path = net.folder.path().join(file);
        tallow("convert", &net.path, "-o", &[path.to_str().expect("the path is text")]).ok();
        let text = text(&path);
        assert!(text.contains(start) && text.contains("cafe") && !text.contains("<b"), "{text}");
    }
    tallow("convert", &net.path, "-o out.docx", &[]).fails(2, &["--to"]);
}
