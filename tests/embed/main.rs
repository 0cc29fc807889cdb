//! The macros, build scripts and the typed interface, in a crate with strict lints.

#![cfg(feature = "macros")]
#![forbid(unsafe_code)]
#![warn(clippy::pedantic, missing_debug_implementations, unreachable_pub)]
#![allow(clippy::float_cmp, reason = "results are repeatable to the bit")]

#[cfg(feature = "command")]
#[path = "../common/mod.rs"]
#[allow(clippy::pedantic, unreachable_pub)]
mod common;
mod errors;
mod rare;

use tallow::verify::Guarantee;
use tallow::{Engine, Error};

tallow::net! {
    colspn [type] {
    constants:
        int K = 3;
        int r#match = 2;
        double rng = 1;
        double twice = 2 * rng;
        bool on = true;
    colorsets:
        Id = {1..K};
        Gap = {2, 4, 8};
        Flag = {true, false};
        enum Option = {None, Some, crate};
        Key = PROD(Gap, Flag, Option);
    variables:
        Id : fn;
    places:
        /// A doc comment is a comment.
        self = match;
        Id Self = 1 of all;
        Key Place = 5 of (4, true, crate);
    transitions:
        loop : : [Self - {fn}] & [self + fn] : on * twice;
    }
}

tallow::net! {
    spn [decay] {
    constants: double k = 1;
    functions: extern double scaled(double rate, double by);
    places: A = 10;
    transitions: vanish : : [A - 1] : scaled(A, k);
    formulas:
        observer [gone] { 10 - A }
        empty = P=? [ F<=2 A = 0 ];
    }
}

fn scaled(rate: f64, by: f64) -> f64 {
    rate * by
}

tallow::include_net!("../../examples/models/sir.andl");
tallow::include_net!(mod small = "examples/models/diffusion.candl", D = 2 + 2);

tallow::include_net!("../../examples/models/tank.andl");

macro_rules! source {
    ($name:ident, $rate:expr) => {
        tallow::net! { mod $name = spn [source] { places: A = 0; transitions: t : : [A + 1] : 2 * $rate; } }
    };
}
source!(made, 1 + 4);

