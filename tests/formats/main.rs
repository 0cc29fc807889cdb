//! Other tools' formats, files as they are really saved, and the limits on both.

#[path = "../common/mod.rs"]
mod common;
mod convert;
mod corpus;
mod cosmos;
mod dsmts;
mod greatspn;
mod limits;
mod mutation;
mod pnml;
mod saved;
mod sbml;
mod spike;
mod support;
