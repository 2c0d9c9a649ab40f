//! Quick fixes: reorder the XORs, allow a statement, add a clause, mend a misspelt name.

use std::collections::HashMap;

use hdd_queries::render::printable;
use hdd_queries::{Code, Diagnostic, Place, Relation};
use serde_json::json;
use tower_lsp::lsp_types::{
    CodeAction, CodeActionKind, CodeActionResponse, Command, Location, Range, TextEdit, WorkspaceEdit,
};

use super::{cause_of, missing_clause};
use crate::diagnostics::{Pass, as_shown};
use crate::text::{Document, line_at, line_before, line_break, word_at};
use crate::view::{Answer, View};

/// For an editor that cannot ask for a reason. A client that can replaces it.
const NO_REASON: &str = "TODO: say why this may show";
/// A selection may cover thousands.
const FIXED_ERRORS: usize = 8;

pub(super) struct Fix {
    pub title: String,
    pub location: Location,
    pub text: String,
}

pub(crate) fn within(view: &View, document: &Document, range: Range) -> Answer<CodeActionResponse> {
    // The cursor need only be on an error's line.
    let lines = range.start.line.saturating_add(1)..=range.end.line.saturating_add(1);
    let is_chosen = |place: &&Place| {
        place.line() <= *lines.end()
            && place.file.line(place.end) >= *lines.start()
            && view.is_document(&place.file.path, document)
    };
    let mut actions: Vec<CodeAction> = Vec::new();
    for root in view.roots(document) {
        let report = view.snapshot.check(&root.path, &Pass::Values.options())?;
        let errors = report.diagnostics.iter().filter(|it| it.status() != 0).filter_map(|error| {
            let calls = error.related.iter().filter(|it| it.kind == Relation::Call).map(|call| &call.place);
            Some((error, std::iter::once(&error.place).chain(calls).find(is_chosen)?))
        });
        for (error, marked) in errors.take(FIXED_ERRORS) {
            for mut action in actions_for(view, root, error, marked)? {
                action.diagnostics = Some(as_shown(view, root, error, &document.uri));
                if actions.iter().all(|known| (&known.edit, &known.command) != (&action.edit, &action.command)) {
                    actions.push(action);
                }
            }
        }
    }
    Ok(actions.into_iter().map(Into::into).collect())
}

/// `marked` is the error's place, or a call that leads to it.
fn actions_for(view: &View, root: &Document, error: &Diagnostic, marked: &Place) -> Answer<Vec<CodeAction>> {
    let preferred = |fix| CodeAction { is_preferred: Some(true), ..action(fix) };
    if matches!(error.code, Code::Unmasked | Code::Unproven) {
        let reordering = reordering(view, root, error)?.map(preferred);
        return Ok(reordering.into_iter().chain(allowance(view, marked)).collect());
    }
    // No clause is preferred: a wrong guess about an input could hide a leak.
    let clauses = missing_clause::fixes(view, root, error)?.into_iter().map(action);
    Ok(respelling(view, error).map(preferred).into_iter().chain(clauses).collect())
}

fn reordering(view: &View, root: &Document, error: &Diagnostic) -> Answer<Option<Fix>> {
    let Some((place, text)) = cause_of(view, root, error)?.and_then(|cause| cause.advice?.edit) else {
        return Ok(None);
    };
    Ok(view.location(&place).map(|location| Fix { title: format!("Reorder the XORs: {text}"), location, text }))
}

/// A comment on a line of its own, above the statement.
fn allowance(view: &View, place: &Place) -> Option<CodeAction> {
    let text = &place.file.text;
    let mut line = line_at(text, place.start as usize);
    while let Some(previous) = line_before(text, &line) {
        let is_operator = |it: char| "^&|+=?,([\\".contains(it);
        let (code, next) = (text[previous.clone()].trim(), text[line.clone()].trim_start());
        let is_continued = code.ends_with(is_operator) || next.starts_with(['^', '&', '|', '?', ':']);
        if !is_continued || code.contains("//") || code.starts_with(['#', '*']) {
            break;
        }
        line = previous;
    }
    let indent = &text[line.start..line.end - text[line.clone()].trim_start().len()];
    let location = view.location(&Place::new(place.file.clone(), line.start, line.start))?;
    let (before, after) = (format!("{indent}// hdd: allow "), line_break(text));
    let title = "Allow this statement to unmask, with a reason".to_owned();
    if !view.workspace.editor.has_commands {
        return Some(action(Fix { title, location, text: format!("{before}{NO_REASON}{after}") }));
    }
    let insertion = json!({"uri": location.uri, "position": location.range.start, "before": before, "after": after});
    let command = Command::new(title.clone(), "hdd.allow".into(), Some(vec![insertion]));
    Some(CodeAction { title, kind: Some(CodeActionKind::QUICKFIX), command: Some(command), ..CodeAction::default() })
}

/// Only for contracts: a misspelt name in C is for clangd.
fn respelling(view: &View, error: &Diagnostic) -> Option<Fix> {
    let name = error.help.as_ref()?.strip_prefix("did you mean `")?.strip_suffix("`?")?;
    let written = error.place.text();
    (error.code == Code::Contract && word_at(written, 0).len() == written.len()).then_some(())?;
    Some(Fix { title: format!("Change to `{name}`"), location: view.location(&error.place)?, text: name.to_owned() })
}

fn action(Fix { title, location, text }: Fix) -> CodeAction {
    let changes = HashMap::from([(location.uri, vec![TextEdit::new(location.range, text)])]);
    CodeAction {
        title: printable(&title).into_owned(),
        kind: Some(CodeActionKind::QUICKFIX),
        edit: Some(WorkspaceEdit::new(changes)),
        ..CodeAction::default()
    }
}
