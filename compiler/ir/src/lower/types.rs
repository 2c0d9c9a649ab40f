//! C's types under a data model. They are interned, so a [`Type`] is a small value.

use std::rc::Rc;

use hdd_masking::Width;
use hdd_syntax::ast::{COMPLEX_NUMBERS, Integer, Qualifiers, Rank};
use hdd_syntax::{Problem, Span, Symbol};
use rustc_hash::FxHashMap;

use super::classify::Classes;
use crate::cfg::{Reg, WORD};
use crate::data_model::DataModel;

const RANKS: [Rank; 7] = [Rank::Bool, Rank::PlainChar, Rank::Char, Rank::Short, Rank::Int, Rank::Long, Rank::LongLong];
const UNQUALIFIED: Qualifiers = Qualifiers { is_const: false, is_volatile: false, is_restrict: false };

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Type {
    /// The integer types come first, so that arithmetic needs no table.
    id: u32,
    /// An array carries those of its elements.
    pub qualifiers: Qualifiers,
    /// One more than the logarithm of the alignment that a typedef asked for, or zero.
    alignment: u8,
    /// It follows from the id and the data model.
    width: Width,
}

impl Type {
    pub const BOOL: Type = Type::integer(Rank::Bool, false, Width::W8);
    pub const BYTE: Type = Type::integer(Rank::Char, false, Width::W8);
    pub const INT: Type = Type::integer(Rank::Int, true, Width::W32);
    pub const UNSIGNED: Type = Type::integer(Rank::Int, false, Width::W32);
    pub const VOID: Type = Type::numbered(2 * RANKS.len() as u32, WORD);

    const fn numbered(id: u32, width: Width) -> Type {
        Type { id, qualifiers: UNQUALIFIED, alignment: 0, width }
    }

    const fn integer(rank: Rank, signed: bool, width: Width) -> Type {
        Type::numbered(2 * rank as u32 + signed as u32, width)
    }

    pub fn is_integer(self) -> bool {
        self.id < Type::VOID.id
    }

    pub fn is_signed(self) -> bool {
        self.is_integer() && self.id & 1 == 1
    }

    /// Whether the two differ in qualifiers at most.
    pub fn is(self, other: Type) -> bool {
        self.id == other.id
    }

    /// Whatever is no integer is handled by its address.
    pub fn width(self) -> Width {
        self.width
    }

    /// How many bits a value of this type can occupy.
    pub fn bits(self) -> u32 {
        if self.is(Type::BOOL) { 1 } else { self.width().bits() }
    }

    /// How many low bits of a value decide its conversion to this type.
    pub fn demand(self) -> Width {
        if self.is(Type::BOOL) { WORD } else { self.width() }
    }

    /// The number that a word of this type stands for.
    pub fn number(self, word: u64) -> i128 {
        if self.is_signed() { self.width().signed(word).into() } else { (word & self.width().mask()).into() }
    }

    pub fn holds(self, number: i128) -> bool {
        self.number(number as u64) == number && (!self.is(Type::BOOL) || number <= 1)
    }

    pub fn promoted(self) -> Type {
        if self.id < Type::UNSIGNED.id { Type::INT } else { self.unqualified() }
    }

    /// The usual arithmetic conversions.
    pub fn common(self, other: Type) -> Type {
        let (a, b) = (self.promoted(), other.promoted());
        let (low, high) = if a.id < b.id { (a, b) } else { (b, a) };
        if !low.is_signed() && low.width() == high.width() { Type::numbered(high.id & !1, high.width) } else { high }
    }

    pub fn unqualified(self) -> Type {
        Type::numbered(self.id, self.width)
    }

    pub fn qualified(mut self, more: Qualifiers) -> Type {
        self.qualifiers.is_const |= more.is_const;
        self.qualifiers.is_volatile |= more.is_volatile;
        self.qualifiers.is_restrict |= more.is_restrict;
        self
    }

