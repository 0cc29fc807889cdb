//! Long input works, and input past a limit is refused by name.

use tallow_compiler::{Options, check, compile, size, unfold};

use crate::common::example;
use crate::{accepted, model, net, read, refused, source};

#[test]
fn flat_chains_may_be_long() {
    let chain = |operand: &str, operator: &str| vec![operand; 20_000].join(operator);
    let body = format!(
        "constants: int n = 1; colorsets: S = {{1..2}}; variables: S : x;
         places: A = 1; S P = {};
         transitions: t {{[{}]}} : : [P - {{{}}}] : {} + {};",
        chain("n`1", " ++ "),
        chain("x = 1", " | "),
        chain("x", " ++ "),
        chain("2 - A", " + "),
        chain("A", " * "),
    );
    let text = accepted(unfold(net(&body), &Options::default()));
    for source in [net(&body), source(&text)] {
        let model = model(source, Options::default());
        assert_eq!(model.initial_state(), [1.0, 20_000.0, 0.0]);
        assert_eq!(model.propensity(0, model.initial_state(), 0.0), 20_001.0);
    }
}

#[test]
fn mass_action_may_have_many_reactants() {
    let body = "colorsets: S = {1..50000}; places: S P = 1`all; transitions: t : : [P - {all}] : MassAction(3);";
    let model = model(net(body), Options::default());
    assert_eq!(model.propensity(0, model.initial_state(), 0.0), 3.0);
}

#[test]
fn deep_nesting_is_refused() {
    let nested = |open: &str, core: &str, close: &str| format!("{}{core}{}", open.repeat(50_000), close.repeat(50_000));
    for rate in [nested("- ", "A", ""), nested("(1 + ", "A", ")"), nested("abs(", "A", ")"), nested("2 ^ ", "A", "")] {
        refused(
            check(net(&format!("places: A = 1; transitions: t : : : {rate};")), &Options::default()),
            "levels deep",
        );
    }
    let sets = format!("colorsets: S = {{1}}; T = {}; places: A = 1;", nested("PROD(S, ", "S", ")"));
    refused(check(net(&sets), &Options::default()), "levels deep");
    accepted(check(net(&format!("places: A = {};", nested("(", "1", ")"))), &Options::default()));
}

#[test]
fn functions_cannot_grow_without_bound() {
    let functions = |body: fn(usize) -> String| {
        let chain: String =
            (1..1000).map(|index| format!("double f{index}(double x) {{ {} }}\n", body(index))).collect();
        let ends = "double f0(double x) { x } double f1000(double x) { x }";
        check(net(&format!("functions: {ends} {chain} places: A = 1;")), &Options::default())
    };
    refused(functions(|index| format!("f{0}(x) + f{0}(x)", index - 1)), "written out in full");
    refused(functions(|index| format!("1 + f{}(x)", index - 1)), "levels deep");
    refused(functions(|index| format!("f{}(x)", index + 1)), "levels deep");
}

#[test]
fn a_net_past_the_size_limit_is_refused_by_name() {
    let options = Options { size_limit: 100_000, ..Options::default() };
    let zones = || read(&example("models/zones.candl"));
    refused(compile(zones(), &options), "with `infect`, the net unfolds to more than 100000 transitions");
    assert!(check(zones(), &Options::default()).render(false).contains("bindings of `infect` were checked"));

    let sets = "colorsets: S = {1..50000}; T = PROD(S, S); variables: S : x, y;";
    refused(size(net(&format!("{sets} places: T P = 0`all;")), &options), "with `P`");
    refused(
        compile(net(&format!("{sets} places: S P = 0`all; transitions: t : : [P + {{all}}] : x;")), &options),
        "arcs",
    );
    let hard = format!("{sets} places: P = 0; transitions: t {{[tan(x * y) = 2]}} : : : 1;");
    refused(check(net(&hard), &options), "too long to solve");
}

#[test]
fn errors_are_not_listed_without_end() {
    let transitions: String = (0..5000).map(|index| format!("t{index} : : [Q{index} + 1] : 1\n")).collect();
    refused(
        check(net(&format!("places: P = 0; transitions:\n{transitions}")), &Options::default()),
        "9950 more errors",
    );
}
