//! Who is in each group: how many members of each static subclass, and which individuals.

use super::index::{NONE, put};
use super::value::{Colours, Pattern, bits, group_of, index_of, of_subclass, subclass_of};
use crate::random::Stream;

/// The members that a group has of one static subclass.
#[derive(Clone, Copy)]
pub struct Share {
    pub subclass: u32,
    pub count: u64,
    /// Those that are no individuals.
    pub nameless: u64,
}

/// Colours that can be swapped for each other in any one component of a token without changing the marking.
#[derive(Clone, Default)]
pub struct Group {
    pub class: u32,
    pub cell: u32,
    /// A colour of its cell.
    pub example: i64,
    /// Zero once it has been merged into another.
    pub size: u64,
    pub shares: Vec<Share>,
    pub individuals: Vec<u32>,
    /// Its position among the groups of its class.
    rank: u32,
    /// What has happened to it since its events were last looked at.
    pub news: u8,
}

/// Its events have other weights, or it is gone.
pub const RESIZED: u8 = 1;
/// It has been split off, and has no events but timed ones.
pub const NEW: u8 = 2;
/// It has members for bindings that it had too few for.
pub const GROWN: u8 = 4;

#[derive(Clone, Copy)]
pub struct Individual {
    /// `NONE` once it is nameless again.
    pub group: u32,
    pub subclass: u32,
    /// Its position among the individuals of its group.
    rank: u32,
    /// How often the clocks name it.
    uses: u32,
}

#[derive(Clone, Default)]
pub struct Members {
    pub groups: Vec<Group>,
    /// For each class.
    pub of_class: Vec<Vec<u32>>,
    /// The groups that have news.
    pub changed: Vec<u32>,
    spare_groups: Vec<u32>,
    pub individuals: Vec<Individual>,
    spare_individuals: Vec<u32>,
    /// The individuals that may have no clocks left.
    idle: Vec<u32>,
}

/// A count, rounded up to four significant bits. Events are weighed with it, so that a large group seldom changes their
/// weights, and the excess is rejected when one is chosen.
#[inline(always)]
pub fn ceiling(count: u64) -> u64 {
    let slack = (1 << (60 - (count | 15).leading_zeros())) - 1;
    (count + slack) & !slack
}

#[inline(always)]
fn below(count: u64, stream: &mut Stream) -> u64 {
    (stream.uniform() * count as f64) as u64
}

impl Members {
    pub fn clear(&mut self, classes: usize) {
        self.of_class.resize(classes, Vec::new());
        self.of_class.iter_mut().for_each(Vec::clear);
        self.spare_groups.clear();
        self.spare_groups.extend((0..self.groups.len() as u32).rev());
        self.changed.clear();
        self.individuals.clear();
        self.spare_individuals.clear();
        self.idle.clear();
    }

    #[inline(always)]
    pub fn note(&mut self, index: u32, news: u8) {
        let group = &mut self.groups[index as usize];
        if group.news == 0 && news != 0 {
            self.changed.push(index);
        }
        group.news |= news;
    }

    pub fn add(&mut self, class: u32, cell: u32, example: i64, share: Share) -> u32 {
        let index = self.spare_groups.pop().unwrap_or_else(|| {
            self.groups.push(Group::default());
            self.groups.len() as u32 - 1
        });
        let (group, peers) = (&mut self.groups[index as usize], &mut self.of_class[class as usize]);
        (group.class, group.cell, group.example, group.size) = (class, cell, example, share.count);
        (group.rank, group.news) = (peers.len() as u32, 0);
        peers.push(index);
        group.shares.clear();
        group.shares.push(share);
        group.individuals.clear();
        self.note(index, NEW);
        index
    }

    /// Lets a new group take the index of one that was merged. No event names that any longer.
    pub fn recycle(&mut self, index: u32) {
        self.spare_groups.push(index);
    }

    /// How many members a binding can choose from for this value.
    #[inline(always)]
    pub fn choices(&self, group: u32, value: i64) -> u64 {
        let group = &self.groups[group as usize];
        let Some(subclass) = subclass_of(value) else { return group.size };
        group.shares.iter().find(|share| share.subclass == subclass).map_or(0, |share| share.count)
    }

