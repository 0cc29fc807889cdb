//! The `verify` command.

pub mod text;

use std::io::{self, IsTerminal, Write};
use std::time::Duration;

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use serde::Serialize;

use super::{Failure, FormulaArgs, RunArgs, count, note};
use crate::ensemble::{Ensemble, Settings};
use crate::error::Error;
use crate::model::Model;
use crate::net::Net;
use crate::output::Output;
use crate::verify::{self, Answer, Method, Options, Precision, Report, Verdict};

#[derive(Args, Clone, Debug)]
pub struct VerifyArgs {
    #[command(flatten)]
    pub formulas: FormulaArgs,
    /// Fail, with status 3, unless every formula with a threshold is true
    #[arg(long)]
    pub assert: bool,
    #[command(flatten)]
    pub run: RunArgs,
    #[command(flatten)]
    pub statistics: StatisticsArgs,
    #[command(flatten)]
    pub rare: super::rare::RareArgs,
    #[command(flatten)]
    pub tree: super::tree::TreeArgs,
}

#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Statistics")]
pub struct StatisticsArgs {
    /// A fixed number of runs
    #[arg(long, value_name = "N", value_parser = count, conflicts_with_all = ["width", "relative_width", "max_runs"])]
    pub runs: Option<u64>,
    /// The full width of the interval [default: 0.01 for probabilities]
    #[arg(long, value_name = "W", conflicts_with = "relative_width", allow_negative_numbers = true)]
    pub width: Option<f64>,
    /// That width over the estimate [default: 0.01 for other values]
    #[arg(long, value_name = "R", allow_negative_numbers = true)]
    pub relative_width: Option<f64>,
    /// The chance that an interval holds the true value, for each answer by itself
    #[arg(long, value_name = "C", default_value_t = Options::default().confidence, allow_negative_numbers = true)]
    pub confidence: f64,
    /// The statistical method; `auto` picks a sound one wherever there is one
    #[arg(long, value_name = "M", default_value = "auto", value_parser = method_parser())]
    pub method: Method,
    /// Stop after this long, with wider intervals: seconds, or as in 90s, 5m, 2h
    #[arg(long, value_name = "TIME", value_parser = duration)]
    pub time_limit: Option<Duration>,
    /// The most runs for one answer [default: 1e8 for a sequential method]
    #[arg(long, value_name = "N", value_parser = count)]
    pub max_runs: Option<u64>,
    /// The firings that a run may take for an unbounded formula or a steady state
    #[arg(long, value_name = "N", value_parser = count, default_value_t = Options::default().max_firings)]
    pub max_firings: u64,
    /// `sprt`: how near to the threshold it promises nothing [default: 0.005]
    #[arg(long, value_name = "D")]
    pub indifference: Option<f64>,
    /// `sprt`: the most chance of calling a true formula false [default: 1 - confidence]
    #[arg(long, value_name = "A")]
    pub alpha: Option<f64>,
    /// `sprt`: the most chance of calling a false formula true [default: 1 - confidence]
    #[arg(long, value_name = "B")]
    pub beta: Option<f64>,
}

fn method_parser() -> impl TypedValueParser<Value = Method> {
    let named = |name: String| Method::ALL.iter().copied().find(|method| method.name() == name).unwrap_or_default();
    PossibleValuesParser::new(Method::ALL.iter().map(|method| method.name())).map(named)
}

fn duration(text: &str) -> Result<Duration, String> {
    let units = [("ms", 1e-3), ("s", 1.0), ("min", 60.0), ("m", 60.0), ("h", 3600.0), ("d", 86400.0), ("", 1.0)];
    let seconds =
        units.iter().find_map(|(suffix, unit)| Some(text.strip_suffix(suffix)?.trim().parse::<f64>().ok()? * unit));
    let duration =
        seconds.filter(|seconds| *seconds > 0.0).and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration.ok_or("expected a positive time, such as 30, 90s, 5m or 2h".to_owned())
}

