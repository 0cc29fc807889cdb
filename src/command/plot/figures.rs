//! Which plots show the results of a study.

use std::collections::{BTreeSet, HashMap, HashSet};

use tallow_runtime::cli::outcome::{Exhibit, Series};
use tallow_runtime::cli::text::brief;
use tallow_runtime::stats::normal;
use tallow_runtime::study::sweep::Sweep;
use tallow_runtime::verify::{Answer, Bin, Distribution, Guarantee};

use super::axis::Axis;
use super::charts::{Chart, Curve, Datum, MOST_CURVES, Style, WIDTH, heat_map};
use super::scene::Scene;

/// The most columns of a swept simulation that get plots of their own.
const MOST_COLUMNS: usize = 6;
/// A curve of more settings than this gets a band in place of error bars.
const MOST_MARKS: usize = 40;

pub fn figures(exhibit: &Exhibit) -> Vec<Scene> {
    let first = &exhibit.outcomes[0].1;
    match (&exhibit.study.sweep, first.series()) {
        (None, Some(series)) => simulation(exhibit, series),
        (None, None) => answers(first.answers()),
        (Some(sweep), Some(series)) => swept_simulation(exhibit, sweep, series),
        (Some(sweep), None) => (0..first.answers().len()).map(|index| swept_answer(exhibit, sweep, index)).collect(),
    }
}

fn of_runs(runs: u64) -> String {
    if runs == 1 { "One run".to_owned() } else { format!("Mean of {runs} runs") }
}

/// Keeps as many curves as can be told apart, and says so in the caption.
fn limit(curves: &mut Vec<Curve>, caption: &mut String) {
    if curves.len() > MOST_CURVES {
        *caption += &format!("; the first {MOST_CURVES} of {} series", curves.len());
        curves.truncate(MOST_CURVES);
    }
}

fn values(curves: &[Curve]) -> impl Iterator<Item = f64> {
    curves.iter().flat_map(|curve| &curve.data).flat_map(|datum| [datum.y, datum.range[0], datum.range[1]])
}

fn trajectory(name: &str, series: &Series, column: usize) -> Curve {
    let (means, deviations) = (&series.mean[column].1, &series.sd[column].1);
    // What is never negative has no band below zero.
    let floor = if means.iter().any(|mean| mean.0 < 0.0) { f64::NEG_INFINITY } else { 0.0 };
    let datum = |row: usize| {
        let (y, deviation) = (means[row].0, deviations[row].0);
        Datum { x: series.time[row], y, range: [(y - deviation).max(floor), y + deviation] }
    };
    Curve { name: name.to_owned(), data: (0..series.time.len()).map(datum).collect() }
}

fn over_time(title: String, quantity: &str, series: &Series, mut curves: Vec<Curve>) -> Scene {
    let mut caption = of_runs(series.runs) + if series.runs > 1 { ", in bands of one standard deviation" } else { "" };
    if series.approximate {
        caption += &format!("; approximate ({})", series.engine);
    }
    limit(&mut curves, &mut caption);
    let (x, y) = (
        Axis::linear("time", series.time.iter().copied(), false),
        Axis::linear(quantity, values(&curves).chain([0.0]), true),
    );
    Chart { title, caption, x, y }.curves(&curves, Style::Band)
}

fn simulation(exhibit: &Exhibit, series: &Series) -> Vec<Scene> {
    let last: HashMap<&str, f64> =
        series.mean.iter().filter_map(|(name, means)| Some((&**name, means.last()?.0))).collect();
    let (mut maps, mut mapped) = (Vec::new(), HashSet::new());
    for grid in &exhibit.grids {
        let cells = grid.cells.iter().map(|(name, position)| Some((*position, *last.get(&**name)?)));
        let Some(cells) = cells.collect::<Option<Vec<_>>>() else { continue };
        let title = format!("{}: {} at time {}", exhibit.net, grid.name, brief(series.time[series.time.len() - 1]));
        maps.push(heat_map(&title, &of_runs(series.runs), &grid.axes, &cells));
        mapped.extend(grid.cells.iter().map(|(name, _)| name).filter(|_| series.mean.len() > MOST_CURVES));
    }
    let columns = series.mean.iter().enumerate().filter(|(_, (name, _))| !mapped.contains(name));
    let curves: Vec<_> = columns.map(|(column, (name, _))| trajectory(name, series, column)).collect();
    let has_curves = !curves.is_empty() || maps.is_empty();
    has_curves
        .then(|| over_time(exhibit.net.clone(), "tokens or value", series, curves))
        .into_iter()
        .chain(maps)
        .collect()
}

