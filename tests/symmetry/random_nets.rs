//! Seeded random nets, symmetric or nearly so, against the exact solver on their unfolding.

use tallow_runtime::random::Stream;

use crate::harness::model;

struct Dice(Stream);

impl Dice {
    fn pick<'a>(&mut self, choices: &[&'a str]) -> &'a str {
        choices[(self.0.uniform() * choices.len() as f64) as usize]
    }
}

/// Each transition moves a token of a member, so the chain is finite. Half of the nets pair members with each other.
fn random_net(seed: u64) -> String {
    let (mut dice, has_pairs) = (Dice(Stream::new(seed, 0)), seed % 2 == 1);
    let mut text = format!(
        "colorsets: C = {{1..4}}; D = {{1..2}}; CD = PROD(C, D); CC = PROD(C, C);
         variables: C : x, y; D : d, e;
         places: C A = {}; C B = {}; CD P = 0`all; {} n = 1;
         transitions:\n",
        dice.pick(&["1`all", "1`all -- 1`1", "[x > 2] 1`x", "1`all ++ 1`2 -- 1`4"]),
        dice.pick(&["0`all", "0`all", "1`3"]),
        if has_pairs { "CC L = 0`all;" } else { "C L = 0`all;" },
    );
    let link = if has_pairs { "[L @ {(x, y)}]" } else { "[L @ {x}]" };
    let (a, b, p) = ("[A @ {x}]", "[B @ {x}]", "[P @ {(x, d)}]");
    for index in 0..6 {
        let (from, to) = match index {
            0 => (a, link),
            1 => (dice.pick(&[a, link]), p),
            2 => (dice.pick(&[a, p]), b),
            _ => (
                dice.pick(&[a, b, p, link]),
                dice.pick(&[a, b, "[B @ {y}]", "[P @ {(x, e)}]"][..if has_pairs { 4 } else { 2 }]),
            ),
        };
        let guard = dice.pick(&["", "", "", "{[x != y]}", "{[x = y | d = e]}", "{[x > 2 | x = y]}", "{[d != e]}"]);
        let tests = [
            "",
            "",
            "[B < {x}]",
            "[A >= {y}]",
            "[A < {x ++ y}]",
            "[P < {(x, all)}]",
            "[B = {0`y}]",
            "[n >= 1]",
            "[B < {all -- x}]",
            "[P < {(all, d)}]",
        ];
        let test = dice.pick(&tests[..if has_pairs { 10 } else { 8 }]);
        let more = dice.pick(&["", "", "", "", " & [n - 1]", " & [n = 1]", " & [B = {y}]"]);
        let rate = dice.pick(&[
            "0.7",
            "1.3",
            "MassAction(0.6)",
            "0.2 + 0.3 * sum(B)",
            "0.4 + A[y]",
            "[x <= 2] 1.5 ++ 0.3",
            "0.5 with servers = 2",
            "0.3 * d",
        ]);
        text += &format!(
            "t{index} {guard} : {test} : {} & {}{more} : {rate};\n",
            from.replace('@', "-"),
            to.replace('@', "+")
        );
    }
    let urgent = "immediate: i : [B >= {x}] : [P - {(x, d)}] & [A + {x}] : 2; j {[x != y]} : [B >= {x ++ y}] : [P - {(x, d)}] : 1;";
    text + dice.pick(&["", urgent])
}

/// The same net, with a delay or a schedule for some of the rates.
fn random_timed_net(seed: u64) -> String {
    let (mut dice, text) = (Dice(Stream::new(seed, 1)), random_net(seed));
    let retime = |line: &str| {
        let Some((arcs, _)) = line.rsplit_once(" : ").filter(|_| line.starts_with('t')) else { return line.to_owned() };
        let (class, delay) = match dice.pick(&["stochastic", "general", "general", "deterministic", "scheduled"]) {
            "stochastic" => return format!("stochastic: {line}"),
            "scheduled" => return format!("scheduled: {arcs} : 0.2, 0.4, 9;"),
            "general" => ("general", dice.pick(&["uniform(0.1, 1)", "[x <= 2] erlang(2, 4) ++ weibull(2, 1)"])),
            class => (class, dice.pick(&["0.4", "0.2 * d"])),
        };
        let memory = dice.pick(&["restart", "resume", "repeat"]);
        let more = dice.pick(&["", ", servers = 2", ", weight = 1 + n", ", priority = 2"]);
        format!("{class}: {arcs} : {delay} with memory = {memory}{more};")
    };
    text.lines().map(retime).collect::<Vec<_>>().join("\n")
}

#[test]
fn random_timed_nets_agree_with_their_unfolding() {
    for seed in 0..12 {
        model(&random_timed_net(seed)).agrees_with_its_unfolding(&["A", "B", "P", "L", "n"], 1.3, 400);
    }
}

#[test]
fn random_nets_agree_with_the_solver() {
    let totals = [("A", "A"), ("B", "B"), ("P", "P"), ("L", "L"), ("n", "n")];
    let tagged = [("A_2", "A(2)"), ("B_3..4", "B(3) + B(4)"), ("P_all_1", "sum(C x : P(x, 1))")];
    let nets = (0..24).map(|seed| (seed, model(&random_net(seed))));
    let counted =
        nets.filter(|(seed, net)| net.agrees_with_the_solver(if seed % 3 == 2 { &tagged } else { &totals }, 1500));
    assert!(counted.count() >= 8, "too few nets reduce to counting to test that");
}
