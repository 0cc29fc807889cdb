//! The solver and the methods for rare events, on an embedded net.

use tallow::verify::{Guarantee, Method, Rare};
use tallow::{Engine, Error};

tallow::net! {
    spn [walk] {
    constants: double down = 3;
    places: jobs = 1;
    transitions:
        arrive : : [jobs + 1] : 1;
        serve : : [jobs - 1] : down;
    formulas:
        reduced [own] { jobs <= 20; }
        overflow = P=? [ jobs > 0 U jobs >= 12 ];
        steered = P=? [ jobs > 0 U jobs >= 12 ] with reduced = own;
        idle = S=? [ jobs = 0 ];
    }
}

tallow::include_net!(mod local = "../../examples/rare/local-overflow.andl", N = 8, R = 4, K = 60);
tallow::include_net!("../../examples/models/tank.andl");

/// The gambler's ruin, with `down` at 4.
const EXACT: f64 = 3.0 / 16_777_215.0;

fn model() -> walk::Model {
    walk::Model::new(walk::Constants { down: 4.0 }).unwrap()
}

#[test]
fn the_solver_is_an_engine() {
    let answer = model().verify().engine(Engine::Numeric).digits(10).formula("overflow").unwrap();
    assert!((answer.low..=answer.high).contains(&EXACT) && answer.high - answer.low < 2e-9 * EXACT);
    assert_eq!((answer.guarantee, answer.method), (Guarantee::Numeric, Method::LinearSystem));

    let tank = tank::Model::new(tank::Constants::default()).unwrap();
    assert_eq!(tank.verify().engine(Engine::Numeric).formula("reserve").unwrap().method, Method::TreeIntervals);
}

#[test]
fn every_method_covers_the_closed_form() {
    for (rare, name, method) in [
        (Rare::Auto, "overflow", Method::LinearSystem),
        (Rare::Auto, "steered", Method::ImportanceSampling),
        (Rare::Sampling, "steered", Method::ImportanceSampling),
        (Rare::SamplingWithSink, "steered", Method::ImportanceSamplingSink),
        (Rare::Restart, "steered", Method::SplittingRestart),
        (Rare::FixedEffort, "steered", Method::SplittingFixedEffort),
        (Rare::WeightedEnsemble, "overflow", Method::SplittingWeightedEnsemble),
    ] {
        let answer = model().verify().rare(rare).relative_width(0.5).confidence(0.9999).seed(1).formula(name).unwrap();
        assert!((answer.low..=answer.high).contains(&EXACT) && answer.method == method, "{answer:?}");
    }
}

#[test]
fn a_reduced_model_in_a_file_is_embedded_too() {
    let model = local::Model::new(local::Constants::default()).unwrap();
    let exact = model.verify().engine(Engine::Numeric).run().unwrap().results[0].estimate;
    let answer = model.verify().rare(Rare::Sampling).confidence(0.9999).seed(1).formula("overflow").unwrap();
    assert!((answer.low..=answer.high).contains(&exact) && answer.explanation[0].contains("`saturated`"));
}

#[test]
fn what_cannot_be_done_is_an_error() {
    let model = model();
    let solver = || model.verify().engine(Engine::Numeric);
    for (outcome, words) in [
        (solver().memory(1).formula("idle"), "memory limit of 1 MB"),
        (solver().digits(1).formula("overflow"), "from 2 to 11"),
        (solver().rare(Rare::Auto).formula("overflow"), "cannot be combined"),
        (solver().eventually(0.0..=1.0, |_| true), "closure"),
        (model.verify().rare(Rare::Auto).mean_at(1.0, 0.0..=1.0, |_| 0.0), "closure"),
    ] {
        assert!(matches!(&outcome, Err(Error::Input(message)) if message.contains(words)), "{outcome:?}");
    }
}
