//! Compiled automata give the interpreter's answers, in vector lanes and on a scalar engine.

use crate::Scratch;
use crate::common::run_on;
use crate::random_nets::random_net;

/// Between them they have every kind of guard, edge and path. Whole times meet the nets' timers.
const AUTOMATA: &str = "
    automaton [phases] {
      double t, clock = 0.25, load, seen, last = -1;
      initial low when p0 < 3 flow t' = 1, clock' = 1, load' = p1;
      initial high when p0 >= 3 flow t' = 1, load' = -0.5 * p2;
      location rest flow t' = 1, clock' = 2;
      location lost;
      final done;
      final early when p1 + p2 > 4;
      low -> low on all except s0 do seen = seen + 1;
      low -> low on s0 do last = time, clock = 0;
      low -> high on all when clock < 0.5 | load > 40 do load = load / 2, seen = load;
      high -> high on all;
      high -> low on all do clock = 0;
      low -> rest when clock >= 1 & t <= 2.75 do clock = 0;
      rest -> rest on all except s1, s2;
      rest -> early on s1;
      rest -> lost on s2;
      rest -> low when clock = 0.5 & t <= 2.75;
      low -> done when t = 3;
      high -> done when t = 3 | load <= -6;
      rest -> done when t >= 3;
    }
    PROB; PROB(early); PROB(done) / PROB;
    AVG(Last(seen) + Last(last)); AVG(Max(load)); AVG(Min(load - t * p0)); AVG(Int(load + p1)); AVG(Mean(clock));
    VAR(Last(t)); CDF(Last(t), 0.5, 0, 3);
    automaton [at_once] { initial final here when p0 > 2; initial there when p0 <= 2; there -> here on all; }
    AVG(Last(time));
    P=? [ F<=2 p1 > 3 ];";

#[test]
fn random_nets_agree_with_the_interpreter() {
    for seed in 0..5 {
        let scratch = Scratch::new();
        let model = scratch.write("net.andl", &random_net(seed, seed >= 2).replace("servers = 3", "servers = 1"));
        let formulas = format!("--formulas {}", scratch.write("f.csl", AUTOMATA).display());
        assert!(run_on("emit", &model, &formulas).ok().contains("impl Track for Track2"));
        let simulator = scratch.build(model, &format!("--engine direct,next-reaction {formulas}"));
        let words = "verify --runs 200 --seed 5 --json";
        simulator.run_every_way(&format!("{words} --engine direct --max-firings 500")).ok();
        simulator.run_every_way(&format!("{words} --engine direct --max-firings 12")).ok();
        simulator.run_every_way(&format!("{words} --engine next-reaction --max-firings 500")).ok();
    }
}

#[test]
fn faults_are_worded_by_the_interpreter() {
    let scratch = Scratch::new();
    let model = "spn [count] { places: n = 0; transitions: up : : [n + 1] : 1;
        formulas:
          automaton [torn] { double x; initial a flow x' = 1; final b; final c;
            a -> a on up when x < 3; a -> b on up when x >= 3; a -> c on up when x >= 3 & n > 7; }
          torn_apart = PROB;
          automaton [boundless] { double x; initial a; final b when n > 5; a -> b on up;
            a -> a on up when n <= 5 do x = 1 / (n - 4); }
          overflows = PROB;
          automaton [spinning] { double x, y; initial a flow x' = 1; final b; a -> a on up; a -> b when y >= 1e9;
            a -> a when x >= 2 do y = y + 1; }
          spins = PROB;
        }";
    let simulator = scratch.build(scratch.write("count.andl", model), "");
    for (name, message) in [("torn_apart", "not deterministic"), ("overflows", "inf"), ("spins", "without end")] {
        simulator.run_every_way(&format!("verify --only {name} --runs 2000 --seed 1")).fails(1, &[message]);
    }
}
