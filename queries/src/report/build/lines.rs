//! The source line of each stretch of code, for line tables and for the comments in assembly.

use std::sync::Arc;

use hdd_codegen::object::{Code, Line};
use hdd_syntax::{Place, SourceFile};

pub(super) struct LineTable {
    is_wanted: bool,
    files: Vec<Arc<SourceFile>>,
}

impl LineTable {
    pub fn new(is_wanted: bool) -> LineTable {
        LineTable { is_wanted, files: Vec::new() }
    }

    /// What comes before the first mark belongs to the function's name.
    pub fn resolve(&mut self, code: &Code, name: Place, place_of: impl Fn(u32) -> Option<Place>) -> Vec<(u32, Line)> {
        if !self.is_wanted {
            return Vec::new();
        }
        let marked = code.marks.iter().filter_map(|&(offset, mark)| Some((offset, place_of(mark)?)));
        let mut lines: Vec<(u32, Line)> = Vec::new();
        for (offset, place) in std::iter::once((0, name)).chain(marked) {
            let line = self.line(&place);
            lines.pop_if(|last| last.0 == offset);
            if lines.last().is_none_or(|(_, last)| (last.file, last.line) != (line.file, line.line)) {
                lines.push((offset, line));
            }
        }
        lines
    }

    fn line(&mut self, place: &Place) -> Line {
        let known = self.files.iter().position(|file| Arc::ptr_eq(file, &place.file));
        let file = known.unwrap_or_else(|| {
            self.files.push(place.file.clone());
            self.files.len() - 1
        });
        // Counted in bytes, as debuggers do. Characters would take quadratic time on one long line.
        let line = place.line();
        Line { file: file as u32, line, column: place.start - place.file.line_starts()[line as usize - 1] + 1 }
    }

    pub fn into_files(self) -> Vec<(String, Arc<str>)> {
        self.files.iter().map(|file| (file.path.display().to_string(), file.text.clone())).collect()
    }
}
