//! The results of a sweep, as one table.

use std::collections::HashMap;
use std::io::{self, Write};

use serde::Serialize;
use serde_json::Value;

use super::outcome::Outcome;
use super::{Command, Failure, note, verify};
use crate::csv::{Field, Number};
use crate::output::Output;
use crate::study::stored::pairs;
use crate::study::sweep::{Column, Sweep};
use crate::verify::Answer;

type Outcomes = [(usize, Outcome)];

pub(super) fn write(
    command: &Command,
    sweep: &Sweep,
    seed: u64,
    outcomes: &Outcomes,
    mut out: Output,
) -> Result<(), Failure> {
    const MOST_WARNINGS: usize = 20;
    match command {
        _ if command.run_args().json => write_json(&mut out, sweep, seed, outcomes),
        Command::Simulate(args) => write_series(&mut out, sweep, outcomes, args.sd),
        Command::Verify(_) => write_answers(&mut out, sweep, outcomes),
    }?;
    out.commit()?;
    let mut remarks =
        answers(outcomes).flat_map(|(setting, answer)| answer.notes.iter().map(move |note| (setting, answer, note)));
    for (setting, answer, remark) in remarks.by_ref().take(MOST_WARNINGS) {
        note(format_args!("warning: {} (with {}): {remark}", verify::label(answer), sweep.label(setting)));
    }
    if let more @ 1.. = remarks.count() {
        note(format_args!("warning: the results have {more} more notes"));
    }
    Ok(())
}

fn answers(outcomes: &Outcomes) -> impl Iterator<Item = (usize, &Answer)> {
    outcomes.iter().flat_map(|(setting, outcome)| outcome.answers().iter().map(|answer| (*setting, answer)))
}

fn write_json(out: &mut Output, sweep: &Sweep, seed: u64, outcomes: &Outcomes) -> io::Result<()> {
    #[derive(Serialize)]
    struct Entry<'a> {
        #[serde(with = "pairs")]
        setting: Vec<(String, Value)>,
        #[serde(flatten)]
        outcome: &'a Outcome,
    }
    write!(out, "{{\n  \"format\": 1,\n  \"seed\": {seed},\n  \"sweep\": [")?;
    for (index, (setting, outcome)) in outcomes.iter().enumerate() {
        let value = |(column, cell): (Column<'_>, &str)| match column {
            Column::Constant(_) => cell.parse().unwrap_or_default(),
            Column::ValueSet(_) => Value::from(cell),
        };
        let setting = sweep.columns.iter().cloned().zip(sweep.setting(*setting).map(value)).collect();
        write!(out, "{}\n    ", if index == 0 { "" } else { "," })?;
        serde_json::to_writer(&mut *out, &Entry { setting, outcome })?;
    }
    writeln!(out, "\n  ]\n}}")
}

/// A constant that has the name of another column gets a prefix.
fn write_header(out: &mut Output, sweep: &Sweep, others: &[String]) -> io::Result<()> {
    let own =
        sweep.columns.iter().map(|name| if others.contains(name) { format!("constant({name})") } else { name.clone() });
    let fields: Vec<_> = own.chain(others.iter().cloned()).map(|name| Field(&name).to_string()).collect();
    writeln!(out, "{}", fields.join(","))
}

fn start_row(out: &mut Output, sweep: &Sweep, setting: usize) -> io::Result<()> {
    sweep.setting(setting).try_for_each(|(column, cell)| match column {
        Column::Constant(_) => write!(out, "{cell},"),
        Column::ValueSet(_) => write!(out, "{},", Field(cell)),
    })
}

/// A column that the net of some setting does not have is empty there.
fn write_series(out: &mut Output, sweep: &Sweep, outcomes: &Outcomes, with_deviations: bool) -> io::Result<()> {
    let all = || outcomes.iter().filter_map(|(setting, outcome)| Some((*setting, outcome.series()?)));
    let (mut names, mut positions) = (Vec::new(), HashMap::new());
    for (name, _) in all().flat_map(|(_, series)| &series.mean) {
        positions.entry(name).or_insert_with(|| {
            names.push(name.clone());
            names.len() - 1
        });
    }
    let deviations = names.iter().filter(|_| with_deviations).map(|name| format!("sd({name})"));
    let header: Vec<_> =
        ["runs", "time"].map(String::from).into_iter().chain(names.iter().cloned()).chain(deviations).collect();
    write_header(out, sweep, &header)?;
    for (setting, series) in all() {
        let mut columns = vec![None; header.len() - 2];
        for (offset, table) in
            [(0, &series.mean), (names.len(), &series.sd)].into_iter().take(1 + usize::from(with_deviations))
        {
            table.iter().for_each(|(name, values)| columns[offset + positions[name]] = Some(values));
        }
        for (row, &time) in series.time.iter().enumerate() {
            start_row(out, sweep, setting)?;
            write!(out, "{},{}", series.runs, Number(time))?;
            for column in &columns {
                match column.and_then(|values| values.get(row)) {
                    Some(value) => write!(out, ",{}", Number(value.0))?,
                    None => write!(out, ",")?,
                }
            }
            writeln!(out)?;
        }
    }
    Ok(())
}

/// A row for each answer, and after it one for each bin of its distributions.
fn write_answers(out: &mut Output, sweep: &Sweep, outcomes: &Outcomes) -> io::Result<()> {
    const HEADER: &str = "name,formula,variable,from,to,estimate,low,high,confidence,verdict,method,guarantee,runs,events,undecided,notes";
    write_header(out, sweep, &HEADER.split(',').map(String::from).collect::<Vec<_>>())?;
    for (setting, answer) in answers(outcomes) {
        let Answer { formula, confidence, runs, events, undecided, .. } = answer;
        let verdict = answer.verdict.map_or(String::new(), |verdict| verdict.to_string());
        let mut row = |bin: String, values: [f64; 3], verdict: &str, method, guarantee, notes: &str| {
            let ([estimate, low, high], name) = (values.map(Number), answer.name.as_deref().unwrap_or(""));
            start_row(out, sweep, setting)?;
            write!(out, "{},{},{bin},{estimate},{low},{high},{confidence},", Field(name), Field(formula))?;
            writeln!(out, "{verdict},{method},{guarantee},{runs},{events},{undecided},{}", Field(notes))
        };
        let values = [answer.estimate, answer.low, answer.high];
        row(",,".to_owned(), values, &verdict, answer.method, answer.guarantee, &answer.notes.join("; "))?;
        for table in &answer.distributions {
            for bin in &table.bins {
                let range = format!(
                    "{},{},{}",
                    Field(table.variable.as_deref().unwrap_or("")),
                    Number(bin.from),
                    Number(bin.to)
                );
                row(range, [bin.estimate, bin.low, bin.high], "", table.method, table.guarantee, "")?;
            }
        }
    }
    Ok(())
}
