//! A folder in which commands run as a reader would type them.

use std::process::Command;

use tempfile::TempDir;

use crate::Checked;
use crate::common::{self, example};

/// Runs are interpreted, which gives the same results with no wait for a build. `cargo` is left to `.ci`.
const PRELUDE: &str = r#"
tallow() (
    case "$*" in *compiled* | build* | bench*) ;; *) export RUSTC=/no/rustc ;; esac
    if [ -z "$IS_COSTLY" ]; then exec "$TALLOW" "$@"; fi
    case $1 in build | bench) exit 0 ;; esac
    (ulimit -t 1; exec "$TALLOW" "$@") || [ $? = 137 ]
)
cargo() { :; }
sudo() { echo "a block that changes the machine must be labelled cluster or template" >&2; return 1; }
"#;

pub struct Scratch(TempDir);

impl Scratch {
    pub fn new() -> Self {
        let scratch = Self(tempfile::tempdir().expect("there is room for a folder"));
        scratch
            .run(&format!("mkdir docs; cp -r '{}' examples", example("").display()), false)
            .expect("they are copied");
        scratch
    }

    pub fn save(&self, name: &str, text: &str) {
        std::fs::write(self.0.path().join(name), text).expect("the folder can be written to");
    }

    /// Returns what the script prints.
    pub fn run(&self, script: &str, is_costly: bool) -> Result<String, String> {
        unknown_options(script)?;
        self.bash("-ec", script, is_costly)
    }

    pub fn parse(&self, script: &str) -> Checked {
        unknown_options(script).and(self.bash("-nc", script, false).map(drop))
    }

    fn bash(&self, flags: &str, script: &str, is_costly: bool) -> Result<String, String> {
        let (tallow, mut bash) = (common::tallow(), Command::new("bash"));
        bash.envs(tallow.get_envs().filter_map(|(name, value)| Some((name, value?))));
        bash.env("TALLOW", tallow.get_program()).env("IS_COSTLY", if is_costly { "yes" } else { "" });
        let ran = common::run(bash.current_dir(self.0.path()).args([flags, &format!("{PRELUDE}{script}")]));
        if ran.status == 0 { Ok(ran.stdout) } else { Err(ran.stderr) }
    }
}

/// Looks up the commands and options of `tallow`, and of a simulator that it has built, in their help.
pub fn unknown_options(script: &str) -> Checked {
    for line in script.replace("\\\n", " ").lines() {
        let words = line.split(" #").next().unwrap_or(line).split_whitespace().map(|word| word.trim_matches('\''));
        let mut words = words.skip_while(|word| *word != "tallow" && !word.starts_with("./")).skip(1);
        let Some(command) = words.next().filter(|word| word.chars().all(|c| c.is_ascii_lowercase())) else { continue };
        let help = common::run(common::tallow().args([command, "--help"]));
        let is_known = |option: &str| help.stdout.split([' ', '\n']).any(|known| known == option);
        let mut options =
            words.take_while(|word| !["|", "&&", ";"].contains(word)).filter(|word| word.starts_with("--"));
        if help.status != 0 {
            return Err(format!("there is no command `{command}`"));
        } else if let Some(option) = options.find(|option| !is_known(option.split('=').next().unwrap_or(option))) {
            return Err(format!("`{command}` has no option `{option}`"));
        }
    }
    Ok(())
}
