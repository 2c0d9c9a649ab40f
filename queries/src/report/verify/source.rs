//! What the source says about an object: its lines, its `allow` clauses and its declarations.

use std::cell::RefCell;
use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;

use hdd_ir::abi::{Location, passing};
use hdd_ir::cfg::{Call, Callee, Data, Definition, Inst, Shape};
use hdd_ir::contract::{Contract, Object};
use hdd_ir::trace::{FindingKind, Origin, Site, UnitId, UnmaskingKind};
use hdd_masking::Width;
use hdd_syntax::{Place, SourceFile, Symbol};
use hdd_verify::{Effects, Fingerprint, Image, Line, Opaque, Source};
use rustc_hash::FxHashMap;

use super::allowed;
use super::program::Program;
use super::volatile::VolatileMemory;
use crate::db::Db;
use crate::pipeline::front::{Entry, lower, unit};
use crate::pipeline::tracing::{is_complete, sources};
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
    pub program: Program<'db>,
    pub locator: Locator<'db>,
    contract: &'db Contract,
    /// For each file of the object's line tables, the one that hdd read.
    files: Vec<Option<Arc<SourceFile>>>,
    allowed: allowed::Lines,
    allowed_comparisons: Vec<Fingerprint>,
    volatile: VolatileMemory,
    result_widths: FxHashMap<Symbol, Width>,
    calls: FxHashMap<Symbol, Opaque>,
    effects: RefCell<FxHashMap<Symbol, Option<Rc<Effects>>>>,
    is_accepted: bool,
}

impl<'db> SourceFacts<'db> {
    pub fn new(db: &'db dyn Db, entry: Entry<'db>, image: &Image) -> SourceFacts<'db> {
        let (locator, units, contract) =
            (Locator::new(db, entry), &sources(db, entry.unit(db))[..], entry.contract(db));
        let (program, trace) = (Program { db, units }, locator.trace);
        let known: Vec<_> =
            units.iter().flat_map(|&key| unit(db, key).map.files()).filter(|it| !it.is_built_in()).collect();
        let mut facts = SourceFacts {
            program,
            contract,
            files: image.files().iter().map(|path| closest_file(db, path, &known)).collect(),
            allowed: allowed::lines(program, entry, &locator, image.is_from_hdd()),
            allowed_comparisons: allowed::comparisons(db, entry, trace),
            volatile: VolatileMemory::of(program, trace, contract),
            result_widths: FxHashMap::default(),
            calls: FxHashMap::default(),
            effects: RefCell::default(),
            is_accepted: is_complete(trace),
            locator,
        };
        for item in units.iter().flat_map(|&key| &lower(db, key).items) {
            let Definition::Function(function) = &item.definition else { continue };
            for instruction in &function.body {
                if let Inst::Call(call) = instruction
                    && let Callee::Direct(name) = call.callee
                {
                    facts.add_call(name, call);
                }
            }
        }
        // Only the trace knows which calls through pointers reach a source.
        for &(_, name, Origin { frame, site }) in &trace.drawn {
            if let (false, Site::Inst(at)) = (facts.calls.contains_key(&name), site)
                && let Some(frame) = trace.frames.get(frame as usize)
                && let Some((_, function)) = program.function(frame.unit, frame.function)
                && let Some(Inst::Call(call)) = function.body.get(at as usize)
            {
                facts.add_call(name, call);
            }
        }
        let mut unmaskings = trace.allows.iter().flat_map(|allow| &allow.unmaskings);
        facts.is_accepted &= unmaskings.all(|it| it.kind != UnmaskingKind::RefusedBranch);
        for finding in &trace.findings {
            match finding.kind {
                FindingKind::Branch => facts.is_accepted = false,
                FindingKind::Escape(name) => facts.calls.entry(name).or_default().is_given_secrets = true,
                FindingKind::Address => {}
            }
        }
        facts
    }

    fn add_call(&mut self, callee: Symbol, call: &Call) {
        if let Some(Shape::Integer { width, .. }) = call.signature.result {
            self.result_widths.insert(callee, width);
        }
        let (passing, most) = (passing(&call.signature), self.calls.entry(callee).or_default());
        for location in passing.parameters {
            if let Location::Registers { first, count } = location {
                most.registers = most.registers.max((first + count).into());
            }
        }
        most.stack_bytes = most.stack_bytes.max(passing.stack_bytes);
    }

    pub fn has_allow(&self) -> bool {
        self.locator.trace.allows.iter().any(|allow| !allow.unmaskings.is_empty())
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

    fn allowed_comparisons(&self) -> &[Fingerprint] {
        &self.allowed_comparisons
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
        let is_opaque = self.is_accepted && self.program.definition(UnitId(0), name).is_none();
        is_opaque.then(|| Opaque { registers: self.calls[&name].registers + more, ..self.calls[&name] })
    }

    fn effects(&self, function: Symbol) -> Option<Rc<Effects>> {
        let find = || {
            let registers = self.calls.get(&function).map_or(0, |call| call.registers);
            Some(Rc::new(Effects { variables: self.program.variables_of(function)?, registers }))
        };
        self.effects.borrow_mut().entry(function).or_insert_with(find).clone()
    }

    fn global_name(&self, symbol: &str, file: Option<&str>) -> Symbol {
        self.program.global_name(symbol, file)
    }

    fn is_volatile_input(&self, input: &Object, offset: i64) -> bool {
        self.volatile.has_input(|| self.contract.describe(input, offset))
    }

    fn is_volatile_store(&self, global: &dyn Fn() -> Option<Symbol>) -> bool {
        self.volatile.has_store(global)
    }

    fn data(&self, name: Symbol) -> Option<Arc<Data>> {
        if let (_, Definition::Data(data)) = self.program.definition(UnitId(0), name)? { Some(data) } else { None }
    }

    fn poll(&self) {
        self.program.db.poll();
    }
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
