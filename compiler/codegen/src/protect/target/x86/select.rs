//! The instructions for each step of arithmetic.

use hdd_ir::trace::Argument;
use hdd_machine::Medium;
use hdd_machine::x86::{Operation, RAX, RCX, RDI, RDX, RSI};
use hdd_masking::{Op, Width};

use super::{Opcode, X86, inst, plain, update};
use crate::protect::constrain::Form;
use crate::protect::mir::{Base, Content, Inst, Mem, Operand, Placement, Reg, Role};
use crate::protect::select::{Operation as Step, RawSecret, SecretHome, Selector};
use crate::protect::target::Isa;

pub fn select(isa: &X86, selector: &mut Selector<'_>, step @ Step { op, width, left, right, form }: Step) {
    let mut chooser = Chooser { isa, out: selector };
    if chooser.mask_raw_secret(step) {
        return;
    }
    match (op, left, right) {
        _ if op.is_comparison() => chooser.compare(step),
        _ if op.is_division() => chooser.divide(step),
        (Op::Mul, ..) if width == Width::W8 => chooser.multiply_bytes(step),
        (_, Argument::Temp(_), Argument::Const(constant)) => chooser.with_constant(step, constant),
        (Op::Sub, Argument::Const(0), _) => {
            let (from, to) = (chooser.out.overwritable(right), chooser.out.result());
            chooser.negate(width, to, from);
        }
        _ if op.is_shift() => chooser.shift_by_register(step),
        _ if chooser.and_not(step) => {}
        _ if form == Form::Apart => chooser.add_apart(step),
        _ if form == Form::InMemory => chooser.in_memory(step),
        _ => chooser.over_operand(step),
    }
}

struct Chooser<'c, 'a> {
    isa: &'c X86,
    out: &'c mut Selector<'a>,
}

/// These give the same at 32 bits, which does not wait for the rest of the register.
fn widened(op: Op, width: Width) -> Width {
    if op.is_bitwise() || op == Op::Shr { width.max(Width::W32) } else { width }
}

/// The operand to overwrite comes first.
fn ordered(Step { left, right, form, .. }: Step) -> (Argument, Argument) {
    if form == Form::OverRight { (right, left) } else { (left, right) }
}

impl Chooser<'_, '_> {
    fn over_operand(&mut self, step @ Step { op, form, .. }: Step) {
        let ((first, second), width) = (ordered(step), widened(op, step.width));
        let (with, first) = (self.out.source(second, width), self.out.overwritable(first));
        let inst = update(op, width, self.out.result(), first, with);
        self.out.emit(Inst { is_commutative: op.is_commutative() && form == Form::Any, ..inst });
    }

    fn negate(&mut self, width: Width, to: Reg, from: Reg) {
        self.out.emit(plain(Operation::Negate, width, &[Operand::def(to), Operand::Reg(from, Role::Tied)]));
    }

    fn with_constant(&mut self, step @ Step { op, width, left, .. }: Step, constant: u64) {
        let kept = Width::holding(constant);
        let (opcode, width, last) = match (op, self.isa.immediate(constant, width)) {
            (Op::And, _) if constant == kept.mask() => (Opcode::Plain(Operation::Move), kept, None),
            (Op::And, _) => return self.over_operand(Step { width: kept, ..step }),
            (Op::SignExtend, _) => (
                Opcode::Extend(Width::from_bytes(constant / 8).expect("the tracer extends only whole widths")),
                width,
                None,
            ),
            (Op::Mul, Some(factor)) if width >= Width::W32 => {
                (Opcode::Plain(Operation::MultiplyApart), width, Some(factor))
            }
            (Op::Mul, _) => {
                let (with, first) = (Operand::using(self.out.register(step.right)), self.out.overwritable(left));
                let to = self.out.result();
                return self.out.emit(update(op, width, to, first, with));
            }
            _ => return self.over_operand(step),
        };
        let from = match opcode {
            // This keeps the rest of the register, which must be zero.
            Opcode::Extend(_) if width < Width::W32 => Operand::Reg(self.out.overwritable(left), Role::Tied),
            _ => Operand::using(self.out.register(left)),
        };
        let mut unary = inst(opcode, width, &[Operand::def(self.out.result()), from]);
        unary.operands.extend(last);
        self.out.emit(unary);
    }

