//! `random f()` and `public f()`: functions that are called rather than followed.

use hdd_masking::Class;
use hdd_syntax::ast::{BinaryOp, Expr, ExprKind, UnaryOp};
use hdd_syntax::contract::{Clause, ClauseKind, Range};
use hdd_syntax::{Span, did_you_mean, sym};

use super::{Draft, contract_error, with_help};
use crate::contract::{Fill, Source};
use crate::lower::arithmetic::low_bits;
use crate::lower::function::parameters;
use crate::lower::types::{Kind, Length, Type};
use crate::lower::{Lowered, Lowerer, OBJECT_BYTES, Reference};

impl Lowerer<'_> {
    /// A clause from outside the source may name a function that only another file declares.
    pub(super) fn source(&mut self, draft: &mut Draft, clause: &Clause, is_in_source: bool) -> Lowered<()> {
        let (class, call, range) = match &clause.kind {
            ClauseKind::Random(call, range) => (Class::Random, call, range.as_ref()),
            ClauseKind::Public(call, range) => (Class::Public, call, range.as_ref()),
            _ => unreachable!("no other clause is about calls"),
        };
        let ExprKind::Call(callee, arguments) = &call.kind else { unreachable!("the clause is about calls") };
        let ExprKind::Name(name) = callee.kind else {
            return Err(contract_error(callee.span, "expected the name of a function"));
        };
        let declared = self.global_index.get(&name).copied();
        let source = match declared.and_then(|index| Some((index, self.types.function(self.globals[index].ty)?))) {
            Some((index, function)) => {
                self.module.outline.references.push(Reference { at: callee.span, target: self.globals[index].span });
                let fill = self.fill_of(index, arguments)?;
                let ty = fill.map_or(function.result, |(_, element)| element);
                if !ty.is_integer() {
                    let help = format!("if it writes through a pointer, write `{name}(*out)` or `{name}(out[len])`");
                    return Err(with_help(contract_error(call.span, format!("`{name}` returns no integer")), help));
                }
                let mut max = self.largest(range, ty, class, call)?;
                // The C library's `rand` never sets the top bit, which so would mask nothing.
                if name.as_str() == "rand" && ty.is(Type::INT) && !self.defined_functions.contains(&name) {
                    max = max.min(i32::MAX as u64);
                }
                Source { function: self.globals[index].symbol, class, max, fills: fill.map(|(fill, _)| fill) }
            }
            None if is_in_source || declared.is_some() => {
                let functions = self.globals.iter().filter(|it| self.types.function(it.ty).is_some());
                let help = did_you_mean(name.as_str(), functions.map(|it| it.name.as_str()));
                return Err(Box::new(
                    contract_error(callee.span, format!("there is no function `{name}`")).with_help(help),
                ));
            }
            None if arguments.is_empty() => {
                Source { function: name, class, max: self.largest(range, Type::SIZE, class, call)?, fills: None }
            }
            None => return Ok(()),
        };
        match draft.contract.sources.iter().find(|known| known.function == source.function) {
            None => draft.contract.sources.push(source),
            Some(known) if *known == source => {}
            Some(_) => return Err(contract_error(clause.span, format!("two clauses disagree about `{name}`"))),
        }
        Ok(())
    }

    fn largest(&mut self, range: Option<&Range>, ty: Type, class: Class, call: &Expr) -> Lowered<u64> {
        match range.map(|range| self.range(range, ty, call)).transpose()? {
            Some((0, last)) => Ok(last as u64),
            Some(_) if class == Class::Random => {
                Err(contract_error(call.span, "the range of a function must start at 0"))
            }
            Some((1.., last)) => Ok(last as u64),
            _ => Ok(low_bits(ty.bits())),
        }
    }

    /// What the function writes, and the type of each value.
    fn fill_of(&mut self, function: usize, arguments: &[Expr]) -> Lowered<Option<(Fill, Type)>> {
        let mut found = None;
        for argument in arguments {
            let (pointer, count) = match &argument.kind {
                ExprKind::Unary(UnaryOp::Dereference, pointer) => (&**pointer, None),
                ExprKind::Index(operands) => (&operands[0], Some(&operands[1])),
                _ => {
                    if self.argument(function, argument, false)?.1.is_integer() {
                        continue;
                    }
                    let problem = contract_error(argument.span, "this does not say how much is written");
                    return Err(with_help(problem, "write `*out` for one element, or `out[len]`"));
                }
            };
            let (index, ty) = self.argument(function, pointer, true)?;
            let target = self.types.pointee(ty).filter(|target| !target.qualifiers.is_const);
            let target =
                target.ok_or_else(|| contract_error(pointer.span, "expected a pointer that can be written through"))?;
            let (element, per_target) = self.scalars_in(target, count.is_some(), argument.span)?;
            let (count_argument, factor) = count.map_or(Ok((None, 1)), |count| self.count(function, count))?;
            let factor = factor.checked_mul(per_target.into()).filter(|it| (1..=OBJECT_BYTES.into()).contains(it));
            let factor =
                factor.ok_or_else(|| contract_error(argument.span, "this count is too small or too large"))? as u64;
            if found
                .replace((Fill { pointer: index, width: element.width(), count_argument, factor }, element))
                .is_some()
            {
                return Err(contract_error(argument.span, "a function can fill only one of its parameters"));
            }
        }
        Ok(found)
    }

    /// What is not made of one type of integer is filled byte by byte.
    fn scalars_in(&self, target: Type, is_counted: bool, at: Span) -> Lowered<(Type, u64)> {
        let element = Some(self.types.innermost(target)).filter(|it| it.is_integer()).unwrap_or(Type::BYTE);
        match (self.types.size(target), self.types.kind(target)) {
            (Some(size), _) => Ok((element, size / element.width().bytes())),
            (None, Kind::Void) if is_counted => Ok((element, 1)),
            (None, Kind::Array(_, Length::Variable(_))) => Err(contract_error(at, "the size of these elements varies")),
            _ => Err(contract_error(at, "the size of what this points to is not known")),
        }
    }

    /// count = constant | parameter | count "*" count
    fn count(&mut self, function: usize, expr: &Expr) -> Lowered<(Option<u32>, i128)> {
        match &expr.kind {
            ExprKind::Name(name) if self.named_argument(function, *name).is_some() || self.constant(expr).is_err() => {
                match self.argument(function, expr, false)? {
                    (index, ty) if ty.is_integer() => Ok((Some(index), 1)),
                    _ => Err(contract_error(expr.span, "a count must be an integer")),
                }
            }
            ExprKind::Binary(BinaryOp::Multiply, operands) => {
                match (self.count(function, &operands[0])?, self.count(function, &operands[1])?) {
                    ((argument, a), (None, b)) | ((None, a), (argument, b)) => Ok((argument, a.saturating_mul(b))),
                    _ => Err(contract_error(expr.span, "a count can depend on only one parameter")),
                }
            }
            _ => self
                .constant(expr)
                .map(|count| (None, count))
                .map_err(|it| with_help(it, "a count is a parameter, a constant, or their product")),
        }
    }

    fn named_argument(&self, function: usize, name: hdd_syntax::Symbol) -> Option<(usize, Span)> {
        let lists = self.globals[function].prototypes.iter().map(|(declarator, _)| parameters(declarator));
        let mut names = lists.flat_map(|list| list.iter().map(|it| it.declarator.name).enumerate());
        names.find(|(_, it)| it.symbol == name).map(|(index, it)| (index, it.span))
    }

    /// A parameter of the function. Where its declarations name none, the only pointer or the only
    /// integer goes by any name.
    fn argument(&mut self, function: usize, expr: &Expr, is_pointer: bool) -> Lowered<(u32, Type)> {
        let ExprKind::Name(name) = expr.kind else {
            return Err(contract_error(expr.span, "expected the name of a parameter"));
        };
        let global = &self.globals[function];
        let types = self.types.function(global.ty).and_then(|it| it.parameters.clone()).unwrap_or_default();
        let lists = global.prototypes.iter().flat_map(|(declarator, _)| parameters(declarator));
        let names: Vec<&str> =
            lists.map(|it| it.declarator.name.symbol).filter(|&it| it != sym::EMPTY).map(|it| it.as_str()).collect();
        let fitting: Vec<usize> = (0..types.len()).filter(|&index| types[index].is_integer() != is_pointer).collect();
        let index = match (self.named_argument(function, name), &fitting[..]) {
            (Some((index, target)), _) if index < types.len() => {
                self.module.outline.references.push(Reference { at: expr.span, target });
                index
            }
            (_, &[only]) if names.is_empty() => only,
            (_, fitting) => {
                let only = if let &[only] = fitting { names.get(only) } else { None };
                let help = did_you_mean(name.as_str(), names.iter().copied())
                    .or(only.map(|it| format!("did you mean `{it}`?")));
                let problem = contract_error(expr.span, format!("`{}` has no parameter `{name}`", global.name));
                return Err(Box::new(problem.with_help(help)));
            }
        };
        Ok((index as u32, types[index]))
    }
}
