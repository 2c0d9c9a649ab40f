//! Questions about the functions of the source that need no trace.

use std::sync::Arc;

use hdd_ir::cfg::{Callee, Definition, Function, Inst, Linkage, Operand};
use hdd_ir::trace::{self, Effects, SymbolUse, UnitId};
use hdd_syntax::Symbol;
use rustc_hash::FxHashSet;

use crate::db::Db;
use crate::pipeline::front::{UnitKey, linkage, lower};
use crate::pipeline::tracing::resolve;

#[derive(Clone, Copy)]
pub(super) struct Program<'db> {
    pub db: &'db dyn Db,
    /// As a trace numbers them.
    pub units: &'db [UnitKey<'db>],
}

impl trace::Program for Program<'_> {
    fn resolve(&self, from: UnitId, name: Symbol) -> Option<(UnitId, Definition)> {
        self.definition(from, name)
    }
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
        let unit = (0..self.units.len() as u32).map(UnitId).find(|&unit| self.function(unit, function).is_some());
        let effects = Effects::of(&self, unit.unwrap_or(UnitId(0)), function);
        let link_name = |&(from, name, _): &(UnitId, Symbol, bool)| match self.definition(from, name) {
            Some((unit, definition)) => {
                SymbolUse { unit: Some(unit), name, is_local: linkage(&definition) == Linkage::Local }.link_name()
            }
            None => name,
        };
        (!effects.is_open).then(|| effects.globals.iter().map(link_name).collect())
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
