//! The lines and the comparisons of the source that lie under `allow`.

use std::path::Path;
use std::sync::Arc;

use hdd_ir::cfg::Definition;
use hdd_ir::trace::{FindingKind, Origin, Site, Trace};
use hdd_syntax::Place;
use hdd_verify::Fingerprint;
use rustc_hash::{FxHashMap, FxHashSet};

use super::program::Program;
use crate::db::Db;
use crate::pipeline::front::{Entry, lower, unit};
use crate::pipeline::tracing::{is_complete, trace};
use crate::pipeline::types::prove;
use crate::report::locate::Locator;

pub(super) type Lines = FxHashSet<(Arc<Path>, u32)>;

/// Those of the allowed statements, and those of the helpers that the entry runs only under `allow`.
pub(super) fn lines<'db>(program: Program<'db>, entry: Entry<'db>, locator: &Locator<'db>, is_from_hdd: bool) -> Lines {
    let mut allowed = statements(program);
    if !locator.trace.has_allow {
        return allowed;
    }
    let is_under_allow = under_allow(program, entry, locator);
    let (mut always, mut unmasking) = (FxHashMap::default(), Lines::default());
    for step in &locator.trace.steps {
        for line in spanned(locator.place(step.origin)) {
            unmasking.extend(step.is_allowed.then(|| line.clone()));
            *always.entry(line).or_insert(true) &= is_under_allow(step.origin);
        }
    }
    allowed.extend(always.into_iter().filter(|&(_, is_allowed)| is_allowed).map(|(line, _)| line));
    // hdd's line tables do not tell the calls of a helper apart. The proof of the source speaks for the other calls.
    if is_from_hdd && !unmasking.is_subset(&allowed) && has_no_leaks(program.db, entry) {
        allowed.extend(unmasking);
    }
    allowed
}

/// None if the source leaks, since it may then make an equal comparison that is not allowed.
pub(super) fn comparisons<'db>(db: &'db dyn Db, entry: Entry<'db>, trace: &Trace) -> Vec<Fingerprint> {
    let name = |node| entry.contract(db).input_name(&trace.input_names, node).map(|name| name.text);
    let unmaskings = trace.allows.iter().flat_map(|allow| &allow.unmaskings);
    let found: Vec<_> = unmaskings.filter_map(|it| Fingerprint::of_comparison(&trace.graph, it.node, &name)).collect();
    if !found.is_empty() && has_no_leaks(db, entry) { found } else { Vec::new() }
}

fn statements(program: Program<'_>) -> Lines {
    let mut lines = Lines::default();
    for &key in program.units {
        for item in &lower(program.db, key).items {
            let Definition::Function(function) = &item.definition else { continue };
            let instructions = function.allowed.iter().flat_map(|it| it.range.clone());
            let spans = instructions.filter_map(|at| item.spans.get(at as usize));
            lines.extend(spans.flat_map(|&span| spanned(unit(program.db, key).map.place(span))));
        }
    }
    lines
}

/// Whether an origin lies in an allowed statement, or in a call that is allowed or made from one.
fn under_allow<'db>(program: Program<'db>, entry: Entry<'db>, locator: &Locator<'db>) -> impl Fn(Origin) -> bool {
    let (frames, clauses) = (&locator.trace.frames, &entry.contract(program.db).allowed_calls);
    let functions: Vec<_> = frames.iter().map(|frame| program.function(frame.unit, frame.function)).collect();
    let is_in_statement = move |origin: Origin| match (origin.site, functions.get(origin.frame as usize)) {
        (Site::Inst(at), Some(Some((_, function)))) => function.allowed.iter().any(|it| it.range.contains(&at)),
        _ => false,
    };
    let mut is_allowed_frame = Vec::new();
    for frame in frames {
        is_allowed_frame.push(frame.caller.is_some_and(|call| {
            let caller = frames[call.frame as usize].function;
            let is_named =
                clauses.iter().any(|it| it.callee == frame.function && it.caller.is_none_or(|name| name == caller));
            is_named || is_allowed_frame[call.frame as usize] || is_in_statement(call)
        }));
    }
    move |origin| is_allowed_frame.get(origin.frame as usize) == Some(&true) || is_in_statement(origin)
}

fn has_no_leaks<'db>(db: &'db dyn Db, entry: Entry<'db>) -> bool {
    let trace = &trace(db, entry).trace;
    is_complete(trace)
        && trace.findings.iter().all(|it| it.kind == FindingKind::Address)
        && prove(db, entry).leaks.is_empty()
}

fn spanned(place: Place) -> impl Iterator<Item = (Arc<Path>, u32)> {
    (place.line()..=place.file.line(place.end)).map(move |line| (place.file.path.clone(), line))
}
