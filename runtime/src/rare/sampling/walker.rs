//! One run under the change of measure (Barbot, definitions 24, 25 and 28).

use crate::error::Halt;
use crate::numeric::dynamics::{Dynamics, Outcomes};
use crate::numeric::target::Target;
use crate::numeric::until::Standing;
use crate::random::Stream;
use crate::rare::Variant;
use crate::rare::guide::{Guide, Scratch};

/// Where a reduced model that is not known to bound the net sees no chance, a run still goes with this share of its
/// present one. So a wrong model can show itself. A marking that it does not know keeps the whole chance.
pub const BENEFIT_OF_DOUBT: f64 = 1e-3;
/// A sum of chances may exceed 1 by this much through rounding.
pub const ROUNDING: f64 = 1e-10;

/// What a marking is to the reduced model.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Node {
    Won,
    Lost,
    At(u32),
    Unmapped,
}

impl Node {
    #[inline(always)]
    pub fn chance(self, values: &[f64]) -> f64 {
        match self {
            Self::Won => 1.0,
            Self::Lost | Self::Unmapped => 0.0,
            Self::At(index) => values[index as usize],
        }
    }
}

/// What all runs share.
#[derive(Clone, Copy)]
pub struct Rules<'a> {
    pub target: &'a Target<'a>,
    pub guide: &'a Guide,
    /// See [`Guide::may_win`].
    pub may_win: &'a [bool],
    pub variant: Variant,
    /// The rate of uniformisation, under a time bound.
    pub pace: Option<f64>,
    pub is_guaranteed: bool,
}

impl Rules<'_> {
    /// Whether the formula is undecided, and yet the reduced model has no path to the goal.
    #[inline]
    pub fn gives_up(&self, node: Node) -> bool {
        matches!(node, Node::At(index) if !self.may_win[index as usize])
    }
}

/// One thread's tools.
pub struct Tools<'a> {
    pub rules: Rules<'a>,
    pub dynamics: Dynamics<'a>,
    scratch: Scratch,
    terms: Vec<f64>,
}

impl<'a> Tools<'a> {
    pub fn new(rules: Rules<'a>) -> Self {
        Self { rules, dynamics: rules.target.dynamics(), scratch: Scratch::default(), terms: Vec::new() }
    }

    #[inline]
    pub fn node(&mut self, state: &[f64]) -> Result<Node, Box<Halt>> {
        let Rules { target, guide, .. } = self.rules;
        Ok(match target.standing(&mut self.dynamics, state)? {
            Standing::Won => Node::Won,
            Standing::Lost => Node::Lost,
            Standing::Open => guide.locate(target.model, state, &mut self.scratch).map_or(Node::Unmapped, Node::At),
        })
    }
}

/// What the steps of runs have shown of the reduced model.
#[derive(Clone, Copy, Default)]
pub struct Evidence {
    pub steps: u64,
    /// The steps in which the condition for guaranteed variance failed.
    pub violations: u64,
    /// The steps beside a marking that the reduced model gives up.
    pub blind: u64,
    /// The weight with which runs came to markings that the reduced model does not know, never to return or succeed.
    pub strayed: f64,
    /// The runs that succeeded through a marking to which the reduced model gives no chance.
    pub surprises: u64,
}

pub enum End {
    Weight(f64),
    Halt(Box<Halt>),
    /// A marking was left faster than the pace of uniformisation.
    Outpaced,
}

pub struct Walker {
    pub stream: Stream,
    state: Vec<f64>,
    node: Node,
    /// The chance by which this state was chosen.
    chance: f64,
    /// The likelihood ratio, times `chance`, over the chance at the start.
    pub weight: f64,
    /// The steps that are left.
    pub left: usize,
    /// The steps in a row in markings to which the reduced model gives no chance.
    pub astray: u64,
    was_astray: bool,
    next: Outcomes,
    /// Those of `next`. It is empty until they are known.
    nodes: Vec<Node>,
    pub firings: u64,
    pub evidence: Evidence,
    pub end: Option<End>,
}

