//! `tallow bench`. Nothing here depends on the machine's speed.

use std::fs;

use crate::Scratch;
use crate::common::{example, run_on};

#[test]
fn a_baseline_is_saved_and_compared_with() {
    let scratch = Scratch::new();
    let (model, folder) = (example("models/sir.andl"), scratch.path("baseline"));
    let bench = |options: &str| {
        run_on("bench", &model, &format!("--rounds 3 --builds 1 --json {options} {}", folder.display()))
    };
    let saved = bench("--until 100 --save").json();
    let result = &saved["results"][0];
    assert!(
        ["firings_per_second", "build_seconds", "peak_bytes"]
            .iter()
            .all(|key| result[key]["median"].as_f64() > Some(0.0))
    );

    let compared = bench("--threshold 100000 --baseline").json();
    assert_eq!(compared["results"][0]["events"], result["events"]);
    assert_eq!(compared["results"][0]["baseline"]["regression"], false);

    // This stand-in for the old simulator claims far more firings than any machine can make in the time.
    #[cfg(unix)]
    {
        let old = fs::read_dir(&folder).unwrap().flatten().find(|file| file.file_name() != "baseline.json").unwrap();
        fs::write(old.path(), "#!/bin/sh\necho '{\"events\": 1000000000000000, \"engine\": \"direct\"}'\n").unwrap();
        bench("--baseline").fails(3, &["a regression of more than 10%", "sir.andl"]);
    }

    fs::write(folder.join("baseline.json"), "{\"format\": 2}").unwrap();
    bench("--baseline").fails(2, &["format 2"]);
    fs::write(folder.join("baseline.json"), "{\"format\": 1, \"mod").unwrap();
    bench("--baseline").fails(2, &["damaged"]);
}
