//! The clauses about parameters and globals.

use hdd_masking::Class;
use hdd_syntax::ast::{Expr, ExprKind};
use hdd_syntax::contract::{Clause, ClauseKind, MISPLACED_ALLOW, Range};

use super::term::{Part, Variables};
use super::{Draft, contract_error, with_help};
use crate::contract::Root;
use crate::contract::layout::Step;
use crate::contract::rule::{Distribution, Rule, Sum};
use crate::lower::constant::Constant;
use crate::lower::types::{Kind, Type};
use crate::lower::{Lowered, Lowerer};

impl Lowerer<'_> {
    pub(super) fn any_clause(&mut self, draft: &mut Draft, clause: &Clause, is_in_source: bool) -> Lowered<()> {
        if clause.is_about_calls() {
            return self.source(draft, clause, is_in_source);
        }
        self.clause(draft, clause)?;
        self.check_index_variables(clause)
    }

    fn clause(&mut self, draft: &mut Draft, clause: &Clause) -> Lowered<()> {
        draft.clause_spans.push(clause.span);
        match &clause.kind {
            ClauseKind::Empty => {}
            // The parser has said why.
            ClauseKind::Invalid => draft.is_faulty = true,
            ClauseKind::Allow(None) => return Err(contract_error(clause.span, MISPLACED_ALLOW)),
            ClauseKind::Allow(Some(calls)) => self.allow_calls(draft, calls, clause.span)?,
            ClauseKind::Secret(operand) => self.classify(draft, operand, Class::Secret, None, false)?,
            ClauseKind::Public(operand, range) => {
                self.classify(draft, operand, Class::Public, range.as_ref(), false)?
            }
            ClauseKind::Random(operand, range) => {
                self.classify(draft, operand, Class::Random, range.as_ref(), false)?
            }
            ClauseKind::RandomEach(Expr { kind: ExprKind::Call(..), span }, _) => {
                return Err(with_help(
                    contract_error(*span, "`random each` is about memory"),
                    "each call gives a fresh value anyway: leave out `each`",
                ));
            }
            ClauseKind::RandomEach(operand, range) => {
                self.classify(draft, operand, Class::Random, range.as_ref(), true)?
            }
            ClauseKind::Shares(sum) => self.shares(draft, sum)?,
            ClauseKind::Alias(first, second) => self.alias(draft, first, second)?,
            ClauseKind::Fix(parameter, value) => self.fix(draft, parameter, value)?,
        }
        Ok(())
    }

    fn classify(
        &mut self,
        draft: &mut Draft,
        operand: &Expr,
        class: Class,
        range: Option<&Range>,
        is_fresh_on_each_read: bool,
    ) -> Lowered<()> {
        let mut variables = Variables::default();
        let part = self.part(draft, operand, &mut variables)?;
        let is_in_register = matches!(part.root, Root::Parameter(_))
            && self.types.pointee(part.ty).is_none()
            && !part.steps.iter().any(|(step, _)| *step == Step::Follow);
        if is_fresh_on_each_read && is_in_register {
            let problem = contract_error(operand.span, "an argument has one value, however often it is read");
            return Err(with_help(problem, "`random each` is for a device register; write `random` for one mask"));
        }
        if is_fresh_on_each_read
            && let Root::Global(symbol) = part.root
            && !part.steps.iter().any(|(step, _)| *step == Step::Follow)
            && self.constant_data(Constant { symbol: Some(symbol), word: 0 }, 0).is_some()
        {
            let problem = contract_error(operand.span, "a constant has one value, however often it is read");
            return Err(with_help(problem, "if it is a device register, declare it `volatile`"));
        }
        let mut ty = part.ty;
        while let Kind::Array(inner, _) | Kind::Pointer(inner) = self.types.kind(ty) {
            ty = if inner.is(Type::VOID) { Type::BYTE } else { inner };
        }
        let bounds = range.map(|range| self.range(range, ty, operand)).transpose()?;
        let bounds = bounds.filter(|&(first, last)| ty.holds(first - 1) || ty.holds(last + 1));
        let mask = ty.width().mask();
        let range = bounds.map(|(first, last)| (first as u64 & mask, last as u64 & mask));
        self.add_rule(draft, vec![part], Distribution { class, range, is_fresh_on_each_read }, None, &variables)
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
        let is_folded = |part: &&Part| matches!(part.root, Root::Global(symbol) if self.folded.contains(&symbol));
        if let Some(part) = parts.iter().find(is_folded).filter(|_| distribution.class != Class::Public) {
            let message = "this constant is used in an array's length or a static initialiser, and so it is public";
            return Err(with_help(contract_error(part.span, message), "copy it at run time instead"));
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
            draft.alias_spans.push(first.span.to(second.span));
        }
        Ok(())
    }
}
