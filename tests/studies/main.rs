//! Sweeps, shards, checkpoints, ranks and pictures.

#[path = "../common/mod.rs"]
mod common;

mod checkpoints;
mod pictures;
mod ranks;
mod shards;
mod sweeps;

use std::path::{Path, PathBuf};
use std::process::Command;

use common::Ran;

/// Tokens that leave one by one: each is still there at time t with the probability exp(-k t).
const DECAY: &str = r#"
spn [decay] {
constants:
  valuesets[Slow:Fast]
  int N = 10;
  double k = [1:4];
  double T = 1;
  double later = 2 * T;
places:
  A = N; B = 0;
transitions:
  go : : [A - 1] & [B + 1] : MassAction(k);
formulas:
  rewards [left] { true : A; }
  gone = P=? [ F<=later A = 0 ];
  area = R{"left"}=? [ C<=T ];
}"#;

/// A formula for each way in which the rounds of runs can depend on the data.
const WALK: &str = r#"
spn [walk] {
constants:
  double up = 1;
places:
  x = 2; free = 4;
transitions:
  rise : : [x + 1] & [free - 1] : up;
  fall : : [x - 1] & [free + 1] : 1.3;
formulas:
  rewards [height] { true : x / 3; }
  bounded = P=? [ F<=2 x = 0 ];
  verdict = P>=0.3 [ F<=3 x = 0 ];
  unbounded = P=? [ x > 0 U x = 6 ];
  never = P=? [ F x = 7 ];
  area = R{"height"}=? [ C<=3 ];
  spread = D{"height"}=? [ C<=3 ];
  values = P=? [ F<=2 x >= $n ];
  empty = S=? [ x = 0 ];
}"#;

/// A folder with `decay.andl` and `walk.andl`, in which commands run.
struct Folder(tempfile::TempDir);

impl Folder {
    fn new() -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        folder.write("decay.andl", DECAY);
        folder.write("walk.andl", WALK);
        folder
    }

    fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).unwrap();
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    fn copy(&self, example: &str) {
        let example = common::example(example);
        std::fs::copy(&example, self.path(example.file_name().unwrap())).unwrap();
    }

    /// `tallow` with these words, and with the interpreter unless they name a backend.
    fn command(&self, words: &str) -> Command {
        let mut command = common::tallow();
        command.current_dir(self.0.path()).args(words.split_whitespace());
        if !words.contains("--backend") && !words.starts_with("draw") {
            command.arg("--backend=interpreted");
        }
        command
    }

    fn run(&self, words: &str) -> Ran {
        common::run(&mut self.command(words))
    }
}
