//! What each `allow` let through: its lines in the summary, and the diagnostics on the clause itself.

use std::path::Path;
use std::sync::Arc;

use hdd_ir::trace::{Allow, AllowClause, Site, UnitId, Unmasking, UnmaskingKind};
use hdd_syntax::{Place, Symbol};
use rustc_hash::{FxHashMap, FxHashSet};

use super::locate::Locator;
use super::{Allowance, Report, Unmasked};
use crate::db::Db;
use crate::diagnostic::{Code, Diagnostic};
use crate::pipeline::front::{Entry, UnitKey, clause_place, entries, lower, unit};
use crate::pipeline::tracing::{is_complete, sources, trace};

/// How many places of one `allow` are compared, and how many secrets of each.
const PLACES_COMPARED: usize = 16;
const SECRETS_COMPARED: usize = 64;

/// The executions of one instruction.
struct Spot {
    first: Unmasking,
    count: usize,
    groups: FxHashSet<u32>,
}

/// Adds the summary of each `allow` that let something through, and what is wrong with any. The entry's own row
/// comes next.
pub(super) fn describe<'db>(db: &'db dyn Db, entry: Entry<'db>, locator: &Locator<'db>, report: &mut Report) {
    let Report { functions, allows, diagnostics, .. } = report;
    for allow in &locator.trace.allows {
        let is_refused = |spot: &Spot| spot.first.kind == UnmaskingKind::RefusedBranch;
        let (refused, spots): (Vec<_>, Vec<_>) = spots(locator, allow).into_iter().partition(is_refused);
        diagnostics.extend(refused.iter().map(|spot| refused_branch(locator, spot.first)));
        if spots.is_empty() {
            continue;
        }
        let place = place_of(db, entry, allow.clause).unwrap_or_else(|| locator.entry_place());
        if let Some([first, second]) = unrelated(locator, &spots[..spots.len().min(PLACES_COMPARED)]) {
            let [first, second] = [first, second].map(|spot| unmasked(locator, spot));
            diagnostics.push(
                Diagnostic::new(Code::WideAllow, place.clone(), "this `allow` lets through unrelated unmaskings")
                    .with_related(first.place, format!("one is {}", first.text))
                    .with_related(second.place, format!("another is {}", second.text))
                    .with_help("if both are meant, give each a statement and an `allow` of its own"),
            );
        }
        allows.push(Allowance {
            function: functions.len(),
            place,
            unmasked: spots.iter().map(|spot| unmasked(locator, spot)).collect(),
        });
    }
}

fn spots(locator: &Locator<'_>, allow: &Allow) -> Vec<Spot> {
    let mut numbers: FxHashMap<(UnitId, Symbol, Site, UnmaskingKind), usize> = FxHashMap::default();
    let mut spots = Vec::new();
    for &unmasking in &allow.unmaskings {
        let frame = &locator.trace.frames[unmasking.origin.frame as usize];
        let key = (frame.unit, frame.function, unmasking.origin.site, unmasking.kind);
        let number = *numbers.entry(key).or_insert(spots.len());
        if number == spots.len() {
            spots.push(Spot { first: unmasking, count: 0, groups: FxHashSet::default() });
        }
        spots[number].count += 1;
        spots[number].groups.insert(unmasking.group);
    }
    spots
}

fn unmasked(locator: &Locator<'_>, spot: &Spot) -> Unmasked {
    let text = match spot.first.kind {
        UnmaskingKind::Value => locator.quoted(spot.first.node, "a value"),
        UnmaskingKind::Branch | UnmaskingKind::RefusedBranch => "a branch".to_owned(),
        UnmaskingKind::Call(callee) => format!("data passed to `{callee}`"),
    };
    Unmasked { text, place: locator.place(spot.first.origin), count: spot.count }
}

fn refused_branch(locator: &Locator<'_>, branch: Unmasking) -> Diagnostic {
    (locator.diagnostic(Code::SecretBranch, branch.origin, "a branch under `allow` may depend on a mask"))
        .with_label("this condition is not proved to be a function of secrets and public inputs alone")
        .with_note("on each path the mask would be biased, and would no longer hide the other shares")
        .with_help("test only recombined values, or return the value and branch in the caller; put rejection sampling in a function under `random f()`")
}

