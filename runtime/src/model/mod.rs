//! A net that is ready to run: its tables, its code and the values of its constants.

mod code;
mod constants;
pub mod interpret;

use std::sync::Arc;

pub use code::Code;

use crate::error::{Error, Fault, Halt};
use crate::net::{Expr, Leaves, Net};
use crate::watch::StateView;

/// All that an engine knows of a net. A clone shares the tables.
#[derive(Clone)]
pub struct Model {
    net: Arc<Net>,
    code: &'static dyn Code,
    /// What calls the user's Rust functions.
    functions: &'static dyn Code,
    constants: Arc<[f64]>,
    initial: Arc<[f64]>,
}

impl Model {
    /// `settings` override constants by name. A truth value is 1 or 0.
    pub fn new(net: Arc<Net>, code: &'static dyn Code, settings: &[(String, f64)]) -> Result<Self, Error> {
        let constants = constants::evaluate(&net, code, settings)?;
        let initial = constants::initial_state(&net, &constants)?;
        Ok(Self { net, code, functions: code, constants: constants.into(), initial: initial.into() })
    }

    pub fn interpreted(net: Net) -> Result<Self, Error> {
        Self::new(Arc::new(net), &interpret::Interpreter, &[])
    }

    /// An interpreted model with these constants, of tables that were derived from this one's.
    pub(crate) fn with_tables(&self, net: Net) -> Self {
        let mut initial = self.initial.to_vec();
        initial.resize(net.state_len(), 0.0);
        Self { net: Arc::new(net), code: &interpret::Interpreter, initial: initial.into(), ..self.clone() }
    }

    /// Calls a function that the user supplies.
    pub fn call(&self, function: u32, arguments: &[f64]) -> f64 {
        self.functions.call(function, arguments)
    }

    pub fn into_net(self) -> Net {
        Arc::unwrap_or_clone(self.net)
    }

    #[inline(always)]
    pub fn net(&self) -> &Net {
        &self.net
    }

    #[inline(always)]
    pub fn code(&self) -> &'static dyn Code {
        self.code
    }

    #[inline(always)]
    pub fn constants(&self) -> &[f64] {
        &self.constants
    }

    /// The initial marking, and then a zero for each accumulator.
    pub fn initial_state(&self) -> &[f64] {
        &self.initial
    }

    /// Zero for a disabled transition. For an enabled one: the rate of a stochastic transition, the weight of an
    /// immediate one, the number of busy servers of a delayed one, and 1 for a scheduled one.
    ///
    /// It may be negative, infinite or NaN. That is a fault where the value is used.
    #[inline(always)]
    pub fn propensity(&self, transition: u32, state: &[f64], time: f64) -> f64 {
        self.code.propensity(self, transition, state, time)
    }

    /// Writes the propensity of `transitions[i]` to `out[i]`, with one indirect call for all.
    #[inline(always)]
    pub fn propensities(&self, transitions: &[u32], state: &[f64], time: f64, out: &mut [f64]) {
        self.code.propensities(self, transitions, state, time, out);
    }

    /// Fires an enabled transition, and adds its earnings.
    #[inline(always)]
    pub fn fire(&self, transition: u32, state: &mut [f64], time: f64) -> Result<(), Box<Halt>> {
        if self.code.fire(self, transition, state) {
            return Ok(());
        }
        interpret::fire(self, transition, state).map_err(|message| Halt::new(Some(transition), time, message))
    }

    /// Writes the atoms, 64 to a word, and the rate of each accumulator.
    #[inline(always)]
    pub fn probe(&self, state: &[f64], atoms: &mut [u64], rates: &mut [f64]) {
        self.code.probe(self, state, atoms, rates);
    }

    /// Evaluates an expression of a transition's rule.
    pub fn eval_for(&self, transition: u32, expr: &Expr, state: &[f64], time: f64) -> f64 {
        expr.eval(&interpret::Bound { model: self, slots: self.net.row(transition).1, state, time })
    }

    /// Evaluates an expression that belongs to no rule.
    #[inline]
    pub fn eval(&self, expr: &Expr, state: StateView<'_>, time: f64) -> f64 {
        expr.eval(&Whole { model: self, state, time })
    }

    /// Evaluates a constant expression that belongs to no rule.
    pub fn eval_constant(&self, expr: &Expr) -> f64 {
        self.eval(expr, StateView::new(&self.initial), 0.0)
    }

    /// Words a halt for the modeller.
    #[cold]
    pub fn fault(&self, halt: Halt, seed: u64, run: u64) -> Error {
        let names = &self.net.transitions;
        let instance = halt.transition.map(|transition| self.net.instances[transition as usize]);
        let binding = instance.into_iter().flat_map(|instance| names.binding(instance));
        Error::Fault(Box::new(Fault {
            message: halt.message,
            transition: instance.map(|instance| names.name(instance)),
            binding: binding.map(|(variable, colour)| (variable.to_owned(), colour)).collect(),
            origin: instance.map(|instance| names.group_of(instance).origin.clone()),
            time: halt.time,
            seed,
            run,
        }))
    }
}

struct Whole<'a> {
    model: &'a Model,
    state: StateView<'a>,
    time: f64,
}

impl Leaves for Whole<'_> {
    #[inline(always)]
    fn constant(&self, index: u32) -> f64 {
        self.model.constants[index as usize]
    }

    #[inline(always)]
    fn place(&self, index: u32) -> f64 {
        self.state.get(index)
    }

    fn time(&self) -> f64 {
        self.time
    }

    fn call(&self, function: u32, arguments: &[f64]) -> f64 {
        self.model.call(function, arguments)
    }
}
