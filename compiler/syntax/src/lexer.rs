//! Text to preprocessing tokens.

use crate::contract::{length_of_plain_comments, may_hold_clauses};
use crate::symbol::Interner;
use crate::token::{AFTER_SPACE, Kind, LINE_START, Token};
use crate::{Symbol, sym};

/// Returns the tokens, and the start of a block comment that is still open at the end.
pub(crate) fn lex(text: &str) -> (Vec<Token>, Option<u32>) {
    let Some((spliced, joints)) = splice_lines(text) else { return Lexer::run(text) };
    let original = |at: u32| match joints.partition_point(|&(joint, _)| joint <= at) {
        0 => at,
        passed => at + joints[passed - 1].1,
    };
    let (mut tokens, open_comment) = Lexer::run(&spliced);
    for token in &mut tokens {
        // A comment keeps its lines, for the clauses in them.
        if token.kind == Kind::Contract {
            let end = original(token.start + token.symbol.as_str().len() as u32);
            token.symbol = Symbol::new(&text[original(token.start) as usize..end as usize]);
        }
        token.start = original(token.start);
    }
    (tokens, open_comment.map(original))
}

/// Removes each backslash that ends a line. A joint is an offset in the result and the bytes removed up to it.
fn splice_lines(text: &str) -> Option<(String, Vec<(u32, u32)>)> {
    let (mut spliced, mut joints, mut copied) = (String::new(), Vec::new(), 0);
    for backslash in memchr::memchr_iter(b'\\', text.as_bytes()) {
        let rest = text[backslash + 1..].trim_start_matches([' ', '\t']);
        let Some(rest) = ["\r\n", "\n", "\r"].iter().find_map(|end| rest.strip_prefix(end)) else { continue };
        spliced += &text[copied..backslash];
        copied = text.len() - rest.len();
        joints.push((spliced.len() as u32, (copied - spliced.len()) as u32));
    }
    (!joints.is_empty()).then(|| (spliced + &text[copied..], joints))
}

struct Lexer<'a> {
    text: &'a str,
    at: usize,
    flags: u8,
    tokens: Vec<Token>,
    first_of_line: usize,
    interner: Interner,
}

