//! To CSL-TA, a timed firing and the immediate ones after it are one step. A HASL automaton sees each of them.

use std::collections::BTreeSet;

use super::Reader;
use crate::import::automaton::{Automaton, Edge, KEYWORDS, Location, Trigger};
use crate::import::candl::Class;
use crate::import::expr::{Expr, Kind, Op};
use crate::import::names::Names;
use crate::import::{Read, refuse};
use crate::source::Span;

impl Reader<'_> {
    /// Gives each location a twin, in which it waits for a tangible marking and remembers the timed transition.
    pub(super) fn skip_vanishing(&mut self, automaton: &mut Automaton, span: Span) -> Read<()> {
        let (mut immediates, mut enabled) = (Vec::new(), Vec::new());
        for (transition, conditions) in self.out.transitions.iter().zip(&self.enabling) {
            match conditions {
                _ if transition.class != Class::Immediate => continue,
                Some(conditions) => enabled.push(Expr::fold(Op::And, conditions.iter().cloned(), true)),
                None => return refuse(transition.span, "CSL-TA is not supported with a coloured immediate transition"),
            }
            immediates.push(transition.name.clone());
        }
        if immediates.is_empty() {
            return Ok(());
        }
        let named: BTreeSet<String> = automaton.edges.iter().flat_map(|edge| edge.trigger.listed()).cloned().collect();
        if let Some(name) = immediates.iter().find(|name| named.contains(*name)) {
            return refuse(span, format!("an action of CSL-TA cannot be the immediate transition `{name}`"));
        }
        let vanishing = Expr::fold(Op::Or, enabled, false);
        // The position of the last timed transition among those that edges name, from 1, or else 0.
        let last = self.out.names.fresh("action");
        automaton.variables.push(("double".to_owned(), last.clone(), span));
        let position = |name: &String| named.iter().take_while(|other| *other <= name).count() as f64;
        let was_among = |names: &[String]| {
            Expr::fold(Op::Or, names.iter().map(|name| Expr::name(&last, Kind::Real).op(Op::Eq, position(name))), false)
        };
        let immediate = |from: &str, to: &str| Edge {
            from: from.to_owned(),
            to: to.to_owned(),
            trigger: Trigger::Among(immediates.clone()),
            span,
            ..Edge::default()
        };

        let mut names = Names::without(KEYWORDS);
        automaton.locations.iter().for_each(|location| drop(names.fresh(&location.name)));
        let (start, mut edges) = (names.fresh("starting"), Vec::new());
        let mut twins = vec![Location { name: start.clone(), is_initial: true, span, ..Location::default() }];
        for location in &mut automaton.locations {
            let tangible = self.out.copy(&vanishing, span)?.negation();
            let label = location.condition.take().filter(|label| !label.is_true());
            location.condition = Some(Expr::fold(Op::And, label.into_iter().chain([tangible]), true));
            edges.extend(location.is_initial.then(|| immediate(&start, &location.name)));
            if location.is_final {
                continue;
            }
            let twin = names.fresh(&format!("{}_passing", location.name));
            let others = (Trigger::Except(named.iter().cloned().collect()), 0.0);
            let each = named.iter().map(|name| (Trigger::Among(vec![name.clone()]), position(name)));
            for (trigger, position) in each.chain([others]) {
                let updates = vec![(last.clone(), position.into())];
                edges.push(Edge { trigger, updates, ..immediate(&location.name, &twin) });
            }
            for edge in automaton.edges.iter().filter(|edge| edge.from == location.name) {
                let fits = match &edge.trigger {
                    Trigger::Autonomous => continue,
                    Trigger::Among(names) => was_among(names),
                    Trigger::Except(names) => was_among(names).negation(),
                };
                let guard = Some(Expr::fold(Op::And, edge.guard.clone().into_iter().chain([fits]), true));
                edges.push(Edge { guard, updates: edge.updates.clone(), ..immediate(&twin, &edge.to) });
            }
            twins.push(Location { name: twin, span, ..Location::default() });
        }
        for twin in &mut twins {
            twin.condition = Some(self.out.copy(&vanishing, span)?);
            edges.push(immediate(&twin.name, &twin.name));
        }
        automaton.locations.extend(twins);
        automaton.edges.extend(edges);
        Ok(())
    }
}
