//! Which parts of a comment are clauses, and which only look like them.
//!
//! Prose may stand around clauses, so a clause that is marked wrongly could be taken for prose and lost.
//! Whatever is read as prose is therefore searched for that.

use super::shape::{self, Mention};
use crate::lexer::lex;
use crate::token::{Kind, Token};
use crate::{Fault, Problem, Span, sym};

#[derive(Default)]
pub(crate) struct Reading {
    /// The tokens of each clause; none is empty. A bare `hdd:` gives one [`Kind::Contract`].
    pub clauses: Vec<Vec<Token>>,
    pub problems: Vec<Problem>,
    pub warnings: Vec<Problem>,
}

/// `text` is the spelling of a [`Kind::Contract`], and `start` its position.
pub(crate) fn read_comments(text: &str, start: u32) -> Reading {
    let mut reader = Reader::new(text, start);
    let mut rest = text;
    while !rest.is_empty() {
        let inside;
        if let Some(block) = rest.strip_prefix("/*") {
            (inside, rest) = block.split_once("*/").unwrap_or((block, ""));
            reader.comment(inside, true);
        } else {
            (inside, rest) = split_line(rest.strip_prefix("//").unwrap_or(rest));
            reader.comment(inside, false);
        }
        rest = rest.trim_start();
    }
    reader.finish()
}

/// Reads a text that holds nothing but clauses, and needs no marker.
pub(crate) fn read_bare(text: &str, start: u32) -> Reading {
    let mut reader = Reader::new(text, start);
    reader.marker = Some(&text[..0]);
    for line in lines(text) {
        match shape::after_marker(line) {
            None if reader.previous == Previous::Allow && !shape::is_clause(line) => reader.reason(line),
            marked => reader.clause_line(marked.unwrap_or(line)),
        }
    }
    reader.finish()
}

/// The length of the plain comments that follow directly, which may carry on a clause.
pub(crate) fn length_of_plain_comments(text: &str) -> usize {
    let mut rest = text;
    loop {
        let next = rest.trim_start_matches([' ', '\t']);
        let next = ["\r\n", "\n", "\r"].iter().find_map(|end| next.strip_prefix(end)).unwrap_or(next);
        let next = next.trim_start_matches([' ', '\t']);
        let length = match next.as_bytes() {
            [b'/', b'/', ..] => Some(next.find(['\n', '\r']).unwrap_or(next.len())),
            [b'/', b'*', ..] => next[2..].find("*/").map(|inside| inside + 4),
            _ => None,
        };
        match length.filter(|&length| !shape::may_hold_clauses(&next[..length])) {
            Some(length) => rest = &next[length..],
            None => return text.len() - rest.len(),
        }
    }
}

/// A backslash joins two lines, but not if the second was plainly written as a comment of its own.
fn split_line(text: &str) -> (&str, &str) {
    let mut searched = 0;
    while let Some(end) = text[searched..].find(['\n', '\r']).map(|at| searched + at) {
        searched = end + if text[end..].starts_with("\r\n") { 2 } else { 1 };
        let rest = &text[searched..];
        let next = rest.trim_start_matches([' ', '\t']);
        match text[..end].trim_end_matches([' ', '\t']).strip_suffix('\\') {
            None => return (&text[..end], rest),
            Some(line) if next.starts_with("//") || next.starts_with("/*") => return (line, rest),
            Some(_) => {}
        }
    }
    (text, "")
}

fn lines(mut rest: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        let (line, after) = (!rest.is_empty()).then(|| split_line(rest))?;
        rest = after;
        Some(line)
    })
}

struct Reader<'a> {
    text: &'a str,
    start: u32,
    reading: Reading,
    /// What follows the first marker.
    marker: Option<&'a str>,
    /// How far the last marker is from the start of its line of the comment.
    indent: usize,
    is_block: bool,
    previous: Previous,
}

/// What the last line ended with.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Previous {
    Prose,
    Blank,
    Marker,
    Clause,
    /// A clause that ends in a comma or an operator.
    OpenClause,
    /// An `allow` or its reason.
    Allow,
}

impl<'a> Reader<'a> {
    fn new(text: &'a str, start: u32) -> Self {
        Reader {
            text,
            start,
            reading: Reading::default(),
            marker: None,
            indent: 0,
            is_block: false,
            previous: Previous::Blank,
        }
    }

    fn finish(mut self) -> Reading {
        if let Some(marker) = self.marker.filter(|_| self.reading.clauses.is_empty()) {
            self.reading.clauses.push(vec![Token::marker(Kind::Contract, self.span(marker).start)]);
        }
        self.reading
    }

