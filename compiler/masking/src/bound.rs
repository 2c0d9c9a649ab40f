//! What is known of a value's size, whatever the inputs are.

use crate::{Op, Width};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Bound {
    /// The bits that may be set.
    pub bits: u64,
    pub max: u64,
}

impl Bound {
    pub fn exactly(value: u64) -> Bound {
        Bound { bits: value, max: value }
    }

    pub fn up_to(max: u64) -> Bound {
        Bound { bits: u64::MAX.checked_shr(max.leading_zeros()).unwrap_or(0), max }
    }

    pub fn union(self, other: Bound) -> Bound {
        Bound { bits: self.bits | other.bits, max: self.max.max(other.max) }
    }

    /// Every word within its bits, or else every number up to its maximum.
    pub(crate) fn widened(self) -> Bound {
        if self == Bound::up_to(self.max) { self } else { Bound::exactly(self.bits) }
    }

    #[inline(always)]
    fn within(self, bits: u64) -> Bound {
        let bits = self.bits & bits & Bound::up_to(self.max).bits;
        Bound { bits, max: self.max.min(bits) }
    }

    /// `constant` is the right operand, if it is one.
    #[inline(always)]
    pub fn of(op: Op, width: Width, left: Bound, right: Bound, constant: Option<u64>) -> Bound {
        let (left, right) = (left.within(width.mask()), right.within(width.mask()));
        let constant = constant.map(|constant| constant & width.mask());
        let any = Bound::exactly(width.mask());
        let fitting = |max: Option<u64>| max.filter(|&max| max <= width.mask()).map_or(any, Bound::up_to);
        let is_positive = |bound: Bound| bound.max <= width.mask() >> 1;
        let low_zeros = |count: u32| u64::MAX.checked_shl(count).unwrap_or(0);
        let (left_zeros, right_zeros) = (left.bits.trailing_zeros(), right.bits.trailing_zeros());
        match (op, constant) {
            (Op::And, _) => Bound { bits: left.bits, max: left.max.min(right.max) }.within(right.bits),
            (Op::Xor | Op::Or, _) => {
                Bound { bits: left.bits | right.bits, max: left.max.saturating_add(right.max) }.within(u64::MAX)
            }
            (Op::Add, _) if left.bits & right.bits == 0 => Bound::of(Op::Or, width, left, right, constant),
            (Op::Add, _) => fitting(left.max.checked_add(right.max)).within(low_zeros(left_zeros.min(right_zeros))),
            (Op::Sub, _) => any.within(low_zeros(left_zeros.min(right_zeros))),
            (Op::Mul, _) => fitting(left.max.checked_mul(right.max)).within(low_zeros(left_zeros + right_zeros)),
            (Op::DivSigned, _) if is_positive(left) && is_positive(right) => {
                Bound::of(Op::Div, width, left, right, constant)
            }
            (Op::RemSigned, _) if is_positive(left) && is_positive(right) => {
                Bound::of(Op::Rem, width, left, right, constant)
            }
            (Op::ShrSigned, _) if is_positive(left) => Bound::of(Op::Shr, width, left, right, constant),
            (Op::Div, _) => Bound::up_to(left.max / constant.unwrap_or(1).max(1)),
            (Op::Rem, _) => Bound::up_to(left.max.min(right.max.saturating_sub(1))),
            (Op::Shr, Some(count)) => {
                Bound { bits: op.apply(width, left.bits, count), max: op.apply(width, left.max, count) }
            }
            (Op::Shr, None) => Bound::up_to(left.max),
            (Op::Shl, Some(count)) => {
                let factor = 1 << (count & u64::from(width.bits().max(32) - 1));
                fitting(left.max.checked_mul(factor)).within(op.apply(width, left.bits, count))
            }
            (Op::ShrSigned | Op::Rotl | Op::SignExtend, Some(count)) => {
                Bound::exactly(op.apply(width, left.bits, count))
            }
            _ if op.is_comparison() => Bound::up_to(1),
            _ => any,
        }
    }
}
