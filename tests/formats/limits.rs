//! Past a limit, the refusal names it. Text from a model stays text.

use crate::support::*;

#[test]
fn the_size_of_a_file_is_limited_and_adjustable() {
    tallow("check", &sample("desk.gspn"), "--file-limit 100", &[])
        .fails(2, &["file limit of 100 bytes", "--file-limit"]);
    tallow("check", &sample("desk.gspn"), "--file-limit 1e4", &[]).ok();
    let huge = save("huge.andl", "");
    std::fs::File::create(&huge.path).and_then(|file| file.set_len(1 << 30)).expect("a file can have holes");
    refused(&huge.path, &["file limit of 268435456 bytes"]);
}

#[test]
fn nesting_is_limited_in_every_reader() {
    let deep =
        |open: &str, middle: &str, close: &str| format!("{}{middle}{}", open.repeat(100_000), close.repeat(100_000));
    refused(&save("deep.xml", deep("<a>", "", "</a>")).path, &["nested", "1000 levels"]);
    refused(&edited("desk.gspn", &[("1.5", &deep("(", "1", ")"))]).path, &["nested", "200 levels"]);
    refused(&edited("workshop.PNPRO", &[("mend_rate / 4", &deep("Abs[", "1", "]"))]).path, &["nested", "200 levels"]);
    refused(&save("deep.spc", deep("import: {", "", "}")).path, &["nested", "200 levels"]);
    refused(
        &save("deep.andl", format!("spn [d] {{ places: p = {}; }}", deep("abs(", "1", ")"))).path,
        &["nested", "200 levels"],
    );
}

#[test]
fn nesting_is_adjustable() {
    let rate = format!("{}p{}", "abs(1 + ".repeat(450), ")".repeat(450));
    let model = save("deep.andl", format!("spn [d] {{ places: p = 1; transitions: t : : [p - 1] : {rate}; }}"));
    refused(&model.path, &["TALLOW_NESTING_LIMIT"]);
    let mut command = crate::common::tallow();
    command.env("TALLOW_NESTING_LIMIT", "1000").arg("simulate").arg(&model.path);
    let table = crate::common::run(command.args("--until 1 --runs 9 --points 2 --backend interpreted".split(' '))).ok();
    assert_eq!(table, "time,p\n0,1\n1,0\n");
}

#[test]
fn definitions_that_double_are_stopped() {
    let rule = |n: u32| {
        format!(
            r#"<assignmentRule variable="p{n}"><math><apply><plus/><ci>p{0}</ci><ci>p{0}</ci></apply></math></assignmentRule>"#,
            n - 1
        )
    };
    let parameters: String = (0..60).map(|n| format!(r#"<parameter id="p{n}" value="1"/>"#)).collect();
    let rules: String = (1..60).map(rule).collect();
    let model = format!(
        r#"<sbml level="3"><model><listOfParameters>{parameters}</listOfParameters><listOfRules>{rules}</listOfRules></model></sbml>"#
    );
    refused(&save("double.xml", model).path, &["limit of 64 MiB"]);
    let branches: String = (0..60).map(|n| format!("p{n}: [[1, 2]];")).collect();
    refused(&save("many.spc", format!("import: {{ {branches} }}")).path, &["limit of 100000 experiments"]);
}

#[test]
fn unfolding_is_limited_and_adjustable() {
    let unfold = |options| tallow("unfold", &sample("relay.grml"), options, &[]);
    unfold("--set N=1e9").fails(2, &["size limit", "relay.grml:"]);
    unfold("--set N=50 --size-limit 49").fails(2, &["size limit"]);
    unfold("--set N=50 --size-limit 50").ok();
}

#[test]
fn xml_loads_no_entity() {
    let other = save("other.txt", "leaked");
    let net = r#"<pnml><net id="n"><place id="p"><name><text>&e;</text></name></place></net></pnml>"#;
    let declared = format!(r#"<!DOCTYPE pnml [<!ENTITY e SYSTEM "{}">]>{net}"#, other.path.display());
    assert!(!refused(&save("net.pnml", declared).path, &["entities are not read"]).contains("leaked"));
    let definitions = save("other.dtd", r#"<!ENTITY e "leaked">"#);
    let external =
        |net: &str| save("net.pnml", format!(r#"<!DOCTYPE pnml SYSTEM "{}">{net}"#, definitions.path.display()));
    refused(&external(net).path, &["unknown entity"]);
    tallow("check", &external(&net.replace("&e;", "p")).path, "", &[]).ok();
}

const SLY: &str = r#"colspn [*/ "); compile_error!("title"); // ../x] { constants: double self = 1;
    colorsets: Kind = {"*/ compile_error!{}", "a,b;c"}; variables: Kind : k;
    places: Kind type = 1`all; p\*\/compile_error\!\{\} = 1;
    transitions: fn : : [type - {k}] & [p\*\/compile_error\!\{\} + 1] : self; // compile_error!("comment")
    formulas: observer "=SUM(A1)" { type; } }"#;

#[test]
fn names_never_become_code_or_formulas() {
    let model = save("sly.candl", SLY);
    let table = |backend| tallow("simulate", &model.path, "--until 1 --seed 1 --backend", &[backend]).ok();
    let interpreted = table("interpreted");
    assert_eq!(table("compiled"), interpreted);
    let header = interpreted.lines().next().expect("there is a header");
    assert!(header.contains("\"type_a,b;c\"") && header.contains("'=SUM(A1)"), "{header}");
}

#[test]
fn the_other_limits_have_one_factor() {
    let attributes: String = (0..1500).map(|number| format!(r#" a{number}="1""#)).collect();
    let net = save("net.pnml", format!(r#"<pnml><net id="n"><place id="p"{attributes}/></net></pnml>"#));
    refused(&net.path, &["limit of 1000 attributes", "TALLOW_LIMIT_FACTOR"]);
    crate::common::run(crate::common::tallow().env("TALLOW_LIMIT_FACTOR", "2").arg("check").arg(&net.path)).ok();
}
