//! Whether a pattern is monotonic (Barbot, definition 39), and if not, which of its conditions fails.
//!
//! A net has no labels, so the conditions are taken for the best ones: they compare the total rates at which a process
//! moves at least as far as some location. Each reachable count is set beside those in which one process is further on.

use super::Step;
use super::processes::Processes;
use crate::numeric::chain::Chain;
use crate::numeric::markings::Markings;
use crate::numeric::until::Standing;

/// The most counts that are looked at. Nothing rests on the outcome but what is said of the bounding model.
const MOST_COUNTS: usize = 50_000;
/// The most locations that a message lists.
const LISTED: usize = 6;

/// The chain of counts, with what is known of its states and edges.
pub(super) struct Pattern<'a> {
    pub all: &'a Processes<'a>,
    pub steps: &'a [Step],
    pub chain: &'a Chain,
    pub standings: &'a [Standing],
    /// For each edge: its step, and by how much its rate may exceed that in the chain.
    pub kinds: &'a [u32],
    pub slack: &'a [f64],
}

/// A step from one count, with locations as their positions in the order.
struct Move {
    step: usize,
    from: usize,
    to: usize,
    /// That of the symmetrisation: the highest for a forward move, and the lowest for a backward one. It is for each
    /// process, unless several move as a block.
    rate: f64,
    is_block: bool,
}

enum Failure {
    /// Progress in this order does not help the event.
    Order,
    Condition(String),
}

