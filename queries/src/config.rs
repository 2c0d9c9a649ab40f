//! `hdd.toml`: contracts and flags for code that cannot be edited.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use hdd_syntax::{MacroOption, Place, SourceFile, Symbol, did_you_mean};
use toml::Spanned;
use toml::de::{DeString, DeTable, DeValue};

use crate::db::{Db, Flags};
use crate::diagnostic::{Code, Diagnostic};
use crate::files::{File, file};
use crate::stats::Stage;

pub const CONFIG_NAME: &str = "hdd.toml";

#[derive(Default)]
pub(crate) struct Config {
    pub directories: Vec<PathBuf>,
    pub macros: Vec<MacroOption>,
    pub sources: Vec<(PathBuf, Place)>,
    /// Each with its entry, or `None` for the whole file.
    pub clauses: Vec<(Option<Symbol>, Place)>,
    pub entries: Vec<(Symbol, Place)>,
    pub diagnostics: Vec<Diagnostic>,
}

/// The file that `--config` names, or else the nearest `hdd.toml` above a source.
pub(crate) fn find_config(db: &dyn Db, source: &Path) -> Option<File> {
    if let Some(path) = &Flags::get(db).preprocessing(db).config {
        return Some(file(db, path));
    }
    let absolute = db.files().absolute(source);
    let mut candidates = absolute.ancestors().skip(1).map(|directory| {
        let path = directory.join(CONFIG_NAME);
        file(db, path.strip_prefix(&db.files().directory).ok().filter(|_| source.is_relative()).unwrap_or(&path))
    });
    candidates.find(|candidate| !candidate.contents(db).as_ref().is_err_and(|error| error.is_absent))
}

#[salsa::tracked(no_eq)]
pub(crate) fn config(db: &dyn Db, file: File) -> Config {
    let _running = db.enter(Stage::Config);
    let text = match file.contents(db) {
        Ok(contents) => &contents.text,
        Err(error) => return Config { diagnostics: vec![error.diagnostic(file.path(db))], ..Config::default() },
    };
    let mut reader = Reader { file: SourceFile::uncached(file.path(db), text), config: Config::default() };
    // TOML ends no line with a lone CR, but old editors do. One byte for one keeps the positions.
    let text = if text.contains('\n') { text.to_string() } else { text.replace('\r', "\n") };
    // The parser finds its errors in several passes, and the first in the text is the cause.
    let (table, errors) = DeTable::parse_recoverable(&text);
    match errors.iter().min_by_key(|error| error.span().map_or(usize::MAX, |span| span.start)) {
        None => reader.top_level(table.get_ref()),
        Some(error) => {
            let place = reader.place(error.span().unwrap_or_default());
            let message = format!("this is not valid TOML: {}", error.message().trim_end());
            reader.config.diagnostics.push(Diagnostic::new(Code::Syntax, place, message));
        }
    }
    reader.config.diagnostics.sort_by_key(|diagnostic| diagnostic.place.start);
    reader.config.entries.sort_by_key(|(_, place)| place.start);
    reader.config
}

struct Reader {
    file: Arc<SourceFile>,
    config: Config,
}

const KEYS: [&str; 5] = ["include", "define", "sources", "contract", "entry"];

impl Reader {
    fn top_level(&mut self, table: &DeTable<'_>) {
        let directory = self.file.path.parent().unwrap_or(Path::new("")).to_owned();
        let path = |text: &str| crate::files::join(&directory, &text.replace('\\', "/"));
        for (key, value) in table {
            match &**key.get_ref() {
                "include" => self.config.directories = self.strings(value).iter().map(|(it, _)| path(it)).collect(),
                "sources" => {
                    self.config.sources = self.strings(value).into_iter().map(|(it, at)| (path(it), at)).collect();
                }
                "define" => self.definitions(value),
                "contract" => self.contract(None, value),
                "entry" => {
                    for (name, entry) in self.table(value, "[entry.NAME]").into_iter().flatten() {
                        self.entry(name, entry);
                    }
                }
                _ => self.unknown_key(key, &KEYS),
            }
        }
    }

