//! Small programs that a tool like this one easily gets wrong, one module for each kind of mistake.
//! The inputs of a module lie in the directory of its name.

mod builds;
mod clauses;
mod messages;
#[path = "../support/mod.rs"]
mod support;
mod tracer;
