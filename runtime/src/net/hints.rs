//! What a modeller can add to a formula about a rare event.

use serde::{Deserialize, Serialize};

use super::{Expr, Net};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Hints {
    /// A function of the marking that grows towards the goal.
    pub importance: Option<Expr>,
    pub reduction: Option<Reduction>,
}

/// A smaller model, and the map from the net's markings to its own.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Reduction {
    pub name: String,
    /// Its only query stands for the formula. Without one, the reduced model is the net itself, within the bounds.
    pub net: Option<Box<Net>>,
    /// Places of the net itself, each with the constant that it may not exceed.
    pub bounds: Vec<(u32, Expr)>,
    /// Places of the reduced model, each with its tokens as a function of the net's marking.
    pub map: Vec<(u32, Expr)>,
}
