//! Where and how each diagnostic of a report shows in the editor.

use std::collections::HashMap;

use hdd_queries::render::printable;
use hdd_queries::{Code, Diagnostic, FunctionReport, Place, Relation, Report, Severity};
use tower_lsp::lsp_types::{
    self as lsp, DiagnosticRelatedInformation, DiagnosticSeverity, Location, NumberOrString, Range, Url,
};

use super::Finding;
use super::reach::anchor;
use crate::text::{Document, line_at};
use crate::view::View;

/// For each open file. An editor slows down under thousands of marks, and the code lens has the count.
const PAIR_LINES: usize = 100;
/// How many of the pairs on a line name their other ends.
const PAIRS_ON_LINE: usize = 4;

pub(super) fn findings(view: &View, root: &Document, report: &Report) -> Vec<Finding> {
    let (pairs, others): (Vec<&Diagnostic>, _) = report.diagnostics.iter().partition(|it| it.code.is_pair());
    let origin = |diagnostic: &Diagnostic| {
        let entry = entry_of(report, diagnostic).filter(|_| diagnostic.code.status() < 2)?;
        Some((entry.name.to_string(), view.location(anchor(diagnostic))?))
    };
    let mut findings: Vec<Finding> =
        others.into_iter().map(|it| Finding { origin: origin(it), ..with_echoes(view, root, it) }).collect();
    let Some(severity) = view.workspace.options.pairs.shown_as() else { return findings };
    let lines = by_line(&pairs);
    for (number, line) in lines.iter().take(PAIR_LINES).enumerate() {
        let mut finding = Finding { origin: origin(line[0]), is_pair: true, ..in_place(view, line[0]) };
        let Some((_, shown)) = finding.shown.first_mut() else { continue };
        shown.severity = Some(severity);
        if line.len() > 1 {
            shown.message += &format!("\nnote: this line has {} pairs", line.len());
            let others = line[1..].iter().take(PAIRS_ON_LINE - 1).flat_map(|pair| other_ends(view, pair));
            shown.related_information.get_or_insert_default().extend(others);
        }
        if number + 1 == PAIR_LINES && lines.len() > PAIR_LINES {
            shown.message += "\nnote: the pairs on later lines are not shown; `hdd check` lists them";
        }
        findings.push(finding);
    }
    findings
}

/// The marks that an error makes in one document.
pub(crate) fn as_shown(view: &View, root: &Document, error: &Diagnostic, document: &Url) -> Vec<lsp::Diagnostic> {
    let shown = with_echoes(view, root, error).shown.into_iter();
    shown.filter_map(|(uri, shown)| (uri == *document).then_some(shown)).collect()
}

/// The entry from which a diagnostic was reached: the last one that starts before its outermost call.
pub(crate) fn entry_of<'r>(report: &'r Report, diagnostic: &Diagnostic) -> Option<&'r FunctionReport> {
    let place = anchor(diagnostic);
    let before =
        report.functions.iter().filter(|it| it.place.file.path == place.file.path && it.place.start <= place.start);
    before.max_by_key(|entry| entry.place.start)
}

fn by_line<'a>(pairs: &[&'a Diagnostic]) -> Vec<Vec<&'a Diagnostic>> {
    let (mut numbers, mut lines) = (HashMap::new(), Vec::<Vec<&Diagnostic>>::new());
    for &pair in pairs {
        let number = *numbers.entry((&pair.place.file.path, pair.place.line())).or_insert(lines.len());
        lines.resize_with(lines.len().max(number + 1), Vec::new);
        lines[number].push(pair);
    }
    lines
}

fn other_ends(view: &View, pair: &Diagnostic) -> Option<DiagnosticRelatedInformation> {
    let old = pair.related.iter().find(|related| related.kind == Relation::Context)?;
    remark(view, &old.place, &pair.message)
}

