//! Bad input that is found before any tracing.

use std::path::Path;
use std::sync::Arc;

use hdd_ir::cfg::{Definition, Inst};
use hdd_ir::lower::{Item, Module};
use hdd_syntax::{Fault, Problem, SourceMap, Span, Symbol, decode, did_you_mean, limits};

use super::locate::diagnostic_at;
use crate::db::Db;
use crate::diagnostic::{Code, Diagnostic};
use crate::files::file;
use crate::pipeline::front::{UnitKey, lower, unit};

/// How many files are searched for a function that `hdd.toml` names.
const SEARCHED_FILES: usize = 5000;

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

/// The faults of a unit outside its functions' bodies, and all its syntax errors.
pub(super) fn of_unit(db: &dyn Db, key: UnitKey<'_>) -> Vec<Diagnostic> {
    let unit = unit(db, key);
    let module = lower(db, key);
    // Whether an entry of `hdd.toml` is misspelt or lies in another file is for `misspelt_entries` to say.
    let is_about_absent_entry = |problem: &Problem| {
        let at = unit.map.place(problem.at);
        let entries = key.config(db).into_iter().flat_map(|config| &config.entries);
        let mut absent = entries.filter(|(name, _)| !module.index.contains_key(name));
        absent.any(|(_, place)| place.start == at.start && Arc::ptr_eq(&place.file, &at.file))
    };
    let lowering = module.problems.iter().filter(|it| !is_echo(db, key, it.fault) && !is_about_absent_entry(it));
    let problems = unit.problems.iter().chain(lowering).take(limits::REPORTED_PROBLEMS);
    problems.map(|problem| located(problem, &unit.map, problem.at)).collect()
}

/// What the front end warns of in a unit.
pub(super) fn warnings(db: &dyn Db, key: UnitKey<'_>) -> Vec<Diagnostic> {
    let unit = unit(db, key);
    let warnings = unit.warnings.iter().chain(&lower(db, key).warnings).take(limits::REPORTED_PROBLEMS);
    warnings.map(|warning| located(warning, &unit.map, warning.at)).collect()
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

/// The entries of `hdd.toml` that no C file near it mentions.
///
/// One `hdd.toml` serves many files, so a name that this unit lacks is no fault by itself. The search
/// is made where a typing mistake is likely: for a name near one of the unit's, or if `is_suspect`.
pub(super) fn misspelt_entries(db: &dyn Db, key: UnitKey<'_>, is_suspect: bool) -> Vec<Diagnostic> {
    let (Some(config), module) = (key.config(db), lower(db, key)) else { return Vec::new() };
    let mut diagnostics = Vec::new();
    for (name, place) in config.entries.iter().filter(|(name, _)| !module.index.contains_key(name)) {
        let is_free = |function: &Symbol| module.entries.iter().all(|entry| entry.name != *function);
        let suggestion = did_you_mean(name.as_str(), function_names(module).filter(is_free).map(Symbol::as_str));
        let is_in_unit = || unit(db, key).map.files().any(|it| it.path != place.file.path && mentions(&it.text, *name));
        if (suggestion.is_none() && !is_suspect) || is_in_unit() {
            continue;
        }
        db.report_untracked_read();
        let is_listed = config.sources.iter().any(|(path, _)| file_mentions(&db.files().directory.join(path), *name));
        let directory = db.files().absolute(place.file.path.parent().unwrap_or(Path::new("")));
        if !is_listed && !may_be_mentioned_under(&directory, *name) {
            let message = format!("no C file here defines a function `{name}`");
            diagnostics
                .push(Diagnostic { help: suggestion, ..Diagnostic::new(Code::Contract, place.clone(), message) });
        }
    }
    diagnostics
}

fn may_be_mentioned_under(directory: &Path, name: Symbol) -> bool {
    let (mut directories, mut searched) = (vec![directory.to_owned()], 0);
    while let Some(directory) = directories.pop() {
        for entry in directory.read_dir().into_iter().flatten().flatten() {
            let path = entry.path();
            searched += 1;
            let is_c = path.extension().is_some_and(|extension| extension == "c" || extension == "h");
            if searched > SEARCHED_FILES || (is_c && file_mentions(&path, name)) {
                return true;
            }
            if entry.file_type().is_ok_and(|kind| kind.is_dir())
                && !entry.file_name().as_encoded_bytes().starts_with(b".")
            {
                directories.push(path);
            }
        }
    }
    false
}

fn file_mentions(path: &Path, name: Symbol) -> bool {
    crate::files::read_regular_file(path).is_ok_and(|bytes| mentions(&decode(bytes).0, name))
}

fn mentions(text: &str, name: Symbol) -> bool {
    text.split(|it: char| !it.is_alphanumeric() && it != '_').any(|word| word == name.as_str())
}
