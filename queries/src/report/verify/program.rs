//! Questions about the functions of the source that need no trace.

use std::sync::Arc;

use hdd_ir::cfg::{Callee, Definition, Function, Inst, Linkage, Operand};
use hdd_ir::trace::{SymbolUse, UnitId};
use hdd_syntax::Symbol;
use hdd_verify::is_self_contained;
use rustc_hash::FxHashSet;

use crate::db::Db;
use crate::pipeline::front::{UnitKey, linkage, lower, references};
use crate::pipeline::tracing::resolve;

#[derive(Clone, Copy)]
pub(super) struct Program<'db> {
    pub db: &'db dyn Db,
    /// As a trace numbers them.
    pub units: &'db [UnitKey<'db>],
}

impl Program<'_> {
    pub fn definition(self, from: UnitId, name: Symbol) -> Option<(UnitId, Definition)> {
        resolve(self.db, self.units, from, name)
    }

    pub fn function(self, from: UnitId, name: Symbol) -> Option<(UnitId, Arc<Function>)> {
        if let (unit, Definition::Function(function)) = self.definition(from, name)? {
            Some((unit, function))
        } else {
            None
        }
    }

    /// What the contract calls a symbol. The static local `f.counter` is `counter.0` to gcc, and a static of another
    /// source has a suffix.
    pub fn global_name(self, symbol: &str, file: Option<&str>) -> Symbol {
        let is_named = |key: &UnitKey<'_>| {
            file.is_some_and(|file| {
                key.file(self.db).path(self.db).file_name() == std::path::Path::new(file).file_name()
            })
        };
        let named = (0..).map(UnitId).zip(self.units).filter(|(_, key)| is_named(key));
        let found = named.chain([(UnitId(0), &self.units[0])]).find_map(|(unit, &key)| {
            let module = lower(self.db, key);
            let local = symbol.split_once('.').filter(|(_, number)| number.parse::<u32>().is_ok());
            let name = local.map_or(Some(Symbol::new(symbol)), |(local, _)| {
                let mut names = module.index.keys().filter(|name| name.as_str().split('.').nth(1) == Some(local));
                names.next().filter(|_| names.next().is_none()).copied()
            })?;
            let is_local = linkage(&module.items[*module.index.get(&name)?].definition) == Linkage::Local;
            Some(SymbolUse { unit: Some(unit), name, is_local }.link_name())
        });
        found.unwrap_or_else(|| Symbol::new(symbol))
    }

    /// The variables that a function and its callees name. `None` if they may write others.
    pub fn variables_of(self, function: Symbol) -> Option<Vec<Symbol>> {
        let Some(unit) = (0..self.units.len() as u32).map(UnitId).find(|&unit| self.function(unit, function).is_some())
        else {
            return is_self_contained(function.as_str()).then(Vec::new);
        };
        let (mut variables, mut pending, mut seen) = (Vec::new(), vec![(unit, function)], FxHashSet::default());
        while let Some((from, name)) = pending.pop() {
            match self.definition(from, name) {
                None => variables.push(name),
                Some((unit, _)) if !seen.insert((unit, name)) => {}
                Some((unit, Definition::Data(data))) => {
                    let is_local = data.linkage == Linkage::Local;
                    variables.push(SymbolUse { unit: Some(unit), name, is_local }.link_name());
                }
                Some((unit, ref definition @ Definition::Function(ref function))) => {
                    if function.linkage == Linkage::Weak
                        || function.body.iter().any(|it| self.reaches_further(unit, it))
                    {
                        return None;
                    }
                    pending.extend(references(definition).into_iter().map(|name| (unit, name)));
                }
            }
        }
        Some(variables)
    }

    /// Whether an instruction may lead to memory that its function does not name.
    fn reaches_further(self, unit: UnitId, instruction: &Inst) -> bool {
        match instruction {
            Inst::Call(call) => match call.callee {
                Callee::Direct(name) => self.function(unit, name).is_none() && !is_self_contained(name.as_str()),
                Callee::Indirect(_) => true,
            },
            Inst::Load { access, .. } => access.is_pointer,
            _ => matches!(instruction, Inst::Invalid(_)),
        }
    }

    /// How many calls of an entry stand in a function of the first unit and in its helpers, other entries aside.
    pub fn calls_of(self, entry: Symbol, function: Symbol, entries: &[Symbol]) -> usize {
        let (mut count, mut pending, mut seen) = (0, vec![function], FxHashSet::default());
        while let Some(name) = pending.pop() {
            if name == entry {
                count += 1;
            } else if !entries.contains(&name)
                && seen.insert(name)
                && let Some((UnitId(0), function)) = self.function(UnitId(0), name)
            {
                pending.extend(live_callees(&function));
            }
        }
        count
    }
}

/// One for each direct call, but for those behind a constant condition.
fn live_callees(function: &Function) -> Vec<Symbol> {
    let (mut callees, mut pending, mut is_seen) = (Vec::new(), vec![0], vec![false; function.body.len()]);
    while let Some(at) = pending.pop() {
        if is_seen.get_mut(at as usize).is_none_or(|is_seen| std::mem::replace(is_seen, true)) {
            continue;
        }
        match function.body[at as usize] {
            Inst::Jump(target) => pending.push(target),
            Inst::Branch { condition: Operand::Const(value), if_nonzero, if_zero } => {
                pending.push(if value != 0 { if_nonzero } else { if_zero });
            }
            Inst::Branch { if_nonzero, if_zero, .. } => pending.extend([if_nonzero, if_zero]),
            Inst::Return(_) | Inst::Trap => {}
            Inst::Call(ref call) if let Callee::Direct(name) = call.callee => {
                callees.push(name);
                pending.push(at + 1);
            }
            _ => pending.push(at + 1),
        }
    }
    callees
}
