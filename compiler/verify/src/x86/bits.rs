//! Double shifts, `ror`, and the instructions that test, count and rearrange bits.

use hdd_masking::{Node, Op, Width};
use iced_x86::{Mnemonic, OpKind};

use super::flags::{Flag, Flags};
use crate::machine::{Machine, Step};

impl Machine<'_> {
    pub(super) fn execute_bits(&mut self) -> Step<()> {
        use Mnemonic::*;
        let mnemonic = self.current.mnemonic();
        match mnemonic {
            Ror => self.rotate_right(),
            Shld | Shrd if self.width(0)? >= Width::W32 => self.shift_double(mnemonic == Shld),
            // With a bit number in a register, an operand in memory is a whole array.
            Bt | Bts | Btr | Btc
                if (self.current.op0_kind(), self.current.op1_kind()) != (OpKind::Memory, OpKind::Register) =>
            {
                self.test_bit(mnemonic)
            }
            Bswap | Movbe if self.width(0)? >= Width::W32 || mnemonic == Movbe => {
                let (width, value) = (self.width(0)?, self.operand(self.current.op_count() - 1)?);
                let bytes: Vec<Node> = (0..width.bytes()).rev().map(|at| self.terms.slice(value, at, 1)).collect();
                let swapped = self.terms.pack(&bytes, Width::W8);
                if mnemonic == Bswap { self.update(swapped) } else { self.assign(swapped) }
            }
            Popcnt | Tzcnt | Lzcnt | Bsf | Bsr => self.count_bits(mnemonic),
            Blsr | Blsi | Blsmsk | Bzhi => self.mask_bits(mnemonic),
            _ => self.unknown_instruction(),
        }
    }

    fn rotated_right(&mut self, width: Width, value: Node, count: Node) -> Node {
        let negated = self.terms.negate(Width::W8, count);
        let count = self.terms.keep(negated, u64::from(width.bits() - 1));
        self.terms.binary(Op::Rotl, width, value, count)
    }

    fn rotate_right(&mut self) -> Step<()> {
        let (width, value, count) = (self.width(0)?, self.operand(0)?, self.operand(1)?);
        let value = self.resolved(value)?;
        let result = self.rotated_right(width, value, count);
        self.update(result)?;
        let (flags, carry) = (self.state.flags, Flag::Bit(result, width.bits() - 1));
        self.state.flags = flags.after_shift(width, self.terms.as_const(count), |_| flags.with(carry, Flag::Undefined));
        Ok(())
    }

    fn shift_double(&mut self, is_left: bool) -> Step<()> {
        let (width, own, other, count) = (self.width(0)?, self.operand(0)?, self.operand(1)?, self.operand(2)?);
        let result = if own == other && is_left {
            self.terms.binary(Op::Rotl, width, own, count)
        } else if own == other {
            self.rotated_right(width, own, count)
        } else {
            let (towards, back) = if is_left { (Op::Shl, Op::Shr) } else { (Op::Shr, Op::Shl) };
            // In two steps, so that a count of zero brings in nothing.
            let (rest, other) = (self.terms.not(Width::W8, count), self.terms.with_constant(back, width, other, 1));
            let (kept, brought) =
                (self.terms.binary(towards, width, own, count), self.terms.binary(back, width, other, rest));
            self.terms.binary(Op::Or, width, kept, brought)
        };
        self.update(result)?;
        self.state.flags = Flags::default();
        Ok(())
    }

    fn test_bit(&mut self, mnemonic: Mnemonic) -> Step<()> {
        let (width, value, index) = (self.width(0)?, self.operand(0)?, self.operand(1)?);
        let (index, one) = (self.terms.keep(index, u64::from(width.bits() - 1)), self.terms.constant(1));
        let (lowered, bit) =
            (self.terms.binary(Op::Shr, width, value, index), self.terms.binary(Op::Shl, width, one, index));
        self.state.flags = Flags::only(Flag::Bit(lowered, 0), Flag::Undefined, self.state.flags.zero);
        let (op, mask) = match mnemonic {
            Mnemonic::Bts => (Op::Or, bit),
            Mnemonic::Btc => (Op::Xor, bit),
            Mnemonic::Btr => (Op::And, self.terms.not(width, bit)),
            _ => return Ok(()),
        };
        let result = self.terms.binary(op, width, value, mask);
        self.update(result)
    }

    fn count_bits(&mut self, mnemonic: Mnemonic) -> Step<()> {
        use Mnemonic::*;
        let (width, value) = (self.width(0)?, self.operand(1)?);
        let counted = match mnemonic {
            Popcnt => value,
            Tzcnt | Bsf => {
                let (inverted, lower) =
                    (self.terms.not(width, value), self.terms.with_constant(Op::Sub, width, value, 1));
                self.terms.binary(Op::And, width, inverted, lower)
            }
            _ => {
                let smeared = (0..width.bits().ilog2()).fold(value, |smeared, step| {
                    let lower = self.terms.with_constant(Op::Shr, width, smeared, 1 << step);
                    self.terms.binary(Op::Or, width, smeared, lower)
                });
                if mnemonic == Bsr {
                    self.terms.with_constant(Op::Shr, width, smeared, 1)
                } else {
                    self.terms.not(width, smeared)
                }
            }
        };
        let mut result = (0..width.bits()).fold(self.terms.constant(0), |count, index| {
            let bit = self.terms.bit(counted, index);
            self.terms.binary(Op::Add, Width::W8, count, bit)
        });
        self.state.flags = match mnemonic {
            Tzcnt | Lzcnt => Flags::only(Flag::IsZero(value), Flag::Undefined, Flag::IsZero(result)),
            _ => Flags::only(Flag::Undefined, Flag::Undefined, Flag::IsZero(value)),
        };
        if matches!(mnemonic, Bsf | Bsr) {
            let (is_zero, old) = (self.terms.with_constant(Op::Equal, width, value, 0), self.operand(0)?);
            result = self.terms.select(is_zero, old, result);
        }
        self.assign_result(result)
    }

    fn mask_bits(&mut self, mnemonic: Mnemonic) -> Step<()> {
        let (width, value) = (self.width(0)?, self.operand(1)?);
        let (op, left, right) = match mnemonic {
            Mnemonic::Blsi => (Op::And, value, self.terms.negate(width, value)),
            Mnemonic::Blsr => (Op::And, value, self.terms.with_constant(Op::Sub, width, value, 1)),
            Mnemonic::Blsmsk => (Op::Xor, value, self.terms.with_constant(Op::Sub, width, value, 1)),
            _ => {
                let (count, ones) = (self.operand(2)?, self.terms.constant(width.mask()));
                let count = self.terms.keep(count, 0xff);
                let (fits, high) = (
                    self.terms.with_constant(Op::Less, width, count, width.bits().into()),
                    self.terms.binary(Op::Shl, width, ones, count),
                );
                let low = self.terms.not(width, high);
                (Op::And, value, self.terms.select(fits, low, ones))
            }
        };
        let result = self.terms.binary(op, width, left, right);
        self.state.flags = Flags::of_result(width, result, Flag::Undefined, Flag::Constant(false)).without_parity();
        self.assign_result(result)
    }
}
