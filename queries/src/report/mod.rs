//! What the commands answer. This is where results that hold no positions meet the source again.

mod allows;
mod analysis;
pub(crate) mod build;
pub(crate) mod check;
mod draft;
pub(crate) mod explain;
mod foreign_calls;
mod input_faults;
mod leak_messages;
pub(crate) mod locate;
pub(crate) mod outline;
mod pair_messages;
mod raw_secrets;
pub(crate) mod verify;
pub(crate) mod wording;

use hdd_codegen::protect::Model;
use hdd_masking::Type;
use hdd_syntax::{Place, Symbol};
use rustc_hash::FxHashSet;

use crate::diagnostic::Diagnostic;

#[derive(Clone, Debug)]
pub struct Report {
    pub model: Model,
    pub functions: Vec<FunctionReport>,
    /// Each `allow` that let something through, once for each entry.
    pub allows: Vec<Allowance>,
    pub diagnostics: Vec<Diagnostic>,
    /// Remarks on the run as a whole.
    pub notes: Vec<String>,
}

#[derive(Clone, Debug)]
pub struct FunctionReport {
    pub name: Symbol,
    pub place: Place,
    /// False if bad input stopped the trace, so that the counts cover only its start.
    pub is_complete: bool,
    pub counts: Counts,
    pub values: Option<Vec<ValueRow>>,
    pub built: Option<Built>,
}

#[derive(Clone, Debug)]
pub struct Allowance {
    /// An index into [`Report::functions`].
    pub function: usize,
    /// Of the clause.
    pub place: Place,
    pub unmasked: Vec<Unmasked>,
}

/// A value, a branch or a call that would have been an error.
#[derive(Clone, Debug)]
pub struct Unmasked {
    pub text: String,
    pub place: Place,
    /// How often it runs.
    pub count: usize,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    pub rud: usize,
    pub sid: usize,
    pub ukd: usize,
    pub hd_single: usize,
    pub hd_double: usize,
}

/// One assignment to a named variable, with the worst type of its executions.
#[derive(Clone, Debug)]
pub struct ValueRow {
    pub name: Symbol,
    pub place: Place,
    pub kind: Type,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Built {
    pub instructions: u32,
    /// The zeroes that were written to keep pairs apart.
    pub clears: u32,
    pub is_mitigated: bool,
    /// What became of the pairs in registers, and of those in memory and on the bus.
    pub register_pairs: Removed,
    pub memory_pairs: Removed,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Removed {
    pub by_constraints: u32,
    pub by_repair: u32,
}

pub fn type_name(kind: Type) -> &'static str {
    match kind {
        Type::Rud => "RUD",
        Type::Sid => "SID",
        Type::Ukd => "UKD",
    }
}

impl Report {
    pub fn new(model: Model) -> Report {
        Report { model, functions: Vec::new(), allows: Vec::new(), diagnostics: Vec::new(), notes: Vec::new() }
    }

    /// 0 for no errors, 1 for leaks or unproven values, 2 for bad input.
    pub fn status(&self) -> u8 {
        self.diagnostics.iter().map(Diagnostic::status).max().unwrap_or(0)
    }

    pub(crate) fn allows_of(&self, function: usize) -> impl Iterator<Item = &Allowance> {
        self.allows.iter().filter(move |allowance| allowance.function == function)
    }

    /// Adds the report on another file. What both say of a header or of `hdd.toml` is said once.
    pub fn merge(&mut self, other: &Report) {
        let moved = |it: &Allowance| Allowance { function: self.functions.len() + it.function, ..it.clone() };
        self.allows.extend(other.allows.iter().map(moved));
        self.functions.extend_from_slice(&other.functions);
        self.notes.extend_from_slice(&other.notes);
        let had_diagnostics = !self.diagnostics.is_empty();
        self.diagnostics.extend_from_slice(&other.diagnostics);
        if had_diagnostics {
            self.drop_repeats();
        }
    }

    fn drop_repeats(&mut self) {
        let mut seen = FxHashSet::default();
        let key = |diagnostic: &'_ Diagnostic| {
            // Bad input is one mistake however it is reached. A leak in a helper may be the caller's.
            let related = diagnostic.related.iter().filter(|_| diagnostic.code.status() < 2).map(|it| &it.place);
            let places = std::iter::once(&diagnostic.place).chain(related);
            let places: Vec<_> = places.map(|place| (place.file.path.clone(), place.start, place.end)).collect();
            (diagnostic.code, diagnostic.message.clone(), places)
        };
        self.diagnostics.retain(|diagnostic| seen.insert(key(diagnostic)));
    }
}
