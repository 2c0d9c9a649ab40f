//! Runs an instruction of the machine IR through the description that `hdd verify` uses too.

use hdd_machine::x86::{self as description, Flags, Operation, Processor, R11, RSP, Write};
use hdd_masking::{Op, Width};

use super::{Opcode, opcode_of};
use crate::protect::mir::{Inst, Operand, Role};
use crate::protect::replay::{Checked, Machine, Term, Terms};

const NO_SUCH_FORM: &str = "is not a form that the target has";

pub fn execute(inst: &Inst, machine: &mut Machine<'_>) -> Checked<()> {
    let (opcode, width) = (opcode_of(inst).ok_or(NO_SUCH_FORM)?, inst.width);
    let mut run = |operation, operands: &[Operand], widths: [Width; 2], condition| {
        description::execute(operation, &mut Cpu { machine, operands, widths, condition })
    };
    let is_too_wide = matches!(inst.operands.last(), Some(&Operand::Imm(value)) if i32::try_from(value).is_err());
    let sets_register = opcode == Opcode::Plain(Operation::Move) && inst.def().is_some();
    if inst.def().zip(inst.tied()).is_some_and(|(to, tied)| to != tied) || is_too_wide && !sets_register {
        return Err(NO_SUCH_FORM);
    }
    match (opcode, &inst.operands[..]) {
        (Opcode::Plain(Operation::Move), operands @ [Operand::Reg(..), _]) => {
            run(Operation::Move, operands, [width.max(Width::W32), width], None)?
        }
        (Opcode::Plain(Operation::Shift(_)), [.., Operand::Reg(count, _)]) if count.encoding() != description::RCX => {
            return Err(NO_SUCH_FORM);
        }
        (Opcode::Plain(operation @ Operation::Divide { .. }), &[.., divisor]) => {
            run(operation, &[divisor], [width; 2], None)?
        }
        (Opcode::Plain(operation), &[to, Operand::Reg(_, Role::Tied), with]) => {
            run(operation, &[to, with], [width; 2], None)?
        }
        (Opcode::Plain(operation), operands) => run(operation, operands, [width; 2], None)?,
        (Opcode::Extend(from), operands) => run(Operation::MoveSigned, operands, [width, from], None)?,
        (Opcode::CompareAndSet(op), &[to, _, left, right]) => {
            let Flags::Sum { left, right, .. } = run(Operation::Compare, &[left, right], [width; 2], None)? else {
                return Err(NO_SUCH_FORM);
            };
            run(Operation::SetIf, &[to], [Width::W8; 2], Some((op, width, left, right)))?
        }
        (Opcode::ProbeStack, []) => {
            let bottom = machine.register(R11, width);
            machine.set_register(RSP, bottom);
            return machine.store(bottom, width, Terms::ZERO);
        }
        (Opcode::Return, []) => {
            let top = machine.register(RSP, width);
            machine.returned_to = Some(machine.load(top, width)?);
            let above = machine.terms().with_constant(Op::Add, width, top, width.bytes());
            machine.set_register(RSP, above);
            return Ok(());
        }
        _ => return Err(NO_SUCH_FORM),
    };
    Ok(())
}

struct Cpu<'c, 'a> {
    machine: &'c mut Machine<'a>,
    operands: &'c [Operand],
    /// Of the first operand, and of the others.
    widths: [Width; 2],
    /// The comparison that `setcc` reads.
    condition: Option<(Op, Width, Term, Term)>,
}

impl Cpu<'_, '_> {
    #[inline]
    fn operand(&self, index: u32) -> Checked<(Operand, Width)> {
        Ok((*self.operands.get(index as usize).ok_or(NO_SUCH_FORM)?, self.widths[index.min(1) as usize]))
    }
}

impl Processor for Cpu<'_, '_> {
    type Word = Term;
    type Error = &'static str;

    fn constant(&mut self, value: u64) -> Term {
        self.machine.terms().constant(value)
    }

    #[inline]
    fn binary(&mut self, op: Op, width: Width, left: Term, right: Term) -> Term {
        self.machine.binary(op, width, left, right)
    }

    fn width(&self, operand: u32) -> Checked<Width> {
        Ok(self.operand(operand)?.1)
    }

    #[inline]
    fn read(&mut self, operand: u32) -> Checked<Term> {
        match self.operand(operand)? {
            (Operand::Reg(reg, _), width) => Ok(self.machine.register(reg.encoding(), width)),
            (Operand::Imm(value), width) => Ok(self.constant(value as u64 & width.mask())),
            (Operand::Mem(mem), width) => {
                let address = self.machine.address(mem, Width::W64);
                self.machine.load(address, width)
            }
        }
    }

    #[inline]
    fn write(&mut self, operand: u32, value: Term, how: Write) -> Checked<()> {
        match self.operand(operand)? {
            (Operand::Reg(reg, _), width) => self.set_register(reg.encoding(), width, value, how),
            (Operand::Mem(mem), width) => {
                let address = self.machine.address(mem, Width::W64);
                self.machine.store(address, width, value)
            }
            (Operand::Imm(_), _) => Err(NO_SUCH_FORM),
        }
    }

    fn names_one_register_twice(&self) -> bool {
        matches!(self.operands, [Operand::Reg(first, _), Operand::Reg(second, _)] if first == second)
    }

    fn address(&mut self, width: Width) -> Checked<Term> {
        let (Operand::Mem(mem), _) = self.operand(1)? else { return Err(NO_SUCH_FORM) };
        Ok(self.machine.address(mem, width))
    }

    fn condition(&mut self) -> Checked<Term> {
        let (op, width, left, right) = self.condition.ok_or(NO_SUCH_FORM)?;
        Ok(self.machine.binary(op, width, left, right))
    }

    fn register(&mut self, register: u8, width: Width) -> Checked<Term> {
        Ok(self.machine.register(register, width))
    }

    #[inline]
    fn set_register(&mut self, register: u8, width: Width, value: Term, _: Write) -> Checked<()> {
        match width {
            Width::W8 | Width::W16 => self.machine.set_low_bits(register, width, value),
            Width::W32 | Width::W64 => self.machine.set_register(register, value),
        }
        Ok(())
    }

    fn load(&mut self, address: Term, width: Width) -> Checked<Term> {
        self.machine.load(address, width)
    }

    fn store(&mut self, address: Term, width: Width, value: Term) -> Checked<()> {
        self.machine.store(address, width, value)
    }

    fn unsupported(&self, _: &'static str) -> &'static str {
        "has an operand of the wrong kind"
    }
}
