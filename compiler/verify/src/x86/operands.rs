//! Reading and writing registers and operands.

use hdd_machine::Observer;
use hdd_machine::x86::RSP;
use hdd_masking::{Node, Op, Width};
use iced_x86::{Mnemonic, OpKind, Register};

use super::is_callee_saved;
use crate::Kind;
use crate::machine::{Held, Machine, Step};
use crate::probes::{Site, Storage};

/// Where the stack protector's word lies, from `%fs`.
const CANARY: u64 = 0x28;

impl Machine<'_> {
    pub fn lane(&mut self, lane: impl Into<usize>) -> Node {
        self.on_path(self.state.lanes[lane.into()].node)
    }

    pub fn set_lane(&mut self, lane: impl Into<usize>, new: Node, kind: Kind) {
        let lane = lane.into();
        self.probe_against_caller(lane, (0, 8), new);
        let old = self.lane(lane);
        self.change_lane(lane, new, [old, new], kind);
    }

    /// `part` is the old and the new value of the bits that are written.
    fn change_lane(&mut self, lane: usize, new: Node, part: [Node; 2], kind: Kind) {
        let (old, writer) = (self.lane(lane), self.state.lanes[lane].writer);
        // A secret that the caller passed in a register is the caller's doing, until it is moved.
        if old != new || writer.is_some() {
            let site = Site { storage: Storage::Lane(lane), kind, part: Some(part) };
            self.observe_register_write(site, Held { node: old, writer }, self.held(new));
        }
        if old != new {
            self.state.lanes[lane] = self.held(new);
        }
    }

    pub(super) fn register(&mut self, register: Register) -> Step<Node> {
        let (lane, first) = self.lane_of(register)?;
        let is_saved = self.current.mnemonic() == Mnemonic::Push && is_callee_saved(lane);
        let word = if is_saved { self.lane(lane) } else { self.lane_or_argument(lane) };
        Ok(self.terms.slice(word, first, register.size() as u64))
    }

    /// A write of 32 bits clears the rest of the register, and a narrower one keeps it.
    pub(super) fn set_register(&mut self, register: Register, value: Node, kind: Kind) -> Step<()> {
        let ((lane, first), length) = (self.lane_of(register)?, register.size() as u64);
        let value = self.terms.slice(value, 0, length);
        if length >= 4 {
            let value = if lane == usize::from(RSP) { self.fixed_address(value)? } else { value };
            self.set_lane(lane, value, kind);
            return Ok(());
        }
        self.probe_against_caller(lane, (first, length), value);
        let word = self.lane(lane);
        let old = self.terms.slice(word, first, length);
        let rest = self.terms.keep(word, !(((1 << (8 * length)) - 1) << (8 * first)));
        let new = self.terms.place(rest, first, value);
        self.change_lane(lane, new, [old, value], kind);
        Ok(())
    }

    /// Splits the path until an address is a base plus a constant, as after the making of a variable-length array.
    fn fixed_address(&mut self, address: Node) -> Step<Node> {
        let sum = self.sum(address)?;
        match sum.terms.iter().find(|&&(term, _)| !self.terms.is_base(term)) {
            Some(&(term, _)) => self.split_on(term, "the size of this array on the stack"),
            None => Ok(self.terms.total(&sum)),
        }
    }

    /// The lane of a general register, and its first byte there.
    fn lane_of(&self, register: Register) -> Step<(usize, u64)> {
        if !register.is_gpr() {
            return self.unknown_instruction();
        }
        let is_high = matches!(register, Register::AH | Register::CH | Register::DH | Register::BH);
        Ok((register.full_register().number(), is_high.into()))
    }

    /// Of a register or memory operand.
    pub(super) fn width(&self, index: u32) -> Step<Width> {
        let bytes = match self.current.op_kind(index) {
            OpKind::Register => self.current.op_register(index).size(),
            _ => self.current.memory_size().size(),
        };
        Width::from_bytes(bytes as u64).map_or_else(|| self.unknown_instruction(), Ok)
    }

    /// An immediate comes extended to the width of its instruction.
    pub(super) fn operand(&mut self, index: u32) -> Step<Node> {
        let instruction = self.current;
        let immediate_width = match instruction.op_kind(index) {
            OpKind::Register => return self.register(instruction.op_register(index)),
            OpKind::Memory if self.is_canary() => {
                self.drive_bus(self.canary);
                return Ok(self.canary);
            }
            OpKind::Memory => {
                let address = self.address()?;
                return self.load(address, self.width(index)?);
            }
            OpKind::Immediate8 => Width::W8,
            OpKind::Immediate16 | OpKind::Immediate8to16 => Width::W16,
            OpKind::Immediate32 | OpKind::Immediate8to32 => Width::W32,
            OpKind::Immediate64 | OpKind::Immediate8to64 | OpKind::Immediate32to64 => Width::W64,
            _ => return self.unknown_instruction(),
        };
        Ok(self.terms.constant(instruction.immediate(index) & immediate_width.mask()))
    }

    fn is_canary(&self) -> bool {
        let it = &self.current;
        (it.segment_prefix(), it.memory_base(), it.memory_index()) == (Register::FS, Register::None, Register::None)
            && (it.memory_displacement64(), it.memory_size().size()) == (CANARY, 8)
    }

    /// Writes the first operand, which the instruction does not read.
    pub(super) fn assign(&mut self, value: Node) -> Step<()> {
        self.set_operand(0, value, Kind::Overwrite)
    }

    /// Writes a result to the first operand, which the instruction does not read.
    pub(super) fn assign_result(&mut self, value: Node) -> Step<()> {
        self.write_result(0, value, Kind::Overwrite)
    }

    /// Writes a result over the first operand, which the instruction has read.
    pub(super) fn update(&mut self, value: Node) -> Step<()> {
        self.write_result(0, value, Kind::Update)
    }

    /// A result that goes straight to memory is in no register, but it is a value all the same.
    pub(super) fn write_result(&mut self, index: u32, value: Node, kind: Kind) -> Step<()> {
        let value = self.computed(value);
        if self.current.op_kind(index) == OpKind::Memory {
            let (address, width) = (self.address()?, self.width(index)?);
            let (place, stored) = (self.place(address)?, self.terms.keep(value, width.mask()));
            self.probe(Kind::Value, place.storage(), None, stored);
        }
        self.set_operand(index, value, kind)
    }

    pub(super) fn set_operand(&mut self, index: u32, value: Node, kind: Kind) -> Step<()> {
        if self.current.op_kind(index) == OpKind::Register {
            return self.set_register(self.current.op_register(index), value, kind);
        }
        let (address, width) = (self.address()?, self.width(index)?);
        let value = self.terms.keep(value, width.mask());
        self.store(address, width, value, kind)
    }

    pub(super) fn address(&mut self) -> Step<Node> {
        if matches!(self.current.segment_prefix(), Register::FS | Register::GS) {
            return self.unsupported("hdd does not model thread-local memory");
        }
        self.effective_address(Width::W64)
    }

    /// The low bits of the memory operand's address.
    pub(super) fn effective_address(&mut self, width: Width) -> Step<Node> {
        let instruction = self.current;
        let (base, index) = (instruction.memory_base(), instruction.memory_index());
        if base == Register::RIP {
            return Ok(self.code_address(instruction.memory_displacement64()));
        }
        let width = if base.is_gpr32() || index.is_gpr32() { width.min(Width::W32) } else { width };
        let mut sum = self.terms.constant(0);
        for (register, scale) in [(base, 1), (index, instruction.memory_index_scale())] {
            if register != Register::None {
                let value = self.register(register)?;
                let scaled = self.terms.with_constant(Op::Mul, width, value, scale.into());
                sum = self.terms.binary(Op::Add, width, sum, scaled);
            }
        }
        Ok(self.terms.with_constant(Op::Add, width, sum, instruction.memory_displacement64()))
    }
}
