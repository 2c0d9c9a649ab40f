//! `x << n | x >> (w - n)` as one operation: the rotation of a uniform value is uniform, but neither
//! of its halves is.

use hdd_masking::{Op, Width};
use hdd_syntax::Span;
use hdd_syntax::ast::{BaseType, BinaryOp, Expr, ExprKind, UnaryOp};

use super::arithmetic::Value;
use super::{Lowered, Lowerer};
use crate::cfg::{Inst, WORD};

impl Lowerer<'_> {
    /// `None`, with nothing emitted, unless the operands shift the same value both ways.
    pub(super) fn opposite_shifts(
        &mut self,
        op: BinaryOp,
        operands: &[Expr; 2],
        demand: Width,
        span: Span,
    ) -> Lowered<Option<Value>> {
        use BinaryOp::{ShiftLeft, ShiftRight};
        let (up, down, [up_span, down_span]) = match operands.each_ref().map(|operand| (&operand.kind, operand.span)) {
            [(ExprKind::Binary(ShiftLeft, up), a), (ExprKind::Binary(ShiftRight, down), b)]
            | [(ExprKind::Binary(ShiftRight, down), b), (ExprKind::Binary(ShiftLeft, up), a)] => (up, down, [a, b]),
            _ => return Ok(None),
        };
        if !matches!(op, BinaryOp::Or | BinaryOp::Xor | BinaryOp::Add) || !are_same(&up[0], &down[0]) {
            return Ok(None);
        }
        let mark = self.code.mark();
        let value = self.integer(&up[0], WORD)?;
        if self.code.insts[mark.insts..].iter().any(|it| matches!(it, Inst::Load { access, .. } if access.is_volatile))
        {
            self.code.discard_since(mark);
            return Ok(None);
        }
        let up_count = self.integer(&up[1], WORD)?;
        let before_down_count = self.code.mark();
        let down_count = self.integer(&down[1], WORD)?;

        let ty = value.ty.promoted();
        let total = match up_count.as_const().zip(down_count.as_const()) {
            Some((up, down)) => up.checked_add(down).filter(|_| up != 0 && down != 0),
            None => self.complementary(&up[1], &down[1], op, ty.width()),
        };
        // Bits that a narrow value shifts out are still there in the promoted type.
        let fits = |width: &Width| value.extent() <= *width && demand.min(ty.width()) <= *width && *width <= ty.width();
        if let Some(width) = Width::ALL.into_iter().find(|width| total == Some(width.bits().into())).filter(fits)
            && !value.may_be_negative()
        {
            if total.is_some() && up_count.as_const().is_none() {
                self.code.discard_since(before_down_count);
            }
            let value = self.resize(value, ty, width, span);
            let rotated = self.code.binary(Op::Rotl, width, value.operand, up_count.operand, span);
            return Ok(Some(Value::new(rotated, ty, width.bits())));
        }
        let high = self.operate(ShiftLeft, value, up_count, demand, up_span)?;
        let low = self.operate(ShiftRight, value, down_count, demand, down_span)?;
        self.operate(op, high, low, demand, span).map(Some)
    }

    /// The `w` for which one count is `w` minus the other, perhaps modulo `w`.
    fn complementary(&mut self, up: &Expr, down: &Expr, op: BinaryOp, width: Width) -> Option<u64> {
        let ((up, up_modulus), (down, down_modulus)) = (self.without_modulus(up), self.without_modulus(down));
        let modulus = up_modulus.or(down_modulus);
        let total = [(up, down), (down, up)].into_iter().find_map(|(count, other)| match &other.kind {
            ExprKind::Binary(BinaryOp::Subtract, parts) if are_same(&parts[1], count) => self.literal(&parts[0]),
            ExprKind::Unary(UnaryOp::Negate, negated) if are_same(negated, count) => modulus,
            _ => None,
        })?;
        // With a modulus both counts can be zero, and only `|` then gives the value itself. A count
        // that has none stays below the width only if C leaves larger ones undefined.
        let reduces_rightly = |it: Option<u64>| it.unwrap_or(width.bits().into()) == total;
        (modulus.is_none() || (op == BinaryOp::Or && reduces_rightly(up_modulus) && reduces_rightly(down_modulus)))
            .then_some(total)
    }

    fn without_modulus<'e>(&mut self, count: &'e Expr) -> (&'e Expr, Option<u64>) {
        match &count.kind {
            ExprKind::Binary(op @ (BinaryOp::And | BinaryOp::Remainder), parts)
                if let Some(number) = self.literal(&parts[1]) =>
            {
                (&parts[0], Some(number.saturating_add((*op == BinaryOp::And).into())))
            }
            _ => (count, None),
        }
    }

    fn literal(&mut self, expr: &Expr) -> Option<u64> {
        self.is_plain(expr).then(|| self.constant(expr).ok()?.try_into().ok())?
    }
}

/// Whether two expressions are spelt alike and have no side effects.
fn are_same(a: &Expr, b: &Expr) -> bool {
    use ExprKind::*;
    let pairs = |a: &[Expr; 2], b: &[Expr; 2]| are_same(&a[0], &b[0]) && are_same(&a[1], &b[1]);
    match (&a.kind, &b.kind) {
        (Name(a), Name(b)) => a == b,
        (Integer(a, a_type), Integer(b, b_type)) => (a, a_type) == (b, b_type),
        (Unary(op, a), Unary(other, b)) => op == other && !matches!(op, UnaryOp::Step { .. }) && are_same(a, b),
        (Binary(op, a), Binary(other, b)) => op == other && pairs(a, b),
        (Index(a), Index(b)) => pairs(a, b),
        (Member(a, name), Member(b, other)) => name == other && are_same(a, b),
        (Cast(a_type, a), Cast(b_type, b)) => {
            let same_base = match (&a_type.specifiers.base, &b_type.specifiers.base) {
                (BaseType::Named(a), BaseType::Named(b)) => a.symbol == b.symbol,
                (BaseType::Integer(a), BaseType::Integer(b)) => a == b,
                _ => false,
            };
            same_base && [a_type, b_type].iter().all(|ty| ty.declarator.derivations.is_empty()) && are_same(a, b)
        }
        _ => false,
    }
}
