//! The operands of clauses: a parameter or a global, or a part of what it holds or points to.

use hdd_syntax::ast::{BinaryOp, Expr, ExprKind, Name, TypeName, UnaryOp};
use hdd_syntax::{Span, Symbol, did_you_mean, sym};

use super::{Draft, contract_error, with_help};
use crate::contract::Root;
use crate::contract::layout::{Dimension, Member, Step};
use crate::contract::rule::{Subscript, Term};
use crate::lower::types::{Field, Kind, Length, Type};
use crate::lower::{Lowered, Lowerer, Meaning, Reference};

const MOST_VARIABLES: usize = 16;

#[derive(Clone)]
pub(super) struct Part {
    pub root: Root,
    pub steps: Vec<(Step, Subscript)>,
    pub ty: Type,
    /// How many elements a pointer parameter was declared with.
    pub length: Option<u64>,
    pub span: Span,
}

/// The index variables of one clause.
#[derive(Clone, Default)]
pub(super) struct Variables(pub Vec<Name>);

impl Variables {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// The empty name is always a new variable.
    pub fn subscript(&mut self, name: Name) -> Lowered<Subscript> {
        let known = self.0.iter().position(|it| it.symbol == name.symbol && it.symbol != sym::EMPTY);
        self.0.extend(known.is_none().then_some(name));
        if self.len() > MOST_VARIABLES {
            return Err(crate::lower::limit_error(name.span, format!("this clause has over {MOST_VARIABLES} indexes")));
        }
        Ok(Subscript::variable(known.unwrap_or(self.len() - 1)))
    }
}

