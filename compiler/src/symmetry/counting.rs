//! Reduces a net to counting.
//!
//! If no token pairs two interchangeable colours, each such colour is a *member* with a state of its own: the tokens
//! that carry it. The net then needs only the number of members in each state. An instance of a transition that binds
//! members in given states stands for as many ordinary ones as there are ways to choose them.

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use rustc_hash::FxHashMap;
use tallow_runtime::net::{Binary, Expr, Move, Names, Rule, Test, TestKind, Timing};

use super::Draft;
use super::classes::Symmetry;
use super::measures::{MOST_MEASURES, Measures, add_group, sum};
use super::start::start;
use super::uses::Level;
use crate::coloured::solve::for_each_point;
use crate::coloured::term::join;
use crate::coloured::{Class, Part};
use crate::unfold::Unfolding;

const MOST_STATES: usize = 4096;
const MOST_TRANSITIONS: usize = 200_000;
/// A member with more tokens than this is taken to gather them without end.
const MOST_TOKENS: u64 = 32;

/// A class, and one of its colours.
type Member = (usize, i64);

/// The tokens of one member, by measure, and the first colour of its subclass.
#[derive(Clone, PartialEq, Eq, Hash)]
struct State {
    subclass: Member,
    tokens: BTreeMap<u32, u64>,
}

/// An ordinary instance, which stands for all that a permutation makes of it.
struct Template {
    transition: usize,
    slots: Vec<i64>,
    /// Without the arcs of the roles. Its places are still those of the unfolded net.
    rule: Rule,
    roles: Vec<Role>,
}

/// What an instance asks of a member, and does to it.
struct Role {
    member: Member,
    tests: Vec<(u32, TestKind, f64)>,
    /// A measure, what is taken, what is given, and whether it is reset in between.
    moves: Vec<(u32, u64, u64, bool)>,
    /// The states that pass, each with the state that follows.
    steps: Vec<(usize, usize)>,
}

impl Role {
    fn step(&self, state: &State) -> Option<State> {
        let held = |measure: u32| state.tokens.get(&measure).copied().unwrap_or(0);
        self.tests.iter().all(|&(measure, kind, weight)| kind.passes(held(measure) as f64, weight)).then_some(())?;
        let mut next = state.clone();
        for &(measure, take, give, reset) in &self.moves {
            let left = held(measure).checked_sub(take)?;
            next.tokens.insert(measure, if reset { give } else { left + give });
        }
        next.tokens.retain(|_, count| *count > 0);
        Some(next)
    }

    /// A measure on which the member must have a token.
    fn need(&self) -> Option<u32> {
        let reads = self.tests.iter().filter(|test| test.1 != TestKind::Below && test.2 > 0.0).map(|test| test.0);
        self.moves.iter().filter(|step| step.1 > 0).map(|step| step.0).chain(reads).next()
    }
}

struct Counter<'a> {
    symmetry: &'a Symmetry<'a>,
    outline: &'a Unfolding<'a>,
    counted: Vec<bool>,
    measures: Measures,
    states: Vec<State>,
    indices: FxHashMap<State, usize>,
}

