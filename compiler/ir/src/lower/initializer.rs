//! Initialisers. Braces and designators are first flattened into a list of elements, which then
//! become stores or bytes.

use std::collections::BTreeMap;

use hdd_syntax::ast::{Designator, Expr, ExprKind, Initializer, Name};
use hdd_syntax::{Span, sym};
use rustc_hash::FxHashMap;

use super::arithmetic::Value;
use super::constant::Constant;
use super::types::{BitField, Field, Kind, Length, Type};
use super::{
    INITIALIZED_BYTES, INITIALIZER_ELEMENTS, Lowered, Lowerer, OBJECT_BYTES, limit_error, type_error, unsupported,
};
use crate::cfg::{DataPointer, Definition, Inst, Operand, WORD};

/// The initial contents of a static object.
pub(super) struct Image {
    pub ty: Type,
    pub bytes: Vec<u8>,
    pub pointers: Vec<DataPointer>,
}

#[derive(Clone, Copy)]
struct Element {
    part: Field,
    /// `None` clears the part.
    value: Option<Value>,
    span: Span,
}

#[derive(Default)]
struct Elements {
    list: Vec<Element>,
    /// Where the highest element ends.
    end: u64,
    /// The member that was last designated in each union, by its offset and type.
    members: FxHashMap<(u64, Type), u64>,
}

/// An aggregate that is being filled, and the index of its next part.
#[derive(Clone, Copy)]
struct Cursor {
    whole: Field,
    next: u64,
}

fn part(ty: Type, offset: u64) -> Field {
    Field { name: sym::EMPTY, ty, offset, bits: None }
}