/// Two places are related if they flow into one value, or show secrets of one clause. But what a condition
/// reveals is never related to anything else through its secrets: a tag and a plaintext depend on the same key.
fn unrelated<'s>(locator: &Locator<'_>, spots: &'s [Spot]) -> Option<[&'s Spot; 2]> {
    if spots.len() < 2 {
        return None;
    }
    let flows = |first: &Spot, second: &Spot| !first.groups.is_disjoint(&second.groups);
    let describe = |spot: &Spot| {
        let secrets = locator.trace.graph.secrets_of(spot.first.node, SECRETS_COMPARED).into_iter();
        let clauses: FxHashSet<_> = secrets.map(|secret| locator.clause(secret).map(|it| key(&it))).collect();
        (clauses, spots.iter().any(|other| other.first.kind == UnmaskingKind::Branch && flows(spot, other)))
    };
    let described: Vec<_> = spots.iter().map(describe).collect();
    let mut related = vec![0];
    let is_related = |first: usize, second: usize| {
        let ((these, is_condition), (those, is_other_condition)) = (&described[first], &described[second]);
        flows(&spots[first], &spots[second]) || is_condition == is_other_condition && !these.is_disjoint(those)
    };
    while let Some(next) =
        (0..spots.len()).find(|it| !related.contains(it) && related.iter().any(|&known| is_related(known, *it)))
    {
        related.push(next);
    }
    Some([&spots[0], &spots[(0..spots.len()).find(|it| !related.contains(it))?]])
}

fn place_of<'db>(db: &'db dyn Db, entry: Entry<'db>, clause: AllowClause) -> Option<Place> {
    match clause {
        AllowClause::Statement { unit: id, function, index } => {
            allows_in(db, sources(db, entry.unit(db))[id.0 as usize], function).nth(index as usize)
        }
        AllowClause::Calls(clause) => clause_place(db, entry, clause),
    }
}

fn allows_in<'db>(db: &'db dyn Db, key: UnitKey<'db>, function: Symbol) -> impl Iterator<Item = Place> {
    let module = lower(db, key);
    module.items[module.index[&function]].allow_spans.iter().map(move |&span| unit(db, key).map.place(span))
}

fn key(place: &Place) -> (Arc<Path>, u32) {
    (place.file.path.clone(), place.start)
}

/// The clauses that let nothing through in any entry of a file. With fewer entries than all, or a trace that stopped
/// short, that cannot be told.
pub(super) fn unused<'db>(db: &'db dyn Db, root: UnitKey<'db>, checked: &[Entry<'db>]) -> Vec<Diagnostic> {
    let (module, units) = (lower(db, root), sources(db, root));
    let is_whole = checked.len() == entries(db, root).len() && checked.len() == module.entries.len();
    if checked.is_empty() || !is_whole || !checked.iter().all(|&entry| is_complete(&trace(db, entry).trace)) {
        return Vec::new();
    }
    let (mut candidates, mut settled) = (Vec::new(), FxHashSet::default());
    for &entry in checked {
        let trace = &trace(db, entry).trace;
        for allow in &trace.allows {
            let place = place_of(db, entry, allow.clause);
            if allow.unmaskings.is_empty() { candidates.extend(place) } else { settled.extend(place.as_ref().map(key)) }
        }
        let mut seen = FxHashSet::default();
        for frame in trace.frames.iter().filter(|frame| trace.has_allow && seen.insert((frame.unit, frame.function))) {
            candidates
                .extend(allows_in(db, units[frame.unit.0 as usize], frame.function).filter(|it| is_own(db, root, it)));
        }
        let calls = entry.contract(db).allowed_calls.iter();
        let calls = calls.filter_map(|call| place_of(db, entry, AllowClause::Calls(call.clause)));
        candidates.extend(calls.filter(|place| is_own(db, root, place) || is_for_entry(db, entry, place)));
    }
    // Under `sources`, a file lends its functions to the entries of others.
    if root.config(db).is_none_or(|config| config.sources.is_empty()) {
        let spans = module.items.iter().flat_map(|item| &item.allow_spans);
        candidates.extend(spans.map(|&span| unit(db, root).map.place(span)).filter(|place| is_own(db, root, place)));
    }
    candidates.retain(|place| settled.insert(key(place)));
    candidates.sort_by_key(key);
    let warn = |place| {
        Diagnostic::new(Code::UnusedAllow, place, "this `allow` lets nothing through")
            .with_help("remove it, so that it cannot hide a later mistake; or move it to the statement that unmasks")
    };
    candidates.into_iter().map(warn).collect()
}

/// A header or `hdd.toml` serves other files too, where a clause that is not even reached here may be needed.
fn is_own(db: &dyn Db, root: UnitKey<'_>, place: &Place) -> bool {
    place.file.path == *root.file(db).path(db)
}

fn is_for_entry(db: &dyn Db, entry: Entry<'_>, place: &Place) -> bool {
    let mut clauses = entry.unit(db).config(db).into_iter().flat_map(|config| &config.clauses);
    clauses.any(|(owner, it)| {
        owner.is_some() && it.file.path == place.file.path && (it.start..it.end).contains(&place.start)
    })
}
