//! Walks a region and chooses the instructions for each step.

use hdd_ir::trace::{Action, Argument, Base, Memory, Temp};
use hdd_masking::{Effort, Node, Width};

use super::Allocation;
use super::allocator::{Allocator, Content};
use super::inst::{Inst, Mem, Operand, immediate};
use crate::protect::Medium;

impl Allocator<'_> {
    pub fn run(mut self) -> Allocation {
        let body = self.body;
        let last = body.steps.len().saturating_sub(1);
        let mut operands = Vec::new();
        for at in body.input_count..body.steps.len() - usize::from(body.exit().is_some()) {
            (self.at, self.locked) = (at, 0);
            if self.liveness.is_folded(self.current()) {
                continue;
            }
            self.select(&body.steps[at].action);
            self.liveness.for_each_operand(body, at, |temp| operands.push(temp));
            for temp in operands.drain(..) {
                self.liveness.pass_use(temp);
                self.retire(temp);
            }
            if !matches!(body.steps[at].action, Action::Parameter { .. }) {
                self.retire(self.current());
            }
        }
        (self.at, self.locked) = (last, 0);
        self.leave();
        let is_output = |&temp: &Temp| body.step(temp).outlives_region;
        let outputs = (body.input_count as u32..body.steps.len() as u32).map(Temp).filter(is_output);
        self.out.outputs = outputs.map(|temp| (temp, self.home(temp).slot.expect("it was spilled"))).collect();
        self.out.code.shrink_to_fit();
        Allocation { instruction_count: self.out.code.len() as u32, slot_count: self.slots.len() as u32, ..self.out }
    }

    fn select(&mut self, action: &Action) {
        let result = self.current();
        match *action {
            Action::Binary { op, width, left, right } => self.binary(op, width, left, right),
            Action::Load(_) => _ = self.in_register(result),
            Action::Store { memory, value, old } => self.store(memory, value, old),
            Action::AddressOf(address) => {
                let from = if let Base::Symbol { .. } | Base::Absolute(_) = address.base {
                    None
                } else {
                    Some(self.address(address))
                };
                let to = self.register_for(Content::Public, Some(result));
                self.emit(match (address.base, from) {
                    (Base::Symbol { name, is_local }, _) => Inst::Symbol { to, name, is_local },
                    (Base::Absolute(value), _) => Inst::Set { to, value },
                    (_, from) => Inst::AddressOf { to, address: from.expect("it is no symbol") },
                });
                self.bind(result, to);
            }
            Action::Require(Argument::Const(0)) => self.emit(Inst::Trap),
            Action::Require(condition) => {
                let condition = self.argument_in_register(condition);
                self.emit(Inst::TrapIfZero(condition));
            }
            Action::Phi => {
                let slot = self.new_slot();
                self.bind_slot(result, slot);
            }
            Action::SetPhi { phi, value } => {
                let from = self.stored_operand(value, Width::W64);
                self.access(self.content_of(result));
                self.emit(Inst::Store {
                    width: Width::W64,
                    to: Mem::slot(self.home(phi).slot.expect("a phi has a slot")),
                    from,
                });
            }
            Action::Call(ref call) => self.call(call),
            Action::Result { register, width } => self.receive(super::inst::RESULTS[usize::from(register)], width),
            // The parameters were received on entry, and `leave` handles what ends the region.
            Action::Parameter { .. }
            | Action::Nothing
            | Action::Barrier
            | Action::Fork(_)
            | Action::Else
            | Action::Join
            | Action::Return(_) => {}
        }
    }

    fn stored_operand(&mut self, value: Argument, width: Width) -> Operand {
        match value {
            Argument::Const(value) if let Some(operand) = immediate(value, width) => operand,
            _ => Operand::Reg(self.argument_in_register(value)),
        }
    }

    fn store(&mut self, memory: Memory, value: Argument, old: Option<Node>) {
        let from = self.stored_operand(value, memory.width);
        let to = self.address(memory.address);
        let (old, new) =
            (old.map_or(Content::Public, |old| self.content_of_node(old)), self.content_of(self.current()));
        // A store costs more than a cleared register, and zero over a raw secret would show it.
        let is_over_secret =
            matches!((old, &self.oracle), (Content::Value(old), Some(oracle)) if oracle.is_unsafe(old));
        let effort = if is_over_secret { Effort::Counting } else { Effort::Rules };
        if self.may_follow(Medium::Memory, old, new, effort) || self.spares_clear(old, new) {
            self.note(Medium::Memory, old, new, false);
        } else {
            self.out.clear_count += 1;
            self.store_zero(to, memory.width);
        }
        self.access(new);
        self.emit(Inst::Store { width: memory.width, to, from });
    }
}
