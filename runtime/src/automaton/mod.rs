//! Linear hybrid automata, run in step with the net.
