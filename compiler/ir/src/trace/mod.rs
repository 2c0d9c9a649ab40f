//! Runs an entry on symbolic inputs: follows calls, unrolls loops and resolves memory.

mod output;

use hdd_syntax::Symbol;
pub use output::*;

use crate::cfg::Definition;
use crate::contract::Contract;

/// What the tracer needs from the world.
pub trait Program {
    /// What a name means in a unit: its own definition, or else an external one of another unit.
    fn resolve(&self, from: UnitId, name: Symbol) -> Option<(UnitId, Definition)>;

    /// Called often. It may unwind to cancel the trace.
    fn poll(&self) {}
}

/// Traces a function of unit 0.
pub fn trace(_program: &dyn Program, _entry: Symbol, _contract: &Contract) -> Trace {
    Trace::default()
}
