//! The solver against brute force, on random guards.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use tallow_compiler::{Options, compile, size};

use crate::{accepted, net};

const DECLARATIONS: &str = "colorsets: X = {1..12}; Y = {-3..1, 4, 6..9}; Z = {0..6}; Below = PROD(X, Z)[x < z];
    variables: X : x; Y : y; Z : z;
    colorfunctions: bool near(int a, int b) { a = b + 1 | b = a + 1 };";

const COLOURS: [&[i64]; 3] =
    [&[1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12], &[-3, -2, -1, 0, 1, 4, 6, 7, 8, 9], &[0, 1, 2, 3, 4, 5, 6]];

/// The text of an expression, and its value under a binding. A division by zero has none.
type Sample<T> = (String, Box<dyn Fn([i64; 3]) -> Option<T>>);

type Operation<T> = fn(i64, i64) -> T;

fn integer(random: &mut Xoshiro256PlusPlus, depth: u32) -> Sample<i64> {
    let (variable, constant) = (random.random_range(0..3), random.random_range(0..10_i64));
    let name = ["x", "y", "z"][variable];
    match random.random_range(0..if depth == 0 { 6 } else { 15 }) {
        0..=2 => (name.to_owned(), Box::new(move |binding| Some(binding[variable]))),
        3 | 4 => (constant.to_string(), Box::new(move |_| Some(constant))),
        5 => {
            let colours = COLOURS[variable];
            let (sign, step) = if constant < 5 { ('+', 1) } else { ('-', colours.len() - 1) };
            let position = move |binding: [i64; 3]| colours.iter().position(|&colour| colour == binding[variable]);
            (
                format!("({sign}{name})"),
                Box::new(move |binding| Some(colours[(position(binding)? + step) % colours.len()])),
            )
        }
        choice => {
            let ((left, a), (right, b)) = (integer(random, depth - 1), integer(random, depth - 1));
            let (text, op): (String, Operation<Option<i64>>) = match choice {
                6 => (format!("({left} + {right})"), i64::checked_add),
                7 => (format!("({left} - {right})"), i64::checked_sub),
                8 => (format!("({left} * {right})"), i64::checked_mul),
                9 => (format!("({left} / {right})"), i64::checked_div),
                10 => (format!("({left} % {right})"), i64::checked_rem),
                11 => (format!("abs({left} - {right})"), |a, b| Some((a - b).abs())),
                12 => (format!("(({left} - {right}) % 5)"), |a, b| Some((a - b) % 5)),
                13 => (format!("(({left} - {right}) ^ 2)"), |a, b| Some((a - b).pow(2))),
                _ => (format!("min({left}, {right})"), |a, b| Some(a.min(b))),
            };
            (text, Box::new(move |binding| op(a(binding)?, b(binding)?)))
        }
    }
}

fn condition(random: &mut Xoshiro256PlusPlus, depth: u32) -> Sample<bool> {
    match random.random_range(0..if depth == 0 { 11 } else { 40 }) {
        choice @ 0..11 => {
            let depths = [random.random_range(0..2), random.random_range(0..3)];
            let [(left, a), (right, b)] = depths.map(|depth| integer(random, depth));
            let (text, op): (String, Operation<bool>) = match choice {
                0..=2 => (format!("{left} = {right}"), |a, b| a == b),
                3 => (format!("{left} != {right}"), |a, b| a != b),
                4 => (format!("{left} < {right}"), |a, b| a < b),
                5 => (format!("{left} <= {right}"), |a, b| a <= b),
                6 => (format!("{left} > {right}"), |a, b| a > b),
                7 => (format!("{left} >= {right}"), |a, b| a >= b),
                8 => (format!("near({left}, {right})"), |a, b| (a - b).abs() == 1),
                9 => (format!("{left} + {right} elemOf Y"), |a, b| COLOURS[1].contains(&(a + b))),
                _ => {
                    let is_below = |a, b| a >= 1 && a < b && b <= 6;
                    let [(left, a), (right, b)] = [integer(random, 0), integer(random, 0)];
                    let text = format!("({left}, {right}) elemOf Below");
                    return (text, Box::new(move |binding| Some(is_below(a(binding)?, b(binding)?))));
                }
            };
            (text, Box::new(move |binding| Some(op(a(binding)?, b(binding)?))))
        }
        11..16 => {
            let (text, inner) = condition(random, depth - 1);
            (format!("!({text})"), Box::new(move |binding| Some(!inner(binding)?)))
        }
        choice => {
            let decisive = choice % 2 == 0;
            let (texts, operands): (Vec<_>, Vec<_>) =
                (0..random.random_range(2..5)).map(|_| condition(random, depth - 1)).unzip();
            let value = move |binding| {
                let values: Vec<Option<bool>> = operands.iter().map(|operand| operand(binding)).collect();
                if values.contains(&Some(decisive)) {
                    Some(decisive)
                } else {
                    (!values.contains(&None)).then_some(!decisive)
                }
            };
            (format!("({})", texts.join(if decisive { " | " } else { " & " })), Box::new(value))
        }
    }
}

