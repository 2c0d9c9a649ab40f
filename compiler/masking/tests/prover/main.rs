//! The prover against enumeration, and on the gadgets that it must prove.

mod bounds;
mod diagnostics;
mod gadgets;
mod generate;
mod program;
mod random;
mod reveals;
mod rules;
mod truth;
mod windows;
