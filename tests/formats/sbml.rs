use crate::support::*;

fn math(body: &str) -> String {
    format!(r#"<math xmlns="http://www.w3.org/1998/Math/MathML">{body}</math>"#)
}

/// An operator over numbers, names, `time` and MathML.
fn apply(operator: &str, operands: &[&str]) -> String {
    format!("<apply><{operator}/>{}</apply>", operands.iter().map(|operand| leaf(operand)).collect::<String>())
}

fn leaf(text: &str) -> String {
    match text {
        "time" => r#"<csymbol definitionURL="http://www.sbml.org/sbml/symbols/time">t</csymbol>"#.to_owned(),
        _ if text.starts_with('<') => text.to_owned(),
        _ if text.parse::<f64>().is_ok() => format!("<cn>{text}</cn>"),
        _ => format!("<ci>{text}</ci>"),
    }
}

/// A model of level 2 with the species A, B and C, the parameters k and p, and more lists.
fn model(amounts: [u32; 3], lists: &str) -> Saved {
    let species = |(id, amount)| format!(r#"<species id="{id}" compartment="cell" initialAmount="{amount}"/>"#);
    let species: String = ["A", "B", "C"].into_iter().zip(amounts).map(species).collect();
    let text = format!(
        r#"<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4"><model>
        <listOfCompartments><compartment id="cell" size="1"/></listOfCompartments><listOfSpecies>{species}</listOfSpecies>
        <listOfParameters><parameter id="k" value="2"/><parameter id="p" value="1" constant="false"/></listOfParameters>
        {lists}</model></sbml>"#
    );
    save("model.sbml", text)
}

/// `A -> B`.
fn reaction(attributes: &str, law: &str) -> String {
    format!(
        r#"<listOfReactions><reaction id="r" {attributes}><listOfReactants><speciesReference species="A"/></listOfReactants>
        <listOfProducts><speciesReference species="B"/></listOfProducts><kineticLaw>{}</kineticLaw></reaction></listOfReactions>"#,
        math(law)
    )
}

/// `flags` are attributes of the event and of its trigger, and `more` is a delay or a priority.
fn event(flags: [&str; 2], trigger: &str, more: &[(&str, &str)], assignments: &[(&str, &str)]) -> String {
    let more: String = more.iter().map(|(name, value)| format!("<{name}>{}</{name}>", math(&leaf(value)))).collect();
    let assign = |(to, value): &(&str, &str)| {
        format!(r#"<eventAssignment variable="{to}">{}</eventAssignment>"#, math(&leaf(value)))
    };
    let assignments: String = assignments.iter().map(assign).collect();
    let (trigger, [of_event, of_trigger]) = (math(trigger), flags);
    format!(
        "<event {of_event}><trigger {of_trigger}>{trigger}</trigger>{more}<listOfEventAssignments>{assignments}</listOfEventAssignments></event>"
    )
}

/// A column at the times 0 to 4, in a model that only events change.
#[track_caller]
fn course(column: &str, events: &[String]) -> Vec<f64> {
    let model = model([1, 2, 0], &format!("<listOfEvents>{}</listOfEvents>", events.concat()));
    numbers(&simulate(&model.path, "--until 4 --points 5")["mean"][column])
}

fn from(time: &str) -> String {
    apply("geq", &["time", time])
}

#[test]
fn a_model_with_every_kind_of_definition_has_its_exact_means() {
    let table = simulate(&sample("dosing.xml"), "--until 20 --points 5 --runs 2000");
    let gut = |start: f64, time: f64| start * (-0.3 * time).exp();
    let blood =
        |start: f64, rate: f64, time: f64| start * 0.3 / (rate - 0.3) * ((-0.3 * time).exp() - (-rate * time).exp());
    assert_mean(&table, "blood", 1, blood(100.0, 0.1, 5.0));
    let second = gut(100.0, 10.0) + 100.0;
    assert_mean(&table, "gut", 2, second);
    let later = blood(second, 0.2, 5.0) + blood(100.0, 0.1, 10.0) * (-1.0_f64).exp();
    assert_mean(&table, "load", 3, gut(second, 5.0) + later);
    assert_eq!(numbers(&table["mean"]["clearance"]), [0.5, 0.5, 1.0, 1.0, 1.0]);
}

#[test]
fn parameters_can_be_set_and_reach_initial_assignments() {
    let table = simulate(&sample("dosing.xml"), "--until 5 --points 2 --set dose=7 --set absorb_k=0");
    assert_eq!(numbers(&table["mean"]["gut"]), [7.0, 7.0]);
}

#[test]
fn a_concentration_is_whole_but_for_rounding() {
    let level = |level| edited("dosing.xml", &[(r#"size="5""#, r#"size="100""#), (r#"Concentration="0""#, level)]);
    assert_eq!(simulate(&level(r#"Concentration="0.07""#).path, "--until 1")["mean"]["blood"][0], 7);
    refused(&level(r#"Concentration="0.075""#).path, &["dosing.xml:20:", "7.5"]);
}

#[test]
fn mathml_has_the_values_of_its_specification() {
    let with = |name: &str, value: &str| format!("<{name}><cn>{value}</cn></{name}>");
    let piece = format!(
        "<piecewise><piece><cn>1</cn><false/></piece><piece><cn>2</cn>{}</piece></piecewise>",
        apply("lt", &["1", "k", "3"])
    );
    let cases = [
        (apply("minus", &["A", &apply("minus", &["k", "1"])]), 2.0),
        (apply("divide", &["A", &apply("times", &["k", "3"])]), 0.5),
        (apply("power", &[&apply("minus", &["A"]), "k"]), 9.0),
        (apply("minus", &[&apply("power", &["k", "k"])]), -4.0),
        (apply("root", &[&with("degree", "3"), "27"]), 3.0),
        (apply("log", &["1000"]), 3.0),
        (apply("log", &[&with("logbase", "2"), "8"]), 3.0),
        (apply("quotient", &["-7", "k"]), -3.0),
        (apply("xor", &["<true/>", "<true/>", &apply("gt", &["A", "k"])]), 1.0),
        (apply("plus", &[]), 0.0),
        (apply("coth", &["k"]), 1.0 / 2.0_f64.tanh()),
        (apply("arcsech", &["0.5"]), 2.0_f64.acosh()),
        (apply("csc", &["k"]), 1.0 / 2.0_f64.sin()),
        (r#"<cn type="e-notation">1.5<sep/>-2</cn>"#.to_owned(), 0.015),
        (r#"<cn type="rational">1<sep/>4</cn>"#.to_owned(), 0.25),
        (piece, 2.0),
    ];
    for (formula, value) in cases {
        let model = model(
            [3, 0, 0],
            &format!(r#"<listOfRules><assignmentRule variable="p">{}</assignmentRule></listOfRules>"#, math(&formula)),
        );
        let found = numbers(&simulate(&model.path, "--until 1 --points 2")["mean"]["p"])[0];
        assert!((found - value).abs() < 1e-12, "{formula} is {found}");
    }
}

#[test]
fn an_event_takes_place_each_time_that_its_trigger_turns_true() {
    let refill = event(["", ""], &apply("lt", &["A", "1"]), &[], &[("A", "1"), ("C", &apply("plus", &["C", "1"]))]);
    let model = model(
        [1, 0, 0],
        &format!("{}<listOfEvents>{refill}</listOfEvents>", reaction("", &apply("times", &["k", "A"]))),
    );
    let table = simulate(&model.path, "--until 5 --points 2 --runs 1000");
    assert_mean(&table, "C", 1, 10.0);
    assert_eq!(table["mean"]["B"], table["mean"]["C"]);
}

#[test]
fn a_trigger_that_holds_at_the_start_needs_an_initial_value_of_false() {
    let at_once = |flag| [event(["", flag], &from("0"), &[], &[("C", "5")])];
    assert_eq!(course("C", &at_once("")), [0.0; 5]);
    assert_eq!(course("C", &at_once(r#"initialValue="false""#)), [5.0; 5]);
}

#[test]
fn comparisons_with_the_time_keep_their_ends() {
    let when = |trigger: String| course("C", &[event(["", ""], &trigger, &[], &[("C", "1")])]);
    assert_eq!(when(apply("leq", &["k", "time"])), [0.0, 0.0, 1.0, 1.0, 1.0]);
    assert_eq!(when(apply("gt", &["time", "k"])), [0.0, 0.0, 0.0, 1.0, 1.0]);
    assert_eq!(when(apply("gt", &["time", "0"])), [0.0, 1.0, 1.0, 1.0, 1.0]);
    assert_eq!(when(apply("eq", &["time", "3"])), [0.0, 0.0, 0.0, 1.0, 1.0]);
    assert_eq!(when(apply("and", &[&from("2"), &apply("lt", &["time", "k"])])), [0.0; 5]);
}

#[test]
fn the_assignments_of_an_event_are_simultaneous() {
    let swap = [event(["", ""], &from("1"), &[], &[("A", "B"), ("B", "A")])];
    assert_eq!((course("A", &swap)[1], course("B", &swap)[1]), (2.0, 1.0));
}

#[test]
fn simultaneous_events_follow_their_priorities_and_flags() {
    let first = event(["", ""], &from("1"), &[("priority", "0.7")], &[("A", "7")]);
    let second = |flags, trigger: &str| {
        course("C", &[event(flags, trigger, &[("priority", "0.5")], &[("C", "A")]), first.clone()])[1]
    };
    assert_eq!(second(["", ""], &from("1")), 1.0);
    assert_eq!(second([r#"useValuesFromTriggerTime="false""#, ""], &from("1")), 7.0);
    let spoilt = apply("and", &[&from("1"), &apply("lt", &["A", "7"])]);
    assert_eq!(second(["", ""], &spoilt), 1.0);
    assert_eq!(second(["", r#"persistent="false""#], &spoilt), 0.0);
}

#[test]
fn a_delayed_event_keeps_the_values_of_its_trigger() {
    let change = event(["", ""], &from("2"), &[], &[("A", "7")]);
    let delayed =
        |flag| course("C", &[event([flag, ""], &from("1"), &[("delay", "k")], &[("C", "A")]), change.clone()]);
    assert_eq!(delayed(""), [0.0, 0.0, 0.0, 1.0, 1.0]);
    assert_eq!(delayed(r#"useValuesFromTriggerTime="false""#), [0.0, 0.0, 0.0, 7.0, 7.0]);
}

#[test]
fn an_event_can_compute_a_parameter() {
    let halve = |time| event(["", ""], &from(time), &[], &[("p", &apply("divide", &["p", "k"]))]);
    assert_eq!(course("p", &[halve("1"), halve("3")]), [1.0, 0.5, 0.5, 0.25, 0.25]);
}

#[test]
fn a_reversible_reaction_is_split_only_where_there_is_no_doubt() {
    let net = apply("minus", &[&apply("times", &["k", "A"]), "B"]);
    let clear = model([30, 0, 0], &reaction("", &apply("times", &["cell", &net])));
    assert!(tallow("check", &clear.path, "", &[]).stderr.contains("`r` and `r_back`"));
    let table = simulate(&clear.path, "--until 10 --points 2 --runs 500");
    assert_mean(&table, "B", 1, 20.0);
    assert!(numbers(&table["sd"]["B"])[1] > 2.0, "a net rate would have left no noise");
    let saturating = apply("divide", &[&net, &apply("plus", &["1", "A"])]);
    refused(&model([30, 0, 0], &reaction("", &saturating)).path, &["reversible reaction `r`", "split"]);
}

#[test]
fn what_has_no_stochastic_meaning_is_refused_by_name() {
    let rule = |kind: &str, body: &str| {
        format!(r#"<listOfRules><{kind} variable="p">{}</{kind}></listOfRules>"#, math(&leaf(body)))
    };
    let symbol = |name| {
        format!(
            r#"<apply><csymbol definitionURL="http://www.sbml.org/sbml/symbols/{name}"/><ci>A</ci><cn>1</cn></apply>"#
        )
    };
    let moving = event(["", ""], &apply("gt", &[&apply("sin", &["time"]), "0"]), &[], &[]);
    for (lists, name) in [
        (rule("rateRule", "1"), "rate rule"),
        (rule("algebraicRule", "1"), "algebraic rule"),
        (rule("assignmentRule", &apply("plus", &["p", "1"])), "in terms of itself"),
        (reaction(r#"fast="true""#, &leaf("A")), "fast reaction"),
        (reaction("", &symbol("delay")), "`delay`"),
        (reaction("", &symbol("distrib/normal")), "`distrib`"),
        (reaction("", &leaf("kk")), "unknown identifier `kk`"),
        (format!("<listOfEvents>{moving}</listOfEvents>"), "time in a trigger"),
    ] {
        refused(&model([1, 0, 0], &lists).path, &[name, "model.sbml:"]);
    }
    refused(&edited("dosing.xml", &[(r#"level="3""#, r#"level="1""#)]).path, &["level 1"]);
    let package =
        r#"xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true" level="3""#;
    refused(
        &edited(
            "dosing.xml",
            &[
                (r#"level="3""#, package),
                ("<listOfRules>", "<comp:listOfSubmodels><comp:submodel/></comp:listOfSubmodels><listOfRules>"),
            ],
        )
        .path,
        &["`comp`"],
    );
}

#[test]
fn a_fault_names_the_line_of_its_reaction() {
    let options = "--until 9 --seed 1 --backend interpreted --set clearance_start=-1";
    tallow("simulate", &sample("dosing.xml"), options, &[]).fails(1, &["`clear`", "dosing.xml:46:"]);
}

#[test]
fn what_changes_no_run_is_no_obstacle() {
    let package =
        r#"xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true" level="3""#;
    let unused = r#"<listOfParameters><parameter id="most" value="INF"/><parameter id="unknown" value="NaN"/>"#;
    let edits = [
        (r#"level="3""#, package),
        ("<listOfRules>", "<comp:listOfPorts/><listOfRules>"),
        ("<listOfParameters>", unused),
    ];
    assert_eq!(simulate(&edited("dosing.xml", &edits).path, "--until 9"), simulate(&sample("dosing.xml"), "--until 9"));
}

#[test]
fn a_net_rate_is_found_wherever_it_is_written() {
    let with_rule = |rule: &str| {
        let rules =
            format!(r#"<listOfRules><assignmentRule variable="p">{}</assignmentRule></listOfRules>"#, math(rule));
        model([30, 0, 0], &(rules + &reaction(r#"reversible="true""#, "<ci>p</ci>")))
    };
    tallow("check", &with_rule(&apply("times", &["k", "A"])).path, "", &[]).ok();
    refused(&with_rule(&apply("minus", &["A", "B"])).path, &["net rate"]);
    refused(&with_rule(&apply("plus", &["A", &apply("times", &["-1", "B"])])).path, &["net rate"]);
}

#[test]
fn amounts_that_are_no_counts_are_scaled_on_request() {
    // The law is of the second order in a concentration, so A follows 1 / (2 + k t) for many tokens.
    let counted = model([7, 0, 0], &reaction("", &apply("times", &["cell", "k", "A", "A"])));
    let text = text(&counted.path).replace(r#"initialAmount="7""#, r#"initialConcentration="0.5""#);
    let molar = save("molar.xml", text.replace(r#"size="1""#, r#"size="3""#));
    refused(&molar.path, &["would start with 1.5", "--set tokens_per_unit="]);
    let table = simulate(&molar.path, "--set tokens_per_unit=4000 --until 1 --points 2 --runs 20");
    assert_mean(&table, "A", 0, 6000.0);
    assert_mean(&table, "A", 1, 3000.0);
}
