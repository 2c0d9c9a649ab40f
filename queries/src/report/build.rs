//! `hdd build`: the object for one file, or the reasons why there is none.

mod emit;
mod lines;
mod placement;
mod plan;

use std::path::Path;
use std::sync::Arc;

use hdd_codegen::object::{ObjectFile, ObjectFunction, Placement, write_assembly, write_elf};
use hdd_codegen::protect::{Medium, ViolationKind};
use hdd_ir::trace::UnitId;
use hdd_syntax::Symbol;
use rustc_hash::FxHashSet;

pub use self::emit::emit_stages;
use self::lines::LineTable;
use self::plan::Plan;
use super::check::{CheckOptions, PairSearch, choose_entries};
use super::locate::{Locator, is_on_disk};
use super::{Built, Removed, Report, allows, analysis, input_faults};
use crate::db::{Db, Flags};
use crate::diagnostic::{Code, Diagnostic, Severity};
use crate::parallel::prefetch;
use crate::pipeline::front::{Entry, UnitKey, linked_units, lower, unit};
use crate::pipeline::machine::{link, stock};
use crate::pipeline::pairs::entry_pairs;
use crate::pipeline::tracing::{sources, trace};
use crate::stats::Stage;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct BuildOptions {
    /// Only these entries and what they need, unless it is empty.
    pub entries: Vec<String>,
    /// GNU assembly in place of an ELF object.
    pub assembly: bool,
    /// One of [`emit_stages`]: the output is then that stage of each entry, as text.
    pub emit: Option<String>,
    pub line_tables: bool,
    pub no_mitigate: bool,
    pub allow_ukd: bool,
    /// Whether the report lists the type of each assignment.
    pub values: bool,
    /// The value of `-fvisibility`. The fields after it are also the flags of `cc` that they are named for.
    pub visibility: Option<String>,
    pub common: bool,
    pub gnu89_inline: bool,
    pub function_sections: bool,
    pub data_sections: bool,
}

pub struct Build {
    pub report: Report,
    /// `None` if the report has an error.
    pub output: Option<Vec<u8>>,
    /// The files that the output depends on, the source first.
    pub dependencies: Vec<Arc<Path>>,
}

#[salsa::tracked(no_eq, returns(clone))]
pub(crate) fn object<'db>(db: &'db dyn Db, key: UnitKey<'db>, options: BuildOptions) -> Arc<Build> {
    let _running = db.enter(Stage::Object);
    let mut builder = Builder { db, key, options: &options, report: Report::new(Flags::get(db).model(db)) };
    let (output, dependencies) = builder.build().map_or((None, Vec::new()), |(bytes, files)| (Some(bytes), files));
    let mut report = builder.report;
    report.drop_repeats();
    if output.is_none() {
        report.functions.iter_mut().for_each(|function| function.built = None);
    } else if report.diagnostics.iter().any(|diagnostic| diagnostic.code.status() == 1) {
        let flag = if options.allow_ukd { "--allow-ukd" } else { "--no-mitigate" };
        report.notes.push(format!("built despite UKD values, as `{flag}` asks: the output may leak where they are"));
    }
    Arc::new(Build { report, output, dependencies })
}

struct Builder<'db, 'a> {
    db: &'db dyn Db,
    key: UnitKey<'db>,
    options: &'a BuildOptions,
    report: Report,
}

