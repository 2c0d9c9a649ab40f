//! Bad input that is found before any tracing.

mod unknown_names;

use std::sync::Arc;

use hdd_ir::cfg::{Definition, Inst};
use hdd_ir::lower::contract::UnitSpan;
use hdd_ir::lower::{Item, Module};
use hdd_syntax::{Fault, Problem, SourceFile, SourceMap, Span, Symbol, Unit, limits};

pub(super) use self::unknown_names::misspelt_entries;
use super::locate::diagnostic_at;
use crate::db::{Db, Flags};
use crate::diagnostic::{Code, Diagnostic};
use crate::files::file;
use crate::pipeline::front::{UnitKey, contracts, linked_units, lower, unit};

/// What keeps a root unit from being read at all: its file, or its `hdd.toml`.
pub(super) fn unreadable(db: &dyn Db, key: UnitKey<'_>) -> Vec<Diagnostic> {
    if let Err(error) = key.file(db).contents(db) {
        return vec![error.diagnostic(key.file(db).path(db))];
    }
    let Some(config) = key.config(db) else { return Vec::new() };
    let missing = config.sources.iter().filter_map(|(path, place)| {
        Some(Diagnostic { place: place.clone(), ..file(db, path).contents(db).as_ref().err()?.diagnostic(path) })
    });
    config.diagnostics.iter().cloned().chain(missing).collect()
}

/// The faults of a unit outside its functions' bodies, and all its syntax errors. For a root, also
/// those in the clauses of its sources.
pub(super) fn of_unit(db: &dyn Db, key: UnitKey<'_>) -> Vec<Diagnostic> {
    let own = unit(db, key);
    let lowering = lower(db, key).problems.iter().filter(|it| !is_echo(db, key, it.fault));
    let mut diagnostics: Vec<_> = own.problems.iter().chain(lowering).map(|it| located(it, &own.map, it.at)).collect();
    if key.is_root(db) {
        diagnostics.iter_mut().for_each(|diagnostic| point_to_source(db, key, diagnostic));
        // What the parser skipped in a source may have held a clause.
        for source in linked_units(db, key)[1..].iter().map(|&source| unit(db, source)) {
            if !source.problems.is_empty() && may_hold_clauses(source) {
                diagnostics.extend(source.problems.iter().map(|it| located(it, &source.map, it.at)));
            }
        }
        diagnostics.extend(contracts(db, key).problems.iter().map(|it| located_in_units(db, key, it)));
    }
    diagnostics.truncate(limits::REPORTED_PROBLEMS);
    diagnostics
}

/// A comment, or a clause that also names a parameter, sees only what its own file declares.
fn point_to_source(db: &dyn Db, root: UnitKey<'_>, diagnostic: &mut Diagnostic) {
    let name = diagnostic.place.text();
    let declares = |key| lower(db, key).outline.globals.iter().any(|global| global.symbol.as_str() == name);
    if diagnostic.code == Code::Contract
        && diagnostic.message.starts_with(&format!("`{name}` is no "))
        && let Some(source) = linked_units(db, root)[1..].iter().find(|&&source| declares(source))
    {
        let path = source.file(db).path(db).display();
        diagnostic.help =
            Some(format!("only `{path}` declares it; this clause needs an `extern` declaration in the entry's file"));
    }
}

fn may_hold_clauses(unit: &Unit) -> bool {
    let is_c = |file: &&Arc<SourceFile>| {
        !file.is_built_in() && file.path.extension().is_none_or(|extension| extension != "toml")
    };
    unit.problems.iter().any(|problem| problem.fault == Fault::Contract)
        || unit.map.files().filter(is_c).any(|file| file.text.to_ascii_lowercase().contains("hdd:"))
}

/// What the front end warns of in a root, in its sources, and in the clauses that count for it.
pub(super) fn warnings(db: &dyn Db, key: UnitKey<'_>) -> Vec<Diagnostic> {
    let own = unit(db, key);
    let warnings = own.warnings.iter().chain(&lower(db, key).warnings);
    let mut diagnostics: Vec<_> = warnings.map(|it| located(it, &own.map, it.at)).collect();
    for source in linked_units(db, key)[1..].iter().map(|&source| unit(db, source)) {
        diagnostics.extend(source.warnings.iter().map(|it| located(it, &source.map, it.at)));
    }
    diagnostics.extend(contracts(db, key).warnings.iter().map(|it| located_in_units(db, key, it)));
    // A name may seem unknown only because its declaration did not parse.
    if own.problems.is_empty() {
        diagnostics.extend(unknown_names::unused(db, key));
    }
    // Ignored attributes may be many, and must not crowd out a warning on a clause.
    let (mut ignored, mut diagnostics): (Vec<_>, Vec<_>) =
        diagnostics.into_iter().partition(|diagnostic| diagnostic.code == Code::Ignored);
    ignored.retain(|diagnostic| !is_from_system_header(db, diagnostic));
    diagnostics.append(&mut ignored);
    diagnostics.truncate(limits::REPORTED_PROBLEMS);
    diagnostics
}

/// Whether it lies in one, or in a macro that one defines.
fn is_from_system_header(db: &dyn Db, diagnostic: &Diagnostic) -> bool {
    let mut places = diagnostic.related.iter().map(|related| &related.place).chain([&diagnostic.place]);
    places.any(|place| Flags::get(db).preprocessing(db).is_system_header(&place.file.path))
}

fn located_in_units(db: &dyn Db, root: UnitKey<'_>, problem: &Problem<UnitSpan>) -> Diagnostic {
    let (number, span) = problem.at;
    located(problem, &unit(db, linked_units(db, root)[number]).map, span)
}

/// Whether a later stage's fault may only follow from text that the parser skipped.
pub(super) fn is_echo(db: &dyn Db, key: UnitKey<'_>, fault: Fault) -> bool {
    matches!(fault, Fault::Syntax | Fault::Type) && unit(db, key).problems.iter().any(|it| it.fault != Fault::Contract)
}

/// The code in an item that could not be lowered, as far as `is_wanted` asks for it.
pub(super) fn of_item(db: &dyn Db, key: UnitKey<'_>, item: &Item, is_wanted: fn(Fault) -> bool) -> Vec<Diagnostic> {
    let problems: Vec<(&Problem<()>, Span)> = match &item.definition {
        Definition::Data(data) => data.invalid.iter().map(|problem| (problem, item.name_span)).collect(),
        Definition::Function(function) => {
            let instructions = function.body.iter().zip(&item.spans);
            instructions
                .filter_map(|(it, &span)| if let Inst::Invalid(it) = it { Some((&**it, span)) } else { None })
                .collect()
        }
    };
    let wanted =
        problems.into_iter().filter(|(problem, _)| is_wanted(problem.fault) && !is_echo(db, key, problem.fault));
    wanted.take(limits::REPORTED_PROBLEMS).map(|(problem, span)| located(problem, &unit(db, key).map, span)).collect()
}

pub(super) fn is_invalid_c(fault: Fault) -> bool {
    matches!(fault, Fault::Syntax | Fault::Type)
}

pub(super) fn located<At>(problem: &Problem<At>, map: &SourceMap, span: Span) -> Diagnostic {
    Diagnostic { help: problem.help.clone(), ..diagnostic_at(problem.fault.into(), map, span, &problem.message) }
}

pub(super) fn function_names(module: &Module) -> impl Iterator<Item = Symbol> {
    module.items.iter().filter_map(|item| match &item.definition {
        Definition::Function(function) => Some(function.name),
        Definition::Data(_) => None,
    })
}
