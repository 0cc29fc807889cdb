//! Convex sets of delays, and the small dense linear programs that are asked of them.

use super::form::Form;

/// A coefficient below this is a rounding error.
const NEGLIGIBLE: f64 = 1e-10;

/// The points at which no row is negative. None of their coordinates is negative either.
#[derive(Clone, Debug)]
pub struct Polytope {
    /// The coefficients of each have the length 1.
    pub rows: Vec<Form>,
    /// A point well inside.
    pub inner: Vec<f64>,
    /// A polytope that holds no ball of this radius counts as empty.
    pub grain: f64,
}

impl Polytope {
    /// The space of no variables, for delays up to `horizon`.
    pub fn point(horizon: f64) -> Self {
        Self { rows: Vec::new(), inner: Vec::new(), grain: 1e-10 * horizon }
    }

    pub fn dimension(&self) -> usize {
        self.inner.len()
    }

    /// Adds a row, and returns `false` if it is a negative number. The inner point may then lie outside.
    pub fn add(&mut self, row: &Form) -> bool {
        if let Some(number) = row.as_number() {
            return number >= 0.0;
        }
        let row = row.over(row.coefficients().iter().map(|x| x * x).sum::<f64>().sqrt());
        let is_parallel = |other: &&mut Form| {
            let (a, b) = (row.coefficients(), other.coefficients());
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| (a - b).abs() < 1e-13)
        };
        match self.rows.iter_mut().find(is_parallel) {
            Some(other) if other.term(0) <= row.term(0) => {}
            Some(other) => *other = row,
            None => self.rows.push(row),
        }
        true
    }

    /// The part where these rows hold too, if it has a volume. They may bound a further variable.
    pub fn cut(&self, rows: &[Form]) -> Option<Self> {
        if rows.iter().any(|row| row.as_number().is_some_and(|number| number < 0.0)) {
            return None;
        }
        let mut part = self.clone();
        rows.iter().for_each(|row| _ = part.add(row));
        let dimension = rows.iter().map(|row| row.coefficients().len()).fold(self.dimension(), usize::max);
        if dimension == self.dimension() && part.rows.iter().all(|row| row.at(&part.inner) > part.grain) {
            return Some(part);
        }
        // The centre of the largest ball. Its radius is counted from a negative one that the origin has.
        let offset = part.rows.iter().map(|row| -row.term(0)).fold(0.0, f64::max);
        let line =
            |row: &Form| (1..=dimension).map(|index| -row.term(index)).chain([1.0, row.term(0) + offset]).collect();
        let objective = (0..=dimension).map(|index| f64::from(index == dimension)).collect();
        let mut centre = maximise(part.rows.iter().map(line).collect(), objective)?;
        centre.pop();
        part.inner = centre;
        part.rows.iter().all(|row| row.at(&part.inner) > part.grain).then_some(part)
    }

    /// The least value of a form where all rows but the one at `skipped` hold.
    pub fn minimum(&self, form: &Form, skipped: Option<usize>) -> f64 {
        // A step from the inner point is the difference of two that are not negative.
        let line = |row: &Form| -> Vec<f64> {
            (1..=self.dimension()).flat_map(|index| [-row.term(index), row.term(index)]).collect()
        };
        let rows = self.rows.iter().enumerate().filter(|(index, _)| Some(*index) != skipped);
        let lines = rows.map(|(_, row)| [line(row), vec![row.at(&self.inner).max(0.0)]].concat()).collect();
        maximise(lines, line(form)).map_or(f64::NEG_INFINITY, |steps| {
            let point: Vec<f64> =
                self.inner.iter().zip(steps.chunks(2)).map(|(x, step)| x + step[0] - step[1]).collect();
            form.at(&point)
        })
    }

    /// Drops the rows from `first` on that the others imply.
    pub fn simplify(&mut self, first: usize) {
        for index in (first..self.rows.len()).rev() {
            if self.minimum(&self.rows[index], Some(index)) > -self.grain / 16.0 {
                self.rows.remove(index);
            }
        }
    }
}

/// The simplex method from the origin. Each line holds coefficients and then a bound on their sum that is not negative.
///
/// Returns a best point with no negative coordinate, or `None` if the objective has no bound.
fn maximise(mut lines: Vec<Vec<f64>>, mut objective: Vec<f64>) -> Option<Vec<f64>> {
    let count = objective.len();
    let mut free: Vec<usize> = (0..count).collect();
    let mut basic: Vec<usize> = (count..count + lines.len()).collect();
    for round in 0..100 * (count + lines.len()) {
        let gainful = (0..count).filter(|&column| objective[column] > NEGLIGIBLE);
        // Bland's rule is slower, but cannot cycle.
        let column = match round > 4 * count {
            true => gainful.min_by_key(|&column| free[column]),
            false => gainful.max_by(|&a, &b| objective[a].total_cmp(&objective[b])),
        };
        let Some(column) = column else { break };
        let room = |row: usize| lines[row][count].max(0.0) / lines[row][column];
        let limiting = (0..lines.len()).filter(|&row| lines[row][column] > 10.0 * NEGLIGIBLE);
        let row = limiting.min_by(|&a, &b| room(a).total_cmp(&room(b)).then(basic[a].cmp(&basic[b])))?;

        let mut lead = std::mem::take(&mut lines[row]);
        let pivot = std::mem::replace(&mut lead[column], 1.0);
        lead.iter_mut().for_each(|entry| *entry /= pivot);
        for line in lines.iter_mut().chain([&mut objective]).filter(|line| line.get(column).is_some_and(|&x| x != 0.0))
        {
            let factor = std::mem::take(&mut line[column]);
            line.iter_mut().zip(&lead).for_each(|(entry, lead)| *entry -= factor * lead);
        }
        lines[row] = lead;
        std::mem::swap(&mut free[column], &mut basic[row]);
    }
    let mut point = vec![0.0; count];
    basic
        .iter()
        .zip(&lines)
        .filter(|(variable, _)| **variable < count)
        .for_each(|(&variable, line)| point[variable] = line[count]);
    Some(point)
}
