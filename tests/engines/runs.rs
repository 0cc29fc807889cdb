//! What holds of any run: it can be repeated, nobody who watches it changes it, and its probes are right.

use tallow_runtime::Engine;
use tallow_runtime::error::Halt;
use tallow_runtime::model::Model;
use tallow_runtime::net::{Accumulator, Binary, Expr};
use tallow_runtime::watch::{Needs, Stay, Wake, Watcher};

use crate::common::example;
use crate::harness::*;
use crate::random_nets::random_net;

/// Each of some nets with each engine that can simulate it.
fn benches() -> impl Iterator<Item = (Engine, Bench)> {
    let mut models: Vec<Model> =
        (0..8).map(|seed| Model::interpreted(compile(&random_net(seed, true), &[])).unwrap()).collect();
    models.push(net("places: A = 9; transitions: come : : [A + 1] : 9 + 9 * sin(5 * time); go : : [A - 1] : A;"));
    models.push(net("places: A = 3000; B = 0; transitions: t : : [A - 1] & [B + 1] : MassAction(0.1);
        scheduled: s : : [A + 100] : 0.5, 0.5, 9;"));
    let pairs = models.into_iter().flat_map(|model| engines().map(move |engine| (model.clone(), engine)));
    pairs.filter_map(|(model, engine)| Some((engine, Bench::tuned(&model, engine, &Default::default()).ok()?)))
}

#[test]
fn a_run_alone_equals_that_run_in_a_batch() {
    for (engine, mut batch) in benches() {
        for run in 0..4 {
            assert_eq!(batch.trace(run, 2.0), Bench::new(&batch.model, engine).trace(run, 2.0), "{engine}");
        }
    }
}

#[test]
fn a_large_net_is_put_back_exactly_after_short_and_long_runs() {
    let model = file(&example("models/diffusion.candl"), &[("D", "75"), ("N", "40")]);
    for engine in [Engine::OptimisedDirect, Engine::NextReaction, Engine::Rejection] {
        let (mut batch, mut earlier) = (Bench::new(&model, engine), Vec::new());
        for until in [0.1, 0.02, 0.3, 20.0, 0.1, 0.05] {
            let (alone, run) = (Bench::new(&model, engine), earlier.len() as u64);
            earlier.push(batch.trace(run, until));
            assert!(earlier.last() == Some(&{ alone }.trace(run, until)), "{engine}, run {run}");
        }
    }
}

#[test]
fn the_grid_does_not_change_a_run() {
    let fine: Vec<f64> = (0..=200).map(|index| f64::from(index) / 100.0).collect();
    for (engine, mut bench) in benches() {
        assert_eq!(bench.states(0, &fine).unwrap()[200], bench.states(0, &[2.0]).unwrap()[0], "{engine}");
    }
}

#[test]
fn steps_make_the_same_run_wherever_it_is_cut() {
    for (engine, mut bench) in benches() {
        let times: Vec<f64> = (0..=16).map(|index| f64::from(index) / 8.0).collect();
        let states = bench.states(1, &times).unwrap();
        bench.runner.restart(bench.stream(1)).unwrap();
        for (&time, state) in times.iter().zip(states) {
            while bench.runner.step(time).unwrap().is_some() {}
            assert_eq!((bench.runner.time(), bench.runner.state()), (time, &state[..]), "{engine}");
        }
    }
}

#[test]
fn timers_and_rates_follow_a_marking_that_is_set() {
    let model = net("places: A = 1; B = 1; transitions:
        stochastic: quick : [B >= 2] : [B - 2] : 1e9; deterministic: slow : : [A - 1] : 2;");
    for engine in exact_engines() {
        let mut bench = Bench::new(&model, engine);
        let (stream, runner) = (bench.stream(0), &mut bench.runner);
        runner.restart(stream).unwrap();
        assert_eq!(runner.step(1.0), Ok(None));
        runner.set_tokens(0, 0.0).unwrap();
        assert_eq!((runner.step(f64::INFINITY), runner.time()), (Ok(None), 1.0));
        assert_eq!(runner.step(5.0), Ok(None));
        runner.set_tokens(0, 1.0).unwrap();
        runner.set_tokens(1, 3.0).unwrap();
        assert_eq!(runner.step(6.0), Ok(Some(0)));
        assert_eq!((runner.step(f64::INFINITY), runner.time(), runner.state()), (Ok(Some(1)), 7.0, &[0.0, 1.0][..]));
        assert!(runner.set_tokens(0, 0.5).is_err());
    }
}

#[test]
fn forks_of_one_run_have_the_law_of_its_future() {
    let model = net("places: A = 1; B = 1; transitions:
        stochastic: a : : [A - 1] : 0.1; general: b : : [B - 1] : uniform(0, 11);");
    for engine in exact_engines() {
        let mut bench = Bench::new(&model, engine);
        let is_quiet = |run| {
            bench.runner.restart(bench.stream(run)).unwrap();
            bench.runner.advance(3.0) == Ok(Some(0))
        };
        assert!((0..99).any(is_quiet));
        let ends = (100..3100).map(|run| {
            let mut fork = bench.runner.fork(bench.stream(run));
            while fork.advance(7.0).unwrap().is_some_and(|firings| firings > 0) {}
            (fork.state()[0], fork.state()[1])
        });
        let (a, b): (Vec<f64>, Vec<f64>) = ends.unzip();
        assert_mean(&a, (-0.4_f64).exp(), engine);
        assert_mean(&b, 0.5, engine);
    }
}

#[test]
fn a_run_gives_up_when_it_is_told_to() {
    let mut bench = Bench::new(&net("places: A = 1; transitions: t : : [A - 1] & [A + 1] : 1;"), Engine::Direct);
    let mut watcher = Checker::new(&bench.model, Wake::NEVER);
    assert_eq!(bench.runner.run(0, bench.stream(0), &mut watcher, &|| false), Ok(None));
}

/// Checks the probes of each stay that it is shown until time 1, and notes the stay.
struct Checker {
    model: Model,
    wake: Wake,
    /// The start of each stay, its atom, its accumulator and that accumulator's rate.
    seen: Vec<(f64, bool, f64, f64)>,
}

impl Checker {
    fn new(model: &Model, wake: Wake) -> Self {
        Self { model: model.clone(), wake, seen: Vec::new() }
    }
}

impl Watcher for Checker {
    fn needs(&self) -> Needs {
        Needs { probes: true, firings: false }
    }

    fn start(&mut self, _: usize, _: u64) -> Wake {
        self.wake
    }

    fn see(&mut self, _: usize, stay: &Stay<'_>) -> Result<Option<Wake>, Box<Halt>> {
        let (net, eval) = (self.model.net(), |expr| self.model.eval(expr, stay.state, 0.0));
        assert_eq!(stay.atom(0), eval(&net.probes.atoms[0]) != 0.0);
        let rate = eval(net.probes.accumulators[0].rate.as_ref().unwrap());
        self.seen.push((stay.from, stay.atom(0), stay.state.get(net.place_count() as u32), rate));
        Ok((stay.to <= 1.0).then_some(self.wake))
    }
}

#[test]
fn atoms_and_accumulators_follow_the_marking() {
    // The larger grid has its sums kept, and the smaller has them added up.
    for side in [4, 16] {
        let text = std::fs::read_to_string(example("models/diffusion.candl")).unwrap();
        let mut net = compile(&text, &[("D", &side.to_string()), ("N", "60")]);
        let half = Expr::Total { first: 0, count: side * side / 2 };
        let is_odd = Expr::binary(Binary::Rem, half.clone(), Expr::Number(2.0));
        net.probes.atoms.push(is_odd);
        net.probes.accumulators.push(Accumulator { name: "half".to_owned(), rate: Some(half) });
        let model = Model::interpreted(net).unwrap();

        for (engine, run) in exact_engines().flat_map(|engine| [(engine, 0), (engine, 1)]) {
            let mut bench = Bench::new(&model, engine);
            let [all, changes] = [Wake::NOW, Wake { atoms: 1, ..Wake::at(1.0) }].map(|wake| {
                let mut checker = Checker::new(&model, wake);
                bench.watch(run, &mut checker).unwrap();
                checker.seen
            });
            for pair in all.windows(2) {
                assert_eq!(pair[1].2, pair[0].2 + pair[0].3 * (pair[1].0 - pair[0].0), "{engine}");
            }
            let mut expected = all[..all.len() - 1].to_vec();
            expected.dedup_by_key(|stay| stay.1);
            expected.drain(..usize::from(!expected[0].1));
            expected.extend(all.last());
            assert!(changes.len() > 5 && changes == expected, "{engine}");
        }
    }
}
