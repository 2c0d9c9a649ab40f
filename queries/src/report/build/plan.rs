//! Which functions and data an object holds, and with what linkage.

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;

use hdd_codegen::object::{Binding, ObjectData, Placement};
use hdd_ir::cfg::{Data, DataPointer, Definition, Function, Linkage};
use hdd_ir::lower::{Item, SymbolAttributes};
use hdd_ir::trace::{SymbolUse, UnitId};
use hdd_syntax::{Symbol, sym};
use rustc_hash::{FxHashMap, FxHashSet};

use super::BuildOptions;
use crate::db::Db;
use crate::diagnostic::{Code, Diagnostic};
use crate::pipeline::front::{Entry, UnitKey, entries, linkage, lower, references, unit};
use crate::pipeline::tracing::{sources, trace};
use crate::report::input_faults;

const ROOT: UnitId = UnitId(0);
/// The prefixes of the sections that list what runs before `main`.
const START_UP_SECTIONS: [&str; 3] = [".init_array", ".preinit_array", ".ctors"];

#[derive(Default)]
pub(super) struct Plan<'db> {
    pub entries: Vec<(Entry<'db>, Placement)>,
    pub stock: Vec<(Symbol, Placement)>,
    pub data: Vec<ObjectData>,
    pub imports: Vec<(Symbol, Binding)>,
}

impl<'db> Plan<'db> {
    pub fn new(
        db: &'db dyn Db,
        key: UnitKey<'db>,
        chosen: &[Entry<'db>],
        options: &BuildOptions,
        diagnostics: &mut Vec<Diagnostic>,
    ) -> Plan<'db> {
        let is_partial = !options.entries.is_empty();
        let mut planner = Planner {
            db,
            units: sources(db, key),
            entries: entries(db, key).iter().map(|&entry| (entry.name(db), entry)).collect(),
            chosen: chosen.iter().map(|entry| entry.name(db)).collect(),
            options,
            is_partial,
            pending: chosen.iter().map(|entry| (ROOT, entry.name(db))).collect(),
            defined: FxHashSet::default(),
            unresolved: Vec::new(),
            plan: Plan::default(),
            diagnostics,
        };
        if !is_partial {
            let is_wanted = |item: &&Item| {
                planner.linkage(ROOT, item) != Linkage::Local || planner.attributes(ROOT, item.name()).is_used
            };
            let wanted: Vec<_> = lower(db, key).items.iter().filter(is_wanted).map(|it| (ROOT, it.name())).collect();
            planner.pending.extend(wanted);
        }
        let mut seen = FxHashSet::default();
        while let Some((unit, name)) = planner.pending.pop_front() {
            if seen.insert((unit, name)) {
                planner.add(unit, name);
            }
        }
        planner.add_imports();
        planner.plan
    }
}

struct Planner<'db, 'a> {
    db: &'db dyn Db,
    units: &'db [UnitKey<'db>],
    entries: FxHashMap<Symbol, Entry<'db>>,
    chosen: FxHashSet<Symbol>,
    options: &'a BuildOptions,
    /// Only `chosen` was asked for. Another compiler may build the same file, so the external definitions
    /// that come along are weak.
    is_partial: bool,
    pending: VecDeque<(UnitId, Symbol)>,
    /// The names in the object's symbol table.
    defined: FxHashSet<Symbol>,
    /// What the object refers to and leaves to the linker, with repeats.
    unresolved: Vec<Symbol>,
    plan: Plan<'db>,
    diagnostics: &'a mut Vec<Diagnostic>,
}

