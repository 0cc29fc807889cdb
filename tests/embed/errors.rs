//! Where the macros' errors point, as rustc shows them.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

/// The macros as Cargo last built them. They need nothing else to report an error, so there is no second build.
fn macro_library() -> PathBuf {
    let files = fs::read_dir(env::current_exe().unwrap().parent().unwrap()).unwrap().map(|file| file.unwrap().path());
    let prefix = format!("{}tallow_macros-", env::consts::DLL_PREFIX);
    let is_ours = |file: &PathBuf| {
        file.file_name().unwrap().to_string_lossy().starts_with(&prefix)
            && file.extension().is_some_and(|extension| extension == env::consts::DLL_EXTENSION)
    };
    files.filter(is_ours).max_by_key(|file| file.metadata().unwrap().modified().unwrap()).unwrap()
}

fn messages(case: &str) -> String {
    let scratch = tempfile::tempdir().unwrap();
    let output = Command::new("rustc")
        .current_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/embed/errors"))
        .args([case, "--edition=2024", "--crate-type=lib", "--emit=metadata", "--color=never", "--error-format=short"])
        .arg(format!("--extern=tallow={}", macro_library().display()))
        .arg("--out-dir")
        .arg(scratch.path())
        .output()
        .unwrap();
    assert!(!output.status.success());
    String::from_utf8(output.stderr).unwrap()
}

#[test]
fn errors_in_an_inline_model_point_at_their_tokens() {
    insta::assert_snapshot!(messages("inline.rs"));
}

#[test]
fn errors_in_a_file_give_its_line_and_column() {
    insta::assert_snapshot!(messages("included.rs"));
}
