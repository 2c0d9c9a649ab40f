//! The instructions that the allocator chooses from.

use hdd_ir::trace::Temp;
use hdd_masking::{Op, Width};
use hdd_syntax::Symbol;

/// A general register, by its encoding.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Reg(pub u8);

pub(super) const RAX: Reg = Reg(0);
pub(super) const RCX: Reg = Reg(1);
pub(super) const RDX: Reg = Reg(2);
pub(super) const RSP: Reg = Reg(4);
pub(super) const RBP: Reg = Reg(5);
pub(super) const RSI: Reg = Reg(6);
pub(super) const RDI: Reg = Reg(7);
pub(super) const R11: Reg = Reg(11);
pub(super) const ARGUMENTS: [Reg; 6] = [RDI, RSI, RDX, RCX, Reg(8), Reg(9)];
pub(super) const RESULTS: [Reg; 2] = [RAX, RDX];
/// rbx and r12 to r15. rbp points into the frame.
pub(super) const CALLEE_SAVED: u16 = 0b1111_0000_0000_1000;
pub(super) const SCRATCH: u16 = 0b0000_1111_1100_0111;
pub(super) const ALLOCATABLE: u16 = CALLEE_SAVED | SCRATCH;

impl Reg {
    pub fn bit(self) -> u16 {
        1 << self.0
    }

    pub fn index(self) -> usize {
        self.0.into()
    }

    pub fn all_in(mut set: u16) -> impl Iterator<Item = Reg> {
        std::iter::from_fn(move || {
            let reg = (set != 0).then(|| Reg(set.trailing_zeros() as u8))?;
            set &= set - 1;
            Some(reg)
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Mem {
    pub anchor: Anchor,
    pub index: Option<(Reg, u8)>,
    pub offset: i32,
}

/// All but `Reg` and `Outgoing` are relative to rbp, by distances that only linking decides.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Anchor {
    Reg(Reg),
    Slot(u32),
    /// A cell that is only ever zeroed, to put something public on the bus.
    Dummy,
    Frame,
    Incoming,
    Outgoing,
}

impl Mem {
    pub fn at(anchor: Anchor) -> Mem {
        Mem { anchor, index: None, offset: 0 }
    }

    pub fn slot(slot: u32) -> Mem {
        Mem::at(Anchor::Slot(slot))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Operand {
    Reg(Reg),
    Mem(Mem),
    /// Sign-extended to the width of the instruction.
    Imm(i32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Instruction {
    pub inst: Inst,
    /// The step that it was emitted for.
    pub step: u32,
    /// The temp that it claims to load from the program's memory. The checker does not trust this.
    pub loads: Option<Temp>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Inst {
    /// `xor r, r`.
    Zero(Reg),
    /// Keeps the flags.
    Set {
        to: Reg,
        value: u64,
    },
    /// Zero-extends from the width.
    Move {
        width: Width,
        to: Reg,
        from: Operand,
    },
    /// Sign-extends. To 16 bits it keeps the rest of the register, so it is used only in place.
    Extend {
        width: Width,
        to: Reg,
        from: Reg,
        from_width: Width,
    },
    Store {
        width: Width,
        to: Mem,
        from: Operand,
    },
    /// The two-operand form. Below 32 bits it keeps the rest of the register. A count is an immediate or cl.
    Update {
        op: Op,
        width: Width,
        to: Reg,
        with: Operand,
    },
    UpdateSlot {
        op: Op,
        width: Width,
        slot: u32,
        with: Reg,
    },
    Negate {
        width: Width,
        to: Reg,
    },
    /// A three-operand form: `lea`, `imul` by a constant, or BMI's shifts.
    Combine {
        op: Op,
        width: Width,
        to: Reg,
        left: Reg,
        right: Operand,
    },
    AndNot {
        width: Width,
        to: Reg,
        inverted: Reg,
        right: Operand,
    },
    /// `cmp` and `setcc`, into a register that is zero.
    Compare {
        op: Op,
        width: Width,
        to: Reg,
        left: Reg,
        right: Operand,
    },
    /// `cltd` or `cqto`.
    SignFill(Width),
    Divide {
        is_signed: bool,
        width: Width,
        divisor: Reg,
    },
    AddressOf {
        to: Reg,
        address: Mem,
    },
    Symbol {
        to: Reg,
        name: Symbol,
        is_local: bool,
    },
    /// `movs`: from memory at rsi to memory at rdi, through no register.
    CopyInMemory(Width),
    /// Sets the flags for the jump that ends the region.
    Test(Reg),
    TrapIfZero(Reg),
    Trap,
    Call(Symbol),
    CallPointer(Reg),
}

/// A constant as an immediate, if one can hold it.
pub(super) fn immediate(value: u64, width: Width) -> Option<Operand> {
    i32::try_from(width.signed(value)).ok().map(Operand::Imm)
}
