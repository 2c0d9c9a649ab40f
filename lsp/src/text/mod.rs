//! Open documents, and what can be read off their text without parsing it.

pub(crate) mod contracts;
mod document;
mod position;

use std::ops::Range;

pub(crate) use document::{Document, Shift, advance};
pub(crate) use position::Encoding;

/// The line that holds an offset, without its line break.
pub(crate) fn line_at(text: &str, offset: usize) -> Range<usize> {
    let start = text[..offset].rfind(['\n', '\r']).map_or(0, |at| at + 1);
    start..text[offset..].find(['\n', '\r']).map_or(text.len(), |length| offset + length)
}

pub(crate) fn line_before(text: &str, line: &Range<usize>) -> Option<Range<usize>> {
    let before = &text[..line.start];
    let before = before.strip_suffix("\r\n").or_else(|| before.strip_suffix(['\n', '\r']))?;
    Some(line_at(text, before.len()))
}

/// The identifier or number that touches an offset. It is empty if there is none.
pub(crate) fn word_at(text: &str, offset: usize) -> Range<usize> {
    let is_letter = |it: char| it.is_alphanumeric() || it == '_';
    text[..offset].trim_end_matches(is_letter).len()..text.len() - text[offset..].trim_start_matches(is_letter).len()
}

pub(crate) fn line_break(text: &str) -> &'static str {
    match text.find(['\n', '\r']).map(|at| &text[at..]) {
        Some(rest) if rest.starts_with("\r\n") => "\r\n",
        Some(rest) if rest.starts_with('\r') => "\r",
        _ => "\n",
    }
}

/// The lengths in bytes of what two texts have in common at their starts, and then at their ends.
pub(crate) fn common_ends(old: &str, new: &str) -> (usize, usize) {
    let prefix = old.floor_char_boundary(old.bytes().zip(new.bytes()).take_while(|(a, b)| a == b).count());
    let suffix = old[prefix..].bytes().rev().zip(new[prefix..].bytes().rev()).take_while(|(a, b)| a == b).count();
    (prefix, old.len() - old.ceil_char_boundary(old.len() - suffix))
}
