//! Clauses about calls: `random f()` and `public f()`, which are called rather than followed, and `allow f()`.

use hdd_masking::Class;
use hdd_syntax::ast::{BinaryOp, Expr, ExprKind, Name, UnaryOp};
use hdd_syntax::contract::{AllowedCalls, Clause, ClauseKind, Range};
use hdd_syntax::{Fault, Span, Symbol, did_you_mean, sym};

use super::{Draft, contract_error, with_help};
use crate::contract::{AllowedCall, Fill, Pinned, Source};
use crate::lower::arithmetic::low_bits;
use crate::lower::function::parameters;
use crate::lower::types::{Kind, Length, Type};
use crate::lower::{Lowered, Lowerer, OBJECT_BYTES, Reference};

/// A function, or the function behind a pointer, as a clause sees it.
struct Prototype {
    name: Symbol,
    result: Type,
    parameters: Vec<Type>,
    /// From all its declarations: the index of a parameter, its name, and where that stands.
    names: Vec<(usize, Symbol, Option<Span>)>,
}

/// The name in `random f()`, unless more than a name is called.
pub(super) fn called_name(clause: &Clause) -> Option<Symbol> {
    let (ClauseKind::Random(call, _) | ClauseKind::Public(call, _)) = &clause.kind else { return None };
    let ExprKind::Call(callee, _) = &call.kind else { return None };
    if let ExprKind::Name(name) = callee.kind { Some(name) } else { None }
}

