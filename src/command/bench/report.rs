//! The results of a benchmark, as JSON and as a table.

use serde::Serialize;

use super::spread::Spread;

#[derive(Serialize)]
pub(super) struct Report {
    pub format: u32,
    pub results: Vec<Row>,
}

#[derive(Serialize)]
pub(super) struct Row {
    pub model: String,
    pub engine: String,
    pub until: f64,
    pub runs: u64,
    pub events: u64,
    pub rounds: usize,
    pub firings_per_second: Spread,
    pub build_seconds: Spread,
    pub peak_bytes: Spread,
    pub baseline: Option<Comparison>,
}

/// New over old, so that more than 1 is worse.
#[derive(Serialize)]
pub(super) struct Comparison {
    /// Of the time for a firing, with the interval of its median.
    pub time_ratio: Spread,
    pub memory_ratio: f64,
    /// The old build cannot be repeated, so this is as noisy as the machine and fails nothing.
    pub build_ratio: f64,
    pub regression: bool,
}

impl Report {
    pub fn table(&self) -> String {
        let compared = self.results.iter().any(|row| row.baseline.is_some());
        let headings = [
            "model",
            "engine",
            "firings/s",
            "build",
            "peak memory",
            if compared { "against the baseline" } else { "" },
        ];
        let rows: Vec<[String; 6]> =
            [headings.map(str::to_owned)].into_iter().chain(self.results.iter().map(Row::cells)).collect();
        let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
        let line = |row: &[String; 6]| {
            let cells = row.iter().enumerate().map(|(column, cell)| format!("{cell:<0$}", width(column) + 2));
            cells.collect::<String>().trim_end().to_owned() + "\n"
        };
        rows.iter().map(line).collect()
    }
}

impl Row {
    fn cells(&self) -> [String; 6] {
        let figure = |spread: Spread, scale: f64, unit: &str| {
            format!("{:.2} {unit} ±{:.0}%", spread.median / scale, spread.percent())
        };
        let change = |ratio: f64| format!("{:+.0}%", 100.0 * (ratio - 1.0));
        let comparison =
            self.baseline.as_ref().map(|Comparison { time_ratio: time, memory_ratio, regression, .. }| {
                let (median, low, high, memory) =
                    (change(time.median), change(time.low), change(time.high), change(*memory_ratio));
                format!(
                    "{}: time {median} ({low} to {high}), memory {memory}",
                    if *regression { "REGRESSION" } else { "ok" }
                )
            });
        [
            self.model.clone(),
            self.engine.clone(),
            figure(self.firings_per_second, 1e6, "M"),
            figure(self.build_seconds, 1.0, "s"),
            figure(self.peak_bytes, 1e6, "MB"),
            comparison.unwrap_or_default(),
        ]
    }
}