impl Walker {
    pub fn new(stream: Stream, state: &[f64], node: Node, chance: f64, left: usize) -> Self {
        Self {
            stream,
            state: state.to_vec(),
            node,
            chance,
            weight: 1.0,
            left,
            astray: 0,
            was_astray: false,
            next: Outcomes::default(),
            nodes: Vec::new(),
            firings: 0,
            evidence: Evidence::default(),
            end: (node == Node::Won).then_some(End::Weight(1.0)),
        }
    }

    /// Makes a step. `values` are the chances after it.
    #[inline]
    pub fn step(&mut self, tools: &mut Tools<'_>, values: &[f64]) {
        if let Some(end) = self.try_step(tools, values).unwrap_or_else(|halt| Some(End::Halt(halt))) {
            self.finish(end);
        }
    }

    pub fn finish(&mut self, end: End) {
        (self.next, self.nodes, self.end) = (Outcomes::default(), Vec::new(), Some(end));
    }

    fn try_step(&mut self, tools: &mut Tools<'_>, values: &[f64]) -> Result<Option<End>, Box<Halt>> {
        if self.nodes.is_empty() {
            tools.dynamics.successors(&self.state, &mut self.next)?;
            for (state, _) in self.next.iter() {
                self.nodes.push(tools.node(state)?);
            }
        }
        let Rules { variant, pace, is_guaranteed, .. } = tools.rules;
        let out: f64 = self.next.weights.iter().sum();
        let all = pace.unwrap_or(out);
        if out > all {
            return Ok(Some(End::Outpaced));
        }
        self.left -= 1;
        let same = if is_guaranteed || self.left == 0 { 0.0 } else { self.chance };
        let doubt = if self.astray == 0 { BENEFIT_OF_DOUBT * same } else { same };
        let chance_of = |node: Node| match node.chance(values) {
            0.0 if node == Node::Unmapped => same,
            0.0 if node != Node::Lost => doubt,
            chance => chance,
        };
        // The last choice is a tick of the uniformised chain in which nothing fires.
        let choices = self.nodes.iter().zip(&self.next.weights).map(|(&node, &rate)| (node, rate));
        let (mut sum, mut seen) = (0.0, 0.0);
        tools.terms.clear();
        for (node, rate) in choices.chain([(self.node, all - out)]) {
            sum += rate * chance_of(node);
            seen += rate * if node == Node::Unmapped { same } else { node.chance(values) };
            tools.terms.push(sum);
        }
        if out == 0.0 || sum < f64::MIN_POSITIVE {
            return Ok(Some(End::Weight(0.0)));
        }
        self.evidence.steps += 1;
        self.evidence.blind += u64::from(self.nodes.iter().any(|&node| tools.rules.gives_up(node)));
        self.evidence.violations += u64::from(self.astray == 0 && seen > all * self.chance * (1.0 + ROUNDING));
        let excess = sum / (all * self.chance);
        if variant == Variant::Normalisation || excess > 1.0 + ROUNDING {
            self.weight *= excess;
        } else if self.stream.uniform() > excess {
            return Ok(Some(End::Weight(0.0)));
        }
        let point = self.stream.uniform() * sum;
        let chosen = tools.terms.partition_point(|&term| term <= point);
        if let Some(&node) = self.nodes.get(chosen) {
            self.state.copy_from_slice(self.next.state(chosen));
            self.nodes.clear();
            self.firings += 1;
            self.evidence.strayed = match (self.node, node) {
                (Node::Unmapped, Node::Unmapped) => self.evidence.strayed,
                (_, Node::Unmapped) => self.weight,
                (_, Node::At(index)) if values[index as usize] == 0.0 => self.evidence.strayed,
                _ => 0.0,
            };
            self.node = node;
        }
        self.chance = chance_of(self.node);
        self.astray = if self.node != Node::Unmapped && self.node.chance(values) == 0.0 { self.astray + 1 } else { 0 };
        self.was_astray |= self.astray > 0;
        self.evidence.surprises = u64::from(self.was_astray && self.node == Node::Won);
        Ok((self.node == Node::Won).then_some(End::Weight(self.weight)))
    }
}
