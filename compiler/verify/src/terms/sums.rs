//! What compilers make of counters and remainders: sums whose terms cancel, and divisions by multiplying.

use hdd_masking::{Expr, Node, Op, Width};
use smallvec::SmallVec;

use super::{Linear, Terms};

/// How many operations a sum is taken apart into.
const EXPANSIONS: u32 = 48;
/// How many operations a quotient is spelt with.
const QUOTIENT_DEPTH: u32 = 6;

/// `value * factor >> shift`, computed with no overflow.
struct Scaled {
    value: Node,
    factor: u128,
    shift: u32,
}

impl Terms {
    /// Subtracts or compares two values that differ by a constant, as a counter from `at` and its end `at + 8` do.
    pub(super) fn of_neighbours(&mut self, op: Op, width: Width, left: Node, right: Node) -> Option<Node> {
        let result = match op {
            Op::Sub | Op::Equal => {
                let difference = self.wrapping_sum(width, &[(left, 1), (right, -1)]);
                difference.terms.is_empty().then(|| op.apply(width, difference.constant as u64, 0))?
            }
            // Such small values leave no room for the difference to wrap around.
            Op::Less | Op::LessSigned
                if [left, right].iter().all(|&it| self.graph.bound(it).max <= width.mask() >> 1) =>
            {
                let difference = self.wrapping_sum(width, &[(left, 1), (right, -1)]);
                difference.terms.is_empty().then(|| u64::from(width.signed(difference.constant as u64) < 0))?
            }
            _ => return None,
        };
        Some(self.constant(result))
    }

    /// `left - right` as `value % divisor`, whose bound is known, if `right` is the quotient times the divisor.
    pub(super) fn remainder(&mut self, width: Width, left: Node, right: Node) -> Option<Node> {
        let multiple = self.wrapping_sum(width, &[(right, 1)]);
        let (&[(quotient, divisor @ 2..)], 0) = (&multiple.terms[..], multiple.constant) else { return None };
        let Scaled { value, factor, shift } = self.scaled(quotient, QUOTIENT_DEPTH)?;
        // The product overshoots `value / divisor` by less than `1 / divisor`, so both round down alike.
        let one = 1u128.checked_shl(shift)?;
        let excess = factor.checked_mul(divisor as u128)?.checked_sub(one)?;
        let is_exact = excess.checked_mul(self.graph.bound(value).max.into())? < one;
        (is_exact && self.keep(value, width.mask()) == left).then(|| {
            let full = Width::holding(self.bits(value) | divisor as u64);
            let remainder = self.with_constant(Op::Rem, full, value, divisor as u64);
            self.keep(remainder, width.mask())
        })
    }

    fn scaled(&self, node: Node, depth: u32) -> Option<Scaled> {
        let Expr::Binary(op, width, left, right) = self.graph.expr(node) else { return None };
        let (depth, most) = (depth.checked_sub(1)?, u128::from(self.graph.bound(left).max));
        (most <= width.mask().into()).then_some(())?;
        match (op, self.as_const(right)) {
            (Op::Mul, Some(factor)) if most * u128::from(factor) <= width.mask().into() => {
                Some(Scaled { value: left, factor: factor.into(), shift: 0 })
            }
            (Op::MulHigh, Some(factor)) => Some(Scaled { value: left, factor: factor.into(), shift: width.bits() }),
            (Op::Shr, Some(count)) if count < width.bits().into() => {
                self.scaled(left, depth).map(|it| Scaled { shift: it.shift + count as u32, ..it })
            }
            // A factor with one bit too many: `((value - part) >> 1) + part` is half of `value + part`.
            (Op::Add, None) => [(left, right), (right, left)].into_iter().find_map(|(half, part)| {
                let Scaled { value, factor, shift } = self.scaled(part, depth)?;
                let Expr::Binary(Op::Shr, _, rest, count) = self.graph.expr(half) else { return None };
                let one = 1u128.checked_shl(shift)?;
                (self.graph.expr(rest) == Expr::Binary(Op::Sub, width, value, part)
                    && self.as_const(count) == Some(1)
                    && self.bits(value) <= width.mask()
                    && factor < one)
                    .then(|| Scaled { value, factor: factor + one, shift: shift + 1 })
            }),
            _ => None,
        }
    }

    /// A sum of multiples, modulo two to the width. The factors are zero-extended from it.
    fn wrapping_sum(&self, width: Width, parts: &[(Node, i64)]) -> Linear {
        let (mut sum, mut expansions) = (Linear::default(), 0);
        let mut pending: SmallVec<[(Node, i64); 8]> = SmallVec::from_slice(parts);
        while let Some((node, factor)) = pending.pop() {
            expansions += 1;
            match self.graph.expr(node) {
                Expr::Const(value) => sum.constant = sum.constant.wrapping_add(factor.wrapping_mul(value as i64)),
                Expr::Binary(op, own, left, right)
                    if expansions <= EXPANSIONS
                        && let Some(parts) = self.wrapping_summands(width, (op, own), left, right) =>
                {
                    pending.extend(parts.into_iter().map(|(part, own)| (part, factor.wrapping_mul(own))));
                }
                _ => sum.add_term(node, factor),
            }
        }
        sum.constant &= width.mask() as i64;
        sum.terms.iter_mut().for_each(|(_, factor)| *factor &= width.mask() as i64);
        sum.terms.retain(|(_, factor)| *factor != 0);
        sum
    }

    fn wrapping_summands(
        &self,
        width: Width,
        (op, own): (Op, Width),
        left: Node,
        right: Node,
    ) -> Option<[(Node, i64); 2]> {
        match (op, self.as_const(right)) {
            _ if own < width => self.summands(op, own, left, right),
            (Op::And, Some(kept)) if kept & width.mask() == width.mask() => Some([(left, 1), (right, 0)]),
            (Op::Shl, Some(count)) if count >= own.bits().into() => None,
            _ => self.summands(op, Width::W64, left, right),
        }
    }
}
