//! From a name in a clause to its declaration.

use tower_lsp::lsp_types::GotoDefinitionResponse;

use super::{outlines, touches};
use crate::text::Document;
use crate::view::{Answer, View};

pub(crate) fn at(view: &View, document: &Document, offset: usize) -> Answer<Option<GotoDefinitionResponse>> {
    let mut locations = Vec::new();
    for outline in outlines(view, document)? {
        for reference in &outline.module.outline.references {
            let name = outline.unit.map.place(reference.at);
            if touches(&name, offset) && view.is_document(&name.file.path, document) {
                let target = view.location(&outline.unit.map.place(reference.target));
                let new = target.filter(|target| !locations.contains(target));
                locations.extend(new);
            }
        }
    }
    Ok((!locations.is_empty()).then_some(GotoDefinitionResponse::Array(locations)))
}
