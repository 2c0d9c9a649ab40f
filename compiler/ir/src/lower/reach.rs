//! What a function may touch outside itself, judged without running it.

use hdd_syntax::Symbol;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Module;
use crate::cfg::{Callee, Definition, Function, Inst, Operand, Reg};

/// Each list is in the order of first mention.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Reach {
    /// Leaves out constants, and globals that are plainly only written.
    pub globals_read: Vec<Symbol>,
    pub undefined_functions: Vec<Symbol>,
}

impl Module {
    /// Includes whatever the function's callees reach.
    pub fn reach(&self, function: Symbol) -> Reach {
        let variables: FxHashSet<Symbol> = self.outline.globals.iter().map(|name| name.symbol).collect();
        let (mut reach, mut seen, mut queue) = (Reach::default(), FxHashSet::default(), vec![function]);
        let mut next = 0;
        while let Some(&name) = queue.get(next) {
            next += 1;
            if !seen.insert(name) {
                continue;
            }
            match self.index.get(&name).map(|&index| &self.items[index].definition) {
                Some(Definition::Function(function)) => queue.extend(symbols_used(function)),
                Some(Definition::Data(data)) => {
                    reach.globals_read.extend((!data.is_const).then_some(name));
                    queue.extend(data.pointers.iter().map(|pointer| pointer.symbol));
                }
                None if variables.contains(&name) => reach.globals_read.push(name),
                None => reach.undefined_functions.push(name),
            }
        }
        reach
    }
}

/// The callees, and the symbols whose addresses serve for more than writing.
fn symbols_used(function: &Function) -> Vec<Symbol> {
    let mut used = Vec::new();
    let mut addresses: FxHashMap<Reg, Symbol> = FxHashMap::default();
    for inst in &function.body {
        let symbol_in =
            |operand: &Operand| if let Operand::Reg(reg) = operand { addresses.get(reg).copied() } else { None };
        match inst {
            &Inst::SymbolAddress { to, symbol } => drop(addresses.insert(to, symbol)),
            Inst::Offset { to, base: from, .. } | Inst::Copy { to, from } => {
                // A variable that points to two objects in turn may read the first.
                let replaced =
                    symbol_in(from).and_then(|symbol| addresses.insert(*to, symbol).filter(|&it| it != symbol));
                used.extend(replaced);
            }
            Inst::Load { address: operand, .. }
            | Inst::Store { value: operand, .. }
            | Inst::CopyMemory { from: operand, .. }
            | Inst::Return(Some(operand)) => used.extend(symbol_in(operand)),
            Inst::Binary { left, right, .. } => used.extend([left, right].into_iter().filter_map(symbol_in)),
            Inst::Call(call) => {
                used.extend(match &call.callee {
                    Callee::Direct(symbol) => Some(*symbol),
                    Callee::Indirect(pointer) => symbol_in(pointer),
                });
                used.extend(call.arguments.iter().filter_map(symbol_in));
            }
            _ => {}
        }
    }
    used
}
