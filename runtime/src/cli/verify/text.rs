//! Answers as text.

use std::io::{self, Write};

use crate::verify::{Answer, Bin, Distribution, Guarantee, Report};

pub fn write(out: &mut dyn Write, report: &Report) -> io::Result<()> {
    for (index, answer) in report.results.iter().enumerate() {
        if index > 0 {
            writeln!(out)?;
        }
        write_answer(out, answer)?;
    }
    let statistical = report.results.iter().filter(|answer| answer.guarantee != Guarantee::Numeric);
    if statistical.map(|answer| 1 + answer.distributions.len()).sum::<usize>() > 1 {
        writeln!(out, "\nThe confidence holds for each interval by itself, not for all at once.")?;
    }
    Ok(())
}

fn write_answer(out: &mut dyn Write, answer: &Answer) -> io::Result<()> {
    let Answer { formula, method, guarantee, runs, events, .. } = answer;
    writeln!(out, "{}{formula}", answer.name.as_ref().map_or(String::new(), |name| format!("{name} = ")))?;
    let verdict = answer.verdict.map_or(String::new(), |verdict| format!("{verdict}: "));
    let subject = match answer.distributions.first() {
        Some(Distribution { variable: Some(_), .. }) => "for some value: ",
        Some(_) => "overall: ",
        None => "",
    };
    if answer.estimate.is_nan() && *runs == 0 {
        writeln!(out, "  {verdict}no estimate")?;
    } else {
        writeln!(out, "  {verdict}{subject}{}", interval(answer.estimate, answer.low, answer.high))?;
        if *guarantee == Guarantee::Numeric {
            writeln!(out, "  {guarantee} bounds ({method})")?;
        } else {
            let confidence = format!("{:.10}", 100.0 * answer.confidence);
            let confidence = confidence.trim_end_matches('0').trim_end_matches('.');
            let warm_up = answer.warm_up.map_or(String::new(), |time| format!(", after a warm-up of {}", brief(time)));
            let work = if *runs == 0 { String::new() } else { format!(", from {runs} runs and {events} firings") };
            writeln!(out, "  {confidence}% confidence, {guarantee} ({method}){work}{warm_up}")?;
        }
    }
    if let Some(test) = answer.test {
        let ([low, high], alpha, beta) = (test.indifference.map(brief), brief(test.alpha), brief(test.beta));
        writeln!(
            out,
            "  the test promises nothing from {low} to {high}; elsewhere it errs with at most alpha = {alpha} (wrongly false) and beta = {beta} (wrongly true)"
        )?;
    }
    for distribution in &answer.distributions {
        write_table(out, distribution)?;
    }
    answer.explanation.iter().try_for_each(|line| writeln!(out, "  {line}"))?;
    answer.notes.iter().try_for_each(|note| writeln!(out, "  note: {note}"))
}

fn write_table(out: &mut dyn Write, table: &Distribution) -> io::Result<()> {
    let label = |&Bin { from, to, .. }: &Bin| match table.variable {
        _ if from == to || (table.whole && to - from == 1.0) => from.to_string(),
        Some(_) if from.is_infinite() && to.is_infinite() => "any".to_owned(),
        Some(_) if from.is_infinite() => format!("<= {}", to - 1.0),
        Some(_) if to.is_infinite() => format!(">= {from}"),
        Some(_) => format!("{from}..{}", to - 1.0),
        None => format!("[{from}, {to})"),
    };
    let heading = table.variable.as_ref().map_or("value".to_owned(), |variable| format!("${variable}"));
    let width = table.bins.iter().map(|bin| label(bin).len()).fold(heading.len().max("other".len()), usize::max);
    writeln!(out, "  {heading:>width$}  probability, {} ({})", table.guarantee, table.method)?;
    for bin in &table.bins {
        writeln!(out, "  {:>width$}  {}", label(bin), interval(bin.estimate, bin.low, bin.high))?;
    }
    writeln!(out, "  {:>width$}  {}", "other", interval(0.0, 0.0, table.unlisted))
}

/// A number with at most six significant digits.
pub fn brief(x: f64) -> String {
    let rounded: f64 = format!("{x:.5e}").parse().unwrap_or(x);
    if rounded == 0.0 || (1e-4..1e9).contains(&rounded.abs()) { rounded.to_string() } else { format!("{rounded:e}") }
}

/// An estimate and its interval, to the third digit of the width. The ends are rounded outwards.
pub fn interval(estimate: f64, low: f64, high: f64) -> String {
    let size = [estimate, low, high].into_iter().filter(|x| x.is_finite()).fold(0.0, |size: f64, x| size.max(x.abs()));
    let spread =
        [high - low, estimate - low, size / 1e3].into_iter().find(|x| x.is_finite() && *x > 0.0).unwrap_or(1.0);
    let place = (spread.max(size * 1e-12).log10().floor() - 2.0).max(-300.0);
    let unit = libm::exp10(place);
    let show = |x: f64, round: fn(f64) -> f64| {
        // A number that is already round must not be pushed on by the error of the division.
        let units = if (x / unit - (x / unit).round()).abs() < 1e-6 { (x / unit).round() } else { round(x / unit) };
        match units * unit {
            x if !x.is_finite() => x.to_string(),
            0.0 if x.abs() > 1e-300 && high - low >= 0.5 && low >= 0.0 => format!("{x:.2e}"),
            0.0 => "0".to_owned(),
            x if (1e-4..1e9).contains(&size) => format!("{x:.*}", (-place).max(0.0) as usize),
            x => format!("{x:.*e}", units.abs().log10().floor() as usize),
        }
    };
    format!("{} in [{}, {}]", show(estimate, f64::round), show(low, f64::floor), show(high, f64::ceil))
}

#[cfg(test)]
mod tests {
    use super::interval;

    #[test]
    fn ends_are_rounded_outwards() {
        assert_eq!(interval(0.174_91, 0.171_239, 0.178_711), "0.17491 in [0.17123, 0.17872]");
        assert_eq!(interval(0.0, 0.0, 7.951e-5), "0 in [0, 7.96e-5]");
        assert_eq!(interval(2.634_2e-18, 2.601_11e-18, 2.670_01e-18), "2.6342e-18 in [2.6011e-18, 2.6701e-18]");
        assert_eq!(interval(12_345.6, 12_001.1, f64::INFINITY), "12346 in [12001, inf]");
        assert_eq!(interval(0.3, 0.3, 0.3), "0.300000 in [0.300000, 0.300000]");
    }
}
