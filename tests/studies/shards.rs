use crate::Folder;

/// Writes the parts `part1` to `partN`, and returns their names.
fn shard(folder: &Folder, command: &str, count: u32) -> String {
    let part = |index| {
        assert_eq!(folder.run(&format!("{command} --shard {index}/{count} -o part{index}")).ok(), "");
        format!(" part{index}")
    };
    (1..=count).rev().map(part).collect()
}

/// Returns what the merge says on standard error.
fn assert_as_alone(folder: &Folder, command: &str, count: u32) -> String {
    let command = format!("{command} --seed 11");
    let alone = folder.run(&format!("{command} --json")).ok();
    let merged = folder.run(&format!("merge --json {}", shard(folder, &command, count)));
    let notes = merged.stderr.clone();
    assert_eq!(merged.ok(), alone, "{command}");
    notes
}

#[test]
fn seven_shards_of_a_simulation_give_the_same_table() {
    let folder = Folder::new();
    folder.write("thirds.andl", crate::DECAY.replace("formulas:", "formulas: observer [third] { A / 3 - 1; }"));
    for runs in [3, 500] {
        assert_eq!(
            assert_as_alone(&folder, &format!("simulate thirds.andl --until 2 --points 5 --runs {runs}"), 7),
            ""
        );
    }
}

#[test]
fn planned_runs_are_all_made_by_the_shards() {
    let folder = Folder::new();
    for precision in ["--runs 1000", "--only bounded --only values --only unbounded --width 0.05"] {
        let notes = assert_as_alone(&folder, &format!("verify walk.andl {precision}"), 7);
        assert!(!notes.contains("the merge took"), "{notes}");
    }
}

#[test]
fn a_sequential_rule_stops_where_it_would_alone() {
    let notes = assert_as_alone(
        &Folder::new(),
        "verify walk.andl --only area --only verdict --only bounded --relative-width 0.03",
        7,
    );
    let counts: Vec<u64> = notes.split(' ').filter_map(|word| word.parse().ok()).collect();
    assert!(counts[0] > 10 * counts[1], "{notes}");
}

#[test]
fn sweeps_are_shared_by_runs_or_by_settings() {
    let folder = Folder::new();
    assert_as_alone(&folder, "verify decay.andl --runs 300 --sweep T=1,2 --sweep-value-set Slow,Fast", 3);
    assert_as_alone(&folder, "verify decay.andl --relative-width 0.3 --sweep k=1..2@8", 2);
    assert_as_alone(&folder, "simulate decay.andl --until 1 --runs 20 --sweep k=1..2@8", 2);
    assert_as_alone(&folder, "simulate decay.andl --until 1 --runs 20 --sweep k=1,2", 3);
    assert_as_alone(&folder, "verify walk.andl --only unbounded --rare splitting --runs 200 --sweep up=0.5,1", 3);
}

#[test]
fn a_part_needs_no_other_file() {
    let folder = Folder::new();
    folder.write("delays.csv", "0.5\n1.5\n4\n");
    folder.write(
        "data.andl",
        r#"xspn [data] { places: A = 3; transitions: general: t : : [A - 1] : empirical("delays.csv"); }"#,
    );
    let command = "simulate data.andl --until 5 --runs 50 --seed 2 --sd";
    let (alone, parts) = (folder.run(command).ok(), shard(&folder, command, 2));
    ["data.andl", "delays.csv"].iter().for_each(|name| std::fs::remove_file(folder.path(name)).unwrap());
    assert_eq!(folder.run(&format!("merge {parts}")).ok(), alone);
}

#[test]
fn parts_that_do_not_belong_together_are_named() {
    let folder = Folder::new();
    shard(&folder, "verify decay.andl --runs 60 --seed 1", 6);
    let parts = ["shards 2-4,6 of 6 are missing", "shard 5 is repeated, in `part5` and `part5`"];
    folder.run("merge part1 part5 part5").fails(2, &parts);
    folder.write("edited.andl", crate::DECAY.replace("N = 10", "N = 11"));
    for (other, difference) in [
        ("edited.andl --runs 60 --seed 1 --shard 2/6", "the model"),
        ("decay.andl --runs 60 --seed 2 --shard 2/6", "the seed (1 and 2)"),
        ("decay.andl --runs 61 --seed 1 --shard 2/6", "`--runs` (`60` and `61`)"),
        ("decay.andl --runs 60 --seed 1 --set k=2 --shard 2/6", "`--set`"),
        ("decay.andl --runs 60 --seed 1 --only gone --shard 2/6", "the choice of formulas"),
        ("decay.andl --runs 60 --seed 1 --sweep k=1 --shard 2/6", "the sweep"),
        ("decay.andl --runs 60 --seed 1 --shard 2/5", "the number of shards"),
    ] {
        folder.run(&format!("verify {other} -o other")).ok();
        folder.run("merge part1 other").fails(2, &["`part1` and `other` are of different studies", difference]);
    }
}

#[test]
fn what_cannot_be_sharded_is_refused() {
    let folder = Folder::new();
    for (options, message) in [
        ("--shard 1/2 -o part", "--seed"),
        ("--shard 0/2 -o part --seed 1", "from 1 to N"),
        ("--shard 1/2 -o part --seed 1 --time-limit 5", "`--time-limit`"),
        ("--shard 1/2 -o part --seed 1 --rare auto", "--mpi"),
    ] {
        folder.run(&format!("verify decay.andl {options}")).fails(2, &[message]);
    }
}

#[test]
fn any_damage_is_reported() {
    let folder = Folder::new();
    shard(&folder, "simulate decay.andl --until 1 --runs 5 --points 2 --seed 1", 1);
    let whole = folder.read("part1").into_bytes();
    for position in (0..whole.len()).step_by(7) {
        let mut flipped = whole.clone();
        flipped[position] ^= 1;
        for damaged in [&flipped, &whole[..position]] {
            folder.write("bad", damaged);
            let error = tallow_runtime::cli::file::read(&folder.path("bad")).unwrap_err().to_string();
            assert!(error.contains("damaged"), "{error}");
        }
    }
    folder.run("merge bad").fails(2, &["`bad` is damaged"]);
    folder.write("newer", folder.read("part1").replace("\"format\":1", "\"format\":2"));
    folder.run("merge newer").fails(2, &["has format 2"]);
}

/// These files are never written again: every later version must read them.
#[test]
fn format_1_is_read() {
    let (folder, fixtures) = (Folder::new(), concat!(env!("CARGO_MANIFEST_DIR"), "/tests/studies/fixtures"));
    for entry in std::fs::read_dir(fixtures).unwrap().map(Result::unwrap) {
        std::fs::copy(entry.path(), folder.path(entry.file_name())).unwrap();
    }
    for (parts, results) in [
        ("simulate.1 simulate.2", "simulate.csv"),
        ("verify.1 verify.2", "verify.txt"),
        ("sweep.checkpoint", "sweep.csv"),
    ] {
        let merged = folder.run(&format!("merge {parts}"));
        assert!(!merged.stderr.contains("the merge took"), "{}", merged.stderr);
        assert_eq!(merged.ok(), folder.read(results));
    }
}
