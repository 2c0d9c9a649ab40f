//! What each instruction computes.

mod bits;
mod elements;
mod flags;
mod integer;
mod operands;
#[cfg(test)]
mod tests;
mod vector;

use hdd_masking::{Node, Width};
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
pub const RAX: usize = 0;
pub const RCX: usize = 1;
pub const RDX: usize = 2;
pub const RSP: usize = 4;
const RBP: usize = 5;
const RSI: usize = 6;
const RDI: usize = 7;
pub const ARGUMENTS: [usize; 6] = [RDI, RSI, RDX, RCX, 8, 9];
pub const CALLEE_SAVED: [usize; 6] = [3, RBP, 12, 13, 14, 15];
const DEEPEST_CALL: usize = 1 << 14;

pub fn lane_name(lane: usize) -> String {
    match (["rax", "rcx", "rdx", "rbx", "rsp", "rbp", "rsi", "rdi"].get(lane), lane.checked_sub(FIRST_VECTOR)) {
        (Some(name), _) => format!("%{name}"),
        (_, None) => format!("%r{lane}"),
        (_, Some(half)) => format!("%xmm{}.{}", half / 2, ["low", "high"][half % 2]),
    }
}

impl Machine<'_> {
    pub fn execute(&mut self) -> Step<Flow> {
        use Mnemonic::*;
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
            Push if is_word => {
                let value = self.operand(0)?;
                self.push(value)?;
            }
            Pop if is_word && instruction.op0_kind() == OpKind::Register => {
                let value = self.pop()?;
                self.assign(value)?;
            }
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
                self.execute_conditional()?;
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

    pub fn push(&mut self, value: Node) -> Step<()> {
        let top = self.lane(RSP);
        let top = self.terms.offset(top, -8);
        self.store(top, Width::W64, value, Kind::Overwrite)?;
        self.set_lane(RSP, top, Kind::Update);
        Ok(())
    }

    pub fn pop(&mut self) -> Step<Node> {
        let top = self.lane(RSP);
        let value = self.load(top, Width::W64)?;
        self.advance(RSP, 8);
        Ok(value)
    }

    fn advance(&mut self, lane: usize, bytes: i64) {
        let old = self.lane(lane);
        let new = self.terms.offset(old, bytes);
        self.set_lane(lane, new, Kind::Update);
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
            let (from, to) = (self.lane(RSI), self.lane(RDI));
            let value = if is_copy { self.load(from, width)? } else { self.operand(1)? };
            self.store(to, width, value, Kind::Overwrite)?;
            self.advance(RDI, width.bytes() as i64);
            if is_copy {
                self.advance(RSI, width.bytes() as i64);
            }
            if instruction.has_rep_prefix() {
                self.advance(RCX, -1);
            }
        }
        Ok(())
    }

    /// `setcc` and `cmovcc`.
    fn execute_conditional(&mut self) -> Step<()> {
        let condition = self.condition(self.current.condition_code())?;
        let known = self.terms.graph.is_public(condition).then(|| self.only_value(condition)).flatten();
        let condition = known.map_or(condition, |value| self.terms.constant(value));
        if self.current.op_count() == 1 {
            return self.assign_result(condition);
        }
        let (old, new) = (self.operand(0)?, self.operand(1)?);
        let chosen = self.terms.select(condition, new, old);
        self.update(chosen)
    }
}
