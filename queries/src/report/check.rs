//! `hdd check`: the report on one file.

use std::sync::Arc;

use hdd_syntax::{Symbol, did_you_mean};

use super::{Report, allows, analysis, input_faults};
use crate::db::{Db, Flags};
use crate::diagnostic::{Code, Diagnostic};
use crate::parallel::prefetch;
use crate::pipeline::front::{Entry, UnitKey, entries, lower, unit};
use crate::stats::Stage;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct CheckOptions {
    /// Only these entries, unless it is empty.
    pub entries: Vec<String>,
    pub pairs: PairSearch,
    /// Whether to list the type of each assignment.
    pub values: bool,
    /// Leaves out the search for a safe order or a refresh, which `explain` can do later.
    pub omits_advice: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum PairSearch {
    /// Values alone, which need no allocation.
    None,
    /// The pairs of the unconstrained allocation, counted but not shown.
    Counted,
    #[default]
    Allocated,
    /// As if any two values could share a register.
    All,
}

#[salsa::tracked(no_eq, returns(clone))]
pub(crate) fn report<'db>(db: &'db dyn Db, key: UnitKey<'db>, options: CheckOptions) -> Arc<Report> {
    let _running = db.enter(Stage::Report);
    let mut report = Report::new(Flags::get(db).model(db));
    report.diagnostics = input_faults::unreadable(db, key);
    if !report.diagnostics.is_empty() {
        return Arc::new(report);
    }
    let module = lower(db, key);
    report.diagnostics = input_faults::of_unit(db, key);
    if report.diagnostics.is_empty() {
        report.diagnostics = input_faults::misspelt_entries(db, key, module.entries.is_empty());
    }
    let chosen = choose_entries(db, key, &options.entries, &mut report);
    prefetch(db, &chosen, |db, &entry| analysis::prepare(db, entry, options.pairs));
    chosen.iter().for_each(|&entry| analysis::add_entry(db, entry, &options, &mut report));
    report.diagnostics.extend(allows::unused(db, key, &chosen));
    if module.entries.is_empty() {
        let faults = module.items.iter().flat_map(|it| input_faults::of_item(db, key, it, input_faults::is_invalid_c));
        report.diagnostics.extend(faults);
        if report.diagnostics.is_empty() {
            report.notes.push(format!(
                "no function in `{0}` has a contract, so nothing was checked; `hdd init {0}` drafts some",
                key.file(db).path(db).display()
            ));
        }
    }
    report.diagnostics.extend(input_faults::warnings(db, key));
    report.drop_repeats();
    Arc::new(report)
}

/// The entries that `--entry` names, or all of them, in source order.
pub(super) fn choose_entries<'db>(
    db: &'db dyn Db,
    key: UnitKey<'db>,
    names: &[String],
    report: &mut Report,
) -> Vec<Entry<'db>> {
    let module = lower(db, key);
    let known = || module.entries.iter().map(|entry| entry.name.as_str());
    let is_unknown = |name: &&String| !known().any(|known| known == *name) && unit(db, key).problems.is_empty();
    for name in names.iter().filter(is_unknown) {
        let path = key.file(db).path(db);
        report.diagnostics.push(match module.index.get(&Symbol::new(name)) {
            Some(&index) => {
                let place = unit(db, key).map.place(module.items[index].name_span);
                Diagnostic::new(Code::Contract, place, format!("`{name}` has no contract, so it is no entry"))
                    .with_help(format!("write a `// hdd:` comment above it, or `[entry.{name}]` in hdd.toml"))
            }
            None => {
                let message = format!("`{}` defines no entry `{name}`", path.display());
                Diagnostic {
                    help: did_you_mean(name, known()),
                    ..Diagnostic::about_file(Code::Contract, path, message)
                }
            }
        });
    }
    let is_chosen = |entry: &Entry<'db>| names.is_empty() || names.iter().any(|name| name == entry.name(db).as_str());
    entries(db, key).iter().copied().filter(is_chosen).collect()
}
