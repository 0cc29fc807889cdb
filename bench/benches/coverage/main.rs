//! Prints every figure in `docs/guarantees.md`: how often each method's nominal 95% interval holds the true value.

mod exact;
mod trials;

use tallow_bench::{Harness, Result, example, heading, row};
use tallow_runtime::stats::{binomial, normal};
use tallow_runtime::verify::{Answer, Method, Precision, Report, Term, Verdict};

const ALPHA: f64 = 0.05;
const CHANCES: [f64; 4] = [0.5, 0.1, 0.01, 0.001];
/// The estimations behind each simulated figure, and behind each one of the long run.
const REPEATS: u64 = 1000;
const LONG_REPEATS: u64 = 400;

fn main() -> Result<()> {
    exact_coverage();
    sequential();
    means();
    error_rates();
    long_run()
}

fn percent(share: f64) -> String {
    format!("{:.1}%", 100.0 * share)
}

fn by_chance(title: &str, first: &str) {
    println!("\n## {title}\n");
    heading(&[first.to_owned()].into_iter().chain(CHANCES.map(|p| format!("p = {p}"))).collect::<Vec<_>>());
}

fn labelled(label: String, cells: impl IntoIterator<Item = String>) {
    row([label].into_iter().chain(cells));
}

fn mean_of(answers: &[Answer], part: impl Fn(&Answer) -> f64) -> f64 {
    answers.iter().map(part).sum::<f64>() / answers.len() as f64
}

/// The coverage, with the mean number of runs.
fn summary(answers: &[Answer], exact: f64) -> String {
    let share = trials::covered(answers, exact) as f64 / answers.len() as f64;
    format!("{} ({:.0})", percent(share), mean_of(answers, |answer| answer.runs as f64))
}

fn exact_coverage() {
    fn around(hits: u64, runs: u64, radius: f64) -> [f64; 2] {
        [-radius, radius].map(|offset| hits as f64 / runs as f64 + offset)
    }
    let gauss: exact::Interval = |hits, runs, alpha| match (hits as f64, runs as f64) {
        _ if hits == 0 || hits == runs => binomial::clopper_pearson(hits, runs, alpha),
        (k, n) => around(hits, runs, normal::student(alpha, n) * (k * (n - k) / (n - 1.0)).sqrt() / n),
    };
    let methods: [(Method, exact::Interval); 4] = [
        (Method::ClopperPearson, binomial::clopper_pearson),
        (Method::ChernoffHoeffding, |hits, runs, alpha| {
            around(hits, runs, binomial::hoeffding_radius(runs as f64, alpha))
        }),
        (Method::Wilson, binomial::wilson),
        (Method::Gauss, gauss),
    ];
    by_chance("Probabilities, exactly", "Method and runs");
    for (method, interval) in methods {
        for runs in [100, 3000] {
            labelled(format!("`{method}`, {runs}"), CHANCES.map(|p| percent(exact::fixed(interval, runs, p, ALPHA))));
        }
    }
    let throughout = CHANCES.map(|p| percent(exact::throughout(binomial::sequence, 100_000, p, ALPHA)));
    labelled("`confidence-sequence`, at every count up to 100000".to_owned(), throughout);
}

fn sequential() {
    by_chance("Probabilities to a relative width of 0.8, or of 0.2 at p = 0.5", "Method");
    for method in [Method::EmpiricalBernstein, Method::ConfidenceSequence, Method::ChowRobbins, Method::Gauss] {
        let cell = |p: f64| {
            let options = trials::options(method, Precision::RelativeWidth(if p == 0.5 { 0.2 } else { 0.8 }));
            summary(&trials::repeat(REPEATS, &options, |seed| trials::coin(p, seed)), p)
        };
        labelled(format!("`{method}`"), CHANCES.map(cell));
    }
}

/// The width of the interval that the Dvoretzky-Kiefer-Wolfowitz inequality gives when the sample has the law itself.
fn dkw_width(quantile: fn(f64) -> f64, runs: u64) -> f64 {
    let shifted = binomial::hoeffding_radius(runs as f64, ALPHA);
    let end_mean =
        |start: f64| (0..1000).map(|i| quantile(start + shifted * (f64::from(i) + 0.5) / 1000.0)).sum::<f64>() / 1000.0;
    shifted * (1.0 - end_mean(0.0) + end_mean(1.0 - shifted))
}

