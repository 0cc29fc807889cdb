use crate::support::*;

const WORKSHOP: &str = "workshop.PNPRO";

#[test]
fn servers_parameters_and_measures_give_the_exact_values() {
    // Failures have infinitely many servers by default, and repairs have one.
    let weights = [1.0, 0.75, 0.375, 0.09375];
    let total: f64 = weights.iter().sum();
    let (idle, down) = (1.0 / total, (weights[1] + 2.0 * weights[2] + 3.0 * weights[3]) / total);
    let results =
        verify(&sample(WORKSHOP), "--engine numeric --only MeanToken_Down --only Throughput_mend --only MEASURE1", &[]);
    assert_covers(&results, "MeanToken_Down", down, 1e-6);
    assert_covers(&results, "Throughput_mend", 2.0 * (1.0 - idle), 1e-6);
    assert_covers(&results, "MEASURE1", idle + 4.0 * (1.0 - idle) - (3.0 - down), 1e-6);
    assert_eq!(states(&sample(WORKSHOP), &["--set", "N=5"]), [6, 10]);
}

#[test]
fn a_timed_automaton_gives_its_probability() {
    let results = verify(&sample(WORKSHOP), "--only MEASURE2 --runs 20000", &[]);
    assert_covers(&results, "MEASURE2", (-0.75_f64).exp() - (-3.0_f64).exp(), 0.0);
}

#[test]
fn a_net_is_chosen_by_name() {
    let ran = tallow("check", &sample(WORKSHOP), "", &[]);
    assert!(ran.stderr.contains("several nets") && ran.stderr.contains("`N` is taken to be 3"), "{}", ran.stderr);
    tallow("check", &sample(WORKSHOP), "--net other", &[]).fails(2, &["no net `other`", "`plain`, `coloured`"]);
    tallow("check", &sample("desk.gspn"), "--net other", &[]).fails(2, &["only one"]);
}

#[test]
fn subclasses_follow_a_parameter() {
    let table = simulate(&sample(WORKSHOP), "--net coloured --set N=4 --until 1");
    let start = |machine| table["mean"][format!("Up_{machine}")][0].as_f64();
    assert_eq!((1..=6).map(start).collect::<Vec<_>>(), [Some(1.0), Some(1.0), Some(1.0), Some(1.0), Some(2.0), None]);
    // Each old machine fails at 0.5 * (1 + 2), and the two new ones only lightly, at 0.1.
    let results =
        verify(&sample(WORKSHOP), "--net coloured --runs 20000", &["--formula", "p = P=? [ G<=0.25 Up = 4 ]"]);
    assert_covers(&results, "p", (-0.25 * 3.2_f64).exp(), 0.0);
}

/// The CANDL of the coloured net, with one change.
#[track_caller]
fn coloured(edits: &[(&str, &str)]) -> String {
    tallow("convert", &edited(WORKSHOP, edits).path, "--net coloured", &[]).ok()
}

