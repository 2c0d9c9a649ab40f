//! Traces both arms of a run-time branch.

use hdd_masking::Op;
use hdd_syntax::Fault;

use super::limits::{BRANCH_DEPTH, UNRANGED_BRANCH_DEPTH};
use super::object::FIXED_ADDRESSES;
use super::value::{Int, Pointer, Val, Word};
use super::{Action, Argument, MemoryState, Temp, Traced, TracedArm, Tracer};
use crate::cfg::WORD;

/// The values that an arm yields, or `None` if it traps.
pub(super) type Yield = Option<Vec<Val>>;

pub(super) struct Arm {
    pub order: Vec<Temp>,
    pub memory: MemoryState,
}

/// Two traced arms, to which a merge may still add steps.
pub(super) struct Arms {
    pub condition: Word,
    pub arms: [Arm; 2],
    pub phis: Vec<Temp>,
}

impl Tracer<'_> {
    /// Calls `arm` with true and with false, and merges the memory and what they yield.
    pub(super) fn fork(
        &mut self,
        condition: Word,
        arm: &mut dyn FnMut(&mut Self, bool) -> Traced<Yield>,
    ) -> Traced<Yield> {
        if let Some(is_taken) = self.settle_condition(condition) {
            return arm(self, is_taken);
        }
        if self.paths.depth() >= BRANCH_DEPTH || self.paths.unranged_depth() >= UNRANGED_BRANCH_DEPTH {
            let help = "if a public input bounds this loop, give it a range, as in `public n in 0..=16`, or a value: `fix n = 2`";
            return self.error_with_help(Fault::Limit, "hdd finds no bound on how often this branch is taken", help);
        }
        self.charge(self.memory.len() as u64)?;
        self.settle_all()?;
        let (origin, allow) = (self.origin, self.allow);
        let is_public = allow.is_some() || self.out.graph.is_public(condition.node);
        let outer = std::mem::take(&mut self.steps.order);
        let before = self.memory.clone();
        let mut run = |tracer: &mut Self, is_taken: bool| -> Traced<(Yield, Arm)> {
            tracer.memory = before.clone();
            tracer.steps.barrier = tracer.now();
            tracer.paths.enter(&tracer.out.graph, condition.node, is_taken, is_public);
            let outer_arm = tracer.arm;
            tracer.open_arm(condition, is_taken);
            let values = arm(tracer, is_taken)?;
            tracer.arm = outer_arm;
            tracer.settle_all()?;
            tracer.paths.leave();
            (tracer.origin, tracer.allow) = (origin, allow);
            Ok((
                values,
                Arm { order: std::mem::take(&mut tracer.steps.order), memory: std::mem::take(&mut tracer.memory) },
            ))
        };
        let (then_values, then) = run(self, true)?;
        let (else_values, otherwise) = run(self, false)?;
        let values = match (then_values, else_values) {
            (Some(then_values), Some(else_values)) => {
                let mut arms = Arms { condition, arms: [then, otherwise], phis: Vec::new() };
                let values =
                    then_values.into_iter().zip(else_values).map(|pair| self.merge_values(&mut arms, pair.into()));
                let values = values.collect::<Traced<_>>()?;
                self.memory = self.merge_memory(&mut arms)?;
                self.steps.order = outer;
                self.steps.order.extend(arms.phis);
                self.append_fork(condition, arms.arms.map(|arm| arm.order));
                Some(values)
            }
            (values, None) => {
                self.steps.order = outer;
                self.go_on_past_trap(condition, true, then, otherwise);
                values
            }
            (None, values) => {
                self.steps.order = outer;
                self.go_on_past_trap(condition, false, otherwise, then);
                values
            }
        };
        self.steps.barrier = self.now();
        Ok(values)
    }

    fn open_arm(&mut self, Word { node: condition, .. }: Word, is_nonzero: bool) {
        if self.out.graph.is_public(condition) {
            let outer = self.arm.replace(self.out.arms.len() as u32);
            self.out.arms.push(TracedArm { condition, is_nonzero, outer, first_node: self.out.graph.len() });
        }
    }

    /// The outcome, if the path allows only one. A guard makes sure of it at run time.
    pub(super) fn settle_condition(&mut self, condition: Word) -> Option<bool> {
        let is_taken = self.paths.decide(&self.out.graph, condition.node)?;
        self.require_truth(condition, is_taken);
        Some(is_taken)
    }

    fn require_truth(&mut self, condition: Word, is_nonzero: bool) {
        if is_nonzero {
            self.push_effect(Action::Require(Argument::Temp(condition.temp)));
        } else {
            self.require(Op::Equal, WORD, Int::Word(condition), Int::Known(0));
        }
    }

    /// The surviving arm needs no merge, so its steps come after the fork.
    fn go_on_past_trap(&mut self, condition: Word, survives_if: bool, survivor: Arm, trapping: Arm) {
        if matches!(trapping.order[..], [only] if *self.action(only) == Action::Require(Argument::Const(0))) {
            self.require_truth(condition, survives_if);
        } else {
            self.append_fork(
                condition,
                if survives_if { [Vec::new(), trapping.order] } else { [trapping.order, Vec::new()] },
            );
        }
        self.steps.order.extend(survivor.order);
        self.memory = survivor.memory;
    }

    fn append_fork(&mut self, condition: Word, [then, otherwise]: [Vec<Temp>; 2]) {
        self.push_effect(Action::Fork(condition.temp));
        self.steps.order.extend(then);
        self.push_effect(Action::Else);
        self.steps.order.extend(otherwise);
        self.push_effect(Action::Join);
    }

    /// Adds steps to the end of an arm.
    pub(super) fn in_arm<T>(&mut self, arm: &mut Arm, work: impl FnOnce(&mut Self) -> T) -> T {
        let mut exchange = |tracer: &mut Self| {
            std::mem::swap(&mut tracer.steps.order, &mut arm.order);
            std::mem::swap(&mut tracer.memory, &mut arm.memory);
            tracer.steps.barrier = tracer.now();
        };
        exchange(self);
        let result = work(self);
        exchange(self);
        result
    }

    /// Does the same with whichever address a value may be.
    pub(super) fn each_choice(
        &mut self,
        value: Val,
        work: &mut dyn FnMut(&mut Self, Val) -> Traced<Val>,
    ) -> Traced<Val> {
        let Val::Choice(choice) = value else { return work(self, value) };
        let choice = self.choices[choice as usize];
        let merged = self.fork(choice.condition, &mut |tracer, is_taken| {
            Ok(Some(vec![tracer.each_choice(if is_taken { choice.then } else { choice.otherwise }, work)?]))
        })?;
        Ok(merged.expect("both arms yield")[0])
    }

    pub(super) fn each_pointer(
        &mut self,
        value: Val,
        work: &mut dyn FnMut(&mut Self, Pointer) -> Traced<Val>,
    ) -> Traced<Val> {
        let value = if let Val::Word(word) = value { self.fixed_address_choice(word).unwrap_or(value) } else { value };
        let is_choice = matches!(value, Val::Choice(_));
        self.each_choice(value, &mut |tracer, value| match value {
            Val::Pointer(pointer) => work(tracer, pointer),
            Val::Known(address) if FIXED_ADDRESSES.contains(&address) => {
                let pointer = tracer.fixed_address(address);
                work(tracer, pointer)
            }
            // The program may know, as the tracer does not, that this arm is never taken.
            Val::Known(_) | Val::Uninitialised(_) if is_choice => {
                tracer.push_effect(Action::Require(Argument::Const(0)));
                Ok(Val::Known(0))
            }
            _ => tracer.not_a_pointer(value),
        })
    }

    pub(super) fn through(&mut self, value: Val, work: &mut dyn FnMut(&mut Self, Pointer) -> Traced<()>) -> Traced<()> {
        self.each_pointer(value, &mut |tracer, pointer| work(tracer, pointer).map(|()| Val::Known(0))).map(drop)
    }

    /// Does the work once for each value that a size may have.
    pub(super) fn each_size(&mut self, size: Val, work: &mut dyn FnMut(&mut Self, u64) -> Traced<()>) -> Traced<()> {
        let size = self.int(size)?;
        let sizes = self.possible_sizes(size)?;
        self.each_case(size, &sizes, work)
    }

    fn each_case(&mut self, int: Int, cases: &[u64], work: &mut dyn FnMut(&mut Self, u64) -> Traced<()>) -> Traced<()> {
        let Int::Word(_) = int else { return work(self, cases[0]) };
        if let [only] = *cases {
            self.require(Op::Equal, WORD, int, Int::Known(only));
            return work(self, only);
        }
        let (low, high) = cases.split_at(cases.len() / 2);
        let is_low = self.emit_helper(Op::Less, WORD, int, Int::Known(high[0]));
        let mut arm = |tracer: &mut Self, is_low| {
            tracer.each_case(int, if is_low { low } else { high }, work).map(|()| Some(Vec::new()))
        };
        self.fork(is_low, &mut arm).map(drop)
    }

    /// In rising order, and never empty.
    pub(super) fn possible_sizes(&mut self, size: Int) -> Traced<Vec<u64>> {
        let node = self.node_of(size);
        let known = self.out.graph.as_const(node).map(|size| vec![size]);
        known.or_else(|| self.paths.values(&self.out.graph, node)).map_or_else(
            || {
                let help =
                    "give the input that it depends on a value, as in `fix n = 2`, or a range: `public n in 0..=16`";
                self.error_with_help(Fault::Unsupported, "this size is not known at compile time", help)
            },
            Ok,
        )
    }
}
