//! Cosmos's `.lha` files.

use crate::common::{run, shared, tallow};
use crate::{assert_covers, results, verify};

const TICKS: &str = "constants: int T = 100; places: P = 0; transitions: scheduled: tick : : [P + 1] : 1, 1, 9;
    stop : : [P + 0] : 50, 1, 50;";

const COUNTER: &str = "% Counts ticks; it's a comment, with \"anything\" in it.
NbVariables = 3; NbLocations = 2;
const double T = 2.5;
const int half = 5 / 2;
VariablesList = {clock, DISC n, DISC seen[10]};
LocationsList = {l0, l1};
count = AVG(Last(n)); % AVG(Last(nothing));
(AVG(Integral(seen[1])) + 1) * PROB();
InitialLocations = {l0};
FinalLocations = {l1};
Locations = { (l0, !(P > 20) & TRUE, (clock: 1.)); (l1, TRUE); };
Edges = {
((l0, l0), ALL\\{stop}, clock <= T & (P)*clock >= 0, {n = n + half, seen[P] = 1});
((l0, l1), #, clock = T, #);
((l0, l1), {stop}, #, #);
};";

#[test]
fn a_file_is_recognised_by_its_content_and_its_constants_can_be_set() {
    let estimates = |options: &str| {
        let found = results(verify(TICKS, COUNTER, &format!("--runs 2 {options}")));
        let mut estimates: Vec<f64> = found.iter().map(|result| result["estimate"].as_f64().unwrap()).collect();
        estimates.sort_by(f64::total_cmp);
        estimates
    };
    assert_eq!(estimates(""), [2.5, 4.0]);
    assert_eq!(estimates("--set T=4 --set half=10 --formula AVG(Max(P))"), [3.0, 4.0, 30.0]);
}

#[test]
fn mistakes_in_a_file_are_located() {
    let broken = COUNTER.replace("{stop}, #, #", "{stop}, #").replace("(clock: 1.)", "(clock = 1)");
    verify(TICKS, &broken, "").fails(2, &["formulas.txt:11:", "expected `:`", "formulas.txt:15:", "expected `,`"]);
    verify(TICKS, &COUNTER.replace("= {l1}", "= {l2}"), "").fails(2, &["`l2` is not among", "formulas.txt:10:"]);
    verify(TICKS, &format!("NOTDETERMINISTIC {COUNTER}"), "").fails(2, &["nondeterministic"]);
}

fn on_shared(net: &str, automaton: &str, options: &str) -> Vec<serde_json::Value> {
    let options = format!("--backend interpreted --seed 1 --confidence 0.999 --json {options}");
    let mut command = tallow();
    results(run(command
        .arg("verify")
        .arg(shared(net))
        .arg("--formulas")
        .arg(shared(automaton))
        .args(options.split(' '))))
}

#[test]
#[ignore = "reads ../shared"]
fn the_tandem_queue_overflows_as_the_markov_chain_says() {
    let found =
        on_shared("corpus/andl/tqn.andl", "corpus/cosmos/TandemQN/tqn.lha", "--formula AVG(Max(x1)) --runs 40000");
    let named = |is_named: bool| found.iter().find(|result| (result["name"] == "Overflow") == is_named).unwrap();
    assert_covers(named(true), 0.175052, 0.014);
    assert_covers(named(false), 5.401, 0.25);
}
