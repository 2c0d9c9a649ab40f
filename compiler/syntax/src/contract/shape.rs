//! Tells clauses from prose by their shape. The parser cannot: it would need the file's macros and typedefs.

use super::KEYWORDS;
use crate::lexer::lex;
use crate::token::{Kind, Token};
use crate::{is_typo, sym};

/// The word `hdd` in a line of a comment.
#[derive(Clone, Copy)]
pub(super) struct Mention<'a> {
    pub before: &'a str,
    pub word: &'a str,
    has_colon: bool,
    /// From the next word on.
    after: &'a str,
}

impl Mention<'_> {
    pub fn is_before_clause(&self) -> bool {
        is_clause(self.after) || (self.is_before_allow() && (self.has_colon || undecorated(self.before).is_empty()))
    }

    pub fn is_before_allow(&self) -> bool {
        self.after.strip_prefix("allow").is_some_and(|reason| reason.starts_with(char::is_whitespace))
    }
}

pub(super) fn mentions(text: &str) -> impl Iterator<Item = Mention<'_>> {
    let is_in_word = |it: char| it.is_alphanumeric() || it == '_';
    memchr::memchr2_iter(b'h', b'H', text.as_bytes()).filter_map(move |at| {
        let word = text.get(at..at + 3).filter(|word| word.eq_ignore_ascii_case("hdd"))?;
        let (before, rest) = (&text[..at], &text[at + 3..]);
        let after = rest.trim_start_matches(|it| !is_in_word(it));
        let separator = &rest[..rest.len() - after.len()];
        let mention = Mention { before, word, has_colon: separator.contains(':'), after };
        (!before.ends_with(is_in_word) && !separator.is_empty()).then_some(mention)
    })
}

/// A quick test for the lexer, which drops every other comment.
pub(crate) fn may_hold_clauses(comment: &str) -> bool {
    mentions(comment).any(|mention| mention.has_colon || starts_with_keyword(mention.after))
}

/// Without what comments and Doxygen put at the start of a line.
pub(super) fn undecorated(line: &str) -> &str {
    line.trim_start_matches(|it: char| it.is_whitespace() || "/*!<@\\".contains(it))
}

/// What follows `hdd:` at the start of a line of a comment, unless a second comment opens before it.
pub(super) fn after_marker(line: &str) -> Option<&str> {
    let (word, rest) = undecorated(line).split_at_checked(3)?;
    let before = &line[..line.len() - rest.len()];
    let is_marker = word.eq_ignore_ascii_case("hdd") && !before.contains("//") && !before.contains("/*");
    rest.trim_start().strip_prefix(':').filter(|_| is_marker)
}

pub(super) fn starts_with_keyword(text: &str) -> bool {
    text.split(|it: char| !it.is_alphanumeric() && it != '_').next().is_some_and(|word| KEYWORDS.contains(&word))
}

/// Of an `allow`, only the form that names a function counts, since any words can be a reason.
pub(super) fn is_clause(text: &str) -> bool {
    let tokens = first_clause(text);
    tokens.first().is_some_and(|keyword| has_operands_of(keyword.symbol.as_str(), &tokens))
}

/// A capital starts a sentence, as in `Public domain`.
pub(super) fn is_misspelt_clause(text: &str) -> bool {
    let tokens = first_clause(text);
    let word = tokens.first().map_or("", |first| first.symbol.as_str());
    let is_meant = |keyword: &&str| is_typo(word, keyword) && has_operands_of(keyword, &tokens);
    KEYWORDS.iter().any(is_meant) && (word.starts_with(char::is_lowercase) || tokens.len() > 2)
}

/// Two words that are both English and a clause. Losing such a clause cannot hide a leak.
pub(super) fn may_be_prose(text: &str) -> bool {
    matches!(first_clause(text)[..], [keyword, _] if matches!(keyword.symbol.as_str(), "public" | "random"))
}

/// Whether a line could be the rest of a clause that seems complete: more shares, a modulus or a range.
pub(super) fn is_continuation(text: &str, is_indented: bool) -> bool {
    let tokens = first_clause(text);
    let starts_so = tokens.first().is_some_and(|first| match first.symbol {
        sym::CARET | sym::PLUS | sym::PERCENT | sym::AMP | sym::COMMA => true,
        // Lists in prose start with a dash.
        sym::MINUS => is_indented,
        word => word.as_str() == "in" && has_range(&tokens),
    });
    starts_so && are_operands(&tokens)
}

/// The names in `allow callee() in caller()`, as far as the clause has that form, and the last token of the form.
pub(super) fn allowed_functions(clause: &[Token]) -> (Vec<Token>, Token) {
    let call_at = |at: usize| match clause.get(at..at + 3)? {
        &[name, open, close] if (name.kind, open.symbol, close.symbol) == (Kind::Word, sym::LPAREN, sym::RPAREN) => {
            Some((name, close))
        }
        _ => None,
    };
    match (call_at(1), call_at(5).filter(|_| clause[4].symbol.as_str() == "in")) {
        (Some((callee, _)), Some((caller, last))) => (vec![callee, caller], last),
        (Some((callee, last)), None) => (vec![callee], last),
        (None, _) => (Vec::new(), clause[0]),
    }
}

fn first_clause(text: &str) -> Vec<Token> {
    let tokens = lex(text.split(';').next().unwrap_or_default()).0;
    tokens.into_iter().filter(|token| token.kind != Kind::Contract).collect()
}

fn has_operands_of(keyword: &str, clause: &[Token]) -> bool {
    let has = |symbols: &[crate::Symbol]| clause.iter().any(|token| symbols.contains(&token.symbol));
    let starts_operand = |it: &Token| it.kind == Kind::Word || matches!(it.symbol, sym::STAR | sym::LPAREN);
    let are_inputs = clause.get(1).is_some_and(starts_operand) && are_operands(&clause[1..]);
    match keyword {
        "allow" => !allowed_functions(clause).0.is_empty(),
        "secret" | "public" | "random" => are_inputs,
        "shares" => are_inputs && has(&[sym::CARET, sym::PLUS, sym::MINUS, sym::LBRACKET]),
        "alias" | "fix" => are_inputs && has(&[sym::EQ]),
        _ => false,
    }
}

/// Prose has words side by side, quotes, and full stops.
fn are_operands(tokens: &[Token]) -> bool {
    let is_ranged = has_range(tokens);
    let is_word = |token: &Token| match token.symbol.as_str() {
        "in" => !is_ranged,
        "each" => false,
        _ => matches!(token.kind, Kind::Word | Kind::Number),
    };
    let is_in_type = |token: &Token| token.symbol.is_keyword() && tokens.iter().any(|it| it.symbol == sym::STAR);
    let is_foreign =
        |it: &Token| matches!(it.kind, Kind::Stray | Kind::String | Kind::Character) || it.symbol == sym::COLON;
    tokens.iter().any(is_word)
        && !tokens.iter().any(is_foreign)
        && !tokens.windows(2).any(|pair| pair.iter().all(is_word) && !pair.iter().any(is_in_type))
        && tokens.last().is_some_and(|last| !matches!(last.symbol, sym::DOT | sym::QUESTION | sym::BANG))
}

fn has_range(tokens: &[Token]) -> bool {
    tokens.windows(2).any(|pair| pair.iter().all(|token| token.symbol == sym::DOT))
}
