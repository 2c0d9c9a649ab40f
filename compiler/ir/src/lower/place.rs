//! Lvalues: finding, reading and writing them.

use hdd_masking::{Op, Width};
use hdd_syntax::ast::{BinaryOp, Expr, ExprKind, UnaryOp};
use hdd_syntax::{Fault, Problem, Span, Symbol, did_you_mean, sym};

use super::arithmetic::{Value, holding, low_bits};
use super::types::{BitField, Field, Kind, Type};
use super::{Lowered, Lowerer, Meaning, type_error, unsupported};
use crate::cfg::{Access, Inst, Operand, Reg, WORD};

#[derive(Clone, Copy)]
pub(super) struct Place {
    pub storage: Storage,
    pub ty: Type,
}

#[derive(Clone, Copy)]
pub(super) enum Storage {
    Register(Reg),
    Memory(Operand),
    Bits(Operand, BitField),
    /// Not an lvalue: an operand and its [`Value::bits`].
    Computed(Operand, u32),
}

impl Place {
    pub fn at(address: Operand, ty: Type) -> Place {
        Place { storage: Storage::Memory(address), ty }
    }
}

impl Lowerer<'_> {
    /// Takes any expression, and reads nothing of what it designates.
    pub(super) fn place(&mut self, expr: &Expr) -> Lowered<Place> {
        let span = expr.span;
        match &expr.kind {
            ExprKind::Name(name) => self.named_place(*name, span),
            ExprKind::Unary(UnaryOp::Dereference, pointer) => {
                let pointer = self.followed_pointer(pointer)?;
                self.dereference(pointer, span)
            }
            ExprKind::Index(operands) => {
                let (base, index) = (self.followed_pointer(&operands[0])?, self.value(&operands[1], WORD)?);
                self.element(base, index, span)
            }
            ExprKind::Member(object, name) => {
                let object = self.place(object)?;
                self.member_place(object, *name, span)
            }
            ExprKind::String(bytes, unit_size) => Ok(self.string_literal(bytes, *unit_size, span)),
            ExprKind::CompoundLiteral(literal) => self.compound_literal(&literal.0, &literal.1, span),
            ExprKind::Generic(control, choices) => {
                let chosen = self.generic_choice(control, choices)?;
                self.place(chosen)
            }
            _ => {
                let value = self.value(expr, WORD)?;
                Ok(Place { storage: Storage::Computed(value.operand, value.bits), ty: value.ty })
            }
        }
    }

    /// The operand of `*` or `[]`. An array or a function that is used so exists, even if it is weak.
    fn followed_pointer(&mut self, base: &Expr) -> Lowered<Value> {
        if !matches!(base.kind, ExprKind::Name(_) | ExprKind::Member(..)) {
            return self.value(base, WORD);
        }
        let place = self.place(base)?;
        self.read(place, base.span)
    }

    pub(super) fn named_place(&mut self, name: Symbol, span: Span) -> Lowered<Place> {
        if self.names.get(name).is_none() && name.as_str() == "__func__" {
            return Ok(self.string_literal(self.context.owner.as_str().as_bytes(), 1, span));
        }
        Ok(match self.meaning(name, span)? {
            Meaning::Register(reg, ty) => Place { storage: Storage::Register(reg), ty },
            Meaning::Slot(slot, ty) => Place::at(self.code.slot_address(slot, span), ty),
            Meaning::Indirect(reg, ty) => Place::at(Operand::Reg(reg), ty),
            Meaning::Global(index) => {
                Place::at(self.code.symbol_address(self.globals[index].symbol, span), self.globals[index].ty)
            }
            Meaning::Constant(word, ty) => Place { storage: Storage::Computed(Operand::Const(word), u64::BITS), ty },
            Meaning::Typedef(_) | Meaning::Broken(_) => return Err(type_error(span, format!("`{name}` is a type"))),
        })
    }

    pub(super) fn element(&mut self, base: Value, index: Value, span: Span) -> Lowered<Place> {
        if self.types.pointee(base.ty).or(self.types.pointee(index.ty)).is_none() {
            return Err(type_error(span, format!("cannot index {}", self.types.noun(base.ty))));
        }
        let pointer = self.operate(BinaryOp::Add, base, index, WORD, span)?;
        self.dereference(pointer, span)
    }

    fn dereference(&self, pointer: Value, span: Span) -> Lowered<Place> {
        match self.types.pointee(pointer.ty) {
            Some(ty) => Ok(Place::at(pointer.operand, ty)),
            None => Err(type_error(span, format!("expected a pointer, found {}", self.types.noun(pointer.ty)))),
        }
    }

    pub(super) fn member_place(&mut self, object: Place, name: Symbol, span: Span) -> Lowered<Place> {
        let field = self.field(object.ty, name, span)?;
        let (Storage::Memory(base) | Storage::Computed(base, _)) = object.storage else {
            unreachable!("a struct lives in memory")
        };
        Ok(self.field_place(base, field, span))
    }

    pub(super) fn field_place(&mut self, base: Operand, field: Field, span: Span) -> Place {
        let address = self.code.offset(base, Operand::Const(field.offset), 1, span);
        Place {
            storage: field.bits.map_or(Storage::Memory(address), |bits| Storage::Bits(address, bits)),
            ty: field.ty,
        }
    }

    /// A member, with its offset in the whole and the qualifiers that it inherits.
    pub(super) fn field(&self, ty: Type, name: Symbol, span: Span) -> Lowered<Field> {
        let path = self.types.member_path(ty, name).ok_or_else(|| self.no_member(ty, name, span))?;
        Ok(path.into_iter().fold(Field { name, ty, offset: 0, bits: None }, |outer, (_, inner)| Field {
            ty: inner.ty.qualified(outer.ty.qualifiers),
            offset: outer.offset + inner.offset,
            ..inner
        }))
    }

    pub(super) fn no_member(&self, ty: Type, name: Symbol, span: Span) -> Box<Problem> {
        if let Err(refusal) = self.types.check_is_supported(ty, span) {
            return refusal;
        }
        let help = match self.types.record(ty) {
            Some(record) => did_you_mean(name.as_str(), record.fields.iter().map(|field| field.name.as_str())),
            None => self.types.pointee(ty).map(|_| format!("did you mean `->{name}`?")),
        };
        let message = format!("{} has no member `{name}`", self.types.noun(ty));
        Box::new(Problem::new(Fault::Type, span, message).with_help(help))
    }

    pub(super) fn address_of(&mut self, place: Place, span: Span) -> Lowered<Value> {
        match place.storage {
            Storage::Memory(address) => Ok(Value::whole(address, self.types.pointer_to(place.ty))),
            _ => Err(type_error(span, "this has no address")),
        }
    }

    pub(super) fn read(&mut self, Place { storage, ty }: Place, span: Span) -> Lowered<Value> {
        let address = match storage {
            Storage::Register(reg) => return Ok(Value::whole(Operand::Reg(reg), ty)),
            Storage::Computed(operand, bits) => return Ok(Value::new(operand, ty, bits)),
            Storage::Bits(address, field) => return Ok(self.read_bits(address, field, ty, span)),
            Storage::Memory(address) => address,
        };
        match self.types.kind(ty) {
            Kind::Integer(_) | Kind::Pointer(_) => {
                let access = access(ty, ty.width());
                Ok(Value::whole(self.code.define(span, |to| Inst::Load { to, address, access }), ty))
            }
            Kind::Void => Ok(Value::VOID),
            Kind::Opaque(what, _) => Err(unsupported(span, what)),
            Kind::Record(_) => self.read_record(address, ty, span),
            _ => Ok(Value::whole(address, self.types.decayed(ty))),
        }
    }

    /// A struct's value is its address. A volatile one is read here and once, wherever the value goes.
    fn read_record(&mut self, from: Operand, ty: Type, span: Span) -> Lowered<Value> {
        self.types.check_is_supported(ty, span)?;
        if !self.types.has_volatile(ty) || self.context.is_static {
            return Ok(Value::whole(from, ty));
        }
        let (size, slot) = (self.size_of(ty, span)?, self.temporary(ty));
        let to = self.code.slot_address(slot, span);
        self.code.emit(Inst::CopyMemory { to, from, size, is_volatile: [false, true] }, span);
        Ok(Value::whole(to, ty.unqualified()))
    }

    /// Converts and stores, `const` or not. Returns what the place then holds.
    pub(super) fn write(&mut self, Place { storage, ty }: Place, value: Value, span: Span) -> Lowered<Value> {
        let value = self.convert_whole(value, ty, span)?;
        match storage {
            Storage::Register(reg) => {
                self.code.assign(reg, value.operand, span);
                return Ok(Value { operand: Operand::Reg(reg), ..value });
            }
            Storage::Bits(address, field) => return Ok(self.write_bits(address, field, ty, value, span)),
            Storage::Memory(address) if self.types.is_scalar(ty) => {
                self.code.emit(Inst::Store { address, value: value.operand, access: access(ty, ty.width()) }, span);
            }
            Storage::Memory(to) if !ty.is(Type::VOID) => {
                let size = self.size_of(ty, span)?;
                let is_volatile = [self.types.has_volatile(ty), false];
                self.code.emit(Inst::CopyMemory { to, from: value.operand, size, is_volatile }, span);
                return Ok(Value::whole(to, ty));
            }
            _ => return Err(type_error(span, "this cannot be assigned to")),
        }
        Ok(value)
    }

    #[inline(always)]
    pub(super) fn note_name(&mut self, name: Symbol, value: Value, span: Span) {
        if value.ty.is_integer() && name != sym::EMPTY {
            self.code.emit(Inst::Name { name, value: value.operand, width: value.ty.width() }, span);
        }
    }

    fn read_bits(&mut self, address: Operand, field: BitField, ty: Type, span: Span) -> Value {
        let width = holding(field.count);
        let mut joined = None;
        for piece in pieces(field) {
            let address = self.code.offset(address, Operand::Const(piece.offset), 1, span);
            let access = Access { bits: low_bits(piece.count) << piece.start, ..access(ty, piece.width) };
            let mut part = self.code.define(span, |to| Inst::Load { to, address, access });
            part = self.shift_by(Op::Shr, piece.width, part, piece.start, span);
            if piece.start + piece.count < piece.width.bits() {
                part = self.code.binary(Op::And, piece.width, part, Operand::Const(low_bits(piece.count)), span);
            }
            part = self.shift_by(Op::Shl, width, part, piece.position, span);
            joined = Some(joined.map_or(part, |low| self.code.binary(Op::Or, width, low, part, span)));
        }
        self.bit_field_value(joined.expect("a named bit-field has a bit"), field, ty, span)
    }

    fn write_bits(&mut self, address: Operand, field: BitField, ty: Type, value: Value, span: Span) -> Value {
        let mut bits = value.operand;
        if value.bits > field.count {
            bits = self.code.binary(Op::And, ty.width(), bits, Operand::Const(low_bits(field.count)), span);
        }
        for Piece { offset, width, start, count, position } in pieces(field) {
            let address = self.code.offset(address, Operand::Const(offset), 1, span);
            let access = Access { bits: low_bits(count) << start, ..access(ty, width) };
            let mut value = self.shift_by(Op::Shr, ty.width(), bits, position, span);
            if start == 0 && position + count < field.count {
                value = self.code.binary(Op::And, width, value, Operand::Const(width.mask()), span);
            }
            value = self.shift_by(Op::Shl, width, value, start, span);
            if count < width.bits() {
                let access = Access { bits: 0, ..access };
                let old = self.code.define(span, |to| Inst::Load { to, address, access });
                let others = self.code.binary(Op::And, width, old, Operand::Const(!(low_bits(count) << start)), span);
                value = self.code.binary(Op::Or, width, others, value, span);
            }
            self.code.emit(Inst::Store { address, value, access }, span);
        }
        self.bit_field_value(bits, field, ty, span)
    }

    /// A bit-field's bits as a value of its promoted type.
    fn bit_field_value(&mut self, bits: Operand, field: BitField, declared: Type, span: Span) -> Value {
        let ty = match field.count {
            ..32 => Type::INT,
            32 => self.types.of_width(Width::W32, declared.is_signed()),
            _ => declared.unqualified(),
        };
        if !declared.is_signed() || field.count == ty.bits() {
            return Value::new(bits, ty, field.count);
        }
        Value::whole(self.code.binary(Op::SignExtend, ty.width(), bits, Operand::Const(field.count.into()), span), ty)
    }

    pub(super) fn shift_by(&mut self, op: Op, width: Width, value: Operand, count: u32, span: Span) -> Operand {
        if count == 0 { value } else { self.code.binary(op, width, value, Operand::Const(count.into()), span) }
    }
}

fn access(ty: Type, width: Width) -> Access {
    Access { width, is_pointer: !ty.is_integer(), is_volatile: ty.qualifiers.is_volatile, bits: width.mask() }
}

/// One access to a bit-field: `count` bits from bit `start` are those from `position` in its value.
struct Piece {
    offset: u64,
    width: Width,
    start: u32,
    count: u32,
    position: u32,
}

/// Touches no byte that the field has no bit in: its neighbours may be other shares.
fn pieces(field: BitField) -> impl Iterator<Item = Piece> {
    let (mut offset, mut position) = (0, 0);
    std::iter::from_fn(move || {
        let left = u64::from(field.bytes()) - offset;
        let width = Width::ALL.into_iter().rfind(|width| width.bytes() <= left)?;
        let start = if offset == 0 { field.start } else { 0 };
        let piece = Piece { offset, width, start, count: (width.bits() - start).min(field.count - position), position };
        (offset, position) = (offset + width.bytes(), position + piece.count);
        Some(piece)
    })
}
