//! Does a command, from its options to its last file.

use std::ffi::OsStr;
use std::io::{self, Write};
use std::path::Path;
use std::process::{self, Stdio};
use std::sync::Arc;

use super::bundle::{Bundle, Models};
use super::file::Identity;
use super::outcome::{Exhibit, Outcome, PlaceGrid};
use super::progress::with_progress;
use super::records::{self, Given};
use super::simulate::{self, Averages};
use super::sweeping::{self, Group};
use super::{Command, Failure, note, open, signals, table, verify};
use crate::engine::Engine;
use crate::ensemble::{Ensemble, Settings, interrupted, interruption};
use crate::model::Code;
use crate::output::Output;
use crate::study::{Crew, Ledger, stored};

pub(super) fn conduct(
    command: &Command,
    mut bundle: Bundle,
    codes: &[&'static dyn Code],
    given: &Given,
    crew: Option<Crew>,
) -> Result<(), Failure> {
    let args = command.run_args();
    let models = Models::new(&mut bundle, codes, args)?;
    models.nets().try_for_each(|net| command.check(net))?;
    // A slip in the last setting must not wait for the runs of the others.
    (1..models.count()).try_for_each(|setting| models.model(setting).map(drop))?;
    let first = models.model(0)?;
    check(command, &models)?;

    // Opened first, so that a wrong path does not waste the runs.
    let leads = crew.as_ref().is_none_or(Crew::leads);
    let out = leads.then(|| open(args.output.as_deref())).transpose()?.filter(|_| args.study.shard.is_none());
    args.pictures.paths().try_for_each(|path| open(Some(path)).map(drop))?;
    let mut study = records::identity(command, given, models.sweep.clone(), bundle.recipe);
    let mut groups = sweeping::groups(command, &models);
    let ledger = shard(command, records::open(command, &mut study, &bundle.parts, crew)?, &mut groups);
    let settings = Settings { seed: study.seed, ledger: Arc::new(ledger), ..args.settings() };
    if args.seed.is_none() && args.engine != Engine::Numeric {
        note(format_args!("seed: {}", settings.seed));
    }
    if !matches!(args.engine, Engine::Auto | Engine::Numeric) && !args.engine.is_exact() {
        note(format_args!("warning: the engine `{}` is approximate", args.engine));
    }

    let run = Run { command, models: &models, settings: &settings, study: &study };
    let outcomes = match command {
        Command::Simulate(simulation) if models.sweep.is_none() => {
            let ensemble = Ensemble::new(&first, &settings)?;
            if simulation.streams(first.net())?
                && !settings.ledger.records()
                && !args.pictures.is_wanted()
                && bundle.parts.is_empty()
            {
                return out.map_or(Ok(()), |out| simulate::stream(simulation, &ensemble, out));
            }
            let averages = run.guarded(simulation.runs > 1, || Averages::new(simulation, &ensemble))?;
            if interrupted() && out.is_some() {
                note(format_args!("warning: the table has {} of the {} runs", averages.table.runs, simulation.runs));
            }
            let Some(out) = out.filter(|_| averages.table.runs > 0) else { return run.end() };
            averages.present(simulation, &ensemble, out)?;
            Vec::from_iter(args.pictures.is_wanted().then(|| (0, Outcome::Series(averages.series(&ensemble)))))
        }
        _ => {
            let can_pause = args.engine != Engine::Numeric || models.sweep.is_some();
            let outcomes = run.guarded(can_pause, || sweeping::sweep(command, &models, &groups, &settings))?;
            let Some(out) = out.filter(|_| !outcomes.is_empty()) else { return run.end() };
            run.present(&outcomes, out)?;
            outcomes
        }
    };
    if let (found, made @ 1..) = settings.ledger.found_and_made()
        && !bundle.parts.is_empty()
    {
        note(format_args!(
            "note: the merge took {found} runs from the parts, and made {made} that they could not foresee"
        ));
    }

    let answers = outcomes
        .iter()
        .flat_map(|(setting, outcome)| outcome.answers().iter().map(|answer| (models.place(*setting), answer)));
    let asserted =
        if matches!(command, Command::Verify(args) if args.assert) { verify::assert(answers) } else { Ok(()) };
    if let Some(illustrator) = bundle.illustrator.filter(|_| args.pictures.is_wanted()) {
        let [plot, report] = [&args.pictures.plot, &args.pictures.report].map(|path| path.clone().map(Into::into));
        let (net, study) = (first.net().name.clone(), study.clone());
        let grids = if matches!(command, Command::Simulate(_)) { PlaceGrid::all(first.net()) } else { Vec::new() };
        illustrate(&illustrator, &Exhibit { net, study, outcomes, grids, interrupted: interrupted(), plot, report })?;
    }
    run.end().and(asserted)
}

/// Refuses what cannot be done.
fn check(command: &Command, models: &Models) -> Result<(), Failure> {
    let (args, refuse) = (command.run_args(), |message: &str| Err(Failure::Input(message.to_owned())));
    let mut paths: Vec<&Path> = args.pictures.paths().chain(args.study.checkpoint.as_deref()).collect();
    if paths.contains(&Path::new("-")) && args.output.is_none()
        || args.study.checkpoint.as_deref() == Some("-".as_ref())
    {
        return refuse("a checkpoint or a report needs a file, since the results go to standard output");
    }
    // A part has the format of a checkpoint, and so may be its own.
    paths.extend(args.output.as_deref().filter(|_| args.study.shard.is_none()));
    let paths: Vec<_> = paths.into_iter().filter_map(|path| std::path::absolute(path).ok()).collect();
    if let Some(index) = (0..paths.len()).find(|&index| paths[..index].contains(&paths[index])) {
        return refuse(&format!("two options name the file `{}`", paths[index].display()));
    }
    match command {
        Command::Verify(verify) if args.study.shard.is_some() && verify.statistics.time_limit.is_some() => {
            refuse("`--time-limit` cannot be combined with `--shard`; give `--runs` or a width")
        }
        Command::Verify(verify)
            if args.study.shard.is_some() && verify.needs_no_ensemble() && models.sweep.is_none() =>
        {
            refuse(
                "with `--rare` or the solver, `--shard` can share out only the settings of a sweep; \
             `tallow build --mpi` shares out the runs of one rare event",
            )
        }
        _ => Ok(()),
    }
}

/// Leaves a shard its own groups, or else has the ledger make its share of the runs of each.
fn shard(command: &Command, ledger: Ledger, groups: &mut Vec<Group>) -> Ledger {
    let Some(shard) = command.run_args().study.shard else { return ledger };
    let is_indivisible = matches!(command, Command::Verify(args) if args.needs_no_ensemble());
    let is_sole = shard.count == 1 && matches!(command, Command::Verify(_));
    if !is_indivisible && !is_sole && !sweeping::takes_groups(command, groups, shard.count as usize) {
        return ledger.for_part(Some(shard));
    }
    *groups = groups.drain(..).skip(shard.index as usize - 1).step_by(shard.count as usize).collect();
    ledger.for_part(None)
}

struct Run<'a> {
    command: &'a Command,
    models: &'a Models,
    settings: &'a Settings,
    study: &'a Identity,
}

