//! One class of a linear system, by BiCGStab with a symmetric Gauss-Seidel preconditioner.
//!
//! The iteration subtracts, and proves nothing. So each state's residual is weighed against its own value, and the
//! error is bounded afterwards, from the residuals alone.

use super::Deadline;
use super::chain::Matrix;
use super::eliminate::{Budget, Row, eliminate};

/// A class with at most so many states is eliminated instead.
const SMALL: usize = 48;
/// The sweeps that give the first weights: at least, and at most.
const SWEEPS: [usize; 2] = [3, 100];
/// The iterations before the first new start, which doubles them, and the most new starts.
const FIRST_ITERATIONS: usize = 150;
const ROUNDS: usize = 10;
/// Values below this have no relative accuracy.
const TINY: f64 = 1e-285;

/// The equations `x = gains + P x`, where each row of `P` lacks its `leak` to sum to 1.
#[derive(Default)]
pub struct Class {
    /// The edges to earlier states, and to later ones.
    pub lower: Matrix,
    pub upper: Matrix,
    pub leaks: Vec<f64>,
}

impl Class {
    /// The solution for gains of which none is negative and some are positive, and a bound on its relative error.
    pub fn solve(&self, gains: &[f64], tolerance: f64, deadline: Deadline) -> Option<(Vec<f64>, f64)> {
        let states = gains.len();
        if states <= SMALL {
            return Some((self.eliminated(gains)?, 16.0 * f64::EPSILON * states as f64));
        }
        let mut values = self.first_guess(gains)?;
        self.refine(gains, &mut values, None, 1e-4 * tolerance, deadline);
        // If `sums - P sums >= share * weights`, a residual of `weights` makes an error of at most `sums / share`.
        let (weights, mut sums) = (values.clone(), self.first_guess(&values)?);
        let share = 1.0 - self.refine(&weights, &mut sums, Some(&weights), 0.1, deadline);
        let gain = greatest(sums.iter().zip(&weights).map(|(sum, weight)| sum / weight)) / share;
        if !(share > 0.0 && gain.is_finite()) {
            return None;
        }
        let residual = self.refine(gains, &mut values, Some(&weights), tolerance / gain, deadline);
        let drift = greatest(weights.iter().zip(&values).map(|(weight, value)| weight / value));
        let error = residual * gain * drift;
        (error < 0.1).then_some((values, error))
    }

    fn edges(&self, state: usize) -> impl Iterator<Item = (usize, f64)> {
        self.lower.row(state).chain(self.upper.row(state))
    }

    fn eliminated(&self, gains: &[f64]) -> Option<Vec<f64>> {
        let row = |(state, &gain): (usize, &f64)| Row {
            edges: self.edges(state).map(|(target, share)| (target as u32, share)).collect(),
            leak: self.leaks[state],
            gains: vec![gain],
        };
        let mut rows: Vec<Row> = gains.iter().enumerate().map(row).collect();
        let order = eliminate(&mut rows, &|_| true, Budget { work: usize::MAX, edges: usize::MAX }).ok()?;
        let mut values = vec![0.0; gains.len()];
        for &state in order.iter().rev() {
            values[state as usize] = rows[state as usize].value(&values);
        }
        values.iter().all(|&value| value > TINY).then_some(values)
    }

    /// Positive values that are too low.
    fn first_guess(&self, gains: &[f64]) -> Option<Vec<f64>> {
        let mut values = vec![0.0; gains.len()];
        for sweep in 1..=SWEEPS[1] {
            self.sweep(gains, &mut values);
            if sweep >= SWEEPS[0] && values.iter().all(|&value| value > TINY) {
                return Some(values);
            }
        }
        None
    }

    fn sweep(&self, gains: &[f64], values: &mut [f64]) {
        for state in (0..gains.len()).rev().chain(0..gains.len()) {
            values[state] = gains[state] + self.lower.times(state, values) + self.upper.times(state, values);
        }
    }

    /// Improves `values` until no residual exceeds `target` times its weight, or that stalls. Returns the greatest such
    /// share, with rounding. Without `weights`, the values are their own.
    fn refine(&self, gains: &[f64], values: &mut Vec<f64>, weights: Option<&[f64]>, target: f64, end: Deadline) -> f64 {
        let (mut best, mut trial, mut failures) = (f64::INFINITY, values.clone(), 0);
        for round in 0..=ROUNDS {
            let scales: Vec<f64> = weights.unwrap_or(&trial).iter().map(|weight| 1.0 / weight).collect();
            let (residuals, worst) = self.residuals(gains, &trial, &scales);
            failures += usize::from(worst.is_nan() || worst > 0.5 * best);
            if worst < best {
                best = worst;
                values.clone_from(&trial);
            }
            if best <= target || failures > 3 || best < 4.0 * f64::EPSILON || round == ROUNDS || end.has_passed() {
                break;
            }
            let reduction = (0.03 * target / worst).clamp(1e-11, 0.01);
            let change = self.correction(residuals, &scales, reduction, FIRST_ITERATIONS << round.min(3), end);
            // Far from the solution, a step can overshoot a small value.
            trial.iter_mut().zip(change).for_each(|(value, change)| *value = (*value + change).max(1e-3 * *value));
            self.sweep(gains, &mut trial);
        }
        best
    }

