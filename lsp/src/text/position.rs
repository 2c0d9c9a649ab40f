//! Byte offsets to the protocol's lines and characters, and back.

use hdd_queries::{Place, SourceFile};
use tower_lsp::lsp_types::{Position, PositionEncodingKind, Range};

use super::line_at;

/// What the editor counts along a line.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Encoding {
    Utf8,
    #[default]
    Utf16,
}

impl Encoding {
    pub fn kind(self) -> PositionEncodingKind {
        match self {
            Encoding::Utf8 => PositionEncodingKind::UTF8,
            Encoding::Utf16 => PositionEncodingKind::UTF16,
        }
    }

    /// A position past the end of its line, or of the text, means that end.
    pub fn offset(self, text: &str, position: Position) -> usize {
        let start = position.line.checked_sub(1).map_or(Some(0), |breaks| later_line_starts(text).nth(breaks as usize));
        let Some(start) = start else { return text.len() };
        let (line, mut units) = (&text[start..line_at(text, start).end], 0);
        let reached = line.char_indices().find(|&(_, character)| {
            units += if self == Encoding::Utf8 { character.len_utf8() } else { character.len_utf16() };
            units > position.character as usize
        });
        start + reached.map_or(line.len(), |(at, _)| at)
    }

    /// Counts the lines before the offset. For many positions in one file, [`Encoding::range`] is faster.
    pub fn position(self, text: &str, offset: usize) -> Position {
        let starts = later_line_starts(text).take_while(|&start| start <= offset);
        let (line, start) = starts.fold((0, 0), |(line, _), start| (line + 1, start));
        Position::new(line, self.length(&text[start..offset]))
    }

    pub fn span(self, text: &str, bytes: std::ops::Range<usize>) -> Range {
        Range::new(self.position(text, bytes.start), self.position(text, bytes.end))
    }

    pub fn range(self, place: &Place) -> Range {
        Range::new(self.position_in(&place.file, place.start), self.position_in(&place.file, place.end))
    }

    fn position_in(self, file: &SourceFile, offset: u32) -> Position {
        let line = file.line(offset) - 1;
        Position::new(line, self.length(&file.text[file.line_starts()[line as usize] as usize..offset as usize]))
    }

    fn length(self, text: &str) -> u32 {
        (if self == Encoding::Utf8 || text.is_ascii() { text.len() } else { text.encode_utf16().count() }) as u32
    }
}

/// Where each line but the first starts. A line ends at LF, CRLF or a lone CR.
fn later_line_starts(text: &str) -> impl Iterator<Item = usize> {
    let bytes = text.as_bytes();
    memchr::memchr2_iter(b'\n', b'\r', bytes).filter(|&at| !bytes[at..].starts_with(b"\r\n")).map(|at| at + 1)
}