impl StatisticsArgs {
    pub fn options(&self) -> Options {
        let Self { runs, width, relative_width, confidence, method, time_limit, max_runs, max_firings, .. } = *self;
        let precision =
            runs.map(Precision::Runs).or(width.map(Precision::Width)).or(relative_width.map(Precision::RelativeWidth));
        let mut options = Options::default();
        (options.precision, options.confidence, options.method) = (precision.unwrap_or_default(), confidence, method);
        (options.time_limit, options.max_runs, options.max_firings) = (time_limit, max_runs, max_firings);
        (options.indifference, options.alpha, options.beta) = (self.indifference, self.alpha, self.beta);
        options
    }
}

impl VerifyArgs {
    /// Checks what can be checked without running, so that a slip does not wait for a build.
    pub fn check(&self, net: &Net) -> Result<(), Failure> {
        self.statistics.options().check()?;
        self.check_rare()?;
        self.check_tree()?;
        if net.queries.is_empty() {
            let message =
                "there is no formula to answer; add a `formulas:` section, or give `--formula` or `--formulas`";
            return Err(Failure::Input(message.to_owned()));
        }
        if self.assert && net.queries.iter().all(|query| query.threshold.is_none()) {
            note("warning: `--assert` checks nothing, since no formula has a threshold such as `P>=0.5`");
        }
        Ok(())
    }
}

/// Answers every query of the net, for models that share their runs. The choice of formulas has been made by now.
pub(super) fn reports(args: &VerifyArgs, models: &[Model], settings: &Settings) -> Result<Vec<Report>, Error> {
    if args.needs_no_ensemble() {
        return models.iter().map(|model| super::rare::report(args, model, settings)).collect();
    }
    let ensemble = Ensemble::new(&models[0], settings)?;
    let others: Vec<_> = models[1..].iter().map(|model| ensemble.seen_with(model)).collect();
    let views: Vec<_> = [&ensemble].into_iter().chain(&others).collect();
    verify::verify_together(&views, &args.statistics.options(), &models[0].net().queries.iter().collect::<Vec<_>>())
}

/// Writes the answers.
pub(super) fn present(args: &VerifyArgs, report: &Report, mut out: Output) -> Result<(), Failure> {
    #[derive(Serialize)]
    struct Document<'a> {
        format: u32,
        #[serde(flatten)]
        report: &'a Report,
    }
    if args.run.json {
        serde_json::to_writer_pretty(&mut out, &Document { format: 1, report }).map_err(io::Error::from)?;
        writeln!(out)?;
    } else {
        text::write(&mut out, report)?;
    }
    out.commit()?;

    // The text has the notes too, and a terminal need not show them twice.
    if args.run.json || args.run.output.is_some() || !io::stdout().is_terminal() {
        for answer in &report.results {
            answer.notes.iter().for_each(|remark| note(format_args!("warning: {}: {remark}", label(answer))));
        }
    }
    Ok(())
}

pub(super) fn label(answer: &Answer) -> String {
    format!("`{}`", answer.name.as_ref().unwrap_or(&answer.formula))
}

/// Fails unless every answer with a verdict is true. Each comes with the words that say where it belongs.
pub(super) fn assert<'a>(answers: impl Iterator<Item = (String, &'a Answer)>) -> Result<(), Failure> {
    const MOST_NAMED: usize = 20;
    let failure = |(place, answer): (String, &Answer)| {
        let verdict = answer.verdict.filter(|verdict| *verdict != Verdict::True)?;
        Some(format!("{} is {verdict}{place}", label(answer)))
    };
    let mut failures: Vec<String> = answers.filter_map(failure).collect();
    if failures.len() > MOST_NAMED {
        let more = failures.split_off(MOST_NAMED).len();
        failures.push(format!("{more} more are not true"));
    }
    if failures.is_empty() {
        Ok(())
    } else {
        Err(Failure::Assertion(format!("`--assert` failed: {}", failures.join(", and "))))
    }
}