    /// They are sums of differences, so a class that hardly leaks loses little to rounding.
    fn residuals(&self, gains: &[f64], values: &[f64], scales: &[f64]) -> (Vec<f64>, f64) {
        let (mut residuals, mut shares) = (Vec::with_capacity(gains.len()), Vec::with_capacity(gains.len()));
        for (state, (&gain, &own)) in gains.iter().zip(values).enumerate() {
            let lost = self.leaks[state] * own;
            let (mut sum, mut size, mut terms) = (gain - lost, gain + lost, 4.0);
            for (target, share) in self.edges(state) {
                let term = share * (values[target] - own);
                (sum, size, terms) = (sum + term, size + term.abs(), terms + 1.0);
            }
            residuals.push(sum);
            shares.push((sum.abs() + terms * f64::EPSILON * size) * scales[state]);
        }
        (residuals, greatest(shares.into_iter()))
    }

    /// Replaces `vector` by the solution `x` of `x = vector + upper x`.
    fn backwards(&self, vector: &mut [f64]) {
        for state in (0..vector.len()).rev() {
            vector[state] += self.upper.times(state, vector);
        }
    }

    fn forwards(&self, vector: &mut [f64]) {
        for state in 0..vector.len() {
            vector[state] += self.lower.times(state, vector);
        }
    }

    /// The preconditioned matrix times `vector`. Eisenstat's rearrangement visits each edge once.
    fn apply(&self, vector: &[f64], out: &mut [f64], spare: &mut [f64]) {
        spare.copy_from_slice(vector);
        self.backwards(spare);
        out.iter_mut().zip(vector.iter().zip(&*spare)).for_each(|(out, (own, later))| *out = own - later);
        self.forwards(out);
        add(out, 1.0, spare);
    }

    /// What to add to the values, so that their residuals shrink by `reduction`.
    fn correction(&self, mut rest: Vec<f64>, scales: &[f64], reduction: f64, most: usize, end: Deadline) -> Vec<f64> {
        let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).zip(scales).map(|((a, b), s)| a * s * (b * s)).sum::<f64>();
        // A positive shadow residual sees the slowest mode, and an uneven one sees the others.
        let shadow = |a: &[f64]| {
            let uneven = |state: u32| f64::from((state.wrapping_mul(0x9e37_79b9) >> 22).pow(2) % 1021 + 1);
            (0..).zip(a.iter().zip(scales)).map(|(state, (a, scale))| uneven(state) * a * scale).sum::<f64>()
        };
        self.forwards(&mut rest);
        let [mut change, mut image, mut second, mut spare] = [(); 4].map(|()| vec![0.0; rest.len()]);
        let (mut direction, mut rho) = (rest.clone(), shadow(&rest));
        let enough = reduction * reduction * dot(&rest, &rest);
        for _ in 0..most {
            self.apply(&direction, &mut image, &mut spare);
            let alpha = rho / shadow(&image);
            if !alpha.is_finite() || end.has_passed() {
                break;
            }
            add(&mut change, alpha, &direction);
            add(&mut rest, -alpha, &image);
            let size = dot(&rest, &rest);
            if size <= enough {
                break;
            }
            self.apply(&rest, &mut second, &mut spare);
            let (along, length) = (dot(&second, &rest), dot(&second, &second));
            // Sleijpen and van der Vorst: a step that is too short spoils the next coefficients.
            let omega = (along.abs() / length).max(0.7 * (size / length).sqrt()).copysign(along);
            if !omega.is_normal() {
                break;
            }
            add(&mut change, omega, &rest);
            add(&mut rest, -omega, &second);
            let next = shadow(&rest);
            let beta = next / std::mem::replace(&mut rho, next) * alpha / omega;
            for ((direction, rest), image) in direction.iter_mut().zip(&rest).zip(&image) {
                *direction = rest + beta * (*direction - omega * image);
            }
        }
        self.backwards(&mut change);
        change
    }
}

fn add(sums: &mut [f64], factor: f64, terms: &[f64]) {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += factor * term);
}

/// It is infinite if any is NaN.
fn greatest(numbers: impl Iterator<Item = f64>) -> f64 {
    numbers.fold(0.0, |most, x| if x.is_nan() { f64::INFINITY } else { most.max(x) })
}
