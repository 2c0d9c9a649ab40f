//! Instructions for binary operations. Most overwrite an operand with the result, and where that pair
//! leaks, another form is chosen.

use hdd_ir::trace::{Action, Argument, Temp};
use hdd_masking::{Effort, Op, Width};

use super::allocator::{Allocator, Content};
use super::inst::{Inst, Operand, RAX, RCX, RDX, Reg, immediate};
use crate::protect::Medium;

/// A value in memory that is used again within this many steps is worth a register.
const SOON: u32 = 16;

/// A second operand, with the temp that it holds.
type Source = (Operand, Option<Temp>);

impl Allocator<'_> {
    pub(super) fn binary(&mut self, op: Op, width: Width, left: Argument, right: Argument) {
        let to = match (op, left, right) {
            (_, Argument::Temp(left), Argument::Temp(right)) if self.mask_raw_secret(op, width, left, right) => return,
            _ if op.is_comparison() => self.compare(op, width, left, right),
            _ if op.is_division() => self.divide(op, width, left, right),
            (Op::Mul, ..) if width == Width::W8 => self.multiply_bytes(left, right),
            (_, Argument::Temp(temp), Argument::Const(constant)) => self.with_constant(op, width, temp, constant),
            (Op::Sub, Argument::Const(0), Argument::Temp(temp)) => {
                let to = self.destination(temp);
                self.emit(Inst::Negate { width, to });
                to
            }
            _ if op.is_shift() => self.shift_by_register(op, width, left, right),
            (_, Argument::Temp(left), Argument::Temp(right)) => match self.with_two_temps(op, width, left, right) {
                Some(to) => to,
                None => return,
            },
            _ => {
                let with = self.source(right, width);
                let to = self.fresh_copy(left);
                self.update(op, width, to, with)
            }
        };
        self.bind(self.current(), to);
    }

    /// A register that holds the temp and may be overwritten.
    pub(super) fn destination(&mut self, temp: Temp) -> Reg {
        let Some(reg) = self.home(temp).reg.filter(|_| self.is_expendable(temp)) else {
            return self.copy_of(temp, Some(self.current()));
        };
        self.locked |= reg.bit();
        if !self.is_dying(temp) {
            self.spill(temp);
        }
        self.unbind(reg);
        self.poisoned &= !reg.bit();
        reg
    }

    /// Whether a temp is in a register that it would lose anyway.
    fn is_expendable(&self, temp: Temp) -> bool {
        let is_next_victim = |next: u32| {
            self.free_registers() == 0 && self.victim().is_none_or(|(_, distance)| distance <= next - self.at as u32)
        };
        self.home(temp).reg.is_some() && self.next_use(temp).is_none_or(is_next_victim)
    }

    fn fresh_copy(&mut self, argument: Argument) -> Reg {
        match argument {
            Argument::Temp(temp) => self.copy_of(temp, None),
            Argument::Const(_) => self.argument_in_register(argument),
        }
    }

    fn result_register(&mut self) -> Reg {
        self.register_for(self.content_of(self.current()), Some(self.current()))
    }

    fn deserves_register(&self, temp: Temp) -> bool {
        let Some(distance) = self.next_use(temp).map(|next| next - self.at as u32) else { return false };
        let has_room = || self.free_registers().count_ones() > 1;
        distance <= SOON && (has_room() || self.victim().is_some_and(|(_, other)| other > 4 * SOON))
    }

    pub(super) fn source(&mut self, argument: Argument, width: Width) -> Source {
        match argument {
            Argument::Const(value) if let Some(operand) = immediate(value, width) => (operand, None),
            Argument::Temp(temp) if self.is_readable_at(temp, width) && !self.deserves_register(temp) => {
                (self.locate(temp), Some(temp))
            }
            _ => (Operand::Reg(self.argument_in_register(argument)), argument.temp()),
        }
    }

    fn is_readable_at(&self, temp: Temp, width: Width) -> bool {
        !self.liveness.is_folded(temp) || self.body.step(temp).width == width
    }

    fn emit_with(&mut self, inst: Inst, (operand, temp): Source) {
        let loads = temp.and_then(|temp| self.read(temp, operand));
        self.emit_reading(inst, loads);
    }

    pub(super) fn update(&mut self, op: Op, width: Width, to: Reg, with: Source) -> Reg {
        // These give the same at 32 bits, which does not wait for the rest of the register.
        let can_widen = (op.is_bitwise() || op == Op::Shr) && matches!(with.0, Operand::Reg(_) | Operand::Imm(0..));
        let width = if can_widen { width.max(Width::W32) } else { width };
        self.emit_with(Inst::Update { op, width, to, with: with.0 }, with);
        to
    }

    /// The result is a function of one safe value and a constant, and so is its XOR with that value.
    fn with_constant(&mut self, op: Op, width: Width, temp: Temp, constant: u64) -> Reg {
        let kept = Width::holding(constant);
        let is_wide = width >= Width::W32;
        let keeps_operand = self.home(temp).reg.is_some() && !self.is_expendable(temp);
        let unary = |allocator: &mut Self, make: &dyn Fn(Reg, Reg) -> Inst| {
            let from = if keeps_operand { allocator.in_register(temp) } else { allocator.destination(temp) };
            let to = if keeps_operand { allocator.result_register() } else { from };
            allocator.emit(make(to, from));
            to
        };
        if self.home(temp).reg.is_none() && self.deserves_register(temp) {
            self.in_register(temp);
            return self.with_constant(op, width, temp, constant);
        }
        match (op, immediate(constant, width)) {
            (Op::And, _) if constant == kept.mask() => {
                unary(self, &|to, from| Inst::Move { width: kept, to, from: Operand::Reg(from) })
            }
            (Op::SignExtend, _) => {
                let from_width = Width::from_bytes(constant / 8).expect("the tracer extends only whole widths");
                if is_wide {
                    return unary(self, &|to, from| Inst::Extend { width, to, from, from_width });
                }
                let to = self.destination(temp);
                self.emit(Inst::Extend { width, to, from: to, from_width });
                to
            }
            (Op::Mul, Some(right)) if is_wide => unary(self, &|to, left| Inst::Combine { op, width, to, left, right }),
            (Op::Add, Some(right)) if is_wide && keeps_operand => {
                unary(self, &|to, left| Inst::Combine { op, width, to, left, right })
            }
            (Op::Rotl, Some(right)) if is_wide && keeps_operand && self.options.bmi => {
                unary(self, &|to, left| Inst::Combine { op, width, to, left, right })
            }
            _ => {
                let width = if op == Op::And {
                    kept.max(Width::W32)
                } else if op.is_bitwise() {
                    width.max(Width::W32)
                } else {
                    width
                };
                let with = match (op, width) {
                    (Op::Mul, Width::W16) => (Operand::Reg(self.argument_in_register(Argument::Const(constant))), None),
                    _ => self.source(Argument::Const(constant), width),
                };
                let to = self.destination(temp);
                self.update(op, width, to, with)
            }
        }
    }

    /// Whether the XOR of `first` and the result is safe for a reason that needs no prover: it is the other
    /// operand, or a function of one safe value and public ones.
    fn is_plainly_safe(&self, op: Op, first: Temp, second: Temp) -> bool {
        let is_function_of_one =
            first == second || self.content_of(first).is_clean() || self.content_of(second).is_clean();
        is_function_of_one || (op == Op::Xor && !self.is_raw_secret(second))
    }

    fn may_overwrite(&mut self, op: Op, first: Temp, second: Temp, effort: Effort) -> bool {
        self.is_plainly_safe(op, first, second)
            || self.may_follow(Medium::Register, self.content_of(first), self.content_of(self.current()), effort)
    }

    fn note_single(&mut self, op: Op, first: Temp, second: Temp) {
        if !self.is_plainly_safe(op, first, second) {
            self.note(Medium::Register, self.content_of(first), self.content_of(self.current()), true);
        }
    }

    /// `None` if the result is left in a slot.
    fn with_two_temps(&mut self, op: Op, width: Width, left: Temp, right: Temp) -> Option<Reg> {
        for (not, other) in [(left, right), (right, left)] {
            if self.liveness.is_folded(not)
                && let Action::Binary { left: Argument::Temp(inverted), .. } = self.body.step(not).action
            {
                let inverted = self.in_register(inverted);
                let right = self.source(Argument::Temp(other), width);
                let to = self.result_register();
                self.emit_with(Inst::AndNot { width, to, inverted, right: right.0 }, right);
                return Some(to);
            }
        }
        // What is best overwritten: a register that is done with, then a value that needs loading anyway.
        let merit = |temp: Temp| match self.home(temp).reg {
            Some(_) if self.is_dying(temp) => 3,
            None if !self.deserves_register(temp) => 1 + u8::from(!self.is_readable_at(temp, width)),
            _ => 0,
        };
        let orders = if op.is_commutative() && merit(right) > merit(left) {
            [(right, left), (left, right)]
        } else {
            [(left, right), (right, left)]
        };
        let orders = &orders[..1 + usize::from(op.is_commutative())];
        let has_lea = matches!(op, Op::Add | Op::Sub) && width >= Width::W32;
        if op == Op::Add && has_lea && merit(orders[0].0) == 0 {
            return Some(self.add_apart(op, width, left, right));
        }
        let efforts: &[Effort] = if has_lea {
            &[Effort::Rules]
        } else if matches!(op, Op::Add | Op::Sub) {
            &[Effort::Rules, Effort::Rewriting]
        } else {
            &[Effort::Rules, Effort::Rewriting, Effort::Counting]
        };
        let mut attempts = efforts.iter().flat_map(|&effort| orders.iter().map(move |&order| (order, effort)));
        let (first, second) =
            match attempts.find(|&((first, second), effort)| self.may_overwrite(op, first, second, effort)) {
                Some((order, _)) => order,
                None if matches!(op, Op::Add | Op::Sub) => return Some(self.add_apart(op, width, left, right)),
                None if op.is_bitwise() && !self.options.model.observes(Medium::Memory) => {
                    let (first, with) = (self.in_register(left), self.in_register(right));
                    let slot = self.store_in_new_slot(first);
                    self.emit(Inst::UpdateSlot { op, width, slot, with });
                    self.bind_slot(self.current(), slot);
                    return None;
                }
                // Nothing else computes it. The final check reports the pair, unless the whole trace proves it.
                None => orders[0],
            };
        self.note_single(op, first, second);
        if self.home(first).reg.is_some() || self.deserves_register(first) {
            self.in_register(first);
        }
        let with = self.source(Argument::Temp(second), width);
        let to = self.destination(first);
        Some(self.update(op, width, to, with))
    }

    /// Adds or subtracts with `lea`, which overwrites neither operand. Narrow operands are moved to the top
    /// of 32 bits, so that no carry shows.
    pub(super) fn add_apart(&mut self, op: Op, width: Width, left: Temp, right: Temp) -> Reg {
        let is_narrow = width < Width::W32;
        let wide = width.max(Width::W32);
        let distance = (Operand::Imm(32 - width.bits() as i32), None);
        let [left, right] = [(left, false), (right, op == Op::Sub)].map(|(temp, is_negated)| {
            if !is_narrow && !is_negated {
                return self.in_register(temp);
            }
            let to = self.copy_of(temp, None);
            self.registers[to.index()].content = Content::Residue;
            if is_narrow {
                self.update(Op::Shl, wide, to, distance);
            }
            if is_negated {
                self.emit(Inst::Negate { width: wide, to });
            }
            to
        });
        let to =
            if is_narrow { self.register_for(Content::Residue, Some(self.current())) } else { self.result_register() };
        self.emit(Inst::Combine { op: Op::Add, width: wide, to, left, right: Operand::Reg(right) });
        if is_narrow { self.update(Op::Shr, wide, to, distance) } else { to }
    }

    /// There is no two-operand product of bytes, and a wider one would show its high part.
    fn multiply_bytes(&mut self, left: Argument, right: Argument) -> Reg {
        let (mut first, mut second) = (left.temp().expect("the tracer puts a constant on the right"), right);
        if let Argument::Temp(other) = right {
            if !self.may_overwrite(Op::Mul, first, other, Effort::Counting)
                && self.may_overwrite(Op::Mul, other, first, Effort::Counting)
            {
                (first, second) = (other, left);
            }
            self.note_single(Op::Mul, first, second.temp().expect("both are temps"));
        }
        let with = Operand::Reg(self.argument_in_register(second));
        let to = self.copy_of(first, Some(self.current()));
        self.update(Op::Shl, Width::W32, to, (Operand::Imm(24), None));
        self.update(Op::Mul, Width::W32, to, (with, None));
        self.update(Op::Shr, Width::W32, to, (Operand::Imm(24), None))
    }

    fn shift_by_register(&mut self, op: Op, width: Width, value: Argument, count: Argument) -> Reg {
        if self.options.bmi && width >= Width::W32 && op != Op::Rotl {
            let (left, right) = (self.argument_in_register(value), Operand::Reg(self.argument_in_register(count)));
            let to = self.result_register();
            self.emit(Inst::Combine { op, width, to, left, right });
            return to;
        }
        self.place_in(RCX, count);
        let to = self.fresh_copy(value);
        if let Some((value, count)) = value.temp().zip(count.temp()) {
            self.note_single(op, value, count);
        }
        self.update(op, width, to, (Operand::Reg(RCX), None))
    }

    fn compare(&mut self, op: Op, width: Width, left: Argument, right: Argument) -> Reg {
        let left = self.argument_in_register(left);
        let right = self.source(right, width);
        let to = self.register_for(Content::Public, Some(self.current()));
        self.clear(to);
        self.emit_with(Inst::Compare { op, width, to, left, right: right.0 }, right);
        to
    }

    fn divide(&mut self, op: Op, width: Width, dividend: Argument, divisor: Argument) -> Reg {
        let is_signed = matches!(op, Op::DivSigned | Op::RemSigned);
        self.locked |= RAX.bit();
        self.claim(RDX, Content::Public);
        self.clear(RDX);
        if self.registers[RAX.index()]
            .holder
            .is_some_and(|temp| dividend.temp() != Some(temp) || !self.is_dying(temp) || dividend == divisor)
        {
            self.vacate(RAX);
        }
        self.place_in(RAX, dividend);
        let divisor = self.argument_in_register(divisor);
        if is_signed {
            self.emit(Inst::SignFill(width));
        }
        self.emit(Inst::Divide { is_signed, width, divisor });
        for reg in [RAX, RDX] {
            self.unbind(reg);
            self.registers[reg.index()].content = Content::Residue;
        }
        if matches!(op, Op::Div | Op::DivSigned) { RAX } else { RDX }
    }
}
