//! Each entry's summary, above it.

use serde_json::json;
use tower_lsp::lsp_types::{CodeLens, Command};

use crate::diagnostics::{Pass, entry_of};
use crate::text::Document;
use crate::view::{Answer, View};

pub(crate) fn all(view: &View, document: &Document) -> Answer<Vec<CodeLens>> {
    let mut lenses: Vec<CodeLens> = Vec::new();
    for root in view.roots(document).into_iter().filter(|_| view.workspace.options.code_lens) {
        let report = view.snapshot.check(&root.path, &Pass::Pairs.options())?;
        for entry in report.functions.iter().filter(|entry| view.is_document(&entry.place.file.path, document)) {
            let range = view.workspace.editor.encoding.range(&entry.place);
            if lenses.iter().any(|lens| lens.range == range) {
                continue;
            }
            // A branch on a mask is an error that no count shows.
            let errors = report.diagnostics.iter().filter(|it| it.status() != 0);
            let errors = errors.filter(|error| entry_of(&report, error).is_some_and(|it| it.name == entry.name));
            let title = match errors.count() {
                _ if !entry.is_complete => "hdd: not checked to its end".to_owned(),
                0 => format!("hdd: {}", entry.summary()),
                1 => format!("hdd: 1 error; {}", entry.summary()),
                errors => format!("hdd: {errors} errors; {}", entry.summary()),
            };
            let command = match view.workspace.editor.has_commands {
                true => Command::new(
                    title,
                    "hdd.showAssembly".into(),
                    Some(vec![json!(root.uri), json!(entry.name.as_str())]),
                ),
                false => Command::new(title, String::new(), None),
            };
            lenses.push(CodeLens { range, command: Some(command), data: None });
        }
    }
    Ok(lenses)
}
