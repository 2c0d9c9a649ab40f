//! Runs control-flow graphs on numbers, and checks that every word fits where it goes.

use std::collections::HashMap;

use hdd_ir::cfg::{Call, Callee, Definition, Function, Inst, Operand, Shape};
use hdd_ir::lower::Module;
use hdd_syntax::{Span, Symbol};

const UNINITIALIZED: u8 = 0xa5;

/// The argument and the place of each call of `out` that `test()` makes.
pub fn run(module: &Module) -> Vec<(u64, Span)> {
    let mut machine = Machine { module, memory: vec![0; 16], addresses: HashMap::new(), outputs: Vec::new() };
    for item in &module.items {
        let (size, align) =
            if let Definition::Data(data) = &item.definition { (data.size, data.align) } else { (1, 1) };
        let address = machine.allocate(size, align);
        machine.addresses.insert(item.name(), address);
    }
    for item in &module.items {
        let Definition::Data(data) = &item.definition else { continue };
        assert_eq!(data.invalid, None, "in `{}`", data.name);
        let address = machine.addresses[&data.name];
        machine.bytes(address, data.size).fill(0);
        machine.bytes(address, data.bytes.len() as u64).copy_from_slice(&data.bytes);
        for pointer in &data.pointers {
            let target = machine.addresses[&pointer.symbol].wrapping_add_signed(pointer.addend);
            machine.bytes(address + pointer.offset, 8).copy_from_slice(&target.to_le_bytes());
        }
    }
    machine.function(Symbol::new("test"), Vec::new());
    machine.outputs
}

struct Machine<'m> {
    module: &'m Module,
    memory: Vec<u8>,
    addresses: HashMap<Symbol, u64>,
    outputs: Vec<(u64, Span)>,
}

impl Machine<'_> {
    fn allocate(&mut self, size: u64, align: u32) -> u64 {
        let address = self.memory.len().next_multiple_of(align as usize);
        self.memory.resize(address + size as usize, UNINITIALIZED);
        address as u64
    }

    fn bytes(&mut self, address: u64, size: u64) -> &mut [u8] {
        &mut self.memory[address as usize..][..size as usize]
    }

    fn copy(&mut self, to: u64, from: u64, size: u64) {
        self.memory.copy_within(from as usize..(from + size) as usize, to as usize);
    }

    fn function(&mut self, name: Symbol, arguments: Vec<u64>) -> u64 {
        let item = &self.module.items[*self.module.index.get(&name).unwrap_or_else(|| panic!("no `{name}`"))];
        let Definition::Function(function) = &item.definition else { panic!("`{name}` is data") };
        let Function { body, slots, register_count, signature, .. } = &**function;
        let slots: Vec<u64> = slots.iter().map(|slot| self.allocate(slot.size, slot.align)).collect();
        let mut registers: Vec<Option<u64>> = arguments.into_iter().map(Some).collect();
        registers.resize(*register_count as usize, None);
        let mut next = 0;
        loop {
            let (inst, span) = (&body[next], item.spans[next]);
            next += 1;
            let read = |operand| match operand {
                Operand::Const(word) => word,
                Operand::Reg(reg) => {
                    registers[reg.0 as usize].unwrap_or_else(|| panic!("{inst:?} reads nothing in `{name}`"))
                }
            };
            let mut written = None;
            match *inst {
                Inst::Copy { to, from } => written = Some((to, read(from))),
                Inst::Binary { op, width, to, left, right } => {
                    written = Some((to, op.apply(width, read(left), read(right))))
                }
                Inst::Offset { to, base, index, scale } => {
                    written = Some((to, read(base).wrapping_add(read(index).wrapping_mul(scale as u64))));
                }
                Inst::SlotAddress { to, slot } => written = Some((to, slots[slot as usize])),
                Inst::SymbolAddress { to, symbol } => written = Some((to, self.addresses[&symbol])),
                Inst::Allocate { to, size, .. } => written = Some((to, self.allocate(read(size), 16))),
                Inst::ForgetReg { reg, .. } => registers[reg.0 as usize] = None,
                Inst::ForgetSlot { slot } => {
                    self.bytes(slots[slot as usize], function.slots[slot as usize].size).fill(UNINITIALIZED)
                }
                Inst::Load { to, address, access } => {
                    let bytes = self.bytes(read(address), access.width.bytes());
                    written = Some((to, bytes.iter().rfold(0, |word, &byte| word << 8 | u64::from(byte))));
                }
                Inst::Store { address, value, access } => {
                    assert!(read(value) <= access.width.mask());
                    let size = access.width.bytes();
                    self.bytes(read(address), size).copy_from_slice(&read(value).to_le_bytes()[..size as usize]);
                }
                Inst::CopyMemory { to, from, size, .. } => self.copy(read(to), read(from), read(size)),
                Inst::FillMemory { to, byte, size } => {
                    self.bytes(read(to), read(size)).fill(read(byte).try_into().unwrap())
                }
                Inst::Call(ref call) => {
                    let result = self.call(call, read, span);
                    written = call.result.map(|to| (to, result));
                }
                Inst::Name { value, width, .. } => assert!(read(value) <= width.mask()),
                Inst::Barrier => {}
                Inst::Jump(target) => next = target as usize,
                Inst::Branch { condition, if_nonzero, if_zero } => {
                    next = if read(condition) != 0 { if_nonzero } else { if_zero } as usize;
                }
                Inst::Return(value) => {
                    return value.zip(signature.result).map_or(0, |(it, shape)| fitting(read(it), shape));
                }
                Inst::Trap | Inst::Invalid(_) => panic!("{inst:?} in `{name}`"),
            }
            if let Some((to, word)) = written {
                registers[to.0 as usize] = Some(word);
            }
        }
    }

    fn call(&mut self, call: &Call, read: impl Fn(Operand) -> u64, span: Span) -> u64 {
        let name = match call.callee {
            Callee::Direct(name) => name,
            Callee::Indirect(pointer) => {
                *self.addresses.iter().find(|(_, address)| **address == read(pointer)).unwrap().0
            }
        };
        let mut arguments = Vec::new();
        for (&argument, &shape) in call.arguments.iter().zip(&call.signature.parameters) {
            let mut word = fitting(read(argument), shape);
            if let Shape::Aggregate { size, align, .. } = shape {
                word = self.allocate(size, align);
                self.copy(word, read(argument), size);
            }
            arguments.push(word);
        }
        if name.as_str() == "out" {
            self.outputs.push((arguments[0], span));
            return 0;
        }
        let result = self.function(name, arguments);
        if let (Some(address), Some(Shape::Aggregate { size, .. })) = (call.result_address, call.signature.result) {
            self.copy(read(address), result, size);
        }
        result
    }
}

fn fitting(word: u64, shape: Shape) -> u64 {
    assert!(!matches!(shape, Shape::Integer { width, .. } if word > width.mask()));
    word
}
