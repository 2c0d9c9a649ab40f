//! Enums, and the layout of structs and unions as gcc does it for System V.

use hdd_masking::Width;
use hdd_syntax::ast::{self, Attribute, BaseType, Declarator, Expr, Specifiers};
use hdd_syntax::{Fault, Span, sym};

use super::classify::Classes;
use super::type_name::{attributes, check_attributes, is_packed};
use super::types::{BitField, Field, Kind, Length, Record, Type, Types};
use super::{Lowered, Lowerer, Meaning, OBJECT_BYTES, limit_error, type_error, unsupported};

/// A member before it has a place.
struct Member {
    field: Field,
    size: u64,
    bit_count: Option<u32>,
    is_packed: bool,
    asked_align: Option<u32>,
}

impl Lowerer<'_> {
    pub(super) fn record_type(&mut self, syntax: &ast::Record) -> Lowered<Type> {
        let known = syntax.tag.and_then(|tag| match syntax.members {
            Some(_) => self.tags.get_here(tag.symbol),
            None => self.tags.get(tag.symbol),
        });
        let ty = known.unwrap_or_else(|| self.types.add_record());
        if let (Some(tag), None) = (syntax.tag, known) {
            self.tags.bind(tag.symbol, ty);
        }
        if ty.is_integer() {
            return Err(type_error(syntax.span, "this tag belongs to an enum"));
        }
        let Some(declarations) = &syntax.members else { return Ok(ty) };
        match self.define_record(ty, syntax, declarations) {
            Err(problem) if problem.fault == Fault::Unsupported => self.types.refuse(ty, &problem),
            defined => defined?,
        }
        Ok(ty)
    }

    fn define_record(&mut self, ty: Type, syntax: &ast::Record, declarations: &[ast::Member]) -> Lowered<()> {
        let mut members = Vec::new();
        for ast::Member { specifiers, declarators } in declarations {
            let base = self.base_type(specifiers, syntax.span)?;
            for (declarator, bit_count) in declarators {
                members.extend(self.member(base, specifiers, declarator, bit_count.as_ref())?);
            }
        }
        check_layout_is_supported(syntax, &members)?;
        for assertion in &syntax.assertions {
            self.static_assert(assertion)
                .or_else(|it| if it.fault == Fault::Unsupported { Ok(()) } else { Err(it) })?;
        }
        let asked_align = self.alignment(syntax.attributes.iter())?;
        let record = self.lay_out(syntax, members, asked_align.unwrap_or(1));
        if self.types.record(ty).is_some() {
            return Err(type_error(syntax.tag.map_or(syntax.span, |tag| tag.span), "this type is defined twice"));
        }
        if record.size > OBJECT_BYTES {
            return Err(limit_error(syntax.span, format!("this type is larger than {OBJECT_BYTES} bytes")));
        }
        self.types.complete(ty, record);
        Ok(())
    }

    fn member(
        &mut self,
        base: Type,
        specifiers: &Specifiers,
        declarator: &Declarator,
        bit_count: Option<&Expr>,
    ) -> Lowered<Option<Member>> {
        let ast::Name { symbol: name, span } = declarator.name;
        let is_anonymous_record = matches!(&specifiers.base, BaseType::Record(record) if record.tag.is_none());
        if name == sym::EMPTY && bit_count.is_none() && !is_anonymous_record {
            return Ok(None);
        }
        let ty = self.declared_type(base, specifiers, declarator)?;
        self.types.check_is_supported(ty, span)?;
        let size = match (self.types.size(ty), self.types.kind(ty)) {
            (Some(size), _) => size,
            _ if self.types.varies(ty) => return Err(unsupported(span, "members of variable length")),
            (None, Kind::Array(_, Length::Unknown)) => 0,
            _ => return Err(type_error(span, format!("a member cannot be {}", self.types.noun(ty)))),
        };
        let bit_count = bit_count.map(|count| self.bit_count(count, ty, name != sym::EMPTY)).transpose()?;
        Ok(Some(Member {
            field: Field { name, ty, offset: 0, bits: None },
            size,
            bit_count,
            is_packed: is_packed(&specifiers.attributes) || is_packed(&declarator.attributes),
            asked_align: self.alignment(attributes(specifiers, declarator))?,
        }))
    }

    fn bit_count(&mut self, count: &Expr, ty: Type, is_named: bool) -> Lowered<u32> {
        let allowed = u32::from(is_named)..=ty.bits();
        let fitting = u32::try_from(self.constant(count)?).ok().filter(|it| ty.is_integer() && allowed.contains(it));
        fitting.ok_or_else(|| type_error(count.span, "a bit-field needs an integer type that has this many bits"))
    }

    fn lay_out(&self, syntax: &ast::Record, members: Vec<Member>, align: u32) -> Record {
        let mut record = Record { is_union: syntax.is_union, align, is_empty: true, ..Record::default() };
        let (mut next_bit, mut end_bit) = (0u64, 0);
        for Member { mut field, size, bit_count, is_packed: is_member_packed, asked_align } in members {
            let is_packed = is_member_packed || is_packed(&syntax.attributes);
            let capped = |align: u32| align.min(syntax.pragmas.pack.unwrap_or(u32::MAX));
            let own_align = self.types.align(field.ty);
            let align = capped(if is_packed { 1 } else { own_align }.max(asked_align.unwrap_or(1)));
            let in_bits = |align: u32| 8 * u64::from(align);
            let start = match bit_count.map(u64::from) {
                _ if syntax.is_union => 0,
                None => next_bit.next_multiple_of(in_bits(align)),
                Some(0) => next_bit.next_multiple_of(in_bits(own_align.max(asked_align.unwrap_or(1)))),
                Some(count) => {
                    let start = asked_align.map_or(next_bit, |it| next_bit.next_multiple_of(in_bits(capped(it))));
                    let straddles = start % in_bits(own_align) + count > 8 * size;
                    let moves = straddles && !is_packed && syntax.pragmas.pack.is_none();
                    if moves { start.next_multiple_of(in_bits(own_align)) } else { start }
                }
            };
            next_bit = start + bit_count.map_or(8 * size, u64::from);
            end_bit = end_bit.max(next_bit);
            field.offset = start / 8;
            field.bits = bit_count.map(|count| BitField { start: (start % 8) as u32, count });
            record.classes = record.classes.merge(Classes::of_field(&self.types, field, syntax.is_union, is_packed));
            if bit_count.is_some() && field.name == sym::EMPTY {
                continue;
            }
            // Under `#pragma pack`, even a packed bit-field aligns its struct.
            let is_aligning = bit_count.is_some() && syntax.pragmas.pack.is_some();
            record.align = record.align.max(if is_aligning { align.max(capped(own_align)) } else { align });
            record.field_aligns.push(align);
            self.add_field(&mut record, field);
        }
        record.size = end_bit.div_ceil(8).next_multiple_of(record.align.into());
        record
    }

    fn add_field(&self, record: &mut Record, field: Field) {
        let element = self.types.innermost(field.ty).unqualified();
        let inner = self.types.record(element);
        record.is_empty &= self.types.size(field.ty).unwrap_or(0) == 0 || inner.as_ref().is_some_and(|it| it.is_empty);
        if let Some(inner) = inner {
            record.opaque = record.opaque.or(inner.opaque);
        } else if let Kind::Opaque(what, _) = self.types.kind(element) {
            record.opaque = record.opaque.or(Some(what));
        }
        record.has_volatile |= self.types.has_volatile(field.ty);
        record.fields.push(field);
    }

    pub(super) fn enum_type(&mut self, syntax: &ast::Enum) -> Lowered<Type> {
        let Some(enumerators) = &syntax.enumerators else {
            let known = syntax.tag.and_then(|tag| self.tags.get(tag.symbol));
            if let Some((ty, tag)) = known.zip(syntax.tag) {
                self.types.check_is_supported(ty, tag.span)?;
            }
            return Ok(known.filter(|ty| ty.is_integer()).unwrap_or(Type::UNSIGNED));
        };
        let (mut next, mut least, mut most) = (0, 0, 0);
        let mut large = Vec::new();
        for (name, value) in enumerators {
            let number = value.as_ref().map_or(Ok(next), |value| self.constant(value))?;
            let ty = if Type::INT.holds(number) {
                Type::INT
            } else {
                holding(&self.types, number, number, false, name.span)?
            };
            self.names.bind(name.symbol, Meaning::Constant(number as u64 & ty.width().mask(), ty));
            large.extend((ty != Type::INT).then_some((name.symbol, number)));
            (next, least, most) = (number + 1, least.min(number), most.max(number));
        }
        let at = enumerators.last().map_or(Span::default(), |(name, _)| name.span);
        let ty = holding(&self.types, least, most, is_packed(&syntax.attributes), at)?;
        for (name, number) in large {
            self.names.bind(name, Meaning::Constant(number as u64 & ty.width().mask(), ty));
        }
        let supported = check_attributes(syntax.attributes.iter(), syntax.tag.map_or(at, |tag| tag.span));
        if let Some(tag) = syntax.tag {
            let meaning = if supported.is_ok() { ty } else { self.types.add_record() };
            supported.as_ref().err().into_iter().for_each(|problem| self.types.refuse(meaning, problem));
            self.tags.bind(tag.symbol, meaning);
        }
        supported.map(|()| ty)
    }
}

fn check_layout_is_supported(syntax: &ast::Record, members: &[Member]) -> Lowered<()> {
    let ast::RecordPragmas { mut is_big_endian, mut is_microsoft, .. } = syntax.pragmas;
    for attribute in syntax.attributes.iter() {
        match *attribute {
            Attribute::ByteOrder { is_big_endian: is_asked } => is_big_endian = is_asked,
            Attribute::MicrosoftBitFields => is_microsoft = true,
            _ => {}
        }
    }
    if is_big_endian {
        return Err(unsupported(syntax.span, "other byte orders"));
    }
    if is_microsoft && members.iter().any(|member| member.bit_count.is_some()) {
        return Err(unsupported(syntax.span, "the bit-fields of `ms_struct`"));
    }
    check_attributes(syntax.attributes.iter(), syntax.span)
}

fn holding(types: &Types, least: i128, most: i128, is_packed: bool, at: Span) -> Lowered<Type> {
    let widths = Width::ALL.into_iter().filter(|&width| is_packed || width >= types.model.least_enum);
    let found = widths.map(|width| types.of_width(width, least < 0)).find(|ty| ty.holds(least) && ty.holds(most));
    found.ok_or_else(|| type_error(at, "no integer type holds every value of this enum"))
}