impl Lexer<'_> {
    fn run(text: &str) -> (Vec<Token>, Option<u32>) {
        let tokens = Vec::with_capacity(text.len() / 4);
        let mut lexer = Lexer { text, at: 0, flags: LINE_START, tokens, first_of_line: 0, interner: Interner::lock() };
        let open_comment = lexer.lex_all();
        lexer.end_line();
        (lexer.tokens, open_comment)
    }

    fn lex_all(&mut self) -> Option<u32> {
        let bytes = self.text.as_bytes();
        while let Some(&byte) = bytes.get(self.at) {
            if byte == b' ' {
                self.skip(1);
                continue;
            }
            let rest = &bytes[self.at..];
            match byte {
                b'\t' | 0x0b | 0x0c | 0x1a => self.skip(1),
                b'\n' | b'\r' => {
                    self.skip(1);
                    self.end_line();
                }
                b'/' if rest.starts_with(b"//") => {
                    let length = memchr::memchr2(b'\n', b'\r', rest).unwrap_or(rest.len());
                    self.comment(length);
                }
                b'/' if rest.starts_with(b"/*") => match memchr::memmem::find(&rest[2..], b"*/") {
                    Some(inside) => self.comment(inside + 4),
                    None => return Some(self.at as u32),
                },
                b'a'..=b'z' | b'A'..=b'Z' | b'_' | b'$' => self.word(rest),
                b'0'..=b'9' => self.push_spelt(Kind::Number, number_length(rest)),
                b'.' if rest.get(1).is_some_and(u8::is_ascii_digit) && !self.text[..self.at].ends_with('.') => {
                    self.push_spelt(Kind::Number, number_length(rest));
                }
                b'"' | b'\'' => self.quoted(rest, 0),
                b'<' if let Some(length) = self.header_name_length(rest) => self.push_spelt(Kind::HeaderName, length),
                _ => match punctuator(rest) {
                    Some((symbol, length)) => self.push(Kind::Punctuator, symbol, length),
                    None => self.other_character(),
                },
            }
        }
        None
    }

    fn skip(&mut self, length: usize) {
        self.at += length;
        self.flags |= AFTER_SPACE;
    }

    fn push(&mut self, kind: Kind, symbol: Symbol, length: usize) {
        let (start, flags) = (self.at as u32, std::mem::take(&mut self.flags));
        self.tokens.push(Token { kind, flags, length: length.min(0xffff) as u16, symbol, start, origin: 0 });
        self.at += length;
    }

    #[inline(always)]
    fn push_spelt(&mut self, kind: Kind, length: usize) {
        let symbol = self.interner.intern(&self.text[self.at..self.at + length]);
        self.push(kind, symbol, length);
    }

    fn word(&mut self, rest: &[u8]) {
        let mut length = rest.iter().position(|&byte| !is_word_byte(byte)).unwrap_or(rest.len());
        if rest.get(length).is_some_and(|byte| !byte.is_ascii()) {
            let is_end = |c: char| !(c.is_alphanumeric() || c == '_' || c == '$');
            length = self.text[self.at..].find(is_end).unwrap_or(rest.len());
        }
        match (rest.get(length), &rest[..length]) {
            (Some(b'"' | b'\''), b"L" | b"u" | b"U" | b"u8") => self.quoted(rest, length),
            _ => self.push_spelt(Kind::Word, length),
        }
    }

    fn quoted(&mut self, rest: &[u8], prefix: usize) {
        let quote = rest[prefix];
        let mut at = prefix + 1;
        loop {
            match rest.get(at) {
                None | Some(b'\n' | b'\r') => return self.push_spelt(Kind::Stray, at.min(rest.len())),
                Some(b'\\') => at += 2,
                Some(&byte) if byte == quote => break,
                Some(_) => at += 1,
            }
        }
        self.push_spelt(if quote == b'"' { Kind::String } else { Kind::Character }, at + 1);
    }

    fn header_name_length(&self, rest: &[u8]) -> Option<usize> {
        let expected = match &self.tokens[self.first_of_line..] {
            [hash, word] if hash.symbol == sym::HASH => matches!(word.symbol, sym::INCLUDE | sym::INCLUDE_NEXT),
            [.., word, _] => word.symbol == sym::HAS_INCLUDE,
            _ => false,
        };
        let close = if expected { memchr::memchr3(b'>', b'\n', b'\r', rest)? } else { return None };
        (rest[close] == b'>').then_some(close + 1)
    }

    fn other_character(&mut self) {
        let character = self.text[self.at..].chars().next().expect("the caller saw a byte");
        // Concatenated files keep their byte-order marks.
        if character == '\u{feff}' {
            return self.skip(character.len_utf8());
        }
        if character.is_alphabetic() {
            return self.word(&self.text.as_bytes()[self.at..]);
        }
        self.push_spelt(Kind::Stray, character.len_utf8());
    }

    fn comment(&mut self, length: usize) {
        let (text, end) = (self.text, self.at + length);
        if may_hold_clauses(&text[self.at..end]) {
            let symbol = self.interner.intern(&text[self.at..end + length_of_plain_comments(&text[end..])]);
            let starts_line = self.first_of_line == self.tokens.len();
            let (flags, start) = (if starts_line { LINE_START } else { AFTER_SPACE }, self.at as u32);
            self.tokens.push(Token { kind: Kind::Contract, flags, length: 0, symbol, start, origin: 0 });
            self.first_of_line += usize::from(starts_line);
        }
        self.skip(length);
    }

    /// The contracts that end a line of code move to its start, so that every contract precedes what it is about.
    fn end_line(&mut self) {
        let line = &mut self.tokens[self.first_of_line..];
        let count = line.iter().rev().take_while(|token| token.kind == Kind::Contract).count();
        if count > 0 && line[0].symbol != sym::HASH {
            line.rotate_right(count);
            line[..count].iter_mut().for_each(|comment| comment.flags = LINE_START);
        }
        self.flags |= LINE_START;
        self.first_of_line = self.tokens.len();
    }
}

