//! Which words of a small struct or union travel in registers: System V's classification, as gcc reads it.

use super::types::{BitField, Field, Kind, Type, Types};
use crate::abi::{REGISTER_BYTES, SMALL_AGGREGATE_BYTES};

/// For each offset within a word at which a type may start, its class there: a set of the words that hold
/// something, or `None` for memory. The offset matters because one misaligned scalar sends the whole to memory.
#[derive(Clone, Copy)]
pub(super) struct Classes([Option<u8>; REGISTER_BYTES as usize]);

impl Default for Classes {
    fn default() -> Classes {
        Classes([Some(0); REGISTER_BYTES as usize])
    }
}

impl Classes {
    /// Unnamed bit-fields count too.
    pub fn of_field(types: &Types, field: Field, is_in_union: bool, is_packed: bool) -> Classes {
        Classes(std::array::from_fn(|start| {
            let offset = start as u64 + field.offset;
            let Some(BitField { start, count }) = field.bits else { return of_type(types, field.ty, offset) };
            let fills_scalar =
                matches!(count, 8 | 16 | 32 | 64) && (8 * field.offset + u64::from(start)).is_multiple_of(count.into());
            if is_in_union || (fills_scalar && !is_packed) {
                return of_scalar(offset, count.div_ceil(8).next_power_of_two().into());
            }
            words(offset, if count == 0 { 0 } else { (start + count).div_ceil(8).into() })
        }))
    }

    pub fn merge(self, other: Classes) -> Classes {
        Classes(std::array::from_fn(|start| Some(self.0[start]? | other.0[start]?)))
    }

    /// Padding at the end gets none. `None` for memory.
    pub fn registers(self) -> Option<u8> {
        self.0[0].map(|words| (u8::BITS - words.leading_zeros()) as u8)
    }
}

fn of_type(types: &Types, ty: Type, offset: u64) -> Option<u8> {
    // A flexible array member has no size, and no say.
    let Some(size) = types.size(ty) else { return Some(0) };
    let (word, start) = (offset / REGISTER_BYTES, offset % REGISTER_BYTES);
    let covered = words(offset - start, start + size)?;
    match types.kind(ty) {
        _ if covered == 0 => Some(0),
        Kind::Record(_) => Some((types.record(ty)?.classes.0[start as usize]? << word) & covered),
        // The first element stands for all.
        Kind::Array(element, _) => {
            let first = of_type(types, element, start)?;
            let spans_words = start + types.size(element)? > REGISTER_BYTES;
            Some(if spans_words || first == 0 { first << word } else { covered } & covered)
        }
        _ => of_scalar(offset, size),
    }
}

fn of_scalar(offset: u64, size: u64) -> Option<u8> {
    words(offset, size).filter(|_| offset.is_multiple_of(size))
}

/// The words that some bytes touch. Only two fit in registers.
fn words(offset: u64, size: u64) -> Option<u8> {
    match size {
        0 => Some(0),
        _ => (offset + size <= SMALL_AGGREGATE_BYTES)
            .then(|| 1 << (offset / REGISTER_BYTES) | 1 << ((offset + size - 1) / REGISTER_BYTES)),
    }
}
