//! Fits the rate of infection to case counts, by calling the simulator in a loop.

tallow::include_net!("models/sir.andl");

use sir::{Constants, Model, Place};

const DAYS: f64 = 150.0;
const POINTS: usize = 16;

/// The mean number of infected people, every ten days.
fn infected(beta: f64, seed: u64) -> Result<Vec<f64>, tallow::Error> {
    let model = Model::new(Constants { beta, ..Constants::default() })?;
    let course = model.simulate(DAYS).points(POINTS).runs(400).observe(Place::I).seed(seed).run()?;
    Ok(course[Place::I].mean.clone())
}

fn main() -> Result<(), tallow::Error> {
    // These stand in for measured counts, so that the answer is known.
    let truth = 0.13;
    let counts = infected(truth, 1)?;

    // One seed for all candidates keeps the noise alike, so that the search sees the effect of the rate.
    let misfit = |beta: f64| -> Result<f64, tallow::Error> {
        Ok(infected(beta, 2)?.iter().zip(&counts).map(|(mean, count)| (mean - count).powi(2)).sum())
    };

    // A ternary search.
    let (mut low, mut high) = (0.02, 0.4);
    while high - low > 0.001 {
        let third = (high - low) / 3.0;
        if misfit(low + third)? < misfit(high - third)? {
            high -= third;
        } else {
            low += third;
        }
    }
    let beta = (low + high) / 2.0;
    println!("beta = {beta:.3}, and the counts came from {truth}");
    assert!((beta - truth).abs() < 0.01, "the fit missed");
    Ok(())
}
