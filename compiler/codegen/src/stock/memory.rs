//! Loads, stores, copies, the frame, and the heap that stands in for a dynamic stack.

use std::collections::BTreeMap;

use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{InstBuilder, MemFlagsData, StackSlot, StackSlotData, StackSlotKind, Value};
use cranelift_frontend::Variable;
use hdd_ir::cfg::{Inst, Operand};
use hdd_masking::Width;

use super::arithmetic::integer_type;
use super::flow::Flow;
use super::translate::{TRAP, Translator};

pub(super) const MAX_FRAME_BYTES: u64 = 1 << 30;
/// Longer copies and fills call the C library.
pub(super) const MAX_INLINE_BYTES: u64 = 64;
/// Of the stack, and of what `malloc` returns.
const ALIGNMENT: u32 = 16;
const ACCESS: MemFlagsData = MemFlagsData::new().with_notrap();

/// An object in the frame.
#[derive(Clone, Copy)]
pub(super) struct Local {
    slot: StackSlot,
    align: u32,
}

/// Cranelift's frames have a fixed size, so variable-length arrays and `alloca` use `malloc`.
#[derive(Default)]
pub(super) struct Heap {
    /// The current block of each array, by the index of its instruction. Null before the first.
    arrays: BTreeMap<u32, Variable>,
    /// The last block of `alloca`. Each starts with the address of the one before.
    allocas: Option<Variable>,
}

