//! What the source says about an object: its lines, its `allow` clauses and its declarations.

use std::path::Path;
use std::sync::Arc;

use hdd_ir::abi::{Location, passing};
use hdd_ir::cfg::{Callee, Data, Definition, Inst, Shape};
use hdd_ir::trace::{FindingKind, UnitId};
use hdd_masking::Width;
use hdd_syntax::{Place, SourceFile, Symbol};
use hdd_verify::{Image, Line, Opaque, Source};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::db::Db;
use crate::pipeline::front::{Entry, UnitKey, lower, unit};
use crate::pipeline::tracing::{resolve, sources};
use crate::report::locate::Locator;

/// What compilers call in place of a function, and how many more arguments that may take.
const REPLACEMENTS: [(&str, &str, usize); 8] = [
    ("puts", "printf", 0),
    ("putchar", "printf", 0),
    ("__printf_chk", "printf", 1),
    ("fputs", "fprintf", 0),
    ("fputc", "fprintf", 0),
    ("fwrite", "fprintf", 2),
    ("fwrite", "fputs", 2),
    ("__fprintf_chk", "fprintf", 1),
];

pub(super) struct SourceFacts<'db> {
    db: &'db dyn Db,
    pub locator: Locator<'db>,
    units: &'db [UnitKey<'db>],
    /// For each file of the object's line tables, the one that hdd read.
    files: Vec<Option<Arc<SourceFile>>>,
    allowed: FxHashSet<(Arc<Path>, u32)>,
    result_widths: FxHashMap<Symbol, Width>,
    calls: FxHashMap<Symbol, Opaque>,
    is_accepted: bool,
}

impl<'db> SourceFacts<'db> {
    pub fn new(db: &'db dyn Db, entry: Entry<'db>, image: &Image) -> SourceFacts<'db> {
        let (locator, units) = (Locator::new(db, entry), &sources(db, entry.unit(db))[..]);
        let known: Vec<_> =
            units.iter().flat_map(|&key| unit(db, key).map.files()).filter(|it| !it.is_built_in()).collect();
        let files = image.files().iter().map(|path| closest_file(db, path, &known)).collect();
        let (mut allowed, mut result_widths) = (FxHashSet::default(), FxHashMap::default());
        let mut calls: FxHashMap<Symbol, Opaque> = FxHashMap::default();
        for (&key, item) in units.iter().flat_map(|key| lower(db, *key).items.iter().map(move |item| (key, item))) {
            let Definition::Function(function) = &item.definition else { continue };
            let spans =
                function.allowed.iter().flat_map(|it| it.range.clone()).filter_map(|at| item.spans.get(at as usize));
            allowed.extend(spans.flat_map(|&span| lines(unit(db, key).map.place(span))));
            for instruction in &function.body {
                let Inst::Call(call) = instruction else { continue };
                let Callee::Direct(name) = call.callee else { continue };
                if let Some(Shape::Integer { width, .. }) = call.signature.result {
                    result_widths.insert(name, width);
                }
                let (passing, most) = (passing(&call.signature), calls.entry(name).or_default());
                for location in passing.parameters {
                    if let Location::Registers { first, count } = location {
                        most.registers = most.registers.max((first + count).into());
                    }
                }
                most.stack_bytes = most.stack_bytes.max(passing.stack_bytes);
            }
        }
        if !allowed.is_empty() {
            allowed.extend(inlined_under_allow(&locator));
        }
        let mut is_accepted = locator.trace.problems.is_empty() && !locator.trace.is_cut_short;
        for finding in &locator.trace.findings {
            match finding.kind {
                FindingKind::Branch => is_accepted = false,
                FindingKind::Escape(name) => calls.entry(name).or_default().is_given_secrets = true,
                FindingKind::Address => {}
            }
        }
        SourceFacts { db, locator, units, files, allowed, result_widths, calls, is_accepted }
    }

    pub fn has_allow(&self) -> bool {
        self.locator.trace.steps.iter().any(|step| step.is_allowed)
    }

    /// The token at a line's column, or with no column all of its text.
    pub fn place(&self, line: Line) -> Option<Place> {
        let file = self.files[line.file].clone()?;
        let start = *file.line_starts().get(line.line as usize - 1)? as usize;
        let text = file.text[start..].split(['\n', '\r']).next().unwrap_or_default().trim_end();
        let column = (line.column as usize).checked_sub(1).filter(|&at| at < text.len() && text.is_char_boundary(at));
        let (from, to) = match column {
            Some(at) => (at, at + text[at..].find(|it: char| !it.is_alphanumeric() && it != '_').unwrap_or(0).max(1)),
            None => (text.len() - text.trim_start().len(), text.len()),
        };
        Some(Place::new(file, start + from, start + to))
    }
}