pub(super) fn in_place(view: &View, diagnostic: &Diagnostic) -> Finding {
    let shown = view.location(&diagnostic.place).map(|location| {
        let (uri, shown) = show(diagnostic, location);
        (uri, lsp::Diagnostic { related_information: related(view, diagnostic), ..shown })
    });
    Finding { origin: None, is_pair: false, is_stale: false, shown: shown.into_iter().collect() }
}

/// An error also shows in the macro that supplied it, at the entry's call that leads to it, and in any
/// case somewhere in the file that was checked.
fn with_echoes(view: &View, root: &Document, diagnostic: &Diagnostic) -> Finding {
    let mut finding = in_place(view, diagnostic);
    if diagnostic.severity != Severity::Error {
        return finding;
    }
    let origin = view.location(&diagnostic.place);
    let echo = |location: Location, context: &str| {
        let (uri, shown) = show(diagnostic, location);
        let here = |location| vec![DiagnosticRelatedInformation { location, message: "the error is here".into() }];
        let message = printable(&format!("{context}: {}", diagnostic.message)).into_owned();
        (uri, lsp::Diagnostic { message, related_information: origin.clone().map(here), ..shown })
    };
    let in_macro = diagnostic.related.iter().find(|related| related.kind == Relation::Macro);
    finding.shown.extend(in_macro.and_then(|it| Some(echo(view.location(&it.place)?, "where this macro is used"))));
    let calls = || diagnostic.related.iter().filter(|related| related.kind == Relation::Call);
    let call = calls().rfind(|call| view.is_document(&call.place.file.path, root)).or_else(|| calls().next_back());
    finding.shown.extend(call.and_then(|call| Some(echo(view.location(&call.place)?, &call.message))));
    if finding.shown.iter().all(|(uri, _)| *uri != root.uri) {
        let name = diagnostic.place.file.path.file_name().unwrap_or_default().to_string_lossy();
        let location = Location::new(root.uri.clone(), include_line(view, root, &name));
        finding.shown.push(echo(location, &format!("in `{name}`")));
    }
    finding
}

/// The line that includes a file by that name, or else the first.
fn include_line(view: &View, root: &Document, name: &str) -> Range {
    let mut lines = root.text.match_indices(name).map(|(at, _)| line_at(&root.text, at));
    let line = lines.find(|line| root.text[line.clone()].trim_start().starts_with('#'));
    view.workspace.editor.encoding.span(&root.text, line.unwrap_or_else(|| line_at(&root.text, 0)))
}

pub(super) fn show(diagnostic: &Diagnostic, location: Location) -> (Url, lsp::Diagnostic) {
    let mut message = printable(&diagnostic.message).into_owned();
    // The hover over a leak has its witness and its advice.
    if diagnostic.code != Code::Unmasked {
        message.extend(diagnostic.notes.iter().map(|note| format!("\nnote: {}", printable(note))));
        message.extend(diagnostic.help.iter().map(|help| format!("\nhelp: {}", printable(help))));
    }
    let severity = match diagnostic.severity {
        Severity::Error => DiagnosticSeverity::ERROR,
        Severity::Warning => DiagnosticSeverity::WARNING,
    };
    let shown = lsp::Diagnostic {
        range: location.range,
        severity: Some(severity),
        code: Some(NumberOrString::String(diagnostic.code.name().into())),
        source: Some("hdd".into()),
        message,
        ..lsp::Diagnostic::default()
    };
    (location.uri, shown)
}

fn related(view: &View, diagnostic: &Diagnostic) -> Option<Vec<DiagnosticRelatedInformation>> {
    let located = diagnostic.related.iter().filter_map(|related| remark(view, &related.place, &related.message));
    Some(located.collect::<Vec<_>>()).filter(|related| !related.is_empty())
}

fn remark(view: &View, place: &Place, message: &str) -> Option<DiagnosticRelatedInformation> {
    Some(DiagnosticRelatedInformation { location: view.location(place)?, message: printable(message).into_owned() })
}
