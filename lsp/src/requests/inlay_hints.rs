//! The type of each assignment, after its variable.

use std::collections::BTreeMap;
use std::sync::Arc;

use dashmap::DashMap;
use hdd_queries::{Report, Type, ValueRow, type_name};
use tower_lsp::lsp_types::{InlayHint, InlayHintKind, InlayHintLabel, InlayHintTooltip, Position, Range, Url};

use super::hover::meaning;
use crate::text::{Document, advance, common_ends};
use crate::view::{Answer, View};

/// For each open file, its last report with no bad input.
pub(crate) type LastComplete = DashMap<Url, Arc<Report>>;

#[derive(Clone, Copy)]
struct Hint {
    position: Position,
    kind: Type,
    is_stale: bool,
}

pub(crate) fn within(view: &View, document: &Document, range: Range, last: &LastComplete) -> Answer<Vec<InlayHint>> {
    let bytes = view.offset(document, range.start)..=view.offset(document, range.end);
    let mut hints: BTreeMap<usize, Hint> = BTreeMap::new();
    let mut stale = Vec::new();
    for root in view.roots(document).into_iter().filter(|_| view.workspace.options.inlay_hints) {
        let report = view.values(root)?;
        for row in rows(view, document, &report).filter(|row| bytes.contains(&(row.place.end as usize))) {
            let position = view.workspace.editor.encoding.range(&row.place).end;
            let hint =
                hints.entry(row.place.end as usize).or_insert(Hint { position, kind: row.kind, is_stale: false });
            // A helper's variable has the worst of its types in all the entries.
            hint.kind = hint.kind.max(row.kind);
        }
        if report.status() < 2 {
            last.insert(root.uri.clone(), report);
        } else {
            stale.extend(last.get(&root.uri).map(|report| report.clone()));
        }
    }
    // Without the hints behind a half-typed line, the text would jump at every other key.
    for report in stale {
        for (end, kind) in moved_rows(view, document, &report).into_iter().filter(|(end, _)| bytes.contains(end)) {
            let previous = hints.range(..end).next_back().map(|(&at, hint)| (at, hint.position));
            let position = position_after(view, document, previous.unwrap_or_default(), end);
            let hint = hints.entry(end).or_insert(Hint { position, kind, is_stale: true });
            hint.kind = if hint.is_stale { hint.kind.max(kind) } else { hint.kind };
        }
    }
    Ok(hints.into_values().map(show).collect())
}

/// Leaves out the variables of macros, which have no place of their own.
fn rows<'a>(view: &'a View, document: &'a Document, report: &'a Report) -> impl Iterator<Item = &'a ValueRow> {
    let rows = report.functions.iter().flat_map(|function| function.values.iter().flatten());
    rows.filter(|row| view.is_document(&row.place.file.path, document) && row.place.text() == row.name.as_str())
}

/// Where the variables of an earlier text end now, if the edits since then have passed them by.
fn moved_rows(view: &View, document: &Document, report: &Report) -> Vec<(usize, Type)> {
    let Some(first) = rows(view, document, report).next() else { return Vec::new() };
    let (old, new) = (&first.place.file.text, &document.text);
    let (prefix, suffix) = common_ends(old, new);
    let moved = |row: &ValueRow| match (row.place.start as usize, row.place.end as usize) {
        (_, end) if end < prefix => Some((end, row.kind)),
        (start, end) if start > old.len() - suffix => Some((end + new.len() - old.len(), row.kind)),
        _ => None,
    };
    rows(view, document, report).filter_map(moved).collect()
}

/// Counts on from a known position, so that many hints take one pass over the text.
fn position_after(view: &View, document: &Document, (known, position): (usize, Position), offset: usize) -> Position {
    advance(position, view.workspace.editor.encoding.position(&document.text[known..], offset - known))
}

fn show(Hint { position, kind, is_stale }: Hint) -> InlayHint {
    let (mark, remark) = if is_stale { ("?", " when it was last checked") } else { ("", "") };
    InlayHint {
        position,
        label: InlayHintLabel::String(format!(": {}{mark}", type_name(kind))),
        kind: Some(InlayHintKind::TYPE),
        tooltip: Some(InlayHintTooltip::String(format!("{}{remark}", meaning(kind)))),
        text_edits: None,
        padding_left: None,
        padding_right: None,
        data: None,
    }
}
