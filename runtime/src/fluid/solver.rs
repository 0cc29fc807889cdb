//! Steps of an autonomous differential equation, with error control and a polynomial through each.
//!
//! It starts with the explicit pair of Dormand and Prince, and changes to Hairer and Wanner's Rosenbrock method RODAS4
//! while the equation is stiff. It uses only basic arithmetic, so that every machine takes the same steps.

use crate::error::Halt;

/// The error allowed in a step, as a share of each component.
const TOLERANCE: f64 = 1e-9;
/// The largest system whose Jacobian is worth factorising.
const LARGEST_STIFF: usize = 600;

const EXPLICIT: [&[f64]; 6] = [
    &[0.2],
    &[0.075, 0.225],
    &[44.0 / 45.0, -56.0 / 15.0, 32.0 / 9.0],
    &[19372.0 / 6561.0, -25360.0 / 2187.0, 64448.0 / 6561.0, -212.0 / 729.0],
    &[9017.0 / 3168.0, -355.0 / 33.0, 46732.0 / 5247.0, 49.0 / 176.0, -5103.0 / 18656.0],
    &[35.0 / 384.0, 0.0, 500.0 / 1113.0, 125.0 / 192.0, -2187.0 / 6784.0, 11.0 / 84.0],
];
const EXPLICIT_ERROR: [f64; 7] =
    [71.0 / 57600.0, 0.0, -71.0 / 16695.0, 71.0 / 1920.0, -17253.0 / 339200.0, 22.0 / 525.0, -1.0 / 40.0];
const EXPLICIT_DENSE: [f64; 7] = [
    -12715105075.0 / 11282082432.0,
    0.0,
    87487479700.0 / 32700410799.0,
    -10690763975.0 / 1880347072.0,
    701980252875.0 / 199316789632.0,
    -1453857185.0 / 822651844.0,
    69997945.0 / 29380423.0,
];

/// Each stage's argument, and lastly the result.
const STIFF: [&[f64]; 6] = [
    &[1.544],
    &[0.9466785280815826, 0.2557011698983284],
    &[3.314825187068521, 2.896124015972201, 0.9986419139977817],
    &[1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895],
    &[1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895, 1.0],
    &[1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895, 1.0, 1.0],
];
const STIFF_COUPLING: [&[f64]; 6] = [
    &[],
    &[-5.6688],
    &[-2.430093356833875, -0.2063599157091915],
    &[-0.1073529058151375, -9.594562251023355, -20.47028614809616],
    &[7.496443313967647, -10.24680431464352, -33.99990352819905, 11.7089089320616],
    &[8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054],
];
const STIFF_DENSE: [[f64; 5]; 2] = [
    [10.12623508344586, -7.487995877610167, -34.80091861555747, -7.992771707568823, 1.025137723295662],
    [-0.6762803392801253, 6.087714651680015, 16.43084320892478, 24.76722511418386, -6.594389125716872],
];

/// Writes the slopes at a point.
pub type Field<'a> = &'a mut dyn FnMut(&[f64], &mut [f64]) -> Result<(), Box<Halt>>;

/// One component over a step, as a polynomial in the share of the step that has passed.
#[derive(Clone, Copy, Default)]
pub struct Piece(pub [f64; 5]);

impl Piece {
    pub fn at(self, share: f64) -> f64 {
        let [a, b, c, d, e] = self.0;
        a + share * (b + (1.0 - share) * (c + share * (d + (1.0 - share) * e)))
    }

    /// The least and the greatest value between two shares.
    pub fn range(self, from: f64, to: f64) -> [f64; 2] {
        let [_, _, c, d, e] = self.0.map(f64::abs);
        let (first, last, bulge) = (self.at(from), self.at(to), (c + 2.0 * d + e) * (to - from) * (to - from) / 4.0);
        [first.min(last) - bulge, first.max(last) + bulge]
    }
}

#[derive(Clone)]
pub struct Solver {
    /// The point from which to step, and the slopes there.
    pub start: Vec<f64>,
    pub slopes: Vec<f64>,
    pub pieces: Vec<Piece>,
    /// The length to try next, or zero before the first step.
    pub length: f64,
    /// The error that is allowed however small a component is.
    pub floor: f64,
    /// The values that the components stay below.
    ceilings: Vec<f64>,
    stages: [Vec<f64>; 7],
    point: Vec<f64>,
    /// While the equation is stiff, the length to which stability held the explicit method.
    stable_length: Option<f64>,
    /// The steps that speak for the other method, and how many it takes to leave the explicit one.
    evidence: usize,
    patience: usize,
    jacobian: Vec<f64>,
    factors: Vec<f64>,
    pivots: Vec<usize>,
}

