//! The stack frame, and the code that makes and leaves it. From rsp upwards: the stack arguments of
//! calls, the dummy cell, the slots, the locals, the saved registers and the return address.

use cranelift_assembler_x64::inst as x;
use hdd_masking::{Op, Width};

use super::encode::{Physical, Piece};
use super::inst::{Anchor, CALLEE_SAVED, Inst, Mem, Operand, R11, RBP, RSP, Reg};
use super::link::Writer;
use crate::object::Unwind;
use crate::protect::{Medium, Model};

const PAGE: i32 = 4096;
/// rbp points this far past the first slot, so that 32 slots have a one-byte displacement.
const BIAS: i32 = 128;

/// What a function's regions ask of its frame.
#[derive(Default)]
pub(super) struct Needs {
    pub written: u16,
    pub slot_count: u32,
    pub local_bytes: u64,
    pub outgoing_bytes: u64,
    pub uses_rbp: bool,
    pub makes_calls: bool,
}

pub(super) struct Frame {
    saved: Vec<Reg>,
    /// What is subtracted from rsp after the registers are saved.
    size: i32,
    slots: i32,
    locals: i32,
    uses_rbp: bool,
}

impl Frame {
    pub fn new(needs: &Needs) -> Frame {
        let saved: Vec<Reg> =
            Reg::all_in(needs.written & CALLEE_SAVED | if needs.uses_rbp { RBP.bit() } else { 0 }).collect();
        let slots = needs.outgoing_bytes + 8;
        let locals = (slots + 8 * u64::from(needs.slot_count)).next_multiple_of(16);
        // rsp is a multiple of 16 before the call pushes the return address.
        let aligned = locals + needs.local_bytes + 8 * (saved.len() as u64 + 1) % 16;
        let size = if needs.uses_rbp || needs.makes_calls { aligned } else { 0 };
        Frame { saved, size: size as i32, slots: slots as i32, locals: locals as i32, uses_rbp: needs.uses_rbp }
    }

    /// From rbp. A slot must have its number in the frame, not in its region.
    pub fn distance(&self, anchor: Anchor) -> i32 {
        let from_rsp = match anchor {
            Anchor::Slot(slot) => self.slots + 8 * slot as i32,
            Anchor::Dummy => self.slots - 8,
            Anchor::Frame => self.locals,
            _ => self.depth(),
        };
        from_rsp - self.slots - BIAS
    }

    /// From rsp to the canonical frame address, once the frame is made.
    fn depth(&self) -> i32 {
        self.size + self.pushed()
    }

    fn pushed(&self) -> i32 {
        8 * (self.saved.len() as i32 + 1)
    }

    pub fn write_prologue(&self, model: Model, writer: &mut Writer) {
        for (count, &reg) in (2..).zip(&self.saved) {
            // Two of the caller's registers may hold two shares.
            if model.observes(Medium::Bus) && count > 2 {
                writer.inst(zero_at_rsp(-8));
            }
            writer.piece(Piece::Assembled(x::pushq_o::<Physical>::new(reg.0).into()));
            writer.unwind(frame_from(RSP, 8 * count));
            writer.unwind(Unwind::Saved { register: dwarf_number(reg), offset: -8 * count });
            if reg != RBP {
                writer.inst(Inst::Zero(reg));
            }
        }
        let pages = self.size / PAGE * PAGE;
        if pages > 0 {
            self.write_probes(pages, writer);
        }
        if self.size > pages {
            writer.inst(move_rsp(Op::Sub, self.size - pages));
        }
        if self.size > 0 {
            writer.unwind(frame_from(RSP, self.depth()));
        }
        if model.observes(Medium::Bus) && !self.saved.is_empty() {
            writer.inst(zero_at_rsp(-8));
        }
        if self.uses_rbp {
            writer.inst(Inst::AddressOf { to: RBP, address: at_rsp(self.slots + BIAS) });
        }
    }

    /// Touches each page in turn, so that a large frame cannot jump over the guard page.
    fn write_probes(&self, bytes: i32, writer: &mut Writer) {
        writer.inst(Inst::AddressOf { to: R11, address: at_rsp(-bytes) });
        writer.unwind(frame_from(R11, self.pushed() + bytes));
        writer.inst(move_rsp(Op::Sub, PAGE));
        writer.inst(zero_at_rsp(0));
        writer.piece(Piece::Fixed(&[0x4c, 0x39, 0xdc], "cmpq %r11, %rsp"));
        writer.piece(Piece::Fixed(&[0x75, 0xec], "jne .-18"));
    }

    pub fn write_epilogue(&self, writer: &mut Writer) {
        if self.size > 0 {
            writer.inst(move_rsp(Op::Add, self.size));
            writer.unwind(frame_from(RSP, self.pushed()));
        }
        for (index, &reg) in self.saved.iter().enumerate().rev() {
            writer.piece(Piece::Assembled(x::popq_o::<Physical>::new(reg.0).into()));
            writer.unwind(frame_from(RSP, 8 * (index as i32 + 1)));
            writer.unwind(Unwind::Restored { register: dwarf_number(reg) });
            // The next entry takes the stale stack to hold no share.
            writer.inst(zero_at_rsp(-8));
        }
        writer.piece(Piece::Fixed(&[0xc3], "ret"));
    }
}

fn at_rsp(offset: i32) -> Mem {
    Mem { anchor: Anchor::Reg(RSP), index: None, offset }
}

fn zero_at_rsp(offset: i32) -> Inst {
    Inst::Store { width: Width::W64, to: at_rsp(offset), from: Operand::Imm(0) }
}

fn move_rsp(op: Op, bytes: i32) -> Inst {
    Inst::Update { op, width: Width::W64, to: RSP, with: Operand::Imm(bytes) }
}

fn frame_from(reg: Reg, offset: i32) -> Unwind {
    Unwind::Frame { register: dwarf_number(reg), offset }
}

fn dwarf_number(reg: Reg) -> u16 {
    [0, 2, 1, 3, 7, 6, 4, 5].get(reg.index()).copied().unwrap_or(reg.0.into())
}
