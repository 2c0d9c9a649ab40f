//! `switch`, as a search tree of branches in front of its body.

use hdd_masking::Op;
use hdd_syntax::Span;
use hdd_syntax::ast::{self, Expr, Stmt};

use super::arithmetic::Value;
use super::code::Label;
use super::{Lowered, Lowerer, type_error};
use crate::cfg::{Operand, WORD};

/// Up to this many cases are tried one after another.
const LONGEST_CHAIN: usize = 4;

struct Case {
    first: i128,
    last: i128,
    label: Label,
}

struct Cases {
    selector: Value,
    span: Span,
    /// By rising value.
    ranges: Vec<Case>,
    default: Option<Label>,
}

impl Lowerer<'_> {
    pub(super) fn switch(&mut self, selector: &Expr, body: &Stmt) {
        let span = selector.span;
        let mut cases =
            Cases { selector: Value::constant(0, self.types.long()), span, ranges: Vec::new(), default: None };
        self.guarded(|it| {
            let value = it.integer(selector, WORD)?;
            cases.selector = it.convert_whole(value, value.ty.promoted(), span)?;
            Ok(())
        });
        self.find_cases(body, &mut cases);
        let end = self.code.label();
        self.dispatch(&cases, &cases.ranges, cases.default.unwrap_or(end));
        let outer = self.context.break_to.replace(end);
        self.statement(body);
        self.context.break_to = outer;
        self.code.place(end);
    }

    fn find_cases(&mut self, statement: &Stmt, cases: &mut Cases) {
        match statement {
            Stmt::Block(statements) => statements.iter().for_each(|inner| self.find_cases(inner, cases)),
            Stmt::If(_, then, otherwise) => {
                std::iter::once(then).chain(otherwise).for_each(|arm| self.find_cases(arm, cases));
            }
            Stmt::Loop(parts) => self.find_cases(&parts.body, cases),
            Stmt::Allowed(inner, _) => self.find_cases(inner, cases),
            &Stmt::Run(index) => self.in_run(index, |it, inner| it.find_cases(inner, cases)),
            Stmt::Labelled(labelled) => {
                self.guarded(|it| it.add_case(&labelled.0, cases));
                self.find_cases(&labelled.1, cases);
            }
            _ => {}
        }
    }

    fn add_case(&mut self, syntax: &ast::Label, cases: &mut Cases) -> Lowered<()> {
        let label = self.code.label();
        self.context.cases.insert(syntax, label);
        match syntax {
            ast::Label::Named(_) => {}
            ast::Label::Default(span) => {
                if cases.default.replace(label).is_some() {
                    return Err(type_error(*span, "this `switch` already has a `default`"));
                }
            }
            ast::Label::Case(expr, last) => {
                let mut number = |expr| self.constant(expr).map(|number| cases.selector.ty.number(number as u64));
                let first = number(expr)?;
                let last = last.as_ref().map_or(Ok(first), number)?;
                let position = cases.ranges.partition_point(|case| case.last < first);
                if cases.ranges.get(position).is_some_and(|next| next.first <= last) {
                    return Err(type_error(expr.span, "another `case` has this value"));
                }
                if first <= last {
                    cases.ranges.insert(position, Case { first, last, label });
                }
            }
        }
        Ok(())
    }

    fn dispatch(&mut self, cases: &Cases, ranges: &[Case], default: Label) {
        let (Value { operand, ty, .. }, span) = (cases.selector, cases.span);
        let apply = |it: &mut Self, op, left, number: i128| {
            it.code.binary(op, ty.width(), left, Operand::Const(number as u64), span)
        };
        if ranges.len() > LONGEST_CHAIN {
            let (low, high) = ranges.split_at(ranges.len() / 2);
            let (if_low, if_high) = (self.code.label(), self.code.label());
            let is_low = apply(self, if ty.is_signed() { Op::LessSigned } else { Op::Less }, operand, high[0].first);
            self.code.branch(is_low, if_low, if_high, span);
            for (label, half) in [(if_low, low), (if_high, high)] {
                self.code.place(label);
                self.dispatch(cases, half, default);
            }
            return;
        }
        for &Case { first, last, label } in ranges {
            let matches = if first == last {
                apply(self, Op::Equal, operand, first)
            } else {
                let distance = apply(self, Op::Sub, operand, first);
                apply(self, Op::LessOrEqual, distance, last - first)
            };
            let next = self.code.label();
            self.code.branch(matches, label, next, span);
            self.code.place(next);
        }
        self.code.jump(default, span);
    }
}
