//! `--plot` and `--report`. A simulator hands its results back to this program, which draws them.

mod axis;
mod charts;
mod figures;
mod scene;

use std::io::{self, Read};
use std::path::PathBuf;

pub use scene::Scene;
use tallow_runtime::cli::outcome::Exhibit;
use tallow_runtime::cli::{Failure, note};

/// The most plots in one picture or report.
const MOST_FIGURES: usize = 24;

pub fn illustrate() -> Result<(), Failure> {
    let mut bytes = Vec::new();
    io::stdin().read_to_end(&mut bytes)?;
    let exhibit = serde_json::from_slice::<Exhibit>(&bytes).ok().filter(|exhibit| !exhibit.outcomes.is_empty());
    let exhibit = exhibit
        .ok_or_else(|| Failure::Input("this command is for simulators; use `--plot` or `--report`".to_owned()))?;
    let mut figures = figures::figures(&exhibit);
    if figures.len() > MOST_FIGURES {
        note(format_args!("warning: only the first {MOST_FIGURES} of {} plots are drawn", figures.len()));
        figures.truncate(MOST_FIGURES);
    }
    if let Some(path) = &exhibit.report {
        super::write(Some(path.into()), super::report::page(&exhibit, &figures).as_bytes())?;
    }
    let Some(path) = exhibit.plot.map(PathBuf::from) else { return Ok(()) };
    let picture = Scene::stacked(figures);
    let bytes = match path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("png")) {
        true => picture.png().ok_or_else(|| Failure::Input("the picture is too large for PNG; use SVG".to_owned()))?,
        false => picture.svg().into_bytes(),
    };
    super::write(Some(path), &bytes)
}
