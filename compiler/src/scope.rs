//! What the names of a model mean to its formulas.

use tallow_runtime::net::{Expr, Group, Names, ParameterKind};

/// One component of a colour. A colour of a product has several, with nested tuples flattened.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Colour {
    Int(i64),
    /// A colour of an enumeration, a string, `dot`, `true` or `false`.
    Label(String),
}

/// What a name stands for.
#[derive(Clone, Debug)]
pub enum Meaning<'a> {
    /// A number if the constant shapes the net, and otherwise an [`Expr::Constant`].
    Constant(Expr, ParameterKind),
    /// A declared place, coloured or plain.
    Place(&'a Group),
    /// One instance of a coloured place, by its unfolded name.
    PlaceInstance(u32),
    ColourSet,
    Colour(Colour),
}

/// The names of an unfolded net. Transitions are numbered as before pruning, and have a namespace of their own.
pub trait Scope {
    fn places(&self) -> &Names;

    fn transitions(&self) -> &Names;

    fn meaning(&self, name: &str) -> Option<Meaning<'_>>;

    /// The declaration of a transition, and the one instance that is meant if `name` is an unfolded name.
    fn transition(&self, name: &str) -> Option<(&Group, Option<u32>)>;

    /// Whether an unfolded place is continuous.
    fn is_continuous(&self, place: u32) -> bool;

    /// Whether an unfolded transition is continuous.
    fn is_flow(&self, transition: u32) -> bool;

    /// The instance of a place that has this colour.
    fn place_instance(&self, place: &Group, colour: &[Colour]) -> Option<u32>;

    /// The instance of a transition whose variables have these colours, in the order of [`Group::axes`].
    fn transition_instance(&self, transition: &Group, colours: &[Colour]) -> Option<u32>;

    /// The colours of a set, in order. The error says why they cannot be listed.
    fn colours(&self, set: &str) -> Result<Vec<Vec<Colour>>, String>;

    /// The present value of an expression, if it is constant and calls no Rust function.
    fn value(&self, expr: &Expr) -> Option<f64>;

    /// As [`Scope::value`], for a value that will be built in: the constants that it uses can no longer be set.
    fn fix(&self, expr: &Expr) -> Option<f64>;

    /// Applies a mathematical function or one of the model's own, if there is one of this name. The error says what
    /// is wrong with the arguments.
    fn call(&self, name: &str, arguments: Vec<Expr>) -> Option<Result<Expr, String>>;

    /// The declared names of constants, places, colour sets, colours and functions, for suggestions.
    fn names(&self) -> Vec<&str>;

    fn is_unfolded(&self) -> bool {
        true
    }

    /// A mark for [`Scope::summands`].
    fn mentions(&self) -> usize {
        0
    }

    /// Operands with the same sum as these, which have been lowered since a mark. A net that is not unfolded can have
    /// the sum of some places without having each.
    fn summands(&self, _since: usize, operands: Vec<Expr>) -> Vec<Expr> {
        operands
    }
}