impl Solver {
    pub fn new(ceilings: Vec<f64>, floor: f64) -> Self {
        let zeros = vec![0.0; ceilings.len()];
        Self {
            start: zeros.clone(),
            slopes: zeros.clone(),
            pieces: vec![Piece::default(); zeros.len()],
            length: 0.0,
            floor,
            ceilings,
            stages: std::array::from_fn(|_| zeros.clone()),
            point: zeros,
            stable_length: None,
            evidence: 0,
            patience: 0,
            jacobian: Vec::new(),
            factors: Vec::new(),
            pivots: Vec::new(),
        }
    }

    pub fn restart(&mut self) {
        (self.length, self.stable_length, self.evidence, self.patience) = (0.0, None, 0, 15 + self.start.len());
    }

    /// Takes a step from `now` that does not pass `limit`, and returns its end.
    pub fn step(&mut self, field: Field<'_>, now: f64, limit: f64) -> Result<f64, Box<Halt>> {
        if self.length == 0.0 {
            let speeds = self.start.iter().zip(&self.slopes).map(|(value, slope)| slope.abs() / value.abs().max(1.0));
            self.length = 1e-3 / speeds.fold(1.0, f64::max);
        }
        if self.stable_length.is_some() {
            self.differentiate(field);
        }
        let (shortest, mut growth) = (16.0 * f64::EPSILON * now + 1e-200, 4.0);
        loop {
            let end = (now + self.length.max(shortest)).min(limit);
            let length = end - now;
            let outcome = if self.stable_length.is_some() {
                self.try_stiff(field, length)
            } else {
                self.try_explicit(field, length)
            };
            let error = *outcome.as_ref().unwrap_or(&f64::INFINITY);
            // The shortest step is taken across a jump in a rate, which no polynomial fits.
            if error <= 1.0 || (self.length <= shortest && error < 1.0 / TOLERANCE.sqrt()) {
                if end < limit {
                    self.length = length * (0.85 / error.sqrt().sqrt()).clamp(0.2, growth);
                    self.choose_method(length);
                }
                return Ok(end);
            } else if self.length <= shortest {
                let message =
                    "the differential equations cannot be solved past this time: a level or a rate grows without bound";
                return Err(outcome.err().unwrap_or_else(|| Halt::new(None, now, message.to_owned())));
            }
            (self.length, growth) = (length * (0.85 / error.sqrt().sqrt()).max(0.1), 1.0);
        }
    }

    fn choose_method(&mut self, length: f64) {
        match self.stable_length {
            None if self.evidence > self.patience && self.start.len() <= LARGEST_STIFF => {
                (self.stable_length, self.evidence) = (Some(length), 0);
            }
            Some(stable) if length < 2.0 * stable => {
                self.evidence += 1;
                if self.evidence > 20 {
                    (self.stable_length, self.evidence, self.patience) = (None, 0, (2 * self.patience).min(4000));
                }
            }
            Some(_) => self.evidence = 0,
            None => {}
        }
    }

    fn combination(&self, weights: &[f64], index: usize) -> f64 {
        weights.iter().zip(&self.stages).fold(0.0, |sum, (weight, stage)| sum + weight * stage[index])
    }

    fn move_point(&mut self, weights: &[f64], scale: f64) {
        self.point.fill(0.0);
        for (weight, stage) in weights.iter().zip(&self.stages) {
            self.point.iter_mut().zip(stage).for_each(|(sum, slope)| *sum += weight * slope);
        }
        self.point.iter_mut().zip(&self.start).for_each(|(sum, start)| *sum = start + scale * *sum);
    }

    /// The largest error of a component, over what is allowed.
    fn worst(&self, error: &dyn Fn(usize) -> f64) -> f64 {
        (0..self.start.len()).fold(0.0, |worst, index| {
            let share =
                error(index).abs() / (self.floor + TOLERANCE * self.start[index].abs().max(self.point[index].abs()));
            if share.is_finite() && self.point[index].is_finite() { share.max(worst) } else { f64::INFINITY }
        })
    }

