//! The border with the caller, whose registers are not known.
//!
//! It has had each argument in a register, so any general register may still hold a copy of one. What it has
//! done with the inputs in memory is assumed not to matter, and [`Machine::leftovers`] says where it could.

use std::collections::BTreeSet;

use hdd_ir::cfg::Shape;
use hdd_machine::x86::RESULTS;
use hdd_masking::Node;
use rustc_hash::FxHashMap;

use crate::Kind;
use crate::machine::{Held, Machine};
use crate::memory::STACK;
use crate::probes::Storage;
use crate::x86::{LANES, is_callee_saved, lane_name};

#[derive(Default)]
pub struct Caller {
    /// The shares and masks that were passed by value.
    pub arguments: Vec<Node>,
    /// What the entry found in each general register that has no argument.
    pub registers: Vec<(usize, Node)>,
    /// For each of those that was read, the attacker's choice of what it is.
    pub choices: FxHashMap<Node, Node>,
    pub leftovers: BTreeSet<String>,
}

impl Machine<'_> {
    /// A register as an operand. One that the entry has not written may be any of the arguments.
    pub fn lane_or_argument(&mut self, lane: usize) -> Node {
        let word = self.lane(lane);
        if self.caller.arguments.is_empty() || !self.caller.registers.contains(&(lane, word)) {
            return word;
        }
        let (terms, arguments) = (&mut self.terms, &self.caller.arguments);
        *self.caller.choices.entry(word).or_insert_with(|| {
            let (entries, index) =
                (terms.entries(&[arguments, &[word][..]].concat()), terms.unrelated(arguments.len() as u64));
            terms.entry(entries, index)
        })
    }

    /// For a write of `length` bytes to a general register, from its byte `first`.
    pub fn probe_against_caller(&mut self, lane: usize, (first, length): (u64, u64), value: Node) {
        let Some(&inherited) = self.state.inherited.get(lane) else { return };
        let written = u64::MAX >> (64 - 8 * length) << (8 * first);
        let is_restored = self.caller.registers.contains(&(lane, value));
        self.state.inherited[lane] = if is_restored { u64::MAX } else { inherited & !written };
        if inherited & written == 0 && !is_restored {
            return;
        }
        let old = Held { node: self.lane(lane), ..self.state.lanes[lane] };
        for argument in self.caller.arguments.clone() {
            if !is_restored {
                let (theirs, ours) = (self.terms.keep(argument, inherited), self.terms.keep(old.node, !inherited));
                let word = self.terms.xor(theirs, ours);
                let old = Held { node: self.terms.slice(word, first, length), writer: None };
                self.probe(Kind::Overwrite, Storage::Inherited(lane), Some(old), value);
            } else if old.node != value {
                self.probe(Kind::Overwrite, Storage::Inherited(lane), Some(old), argument);
            }
        }
    }

    /// After the return: the scratch registers, and the stack, that the entry has left shares or masks in.
    pub fn leftovers(&mut self) -> Vec<String> {
        let result_words = match self.task.signature.result {
            Some(Shape::Aggregate { registers: Some(count), .. }) => u64::from(count),
            result => result.is_some().into(),
        };
        let is_scratch =
            |lane: &usize| !is_callee_saved(*lane) && !RESULTS.map(usize::from)[..result_words as usize].contains(lane);
        let is_left = |held: Held| held.writer.is_some() && !self.terms.graph.is_public(held.node);
        let lanes = (0..LANES).filter(is_scratch).filter(|&lane| is_left(self.state.lanes[lane]));
        let is_in_stack = !self.state.saves.is_empty() || self.written(STACK).any(is_left);
        lanes.map(lane_name).chain(is_in_stack.then(|| "the stack".to_owned())).collect()
    }
}
