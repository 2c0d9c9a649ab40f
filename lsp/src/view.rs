//! What one query sees: the session, the documents and the options, all at one moment.

use std::cell::RefCell;
use std::collections::{BTreeMap, HashMap};
use std::path::Path;
use std::sync::Arc;

use hdd_queries::{CheckOptions, Interrupted, PairSearch, Place, Report, Snapshot};
use tower_lsp::lsp_types::{Location, Position, Url};

use crate::options::{Editor, Options};
use crate::text::Document;

pub(crate) type Answer<T> = Result<T, Interrupted>;

#[derive(Clone, Default)]
pub(crate) struct Workspace {
    pub editor: Editor,
    pub options: Options,
    pub documents: BTreeMap<Url, Arc<Document>>,
    /// The open C files, as their last check found them.
    pub units: BTreeMap<Url, Arc<Unit>>,
}

#[derive(Default)]
pub(crate) struct Unit {
    /// Without contracts, it gets no diagnostics, hints or hovers of its own.
    pub has_contracts: bool,
    /// What it includes.
    pub files: Vec<Arc<Path>>,
    pub config: Option<Arc<Path>>,
}

pub(crate) struct View {
    pub snapshot: Snapshot,
    pub workspace: Workspace,
    uris: RefCell<HashMap<Arc<Path>, Option<Url>>>,
}

impl View {
    pub fn new(snapshot: Snapshot, workspace: Workspace) -> View {
        View { snapshot, workspace, uris: RefCell::default() }
    }

    /// The open files with contracts, whose entries may run through `document`. It comes first if it is one.
    pub fn roots(&self, document: &Document) -> Vec<&Document> {
        let Workspace { units, documents, .. } = &self.workspace;
        let has_contracts = |uri: &Url| units.get(uri).is_some_and(|unit| unit.has_contracts);
        let mut roots: Vec<&Document> =
            documents.values().map(|it| &**it).filter(|it| has_contracts(&it.uri)).collect();
        roots.sort_by_key(|root| root.uri != document.uri);
        roots
    }

    /// The other open files that include a header, or that an `hdd.toml` applies to.
    pub fn readers(&self, document: &Document) -> Vec<&Document> {
        let reads = |unit: &Unit| unit.files.iter().chain(&unit.config).any(|path| self.is_document(path, document));
        let readers = self.workspace.units.iter().filter(|(uri, unit)| **uri != document.uri && reads(unit));
        readers.filter_map(|(uri, _)| Some(&**self.workspace.documents.get(uri)?)).collect()
    }

    /// The report with the type of each assignment.
    pub fn values(&self, root: &Document) -> Answer<Arc<Report>> {
        self.snapshot.check(
            &root.path,
            &CheckOptions { entries: Vec::new(), pairs: PairSearch::None, values: true, omits_advice: true },
        )
    }

    pub fn offset(&self, document: &Document, position: Position) -> usize {
        self.workspace.editor.encoding.offset(&document.text, position)
    }

    /// `None` for a built-in header, and for the command line.
    pub fn location(&self, place: &Place) -> Option<Location> {
        Some(Location::new(self.uri(&place.file.path)?, self.workspace.editor.encoding.range(place)))
    }

    pub fn is_document(&self, path: &Arc<Path>, document: &Document) -> bool {
        path.as_os_str() == document.path.as_os_str() || self.uri(path).as_ref() == Some(&document.uri)
    }

    /// An open file goes by the editor's name for it, however an `#include` spells it.
    pub fn uri(&self, path: &Arc<Path>) -> Option<Url> {
        let find = || {
            let documents = || self.workspace.documents.values();
            if let Some(document) = documents().find(|document| document.path == *path) {
                return Some(document.uri.clone());
            }
            let identity = self.snapshot.identity(path)?;
            let open = documents().find(|document| *document.identity == identity);
            open.map(|document| document.uri.clone()).or_else(|| Url::from_file_path(identity).ok())
        };
        self.uris.borrow_mut().entry(path.clone()).or_insert_with(find).clone()
    }
}
