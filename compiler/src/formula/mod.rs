//! From the text of formulas to queries and probes.
