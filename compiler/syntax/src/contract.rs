//! The clauses of `hdd:` comments and of `hdd.toml`. Their operands are C expressions.

mod comment;
mod shape;

pub(crate) use self::comment::{Reading, length_of_plain_comments, read_bare, read_comments};
pub(crate) use self::shape::may_hold_clauses;
use crate::ast::{Expr, ExprKind, Name};
use crate::{Span, Symbol};

pub const KEYWORDS: [&str; 7] = ["secret", "public", "random", "shares", "alias", "fix", "allow"];

pub const MISPLACED_ALLOW: &str = "`allow` must be on or above a statement, or name a function: `allow f() REASON`";

/// One item of a comma-separated list: `secret a, b` is two clauses.
#[derive(Debug)]
pub struct Clause {
    pub kind: ClauseKind,
    pub span: Span,
}

#[derive(Debug)]
pub enum ClauseKind {
    /// A comment with nothing after `hdd:`, or one that does not parse. It still makes an entry.
    Empty,
    Invalid,
    Secret(Expr),
    /// Here and in `Random`: an input, or a call that stands for every call of that function.
    Public(Expr, Option<Range>),
    Random(Expr, Option<Range>),
    /// `random each`: every read gives a fresh value.
    RandomEach(Expr, Option<Range>),
    Shares(Expr),
    Alias(Expr, Expr),
    Fix(Expr, Expr),
    /// On a statement, the calls that it seems to name are only the start of its reason.
    Allow(Option<AllowedCalls>),
}

/// `allow callee() REASON`, or `allow callee() in caller() REASON`.
#[derive(Debug)]
pub struct AllowedCalls {
    pub callee: Name,
    pub caller: Option<Name>,
    pub has_reason: bool,
}

/// `in first..=last`, or `in first..end`.
#[derive(Debug)]
pub struct Range {
    pub first: Expr,
    pub last: Expr,
    pub includes_last: bool,
}

impl Clause {
    /// Whether this is `random f()` or `public f()`, which belongs to the file and makes no entry.
    pub fn is_about_calls(&self) -> bool {
        use ClauseKind::{Public, Random};
        matches!(&self.kind, Random(operand, _) | Public(operand, _) if matches!(operand.kind, ExprKind::Call(..)))
    }

    /// Whether it can do without an entry.
    pub fn may_be_about_globals(&self) -> bool {
        use ClauseKind::*;
        !matches!(self.kind, Empty | Invalid | Alias(..))
    }

    /// The names in it, but for those of members, and of the parameters of a function that it describes.
    pub fn names(&self) -> Vec<Name> {
        self.names_and_roles().into_iter().map(|(name, _)| name).collect()
    }

    /// Those of [`Clause::names`] that stand in a subscript.
    pub fn subscript_names(&self) -> Vec<Name> {
        self.names_and_roles()
            .into_iter()
            .filter_map(|(name, is_in_subscript)| is_in_subscript.then_some(name))
            .collect()
    }

    fn names_and_roles(&self) -> Vec<(Name, bool)> {
        use ClauseKind::*;
        let operands = match &self.kind {
            Secret(operand) | Shares(operand) => vec![operand],
            Public(operand, range) | Random(operand, range) | RandomEach(operand, range) => {
                range.iter().flat_map(|range| [&range.last, &range.first]).chain([operand]).collect()
            }
            Alias(left, right) | Fix(left, right) => vec![right, left],
            Empty | Invalid | Allow(_) => Vec::new(),
        };
        let (mut names, mut waiting) = (Vec::new(), Vec::from_iter(operands.into_iter().map(|it| (it, false))));
        while let Some((expr, is_in_subscript)) = waiting.pop() {
            match &expr.kind {
                &ExprKind::Name(symbol) => names.push((Name { symbol, span: expr.span }, is_in_subscript)),
                ExprKind::Call(callee, _) if self.is_about_calls() => waiting.push((callee, is_in_subscript)),
                ExprKind::Call(_, arguments) => waiting.extend(arguments.iter().rev().map(|it| (it, is_in_subscript))),
                ExprKind::Unary(_, inner) | ExprKind::Member(inner, _) | ExprKind::Cast(_, inner) => {
                    waiting.push((inner, is_in_subscript))
                }
                ExprKind::Binary(_, operands) => waiting.extend(operands.iter().rev().map(|it| (it, is_in_subscript))),
                ExprKind::Index(operands) => waiting.extend([(&operands[1], true), (&operands[0], is_in_subscript)]),
                _ => {}
            }
        }
        names
    }

    /// The first parameter, global or function that the clause describes.
    pub fn subject(&self) -> Option<Name> {
        use ClauseKind::*;
        let mut expr = match &self.kind {
            Secret(expr) | Public(expr, _) | Random(expr, _) | RandomEach(expr, _) | Shares(expr) => expr,
            Alias(expr, _) | Fix(expr, _) => expr,
            Allow(calls) => return calls.as_ref().map(|calls| calls.callee),
            Empty | Invalid => return None,
        };
        loop {
            expr = match &expr.kind {
                &ExprKind::Name(symbol) => return Some(Name { symbol, span: expr.span }),
                ExprKind::Call(callee, _) if self.is_about_calls() => callee,
                ExprKind::Call(_, arguments) => arguments.first()?,
                ExprKind::Unary(_, inner) | ExprKind::Member(inner, _) | ExprKind::Cast(_, inner) => inner,
                ExprKind::Binary(_, operands) | ExprKind::Index(operands) => &operands[0],
                _ => return None,
            };
        }
    }
}

/// A function that stands as near to a contract as the one that has it: in the same declaration, on
/// the same line, or in the same macro.
#[derive(Debug)]
pub struct PassedOver {
    pub function: Symbol,
    pub owner: Symbol,
    pub clause: Span,
}
