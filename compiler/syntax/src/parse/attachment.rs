//! What each clause applies to: a function, a statement or the file.

use super::{Parser, clauses};
use crate::ast::{Derivation, Item};
use crate::contract::{Clause, ClauseKind, MISPLACED_ALLOW, PassedOver};
use crate::preprocess::Comment;
use crate::token::{LINE_START, Placement, Token};
use crate::{Fault, Problem, Span, Symbol, limits, sym};

#[derive(Clone, Copy)]
pub(super) struct Allow {
    pub keyword: Span,
    /// The index of a token on the line that it stands on or above.
    token: usize,
}

impl<'a> Parser<'a> {
    /// Parses the next comment if it stands before the token with this index, or earlier. Clauses about
    /// calls hold for the whole file wherever they stand, and are left out.
    fn comment_up_to(&mut self, index: usize) -> Option<(&'a Comment, Vec<Clause>)> {
        let (comment, rest) = self.comments.split_first().filter(|(comment, _)| comment.next <= index)?;
        self.comments = rest;
        let mut found = clauses(&comment.tokens, &mut self.typedefs, &mut self.problems);
        let is_attached = comment.placement <= Placement::PastOmission;
        let about_calls = if is_attached { &mut self.file_clauses } else { &mut self.detached_clauses };
        about_calls.extend(found.extract_if(.., |clause| clause.is_about_calls()));
        Some((comment, found))
    }

    /// At file scope, the clauses that stand above or in the declaration at hand.
    pub(super) fn clauses_up_to(&mut self, index: usize) -> Vec<Clause> {
        let mut attached = Vec::new();
        while let Some((comment, mut found)) = self.comment_up_to(index) {
            let (what, help) = match comment.placement {
                Placement::AboveCode | Placement::PastConstant | Placement::PastOmission => {
                    attached.extend(found);
                    continue;
                }
                Placement::AtFileScope => {
                    self.keep_at_file_scope(found);
                    continue;
                }
                Placement::AboveDefinition => ("the definition of a macro", "write it above each use of the macro"),
                Placement::AboveSkippedCode => ("code that is skipped", "move it below the `#if`"),
                Placement::AboveEmptyMacro => {
                    ("a macro that leaves it with no code", "write it directly above its declaration")
                }
            };
            let needs_no_place = |it: &mut Clause| matches!(it.kind, ClauseKind::Allow(_) | ClauseKind::Invalid);
            let others = found.extract_if(.., needs_no_place).collect();
            self.keep_at_file_scope(others);
            if let Some(clause) = found.first() {
                let problem = Problem::new(Fault::Contract, clause.span, format!("this clause stands above {what}"));
                self.report(problem.with_help(help.to_owned()));
            }
        }
        attached
    }

    /// Clauses above a variable describe it for every entry.
    pub(super) fn keep_at_file_scope(&mut self, clauses: Vec<Clause>) {
        for clause in clauses {
            match clause.kind {
                ClauseKind::Invalid => {}
                ClauseKind::Empty | ClauseKind::Alias(..) | ClauseKind::Allow(None) => self.misplaced(&clause),
                _ => self.detached_clauses.push(clause),
            }
        }
    }

    /// Called at the end of a declaration that starts with a function.
    pub(super) fn refuse_clauses_of_later_declarators(&mut self) {
        if let Some(clause) = self.clauses_up_to(self.at - 1).first() {
            let problem =
                Problem::new(Fault::Contract, clause.span, "only the first name of a declaration can have clauses");
            self.report(problem.with_help("declare this one by itself".to_owned()));
        }
    }

    /// Returns what [`Parser::close_statement`] needs.
    pub(super) fn open_statement(&mut self) -> usize {
        // What stands in the condition of an `if` belongs to it, and not to its body. What stands at
        // an `else` belongs to that branch.
        let follows_else = self.at > 0 && self.tokens[self.at - 1].symbol == sym::ELSE;
        if let Some(index) = self.at.checked_sub(1 + usize::from(follows_else)) {
            self.allows_up_to(index);
        }
        let outer = self.allows.len();
        self.allows_up_to(self.at);
        outer
    }

