//! The XML of hpnmg and HYPEG.

use crate::common::{run_on, shared};
use crate::support::{Trial, assert_both_ways, assert_near, try_compile};

fn xml(places: &str, transitions: &str, arcs: &str) -> String {
    format!("<HPnG><places>{places}</places><transitions>{transitions}</transitions><arcs>{arcs}</arcs></HPnG>")
}

fn trial(text: &str) -> Trial {
    Trial::start(try_compile(text).unwrap(), tallow_runtime::Engine::Auto, 0).unwrap()
}

const PLACES: &str = r#"<continuousPlace id="x" level="1" capacity="0" infiniteCapacity="1"/>
    <discretePlace id="p" marking="1"/>"#;

#[test]
fn both_dialects_of_dynamic_transition_are_read() {
    let fills = r#"<continuousArc fromNode="d" toNode="x" weight="2"/>"#;
    let demand = r#"<continuousTransition id="c" rate="3"/>"#;
    for (dynamic, level) in [
        (
            r#"<dynamicTransition id="d" function="max" factor="-1" parameter="0"><continuousTransition referenceId="c"/>
               <constant value="7" factor="-1"/></dynamicTransition>"#,
            9.0,
        ),
        (r#"<dynamicContinuousTransition id="d"><pid coef="0.5">c</pid></dynamicContinuousTransition>"#, 4.0),
        (r#"<dynamicContinuousTransition id="d" rateFunction="x/2"/>"#, 1_f64.exp()),
    ] {
        assert_near(trial(&xml(PLACES, &format!("{dynamic}{demand}"), fills)).at(1.0, "x"), level, 1e-8, dynamic);
    }
}

#[test]
fn a_guard_of_weight_zero_tests_for_any_fluid() {
    let transitions = r#"<continuousTransition id="c" rate="0.5"/><deterministicTransition id="t" discTime="1"/>"#;
    let arcs = r#"<continuousArc fromNode="x" toNode="c"/><discreteArc fromNode="p" toNode="t"/>
        <guardArc fromNode="t" toNode="x" isInhibitor="1" weight="0"/>"#;
    trial(&xml(PLACES, transitions, arcs)).expect(2.9, &[("p", 1.0)]).expect(3.0, &[("p", 0.0)]);
}

#[test]
fn mistakes_are_located_in_the_file() {
    let general = |rest: &str| {
        format!(r#"<generalTransition id="t" {rest}><parameter name="mean" value="2"/></generalTransition>"#)
    };
    for (transitions, arcs, message) in [
        (general(r#"cdf="normall""#), "", "unknown distribution `normall`"),
        (general(r#"cdf="uniform""#), "", "the parameters of `uniform` are `a`, `b`"),
        (general(r#"cdf="exp" policy="again""#), "", "a policy is"),
        (general(r#"cdf="exp""#), r#"<discreteArc fromNode="x" toNode="t"/>"#, "a discrete arc joins"),
        (general(r#"cdf="exp""#), r#"<discreteArc fromNode="q" toNode="t"/>"#, "unknown place or transition `q`"),
        (r#"<fuzzyTransition id="t"/>"#.to_owned(), "", "`fuzzyTransition` is not a kind of transition"),
    ] {
        let error = try_compile(&xml(PLACES, &transitions, arcs)).err().unwrap();
        assert!(error.contains(message) && error.contains("test.andl:2:"), "{error}");
    }
}

#[test]
#[ignore = "reads ../shared"]
fn every_file_of_the_corpus_simulates() {
    let files =
        ["hpnmg", "hypeg"].into_iter().flat_map(|dialect| shared("corpus/hpng").join(dialect).read_dir().unwrap());
    let options = "--until 200 --runs 200 --seed 1 --backend interpreted";
    let tables: Vec<String> = files.map(|file| run_on("simulate", file.unwrap().path(), options).ok()).collect();
    assert_eq!(tables.len(), 16);
    assert!(tables.iter().all(|table| table.lines().count() == 102));
}

#[test]
#[ignore = "reads ../shared"]
fn the_corpus_has_its_expected_values() {
    for line in std::fs::read_to_string(shared("corpus/hpng/EXPECTED.tsv")).unwrap().lines().skip(1) {
        let [file, quantity, value, basis] = line.split('\t').collect::<Vec<_>>()[..] else { panic!("{line}") };
        let (property, rest) = quantity[1..].split_once(" at t=").unwrap();
        let (time, delay) =
            rest.split_once(", with discTime of td0 set to ").map_or((rest, None), |(a, b)| (a, Some(b)));
        let window = format!(" U[0,{}] ", 20.0 - time.parse::<f64>().unwrap());
        let formula = format!("P=? [ F[{time},{time}] {} ]", property.replace(" U ", &window));
        let setting = delay.map(|delay| format!("td0_discTime={delay}"));
        let options: Vec<&str> =
            ["--formula", &formula].into_iter().chain(setting.iter().flat_map(|s| ["--set", s])).collect();
        let rounding = if basis.contains("Table 2") { 1e-3 } else { 1e-8 };
        assert_both_ways(&shared("corpus/hpng").join(file), &options, value.parse().unwrap(), rounding);
    }
}
