//! Which memory the source reads as `volatile`, or again after an `asm` that clobbers it. Machine code shows neither.

use hdd_ir::cfg::Inst;
use hdd_ir::contract::Contract;
use hdd_ir::trace::{Action, Address, Base, Trace};
use hdd_masking::{Class, Expr, Node};
use hdd_syntax::Symbol;
use rustc_hash::FxHashSet;

use super::program::Program;
use crate::pipeline::tracing::is_complete;

#[derive(Default)]
pub(super) struct VolatileMemory {
    /// The trace stopped short, and so does not tell which loads are volatile.
    is_everything: bool,
    /// Scalars under a `public` clause, as the contract spells them.
    inputs: FxHashSet<String>,
    /// The globals from which it reads back its own stores, and `None` if it does so through a pointer.
    stores: FxHashSet<Option<Symbol>>,
}

impl VolatileMemory {
    pub fn of(program: Program<'_>, trace: &Trace, contract: &Contract) -> VolatileMemory {
        let ran: FxHashSet<_> = trace.frames.iter().map(|frame| (frame.unit, frame.function)).collect();
        let functions: Vec<_> = ran.into_iter().filter_map(|(unit, name)| program.function(unit, name)).collect();
        let mut instructions = functions.iter().flat_map(|(_, function)| &function.body);
        let has_barrier = instructions.clone().any(|it| *it == Inst::Barrier);
        if !is_complete(trace) {
            return VolatileMemory {
                is_everything: has_barrier || instructions.any(reads_volatile),
                ..Self::default()
            };
        }
        let is_public_input = |node: Node| matches!(trace.graph.expr(node), Expr::Input(Class::Public, _));
        let name = |node: Node| contract.input_name(&trace.input_names, node).map(|name| name.text);
        let (mut memory, mut pending) = (VolatileMemory::default(), Vec::new());
        for step in &trace.steps {
            let Action::Load(load) = step.action else { continue };
            let global = global_at(trace, load.address);
            if (load.is_volatile || has_barrier && global.is_some()) && is_public_input(step.node) {
                memory.stores.extend(name(step.node).is_none().then_some(global));
            }
            pending.extend(load.is_volatile.then_some(step.node));
        }
        // A load may take several cells, or one of a table.
        let mut seen = FxHashSet::default();
        while let Some(node) = pending.pop() {
            memory.inputs.extend(Some(node).filter(|&node| is_public_input(node)).and_then(name));
            pending.extend(trace.graph.operands(node).filter(|&operand| seen.insert(operand)));
        }
        if has_barrier {
            let mut once = FxHashSet::default();
            let names = trace.graph.nodes().filter(|&node| is_public_input(node)).filter_map(name);
            memory.inputs.extend(names.filter(|name| !once.insert(name.clone())));
        }
        memory
    }

    pub fn has_input(&self, name: impl FnOnce() -> String) -> bool {
        self.is_everything || !self.inputs.is_empty() && self.inputs.contains(&name())
    }

    pub fn has_store(&self, global: impl FnOnce() -> Option<Symbol>) -> bool {
        self.is_everything || self.stores.contains(&None) || !self.stores.is_empty() && self.stores.contains(&global())
    }
}

fn reads_volatile(instruction: &Inst) -> bool {
    match instruction {
        Inst::Load { access, .. } => access.is_volatile,
        Inst::CopyMemory { is_volatile: [_, is_volatile], .. } => *is_volatile,
        _ => false,
    }
}

fn global_at(trace: &Trace, address: Address) -> Option<Symbol> {
    match address.base {
        Base::Symbol { name, .. } => Some(name),
        Base::Temp(temp) if let Action::AddressOf(inner) = trace.steps[temp.0 as usize].action => {
            global_at(trace, inner)
        }
        _ => None,
    }
}
