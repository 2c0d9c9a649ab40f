//! Specifiers and declarators to types.

use hdd_syntax::ast::{self, Attribute, Attributes, BaseType, Declarator, Derivation, Expr, ExprKind};
use hdd_syntax::ast::{Specifiers, TypeName};
use hdd_syntax::{Span, sym};

use super::types::{FunctionType, Kind, Length, Type};
use super::{Lowered, Lowerer, Meaning, OBJECT_BYTES, limit_error, type_error, unsupported};
use crate::cfg::WORD;

const LARGEST_ALIGNMENT: i128 = 1 << 28;

/// The attributes of one declared name.
pub(super) fn attributes<'a>(
    specifiers: &'a Specifiers,
    declarator: &'a Declarator,
) -> impl Iterator<Item = &'a Attribute> {
    specifiers.attributes.iter().chain(declarator.attributes.iter())
}

pub(super) fn is_packed(attributes: &Attributes) -> bool {
    attributes.iter().any(|attribute| matches!(attribute, Attribute::Packed))
}

/// Fails if one of the attributes asks for what hdd lacks.
pub(super) fn check_attributes<'a>(attributes: impl Iterator<Item = &'a Attribute>, at: Span) -> Lowered<()> {
    for attribute in attributes {
        match attribute {
            Attribute::Unsupported(what) => return Err(unsupported(at, what)),
            Attribute::Alias => return Err(unsupported(at, "symbol aliases")),
            Attribute::ByteOrder { is_big_endian: true } => return Err(unsupported(at, "other byte orders")),
            _ => {}
        }
    }
    Ok(())
}

