//! The x86-64 target, under the System V ABI.

mod allocator;
mod arithmetic;
mod boundary;
mod bus;
mod check;
mod encode;
mod frame;
mod inst;
mod link;
mod operands;
mod plan;
mod raw_secret;
mod registers;
mod select;
mod slots;

use allocator::Allocator;
pub use check::check;
pub use encode::{Encoded, encode};
use hdd_ir::trace::Temp;
use hdd_masking::{Graph, Node};
use inst::Instruction;
pub use link::link;

use super::{Body, Options, Overwrite};

/// regalloc2 takes some microseconds for each step, so it plans only functions up to this size.
const MOST_PLANNED_STEPS: usize = 1000;

/// The instructions of one region, with their registers and slots.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Allocation {
    /// The Share relation of an unconstrained allocation, without the pairs that are plainly safe.
    pub share: Vec<Overwrite>,
    pub instruction_count: u32,
    /// The zeroes that were written to keep a pair apart.
    pub clear_count: u32,
    code: Vec<Instruction>,
    slot_count: u32,
    /// The slot of each temp that the region hands on, its inputs aside.
    outputs: Vec<(Temp, u32)>,
    /// The registers that it writes, as a bit set.
    written: u16,
}

/// `unsafe_nodes` are the window's nodes whose values are UKD, raw secrets included, in rising order.
/// The unconstrained allocation does not read them.
pub fn allocate(body: &Body, window: &Graph, unsafe_nodes: &[Node], options: Options) -> Allocation {
    let run = |plan| Allocator::new(body, window, unsafe_nodes, options, plan).run();
    let by_furthest_use = run(None);
    let is_whole_function = body.is_first && matches!(body.exit(), Some(hdd_ir::trace::Action::Return(_)));
    let plan = (is_whole_function && body.steps.len() <= MOST_PLANNED_STEPS)
        .then(|| plan::with_regalloc2(body, options))
        .flatten();
    match plan.map(|plan| run(Some(plan))) {
        Some(planned) if planned.cost() <= by_furthest_use.cost() => planned,
        _ => by_furthest_use,
    }
}

impl Allocation {
    /// Saving a register takes a push, a clear, a pop and a wipe.
    fn cost(&self) -> u32 {
        self.instruction_count + 4 * (self.written & inst::CALLEE_SAVED).count_ones()
    }
}
