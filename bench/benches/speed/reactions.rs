//! A net's tables as mass-action reactions, for each of rebop's three ways to simulate.

use std::path::{Path, PathBuf};
use std::process::Command;

use rebop::gillespie::{Gillespie, Rate};
use tallow_bench::{Harness, Result};
use tallow_compiler::{Options, files};
use tallow_runtime::model::Model;
use tallow_runtime::net::Timing;

/// rebop has no immediate transitions, so their weights become rates this many times as large.
const AT_ONCE: f64 = 1e12;
/// The macro's expansion grows with the square of the reactions.
const MOST_IN_A_MACRO: usize = 300;

struct Reaction {
    rate: f64,
    /// Each species, with the tokens taken and given.
    moves: Vec<(usize, u32, u32)>,
}

pub struct Reactions {
    initial: Vec<isize>,
    reactions: Vec<Reaction>,
    observed: usize,
}

impl Reactions {
    /// Each rate is matched in the least marking that enables it. The caller compares the means, in case that is too little.
    pub fn read(path: &Path, settings: &[(&str, &str)], observed: &str) -> Result<Self> {
        let settings = settings.iter().map(|&(name, value)| (name.to_owned(), value.to_owned())).collect();
        let net = tallow_compiler::compile(files::read(path)?, &Options { settings, ..Options::default() }).value;
        let model = Model::interpreted(net.ok_or("the net has errors")?)?;
        let net = model.net();
        let reaction = |transition: u32| {
            let (family, slots) = net.rule(transition);
            let rule = family.instantiate(slots);
            let count = |weight| model.eval_constant(weight) as u32;
            let moves: Vec<(usize, u32, u32)> =
                rule.moves.iter().map(|step| (step.place as usize, count(&step.take), count(&step.give))).collect();
            let mut least = vec![0.0; net.state_len()];
            moves.iter().for_each(|&(species, take, _)| least[species] = f64::from(take));
            let orders: u32 = moves.iter().flat_map(|&(_, take, _)| 1..=take).product();
            let haste = if matches!(rule.timing, Timing::Immediate { .. }) { AT_ONCE } else { 1.0 };
            Reaction { rate: haste * model.propensity(transition, &least, 0.0) / f64::from(orders), moves }
        };
        let places = net.place_count();
        Ok(Self {
            initial: model.initial_state()[..places].iter().map(|&tokens| tokens as isize).collect(),
            reactions: (0..net.transition_count() as u32).map(reaction).collect(),
            observed: (0..places).find(|&place| net.places.name(place as u32) == observed).ok_or("no such place")?,
        })
    }

    pub fn count(&self) -> usize {
        self.reactions.len()
    }

    /// The final count of the observed species in each run, by the run-time interface.
    pub fn simulate(&self, sparse: bool, until: f64, runs: u64) -> Vec<f64> {
        let mut system = Gillespie::new_with_seed(&self.initial, sparse, 1);
        for reaction in &self.reactions {
            let (mut orders, mut changes) = (vec![0; self.initial.len()], vec![0; self.initial.len()]);
            for &(species, take, give) in &reaction.moves {
                (orders[species], changes[species]) = (take, give as isize - take as isize);
            }
            system.add_reaction(Rate::lma(reaction.rate, orders), changes);
        }
        let run = |_| {
            system.set_time(0.0);
            system.set_species(&self.initial);
            system.advance_until(until);
            system.get_species(self.observed) as f64
        };
        (0..runs).map(run).collect()
    }

    /// Builds a program around rebop's macro, unless the net is too large. Its argument is the number of runs.
    pub fn program(&self, harness: &Harness, until: f64) -> Result<Option<PathBuf>> {
        if self.count() > MOST_IN_A_MACRO {
            return Ok(None);
        }
        let (source, program) = (harness.write("peer.rs", &self.source(until))?, harness.path("peer"));
        let libraries = std::env::current_exe()?.with_file_name("");
        let is_rebop = |path: &PathBuf| {
            path.file_name().and_then(|name| name.to_str()).is_some_and(|name| name.starts_with("librebop-"))
                && path.extension() == Some("rlib".as_ref())
        };
        let rebop = libraries.read_dir()?.flatten().map(|entry| entry.path()).find(is_rebop).ok_or("no rebop")?;
        let mut rustc = Command::new("rustc");
        rustc.args(["--edition=2024", "-Copt-level=3", "--cap-lints=allow", "-L"]).arg(libraries);
        harness
            .measure(rustc.arg(format!("--extern=rebop={}", rebop.display())).arg(source).arg("-o").arg(&program))?;
        Ok(Some(program))
    }

    fn source(&self, until: f64) -> String {
        let line = |(number, reaction): (usize, &Reaction)| {
            let side = |count: fn(&(usize, u32, u32)) -> u32| {
                let terms = reaction.moves.iter().filter(|step| count(step) > 0);
                terms.map(|step| format!("{} s{}", count(step), step.0)).collect::<Vec<String>>().join(" + ")
            };
            format!("r{number}: {} => {} @ {:?}\n", side(|step| step.1), side(|step| step.2), reaction.rate)
        };
        let reactions: String = self.reactions.iter().enumerate().map(line).collect();
        let species: Vec<String> = (0..self.initial.len()).map(|species| format!("s{species}")).collect();
        let start: String =
            species.iter().zip(&self.initial).map(|(name, count)| format!("system.{name} = {count};")).collect();
        format!(
            "#![recursion_limit = \"4096\"]
            rebop::define_system! {{ ; System {{ {} }} {reactions} }}
            fn main() {{
                let mut system = System::new();
                system.seed(1);
                for _ in 0..std::env::args().nth(1).unwrap().parse::<u64>().unwrap() {{
                    system.t = 0.0;
                    {start}
                    system.advance_until({until:?});
                    std::hint::black_box(&system);
                }}
            }}",
            species.join(", ")
        )
    }
}
