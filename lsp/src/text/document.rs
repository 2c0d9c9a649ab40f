//! One version of a file that is open in the editor.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use hdd_queries::CONFIG_NAME;
use tower_lsp::lsp_types::{Position, Range, TextDocumentContentChangeEvent, TextDocumentItem, Url};

use super::{Encoding, common_ends};

#[derive(Clone, Debug)]
pub(crate) struct Document {
    /// As the editor spells it.
    pub uri: Url,
    pub path: Arc<Path>,
    /// The same for every spelling of the path.
    pub identity: Arc<Path>,
    pub version: i32,
    pub text: Arc<str>,
}

/// What an edit does to positions: the text in `replaced` now ends at `new_end`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Shift {
    replaced: Range,
    new_end: Position,
}

impl Document {
    /// One that is not on disk counts as a file in `directory`, so that it finds the headers there.
    pub fn open(item: TextDocumentItem, directory: &Path) -> Document {
        let on_disk = item.uri.to_file_path().ok().filter(|_| item.uri.scheme() == "file");
        let path: PathBuf = on_disk.unwrap_or_else(|| directory.join(item.uri.as_str().replace('/', "_")));
        let identity = path.canonicalize().unwrap_or_else(|_| path.clone()).into();
        Document { uri: item.uri, path: path.into(), identity, version: item.version, text: item.text.into() }
    }

    pub fn edit(&mut self, changes: Vec<TextDocumentContentChangeEvent>, encoding: Encoding) -> Vec<Shift> {
        let mut text = self.text.to_string();
        let apply = |change: TextDocumentContentChangeEvent| {
            let (bytes, replaced, inserted) = match change.range {
                Some(range) => {
                    let range = Range::new(range.start.min(range.end), range.start.max(range.end));
                    (encoding.offset(&text, range.start)..encoding.offset(&text, range.end), range, &change.text[..])
                }
                None => {
                    let (prefix, suffix) = common_ends(&text, &change.text);
                    let bytes = prefix..text.len() - suffix;
                    (bytes.clone(), encoding.span(&text, bytes), &change.text[prefix..change.text.len() - suffix])
                }
            };
            text.replace_range(bytes, inserted);
            Shift { replaced, new_end: advance(replaced.start, encoding.position(inserted, inserted.len())) }
        };
        let shifts = changes.into_iter().map(apply).collect();
        self.text = text.into();
        shifts
    }

    pub fn is_config(&self) -> bool {
        self.path.file_name().is_some_and(|name| name == CONFIG_NAME)
    }

    /// Whether it is meant to be included, and so may not make sense alone.
    pub fn is_header(&self) -> bool {
        self.path.extension().is_some_and(|extension| ["h", "inc", "def"].iter().any(|it| extension == *it))
    }
}

impl Shift {
    /// Where a range lies after the edit, unless the edit went into it.
    pub fn apply(&self, range: Range) -> Option<Range> {
        let old_end = self.replaced.end;
        let moved = |at: Position| {
            let character = if at.line == old_end.line { at.character - old_end.character } else { at.character };
            advance(self.new_end, Position::new(at.line - old_end.line, character))
        };
        if range.end <= self.replaced.start {
            Some(range)
        } else {
            (range.start >= old_end).then(|| Range::new(moved(range.start), moved(range.end)))
        }
    }
}

/// The end of a text that starts at `start`, and would end at `extent` if it stood alone.
pub(crate) fn advance(start: Position, extent: Position) -> Position {
    match extent.line {
        0 => Position::new(start.line, start.character.saturating_add(extent.character)),
        lines => Position::new(start.line.saturating_add(lines), extent.character),
    }
}