    /// The number of ordinary bindings that a symbolic one stands for, and that number by the [`ceiling`]s. `firsts` has
    /// a bit for the first slot of each member.
    #[inline(always)]
    pub fn ways(&self, binding: &Colours, firsts: u8) -> (f64, f64) {
        bits(firsts).fold((1.0, 1.0), |(ways, most), slot| {
            let value = binding[slot];
            let count = group_of(value).map_or(1, |group| self.choices(group, value));
            let left = |count: u64| count.saturating_sub(index_of(value)) as i64 as f64;
            (ways * left(count), most * left(ceiling(count)))
        })
    }

    /// The binding for a pattern with all its slots, and the first slot of each member, if it has only one.
    #[inline(always)]
    pub fn only_binding(&self, pattern: &Pattern, asks: u8) -> Option<(Colours, u8)> {
        let (mut binding, mut firsts) = (pattern.values, 0);
        for slot in bits(pattern.bound & !pattern.named) {
            let value = pattern.values[slot];
            let group = &self.groups[group_of(value)? as usize];
            if asks >> slot & 1 == 1 {
                let [share] = group.shares[..] else { return None };
                binding[slot] += of_subclass(share.subclass);
            }
            if !bits(firsts).any(|earlier| pattern.values[earlier] == value) {
                firsts |= 1 << slot;
            } else if group.size > 1 {
                return None;
            }
        }
        Some((binding, firsts))
    }

    /// Any member of a group, or of those that it has of a subclass: its subclass, and the individual or `NONE`.
    pub fn draw(&self, index: u32, subclass: Option<u32>, stream: &mut Stream) -> (u32, u32) {
        let group = &self.groups[index as usize];
        let mut target = if subclass.is_none() && group.shares.len() > 1 { below(group.size, stream) } else { 0 };
        let share = group.shares.iter().find(|share| match subclass {
            Some(subclass) => share.subclass == subclass,
            None => target.checked_sub(share.count).map(|rest| target = rest).is_none(),
        });
        let share = share.expect("an event has members");
        if share.nameless == share.count || share.nameless > 0 && below(share.count, stream) < share.nameless {
            return (share.subclass, NONE);
        }
        loop {
            let individual = group.individuals[below(group.individuals.len() as u64, stream) as usize];
            if self.individuals[individual as usize].subclass == share.subclass {
                return (share.subclass, individual);
            }
        }
    }

    /// Moves one member of a group of several to a new one.
    pub fn detach(&mut self, from: u32, subclass: u32, individual: u32) -> u32 {
        let (group, nameless) = (&mut self.groups[from as usize], u64::from(individual == NONE));
        let position = group.position(subclass).expect("the member is of this group");
        let share = &mut group.shares[position];
        (share.count, share.nameless, group.size) = (share.count - 1, share.nameless - nameless, group.size - 1);
        let is_resized = ceiling(share.count) == share.count || ceiling(group.size) == group.size;
        if share.count == 0 {
            group.shares.swap_remove(position);
        }
        let Group { class, cell, example, .. } = *group;
        self.note(from, if is_resized { RESIZED } else { 0 });
        let new = self.add(class, cell, example, Share { subclass, count: 1, nameless });
        if individual != NONE {
            self.leave(individual);
            self.join(individual, new);
        }
        new
    }

    /// Moves all members of `twin` to `keeper`. No binding has more of their class than `most`, and `is_asked` says
    /// whether any tells their subclasses apart.
    pub fn unite(&mut self, keeper: u32, twin: u32, most: u64, is_asked: bool) {
        let growth =
            |old: u64, new: u64| (if ceiling(old) < new { RESIZED } else { 0 }) | (if old < most { GROWN } else { 0 });
        let added = std::mem::take(&mut self.groups[twin as usize].size);
        let size = &mut self.groups[keeper as usize].size;
        let mut news = growth(*size, *size + added);
        *size += added;
        while let Some(share) = self.groups[twin as usize].shares.pop() {
            let group = &mut self.groups[keeper as usize];
            let position = group.position(share.subclass).unwrap_or_else(|| {
                group.shares.push(Share { count: 0, nameless: 0, ..share });
                group.shares.len() - 1
            });
            let own = &mut group.shares[position];
            news |= if is_asked { growth(own.count, own.count + share.count) } else { 0 };
            (own.count, own.nameless) = (own.count + share.count, own.nameless + share.nameless);
        }
        while let Some(individual) = self.groups[twin as usize].individuals.pop() {
            self.join(individual, keeper);
        }
        self.note(keeper, news);
        self.note(twin, RESIZED);
        let Group { class, rank, .. } = self.groups[twin as usize];
        let peers = &mut self.of_class[class as usize];
        peers.swap_remove(rank as usize);
        if let Some(&moved) = peers.get(rank as usize) {
            self.groups[moved as usize].rank = rank;
        }
    }

