//! Importance sampling, and the choice of `auto`.

use crate::common::example;
use crate::harness::{COUNTER, QUEUE, answer, file, numbers, poisson_tail, ruin, verify};
use crate::{against_solver, assert_says, estimates};

const SMALL: &str = "--set D=3 --set N=12 --set R=1";

#[test]
fn both_variants_are_sound_where_the_condition_holds_in_all_markings() {
    for formula in ["overflow", "overflow_soon"] {
        for variant in ["sink", "normalisation"] {
            let (constants, method) =
                (format!("{SMALL} --only {formula}"), format!("--rare sampling --sampling {variant}"));
            let answer =
                against_solver(example("rare/tandem.candl"), "", &constants, &(method + " --relative-width 0.2"));
            assert_eq!(answer["guarantee"], "sound", "{answer:#}");
            assert_says(&answer, "checked in all");
        }
    }
}

#[test]
fn without_a_full_check_it_says_what_was_checked() {
    let method = "--rare sampling --check-markings 10";
    let answer = against_solver(example("rare/tandem.candl"), "", &format!("{SMALL} --only overflow"), method);
    assert_eq!(answer["guarantee"], "asymptotic");
    assert_says(&answer, "no other marking was checked");
}

#[test]
fn threads_and_the_vectors_that_are_kept_change_nothing() {
    let with = |more: &str| {
        let options = format!("{SMALL} --only overflow_soon --rare sampling --runs 300 {more}");
        numbers(&answer(example("rare/tandem.candl"), "", &options))
    };
    for more in ["--threads 1", "--vectors sqrt", "--vectors log", "--vectors last"] {
        assert_eq!(with(more), with("--vectors all"), "{more}");
    }
}

#[test]
fn a_model_that_underrates_the_event_is_not_sound() {
    let formula = "reduced [slow] { } with up = 0.9; P=? [ jobs > 0 U jobs >= 30 ] with reduced = slow";
    let answer = estimates(file(QUEUE), formula, "--rare sampling", ruin(3.0, 30));
    assert_eq!(answer["guarantee"], "asymptotic");
    assert_says(&answer, "and fails");
}

#[test]
fn the_pace_rises_if_the_net_is_faster_than_its_reduced_model() {
    let formula = "reduced [slow] { } with up = 0.8, down = 2.4; P=? [ jobs > 0 U<=3 jobs >= 12 ] with reduced = slow";
    against_solver(file(QUEUE), formula, "", "--rare sampling");
}

#[test]
fn a_model_that_is_blind_to_a_path_is_refused_or_reported() {
    let detour = "spn [detour] { constants: double way = 1; places: a = 1; b = 0; won = 0; transitions:
        direct : : [a - 1] & [won + 1] : 1e-4; turn : : [a - 1] & [b + 1] : 0.1; lose : : [a - 1] : 1;
        late : : [b - 1] & [won + 1] : way * 0.001; drop : : [b - 1] : 1; }";
    let formula = "reduced [blind] { } with way = 0; P=? [ F won = 1 ] with reduced = blind";
    verify(file(detour), formula, "--rare sampling").fails(2, &["gives no chance to markings from which"]);
    assert_says(&answer(file(detour), formula, "--rare sampling --check-markings 1"), "sees no way to the goal");
}

#[test]
fn markings_that_the_reduced_model_never_reaches_are_still_visited() {
    let formula = "reduced [odd] { jobs : jobs = 3 ? 99 : jobs; } P=? [ jobs > 0 U jobs >= 12 ] with reduced = odd";
    estimates(file(QUEUE), formula, "--rare sampling", ruin(3.0, 12));
    let twins = "spn [twins] { constants: double turn = 0.1; places: n = 0; side = 0;
        transitions: tick : : [n + 1] : 1; switch : [side < 1] : [side + 1] : turn; }";
    let formula = "reduced [one] { } with turn = 0; P=? [ F<=2 n >= 20 ] with reduced = one";
    let answer = answer(file(twins), formula, "--rare sampling --runs 2000");
    crate::harness::assert_covers(&answer, poisson_tail(2.0, 20));
    assert_says(&answer, "does not know");
}

#[test]
fn a_bound_on_steps() {
    against_solver(example("rare/tandem.candl"), "", &format!("{SMALL} --only overflow_steps"), "--rare sampling");
}

#[test]
fn a_few_heavy_runs_give_no_narrow_interval() {
    let formula = "reduced [wrong] { } with up = 0.02; P=? [ F<=1 jobs >= 25 ] with reduced = wrong";
    let answer = answer(file(QUEUE), formula, "--rare sampling --runs 12");
    assert_says(&answer, "a few runs carry most of the weight");
    assert_eq!(numbers(&answer)[2], 1.0);
}

#[test]
fn immediate_transitions_and_automata() {
    let gate =
        "gspn [gate] { places: jobs = 1; door = 0; transitions: knock : : [door + 1] : 2; serve : : [jobs - 1] : 2;
        immediate: enter : : [door - 1] & [jobs + 1] : 1; leave : : [door - 1] : 2; }";
    let automaton = "automaton { initial busy when jobs > 0 & jobs < 25; final full when jobs = 25;
        busy -> busy on all; busy -> full on enter; } PROB";
    let hinted = format!("reduced [own] {{ jobs <= 30; }} {automaton} with reduced = own, importance = jobs");
    for formula in ["P=? [ jobs > 0 U jobs >= 25 ]", automaton, &hinted] {
        for method in ["--rare sampling", "--rare splitting"] {
            estimates(file(gate), formula, method, ruin(3.0, 25));
        }
    }
}

#[test]
fn a_negation_is_answered_through_its_complement() {
    let answer = answer(file(COUNTER), "P=? [ G<=1 ticks < 8 ]", "--rare sampling");
    crate::harness::assert_covers(&answer, 1.0 - poisson_tail(1.0, 8));
    assert!(numbers(&answer)[1] > 1.0 - 1.2 * poisson_tail(1.0, 8));
}

#[test]
fn auto_says_what_it_chose() {
    let tandem = example("models/tandem.candl");
    let small = estimates(&tandem, "", "--only overflow --rare auto --relative-width 0.1", 3.801_225e-31);
    assert_says(&small, "chose the solver");
    let large = "--only overflow --set N=25 --set D=4 --set lambda=0.04 --set rho=0.24 --rare auto --memory 2";
    assert_says(&estimates(&tandem, "", large, 5.020_702e-16), "chose importance sampling");
    let delayed = answer(example("models/queue.andl"), "P=? [ F<=5 jobs >= 12 ]", "--rare auto --relative-width 1");
    assert_says(&delayed, "chose splitting");
    let other = answer(example("models/queue.andl"), "R{jobs}=? [ I=1 ]", "--rare auto --runs 100");
    assert_says(&other, "chose plain simulation");
}
