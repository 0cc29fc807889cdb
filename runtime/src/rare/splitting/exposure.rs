//! Steps that are too rare for any trial to take, and what they would add to the answer.
//!
//! The pilot notes how often each was due, and where it would have led. That gives the estimate a warning and an upper
//! bound, where it would otherwise be narrow and wrong.

use std::collections::BTreeMap;

use crate::random::Stream;

/// A transition is noted where it has less than this share of the total rate.
pub const RARE: f64 = 1e-3;
/// The share of the pilot's events at which the rates are looked at.
pub const LOOKS: f64 = 0.125;

pub struct Exposure {
    /// It is no trial's, so that looking changes no run.
    pub stream: Stream,
    /// What turns each propensity into a rate.
    pub paces: Vec<f64>,
    /// For the present stage: the firings that were due, by transition and by the bits of the importance before and after.
    pub due: BTreeMap<(u32, [u64; 2]), f64>,
    pub leaps: Vec<Leap>,
}

/// The firings of one transition that lead from one stage to one importance.
pub struct Leap {
    pub transition: u32,
    pub landing: f64,
    /// How many were due in the pilot.
    pub due: f64,
    /// What one adds to the pilot's estimate: at first, if it is sure to win.
    pub worth: f64,
}

impl Exposure {
    /// Ends a stage, each of whose trials stands for this probability. What was due from the `next` threshold on is
    /// left to later stages, whose many copies see what one lucky trial does not.
    pub fn close(&mut self, worth: f64, next: f64) {
        for ((transition, bits), due) in std::mem::take(&mut self.due) {
            let [start, landing] = bits.map(f64::from_bits);
            self.leaps.extend((start < next).then_some(Leap { transition, landing, due, worth }));
        }
    }
}

/// The worthiest leaps, of which runs so many times as long as the pilot make less than one in all: what they would add
/// to the answer, and the transition that adds most.
pub fn unseen(leaps: &mut [Leap], length: f64) -> Option<(f64, u32)> {
    leaps.sort_by(|a, b| b.worth.total_cmp(&a.worth));
    let mut due = 0.0;
    let count = leaps.iter().take_while(|leap| {
        due += leap.due * length;
        due < 1.0
    });
    let (missed, share) = (&leaps[..count.count()], |leap: &Leap| leap.due * leap.worth);
    Some((missed.iter().map(share).sum(), missed.iter().max_by(|a, b| share(a).total_cmp(&share(b)))?.transition))
}