#[test]
fn awkward_names_and_every_kind_of_colour_work() {
    use r#type::colours::Option as Colour;
    use r#type::{Constants, Model, Place, Total, Transition, shape};

    let model = Model::new(Constants { r#match: 7, ..Constants::default() }).unwrap();
    let start = model.initial_marking();
    assert_eq!((shape::K, start.tokens(Place::self_), start.tokens(Total::Self_)), (3, 7, 3));
    assert_eq!(start.tokens(Place::Place(4, true, Colour::crate_)), 5);
    assert_eq!((start.get(Place::Place(3, true, Colour::None)), start.get(Place::Self_(4))), (None, None));
    assert!(start.iter().all(|(place, tokens)| start.get(place) == Some(tokens)));

    let mut run = model.start(1).unwrap();
    let mut fired: Vec<_> = run.firings_until(f64::INFINITY).map(|firing| firing.unwrap().transition).collect();
    fired.sort();
    assert_eq!(fired, [1, 2, 3].map(|id| Transition::r#loop { r#fn: id }));
    assert_eq!(run.marking().tokens(Place::self_), 13);
    assert!(matches!(run.set_tokens(Place::Self_(0), 1), Err(Error::Input(_))));
}

#[test]
fn a_derived_constant_follows_unless_it_is_set() {
    use r#type::{Constants, Model};
    let first = |constants| Model::new(constants).unwrap().start(1).unwrap().step().unwrap().map(|firing| firing.time);
    let usual = first(Constants::default()).unwrap();
    assert_eq!(first(Constants { rng: 4.0, ..Constants::default() }), Some(usual / 4.0));
    assert_eq!(first(Constants { rng: 4.0, twice: Some(2.0), ..Constants::default() }), Some(usual));
    assert_eq!(first(Constants { on: false, ..Constants::default() }), None);
    assert!(matches!(Model::new(Constants { r#match: -1, ..Constants::default() }), Err(Error::Input(_))));
}

#[test]
fn a_rate_calls_rust_and_closures_match_the_closed_form() {
    use decay::{Constants, Model, Place};
    let model = Model::new(Constants::default()).unwrap();
    let verification = model.verify().runs(20_000).confidence(0.9999).seed(3);
    let (left, answer) = ((-2_f64).exp(), verification.formula("empty").unwrap());
    assert!((answer.low..answer.high).contains(&(1.0 - left).powi(10)));
    assert_eq!(verification.run().unwrap().get("empty"), Some(&answer));
    assert_eq!(
        verification.eventually(0.0..=2.0, |marking| marking.tokens(Place::A) == 0).unwrap().estimate,
        answer.estimate
    );

    let mean = verification.mean_at(2.0, 0.0..=10.0, |marking| marking.get(Place::A).unwrap()).unwrap();
    assert!((mean.low..mean.high).contains(&(10.0 * left)) && mean.guarantee == Guarantee::Sound);
    let simulation = model.simulate(2.0).runs(20_000).points(2).seed(3).observe_named("gone");
    let course = simulation.observe_with("double", |marking| 2.0 * marking.get(Place::A).unwrap()).run().unwrap();
    assert_eq!(course.named("double").unwrap().mean, [20.0, 2.0 * mean.estimate]);
    assert!((course.named("gone").unwrap().mean[1] + mean.estimate - 10.0).abs() < 1e-12);
    assert!(course.get(Place::A).is_none());
    assert!(verification.formula("emtpy").unwrap_err().to_string().contains("did you mean `empty`?"));
}

#[test]
fn a_fault_is_an_error_that_points_into_this_file() {
    let model = decay::Model::new(decay::Constants { k: -1.0 }).unwrap();
    let Err(Error::Fault(fault)) = model.simulate(1.0).seed(5).run() else { panic!("the rate is negative") };
    assert_eq!((fault.transition.as_deref(), fault.seed, fault.time), (Some("vanish"), 5, 0.0));
    let line = 1 + include_str!("main.rs").lines().position(|line| line.contains("transitions: vanish")).unwrap();
    assert_eq!(fault.origin, Some(format!("{}:{line}:18", file!())));

    let stepped = model.start(5).and_then(|mut run| run.step());
    assert_eq!(stepped, Err(Error::Fault(fault)));
}

#[test]
fn a_stepped_run_is_the_first_of_an_ensemble() {
    let model = sir::Model::new(sir::Constants::default()).unwrap();
    for engine in [Engine::Auto, Engine::NextReaction, Engine::Rejection] {
        let course = model.simulate(100.0).points(11).seed(2).engine(engine).run().unwrap();
        let mut run = model.start_with(2, engine).unwrap();
        let mut firings = 0;
        for (&time, &infected) in course.times.iter().zip(&course[sir::Place::I].mean) {
            firings += run.advance_to(time).unwrap();
            assert_eq!((run.time(), run.marking().get(sir::Place::I)), (time, Some(infected)));
        }
        assert_eq!(firings, course.events);
        assert!(run.advance_to(99.0).is_err());
    }
}

#[test]
fn tokens_wake_a_net_that_was_dead() {
    let model = small::Model::new(small::Constants { N: 0, ..Default::default() }).unwrap();
    let mut run = model.start(1).unwrap();
    assert_eq!(run.advance_to(3.0), Ok(0));
    run.set_tokens(small::Place::P(1, 1), 1).unwrap();
    let firing = run.step().unwrap().unwrap();
    assert!(firing.time > 3.0 && matches!(firing.transition, small::Transition::hop { x: 1, y: 1, .. }));
}

#[test]
fn a_hybrid_net_is_verified_and_stepped() {
    use tank::{Constants, Model, Place};
    let model = Model::new(Constants::default()).unwrap();
    let answer = model.verify().runs(4000).confidence(0.9999).seed(1).formula("reserve").unwrap();
    assert!((answer.low..answer.high).contains(&0.7));

    // Without its pump the tank loses 0.5 in a unit of time.
    let mut run = model.start(1).unwrap();
    run.set_tokens(Place::working, 0).unwrap();
    run.set_level(Place::tank, 1.25).unwrap();
    run.advance_to(2.0).unwrap();
    assert_eq!(run.marking().get(Place::tank), Some(0.25));
    assert!(run.set_level(Place::working, 0.5).is_err());
}

#[test]
fn an_expression_from_another_macro_keeps_its_grouping() {
    let course =
        made::Model::new(made::Constants {}).unwrap().simulate(1.0).runs(1000).points(2).seed(1).run().unwrap();
    assert!((course[made::Place::A].mean[1] - 10.0).abs() < 0.4);
}

#[cfg(feature = "command")]
#[test]
fn the_macro_and_the_command_give_the_same_numbers() {
    let options = "--until 250 --points 3 --runs 100 --seed 1 --json --backend interpreted";
    let json = common::run_on("simulate", common::example("models/sir.andl"), options).ok();
    let course =
        sir::Model::new(sir::Constants::default()).unwrap().simulate(250.0).points(3).runs(100).seed(1).run().unwrap();
    let recovered = &course[sir::Place::R].mean;
    assert!(json.contains(&format!("\"R\": [0, {}, {}]", recovered[1], recovered[2])), "{json}");
}

#[cfg(feature = "serde")]
#[test]
fn results_go_through_serde() {
    let course = decay::Model::new(decay::Constants::default()).unwrap().simulate(1.0).points(3).run().unwrap();
    assert_eq!(
        serde_json::from_str::<tallow::Trajectories<_>>(&serde_json::to_string(&course).unwrap()).unwrap(),
        course
    );
}

#[test]
fn a_build_script_gets_a_module_or_the_messages_of_the_compiler() {
    let folder = tempfile::tempdir().unwrap();
    let config = tallow::build::Config::new("examples/models/diffusion.candl").set("D", 3);
    let path = config.clone().module("grid").compile_into(&folder).unwrap();
    assert!(
        path.ends_with("grid.rs")
            && std::fs::read_to_string(path).unwrap().contains("pub const D: ::core::primitive::i64 = 3;")
    );
    assert!(config.set("DD", 3).compile_into(&folder).unwrap_err().to_string().contains("`DD`"));
}