fn is_word_byte(byte: u8) -> bool {
    static TABLE: [bool; 256] = {
        let (mut table, mut byte) = ([false; 256], 0u8);
        while byte.is_ascii() {
            table[byte as usize] = byte.is_ascii_alphanumeric() || byte == b'_' || byte == b'$';
            byte += 1;
        }
        table
    };
    TABLE[usize::from(byte)]
}

/// A number stops before `..`, for the sake of ranges such as `0..=12`.
fn number_length(rest: &[u8]) -> usize {
    let continues = |at: usize| match rest[at] {
        b'.' => rest.get(at + 1) != Some(&b'.'),
        b'+' | b'-' => matches!(rest[at - 1], b'e' | b'E' | b'p' | b'P'),
        byte => is_word_byte(byte),
    };
    (1..rest.len()).find(|&at| !continues(at)).unwrap_or(rest.len())
}

fn punctuator(rest: &[u8]) -> Option<(Symbol, usize)> {
    Some(match rest {
        [b'.', b'.', b'.', ..] => (sym::ELLIPSIS, 3),
        [b'<', b'<', b'=', ..] => (sym::SHL_EQ, 3),
        [b'>', b'>', b'=', ..] => (sym::SHR_EQ, 3),
        [b'<', b'<', ..] => (sym::SHL, 2),
        [b'>', b'>', ..] => (sym::SHR, 2),
        [b'-', b'>', ..] => (sym::ARROW, 2),
        [b'#', b'#', ..] => (sym::HASH_HASH, 2),
        [b'+', b'+', ..] => (sym::PLUS_PLUS, 2),
        [b'-', b'-', ..] => (sym::MINUS_MINUS, 2),
        [b'&', b'&', ..] => (sym::AMP_AMP, 2),
        [b'|', b'|', ..] => (sym::PIPE_PIPE, 2),
        [b'<', b'=', ..] => (sym::LE, 2),
        [b'>', b'=', ..] => (sym::GE, 2),
        [b'=', b'=', ..] => (sym::EQ_EQ, 2),
        [b'!', b'=', ..] => (sym::NE, 2),
        [b'+', b'=', ..] => (sym::PLUS_EQ, 2),
        [b'-', b'=', ..] => (sym::MINUS_EQ, 2),
        [b'*', b'=', ..] => (sym::STAR_EQ, 2),
        [b'/', b'=', ..] => (sym::SLASH_EQ, 2),
        [b'%', b'=', ..] => (sym::PERCENT_EQ, 2),
        [b'&', b'=', ..] => (sym::AMP_EQ, 2),
        [b'|', b'=', ..] => (sym::PIPE_EQ, 2),
        [b'^', b'=', ..] => (sym::CARET_EQ, 2),
        [b'<', b':', ..] => (sym::LBRACKET, 2),
        [b':', b'>', ..] => (sym::RBRACKET, 2),
        [b'<', b'%', ..] => (sym::LBRACE, 2),
        [b'%', b'>', ..] => (sym::RBRACE, 2),
        _ => (single_punctuator(rest[0])?, 1),
    })
}

fn single_punctuator(byte: u8) -> Option<Symbol> {
    Some(match byte {
        b'(' => sym::LPAREN,
        b')' => sym::RPAREN,
        b'[' => sym::LBRACKET,
        b']' => sym::RBRACKET,
        b'{' => sym::LBRACE,
        b'}' => sym::RBRACE,
        b';' => sym::SEMICOLON,
        b',' => sym::COMMA,
        b':' => sym::COLON,
        b'?' => sym::QUESTION,
        b'.' => sym::DOT,
        b'#' => sym::HASH,
        b'~' => sym::TILDE,
        b'!' => sym::BANG,
        b'+' => sym::PLUS,
        b'-' => sym::MINUS,
        b'*' => sym::STAR,
        b'/' => sym::SLASH,
        b'%' => sym::PERCENT,
        b'&' => sym::AMP,
        b'|' => sym::PIPE,
        b'^' => sym::CARET,
        b'<' => sym::LT,
        b'>' => sym::GT,
        b'=' => sym::EQ,
        _ => return None,
    })
}
