//! A function's instructions in Cranelift's IR. Every register is a 64-bit value.

use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{
    self, Block, ExternalName, GlobalValueData, InstBuilder, SourceLoc, TrapCode, UserExternalName, Value,
};
use cranelift_codegen::isa::TargetFrontendConfig;
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext, Variable};
use hdd_ir::cfg::{Access, Function, Inst, Linkage, Operand, Reg};
use hdd_masking::Width;
use hdd_syntax::{Fault, Problem, Symbol};
use rustc_hash::FxHashMap;

use super::Reference;
use super::flow::{self, Flow};
use super::heap::Heap;
use super::memory::{Local, MAX_FRAME_BYTES};

/// Building SSA form takes a table of variables by blocks. The registers that do not fit live in the frame.
const MAX_SSA_CELLS: usize = 1 << 20;

pub(super) const TRAP: TrapCode = TrapCode::unwrap_user(1);

/// The references are indexed by the numbers of the function's external names.
pub(super) fn translate(
    function: &Function,
    linkage_of: &dyn Fn(Symbol) -> Option<Linkage>,
    target: TargetFrontendConfig,
) -> Result<(ir::Function, Vec<Reference>), Problem<u32>> {
    let mut translated = ir::Function::new();
    let mut context = FunctionBuilderContext::new();
    let mut translator = Translator {
        function,
        linkage_of,
        builder: FunctionBuilder::new(&mut translated, &mut context),
        homes: Vec::new(),
        slots: Vec::new(),
        blocks: FxHashMap::default(),
        references: Vec::new(),
        names: FxHashMap::default(),
        frame_bytes: 0,
        result_address: None,
        heap: Heap::default(),
    };
    translator.translate_body(&flow::analyse(function))?;
    let Translator { mut builder, references, .. } = translator;
    builder.seal_all_blocks();
    builder.finalize(target);
    Ok((translated, references))
}

pub(super) struct Translator<'a> {
    pub function: &'a Function,
    linkage_of: &'a dyn Fn(Symbol) -> Option<Linkage>,
    pub builder: FunctionBuilder<'a>,
    homes: Vec<Home>,
    slots: Vec<Local>,
    blocks: FxHashMap<u32, Block>,
    references: Vec<Reference>,
    names: FxHashMap<Reference, ExternalName>,
    pub frame_bytes: u64,
    /// The hidden parameter of a function that returns in memory.
    pub result_address: Option<Home>,
    pub heap: Heap,
}

/// Where a word is kept.
#[derive(Clone, Copy)]
pub(super) enum Home {
    /// It is only read in the block that wrote it.
    Value(Value),
    Variable(Variable),
    Frame(Local),
}

