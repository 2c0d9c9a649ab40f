//! Which functions and data an object holds, and with what linkage.

use std::collections::VecDeque;
use std::sync::Arc;

use hdd_ir::cfg::{Data, DataPointer, Definition, Function, Linkage};
use hdd_ir::lower::Item;
use hdd_ir::trace::{SymbolUse, UnitId};
use hdd_syntax::Symbol;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::db::Db;
use crate::diagnostic::{Code, Diagnostic};
use crate::pipeline::front::{Entry, UnitKey, entries, linkage, lower, references, unit};
use crate::pipeline::tracing::{sources, trace};
use crate::report::input_faults;

const ROOT: UnitId = UnitId(0);

#[derive(Default)]
pub(super) struct Plan<'db> {
    pub entries: Vec<(Entry<'db>, Linkage)>,
    pub stock: Vec<(Symbol, Linkage)>,
    pub data: Vec<(Arc<Data>, Linkage)>,
}

impl<'db> Plan<'db> {
    /// `is_partial`: only `chosen` was asked for. Another compiler may build the same file, so the
    /// external definitions that come along are weak.
    pub fn new(
        db: &'db dyn Db,
        key: UnitKey<'db>,
        chosen: &[Entry<'db>],
        is_partial: bool,
        diagnostics: &mut Vec<Diagnostic>,
    ) -> Plan<'db> {
        let mut planner = Planner {
            db,
            units: sources(db, key),
            entries: entries(db, key).iter().map(|&entry| (entry.name(db), entry)).collect(),
            chosen: chosen.iter().map(|entry| entry.name(db)).collect(),
            is_partial,
            pending: chosen.iter().map(|entry| (ROOT, entry.name(db))).collect(),
            plan: Plan::default(),
            diagnostics,
        };
        if !is_partial {
            let external = lower(db, key).items.iter().filter(|item| linkage(&item.definition) != Linkage::Local);
            planner.pending.extend(external.map(|item| (ROOT, name_of(item))));
        }
        let mut seen = FxHashSet::default();
        while let Some((unit, name)) = planner.pending.pop_front() {
            if seen.insert((unit, name)) {
                planner.add(unit, name);
            }
        }
        planner.plan
    }
}

struct Planner<'db, 'a> {
    db: &'db dyn Db,
    units: &'db [UnitKey<'db>],
    entries: FxHashMap<Symbol, Entry<'db>>,
    chosen: FxHashSet<Symbol>,
    is_partial: bool,
    pending: VecDeque<(UnitId, Symbol)>,
    plan: Plan<'db>,
    diagnostics: &'a mut Vec<Diagnostic>,
}

impl<'db> Planner<'db, '_> {
    fn add(&mut self, id: UnitId, name: Symbol) {
        let Some(item) = self.item(id, name) else { return };
        let own = linkage(&item.definition);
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
            _ => {}
        }
    }

    fn add_entry(&mut self, name: Symbol, linkage: Linkage) {
        // A faulty contract is reported with the unit.
        let Some(&entry) = self.entries.get(&name) else { return };
        self.plan.entries.push((entry, linkage));
        let symbols = &trace(self.db, entry).trace.symbols;
        self.pending.extend(symbols.iter().filter_map(|symbol| Some((symbol.unit?, symbol.name))));
    }

    fn add_stock(&mut self, item: &Item, function: &Function, linkage: Linkage) {
        let name = function.name;
        let faults = input_faults::of_item(self.db, self.units[0], item, |_| true);
        if self.is_partial && linkage == Linkage::Weak && !self.can_compile(name, &mut FxHashSet::default()) {
            return;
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
        self.plan.stock.push((name, linkage));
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
        if id == ROOT {
            return self.plan.data.push((data.clone(), linkage));
        }
        let link_name = |name| SymbolUse { unit: Some(id), name, is_local: self.is_local(id, name) }.link_name();
        let pointers = data.pointers.iter().map(|&it| DataPointer { symbol: link_name(it.symbol), ..it }).collect();
        let copy = Data { name: link_name(data.name), bytes: data.bytes.clone(), pointers, invalid: None, ..**data };
        self.plan.data.push((Arc::new(copy), linkage));
    }

    fn has_contract(&self, name: Symbol) -> bool {
        self.entries.contains_key(&name) || lower(self.db, self.units[0]).entries.iter().any(|entry| entry.name == name)
    }

    fn item(&self, id: UnitId, name: Symbol) -> Option<&'db Item> {
        let module = lower(self.db, self.units[id.0 as usize]);
        Some(&module.items[*module.index.get(&name)?])
    }

    fn is_local(&self, id: UnitId, name: Symbol) -> bool {
        self.item(id, name).is_some_and(|item| linkage(&item.definition) == Linkage::Local)
    }

    fn at_name(&self, code: Code, id: UnitId, item: &Item, message: String) -> Diagnostic {
        Diagnostic::new(code, unit(self.db, self.units[id.0 as usize]).map.place(item.name_span), message)
    }
}

fn name_of(item: &Item) -> Symbol {
    match &item.definition {
        Definition::Function(function) => function.name,
        Definition::Data(data) => data.name,
    }
}
