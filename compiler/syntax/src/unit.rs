//! A translation unit: preprocessing and parsing put together.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use crate::ast::{Item, NameUses, Stmt};
use crate::contract::{Clause, PassedOver};
use crate::preprocess::{Macros, Pragmas, expand_chunk, expand_name, preprocess};
use crate::{Chunk, Place, Problem, SourceFile, SourceMap, Symbol, builtin_header, limits, parse};

pub struct Unit {
    pub items: Vec<Item>,
    /// For each item, how many tokens come before it.
    pub item_starts: Vec<usize>,
    pub pragmas: Pragmas,
    /// Clauses that stand above no function, and those about calls wherever they stand.
    pub file_clauses: Vec<Clause>,
    pub passed_over: Vec<PassedOver>,
    /// The clauses that were given apart from the source, in their order. One that does not parse gives none.
    pub outside_clauses: Vec<Vec<Clause>>,
    /// Each run with the offset that its spans count from.
    pub runs: Vec<(u32, Arc<Run>)>,
    pub problems: Vec<Problem>,
    pub warnings: Vec<Problem>,
    pub map: SourceMap,
    /// As they are at the end.
    macros: Arc<Macros>,
}

impl Unit {
    /// What a name stands for at the end of the unit, if that is one name.
    pub fn expansion_of(&self, name: Symbol) -> Option<Symbol> {
        expand_name(name, &self.macros)
    }

    /// The macros that take no arguments, in no order.
    pub fn object_macros(&self) -> impl Iterator<Item = Symbol> {
        self.macros.iter().filter(|(_, definition)| definition.parameters.is_none()).map(|(&name, _)| name)
    }
}

/// A chunk of a long block, parsed on its own.
pub struct Run {
    pub statements: Vec<Stmt>,
    pub names: NameUses,
    pub problems: Vec<Problem>,
    pub warnings: Vec<Problem>,
}

/// Everything that the parse of a run depends on. It holds no positions in the file.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct RunRequest {
    chunk: Arc<Chunk>,
    pub environment: Arc<Environment>,
}

/// The macros and typedefs at a run. Equal ones compare quickly only if they are one object.
#[derive(PartialEq, Eq)]
pub struct Environment {
    macros: Arc<Macros>,
    typedefs: Vec<Symbol>,
}

impl Hash for Environment {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.macros.len(), self.typedefs.len()).hash(state);
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum MacroOption {
    /// `NAME`, `NAME=value` or `NAME(x)=value`.
    Define(String),
    Undefine(String),
    /// A header to read before the file, as `-include` names it.
    Include(String),
}

pub struct Include<'a> {
    pub name: &'a str,
    pub is_quoted: bool,
    /// `#include_next`: search only after the place where `from` was found.
    pub is_next: bool,
    pub from: &'a SourceFile,
}

/// What the parser needs from the world.
pub trait Sources {
    /// The error says why the header cannot be used.
    fn include(&self, include: &Include<'_>) -> Result<Arc<SourceFile>, String>;

    /// [`parse_run`] of each request.
    fn parse_runs(&self, requests: Vec<RunRequest>) -> Vec<Option<Arc<Run>>> {
        requests.iter().map(|request| parse_run(request).map(Arc::new)).collect()
    }
}

/// `outside_clauses` are read with the macros that are defined at the unit's end.
pub fn parse_unit(
    file: &Arc<SourceFile>,
    options: &[MacroOption],
    outside_clauses: &[Place],
    sources: &dyn Sources,
) -> Unit {
    let attempt = |use_runs| {
        let preprocessed = preprocess(file, options, outside_clauses, sources, use_runs);
        let mut parsed = parse::unit(&preprocessed.stream)?;
        let mut requests: Vec<RunRequest> = Vec::new();
        for (pending, typedefs) in preprocessed.runs.iter().zip(parsed.typedefs_at_runs) {
            let environment = match requests.last().map(|last| &last.environment) {
                Some(last) if Arc::ptr_eq(&last.macros, &pending.macros) && last.typedefs == typedefs => last.clone(),
                _ => Arc::new(Environment { macros: pending.macros.clone(), typedefs }),
            };
            requests.push(RunRequest { chunk: pending.chunk.clone(), environment });
        }
        let results = preprocessed.runs.iter().zip(sources.parse_runs(requests));
        let runs: Vec<_> = results.map(|(pending, run)| Some((pending.base, run?))).collect::<Option<_>>()?;

        let mut problems = preprocessed.problems;
        // What follows a fatal problem is only its echo.
        if !preprocessed.was_cut_short {
            let start = problems.len();
            problems.extend(parsed.problems);
            for (base, run) in &runs {
                problems.extend(run.problems.iter().map(|problem| problem.clone().relocate(|at| at.shifted(*base))));
            }
            // Headers lie after the file, but what is wrong in them causes what is wrong in it.
            problems[start..].sort_by_key(|it| (it.at.start as usize <= file.text.len(), it.at.start));
        }
        let (outside, mut clause_problems) = (preprocessed.outside_clauses.iter(), Vec::new());
        let outside_clauses =
            outside.map(|tokens| parse::clauses(tokens, &mut parsed.typedefs, &mut clause_problems)).collect();
        problems.extend(clause_problems.into_iter().filter(|_| !preprocessed.was_cut_short));
        problems.truncate(limits::REPORTED_PROBLEMS);
        let mut warnings = preprocessed.warnings;
        warnings.extend(parsed.warnings);
        for (base, run) in &runs {
            warnings.extend(run.warnings.iter().map(|warning| warning.clone().relocate(|at| at.shifted(*base))));
        }
        let parse::ParsedUnit { items, item_starts, file_clauses, passed_over, .. } = parsed;
        let (pragmas, map, macros) = (preprocessed.pragmas, preprocessed.map, preprocessed.macros);
        Some(Unit {
            items,
            item_starts,
            pragmas,
            file_clauses,
            passed_over,
            outside_clauses,
            runs,
            problems,
            warnings,
            map,
            macros,
        })
    };
    attempt(true).or_else(|| attempt(false)).expect("only a run can make an attempt fail")
}

/// `None` if the chunk turns out not to stand alone. The unit is then parsed in one piece.
pub fn parse_run(request: &RunRequest) -> Option<Run> {
    let stream = expand_chunk(&request.chunk, &request.environment.macros)?;
    parse::run(&stream, &request.environment.typedefs)
}

/// Parses a text that includes nothing but the built-in headers.
pub fn parse_text(text: &str) -> Unit {
    parse_unit(&SourceFile::uncached("input.c", text), &[], &[], &BuiltInHeaders)
}

/// A world with no files.
pub struct BuiltInHeaders;

impl Sources for BuiltInHeaders {
    fn include(&self, include: &Include<'_>) -> Result<Arc<SourceFile>, String> {
        builtin_header(include.name).ok_or_else(|| format!("cannot find `{}`", include.name))
    }
}
