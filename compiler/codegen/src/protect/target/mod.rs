//! The table of targets, and all that the passes ask of an instruction set.

mod x86;

use hdd_machine::Model;
use hdd_masking::{Op, Width};

use super::constrain::Form;
use super::mir::{Area, Function, Inst, Mem, Operand, Reg};
use super::replay::{Checked, Machine};
use super::select::{Operation, Selector};
use crate::object::{Relocation, Unwind};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Target {
    /// `bmi`: BMI1 and BMI2 may be used.
    X86_64 { bmi: bool },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TargetOpcode {
    X86(x86::Opcode),
}

impl Target {
    pub(super) fn isa(self) -> &'static dyn Isa {
        match self {
            Target::X86_64 { bmi: false } => &x86::X86 { bmi: false },
            Target::X86_64 { bmi: true } => &x86::X86 { bmi: true },
        }
    }
}

/// One bit for each register, by its encoding.
pub type RegisterSet = u64;

pub fn members(set: RegisterSet) -> impl Iterator<Item = u8> + Clone {
    let rests = std::iter::successors(Some(set), |&rest| Some(rest & rest.wrapping_sub(1)));
    rests.take_while(|&rest| rest != 0).map(|rest| rest.trailing_zeros() as u8)
}

/// The registers, and the calling convention's use of them.
pub struct Registers {
    pub names: &'static [&'static str],
    pub width: Width,
    /// Those that a call may overwrite. All can be allocated.
    pub scratch: RegisterSet,
    /// Those that a call keeps.
    pub callee_saved: RegisterSet,
    /// The callee-saved ones that point into the frame, and so cannot be allocated.
    pub reserved: RegisterSet,
    pub stack_pointer: u8,
    pub stack_alignment: i64,
    /// What a call leaves between the stack pointer and the stack arguments.
    pub return_address_bytes: i64,
    pub arguments: &'static [u8],
    pub results: &'static [u8],
    /// Holds the address for a call through a pointer.
    pub callee: u8,
    /// Must be zero for a call of a variadic function.
    pub variadic_count: Option<u8>,
}

impl Registers {
    pub fn allocatable(&self) -> RegisterSet {
        self.scratch | self.callee_saved & !self.reserved
    }
}

pub trait Isa: Sync {
    fn registers(&self) -> &'static Registers;

    // Selection.

