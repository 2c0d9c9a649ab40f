//! The clauses about parameters and globals.

use hdd_masking::Class;
use hdd_syntax::ast::{Expr, ExprKind, Name};
use hdd_syntax::contract::{Clause, ClauseKind, Range};

use super::term::{Part, Variables};
use super::{Draft, contract_error, with_help};
use crate::contract::Root;
use crate::contract::rule::{Distribution, Rule, Sum};
use crate::lower::types::{Kind, Type};
use crate::lower::{Lowered, Lowerer};

/// The first parameter, global or function that a clause names.
pub(super) fn subject(clause: &Clause) -> Option<Name> {
    use ClauseKind::*;
    let (Secret(expr) | Public(expr, _) | Random(expr, _) | Shares(expr) | Alias(expr, _) | Fix(expr, _)) =
        &clause.kind
    else {
        return None;
    };
    let mut expr: &Expr = expr;
    loop {
        expr = match &expr.kind {
            &ExprKind::Name(symbol) => return Some(Name { symbol, span: expr.span }),
            ExprKind::Call(callee, _) if clause.is_about_calls() => callee,
            ExprKind::Call(_, arguments) => arguments.first()?,
            ExprKind::Unary(_, inner) | ExprKind::Member(inner, _) | ExprKind::Cast(_, inner) => inner,
            ExprKind::Binary(_, operands) | ExprKind::Index(operands) => &operands[0],
            _ => return None,
        };
    }
}

impl Lowerer<'_> {
    pub(super) fn clause(&mut self, draft: &mut Draft, clause: &Clause) -> Lowered<()> {
        draft.clause_spans.push(clause.span);
        match &clause.kind {
            ClauseKind::Empty => {}
            // The parser has said why.
            ClauseKind::Invalid => draft.is_faulty = true,
            ClauseKind::Allow => return Err(contract_error(clause.span, "`allow` must be on or above a statement")),
            ClauseKind::Secret(operand) => self.classify(draft, operand, Class::Secret, None)?,
            ClauseKind::Public(operand, range) => self.classify(draft, operand, Class::Public, range.as_ref())?,
            ClauseKind::Random(operand, range) => self.classify(draft, operand, Class::Random, range.as_ref())?,
            ClauseKind::Shares(sum) => self.shares(draft, sum)?,
            ClauseKind::Alias(first, second) => self.alias(draft, first, second)?,
            ClauseKind::Fix(parameter, value) => self.fix(draft, parameter, value)?,
        }
        Ok(())
    }

    fn classify(&mut self, draft: &mut Draft, operand: &Expr, class: Class, range: Option<&Range>) -> Lowered<()> {
        let mut variables = Variables::default();
        let part = self.part(draft, operand, &mut variables)?;
        let mut ty = part.ty;
        while let Kind::Array(inner, _) | Kind::Pointer(inner) = self.types.kind(ty) {
            ty = if inner.is(Type::VOID) { Type::BYTE } else { inner };
        }
        let bounds = range.map(|range| self.range(range, ty, operand)).transpose()?;
        let bounds = bounds.filter(|&(first, last)| ty.holds(first - 1) || ty.holds(last + 1));
        let mask = ty.width().mask();
        let range = bounds.map(|(first, last)| (first as u64 & mask, last as u64 & mask));
        self.add_rule(draft, vec![part], Distribution { class, range }, None, &variables)
    }

    /// The first and the last value.
    pub(super) fn range(&mut self, range: &Range, ty: Type, operand: &Expr) -> Lowered<(i128, i128)> {
        if !ty.is_integer() {
            return Err(contract_error(operand.span, format!("{} cannot have a range", self.types.noun(ty))));
        }
        let (first, last) =
            (self.constant(&range.first)?, self.constant(&range.last)? - i128::from(!range.includes_last));
        let at = range.first.span.to(range.last.span);
        if first > last {
            return Err(contract_error(at, "this range is empty"));
        }
        if !ty.holds(first) || !ty.holds(last) {
            return Err(contract_error(at, "this range does not fit the type"));
        }
        Ok((first, last))
    }

    pub(super) fn add_rule(
        &mut self,
        draft: &mut Draft,
        parts: Vec<Part>,
        distribution: Distribution,
        sum: Option<Sum>,
        variables: &Variables,
    ) -> Lowered<()> {
        let clause = draft.clause_spans.len() - 1;
        let is_fixed = |part: &&Part| draft.contract.fixed.iter().any(|&(it, _)| part.root == Root::Parameter(it));
        if let Some(part) = parts.iter().find(is_fixed).filter(|_| distribution.class != Class::Public) {
            return Err(contract_error(part.span, "this parameter is fixed, and so it is public"));
        }
        let terms = parts.into_iter().map(|part| self.term(draft, part)).collect();
        let rule = Rule::new(clause as u32, terms, distribution, sum, variables.len());
        if !rule.covers_anything() {
            return Err(contract_error(draft.clause_spans[clause], "this clause is out of bounds at every index"));
        }
        draft.contract.add_rule(rule);
        Ok(())
    }

    fn parameter(&mut self, draft: &mut Draft, expr: &Expr) -> Lowered<(u32, Type)> {
        match self.part(draft, expr, &mut Variables::default())? {
            Part { root: Root::Parameter(index), steps, ty, .. } if steps.is_empty() => Ok((index, ty)),
            _ => Err(contract_error(expr.span, "expected the name of a parameter")),
        }
    }

    fn alias(&mut self, draft: &mut Draft, first: &Expr, second: &Expr) -> Lowered<()> {
        let mut pointer = |expr: &Expr| match self.parameter(draft, expr)? {
            (_, ty) if self.types.pointee(ty).is_none() => Err(contract_error(expr.span, "only pointers can alias")),
            (_, ty) if ty.qualifiers.is_restrict => Err(with_help(
                contract_error(expr.span, "a `restrict` pointer cannot alias"),
                "remove `restrict`, or this clause",
            )),
            (index, _) => Ok(index),
        };
        let (a, b) = (pointer(first)?, pointer(second)?);
        if a == b {
            return Err(contract_error(second.span, "`alias` needs two different parameters"));
        }
        if !draft.contract.aliases.iter().any(|&pair| pair == (a, b) || pair == (b, a)) {
            draft.contract.aliases.push((a, b));
        }
        Ok(())
    }

    fn fix(&mut self, draft: &mut Draft, parameter: &Expr, value: &Expr) -> Lowered<()> {
        let ((index, ty), number) = (self.parameter(draft, parameter)?, self.constant(value)?);
        if !ty.is_integer() {
            return Err(contract_error(parameter.span, "only an integer can be fixed"));
        }
        if !ty.holds(number) {
            return Err(contract_error(value.span, "this value does not fit the parameter's type"));
        }
        let word = number as u64 & ty.width().mask();
        match draft.contract.fixed.iter().find(|(fixed, _)| *fixed == index) {
            None => draft.contract.fixed.push((index, word)),
            Some(&(_, earlier)) if earlier == word => {}
            Some(_) => return Err(contract_error(value.span, "this parameter is already fixed to another value")),
        }
        Ok(())
    }
}
