//! The settings of a sweep, and which of them can share their runs.

use serde::{Deserialize, Serialize};

use crate::net::{Expr, Net};

/// More settings than this are surely a slip.
const MOST_SETTINGS: usize = 1_000_000;
/// The column of value sets for all groups. For one group, a colon and its name follow.
const VALUE_SET: &str = "value-set";

/// A table with a row for each setting. A cell is a number, `true`, `false`, or the name of a value set.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Sweep {
    pub columns: Vec<String>,
    pub rows: Vec<Vec<String>>,
}

/// What a column sets.
#[derive(Clone, Copy)]
pub enum Column<'a> {
    Constant(&'a str),
    /// Of one group, or of all.
    ValueSet(Option<&'a str>),
}

impl<'a> Column<'a> {
    pub fn of(name: &'a str) -> Self {
        match name.split_once(':') {
            Some((VALUE_SET, group)) => Self::ValueSet(Some(group)),
            _ if name == VALUE_SET => Self::ValueSet(None),
            _ => Self::Constant(name),
        }
    }
}

/// The value of a constant as a simulator takes it.
pub fn value(text: &str) -> Option<f64> {
    text.parse::<bool>().map(f64::from).or_else(|_| text.parse::<f64>()).ok().filter(|value| value.is_finite())
}

/// Whether a text is a comment after `#`, and not what a spreadsheet writes for an error, such as `#DIV/0!`.
pub fn is_comment(text: &str) -> bool {
    let Some(rest) = text.strip_prefix('#') else { return false };
    let word = rest.split([',', ';', '\t', '"']).next().unwrap_or(rest).trim_end();
    let is_shouted = word.ends_with(['!', '?']) && !word.contains(|c: char| c.is_lowercase() || c == ' ');
    !is_shouted && !matches!(word, "N/A" | "NV" | "N/D")
}

/// One spelling for each number.
fn spelt(x: f64) -> String {
    if x == 0.0 || (1e-5..1e16).contains(&x.abs()) { (x + 0.0).to_string() } else { format!("{x:e}") }
}

fn cell(text: &str) -> Result<String, String> {
    match value(text) {
        Some(_) if text.parse::<bool>().is_ok() => Ok(text.to_owned()),
        Some(x) => Ok(spelt(x)),
        None if value(&text.replace(',', ".")).is_some() => Err(format!("`{text}` has a decimal comma; write a point")),
        None => Err(format!("`{text}` is not a number, `true` or `false`")),
    }
}

/// The values of `A..B`, `A..B:STEP`, `A..B@COUNT` or `A..B@COUNTlog`.
fn range(from: &str, rest: &str) -> Result<Vec<f64>, String> {
    let number = |text: &str| {
        let number = text.trim().parse::<f64>().ok().filter(|x| x.is_finite());
        number.ok_or(format!("`{text}` is not a number; a range is A..B, A..B:STEP, A..B@COUNT or A..B@COUNTlog"))
    };
    let (to, how) = rest.split_at(rest.find([':', '@']).unwrap_or(rest.len()));
    let (from, to) = (number(from)?, number(to)?);
    let is_geometric = how.starts_with('@') && how.ends_with("log");
    let (count, step) = match how.strip_prefix('@') {
        Some(count) => {
            let count = number(count.strip_suffix("log").unwrap_or(count))?;
            if count < 2.0 || count.fract() != 0.0 {
                return Err("the count after `@` must be a whole number of at least 2".to_owned());
            }
            (count, (to - from) / (count - 1.0))
        }
        None => {
            let step = how.strip_prefix(':').map_or(Ok(1.0), number)?;
            if step == 0.0 || (to - from) / step < 0.0 {
                return Err(format!("steps of {step} do not lead from {from} to {to}"));
            }
            if how.is_empty() && (to - from).fract() != 0.0 {
                return Err(format!(
                    "this range needs a step, as in {from}..{to}:0.1, or a count, as in {from}..{to}@11"
                ));
            }
            (((to - from) / step + 1e-9).floor() + 1.0, step)
        }
    };
    if count > MOST_SETTINGS as f64 || !step.is_finite() {
        return Err(format!("a sweep has at most {MOST_SETTINGS} settings"));
    }
    if is_geometric && (from <= 0.0 || to <= 0.0) {
        return Err("the ends of a logarithmic range must be positive".to_owned());
    }
    let at = |index: usize| {
        let (x, scale) = if is_geometric {
            let x = from * libm::pow(to / from, index as f64 / (count - 1.0));
            (x, x)
        } else {
            (from + index as f64 * step, from.abs().max(to.abs()))
        };
        // Rounding turns 0.30000000000000004 into 0.3, and 5e-17 into 0.
        let decimals = 13.0 - libm::log10(scale).floor().max(-300.0);
        if index == 0 { from } else { format!("{x:.*}", decimals.max(0.0) as usize).parse().unwrap_or(x) }
    };
    Ok((0..count as usize).map(at).collect())
}

impl Sweep {
    fn column(name: String, cells: Vec<String>) -> Self {
        Self { columns: vec![name], rows: cells.into_iter().map(|cell| vec![cell]).collect() }
    }

    /// Reads `NAME=VALUES`, where the values are numbers and ranges with commas between them.
    pub fn of_constant(text: &str) -> Result<Self, String> {
        let parts = text.split_once('=').filter(|(name, values)| !name.trim().is_empty() && !values.trim().is_empty());
        let (name, values) = parts.ok_or("expected NAME=VALUES, such as k=1,2,5 or k=0.1..0.5:0.1")?;
        let mut cells = Vec::new();
        for item in values.split(',').map(str::trim) {
            match item.split_once("..") {
                Some((from, rest)) => cells.extend(range(from, rest)?.into_iter().map(spelt)),
                None if item.contains(':') => return Err("a range is written A..B:STEP".to_owned()),
                None => cells.push(cell(item)?),
            }
        }
        Ok(Self::column(name.trim().to_owned(), cells))
    }

    /// Reads `A,B` or `GROUP=A,B`.
    pub fn of_value_sets(text: &str) -> Result<Self, String> {
        let (column, names) = match text.split_once('=') {
            Some((group, names)) => (format!("{VALUE_SET}:{}", group.trim()), names),
            None => (VALUE_SET.to_owned(), text),
        };
        let names: Vec<String> = names.split(',').map(|name| name.trim().to_owned()).collect();
        if names.iter().any(String::is_empty) {
            return Err("expected names of value sets, such as Low,High or rates=Low,High".to_owned());
        }
        Ok(Self::column(column, names))
    }

    /// Reads a table whose first line names the columns, with commas, semicolons or tabs between them. No name or
    /// value has one of those or a quote in it.
    pub fn of_csv(text: &str) -> Result<Self, String> {
        let lines = text.trim_start_matches('\u{feff}').lines().flat_map(|line| line.split('\r')).zip(1..);
        let is_blank = |line: &str| line.chars().all(|c| c.is_whitespace() || ",;".contains(c));
        let mut lines = lines.filter(|(line, _)| !is_blank(line) && !is_comment(line) && !line.starts_with("sep="));
        let header = lines.next().ok_or("it is empty")?.0;
        let separator = [';', '\t'].into_iter().find(|c| header.contains(*c) && !header.contains(',')).unwrap_or(',');
        let fields = |line: &str| -> Vec<String> {
            let fields = line.trim_end().trim_end_matches(separator).split(separator);
            fields.map(|field| field.trim().trim_matches('"').to_owned()).collect()
        };
        let columns = fields(header);
        if columns.iter().any(|name| name.is_empty() || value(name).is_some() || name.contains([';', '\t'])) {
            return Err("the first line must name the constants, with commas between them".to_owned());
        }
        let row = |(line, number): (&str, usize)| {
            let row = fields(line);
            if row.len() != columns.len() {
                return Err(format!("line {number} has {} values, and there are {} names", row.len(), columns.len()));
            }
            let checked = |(text, name): (String, &String)| match Column::of(name) {
                Column::Constant(_) => cell(&text).map_err(|error| format!("line {number}: {error}")),
                Column::ValueSet(_) => Ok(text),
            };
            row.into_iter().zip(&columns).map(checked).collect()
        };
        let rows: Vec<_> = lines.map(row).collect::<Result<_, _>>()?;
        if rows.is_empty() { Err("it has no settings".to_owned()) } else { Ok(Self { columns, rows }) }
    }

    /// Every combination of the factors' rows, with the last changing fastest.
    pub fn grid(factors: &[Self]) -> Result<Self, String> {
        let mut grid = Self { columns: Vec::new(), rows: vec![Vec::new()] };
        for factor in factors {
            for name in &factor.columns {
                if grid.columns.contains(name) {
                    return Err(format!("`{name}` is swept twice"));
                }
                grid.columns.push(name.clone());
            }
            if grid.rows.len().saturating_mul(factor.rows.len()) > MOST_SETTINGS {
                return Err(format!("a sweep has at most {MOST_SETTINGS} settings"));
            }
            grid.rows =
                grid.rows.iter().flat_map(|row| factor.rows.iter().map(|more| [&row[..], more].concat())).collect();
        }
        Ok(grid)
    }

    pub fn has_value_sets(&self) -> bool {
        self.columns.iter().any(|name| matches!(Column::of(name), Column::ValueSet(_)))
    }

    pub fn is_table(&self) -> bool {
        !self.rows.is_empty() && self.rows.iter().all(|row| row.len() == self.columns.len())
    }

    pub fn setting(&self, row: usize) -> impl Iterator<Item = (Column<'_>, &str)> {
        self.columns.iter().zip(&self.rows[row]).map(|(name, cell)| (Column::of(name), cell.as_str()))
    }

    /// A setting in words, such as `k = 2, N = 100`.
    pub fn label(&self, row: usize) -> String {
        let pairs = self.columns.iter().zip(&self.rows[row]).map(|(name, cell)| format!("{name} = {cell}"));
        pairs.collect::<Vec<_>>().join(", ")
    }
}

/// For each constant, whether the runs depend on it. The others matter only to formulas, as a time bound does.
pub fn read_by_runs(net: &Net) -> Vec<bool> {
    fn visit(expr: &Expr, found: &mut dyn FnMut(u32)) {
        match expr {
            Expr::Constant(index) => found(*index),
            _ => expr.operands().iter().for_each(|operand| visit(operand, found)),
        }
    }

    let mut read = vec![net.is_hybrid() || net.is_sparse(); net.constants.len()];
    let slots_of = |family: &crate::net::Family| {
        let mut slots = Vec::new();
        family.rule.clone().for_each_expr(&mut |expr| visit(expr, &mut |slot| slots.push(slot as usize)));
        slots
    };
    let slots: Vec<Vec<usize>> = net.families.iter().map(slots_of).collect();
    for (family, row) in (0..net.transition_count() as u32).map(|transition| net.row(transition)) {
        slots[family as usize].iter().for_each(|&slot| read[row[slot] as usize] = true);
    }
    net.initial.iter().for_each(|&index| read[index as usize] = true);
    let rates = net.probes.accumulators.iter().filter_map(|accumulator| accumulator.rate.as_ref());
    net.probes.atoms.iter().chain(rates).for_each(|expr| visit(expr, &mut |index| read[index as usize] = true));
    for index in (0..read.len()).rev() {
        if read[index] {
            visit(&net.constants[index], &mut |earlier| read[earlier as usize] = true);
        }
    }
    read
}

#[cfg(test)]
mod tests {
    use super::Sweep;

    #[test]
    fn ranges_have_round_values() {
        let values = |text: &str| Sweep::of_constant(&format!("k={text}")).unwrap().rows.concat().join(" ");
        assert_eq!(values("0.1..0.4:0.1"), "0.1 0.2 0.3 0.4");
        assert_eq!(values("-0.3..0.1:0.1"), "-0.3 -0.2 -0.1 0 0.1");
        assert_eq!(values("1..3,1e1,true"), "1 2 3 10 true");
        assert_eq!(values("10..1:-4"), "10 6 2");
        assert_eq!(values("0..1@5"), "0 0.25 0.5 0.75 1");
        assert_eq!(values("1e-8..100@6log"), "1e-8 1e-6 0.0001 0.01 1 100");
        for bad in ["1..2:0", "2..1", "0.1..0.5", "0..1@3log", "1..2@1", "1..1e9", "1:2:3", "nan", "1,,2", "1..inf"] {
            assert!(Sweep::of_constant(&format!("k={bad}")).is_err(), "{bad}");
        }
    }
}
