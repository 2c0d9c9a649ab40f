//! Loads, stores, copies and the frame.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{InstBuilder, MemFlagsData, StackSlot, StackSlotData, StackSlotKind, Value};
use hdd_ir::abi::STACK_ALIGN;
use hdd_ir::cfg::Operand;
use hdd_masking::Width;

use super::arithmetic::integer_type;
use super::translate::Translator;

pub(super) const MAX_FRAME_BYTES: u64 = 1 << 30;
/// Longer copies and fills call the C library, or loop if the unit has its own function of that name.
pub(super) const MAX_INLINE_BYTES: u64 = 64;
const ACCESS: MemFlagsData = MemFlagsData::new().with_notrap();

/// An object in the frame.
#[derive(Clone, Copy)]
pub(super) struct Local {
    slot: StackSlot,
    align: u32,
}

impl Translator<'_> {
    pub fn local(&mut self, size: u64, align: u32) -> Local {
        let padded = size.saturating_add(align.saturating_sub(STACK_ALIGN).into()).clamp(1, MAX_FRAME_BYTES + 1);
        self.frame_bytes += padded.next_multiple_of(STACK_ALIGN.into());
        let shift = align.clamp(1, STACK_ALIGN).ilog2() as u8;
        let slot = StackSlotData::new(StackSlotKind::ExplicitSlot, padded as u32, shift);
        Local { slot: self.builder.create_sized_stack_slot(slot), align }
    }

    pub fn address(&mut self, Local { slot, align }: Local) -> Value {
        let start = self.builder.ins().stack_addr(I64, slot, 0);
        if align <= STACK_ALIGN {
            return start;
        }
        let beyond = self.builder.ins().iadd_imm_u(start, i64::from(align - STACK_ALIGN));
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

    pub fn store_volatile(&mut self, width: Width, word: Value, address: Value) {
        self.barrier();
        self.store(width, word, address, 0);
        self.barrier();
    }

    /// Emits nothing. The optimiser forgets what memory holds, and keeps the stores before it.
    pub fn barrier(&mut self) {
        self.builder.ins().sequence_point();
    }

    /// `is_volatile` is of the target, and of the source.
    pub fn copy_memory(&mut self, to: Value, from: Value, size: Operand, is_volatile: [bool; 2]) {
        let Some(pieces) = pieces(size) else { return self.copy_long(to, from, size) };
        // The ranges may overlap, so all loads come first.
        let load = |&(offset, width): &(u64, Width)| match is_volatile[1] {
            true => {
                let address = self.builder.ins().iadd_imm_u(from, offset as i64);
                self.load_volatile(width, address)
            }
            false => self.load(width, from, offset),
        };
        let words: Vec<_> = pieces.iter().map(load).collect();
        for ((offset, width), word) in pieces.into_iter().zip(words) {
            if is_volatile[0] {
                let address = self.builder.ins().iadd_imm_u(to, offset as i64);
                self.store_volatile(width, word, address);
            } else {
                self.store(width, word, to, offset);
            }
        }
    }

    fn copy_long(&mut self, to: Value, from: Value, size: Operand) {
        let size = self.read(size);
        if !self.is_defined("memmove") {
            self.call_library("memmove", &[to, from, size]);
            return;
        }
        let runs_upwards = self.builder.ins().icmp(IntCC::UnsignedLessThan, to, from);
        let last = self.builder.ins().iadd_imm_s(size, -1);
        self.count_down(size, |it, index| {
            let mirrored = it.builder.ins().isub(last, index);
            let index = it.builder.ins().select(runs_upwards, mirrored, index);
            let [to, from] = [to, from].map(|start| it.builder.ins().iadd(start, index));
            let byte = it.load_volatile(Width::W8, from);
            it.store_volatile(Width::W8, byte, to);
        });
    }

    pub fn fill_memory(&mut self, to: Value, byte: Value, size: Operand) {
        let Some(pieces) = pieces(size) else { return self.fill_long(to, byte, size) };
        let byte = self.widen(byte, Width::W8, false);
        let word = self.builder.ins().imul_imm_u(byte, 0x0101_0101_0101_0101);
        for (offset, width) in pieces {
            self.store(width, word, to, offset);
        }
    }

    fn fill_long(&mut self, to: Value, byte: Value, size: Operand) {
        let size = self.read(size);
        if !self.is_defined("memset") {
            self.call_library("memset", &[to, byte, size]);
            return;
        }
        self.count_down(size, |it, index| {
            let address = it.builder.ins().iadd(to, index);
            it.store(Width::W8, byte, address, 0);
        });
    }

    /// A loop over the indexes below `count`, from the highest.
    fn count_down(&mut self, count: Value, body: impl FnOnce(&mut Self, Value)) {
        let [round, done] = [(); 2].map(|()| self.builder.create_block());
        let left = self.builder.append_block_param(round, I64);
        self.builder.ins().brif(count, round, &[count.into()], done, &[]);
        self.builder.switch_to_block(round);
        let index = self.builder.ins().iadd_imm_s(left, -1);
        body(self, index);
        self.builder.ins().brif(index, round, &[index.into()], done, &[]);
        self.builder.switch_to_block(done);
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
