//! A file as the front end sees it, for tools that need more than diagnostics.

use std::path::Path;
use std::sync::Arc;

use hdd_ir::cfg::{Definition, Function};
use hdd_ir::contract::Contract;
use hdd_ir::lower::Module;
use hdd_ir::lower::contract::LinkedEntry;
use hdd_syntax::{Place, Symbol, Unit};

use super::input_faults;
use crate::db::Db;
use crate::diagnostic::Diagnostic;
use crate::pipeline::front::{UnitKey, contracts, lower, place_in, unit};

pub struct Outline {
    /// The `hdd.toml` that applies, if there is one.
    pub config: Option<Arc<Path>>,
    pub unit: Arc<Unit>,
    /// Its spans are placed by `unit.map`.
    pub module: Arc<Module>,
    pub entries: Vec<EntryOutline>,
    /// The faults that are found without tracing: in the file, its contracts and its `hdd.toml`.
    pub diagnostics: Vec<Diagnostic>,
}

pub struct EntryOutline {
    pub name: Symbol,
    pub place: Place,
    pub function: Arc<Function>,
    /// `None` if it has a fault.
    pub contract: Option<Arc<Contract>>,
    /// Indexed by [`hdd_ir::contract::InputName::clause`].
    pub clauses: Vec<Place>,
    pub parameters: Vec<Place>,
}

pub(crate) fn outline(db: &dyn Db, key: UnitKey<'_>) -> Outline {
    let (unit, module) = (unit(db, key).clone(), lower(db, key).clone());
    let describe = |(entry, linked): (&hdd_ir::lower::Entry, &LinkedEntry)| {
        let item = &module.items[*module.index.get(&entry.name)?];
        let Definition::Function(function) = &item.definition else { return None };
        Some(EntryOutline {
            name: entry.name,
            place: unit.map.place(item.name_span),
            function: function.clone(),
            contract: linked.contract.clone(),
            clauses: linked.clauses.iter().map(|&at| place_in(db, key, at)).collect(),
            parameters: entry.parameter_spans.iter().map(|&span| unit.map.place(span)).collect(),
        })
    };
    let entries = module.entries.iter().zip(&contracts(db, key).entries).filter_map(describe).collect();
    let mut diagnostics = input_faults::unreadable(db, key);
    if diagnostics.is_empty() {
        diagnostics = input_faults::of_unit(db, key);
    }
    Outline { config: key.config_file(db).map(|file| file.path(db).clone()), unit, module, entries, diagnostics }
}
