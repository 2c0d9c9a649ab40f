//! One module for each request.

pub(crate) mod assembly;
pub(crate) mod code_action;
pub(crate) mod code_lens;
pub(crate) mod completion;
pub(crate) mod definition;
pub(crate) mod hover;
pub(crate) mod inlay_hints;
mod missing_clause;

use hdd_queries::{Outline, Place};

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

/// A cursor just after a place is still on it.
fn touches(place: &Place, offset: usize) -> bool {
    (place.start as usize..=place.end as usize).contains(&offset)
}
