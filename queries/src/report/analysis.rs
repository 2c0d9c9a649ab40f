//! One entry's part of a report.

use hdd_ir::trace::{FindingKind, Origin, UnitId};
use hdd_masking::Type;
use rustc_hash::{FxHashMap, FxHashSet};

use super::check::{CheckOptions, PairSearch};
use super::locate::Locator;
use super::{
    Counts, FunctionReport, Report, ValueRow, allows, foreign_calls, input_faults, leak_messages, pair_messages,
    raw_secrets,
};
use crate::db::Db;
use crate::diagnostic::Diagnostic;
use crate::pipeline::front::{Entry, lower};
use crate::pipeline::leaks::advice;
use crate::pipeline::pairs::{LISTED_PAIRS, Pairs, all_pairs, entry_pairs, pair_witnesses};
use crate::pipeline::tracing::{is_complete, sources, trace};
use crate::pipeline::types::{Typing, is_past_limit, prove};

/// Runs the slow queries behind [`add_entry`], so that several entries can run them at once.
pub(super) fn prepare<'db>(db: &'db dyn Db, entry: Entry<'db>, search: PairSearch) {
    prove(db, entry);
    find_pairs(db, entry, search);
}

fn find_pairs<'db>(db: &'db dyn Db, entry: Entry<'db>, search: PairSearch) -> Option<&'db Pairs> {
    match search {
        _ if !is_complete(&trace(db, entry).trace) => None,
        PairSearch::None => None,
        PairSearch::Counted | PairSearch::Allocated => Some(entry_pairs(db, entry)),
        PairSearch::All => Some(all_pairs(db, entry)),
    }
}

pub(super) fn add_entry<'db>(db: &'db dyn Db, entry: Entry<'db>, options: &CheckOptions, report: &mut Report) {
    let (locator, typing) = (Locator::new(db, entry), prove(db, entry));
    report.diagnostics.extend(bad_input(db, entry, &locator));
    report.diagnostics.extend(foreign_calls::unsupported_call(&locator));
    let mut counts = Counts::default();
    let mut values = options.values.then(Vec::new);
    if !is_past_limit(locator.trace) {
        let advice = if typing.leaks.is_empty() || options.omits_advice { &[][..] } else { advice(db, entry) };
        report.diagnostics.extend(leak_messages::describe(db, &locator, typing, advice));
        counts = count_values(&locator, typing);
        values = options.values.then(|| value_rows(&locator, typing));
    }
    if let Some(pairs) = find_pairs(db, entry, options.pairs) {
        (counts.hd_single, counts.hd_double) = (pairs.single_count, pairs.double_count);
        if options.pairs != PairSearch::Counted {
            report.diagnostics.extend(raw_secrets::refused_by_build(&locator));
            let witnesses = pair_witnesses(db, entry, options.pairs == PairSearch::All);
            report.diagnostics.extend(pair_messages::describe(&locator, &pairs.listed, witnesses));
        }
        let (name, total) = (entry.name(db), pairs.single_count + pairs.double_count);
        if total > pairs.listed.len() {
            report.notes.push(format!("`{name}` has {total} pairs; only the first {LISTED_PAIRS} are listed"));
        }
    }
    allows::describe(db, entry, &locator, report);
    report.diagnostics.extend(locator.trace.warnings.iter().map(|warning| Diagnostic {
        help: warning.help.clone(),
        ..locator.diagnostic(warning.fault.into(), warning.at, &warning.message)
    }));
    let (place, is_complete) = (locator.entry_place(), is_complete(locator.trace));
    report.functions.push(FunctionReport { name: entry.name(db), place, is_complete, counts, values, built: None });
}

/// The faults in all that an entry reaches.
fn bad_input<'db>(db: &'db dyn Db, entry: Entry<'db>, locator: &Locator<'db>) -> Vec<Diagnostic> {
    let (trace, units) = (locator.trace, sources(db, entry.unit(db)));
    let unit_of = |id: UnitId| units[id.0 as usize];
    let mut diagnostics = Vec::new();

    // A fault in any source may be why a function was not found.
    let has_escape = trace.findings.iter().any(|finding| matches!(finding.kind, FindingKind::Escape(_)));
    let suppliers = &self::trace(db, entry).suppliers;
    for id in (1..units.len() as u32).map(UnitId).filter(|id| has_escape || suppliers.contains(id)) {
        diagnostics.extend(input_faults::of_unit(db, unit_of(id)));
    }

    for problem in &trace.problems {
        let id = trace.frames.get(problem.at.frame as usize).map_or(UnitId(0), |frame| frame.unit);
        if !input_faults::is_echo(db, unit_of(id), problem.fault) {
            let diagnostic = locator.diagnostic(problem.fault.into(), problem.at, &problem.message);
            diagnostics.push(Diagnostic { help: problem.help.clone(), ..diagnostic });
        }
    }

    let mut seen = FxHashSet::default();
    for frame in trace.frames.iter().filter(|frame| seen.insert((frame.unit, frame.function))) {
        let module = lower(db, unit_of(frame.unit));
        let item = &module.items[module.index[&frame.function]];
        diagnostics.extend(input_faults::of_item(db, unit_of(frame.unit), item, input_faults::is_invalid_c));
    }
    diagnostics
}

fn count_values(locator: &Locator<'_>, typing: &Typing) -> Counts {
    let mut counts = Counts::default();
    for value in &locator.trace.values {
        *match typing.type_at(&locator.trace.graph, value.node, value.width) {
            Type::Rud => &mut counts.rud,
            Type::Sid => &mut counts.sid,
            Type::Ukd => &mut counts.ukd,
        } += 1;
    }
    counts
}

fn value_rows(locator: &Locator<'_>, typing: &Typing) -> Vec<ValueRow> {
    let trace = locator.trace;
    let mut rows: Vec<ValueRow> = Vec::new();
    let mut numbers = FxHashMap::default();
    for assignment in &trace.assignments {
        let (Origin { frame, site }, name) = (assignment.origin, assignment.name);
        let kind = assignment.node.map_or(Type::Sid, |node| typing.type_at(&trace.graph, node, assignment.width));
        let frame = &trace.frames[frame as usize];
        let number = *numbers.entry((frame.unit, frame.function, site, name)).or_insert(rows.len());
        match rows.get_mut(number) {
            Some(row) => row.kind = row.kind.max(kind),
            None => rows.push(ValueRow { name, place: locator.place(assignment.origin), kind }),
        }
    }
    rows.sort_by(|first, second| {
        let (first, second) = (&first.place, &second.place);
        (first.file.path.as_os_str(), first.start).cmp(&(second.file.path.as_os_str(), second.start))
    });
    rows
}
