//! Conditions, `&&`, `||` and `?:`.

use hdd_masking::Width;
use hdd_syntax::ast::{BinaryOp, Expr, ExprKind, UnaryOp};
use hdd_syntax::{Span, Symbol};

use super::arithmetic::Value;
use super::code::Label;
use super::place::Place;
use super::types::Type;
use super::{Lowered, Lowerer, type_error};
use crate::cfg::{Operand, Reg};

impl Lowerer<'_> {
    pub(super) fn branch(&mut self, condition: &Expr, if_true: Label, if_false: Label) -> Lowered<()> {
        if let Some(holds) = self.branch_unless_constant(condition, if_true, if_false)? {
            self.code.jump(if holds { if_true } else { if_false }, condition.span);
        }
        Ok(())
    }

    /// If the outcome is constant, it is returned and control goes straight on.
    fn branch_unless_constant(&mut self, condition: &Expr, if_true: Label, if_false: Label) -> Lowered<Option<bool>> {
        match &condition.kind {
            ExprKind::Unary(UnaryOp::Not, operand) => {
                Ok(self.branch_unless_constant(operand, if_false, if_true)?.map(|holds| !holds))
            }
            ExprKind::Binary(op @ (BinaryOp::LogicalAnd | BinaryOp::LogicalOr), operands) => {
                let (deciding, second) = (*op == BinaryOp::LogicalOr, self.code.label());
                let (on_true, on_false) = if deciding { (if_true, second) } else { (second, if_false) };
                match self.branch_unless_constant(&operands[0], on_true, on_false)? {
                    Some(holds) if holds == deciding => Ok(Some(holds)),
                    Some(_) => self.branch_unless_constant(&operands[1], if_true, if_false),
                    None => {
                        self.code.place(second);
                        self.guarded(|it| it.branch(&operands[1], if_true, if_false));
                        Ok(None)
                    }
                }
            }
            _ => {
                let value = self.scalar(condition)?;
                Ok(self.branch_on(value, if_true, if_false, condition.span))
            }
        }
    }

    fn branch_on(&mut self, value: Value, if_true: Label, if_false: Label, span: Span) -> Option<bool> {
        if value.as_const().is_none() {
            let condition = self.truncate(value, span).operand;
            self.code.branch(condition, if_true, if_false, span);
        }
        value.as_const().map(|word| word != 0)
    }

    pub(super) fn if_else(
        &mut self,
        condition: &Expr,
        then: impl FnOnce(&mut Self),
        otherwise: Option<impl FnOnce(&mut Self)>,
    ) {
        let (if_true, if_false) = (self.code.label(), self.code.label());
        self.guarded(|it| it.branch(condition, if_true, if_false));
        self.code.place(if_true);
        then(self);
        let Some(otherwise) = otherwise else { return self.code.place(if_false) };
        let end = self.code.label();
        self.code.jump(end, condition.span);
        self.code.place(if_false);
        otherwise(self);
        self.code.place(end);
    }

    /// Only the left operand decides what runs.
    pub(super) fn logical(&mut self, op: BinaryOp, left: &Expr, right: &Expr, span: Span) -> Lowered<Value> {
        let deciding = op == BinaryOp::LogicalOr;
        let [second, decided, end] = [(); 3].map(|()| self.code.label());
        let (if_true, if_false) = if deciding { (decided, second) } else { (second, decided) };
        let known = self.branch_unless_constant(left, if_true, if_false)?;
        if known == Some(deciding) {
            return Ok(Value::constant(deciding.into(), Type::INT));
        }
        self.code.place(second);
        let truth = |it: &mut Self| it.scalar(right).map(|value| it.truth(value, span));
        if known.is_some() {
            return truth(self);
        }
        let result = self.code.register();
        self.guarded(|it| truth(it).map(|truth| it.code.assign(result, truth.operand, span)));
        self.code.jump(end, span);
        self.code.place(decided);
        self.code.assign(result, Operand::Const(deciding.into()), span);
        self.code.place(end);
        Ok(Value::new(Operand::Reg(result), Type::INT, 1))
    }

    pub(super) fn conditional(
        &mut self,
        condition: &Expr,
        then: Option<&Expr>,
        otherwise: &Expr,
        demand: Width,
        span: Span,
    ) -> Lowered<Value> {
        let [if_true, if_false, convert_first, end] = [(); 4].map(|()| self.code.label());
        let (known, tested) = match then {
            Some(_) => (self.branch_unless_constant(condition, if_true, if_false)?, Value::VOID),
            None => {
                let tested = self.scalar(condition)?;
                (self.branch_on(tested, if_true, if_false, condition.span), tested)
            }
        };
        let first = |it: &mut Self| then.map_or(Ok(tested), |then| it.value(then, demand));
        let second = |it: &mut Self| it.value(otherwise, demand);
        if let Some(holds) = known {
            let (first, second) = match holds {
                true => (first(self)?, self.unevaluated(second)?),
                false => (self.unevaluated(first)?, second(self)?),
            };
            let ty = self.common_type(first, second, span)?;
            return self.convert(if holds { first } else { second }, ty, demand, span);
        }

        let result = self.code.register();
        self.code.place(if_true);
        let first = first(self)?;
        let slot = self.types.record(first.ty).map(|_| self.temporary(first.ty));
        self.deliver(first, result, slot, span)?;
        self.code.jump(convert_first, span);

        self.code.place(if_false);
        let second = second(self)?;
        let ty = self.common_type(first, second, span)?;
        let second = self.convert(second, ty, demand, span)?;
        self.deliver(second, result, slot, span)?;

        // Only now is the type known that the first arm must be converted to.
        let before_jump = self.code.mark();
        self.code.jump(end, span);
        self.code.place(convert_first);
        let first = self.convert(Value { operand: Operand::Reg(result), ..first }, ty, demand, span)?;
        if first.operand == Operand::Reg(result) || ty.is(Type::VOID) {
            self.code.discard_since(before_jump);
            self.code.place(convert_first);
        } else {
            self.code.assign(result, first.operand, span);
        }
        self.code.place(end);
        Ok(match slot {
            _ if ty.is(Type::VOID) => Value::VOID,
            Some(slot) => Value::whole(self.code.slot_address(slot, span), ty),
            None => Value::new(Operand::Reg(result), ty, first.bits.max(second.bits)),
        })
    }

    fn deliver(&mut self, value: Value, result: Reg, slot: Option<u32>, span: Span) -> Lowered<()> {
        match slot {
            _ if value.ty.is(Type::VOID) => {}
            Some(slot) => {
                let address = self.code.slot_address(slot, span);
                self.write(Place::at(address, value.ty), value, span)?;
            }
            None => self.code.assign(result, value.operand, span),
        }
        Ok(())
    }

    /// A slot for a struct or union that has no name.
    pub(super) fn temporary(&mut self, ty: Type) -> u32 {
        self.code.add_slot(Symbol::new("(temporary)"), self.types.size(ty).unwrap_or(0), self.types.align(ty))
    }

    fn common_type(&mut self, a: Value, b: Value, span: Span) -> Lowered<Type> {
        let is_null = |value: Value, target: Type| value.as_const() == Some(0) && target == Type::VOID;
        Ok(match (self.types.pointee(a.ty), self.types.pointee(b.ty)) {
            _ if a.ty.is_integer() && b.ty.is_integer() => a.ty.common(b.ty),
            _ if a.ty.is(Type::VOID) || b.ty.is(Type::VOID) => Type::VOID,
            (Some(target), Some(_)) if is_null(a, target) => b.ty,
            (Some(_), Some(target)) if is_null(b, target) => a.ty,
            (Some(this), Some(that)) => {
                let target = if self.types.are_compatible(this, that) { this } else { Type::VOID };
                self.types.pointer_to(target.qualified(this.qualifiers).qualified(that.qualifiers))
            }
            (Some(_), None) if b.ty.is_integer() => a.ty,
            (None, Some(_)) if a.ty.is_integer() => b.ty,
            _ if a.ty.is(b.ty) => a.ty,
            _ => return Err(type_error(span, "the arms of this `?:` have no common type")),
        })
    }
}