/// The counted net, if there is one of a fair size.
pub fn count<'a>(symmetry: &'a Symmetry<'a>, outline: &'a Unfolding<'a>) -> Option<Draft> {
    let counted = countable(symmetry);
    if !counted.contains(&true) || super::places(symmetry.net) != outline.places.len() as u64 {
        return None;
    }
    let cells = symmetry.classes.iter().zip(&counted).map(|(class, &is_counted)| match class.at(Level::Transitions) {
        subclasses if is_counted => Some(subclasses.clone()),
        colours => (colours.size() <= MOST_MEASURES).then(|| colours.discrete()),
    });
    let measures = Measures::new(symmetry, cells.collect::<Option<_>>()?, &outline.places)?;
    let mut counter =
        Counter { symmetry, outline, counted, measures, states: Vec::new(), indices: FxHashMap::default() };
    let (mut initial, members) = counter.initial()?;
    let mut templates = counter.templates()?;
    counter.explore(&mut templates)?;
    let (homes, places) = counter.homes();
    initial.resize(places.len(), 0.0);
    for (state, members) in members {
        for (place, tokens) in counter.footprint(state, &homes) {
            initial[place as usize] += tokens * members as f64;
        }
    }

    let (mut rules, mut transitions, mut constants) = (Vec::new(), Names::default(), Vec::new());
    let mut templates = templates.iter().peekable();
    for (index, group) in outline.transitions.groups.iter().enumerate() {
        let mut labels = Vec::new();
        while let Some(template) = templates.next_if(|template| template.transition == index) {
            let choices = template.roles.iter().try_fold(1_usize, |n, role| n.checked_mul(role.steps.len()))?;
            if choices > MOST_TRANSITIONS - rules.len() {
                return None;
            }
            for mut choice in 0..choices {
                let pick = |role: &Role| {
                    let step = role.steps[choice % role.steps.len()];
                    choice /= role.steps.len();
                    step
                };
                let steps: Vec<(usize, usize)> = template.roles.iter().map(pick).collect();
                rules.push(counter.rule(template, &steps, &homes, &mut constants)?);
                labels.push(counter.binding(template, &steps));
            }
        }
        let is_plain = labels == [""];
        add_group(&mut transitions, &group.name, &group.origin, (!is_plain).then_some(labels));
    }
    Some(Draft { measures: counter.measures, places, initial, transitions, rules, constants, program: None })
}

/// The classes whose colours are counted. Of two that a token pairs, the larger is.
fn countable(symmetry: &Symmetry<'_>) -> Vec<bool> {
    let (net, mut eligible) = (symmetry.net, symmetry.symmetric());
    for transition in &net.transitions {
        let parts = transition.arcs.iter().flat_map(|arc| &arc.tokens).flat_map(|tokens| &tokens.colour);
        let everyone = parts.flat_map(|part| if let Part::All(set) = part { &net.sets[*set].axes[..] } else { &[] });
        // A timer belongs to one member, and goes with it from state to state.
        let has_timer = !matches!(transition.class, Class::Stochastic | Class::Immediate);
        let timed = transition.bindings.domain.axes.iter().filter(|_| has_timer);
        everyone.chain(timed).for_each(|&axis| eligible[symmetry.class_of(axis)] = false);
    }
    let mut order: Vec<usize> = (0..eligible.len()).filter(|&class| eligible[class]).collect();
    order.sort_by_key(|&class| std::cmp::Reverse(symmetry.classes[class].at(Level::Measures).size()));
    let mut counted = vec![false; eligible.len()];
    for class in order {
        counted[class] = true;
        let members = |place| symmetry.axes(place).iter().filter(|&&axis| counted[symmetry.class_of(axis)]).count();
        counted[class] = (0..net.places.len() as u32).all(|place| members(place) < 2);
    }
    counted
}

