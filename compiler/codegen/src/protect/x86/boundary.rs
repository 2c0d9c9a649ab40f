//! The start and the end of a region, and calls to foreign code. No masked value crosses any of them in
//! a register, but for arguments and results.

use hdd_ir::trace::{Action, Argument, Foreign, Temp};
use hdd_masking::Width;

use super::allocator::{Allocator, Content};
use super::inst::{ALLOCATABLE, ARGUMENTS, Anchor, CALLEE_SAVED, Inst, Mem, Operand, R11, RAX, RESULTS, Reg, SCRATCH};
use crate::protect::Medium;

impl Allocator<'_> {
    pub(super) fn enter(&mut self) {
        let body = self.body;
        for input in (0..body.input_count as u32).map(Temp) {
            let slot = self.new_slot();
            self.bind_slot(input, slot);
        }
        for input in (0..body.input_count as u32).map(Temp) {
            self.retire(input);
        }
        if !body.is_first {
            return;
        }
        // The prologue clears the other registers as it saves them.
        Reg::all_in(SCRATCH).for_each(|reg| self.registers[reg.index()].content = Content::Callers);
        let parameters = (0..).zip(&body.steps).filter_map(|(at, step)| match step.action {
            Action::Parameter { register, width } => Some((at, ARGUMENTS[usize::from(register)], width)),
            _ => None,
        });
        for (at, reg, width) in parameters {
            self.at = at;
            let temp = self.current();
            if self.options.mitigate && self.is_raw_secret(temp) {
                self.poisoned |= reg.bit();
            }
            if self.is_dying(temp) {
                self.registers[reg.index()].content =
                    if self.content_of(temp).is_clean() { Content::Callers } else { Content::Residue };
            } else {
                self.receive(reg, width);
                self.retire(temp);
            }
        }
    }

    /// The ABI leaves the bits above a narrow argument or result unspecified.
    pub(super) fn receive(&mut self, reg: Reg, width: Width) {
        if width != Width::W64 {
            self.emit(Inst::Move { width, to: reg, from: Operand::Reg(reg) });
        }
        self.out.written |= reg.bit();
        self.bind(self.current(), reg);
    }

    pub(super) fn call(&mut self, call: &Foreign) {
        for (&reg, &argument) in ARGUMENTS.iter().zip(&call.arguments) {
            self.place_in(reg, argument);
        }
        call.pointer.inspect(|&pointer| self.place_in(R11, Argument::Temp(pointer)));
        let arguments = self.locked;
        for reg in Reg::all_in(ALLOCATABLE) {
            let content = self.registers[reg.index()].content;
            if content.is_clean() && CALLEE_SAVED & reg.bit() != 0 {
                continue;
            }
            if let Some(temp) = self.registers[reg.index()].holder.filter(|&temp| !self.is_dying(temp)) {
                self.spill(temp);
            }
            self.unbind(reg);
            let is_masked = !content.is_clean() && content != Content::Callees && arguments & reg.bit() == 0;
            // A variadic function takes the number of vector arguments in al.
            if is_masked || (call.is_variadic && reg == RAX) {
                self.clear(reg);
            }
        }
        self.emit(if call.pointer.is_some() { Inst::CallPointer(R11) } else { Inst::Call(call.callee) });
        Reg::all_in(SCRATCH).for_each(|reg| self.registers[reg.index()].content = Content::Callees);
        (self.bus, self.poisoned) = (Content::Public, 0);
    }

    pub(super) fn leave(&mut self) {
        let exit = self.body.exit();
        let mut condition = None;
        match exit {
            Some(Action::Return(results)) => {
                for (&reg, result) in RESULTS.iter().zip(results) {
                    result.inspect(|&result| self.place_in(reg, result));
                }
            }
            Some(&Action::Fork(temp)) => condition = Some(self.argument_in_register(Argument::Temp(temp))),
            _ => {}
        }
        let returns = matches!(exit, Some(Action::Return(_)));
        let kept = if returns { self.locked | self.poisoned } else { condition.map_or(0, Reg::bit) };
        for reg in Reg::all_in(self.held) {
            if let Some(temp) = self.registers[reg.index()].holder.filter(|&temp| self.body.step(temp).outlives_region)
            {
                self.spill(temp);
            }
        }
        for slot in 0..self.slots.len() {
            let place = self.slots[slot];
            if !place.content.is_clean() && !place.holder.is_some_and(|temp| self.body.step(temp).outlives_region) {
                self.wipe_slot(slot as u32);
            }
        }
        if self.options.model.observes(Medium::Bus) && !self.bus.is_clean() {
            self.store_zero(Mem::at(Anchor::Dummy), Width::W32);
        }
        for reg in Reg::all_in(ALLOCATABLE & !kept) {
            let content = self.registers[reg.index()].content;
            if !(content.is_clean() || returns && matches!(content, Content::Callers | Content::Callees)) {
                self.clear(reg);
            }
        }
        if let Some(reg) = condition {
            self.emit(Inst::Test(reg));
            if !self.registers[reg.index()].content.is_clean() {
                self.emit(Inst::Set { to: reg, value: 0 });
            }
        }
    }
}