impl Lowerer<'_> {
    /// A clause from outside the source may name a function that only another file declares.
    pub(super) fn source(&mut self, draft: &mut Draft, clause: &Clause, is_in_source: bool) -> Lowered<()> {
        let (class, call, range) = match &clause.kind {
            ClauseKind::Random(call, range) => (Class::Random, call, range.as_ref()),
            ClauseKind::Public(call, range) => (Class::Public, call, range.as_ref()),
            _ => unreachable!("no other clause is about calls"),
        };
        let ExprKind::Call(callee, arguments) = &call.kind else { unreachable!("the clause is about calls") };
        let name = called_name(clause).filter(|name| !draft.names.contains_key(name));
        let declared = name.and_then(|name| self.global_index.get(&name).copied());
        let source = match (name, declared) {
            (Some(name), Some(index)) if let Some(prototype) = self.function_prototype(index) => {
                self.module.outline.references.push(Reference { at: callee.span, target: self.globals[index].span });
                let mut source = self.describe_source(&prototype, class, call, range)?;
                if class == Class::Random && self.globals[index].is_pure {
                    let message = format!("`{name}` is declared `const` or `pure`, so two calls may give one mask");
                    let help = "remove the attribute: it lets other compilers merge the calls";
                    self.warn_of_contract(Fault::Hazard, callee.span, message, help.to_owned());
                }
                // The C library's `rand` and `random` never set bit 31, which so would mask nothing.
                let is_library = !self.defined_functions.contains(&name) && prototype.parameters.is_empty();
                if is_library && prototype.result.is_signed() && matches!(name.as_str(), "rand" | "random" | "lrand48")
                {
                    source.max = source.max.min(i32::MAX as u64);
                }
                Source { function: self.globals[index].symbol, ..source }
            }
            (Some(name), None) if is_in_source => {
                return Err(self.no_function(Name { symbol: name, span: callee.span }));
            }
            (Some(name), None) if arguments.is_empty() => {
                self.ranged_source(name, class, self.types.size_t(), call, range)?
            }
            (Some(_), None) => return Ok(()),
            _ => {
                draft.clause_spans.push(clause.span);
                return self.source_behind_pointer(draft, class, call, range);
            }
        };
        match draft.contract.sources.iter().find(|known| known.function == source.function) {
            None => draft.contract.sources.push(source),
            Some(known) if *known == source => {}
            Some(_) => {
                return Err(contract_error(clause.span, format!("two clauses disagree about `{}`", source.function)));
            }
        }
        Ok(())
    }

    fn source_behind_pointer(
        &mut self,
        draft: &mut Draft,
        class: Class,
        call: &Expr,
        range: Option<&Range>,
    ) -> Lowered<()> {
        let ExprKind::Call(callee, _) = &call.kind else { unreachable!("the clause is about calls") };
        let pointer = if let ExprKind::Unary(UnaryOp::Dereference, pointer) = &callee.kind { pointer } else { callee };
        let part = self.single_part(draft, pointer)?;
        let name = Symbol::new(self.unit.map.place(pointer.span).text());
        let function = self.types.pointee(part.ty).and_then(|target| self.types.function(target));
        let function = function.ok_or_else(|| contract_error(callee.span, format!("there is no function `{name}`")))?;
        let names = function.parameter_names.iter().enumerate().filter(|(_, name)| **name != sym::EMPTY);
        let prototype = Prototype {
            name,
            result: function.result,
            parameters: function.parameters.clone().unwrap_or_default(),
            names: names.map(|(index, &name)| (index, name, None)).collect(),
        };
        let source = self.describe_source(&prototype, class, call, range)?;
        self.pin(draft, part, Pinned::Source(source))
    }

    /// A function that this unit does not declare may be one of another source's. If there is none, the
    /// clause lets nothing through, and is warned of for that.
    pub(super) fn allow_calls(&mut self, draft: &mut Draft, calls: &AllowedCalls, at: Span) -> Lowered<()> {
        if !calls.has_reason {
            let help = format!("say why: `allow {}() the ciphertext is public`", calls.callee.symbol);
            return Err(with_help(contract_error(at, "`allow` needs a reason"), help));
        }
        let mut symbol = |name: Name| match self.global_index.get(&name.symbol).map(|&index| &self.globals[index]) {
            Some(global) if self.types.function(global.ty).is_none() => Err(self.no_function(name)),
            Some(global) => {
                self.module.outline.references.push(Reference { at: name.span, target: global.span });
                Ok(global.symbol)
            }
            None => Ok(name.symbol),
        };
        let (callee, caller) = (symbol(calls.callee)?, calls.caller.map(symbol).transpose()?);
        draft.contract.allowed_calls.push(AllowedCall { callee, caller, clause: draft.clause_spans.len() as u32 - 1 });
        Ok(())
    }

    fn no_function(&self, name: Name) -> Box<hdd_syntax::Problem> {
        let functions = self.globals.iter().filter(|it| self.types.function(it.ty).is_some());
        let help = did_you_mean(name.symbol.as_str(), functions.map(|it| it.name.as_str()));
        Box::new(contract_error(name.span, format!("there is no function `{}`", name.symbol)).with_help(help))
    }

    fn function_prototype(&self, index: usize) -> Option<Prototype> {
        let global = &self.globals[index];
        let function = self.types.function(global.ty)?;
        let lists = global.prototypes.iter().map(|(declarator, _)| parameters(declarator));
        let names = lists.flat_map(|list| list.iter().map(|it| it.declarator.name).enumerate());
        Some(Prototype {
            name: global.name,
            result: function.result,
            parameters: function.parameters.clone().unwrap_or_default(),
            names: names
                .filter(|(_, it)| it.symbol != sym::EMPTY)
                .map(|(index, it)| (index, it.symbol, Some(it.span)))
                .collect(),
        })
    }

    fn describe_source(
        &mut self,
        function: &Prototype,
        class: Class,
        call: &Expr,
        range: Option<&Range>,
    ) -> Lowered<Source> {
        let ExprKind::Call(_, arguments) = &call.kind else { unreachable!("the clause is about calls") };
        let (name, fill) = (function.name, self.fill_of(function, arguments)?);
        let ty = fill.map_or(function.result, |(_, element)| element);
        if !ty.is_integer() {
            let help = format!("if it writes through a pointer, write `{name}(*out)` or `{name}(out[len])`");
            return Err(with_help(contract_error(call.span, format!("`{name}` returns no integer")), help));
        }
        Ok(Source { fills: fill.map(|(fill, _)| fill), ..self.ranged_source(name, class, ty, call, range)? })
    }

    fn ranged_source(
        &mut self,
        function: Symbol,
        class: Class,
        ty: Type,
        call: &Expr,
        range: Option<&Range>,
    ) -> Lowered<Source> {
        let bounds = range.map(|range| self.range(range, ty, call)).transpose()?;
        let max = match bounds {
            Some((0, last)) => last as u64,
            Some(_) if class == Class::Random => {
                return Err(contract_error(call.span, "the range of a function must start at 0"));
            }
            Some((1.., last)) => last as u64,
            _ => low_bits(ty.bits()),
        };
        let word = |bound: i128| bound as u64 & ty.width().mask();
        let range = bounds.filter(|_| class == Class::Public).map(|(first, last)| (word(first), word(last)));
        Ok(Source { function, class, max, range, fills: None })
    }

    /// What the function writes, and the type of each value.
    fn fill_of(&mut self, function: &Prototype, arguments: &[Expr]) -> Lowered<Option<(Fill, Type)>> {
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
    fn count(&mut self, function: &Prototype, expr: &Expr) -> Lowered<(Option<u32>, i128)> {
        match &expr.kind {
            ExprKind::Name(name) if function.names.iter().any(|it| it.1 == *name) || self.constant(expr).is_err() => {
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

    /// A parameter of the function. Where its declarations name none, the only pointer or the only
    /// integer goes by any name.
    fn argument(&mut self, function: &Prototype, expr: &Expr, is_pointer: bool) -> Lowered<(u32, Type)> {
        let ExprKind::Name(name) = expr.kind else {
            return Err(contract_error(expr.span, "expected the name of a parameter"));
        };
        let types = &function.parameters;
        let names: Vec<&str> = function.names.iter().map(|it| it.1.as_str()).collect();
        let fitting: Vec<usize> = (0..types.len()).filter(|&index| types[index].is_integer() != is_pointer).collect();
        let index = match (function.names.iter().find(|it| it.1 == name), &fitting[..]) {
            (Some(&(index, _, target)), _) if index < types.len() => {
                self.module.outline.references.extend(target.map(|target| Reference { at: expr.span, target }));
                index
            }
            (_, &[only]) if names.is_empty() => only,
            (_, fitting) => {
                let only = if let &[only] = fitting { names.get(only) } else { None };
                let help = did_you_mean(name.as_str(), names.iter().copied())
                    .or(only.map(|it| format!("did you mean `{it}`?")));
                let problem = contract_error(expr.span, format!("`{}` has no parameter `{name}`", function.name));
                return Err(Box::new(problem.with_help(help)));
            }
        };
        Ok((index as u32, types[index]))
    }
}