impl Translator<'_> {
    pub fn local(&mut self, size: u64, align: u32) -> Local {
        let padded = size.saturating_add(align.saturating_sub(ALIGNMENT).into()).clamp(1, MAX_FRAME_BYTES + 1);
        self.frame_bytes += padded.next_multiple_of(ALIGNMENT.into());
        let shift = align.clamp(1, ALIGNMENT).ilog2() as u8;
        let slot = StackSlotData::new(StackSlotKind::ExplicitSlot, padded as u32, shift);
        Local { slot: self.builder.create_sized_stack_slot(slot), align }
    }

    pub fn address(&mut self, Local { slot, align }: Local) -> Value {
        let start = self.builder.ins().stack_addr(I64, slot, 0);
        if align <= ALIGNMENT {
            return start;
        }
        let beyond = self.builder.ins().iadd_imm_u(start, i64::from(align - ALIGNMENT));
        self.builder.ins().band_imm_s(beyond, -i64::from(align))
    }

    /// The address of a new object in the frame, with room for whole words.
    pub fn temporary(&mut self, size: u64, align: u32) -> Value {
        let local = self.local(size.min(MAX_FRAME_BYTES + 1).next_multiple_of(8), align);
        self.address(local)
    }

    pub fn load(&mut self, width: Width, address: Value, offset: u64) -> Value {
        let value = self.builder.ins().load(integer_type(width), ACCESS, address, offset as i32);
        self.widen(value, width, false)
    }

    pub fn store(&mut self, width: Width, word: Value, address: Value, offset: u64) {
        let value = self.narrow(word, width);
        self.builder.ins().store(ACCESS, value, address, offset as i32);
    }

    /// An atomic load is a plain `mov`, which Cranelift neither drops nor merges.
    pub fn load_volatile(&mut self, width: Width, address: Value) -> Value {
        let value = self.builder.ins().atomic_load(integer_type(width), ACCESS, address);
        self.widen(value, width, false)
    }

    /// Sequence points emit nothing, and hide the store from the search for dead and repeated ones.
    pub fn store_volatile(&mut self, width: Width, word: Value, address: Value) {
        self.builder.ins().sequence_point();
        self.store(width, word, address, 0);
        self.builder.ins().sequence_point();
    }

    pub fn copy_memory(&mut self, to: Value, from: Value, size: Operand) {
        let Some(pieces) = pieces(size) else {
            let size = self.read(size);
            self.call_library("memmove", &[to, from, size]);
            return;
        };
        // The ranges may overlap, so all loads come first.
        let words: Vec<_> = pieces.iter().map(|&(offset, width)| self.load(width, from, offset)).collect();
        for ((offset, width), word) in pieces.into_iter().zip(words) {
            self.store(width, word, to, offset);
        }
    }

    pub fn fill_memory(&mut self, to: Value, byte: Value, size: Operand) {
        let Some(pieces) = pieces(size) else {
            let size = self.read(size);
            self.call_library("memset", &[to, byte, size]);
            return;
        };
        let byte = self.widen(byte, Width::W8, false);
        let word = self.builder.ins().imul_imm_u(byte, 0x0101_0101_0101_0101);
        for (offset, width) in pieces {
            self.store(width, word, to, offset);
        }
    }

    /// An aggregate as words, without reading past its end.
    pub fn load_words(&mut self, address: Value, size: u64) -> Vec<Value> {
        let mut words: Vec<Value> = Vec::new();
        for (offset, width) in split(size) {
            let piece = self.load(width, address, offset);
            match words.get_mut((offset / 8) as usize) {
                None => words.push(piece),
                Some(word) => {
                    let shifted = self.builder.ins().ishl_imm_u(piece, (offset % 8 * 8) as i64);
                    *word = self.builder.ins().bor(*word, shifted);
                }
            }
        }
        words
    }

    pub fn store_words(&mut self, words: &[Value], address: Value, size: u64) {
        for (offset, width) in split(size) {
            let piece = self.builder.ins().ushr_imm_u(words[(offset / 8) as usize], (offset % 8 * 8) as i64);
            self.store(width, piece, address, offset);
        }
    }

    pub fn start_heap(&mut self, flow: &Flow) {
        for (inst, index) in self.function.body.iter().zip(0..).filter(|&(_, index)| flow.is_reachable[index as usize])
        {
            let Inst::Allocate { is_alloca, .. } = *inst else { continue };
            let (block, null) = (self.builder.declare_var(I64), self.constant(0));
            self.builder.def_var(block, null);
            if is_alloca {
                self.heap.allocas = Some(block);
            } else {
                self.heap.arrays.insert(index, block);
            }
        }
    }

    pub fn allocate_array(&mut self, index: u32, size: Value) -> Value {
        let array = self.heap.arrays[&index];
        let previous = self.builder.use_var(array);
        self.call_library("free", &[previous]);
        // `malloc(0)` may return null.
        let size = self.builder.ins().bor_imm_u(size, 1);
        let block = self.allocate(size);
        self.builder.def_var(array, block);
        block
    }

    pub fn alloca(&mut self, size: Value) -> Value {
        let allocas = self.heap.allocas.expect("`start_heap` saw this instruction");
        let header = self.constant(ALIGNMENT.into());
        let size = self.builder.ins().uadd_overflow_trap(size, header, TRAP);
        let (block, previous) = (self.allocate(size), self.builder.use_var(allocas));
        self.store(Width::W64, previous, block, 0);
        self.builder.def_var(allocas, block);
        self.builder.ins().iadd(block, header)
    }

    fn allocate(&mut self, size: Value) -> Value {
        let block = self.call_library("malloc", &[size]);
        self.builder.ins().trapz(block, TRAP);
        block
    }

    pub fn free_heap(&mut self) {
        for array in self.heap.arrays.clone().into_values() {
            let block = self.builder.use_var(array);
            self.call_library("free", &[block]);
        }
        let Some(allocas) = self.heap.allocas else { return };
        let [test, release, done] = [(); 3].map(|()| self.builder.create_block());
        self.builder.ins().jump(test, &[]);
        self.builder.switch_to_block(test);
        let block = self.builder.use_var(allocas);
        self.builder.ins().brif(block, release, &[], done, &[]);
        self.builder.switch_to_block(release);
        let previous = self.load(Width::W64, block, 0);
        self.builder.def_var(allocas, previous);
        self.call_library("free", &[block]);
        self.builder.ins().jump(test, &[]);
        self.builder.switch_to_block(done);
    }
}

/// The accesses that cover a range, if it is known to be short.
fn pieces(size: Operand) -> Option<Vec<(u64, Width)>> {
    match size {
        Operand::Const(size @ ..=MAX_INLINE_BYTES) => Some(split(size).collect()),
        _ => None,
    }
}

/// Offsets and widths, the widest first, so that no piece straddles two words.
fn split(size: u64) -> impl Iterator<Item = (u64, Width)> {
    let mut next = 0;
    std::iter::from_fn(move || {
        let width = Width::ALL.into_iter().rfind(|width| width.bytes() <= size - next)?;
        next += width.bytes();
        Some((next - width.bytes(), width))
    })
}