    fn comment(&mut self, inside: &'a str, is_block: bool) {
        self.is_block = is_block;
        // A comment that starts with the marker needs none on its later lines.
        let first = lines(inside).find(|line| !shape::undecorated(line).is_empty());
        let mut needs_no_marker = first.and_then(shape::after_marker).is_some();
        if first.is_none() {
            self.previous = Previous::Blank;
        }
        for line in lines(inside) {
            let content = self.content(line);
            if let Some(clauses) = shape::after_marker(line) {
                self.marker.get_or_insert(clauses);
                self.indent = line.len() - shape::undecorated(line).len();
                if !matches!(self.previous, Previous::Clause | Previous::OpenClause) {
                    self.previous = Previous::Marker;
                }
                self.clause_line(clauses);
                if !is_block && self.previous == Previous::Allow && line.contains(['\n', '\r']) {
                    self.error(clauses, "a backslash makes the next line part of this reason", "remove the backslash");
                }
            } else if content.is_empty() {
                if !matches!(self.previous, Previous::OpenClause | Previous::Prose) {
                    self.previous = Previous::Blank;
                }
            } else if needs_no_marker && self.previous == Previous::Allow && !self.ends_reason(content) {
                self.reason(content);
            } else if needs_no_marker && is_block && self.is_among_clauses(content) {
                self.clause_line(content);
            } else {
                needs_no_marker &= is_block;
                self.unmarked_line(line, content, needs_no_marker);
            }
        }
    }