impl Translator<'_> {
    fn translate_body(&mut self, flow: &Flow) -> Result<(), Problem<u32>> {
        let function = self.function;
        let entry = self.builder.create_block();
        self.builder.switch_to_block(entry);
        self.declare_parameters(entry);
        self.slots = function.slots.iter().map(|slot| self.local(slot.size, slot.align)).collect();
        self.check_frame(0)?;
        self.place_registers(flow);
        self.receive_arguments(entry);
        self.start_heap(flow)?;

        let mut falls_through = true;
        for (inst, index) in function.body.iter().zip(0u32..).filter(|&(_, index)| flow.is_reachable[index as usize]) {
            if flow.is_jump_target[index as usize] {
                if falls_through {
                    self.jump(index);
                }
                let block = self.block(index);
                self.builder.switch_to_block(block);
            }
            self.builder.set_srcloc(SourceLoc::new(index));
            self.translate_inst(inst, index)?;
            self.check_frame(index)?;
            falls_through = !matches!(inst, Inst::Jump(_) | Inst::Branch { .. } | Inst::Return(_) | Inst::Trap);
        }
        Ok(())
    }

    fn translate_inst(&mut self, inst: &Inst, index: u32) -> Result<(), Problem<u32>> {
        let (to, value) = match *inst {
            Inst::Copy { to, from } => (to, self.read(from)),
            Inst::Binary { op, width, to, left, right } => (to, self.binary(op, width, left, right)),
            Inst::Offset { to, base, index, scale } => {
                let (base, index) = (self.read(base), self.read(index));
                let offset = if scale == 1 { index } else { self.builder.ins().imul_imm_s(index, scale) };
                (to, self.builder.ins().iadd(base, offset))
            }
            Inst::SlotAddress { to, slot } => (to, self.address(self.slots[slot as usize])),
            Inst::SymbolAddress { to, symbol } => {
                let name = self.external_name(Reference::Symbol(symbol));
                let symbol = GlobalValueData::Symbol { name, offset: 0.into(), colocated: false, tls: false };
                let symbol = self.builder.create_global_value(symbol);
                (to, self.builder.ins().symbol_value(I64, symbol))
            }
            Inst::Allocate { to, size, is_alloca, .. } => {
                let size = self.read(size);
                (to, if is_alloca { self.alloca(size) } else { self.allocate_array(index, size) })
            }
            Inst::ForgetReg { reg, .. } => (reg, self.constant(0)),
            Inst::Load { to, address, access } => {
                let address = self.read(address);
                let Access { width, is_volatile, .. } = access;
                (to, if is_volatile { self.load_volatile(width, address) } else { self.load(width, address, 0) })
            }
            Inst::Call(ref call) => return self.call(call).map_err(|problem| problem.relocate(|()| index)),
            Inst::Invalid(ref problem) => return Err(problem.clone().relocate(|()| index)),
            _ => {
                self.translate_effect(inst);
                return Ok(());
            }
        };
        self.write(to, value);
        Ok(())
    }

    fn translate_effect(&mut self, inst: &Inst) {
        match *inst {
            Inst::Store { address, value, access } => {
                let (address, value) = (self.read(address), self.read(value));
                if access.is_volatile {
                    self.store_volatile(access.width, value, address);
                } else {
                    self.store(access.width, value, address, 0);
                }
            }
            Inst::CopyMemory { to, from, size, is_volatile } => {
                let (to, from) = (self.read(to), self.read(from));
                self.copy_memory(to, from, size, is_volatile);
            }
            Inst::FillMemory { to, byte, size } => {
                let (to, byte) = (self.read(to), self.read(byte));
                self.fill_memory(to, byte, size);
            }
            Inst::Barrier => self.barrier(),
            Inst::Jump(target) => self.jump(target),
            Inst::Branch { condition: Operand::Const(value), if_nonzero, if_zero } => {
                self.jump(if value != 0 { if_nonzero } else { if_zero });
            }
            Inst::Branch { condition, if_nonzero, if_zero } => {
                let (condition, if_nonzero, if_zero) =
                    (self.read(condition), self.block(if_nonzero), self.block(if_zero));
                self.builder.ins().brif(condition, if_nonzero, &[], if_zero, &[]);
            }
            Inst::Return(value) => self.return_value(value),
            Inst::Trap => _ = self.builder.ins().trap(TRAP),
            // `Name` and `ForgetSlot` are for the tracer.
            _ => {}
        }
    }

    fn place_registers(&mut self, flow: &Flow) {
        let block_count = 1 + flow.is_jump_target.iter().filter(|&&it| it).count();
        let mut variables_left = MAX_SSA_CELLS / block_count;
        let unwritten = self.constant(0);
        for &crosses_blocks in &flow.crosses_blocks {
            let home = if !crosses_blocks && !self.function.calls_setjmp {
                Home::Value(unwritten)
            } else if variables_left > 0 {
                variables_left -= 1;
                self.variable()
            } else {
                Home::Frame(self.local(8, 8))
            };
            self.homes.push(home);
        }
    }

    /// A home for a word that any block may use. `longjmp` resets the registers, and leaves the frame.
    pub fn variable(&mut self) -> Home {
        match self.function.calls_setjmp {
            true => Home::Frame(self.local(8, 8)),
            false => Home::Variable(self.builder.declare_var(I64)),
        }
    }

    /// Whether the unit has its own definition of a name of the C library.
    pub fn is_defined(&self, name: &str) -> bool {
        (self.linkage_of)(Symbol::new(name)).is_some()
    }

    fn check_frame(&self, index: u32) -> Result<(), Problem<u32>> {
        if self.frame_bytes <= MAX_FRAME_BYTES {
            return Ok(());
        }
        let message = format!("`{}` needs more than {} MiB of stack", self.function.name, MAX_FRAME_BYTES >> 20);
        Err(Problem::new(Fault::Limit, index, message).with_help("make its large objects `static`".to_owned()))
    }

    fn jump(&mut self, target: u32) {
        let block = self.block(target);
        self.builder.ins().jump(block, &[]);
    }

    fn block(&mut self, index: u32) -> Block {
        *self.blocks.entry(index).or_insert_with(|| self.builder.create_block())
    }

    pub fn read(&mut self, operand: Operand) -> Value {
        match operand {
            Operand::Const(value) => self.constant(value),
            Operand::Reg(Reg(number)) => self.get(self.homes[number as usize]),
        }
    }

    pub fn write(&mut self, Reg(number): Reg, value: Value) {
        self.homes[number as usize] = self.set(self.homes[number as usize], value);
    }

    pub fn get(&mut self, home: Home) -> Value {
        match home {
            Home::Value(value) => value,
            Home::Variable(variable) => self.builder.use_var(variable),
            Home::Frame(local) => {
                let address = self.address(local);
                self.load(Width::W64, address, 0)
            }
        }
    }

    /// Returns where the word is now. Only a [`Home::Value`] moves.
    pub fn set(&mut self, home: Home, value: Value) -> Home {
        match home {
            Home::Value(_) => return Home::Value(value),
            Home::Variable(variable) => self.builder.def_var(variable, value),
            Home::Frame(local) => {
                let address = self.address(local);
                self.store(Width::W64, value, address, 0);
            }
        }
        home
    }

    pub fn constant(&mut self, value: u64) -> Value {
        self.builder.ins().iconst(I64, value as i64)
    }

    pub fn external_name(&mut self, reference: Reference) -> ExternalName {
        let declare = || {
            let name = UserExternalName::new(0, self.references.len() as u32);
            self.references.push(reference);
            ExternalName::user(self.builder.func.declare_imported_user_function(name))
        };
        self.names.entry(reference).or_insert_with(declare).clone()
    }
}