    /// Zero-extends from the width. The source is a register, memory or any constant.
    fn copy(&self, width: Width, to: Reg, from: Operand) -> Inst;
    fn store(&self, width: Width, to: Mem, from: Operand) -> Inst;
    fn clear(&self, reg: Reg) -> Inst;
    fn address_of(&self, to: Reg, address: Mem) -> Inst;
    /// A constant that a store or an arithmetic instruction can hold.
    fn immediate(&self, value: u64, width: Width) -> Option<Operand>;
    /// Whether an AND can invert an operand as it goes.
    fn has_and_not(&self, width: Width) -> bool;
    fn select(&self, selector: &mut Selector<'_>, operation: Operation);
    /// Whether an operation overwrites one of its operands, unless it is given another form.
    fn overwrites_operand(&self, op: Op, width: Width) -> bool;
    /// A form in which it overwrites neither.
    fn other_form(&self, op: Op, model: Model) -> Option<Form>;

    // Spilling.

    /// The width at which an instruction can read its last operand from so many bits of memory, if it can.
    /// `first` is the width that its other operand fits.
    fn width_with_memory(&self, inst: &Inst, first: Width, cell: Width) -> Option<Width>;
    /// An instruction that computes the same and keeps its tied operand.
    fn untied(&self, inst: &Inst) -> Option<Inst>;

    // Replay, and output.

    /// Runs one of the target's own instructions.
    fn execute(&self, inst: &Inst, machine: &mut Machine<'_>) -> Checked<()>;
    fn frame(&self, needs: &FrameNeeds) -> Frame;
    fn mnemonic(&self, opcode: TargetOpcode) -> String;
    /// `next` is the block that follows, to which no jump is needed.
    fn encode_inst(&self, inst: &Inst, next: u32, out: &mut Encoded);
    /// Lines for the GNU assembler. The instruction must name no [`Area`].
    fn assembly(&self, inst: &Inst, next: u32, label: &dyn Fn(Label) -> String) -> Vec<String>;
    /// Appends the displacement for a [`FixupKind::Frame`], whose instruction `code` ends with so far.
    fn append_displacement(&self, code: &mut Vec<u8>, displacement: i32, has_index: bool);
    /// Points the jump whose [`FixupKind::Jump`] lay at `at` to `target`.
    fn patch_jump(&self, code: &mut [u8], at: usize, target: usize);

    fn encode(&self, function: &Function) -> Encoded {
        let mut out = Encoded::default();
        for (number, block) in (0..).zip(&function.blocks) {
            out.fix(FixupKind::Label, 0);
            for inst in &block.insts {
                let start = out.bytes.len() as u32;
                self.encode_inst(inst, number + 1, &mut out);
                let has_code = out.bytes.len() as u32 > start;
                out.instruction_count += u32::from(has_code);
                if has_code && out.marks.last().is_none_or(|&(_, step)| step != inst.step) {
                    out.marks.push((start, inst.step));
                }
            }
        }
        out
    }
}

/// Code whose distances are not yet known.
#[derive(Debug, Default)]
pub struct Encoded {
    pub bytes: Vec<u8>,
    /// By rising offset, as are the next two.
    pub fixups: Vec<Fixup>,
    pub relocations: Vec<Relocation>,
    /// Where each step's instructions start.
    pub marks: Vec<(u32, u32)>,
    pub instruction_count: u32,
}

impl Encoded {
    /// Notes that the last `length` bytes stand for something else.
    pub fn fix(&mut self, kind: FixupKind, length: u8) {
        self.fixups.push(Fixup { at: self.bytes.len() as u32 - u32::from(length), length, kind });
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Fixup {
    pub at: u32,
    pub length: u8,
    pub kind: FixupKind,
}

#[derive(Clone, Copy, Debug)]
pub enum FixupKind {
    /// A displacement into the frame, which linking may shorten.
    Frame {
        area: Area,
        offset: i32,
        has_index: bool,
    },
    /// The next block starts here.
    Label,
    Jump(Label),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Label {
    Block(u32),
    /// Where the region's `Fork` or `Else` goes.
    Border,
}

/// What a function's regions ask of its frame.
#[derive(Clone, Copy)]
pub struct FrameNeeds {
    /// The callee-saved registers that must be saved and cleared.
    pub saved: RegisterSet,
    pub slot_count: u32,
    pub local_bytes: u64,
    pub outgoing_bytes: u64,
    /// Whether any instruction names an [`Area`].
    pub is_addressed: bool,
    pub makes_calls: bool,
    pub model: Model,
}

/// Each instruction comes with the unwind rules that hold after it.
pub struct Frame {
    pub prologue: Vec<(Inst, Vec<Unwind>)>,
    pub epilogue: Vec<(Inst, Vec<Unwind>)>,
    /// The first slot, and the other areas.
    pub slots: Mem,
    pub dummy: Mem,
    pub locals: Mem,
    pub incoming: Mem,
    pub outgoing: Mem,
    pub slot_bytes: i32,
}

impl Frame {
    /// A slot must have its number in the frame, not in its region.
    pub fn address(&self, area: Area) -> Mem {
        match area {
            Area::Slot(slot) => Mem { offset: self.slots.offset + self.slot_bytes * slot as i32, ..self.slots },
            Area::Dummy => self.dummy,
            Area::Locals => self.locals,
            Area::Incoming => self.incoming,
            Area::Outgoing => self.outgoing,
        }
    }
}