    fn and_not(&mut self, Step { width, left, right, .. }: Step) -> bool {
        let mut sides = [(left, right), (right, left)].into_iter();
        let Some((inverted, other)) = sides.find_map(|(not, other)| Some((self.out.inverted(not)?, other))) else {
            return false;
        };
        let (inverted, other) = (self.out.register(inverted), self.out.source(other, width));
        let to = self.out.result();
        self.out.emit(plain(Operation::AndNot, width, &[Operand::def(to), Operand::using(inverted), other]));
        true
    }

    /// A stage on the way to the result, over the stage before it.
    fn stage(&mut self, op: Op, first: Reg, with: Operand) -> Reg {
        let to = self.out.temporary(Content::Residue);
        self.out.emit(update(op, Width::W32, to, first, with));
        to
    }

    /// Adds or subtracts with `lea`, which overwrites neither operand. Narrow operands are moved to the top
    /// of 32 bits, so that no carry shows.
    fn add_apart(&mut self, Step { op, width, left, right, .. }: Step) {
        let (is_narrow, wide) = (width < Width::W32, width.max(Width::W32));
        let distance = Operand::Imm(32 - i64::from(width.bits()));
        let [left, right] = [(left, false), (right, op == Op::Sub)].map(|(argument, is_negated)| {
            let mut reg = self.out.register(argument);
            if is_narrow {
                reg = self.stage(Op::Shl, reg, distance);
            }
            if is_negated {
                let from = std::mem::replace(&mut reg, self.out.temporary(Content::Residue));
                self.negate(wide, reg, from);
            }
            reg
        });
        let sum = if is_narrow { self.out.temporary(Content::Residue) } else { self.out.result() };
        let address = Mem { base: Base::Reg(left), index: Some((right, 1)), offset: 0 };
        self.out.emit(plain(Operation::LoadAddress, wide, &[Operand::def(sum), Operand::Mem(address)]));
        if is_narrow {
            let to = self.out.result();
            self.out.emit(update(Op::Shr, wide, to, sum, distance));
        }
    }

    /// There is no two-operand product of bytes, and a wider one would show its high part.
    fn multiply_bytes(&mut self, step: Step) {
        let ((first, second), distance) = (ordered(step), Operand::Imm(24));
        let (with, first) = (Operand::using(self.out.register(second)), self.out.overwritable(first));
        let raised = self.stage(Op::Shl, first, distance);
        let product = self.stage(Op::Mul, raised, with);
        let to = self.out.result();
        self.out.emit(update(Op::Shr, Width::W32, to, product, distance));
    }

    fn shift_by_register(&mut self, Step { op, width, left, right, .. }: Step) {
        let count = self.out.register(right);
        if self.isa.shifts_apart(op, width) {
            let (value, to) = (self.out.register(left), self.out.result());
            let operands = [Operand::def(to), Operand::using(value), Operand::using(count)];
            return self.out.emit(plain(Operation::ShiftApart(op), width, &operands));
        }
        let value = if left == right { self.out.copy_of(left) } else { self.out.overwritable(left) };
        let to = self.out.result();
        self.out.emit(update(op, widened(op, width), to, value, Operand::Reg(count, Role::FixedUse(RCX))));
    }

    fn compare(&mut self, Step { op, width, left, right, .. }: Step) {
        let (left, right) = (self.out.register(left), self.out.source(right, width));
        let (zero, to) = (self.out.register(Argument::Const(0)), self.out.result());
        let operands = [Operand::def(to), Operand::Reg(zero, Role::Tied), Operand::using(left), right];
        self.out.emit(inst(Opcode::CompareAndSet(op), width, &operands));
    }

    fn divide(&mut self, Step { op, width, left, right, .. }: Step) {
        let is_signed = matches!(op, Op::DivSigned | Op::RemSigned);
        let (divisor, low) = (self.out.register(right), Operand::Reg(self.out.register(left), Role::FixedUse(RAX)));
        let high = if is_signed { self.out.temporary(Content::Residue) } else { self.out.register(Argument::Const(0)) };
        if is_signed {
            self.out.emit(plain(Operation::SignFill(width), width, &[Operand::Reg(high, Role::FixedDef(RDX)), low]));
        }
        let (wanted, other) = (self.out.result(), self.out.temporary(Content::Residue));
        let (quotient, remainder) =
            if matches!(op, Op::Div | Op::DivSigned) { (wanted, other) } else { (other, wanted) };
        let operands = [
            Operand::Reg(quotient, Role::FixedDef(RAX)),
            Operand::Reg(remainder, Role::FixedDef(RDX)),
            low,
            Operand::Reg(high, Role::FixedUse(RDX)),
            Operand::using(divisor),
        ];
        self.out.emit(plain(Operation::Divide { is_signed }, width, &operands));
    }

