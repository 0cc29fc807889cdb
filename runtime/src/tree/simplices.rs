//! Cuts a polytope into simplices: its corners by double description, and then a pulling triangulation.

use std::rc::Rc;

use super::form::Form;
use super::polytope::Polytope;

/// The most corners that a polytope may have at any stage.
const MOST_CORNERS: usize = 2000;

type Point = Rc<[f64]>;

#[derive(Clone)]
struct Corner {
    point: Point,
    /// A bit for each of the rows that it lies on.
    rows: u128,
}

/// The corners and the volume of a simplex.
pub type Simplex = (Vec<Point>, f64);

/// Returns `None` if the polytope is too intricate, or has more than `most` simplices.
pub fn triangulate(polytope: &Polytope, most: usize) -> Option<Vec<Simplex>> {
    let corners = corners(polytope)?;
    let mut found = Vec::new();
    pull(&corners.iter().collect::<Vec<_>>(), &mut Vec::new(), &mut |points| {
        if points.len() == polytope.dimension() + 1 {
            found.push((points.to_vec(), volume(points)));
        }
        found.len() <= most
    })
    .then_some(found)
}

/// Starts from a simplex that holds the polytope, and cuts it by each row.
fn corners(polytope: &Polytope) -> Option<Vec<Corner>> {
    let dimension = polytope.dimension();
    if dimension + 1 + polytope.rows.len() > u128::BITS as usize {
        return None;
    }
    let reach = -polytope.minimum(&Form::new((0..=dimension).map(|index| -f64::from(index > 0)).collect()), None);
    let corner = |index: usize| Corner {
        point: (0..dimension)
            .map(|axis| if axis == index { (dimension + 2) as f64 * reach } else { -reach / 7.0 })
            .collect(),
        rows: ((2 << dimension) - 1) & !(1 << index),
    };
    let mut corners: Vec<Corner> = (0..=dimension).map(corner).collect();
    for (bit, row) in (dimension + 1..).zip(&polytope.rows) {
        let height = |corner: &Corner| Some(row.at(&corner.point)).filter(|height| height.abs() > polytope.grain / 4.0);
        let heights: Vec<f64> = corners.iter().map(|corner| height(corner).unwrap_or(0.0)).collect();
        let mut kept = Vec::new();
        for (inside, &above) in corners.iter().zip(&heights).filter(|(_, height)| **height >= 0.0) {
            kept.push(Corner { rows: inside.rows | u128::from(above == 0.0) << bit, ..inside.clone() });
            for (outside, below) in corners.iter().zip(&heights).filter(|(_, height)| above > 0.0 && **height < 0.0) {
                // Two corners are the ends of an edge if no other lies on all the rows that both do.
                let shared = inside.rows & outside.rows;
                if shared.count_ones() as usize + 1 >= dimension
                    && corners.iter().filter(|corner| corner.rows & shared == shared).nth(2).is_none()
                {
                    let point = inside
                        .point
                        .iter()
                        .zip(outside.point.iter())
                        .map(|(a, b)| a + (b - a) * above / (above - below));
                    kept.push(Corner { point: point.collect(), rows: shared | 1 << bit });
                }
            }
            if kept.len() > MOST_CORNERS {
                return None;
            }
        }
        corners = kept;
    }
    Some(corners)
}

/// Joins a face's first corner to the simplices of each of its facets that lacks that corner.
fn pull(face: &[&Corner], apexes: &mut Vec<Point>, found: &mut dyn FnMut(&[Point]) -> bool) -> bool {
    let Some(apex) = face.first() else { return true };
    apexes.push(apex.point.clone());
    let common = |corners: &[&Corner]| corners.iter().fold(u128::MAX, |rows, corner| rows & corner.rows);
    let on = |rows: u128| face.iter().copied().filter(|corner| corner.rows & rows == rows).collect::<Vec<_>>();
    let touched = face.iter().fold(0, |rows, corner| rows | corner.rows) & !common(face);
    // A side is named by all the rows that it lies on. A facet is a side that lies within no other.
    let mut sides: Vec<u128> =
        (0..u128::BITS).filter(|bit| touched >> bit & 1 == 1).map(|bit| common(&on(1 << bit))).collect();
    sides.sort_unstable();
    sides.dedup();
    let is_facet = |&&side: &&u128| !sides.iter().any(|&other| other != side && side & other == other);
    let mut facets = sides.iter().filter(is_facet).filter(|&&side| apex.rows & side != side);
    let goes_on = if face.len() == 1 { found(apexes) } else { facets.all(|&side| pull(&on(side), apexes, found)) };
    apexes.pop();
    goes_on
}

fn volume(corners: &[Point]) -> f64 {
    let edge = |corner: &Point| corner.iter().zip(corners[0].iter()).map(|(a, b)| a - b).collect();
    let mut edges: Vec<Vec<f64>> = corners[1..].iter().map(edge).collect();
    let mut volume = 1.0;
    for axis in 0..edges.len() {
        let longest = (0..edges.len()).max_by(|&a, &b| edges[a][axis].abs().total_cmp(&edges[b][axis].abs()));
        let lead = edges.swap_remove(longest.unwrap_or(0));
        if lead[axis] == 0.0 {
            return 0.0;
        }
        volume *= lead[axis].abs() / (axis + 1) as f64;
        for edge in &mut edges {
            let factor = edge[axis] / lead[axis];
            edge.iter_mut().zip(&lead).for_each(|(entry, lead)| *entry -= factor * lead);
        }
    }
    volume
}
