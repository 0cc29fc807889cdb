//! The delays that lead to a location, and three ways to map the unit cube onto them.

use std::rc::Rc;

use super::density::Density;
use super::form::Form;
use super::polytope::Polytope;
use super::simplices;

/// Past this many rows, a projection keeps only those that it has. The integral is the same, but its estimate is rougher.
const MOST_PROJECTED: usize = 64;

/// Its probability is the weight times an integral over the domain: of the densities, and of each survivor's chance.
pub struct Region {
    pub weight: f64,
    pub laws: Vec<Rc<Density>>,
    pub domain: Polytope,
    /// The delays that have not run out, each with the times that it has to exceed.
    pub survivors: Vec<(Rc<Density>, Vec<Form>)>,
}

/// A part of a region, as the image of the unit cube.
pub enum Cell {
    /// For each variable, its lower and its upper bounds as functions of those before it. If they are loose, some
    /// values of the first variables leave none for a later one.
    Intervals { bounds: Vec<[Vec<Form>; 2]>, is_loose: bool },
    /// The corners and the volume.
    Simplex(Vec<Rc<[f64]>>, f64),
}

impl Region {
    /// Eliminates the variables from the last, after Fourier and Motzkin.
    pub fn intervals(&self) -> Cell {
        let (mut rest, mut bounds, mut is_loose) = (self.domain.clone(), Vec::new(), false);
        rest.simplify(0);
        for count in (1..=self.laws.len()).rev() {
            let ends = take_bounds(&mut rest.rows, count);
            rest.inner.pop();
            let known = rest.rows.len();
            if known + ends[0].len() * ends[1].len() <= MOST_PROJECTED {
                ends[0].iter().for_each(|low| ends[1].iter().for_each(|high| _ = rest.add(&high.minus(low))));
                rest.simplify(known);
            } else {
                is_loose = true;
            }
            bounds.push(ends);
        }
        bounds.reverse();
        Cell::Intervals { bounds, is_loose }
    }

    /// Returns `None` if there are more than `most`.
    pub fn simplices(&mut self, most: usize) -> Option<Vec<Cell>> {
        self.domain.simplify(0);
        let simplices = simplices::triangulate(&self.domain, most)?;
        Some(simplices.into_iter().map(|(corners, volume)| Cell::Simplex(corners, volume)).collect())
    }

    /// The bounding box, in which each row clips its last variable. Unlike hit or miss, that leaves no jump at a face.
    pub fn bounding_box(&mut self) -> Cell {
        self.domain.simplify(0);
        let mut rows = self.domain.rows.clone();
        let side = |index: usize| {
            let mut ends = take_bounds(&mut rows, index + 1);
            for (end, sign) in ends.iter_mut().zip([1.0, -1.0]) {
                let extreme = sign * self.domain.minimum(&Form::variable(index).over(sign), None);
                end.extend(extreme.is_finite().then(|| Form::number(extreme)));
            }
            ends
        };
        Cell::Intervals { bounds: (0..self.laws.len()).map(side).collect(), is_loose: true }
    }

    /// The integrand at a point of the unit cube. `delays` is room for its image.
    #[inline]
    pub fn integrand(&self, cell: &Cell, point: &[f64], delays: &mut [f64]) -> f64 {
        let highest = |forms: &[Form], delays: &[f64]| forms.iter().fold(0.0, |most, form| form.at(delays).max(most));
        let mut value = self.weight;
        match cell {
            Cell::Intervals { bounds, .. } => {
                for (index, ([lows, highs], law)) in bounds.iter().zip(&self.laws).enumerate() {
                    let high = highs.iter().fold(f64::MAX, |least, form| form.at(delays).min(least));
                    let (low, high) = (law.up_to(highest(lows, delays)), law.up_to(high));
                    if high <= low {
                        return 0.0;
                    }
                    value *= high - low;
                    delays[index] = law.quantile(low + point[index] * (high - low));
                }
            }
            Cell::Simplex(corners, volume) => {
                // Each coordinate moves a share of the way to one more corner, so that the points are uniform.
                delays.copy_from_slice(&corners[0]);
                for (index, (corner, &share)) in corners[1..].iter().zip(point).enumerate() {
                    let kept = libm::pow(share, 1.0 / (index + 1) as f64);
                    delays
                        .iter_mut()
                        .zip(corner.iter())
                        .for_each(|(delay, corner)| *delay = corner + kept * (*delay - corner));
                }
                value *= self.laws.iter().zip(&*delays).fold(*volume, |product, (law, &delay)| product * law.at(delay));
            }
        }
        self.survivors
            .iter()
            .fold(value, |value, (law, outlasted)| value * (1.0 - law.up_to(highest(outlasted, delays))))
    }

    /// The most that the integrand can be, if it is zero on a part of the cube that sampling may never leave.
    pub fn hidden_height(&self, cell: &Cell) -> f64 {
        let Cell::Intervals { bounds, is_loose: true } = cell else { return 0.0 };
        let side = |([lows, highs], law): (&[Vec<Form>; 2], &Rc<Density>)| {
            let low = lows.iter().filter_map(Form::as_number).fold(0.0, f64::max);
            law.up_to(highs.iter().filter_map(Form::as_number).fold(f64::MAX, f64::min)) - law.up_to(low)
        };
        bounds.iter().zip(&self.laws).map(side).fold(self.weight, |product, side| product * side)
    }
}

/// Takes out the rows that end with variable number `count`, from 1, as its lower and its upper bounds.
fn take_bounds(rows: &mut Vec<Form>, count: usize) -> [Vec<Form>; 2] {
    let mut ends: [Vec<Form>; 2] = Default::default();
    for row in rows.extract_if(.., |row| row.coefficients().len() == count) {
        ends[usize::from(row.term(count) < 0.0)].push(row.solved());
    }
    ends
}
