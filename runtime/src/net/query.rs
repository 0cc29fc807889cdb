//! The formulas asked of a net.

use serde::{Deserialize, Serialize};

/// One formula.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Query {
    pub name: Option<String>,
    /// The formula as it was written.
    pub text: String,
}
