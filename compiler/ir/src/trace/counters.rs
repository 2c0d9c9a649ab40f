//! Loop counters in memory that foreign code could change.
//!
//! Such a loop has no bound. So when a trace ends at a limit, the next attempt keeps the constants that the entry
//! stores in the cell that the loop tests. A guard checks each at run time, so the proof rests on nothing new.

use hdd_masking::Node;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Tracer;
use super::cells::Cell;
use super::object::ObjectId;
use crate::contract::Object;

/// How much of a condition is searched for a counter.
const NODES_SEARCHED: usize = 64;

/// A cell among the inputs, by its object and offset.
pub(super) type Counter = (Object, i64);

#[derive(Default)]
pub(super) struct Counters {
    guarded: Vec<Counter>,
    warned: FxHashSet<(ObjectId, i64)>,
    /// The nodes that took the place of what the entry had stored.
    replacements: FxHashMap<Node, (ObjectId, i64)>,
}

impl Counters {
    pub fn guarding(guarded: &[Counter]) -> Counters {
        Counters { guarded: guarded.to_vec(), ..Counters::default() }
    }

    pub fn note_replacement(&mut self, node: Node, object: ObjectId, at: i64) {
        self.replacements.insert(node, (object, at));
    }
}

impl Tracer<'_> {
    /// The cell with a range of its one value, which the next load checks. `None` unless it is a guarded counter.
    pub(super) fn guarded_counter(&mut self, object: ObjectId, at: i64, cell: Cell) -> Option<Cell> {
        let (value, input) = (self.out.graph.as_const(cell.node)?, self.objects[object].input.as_ref()?);
        self.counters.guarded.iter().find(|(guarded, offset)| (guarded, *offset) == (input, at))?;
        if self.counters.warned.insert((object, at)) {
            let name = self.describe(object, at);
            self.warn(
                format!("`{name}` bounds a loop, but code that hdd lacks could change it; the entry traps if it does"),
                "count in a local variable",
            );
        }
        Some(Cell { range: Some((value, value)), ..cell })
    }

    /// After a limit: the cell that the innermost open branch tests, of those that are not guarded yet.
    pub(super) fn unguarded_counter(&self) -> Option<Counter> {
        let arms = std::iter::successors(self.arm, |&arm| self.out.arms[arm as usize].outer);
        arms.into_iter().find_map(|arm| {
            let mut cone = vec![self.out.arms[arm as usize].condition];
            for next in 0..NODES_SEARCHED {
                let Some(&node) = cone.get(next) else { break };
                cone.extend(self.out.graph.operands(node).take(3));
            }
            let cells = cone.iter().filter_map(|node| self.counters.replacements.get(node));
            let mut counters = cells.filter_map(|&(object, at)| Some((self.objects[object].input.clone()?, at)));
            counters.find(|counter| !self.counters.guarded.contains(counter))
        })
    }
}