impl Lowerer<'_> {
    pub(super) fn part(&mut self, draft: &mut Draft, expr: &Expr, variables: &mut Variables) -> Lowered<Part> {
        let part = self.inner_part(draft, expr, variables)?;
        // A fixed address by itself stands for the one object there, not for all memory that follows.
        match (part.root, &part.steps[..]) {
            (Root::Device, [_]) => self.element_part(part, Subscript::ZERO, expr.span),
            _ => Ok(part),
        }
    }

    /// `(T *)0x40000000`, as the array that starts there.
    fn device_part(&mut self, ty: &TypeName, address: &Expr, span: Span) -> Lowered<Part> {
        let ty = self.unevaluated(|it| it.type_name(ty))?;
        let element = self.types.pointee(ty).ok_or_else(|| contract_error(span, "expected a cast to a pointer"))?;
        let offset = self.constant(address)?;
        let offset = i64::try_from(offset).ok().and_then(|it| u64::try_from(it).ok());
        let offset = offset.ok_or_else(|| contract_error(address.span, "this is no address"))?;
        let steps = vec![(
            Step::Member(Member { name: sym::EMPTY, offset, first_bit: 0, bit_count: None, size: None }),
            Subscript::ZERO,
        )];
        Ok(Part { root: Root::Device, steps, ty: self.types.array_of(element, Length::Unknown), length: None, span })
    }

    fn inner_part(&mut self, draft: &mut Draft, expr: &Expr, variables: &mut Variables) -> Lowered<Part> {
        let span = expr.span;
        let part = match &expr.kind {
            &ExprKind::Name(name) => self.root(draft, name, span)?,
            ExprKind::Member(function, name) if let Some(local) = self.static_local_name(function, *name) => {
                self.root(draft, local, span)?
            }
            ExprKind::Member(object, name) => {
                let object = self.part(draft, object, variables)?;
                let field = self.field(object.ty, *name, span)?;
                self.member_part(object, field, span)?
            }
            ExprKind::Unary(UnaryOp::Dereference, pointer) => {
                let pointer = self.inner_part(draft, pointer, variables)?;
                self.element_part(pointer, Subscript::ZERO, span)?
            }
            ExprKind::Index(operands) => {
                let array = self.inner_part(draft, &operands[0], variables)?;
                let subscript = self.subscript(draft, &operands[1], variables)?;
                self.element_part(array, subscript, span)?
            }
            ExprKind::Cast(ty, address) if self.constant(address).is_ok() => self.device_part(ty, address, span)?,
            ExprKind::Cast(ty, pointer) => {
                let (ty, pointer) = (self.unevaluated(|it| it.type_name(ty))?, self.part(draft, pointer, variables)?);
                if self.types.pointee(ty).and(self.types.pointee(pointer.ty)).is_none() {
                    return Err(contract_error(span, "a clause can cast only a pointer, to another pointer type"));
                }
                Part { ty, length: None, ..pointer }
            }
            _ => return Err(contract_error(span, "expected a parameter or a global, or a part of one")),
        };
        Ok(Part { span, ..part })
    }

    fn root(&mut self, draft: &Draft, name: Symbol, span: Span) -> Lowered<Part> {
        let (root, ty, length, target) = if let Some(&(index, target)) = draft.names.get(&name) {
            let parameter = draft.parameters[index as usize];
            (Root::Parameter(index), parameter.adjusted, parameter.length, target)
        } else if let Some(global) = self.global_index.get(&name).map(|&index| &self.globals[index]) {
            if self.types.function(global.ty).is_some() {
                let help = format!("to say what it returns, write `random {name}()`");
                return Err(with_help(contract_error(span, format!("`{name}` is a function")), help));
            }
            (Root::Global(global.symbol), global.ty, None, global.span)
        } else {
            if let Some(Meaning::Broken(_)) = self.names.get(name) {
                self.meaning(name, span)?;
            }
            let help = self.suggest_input(draft, name);
            return Err(Box::new(contract_error(span, format!("`{name}` is no parameter or global")).with_help(help)));
        };
        self.module.outline.references.push(Reference { at: span, target });
        Ok(Part { root, steps: Vec::new(), ty, length, span })
    }

    pub(super) fn suggest_input(&self, draft: &Draft, name: Symbol) -> Option<String> {
        if self.module.problems.len() >= hdd_syntax::limits::REPORTED_PROBLEMS {
            return None;
        }
        let globals = self.globals.iter().filter(|it| self.types.function(it.ty).is_none()).map(|it| it.name);
        did_you_mean(name.as_str(), draft.names.keys().copied().chain(globals).map(Symbol::as_str))
    }

    /// `function.name`.
    fn static_local_name(&self, function: &Expr, name: Symbol) -> Option<Symbol> {
        let ExprKind::Name(function) = function.kind else { return None };
        let Some(Meaning::Global(index)) = self.names.get(function) else { return None };
        self.globals[index].definition.map(|_| Symbol::new(&format!("{function}.{name}")))
    }

    pub(super) fn member_part(&self, mut object: Part, field: Field, at: Span) -> Lowered<Part> {
        if field.bits.is_some() {
            let problem = contract_error(at, format!("`{}` is a bit-field, and shares its bytes", field.name));
            return Err(with_help(problem, "cover the whole struct with `secret`, `public` or `random`"));
        }
        let member = Member {
            name: field.name,
            offset: field.offset,
            first_bit: 0,
            bit_count: None,
            size: self.closed_size(field.ty),
        };
        object.steps.push((Step::Member(member), Subscript::ZERO));
        Ok(Part { ty: field.ty, length: None, ..object })
    }

    pub(super) fn element_part(&self, mut array: Part, subscript: Subscript, at: Span) -> Lowered<Part> {
        let Some((element, dimension @ Dimension { stride, length })) = self.dimension(array.ty, array.length) else {
            return Err(contract_error(at, format!("cannot index {}", self.types.noun(array.ty))));
        };
        if stride.is_none() && subscript != Subscript::ZERO {
            let problem = contract_error(at, "the size of these elements is not known");
            return Err(if self.types.varies(element) {
                with_help(problem, "`fix` the parameter that gives it")
            } else {
                problem
            });
        }
        if let Some((index, length)) = subscript.as_constant().zip(length)
            && !(0..length as i64).contains(&index)
        {
            return Err(contract_error(at, format!("the index {index} is outside an array of {length}")));
        }
        if let Kind::Pointer(_) = self.types.kind(array.ty) {
            array.steps.push((Step::Follow, Subscript::ZERO));
        }
        array.steps.push((Step::Index(dimension), subscript));
        Ok(Part { ty: element, length: None, ..array })
    }

    fn subscript(&mut self, draft: &Draft, expr: &Expr, variables: &mut Variables) -> Lowered<Subscript> {
        let unreadable = || contract_error(expr.span, "an index takes `+ - * / % & | ^ << >>` and small numbers");
        let (op, left, right) = match &expr.kind {
            &ExprKind::Name(symbol) if self.is_index_variable(symbol) => {
                return variables.subscript(Name { symbol, span: expr.span });
            }
            ExprKind::Binary(op, operands) if self.has_index_variable(expr) => {
                (*op, self.subscript(draft, &operands[0], variables)?, &operands[1])
            }
            ExprKind::Unary(UnaryOp::Negate, operand) => (BinaryOp::Subtract, Subscript::ZERO, &**operand),
            _ => {
                let constant = self.constant(expr).map_err(|problem| match problem.help {
                    None => {
                        with_help(problem, "`fix` the parameter, or use an index that names no parameter or global")
                    }
                    Some(_) => problem,
                })?;
                if let ExprKind::Name(name) = expr.kind {
                    let reference = draft.names.get(&name).map(|&(_, target)| Reference { at: expr.span, target });
                    self.module.outline.references.extend(reference);
                }
                return Ok(Subscript::Affine(constant.try_into().map_err(|_| unreadable())?, Vec::new()));
            }
        };
        Subscript::combine(op, left, self.subscript(draft, right, variables)?).ok_or_else(unreadable)
    }

    pub(super) fn is_index_variable(&self, name: Symbol) -> bool {
        match self.names.get(name) {
            Some(Meaning::Global(index)) => self.types.function(self.globals[index].ty).is_some(),
            meaning => meaning.is_none(),
        }
    }

    fn has_index_variable(&self, expr: &Expr) -> bool {
        match &expr.kind {
            &ExprKind::Name(name) => self.is_index_variable(name),
            ExprKind::Unary(_, operand) => self.has_index_variable(operand),
            ExprKind::Binary(_, operands) => operands.iter().rev().any(|it| self.has_index_variable(it)),
            _ => false,
        }
    }

    pub(super) fn term(&mut self, draft: &mut Draft, Part { root, steps, ty, length, .. }: Part) -> Term {
        let layout = match root {
            Root::Parameter(_) if let (Some(_), Some(&(_, layout))) = (length, draft.contract.roots.get(&root)) => {
                layout
            }
            _ => self.layout(draft, ty),
        };
        Term { root, steps, layout }
    }
}
