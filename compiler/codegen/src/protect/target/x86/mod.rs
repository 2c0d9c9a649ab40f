//! x86-64, under System V.

mod encode;
mod execute;
mod frame;
mod select;

use hdd_machine::x86::{self as description, Operation, R11, RAX, RBP, RSP};
use hdd_machine::{Medium, Model};
use hdd_masking::{Op, Width};

use super::{Encoded, Frame, FrameNeeds, Isa, Label, RegisterSet, Registers, TargetOpcode};
use crate::protect::constrain::Form;
use crate::protect::mir::{self, Base, Inst, Mem, Operand, Reg, Role};
use crate::protect::replay::{Checked, Machine};
use crate::protect::select::{self as steps, Selector};

pub struct X86 {
    /// BMI1 and BMI2 may be used.
    pub bmi: bool,
}

/// A form that overwrites its first operand lists that twice: as its result, and tied to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Opcode {
    /// A move to a register extends with zeros. Below 32 bits, anything else keeps the rest of the register.
    Plain(Operation),
    /// `movsx` from this width.
    Extend(Width),
    /// `cmp` of the last two operands, and `setcc` into a register that is zero.
    CompareAndSet(Op),
    /// Lowers rsp to r11 and touches each page, so that a large frame cannot jump over the guard page.
    ProbeStack,
    Return,
}

const fn set_of(registers: &[u8]) -> RegisterSet {
    if let [first, rest @ ..] = registers { 1 << *first | set_of(rest) } else { 0 }
}

const CALLEE_SAVED: RegisterSet = set_of(&description::CALLEE_SAVED);

static REGISTERS: Registers = Registers {
    names: &description::NAMES,
    width: Width::W64,
    scratch: 0xffff & !CALLEE_SAVED & !set_of(&[RSP]),
    callee_saved: CALLEE_SAVED,
    reserved: set_of(&[RBP]),
    stack_pointer: RSP,
    stack_alignment: 16,
    return_address_bytes: 8,
    arguments: &description::ARGUMENTS,
    results: &description::RESULTS,
    callee: R11,
    variadic_count: Some(RAX),
};

fn inst(opcode: Opcode, width: Width, operands: &[Operand]) -> Inst {
    Inst::new(mir::Opcode::Target(TargetOpcode::X86(opcode)), width, operands)
}

#[inline]
fn plain(operation: Operation, width: Width, operands: &[Operand]) -> Inst {
    inst(Opcode::Plain(operation), width, operands)
}

/// The two-operand form of an operation.
fn update(op: Op, width: Width, to: Reg, first: Reg, with: Operand) -> Inst {
    let operation = match op {
        Op::Mul => Operation::Multiply,
        _ if op.is_shift() => Operation::Shift(op),
        _ => Operation::Arithmetic(op),
    };
    plain(operation, width, &[Operand::def(to), Operand::Reg(first, Role::Tied), with])
}

fn opcode_of(inst: &Inst) -> Option<Opcode> {
    if let mir::Opcode::Target(TargetOpcode::X86(opcode)) = inst.opcode { Some(opcode) } else { None }
}

