//! A tree as data for JSON, and as DOT.

use std::collections::BTreeMap;
use std::fmt::Write;

use serde::Serialize;

use super::form::Form;
use super::location::{Event, Length, Location};
use crate::fluid::layout::Layout;

/// The tree of one formula. A function of the delays is a list: a constant, and then a coefficient for each.
#[derive(Debug, Serialize)]
pub struct Tree {
    pub formula: String,
    pub locations: Vec<Node>,
}

#[derive(Debug, Serialize)]
pub struct Node {
    pub id: usize,
    pub parent: Option<usize>,
    pub event: String,
    pub time: Form,
    /// The discrete places that hold tokens.
    pub marking: BTreeMap<String, u64>,
    pub levels: BTreeMap<String, Form>,
    pub drifts: BTreeMap<String, f64>,
    /// The transition of each delay that has run out.
    pub delays: Vec<String>,
    /// The delays lead here where none of these is negative.
    pub domain: Vec<Form>,
    /// The random delays that have not run out, each with a time that it exceeds.
    pub exceeded: Vec<(String, Form)>,
    pub weight: f64,
    pub verdict: Option<bool>,
    /// For a leaf at which the formula holds.
    pub probability: Option<f64>,
}

impl Node {
    pub(super) fn new(layout: &Layout, id: usize, at: &Location) -> Self {
        let net = layout.model.net();
        let event = match at.event {
            Event::Start => "start".to_owned(),
            Event::Firing(transition) => format!("{} fires", net.transition_name(transition)),
            Event::Boundary(tank) => {
                let state = if at.levels[tank].is_zero() { "empty" } else { "full" };
                format!("{} is {state}", net.places.name(net.fluid.tanks[tank].place))
            }
            Event::Crossing(_) => "a threshold is reached".to_owned(),
            Event::Comparison => "a comparison divides the delays".to_owned(),
            Event::Timer(timer) => format!("{} is due", net.transition_name(at.timers[timer].transition)),
            Event::Appointment(point) => format!("{} is due", net.transition_name(at.appointments[point].transition)),
            Event::Draw(transition) => format!("{} draws a delay", net.transition_name(transition)),
            Event::Mark => "a time bound is reached".to_owned(),
        };
        let is_marked = |&place: &u32| at.state[place as usize] != 0.0 && net.fluid.tank_of(place).is_none();
        let marked = (0..net.place_count() as u32).filter(is_marked);
        let levels = net.fluid.tanks.iter().zip(&at.levels);
        let random = at.timers.iter().chain(&at.dropped).filter(|timer| matches!(timer.length, Length::Random(_)));
        let exceeded = random
            .flat_map(|timer| timer.outlasted().map(|time| (net.transition_name(timer.transition), time.clone())));
        let mut domain = at.domain.clone();
        domain.simplify(0);
        let largest = |row: &Form| row.coefficients().iter().fold(0.0, |most, x| x.abs().max(most));
        Self {
            id,
            parent: at.parent,
            event,
            time: at.time.clone(),
            marking: marked.map(|place| (net.places.name(place), at.state[place as usize] as u64)).collect(),
            levels: levels.map(|(tank, level)| (net.places.name(tank.place), level.clone())).collect(),
            drifts: BTreeMap::new(),
            delays: at.variables.iter().map(|variable| net.transition_name(variable.0)).collect(),
            domain: domain.rows.iter().map(|row| row.over(largest(row))).collect(),
            exceeded: exceeded.collect(),
            weight: at.weight,
            verdict: None,
            probability: None,
        }
    }

    /// Adds what is known once the location has settled.
    pub(super) fn finish(&mut self, layout: &Layout, at: &Location) {
        let net = layout.model.net();
        self.drifts =
            net.fluid.tanks.iter().map(|tank| (net.places.name(tank.place), at.slopes[tank.place as usize])).collect();
        self.verdict = at.goal.verdict();
    }

    fn label(&self) -> String {
        let marking: Vec<String> = self.marking.iter().map(|(place, tokens)| format!("{place} = {tokens}")).collect();
        let mut lines = vec![format!("at {}", self.time), marking.join(", ")];
        lines.extend(
            self.levels.iter().map(|(place, level)| format!("{place} = {level}, drift {}", self.drifts[place])),
        );
        lines.extend(self.domain.iter().map(|row| format!("{row} >= 0")));
        lines.extend(self.verdict.map(|truth| truth.to_string()));
        lines.extend(self.probability.map(|probability| format!("probability {probability:.6}")));
        lines.join("\n")
    }
}

impl Tree {
    pub fn dot(&self) -> String {
        let quoted =
            |text: &str| format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n"));
        let mut text = format!("digraph {{\n  label = {};\n  node [shape = box];\n", quoted(&self.formula));
        for node in &self.locations {
            let style = if node.verdict == Some(true) { ", style = bold" } else { "" };
            _ = writeln!(text, "  {} [label = {}{style}];", node.id, quoted(&node.label()));
            if let Some(parent) = node.parent {
                _ = writeln!(text, "  {parent} -> {} [label = {}];", node.id, quoted(&node.event));
            }
        }
        text + "}\n"
    }
}
