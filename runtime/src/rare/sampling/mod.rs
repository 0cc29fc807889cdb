//! Importance sampling, steered by the solution of a reduced model (Barbot, chapter 4).
//!
//! Under a time bound, a run first draws how many ticks the uniformised chain makes, in proportion to what each number
//! adds to the reduced model's answer. So one estimate covers the whole Poisson sum.

mod guarantee;
mod ladder;
mod walker;

use std::ops::Range;

use guarantee::{Against, Guarantee};
use ladder::Ladder;
use rayon::prelude::*;
use walker::{BENEFIT_OF_DOUBT, End, Evidence, Node, Rules, Tools, Walker};

use super::estimate::{self, Sample, Setback, Source, Support};
use super::guide::Guide;
use super::{Finding, Job, Variant, Vectors};
use crate::exact::ExactSum;
use crate::numeric::Trouble;
use crate::numeric::dynamics::Outcomes;
use crate::numeric::poisson::Poisson;
use crate::numeric::target::Target;
use crate::numeric::transient::check_work;
use crate::numeric::until::Horizon;
use crate::random::Stream;
use crate::verify::Method;

/// The Poisson sum stops where the rest is this share of it.
const TRUNCATION: f64 = 1e-9;
/// After each so many steps, a run that has lost half its weight plays Russian roulette.
const PATIENCE: u64 = 10_000;
const MOST_STEPS: u64 = 20_000_000;
/// The runs that a thread takes at once, and about the bytes of all that walk in step.
const CHUNK: usize = 32;
const BATCH_BYTES: usize = 64 << 20;

/// With `must_suit`, it gives up if a pilot shows that the reduced model steers badly.
pub fn estimate(job: &Job<'_>, target: &Target<'_>, guide: &Guide, must_suit: bool) -> Result<Finding, Trouble> {
    let may_win = &guide.may_win();
    let mut pace = matches!(target.until.horizon, Horizon::Time(_)).then(|| 1.02 * guide.fastest());
    loop {
        let rules = Rules { target, guide, may_win, variant: job.request.variant, pace, is_guaranteed: false };
        let mut sampler = Sampler::new(job, rules)?;
        let support = Support {
            are_ratios: true,
            is_bounded: sampler.rules.is_guaranteed,
            is_binary: job.request.variant == Variant::Sink,
            neglected: sampler.neglected,
            ..Support::of_scale(sampler.scale)
        };
        match estimate::run(job, &mut sampler, support, must_suit) {
            Ok(finding) => return Ok(sampler.describe(finding)),
            Err(Setback::Trouble(trouble)) => return Err(trouble),
            Err(Setback::Outpaced) => pace = pace.map(|pace| 1.5 * pace),
        }
    }
}

enum Chances<'a> {
    Unbounded(Vec<f64>),
    Bounded(Ladder<'a>),
}

/// One way to start a run.
struct Entry {
    /// The sum of the weights of this entry and those before it.
    cumulative: f64,
    start: usize,
    steps: usize,
    chance: f64,
}

struct Sampler<'a> {
    job: &'a Job<'a>,
    rules: Rules<'a>,
    chances: Chances<'a>,
    start: Outcomes,
    nodes: Vec<Node>,
    entries: Vec<Entry>,
    /// The reduced model's answer, by which the weights of runs are divided.
    scale: f64,
    /// The most that the truncated Poisson sum leaves out.
    neglected: f64,
    guarantee: Guarantee,
    evidence: Evidence,
    /// The runs behind the evidence.
    runs: u64,
    /// The sum of their [`Evidence::strayed`].
    strayed: ExactSum,
}

/// A number of steps, its probability, and the chance from each first marking within so many.
type Stage = (usize, f64, Vec<f64>);

impl<'a> Sampler<'a> {
    fn new(job: &'a Job<'a>, mut rules: Rules<'a>) -> Result<Self, Trouble> {
        let (guide, request, mut tools) = (rules.guide, job.request, Tools::new(rules));
        let start = tools.dynamics.start()?;
        let nodes: Vec<Node> = start.iter().map(|(state, _)| tools.node(state)).collect::<Result<_, _>>()?;
        let room = job.limits.room(request.check_markings);
        let check =
            |against, is_proved| if is_proved { Ok(Guarantee::Proved) } else { guarantee::check(rules, against, room) };
        let (chances, stages, neglected, guarantee) = if rules.target.until.horizon == Horizon::Never {
            let solved = guide.chances(0.0)?;
            let stages = vec![(usize::MAX, 1.0, nodes.iter().map(|node| node.chance(&solved.values)).collect())];
            let guarantee = check(Against::Unbounded(&solved.values), guide.slack.is_some() && solved.have_settled)?;
            (Chances::Unbounded(solved.values), stages, 0.0, guarantee)
        } else {
            let (stages, neglected) = stages(job, rules, &start, &nodes)?;
            let top = stages.last().map_or(0, |stage| stage.0);
            let ladder = Ladder::new(guide, rules.pace, top, request.vectors, request.limits.memory / 2);
            let ladder = ladder.ok_or_else(|| {
                Trouble::refused(
                    "the vectors of the reduced model need more than half of `--memory`; try `--vectors auto`",
                )
            })?;
            (Chances::Bounded(ladder), stages, neglected, check(Against::Steps(top), guide.slack.is_some())?)
        };
        rules.is_guaranteed = matches!(guarantee, Guarantee::Proved | Guarantee::Checked(_));
        let entries = entries(&stages, &start, &nodes, rules.is_guaranteed);
        let scale = entries.last().map_or(0.0, |entry| entry.cumulative);
        if scale < f64::MIN_POSITIVE && !rules.is_guaranteed {
            let reason = match nodes.contains(&Node::Unmapped) {
                true => "knows no way from the image of the initial marking to the goal",
                false => "gives the event no chance, so it cannot steer",
            };
            return Err(Trouble::Refused(format!("{} {reason}", guide.title)));
        }
        Ok(Self {
            job,
            rules,
            chances,
            start,
            nodes,
            entries,
            scale,
            neglected,
            guarantee,
            runs: 0,
            strayed: ExactSum::default(),
            evidence: Evidence::default(),
        })
    }