    /// The `allow` that stands above the statement, or in it but in no inner one.
    pub(super) fn close_statement(&mut self, outer: usize) -> Option<Allow> {
        self.allows_up_to(self.at.saturating_sub(1));
        let last = *self.allows[outer..].last()?;
        for other in self.allows.split_off(outer).into_iter().filter(|other| other.keyword != last.keyword) {
            if self.warnings.len() < limits::REPORTED_PROBLEMS {
                let warning = Problem::new(Fault::UnusedContract, other.keyword, "this statement has another `allow`");
                self.warnings.push(warning.with_help("one covers the whole statement".to_owned()));
            }
        }
        Some(last)
    }

    /// `None` if the next token is on a later line than the `allow` is about.
    pub(super) fn on_same_line(&self, allow: Allow) -> Option<Allow> {
        are_on_one_line(&self.tokens[allow.token..=self.at]).then_some(Allow { token: self.at, ..allow })
    }

    pub(super) fn refuse_clauses_at_end_of_block(&mut self) {
        let outer = self.allows.len();
        self.allows_up_to(self.at);
        for allow in self.allows.split_off(outer) {
            self.report(Problem::new(Fault::Contract, allow.keyword, MISPLACED_ALLOW));
        }
    }

    fn allows_up_to(&mut self, index: usize) {
        while let Some((comment, found)) = self.comment_up_to(index) {
            for clause in found {
                match (&clause.kind, comment.placement) {
                    (ClauseKind::Invalid, _) => {}
                    (ClauseKind::Allow(_), Placement::AboveCode) => {
                        self.allows.push(Allow { keyword: clause.span, token: comment.next })
                    }
                    // Its statement is left out of this build, and so is it.
                    (
                        ClauseKind::Allow(_),
                        Placement::PastOmission | Placement::AboveSkippedCode | Placement::AboveEmptyMacro,
                    ) => {}
                    _ => self.misplaced(&clause),
                }
            }
        }
    }

    fn misplaced(&mut self, clause: &Clause) {
        let message = match clause.kind {
            ClauseKind::Allow(_) => MISPLACED_ALLOW,
            _ => "this clause must be above a function",
        };
        self.report(Problem::new(Fault::Contract, clause.span, message));
    }
}

/// `starts` has the index of each item's first token.
pub(super) fn passed_over(items: &[Item], starts: &[usize], tokens: &[Token]) -> Vec<PassedOver> {
    let mut found = Vec::new();
    let mut contract: Option<(Symbol, Span)> = None;
    for (index, item) in items.iter().enumerate() {
        let (declarators, clauses) = match item {
            Item::Function(function, clauses) => (vec![&function.declarator], &clauses[..]),
            Item::Declaration(declaration, clauses) => {
                (declaration.declarators.iter().map(|(declarator, _)| declarator).collect(), &clauses[..])
            }
            _ => (Vec::new(), &[][..]),
        };
        contract = match (declarators.first(), clauses.first()) {
            (Some(owner), Some(clause)) => Some((owner.name.symbol, clause.span)),
            _ => contract.filter(|_| are_on_one_line(&tokens[starts[index - 1]..=starts[index]])),
        };
        let Some((owner, clause)) = contract else { continue };
        let functions =
            declarators.iter().filter(|it| matches!(it.derivations.last(), Some(Derivation::Function { .. })));
        let others = functions.map(|declarator| declarator.name.symbol).filter(|&function| function != owner);
        found.extend(others.map(|function| PassedOver { function, owner, clause }));
    }
    found
}

/// All that a macro expands to counts as one line.
fn are_on_one_line(tokens: &[Token]) -> bool {
    tokens.iter().skip(1).all(|token| !token.has(LINE_START))
}
