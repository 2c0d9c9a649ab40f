//! `hdd/status`: what a status bar shows.

use hdd_queries::{Model, model_name};
use serde::{Deserialize, Serialize};
use tower_lsp::lsp_types::Url;
use tower_lsp::lsp_types::notification::Notification;

use crate::diagnostics::Checked;
use crate::text::Document;

#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Status {
    /// Whether diagnostics are still to come.
    busy: bool,
    model: String,
    files: Vec<FileStatus>,
}

#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct FileStatus {
    uri: Url,
    version: i32,
    entries: usize,
    errors: usize,
    pairs: usize,
}

impl Notification for Status {
    type Params = Status;
    const METHOD: &str = "hdd/status";
}

impl Status {
    pub fn new<'a>(busy: bool, model: Model, files: impl Iterator<Item = &'a FileStatus>) -> Status {
        Status { busy, model: model_name(model).to_owned(), files: files.cloned().collect() }
    }
}

impl FileStatus {
    pub fn new(document: &Document, checked: &Checked) -> FileStatus {
        let Checked { entries, errors, pairs, .. } = *checked;
        FileStatus { uri: document.uri.clone(), version: document.version, entries, errors, pairs }
    }
}
