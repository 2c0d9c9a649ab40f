//! Cuts a file where its content says so, so that an edit changes one piece and only moves the rest.

use std::hash::{BuildHasher, Hash, Hasher};
use std::sync::Arc;

use rustc_hash::FxBuildHasher;

use crate::lexer::lex;
use crate::sym;
use crate::token::{Kind, Token};

const FEWEST_LINES: usize = 128;
const MOST_LINES: usize = 2048;
/// One line in this many, by its hash, may end a chunk.
const BORDER_RARITY: u64 = 128;

/// Whole lines of a file and their tokens, positioned from the chunk's start.
#[derive(Debug)]
pub struct Chunk {
    text: Box<str>,
    hash: u64,
    pub(crate) tokens: Vec<Token>,
    /// Where a comment starts that the chunk does not close.
    pub(crate) open_comment: Option<u32>,
    /// No directives, balanced brackets and a final `;`: inside a block, these are whole statements.
    pub(crate) looks_like_statements: bool,
}

impl Chunk {
    pub fn lex(text: &str) -> Chunk {
        let (mut tokens, open_comment) = lex(text);
        tokens.shrink_to_fit();
        let looks_like_statements = open_comment.is_none() && are_whole_statements(&tokens);
        Chunk { text: text.into(), hash: FxBuildHasher.hash_one(text), tokens, open_comment, looks_like_statements }
    }
}

impl PartialEq for Chunk {
    fn eq(&self, other: &Chunk) -> bool {
        self.text == other.text
    }
}

impl Eq for Chunk {}

impl Hash for Chunk {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.hash.hash(state);
    }
}

pub(crate) fn are_whole_statements(tokens: &[Token]) -> bool {
    let mut depth = 0u32;
    for token in tokens.iter().filter(|token| token.kind == Kind::Punctuator) {
        match token.symbol {
            sym::LPAREN | sym::LBRACKET | sym::LBRACE => depth += 1,
            sym::RPAREN | sym::RBRACKET | sym::RBRACE if depth > 0 => depth -= 1,
            sym::RPAREN | sym::RBRACKET | sym::RBRACE | sym::HASH => return false,
            _ => {}
        }
    }
    depth == 0 && tokens.last().is_some_and(|last| last.symbol == sym::SEMICOLON)
}

/// Returns each chunk with its offset. No token or comment crosses a border.
pub fn split_into_chunks(text: &str, mut lex: impl FnMut(&str) -> Arc<Chunk>) -> Vec<(u32, Arc<Chunk>)> {
    let mut chunks = Vec::new();
    let mut start = 0;
    while start < text.len() {
        let mut end = next_border(text, start);
        let mut chunk = lex(&text[start..end]);
        if chunk.open_comment.is_some() {
            end = text[end..].find("*/").map_or(text.len(), |close| next_border(text, end + close));
            chunk = lex(&text[start..end]);
        }
        // Trying further borders one by one could take quadratic time.
        if chunk.open_comment.is_some() && end < text.len() {
            end = text.len();
            chunk = lex(&text[start..]);
        }
        chunks.push((start as u32, chunk));
        start = end;
    }
    chunks
}

fn next_border(text: &str, start: usize) -> usize {
    let rest = &text.as_bytes()[start..];
    let mut line_start = 0;
    for (count, line_end) in memchr::memchr_iter(b'\n', rest).enumerate() {
        let line = rest[line_start..line_end].trim_ascii_end();
        line_start = line_end + 1;
        let is_chosen = || count >= MOST_LINES || (FxBuildHasher.hash_one(line) >> 8).is_multiple_of(BORDER_RARITY);
        // The next line may carry on a clause.
        let has_comment = || memchr::memmem::find(line, b"//").is_some();
        if count >= FEWEST_LINES && line.ends_with(b";") && is_chosen() && !has_comment() {
            return start + line_start;
        }
    }
    text.len()
}