impl Isa for X86 {
    fn registers(&self) -> &'static Registers {
        &REGISTERS
    }

    fn copy(&self, width: Width, to: Reg, from: Operand) -> Inst {
        plain(Operation::Move, width, &[Operand::def(to), from])
    }

    fn store(&self, width: Width, to: Mem, from: Operand) -> Inst {
        plain(Operation::Move, width, &[Operand::Mem(to), from])
    }

    fn clear(&self, reg: Reg) -> Inst {
        self.copy(Width::W32, reg, Operand::Imm(0))
    }

    fn address_of(&self, to: Reg, address: Mem) -> Inst {
        plain(Operation::LoadAddress, Width::W64, &[Operand::def(to), Operand::Mem(address)])
    }

    fn immediate(&self, value: u64, width: Width) -> Option<Operand> {
        i32::try_from(width.signed(value)).ok().map(|value| Operand::Imm(value.into()))
    }

    fn has_and_not(&self, width: Width) -> bool {
        self.bmi && width >= Width::W32
    }

    fn select(&self, selector: &mut Selector<'_>, operation: steps::Operation) {
        select::select(self, selector, operation);
    }

    fn overwrites_operand(&self, op: Op, width: Width) -> bool {
        !(op.is_comparison() || op.is_division() || self.shifts_apart(op, width))
    }

    fn other_form(&self, op: Op, model: Model) -> Option<Form> {
        match op {
            Op::Add | Op::Sub => Some(Form::Apart),
            _ => (op.is_bitwise() && !model.observes(Medium::Memory)).then_some(Form::InMemory),
        }
    }

    fn width_with_memory(&self, inst: &Inst, first: Width, cell: Width) -> Option<Width> {
        let is_bitwise = matches!(opcode_of(inst), Some(Opcode::Plain(Operation::Arithmetic(op))) if op.is_bitwise());
        (cell == inst.width || is_bitwise && first <= cell && cell < inst.width).then_some(cell)
    }

    fn untied(&self, inst: &Inst) -> Option<Inst> {
        let (&[to, Operand::Reg(first, _), with], width @ (Width::W32 | Width::W64)) = (&inst.operands[..], inst.width)
        else {
            return None;
        };
        let sum = |index, offset| {
            plain(Operation::LoadAddress, width, &[to, Operand::Mem(Mem { base: Base::Reg(first), index, offset })])
        };
        let apart = match (opcode_of(inst)?, with) {
            (Opcode::Plain(Operation::Arithmetic(Op::Add)), Operand::Reg(second, _)) => sum(Some((second, 1)), 0),
            (Opcode::Plain(Operation::Arithmetic(Op::Add)), Operand::Imm(value)) => sum(None, value as i32),
            (Opcode::Plain(Operation::Shift(Op::Rotl)), Operand::Imm(count)) if self.bmi => {
                let count = Operand::Imm((-count).rem_euclid(width.bits().into()));
                plain(Operation::RotateRightApart, width, &[to, Operand::using(first), count])
            }
            _ => return None,
        };
        Some(apart.at(inst.step))
    }

    fn execute(&self, inst: &Inst, machine: &mut Machine<'_>) -> Checked<()> {
        execute::execute(inst, machine)
    }

    fn frame(&self, needs: &FrameNeeds) -> Frame {
        frame::frame(self, needs)
    }

    fn mnemonic(&self, TargetOpcode::X86(opcode): TargetOpcode) -> String {
        let lower = |name: &dyn std::fmt::Debug| format!("{name:?}").to_lowercase();
        match opcode {
            Opcode::Plain(Operation::Move) => "mov".to_owned(),
            Opcode::Plain(Operation::LoadAddress) => "lea".to_owned(),
            Opcode::Plain(Operation::Arithmetic(op) | Operation::Shift(op)) => lower(&op),
            Opcode::Plain(Operation::ShiftApart(op)) => lower(&op) + "x",
            Opcode::Plain(Operation::Multiply | Operation::MultiplyApart) => "imul".to_owned(),
            Opcode::Plain(Operation::RotateRightApart) => "rorx".to_owned(),
            Opcode::Plain(Operation::AndNot) => "andn".to_owned(),
            Opcode::Plain(Operation::Divide { is_signed }) => if is_signed { "idiv" } else { "div" }.to_owned(),
            Opcode::Plain(Operation::SignFill(_)) => "cdq".to_owned(),
            Opcode::Plain(Operation::CopyString(_)) => "movs".to_owned(),
            Opcode::Plain(operation) => lower(&operation),
            Opcode::Extend(from) => format!("movsx{}", from.bits()),
            Opcode::CompareAndSet(op) => format!("set_{}", lower(&op)),
            Opcode::ProbeStack | Opcode::Return => lower(&opcode),
        }
    }

    fn encode_inst(&self, inst: &Inst, next: u32, out: &mut Encoded) {
        encode::encode(inst, next, out);
    }

    fn assembly(&self, inst: &Inst, next: u32, label: &dyn Fn(Label) -> String) -> Vec<String> {
        encode::assembly(inst, next, label)
    }

    fn append_displacement(&self, code: &mut Vec<u8>, displacement: i32, has_index: bool) {
        /// The bits of a ModRM byte that turn a four-byte displacement into a one-byte one.
        const SHORTEN: u8 = 0b1100_0000;
        let Ok(short) = i8::try_from(displacement) else { return code.extend(displacement.to_le_bytes()) };
        // An index byte stands between the ModRM byte and the displacement.
        let mod_rm = code.len() - 1 - usize::from(has_index);
        code[mod_rm] ^= SHORTEN;
        code.push(short as u8);
    }

    fn patch_jump(&self, code: &mut [u8], at: usize, target: usize) {
        code[at..at + 4].copy_from_slice(&(target as i32 - (at as i32 + 4)).to_le_bytes());
    }
}

impl X86 {
    fn shifts_apart(&self, op: Op, width: Width) -> bool {
        self.bmi && width >= Width::W32 && op.is_shift() && op != Op::Rotl
    }
}
