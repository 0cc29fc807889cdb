#![cfg(unix)]

use std::process::{Command, Stdio};
use std::time::Duration;

use crate::Folder;
use crate::common::Ran;

/// Sends a signal once the checkpoint `saved` has changed and holds an entry, unless the command ends first.
fn signal(folder: &Folder, command: &str, signal: &str) -> Ran {
    let saved = || std::fs::read_to_string(folder.path("saved")).unwrap_or_default();
    let before = saved();
    let mut command = folder.command(&format!("{command} --checkpoint saved --threads 1"));
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    while child.try_wait().unwrap().is_none() {
        let now = saved();
        if now != before && now.contains("{\"setting\":") {
            Command::new("sh").arg("-c").arg(format!("kill -s {signal} {}", child.id())).status().unwrap();
            break;
        }
        std::thread::sleep(Duration::from_millis(5));
    }
    let (output, text) = (child.wait_with_output().unwrap(), |bytes| String::from_utf8(bytes).unwrap());
    Ran { status: output.status.code().unwrap_or(-1), stdout: text(output.stdout), stderr: text(output.stderr) }
}

#[test]
fn a_killed_command_resumes_with_the_same_results() {
    let studies: [fn(u32) -> String; 4] = [
        |runs| format!("simulate decay.andl --until 2 --points 3 --runs {runs}"),
        |runs| format!("verify decay.andl --relative-width {}", 12.0 / f64::from(runs).sqrt()),
        |runs| format!("verify decay.andl --runs {} --sweep k=1..2@40", runs / 40),
        |runs| format!("verify walk.andl --only unbounded --rare splitting --runs {runs}"),
    ];
    for study in studies {
        // The study grows until it lasts long enough on this machine to be killed halfway.
        let kill = |doublings: u32| {
            let (folder, command) = (Folder::new(), study(4000 << doublings) + " --json");
            let is_killed = signal(&folder, &command, "KILL").status == -1;
            (is_killed && folder.read("saved").contains("\"finished\":false")).then_some((folder, command))
        };
        let (folder, command) = (0..16).find_map(kill).expect("a study is saved as it goes");
        folder.run("merge saved").fails(2, &["`saved` is unfinished"]);
        // The seed comes from the checkpoint.
        let resumed = folder.run(&format!("{command} --checkpoint saved")).json();
        assert_eq!(resumed, folder.run(&format!("{command} --seed {}", resumed["seed"])).json());
        assert_eq!(resumed, folder.run("merge saved --json").json());
    }
}

#[test]
fn an_interrupted_simulation_is_that_of_its_first_runs() {
    let (folder, command) = (Folder::new(), "simulate decay.andl --until 2 --points 3 --seed 4 --json");
    let stopped = signal(&folder, &format!("{command} --runs 1e12"), "INT");
    let runs = serde_json::from_str::<serde_json::Value>(&stopped.stdout).unwrap()["runs"].clone();
    assert_eq!(stopped.stdout, folder.run(&format!("{command} --runs {runs}")).ok());
    stopped.fails(130, &[&format!("{runs} of the 1000000000000 runs")]);
}

#[test]
fn an_interrupted_plan_gives_an_interval_that_allows_for_stopping() {
    let (folder, command) = (Folder::new(), "verify decay.andl --only gone --runs 1e12 --seed 4 --json");
    let [first, second] = [(); 2].map(|()| {
        let stopped = signal(&folder, command, "TERM");
        assert_eq!(stopped.status, 143, "{}", stopped.stderr);
        serde_json::from_str::<serde_json::Value>(&stopped.stdout).unwrap()["results"][0].take()
    });
    assert!(second["runs"].as_u64() > first["runs"].as_u64());
    assert_eq!([&second["method"], &second["guarantee"]], ["confidence-sequence", "sound"]);
    assert!(second["notes"][0].as_str().unwrap().starts_with("an interruption stopped it"));
    let [low, high] = ["low", "high"].map(|end| second[end].as_f64().unwrap());
    assert!((low..high).contains(&(1.0 - (-2.0_f64).exp()).powi(10)) && high - low < 0.5, "{second}");
}

#[test]
fn a_checkpoint_of_another_study_is_left_alone() {
    let folder = Folder::new();
    folder.run("verify decay.andl --runs 50 --checkpoint saved").ok();
    let saved = folder.read("saved");
    folder.run("verify decay.andl --runs 50 --set k=2 --checkpoint saved").fails(2, &["another study", "`--set`"]);
    folder.run("verify decay.andl --runs 50 --checkpoint saved -o saved").fails(2, &["two options name the file"]);
    folder.run("verify decay.andl --runs 50 --checkpoint walk.andl").fails(2, &["no part or checkpoint"]);
    assert_eq!((folder.read("saved"), folder.read("walk.andl")), (saved.clone(), crate::WALK.to_owned()));
    folder.write("saved", &saved[..saved.len() / 2]);
    folder.run("verify decay.andl --runs 50 --checkpoint saved").fails(2, &["`saved` is damaged"]);
}