    /// A line without the stars that decorate it. After a comma, `*p` keeps its own.
    fn content(&self, line: &'a str) -> &'a str {
        let line = line.trim();
        let operand =
            line.strip_prefix('*').is_some_and(|rest| rest.starts_with(|it: char| it.is_alphabetic() || it == '('));
        match (self.is_block, self.previous) {
            (_, Previous::OpenClause) if operand => line,
            (true, _) => line.trim_start_matches('*').trim_start(),
            (false, _) => line.trim_start_matches(['/', '!', '<']).trim_start(),
        }
    }

    /// Prose starts at a Doxygen command, or after an empty line.
    fn is_among_clauses(&self, content: &str) -> bool {
        match self.previous {
            _ if content.starts_with(['@', '\\']) => false,
            Previous::Blank => shape::starts_with_keyword(content) || shape::is_misspelt_clause(content),
            Previous::Prose => false,
            _ => true,
        }
    }

    fn unmarked_line(&mut self, line: &'a str, content: &'a str, is_below_clauses: bool) {
        let is_indented = content.as_ptr().addr() - line.as_ptr().addr() > self.indent + 1;
        match self.previous {
            Previous::OpenClause => return self.clause_line(content),
            Previous::Clause if shape::is_continuation(content, is_indented) => return self.clause_line(content),
            Previous::Marker if shape::is_continuation(content, is_indented) => {
                self.error(content, "this carries on no clause", "remove the `;` before it");
            }
            Previous::Prose | Previous::Blank if !is_below_clauses => {}
            _ if !shape::is_clause(content) => {}
            Previous::Marker | Previous::Clause if is_indented => {
                self.error(content, "this clause has no `hdd:` before it", "start each line of clauses with `hdd:`");
            }
            _ => self.warn(
                content,
                "this looks like a clause, but is read as prose",
                "if it is one, put `hdd:` before it",
            ),
        }
        self.previous = Previous::Prose;
        self.search_prose(line, false);
    }

    /// A clause ends at `;` or with its line, unless an operator, a comma or a range carries it on.
    fn clause_line(&mut self, mut content: &'a str) {
        while let Some(rest) = self.clauses_up_to_allow(content) {
            content = rest;
        }
    }

    /// Returns the clauses that follow the reason of an `allow`, if there are any.
    fn clauses_up_to_allow(&mut self, content: &'a str) -> Option<&'a str> {
        let (offset, (mut tokens, _)) = (self.span(content).start, lex(content));
        let text_from = |position: u32| content.get((position - offset) as usize..).unwrap_or_default();
        tokens.iter_mut().for_each(|token| token.start += offset);
        let comment = tokens.extract_if(.., |token| token.kind == Kind::Contract).map(|token| token.start).min();
        for (part, tokens) in tokens.split(|token| token.symbol == sym::SEMICOLON).enumerate() {
            if part > 0 {
                self.previous = Previous::Marker;
            }
            let (Some(first), Some(last)) = (tokens.first(), tokens.last()) else { continue };
            let carries_on = first.kind == Kind::Punctuator || first.symbol.as_str() == "in";
            let continues = self.previous == Previous::OpenClause || (self.previous == Previous::Clause && carries_on);
            match self.reading.clauses.last_mut() {
                Some(clause) if continues => clause.extend(tokens),
                _ if first.symbol.as_str() == "allow" => {
                    let (functions, last) = shape::allowed_functions(tokens);
                    self.reading.clauses.push(std::iter::once(*first).chain(functions).collect());
                    return self.reason_and_clauses(text_from(last.span().end));
                }
                _ => self.reading.clauses.push(tokens.to_vec()),
            }
            let is_open = last.kind == Kind::Punctuator && !matches!(last.symbol, sym::RPAREN | sym::RBRACKET);
            self.previous = if is_open { Previous::OpenClause } else { Previous::Clause };
        }
        if let Some(start) = comment {
            self.search_prose(text_from(start), true);
        }
        None
    }

    fn reason_and_clauses(&mut self, text: &'a str) -> Option<&'a str> {
        let mut parts = text.split(';').skip(1);
        let clause = parts.find(|part| self.ends_reason(part));
        let end = clause.map_or(text.len(), |clause| clause.as_ptr().addr() - text.as_ptr().addr());
        self.reason(&text[..end]);
        clause.map(|_| &text[end..])
    }

    /// The reason of a statement's `allow` may well go on with words such as `public anyway`.
    fn ends_reason(&self, text: &str) -> bool {
        let names_function =
            self.reading.clauses.last().and_then(|it| it.get(1)).is_some_and(|it| it.kind == Kind::Word);
        shape::is_clause(text) && (names_function || !shape::may_be_prose(text))
    }

    /// The reason is prose. One token stands for it.
    fn reason(&mut self, text: &'a str) {
        self.previous = Previous::Allow;
        if let Some(clause) = self.reading.clauses.last_mut()
            && clause.last().is_some_and(|last| last.kind != Kind::String)
            && text.contains(|it: char| !it.is_whitespace() && it != '*' && it != ';')
        {
            clause.push(clause[0].respelt(Kind::String, sym::EMPTY));
        } else if shape::is_clause(text) {
            self.warn_of_reason(text);
        }
        text.split(';').skip(1).filter(|part| shape::is_clause(part)).for_each(|part| self.warn_of_reason(part));
        self.search_prose(text, true);
    }

    fn warn_of_reason(&mut self, text: &str) {
        let help = "if it is a clause, move it above the function";
        self.warn(text, "this looks like a clause, but is read as part of the reason", help);
    }

    /// `follows_clause`: there is a live clause earlier on this line, so nothing here is commented out.
    fn search_prose(&mut self, line: &'a str, follows_clause: bool) {
        let Some(mention) = shape::mentions(line).find(Mention::is_before_clause) else { return };
        let Mention { before, word, .. } = mention;
        let (is_allow, help) = (mention.is_before_allow(), "start a comment, or a line of one, with `hdd:`");
        let is_commented_out = before.contains("//") || before.contains("/*");
        // `////` may be a banner, or two comments.
        let is_banner = !self.is_block && before.trim_end().chars().all(|it| it == '/');
        if is_commented_out && is_allow {
            // Without its `allow`, code is only judged more strictly.
        } else if is_commented_out && !follows_clause && !is_banner {
            self.warn(
                word,
                "this clause is commented out, so it has no effect",
                "delete it, or remove the outer comment",
            );
        } else if is_allow && !shape::undecorated(before).is_empty() {
            self.warn(word, "this `allow` is read as prose", help);
        } else {
            self.error(word, "this looks like a clause, but is not marked as one", help);
        }
    }

    fn error(&mut self, at: &str, message: &str, help: &str) {
        let problem = Problem::new(Fault::Contract, self.span(at.trim()), message);
        self.reading.problems.push(problem.with_help(help.to_owned()));
    }

    fn warn(&mut self, at: &str, message: &str, help: &str) {
        let warning = Problem::new(Fault::UnusedContract, self.span(at.trim()), message);
        self.reading.warnings.push(warning.with_help(help.to_owned()));
    }

    /// `part` must be a slice of the text.
    fn span(&self, part: &str) -> Span {
        let start = self.start + (part.as_ptr().addr() - self.text.as_ptr().addr()) as u32;
        Span { start, end: start + part.len() as u32, origin: 0 }
    }
}