    pub fn aligned(self, align: u32) -> Type {
        Type { alignment: align.ilog2() as u8 + 1, ..self }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Kind {
    Integer(Integer),
    Void,
    /// What cannot be computed with, and its size.
    Opaque(&'static str, u8),
    Pointer(Type),
    Array(Type, Length),
    Function(usize),
    Record(usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Length {
    Fixed(u64),
    Unknown,
    Variable(Reg),
}

pub(super) struct FunctionType {
    pub result: Type,
    /// `None` without a prototype.
    pub parameters: Option<Vec<Type>>,
    /// As its declarator gives them, for clauses about a function pointer.
    pub parameter_names: Vec<Symbol>,
    pub is_variadic: bool,
}

#[derive(Default)]
pub(super) struct Record {
    pub is_union: bool,
    /// Without the unnamed bit-fields.
    pub fields: Vec<Field>,
    pub size: u64,
    pub align: u32,
    /// The alignment of each field.
    pub field_aligns: Vec<u32>,
    pub classes: Classes,
    /// Whether it holds nothing but unnamed bit-fields and padding.
    pub is_empty: bool,
    pub has_volatile: bool,
    /// The first thing in it that cannot be computed with.
    pub opaque: Option<&'static str>,
}

#[derive(Clone, Copy)]
pub(super) struct Field {
    /// Empty for an anonymous struct or union.
    pub name: Symbol,
    pub ty: Type,
    pub offset: u64,
    pub bits: Option<BitField>,
}

#[derive(Clone, Copy)]
pub(super) struct BitField {
    /// Within the first byte.
    pub start: u32,
    pub count: u32,
}

impl BitField {
    pub fn bytes(self) -> u32 {
        (self.start + self.count).div_ceil(8)
    }
}

pub(super) struct Types {
    pub model: DataModel,
    kinds: Vec<Kind>,
    ids: FxHashMap<Kind, u32>,
    functions: Vec<Rc<FunctionType>>,
    /// `None` while incomplete.
    records: Vec<Option<Rc<Record>>>,
    /// The records that stay incomplete because of something unsupported, and the message that says so.
    refusals: FxHashMap<u32, Problem<()>>,
}

impl Types {
    pub fn new(model: DataModel) -> Types {
        let integers = RANKS.into_iter().flat_map(|rank| [false, true].map(|signed| Integer { rank, signed }));
        let kinds = integers.map(Kind::Integer).chain([Kind::Void]).collect();
        Types {
            model,
            kinds,
            ids: FxHashMap::default(),
            functions: Vec::new(),
            records: Vec::new(),
            refusals: FxHashMap::default(),
        }
    }

    /// The data model decides the sign of plain `char`.
    pub fn integer(&self, rank: Rank, signed: bool) -> Type {
        let width = match rank {
            Rank::Bool | Rank::PlainChar | Rank::Char => Width::W8,
            Rank::Short => Width::W16,
            Rank::Int => Width::W32,
            Rank::Long => self.model.long,
            Rank::LongLong => Width::W64,
        };
        Type::integer(rank, if rank == Rank::PlainChar { self.model.is_char_signed } else { signed }, width)
    }

    /// The integer type of the lowest rank that has this width.
    pub fn of_width(&self, width: Width, signed: bool) -> Type {
        let mut types = RANKS[Rank::Char as usize..].iter().map(|&rank| self.integer(rank, signed));
        types.find(|ty| ty.width == width).expect("every width has a type")
    }

    pub fn long(&self) -> Type {
        self.integer(Rank::Long, true)
    }

    pub fn size_t(&self) -> Type {
        self.of_width(self.model.pointer, false)
    }

    pub fn ptrdiff_t(&self) -> Type {
        self.of_width(self.model.pointer, true)
    }

    /// Of a string literal whose elements have this size.
    pub fn character(&self, unit_size: u8) -> Type {
        match unit_size {
            1 => self.integer(Rank::PlainChar, true),
            2 => self.integer(Rank::Short, false),
            _ => Type::INT,
        }
    }

    pub fn intern(&mut self, kind: Kind) -> Type {
        let id = *self.ids.entry(kind).or_insert_with(|| {
            self.kinds.push(kind);
            self.kinds.len() as u32 - 1
        });
        Type::numbered(id, self.model.pointer)
    }

    pub fn pointer_to(&mut self, target: Type) -> Type {
        self.intern(Kind::Pointer(target))
    }

    pub fn array_of(&mut self, element: Type, length: Length) -> Type {
        self.intern(Kind::Array(Type { qualifiers: UNQUALIFIED, ..element }, length)).qualified(element.qualifiers)
    }

    /// Whether it is `volatile`, or any part of it is.
    pub fn has_volatile(&self, ty: Type) -> bool {
        let element = self.innermost(ty);
        ty.qualifiers.is_volatile
            || element.qualifiers.is_volatile
            || self.record(element).is_some_and(|record| record.has_volatile)
    }

    pub fn add_function(&mut self, function: FunctionType) -> Type {
        self.functions.push(Rc::new(function));
        self.intern(Kind::Function(self.functions.len() - 1))
    }

    pub fn add_record(&mut self) -> Type {
        self.records.push(None);
        self.intern(Kind::Record(self.records.len() - 1))
    }

    pub fn complete(&mut self, ty: Type, record: Record) {
        if let Kind::Record(index) = self.kind(ty) {
            self.records[index] = Some(Rc::new(record));
        }
    }

    pub fn refuse(&mut self, ty: Type, problem: &Problem) {
        self.refusals.insert(ty.id, problem.clone().relocate(drop));
    }

    /// Fails for a record that hdd cannot lay out. Pointers to one still work.
    pub fn check_is_supported(&self, ty: Type, at: Span) -> super::Lowered<()> {
        self.refusals.get(&ty.id).map_or(Ok(()), |problem| Err(Box::new(problem.clone().relocate(|()| at))))
    }

    pub fn kind(&self, ty: Type) -> Kind {
        match self.kinds[ty.id as usize] {
            Kind::Array(element, length) => Kind::Array(element.qualified(ty.qualifiers), length),
            kind => kind,
        }
    }

    pub fn pointee(&self, ty: Type) -> Option<Type> {
        if let Kind::Pointer(target) = self.kind(ty) { Some(target) } else { None }
    }

    pub fn is_scalar(&self, ty: Type) -> bool {
        ty.is_integer() || self.pointee(ty).is_some()
    }

    pub fn function(&self, ty: Type) -> Option<Rc<FunctionType>> {
        if let Kind::Function(index) = self.kind(ty) { Some(self.functions[index].clone()) } else { None }
    }

    pub fn record(&self, ty: Type) -> Option<Rc<Record>> {
        if let Kind::Record(index) = self.kind(ty) { self.records[index].clone() } else { None }
    }

    /// What is left of a type once every array is stripped off.
    pub fn innermost(&self, mut ty: Type) -> Type {
        while let Kind::Array(element, _) = self.kind(ty) {
            ty = element;
        }
        ty
    }

    /// Arrays and functions become pointers.
    pub fn decayed(&mut self, ty: Type) -> Type {
        match self.kind(ty) {
            Kind::Array(element, _) => self.pointer_to(element),
            Kind::Function(_) => self.pointer_to(ty),
            _ => ty,
        }
    }

    /// `None` if it is incomplete or varies.
    pub fn size(&self, ty: Type) -> Option<u64> {
        match self.kind(ty) {
            Kind::Integer(_) | Kind::Pointer(_) => Some(ty.width().bytes()),
            Kind::Opaque(_, size) => Some(size.into()),
            Kind::Array(element, Length::Fixed(length)) => self.size(element)?.checked_mul(length),
            Kind::Record(_) => self.record(ty).map(|record| record.size),
            _ => None,
        }
    }

    pub fn varies(&self, ty: Type) -> bool {
        matches!(self.kind(ty), Kind::Array(element, length) if matches!(length, Length::Variable(_)) || self.varies(element))
    }

    pub fn align(&self, ty: Type) -> u32 {
        match self.kind(ty) {
            _ if ty.alignment > 0 => 1 << (ty.alignment - 1),
            Kind::Array(element, _) => self.align(element),
            Kind::Record(_) => self.record(ty).map_or(1, |record| record.align),
            Kind::Opaque(COMPLEX_NUMBERS, size) => u32::from(size / 2),
            _ => self.size(ty).map_or(1, |size| size.min(self.model.largest_align.into()) as u32),
        }
    }

    /// The way to a member: an index for each anonymous struct or union around it, then its own.
    pub fn member_path(&self, ty: Type, name: Symbol) -> Option<Vec<(usize, Field)>> {
        self.record(ty)?.fields.iter().enumerate().find_map(|(index, &field)| {
            let mut path = match field.name {
                found if found == name => Vec::new(),
                hdd_syntax::sym::EMPTY => self.member_path(field.ty, name)?,
                _ => return None,
            };
            path.insert(0, (index, field));
            Some(path)
        })
    }

    /// Ignores the outermost qualifiers.
    pub fn are_compatible(&self, a: Type, b: Type) -> bool {
        match (self.kind(a), self.kind(b)) {
            _ if a.is(b) => true,
            (Kind::Pointer(a), Kind::Pointer(b)) => a.qualifiers == b.qualifiers && self.are_compatible(a, b),
            (Kind::Array(_, Length::Fixed(m)), Kind::Array(_, Length::Fixed(n))) if m != n => false,
            (Kind::Array(a, _), Kind::Array(b, _)) => self.are_compatible(a, b),
            (Kind::Function(a), Kind::Function(b)) => {
                let (a, b) = (&self.functions[a], &self.functions[b]);
                let parameters_agree = a.parameters.as_ref().zip(b.parameters.as_ref()).is_none_or(|(these, those)| {
                    (these.len(), a.is_variadic) == (those.len(), b.is_variadic)
                        && these.iter().zip(those).all(|(&this, &that)| self.are_compatible(this, that))
                });
                parameters_agree && self.are_compatible(a.result, b.result)
            }
            _ => false,
        }
    }

    /// For messages.
    pub fn noun(&self, ty: Type) -> &'static str {
        match self.kind(ty) {
            Kind::Integer(_) => "an integer",
            Kind::Void => "`void`",
            Kind::Opaque(what, _) => what,
            Kind::Pointer(_) => "a pointer",
            Kind::Array(_, Length::Unknown) => "an array of unknown length",
            Kind::Array(..) => "an array",
            Kind::Function(_) => "a function",
            Kind::Record(_) => match self.record(ty) {
                None => "an incomplete struct or union",
                Some(record) if record.is_union => "a union",
                Some(_) => "a struct",
            },
        }
    }
}
