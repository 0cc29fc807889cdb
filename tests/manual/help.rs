//! `--help` and the messages are enough for a first answer.

use crate::common::{run, tallow};
use crate::scratch::Scratch;

/// A folder with the model that `tallow --help` shows.
fn newcomer() -> Scratch {
    let (scratch, help) = (Scratch::new(), run(tallow().arg("--help")).ok());
    scratch.save("sir.andl", help.split("\n\n").find(|part| part.contains("places:")).expect("it shows a model"));
    scratch
}

#[test]
fn the_examples_of_the_help_run() {
    let scratch = newcomer();
    for command in ["", "simulate", "verify", "convert", "build"] {
        let help = run(tallow().args(command.split_whitespace()).arg("--help")).ok();
        let examples: Vec<_> =
            help.lines().filter(|line| line.starts_with("  tallow ") || line.starts_with("  ./")).collect();
        assert!(!examples.is_empty(), "{help}");
        scratch.run(&examples.join("\n"), false).unwrap_or_else(|message| panic!("{examples:?}: {message}"));
    }
}

#[test]
fn a_common_slip_gets_its_cure() {
    let scratch = newcomer();
    scratch.save("big.csl", "P=? [ F<=9 I > 9 ];");
    scratch.save("empty.andl", "");
    for (slip, cure) in [
        ("sir.andl", "tallow simulate MODEL --until T"),
        ("simulate sir.andl", "`--until 100`"),
        ("simulate sir.andl 50", "`--until 100`"),
        ("simulate sir.andl -t 50", "`--until 100`"),
        ("simulate sir.andl --until 1,5", "decimal point"),
        ("simulate sir.andl --until 1 --set beta 1", "`--set k=0.5`"),
        ("simulate sir.andl --until 1 --set beta=0,5", "decimal comma"),
        ("simulate sir.andl --until 1 --set S=5", "this is a place"),
        ("check sir", "did you mean `sir.andl`?"),
        ("check examples", "folder"),
        ("check empty.andl", "is empty"),
        ("verify big.csl", "`--formulas`"),
        ("verify sir.andl", "`--formula`"),
        ("verify sir.andl big.csl", "`--formulas`"),
        ("verify sir.andl --formula big.csl", "`--formulas`"),
        ("verify sir.andl --formulas 'P=? [ F I = 0 ]'", "`--formula`"),
        ("verify sir.andl 'P=? [ F I = 0 ]'", "`--formula`"),
        ("verify sir.andl --formula P=? [ F I = 0 ]", "quotes"),
        ("verify sir.andl --formula 'P [ F I = 0 ]'", "P=? ["),
    ] {
        let message = scratch.run(&format!("tallow {slip}"), false).expect_err(slip);
        assert!(message.contains(cure), "{slip}: {message}");
    }
}
