//! The `static` variables that foreign code can write, by calling back into their unit.

use std::sync::Arc;

use hdd_syntax::{Symbol, sym};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Module;
use crate::cfg::{Definition, Inst, Linkage};
use crate::trace::{Effects, Program, UnitId};

/// A unit without its entries but one, so that a search stops at the others.
struct View<'m> {
    module: &'m Module,
    entries: &'m FxHashSet<Symbol>,
    entry: Option<Symbol>,
}

impl Program for View<'_> {
    fn resolve(&self, from: UnitId, name: Symbol) -> Option<(UnitId, Definition)> {
        let is_hidden = self.entries.contains(&name) && self.entry != Some(name);
        let index = self.module.index.get(&name).filter(|_| !is_hidden)?;
        Some((from, self.module.items[*index].definition.clone()))
    }
}

impl Module {
    /// Tells each contract. Nothing is taken to call `main`, or an entry while it runs.
    pub(super) fn note_exposed_statics(&mut self) {
        let statics = self.items.iter().filter_map(|item| match &item.definition {
            Definition::Data(data) if data.linkage == Linkage::Local && !data.is_const => Some(data.name),
            _ => None,
        });
        let statics: Vec<Symbol> = statics.collect();
        if statics.is_empty() || self.entries.is_empty() {
            return;
        }
        let entries: FxHashSet<Symbol> = self.entries.iter().map(|entry| entry.name).collect();
        // The one entry that writes a variable, or `None` if other code does too.
        let mut writers: FxHashMap<Symbol, Option<Symbol>> = FxHashMap::default();
        let callable = entries.iter().filter(|&&name| name != sym::MAIN).map(|&name| (Some(name), vec![name]));
        for (entry, roots) in callable.chain([(None, self.visible_symbols())]) {
            let effects = Effects::of_all(&View { module: self, entries: &entries, entry }, UnitId(0), &roots);
            let named = effects.globals.iter().filter_map(|&(_, name, is_written)| is_written.then_some(name));
            for name in if effects.is_unreadable { statics.clone() } else { named.collect() } {
                let writer = writers.entry(name).or_insert(entry);
                *writer = writer.filter(|_| *writer == entry);
            }
        }
        for entry in &mut self.entries {
            let is_exposed = |name: &Symbol| writers.get(name).is_some_and(|&writer| writer != Some(entry.name));
            if let Some(contract) = &mut entry.contract {
                Arc::make_mut(contract).exposed_statics = statics.iter().copied().filter(is_exposed).collect();
            }
        }
    }

    /// What has external linkage, and the functions whose addresses are taken.
    fn visible_symbols(&self) -> Vec<Symbol> {
        let (mut visible, mut addressed) = (Vec::new(), Vec::new());
        for item in &self.items {
            let linkage = match &item.definition {
                Definition::Function(function) => {
                    addressed.extend(function.body.iter().filter_map(|inst| match inst {
                        &Inst::SymbolAddress { symbol, .. } => Some(symbol),
                        _ => None,
                    }));
                    function.linkage
                }
                Definition::Data(data) => {
                    addressed.extend(data.pointers.iter().map(|pointer| pointer.symbol));
                    data.linkage
                }
            };
            visible.extend(Some(item.name()).filter(|&name| linkage != Linkage::Local && name != sym::MAIN));
        }
        let is_function = |name: &Symbol| {
            self.index.get(name).is_some_and(|&index| matches!(self.items[index].definition, Definition::Function(_)))
        };
        visible.extend(addressed.into_iter().filter(is_function));
        visible
    }
}
