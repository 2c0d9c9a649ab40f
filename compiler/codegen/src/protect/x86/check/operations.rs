//! What each arithmetic instruction computes: the current step's result, or a stage on the way to it.

use hdd_ir::trace::{Action, Address, Argument, Base, Temp};
use hdd_masking::{Op, Width};

use super::{Checked, Checker, Symbol};
use crate::protect::Medium;
use crate::protect::x86::inst::{Inst, Operand, RAX, RCX, RDI, RDX, RSI, Reg};

const NOT_THE_STEP: &str = "does not compute its step";

impl Checker<'_> {
    pub(super) fn compute(&mut self, inst: Inst) -> Checked<()> {
        let register = |checker: &Self, reg: Reg| checker.registers[reg.index()];
        match inst {
            Inst::Move { width, to, from } => match self.read(from, width)? {
                Symbol::Received(temp) if from == Operand::Reg(to) && self.body.step(temp).width == width => {
                    self.registers[to.index()] = Symbol::Temp(temp)
                }
                Symbol::Temp(temp) if self.body.step(temp).width <= width => self.write(to, Symbol::Temp(temp)),
                source => self.write_result(
                    to,
                    self.result(Op::And, width.max(Width::W32), source, Symbol::Const(width.mask()))?,
                    [source, Symbol::Unrelated],
                    from,
                ),
            },
            Inst::Extend { width, to, from, from_width } if width >= Width::W32 || to == from => {
                let operands = [register(self, from), Symbol::Const(from_width.bits().into())];
                self.write_result(
                    to,
                    self.result(Op::SignExtend, width, operands[0], operands[1])?,
                    operands,
                    Operand::Reg(from),
                );
            }
            Inst::Update { op, width, to, with }
                if !op.is_shift() || matches!(with, Operand::Imm(_) | Operand::Reg(RCX)) =>
            {
                let (old, with) = (register(self, to), self.read(with, width)?);
                let new = self.result(op, width, old, with).or_else(|_| self.stage(op, width, old, with))?;
                self.update(to, op, new, with);
            }
            Inst::Negate { width, to } => {
                let new = match (
                    self.result(Op::Sub, width, Symbol::Const(0), register(self, to)),
                    raised(register(self, to)),
                ) {
                    (Ok(result), _) => result,
                    (_, Some((temp, by, false))) if width == self.body.step(self.current()).width.max(Width::W32) => {
                        Symbol::Raised { temp, by, is_negated: true }
                    }
                    _ => return Err(NOT_THE_STEP),
                };
                self.update(to, Op::Sub, new, Symbol::Const(0));
            }
            Inst::Combine { op, width, to, left, right } if width >= Width::W32 => {
                let operands = [register(self, left), self.read(right, width)?];
                let new = self
                    .result(op, width, operands[0], operands[1])
                    .or_else(|_| self.stage(op, width, operands[0], operands[1]))?;
                self.write_result(to, new, operands, Operand::Reg(left));
            }
            Inst::AndNot { width, to, inverted, right } => {
                let right = self.read(right, width)?;
                let not = self.inversion_of(register(self, inverted), width).ok_or(NOT_THE_STEP)?;
                self.write(to, self.result(Op::And, width, not, right)?);
            }
            Inst::Compare { op, width, to, left, right } if register(self, to) == Symbol::Const(0) => {
                let right = self.read(right, width)?;
                self.write(to, self.result(op, width, register(self, left), right)?);
            }
            Inst::SignFill(width) if width == self.body.step(self.current()).width => match register(self, RAX) {
                Symbol::Temp(temp) => self.write(RDX, Symbol::SignOf(temp)),
                Symbol::Const(value) => {
                    self.write(RDX, Symbol::Const(Op::ShrSigned.apply(width, value, u64::from(width.bits() - 1))))
                }
                _ => return Err(NOT_THE_STEP),
            },
            Inst::Divide { is_signed, width, divisor } => self.divide(is_signed, width, register(self, divisor))?,
            Inst::AddressOf { to, address } => {
                let new = match self.slot_of(address) {
                    Some(slot) => Symbol::SlotAddress(slot as u32),
                    None => self.address_value(self.address(address)?),
                };
                self.write(to, new);
            }
            Inst::Symbol { to, name, is_local } => self.write(
                to,
                self.address_value(Address { base: Base::Symbol { name, is_local }, index: None, offset: 0 }),
            ),
            Inst::CopyInMemory(width) => {
                let (Symbol::Address(from), Symbol::SlotAddress(slot)) = (register(self, RSI), register(self, RDI))
                else {
                    return Err(NOT_THE_STEP);
                };
                let secret = self.load(from, width)?;
                if !self.shelter(slot as usize, width, secret) {
                    return Err(NOT_THE_STEP);
                }
                (self.registers[RSI.index()], self.registers[RDI.index()]) = (Symbol::Unrelated, Symbol::Unrelated);
            }
            Inst::UpdateSlot { op, width, slot, with } => {
                self.update_slot(op, width, slot as usize, register(self, with))?
            }
            _ => return Err("is not a form that the target has"),
        }
        Ok(())
    }

    /// The current step's result, if this operation gives it.
    fn result(&self, op: Op, width: Width, left: Symbol, right: Symbol) -> Checked<Symbol> {
        let Action::Binary { op: wanted, width: declared, left: first, right: second } =
            self.body.step(self.current()).action
        else {
            return Err(NOT_THE_STEP);
        };
        // The operands fit the declared width, so a wider bitwise operation gives the same.
        let is_wide_enough = match (op, second) {
            _ if width == declared => true,
            (Op::And, Argument::Const(mask)) => width >= Width::W32 && mask <= width.mask(),
            (Op::Shr, _) => width == Width::W32 && declared < width,
            _ => op.is_bitwise() && declared < width,
        };
        let are = |left, right| self.holds(left, first, width) && self.holds(right, second, width);
        let has_operands = are(left, right) || (op.is_commutative() && are(right, left));
        if op == wanted && is_wide_enough && has_operands {
            Ok(Symbol::Temp(self.current()))
        } else {
            Err(NOT_THE_STEP)
        }
    }

    /// Narrow arithmetic done at the top of 32 bits, and subtraction done as a sum.
    fn stage(&self, op: Op, width: Width, left: Symbol, right: Symbol) -> Checked<Symbol> {
        let narrow = self.body.step(self.current()).width;
        let distance = 32u32.saturating_sub(narrow.bits());
        let raise = |temp| {
            if distance == 0 { Symbol::Temp(temp) } else { Symbol::Raised { temp, by: distance, is_negated: false } }
        };
        let is_distance = right == Symbol::Const(distance.into());
        match (op, raised(left), raised(right)) {
            _ if width != narrow.max(Width::W32) => Err(NOT_THE_STEP),
            (Op::Shl, Some((temp, 0, false)), _) if is_distance => Ok(raise(temp)),
            (Op::Shr, ..) if is_distance && left == raise(self.current()) => Ok(Symbol::Temp(self.current())),
            (Op::Mul, Some((temp, by, false)), _) if by == distance => {
                self.result(op, narrow, Symbol::Temp(temp), right).map(|_| raise(self.current()))
            }
            (Op::Add, Some((first, by, false)), Some((second, other_by, is_negated)))
                if (by, other_by) == (distance, distance) =>
            {
                let op = if is_negated { Op::Sub } else { Op::Add };
                self.result(op, narrow, Symbol::Temp(first), Symbol::Temp(second)).map(|_| raise(self.current()))
            }
            _ => Err(NOT_THE_STEP),
        }
    }

    /// The current step's operand that is the NOT of a symbol.
    fn inversion_of(&self, symbol: Symbol, width: Width) -> Option<Symbol> {
        let Symbol::Temp(temp) = symbol else { return None };
        let not =
            Action::Binary { op: Op::Xor, width, left: Argument::Temp(temp), right: Argument::Const(width.mask()) };
        let mut found = None;
        self.body.step(self.current()).action.for_each_temp(|operand| {
            found = found.or((self.body.step(operand).action == not).then_some(Symbol::Temp(operand)))
        });
        found
    }

    fn address_value(&self, address: Address) -> Symbol {
        if self.body.step(self.current()).action == Action::AddressOf(address) {
            Symbol::Temp(self.current())
        } else {
            Symbol::Address(address)
        }
    }

    /// For the three-operand forms, which may or may not write the register of their first operand.
    fn write_result(&mut self, to: Reg, new: Symbol, [_, second]: [Symbol; 2], first: Operand) {
        if first == Operand::Reg(to) { self.update(to, Op::Add, new, second) } else { self.write(to, new) }
    }

    fn update(&mut self, to: Reg, op: Op, new: Symbol, with: Symbol) {
        let old = std::mem::replace(&mut self.registers[to.index()], new);
        self.expose(new);
        self.overwrite_operand(Medium::Register, op, [old, with], new);
    }

    fn update_slot(&mut self, op: Op, width: Width, slot: usize, with: Symbol) -> Checked<()> {
        let declared = self.body.step(self.current()).width;
        let (old, new) = match *self.slots.get(slot).ok_or(NOT_THE_STEP)? {
            // Above the secret's bytes the slot still holds the mask, which is what XOR leaves there.
            Symbol::Sheltered { secret, mask }
                if with == Symbol::Temp(mask)
                    && width == self.body.step(secret).width
                    && (op == Op::Xor || width == declared) =>
            {
                (Symbol::Temp(secret), self.result(op, declared, Symbol::Temp(secret), with)?)
            }
            // At 32 bits, a register would lose its high half and a slot does not. The operands have none.
            old if width == declared => (old, self.result(op, width, old, with)?),
            _ => return Err(NOT_THE_STEP),
        };
        self.put_on_bus(old);
        [Medium::Memory, Medium::Bus]
            .into_iter()
            .for_each(|medium| self.overwrite_operand(medium, op, [old, with], new));
        (self.slots[slot], self.bus) = (new, Symbol::Residue);
        Ok(())
    }

    fn divide(&mut self, is_signed: bool, width: Width, divisor: Symbol) -> Checked<()> {
        let dividend = self.registers[RAX.index()];
        let high = match dividend {
            Symbol::Temp(temp) if is_signed => Symbol::SignOf(temp),
            Symbol::Const(value) if is_signed => {
                Symbol::Const(Op::ShrSigned.apply(width, value, u64::from(width.bits() - 1)))
            }
            _ => Symbol::Const(0),
        };
        if self.registers[RDX.index()] != high {
            return Err("divides the wrong number");
        }
        let ops = if is_signed { [Op::DivSigned, Op::RemSigned] } else { [Op::Div, Op::Rem] };
        let results = ops.map(|op| self.result(op, width, dividend, divisor));
        let result = results[0].or(results[1])?;
        self.expose(result);
        if let (Symbol::Temp(dividend), Symbol::Temp(divisor)) = (dividend, divisor) {
            self.divide_masked(ops, width, dividend, divisor);
        }
        for (reg, result) in [RAX, RDX].into_iter().zip(results) {
            self.registers[reg.index()] = result.unwrap_or(Symbol::Residue);
        }
        Ok(())
    }
}

/// A temp as it was shifted left and negated, if at all.
pub(super) fn raised(symbol: Symbol) -> Option<(Temp, u32, bool)> {
    match symbol {
        Symbol::Temp(temp) => Some((temp, 0, false)),
        Symbol::Raised { temp, by, is_negated } => Some((temp, by, is_negated)),
        _ => None,
    }
}