impl<'db> Planner<'db, '_> {
    fn add(&mut self, id: UnitId, name: Symbol) {
        let Some(item) = self.item(id, name) else { return self.unresolved.push(name) };
        let own = self.linkage(id, item);
        let linkage = match own {
            Linkage::Local if self.is_partial && id == ROOT && self.chosen.contains(&name) => Linkage::Global,
            _ if own == Linkage::Local || !self.is_partial || (id == ROOT && self.chosen.contains(&name)) => own,
            _ => Linkage::Weak,
        };
        match &item.definition {
            Definition::Function(_) if id == ROOT && self.has_contract(name) => self.add_entry(name, linkage),
            Definition::Function(function) if id == ROOT => self.add_stock(item, function, linkage),
            Definition::Data(data) if id == ROOT => self.add_data(id, item, data, linkage),
            Definition::Data(data) if data.is_const && (own == Linkage::Local || self.is_partial) => {
                self.add_data(id, item, data, linkage);
            }
            _ if own == Linkage::Local => {
                let message = format!("an entry in another file needs the address of `{name}`, which is `static`");
                let diagnostic = self.at_name(Code::Unsupported, id, item, message);
                self.diagnostics.push(diagnostic.with_help("remove `static`, so that the linker can find it"));
            }
            // The linker finds it in the object of its own file.
            _ => self.unresolved.push(name),
        }
    }

    fn add_entry(&mut self, name: Symbol, linkage: Linkage) {
        // A faulty contract is reported with the unit.
        let Some(&entry) = self.entries.get(&name) else { return };
        self.defined.insert(name);
        self.plan.entries.push((entry, self.options.place_function(linkage, self.attributes(ROOT, name))));
        for symbol in &trace(self.db, entry).trace.symbols {
            match symbol.unit {
                Some(unit) => self.pending.push_back((unit, symbol.name)),
                None => self.unresolved.push(symbol.name),
            }
        }
    }

    fn add_stock(&mut self, item: &Item, function: &Function, linkage: Linkage) {
        let name = function.name;
        let faults = input_faults::of_item(self.db, self.units[0], item, |_| true);
        if self.is_partial && linkage == Linkage::Weak && !self.can_compile(name, &mut FxHashSet::default()) {
            return self.unresolved.push(name);
        }
        let way_out = format!("`{name}` has no contract; `--entry NAME` leaves it out, for another compiler to build");
        let advise = |fault: Diagnostic| {
            if fault.code == Code::Unsupported && !self.is_partial { fault.with_note(&way_out) } else { fault }
        };
        self.diagnostics.extend(faults.into_iter().map(advise));
        if !self.is_partial && linkage != Linkage::Local {
            let message = format!("`{name}` has no contract, so it is compiled with no protection");
            let diagnostic = self.at_name(Code::Unprotected, ROOT, item, message);
            self.diagnostics.push(diagnostic.with_help("if it handles secrets or shares, give it a `// hdd:` comment"));
        }
        self.defined.insert(name);
        self.plan.stock.push((name, self.options.place_function(linkage, self.attributes(ROOT, name))));
        self.pending.extend(references(&item.definition).into_iter().map(|symbol| (ROOT, symbol)));
    }

    /// Whether a definition, and all the `static` ones behind it, were lowered in full.
    fn can_compile(&self, name: Symbol, seen: &mut FxHashSet<Symbol>) -> bool {
        let Some(item) = self.item(ROOT, name).filter(|_| seen.insert(name)) else { return true };
        let is_local = |symbol: &Symbol| self.is_local(ROOT, *symbol);
        input_faults::of_item(self.db, self.units[0], item, |_| true).is_empty()
            && references(&item.definition).into_iter().filter(is_local).all(|symbol| self.can_compile(symbol, seen))
    }

    fn add_data(&mut self, id: UnitId, item: &Item, data: &Arc<Data>, linkage: Linkage) {
        self.diagnostics.extend(input_faults::of_item(self.db, self.units[id.0 as usize], item, |_| true));
        self.pending.extend(data.pointers.iter().map(|pointer| (id, pointer.symbol)));
        let attributes = self.attributes(id, data.name);
        let section = attributes.section.map_or("", Symbol::as_str);
        if START_UP_SECTIONS.iter().any(|it| section.starts_with(it)) && self.has_contract(sym::MAIN) {
            let message = "`main` is an entry, so hdd takes it that nothing runs before it".to_owned();
            let diagnostic = self.at_name(Code::Unsupported, id, item, message);
            self.diagnostics.push(diagnostic.with_help("put the contract on a function that `main` calls"));
        }
        let data = if id == ROOT { data.clone() } else { Arc::new(self.copy_of(id, data)) };
        self.defined.insert(data.name);
        self.plan.data.push(self.options.place_data(data, linkage, attributes));
    }

    /// The data of another unit, with the names that its symbols have in this object.
    fn copy_of(&self, id: UnitId, data: &Data) -> Data {
        let link_name = |name| SymbolUse { unit: Some(id), name, is_local: self.is_local(id, name) }.link_name();
        let pointers = data.pointers.iter().map(|&it| DataPointer { symbol: link_name(it.symbol), ..it }).collect();
        Data { name: link_name(data.name), bytes: data.bytes.clone(), pointers, invalid: None, ..*data }
    }

    fn add_imports(&mut self) {
        let suppliers = self.plan.entries.iter().flat_map(|&(entry, _)| &trace(self.db, entry).suppliers);
        let units: BTreeSet<UnitId> = suppliers.copied().chain([ROOT]).collect();
        let mut seen = FxHashSet::default();
        for name in std::mem::take(&mut self.unresolved).into_iter().filter(|&name| seen.insert(name)) {
            if !self.defined.contains(&name) {
                self.plan.imports.push((name, self.import(name, &units)));
            } else if let Some(item) = self.item(ROOT, name).filter(|_| self.is_local(ROOT, name)) {
                let message = format!("an entry uses the `{name}` of another file, and this one would hide it");
                let diagnostic = self.at_name(Code::Unsupported, ROOT, item, message);
                self.diagnostics.push(diagnostic.with_help("rename this one"));
            }
        }
    }

    /// An entry holds the code of several units. A reference is weak only if it is so in each that has one.
    fn import(&self, name: Symbol, units: &BTreeSet<UnitId>) -> Binding {
        let is_weak = |&id: &UnitId| self.attributes(id, name).is_weak;
        let refers = |id: UnitId| {
            let items = &lower(self.db, self.units[id.0 as usize]).items;
            items.iter().any(|item| references(&item.definition).contains(&name))
        };
        let is_weak = units.iter().any(is_weak) && units.iter().all(|id| is_weak(id) || !refers(*id));
        let visibility = units.iter().find_map(|&id| self.attributes(id, name).visibility).unwrap_or_default();
        Binding { linkage: if is_weak { Linkage::Weak } else { Linkage::Global }, visibility }
    }

    fn attributes(&self, id: UnitId, name: Symbol) -> SymbolAttributes {
        lower(self.db, self.units[id.0 as usize]).symbols.get(&name).copied().unwrap_or_default()
    }

    fn linkage(&self, id: UnitId, item: &Item) -> Linkage {
        let gnu89_linkage = self.attributes(id, item.name()).gnu89_linkage;
        gnu89_linkage.filter(|_| self.options.gnu89_inline).unwrap_or(linkage(&item.definition))
    }

    fn has_contract(&self, name: Symbol) -> bool {
        self.entries.contains_key(&name) || lower(self.db, self.units[0]).entries.iter().any(|entry| entry.name == name)
    }

    fn item(&self, id: UnitId, name: Symbol) -> Option<&'db Item> {
        let module = lower(self.db, self.units[id.0 as usize]);
        Some(&module.items[*module.index.get(&name)?])
    }

    fn is_local(&self, id: UnitId, name: Symbol) -> bool {
        self.item(id, name).is_some_and(|item| self.linkage(id, item) == Linkage::Local)
    }

    fn at_name(&self, code: Code, id: UnitId, item: &Item, message: String) -> Diagnostic {
        Diagnostic::new(code, unit(self.db, self.units[id.0 as usize]).map.place(item.name_span), message)
    }
}
