//! Answers to formulas: how many runs to make, and what to conclude from them.
