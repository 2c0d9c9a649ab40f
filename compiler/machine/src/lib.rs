//! What instructions compute, and what an attacker sees of them.
//!
//! The back end's replay and `hdd verify` both run code on symbols of their own. This crate tells both what each
//! instruction does with those symbols, and which of the changes count as samples. It holds no state.

mod leakage;
pub mod x86;

pub use leakage::{Medium, Model, Observer};