impl Counter<'_> {
    /// A colour that is alone in its subclass keeps ordinary places, and is no member.
    fn member(&self, axis: crate::coloured::sets::SetId, colour: i64) -> Option<Member> {
        let class = self.symmetry.class_of(axis);
        (self.counted[class] && self.measures.cells[class].block_of(colour).size > 1).then_some((class, colour))
    }

    fn subclass(&self, (class, colour): Member) -> Member {
        (class, self.measures.cells[class].block_of(colour).first())
    }

    /// The measure that counts a place's colour, and the member that the colour belongs to.
    fn locate(&self, place: u32, colour: &[i64]) -> Option<(u32, Option<Member>)> {
        let member = self.symmetry.axes(place).iter().zip(colour).find_map(|(&axis, &x)| self.member(axis, x));
        Some((self.measures.of(place, colour)?, member))
    }

    fn declaration(&self, unfolded: u32) -> u32 {
        self.outline.places.groups.partition_point(|group| group.instances().end <= unfolded) as u32
    }

    fn locate_unfolded(&self, unfolded: u32) -> Option<(u32, Option<Member>)> {
        let (net, place) = (self.symmetry.net, self.declaration(unfolded));
        let mut colour = vec![0.0; self.symmetry.axes(place).len()];
        if let Some(set) = net.places[place as usize].set {
            let rank = unfolded - self.outline.places.groups[place as usize].first;
            net.sets.write_colour(set, u64::from(rank), &mut colour);
        }
        self.locate(place, &colour.iter().map(|&x| x as i64).collect::<Vec<_>>())
    }

    fn intern(&mut self, state: State) -> Option<usize> {
        let tokens = state.tokens.values().fold(0, |sum: u64, count| sum.saturating_add(*count));
        let index = *self.indices.entry(state).or_insert_with_key(|state| {
            self.states.push(state.clone());
            self.states.len() - 1
        });
        (index < MOST_STATES && tokens <= MOST_TOKENS).then_some(index)
    }

    /// The tokens that belong to no member, and the number of members that start in some states.
    #[allow(clippy::type_complexity, reason = "it is said above")]
    fn initial(&mut self) -> Option<(Vec<f64>, Vec<(usize, u64)>)> {
        let (symmetry, mut plain) = (self.symmetry, vec![0.0; self.measures.names.len()]);
        let mut held: BTreeMap<Member, BTreeMap<u32, u64>> = BTreeMap::new();
        for ((place, colour), count) in start(symmetry, self.outline, &self.counted, 4 * MOST_MEASURES).ok()? {
            match self.locate(place, &colour)? {
                (measure, Some(member)) => drop(held.entry(member).or_default().insert(measure, count as u64)),
                (measure, None) => plain[measure as usize] = count,
            }
        }
        let mut members = Vec::new();
        for (index, class) in symmetry.classes.iter().enumerate() {
            for block in &class.at(Level::Start).blocks {
                if let Some(member) = self.member(class.set, block.first()) {
                    let tokens = held.remove(&(index, block.first())).unwrap_or_default();
                    members.push((self.intern(State { subclass: self.subclass(member), tokens })?, block.size));
                }
            }
        }
        Some((plain, members))
    }

    fn templates(&self) -> Option<Vec<Template>> {
        let mut templates = Vec::new();
        for (index, transition) in self.symmetry.net.transitions.iter().enumerate() {
            let (domain, steps) = (&transition.bindings.domain, 10 * MOST_TRANSITIONS as u64);
            let mut add = |slots: &[f64]| match self.template(index, slots) {
                Some(template) if templates.len() < MOST_TRANSITIONS => {
                    templates.push(template);
                    ControlFlow::Continue(())
                }
                _ => ControlFlow::Break(()),
            };
            let mut found = |sides: &[_], _| for_each_point(sides, &mut add);
            self.symmetry.solve(domain, &self.counted, Level::Transitions, steps, &mut found).ok()?;
        }
        Some(templates)
    }

    fn template(&self, transition: usize, slots: &[f64]) -> Option<Template> {
        let declared = &self.symmetry.net.transitions[transition];
        let mut rule = self.outline.rule(declared, slots).ok()?;
        let (slots, mut roles) = (slots.iter().map(|&x| x as i64).collect::<Vec<_>>(), Vec::<Role>::new());
        for member in declared.bindings.domain.axes.iter().zip(&slots).filter_map(|(&axis, &x)| self.member(axis, x)) {
            if roles.iter().all(|role| role.member != member) {
                roles.push(Role { member, tests: Vec::new(), moves: Vec::new(), steps: Vec::new() });
            }
        }
        for test in std::mem::take(&mut rule.tests) {
            match self.locate_unfolded(test.place)? {
                (place, None) => rule.tests.push(Test { place, ..test }),
                (measure, Some(member)) => {
                    let role = roles.iter_mut().find(|role| role.member == member)?;
                    role.tests.push((measure, test.kind, test.weight.as_number()?));
                }
            }
        }
        for step in std::mem::take(&mut rule.moves) {
            match self.locate_unfolded(step.place)? {
                (place, None) => rule.moves.push(Move { place, ..step }),
                (measure, Some(member)) => {
                    let role = roles.iter_mut().find(|role| role.member == member)?;
                    role.moves.push((
                        measure,
                        step.take.as_number()? as u64,
                        step.give.as_number()? as u64,
                        step.reset,
                    ));
                }
            }
        }
        Some(Template { transition, slots, rule, roles })
    }

    /// Finds the states that a member could reach if the rest of the net never held it back.
    fn explore(&mut self, templates: &mut [Template]) -> Option<()> {
        let mut waiting: FxHashMap<(Member, Option<u32>), Vec<&mut Role>> = FxHashMap::default();
        for role in templates.iter_mut().flat_map(|template| &mut template.roles) {
            waiting.entry((self.subclass(role.member), role.need())).or_default().push(role);
        }
        let (mut from, mut work) = (0, 0);
        while let Some(state) = self.states.get(from).cloned() {
            for need in state.tokens.keys().copied().map(Some).chain([None]) {
                for role in waiting.get_mut(&(state.subclass, need)).into_iter().flatten() {
                    work += 1;
                    if let Some(next) = role.step(&state) {
                        role.steps.push((from, self.intern(next)?));
                    }
                }
            }
            from = Some(from + 1).filter(|_| work < 10 * MOST_TRANSITIONS)?;
        }
        Some(())
    }

    /// The place that counts the members in each state, and the names of all places. A measure serves if it is the
    /// one token of that state, and of no other.
    fn homes(&self) -> (Vec<u32>, Names) {
        let mut places = self.measures.names.clone();
        let (mut users, mut labels) = (vec![0; places.len()], Vec::new());
        self.states.iter().flat_map(|state| state.tokens.keys()).for_each(|&measure| users[measure as usize] += 1);
        let home = |state: &State| match state.tokens.first_key_value() {
            Some((&measure, 1)) if state.tokens.len() == 1 && users[measure as usize] == 1 => measure,
            _ => {
                labels.push(self.spell(state));
                (users.len() + labels.len() - 1) as u32
            }
        };
        let homes = self.states.iter().map(home).collect();
        if !labels.is_empty() {
            add_group(&mut places, "#", "", Some(labels));
        }
        (homes, places)
    }

    /// What one member in a state adds to each place.
    fn footprint(&self, state: usize, homes: &[u32]) -> impl Iterator<Item = (u32, f64)> {
        let home = homes[state];
        let tokens = self.states[state].tokens.iter().filter(move |(measure, _)| **measure != home);
        tokens.map(|(&measure, &count)| (measure, count as f64)).chain([(home, 1.0)])
    }

    fn spell(&self, state: &State) -> String {
        let name = |(&measure, &count): (&u32, &u64)| match self.measures.names.name(measure) {
            name if count == 1 => name,
            name => format!("{count}`{name}"),
        };
        let (class, colour) = state.subclass;
        if state.tokens.is_empty() {
            let set = &self.symmetry.net.sets[self.symmetry.classes[class].set].name;
            return format!("{{{set} {}}}", self.symmetry.label(class, self.measures.cells[class].block_of(colour)));
        }
        format!("{{{}}}", state.tokens.iter().map(name).collect::<Vec<_>>().join(" "))
    }

    /// Each variable's colour. That of a member is its state, or `=k` if it is the member of the k-th role.
    fn binding(&self, template: &Template, steps: &[(usize, usize)]) -> String {
        let (axes, mut seen) = (&self.symmetry.net.transitions[template.transition].bindings.domain.axes, 0);
        let label = |(&axis, &colour): (&_, &i64)| {
            let class = self.symmetry.class_of(axis);
            match template.roles.iter().position(|role| role.member == (class, colour)) {
                Some(role) if role < seen => format!("={}", role + 1),
                Some(role) => {
                    seen += 1;
                    self.spell(&self.states[steps[role].0])
                }
                None => self.symmetry.label(class, self.measures.cells[class].block_of(colour)),
            }
        };
        axes.iter().zip(&template.slots).map(label).collect::<Vec<_>>().join("_")
    }

    /// The rule for members that make these steps. It adds to `constants` those that can no longer be set.
    fn rule(
        &self,
        template: &Template,
        steps: &[(usize, usize)],
        homes: &[u32],
        constants: &mut Vec<u32>,
    ) -> Option<Rule> {
        let (mut rule, mut is_sound) = (template.rule.clone(), true);
        rule.for_each_expr(&mut |expr| match self.translate(expr, template, steps) {
            Some(translated) => *expr = translated,
            None => is_sound = false,
        });
        let (mut ways, mut changes) = (Vec::new(), BTreeMap::<u32, [f64; 2]>::new());
        for (index, &(from, to)) in steps.iter().enumerate() {
            let (members, taken) = (Expr::Place(homes[from]), steps[..index].iter().filter(|s| s.0 == from).count());
            ways.push(if taken == 0 {
                members
            } else {
                Expr::binary(Binary::Sub, members, Expr::Number(taken as f64))
            });
            for (side, state) in [from, to].into_iter().enumerate() {
                self.footprint(state, homes)
                    .for_each(|(place, tokens)| changes.entry(place).or_default()[side] += tokens);
            }
        }
        for (place, [take, give]) in changes {
            let (is_home, [weight, more]) = (steps.iter().any(|s| homes[s.0] == place), [take, give].map(Expr::Number));
            if take != give {
                rule.moves.push(Move { place, take: weight, give: more, reset: false });
            } else if is_home {
                rule.tests.push(Test { place, kind: TestKind::AtLeast, weight });
            }
        }
        if let (Timing::Immediate { weight }, false) = (&rule.timing, steps.is_empty()) {
            // Weights of zero tie by the number of instances, which a product would lose.
            is_sound &= self.outline.value(weight).is_some_and(|weight| weight > 0.0);
            note_constants(weight, constants);
        }
        if let Timing::Stochastic { rate: x } | Timing::Immediate { weight: x } = &mut rule.timing {
            *x = join(Binary::Mul, [x.clone()].into_iter().chain(ways).collect());
        }
        is_sound.then_some(rule)
    }

    /// An expression over unfolded places, as one over measures. The tokens of a bound member are known numbers.
    fn translate(&self, expr: &Expr, template: &Template, steps: &[(usize, usize)]) -> Option<Expr> {
        let operands = expr.operands().iter().map(|operand| self.translate(operand, template, steps));
        let operands: Vec<Expr> = operands.collect::<Option<_>>()?;
        Some(match (expr, &operands[..]) {
            (&Expr::Place(place), _) => match self.locate_unfolded(place)? {
                (measure, None) => Expr::Place(measure),
                (measure, Some(member)) => {
                    let state = &self.states[steps[template.roles.iter().position(|role| role.member == member)?].0];
                    Expr::Number(state.tokens.get(&measure).copied().unwrap_or(0) as f64)
                }
            },
            (&Expr::Total { first, .. }, _) => {
                sum(self.measures.names.groups[self.declaration(first) as usize].instances())
            }
            (&Expr::Unary(op, _), [x]) => Expr::unary(op, x.clone()),
            (&Expr::Binary(op, _), [a, b]) => Expr::binary(op, a.clone(), b.clone()),
            (Expr::Select(_), [condition, a, b]) => Expr::select(condition.clone(), a.clone(), b.clone()),
            (&Expr::Fold(op, _), _) => join(op, operands),
            (&Expr::Call(function, _), _) => Expr::Call(function, operands),
            _ => expr.clone(),
        })
    }
}

fn note_constants(expr: &Expr, constants: &mut Vec<u32>) {
    constants.extend(if let Expr::Constant(index) = expr { Some(*index) } else { None });
    expr.operands().iter().for_each(|operand| note_constants(operand, constants));
}