impl Lowerer<'_> {
    pub(super) fn type_name(&mut self, TypeName { specifiers, declarator }: &TypeName) -> Lowered<Type> {
        let base = self.base_type(specifiers, declarator.name.span)?;
        let ty = self.declared_type(base, specifiers, declarator)?;
        Ok(self.alignment(attributes(specifiers, declarator))?.map_or(ty, |align| ty.aligned(align)))
    }

    #[inline]
    pub(super) fn base_type(&mut self, specifiers: &Specifiers, at: Span) -> Lowered<Type> {
        let ty = match &specifiers.base {
            BaseType::Void => Type::VOID,
            BaseType::Integer(integer) => self.types.integer(integer.rank, integer.signed),
            &BaseType::Opaque(what, size) => self.types.intern(Kind::Opaque(what, size)),
            BaseType::Named(name) => match self.meaning(name.symbol, name.span)? {
                Meaning::Typedef(ty) => ty,
                _ => return Err(type_error(name.span, format!("`{}` is not a type", name.symbol))),
            },
            BaseType::Record(record) => self.record_type(record)?,
            BaseType::Enum(enumeration) => self.enum_type(enumeration)?,
            BaseType::OfExpr(expr) => self.type_of(expr)?,
            BaseType::OfType(name) => self.type_name(name)?,
            BaseType::OfInitializer => return Err(type_error(at, "`__auto_type` needs one initialised local")),
        };
        Ok(ty.qualified(specifiers.qualifiers))
    }

    /// Arrays do not decay. The operand runs only if its size depends on it.
    pub(super) fn type_of(&mut self, expr: &Expr) -> Lowered<Type> {
        let mark = self.code.mark();
        let ty = self.place(expr).map(|place| place.ty);
        if !ty.as_ref().is_ok_and(|&ty| self.types.varies(self.types.pointee(ty).unwrap_or(ty))) {
            self.code.discard_since(mark);
        }
        ty
    }

    pub(super) fn declared_type(
        &mut self,
        base: Type,
        specifiers: &Specifiers,
        declarator: &Declarator,
    ) -> Lowered<Type> {
        let at = declarator.name.span;
        check_attributes(attributes(specifiers, declarator), at)?;
        let mut pointer_align = None;
        for attribute in declarator.attributes.iter() {
            if let Attribute::AlignedPointer(align) = attribute {
                pointer_align = self.asked_alignment(align.as_ref())?;
            }
        }
        let is_pointer = |derivation: &&Derivation| matches!(derivation, Derivation::Pointer(_));
        if pointer_align.is_some() && declarator.derivations.iter().filter(is_pointer).count() > 1 {
            return Err(unsupported(at, "`aligned` after one of several `*`"));
        }
        declarator.derivations.iter().try_fold(base, |ty, derivation| {
            let ty = self.derive(ty, derivation, at)?;
            Ok(pointer_align.filter(|_| is_pointer(&derivation)).map_or(ty, |align| ty.aligned(align)))
        })
    }

    fn derive(&mut self, ty: Type, derivation: &Derivation, at: Span) -> Lowered<Type> {
        match derivation {
            Derivation::Pointer(qualifiers) => Ok(self.types.pointer_to(ty).qualified(*qualifiers)),
            Derivation::Array(length, _) => {
                let length = length.as_ref().map_or(Ok(Length::Unknown), |length| self.length(length))?;
                self.array_type(ty, length, at)
            }
            Derivation::Function { parameters, is_variadic, has_prototype } => {
                if matches!(self.types.kind(ty), Kind::Array(..) | Kind::Function(_)) {
                    return Err(type_error(at, format!("a function cannot return {}", self.types.noun(ty))));
                }
                let types = self.unevaluated(|it| it.scoped(|it| it.prototype(parameters)))?;
                let parameter_names = parameters.iter().map(|it| it.declarator.name.symbol).collect();
                let (result, parameters) = (ty.unqualified(), has_prototype.then_some(types));
                Ok(self.types.add_function(FunctionType {
                    result,
                    parameters,
                    parameter_names,
                    is_variadic: *is_variadic,
                }))
            }
        }
    }

    pub(super) fn array_type(&mut self, element: Type, length: Length, at: Span) -> Lowered<Type> {
        self.types.check_is_supported(element, at)?;
        if self.types.size(self.types.innermost(element)).is_none() {
            return Err(type_error(at, format!("an array cannot hold {}", self.types.noun(element))));
        }
        if let Length::Fixed(length) = length
            && length.saturating_mul(self.types.size(element).unwrap_or(1).max(1)) > OBJECT_BYTES
        {
            return Err(limit_error(at, format!("this array is larger than {OBJECT_BYTES} bytes")));
        }
        Ok(self.types.array_of(element, length))
    }

    fn length(&mut self, expr: &Expr) -> Lowered<Length> {
        let mark = self.code.mark();
        let value = self.integer(expr, WORD)?;
        if let Some(length) = self.known_since(mark, value) {
            self.code.discard_since(mark);
            let negative = |_| type_error(expr.span, "the length of this array is negative");
            return u64::try_from(length).map(Length::Fixed).map_err(negative);
        }
        let reg = self.code.register();
        let length = self.resize(value, self.types.size_t(), WORD, expr.span);
        self.code.assign(reg, length.operand, expr.span);
        Ok(Length::Variable(reg))
    }

    fn prototype(&mut self, parameters: &[TypeName]) -> Lowered<Vec<Type>> {
        let mut types = Vec::with_capacity(parameters.len());
        for parameter in parameters {
            let ty = self.parameter_type(parameter)?.adjusted;
            if ty.is(Type::VOID) {
                if parameters.len() == 1 && parameter.declarator.name.symbol == sym::EMPTY {
                    break;
                }
                return Err(type_error(parameter.declarator.name.span, "a parameter cannot be `void`"));
            }
            let reg = self.code.register();
            self.names.bind(parameter.declarator.name.symbol, Meaning::Indirect(reg, ty));
            types.push(ty);
        }
        Ok(types)
    }

    pub(super) fn parameter_type(&mut self, parameter: &TypeName) -> Lowered<ParameterType> {
        let (at, derivations) = (parameter.declarator.name.span, &parameter.declarator.derivations[..]);
        let (declared, qualifiers) = match derivations {
            // No instruction needs the outermost length.
            [inner @ .., outermost @ Derivation::Array(_, qualifiers)] => {
                check_attributes(attributes(&parameter.specifiers, &parameter.declarator), at)?;
                let base = self.base_type(&parameter.specifiers, at)?;
                let element = inner.iter().try_fold(base, |ty, derivation| self.derive(ty, derivation, at))?;
                (self.unevaluated(|it| it.derive(element, outermost, at))?, *qualifiers)
            }
            _ => (self.type_name(parameter)?, ast::Qualifiers::default()),
        };
        let length = match self.types.kind(declared) {
            Kind::Array(_, Length::Fixed(length @ 1..)) => Some(length),
            _ => None,
        };
        Ok(ParameterType { adjusted: self.types.decayed(declared).qualified(qualifiers), length })
    }

    /// The strictest alignment that the attributes ask for.
    pub(super) fn alignment<'a>(&mut self, attributes: impl Iterator<Item = &'a Attribute>) -> Lowered<Option<u32>> {
        let mut strictest = None;
        for attribute in attributes {
            if let Attribute::Aligned(align) = attribute {
                strictest = strictest.max(self.asked_alignment(align.as_ref())?);
            }
        }
        Ok(strictest)
    }

    fn asked_alignment(&mut self, argument: Option<&Expr>) -> Lowered<Option<u32>> {
        let Some(expr) = argument else { return Ok(Some(self.types.model.largest_align)) };
        match self.constant(expr)? {
            0 => Ok(None),
            align @ 1..=LARGEST_ALIGNMENT if align.count_ones() == 1 => Ok(Some(align as u32)),
            _ => Err(type_error(expr.span, "an alignment must be a power of two, 2^28 at most")),
        }
    }

    /// `_Alignof`. Of a variable or a member, it is what the declaration asked for.
    pub(super) fn align_of(&mut self, name: &TypeName) -> Lowered<u32> {
        let ty = self.type_name(name)?;
        self.types.check_is_supported(ty, name.declarator.name.span)?;
        let declared = match &name.specifiers.base {
            BaseType::OfExpr(expr) if name.declarator.name.span == expr.span => self.declared_alignment(expr)?,
            _ => None,
        };
        Ok(declared.unwrap_or(self.types.align(ty)))
    }

    fn declared_alignment(&mut self, expr: &Expr) -> Lowered<Option<u32>> {
        Ok(match &expr.kind {
            ExprKind::Name(name) => match self.names.get(*name) {
                Some(Meaning::Global(index)) => self.globals[index].align,
                Some(Meaning::Slot(slot, _)) => Some(self.code.slots[slot as usize].align),
                _ => None,
            },
            ExprKind::Member(object, member) => {
                let whole = self.type_of(object)?;
                let path = self.types.member_path(whole, *member).unwrap_or_default();
                let (_, align) = path.into_iter().fold((whole, None), |(outer, _), (index, field)| {
                    (field.ty, self.types.record(outer).map(|record| record.field_aligns[index]))
                });
                align
            }
            _ => None,
        })
    }

    pub(super) fn typedef(&mut self, ty: Type, specifiers: &Specifiers, declarator: &Declarator) -> Lowered<()> {
        let align = self.alignment(attributes(specifiers, declarator))?;
        self.names.bind(declarator.name.symbol, Meaning::Typedef(align.map_or(ty, |align| ty.aligned(align))));
        Ok(())
    }
}

#[derive(Clone, Copy)]
pub(super) struct ParameterType {
    pub adjusted: Type,
    /// If it was declared as an array of a constant length.
    pub length: Option<u64>,
}
