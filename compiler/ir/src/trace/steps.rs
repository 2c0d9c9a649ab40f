//! Appends steps and values to the trace.

use hdd_masking::{Bound, Class, Node, Op, Width};
use hdd_syntax::Symbol;
use rustc_hash::{FxHashMap, FxHashSet};

use super::value::{Int, Val, Word};
use super::{Action, Argument, Assignment, Role, Site, Step, Temp, Traced, Tracer, UnitId, Value};
use crate::cfg::WORD;

#[derive(Default)]
pub(super) struct Steps {
    /// The steps of the current arm. A merge adds to arms that were traced earlier, so the trace's own
    /// list is in order only once it is finished.
    pub order: Vec<Temp>,
    /// What holds of each temp at run time, whatever the caller passes.
    bounds: Vec<Bound>,
    is_recorded: Vec<bool>,
    constants: FxHashMap<u64, Node>,
    named_constants: FxHashSet<(UnitId, Symbol, Site)>,
    /// The number of steps at the latest fork, join or call.
    pub barrier: u32,
}

impl Tracer<'_> {
    pub(super) fn now(&self) -> u32 {
        self.out.steps.len() as u32
    }

    /// Makes room for a body that runs once, so that a long one is not moved as it grows.
    pub(super) fn reserve(&mut self, instruction_count: usize) {
        self.out.graph.reserve(instruction_count);
        self.out.steps.reserve(instruction_count);
        self.out.values.reserve(instruction_count);
        self.out.assignments.reserve(instruction_count);
        self.steps.order.reserve(instruction_count);
        self.steps.bounds.reserve(instruction_count);
    }

    #[inline]
    pub(super) fn push(&mut self, action: Action, node: Node, bound: Bound) -> Word {
        let temp = Temp(self.now());
        self.out.steps.push(Step { action, node, origin: self.origin, is_allowed: self.is_allowed() });
        self.steps.order.push(temp);
        self.steps.bounds.push(bound);
        Word { temp, node }
    }

    /// A step with no result.
    pub(super) fn push_effect(&mut self, action: Action) -> Temp {
        let node = self.constant(0);
        self.push(action, node, Bound::exactly(0)).temp
    }

    pub(super) fn action(&self, temp: Temp) -> &Action {
        &self.out.steps[temp.0 as usize].action
    }

    pub(super) fn bound(&self, int: Int) -> Bound {
        match int {
            Int::Known(value) => Bound::exactly(value),
            Int::Word(word) => self.steps.bounds[word.temp.0 as usize],
        }
    }

    pub(super) fn constant(&mut self, value: u64) -> Node {
        *self.steps.constants.entry(value).or_insert_with(|| self.out.graph.constant(value))
    }

    /// Content that has nothing to do with the secrets or the masks, and may be anything.
    pub(super) fn stale(&mut self, width: Width) -> Node {
        self.out.graph.input(Class::Public, width.mask())
    }

    /// An address. Those of objects are public: an index into one is a node of its own.
    pub(super) fn public_input(&mut self) -> Node {
        self.out.graph.input(Class::Public, self.model.pointer.mask())
    }

    /// A node for the analysis alone: no register ever holds it.
    pub(super) fn ghost(&mut self, op: Op, left: Node, constant: u64) -> Node {
        let right = self.constant(constant);
        self.out.graph.binary(op, WORD, left, right)
    }

    pub(super) fn is_recorded(&self, node: Node) -> bool {
        self.steps.is_recorded.get(node.index()) == Some(&true)
    }

    /// Lists a value to be typed, unless it already is.
    #[inline]
    pub(super) fn record(&mut self, node: Node, width: Width, role: Role) {
        if self.steps.is_recorded.len() <= node.index() {
            self.steps.is_recorded.resize(2 * node.index() + 64, false);
        }
        if !std::mem::replace(&mut self.steps.is_recorded[node.index()], true)
            && self.out.graph.as_const(node).is_none()
        {
            if role == Role::RawSecret {
                self.raw_secrets.insert(node);
            }
            // An input is made when it is first read, but exists on every path.
            let arm = self
                .arm
                .filter(|&arm| role == Role::Computed && node.index() >= self.out.arms[arm as usize].first_node);
            self.out.values.push(Value {
                node,
                width,
                origin: self.origin,
                role,
                position: self.now(),
                arm,
                is_allowed: false,
            });
        }
    }

    #[inline]
    pub(super) fn record_assignment(&mut self, name: Symbol, value: Val, width: Width) -> Traced<()> {
        let node = match self.defined(value)? {
            Val::Word(word) if self.out.graph.as_const(word.node).is_none() => Some(word.node),
            _ => None,
        };
        let frame = &self.out.frames[self.origin.frame as usize];
        if node.is_some() || self.steps.named_constants.insert((frame.unit, frame.function, self.origin.site)) {
            self.out.assignments.push(Assignment { name, node, width, origin: self.origin });
        }
        Ok(())
    }

    /// A copy that may lie in a register, which the secret itself may not.
    pub(super) fn reveal_raw_secret(&mut self, word: Word) -> Word {
        if !self.raw_secrets.contains(&word.node) {
            return word;
        }
        let width = Width::holding(self.bound(Int::Word(word)).bits);
        self.emit_binary(Op::Or, width, Int::Word(word), Int::Known(0))
    }

    /// Traps at run time unless the comparison holds. The comparison is no value of the program.
    pub(super) fn require(&mut self, op: Op, width: Width, left: Int, right: Int) {
        let condition = self.emit_helper(op, width, left, right);
        self.push_effect(Action::Require(Argument::Temp(condition.temp)));
    }

    /// Traps unless the word lies in `first..=last`, which may wrap around.
    pub(super) fn require_range(&mut self, word: Word, width: Width, first: u64, last: u64) {
        let mut distance = word;
        if first != 0 {
            distance = self.emit_helper(Op::Sub, width, Int::Word(word), Int::Known(first));
        }
        self.require(Op::LessOrEqual, width, Int::Word(distance), Int::Known(last.wrapping_sub(first) & width.mask()));
    }

    /// Guards a fresh input's declared range, which may then be relied on.
    pub(super) fn enforce_range(&mut self, word: Word, width: Width, (first, last): (u64, u64)) {
        self.require_range(word, width, first, last);
        self.paths.declare_range(word.node, width, first, last);
        if first <= last {
            self.narrow_bound(word, Bound::up_to(last));
        }
    }

    pub(super) fn narrow_bound(&mut self, word: Word, bound: Bound) {
        self.steps.bounds[word.temp.0 as usize] = bound;
    }

    /// A word that would be a constant if no arguments overlapped is taken to be one, under a guard.
    pub(super) fn assume_constant(&mut self, int: Int) -> Int {
        let Int::Word(word) = int else { return int };
        let Some(value) = self.out.graph.as_const(word.node) else { return int };
        self.require(Op::Equal, WORD, int, Int::Known(value));
        Int::Known(value)
    }

    /// Puts the steps in the order in which they run.
    pub(super) fn finish_steps(&mut self) {
        let order = std::mem::take(&mut self.steps.order);
        if order.len() == self.out.steps.len() && order.is_sorted() {
            return;
        }
        let mut position = vec![0; self.out.steps.len() + 1];
        for (index, temp) in order.iter().enumerate() {
            position[temp.0 as usize] = index as u32;
        }
        let renumbered = |temp: &Temp| {
            let mut step = self.out.steps[temp.0 as usize].clone();
            step.action.for_each_temp_mut(|temp| temp.0 = position[temp.0 as usize]);
            step
        };
        self.out.steps = order.iter().map(renumbered).collect();
        let mut latest = 0;
        for value in &mut self.out.values {
            latest = latest.max(position[value.position as usize]);
            value.position = latest;
        }
    }
}
