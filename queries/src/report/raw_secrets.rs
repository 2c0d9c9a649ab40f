//! The warnings on secrets that have no mask.

use hdd_codegen::protect::ViolationKind;
use hdd_ir::trace::{FindingKind, Role};
use hdd_masking::Node;
use rustc_hash::FxHashSet;

use super::locate::Locator;
use crate::diagnostic::{Code, Diagnostic};
use crate::pipeline::machine::link;
use crate::pipeline::types::prove;

/// One warning for each place that reads a raw secret, and for each other line that copies one.
pub(super) fn reads_and_copies(locator: &Locator<'_>) -> Vec<Diagnostic> {
    let reads = locator.trace.values.iter().filter(|value| value.role == Role::RawSecret);
    let raw: FxHashSet<Node> = reads.clone().map(|value| value.node).collect();
    if raw.is_empty() {
        return Vec::new();
    }
    let (mut places, mut lines, mut diagnostics) = (FxHashSet::default(), FxHashSet::default(), Vec::new());
    for value in reads {
        let place = locator.place(value.origin);
        if places.insert((place.file.path.clone(), place.start)) {
            lines.insert((place.file.path.clone(), place.line()));
            let message = format!("{} is a secret with no mask", locator.quoted(value.node, "this"));
            diagnostics.push(
                locator
                    .diagnostic(Code::UnmaskedInput, value.origin, message)
                    .with_help("it shows wherever the caller handles it; better, pass it as `shares`"),
            );
        }
    }
    for copy in locator.trace.assignments.iter().filter(|it| it.node.is_some_and(|node| raw.contains(&node))) {
        let place = locator.place(copy.origin);
        if lines.insert((place.file.path.clone(), place.line())) {
            let message = format!("`{}` is a copy of a secret with no mask", copy.name);
            diagnostics.push(locator.diagnostic(Code::UnmaskedInput, copy.origin, message));
        }
    }
    diagnostics
}

/// Asks the final check, as `build` does, so the two cannot disagree. One warning for each line.
/// The entry's trace must be complete.
pub(super) fn refused_by_build(locator: &Locator<'_>) -> Vec<Diagnostic> {
    let Locator { db, entry, trace, .. } = *locator;
    // After an error, `build` does not come as far as the final check.
    let has_error =
        !prove(db, entry).leaks.is_empty() || trace.findings.iter().any(|it| it.kind != FindingKind::Address);
    if has_error || trace.values.iter().all(|value| value.role != Role::RawSecret) {
        return Vec::new();
    }
    let violations = link(db, entry, true, false).violations.iter().filter(|it| it.kind == ViolationKind::Unmasked);
    let message = "`hdd build` will refuse this: a secret with no mask cannot be kept out of sight here";
    let warnings = violations.map(|violation| {
        let warning = match trace.steps.get(violation.step as usize) {
            Some(step) => locator.diagnostic(Code::UnmaskedInput, step.origin, message),
            None => Diagnostic::new(Code::UnmaskedInput, locator.entry_place(), message),
        };
        warning
            .with_note(&violation.message)
            .with_help("pass it as `shares`, or through a pointer and XOR a mask into it before any other use")
    });
    let mut lines = FxHashSet::default();
    warnings.filter(|it| lines.insert((it.place.file.path.clone(), it.place.line()))).collect()
}
