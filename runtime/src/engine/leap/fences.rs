//! The counts at which a place enables or disables a transition. A tau leap never crosses one.

use crate::engine::method::Scene;
use crate::net::{Expr, TestKind, Timing};

pub struct Fences {
    /// For each place in ascending order, each count at which some arc acts otherwise than with one token less.
    /// `None` stands for every count.
    posts: Vec<Option<Vec<f64>>>,
}

impl Fences {
    pub fn new(scene: Scene<'_>) -> Self {
        let net = scene.model.net();
        let mut posts = vec![Some(Vec::new()); net.place_count()];
        for transition in 0..net.transition_count() as u32 {
            let (rule, leaves) = scene.rule(transition);
            let has_servers = matches!(&rule.timing, Timing::Delayed { servers, .. } if servers.eval(&leaves) > 1.0);
            let mut add = |slot: u32, kind: TestKind, weight: &Expr, counts_tokens: bool| {
                let place = |slot: u32| leaves.slots[slot as usize] as usize;
                if counts_tokens || !weight.is_constant() {
                    posts[place(slot)] = None;
                    weight.for_each_place(&mut |slot| posts[place(slot)] = None);
                } else if let Some(posts) = &mut posts[place(slot)] {
                    let weight = weight.eval(&leaves).ceil();
                    posts.push(weight);
                    posts.extend((kind == TestKind::Exactly).then_some(weight + 1.0));
                }
            };
            rule.tests.iter().for_each(|test| add(test.place, test.kind, &test.weight, false));
            for step in rule.moves.iter().filter(|step| step.take != Expr::ZERO) {
                add(step.place, TestKind::AtLeast, &step.take, has_servers);
            }
        }
        for posts in posts.iter_mut().flatten() {
            posts.retain(|&post| post > 0.0);
            posts.sort_by(f64::total_cmp);
            posts.dedup();
        }
        Self { posts }
    }

    /// The least and the greatest count that a place can reach from `tokens` with no arc acting otherwise.
    pub fn field(&self, place: usize, tokens: f64) -> (f64, f64) {
        let Some(posts) = &self.posts[place] else { return (tokens, tokens) };
        let (below, above) = posts.split_at(posts.partition_point(|&post| post <= tokens));
        (below.last().copied().unwrap_or(0.0), above.first().map_or(f64::INFINITY, |post| post - 1.0))
    }
}
