use crate::support::*;

fn plain(objects: &str) -> Saved {
    save("net.pnml", format!(r#"<pnml><net id="n"><page id="g">{objects}</page></net></pnml>"#))
}

#[test]
fn a_symmetric_net_keeps_its_colours_and_says_what_it_assumes() {
    let ring = sample("ring.pnml");
    // Three holders and three counts of rests; nine passes, and two resting holders while a rest is left.
    assert_eq!(states(&ring, &[]), [9, 13]);
    let ran = tallow("convert", &ring, "", &[]);
    assert!(ran.stderr.contains("rate 1"), "{}", ran.stderr);
    for line in ["enum Runner = {north, east, west};", "rests = 2;", "pass : : [baton - {r}] & [baton + {+r}] : 1;"] {
        assert!(ran.stdout.contains(line), "{}", ran.stdout);
    }
}

#[test]
fn numbered_constants_have_neighbours_too() {
    let before = r#"<predecessor><subterm><useroperator declaration="c1"/></subterm></predecessor>"#;
    let ring = edited(
        "ring.pnml",
        &[("north", "1"), ("east", "2"), ("west", "3"), (r#"<useroperator declaration="c1"/>"#, before)],
    );
    assert_eq!(simulate(&ring.path, "--until 1")["mean"]["baton_3"][0], 1);
}

#[test]
fn weights_inhibitors_and_rates_are_read() {
    let net = plain(
        r#"<place id="a"><initialMarking><value>Default,9</value></initialMarking></place><place id="b"/>
        <transition id="t"><rate><value>2.5</value></rate></transition>
        <arc id="1" source="a" target="t"><inscription><text> 2 </text></inscription></arc><arc id="2" source="t" target="b"/>
        <arc id="3" source="b" target="t"><inscription><text>3</text></inscription><type value="inhibitor"/></arc>"#,
    );
    assert_eq!(states(&net.path, &[]), [4, 3]);
    let results = verify(&net.path, "--engine numeric", &["--formula", "p = P=? [ F<=1 b = 1 ]"]);
    assert_covers(&results, "p", 1.0 - (-2.5_f64).exp(), 1e-9);
}

#[test]
fn names_are_made_safe_and_kept_apart() {
    let names = ["a b", "a-b", "=1+1", "time", "x]; } /*", "9", "&lt;b&gt;", "café"];
    let places = names
        .iter()
        .zip(0..)
        .map(|(name, id)| format!(r#"<place id="p{id}"><name><text>{name}</text></name></place>"#));
    let table =
        tallow("simulate", &plain(&places.collect::<String>()).path, "--until 1 --backend interpreted", &[]).ok();
    assert_eq!(table.lines().next(), Some("time,a_b,a_b_2,_1_1,time_2,x_______,_9,_b_,café"));
}

#[test]
fn mistakes_are_located_in_the_file_itself() {
    let broken = |from, to| edited("ring.pnml", &[(from, to)]);
    refused(
        &broken(r#"source="rests""#, r#"source="rest_s""#).path,
        &["unknown node `rest_s`", "`rests`", "ring.pnml:36:"],
    );
    refused(&broken(r#"ref="p1""#, r#"ref="p2""#).path, &["back to itself"]);
    refused(&broken("<dot/>", "<natural/>").path, &["`natural`"]);
    refused(&broken(r#"value="read""#, r#"value="transport""#).path, &["`transport`"]);
    // This one is found by the checker, in the translation.
    refused(
        &broken(r#"<useroperator declaration="c3"/>"#, r#"<numberconstant value="1"/>"#).path,
        &["compared", "ring.pnml:31:"],
    );
    refused(&broken("</page>\n  </net>", "</net>").path, &["well-formed", "ring.pnml:38:"]);
}

#[test]
fn a_capacity_holds_after_each_firing() {
    let net = |capacity: u32| {
        plain(&format!(
            r#"<place id="a" initialMarking="1"><capacity><value>{capacity}</value></capacity></place><transition id="t"/>
            <arc id="1" source="a" target="t"/><arc id="2" source="t" target="a"><inscription><text>3</text></inscription></arc>"#
        ))
    };
    assert_eq!([1, 4, 5].map(|capacity| states(&net(capacity).path, &[])), [[1, 0], [2, 1], [3, 2]]);
    refused(&plain(r#"<place id="a"/><transition id="t"/><inputArc source="a" target="t"/>"#).path, &["`inputArc`"]);
}

#[test]
fn an_element_of_a_partition_stands_for_its_colours() {
    let partition = r#"<partition id="sides"><usersort declaration="s1"/>
        <partitionelement id="far"><useroperator declaration="c3"/></partitionelement>
        <partitionelement id="near"><useroperator declaration="c1"/><useroperator declaration="c2"/></partitionelement>
        </partition></declarations>"#;
    let guard =
        [("lessthan", "equality"), (r#"<useroperator declaration="c3"/>"#, r#"<useroperator declaration="near"/>"#)];
    assert_eq!(states(&edited("ring.pnml", &[guard[0], guard[1], ("</declarations>", partition)]).path, &[]), [9, 13]);
    let both = (r#"<useroperator declaration="c1"/>"#, r#"<useroperator declaration="near"/>"#);
    let start = &simulate(&edited("ring.pnml", &[both, ("</declarations>", partition)]).path, "--until 1")["mean"];
    assert_eq!(["north", "east", "west"].map(|runner| numbers(&start[format!("baton_{runner}")])[0]), [1.0, 1.0, 0.0]);
}
