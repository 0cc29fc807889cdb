//! The page that `--report` writes. It has no script, and refers to nothing outside itself.

use tallow_compiler::export::escape;
use tallow_runtime::cli::file::Identity;
use tallow_runtime::cli::outcome::{Exhibit, Series};
use tallow_runtime::cli::text::{self, brief};
use tallow_runtime::verify::{Answer, Guarantee};

use super::plot::Scene;

/// A page is for reading. The command's own output has every row.
const MOST_ROWS: usize = 2000;

const STYLE: &str = "\
body { font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 68rem; margin: 2rem auto; padding: 0 1rem }
h2 { margin-top: 2rem; border-bottom: 1px solid #ddd }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { text-align: left; vertical-align: top; padding: .25rem .8rem .25rem 0; border-bottom: 1px solid #e6e6e6 }
th { position: sticky; top: 0; background: #fff }
.table { max-height: 32rem; overflow: auto }
pre { background: #f5f5f5; padding: .8rem; white-space: pre-wrap; overflow-wrap: anywhere }
figure { margin: 1rem 0 } svg { max-width: 100%; height: auto } dt { font-weight: 600 }
.warning { border-left: 4px solid #d55e00; padding-left: .8rem }";

pub fn page(exhibit: &Exhibit, figures: &[Scene]) -> String {
    let Exhibit { study, outcomes, .. } = exhibit;
    let title = escape(&format!("{}: {}", exhibit.net, study.command));
    let warning = if exhibit.interrupted {
        "<p class=\"warning\">The command was interrupted. These are the results so far, from fewer runs or settings than it asks for.</p>\n"
    } else {
        ""
    };
    let (results, guarantees) = match outcomes[0].1.series() {
        Some(series) => (last_rows(exhibit), of_means(series)),
        None => (answers(exhibit), guarantees(exhibit)),
    };
    let figures: String = figures.iter().map(|figure| format!("<figure>\n{}</figure>\n", figure.svg())).collect();
    let texts = [&study.model.source].into_iter().chain(&study.model.formulas).filter(|text| text.name != "--formula");
    let files = texts.map(|text| (&text.name, &text.text)).chain(&study.model.files);
    let files: String =
        files.map(|(name, text)| format!("<h3>{}</h3>\n<pre>{}</pre>\n", escape(name), escape(text))).collect();
    format!(
        "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'; img-src data:\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n<link rel=\"icon\" href=\"data:,\">\n\
         <title>{title}</title>\n<style>\n{STYLE}\n</style>\n</head>\n<body>\n<h1>{title}</h1>\n{warning}\
         <h2>Results</h2>\n{results}<h2>Guarantees</h2>\n{guarantees}<h2>Plots</h2>\n{figures}\
         <h2>Command</h2>\n<p>With Tallow {}, this gives the same results on any machine{}.</p>\n<pre id=\"command\">{}</pre>\n\
         <h2>Model</h2>\n{files}</body>\n</html>\n",
        env!("CARGO_PKG_VERSION"),
        if exhibit.interrupted || study.options.contains_key("time-limit") { ", if it runs to its end" } else { "" },
        escape(&command_line(study)),
    )
}

/// Each row comes with its setting, whose cells go first.
fn table(exhibit: &Exhibit, header: &[&str], mut rows: impl Iterator<Item = (usize, Vec<String>)>) -> String {
    let sweep = exhibit.study.sweep.as_ref();
    let line = |tag: &str, cells: &mut dyn Iterator<Item = &str>| {
        format!("<tr>{}</tr>\n", cells.map(|cell| format!("<{tag}>{}</{tag}>", escape(cell))).collect::<String>())
    };
    let mut html = line(
        "th",
        &mut sweep.iter().flat_map(|sweep| &sweep.columns).map(String::as_str).chain(header.iter().copied()),
    );
    for (setting, cells) in rows.by_ref().take(MOST_ROWS) {
        html += &line("td", &mut sweep.iter().flat_map(|sweep| &sweep.rows[setting]).chain(&cells).map(String::as_str));
    }
    let rest = match rows.count() {
        0 => String::new(),
        more => format!("<p>The command's output has {more} more rows.</p>\n"),
    };
    format!("<div class=\"table\"><table>\n{html}</table></div>\n{rest}")
}

fn last_rows(exhibit: &Exhibit) -> String {
    let all = exhibit.outcomes.iter().filter_map(|(setting, outcome)| Some((*setting, outcome.series()?)));
    let rows = all.flat_map(|(setting, series)| {
        let row = series.time.len() - 1;
        series.mean.iter().zip(&series.sd).map(move |((name, means), (_, deviations))| {
            let [time, mean, deviation] = [series.time[row], means[row].0, deviations[row].0].map(brief);
            (setting, vec![name.clone(), time, mean, deviation, series.runs.to_string()])
        })
    });
    table(exhibit, &["Column", "Time", "Mean", "Standard deviation", "Runs"], rows)
}

fn of_means(series: &Series) -> String {
    let bias = if series.approximate { "is approximate, and adds a bias of its own" } else { "is exact" };
    format!(
        "<p>These are sample means. A standard deviation, and a band over time, show how the runs differ; the error of a \
         mean is smaller by the square root of the number of runs. The engine <code>{}</code> {bias}.</p>\n",
        escape(&series.engine)
    )
}

fn all_answers(exhibit: &Exhibit) -> impl Iterator<Item = (usize, &Answer)> {
    exhibit.outcomes.iter().flat_map(|(setting, outcome)| outcome.answers().iter().map(|answer| (*setting, answer)))
}

fn answers(exhibit: &Exhibit) -> String {
    let row = |(setting, answer): (usize, &Answer)| {
        let name = answer.name.as_ref().map_or(String::new(), |name| format!("{name} = "));
        let verdict = answer.verdict.map_or(String::new(), |verdict| format!("{verdict}: "));
        let cells = vec![
            name + &answer.formula,
            verdict + &text::interval(answer.estimate, answer.low, answer.high),
            format!("{}%", brief(100.0 * answer.confidence)),
            answer.guarantee.to_string(),
            answer.method.to_string(),
            answer.runs.to_string(),
            answer.notes.join("; "),
        ];
        (setting, cells)
    };
    let header = ["Formula", "Estimate and interval", "Confidence", "Guarantee", "Method", "Runs", "Notes"];
    let mut html = table(exhibit, &header, all_answers(exhibit).map(row));
    if let [(_, tallow_runtime::cli::outcome::Outcome::Answers(report))] = &exhibit.outcomes[..] {
        let mut full = Vec::new();
        // Writing to memory cannot fail.
        let _ = text::write(&mut full, report);
        html += &format!(
            "<details><summary>In full</summary><pre>{}</pre></details>\n",
            escape(&String::from_utf8_lossy(&full))
        );
    }
    html
}

fn guarantees(exhibit: &Exhibit) -> String {
    let meanings = [
        (Guarantee::Sound, "The confidence is proved for this number of runs and this stopping rule."),
        (Guarantee::Asymptotic, "The confidence rests on the central limit theorem, or on a warm-up."),
        (Guarantee::Approximate, "The engine has a bias of its own, which the interval leaves out."),
        (Guarantee::Numeric, "The interval is a solver's bounds."),
    ];
    let given = |answer: &Answer, guarantee| {
        answer.guarantee == guarantee || answer.distributions.iter().any(|table| table.guarantee == guarantee)
    };
    let used =
        meanings.into_iter().filter(|(guarantee, _)| all_answers(exhibit).any(|(_, answer)| given(answer, *guarantee)));
    let list: String = used.map(|(guarantee, meaning)| format!("<dt>{guarantee}</dt><dd>{meaning}</dd>\n")).collect();
    format!("<dl>\n{list}</dl>\n<p>The confidence holds for each interval by itself, not for all at once.</p>\n")
}

/// For a POSIX shell.
fn command_line(study: &Identity) -> String {
    let (model, mut words) = (&study.model, study.words());
    let mut own = vec![model.source.name.clone()];
    own.extend(model.net.iter().map(|net| format!("--net={net}")));
    own.extend(model.value_sets.iter().map(|(group, name)| match group {
        Some(group) => format!("--value-set={group}={name}"),
        None => format!("--value-set={name}"),
    }));
    own.extend(model.set.iter().map(|(name, value)| format!("--set={name}={value}")));
    own.extend(model.formulas.iter().map(|text| match &*text.name {
        "--formula" => format!("--formula={}", text.text),
        file => format!("--formulas={file}"),
    }));
    own.extend(model.only.iter().map(|name| format!("--only={name}")));
    own.extend(
        model
            .window
            .iter()
            .flat_map(|(warm_up, length)| [format!("--transient={warm_up}"), format!("--loop={length}")]),
    );
    if model.size_limit != tallow_compiler::Options::default().size_limit {
        own.push(format!("--size-limit={}", model.size_limit));
    }
    words.splice(1..1, own);
    let quoted =
        |word: &String| match word.chars().all(|letter| letter.is_ascii_alphanumeric() || "-_=./,:@+".contains(letter))
        {
            true => format!(" {word}"),
            false => format!(" '{}'", word.replace('\'', r"'\''")),
        };
    "tallow".to_owned() + &words.iter().chain(&study.sweep_options).map(quoted).collect::<String>()
}