    fn walker(&self, run: u64) -> Walker {
        let mut stream = Stream::new(self.job.settings.seed, run);
        let point = stream.uniform() * self.scale;
        let entry =
            &self.entries[self.entries.partition_point(|entry| entry.cumulative <= point).min(self.entries.len() - 1)];
        Walker::new(stream, self.start.state(entry.start), self.nodes[entry.start], entry.chance, entry.steps)
    }

    fn walk(&mut self, walkers: &mut [Walker]) {
        let rules = self.rules;
        let each = |walkers: &mut [Walker], walk: &(dyn Fn(&mut Walker, &mut Tools<'_>) + Sync)| {
            walkers.par_chunks_mut(CHUNK).for_each(|chunk| {
                let mut tools = Tools::new(rules);
                chunk.iter_mut().for_each(|walker| walk(walker, &mut tools));
            });
        };
        match &mut self.chances {
            Chances::Unbounded(values) => each(walkers, &|walker, tools| walk_to_the_end(walker, tools, values)),
            Chances::Bounded(ladder) => {
                let most_left = |walkers: &[Walker]| walkers.iter().filter(|w| w.end.is_none()).map(|w| w.left).max();
                while let Some(highest) = most_left(walkers).and_then(|left| left.checked_sub(1)) {
                    let lowest = ladder.reach(highest);
                    let rungs = ladder.rungs(lowest..=highest);
                    each(walkers, &|walker, tools| {
                        while walker.end.is_none() && walker.left > lowest {
                            walker.step(tools, rungs[walker.left - 1 - lowest]);
                        }
                    });
                }
            }
        }
    }

    fn describe(&self, mut finding: Finding) -> Finding {
        let (guide, Evidence { steps, violations, blind, surprises, .. }) = (self.rules.guide, self.evidence);
        finding.method = match self.rules.variant {
            Variant::Sink => Method::ImportanceSamplingSink,
            Variant::Normalisation => Method::ImportanceSampling,
        };
        let mut notes =
            vec![format!("steered by {}: {} markings, answer {:.4e}", guide.title, guide.states(), self.scale)];
        notes.extend(guide.notes.iter().cloned());
        finding.basis = guide.basis;
        let condition = "the condition for guaranteed variance";
        notes.push(match self.guarantee {
            Guarantee::Proved => format!("{condition} holds by construction"),
            Guarantee::Checked(markings) => format!("{condition} was checked in all {markings} markings, and holds"),
            Guarantee::Fails(markings) => format!("{condition} was checked in all {markings} markings, and fails"),
            Guarantee::Unknown if violations > 0 => format!("{condition} failed in {violations} of {steps} steps"),
            Guarantee::Unknown => {
                format!("{condition} held in the {steps} steps of the runs; no other marking was checked")
            }
        });
        if blind > 0 && self.guarantee == Guarantee::Unknown {
            let what = "could lead where the reduced model sees no way to the goal; the interval relies on that";
            notes.push(format!("{blind} steps {what}"));
        }
        if let Chances::Bounded(ladder) = &self.chances
            && ladder.keeps != Vectors::All
        {
            notes.push("to save memory, vectors were computed again for each batch of runs".to_owned());
        }
        finding.explanation.splice(0..0, notes);
        // Runs are not steered there, so what they would have gained stays unseen.
        let unseen = self.scale * self.strayed.value() / self.runs.max(1) as f64;
        if unseen > 0.1 * finding.bounds.width() {
            finding.bounds.high = (finding.bounds.high + unseen).min(1.0);
            finding.warnings.push(format!(
                "runs were lost in markings that the reduced model does not know, so the estimate may be too low; \
                 their weight, {unseen:.1e}, was added to the upper bound"
            ));
        }
        if surprises > 0 {
            let what = "succeeded through markings to which the reduced model gives no chance: check it and its map";
            finding.warnings.push(format!("{surprises} runs {what}"));
        }
        finding
    }
}

impl Source for Sampler<'_> {
    fn counts(&mut self) -> Vec<&mut u64> {
        let Evidence { steps, violations, blind, strayed: _, surprises } = &mut self.evidence;
        vec![&mut self.runs, steps, violations, blind, surprises]
    }