impl Lowerer<'_> {
    pub(super) fn scalar_initializer(&mut self, ty: Type, initializer: &Initializer) -> Lowered<Value> {
        match initializer {
            Initializer::Expr(expr) => self.value_as(expr, ty),
            Initializer::List(items, span) => match items.first() {
                None => self.convert_whole(Value::constant(0, Type::INT), ty, *span),
                Some((designators, first)) if designators.is_empty() => self.scalar_initializer(ty, first),
                Some(_) => Err(type_error(*span, "a scalar has no parts to designate")),
            },
        }
    }

    /// Returns the type, with the length that the initialiser gives an array.
    pub(super) fn initialize_slot(
        &mut self,
        slot: u32,
        ty: Type,
        initializer: &Initializer,
        name: Name,
    ) -> Lowered<Type> {
        let (ty, elements) = self.flatten(ty, initializer, name.span)?;
        let size = self.types.size(ty).unwrap_or(0);
        self.code.slots[slot as usize].size = size;
        let base = self.code.slot_address(slot, name.span);
        let covered = elements.iter().try_fold(0, |end, Element { part, .. }| {
            (part.offset == end && part.bits.is_none()).then(|| end + self.types.size(part.ty).unwrap_or(0))
        });
        if covered != Some(size) {
            self.code
                .emit(Inst::FillMemory { to: base, byte: Operand::Const(0), size: Operand::Const(size) }, name.span);
        }
        for Element { part, value, span } in elements {
            let Some(value) = value else {
                let (to, size) =
                    (self.code.offset(base, Operand::Const(part.offset), 1, span), self.size_of(part.ty, span)?);
                self.code.emit(Inst::FillMemory { to, byte: Operand::Const(0), size }, span);
                continue;
            };
            let place = self.field_place(base, part, span);
            let value = self.write(place, value, span)?;
            if ty.is_integer() {
                self.note_name(name.symbol, value, name.span);
            }
        }
        Ok(ty)
    }

    pub(super) fn image(&mut self, ty: Type, initializer: &Initializer, at: Span) -> Lowered<Image> {
        self.check_is_object(ty, true, at)?;
        let not_constant = |at| type_error(at, "the initialiser of a static object must be constant");
        let mark = self.code.mark();
        let (ty, elements) = self.flatten(ty, initializer, at)?;
        let constants = self.run_since(mark).map_err(|_| not_constant(at))?;
        let (mut bytes, mut pointers) = (Vec::new(), BTreeMap::new());
        for Element { part: Field { ty, offset, bits, .. }, value, span } in elements {
            let size = bits.map_or(self.types.size(ty).unwrap_or(0), |bits| bits.bytes().into());
            if offset + size > INITIALIZED_BYTES {
                return Err(limit_error(span, format!("this initialises over {INITIALIZED_BYTES} bytes")));
            }
            bytes.resize(bytes.len().max((offset + size) as usize), 0);
            let target = &mut bytes[offset as usize..(offset + size) as usize];
            while let Some((&overwritten, _)) = pointers.range(offset.saturating_sub(7)..offset + size).next() {
                pointers.remove(&overwritten);
            }
            let Some(value) = value else {
                target.fill(0);
                continue;
            };
            match constants.get(value.operand).ok_or_else(|| not_constant(span))? {
                source if !self.types.is_scalar(ty) => {
                    self.folded.extend(source.symbol);
                    let copied = self.copy_constant(source, target).ok_or_else(|| not_constant(span))?;
                    pointers.extend(copied.map(|it| (offset + it.offset, (it.symbol, it.addend))));
                }
                Constant { symbol: None, word } => {
                    insert_bits(target, bits.unwrap_or(BitField { start: 0, count: 8 * size as u32 }), word);
                }
                Constant { symbol: Some(symbol), word }
                    if size == self.types.model.pointer.bytes() && bits.is_none() =>
                {
                    target.fill(0);
                    pointers.insert(offset, (symbol, word as i64));
                }
                _ => return Err(not_constant(span)),
            }
        }
        bytes.truncate(bytes.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1));
        let pointers = pointers.into_iter().map(|(offset, (symbol, addend))| DataPointer { offset, symbol, addend });
        Ok(Image { ty, bytes, pointers: pointers.collect() })
    }

    /// Copies from a compound literal or a `const` object, and returns the addresses among the bytes.
    fn copy_constant(&self, source: Constant, target: &mut [u8]) -> Option<impl Iterator<Item = DataPointer>> {
        let symbol = source.symbol?;
        let Definition::Data(data) = &self.module.items[*self.module.index.get(&symbol)?].definition else {
            return None;
        };
        let is_literal = !self.global_index.contains_key(&symbol);
        let range = source.word..source.word.checked_add(target.len() as u64)?;
        if !(data.is_const || is_literal) || data.invalid.is_some() || range.end > data.size {
            return None;
        }
        for (byte, at) in target.iter_mut().zip(range.clone()) {
            *byte = data.bytes.get(at as usize).copied().unwrap_or(0);
        }
        let pointer_bytes = self.types.model.pointer.bytes();
        let inside =
            data.pointers.iter().filter(move |it| range.contains(&it.offset) && it.offset + pointer_bytes <= range.end);
        Some(inside.map(move |it| DataPointer { offset: it.offset - source.word, ..*it }))
    }

    /// Evaluates the expressions in their order.
    fn flatten(&mut self, mut ty: Type, initializer: &Initializer, at: Span) -> Lowered<(Type, Vec<Element>)> {
        let mut elements = Elements::default();
        let length = self.fill(part(ty, 0), initializer, &mut elements)?;
        if let Kind::Array(element, Length::Unknown) = self.types.kind(ty) {
            ty = self.array_type(element, Length::Fixed(length), at)?;
        }
        if Some(elements.end) > self.types.size(ty) {
            return Err(unsupported(at, "the initialisation of a flexible array member"));
        }
        Ok((ty, elements.list))
    }

    /// Returns how many elements an array needs for it.
    fn fill(&mut self, whole: Field, initializer: &Initializer, elements: &mut Elements) -> Lowered<u64> {
        let is_aggregate = matches!(self.types.kind(whole.ty), Kind::Array(..) | Kind::Record(_));
        let (Initializer::Expr(Expr { span, .. }) | Initializer::List(_, span)) = *initializer;
        match initializer {
            Initializer::Expr(expr) if let Some(length) = self.fill_from_string(whole, expr, elements)? => Ok(length),
            Initializer::List(items, _) if is_aggregate => {
                if whole.offset < elements.end {
                    self.add_element(Element { part: whole, value: None, span }, elements)?;
                }
                if let [(designators, Initializer::Expr(expr))] = &items[..]
                    && designators.is_empty()
                    && let Some(length) = self.fill_from_string(whole, expr, elements)?
                {
                    return Ok(length);
                }
                self.fill_from_list(whole, items, span, elements)
            }
            _ => {
                let value = self.scalar_initializer(whole.ty, initializer)?;
                self.add_element(Element { part: whole, value: Some(value), span }, elements).map(|()| 1)
            }
        }
    }

    fn add_element(&mut self, mut element: Element, elements: &mut Elements) -> Lowered<()> {
        if elements.list.len() >= INITIALIZER_ELEMENTS {
            return Err(limit_error(
                element.span,
                format!("this initialiser has over {INITIALIZER_ELEMENTS} elements"),
            ));
        }
        if let Some(value) = &mut element.value {
            value.operand = self.code.snapshot(value.operand, element.span);
        }
        let Field { ty, offset, bits, .. } = element.part;
        let size = bits.map_or(self.types.size(ty).unwrap_or(0), |bits| bits.bytes().into());
        elements.end = elements.end.max(offset + size);
        elements.list.push(element);
        Ok(())
    }

    /// `None` unless a string meets an array of its characters.
    fn fill_from_string(&mut self, whole: Field, expr: &Expr, elements: &mut Elements) -> Lowered<Option<u64>> {
        let (ExprKind::String(bytes, unit_size), Kind::Array(ty, length)) = (&expr.kind, self.types.kind(whole.ty))
        else {
            return Ok(None);
        };
        if !ty.is_integer() || ty.bits() != self.types.character(*unit_size).bits() {
            return Ok(None);
        }
        let units = bytes.chunks((*unit_size).into()).chain([&[][..]]);
        let needed = units.clone().count() as u64;
        let room = if let Length::Fixed(length) = length { length } else { needed };
        if whole.offset < elements.end && room > needed {
            self.add_element(Element { part: whole, value: None, span: expr.span }, elements)?;
        }
        for (index, unit) in (0..room).zip(units) {
            let value = Some(Value::constant(unit.iter().rfold(0, |word, &byte| word << 8 | u64::from(byte)), ty));
            let part = part(ty, whole.offset + index * u64::from(*unit_size));
            self.add_element(Element { part, value, span: expr.span }, elements)?;
        }
        Ok(Some(needed))
    }

    fn fill_from_list(
        &mut self,
        whole: Field,
        items: &[(Vec<Designator>, Initializer)],
        span: Span,
        elements: &mut Elements,
    ) -> Lowered<u64> {
        let mut cursors = vec![Cursor { whole, next: 0 }];
        let mut length = 0;
        for (designators, initializer) in items {
            let repeats = self.designate(&mut cursors, designators, span, elements)?;
            // Like gcc, drop what there is no room for.
            let Some(part) = self.next_part(&mut cursors) else { continue };
            let first = elements.list.len();
            match initializer {
                Initializer::Expr(expr) => self.fill_without_braces(part, expr, &mut cursors, elements)?,
                list => self.fill(part, list, elements).map(drop)?,
            }
            for (count, stride) in repeats {
                let pattern = elements.list[first..].to_vec();
                for distance in (1..count).map(|index| index * stride).take_while(|_| !pattern.is_empty()) {
                    for &element in &pattern {
                        let part = Field { offset: element.part.offset - distance, ..element.part };
                        self.add_element(Element { part, ..element }, elements)?;
                    }
                }
            }
            length = length.max(cursors[0].next);
        }
        Ok(length)
    }

    /// Descends to the first part that the expression can initialise.
    fn fill_without_braces(
        &mut self,
        mut part: Field,
        expr: &Expr,
        cursors: &mut Vec<Cursor>,
        elements: &mut Elements,
    ) -> Lowered<()> {
        let mut evaluated = None;
        let value = loop {
            match (self.types.kind(part.ty), evaluated) {
                (Kind::Array(..), _) if self.fill_from_string(part, expr, elements)?.is_some() => return Ok(()),
                (Kind::Record(_), None) if !matches!(expr.kind, ExprKind::String(..)) => {
                    evaluated = Some(self.value(expr, WORD)?);
                    continue;
                }
                (Kind::Record(_), Some(value)) if value.ty.is(part.ty) => break value,
                (Kind::Array(..) | Kind::Record(_), _) => cursors.push(Cursor { whole: part, next: 0 }),
                (_, Some(value)) => break self.convert_whole(value, part.ty, expr.span)?,
                (_, None) => break self.value_as(expr, part.ty)?,
            }
            let innermost = cursors.len() - 1;
            let Some(first) = self.take_part(&mut cursors[innermost]) else { return Ok(()) };
            part = first;
        };
        self.add_element(Element { part, value: Some(value), span: expr.span }, elements)
    }

    /// Moves the cursors to the designated part, the last one of a range. Returns the length and
    /// stride of each range.
    fn designate(
        &mut self,
        cursors: &mut Vec<Cursor>,
        designators: &[Designator],
        span: Span,
        elements: &mut Elements,
    ) -> Lowered<Vec<(u64, u64)>> {
        let mut repeats = Vec::new();
        let mut indexes = Vec::new();
        let mut ty = cursors[0].whole.ty;
        for designator in designators {
            match (designator, self.types.kind(ty)) {
                (Designator::Member(name), _) => {
                    let path = self.types.member_path(ty, name.symbol);
                    for (index, field) in path.ok_or_else(|| self.no_member(ty, name.symbol, name.span))? {
                        indexes.push(index as u64);
                        ty = field.ty;
                    }
                }
                (Designator::Index(expr, last), Kind::Array(element, length)) => {
                    let first = self.constant(expr)?;
                    let last = last.as_ref().map_or(Ok(first), |last| self.constant(last))?;
                    let length = if let Length::Fixed(length) = length { length } else { OBJECT_BYTES };
                    if first < 0 || last < first || last >= length.into() {
                        return Err(type_error(expr.span, "this index is outside the array"));
                    }
                    let stride = self.types.size(element).unwrap_or(0);
                    repeats.extend((first < last).then_some(((last - first) as u64 + 1, stride)));
                    indexes.push(last as u64);
                    ty = element;
                }
                (Designator::Index(expr, _), _) => {
                    return Err(type_error(expr.span, format!("cannot index {}", self.types.noun(ty))));
                }
            }
        }
        if !indexes.is_empty() {
            cursors.truncate(1);
        }
        for (depth, next) in indexes.into_iter().enumerate() {
            if depth > 0 {
                let whole = self.take_part(&mut cursors[depth - 1]).expect("the designator was checked");
                cursors.push(Cursor { whole, next });
            }
            self.switch_member(cursors[depth].whole, next, span, elements)?;
            cursors[depth].next = next;
        }
        Ok(repeats)
    }

    /// Naming another member of a union discards what the earlier one was given.
    fn switch_member(&mut self, whole: Field, member: u64, span: Span, elements: &mut Elements) -> Lowered<()> {
        if self.types.record(whole.ty).is_some_and(|record| record.is_union)
            && elements.members.insert((whole.offset, whole.ty), member).unwrap_or(0) != member
            && whole.offset < elements.end
        {
            self.add_element(Element { part: whole, value: None, span }, elements)?;
        }
        Ok(())
    }

    fn next_part(&self, cursors: &mut Vec<Cursor>) -> Option<Field> {
        loop {
            let part = self.take_part(cursors.last_mut()?);
            if part.is_some() || cursors.len() == 1 {
                return part;
            }
            cursors.pop();
        }
    }

    fn take_part(&self, cursor: &mut Cursor) -> Option<Field> {
        let Cursor { whole, next } = *cursor;
        let (part, is_last) = match self.types.kind(whole.ty) {
            Kind::Array(_, Length::Fixed(length)) if next >= length => return None,
            Kind::Array(element, _) => (part(element, next * self.types.size(element).unwrap_or(0)), false),
            _ => self.types.record(whole.ty).and_then(|it| Some((*it.fields.get(next as usize)?, it.is_union)))?,
        };
        cursor.next = if is_last { u64::MAX } else { next + 1 };
        Some(Field { offset: whole.offset.saturating_add(part.offset).min(u64::MAX / 2), ..part })
    }
}

fn insert_bits(target: &mut [u8], field: BitField, word: u64) {
    let mask = ((1u128 << field.count) - 1) << field.start;
    let shifted = u128::from(word) << field.start & mask;
    for (byte, (mask, bits)) in target.iter_mut().zip(mask.to_le_bytes().into_iter().zip(shifted.to_le_bytes())) {
        *byte = *byte & !mask | bits;
    }
}
