//! Positions. The files of a translation unit lie one after another in a single range of offsets.

use std::path::Path;
use std::sync::{Arc, OnceLock};

use crate::{Chunk, Symbol, split_into_chunks};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Span {
    pub start: u32,
    pub end: u32,
    /// Nonzero if a macro supplied the token: which token of which definition. The range is then the
    /// macro's use. Being an ordinal, it survives edits that only move the definition.
    pub origin: u32,
}

impl Span {
    /// From the start of this span to the end of `last`. Macros can put the two out of order.
    pub fn to(self, last: Span) -> Span {
        Span { start: self.start.min(last.start), end: self.end.max(last.end), origin: self.origin }
    }

    pub fn shifted(self, base: u32) -> Span {
        Span { start: self.start + base, end: self.end + base, origin: self.origin }
    }
}

#[derive(Debug)]
pub struct SourceFile {
    pub path: Arc<Path>,
    pub text: Arc<str>,
    /// Whether the bytes on disk were Latin-1.
    pub latin1: bool,
    pub(crate) chunks: Vec<(u32, Arc<Chunk>)>,
    line_starts: OnceLock<Vec<u32>>,
}

impl SourceFile {
    /// `lex` is [`Chunk::lex`], or a cache of it.
    pub fn new(path: Arc<Path>, text: Arc<str>, latin1: bool, lex: impl FnMut(&str) -> Arc<Chunk>) -> SourceFile {
        let chunks = split_into_chunks(&text, lex);
        SourceFile { path, text, latin1, chunks, line_starts: OnceLock::new() }
    }

    pub fn uncached(path: impl AsRef<Path>, text: &str) -> Arc<SourceFile> {
        Arc::new(SourceFile::new(path.as_ref().into(), text.into(), false, |text| Arc::new(Chunk::lex(text))))
    }

    pub fn is_built_in(&self) -> bool {
        self.path.starts_with(crate::headers::DIRECTORY)
    }

    /// The offset at which each line starts. A line ends at LF, CRLF or a lone CR.
    pub fn line_starts(&self) -> &[u32] {
        self.line_starts.get_or_init(|| {
            let bytes = self.text.as_bytes();
            let ends = memchr::memchr2_iter(b'\n', b'\r', bytes).filter(|&at| !bytes[at..].starts_with(b"\r\n"));
            std::iter::once(0).chain(ends.map(|at| at as u32 + 1)).collect()
        })
    }

    /// The line that holds an offset, from 1.
    pub fn line(&self, offset: u32) -> u32 {
        self.line_starts().partition_point(|&start| start <= offset) as u32
    }
}

impl PartialEq for SourceFile {
    fn eq(&self, other: &SourceFile) -> bool {
        self.path == other.path && self.latin1 == other.latin1 && self.text == other.text
    }
}

impl Eq for SourceFile {}

/// A range of bytes in one file.
#[derive(Clone, Debug)]
pub struct Place {
    pub file: Arc<SourceFile>,
    pub start: u32,
    pub end: u32,
}

impl Place {
    /// Clamps the range to whole characters of the file.
    pub fn new(file: Arc<SourceFile>, start: usize, end: usize) -> Place {
        let start = file.text.floor_char_boundary(start);
        let end = file.text.ceil_char_boundary(end.clamp(start, file.text.len()));
        Place { file, start: start as u32, end: end as u32 }
    }

    pub fn text(&self) -> &str {
        &self.file.text[self.start as usize..self.end as usize]
    }

    pub fn line(&self) -> u32 {
        self.file.line(self.start)
    }

    /// Counted in characters, from 1.
    pub fn column(&self) -> u32 {
        let line_start = self.file.line_starts()[self.line() as usize - 1];
        self.file.text[line_start as usize..self.start as usize].chars().count() as u32 + 1
    }
}

#[derive(Debug, Default)]
pub struct SourceMap {
    files: Vec<(u32, Arc<SourceFile>)>,
    /// Where each token of each macro definition is, and the macro's name; indexed by origin - 1.
    macro_tokens: Vec<(Span, Symbol)>,
}

impl SourceMap {
    pub fn place(&self, span: Span) -> Place {
        let index = self.files.partition_point(|(base, _)| *base <= span.start) - 1;
        let (base, file) = &self.files[index];
        Place::new(file.clone(), (span.start - base) as usize, span.end.saturating_sub(*base) as usize)
    }

    /// The macro that supplied a span, and the token in its definition.
    pub fn macro_origin(&self, span: Span) -> Option<(Symbol, Place)> {
        let &(token, name) = self.macro_tokens.get(span.origin.checked_sub(1)? as usize)?;
        Some((name, self.place(token)))
    }

    /// Where the token with a nonzero origin stands in its macro's definition.
    pub(crate) fn start_in_definition(&self, origin: u32) -> u32 {
        self.macro_tokens[origin as usize - 1].0.start
    }

    pub fn files(&self) -> impl Iterator<Item = &Arc<SourceFile>> {
        self.files.iter().map(|(_, file)| file)
    }

    pub(crate) fn end(&self) -> u32 {
        self.files.last().map_or(0, |(base, file)| base + file.text.len() as u32 + 1)
    }

    /// Returns the offset of the file's first byte.
    pub(crate) fn add(&mut self, file: &Arc<SourceFile>) -> u32 {
        if let Some((base, _)) = self.files.iter().find(|(_, known)| Arc::ptr_eq(known, file)) {
            return *base;
        }
        let base = self.end();
        self.files.push((base, file.clone()));
        base
    }

    pub(crate) fn add_macro_token(&mut self, span: Span, name: Symbol) -> u32 {
        self.macro_tokens.push((span, name));
        self.macro_tokens.len() as u32
    }
}