    fn try_explicit(&mut self, field: Field<'_>, length: f64) -> Result<f64, Box<Halt>> {
        self.stages[0].copy_from_slice(&self.slopes);
        for (stage, weights) in EXPLICIT.iter().enumerate() {
            self.move_point(weights, length);
            field(&self.point, &mut self.stages[stage + 1])?;
        }
        let error = self.worst(&|index| length * self.combination(&EXPLICIT_ERROR, index));
        let (mut apart, mut slopes_apart) = (0.0, 0.0);
        for index in 0..self.start.len() {
            let (start, rise) = (self.start[index], self.point[index] - self.start[index]);
            let early = length * self.slopes[index] - rise;
            let late = rise - length * self.stages[6][index] - early;
            self.pieces[index] = Piece([start, rise, early, late, length * self.combination(&EXPLICIT_DENSE, index)]);
            apart += (self.combination(EXPLICIT[5], index) - self.combination(EXPLICIT[4], index)).abs();
            slopes_apart += (self.stages[6][index] - self.stages[5][index]).abs();
        }
        // The last two stages are at one time, so their ratio estimates the step times the largest eigenvalue.
        self.evidence = if slopes_apart > 1.5 * apart { self.evidence + 1 } else { self.evidence.saturating_sub(1) };
        Ok(error)
    }

    fn differentiate(&mut self, field: Field<'_>) {
        let size = self.start.len();
        self.jacobian.resize(size * size, 0.0);
        self.point.copy_from_slice(&self.start);
        for (column, &value) in self.start.iter().enumerate() {
            let step = 4e-6 * value.abs().max(1e6 * self.floor);
            let step = if value + 2.0 * step > self.ceilings[column] { -step } else { step };
            // A difference of the second order, on one side since the other may be out of bounds.
            let mut is_sound = true;
            for (distance, stage) in [step, 2.0 * step].into_iter().zip(&mut self.stages) {
                self.point[column] = value + distance;
                is_sound &= field(&self.point, stage).is_ok();
            }
            for (row, slope) in self.slopes.iter().enumerate() {
                let change = 2.0 * (self.stages[0][row] - slope) - (self.stages[1][row] - slope) / 2.0;
                self.jacobian[row * size + column] = if is_sound { change / step } else { 0.0 };
            }
            self.point[column] = value;
        }
    }

    fn try_stiff(&mut self, field: Field<'_>, length: f64) -> Result<f64, Box<Halt>> {
        let size = self.start.len();
        self.factors.clear();
        self.factors.extend(self.jacobian.iter().map(|entry| -entry));
        (0..size).for_each(|index| self.factors[index * size + index] += 4.0 / length);
        factorise(&mut self.factors, &mut self.pivots, size);
        self.stages[0].copy_from_slice(&self.slopes);
        for stage in 0..6 {
            for index in 0..size {
                self.stages[stage][index] += self.combination(STIFF_COUPLING[stage], index) / length;
            }
            substitute(&self.factors, &self.pivots, &mut self.stages[stage]);
            self.move_point(STIFF[stage], 1.0);
            if stage < 5 {
                field(&self.point, &mut self.stages[stage + 1])?;
            }
        }
        for index in 0..size {
            let [early, late] = STIFF_DENSE.map(|weights| self.combination(&weights, index));
            self.pieces[index] = Piece([self.start[index], self.point[index] - self.start[index], early, late, 0.0]);
        }
        Ok(self.worst(&|index| self.stages[5][index]))
    }
}

/// Gaussian elimination in place, with row exchanges. A singular matrix gives NaN, and so a shorter step.
fn factorise(matrix: &mut [f64], pivots: &mut Vec<usize>, size: usize) {
    pivots.clear();
    for column in 0..size {
        let height = |row: usize| matrix[row * size + column].abs();
        let pivot = (column..size).fold(column, |best, row| if height(row) > height(best) { row } else { best });
        pivots.push(pivot);
        (0..size).for_each(|index| matrix.swap(column * size + index, pivot * size + index));
        let (above, below) = matrix.split_at_mut((column + 1) * size);
        let lead = &above[column * size..];
        for row in below.chunks_exact_mut(size).filter(|row| row[column] != 0.0) {
            let factor = row[column] / lead[column];
            row[column] = factor;
            row[column + 1..].iter_mut().zip(&lead[column + 1..]).for_each(|(entry, lead)| *entry -= factor * lead);
        }
    }
}

fn substitute(factors: &[f64], pivots: &[usize], vector: &mut [f64]) {
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).fold(0.0, |sum, (a, b)| sum + a * b);
    pivots.iter().enumerate().for_each(|(row, &pivot)| vector.swap(row, pivot));
    for (index, row) in factors.chunks_exact(vector.len()).enumerate() {
        vector[index] -= dot(&row[..index], vector);
    }
    for (index, row) in factors.chunks_exact(vector.len()).enumerate().rev() {
        vector[index] = (vector[index] - dot(&row[index + 1..], &vector[index + 1..])) / row[index];
    }
}
