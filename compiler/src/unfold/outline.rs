//! A net whose instances are numbered but not listed, so that a few of them can be unfolded whatever its size.

use tallow_runtime::net::{Group, Names, Rule};

use super::Unfolding;
use super::instance::Instance;
use super::names::unescape;
use super::rule::RuleMaker;
use crate::coloured::{ColouredNet, Transition};
use crate::diagnostic::Diagnostic;
use crate::options::Options;
use crate::source::Sources;

impl<'n> Unfolding<'n> {
    /// No group has axes, and each transition counts as one. So does each place, if they are too many to number.
    pub fn outline(net: &'n ColouredNet<'n>, sources: &Sources, options: &'n Options) -> Self {
        let add = |names: &mut Names, name, origin, count| {
            let (name, first) = (unescape(name), names.len() as u32);
            names.groups.push(Group { name, origin, first, count, axes: Vec::new(), colours: Vec::new() });
        };
        let (mut places, mut transitions) = (Names::default(), Names::default());
        let (fits, mut origins) = (crate::symmetry::places(net) < u64::from(u32::MAX), sources.origins());
        for place in &net.places {
            let count = place.set.filter(|_| fits).map_or(1, |set| net.sets[set].len as u32);
            add(&mut places, place.name, origins.of(place.span), count);
        }
        let mut origins = sources.origins();
        for transition in &net.transitions {
            add(&mut transitions, transition.name, origins.of(transition.span), 1);
        }
        Self { net, options, places, transitions, sampled: Vec::new() }
    }

    /// The rule of one instance. In an outline, the sum over a place stays an [`Expr::Total`].
    ///
    /// [`Expr::Total`]: tallow_runtime::net::Expr::Total
    pub fn rule(&self, transition: &'n Transition<'n>, slots: &[f64]) -> Result<Rule, Diagnostic> {
        let mut instance = Instance::default();
        self.instantiate(transition, slots, &mut instance)?;
        Ok(RuleMaker::default().rule(&instance))
    }
}