impl<'db> Builder<'db, '_> {
    fn build(&mut self) -> Option<(Vec<u8>, Vec<Arc<Path>>)> {
        let Builder { db, key, options, .. } = *self;
        self.report.diagnostics = input_faults::unreadable(db, key);
        self.is_sound()?;
        self.report.diagnostics = input_faults::of_unit(db, key);
        if self.report.diagnostics.is_empty() {
            self.report.diagnostics = input_faults::misspelt_entries(db, key, false);
        }
        self.report.diagnostics.extend(input_faults::warnings(db, key));
        let chosen = choose_entries(db, key, &options.entries, &mut self.report);
        prefetch(db, &chosen, |db, &entry| analysis::prepare(db, entry, PairSearch::None));
        let plan = Plan::new(db, key, &chosen, options, &mut self.report.diagnostics);
        let entries: Vec<Entry<'db>> = plan.entries.iter().map(|&(entry, _)| entry).collect();
        prefetch(db, &entries, |db, &entry| analysis::prepare(db, entry, PairSearch::Counted));
        let check = CheckOptions { pairs: PairSearch::Counted, values: options.values, ..CheckOptions::default() };
        entries.iter().for_each(|&entry| analysis::add_entry(db, entry, &check, &mut self.report));
        self.report.diagnostics.extend(allows::unused(db, key, &chosen));
        // A trace that stopped short has no steps, so nothing can be built despite its errors.
        if options.allow_ukd && entries.iter().all(|&entry| !trace(db, entry).trace.is_cut_short) {
            let leaks = self.report.diagnostics.iter_mut().filter(|diagnostic| diagnostic.code.status() == 1);
            leaks.for_each(|diagnostic| diagnostic.severity = Severity::Warning);
        }
        self.is_sound()?;

        if let Some(stage) = &options.emit {
            let text: String = entries.iter().map(|&entry| emit::stage_of(db, entry, stage)).collect();
            return Some((text.into_bytes(), self.dependencies(&entries)));
        }
        let (mitigate, assembly) = (!options.no_mitigate, options.assembly);
        prefetch(db, &entries, |db, &entry| _ = link(db, entry, mitigate, assembly));
        prefetch(db, &plan.stock, |db, &(name, _)| _ = stock(db, key, name, assembly));
        // `hdd verify` knows the instructions under `allow` only by their lines.
        let has_allow = |&entry: &Entry<'db>| trace(db, entry).trace.has_allow;
        let line_tables = options.line_tables || entries.iter().any(has_allow);
        let mut lines = LineTable::new(options.assembly || line_tables);
        let mut functions = Vec::new();
        for (number, &(entry, placement)) in plan.entries.iter().enumerate() {
            functions.push(self.protected_function(number, entry, placement, &mut lines));
        }
        functions.extend(
            plan.stock.iter().filter_map(|&(name, placement)| self.stock_function(name, placement, &mut lines)),
        );
        self.is_sound()?;

        let path = key.file(db).path(db);
        let object = ObjectFile {
            source_name: path.display().to_string(),
            functions,
            data: plan.data,
            imports: plan.imports,
            files: lines.into_files(),
            debug_directory: line_tables.then(|| db.files().directory.display().to_string()),
        };
        let written = if options.assembly { Ok(write_assembly(&object).into_bytes()) } else { write_elf(&object) };
        let written = written.map_err(|reason| {
            let message = format!("cannot make the object: {reason}");
            self.report.diagnostics.push(Diagnostic::about_file(Code::Limit, path, message));
        });
        Some((written.ok()?, self.dependencies(&entries)))
    }

    fn is_sound(&self) -> Option<()> {
        (self.report.status() == 0).then_some(())
    }

    /// `number` is the entry's among the report's functions.
    fn protected_function(
        &mut self,
        number: usize,
        entry: Entry<'db>,
        placement: Placement,
        lines: &mut LineTable,
    ) -> ObjectFunction {
        let BuildOptions { no_mitigate, allow_ukd, assembly, .. } = *self.options;
        let (linked, locator) = (link(self.db, entry, !no_mitigate, assembly), Locator::new(self.db, entry));
        let origin_of = |step: u32| Some(locator.trace.steps.get(step as usize)?.origin);
        let has_reported_leak = self.report.diagnostics.iter().any(|diagnostic| diagnostic.code.status() == 1);
        let mut seen = FxHashSet::default();
        for violation in &linked.violations {
            let (code, message, help) = match violation.kind {
                ViolationKind::Pair if no_mitigate => continue,
                ViolationKind::Unmasked if no_mitigate || (allow_ukd && has_reported_leak) => continue,
                ViolationKind::Miscompiled => (
                    Code::Internal,
                    "internal error: the final check found that the instructions do not compute the source",
                    "this is a bug in hdd; please report it with the file and the command",
                ),
                ViolationKind::Pair => (
                    Code::Unproven,
                    "the final check cannot prove an overwrite safe",
                    "a larger `--budget` may prove it; if none does, please report this with the file",
                ),
                ViolationKind::Inseparable => (
                    Code::Unproven,
                    "this operation overwrites an operand with its result, and that is not proved safe",
                    "x86-64 has no other form of it: refresh an operand, or raise `--budget`",
                ),
                ViolationKind::Unmasked => (
                    Code::Unmasked,
                    "a secret with no mask cannot be kept out of sight here",
                    "pass it as `shares`, or through a pointer and XOR a mask into it before any other use",
                ),
            };
            let mut diagnostic = match origin_of(violation.step) {
                Some(origin) => locator.diagnostic(code, origin, message),
                None => Diagnostic::new(code, locator.entry_place(), message),
            };
            if matches!(violation.kind, ViolationKind::Unmasked | ViolationKind::Inseparable) && allow_ukd {
                diagnostic.severity = Severity::Warning;
            }
            if seen.insert((code, diagnostic.place.file.path.clone(), diagnostic.place.line())) {
                self.report.diagnostics.push(diagnostic.with_note(&violation.message).with_help(help));
            }
        }
        // Allocating again moves the pairs about, so each clear between two values counts against the constraints.
        let removed = |in_registers: bool| {
            let counts = |medium: Medium| !no_mitigate && (medium == Medium::Register) == in_registers;
            let found = || entry_pairs(self.db, entry).listed.iter().filter(|pair| counts(pair.medium));
            // No clear can part an instruction from its own operand.
            let (doubles, found) = (found().filter(|pair| !pair.is_single).count(), found().count());
            let repaired = linked.repaired.iter().filter(|&&(.., medium)| counts(medium)).count().min(doubles);
            Removed { by_constraints: (found - repaired) as u32, by_repair: repaired as u32 }
        };
        self.report.functions[number].built = Some(Built {
            instructions: linked.instruction_count,
            clears: linked.clear_count,
            is_mitigated: !no_mitigate,
            register_pairs: removed(true),
            memory_pairs: removed(false),
        });
        let lines = lines.resolve(&linked.code, locator.entry_place(), |step| Some(locator.place(origin_of(step)?)));
        ObjectFunction { name: entry.name(self.db), placement, code: linked.code.clone(), lines }
    }

    fn stock_function(&mut self, name: Symbol, placement: Placement, lines: &mut LineTable) -> Option<ObjectFunction> {
        let (map, module) = (&unit(self.db, self.key).map, lower(self.db, self.key));
        let item = &module.items[module.index[&name]];
        match stock(self.db, self.key, name, self.options.assembly) {
            Ok(code) => {
                let place_of = |index: u32| Some(map.place(*item.spans.get(index as usize)?));
                let lines = lines.resolve(code, map.place(item.name_span), place_of);
                Some(ObjectFunction { name, placement, code: code.clone(), lines })
            }
            Err(problem) => {
                let span = item.spans.get(problem.at as usize).unwrap_or(&item.name_span);
                self.report.diagnostics.push(input_faults::located(problem, map, *span));
                None
            }
        }
    }

    fn dependencies(&self, entries: &[Entry<'db>]) -> Vec<Arc<Path>> {
        let Builder { db, key, .. } = *self;
        let is_used = |id| id == 0 || entries.iter().any(|&entry| trace(db, entry).suppliers.contains(&UnitId(id)));
        let units = sources(db, key).iter().zip(0..).filter(|&(_, id)| is_used(id)).map(|(&key, _)| key);
        // A source may give nothing but clauses.
        let units = units.chain(linked_units(db, key).iter().copied());
        let paths = units.flat_map(|key| unit(db, key).map.files().map(|file| &file.path));
        let paths = paths.chain(key.config_file(db).map(|file| file.path(db)));
        let mut seen = FxHashSet::default();
        paths.filter(|path| is_on_disk(path) && seen.insert(*path)).cloned().collect()
    }
}
