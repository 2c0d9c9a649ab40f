//! The moves and the arithmetic in general registers that only other compilers emit.

use hdd_masking::{Node, Op, Width};
use iced_x86::{ConditionCode, Mnemonic, Register};

use super::flags::{Flag, Flags, Sum};
use crate::Kind;
use crate::machine::{Machine, Step};

/// The low and the high half of a product or a dividend.
fn halves(width: Width) -> [Register; 2] {
    match width {
        Width::W8 => [Register::AL, Register::AH],
        Width::W16 => [Register::AX, Register::DX],
        Width::W32 => [Register::EAX, Register::EDX],
        Width::W64 => [Register::RAX, Register::RDX],
    }
}

impl Machine<'_> {
    pub(super) fn execute_integer(&mut self) -> Step<()> {
        use Mnemonic::*;
        let mnemonic = self.current.mnemonic();
        match mnemonic {
            Xchg => {
                // An operand in memory comes first, and is written before its address can change.
                let (first, second) = (self.operand(0)?, self.operand(1)?);
                self.set_operand(0, second, Kind::Update)?;
                self.set_operand(1, first, Kind::Update)
            }
            Cbw => self.widen(Width::W8, Width::W16),
            Cwde => self.widen(Width::W16, Width::W32),
            Cdqe => self.widen(Width::W32, Width::W64),
            Adc | Sbb | Inc | Dec => self.add_or_subtract(mnemonic),
            Mul => self.multiply_wide(Op::MulHigh),
            Imul => self.multiply_wide(Op::MulHighSigned),
            Mulx => {
                let width = self.width(0)?;
                let (left, right) = (self.register(halves(width)[1])?, self.operand(2)?);
                [(1, Op::Mul), (0, Op::MulHigh)].into_iter().try_for_each(|(index, op)| {
                    let half = self.terms.binary(op, width, left, right);
                    self.set_result(self.current.op_register(index), half, Kind::Overwrite)
                })
            }
            Div => self.divide([Op::Div, Op::Rem]),
            Idiv => self.divide([Op::DivSigned, Op::RemSigned]),
            Clc | Stc => {
                self.state.flags = self.state.flags.with(Flag::Constant(mnemonic == Stc), self.state.flags.overflow);
                Ok(())
            }
            _ => self.execute_bits(),
        }
    }

    fn set_result(&mut self, register: Register, value: Node, kind: Kind) -> Step<()> {
        let value = self.computed(value);
        self.set_register(register, value, kind)
    }

    fn widen(&mut self, from: Width, to: Width) -> Step<()> {
        let value = self.register(halves(from)[0])?;
        let extended = self.terms.sign_extend(value, from, to);
        self.set_register(halves(to)[0], extended, Kind::Update)
    }

    fn add_or_subtract(&mut self, mnemonic: Mnemonic) -> Step<()> {
        use Mnemonic::*;
        let (width, left, has_carry) = (self.width(0)?, self.operand(0)?, matches!(mnemonic, Adc | Sbb));
        let right = if has_carry { self.operand(1)? } else { self.terms.constant(1) };
        let op = if matches!(mnemonic, Adc | Inc) { Op::Add } else { Op::Sub };
        let carry = has_carry.then(|| self.condition(ConditionCode::b)).transpose()?;
        let result = self.terms.binary(op, width, left, right);
        let result = carry.map_or(result, |carry| self.terms.binary(op, width, result, carry));
        self.update(result)?;
        let flags = Flags::of_sum(Sum { op, width, left, right, carry, result });
        self.state.flags = if has_carry { flags } else { flags.with(self.state.flags.carry, flags.overflow) };
        Ok(())
    }

    /// An address with all that this path knows of it, since it may be about to be rounded.
    pub(super) fn resolved(&mut self, word: Node) -> Step<Node> {
        if !self.terms.is_address(word) {
            return Ok(word);
        }
        let sum = self.sum(word)?;
        Ok(self.terms.total(&sum))
    }

    fn multiply_wide(&mut self, high: Op) -> Step<()> {
        let width = self.width(0)?;
        let (left, right) = (self.register(halves(width)[0])?, self.operand(0)?);
        let truncated = Flag::Truncated(high, width, left, right);
        self.state.flags = Flags::only(truncated, truncated, Flag::Undefined);
        let results = [Op::Mul, high].map(|op| self.terms.binary(op, width, left, right));
        self.set_halves(width, results)
    }

    /// Whether the high half of the dividend only extends the low one.
    pub(super) fn is_dividend_narrow(&mut self, is_signed: bool) -> Step<bool> {
        let width = self.width(0)?;
        let (low, high) = (self.register(halves(width)[0])?, self.register(halves(width)[1])?);
        let sign_bit = u64::from(width.bits() - 1);
        let extension = if is_signed {
            self.terms.with_constant(Op::ShrSigned, width, low, sign_bit)
        } else {
            self.terms.constant(0)
        };
        Ok(high == extension)
    }

    /// Of bytes, or of a dividend that fills two registers. A run in which the division traps is not defined.
    fn divide(&mut self, ops: [Op; 2]) -> Step<()> {
        let (width, is_signed) = (self.width(0)?, ops[0] == Op::DivSigned);
        let (low, high, divisor) =
            (self.register(halves(width)[0])?, self.register(halves(width)[1])?, self.operand(0)?);
        let results = match Width::from_bytes(2 * width.bytes()) {
            _ if self.is_dividend_narrow(is_signed)? => ops.map(|op| self.terms.binary(op, width, low, divisor)),
            Some(double) => {
                let dividend = self.terms.pack(&[low, high], width);
                let divisor = if is_signed { self.terms.sign_extend(divisor, width, double) } else { divisor };
                ops.map(|op| self.terms.binary(op, double, dividend, divisor))
            }
            None => return self.unsupported("hdd does not model the division of a 128-bit number"),
        };
        self.state.flags = Flags::default();
        self.set_halves(width, results)
    }

    fn set_halves(&mut self, width: Width, results: [Node; 2]) -> Step<()> {
        let results = results.map(|result| self.terms.keep(result, width.mask()));
        if width == Width::W8 {
            let both = self.terms.pack(&results, width);
            return self.set_result(Register::AX, both, Kind::Update);
        }
        self.set_result(halves(width)[0], results[0], Kind::Update)?;
        self.set_result(halves(width)[1], results[1], Kind::Overwrite)
    }
}