fn swept_simulation(exhibit: &Exhibit, sweep: &Sweep, first: &Series) -> Vec<Scene> {
    let mut figures = Vec::new();
    for (name, _) in first.mean.iter().take(MOST_COLUMNS) {
        let found = exhibit.outcomes.iter().filter_map(|(setting, outcome)| {
            let series = outcome.series()?;
            Some((*setting, series, series.mean.iter().position(|(known, _)| known == name)?))
        });
        let at_end = |(setting, series, column): (usize, &Series, usize)| {
            let (row, runs) = (series.time.len() - 1, series.runs as f64);
            let (mean, deviation) = (series.mean[column].1[row].0, series.sd[column].1[row].0);
            let radius = if runs > 1.0 { normal::student(0.01, runs) * deviation / runs.sqrt() } else { 0.0 };
            (setting, mean, [mean - radius, mean + radius])
        };
        let title = format!("{}: {name} at time {}", exhibit.net, brief(first.time[first.time.len() - 1]));
        let caption =
            of_runs(first.runs) + if first.runs > 1 { ", with 99% confidence intervals (asymptotic)" } else { "" };
        figures.push(over_settings(title, caption, name, name, sweep, &found.clone().map(at_end).collect::<Vec<_>>()));
        if exhibit.outcomes.len() <= MOST_CURVES {
            let curves = found.map(|(setting, series, column)| trajectory(&sweep.label(setting), series, column));
            figures.push(over_time(format!("{}: {name}", exhibit.net), name, first, curves.collect()));
        }
    }
    figures
}

fn heading(answer: &Answer) -> String {
    answer.name.as_ref().map_or(answer.formula.clone(), |name| format!("{name} = {}", answer.formula))
}

/// Says what the intervals are. Of several guarantees it names each.
fn promise(intervals: impl Iterator<Item = (f64, Guarantee)>) -> String {
    let words = |(confidence, guarantee): (f64, Guarantee)| match guarantee {
        Guarantee::Numeric => "numeric bounds".to_owned(),
        _ => format!("{}% confidence intervals ({guarantee})", brief(100.0 * confidence)),
    };
    format!("With {}", Vec::from_iter(intervals.map(words).collect::<BTreeSet<_>>()).join(" or "))
}

/// A logarithmic axis for estimates that lie decades apart.
fn estimate_axis(label: &str, curves: &[Curve]) -> Axis {
    let estimates = || curves.iter().flat_map(|curve| &curve.data).map(|datum| datum.y).filter(|y| y.is_finite());
    let [least, most] = [estimates().fold(f64::INFINITY, f64::min), estimates().fold(0.0, f64::max)];
    if least > 0.0 && most > 1e4 * least {
        Axis::logarithmic(label, values(curves))
    } else {
        Axis::linear(label, values(curves), true)
    }
}

fn quantity(answer: &Answer) -> &'static str {
    let mut letters = answer.formula.chars();
    let is_probability =
        matches!(letters.next(), Some('P')) && letters.next().is_some_and(|next| !next.is_alphanumeric());
    if is_probability { "probability" } else { "value" }
}

fn swept_answer(exhibit: &Exhibit, sweep: &Sweep, index: usize) -> Scene {
    let all =
        || exhibit.outcomes.iter().filter_map(|(setting, outcome)| Some((*setting, outcome.answers().get(index)?)));
    let data: Vec<_> = all().map(|(setting, answer)| (setting, answer.estimate, [answer.low, answer.high])).collect();
    let first = &exhibit.outcomes[0].1.answers()[index];
    let caption = promise(all().map(|(_, answer)| (answer.confidence, answer.guarantee)));
    over_settings(heading(first), caption, quantity(first), first.name.as_deref().unwrap_or("estimate"), sweep, &data)
}