    fn strayed(&mut self) -> Option<&mut ExactSum> {
        Some(&mut self.strayed)
    }

    fn draw(&mut self, runs: Range<u64>) -> Result<Vec<Sample>, Setback> {
        let net = self.rules.target.model.net();
        let walker_bytes = 8 * (net.state_len() + 4) * (net.transition_count().min(net.place_count()) + 4);
        let (batch, mut samples) = ((BATCH_BYTES / walker_bytes).clamp(4 * CHUNK, 1 << 15), Vec::new());
        for first in runs.clone().step_by(batch) {
            let batch = first..runs.end.min(first + batch as u64);
            let mut walkers: Vec<Walker> = batch.clone().map(|run| self.walker(run)).collect();
            self.walk(&mut walkers);
            for (run, walker) in batch.zip(walkers) {
                let value = match walker.end {
                    Some(End::Weight(weight)) => weight,
                    Some(End::Halt(halt)) => return Err(self.job.fault(*halt, run).into()),
                    Some(End::Outpaced) => return Err(Setback::Outpaced),
                    None => 0.0,
                };
                self.evidence.steps += walker.evidence.steps;
                self.evidence.violations += walker.evidence.violations;
                self.strayed.add(walker.evidence.strayed);
                self.runs += 1;
                self.evidence.blind += walker.evidence.blind;
                self.evidence.surprises += walker.evidence.surprises;
                // A step looks at every successor, which costs about as much as ten firings.
                samples.push(Sample { value, firings: walker.firings, work: 10 * walker.evidence.steps });
            }
        }
        Ok(samples)
    }
}

fn walk_to_the_end(walker: &mut Walker, tools: &mut Tools<'_>, values: &[f64]) {
    while walker.end.is_none() {
        walker.step(tools, values);
        if walker.end.is_none() && walker.firings.is_multiple_of(PATIENCE) {
            // The reduced model sees no chance here, and a long look has found none either.
            let is_hopeless = walker.astray >= PATIENCE;
            if is_hopeless || (walker.weight < 0.5 && walker.stream.uniform() < 0.5) {
                walker.finish(End::Weight(0.0));
            } else if walker.firings >= MOST_STEPS {
                walker.finish(End::Halt(super::undecided(MOST_STEPS)));
            } else if walker.weight < 0.5 {
                walker.weight *= 2.0;
            }
        }
    }
}

/// The numbers of steps that matter, and the probability of all greater ones.
fn stages(job: &Job<'_>, rules: Rules<'_>, start: &Outcomes, nodes: &[Node]) -> Result<(Vec<Stage>, f64), Trouble> {
    let (guide, limits) = (rules.guide, &job.limits);
    let counts = match (rules.target.until.horizon, rules.pace) {
        (Horizon::Time(time), Some(pace)) => {
            check_work(&guide.chain.rates, (pace * time).max(1.0), limits)?;
            Poisson::new(pace * time, 1e-290)
        }
        (Horizon::Steps(steps), _) => {
            check_work(&guide.chain.rates, steps, limits)?;
            Poisson { first: steps as usize, weights: vec![1.0] }
        }
        _ => unreachable!("a bounded formula has a time with a pace, or steps"),
    };
    let (mut values, mut stages, mut answer) = (guide.indicator(), Vec::new(), 0.0);
    for steps in 0..=counts.last() {
        if steps >= counts.first {
            let chances: Vec<f64> = nodes.iter().map(|node| node.chance(&values)).collect();
            answer += counts.at(steps) * chances.iter().zip(&start.weights).map(|(a, b)| a * b).sum::<f64>();
            stages.push((steps, counts.at(steps), chances));
            // Past the mode, the rest is less than a geometric series.
            let ratio = counts.at(steps + 1) / counts.at(steps);
            let rest = counts.at(steps + 1) / (1.0 - ratio);
            if ratio < 1.0 && rest <= TRUNCATION * answer {
                return Ok((stages, rest));
            }
        }
        limits.deadline.check()?;
        values = guide.step(&values, rules.pace);
    }
    Ok((stages, 0.0))
}

fn entries(stages: &[Stage], start: &Outcomes, nodes: &[Node], is_guaranteed: bool) -> Vec<Entry> {
    let ways = || {
        stages.iter().flat_map(|(steps, probability, chances)| {
            chances
                .iter()
                .enumerate()
                .map(move |(first, &chance)| (*steps, first, probability * start.weights[first], chance))
        })
    };
    let answer: f64 = ways().map(|(_, _, probability, chance)| probability * chance).sum();
    let mut cumulative = 0.0;
    let entry = |(steps, start, probability, chance): (usize, usize, f64, f64)| {
        let is_doubted = chance == 0.0 && !is_guaranteed && steps > 0 && nodes[start] != Node::Lost;
        let chance = if is_doubted { BENEFIT_OF_DOUBT * answer } else { chance };
        cumulative += probability * chance;
        (probability * chance > 0.0).then_some(Entry { cumulative, start, steps, chance })
    };
    ways().filter_map(entry).collect()
}
