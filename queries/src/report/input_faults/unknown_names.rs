//! The names in `hdd.toml` that a unit and its sources lack.
//!
//! One `hdd.toml` serves many files, so that alone is no fault. A name that no other C file near it
//! mentions either is an error if it looks like a slip, and else earns a warning.

use std::path::{Path, PathBuf};

use hdd_syntax::{Fault, Symbol, decode, did_you_mean};

use super::function_names;
use crate::db::Db;
use crate::diagnostic::{Code, Diagnostic};
use crate::files::read_regular_file;
use crate::pipeline::front::{UnitKey, contracts, lower, unit};
use crate::report::locate::is_on_disk;

/// How many files are searched for the names.
const SEARCHED_FILES: usize = 5000;

/// `is_suspect`: an entry that nothing mentions is a slip even if no function has a name like it.
pub(in crate::report) fn misspelt_entries(db: &dyn Db, key: UnitKey<'_>, is_suspect: bool) -> Vec<Diagnostic> {
    let is_slip =
        |name: &Unknown| name.may_be_slip && (name.diagnostic.help.is_some() || (is_suspect && name.is_entry));
    let slips = unknown_names(db, key).into_iter().filter(is_slip).collect();
    unmentioned(db, key, slips).map(|name| name.diagnostic).collect()
}

pub(super) fn unused(db: &dyn Db, key: UnitKey<'_>) -> Vec<Diagnostic> {
    let has_entries = !lower(db, key).entries.is_empty();
    let is_unused = |name: &Unknown| !name.may_be_slip || (name.diagnostic.help.is_none() && has_entries);
    let names = unknown_names(db, key).into_iter().filter(is_unused).collect();
    let warning = |Unknown { diagnostic, .. }| {
        let message = format!("{}, so this has no effect", diagnostic.message);
        Diagnostic::new(Fault::UnusedContract.into(), diagnostic.place, message)
    };
    unmentioned(db, key, names).map(warning).collect()
}

struct Unknown {
    name: Symbol,
    is_entry: bool,
    /// False for an entry that the unit mentions, as in a prototype or under an `#if`.
    may_be_slip: bool,
    /// With a help if another name is much like it.
    diagnostic: Diagnostic,
}

fn unknown_names(db: &dyn Db, key: UnitKey<'_>) -> Vec<Unknown> {
    let (Some(config), module, map) = (key.config(db), lower(db, key), &unit(db, key).map) else { return Vec::new() };
    let mut unknown = Vec::new();
    for &(name, ref place) in config.entries.iter().filter(|(name, _)| !module.clauses.found_owners.contains(name)) {
        let is_free = |function: &Symbol| module.entries.iter().all(|entry| entry.name != *function);
        let help = did_you_mean(name.as_str(), function_names(module).filter(is_free).map(Symbol::as_str));
        let message = format!("no C file here defines a function `{name}`");
        let diagnostic = Diagnostic { help, ..Diagnostic::new(Code::Contract, place.clone(), message) };
        let may_be_slip = !map.files().any(|file| file.path != place.file.path && mentions(&file.text, name));
        unknown.push(Unknown { name, is_entry: true, may_be_slip, diagnostic });
    }
    for &(name, meant) in &contracts(db, key).unknown_names {
        let help = meant.map(|meant| format!("did you mean `{meant}`?"));
        let message = format!("there is no global, function or parameter of an entry called `{}`", name.symbol);
        let diagnostic = Diagnostic { help, ..Diagnostic::new(Code::Contract, map.place(name.span), message) };
        unknown.push(Unknown { name: name.symbol, is_entry: false, may_be_slip: true, diagnostic });
    }
    unknown
}

/// Those that are not mentioned outside the unit: in a source, or in a C file under the directory of `hdd.toml`.
fn unmentioned(db: &dyn Db, key: UnitKey<'_>, mut names: Vec<Unknown>) -> impl Iterator<Item = Unknown> {
    let (Some(config), Some(file), false) = (key.config(db), key.config_file(db), names.is_empty()) else {
        return Vec::new().into_iter();
    };
    db.report_untracked_read();
    let files = db.files();
    let own = unit(db, key).map.files().filter(|file| is_on_disk(&file.path));
    let own: Vec<PathBuf> = own.map(|file| files.identity(&file.path)).collect();
    let listed = config.sources.iter().map(|(path, _)| files.directory.join(path));
    let near = files_under(files.absolute(file.path(db).parent().unwrap_or(Path::new(""))));
    let is_c = |path: &Path| path.extension().is_some_and(|extension| extension == "c" || extension == "h");
    for (count, path) in listed.chain(near).enumerate() {
        if count > SEARCHED_FILES || names.is_empty() {
            return Vec::new().into_iter();
        }
        if is_c(&path)
            && !own.contains(&files.identity(&path))
            && let Ok(bytes) = read_regular_file(&path)
        {
            let (text, _) = decode(bytes);
            names.retain(|unknown| !mentions(&text, unknown.name));
        }
    }
    names.into_iter()
}

/// Leaves out hidden directories.
fn files_under(directory: PathBuf) -> impl Iterator<Item = PathBuf> {
    let mut open = Vec::from_iter(directory.read_dir());
    std::iter::from_fn(move || {
        loop {
            let Some(Ok(entry)) = open.last_mut()?.next() else {
                open.pop();
                continue;
            };
            if entry.file_type().is_ok_and(|kind| kind.is_dir())
                && !entry.file_name().as_encoded_bytes().starts_with(b".")
            {
                open.extend(entry.path().read_dir());
            }
            return Some(entry.path());
        }
    })
}

fn mentions(text: &str, name: Symbol) -> bool {
    text.contains(name.as_str())
        && text.split(|it: char| !it.is_alphanumeric() && it != '_').any(|word| word == name.as_str())
}
