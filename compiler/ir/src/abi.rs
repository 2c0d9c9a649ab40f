//! Where System V puts arguments and results. Registers are only numbered here.

use hdd_masking::Width;

use crate::cfg::{Shape, Signature};

/// Of a general register.
pub const REGISTER: Width = Width::W64;
pub const REGISTER_BYTES: u64 = REGISTER as u64 / u8::BITS as u64;
pub const ARGUMENT_REGISTERS: u8 = 6;
pub const RESULT_REGISTERS: usize = 2;
/// The largest struct or union that may travel in registers.
pub const SMALL_AGGREGATE_BYTES: u64 = 2 * REGISTER_BYTES;
/// Callers extend a narrower integer to this.
pub const EXTENDED_ARGUMENT: Width = Width::W32;
/// Each stack argument takes whole slots, and is aligned to one at least.
pub const STACK_SLOT: Width = Width::W64;
/// Of the stack at every call.
pub const STACK_ALIGN: u32 = 16;

#[derive(Debug)]
pub struct Passing {
    pub parameters: Vec<Location>,
    /// The caller passes the result's address in the first register, and gets it back.
    pub returns_in_memory: bool,
    pub stack_bytes: u64,
    /// Of the first stack argument. Past [`STACK_ALIGN`], the caller must realign its stack.
    pub stack_align: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Location {
    /// One register for each [`REGISTER_BYTES`], but none for as many of padding.
    Registers { first: u8, count: u8 },
    /// From the first stack argument.
    Stack(u64),
}

pub fn passing(signature: &Signature) -> Passing {
    let returns_in_memory = signature.result.is_some_and(|shape| register_count(shape).is_none());
    let mut next = u8::from(returns_in_memory);
    let (mut stack_bytes, mut stack_align) = (0u64, STACK_ALIGN);
    let locate = |&shape: &Shape| match register_count(shape) {
        Some(count) if next + count <= ARGUMENT_REGISTERS => {
            next += count;
            Location::Registers { first: next - count, count }
        }
        _ => {
            let slot = STACK_SLOT.bytes();
            let (size, align) =
                if let Shape::Aggregate { size, align, .. } = shape { (size, align) } else { (slot, 1) };
            let align = align.max(slot as u32);
            let offset = stack_bytes.next_multiple_of(align.into());
            stack_bytes = offset + size.next_multiple_of(slot);
            stack_align = stack_align.max(align);
            Location::Stack(offset)
        }
    };
    let parameters = signature.parameters.iter().map(locate).collect();
    Passing { parameters, returns_in_memory, stack_bytes, stack_align }
}

/// `None` for what always travels in memory.
pub fn register_count(shape: Shape) -> Option<u8> {
    match shape {
        Shape::Aggregate { registers, .. } => registers,
        _ => Some(1),
    }
}
