//! `hdd/assembly`: what `hdd build -S` would write for the text in the editor.

use hdd_queries::render::printable;
use hdd_queries::{BuildOptions, Severity};
use serde::{Deserialize, Serialize};
use tower_lsp::lsp_types::TextDocumentIdentifier;

use crate::text::Document;
use crate::view::{Answer, View};

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct AssemblyParams {
    pub text_document: TextDocumentIdentifier,
    /// All the entries, if it is absent.
    pub entry: Option<String>,
}

#[derive(Serialize)]
pub(crate) struct Assembly {
    text: String,
}

/// The inner error tells the user why there is none.
pub(crate) fn build(view: &View, document: &Document, entry: Option<&str>) -> Answer<Result<Assembly, String>> {
    let includer = view.readers(document).into_iter().next().filter(|_| document.is_header());
    let root = includer.unwrap_or(document);
    let outline = view.snapshot.outline(&root.path)?;
    let entries: Vec<String> = match entry {
        Some(entry) => vec![entry.to_owned()],
        None => outline.entries.iter().map(|entry| entry.name.to_string()).collect(),
    };
    if entries.is_empty() && outline.diagnostics.is_empty() {
        return Ok(Err("no function in this file has a contract".to_owned()));
    }
    let build =
        view.snapshot.build(&root.path, &BuildOptions { entries, assembly: true, ..BuildOptions::default() })?;
    if let Some(output) = &build.output {
        return Ok(Ok(Assembly { text: String::from_utf8_lossy(output).into_owned() }));
    }
    let error = build.report.diagnostics.iter().find(|it| it.severity == Severity::Error);
    let cause = error.map(|error| {
        let file = error.place.file.path.file_name().unwrap_or_default();
        format!(": {}:{}: {}", file.display(), error.place.line(), error.message)
    });
    Ok(Err(format!("nothing is built while there is an error{}", printable(&cause.unwrap_or_default()))))
}