#[test]
fn it_finds_what_brute_force_finds() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(7);
    let [xs, ys, zs] = COLOURS;
    let all: Vec<[i64; 3]> =
        xs.iter().flat_map(|&x| ys.iter().flat_map(move |&y| zs.iter().map(move |&z| [x, y, z]))).collect();
    let mut proper = 0;
    for round in 0..1000 {
        let (guard, holds) = condition(&mut random, round % 4);
        let body = format!("{DECLARATIONS} places: P = 0; transitions: t {{[{guard}]}} : : [P + 1] : 9 + x + y + z;");
        let outcome = compile(net(&body), &Options::default());
        if all.iter().any(|&binding| holds(binding).is_none()) {
            assert!(outcome.value.is_none() && outcome.render(false).contains("undefined"), "{guard}");
            continue;
        }
        let names = accepted(outcome).transitions;
        let found: Vec<String> = (0..names.len() as u32).map(|instance| names.name(instance)).collect();
        let solutions = all.iter().filter(|&&binding| holds(binding) == Some(true));
        assert_eq!(found, solutions.map(|[x, y, z]| format!("t_{x}_{y}_{z}")).collect::<Vec<_>>(), "{guard}");
        proper += usize::from(!found.is_empty() && found.len() < all.len());
    }
    assert!(proper > 350, "only {proper} guards were neither always true nor always false");
}

/// Brute force would take 10^12 steps or more on each of these, and the solver is allowed a million.
#[test]
fn it_does_not_try_every_binding() {
    let count = |guard: &str| {
        let body = format!(
            "colorsets: S = {{0..9999}}; Cell = PROD(S, S); Diag = Cell[x = y]; variables: S : x, y, z; Diag : d;
             places: Diag P = [x < 5] 1`(x, y); transitions: t {{[{guard}]}} : : : 1;"
        );
        accepted(size(net(&body), &Options { size_limit: 10_000, ..Options::default() })).transitions
    };
    assert_eq!(count("x = y + 1 & y = z + 1"), 9998);
    assert_eq!(count("x = (y + 1) % 10000 & z = +y"), 10_000);
    assert_eq!(count("x = (7919 * y + 3) % 10000 & (y, z) elemOf Diag"), 10_000);
    assert_eq!(count("x + y + z = 3"), 10);
    assert_eq!(count("abs(x - y) = 1 & 2 * z = x"), 9999);
    assert_eq!(count("sqrt((x - 50)^2 + (y - 50)^2) <= 2 & z < 2"), 26);
    assert_eq!(count("d:1 = x & x > 9990"), 9);
    assert_eq!(count("x < 5000 & y < 5000 & z >= 0"), 250_000_000_000);
    let edges: Vec<String> =
        (0..5000).map(|node| format!("x = {node} & y = {} & z = 0", node * 7919 % 10_000)).collect();
    assert_eq!(count(&edges.join(" | ")), 5000);
}
