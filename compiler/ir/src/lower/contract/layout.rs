//! C's types as a contract sees them.

use hdd_masking::Width;

use super::Draft;
use crate::contract::layout::{Dimension, Layout, LayoutId, Member};
use crate::lower::Lowerer;
use crate::lower::arithmetic::low_bits;
use crate::lower::types::{Field, Kind, Length, Record, Type};

impl Lowerer<'_> {
    pub(super) fn parameter_layout(&self, draft: &mut Draft, index: usize) -> LayoutId {
        let parameter = draft.parameters[index];
        if parameter.length.is_none() {
            return self.layout(draft, parameter.adjusted);
        }
        let layout = self.describe_type(draft, parameter.adjusted, parameter.length);
        draft.contract.layouts.add(layout)
    }

    pub(super) fn layout(&self, draft: &mut Draft, ty: Type) -> LayoutId {
        if let Some(&known) = draft.layout_ids.get(&ty.unqualified()) {
            return known;
        }
        // It has a number first, since a struct may point to its own kind.
        let id = draft.contract.layouts.add(Layout::Bytes(0));
        draft.layout_ids.insert(ty.unqualified(), id);
        let layout = self.describe_type(draft, ty, None);
        draft.contract.layouts.replace(id, layout);
        id
    }

    fn describe_type(&self, draft: &mut Draft, ty: Type, length: Option<u64>) -> Layout {
        if let Some((element, dimension)) = self.dimension(ty, length) {
            let array = Layout::Array { element: self.layout(draft, element), dimension };
            return if self.types.pointee(ty).is_some() {
                Layout::Pointer(draft.contract.layouts.add(array))
            } else {
                array
            };
        }
        let Some(record) = self.types.record(ty) else {
            return match self.types.size(ty) {
                _ if ty.is_integer() => Layout::Integer { width: ty.width(), max: low_bits(ty.bits()) },
                Some(size) => Layout::Bytes(size),
                // An incomplete type.
                None => {
                    let element =
                        draft.contract.layouts.add(Layout::Integer { width: Width::W8, max: Width::W8.mask() });
                    Layout::Array { element, dimension: Dimension { stride: Some(1), length: None } }
                }
            };
        };
        let mut members = Vec::new();
        for Field { name, ty, offset, bits } in self.distinct_fields(&record) {
            let (size, layout) = match bits.map(|bits| u64::from(bits.bytes())) {
                Some(size) => (Some(size), draft.contract.layouts.add(Layout::Bytes(size))),
                None => (self.closed_size(ty), self.layout(draft, ty)),
            };
            let (first_bit, bit_count) = (bits.map_or(0, |bits| bits.start), bits.map(|bits| bits.count));
            members.push((Member { name, offset, first_bit, bit_count, size }, layout));
        }
        let is_ambiguous = record.is_union && record.fields.iter().any(|it| self.types.pointee(it.ty).is_none());
        Layout::Record { members, size: self.closed_size(ty), is_ambiguous }
    }

    /// The members that do not overlap: of a union, the first of the largest.
    pub(super) fn distinct_fields(&self, record: &Record) -> Vec<Field> {
        if !record.is_union {
            // A marker of no size hides nothing, unless it is a flexible last member.
            let (last, others) = record.fields.split_last().unzip();
            let sized = others.into_iter().flatten().filter(|field| self.types.size(field.ty) != Some(0));
            return sized.chain(last).copied().collect();
        }
        let size = |field: &&Field| field.bits.map_or(self.types.size(field.ty), |bits| Some(bits.bytes().into()));
        record.fields.iter().rev().max_by_key(size).copied().into_iter().collect()
    }

    /// The elements of an array, or those that a pointer points to. `void` is bytes.
    pub(super) fn dimension(&self, ty: Type, declared_length: Option<u64>) -> Option<(Type, Dimension)> {
        let (element, length) = match self.types.kind(ty) {
            Kind::Pointer(element) => (element, declared_length),
            Kind::Array(element, Length::Fixed(length @ 1..)) => (element, Some(length)),
            Kind::Array(element, _) => (element, None),
            _ => return None,
        };
        let element = if element.is(Type::VOID) { Type::BYTE } else { element };
        // In a declared array, even a struct with a flexible member ends where the next begins.
        let stride = if length.is_some() { self.types.size(element) } else { self.closed_size(element) };
        Some((element, Dimension { stride, length }))
    }

    /// `None` if it may go on past its declared size.
    pub(in crate::lower) fn closed_size(&self, ty: Type) -> Option<u64> {
        if let Some(last) = self.types.record(ty).and_then(|record| record.fields.last().copied()) {
            self.closed_size(last.ty)?;
        }
        self.types.size(ty).filter(|_| !matches!(self.types.kind(ty), Kind::Array(_, Length::Fixed(0))))
    }
}
