// Joins the ranks of an MPI job. `tallow build --mpi` makes this a module of the simulator.

use std::process::ExitCode;

use mpi::Threading;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, Destination, MatchedReceiveVec, Source};
use tallow_runtime::study::Link;

/// MPI counts the bytes of a message in an `int`, so a longer one goes in sections. The last is shorter than this.
const SECTION: usize = 1 << 30;

struct World;

impl Link for World {
    fn rank(&self) -> usize {
        SimpleCommunicator::world().rank() as usize
    }

    fn size(&self) -> usize {
        SimpleCommunicator::world().size() as usize
    }

    fn send(&mut self, to: usize, message: &[u8]) {
        let world = SimpleCommunicator::world();
        for start in (0..=message.len()).step_by(SECTION) {
            world.process_at_rank(to as i32).send(&message[start..message.len().min(start + SECTION)]);
        }
    }

    fn receive(&mut self, wait: bool) -> Option<(usize, Vec<u8>)> {
        let world = SimpleCommunicator::world();
        let any = world.any_process();
        // A probe that finds nothing also fetches what has arrived, which a second one then finds.
        let look = || any.immediate_matched_probe();
        let first = if wait { any.matched_probe() } else { look().or_else(look)? };
        let (mut message, status) = first.matched_receive_vec::<u8>();
        let (from, mut last) = (status.source_rank(), message.len());
        while last == SECTION {
            let (section, _) = world.process_at_rank(from).receive_vec::<u8>();
            last = section.len();
            message.extend(section);
        }
        Some((from as usize, message))
    }
}

pub fn with_link(main: impl FnOnce(Box<dyn Link>) -> ExitCode) -> ExitCode {
    match mpi::initialize_with_threading(Threading::Serialized) {
        Some((_universe, level)) if level >= Threading::Serialized => main(Box::new(World)),
        _ => {
            eprintln!("error: this MPI does not allow threads (MPI_THREAD_SERIALIZED)");
            ExitCode::from(2)
        }
    }
}
