//! Device registers and other `volatile` memory, which must get no access that the source lacks.
//!
//! Elsewhere, a store of zero goes between two values that must not overwrite each other.

use hdd_masking::{Effort, Node, Op, Prover, Width};
use hdd_syntax::{Fault, Problem};
use rustc_hash::FxHashSet;

use super::cells::Clause;
use super::object::{Home, ObjectId};
use super::{Action, Program, Role, Trace, Tracer};

/// How often rewriting may fail before the rules alone judge the remaining stores.
const FAILURES: u32 = 64;

pub(super) const CLEAR_HELP: &str =
    "if this is a device register, name it in a `public` clause: hdd then adds no store, and reports the leak instead";

impl Tracer<'_> {
    /// Whether a cell is known to be a device's: it has a fixed address, or it is `volatile` and is either defined by
    /// no source or said to change.
    pub(super) fn is_device(&self, object: ObjectId, at: i64, is_volatile: bool) -> bool {
        let info = &self.objects[object];
        let cell = self.memory.get(&object).and_then(|contents| contents.cells.get(&at));
        let is_undefined = matches!(info.symbol, Some((None, _)));
        info.home == Home::Fixed
            || cell.is_some_and(|cell| cell.clause == Clause::RandomEach)
            || is_volatile && (is_undefined || self.is_declared_public(object, at))
    }

    /// Has the overwrite typed like a value of the program, since nothing can separate it.
    pub(super) fn overwrite_device(&mut self, old: Node, new: Node, width: Width) {
        let graph = &mut self.out.graph;
        let may_leak = !graph.is_public(old) && (graph.has_secret(old) || graph.has_secret(new));
        if may_leak && self.program.options().observes_memory {
            let flipped = graph.binary(Op::Xor, width, old, new);
            let flipped = self.reveal_if_allowed(flipped);
            self.record(flipped, width, Role::DeviceOverwrite);
        }
    }
}

/// Proves the overwrites of volatile stores, so that the back end adds no store of zero, and warns of the others.
pub(super) fn spare_clears(trace: &mut Trace, program: &dyn Program) {
    if !trace.steps.iter().any(|step| matches!(step.action, Action::Store { memory, .. } if memory.is_volatile)) {
        return;
    }
    let Trace { graph, values, steps, warnings, frames, .. } = trace;
    let (options, poll) = (program.options(), || program.poll());
    let (mut prover, mut failures, mut warned) = (None, FAILURES, FxHashSet::default());
    for step in steps.iter_mut().filter(|_| options.observes_memory) {
        let Action::Store { memory, old, .. } = &mut step.action else { continue };
        let Some(replaced) =
            old.filter(|&old| memory.is_volatile && !graph.is_public(old) && !graph.is_public(step.node))
        else {
            continue;
        };
        // A value that is not safe has its own error.
        let prover = prover.get_or_insert_with(|| {
            let mut prover = Prover::new(graph, options.prover).with_poll(&poll);
            values.iter().filter(|it| it.role != Role::RawSecret).for_each(|it| prover.assume_safe(it.node));
            prover
        });
        if prover.pair(replaced, step.node, if failures > 0 { Effort::Rewriting } else { Effort::Rules }) {
            *old = None;
            continue;
        }
        failures = failures.saturating_sub(1);
        let frame = &frames[step.origin.frame as usize];
        if warned.insert((frame.unit, frame.function, step.origin.site)) {
            let message = "this volatile store may leak what it overwrites, so zero is stored there first";
            warnings.push(Problem::new(Fault::Hazard, step.origin, message).with_help(CLEAR_HELP.to_owned()));
        }
    }
}
