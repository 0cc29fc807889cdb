use crate::support::*;

#[test]
fn loop_and_transient_measure_a_queue_with_two_servers() {
    let weights = [1.0, 1.5, 1.125, 0.84375];
    let total: f64 = weights.iter().sum();
    let results = verify(&sample("desk.gspn"), "--transient 20 --loop 50 --runs 1000", &[]);
    assert_covers(&results, "MeanToken_Inside", (weights[1] + 2.0 * weights[2] + 3.0 * weights[3]) / total, 0.0);
    assert_covers(&results, "Throughput_Serve", 1.5 * (1.0 - weights[3] / total), 0.0);
}

#[test]
fn a_loop_holds_exactly_its_span() {
    let clock =
        save("clock.andl", "xspn [clock] { places: ticks = 0; transitions: deterministic: tick : : [ticks + 1] : 1; }");
    let results = verify(&clock.path, "--transient 2.5 --loop 2 --runs 10", &[]);
    assert_covers(&results, "MeanToken_ticks", 3.0, 1e-12);
    assert_covers(&results, "Throughput_tick", 1.0, 1e-12);
    tallow("verify", &clock.path, "--transient 2", &[]).fails(2, &["--loop"]);
    tallow("verify", &clock.path, "--loop 0", &[]).fails(2, &["above 0"]);
}

#[test]
fn a_coloured_net_and_its_automaton_are_read_from_grml() {
    let (net, automaton) = (sample("relay.grml"), sample("round.grml"));
    let formulas = ["--formulas", automaton.to_str().expect("the path is text")];
    assert_covers(&verify(&net, "--set N=5 --runs 5000", &formulas), "HASLFormula", 10.0, 0.0);
    let whole = converted(&net, "candl", &formulas);
    assert_eq!(verify(&whole.path, "--runs 100", &[]), verify(&net, "--runs 100", &formulas));
    refused(&automaton, &["--formulas"]);
}

#[test]
fn of_two_edges_in_grml_the_first_is_taken() {
    // The edge to the final location now has a guard that always holds.
    let automaton = edited("round.grml", &[(r#""equal""#, r#""lessEqual""#)]);
    let results =
        verify(&sample("relay.grml"), "--runs 2000 --formulas", &[automaton.path.to_str().expect("the path is text")]);
    assert_covers(&results, "HASLFormula", 6.0, 0.0);
}

#[test]
fn delays_memory_and_priorities_are_carried_over() {
    for (theirs, ours) in [
        ("ERLANG(3, 0.5), 2, 4, AGEMEMORY", "erlang(3, 0.5) with priority = 2, weight = 4, memory = resume;"),
        ("PARETO(2, 3), 1, 1", "pareto(3, 2);"),
        ("WEIBULL(2, 3), 1, 1", "weibull(2, 3);"),
        ("DETERMINISTIC(0), 2, 4", "immediate:\n  Serve : : [Inside - 1] & [Served + 1] : 4 with priority = 2;"),
        ("EXPONENTIAL(min(Inside, K) / 2), 1, 1, INFINITE", "min(Inside, K) / 2 with servers = infinite;"),
    ] {
        let net = edited("desk.gspn", &[("EXPONENTIAL(1), 1, 1, MULTIPLE(2)", theirs)]);
        let text = tallow("convert", &net.path, "", &[]).ok();
        assert!(text.contains(ours), "{text}");
    }
}

#[test]
fn mistakes_are_located_in_the_file_itself() {
    let broken = |from, to| edited("desk.gspn", &[(from, to)]);
    refused(&broken("(arrivals)", "(arivals)").path, &["desk.gspn:13:", "did you mean `arrivals`"]);
    refused(&broken("EXPONENTIAL(1)", "USERDEFINE(1)").path, &["`USERDEFINE`"]);
    refused(&broken("EXPONENTIAL(1)", "UNIFORM(2, 1)").path, &["desk.gspn:14:", "empty"]);
    refused(&broken("NbPlaces = 2", "NbPlaces = 3").path, &["2 are listed"]);
    refused(&broken("1.5", "1,5").path, &["decimal comma"]);
}

/// Its constant `K` hides the net's, and `on` and `final` are words of our own syntax.
const LHA: &str = "const int K = 2; const double T = 3; % the horizon
    VariablesList = { t, DISC on, area[2] }; LocationsList = { open, final };
    served = AVG(Last(on)); AVG(Last(area[1]) / T); PROB;
    InitialLocations = { open }; FinalLocations = { final };
    Locations = { (open, TRUE, (t : 1, area[1] : Inside)); (final, Inside <= K); };
    Edges = { ((open, open), ALL \\ {Serve}, t <= T, #); ((open, open), {Serve}, t <= T, {on = on + 1});
        ((open, final), #, t = T, #); };";

#[test]
fn an_automaton_in_text_is_converted_with_its_net() {
    let automaton = save("desk.lha", LHA);
    assert_same_answers(&sample("desk.gspn"), &automaton.path, "");
    assert_same_answers(&sample("desk.gspn"), &automaton.path, "--set T=2*2");
}

fn attribute(name: &str, content: &str) -> String {
    format!(r#"<attribute name="{name}">{content}</attribute>"#)
}

fn nested(names: &str, content: &str) -> String {
    names.split(' ').rev().fold(content.to_owned(), |content, name| attribute(name, &content))
}

#[test]
fn the_constants_of_grml_hide_the_net_s_and_can_be_set() {
    for name in ["N", "last"] {
        let constant =
            nested("constants intConsts intConst", &(attribute("name", name) + &nested("expr numValue", "2")));
        let automaton = edited(
            "round.grml",
            &[
                (">N<", &format!(">{name}<")),
                (r#"<attribute name="variables">"#, &format!(r#"{constant}<attribute name="variables">"#)),
            ],
        );
        let formulas = ["--formulas", automaton.path.to_str().expect("the path is text")];
        assert_covers(&verify(&sample("relay.grml"), "--runs 3000", &formulas), "HASLFormula", 4.0, 0.0);
        assert_covers(
            &verify(&sample("relay.grml"), &format!("--runs 3000 --set {name}=1"), &formulas),
            "HASLFormula",
            2.0,
            0.0,
        );
    }
}

#[test]
fn grml_has_tables_and_names_transitions_by_a_part_of_their_names() {
    let bounds = format!("{}{}{}", attribute("delta", "2"), attribute("min", "0"), attribute("max", "4"));
    let automaton = edited(
        "round.grml",
        &[(r#"<attribute name="AVG">"#, &format!(r#"<attribute name="CDF">{bounds}"#)), (">hop<", ">ho<")],
    );
    let text =
        tallow("convert", &sample("relay.grml"), "--formulas", &[automaton.path.to_str().expect("the path is text")])
            .ok();
    assert!(text.contains("CDF(Last(time_2), 2, 0, 4)") && text.contains(" on hop "), "{text}");
}
