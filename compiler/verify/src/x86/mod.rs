//! What each instruction computes.

mod bits;
mod elements;
mod flags;
mod integer;
mod operands;
mod processor;
#[cfg(test)]
mod tests;
mod vector;

use hdd_machine::x86::{CALLEE_SAVED, NAMES, Operation, RBP, RCX, RDI, RSP};
use hdd_syntax::Fault;
use iced_x86::{ConditionCode, EncodingKind, Mnemonic, OpKind, Register};

pub use self::flags::Flags;
use crate::Kind;
use crate::explore::Flow;
use crate::machine::{Call, Held, Machine, Step};
use crate::memory::{IMAGE, STACK};

/// The general registers by their encoding, then the low and the high half of each vector register.
pub const LANES: usize = 48;
pub const FIRST_VECTOR: usize = 16;
const DEEPEST_CALL: usize = 1 << 14;

pub fn lane_name(lane: usize) -> String {
    match lane.checked_sub(FIRST_VECTOR) {
        None => format!("%{}", NAMES[lane]),
        Some(half) => format!("%xmm{}.{}", half / 2, ["low", "high"][half % 2]),
    }
}

pub fn is_callee_saved(lane: usize) -> bool {
    CALLEE_SAVED.map(usize::from).contains(&lane)
}

impl Machine<'_> {
    pub fn execute(&mut self) -> Step<Flow> {
        use Mnemonic::*;
        if let Some(operation) = self.operation()? {
            return self.execute_operation(operation).map(|()| Flow::Continue);
        }
        let instruction = self.current;
        let is_word = instruction.stack_pointer_increment().abs() == 8;
        match instruction.mnemonic() {
            Nop | Endbr64 | Pause | Lfence | Mfence | Sfence | Cld => {}
            Prefetcht0 | Prefetcht1 | Prefetcht2 | Prefetchnta | Prefetchw => {
                let address = self.address()?;
                self.place(address)?;
            }
            Ud2 | Int3 => return Ok(Flow::Trap),
            _ if instruction.is_jcc_short_or_near() => {
                let condition = self.condition(instruction.condition_code())?;
                return Ok(Flow::Branch { condition, target: instruction.near_branch_target() });
            }
            Jmp if !instruction.is_jmp_far_indirect() => {
                self.state.address = self.target()?;
                self.note_jump(self.state.address);
            }
            Call if is_word => self.call()?,
            Ret if is_word => return self.return_to_caller(),
            Leave if instruction.code() == iced_x86::Code::Leaveq => {
                let frame = self.lane(RBP);
                self.set_lane(RSP, frame, Kind::Overwrite);
                let saved = self.pop()?;
                self.set_lane(RBP, saved, Kind::Overwrite);
            }
            _ if instruction.is_string_instruction() => self.execute_string()?,
            _ if (0..instruction.op_count()).any(|at| instruction.op_register(at).is_vector_register()) => {
                if instruction.encoding() != EncodingKind::Legacy {
                    return self.unknown_instruction();
                }
                self.execute_vector()?;
            }
            _ if instruction.condition_code() != ConditionCode::None && !instruction.is_loopcc() => {
                self.move_if()?;
            }
            _ => self.execute_integer()?,
        }
        Ok(Flow::Continue)
    }

    fn unknown_instruction<T>(&self) -> Step<T> {
        let problem = self.problem(Fault::Unsupported, "hdd does not know what this instruction does");
        let help = "it knows the integer instructions, BMI and SSE2; build without -march, or with -mgeneral-regs-only";
        Err(problem.with_help(help.to_owned()).into())
    }

    fn target(&mut self) -> Step<u64> {
        if self.current.op0_kind() == OpKind::NearBranch64 {
            return Ok(self.current.near_branch_target());
        }
        let target = self.operand(0)?;
        let mut sum = self.sum(target)?;
        let image = self.objects[IMAGE].base;
        let is_in_image = sum.terms.contains(&(image, 1)) || self.image.is_fixed;
        sum.terms.retain(|term| *term != (image, 1));
        match sum.terms.first() {
            _ if !is_in_image => self.unsupported("hdd cannot tell which code this address points to"),
            Some(&(term, _)) => self.split_on(term, "the target of this jump"),
            None => Ok(sum.constant as u64),
        }
    }

    fn call(&mut self) -> Step<()> {
        let (target, returns_to) = (self.target()?, self.current.next_ip());
        if self.state.calls.len() == DEEPEST_CALL {
            return Err(self.problem(Fault::Limit, format!("calls nest more than {DEEPEST_CALL} deep")).into());
        }
        let address = self.code_address(returns_to);
        self.push(address)?;
        let top = self.lane(RSP);
        let slot = self.sum(top)?.constant;
        self.state.calls.push(Call { returns_to, slot, is_allowed: self.calls_under_allow(target) });
        self.state.address = target;
        Ok(())
    }

    pub fn return_to_caller(&mut self) -> Step<Flow> {
        let address = self.pop()?;
        match self.state.calls.pop() {
            Some(call) if self.code_address(call.returns_to) == address => {
                self.state.address = call.returns_to;
                self.state.escaped.retain(|&(object, offset)| object != STACK || offset > call.slot);
            }
            _ => return self.unsupported("this may return to another place than that of its call"),
        }
        Ok(Flow::Continue)
    }

    /// Whether a word of the stack is a register that its function will restore.
    pub fn is_saved_register(&self, held: Held) -> bool {
        let Some((writer, _)) = held.writer.and_then(|writer| self.decoded.get(&writer)) else { return false };
        let is_inherited = self.caller.registers.iter().any(|&(_, node)| node == held.node);
        let is_frame = writer.op0_register() == Register::RBP && self.terms.is_address(held.node);
        writer.mnemonic() == Mnemonic::Push && (is_inherited || is_frame)
    }

    fn advance(&mut self, register: u8, bytes: i64) {
        let old = self.lane(register);
        let new = self.terms.offset(old, bytes);
        self.set_lane(register, new, Kind::Update);
    }

    /// `movs` and `stos`. The direction flag is clear, as the ABI has it: `std` is not known.
    fn execute_string(&mut self) -> Step<()> {
        let (instruction, width) = (self.current, self.width(0)?);
        let is_copy = instruction.op1_kind() == OpKind::MemorySegRSI && !instruction.has_segment_prefix();
        let is_fill =
            instruction.op1_kind() == OpKind::Register && instruction.op1_register().full_register() == Register::RAX;
        if instruction.op0_kind() != OpKind::MemoryESRDI || !(is_copy || is_fill) || instruction.has_repne_prefix() {
            return self.unknown_instruction();
        }
        let counter = self.lane(RCX);
        let count = if instruction.has_rep_prefix() { self.pin(counter, "the count of this `rep`")? } else { 1 };
        self.charge(count)?;
        for _ in 0..count {
            if is_copy {
                self.execute_operation(Operation::CopyString(width))?;
            } else {
                let (to, value) = (self.lane(RDI), self.operand(1)?);
                self.store(to, width, value, Kind::Overwrite)?;
                self.advance(RDI, width.bytes() as i64);
            }
            if instruction.has_rep_prefix() {
                self.advance(RCX, -1);
            }
        }
        Ok(())
    }

    /// `cmovcc`.
    fn move_if(&mut self) -> Step<()> {
        let condition = self.condition_on_path(self.current.condition_code())?;
        let (old, new) = (self.operand(0)?, self.operand(1)?);
        let chosen = self.terms.select(condition, new, old);
        self.update(chosen)
    }
}
