//! Variable-length arrays and `alloca`. Cranelift's frames have a fixed size, so they use `malloc`.

use std::collections::BTreeMap;

use cranelift_codegen::ir::{InstBuilder, Value};
use hdd_ir::abi::STACK_ALIGN;
use hdd_ir::cfg::Inst;
use hdd_masking::Width;
use hdd_syntax::{Fault, Problem};

use super::flow::Flow;
use super::translate::{Home, TRAP, Translator};

#[derive(Default)]
pub(super) struct Heap {
    /// The current block of each array, by the index of its instruction. Null before the first.
    arrays: BTreeMap<u32, Home>,
    /// The last block of `alloca`. Each starts with the address of the one before.
    allocas: Option<Home>,
}

impl Translator<'_> {
    pub fn start_heap(&mut self, flow: &Flow) -> Result<(), Problem<u32>> {
        for (inst, index) in self.function.body.iter().zip(0..).filter(|&(_, index)| flow.is_reachable[index as usize])
        {
            let Inst::Allocate { is_alloca, name, .. } = *inst else { continue };
            if let Some(own) = ["malloc", "free"].into_iter().find(|it| self.is_defined(it)) {
                let message = format!("`{name}` needs the C library's `{own}`, which this file replaces");
                let help = format!("give it a fixed size, or make `{own}` static");
                return Err(Problem::new(Fault::Unsupported, index, message).with_help(help));
            }
            let (block, null) = (self.variable(), self.constant(0));
            self.set(block, null);
            if is_alloca {
                self.heap.allocas = Some(block);
            } else {
                self.heap.arrays.insert(index, block);
            }
        }
        Ok(())
    }

    pub fn allocate_array(&mut self, index: u32, size: Value) -> Value {
        let array = self.heap.arrays[&index];
        let previous = self.get(array);
        self.call_library("free", &[previous]);
        // `malloc(0)` may return null.
        let size = self.builder.ins().bor_imm_u(size, 1);
        let block = self.allocate(size);
        self.set(array, block);
        block
    }

    pub fn alloca(&mut self, size: Value) -> Value {
        let allocas = self.heap.allocas.expect("`start_heap` saw this instruction");
        let header = self.constant(STACK_ALIGN.into());
        let size = self.builder.ins().uadd_overflow_trap(size, header, TRAP);
        let (block, previous) = (self.allocate(size), self.get(allocas));
        self.store(Width::W64, previous, block, 0);
        self.set(allocas, block);
        self.builder.ins().iadd(block, header)
    }

    fn allocate(&mut self, size: Value) -> Value {
        let block = self.call_library("malloc", &[size]);
        self.builder.ins().trapz(block, TRAP);
        block
    }

    pub fn free_heap(&mut self) {
        for array in self.heap.arrays.clone().into_values() {
            let block = self.get(array);
            self.call_library("free", &[block]);
        }
        let Some(allocas) = self.heap.allocas else { return };
        let [test, release, done] = [(); 3].map(|()| self.builder.create_block());
        self.builder.ins().jump(test, &[]);
        self.builder.switch_to_block(test);
        let block = self.get(allocas);
        self.builder.ins().brif(block, release, &[], done, &[]);
        self.builder.switch_to_block(release);
        let previous = self.load(Width::W64, block, 0);
        self.set(allocas, previous);
        self.call_library("free", &[block]);
        self.builder.ins().jump(test, &[]);
        self.builder.switch_to_block(done);
    }
}