impl Run<'_> {
    /// Does the runs, and saves what there is however they end.
    fn guarded<T>(&self, can_pause: bool, job: impl FnOnce() -> Result<T, crate::Error>) -> Result<T, Failure> {
        let ledger = &self.settings.ledger;
        if can_pause {
            signals::listen(!ledger.is_hand());
        }
        let result = if can_pause && !ledger.is_hand() { with_progress(&self.settings.progress, job) } else { job() };
        let result = result.inspect_err(|_| _ = ledger.save())?;
        // Results that have cost hours are still shown if the checkpoint cannot be written.
        match records::close(self.command, self.study, ledger, !ledger.was_cut()) {
            Err(Failure::Input(message)) if self.command.run_args().study.shard.is_none() => {
                note(format_args!("warning: {message}"))
            }
            closed => closed?,
        }
        Ok(result)
    }

    fn present(&self, outcomes: &[(usize, Outcome)], out: Output) -> Result<(), Failure> {
        match (self.command, &self.models.sweep, &outcomes[0].1) {
            (Command::Verify(args), None, Outcome::Answers(report)) => verify::present(args, report, out),
            (_, None, _) => Err(crate::study::misfit("results").into()),
            (command, Some(sweep), _) => {
                table::write(command, sweep, self.settings.seed, outcomes, out)?;
                if interrupted() {
                    let (reached, all) = (outcomes.len(), sweep.rows.len());
                    note(format_args!(
                        "warning: the table has {reached} of the {all} settings, and some may have fewer runs"
                    ));
                }
                Ok(())
            }
        }
    }

    /// The status of an interrupted command is the one that a shell gives for the signal.
    fn end(&self) -> Result<(), Failure> {
        let Some(signal) = interruption() else { return Ok(()) };
        let args = self.command.run_args();
        if let Some(path) =
            args.study.checkpoint.as_ref().or(args.output.as_ref().filter(|_| args.study.shard.is_some()))
        {
            note(format_args!("note: the same command with `--checkpoint {}` resumes it", path.display()));
        }
        Err(Failure::Silent(128 + signal))
    }
}

/// Has `tallow` draw, so that no simulator needs fonts.
fn illustrate(illustrator: &OsStr, exhibit: &Exhibit) -> Result<(), Failure> {
    let attempt = || {
        let mut child = process::Command::new(illustrator).arg("illustrate").stdin(Stdio::piped()).spawn()?;
        child.stdin.take().ok_or(io::ErrorKind::BrokenPipe)?.write_all(stored::write(exhibit).as_bytes())?;
        child.wait()
    };
    match attempt().map_err(|error| Failure::cannot("run", Path::new(illustrator), &error))? {
        status if status.success() => Ok(()),
        status => Err(Failure::Silent(status.code().map_or(1, |code| code as u8))),
    }
}
