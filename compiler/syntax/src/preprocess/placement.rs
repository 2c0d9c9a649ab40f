//! What lies between an `hdd:` comment and the next code. The parser sees neither directives nor empty
//! macros, and would attach a comment that was written for them to whatever comes after.

use std::collections::VecDeque;

use rustc_hash::FxHashSet;

use crate::token::{AFTER_SPACE, Kind, LINE_START, Placement, Token};
use crate::{Symbol, sym};

/// Holds comments back until the code that follows them is known.
#[derive(Default)]
pub(super) struct CommentQueue {
    held: Vec<Held>,
    released: VecDeque<Token>,
    /// The starts of the comments that have reached code, for a header that is included again.
    placed: FxHashSet<u32>,
    last_skipped: Option<Token>,
}

struct Held {
    comment: Token,
    /// How many of the open conditionals enclose the comment.
    depth: usize,
    /// The depth of a later conditional in which a whole declaration has been skipped.
    skipped_at: Option<usize>,
}

impl CommentQueue {
    pub fn is_empty(&self) -> bool {
        self.held.is_empty() && self.released.is_empty()
    }

    pub fn pop(&mut self) -> Option<Token> {
        self.released.pop_front()
    }

    pub fn hold(&mut self, comment: Token, depth: usize) {
        self.held.push(Held { comment, depth, skipped_at: None });
    }

    /// Lets the comments go, and then the token that they stand above.
    pub fn release_above(&mut self, code: Token) {
        self.release(Placement::AboveCode);
        self.released.push_back(code);
    }

    /// No comment passes from one file into another.
    pub fn release_at_end_of_file(&mut self) {
        self.release(Placement::AtFileScope);
    }

    pub fn release_on_directive(&mut self, comments: Vec<Token>) {
        self.released.extend(comments.into_iter().map(|comment| comment.placed(Placement::AtFileScope)));
    }

    fn release(&mut self, placement: Placement) {
        for Held { comment, .. } in self.held.drain(..) {
            // The second time, a comment above an include guard stands above skipped code.
            if self.placed.insert(comment.start) || comment.placement() != Placement::AboveSkippedCode {
                self.released.push_back(comment.placed(placement));
            }
        }
    }

    /// `depth` counts the conditionals around the one that skips the token.
    pub fn pass_skipped(&mut self, token: Token, depth: usize) {
        // Anything less than a declaration or the use of a macro, such as an attribute, is part of what follows.
        let is_macro = |name: Token| name.has(LINE_START) && !name.symbol.as_str().starts_with('_');
        let is_whole =
            is_punctuation_of_code(&token) || (token.symbol == sym::LPAREN && self.last_skipped.is_some_and(is_macro));
        self.last_skipped = Some(token);
        for held in self.held.iter_mut().filter(|held| held.depth <= depth && token.kind != Kind::Contract) {
            held.comment = held.comment.placed(Placement::PastOmission);
            if is_whole {
                held.skipped_at.get_or_insert(depth);
            }
        }
    }

    /// `line` follows the `#`, and `depth` counts the conditionals that are open after it.
    pub fn pass_directive(&mut self, line: &[Token], depth: usize) {
        for held in &mut self.held {
            held.depth = held.depth.min(depth);
            let placement = match line {
                // No other group has supplied what the comment is about.
                _ if held.skipped_at.is_some_and(|conditional| conditional >= depth) => Placement::AboveSkippedCode,
                [word, ..] if matches!(word.symbol, sym::INCLUDE | sym::INCLUDE_NEXT) => Placement::AtFileScope,
                [word, name, rest @ ..] if word.symbol.as_str() == "define" => {
                    above_definition(held.comment, name.symbol, rest)
                }
                _ => continue,
            };
            held.comment = held.comment.placed(placement);
        }
    }
}

fn above_definition(comment: Token, name: Symbol, rest: &[Token]) -> Placement {
    let words: Vec<&str> = comment.symbol.as_str().split(|it: char| !it.is_alphanumeric() && it != '_').collect();
    let is_subject = words.windows(2).any(|it| matches!(it[0], "each" | "public" | "random") && it[1] == name.as_str());
    let has_parameters = rest.first().is_some_and(|first| first.symbol == sym::LPAREN && !first.has(AFTER_SPACE));
    if is_subject {
        Placement::AtFileScope
    } else if has_parameters || rest.iter().any(is_punctuation_of_code) {
        Placement::AboveDefinition
    } else {
        Placement::PastConstant
    }
}

fn is_punctuation_of_code(token: &Token) -> bool {
    matches!(token.symbol, sym::SEMICOLON | sym::LBRACE | sym::RBRACE)
}

/// Removes the comments from what follows a `#`. Those inside a macro's replacement are part of it.
pub(super) fn take_comments(line: &mut Vec<Token>) -> Vec<Token> {
    let is_definition = line.first().is_some_and(|word| word.symbol.as_str() == "define");
    let last_code = line.iter().rposition(|token| token.kind != Kind::Contract).filter(|_| is_definition);
    line.extract_if(last_code.unwrap_or(0).., |token| token.kind == Kind::Contract).collect()
}

/// A comment that follows the last statement of a macro's argument is not about the macro's own code.
pub(super) fn end_argument(argument: &mut [Token]) {
    let end = argument.iter().rposition(|token| token.kind != Kind::Contract).map_or(0, |last| last + 1);
    if end < argument.len() && argument[..end].last().is_none_or(is_punctuation_of_code) {
        argument[end..].iter_mut().for_each(|comment| *comment = comment.placed(Placement::AtFileScope));
    }
}
