//! The machine IR: a region as blocks of one target's instructions.
//!
//! Until allocation, registers are virtual and each is defined once. The passes know an instruction only by the
//! roles of its operands; what it computes is the target's business.

mod print;
mod validate;

use hdd_ir::trace::Temp;
use hdd_masking::{Node, Width};
use hdd_syntax::Symbol;
use smallvec::SmallVec;

pub use self::print::{print, print_inst};
pub use self::validate::validate;
use super::target::TargetOpcode;

#[derive(Clone, Debug, Default)]
pub struct Function {
    /// The first starts with [`Opcode::Entry`]. Each ends with its only jump, branch, return or exit.
    pub blocks: Vec<Block>,
    /// By virtual register. Empty after allocation.
    pub values: Vec<Value>,
    /// Input `i` of the region arrives in slot `i`.
    pub slots: Vec<Slot>,
    pub input_count: u32,
    /// The slot of each temp that the region hands on, its inputs aside.
    pub outputs: Vec<(Temp, u32)>,
}

#[derive(Clone, Debug, Default)]
pub struct Block {
    /// Set by the operands of each jump to the block.
    pub parameters: Vec<Reg>,
    pub insts: Vec<Inst>,
}

/// An instruction, by its block and its index there.
pub type Position = (u32, u32);

/// The lowest numbers are the target's registers, by their encoding.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Reg(pub u32);

#[derive(Clone, Copy, Debug)]
pub struct Value {
    pub content: Content,
    /// It fits this.
    pub width: Width,
    /// Where a later region expects it.
    pub slot: Option<u32>,
    /// A raw secret stays in the register that it arrives in, since any move would show it.
    pub pinned: Option<u8>,
}

/// What a register or a slot holds, as far as leaks go.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Content {
    Public,
    Value(Node),
    /// Safe alone, but with no node to prove a pair by.
    Residue,
}

#[derive(Clone, Copy, Debug)]
pub struct Slot {
    pub content: Content,
    /// It keeps its content to the end of the region.
    pub is_kept: bool,
    /// It must start with nothing in it.
    pub is_fresh: bool,
}

#[derive(Clone, Debug)]
pub struct Inst {
    pub opcode: Opcode,
    pub width: Width,
    /// What is defined comes first.
    pub operands: SmallVec<[Operand; 3]>,
    /// The step that it was selected for.
    pub step: u32,
    pub placement: Placement,
    /// Its second and third operand may change places.
    pub is_commutative: bool,
    /// It only loads or computes its result, and would give the same at each use of that.
    pub is_movable: bool,
    /// What it overwrites is part of the computation, so no clear may go before it.
    pub needs_old_content: bool,
}

/// A constraint on the register of an instruction's [`Role::Def`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Placement {
    Anywhere,
    /// That of this value, which is dead or dies here.
    Over(Reg),
    /// None of the instruction's operands, so that a clear can go before it.
    Apart,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Opcode {
    /// Defines what lies in registers at the start.
    Entry,
    /// Through a register, if it has no name.
    Call(Option<Symbol>),
    SymbolAddress {
        name: Symbol,
        is_local: bool,
    },
    /// No code. Memory may change here.
    Barrier,
    TrapIfZero,
    Trap,
    Jump(u32),
    /// To `then` if the operand is not zero. The arms of a fork meet again at `join`; a loop has none.
    Branch {
        then: u32,
        otherwise: u32,
        join: Option<u32>,
    },
    /// To the epilogue.
    Return,
    Exit(Border),
    Target(TargetOpcode),
}