    fn entry(&mut self, name: &Spanned<DeString<'_>>, value: &Spanned<DeValue<'_>>) {
        let Some(table) = self.table(value, &format!("[entry.{name}]")) else { return };
        let owner = Symbol::new(name.get_ref());
        self.config.entries.push((owner, self.place(name.span())));
        // An empty clause makes the function an entry even if its list is empty.
        self.config.clauses.push((Some(owner), self.place(name.span().start..name.span().start)));
        for (key, value) in table {
            match &**key.get_ref() {
                "contract" => self.contract(Some(owner), value),
                misplaced if KEYS.contains(&misplaced) => {
                    let help = "move it above the first `[entry.…]` line".to_owned();
                    self.error(key.span(), format!("`{key}` holds for all entries, not for one"), Some(help));
                }
                _ => self.unknown_key(key, &["contract"]),
            }
        }
    }

    fn contract(&mut self, owner: Option<Symbol>, value: &Spanned<DeValue<'_>>) {
        for (clause, quoted) in self.strings(value) {
            // Clauses are parsed where they stand. One with escapes gets a stand-in file with the same line.
            let place = match quoted.text()[1..].find(clause) {
                Some(offset) => {
                    let start = quoted.start as usize + 1 + offset;
                    self.place(start..start + clause.len())
                }
                None => {
                    let padding = "\n".repeat(quoted.line() as usize - 1) + &" ".repeat(quoted.column() as usize);
                    let file = SourceFile::uncached(&self.file.path, &format!("{padding}{clause}"));
                    Place::new(file, padding.len(), padding.len() + clause.len())
                }
            };
            self.config.clauses.push((owner, place));
        }
    }

    fn definitions(&mut self, value: &Spanned<DeValue<'_>>) {
        for (definition, place) in self.strings(value) {
            let definition = definition.trim();
            if definition.starts_with(|first: char| first.is_alphabetic() || first == '_') && !definition.contains('\n')
            {
                self.config.macros.push(MacroOption::Define(definition.to_owned()));
            } else {
                let message = "expected a definition such as \"NAME\" or \"NAME=2\"";
                self.config.diagnostics.push(Diagnostic::new(Code::Contract, place, message));
            }
        }
    }

    /// A list of strings, or one string alone.
    fn strings<'v>(&mut self, value: &'v Spanned<DeValue<'_>>) -> Vec<(&'v str, Place)> {
        let items = value.get_ref().as_array().map_or(std::slice::from_ref(value), |items| &items[..]);
        let mut strings = Vec::new();
        for item in items {
            match item.get_ref().as_str() {
                Some(text) => strings.push((text, self.place(item.span()))),
                None => {
                    let message = format!("expected a string, found a TOML {}", item.get_ref().type_str());
                    self.error(item.span(), message, Some("write a list of strings: [\"…\", \"…\"]".to_owned()));
                }
            }
        }
        strings
    }

    fn table<'v, 't>(&mut self, value: &'v Spanned<DeValue<'t>>, header: &str) -> Option<&'v DeTable<'t>> {
        let table = value.get_ref().as_table();
        if table.is_none() {
            let message = format!("expected a table, found a TOML {}", value.get_ref().type_str());
            self.error(value.span(), message, Some(format!("write `{header}`, then `contract = [\"…\"]` below it")));
        }
        table
    }

    fn unknown_key(&mut self, key: &Spanned<DeString<'_>>, known: &[&str]) {
        let listing = || format!("the keys here are `{}`", known.join("`, `"));
        let help = did_you_mean(key.get_ref(), known.iter().copied()).unwrap_or_else(listing);
        self.error(key.span(), format!("unknown key `{key}`"), Some(help));
    }

    fn error(&mut self, span: Range<usize>, message: String, help: Option<String>) {
        self.config.diagnostics.push(Diagnostic { help, ..Diagnostic::new(Code::Contract, self.place(span), message) });
    }

    fn place(&self, span: Range<usize>) -> Place {
        Place::new(self.file.clone(), span.start, span.end)
    }
}
