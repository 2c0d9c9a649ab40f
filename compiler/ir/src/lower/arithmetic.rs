//! Conversions and operators on values.
//!
//! Each takes a *demand*: how many low bits of its result will be used. Operations whose low bits
//! depend only on low bits work at that width, so a carry that C throws away is never computed.

use hdd_masking::{Op, Width};
use hdd_syntax::Span;
use hdd_syntax::ast::BinaryOp;

use super::types::{Kind, Length, Type};
use super::{Lowered, Lowerer, type_error, unsupported};
use crate::cfg::{Inst, Operand, WORD};

/// Of the operand, only the low bits that were demanded, and that the type has, are meaningful.
/// A struct or union is its address. A pointer is always whole.
#[derive(Clone, Copy)]
pub(super) struct Value {
    pub operand: Operand,
    pub ty: Type,
    /// The operand is below two to this power.
    pub bits: u32,
}

impl Value {
    pub const VOID: Value = Value { operand: Operand::Const(0), ty: Type::VOID, bits: 0 };

    pub fn new(operand: Operand, ty: Type, bits: u32) -> Value {
        let bits = if let Operand::Const(word) = operand { u64::BITS - word.leading_zeros() } else { bits };
        Value { operand, ty, bits }
    }

    /// An operand that is zero-extended from its type.
    pub fn whole(operand: Operand, ty: Type) -> Value {
        Value::new(operand, ty.unqualified(), ty.bits())
    }

    pub fn constant(word: u64, ty: Type) -> Value {
        Value::whole(Operand::Const(word), ty)
    }

    pub fn as_const(self) -> Option<u64> {
        if let Operand::Const(word) = self.operand { Some(word & self.ty.width().mask()) } else { None }
    }

    pub fn may_be_negative(self) -> bool {
        self.ty.is_signed() && self.bits >= self.ty.width().bits()
    }

    /// The width outside which it has only zeros, whatever it is converted to.
    pub fn extent(self) -> Width {
        if self.may_be_negative() { WORD } else { holding(self.bits).min(self.ty.width()) }
    }
}

pub(super) fn holding(bits: u32) -> Width {
    match bits {
        ..=8 => Width::W8,
        9..=16 => Width::W16,
        17..=32 => Width::W32,
        _ => Width::W64,
    }
}

pub(super) fn low_bits(count: u32) -> u64 {
    !u64::MAX.unbounded_shl(count)
}

/// What an operator demands of its operands.
pub(super) fn demands(op: BinaryOp, demand: Width) -> (Width, Width) {
    use BinaryOp::*;
    match op {
        Add | Subtract | Multiply | And | Xor | Or => (demand, demand),
        ShiftLeft => (demand, WORD),
        _ => (WORD, WORD),
    }
}

