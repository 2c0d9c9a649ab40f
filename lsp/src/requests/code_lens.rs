//! Each entry's summary, above it.

use hdd_queries::Report;
use serde_json::json;
use tower_lsp::lsp_types::{CodeLens, Command};

use crate::diagnostics::{Pass, entry_of};
use crate::text::Document;
use crate::view::{Answer, View};

pub(crate) fn all(view: &View, document: &Document) -> Answer<Vec<CodeLens>> {
    let mut lenses: Vec<CodeLens> = Vec::new();
    for root in view.roots(document).into_iter().filter(|_| view.workspace.options.code_lens) {
        let report = view.snapshot.check(&root.path, &Pass::Pairs.options())?;
        // Unlike the report, the outline has an entry whose contract is being typed.
        for entry in view.snapshot.outline(&root.path)?.entries {
            let range = view.workspace.editor.encoding.range(&entry.place);
            if !view.is_document(&entry.place.file.path, document) || lenses.iter().any(|lens| lens.range == range) {
                continue;
            }
            let name = entry.name.as_str();
            let mut command = Command::new(format!("hdd: {}", summary(&report, name)), String::new(), None);
            if view.workspace.editor.has_commands {
                command.command = "hdd.showAssembly".into();
                command.arguments = Some(vec![json!(root.uri), json!(name)]);
            }
            lenses.push(CodeLens { range, command: Some(command), data: None });
        }
    }
    Ok(lenses)
}

fn summary(report: &Report, name: &str) -> String {
    let Some(entry) = report.functions.iter().find(|entry| entry.name.as_str() == name && entry.is_complete) else {
        return "not checked to its end".to_owned();
    };
    // A branch on a mask is an error that no count shows.
    let errors = report.diagnostics.iter().filter(|it| it.status() != 0);
    match errors.filter(|error| entry_of(report, error).is_some_and(|it| it.name == entry.name)).count() {
        0 => entry.summary(),
        1 => format!("1 error; {}", entry.summary()),
        errors => format!("{errors} errors; {}", entry.summary()),
    }
}
