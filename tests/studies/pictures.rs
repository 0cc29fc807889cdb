use crate::Folder;

fn plot(folder: &Folder, command: &str, labels: &[&str]) -> String {
    let plain = folder.run(&format!("{command} --seed 1")).ok();
    assert_eq!(folder.run(&format!("{command} --seed 1 --plot plot.svg")).ok(), plain);
    let svg = folder.read("plot.svg");
    assert!(!svg.contains("NaN") && !svg.contains("inf,"), "{svg}");
    labels.iter().for_each(|label| assert!(svg.contains(&format!(">{label}</text>")), "no `{label}` in {svg}"));
    svg
}

#[test]
fn each_kind_of_plot_has_its_axes_and_legend() {
    let folder = Folder::new();
    folder.copy("models/diffusion.candl");
    plot(&folder, "simulate decay.andl --until 2 --runs 20", &["time", "tokens or value", "A", "B"]);
    plot(&folder, "simulate decay.andl --until 2 --runs 20 --sweep k=1,2", &["time", "k", "k = 2"]);
    plot(&folder, "verify walk.andl --runs 100", &["probability", "$n", "value", "formula", "interval"]);
    plot(&folder, "verify decay.andl --runs 50 --sweep T=0.01..10@7log --sweep N=1,2", &["T (logarithmic)", "N = 2"]);
    plot(&folder, "verify decay.andl --runs 50 --sweep-value-set Slow,Fast", &["value-set", "Fast"]);
    let labels = ["Side (first colour)", "Side (second colour)", "mean tokens"];
    plot(&folder, "simulate diffusion.candl --until 1 --points 2 --set D=8 --set N=50", &labels);
    plot(&folder, "simulate decay.andl --until 1e-9 --set N=0", &["time"]);
}

#[test]
fn thirty_series_each_look_different() {
    let svg = plot(&Folder::new(), "simulate decay.andl --until 1 --observe A --sweep N=1..30", &["N = 30"]);
    let pens =
        svg.lines().filter(|line| line.contains("stroke-width=\"1.8\"")).filter_map(|line| line.split_once("stroke="));
    assert_eq!(pens.map(|(_, pen)| pen).collect::<std::collections::HashSet<_>>().len(), 30);
}

#[test]
fn the_ending_chooses_the_format() {
    let folder = Folder::new();
    folder.run("simulate decay.andl --until 1 --points 5 --plot plot.PNG").ok();
    assert!(std::fs::read(folder.path("plot.PNG")).unwrap().starts_with(b"\x89PNG"));
    folder.run("simulate decay.andl --until 1 --plot plot.pdf").fails(2, &["`.svg` or `.png`"]);
    folder.run("simulate decay.andl --until 1 --runs 1e12 --plot nowhere/plot.svg").fails(2, &["cannot write"]);
}

#[test]
fn a_report_has_the_command_that_reproduces_it() {
    let folder = Folder::new();
    let results =
        folder.run("verify decay.andl --runs 80 --set N=3 --only gone --sweep k=1..2@3 --report report.html").ok();
    let page = folder.read("report.html");
    for part in ["<dt>sound</dt>", "<svg", "gone = P=? [ F&lt;=later A = 0 ]", "spn [decay]", "clopper-pearson"] {
        assert!(page.contains(part), "no `{part}` in {page}");
    }
    let command = page.split_once("<pre id=\"command\">tallow ").unwrap().1.split_once('<').unwrap().0;
    assert_eq!(folder.run(command).ok(), results);
}

#[test]
fn names_are_escaped() {
    let folder = Folder::new();
    folder.write("odd.andl", crate::DECAY.replace("formulas:", "formulas: observer \"=<b>&\" { A; }"));
    let table = folder.run("simulate odd.andl --until 1 --report report.html --plot plot.svg").ok();
    assert!(table.starts_with("time,A,B,'=<b>&\n"), "{table}");
    for text in ["report.html", "plot.svg"].map(|name| folder.read(name)) {
        assert!(text.contains("=&lt;b&gt;&amp;") && !text.contains("<b>"));
    }
}

#[test]
fn a_net_is_drawn_with_its_kinds_of_arc() {
    let folder = Folder::new();
    folder.write(
        "arcs.andl",
        "xspn [arcs] { places: A = 2; B = 0; C = 0; transitions: stochastic: t : [C < 3] : [A - 2] & [B + 1] : 1;
         u : : [C + 1] : B; immediate: i : [B >= 1] : [C - 1] : 1; }",
    );
    let dot = folder.run("draw arcs.andl").ok();
    for line in [
        r#"p0 [shape=circle, label="A\n• 2"];"#,
        r#"p0 -> t0 [label="2"];"#,
        r#"t0 -> p1 [label=""];"#,
        r#"p2 -> t0 [arrowhead=odot, label="3"];"#,
        r#"p1 -> t1 [style=dashed, label=""];"#,
        r#"p1 -> t2 [arrowhead=dot, label=""];"#,
        "t2 [shape=box, style=filled, fillcolor=black",
    ] {
        assert!(dot.contains(line), "no `{line}` in {dot}");
    }
    folder.copy("models/diffusion.candl");
    let arcs =
        |options: &str| folder.run(&format!("draw diffusion.candl --set D=2 {options}")).ok().matches("->").count();
    assert_eq!([arcs(""), arcs("--unfolded")], [2, 16]);
}