#[test]
fn multisets_are_written_out() {
    for (theirs, ours) in [
        ("&lt;m++, All - f&gt;", "(+m, all -- f)"),
        ("(N - 1)[f != light]&lt;m, f&gt; + &lt;New, grave&gt;", "[f != light] (N - 1)`(m, f) ++ (New, grave)"),
        ("&lt;Subclass[m], f&gt;", "([m elemOf Old] Old ++ [m elemOf New] New, f)"),
        (
            "[(m in Subclass[m] -&gt; True)]&lt;m, f&gt;",
            "[!(m elemOf Old & m elemOf Old | m elemOf New & m elemOf New) | true] (m, f)",
        ),
        ("#Down", "Down`all"),
        ("5 / 2 &lt;m, f&gt;", "trunc(5 / 2)`(m, f)"),
        ("&lt;m, All&gt;[@[1] != f]", "[light != f] (m, light) ++ [grave != f] (m, grave)"),
    ] {
        let text = coloured(&[(r#"head="Down" mult="&lt;m, f&gt;""#, &format!(r#"head="Down" mult="{theirs}""#))]);
        assert!(text.contains(&format!("[Down + {{{ours}}}]")), "{text}");
    }
}

#[test]
fn general_delays_keep_their_parametrisation() {
    for (theirs, ours) in [
        ("I[1.5]", "1.5"),
        ("Erlang[0.5, 4]", "erlang(4, 0.5)"),
        ("Triangular[1, 3]", "triangular(1, (1 + 3) / 2, 3)"),
        ("TruncatedExp[0.5, 2]", "capped_exponential(0.5, 2)"),
        ("Pareto[1, 3]", "pareto(3, 1)"),
    ] {
        let text = coloured(&[("Uniform[0.2, 0.8]", theirs)]);
        assert!(text.contains(&format!(": {ours};")) && text.contains(": 3 with priority = 2;"), "{text}");
    }
    let mixture = edited(WORKSHOP, &[("Uniform[0.2, 0.8]", "0.5 * I[1] + 0.5 * I[2]")]);
    tallow("check", &mixture.path, "--net coloured", &[]).fails(2, &["density", "workshop.PNPRO:35:"]);
}

#[test]
fn a_guard_can_read_the_marking() {
    let guarded = edited(WORKSHOP, &[(r#"delay="wear""#, r##"delay="wear" guard="#Down &lt; 2""##)]);
    assert_eq!(states(&guarded.path, &[]), [3, 4]);
}

#[test]
fn what_cannot_be_read_is_named() {
    refused(&edited(WORKSHOP, &[(r#" last-binding="3""#, "")]).path, &["`N` has no value", "--set N="]);
    refused(&edited(WORKSHOP, &[(r#"value="2.0""#, r#"value="wear""#)]).path, &["in terms of itself"]);
    refused(&edited(WORKSHOP, &[(r#"delay="wear""#, r#"delay="FromList[1, 2]""#)]).path, &["`FromList`"]);
    refused(
        &edited(WORKSHOP, &[(r#"<place name="Down"/>"#, r#"<place name="Down" type="CONTINUOUS"/>"#)]).path,
        &["continuous"],
    );
    let other = edited(WORKSHOP, &[(r#"language="PERF""#, r#"language="CTL""#)]);
    assert!(tallow("check", &other.path, "", &[]).stderr.contains("left out: the language `CTL`"));
}

#[test]
fn a_timed_automaton_sees_no_vanishing_marking() {
    // A machine goes down by two immediate steps. Another such step brings the machines at the start.
    let nodes = r#"<place name="Up"/><place name="Boxed" marking="N"/><place name="A"/><place name="B"/>
        <transition name="unbox" type="IMM"/><transition name="a" type="IMM"/><transition name="b" type="IMM"/>"#;
    let arcs: String = [("Boxed", "unbox", "Up"), ("A", "a", "B"), ("B", "b", "Down")]
        .map(|(from, by, to)| {
            format!(r#"<arc kind="INPUT" tail="{from}" head="{by}"/><arc kind="OUTPUT" tail="{by}" head="{to}"/>"#)
        })
        .concat();
    let project = |more: (&str, &str)| {
        let arcs = format!(r#"<arc kind="OUTPUT" tail="fail" head="A"/>{arcs}"#);
        let edits = [
            (r#"<place name="Up" marking="N"/>"#, nodes),
            (r#"<arc kind="OUTPUT" tail="fail" head="Down"/>"#, &*arcs),
            more,
        ];
        edited(WORKSHOP, &edits)
    };
    // Neither proposition holds in a vanishing marking.
    let safe = project(("Safe = #Down == 0", "Safe = #Up == N"));
    let seen = project((r#"name="seen""#, r##"name="seen" state-proposition="#Down == 1""##));
    for project in [safe, seen] {
        let results = verify(&project.path, "--only MEASURE2 --runs 20000", &[]);
        assert_covers(&results, "MEASURE2", (-0.75_f64).exp() - (-3.0_f64).exp(), 0.0);
    }
    let ran = tallow("check", &project(("event = fail", "event = a")).path, "", &[]);
    assert!(ran.stderr.contains("cannot be the immediate transition `a`"), "{}", ran.stderr);
}

#[test]
fn an_early_project_keeps_its_weights_and_delays() {
    let edits = [
        (r#"version="121""#, r#"version="110""#),
        (
            r#"tail="Up" head="fail"/>"#,
            r#"tail="Up" head="fail" multiplicity="N-1" multiplicity-k="0.5" colour="red"/>"#,
        ),
        (r#"type="EXP" delay="mend_rate""#, r#"type="GEN" delay="mend_rate / 2""#),
        ("<formulas>", r#"<mc4cslta index-time="TRANSIENT"/><formulas>"#),
    ];
    let ran = tallow("convert", &edited(WORKSHOP, &edits).path, "", &[]);
    assert!(ran.stdout.contains("[Up - (N - 1)]") && ran.stdout.contains("deterministic:"), "{ran:?}");
    assert!(ran.stderr.contains("`colour` is not known") && !ran.stdout.contains("MeanToken"), "{ran:?}");
}

#[test]
fn the_constant_of_an_automaton_hides_the_net_s() {
    let edits = [
        (r#"<clock name="x"/>"#, r#"<clock name="x"/><constant name="wear" value="7"/>"#),
        ("x &lt; to", "x &lt; wear"),
    ];
    assert!(tallow("convert", &edited(WORKSHOP, &edits).path, "", &[]).ok().contains("clock_x < 7"));
}