    fn in_memory(&mut self, Step { op, width, left, right, .. }: Step) {
        let (first, with, slot) = (self.out.register(left), self.out.register(right), self.out.scratch_slot());
        self.out.emit(self.isa.store(Width::W64, slot, Operand::using(first)));
        self.finish_in_slot(op, width, slot, with);
    }

    fn finish_in_slot(&mut self, op: Op, width: Width, slot: Mem, with: Reg) {
        let update = plain(Operation::Arithmetic(op), width, &[Operand::Mem(slot), Operand::using(with)]);
        self.out.emit(Inst { needs_old_content: true, ..update });
        let to = self.out.result();
        self.out.emit(self.isa.copy(Width::W64, to, Operand::Mem(slot)));
    }

    /// Combines a raw secret with a mask so that the secret is never written to a register, and only the two
    /// overwrite each other. False if there is no such way.
    fn mask_raw_secret(&mut self, step @ Step { op, width, left, right, .. }: Step) -> bool {
        let (secret, mask) = match (self.out.raw_secret(left), self.out.raw_secret(right)) {
            (Some(secret), None) => (secret, right),
            (None, Some(secret)) if op.is_commutative() => (secret, left),
            _ => return false,
        };
        let is_sum = matches!(op, Op::Add | Op::Sub);
        match secret.home {
            _ if mask.temp().is_none() => return false,
            SecretHome::Register { is_sign_extended: false, .. } if is_sum && width >= Width::W32 => {
                self.add_apart(step)
            }
            SecretHome::Register { reg, is_sign_extended: false, is_last_use: true } if op.is_bitwise() || is_sum => {
                let (with, to) = (Operand::using(self.out.register(mask)), self.out.result());
                self.out.unpin(reg);
                self.out.emit(update(op, widened(op, width), to, reg, with));
            }
            SecretHome::Register { reg, is_last_use: true, .. } if op == Op::Xor && width == secret.width => {
                self.mask_with_sign(reg, mask, width);
            }
            _ if op == Op::Xor && secret.width <= width => self.mask_in_slot(op, secret, mask),
            _ if is_sum && secret.width == width && !self.out.model().observes(Medium::Memory) => {
                self.mask_in_slot(op, secret, mask)
            }
            _ => return false,
        }
        true
    }

    /// A secret's sign bits are masked by those of the mask before they are dropped.
    fn mask_with_sign(&mut self, secret: Reg, mask: Argument, width: Width) {
        let mask = Operand::using(self.out.register(mask));
        self.out.unpin(secret);
        let extended = self.out.temporary(Content::Residue);
        self.out.emit(inst(Opcode::Extend(width), Width::W32, &[Operand::def(extended), mask]));
        let (masked, to) = (self.stage(Op::Xor, secret, Operand::using(extended)), self.out.result());
        self.out.emit(Inst { placement: Placement::Over(masked), ..self.isa.copy(width, to, Operand::using(masked)) });
    }

    /// The mask goes to a slot, the secret over it, and the mask into that.
    fn mask_in_slot(&mut self, op: Op, RawSecret { width, home }: RawSecret, mask: Argument) {
        let (mask, slot) = (self.out.register(mask), self.out.scratch_slot());
        let copy = match home {
            SecretHome::Register { reg, .. } => self.isa.store(width, slot, Operand::using(reg)),
            SecretHome::Memory(address) => {
                let (address, [from, to, after_from, after_to]) =
                    (self.out.address(address), [(); 4].map(|()| self.out.temporary(Content::Public)));
                self.out.emit(self.isa.address_of(from, address));
                self.out.emit(self.isa.address_of(to, slot));
                let operands = [
                    Operand::Reg(after_from, Role::FixedDef(RSI)),
                    Operand::Reg(after_to, Role::FixedDef(RDI)),
                    Operand::Reg(from, Role::FixedUse(RSI)),
                    Operand::Reg(to, Role::FixedUse(RDI)),
                ];
                plain(Operation::CopyString(width), width, &operands)
            }
        };
        self.out.emit(self.isa.store(Width::W64, slot, Operand::using(mask)));
        self.out.emit(Inst { needs_old_content: true, ..copy });
        self.finish_in_slot(op, width, slot, mask);
    }
}
