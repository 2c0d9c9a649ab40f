//! The stack frame, and the code that makes and leaves it. From rsp upwards: the stack arguments of
//! calls, the dummy cell, the slots, the locals, the saved registers and the return address.

use hdd_machine::Medium;
use hdd_machine::x86::{Operation, R11, RBP, RSP};
use hdd_masking::{Op, Width};

use super::{Opcode, X86, inst, plain, update};
use crate::object::Unwind;
use crate::protect::mir::{Inst, Mem, Operand, Reg};
use crate::protect::target::{Frame, FrameNeeds, Isa, members};

pub const PAGE: i32 = 4096;
/// rbp points this far past the first slot, so that 32 slots have a one-byte displacement.
const BIAS: i32 = 128;

type Code = Vec<(Inst, Vec<Unwind>)>;

pub fn frame(isa: &X86, needs: &FrameNeeds) -> Frame {
    let saved: Vec<u8> = members(needs.saved).collect();
    let pushed = 8 * (saved.len() as i32 + 1);
    let slots = needs.outgoing_bytes + 8;
    let locals = (slots + 8 * u64::from(needs.slot_count)).next_multiple_of(16);
    // rsp is a multiple of 16 before the call pushes the return address.
    let aligned = (locals + needs.local_bytes).next_multiple_of(16) as i32 + pushed % 16;
    let size = if needs.is_addressed || needs.makes_calls { aligned } else { 0 };
    let shape = Shape { isa, saved, pushed, size, base: slots as i32 + BIAS };
    let from_rsp = |offset: i32| Mem::relative(Reg::physical(RBP), offset - shape.base);
    Frame {
        prologue: shape.prologue(needs),
        epilogue: shape.epilogue(),
        slots: from_rsp(slots as i32),
        dummy: from_rsp(slots as i32 - 8),
        locals: from_rsp(locals as i32),
        incoming: from_rsp(size + pushed),
        outgoing: at_rsp(0),
        slot_bytes: 8,
    }
}

struct Shape<'s> {
    isa: &'s X86,
    saved: Vec<u8>,
    /// The bytes of the saved registers and the return address, and those below them.
    pushed: i32,
    size: i32,
    /// From rsp to rbp.
    base: i32,
}

impl Shape<'_> {
    fn prologue(&self, needs: &FrameNeeds) -> Code {
        let mut code = Code::new();
        for (count, &register) in (2..).zip(&self.saved) {
            let (reg, saved) =
                (Reg::physical(register), Unwind::Saved { register: dwarf_number(register), offset: -8 * count });
            code.push((
                plain(Operation::Push, Width::W64, &[Operand::using(reg)]),
                vec![frame_from(RSP, 8 * count), saved],
            ));
            if register != RBP || !needs.is_addressed {
                code.push((self.isa.clear(reg), Vec::new()));
            }
            // Two of the caller's registers may hold two shares.
            if needs.model.observes(Medium::Bus) {
                code.push((self.zero_below_rsp(), Vec::new()));
            }
        }
        let pages = self.size / PAGE * PAGE;
        let made = || vec![frame_from(RSP, self.pushed + self.size)];
        if pages > 0 {
            code.push((
                self.isa.address_of(Reg::physical(R11), at_rsp(-pages)),
                vec![frame_from(R11, self.pushed + pages)],
            ));
            code.push((
                inst(Opcode::ProbeStack, Width::W64, &[]),
                if self.size == pages { made() } else { Vec::new() },
            ));
        }
        if self.size > pages {
            code.push((move_rsp(Op::Sub, self.size - pages), made()));
        }
        if needs.is_addressed {
            code.push((self.isa.address_of(Reg::physical(RBP), at_rsp(self.base)), Vec::new()));
        }
        code
    }

    fn epilogue(&self) -> Code {
        let mut code = Code::new();
        if self.size > 0 {
            code.push((move_rsp(Op::Add, self.size), vec![frame_from(RSP, self.pushed)]));
        }
        for (index, &register) in self.saved.iter().enumerate().rev() {
            let rules =
                vec![frame_from(RSP, 8 * (index as i32 + 1)), Unwind::Restored { register: dwarf_number(register) }];
            code.push((plain(Operation::Pop, Width::W64, &[Operand::def(Reg::physical(register))]), rules));
            // The next entry takes the stale stack to hold no share.
            code.push((self.zero_below_rsp(), Vec::new()));
        }
        code.push((inst(Opcode::Return, Width::W64, &[]), Vec::new()));
        code
    }

    fn zero_below_rsp(&self) -> Inst {
        self.isa.store(Width::W64, at_rsp(-8), Operand::Imm(0))
    }
}

fn at_rsp(offset: i32) -> Mem {
    Mem::relative(Reg::physical(RSP), offset)
}

fn move_rsp(op: Op, bytes: i32) -> Inst {
    update(op, Width::W64, Reg::physical(RSP), Reg::physical(RSP), Operand::Imm(bytes.into()))
}

fn frame_from(register: u8, offset: i32) -> Unwind {
    Unwind::Frame { register: dwarf_number(register), offset }
}

fn dwarf_number(register: u8) -> u16 {
    [0, 2, 1, 3, 7, 6, 4, 5].get(usize::from(register)).copied().unwrap_or(register.into())
}