/// The constant with the most values goes along the axis, and each setting of the others makes a curve.
fn over_settings(
    title: String,
    mut caption: String,
    quantity: &str,
    sole_name: &str,
    sweep: &Sweep,
    data: &[(usize, f64, [f64; 2])],
) -> Scene {
    let distinct = |column: usize| {
        let mut seen = HashSet::new();
        Vec::from_iter(sweep.rows.iter().map(|row| &row[column]).filter(|cell| seen.insert(*cell)).cloned())
    };
    let along = (0..sweep.columns.len()).max_by_key(|&column| distinct(column).len()).unwrap_or(0);
    let (label, cells) = (&sweep.columns[along], distinct(along));
    let numbers =
        cells.iter().map(|cell| cell.parse::<f64>().ok().filter(|x| x.is_finite())).collect::<Option<Vec<_>>>();
    let positions: HashMap<&String, f64> = cells
        .iter()
        .enumerate()
        .map(|(index, cell)| (cell, numbers.as_ref().map_or(index as f64, |numbers| numbers[index])))
        .collect();

    let (mut curves, mut known) = (Vec::<Curve>::new(), HashMap::new());
    for &(setting, y, range) in data {
        let others = sweep.columns.iter().zip(&sweep.rows[setting]).filter(|(name, _)| *name != label);
        let name = others.map(|(name, cell)| format!("{name} = {cell}")).collect::<Vec<_>>().join(", ");
        let index = *known.entry(name.clone()).or_insert(curves.len());
        if index == curves.len() {
            curves.push(Curve { name: if name.is_empty() { sole_name.to_owned() } else { name }, data: Vec::new() });
        }
        curves[index].data.push(Datum { x: positions[&sweep.rows[setting][along]], y, range });
    }
    let longest = curves.iter().map(|curve| curve.data.len()).max().unwrap_or(0);
    if longest == 1 && curves.len() > MOST_CURVES {
        curves = vec![Curve {
            name: "all settings".to_owned(),
            data: curves.into_iter().flat_map(|curve| curve.data).collect(),
        }];
    }
    limit(&mut curves, &mut caption);
    curves.iter_mut().for_each(|curve| curve.data.sort_by(|a, b| a.x.total_cmp(&b.x)));
    let style = match longest {
        _ if numbers.is_none() || longest == 1 => Style::Apart,
        ..=MOST_MARKS => Style::Joined,
        _ => Style::Band,
    };
    let x = match numbers {
        None => Axis::named(label, &cells, WIDTH, false),
        Some(mut numbers) => {
            numbers.sort_by(f64::total_cmp);
            let [least, middle, most] = [0, (numbers.len() - 1) / 2, numbers.len() - 1].map(|index| numbers[index]);
            if least > 0.0 && most >= 100.0 * least && middle <= most / 8.0 {
                Axis::logarithmic(label, numbers.into_iter())
            } else {
                let margin = if style == Style::Band { 0.0 } else { (most - least) / 50.0 };
                Axis::linear(label, [least - margin, most + margin].into_iter(), false)
            }
        }
    };
    Chart { title, caption, x, y: estimate_axis(quantity, &curves) }.curves(&curves, style)
}

fn answers(answers: &[Answer]) -> Vec<Scene> {
    let mut figures = Vec::new();
    for kind in ["probability", "value"] {
        let alike: Vec<_> =
            answers.iter().filter(|answer| answer.distributions.is_empty() && quantity(answer) == kind).collect();
        for alike in alike.chunks(MOST_CURVES) {
            let curve = |(index, answer): (usize, &&Answer)| Curve {
                name: format!("{}: {}", index + 1, heading(answer)),
                data: vec![Datum { x: index as f64, y: answer.estimate, range: [answer.low, answer.high] }],
            };
            let curves: Vec<_> = alike.iter().enumerate().map(curve).collect();
            let x = Axis::named(
                "formula",
                &Vec::from_iter((1..=alike.len()).map(|number| number.to_string())),
                WIDTH,
                false,
            );
            let caption = promise(alike.iter().map(|answer| (answer.confidence, answer.guarantee)));
            figures.push(
                Chart { title: "Estimates".to_owned(), caption, x, y: estimate_axis(kind, &curves) }
                    .curves(&curves, Style::Apart),
            );
        }
    }
    figures.extend(
        answers.iter().flat_map(|answer| answer.distributions.iter().map(move |table| histogram(answer, table))),
    );
    figures
}

fn histogram(answer: &Answer, table: &Distribution) -> Scene {
    let finite = || table.bins.iter().flat_map(|bin| [bin.from, bin.to]).filter(|edge| edge.is_finite());
    let [least, most] = [finite().fold(f64::INFINITY, f64::min), finite().fold(f64::NEG_INFINITY, f64::max)];
    // A bin of width 1 that stands for one whole number is centred on it.
    let is_counted = table.variable.is_some() || (table.whole && table.bins.iter().all(|bin| bin.to - bin.from <= 1.0));
    let (shift, overhang) = (if is_counted { 0.5 } else { 0.0 }, ((most - least) / 10.0).max(1.0));
    let bar = |bin: &Bin| {
        let edges = [bin.from.max(least - overhang) - shift, bin.to.min(most + overhang) - shift];
        (Datum { x: f64::midpoint(edges[0], edges[1]), y: bin.estimate, range: [bin.low, bin.high] }, edges)
    };
    let bars: Vec<_> =
        table.bins.iter().map(bar).filter(|(_, [from, to])| from < to && (to - from).is_finite()).collect();
    let mut caption =
        promise([(answer.confidence, table.guarantee)].into_iter()) + &format!(", from {} runs", answer.runs);
    if let Some(bin) = table.bins.iter().find(|bin| bin.from == f64::INFINITY) {
        caption += &format!("; {} of the probability is at infinity", brief(bin.estimate));
    }
    if table.bins.iter().any(|bin| bin.from < bin.to && (bin.to - bin.from).is_infinite()) {
        caption += "; an outer bar goes on without end";
    }
    let label = table.variable.as_ref().map_or("value".to_owned(), |variable| format!("${variable}"));
    let x = Axis::linear(&label, bars.iter().flat_map(|(_, edges)| *edges), false);
    let y = Axis::linear("probability", bars.iter().map(|(datum, _)| datum.range[1]).chain([0.0]), true);
    Chart { title: heading(answer), caption, x, y }.bars(&bars)
}
