//! Keeps the user's text as text. Source, file names, symbols and `hdd.toml` may hold any character.

use std::borrow::Cow;
use std::fmt::Write;

/// One line for a terminal. What could drive the terminal or reorder the line becomes a visible sign.
pub fn printable(text: &str) -> Cow<'_, str> {
    printable_but(text, &[])
}

/// Likewise for several lines.
pub fn printable_lines(text: &str) -> Cow<'_, str> {
    printable_but(text, &['\n'])
}

pub(super) fn printable_but<'a>(text: &'a str, kept: &[char]) -> Cow<'a, str> {
    let is_replaced = |character: char| is_unprintable(character) && !kept.contains(&character);
    if !text.contains(is_replaced) {
        return Cow::Borrowed(text);
    }
    text.chars().map(|character| if is_replaced(character) { sign(character) } else { character }).collect()
}

/// Text in backquotes: as many as it takes to tell them from those in the text, as in Markdown.
pub fn quoted(text: &str) -> String {
    let longest_run = text.split(|character| character != '`').map(str::len).max().unwrap_or(0);
    let (fence, padding) = ("`".repeat(longest_run + 1), if longest_run > 0 { " " } else { "" });
    format!("{fence}{padding}{text}{padding}{fence}")
}

/// The same JSON document, safe to print. JSON itself escapes only the characters below a space.
pub(super) fn printable_json(document: String) -> String {
    let is_escaped = |character: char| character >= ' ' && is_unprintable(character);
    if !document.contains(is_escaped) {
        return document;
    }
    let mut escaped = String::with_capacity(document.len());
    for character in document.chars() {
        match is_escaped(character) {
            true => _ = write!(escaped, "\\u{:04x}", u32::from(character)),
            false => escaped.push(character),
        }
    }
    escaped
}

/// The control characters, those that set the direction of text or end a line, and the two that XML forbids.
fn is_unprintable(character: char) -> bool {
    character.is_control()
        || matches!(character, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
        || matches!(character, '\u{2028}' | '\u{2029}' | '\u{fffe}' | '\u{ffff}')
}

fn sign(character: char) -> char {
    let picture = match character {
        '\t' => Some(' '),
        '\0'..' ' => char::from_u32(u32::from('␀') + u32::from(character)),
        '\x7f' => Some('␡'),
        _ => None,
    };
    picture.unwrap_or(char::REPLACEMENT_CHARACTER)
}
