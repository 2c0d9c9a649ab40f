//! Functions with no contract, compiled by Cranelift as it comes.

use hdd_ir::cfg::Function;
use hdd_syntax::{Fault, Problem, Symbol};

use crate::object::Code;

/// `is_local` says which symbols the object defines with internal linkage. A problem is located by
/// the index of its instruction.
pub fn compile(
    _function: &Function,
    _is_local: &dyn Fn(Symbol) -> bool,
    _with_listing: bool,
) -> Result<Code, Problem<u32>> {
    Err(Problem::new(Fault::Unsupported, 0, "not written yet"))
}
