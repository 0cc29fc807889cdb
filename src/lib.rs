//! Coloured stochastic Petri nets, compiled into your program.
//!
//! [`net!`] and [`include_net!`] turn a model into a module, and so does [`build`] from a build script. The net's rates
//! and updates become Rust code, and a small net makes one run in each lane of the processor's vectors.
//!
//! ```
//! tallow::net! {
//!     spn [decay] {
//!     constants:
//!         double k = 0.5;
//!     places:
//!         A = 100;
//!     transitions:
//!         vanish : : [A - 1] : MassAction(k);
//!     formulas:
//!         halved = P=? [ F<=1 A <= 50 ];
//!     }
//! }
//! use decay::{Constants, Model, Place};
//!
//! let model = Model::new(Constants { k: 1.0 })?;
//!
//! // The mean of an ensemble.
//! let trajectories = model.simulate(1.0).runs(1000).points(2).seed(7).run()?;
//! assert!((trajectories[Place::A].mean[1] - 36.79).abs() < 1.0);
//!
//! // The model's formula, and one that is put as a closure.
//! assert!(model.verify().runs(1000).seed(7).formula("halved")?.low > 0.9);
//! let empty = model.verify().runs(1000).seed(7).eventually(0.0..=1.0, |marking| marking.tokens(Place::A) == 0)?;
//! assert!(empty.high < 0.01);
//!
//! // One run, which the program steps and changes.
//! let mut run = model.start(7)?;
//! run.advance_to(1.0)?;
//! run.set_tokens(Place::A, 3)?;
//! assert_eq!(run.firings_until(f64::INFINITY).count(), 3);
//! # Ok::<(), tallow::Error>(())
//! ```
//!
//! # The generated module
//!
//! | Item | What it is |
//! |---|---|
//! | `Model` | [`Model<Net>`](Model), from which everything starts |
//! | `Constants` | The constants that can be set, with the model's values as [`Default`]. One that is defined from others is an `Option`, and follows them while it is `None` |
//! | `shape::N` | The value of a constant that shapes the net |
//! | `Place` | `Place::A`, or with a colour `Place::Grid(3, 1)` |
//! | `Total` | `Total::Grid`, a coloured place summed over its colours |
//! | `Transition` | `Transition::vanish`, or with a binding `Transition::hop { x: 3, y: 1 }` |
//! | `colours::Dir` | An enumerated colour set. Other colours are `i64` or `bool` |
//!
//! Names keep their spelling. A keyword becomes a raw identifier such as `r#type`; `self`, `Self`, `super` and `crate`
//! get a trailing `_`; and `_` stands for a character that Rust does not allow.
//!
//! # Features
//!
//! | Feature | What it adds | Default |
//! |---|---|---|
//! | `macros` | [`net!`] and [`include_net!`] | yes |
//! | `command` | The `tallow` command, which a library does not need | yes |
//! | `serde` | `Serialize` and `Deserialize` for results | no |

#![forbid(unsafe_code)]
#![warn(missing_docs)]

pub mod build;
mod embed;
#[doc(hidden)]
pub mod private;

pub use embed::{Firing, Marking, Model, Net, Places, Run, Series, Simulation, Trajectories, Verification};
/// Compiles a model's file to a module, and does so again when the file changes.
///
/// The path is relative to the Rust file or, failing that, to the package. After it come overrides of constants, which
/// may shape the net, and `formulas("file")` for formulas in place of the model's own. The module has the net's name,
/// unless `mod name =` comes first.
///
/// ```
/// tallow::include_net!(mod grid = "examples/models/diffusion.candl", D = 4, N = 100);
/// use grid::{Place, Total};
///
/// let model = grid::Model::new(Default::default())?;
/// assert_eq!(model.initial_marking().tokens(Place::P(2, 2)), 100);
///
/// let mut run = model.start(1)?;
/// run.advance_to(5.0)?;
/// assert_eq!(run.marking().tokens(Total::P), 100);
/// # Ok::<(), tallow::Error>(())
/// ```
#[cfg(feature = "macros")]
pub use tallow_macros::include_net;
/// Compiles a model that is written in place to a module.
///
/// The module has the net's name, unless `mod name =` comes first. Rust's lexer rejects the backquote, so a multiplicity
/// is written `2 of x`. An `extern` function of the model is the Rust function of that name in the module where the macro
/// stands. It takes and returns `f64`, and its result must depend on its arguments alone.
///
/// ```
/// fn hill(x: f64) -> f64 {
///     x * x / (25.0 + x * x)
/// }
///
/// tallow::net! {
///     pub(crate) mod genes = colspn [two genes] {
///     colorsets:
///         enum Gene = {lac, tet};
///     variables:
///         Gene : g;
///     functions:
///         extern double hill(double x);
///     places:
///         Gene protein = 10 of lac;
///     transitions:
///         make  : [protein {g}] : [protein + {g}] : 4 * hill(protein);
///         decay : : [protein - {g}] : MassAction(0.1);
///     }
/// }
///
/// fn main() -> Result<(), tallow::Error> {
///     use genes::{Transition, colours::Gene};
///     let mut run = genes::Model::new(Default::default())?.start(1)?;
///     for firing in run.firings_until(10.0) {
///         let (Transition::make { g } | Transition::decay { g }) = firing?.transition;
///         assert_eq!(g, Gene::lac);
///     }
///     Ok(())
/// }
/// ```
#[cfg(feature = "macros")]
pub use tallow_macros::net;
pub use tallow_runtime::{Engine, Error, Fault, Simd};

/// The options and the results of a [`Verification`].
pub mod verify {
    pub use tallow_runtime::verify::{
        Answer, Bin, Distribution, Guarantee, Method, Options, Precision, Report, Test, Verdict,
    };

    pub use crate::embed::Rare;
}