/// How control goes on after a region.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Border {
    Next,
    /// To the next region if the operand is not zero, and else past the matching `Else`.
    Fork,
    Else,
    Join,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operand {
    Reg(Reg, Role),
    /// Extended by its sign to the width of the instruction.
    Imm(i64),
    Mem(Mem),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Use,
    /// A use that the target can perhaps read from memory.
    UseOrMemory,
    /// A use that the first operand overwrites.
    Tied,
    Def,
    FixedUse(u8),
    FixedDef(u8),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mem {
    pub base: Base,
    /// With its scale.
    pub index: Option<(Reg, u8)>,
    pub offset: i32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Base {
    Reg(Reg),
    Area(Area),
}

/// A part of the frame. Linking decides where it lies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Area {
    Slot(u32),
    /// A cell that is only ever zeroed, to put something public on the bus.
    Dummy,
    Locals,
    /// The entry's stack arguments.
    Incoming,
    /// Those of the next call.
    Outgoing,
}

impl Reg {
    const FIRST_VIRTUAL: u32 = 64;

    pub fn physical(encoding: u8) -> Reg {
        Reg(encoding.into())
    }

    pub fn is_virtual(self) -> bool {
        self.0 >= Reg::FIRST_VIRTUAL
    }

    /// Of a virtual register, in [`Function::values`].
    pub fn index(self) -> usize {
        (self.0 - Reg::FIRST_VIRTUAL) as usize
    }

    pub fn encoding(self) -> u8 {
        self.0 as u8
    }
}

impl Role {
    pub fn is_def(self) -> bool {
        matches!(self, Role::Def | Role::FixedDef(_))
    }
}

impl Operand {
    pub fn def(reg: Reg) -> Operand {
        Operand::Reg(reg, Role::Def)
    }

    pub fn using(reg: Reg) -> Operand {
        Operand::Reg(reg, Role::Use)
    }

    pub fn reg(self) -> Option<Reg> {
        if let Operand::Reg(reg, _) = self { Some(reg) } else { None }
    }
}

impl Mem {
    pub fn at(area: Area) -> Mem {
        Mem { base: Base::Area(area), index: None, offset: 0 }
    }

    pub fn slot(slot: u32) -> Mem {
        Mem::at(Area::Slot(slot))
    }

    pub fn relative(base: Reg, offset: i32) -> Mem {
        Mem { base: Base::Reg(base), index: None, offset }
    }
}

impl Function {
    pub fn add_value(&mut self, value: Value) -> Reg {
        self.values.push(value);
        Reg(Reg::FIRST_VIRTUAL + self.values.len() as u32 - 1)
    }

    pub fn add_slot(&mut self, slot: Slot) -> u32 {
        self.slots.push(slot);
        self.slots.len() as u32 - 1
    }

    pub fn value(&self, reg: Reg) -> &Value {
        &self.values[reg.index()]
    }

    pub fn insts(&self) -> impl Iterator<Item = &Inst> {
        self.blocks.iter().flat_map(|block| &block.insts)
    }

    pub fn inst(&self, (block, index): Position) -> &Inst {
        &self.blocks[block as usize].insts[index as usize]
    }
}

impl Value {
    pub fn new(content: Content, width: Width) -> Value {
        Value { content, width, slot: None, pinned: None }
    }
}

impl Inst {
    #[inline]
    pub fn new(opcode: Opcode, width: Width, operands: &[Operand]) -> Inst {
        Inst {
            opcode,
            width,
            operands: SmallVec::from_slice(operands),
            step: 0,
            placement: Placement::Anywhere,
            is_commutative: false,
            is_movable: false,
            needs_old_content: false,
        }
    }

    #[inline]
    pub fn at(self, step: u32) -> Inst {
        Inst { step, ..self }
    }

    /// The registers of an address are uses.
    #[inline]
    pub fn for_each_reg(&self, mut visit: impl FnMut(Reg, Role)) {
        for operand in &self.operands {
            match *operand {
                Operand::Reg(reg, role) => visit(reg, role),
                Operand::Mem(Mem { base, index, .. }) => {
                    if let Base::Reg(reg) = base {
                        visit(reg, Role::Use);
                    }
                    index.inspect(|&(reg, _)| visit(reg, Role::Use));
                }
                Operand::Imm(_) => {}
            }
        }
    }

    /// In the order of [`Inst::for_each_reg`].
    #[inline]
    pub fn for_each_reg_mut(&mut self, mut visit: impl FnMut(&mut Reg, Role)) {
        self.operands.iter_mut().for_each(|operand| operand.for_each_reg_mut(&mut visit));
    }

    #[inline]
    pub fn for_each_use(&self, mut visit: impl FnMut(Reg)) {
        self.for_each_reg(|reg, role| {
            if !role.is_def() {
                visit(reg)
            }
        });
    }

    /// The one result whose register is free to choose.
    pub fn def(&self) -> Option<Reg> {
        if let Some(&Operand::Reg(reg, Role::Def)) = self.operands.first() { Some(reg) } else { None }
    }

    pub fn tied(&self) -> Option<Reg> {
        if let Some(&Operand::Reg(reg, Role::Tied)) = self.operands.get(1) { Some(reg) } else { None }
    }

    pub fn has_fixed_register(&self) -> bool {
        self.operands.iter().any(|it| matches!(it, Operand::Reg(_, Role::FixedUse(_) | Role::FixedDef(_))))
    }

    pub fn memory(&self) -> Option<Mem> {
        self.operands.iter().find_map(|operand| if let Operand::Mem(mem) = *operand { Some(mem) } else { None })
    }

    /// The part of the frame that it refers to.
    pub fn area_mut(&mut self) -> Option<&mut Area> {
        self.operands.iter_mut().find_map(|operand| match operand {
            Operand::Mem(Mem { base: Base::Area(area), .. }) => Some(area),
            _ => None,
        })
    }

    pub fn successors(&self) -> SmallVec<[u32; 2]> {
        match self.opcode {
            Opcode::Jump(to) => SmallVec::from_slice(&[to]),
            Opcode::Branch { then, otherwise, .. } => SmallVec::from_slice(&[then, otherwise]),
            _ => SmallVec::new(),
        }
    }

    pub fn ends_block(&self) -> bool {
        matches!(self.opcode, Opcode::Jump(_) | Opcode::Branch { .. } | Opcode::Return | Opcode::Exit(_))
    }
}

impl Operand {
    #[inline]
    pub fn for_each_reg_mut(&mut self, mut visit: impl FnMut(&mut Reg, Role)) {
        match self {
            Operand::Reg(reg, role) => visit(reg, *role),
            Operand::Mem(Mem { base, index, .. }) => {
                if let Base::Reg(reg) = base {
                    visit(reg, Role::Use);
                }
                index.iter_mut().for_each(|(reg, _)| visit(reg, Role::Use));
            }
            Operand::Imm(_) => {}
        }
    }
}
