use serde_json::Value;

use crate::Folder;

/// Each entry of a sweep is what the command gives for that setting alone.
fn assert_as_alone(folder: &Folder, command: &str, sweep: &str, settings: usize) -> Vec<Value> {
    let mut swept = folder.run(&format!("{command} {sweep} --seed 3 --json")).json();
    let entries = swept["sweep"].as_array_mut().unwrap();
    assert_eq!(entries.len(), settings);
    for entry in entries.iter() {
        let option = |(name, value): (&String, &Value)| match value.as_str() {
            Some(value_set) => format!(" --value-set {value_set}"),
            None => format!(" --set {name}={value}"),
        };
        let set: String = entry["setting"].as_object().unwrap().iter().map(option).collect();
        let alone = folder.run(&format!("{command} {set} --seed 3 --json")).json();
        for (key, value) in entry.as_object().unwrap().iter().filter(|(key, _)| *key != "setting") {
            // The two spell whole numbers differently.
            let plain = |value: &Value| value.to_string().replace(".0,", ",").replace(".0]", "]");
            assert_eq!(plain(value), plain(&alone[key]), "{key} with{set}");
        }
    }
    std::mem::take(entries)
}

#[test]
fn a_grid_with_a_time_bound_gives_the_closed_form() {
    let entries =
        assert_as_alone(&Folder::new(), "verify decay.andl --width 0.05", "--sweep T=0.5..1.5@3 --sweep k=1,2", 6);
    for entry in entries {
        let [k, time] = ["k", "T"].map(|name| entry["setting"][name].as_f64().unwrap());
        let exact = [(1.0 - (-2.0 * k * time).exp()).powi(10), 10.0 * (1.0 - (-k * time).exp()) / k];
        for (answer, exact) in entry["results"].as_array().unwrap().iter().zip(exact) {
            assert!((answer["low"].as_f64().unwrap()..=answer["high"].as_f64().unwrap()).contains(&exact), "{entry}");
        }
    }
}

#[test]
fn only_constants_that_no_run_reads_share_their_runs() {
    let source = tallow_compiler::Source::new("decay.andl", crate::DECAY);
    let net = tallow_compiler::compile(source, &Default::default()).value.unwrap();
    let read = tallow_runtime::study::sweep::read_by_runs(&net);
    let unread = net.parameters.iter().zip(read).filter(|(_, read)| !read).map(|(constant, _)| &*constant.name);
    assert_eq!(unread.collect::<Vec<_>>(), ["T", "later"]);
}

#[test]
fn value_sets_and_files_are_swept() {
    let folder = Folder::new();
    folder.write("settings.csv", "\u{feff}\"N\", T\r\n3,1\r\n\r\n5,0.25\r\n");
    assert_as_alone(
        &folder,
        "verify decay.andl --runs 200",
        "--sweep-value-set Slow,Fast --sweep-file settings.csv",
        4,
    );
}

#[test]
fn the_solver_and_rare_events_are_swept() {
    let folder = Folder::new();
    assert_as_alone(&folder, "verify decay.andl --only gone --engine numeric", "--sweep T=1,2", 2);
    assert_as_alone(&folder, "verify walk.andl --only unbounded --rare splitting --runs 200", "--sweep up=0.5,1", 2);
}

#[test]
fn a_sweep_of_the_shape_has_every_column() {
    let folder = Folder::new();
    folder.copy("models/diffusion.candl");
    let command = "simulate diffusion.candl --until 1 --points 2 --runs 3 --set N=8";
    assert_as_alone(&folder, command, "--sweep D=2,3 --sweep k=1,5", 4);
    let table = folder.run(&format!("{command} --sweep D=2,3 --seed 1")).ok();
    let lines: Vec<_> = table.lines().collect();
    assert_eq!(lines[0], "D,runs,time,P_1_1,P_1_2,P_2_1,P_2_2,P_1_3,P_2_3,P_3_1,P_3_2,P_3_3");
    assert_eq!([lines[1], lines[3]], ["2,3,0,8,0,0,0,,,,,", "3,3,0,8,0,0,0,0,0,0,0,0"]);
}

#[test]
fn one_simulator_serves_nets_with_different_code() {
    let folder = Folder::new();
    folder.copy("models/diffusion.candl");
    let command =
        "simulate diffusion.candl --until 1 --points 3 --runs 9 --set N=8 --sweep D=2,3 --sweep k=1,5 --seed 1";
    assert_eq!(folder.run(&format!("{command} --backend compiled --simd off")).ok(), folder.run(command).ok());
}

#[test]
fn answers_and_bins_make_one_table() {
    let table =
        Folder::new().run("verify walk.andl --only verdict --only values --sweep up=1,2 --runs 100 --seed 1").ok();
    assert!(
        table.starts_with("up,name,formula,variable,from,to,estimate,low,high,confidence,verdict,method,"),
        "{table}"
    );
    assert!(table.contains("\n1,verdict,\"P>=0.3 [ F<=3 x = 0 ]\",,,,0."), "{table}");
    assert!(table.contains("\n2,values,\"P=? [ F<=2 x >= $n ]\",n,3,4,0."), "{table}");
}

#[test]
fn slips_are_refused_before_any_run() {
    let folder = Folder::new();
    folder.write("short.csv", "k,N\n1,2\n3\n");
    for (options, message) in [
        ("--sweep kk=1,2", "no constant `kk`"),
        ("--sweep N=1,2.5", "(with N = 2.5)"),
        ("--sweep k=1,2 --set k=3", "both set and swept"),
        ("--sweep k=1 --sweep k=2", "swept twice"),
        ("--sweep k=1:2:3", "A..B:STEP"),
        ("--sweep k=1..2000 --sweep N=1..2000", "at most 1000000"),
        ("--sweep-value-set Slow,Quick", "no value set `Quick`"),
        ("--sweep-file short.csv", "line 3"),
    ] {
        folder.run(&format!("verify decay.andl --runs 1e12 {options}")).fails(2, &[message]);
    }
    folder.run("simulate decay.andl --until 1 --sweep k=1,-1").fails(1, &["(with k = -1)"]);
    folder
        .run("verify walk.andl --only verdict --sweep up=1,30 --assert")
        .fails(3, &["`verdict` is false (with up = 30)"]);
}