fn means() {
    const RUNS: u64 = 3000;
    type Law = (&'static str, fn(f64) -> f64, f64);
    let laws: [Law; 3] = [("u", |u| u, 0.5), ("u^9", |u| u.powi(9), 0.1), ("u^999", |u| u.powi(999), 0.001)];
    println!("\n## Means of {RUNS} values between 0 and 1: coverage, and mean width\n");
    heading(&["Method", laws[0].0, laws[1].0, laws[2].0]);
    for method in [Method::EmpiricalBernstein, Method::ChernoffHoeffding, Method::Gauss] {
        let cell = |(_, quantile, exact): Law| {
            let study =
                |seed| trials::study(move |u| Some(quantile(u)), Term::Mean { value: 0, range: [0.0, 1.0] }, seed);
            let answers = trials::repeat(REPEATS, &trials::options(method, Precision::Runs(RUNS)), study);
            let share = trials::covered(&answers, exact) as f64 / REPEATS as f64;
            format!("{}, {:.4}", percent(share), mean_of(&answers, |answer| answer.high - answer.low))
        };
        labelled(format!("`{method}`"), laws.map(cell));
    }
    labelled(
        "DKW, for comparison".to_owned(),
        laws.map(|(_, quantile, _)| format!("{:.4}", dkw_width(quantile, RUNS))),
    );
}

fn error_rates() {
    const ERRORS: [f64; 2] = [0.01, 0.1];
    by_chance("Wrong verdicts of `sprt` on `P>=p`, at the edges of a region from 0.7 p to 1.3 p", "Verdict");
    for (wrong, edge, allowed) in [(Verdict::False, 1.3, ERRORS[0]), (Verdict::True, 0.7, ERRORS[1])] {
        let cell = |p: f64| {
            let answers = trials::tests(2 * REPEATS, edge * p, p, 0.3 * p, ERRORS);
            let share = mean_of(&answers, |answer| f64::from(answer.verdict == Some(wrong)));
            format!("{} ({:.0})", percent(share), mean_of(&answers, |answer| answer.runs as f64))
        };
        labelled(format!("{wrong}, allowed {}", percent(allowed)), CHANCES.map(cell));
    }
}

fn long_run() -> Result<()> {
    let harness = Harness::new()?;
    let queue = "spn [queue] { places: jobs = 0; transitions: arrive : : [jobs + 1] : 0.9; serve : : [jobs - 1] : 1;
        formulas: idle = S=? [ jobs = 0 ]; length = R{jobs}=? [ S ]; }";
    let queue = harness.build("queue", &harness.write("queue.andl", queue)?, "")?.0;
    let fms = harness.build("fms", &example("case-studies/fms.andl"), "--set N=4 --only clear_share")?.0;
    let questions = [
        ("M/M/1 at load 0.9, idle share", &queue, "idle", 0.1, "--width 0.02"),
        ("M/M/1 at load 0.9, mean length", &queue, "length", 9.0, "--relative-width 0.05"),
        ("FMS with N = 4, `clear_share`", &fms, "clear_share", 0.973_547_7, "--width 0.02"),
    ];
    println!("\n## The long run\n");
    heading(&["Question", "Precision", "Default method", "`--method gauss --runs 100`"]);
    for (title, simulator, name, exact, precision) in questions {
        let cell = |options: &str| -> Result<String> {
            let answer = |seed| -> Result<Answer> {
                let words =
                    format!("verify --json --threads 1 --confidence 0.95 --only {name} --seed {seed} {options}");
                let output = std::process::Command::new(simulator).args(words.split(' ')).output()?;
                Ok(serde_json::from_slice::<Report>(&output.stdout)?.results.remove(0))
            };
            Ok(summary(&(0..LONG_REPEATS).map(answer).collect::<Result<Vec<_>>>()?, exact))
        };
        row([title, &format!("`{precision}`"), &cell(precision)?, &cell("--method gauss --runs 100")?]);
    }
    Ok(())
}
