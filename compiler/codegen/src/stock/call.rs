//! Both sides of a System V call. [`abi::passing`] places everything, so Cranelift sees only words.

use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{self, AbiParam, ArgumentPurpose, Block, ExtFuncData, InstBuilder, Value};
use cranelift_codegen::isa::CallConv;
use hdd_ir::abi::{self, Location, STACK_ALIGN};
use hdd_ir::cfg::{Call, Callee, Operand, Reg, Shape, Signature};
use hdd_masking::Width;
use hdd_syntax::{Fault, Problem, Symbol};

use super::Reference;
use super::memory::{MAX_FRAME_BYTES, MAX_INLINE_BYTES};
use super::stub::{Stub, StubCallee};
use super::translate::Translator;

const ARGUMENT_REGISTERS: usize = 6;
/// The saved frame pointer and the return address lie below the stack arguments.
const FRAME_TO_ARGUMENTS: u64 = 16;
/// Of an argument that is copied with an instruction for each word.
const MAX_UNROLLED_BYTES: u64 = 1 << 14;

#[derive(Default)]
struct Arguments {
    registers: Vec<Value>,
    stack: Vec<(AbiParam, Value)>,
    stack_bytes: u64,
    stack_align: u32,
}

impl Arguments {
    fn push_word(&mut self, word: Value) {
        self.stack.push((AbiParam::new(I64), word));
        self.stack_bytes += 8;
    }
}

