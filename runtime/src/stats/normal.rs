//! Critical values for intervals that rest on the central limit theorem.

use statrs::distribution::{ContinuousCDF, Normal, StudentsT};

/// The distance from the mean that a standard normal value exceeds with probability `alpha`.
pub fn critical(alpha: f64) -> f64 {
    -Normal::standard().inverse_cdf(alpha / 2.0)
}

/// The same for the mean of `count` values whose variance is estimated.
pub fn student(alpha: f64, count: f64) -> f64 {
    let (z, freedom) = (critical(alpha), count - 1.0);
    match StudentsT::new(0.0, 1.0, freedom) {
        Err(_) => f64::INFINITY,
        Ok(law) if freedom < 500.0 => -law.inverse_cdf(alpha / 2.0),
        // Fisher's expansion, where the general inverse loses accuracy.
        Ok(_) => {
            z + z * (z * z + 1.0) / (4.0 * freedom)
                + z * ((5.0 * z * z + 16.0) * z * z + 3.0) / (96.0 * freedom * freedom)
        }
    }
}