    fn join(&mut self, individual: u32, group: u32) {
        let (own, peers) = (&mut self.individuals[individual as usize], &mut self.groups[group as usize].individuals);
        (own.group, own.rank) = (group, peers.len() as u32);
        peers.push(individual);
    }

    fn leave(&mut self, individual: u32) {
        let own = &mut self.individuals[individual as usize];
        let (group, rank) = (std::mem::replace(&mut own.group, NONE), own.rank);
        let peers = &mut self.groups[group as usize].individuals;
        peers.swap_remove(rank as usize);
        if let Some(&moved) = peers.get(rank as usize) {
            self.individuals[moved as usize].rank = rank;
        }
    }

    /// Makes individuals of all members of a group, or of those of one subclass.
    pub fn name(&mut self, group: u32, wanted: Option<u32>) {
        for position in 0..self.groups[group as usize].shares.len() {
            let Share { subclass, nameless, .. } = &mut self.groups[group as usize].shares[position];
            let subclass = *subclass;
            for _ in 0..if wanted.is_none_or(|wanted| wanted == subclass) { std::mem::take(nameless) } else { 0 } {
                let individual = self.spare_individuals.pop().unwrap_or(self.individuals.len() as u32);
                put(&mut self.individuals, individual, Individual { group, subclass, rank: 0, uses: 0 });
                self.join(individual, group);
            }
        }
    }

    /// The individual that is the one member of a group, unless the group has more or the value is not of that member.
    #[inline(always)]
    pub fn only_individual(&mut self, value: i64) -> Option<u32> {
        let index = group_of(value)?;
        let group = &self.groups[index as usize];
        if group.size != 1 || self.choices(index, value) <= index_of(value) {
            return None;
        } else if group.individuals.is_empty() {
            self.name(index, None);
        }
        self.groups[index as usize].individuals.first().copied()
    }

    /// Counts a clock that is made, or dropped, for the individuals of an ordinary binding.
    pub fn count_uses(&mut self, binding: &Colours, firsts: u8, by: i32) {
        for individual in bits(firsts).filter_map(|slot| group_of(binding[slot])) {
            let uses = &mut self.individuals[individual as usize].uses;
            *uses = uses.wrapping_add_signed(by);
            if *uses == 0 {
                self.idle.push(individual);
            }
        }
    }

    /// Forgets the individuals that have no clocks.
    #[inline(always)]
    pub fn forget_idle(&mut self) {
        while let Some(individual) = self.idle.pop() {
            let Individual { group, subclass, uses, .. } = self.individuals[individual as usize];
            if uses == 0 && group != NONE {
                self.leave(individual);
                self.spare_individuals.push(individual);
                let group = &mut self.groups[group as usize];
                let position = group.position(subclass).expect("the member is of this group");
                group.shares[position].nameless += 1;
            }
        }
    }
}

impl Group {
    #[inline(always)]
    fn position(&self, subclass: u32) -> Option<usize> {
        self.shares.iter().position(|share| share.subclass == subclass)
    }
}

#[cfg(test)]
mod tests {
    use super::ceiling;

    #[test]
    fn a_ceiling_is_close_and_exact_for_few() {
        for count in (0..5000).chain([999_999, 1 << 52]) {
            let most = ceiling(count);
            assert!(count <= most && most <= count + count / 8 && ceiling(most) == most);
            assert!(count > 16 || most == count);
            assert_eq!(ceiling(count + 1) != most, most == count);
        }
    }
}
