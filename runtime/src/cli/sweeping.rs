//! Goes through the settings of a study.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::bundle::Models;
use super::outcome::Outcome;
use super::simulate::Averages;
use super::{Command, verify};
use crate::ensemble::{Ensemble, Settings, interrupted};
use crate::error::Error;
use crate::net::Net;
use crate::study::{self, Gathered, Piece, Request, stored, sweep};

/// The most settings that share their runs.
const LARGEST_GROUP: usize = 256;
/// With so many groups for each shard or rank, each takes whole groups. With fewer, all share the runs of each.
const GROUPS_EACH: usize = 4;

/// Settings that differ only in constants that no run reads.
pub(super) type Group = Vec<usize>;

pub(super) fn groups(command: &Command, models: &Models) -> Vec<Group> {
    let can_share = matches!(command, Command::Verify(args) if !args.needs_no_ensemble() && args.run.engine.is_exact());
    if !can_share || models.count() == 1 {
        return (0..models.count()).map(|setting| vec![setting]).collect();
    }
    let nets: Vec<(&Net, Vec<bool>)> = models.nets().map(|net| (net, sweep::read_by_runs(net))).collect();
    let (mut groups, mut open) = (Vec::<Group>::new(), HashMap::new());
    for setting in 0..models.count() {
        let (net, read) = &nets[models.net_of(setting)];
        let is_read = |name: &str| net.parameters.iter().zip(read).any(|(known, read)| *read && known.name == name);
        let values: Vec<_> = models.constants(setting).filter(|(name, _)| is_read(name)).collect();
        let group = open.entry((models.net_of(setting), values)).or_insert(usize::MAX);
        if groups.get(*group).is_none_or(|group| group.len() == LARGEST_GROUP) {
            *group = groups.len();
            groups.push(Vec::new());
        }
        groups[*group].push(setting);
    }
    groups
}

/// Whether so many shards or ranks take whole groups.
pub(super) fn takes_groups(command: &Command, groups: &[Group], sharers: usize) -> bool {
    groups.len() >= GROUPS_EACH * sharers
        || matches!(command, Command::Verify(args) if args.run.engine == crate::Engine::Numeric)
}

/// The outcomes of some settings, each with whether it is whole.
#[derive(Default)]
struct Outcomes(Vec<(usize, Outcome, bool)>);

impl Piece for Outcomes {
    fn merge(&mut self, other: Self) {
        self.0.extend(other.0);
    }

    fn write(&self) -> String {
        stored::write(&self.0)
    }

    fn read(text: &str) -> Option<Self> {
        stored::read(text).map(Self)
    }
}

/// The outcomes in the order of their settings. After an interruption some are missing.
pub(super) fn sweep(
    command: &Command,
    models: &Models,
    groups: &[Group],
    settings: &Settings,
) -> Result<Vec<(usize, Outcome)>, Error> {
    let (ledger, [done, all]) = (&settings.ledger, &settings.progress.settings);
    let (mut outcomes, mut pending) = (Vec::new(), Vec::new());
    for (index, group) in groups.iter().enumerate() {
        let Some(texts) = group.iter().map(|&setting| ledger.results(setting)).collect::<Option<Vec<_>>>() else {
            pending.push(index);
            continue;
        };
        for (&setting, text) in group.iter().zip(texts) {
            outcomes.push((setting, stored::read(&text).ok_or_else(|| study::misfit("results"))?));
        }
    }
    let pending: Vec<usize> =
        ledger.agree(Some(stored::write(&pending)))?.and_then(|text| stored::read(&text)).unwrap_or(pending);
    all.store(if groups.len() > 1 { groups.iter().map(Vec::len).sum::<usize>() as u64 } else { 0 }, Relaxed);

    let by_groups = ledger.ranks() > 1 && models.sweep.is_some() && takes_groups(command, groups, ledger.ranks());
    let mut next = 0;
    while next < pending.len() && !interrupted() {
        done.store(outcomes.len() as u64, Relaxed);
        let Outcomes(new) = if by_groups {
            let (keys, runs) = (vec!["settings".to_owned()], next as u64..pending.len() as u64);
            let request = Request { keys, runs, grain: 1, deadline: None, for_all: false };
            let alone = Settings { ledger: Arc::default(), ..settings.clone() };
            let Gathered { mut pieces, end } = ledger.slice(&request, &mut |indices, _| {
                let mut own = Outcomes::default();
                for index in indices.clone().take_while(|_| !interrupted()) {
                    own.merge(analyse(command, models, &groups[pending[index as usize]], &alone)?);
                }
                Ok(Some(Gathered { pieces: vec![own], end: indices.end }))
            })?;
            next = end as usize;
            pieces.pop().unwrap_or_default()
        } else {
            next += 1;
            analyse(command, models, &groups[pending[next - 1]], settings)?
        };
        if new.iter().any(|(.., whole)| !whole) && ledger.shard().is_none() {
            ledger.cut();
        }
        ledger.close(
            new.iter().filter(|(.., whole)| *whole).map(|(setting, outcome, _)| (*setting, stored::write(outcome))),
        )?;
        outcomes.extend(new.into_iter().map(|(setting, outcome, _)| (setting, outcome)));
    }
    outcomes.sort_by_key(|(setting, _)| *setting);
    Ok(outcomes)
}

fn analyse(command: &Command, models: &Models, group: &Group, settings: &Settings) -> Result<Outcomes, Error> {
    let members = group.iter().map(|&setting| models.model(setting)).collect::<Result<Vec<_>, _>>()?;
    settings.ledger.turn_to(group[0]);
    let outcomes = match command {
        Command::Verify(args) => {
            verify::reports(args, &members, settings).map(|reports| reports.into_iter().map(Outcome::Answers).collect())
        }
        Command::Simulate(args) => Ensemble::new(&members[0], settings).and_then(|ensemble| {
            let averages = Averages::new(args, &ensemble)?;
            Ok(Vec::from_iter((averages.table.runs > 0).then(|| Outcome::Series(averages.series(&ensemble)))))
        }),
    };
    let outcomes = outcomes.map_err(|error| match error {
        Error::Input(_) if group.len() > 1 => error,
        error => models.locate(group[0], error),
    })?;
    let whole = !settings.ledger.is_cut() && settings.ledger.shard().is_none();
    Ok(Outcomes(group.iter().zip(outcomes).map(|(&setting, outcome)| (setting, outcome, whole)).collect()))
}