impl Translator<'_> {
    pub fn declare_parameters(&mut self, entry: Block) {
        self.builder.func.signature = word_signature(ARGUMENT_REGISTERS, result_words(&self.function.signature));
        self.builder.append_block_params_for_function_params(entry);
    }

    pub fn receive_arguments(&mut self, entry: Block) {
        let signature = &self.function.signature;
        let passing = abi::passing(signature);
        let registers = self.builder.block_params(entry).to_vec();
        if passing.returns_in_memory {
            let home = self.variable();
            self.set(home, registers[0]);
            self.result_address = Some(home);
        }
        for ((&shape, location), number) in signature.parameters.iter().zip(passing.parameters).zip(0..) {
            let value = match (location, shape) {
                (Location::Registers { first, count }, Shape::Aggregate { size, align, .. }) => {
                    let copy = self.temporary(size, align);
                    self.store_words(&registers[first.into()..], copy, size.min(8 * u64::from(count)));
                    copy
                }
                (Location::Registers { first, .. }, _) => {
                    self.widen(registers[usize::from(first)], width(shape), false)
                }
                (Location::Stack(offset), _) => {
                    let frame = self.builder.ins().get_frame_pointer(I64);
                    let address = self.builder.ins().iadd_imm_u(frame, (FRAME_TO_ARGUMENTS + offset) as i64);
                    if matches!(shape, Shape::Aggregate { .. }) { address } else { self.load(width(shape), address, 0) }
                }
            };
            self.write(Reg(number), value);
        }
    }

    pub fn return_value(&mut self, operand: Option<Operand>) {
        let signature = &self.function.signature;
        let value = operand.map(|operand| self.read(operand));
        let result_address = self.result_address.map(|home| self.get(home));
        let words = match (value, signature.result, result_address) {
            (Some(value), Some(Shape::Aggregate { size, .. }), Some(address)) => {
                self.copy_memory(address, value, Operand::Const(size), [false; 2]);
                vec![address]
            }
            (_, _, Some(address)) => vec![address],
            (Some(value), Some(shape), None) => self.register_words(value, shape),
            _ => vec![self.constant(0); result_words(signature)],
        };
        self.free_heap();
        self.builder.ins().return_(&words);
    }

    pub fn call(&mut self, call: &Call) -> Result<(), Problem<()>> {
        let passing = abi::passing(&call.signature);
        if passing.stack_bytes > MAX_UNROLLED_BYTES && self.is_defined("memcpy") {
            let message = "arguments this large need the C library's `memcpy`, which this file replaces";
            return Err(Problem::new(Fault::Unsupported, (), message).with_help("pass them by pointer".to_owned()));
        }
        let mut arguments = Arguments { stack_align: passing.stack_align, ..Arguments::default() };
        let result_address = call.result_address.map(|address| self.read(address));
        if let (true, Some(Shape::Aggregate { size, align, .. })) = (passing.returns_in_memory, call.signature.result) {
            arguments.registers.push(result_address.unwrap_or_else(|| self.temporary(size, align)));
        }
        for ((&operand, &shape), location) in
            call.arguments.iter().zip(&call.signature.parameters).zip(passing.parameters)
        {
            let value = self.read(operand);
            match location {
                Location::Registers { .. } => arguments.registers.extend(self.register_words(value, shape)),
                Location::Stack(offset) => self.push_argument(&mut arguments, offset, value, shape),
            }
        }
        let results = self.emit_call(call.callee, call.signature.is_variadic, arguments, result_words(&call.signature));
        match (call.signature.result, result_address, call.result) {
            (Some(Shape::Aggregate { size, .. }), Some(address), _) if !passing.returns_in_memory => {
                self.store_words(&results, address, size.min(8 * results.len() as u64));
            }
            (Some(shape @ (Shape::Integer { .. } | Shape::Pointer { .. })), _, Some(to)) => {
                let result = self.widen(results[0], width(shape), false);
                self.write(to, result);
            }
            _ => {}
        }
        Ok(())
    }

    /// Calls a function of the C library that takes words.
    pub fn call_library(&mut self, name: &str, words: &[Value]) -> Value {
        let arguments = Arguments { registers: words.to_vec(), ..Arguments::default() };
        self.emit_call(Callee::Direct(Symbol::new(name)), false, arguments, 1)[0]
    }

    /// Padding at the end of an aggregate gets no register.
    fn register_words(&mut self, value: Value, shape: Shape) -> Vec<Value> {
        let mut words = self.words(value, shape);
        words.truncate(abi::register_count(shape).unwrap_or(0).into());
        words
    }

    /// Narrow integers are extended, which the ABI does not promise and clang relies on.
    fn words(&mut self, value: Value, shape: Shape) -> Vec<Value> {
        match shape {
            Shape::Integer { width, is_signed } => vec![self.widen(value, width, is_signed)],
            Shape::Pointer { .. } => vec![value],
            Shape::Aggregate { size, .. } => self.load_words(value, size),
        }
    }

    fn push_argument(&mut self, arguments: &mut Arguments, offset: u64, value: Value, shape: Shape) {
        // Past the limit the function is refused, and the call need not be whole.
        if self.frame_bytes > MAX_FRAME_BYTES {
            return;
        }
        while arguments.stack_bytes < offset {
            arguments.push_word(self.constant(0));
        }
        match shape {
            Shape::Aggregate { size, .. } if size > MAX_INLINE_BYTES && !self.is_defined("memcpy") => {
                // Cranelift has `memcpy` copy whole words, which would read past the caller's object.
                let padded = self.temporary(size, 8);
                self.copy_memory(padded, value, Operand::Const(size), [false; 2]);
                let size = size.next_multiple_of(8);
                arguments.stack.push((AbiParam::special(I64, ArgumentPurpose::StructArgument(size as u32)), padded));
                arguments.stack_bytes += size;
            }
            _ => self.words(value, shape).into_iter().for_each(|word| arguments.push_word(word)),
        }
    }

    fn emit_call(&mut self, callee: Callee, is_variadic: bool, mut arguments: Arguments, results: usize) -> Vec<Value> {
        let needs_stub = is_variadic || arguments.stack_align > STACK_ALIGN;
        let stub = |callee, arguments: &Arguments| {
            let (stack_bytes, stack_align) = (arguments.stack_bytes as u32, arguments.stack_align);
            Reference::Stub(Stub { callee, stack_bytes, stack_align })
        };
        let reference = match callee {
            Callee::Direct(symbol) if needs_stub => Ok(stub(StubCallee::Direct(symbol), &arguments)),
            Callee::Direct(symbol) => Ok(Reference::Symbol(symbol)),
            Callee::Indirect(address) if needs_stub => {
                arguments.push_word(self.read(address));
                Ok(stub(StubCallee::OnStack, &arguments))
            }
            Callee::Indirect(address) => Err(self.read(address)),
        };
        let mut values = arguments.registers;
        if !arguments.stack.is_empty() {
            // Cranelift fills the registers before it turns to the stack.
            values.resize(ARGUMENT_REGISTERS, self.constant(0));
        }
        let mut signature = word_signature(values.len(), results);
        signature.params.extend(arguments.stack.iter().map(|it| it.0));
        values.extend(arguments.stack.iter().map(|it| it.1));
        let signature = self.builder.import_signature(signature);
        let call = match reference {
            Ok(reference) => {
                let name = self.external_name(reference);
                let callee = ExtFuncData { name, signature, colocated: true, patchable: false };
                let callee = self.builder.import_function(callee);
                self.builder.ins().call(callee, &values)
            }
            Err(address) => self.builder.ins().call_indirect(signature, address, &values),
        };
        self.builder.inst_results(call).to_vec()
    }
}

fn word_signature(parameters: usize, results: usize) -> ir::Signature {
    let words = |count| vec![AbiParam::new(I64); count];
    ir::Signature { params: words(parameters), returns: words(results), call_conv: CallConv::SystemV }
}

/// A result in memory comes back as its address.
fn result_words(signature: &Signature) -> usize {
    signature.result.map_or(0, |shape| abi::register_count(shape).unwrap_or(1).into())
}

fn width(scalar: Shape) -> Width {
    if let Shape::Integer { width, .. } = scalar { width } else { Width::W64 }
}
