//! One module for each request.

pub(crate) mod assembly;
pub(crate) mod code_action;
pub(crate) mod code_lens;
pub(crate) mod completion;
pub(crate) mod definition;
pub(crate) mod hover;
pub(crate) mod inlay_hints;
mod missing_clause;

use hdd_queries::{Diagnostic, Explanation, Outline, Place, Type};

use crate::text::Document;
use crate::view::{Answer, View};

/// The units in which the clauses of a document have a meaning.
fn outlines(view: &View, document: &Document) -> Answer<Vec<Outline>> {
    let mut roots = if document.is_config() || document.is_header() { view.readers(document) } else { Vec::new() };
    if roots.is_empty() && !document.is_config() {
        roots.push(document);
    }
    roots.into_iter().map(|root| view.snapshot.outline(&root.path)).collect()
}

/// The UKD value that an error marks.
fn cause_of(view: &View, root: &Document, error: &Diagnostic) -> Answer<Option<Explanation>> {
    let on_line = view.snapshot.explain(&root.path, &error.place.file.path, error.place.line())?;
    let is_marked = |place: &Place| error.place.start <= place.start && place.end <= error.place.end;
    let marked = on_line.into_iter().filter(|it| it.kind == Type::Ukd && is_marked(&it.expression));
    Ok(marked.min_by_key(|it| error.place.text().len() - it.expression.text().len()))
}

/// A cursor just after a place is still on it.
fn touches(place: &Place, offset: usize) -> bool {
    (place.start as usize..=place.end as usize).contains(&offset)
}
