//! Expressions, for their value or for their effects.

use hdd_masking::{Op, Width};
use hdd_syntax::ast::{BaseType, BinaryOp, Expr, ExprKind, Stmt, TypeName, UnaryOp};
use hdd_syntax::{Fault, Problem, Span};

use super::arithmetic::{Value, demands};
use super::place::{Place, Storage};
use super::types::Type;
use super::{Lowered, Lowerer, Meaning, type_error, unsupported};
use crate::cfg::{Operand, WORD};

impl Lowerer<'_> {
    /// Only the low `demand` bits of the result are meaningful.
    #[inline]
    pub(super) fn value(&mut self, expr: &Expr, demand: Width) -> Lowered<Value> {
        if let ExprKind::Name(name) = expr.kind
            && let Some(Meaning::Register(reg, ty)) = self.names.get(name)
        {
            return Ok(Value::whole(Operand::Reg(reg), ty));
        }
        match &expr.kind {
            ExprKind::Binary(op, operands) => self.binary(*op, operands, demand, expr.span),
            _ => self.compound_value(expr, demand),
        }
    }

    fn compound_value(&mut self, expr: &Expr, demand: Width) -> Lowered<Value> {
        let span = expr.span;
        match &expr.kind {
            ExprKind::Error => Err(Box::new(Problem::new(Fault::Syntax, span, "this could not be parsed"))),
            ExprKind::Unsupported(what) => Err(unsupported(span, what)),
            &ExprKind::Integer(word, ty) => Ok(Value::constant(word, self.types.integer(ty.rank, ty.signed))),
            ExprKind::Name(_)
            | ExprKind::String(..)
            | ExprKind::Index(_)
            | ExprKind::Member(..)
            | ExprKind::CompoundLiteral(_)
            | ExprKind::Unary(UnaryOp::Dereference, _) => {
                let place = self.place(expr)?;
                self.read(place, span)
            }
            ExprKind::Unary(op, operand) => self.unary(*op, operand, demand, span),
            ExprKind::Binary(op, operands) => self.binary(*op, operands, demand, span),
            ExprKind::Assign(op, operands) => self.assignment(*op, &operands[0], &operands[1], span),
            ExprKind::Conditional(parts) => self.conditional(&parts.0, parts.1.as_ref(), &parts.2, demand, span),
            ExprKind::Call(callee, arguments) => self.call(callee, arguments, Some(demand), span),
            ExprKind::Cast(ty, operand) => self.cast(ty, operand, demand, span),
            ExprKind::SizeOf(ty) => {
                let ty = self.type_name(ty)?;
                self.types.check_is_supported(ty, span)?;
                Ok(Value::whole(self.size_of(ty, span)?, self.types.size_t()))
            }
            ExprKind::AlignOf(ty) => {
                Ok(Value::constant(self.unevaluated(|it| it.align_of(ty))?.into(), self.types.size_t()))
            }
            ExprKind::OffsetOf(ty, path) => {
                let ty = self.type_name(ty)?;
                let member = self.member_at_zero(ty, path)?;
                Ok(Value::whole(self.address_of(member, span)?.operand, self.types.size_t()))
            }
            ExprKind::TypesCompatible(types) => {
                let (a, b) = (self.type_name(&types[0])?, self.type_name(&types[1])?);
                Ok(Value::constant(self.types.are_compatible(a, b).into(), Type::INT))
            }
            ExprKind::Statements(statements) => self.scoped(|it| it.statement_expression(statements, demand)),
            ExprKind::Generic(control, choices) => {
                let chosen = self.generic_choice(control, choices)?;
                self.value(chosen, demand)
            }
        }
    }

    #[inline(always)]
    pub(super) fn integer(&mut self, expr: &Expr, demand: Width) -> Lowered<Value> {
        let value = self.value(expr, demand)?;
        if value.ty.is_integer() {
            return Ok(value);
        }
        Err(type_error(expr.span, format!("expected an integer, found {}", self.types.noun(value.ty))))
    }

    pub(super) fn scalar(&mut self, expr: &Expr) -> Lowered<Value> {
        let value = self.value(expr, WORD)?;
        if self.types.is_scalar(value.ty) {
            return Ok(value);
        }
        Err(type_error(expr.span, format!("expected an integer or a pointer, found {}", self.types.noun(value.ty))))
    }

    /// As by assignment to an object of this type.
    #[inline(always)]
    pub(super) fn value_as(&mut self, expr: &Expr, ty: Type) -> Lowered<Value> {
        let value = self.value(expr, ty.demand())?;
        self.convert_whole(value, ty, expr.span)
    }

    /// Lowers an expression whose value nothing uses. `(void)key` reads no key.
    pub(super) fn effect(&mut self, expr: &Expr) -> Lowered<()> {
        match &expr.kind {
            ExprKind::Binary(BinaryOp::Comma, operands) => operands.iter().try_for_each(|it| self.effect(it)),
            ExprKind::Cast(ty, operand)
                if matches!(ty.specifiers.base, BaseType::Void) && ty.declarator.derivations.is_empty() =>
            {
                self.effect(operand)
            }
            &ExprKind::Unary(UnaryOp::Step { up, .. }, ref operand) => {
                self.step(operand, up, false, expr.span).map(drop)
            }
            ExprKind::Call(callee, arguments) => self.call(callee, arguments, None, expr.span).map(drop),
            ExprKind::Conditional(parts) => {
                let then = |it: &mut Self| it.guarded(|it| parts.1.as_ref().map_or(Ok(()), |then| it.effect(then)));
                self.if_else(&parts.0, then, Some(|it: &mut Self| it.guarded(|it| it.effect(&parts.2))));
                Ok(())
            }
            _ => match self.place(expr)? {
                place if place.ty.qualifiers.is_volatile => self.read(place, expr.span).map(drop),
                _ => Ok(()),
            },
        }
    }

    fn unary(&mut self, op: UnaryOp, operand: &Expr, demand: Width, span: Span) -> Lowered<Value> {
        match op {
            UnaryOp::Step { up, postfix } => self.step(operand, up, postfix, span),
            UnaryOp::AddressOf => {
                let place = self.place(operand)?;
                self.address_of(place, span)
            }
            UnaryOp::Not => {
                let value = self.scalar(operand)?;
                Ok(self.test_zero(Op::Equal, value, span))
            }
            _ => {
                let value = self.integer(operand, demand)?;
                let ty = value.ty.promoted();
                Ok(match op {
                    UnaryOp::Negate => self.modular(Op::Sub, Value::constant(0, ty), value, demand, span),
                    UnaryOp::Complement => {
                        self.modular(Op::Xor, value, Value::constant(ty.width().mask(), ty), demand, span)
                    }
                    _ => self.resize(value, ty, demand, span),
                })
            }
        }
    }

    fn binary(&mut self, op: BinaryOp, operands: &[Expr; 2], demand: Width, span: Span) -> Lowered<Value> {
        let [left, right] = operands;
        match op {
            BinaryOp::Comma => return self.effect(left).and_then(|()| self.value(right, demand)),
            BinaryOp::LogicalAnd | BinaryOp::LogicalOr => return self.logical(op, left, right, span),
            BinaryOp::And => return self.masking(left, right, demand, span),
            _ if let Some(value) = self.opposite_shifts(op, operands, demand, span)? => return Ok(value),
            _ => {}
        }
        let demand = if self.context.demands_everything { WORD } else { demand };
        let (left_demand, right_demand) = demands(op, demand);
        let mark = self.code.mark();
        let left = self.value(left, left_demand)?;
        let right = self.value(right, if left.ty.is_integer() { right_demand } else { WORD })?;
        if left_demand < WORD && left.ty.is_integer() && !right.ty.is_integer() {
            // In `i + p`, it shows too late that all of `i` is needed.
            self.code.discard_since(mark);
            self.context.demands_everything = true;
            let value = self.binary(op, operands, WORD, span);
            self.context.demands_everything = false;
            return value;
        }
        self.operate(op, left, right, demand, span)
    }

    /// `&`. The narrower one operand is, the less is demanded of the other.
    fn masking(&mut self, left: &Expr, right: &Expr, demand: Width, span: Span) -> Lowered<Value> {
        let is_swapped = self.is_plain(right);
        let (first, second) = if is_swapped { (right, left) } else { (left, right) };
        let first = self.integer(first, demand)?;
        let second = self.integer(second, demand.min(first.extent()))?;
        let (left, right) = if is_swapped { (second, first) } else { (first, second) };
        self.operate(BinaryOp::And, left, right, demand, span)
    }

    /// Whether it is a name, or arithmetic on constants.
    pub(super) fn is_plain(&self, expr: &Expr) -> bool {
        matches!(expr.kind, ExprKind::Name(_)) || self.looks_constant(expr, 8)
    }

    fn looks_constant(&self, expr: &Expr, depth: u32) -> bool {
        match &expr.kind {
            ExprKind::Integer(..) => true,
            ExprKind::SizeOf(ty) => match &ty.specifiers.base {
                BaseType::OfExpr(operand) => self.is_plain(operand),
                base => matches!(base, BaseType::Named(_) | BaseType::Integer(_)),
            },
            ExprKind::Name(name) => matches!(self.names.get(*name), Some(Meaning::Constant(..))),
            _ if depth == 0 => false,
            ExprKind::Unary(_, operand) | ExprKind::Cast(_, operand) => self.looks_constant(operand, depth - 1),
            ExprKind::Binary(_, operands) => operands.iter().all(|it| self.looks_constant(it, depth - 1)),
            _ => false,
        }
    }

    fn cast(&mut self, ty: &TypeName, operand: &Expr, demand: Width, span: Span) -> Lowered<Value> {
        let ty = self.type_name(ty)?;
        if ty.is(Type::VOID) {
            return self.effect(operand).map(|()| Value::VOID);
        }
        let keeps_low_bits = ty.is_integer() && !ty.is(Type::BOOL);
        let value = self.value(operand, if keeps_low_bits { ty.width().min(demand) } else { WORD })?;
        self.convert(value, ty, demand, span)
    }

    fn assignment(&mut self, op: Option<BinaryOp>, target: &Expr, source: &Expr, span: Span) -> Lowered<Value> {
        let place = self.assignable(target)?;
        let demand = place.ty.demand();
        let mut value = self.value(source, op.map_or(demand, |op| demands(op, demand).1))?;
        if let Some(op) = op {
            let old = self.read(place, target.span)?;
            value = self.operate(op, old, value, demand, span)?;
        }
        self.assign(target, place, value, span)
    }

    fn step(&mut self, target: &Expr, up: bool, gives_old: bool, span: Span) -> Lowered<Value> {
        let place = self.assignable(target)?;
        let mut old = self.read(place, target.span)?;
        if gives_old {
            old.operand = self.code.snapshot(old.operand, span);
        }
        let op = if up { BinaryOp::Add } else { BinaryOp::Subtract };
        let new = self.operate(op, old, Value::constant(1, Type::INT), place.ty.demand(), span)?;
        let new = self.assign(target, place, new, span)?;
        Ok(if gives_old { old } else { new })
    }

    pub(super) fn assignable(&mut self, target: &Expr) -> Lowered<Place> {
        let place = self.place(target)?;
        if matches!(place.storage, Storage::Computed(..)) || self.types.decayed(place.ty) != place.ty {
            return Err(type_error(target.span, "this cannot be assigned to"));
        }
        if place.ty.qualifiers.is_const {
            return Err(type_error(target.span, "this is `const`, and cannot be assigned to"));
        }
        Ok(place)
    }

    pub(super) fn assign(&mut self, target: &Expr, place: Place, value: Value, span: Span) -> Lowered<Value> {
        let value = self.write(place, value, span)?;
        if let ExprKind::Name(name) = target.kind {
            self.note_name(name, value, target.span);
        }
        Ok(value)
    }

    /// A member of an object at address zero, for `offsetof`.
    fn member_at_zero(&mut self, ty: Type, path: &Expr) -> Lowered<Place> {
        match &path.kind {
            ExprKind::Error => Ok(Place::at(Operand::Const(0), ty)),
            ExprKind::Member(object, name) => {
                let object = self.member_at_zero(ty, object)?;
                self.member_place(object, *name, path.span)
            }
            ExprKind::Index(operands) => {
                let array = self.member_at_zero(ty, &operands[0])?;
                let (base, index) = (self.read(array, path.span)?, self.integer(&operands[1], WORD)?);
                self.element(base, index, path.span)
            }
            _ => Err(type_error(path.span, "expected a member")),
        }
    }

    fn statement_expression(&mut self, statements: &[Stmt], demand: Width) -> Lowered<Value> {
        let Some((last, others)) = statements.split_last() else { return Ok(Value::VOID) };
        others.iter().for_each(|statement| self.statement(statement));
        self.statement_value(last, demand)
    }

    fn statement_value(&mut self, statement: &Stmt, demand: Width) -> Lowered<Value> {
        match statement {
            Stmt::Expr(expr) => {
                let value = self.value(expr, demand)?;
                Ok(Value { operand: self.code.snapshot(value.operand, expr.span), ..value })
            }
            Stmt::Allowed(inner, clause) => self.allowed(*clause, |it| it.statement_value(inner, demand)),
            Stmt::Labelled(labelled) => {
                self.guarded(|it| it.label(&labelled.0));
                self.statement_value(&labelled.1, demand)
            }
            _ => {
                self.statement(statement);
                Ok(Value::VOID)
            }
        }
    }

    pub(super) fn generic_choice<'e>(
        &mut self,
        control: &Expr,
        choices: &'e [(Option<TypeName>, Expr)],
    ) -> Lowered<&'e Expr> {
        let ty = self.unevaluated(|it| it.type_of(control))?;
        let ty = self.types.decayed(ty).unqualified();
        let mut default = None;
        for (candidate, choice) in choices {
            match candidate.as_ref().map(|candidate| self.type_name(candidate)).transpose()? {
                None => default = Some(choice),
                Some(it) if it.qualifiers == ty.qualifiers && self.types.are_compatible(it, ty) => return Ok(choice),
                Some(_) => {}
            }
        }
        default.ok_or_else(|| type_error(control.span, "`_Generic` has no choice for this type"))
    }
}