impl Pattern<'_> {
    /// One line for the explanation.
    pub fn describe(&self) -> String {
        let unordered = "the formula does not grow with the progress of the processes, in any order that was tried";
        let failure = match self.numbered() {
            Err(place) => format!("the shared place `{place}` does not follow from the counts of the processes"),
            Ok(counts) => {
                let mut failure = None;
                for order in self.orders() {
                    match self.check(&order, &counts) {
                        Ok(()) => return self.success(&order),
                        Err(Failure::Condition(text)) => _ = failure.get_or_insert(text),
                        Err(Failure::Order) => {}
                    }
                }
                failure.unwrap_or(unordered.to_owned())
            }
        };
        format!("the pattern is not monotonic, so each count takes the rates that help the event most: {failure}")
    }

    fn success(&self, order: &[usize]) -> String {
        let mut names: Vec<&str> = order.iter().map(|&location| &*self.all.names[location]).collect();
        if names.len() > LISTED {
            names.splice(2..names.len() - 1, ["..."]);
        }
        let extent =
            if self.stride() > 1 { format!(" in one of every {} counts", self.stride()) } else { String::new() };
        format!("the pattern {} meets conditions C1 to C3{extent}, so this is its symmetrisation", names.join(" < "))
    }

    fn stride(&self) -> usize {
        self.standings.len().div_ceil(MOST_COUNTS)
    }

    fn is_shared(&self, location: usize) -> bool {
        self.all.process[self.all.members[location][0] as usize].is_none()
    }

    /// The counts without the shared places, under the chain's numbers. The error is a place that cannot be left out.
    fn numbered(&self) -> Result<Markings, &str> {
        let width = self.all.members.len();
        let mut counts = Markings::new((0..width as u32).filter(|&location| !self.is_shared(location as usize)));
        let (mut state, mut twin) = (vec![0.0; width], vec![0.0; width]);
        for index in 0..self.standings.len() as u32 {
            self.chain.markings.read(index, &mut state);
            self.chain.markings.read(counts.insert(&state), &mut twin);
            if let Some(location) = (0..width).find(|&location| state[location] != twin[location]) {
                return Err(&self.all.names[location]);
            }
        }
        Ok(counts)
    }

    /// The locations as they are declared, and as the search first came to them; and both in reverse.
    fn orders(&self) -> Vec<Vec<usize>> {
        let (mut state, mut found) = (vec![0.0; self.all.members.len()], Vec::new());
        for index in 0..self.standings.len().min(MOST_COUNTS) as u32 {
            self.chain.markings.read(index, &mut state);
            for location in (0..state.len()).filter(|&location| state[location] > 0.0 && !self.is_shared(location)) {
                found.extend((!found.contains(&location)).then_some(location));
            }
        }
        let declared: Vec<usize> = (0..state.len()).filter(|&location| !self.is_shared(location)).collect();
        found.extend(Vec::from_iter(declared.iter().filter(|location| !found.contains(location))));
        [declared, found].into_iter().flat_map(|order| [order.clone(), order.into_iter().rev().collect()]).collect()
    }

    fn check(&self, order: &[usize], counts: &Markings) -> Result<(), Failure> {
        let rank = |index: usize| [Standing::Lost, Standing::Open, Standing::Won].map(|s| s == self.standings[index]);
        let (mut state, mut key, mut pairs) = (vec![0.0; self.all.members.len()], Vec::new(), Vec::new());
        for behind in (0..self.standings.len()).step_by(self.stride()) {
            self.chain.markings.read(behind as u32, &mut state);
            for from in 0..order.len() {
                if state[order[from]] == 0.0 {
                    continue;
                }
                state[order[from]] -= 1.0;
                let next = (from + 1..order.len()).find_map(|to| {
                    state[order[to]] += 1.0;
                    let ahead = counts.find(&state, &mut key);
                    state[order[to]] -= 1.0;
                    Some((ahead? as usize, to))
                });
                state[order[from]] += 1.0;
                let Some((ahead, to)) = next else { continue };
                if rank(behind) < rank(ahead) {
                    return Err(Failure::Order);
                }
                pairs.extend([behind, ahead].iter().all(|&at| rank(at)[1]).then_some(([behind, ahead], [from, to])));
            }
        }
        let spans = self.spans(order)?;
        pairs.into_iter().try_for_each(|(pair, shift)| self.compare(order, &spans, pair, shift))
    }

    /// For each step, the positions between which it moves processes. Backwards, the first is the greater.
    fn spans(&self, order: &[usize]) -> Result<Vec<[usize; 2]>, Failure> {
        let span = |step: &Step| {
            let (mut passed, mut cuts) = (0.0, Vec::new());
            for (position, location) in order.iter().enumerate() {
                passed -= step.changes.iter().find(|change| change.0 == *location).map_or(0.0, |change| change.1);
                cuts.extend((passed != 0.0).then_some((position, passed > 0.0)));
            }
            match (cuts.first(), cuts.last()) {
                (Some(first), Some(last)) if cuts.iter().all(|cut| cut.1 == first.1) => {
                    Ok(if first.1 { [first.0, last.0 + 1] } else { [last.0 + 1, first.0] })
                }
                (None, _) => Ok([0, 0]),
                _ => {
                    Err(Failure::Condition(format!("{} moves some processes forward and others back", self.name(step))))
                }
            }
        };
        self.steps.iter().map(span).collect()
    }

    fn name(&self, step: &Step) -> String {
        let net = self.all.model.net();
        format!("`{}`", net.transitions.group_of(net.instances[step.example as usize]).name)
    }

    fn moves(&self, index: usize, counts: &[f64], spans: &[[usize; 2]]) -> Vec<Move> {
        let of_edge = |edge: usize| {
            let step = self.kinds[edge] as usize;
            let ([from, to], movers) = (spans[step], &self.steps[step].from);
            let rate = self.chain.rates.weights[edge] + if to > from { self.slack[edge] } else { 0.0 };
            let each = if let [only] = movers[..] { counts[only] } else { 1.0 };
            Move { step, from, to, rate: rate / each, is_block: movers.len() != 1 }
        };
        self.chain.rates.span(index).map(of_edge).filter(|own| own.from != own.to).collect()
    }

    /// The second count of the pair is the first with one process shifted forward.
    fn compare(
        &self,
        order: &[usize],
        spans: &[[usize; 2]],
        pair: [usize; 2],
        shift: [usize; 2],
    ) -> Result<(), Failure> {
        let counts = pair.map(|index| {
            let mut counts = vec![0.0; self.all.members.len()];
            self.chain.markings.read(index as u32, &mut counts);
            counts
        });
        let moves = [0, 1].map(|side| self.moves(pair[side], &counts[side], spans));
        let place = |position: usize| &self.all.names[order[position]];
        // A forward move of the count behind must be matched by the one ahead, and a backward move the other way round.
        for (own, other) in [(0, 1), (1, 0)] {
            let beyond = |a: usize, b: usize| if own == 0 { a > b } else { a < b };
            for mover in moves[own].iter().filter(|mover| beyond(mover.to, mover.from)) {
                let matches = |from: usize, rival: &Move| match mover.is_block {
                    true => rival.step == mover.step,
                    false => !rival.is_block && rival.from == from && !beyond(mover.to, rival.to),
                };
                let rate = |side: usize, from: usize| -> f64 {
                    moves[side].iter().filter(|rival| matches(from, rival)).map(|rival| rival.rate).sum()
                };
                let is_faster = |from: usize| rate(own, mover.from) > rate(other, from) * (1.0 + 1e-12);
                let (is_shifted, name) = (mover.from == shift[own], || self.name(&self.steps[mover.step]));
                let overtakes = is_shifted && !mover.is_block && beyond(mover.to, shift[other]);
                if overtakes && is_faster(shift[other]) {
                    let goes_as_far = |span: &[usize; 2]| span[0] == shift[other] && !beyond(mover.to, span[1]);
                    let (condition, fault) = match spans.iter().any(goes_as_far) {
                        true => ("C2", "faster than a process there goes as far"),
                        false => ("C1", "from where no move goes as far"),
                    };
                    let [from, passed, to] = [mover.from, shift[other], mover.to].map(place);
                    let jump = format!("{} takes a process from `{from}` to `{to}`, past `{passed}`", name());
                    return Err(Failure::Condition(format!("{condition} fails, since {jump}, {fault}")));
                }
                // A move that only makes up for the shift may be barred after it, as at the entrance of a full zone.
                let makes_up = match mover.is_block {
                    true => beyond(mover.to, shift[own]) && beyond(shift[other], mover.from),
                    false => is_shifted && !overtakes,
                };
                let has_other = counts[own][order[mover.from]] > f64::from(is_shifted) || mover.is_block;
                if has_other && !makes_up && is_faster(mover.from) {
                    let ([from, to], change) =
                        (shift.map(place), ["forward move {} slows", "backward move {} speeds up"]);
                    let change = change[own].replace("{}", &name());
                    let cause = format!("as another process goes on from `{from}` to `{to}`");
                    return Err(Failure::Condition(format!("C3 fails, since the {change} {cause}")));
                }
            }
        }
        Ok(())
    }
}
