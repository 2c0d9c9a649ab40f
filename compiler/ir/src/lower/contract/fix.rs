//! `fix`: an input that has one value.

use hdd_syntax::ast::{Expr, ExprKind, UnaryOp};
use hdd_syntax::{Symbol, did_you_mean};

use super::term::{Part, Variables};
use super::{Draft, contract_error, with_help};
use crate::contract::{Pin, Pinned, Root};
use crate::lower::types::Type;
use crate::lower::{Lowered, Lowerer, Meaning};

impl Lowerer<'_> {
    pub(super) fn fix(&mut self, draft: &mut Draft, operand: &Expr, value: &Expr) -> Lowered<()> {
        let part = self.single_part(draft, operand)?;
        let ty = part.ty;
        if let Some(function) = self.types.pointee(ty).filter(|&target| self.types.function(target).is_some()) {
            let name = self.fixed_function(function, value)?;
            return self.pin(draft, part, Pinned::Function(name));
        }
        if !ty.is_integer() {
            return Err(contract_error(operand.span, "only an integer or a function pointer can be fixed"));
        }
        let number = self.constant(value)?;
        if !ty.holds(number) {
            return Err(contract_error(value.span, "this value does not fit the type"));
        }
        let word = number as u64 & ty.width().mask();
        let (Root::Parameter(index), []) = (part.root, &part.steps[..]) else {
            return self.pin(draft, part, Pinned::Integer(ty.width(), word));
        };
        match draft.contract.fixed.iter().find(|(fixed, _)| *fixed == index) {
            None => draft.contract.fixed.push((index, word)),
            Some(&(_, earlier)) if earlier == word => {}
            Some(_) => return Err(contract_error(value.span, "this parameter is already fixed to another value")),
        }
        Ok(())
    }

    /// An operand with no index variable.
    pub(super) fn single_part(&mut self, draft: &mut Draft, operand: &Expr) -> Lowered<Part> {
        let mut variables = Variables::default();
        let part = self.part(draft, operand, &mut variables)?;
        match variables.0.first() {
            Some(name) => Err(contract_error(name.span, format!("`{}` is not declared", name.symbol))),
            None => Ok(part),
        }
    }

    pub(super) fn pin(&mut self, draft: &mut Draft, part: Part, content: Pinned) -> Lowered<()> {
        let span = part.span;
        let place = self.term(draft, part).address(&Default::default());
        let (object, offset) = place.ok_or_else(|| contract_error(span, "this is out of bounds"))?;
        match draft.contract.pin(&object, offset) {
            None => {
                let clause = draft.clause_spans.len() as u32 - 1;
                draft.contract.pins.push(Pin { object, offset, content, clause });
            }
            Some(earlier) if (earlier.offset, &earlier.content) == (offset, &content) => {}
            Some(_) => return Err(contract_error(span, "another clause gives this another value")),
        }
        Ok(())
    }

    /// A name that this unit does not declare is left for the tracer to find among the sources.
    fn fixed_function(&mut self, wanted: Type, value: &Expr) -> Lowered<Symbol> {
        let named = if let ExprKind::Unary(UnaryOp::AddressOf, inner) = &value.kind { inner } else { value };
        let ExprKind::Name(name) = named.kind else {
            return Err(contract_error(value.span, "expected the name of a function"));
        };
        let Some(global) = self.global_index.get(&name).map(|&index| &self.globals[index]) else { return Ok(name) };
        if self.types.function(global.ty).is_none() {
            let functions = self.globals.iter().filter(|it| self.types.function(it.ty).is_some());
            let help = did_you_mean(name.as_str(), functions.map(|it| it.name.as_str()));
            return Err(Box::new(contract_error(value.span, format!("`{name}` is no function")).with_help(help)));
        }
        if !global.is_implicit && !self.types.are_compatible(global.ty, wanted) {
            let problem = contract_error(value.span, format!("`{name}` has another type than this pointer's function"));
            return Err(with_help(problem, "their parameters and results must agree"));
        }
        Ok(global.symbol)
    }

    /// Lets each fixed global stand for its number, until the scope ends.
    pub(super) fn bind_fixed_globals(&mut self, draft: &Draft) {
        for pin in draft.contract.pins.iter().filter(|pin| pin.object.path.is_empty()) {
            if let (Root::Global(_), Pinned::Integer(_, value)) = (pin.object.root, &pin.content)
                && let Some(&(name, _)) = draft.contract.roots.get(&pin.object.root)
                && let Some(global) = self.global_index.get(&name).map(|&index| &self.globals[index])
                && global.ty.is_integer()
            {
                self.names.bind(name, Meaning::Constant(*value, global.ty));
            }
        }
    }
}