impl Lowerer<'_> {
    /// As by a cast or an assignment.
    #[inline(never)]
    pub(super) fn convert(&mut self, value: Value, to: Type, demand: Width, span: Span) -> Lowered<Value> {
        if self.types.is_scalar(value.ty) && self.types.is_scalar(to) {
            return Ok(self.resize(value, to, demand, span));
        }
        match self.types.kind(to) {
            Kind::Void => Ok(Value::VOID),
            Kind::Record(_) if value.ty.is(to) => Ok(value),
            Kind::Opaque(what, _) => Err(unsupported(span, what)),
            _ => {
                let (from, to) = (self.types.noun(value.ty), self.types.noun(to));
                let other = if from == to { " of another type" } else { "" };
                Err(type_error(span, format!("cannot convert {from} to {to}{other}")))
            }
        }
    }

    /// Converts to what a register or memory of this type holds.
    #[inline(always)]
    pub(super) fn convert_whole(&mut self, value: Value, to: Type, span: Span) -> Lowered<Value> {
        if value.ty.is(to) && value.bits <= to.bits() && to.is_integer() {
            return Ok(value);
        }
        let converted = self.convert(value, to, WORD, span)?;
        Ok(self.truncate(converted, span))
    }

    /// Between scalar types. Narrowing is left to whoever needs the upper bits clear.
    #[inline]
    pub(super) fn resize(&mut self, value: Value, to: Type, demand: Width, span: Span) -> Value {
        if value.ty == to.unqualified() { value } else { self.change_type(value, to, demand, span) }
    }

    fn change_type(&mut self, value: Value, to: Type, demand: Width, span: Span) -> Value {
        let (ty, from) = (to.unqualified(), value.ty.width());
        let needed = if to.is_integer() { to.width().min(demand) } else { to.width() };
        if to.is(Type::BOOL) {
            Value { ty, ..self.truth(value, span) }
        } else if needed <= from {
            Value { ty, ..value }
        } else if value.may_be_negative() {
            let count = Operand::Const(from.bits().into());
            Value::new(self.code.binary(Op::SignExtend, needed, value.operand, count, span), ty, needed.bits())
        } else {
            Value { ty, ..self.truncate(value, span) }
        }
    }

    /// Clears whatever lies above the value's type.
    pub(super) fn truncate(&mut self, value: Value, span: Span) -> Value {
        let width = value.ty.width();
        if value.bits <= width.bits() {
            return value;
        }
        Value::whole(self.code.binary(Op::And, width, value.operand, Operand::Const(width.mask()), span), value.ty)
    }

    /// 1 for a scalar that is not zero.
    pub(super) fn truth(&mut self, value: Value, span: Span) -> Value {
        if value.bits <= 1 { Value { ty: Type::INT, ..value } } else { self.test_zero(Op::NotEqual, value, span) }
    }

    pub(super) fn test_zero(&mut self, op: Op, value: Value, span: Span) -> Value {
        let width = value.extent().min(value.ty.width());
        Value::new(self.code.binary(op, width, value.operand, Operand::Const(0), span), Type::INT, 1)
    }

    /// Any operator but `&&`, `||` and the comma, on operands that meet its [`demands`].
    pub(super) fn operate(
        &mut self,
        op: BinaryOp,
        left: Value,
        right: Value,
        demand: Width,
        span: Span,
    ) -> Lowered<Value> {
        if !(left.ty.is_integer() && right.ty.is_integer()) {
            return self.operate_on_pointers(op, left, right, span);
        }
        Ok(match op {
            BinaryOp::And => self.and(left, right, demand, span),
            BinaryOp::Xor => self.modular(Op::Xor, left, right, demand, span),
            BinaryOp::Or => self.modular(Op::Or, left, right, demand, span),
            BinaryOp::Add => self.modular(Op::Add, left, right, demand, span),
            BinaryOp::Subtract => self.modular(Op::Sub, left, right, demand, span),
            BinaryOp::Multiply => self.modular(Op::Mul, left, right, demand, span),
            BinaryOp::Divide => self.divide([Op::Div, Op::DivSigned], left, right, span),
            // `uint8_t r = rand() % 256`: whatever its sign, the remainder has the low bits of the dividend.
            BinaryOp::Remainder if is_multiple_of_range(right, demand) => {
                self.resize(left, left.ty.common(right.ty), demand, span)
            }
            BinaryOp::Remainder => self.divide([Op::Rem, Op::RemSigned], left, right, span),
            BinaryOp::ShiftLeft => self.shift_left(left, right, demand, span),
            BinaryOp::ShiftRight => self.shift_right(left, right, demand, span),
            _ => self.compare(op, left, right, left.ty.common(right.ty), span),
        })
    }

    #[inline(always)]
    pub(super) fn modular(&mut self, op: Op, left: Value, right: Value, demand: Width, span: Span) -> Value {
        let ty = left.ty.common(right.ty);
        let (left, right) = (self.resize(left, ty, demand, span), self.resize(right, ty, demand, span));
        let mut width = ty.width().min(demand);
        let bits = match op {
            Op::And => left.bits.min(right.bits),
            Op::Xor | Op::Or => left.bits.max(right.bits),
            Op::Add => left.bits.max(right.bits) + 1,
            Op::Mul => left.bits + right.bits,
            _ => u64::BITS,
        };
        if op.is_bitwise() {
            width = width.min(holding(bits));
        }
        Value::new(self.code.binary(op, width, left.operand, right.operand, span), ty, bits.min(width.bits()))
    }

    /// Needs no more of either operand than the other's extent.
    fn and(&mut self, left: Value, right: Value, demand: Width, span: Span) -> Value {
        let ty = left.ty.common(right.ty);
        let narrow = demand.min(left.extent()).min(right.extent());
        let (left, right) = (self.resize(left, ty, narrow, span), self.resize(right, ty, narrow, span));
        for (kept, mask) in [(left, right), (right, left)] {
            let used = low_bits(kept.bits.min(demand.min(ty.width()).bits()));
            if mask.as_const().is_some_and(|mask| mask & narrow.mask() & used == used) && kept.as_const().is_none() {
                return kept;
            }
        }
        self.modular(Op::And, left, right, narrow, span)
    }

    fn divide(&mut self, [unsigned, signed]: [Op; 2], left: Value, right: Value, span: Span) -> Value {
        let ty = left.ty.common(right.ty);
        let (left, right) = (self.resize(left, ty, WORD, span), self.resize(right, ty, WORD, span));
        let (op, bits) = match unsigned {
            _ if left.may_be_negative() || right.may_be_negative() => (signed, u64::BITS),
            Op::Rem => (unsigned, left.bits.min(right.bits)),
            _ => (unsigned, left.bits),
        };
        Value::new(self.code.binary(op, ty.width(), left.operand, right.operand, span), ty, bits.min(ty.bits()))
    }

    fn shift_left(&mut self, left: Value, count: Value, demand: Width, span: Span) -> Value {
        let ty = left.ty.promoted();
        let left = self.resize(left, ty, demand, span);
        let width = shift_width(ty, demand, count);
        let bits = count.as_const().filter(|&count| count < 32).map_or(u64::BITS, |count| left.bits + count as u32);
        Value::new(self.shift(Op::Shl, width, left, count, span), ty, bits.min(width.bits()))
    }

    fn shift_right(&mut self, left: Value, count: Value, demand: Width, span: Span) -> Value {
        let ty = left.ty.promoted();
        if left.may_be_negative() {
            let width = left.ty.width().max(demand).min(ty.width());
            let left = self.resize(left, ty, width, span);
            let shifted = self.shift(Op::ShrSigned, width, left, count, span);
            return Value::new(shifted, ty, width.bits());
        }
        let width = shift_width(ty, left.extent(), count);
        let left = self.resize(left, ty, width, span);
        let lost = count.as_const().filter(|&count| count < ty.bits().into()).unwrap_or(0) as u32;
        let bits = left.bits.min(width.bits()).saturating_sub(lost);
        Value::new(self.shift(Op::Shr, width, left, count, span), ty, bits)
    }

    /// A count that is too large is not folded, so that the tracer can warn of it if a run gets there.
    fn shift(&mut self, op: Op, width: Width, left: Value, count: Value, span: Span) -> Operand {
        let (left, right) = (left.operand, count.operand);
        match count.as_const() {
            Some(count) if count >= width.bits().max(32).into() => {
                self.code.define(span, |to| Inst::Binary { op, width, to, left, right })
            }
            _ => self.code.binary(op, width, left, right, span),
        }
    }

    fn compare(&mut self, op: BinaryOp, left: Value, right: Value, ty: Type, span: Span) -> Value {
        let width = left.extent().max(right.extent()).min(ty.width());
        let is_signed = ty.is_signed() && (left.may_be_negative() || right.may_be_negative());
        let (left, right) = (self.resize(left, ty, width, span), self.resize(right, ty, width, span));
        let [less, at_most] =
            if is_signed { [Op::LessSigned, Op::LessOrEqualSigned] } else { [Op::Less, Op::LessOrEqual] };
        let (op, left, right) = match op {
            BinaryOp::Less => (less, left, right),
            BinaryOp::Greater => (less, right, left),
            BinaryOp::LessOrEqual => (at_most, left, right),
            BinaryOp::GreaterOrEqual => (at_most, right, left),
            BinaryOp::Equal => (Op::Equal, left, right),
            _ => (Op::NotEqual, left, right),
        };
        Value::new(self.code.binary(op, width, left.operand, right.operand, span), Type::INT, 1)
    }

    #[inline(never)]
    fn operate_on_pointers(&mut self, op: BinaryOp, left: Value, right: Value, span: Span) -> Lowered<Value> {
        use BinaryOp::*;
        match (op, self.types.pointee(left.ty), self.types.pointee(right.ty)) {
            (Add, Some(element), None) if right.ty.is_integer() => self.advance(left, element, right, 1, span),
            (Add, None, Some(element)) if left.ty.is_integer() => self.advance(right, element, left, 1, span),
            (Subtract, Some(element), None) if right.ty.is_integer() => self.advance(left, element, right, -1, span),
            (Subtract, Some(element), Some(_)) => {
                let size = self.size_of(element, span)?;
                let bytes = self.code.binary(Op::Sub, self.types.model.pointer, left.operand, right.operand, span);
                let count = match size {
                    Operand::Const(1) => bytes,
                    _ => self.code.binary(Op::DivSigned, self.types.model.pointer, bytes, size, span),
                };
                Ok(Value::whole(count, self.types.ptrdiff_t()))
            }
            (Less | Greater | LessOrEqual | GreaterOrEqual | Equal | NotEqual, ..)
                if self.types.is_scalar(left.ty) && self.types.is_scalar(right.ty) =>
            {
                Ok(self.compare(op, left, right, self.types.size_t(), span))
            }
            _ => {
                let (left, right) = (self.types.noun(left.ty), self.types.noun(right.ty));
                Err(type_error(span, format!("this operator cannot combine {left} and {right}")))
            }
        }
    }

    fn advance(&mut self, pointer: Value, element: Type, index: Value, sign: i64, span: Span) -> Lowered<Value> {
        let index = self.resize(index, self.types.ptrdiff_t(), WORD, span).operand;
        let (index, scale) = match self.size_of(element, span)? {
            Operand::Const(size) => (index, size as i64),
            size => (self.code.binary(Op::Mul, self.types.model.pointer, index, size, span), 1),
        };
        Ok(Value::whole(self.code.offset(pointer.operand, index, scale.wrapping_mul(sign), span), pointer.ty))
    }

    pub(super) fn size_of(&mut self, ty: Type, span: Span) -> Lowered<Operand> {
        let (element, length) = match self.types.kind(ty) {
            _ if let Some(size) = self.types.size(ty) => return Ok(Operand::Const(size)),
            Kind::Void | Kind::Function(_) => return Ok(Operand::Const(1)),
            Kind::Array(element, Length::Fixed(length)) => (element, Operand::Const(length)),
            Kind::Array(element, Length::Variable(length)) => (element, Operand::Reg(length)),
            _ => return Err(type_error(span, format!("this needs the size of {}", self.types.noun(ty)))),
        };
        Ok(match self.size_of(element, span)? {
            Operand::Const(1) => length,
            size => self.code.binary(Op::Mul, self.types.model.pointer, length, size, span),
        })
    }
}

fn is_multiple_of_range(divisor: Value, demand: Width) -> bool {
    divisor.as_const().is_some_and(|divisor| divisor != 0 && divisor.trailing_zeros() >= demand.bits())
}

/// Below 64 bits, counts wrap at 32.
fn shift_width(ty: Type, wanted: Width, count: Value) -> Width {
    if ty.width() == Width::W64 && count.bits > 5 { Width::W64 } else { wanted.min(ty.width()) }
}
