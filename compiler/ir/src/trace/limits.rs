//! Bounds on tracing, so that an endless loop ends in an error.

use hdd_syntax::{Fault, Problem};

use super::{Traced, Tracer};

/// Instructions run at compile time, with each cell of a bulk operation counted as one.
pub const WORK: u64 = 100_000_000;
/// Operations left for run time.
pub const STEPS: usize = 4_000_000;
pub const NODES: usize = 16_000_000;
pub const CALL_DEPTH: usize = 2_000;
/// Run-time branches inside one another. Each iteration of a loop on a run-time value adds one.
pub const BRANCH_DEPTH: usize = 5_000;
/// The same, where the condition has no small range that could end the loop.
pub const UNRANGED_BRANCH_DEPTH: usize = 300;
/// The cells that one run-time index may reach.
pub const INDEXED_CELLS: u64 = 1 << 17;
/// The loop counters in memory that get a guard. Each costs one more trace.
pub const GUARDED_COUNTERS: usize = 16;
pub const FRAME_BYTES: u64 = 1 << 30;

const POLL_INTERVAL: u64 = 1 << 12;

impl Tracer<'_> {
    #[inline]
    pub(super) fn charge(&mut self, work: u64) -> Traced<()> {
        let before = self.work;
        self.work = before.saturating_add(work);
        if self.work / POLL_INTERVAL == before / POLL_INTERVAL { Ok(()) } else { self.check_limits() }
    }

    fn check_limits(&self) -> Traced<()> {
        self.program.poll();
        let message = if self.work > WORK {
            format!("tracing does not end within {WORK} instructions")
        } else if self.out.steps.len() > STEPS || self.out.graph.len() > NODES {
            format!("the entry unrolls to more than {STEPS} operations")
        } else {
            return Ok(());
        };
        let help = "hdd unrolls every loop: see that this one ends, or put the contract on a smaller function";
        Err(Box::new(
            Problem::new(Fault::Limit, self.last_loop.unwrap_or(self.origin), message).with_help(help.to_string()),
        ))
    }
}
