//! Where the scalars of an input lie, and the way from a root to one of its bytes.

use std::ops::Index;

use hdd_masking::Width;
use hdd_syntax::Symbol;

use super::Object;
use crate::data_model::DataModel;

/// As much of a type as finding its scalars needs.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Layout {
    Integer {
        width: Width,
        max: u64,
    },
    /// Bit-fields and floating point, taken byte by byte.
    Bytes(u64),
    /// The target is an array.
    Pointer(LayoutId),
    Array {
        element: LayoutId,
        dimension: Dimension,
    },
    /// Of a union, only its first largest member.
    Record {
        members: Vec<(Member, LayoutId)>,
        size: Option<u64>,
        /// It is a union, and some member is no pointer.
        is_ambiguous: bool,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct LayoutId(usize);

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Layouts {
    pub model: DataModel,
    list: Vec<Layout>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Dimension {
    /// `None` if an element has no known end. Everything then counts as the first.
    pub stride: Option<u64>,
    pub length: Option<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Member {
    pub name: Symbol,
    pub offset: u64,
    /// Where a bit-field starts in its first byte.
    pub first_bit: u32,
    /// Of a bit-field.
    pub bit_count: Option<u32>,
    pub size: Option<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Step {
    /// From a pointer to the array that it points to.
    Follow,
    Index(Dimension),
    Member(Member),
}

/// The integer that holds a byte.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Scalar {
    pub offset: i64,
    pub width: Width,
    pub max: u64,
}

/// What a byte is part of.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Byte {
    /// Also what lies out of bounds, so that reading it is an error.
    Integer,
    Pointer,
    /// A pointer in one member of a union, and perhaps an integer in another.
    PointerOrInteger,
    Padding,
}

impl Index<LayoutId> for Layouts {
    type Output = Layout;

    fn index(&self, id: LayoutId) -> &Layout {
        &self.list[id.0]
    }
}

impl Layouts {
    pub fn new(model: DataModel) -> Layouts {
        Layouts { model, list: Vec::new() }
    }

    pub fn add(&mut self, layout: Layout) -> LayoutId {
        self.list.push(layout);
        LayoutId(self.list.len() - 1)
    }

    pub fn replace(&mut self, id: LayoutId, layout: Layout) {
        self.list[id.0] = layout;
    }

    /// Returns what turns an id among `other` into the id of its copy.
    pub fn append(&mut self, other: &Layouts) -> impl Fn(LayoutId) -> LayoutId + use<> {
        let start = self.list.len();
        let renumber = move |id: LayoutId| LayoutId(start + id.0);
        self.list.extend_from_slice(&other.list);
        for layout in &mut self.list[start..] {
            match layout {
                Layout::Pointer(inner) | Layout::Array { element: inner, .. } => *inner = renumber(*inner),
                Layout::Record { members, .. } => members.iter_mut().for_each(|(_, inner)| *inner = renumber(*inner)),
                Layout::Integer { .. } | Layout::Bytes(_) => {}
            }
        }
        renumber
    }

    pub fn size(&self, id: LayoutId) -> Option<u64> {
        match self[id] {
            Layout::Integer { width, .. } => Some(width.bytes()),
            Layout::Bytes(size) => Some(size),
            Layout::Pointer(_) => Some(self.model.pointer.bytes()),
            Layout::Array { dimension, .. } => dimension.stride?.checked_mul(dimension.length?),
            Layout::Record { size, .. } => size,
        }
    }

    /// The next step towards the cursor's byte.
    pub fn step_towards(&self, id: LayoutId, cursor: &Cursor<'_>) -> Option<(Step, LayoutId)> {
        match &self[id] {
            &Layout::Pointer(target) => Some((Step::Follow, target)),
            &Layout::Array { element, dimension } => Some((Step::Index(dimension), element)),
            Layout::Record { members, .. } => {
                let after =
                    members.partition_point(|(it, _)| (it.offset as i64, it.first_bit) <= (cursor.rest, cursor.bit));
                let (member, layout) = members[after.checked_sub(1)?];
                Some((Step::Member(member), layout))
            }
            Layout::Integer { .. } | Layout::Bytes(_) => None,
        }
    }

    /// `None` for padding, a pointer, or what is out of bounds.
    pub fn scalar(&self, mut id: LayoutId, mut cursor: Cursor<'_>) -> Option<Scalar> {
        while let Some((step, inner)) = self.step_towards(id, &cursor) {
            cursor.take(step)?;
            id = inner;
        }
        let scalar = match self[id] {
            Layout::Integer { width, max } => Scalar { offset: cursor.offset.checked_sub(cursor.rest)?, width, max },
            Layout::Bytes(_) => Scalar { offset: cursor.offset, width: Width::W8, max: Width::W8.mask() },
            _ => return None,
        };
        (cursor.level == cursor.path.len() && u64::try_from(cursor.rest).ok()? < self.size(id)?).then_some(scalar)
    }

    /// Whether the cursor's byte lies in a part, or is reached through it.
    pub fn holds(&self, id: LayoutId, cursor: Cursor<'_>) -> bool {
        u64::try_from(cursor.rest).is_ok_and(|rest| self.size(id).is_none_or(|size| rest < size))
    }

    pub fn byte(&self, mut id: LayoutId, mut cursor: Cursor<'_>) -> Byte {
        let mut pointer = Byte::Pointer;
        while let Some((step, inner)) = self.step_towards(id, &cursor) {
            if matches!(self[id], Layout::Record { is_ambiguous: true, .. }) && cursor.level == cursor.path.len() {
                pointer = Byte::PointerOrInteger;
            }
            let (is_last_level, is_inside) =
                (cursor.level == cursor.path.len(), self.size(id) > Some(cursor.rest as u64));
            match (cursor.take(step), step) {
                (Some(_), _) => id = inner,
                (None, Step::Follow) if is_last_level => return pointer,
                (None, Step::Member(_)) if is_last_level && is_inside => return Byte::Padding,
                (None, _) => return Byte::Integer,
            }
        }
        // Unnamed bit-fields may come before the first member.
        let is_inside = cursor.level == cursor.path.len() && self.holds(id, cursor);
        if is_inside && matches!(self[id], Layout::Record { .. }) { Byte::Padding } else { Byte::Integer }
    }

    pub fn is_padding_bit(&self, mut id: LayoutId, mut cursor: Cursor<'_>) -> bool {
        if self.byte(id, cursor) == Byte::Padding {
            return true;
        }
        while let Some((step, inner)) = self.step_towards(id, &cursor) {
            let is_ambiguous = matches!(self[id], Layout::Record { is_ambiguous: true, .. });
            if is_ambiguous && cursor.level == cursor.path.len() || cursor.take(step).is_none() {
                return false;
            }
            if let Step::Member(Member { first_bit, bit_count: Some(count), .. }) = step {
                return cursor.rest * i64::from(u8::BITS) + i64::from(cursor.bit) >= i64::from(first_bit + count);
            }
            id = inner;
        }
        matches!(self[id], Layout::Record { .. })
    }

    /// Some byte of an integer in, or reachable from, what lies at an address.
    pub fn first_byte(&self, mut id: LayoutId, (mut object, mut offset): (Object, i64)) -> (Object, i64) {
        const MOST_STEPS: usize = 64;
        for _ in 0..MOST_STEPS {
            id = match &self[id] {
                &Layout::Pointer(target) => {
                    object.path.push(std::mem::take(&mut offset));
                    target
                }
                &Layout::Array { element, .. } => element,
                Layout::Record { members, .. } if let Some(first) = members.first() => {
                    let direct = members.iter().find(|&&(_, layout)| !matches!(self[layout], Layout::Pointer(_)));
                    let &(member, layout) = direct.unwrap_or(first);
                    offset = offset.saturating_add_unsigned(member.offset);
                    layout
                }
                _ => break,
            };
        }
        (object, offset)
    }
}

/// Walks from a root down to one byte.
#[derive(Clone, Copy)]
pub(crate) struct Cursor<'a> {
    path: &'a [i64],
    pub offset: i64,
    /// How many pointers have been followed.
    level: usize,
    /// From the start of the current part to the next pointer, or to the byte.
    rest: i64,
    /// Chooses among the bit-fields of the byte.
    bit: u32,
}

impl<'a> Cursor<'a> {
    pub fn new(object: &'a Object, offset: i64) -> Cursor<'a> {
        Cursor::at_bit(object, offset, u8::BITS - 1)
    }

    pub fn at_bit(object: &'a Object, offset: i64, bit: u32) -> Cursor<'a> {
        Cursor { path: &object.path, offset, level: 0, rest: object.path.first().copied().unwrap_or(offset), bit }
    }

    /// Returns the index, if the step takes one. `None` if the byte does not lie that way.
    pub fn take(&mut self, step: Step) -> Option<i64> {
        match step {
            Step::Follow if self.rest != 0 || self.level == self.path.len() => None,
            Step::Follow => {
                self.level += 1;
                self.rest = self.path.get(self.level).copied().unwrap_or(self.offset);
                Some(0)
            }
            Step::Index(Dimension { stride: None, .. }) => Some(0),
            Step::Index(Dimension { stride: Some(stride), length }) => {
                let index = self.rest.checked_div_euclid(stride as i64)?;
                self.rest = self.rest.rem_euclid(stride as i64);
                length.is_none_or(|length| (0..length as i64).contains(&index)).then_some(index)
            }
            Step::Member(Member { offset, size, .. }) => {
                self.rest = self.rest.checked_sub(offset as i64).filter(|&rest| rest >= 0)?;
                size.is_none_or(|size| self.rest < size as i64).then_some(0)
            }
        }
    }
}