impl Source for SourceFacts<'_> {
    fn allows(&self, line: Line) -> bool {
        let is_listed = |file: &Arc<SourceFile>| self.allowed.contains(&(file.path.clone(), line.line));
        !self.allowed.is_empty() && self.files[line.file].as_ref().is_some_and(is_listed)
    }

    fn is_accepted(&self) -> bool {
        self.is_accepted
    }

    fn result_width(&self, function: Symbol) -> Option<Width> {
        self.result_widths.get(&function).copied()
    }

    fn opaque(&self, function: Symbol) -> Option<Opaque> {
        let replaced = REPLACEMENTS.iter().filter(|(name, ..)| *name == function.as_str());
        let originals = replaced.map(|&(_, original, more)| (Symbol::new(original), more));
        let (name, more) =
            [(function, 0)].into_iter().chain(originals).find(|(name, _)| self.calls.contains_key(name))?;
        let is_opaque = self.is_accepted && resolve(self.db, self.units, UnitId(0), name).is_none();
        is_opaque.then(|| Opaque { registers: self.calls[&name].registers + more, ..self.calls[&name] })
    }

    /// The static local `f.counter` is `counter.0` to gcc.
    fn global_name(&self, symbol: &str) -> Symbol {
        let local = symbol.split_once('.').filter(|(_, number)| number.parse::<u32>().is_ok()).map(|(name, _)| name);
        let only = local.and_then(|local| {
            let names = lower(self.db, self.units[0]).index.keys();
            let mut names = names.filter(|name| name.as_str().split('.').nth(1) == Some(local));
            names.next().filter(|_| names.next().is_none())
        });
        only.copied().unwrap_or_else(|| Symbol::new(symbol))
    }

    fn data(&self, name: Symbol) -> Option<Arc<Data>> {
        if let (_, Definition::Data(data)) = resolve(self.db, self.units, UnitId(0), name)? { Some(data) } else { None }
    }

    fn poll(&self) {
        self.db.poll();
    }
}

fn lines(place: Place) -> impl Iterator<Item = (Arc<Path>, u32)> {
    (place.line()..=place.file.line(place.end)).map(move |line| (place.file.path.clone(), line))
}

/// The lines of helpers that the entry runs only under `allow`.
fn inlined_under_allow(locator: &Locator<'_>) -> impl Iterator<Item = (Arc<Path>, u32)> {
    let mut always: FxHashMap<_, bool> = FxHashMap::default();
    for step in &locator.trace.steps {
        lines(locator.place(step.origin)).for_each(|line| *always.entry(line).or_insert(true) &= step.is_allowed);
    }
    always.into_iter().filter(|&(_, is_allowed)| is_allowed).map(|(line, _)| line)
}

/// The object may have been built in another directory, so the file whose path ends most alike is taken.
fn closest_file(db: &dyn Db, path: &Path, known: &[&Arc<SourceFile>]) -> Option<Arc<SourceFile>> {
    let wanted = db.files().identity(path);
    let likeness = |file: &Arc<SourceFile>| {
        let own = db.files().identity(&file.path);
        own.components().rev().zip(wanted.components().rev()).take_while(|(own, wanted)| own == wanted).count()
    };
    let scored = known.iter().map(|&file| (likeness(file), file)).filter(|&(likeness, _)| likeness > 0);
    scored.rev().max_by_key(|&(likeness, _)| likeness).map(|(_, file)| file.clone())
}
