//! Random formulas on random fixed traces, against the definition of the logic.
//!
//! Markings change at whole times and bounds are whole, so a formula has one truth value at each whole time and one
//! between two. The oracle counts in quarters, which lets it reach inside such a gap from another.

use tallow_runtime::random::Stream;

use crate::harness::*;

/// Nothing changes from this time on.
const END: usize = 12;

struct Dice(Stream);

impl Dice {
    fn roll(&mut self, sides: usize) -> usize {
        (self.0.uniform() * sides as f64) as usize
    }
}

/// The tokens of `a` and `b` from each whole time on, and whether something fires then.
struct Trace(Vec<([usize; 2], bool)>);

impl Trace {
    fn random(dice: &mut Dice) -> Self {
        let mut marking = [dice.roll(3), dice.roll(3)];
        let step = |time| {
            let fires = time > 0 && dice.roll(3) > 0;
            if fires {
                marking[dice.roll(2)] = dice.roll(3);
            }
            (marking, fires)
        };
        Self((0..=END).map(step).collect())
    }

    fn net(&self) -> String {
        let firing = |(time, ([a, b], _)): (usize, &([usize; 2], bool))| {
            format!("t{time} : : [a = {a}] & [b = {b}] : {time}, 1, {time};")
        };
        let firings: String = self.0.iter().enumerate().filter(|(_, step)| step.1).map(firing).collect();
        net(&format!("a = {}; b = {};", self.0[0].0[0], self.0[0].0[1]), &format!("scheduled: {firings}"))
    }
}

/// The truth at time 0, just after it, at time 1, and so on. The last entry holds for ever.
type Truth = Vec<bool>;
const CELLS: usize = 2 * END + 2;

fn cell(quarter: usize) -> usize {
    (quarter / 4 * 2 + usize::from(!quarter.is_multiple_of(4))).min(CELLS - 1)
}

/// A bound as text, and the quarters that it allows.
fn bound(dice: &mut Dice) -> (String, usize, usize) {
    let (low, span, far) = (dice.roll(3), dice.roll(4), 4 * END + 16);
    match dice.roll(8) {
        0 => (String::new(), 0, far),
        1 => (format!("<={span}"), 0, 4 * span),
        2 => (format!("<{}", span + 1), 0, 4 * span + 3),
        3 => (format!(">={low}"), 4 * low, far),
        4 => (format!(">{low}"), 4 * low + 1, far),
        _ => (format!("[{low},{}]", low + span), 4 * low, 4 * (low + span)),
    }
}

fn until(hold: &Truth, goal: &Truth, low: usize, high: usize) -> Truth {
    // A witness inside a gap needs `hold` in that gap too, unless it is the very time of evaluation.
    let held = |now: usize, then: usize| {
        (now..then).all(|time| hold[cell(time)]) && (then == now || then.is_multiple_of(4) || hold[cell(then)])
    };
    (0..CELLS).map(|at| (2 * at + low..=2 * at + high).any(|then| goal[cell(then)] && held(2 * at, then))).collect()
}

/// A formula, and its truth. An atom compares with `$x` if `x` is given, and the truth is for that value.
fn formula(dice: &mut Dice, trace: &Trace, depth: usize, x: Option<usize>) -> (String, Truth) {
    let not = |truth: &Truth| truth.iter().map(|truth| !truth).collect::<Truth>();
    if depth == 0 {
        let (place, relation, number, free) = (dice.roll(2), dice.roll(4), dice.roll(3), dice.roll(2) == 0);
        let (text, value) = x.filter(|_| free).map_or((number.to_string(), number), |x| ("$x".to_owned(), x));
        let holds = |tokens: usize| [tokens == value, tokens != value, tokens > value, tokens >= value][relation];
        let truth = (0..CELLS).map(|at| holds(trace.0[at / 2].0[place])).collect();
        return (format!("{} {} {text}", ["a", "b"][place], ["=", "!=", ">", ">="][relation]), truth);
    }
    let ((left, p), other) = (formula(dice, trace, depth - 1, x), dice.roll(depth));
    let ((right, q), (text, low, high)) = (formula(dice, trace, other, x), bound(dice));
    let always = vec![true; CELLS];
    match dice.roll(8) {
        0 => (format!("!({left})"), not(&p)),
        1 => (format!("({left}) & ({right})"), p.iter().zip(&q).map(|(p, q)| p & q).collect()),
        2 => (format!("({right}) | ({left})"), p.iter().zip(&q).map(|(p, q)| p | q).collect()),
        3 => (format!("F{text} ({left})"), until(&always, &p, low, high)),
        4 => (format!("G{text} ({left})"), not(&until(&always, &not(&p), low, high))),
        5 => (format!("({left}) U{text} ({right})"), until(&p, &q, low, high)),
        6 => (format!("({right}) U{text} ({left})"), until(&q, &p, low, high)),
        _ => {
            let next = |at: usize| (at / 2 + 1..=END).find(|&time| trace.0[time].1);
            let holds = |at| next(at).is_some_and(|time| p[2 * time] && (low..=high).contains(&(4 * time - 2 * at)));
            (format!("X{text} ({left})"), (0..CELLS).map(holds).collect())
        }
    }
}

#[test]
fn monitors_follow_the_definition() {
    for seed in 0..150 {
        let mut dice = Dice(Stream::new(seed, 0));
        let trace = Trace::random(&mut dice);
        // A call of its own shows a monitor only the stays that it asks for.
        for count in [1, 1, 1, 1, 1, 1, 12] {
            let depths: Vec<usize> = (0..count).map(|_| 1 + dice.roll(4)).collect();
            let cases: Vec<_> = depths.into_iter().map(|depth| formula(&mut dice, &trace, depth, None)).collect();
            let formulas: String = cases.iter().map(|(text, _)| format!("P=? [ {text} ];")).collect();
            for (answer, (text, truth)) in ask(&trace.net(), &formulas, &runs(1)).iter().zip(&cases) {
                assert_eq!((answer.estimate, answer.undecided), (f64::from(truth[0]), 0), "{text}\n{}", trace.net());
            }
        }
    }
}

#[test]
fn a_free_variable_stands_for_each_of_its_values() {
    for seed in 0..400 {
        let trace = Trace::random(&mut Dice(Stream::new(seed, 1)));
        let case = |x| formula(&mut Dice(Stream::new(seed, 2)), &trace, 1 + seed as usize % 3, Some(x));
        let answer = ask_one(&trace.net(), &format!("P=? [ {} ]", case(0).0), &runs(1));
        for (x, table) in (0..5).flat_map(|x| answer.distributions.iter().map(move |table| (x, table))) {
            let listed = table.bins.iter().any(|bin| (bin.from..bin.to).contains(&(x as f64)));
            assert_eq!(listed, case(x).1[0], "{} with x = {x}\n{}", answer.formula, trace.net());
        }
    }
}
