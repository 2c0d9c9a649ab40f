//! Calls, and how types are passed.

use hdd_masking::Width;
use hdd_syntax::ast::{Expr, ExprKind, UnaryOp};
use hdd_syntax::{Span, Symbol};

use super::arithmetic::Value;
use super::types::{FunctionType, Kind, Type};
use super::{Lowered, Lowerer, Meaning, type_error, unsupported};
use crate::abi::SMALL_AGGREGATE_BYTES;
use crate::cfg::{Call, Callee, Inst, Operand, Shape, Signature, WORD};

impl Lowerer<'_> {
    /// Nothing is demanded of a result that the program ignores.
    pub(super) fn call(
        &mut self,
        callee: &Expr,
        arguments: &[Expr],
        demand: Option<Width>,
        span: Span,
    ) -> Lowered<Value> {
        if let ExprKind::Name(name) = callee.kind {
            let global = match self.names.get(name) {
                None => Some(None),
                Some(Meaning::Global(index)) => self.types.function(self.globals[index].ty).map(|_| Some(index)),
                _ => None,
            };
            if let Some(declared) = global {
                if !self.defined_functions.contains(&name)
                    && declared.is_none_or(|index| self.globals[index].symbol == name)
                    && let Some(value) = self.builtin(name.as_str(), arguments, demand.unwrap_or(WORD), span)?
                {
                    return Ok(value);
                }
                let index = declared.map_or_else(|| self.implicit_function(name, callee.span), Ok)?;
                let global = &self.globals[index];
                if name != self.context.owner && self.context.gnu_inline_symbol == Some(global.symbol) {
                    return Err(unsupported(span, "an inline definition that calls the external one"));
                }
                let never_returns = global.never_returns;
                self.context.calls_setjmp |= global.returns_twice;
                let value = self.invoke(Callee::Direct(global.symbol), global.ty, arguments, demand.is_some(), span)?;
                if never_returns {
                    self.code.emit(Inst::Trap, span);
                }
                return Ok(value);
            }
        }
        let pointer = self.value(callee, WORD)?;
        let ty = self.types.pointee(pointer.ty).unwrap_or(pointer.ty);
        self.invoke(Callee::Indirect(pointer.operand), ty, arguments, demand.is_some(), span)
    }

    /// An undeclared function returns `int`, unless gcc knows better.
    fn implicit_function(&mut self, name: Symbol, at: Span) -> Lowered<usize> {
        let plain = name.as_str().strip_prefix("__builtin_");
        let (result, never_returns) = match plain.unwrap_or(name.as_str()) {
            "malloc" | "calloc" | "realloc" => (self.types.pointer_to(Type::VOID), false),
            "strlen" => (self.types.size_t(), false),
            "abort" | "exit" => (Type::VOID, true),
            "memcmp" | "strcmp" | "strncmp" | "printf" | "puts" | "putchar" | "free" => (Type::INT, false),
            _ if plain.is_some()
                || ["__sync_", "__atomic_", "_mm_", "_mm256_", "_mm512_"]
                    .iter()
                    .any(|it| name.as_str().starts_with(it)) =>
            {
                return Err(unsupported(at, &format!("`{name}`")));
            }
            _ => (Type::INT, false),
        };
        let name = plain.map_or(name, Symbol::new);
        if let Some(&index) = self.global_index.get(&name) {
            return Ok(index);
        }
        let ty = self.types.add_function(FunctionType {
            result,
            parameters: None,
            parameter_names: Vec::new(),
            is_variadic: false,
        });
        let index = self.add_global(name, ty, at);
        (self.globals[index].is_implicit, self.globals[index].never_returns) = (true, never_returns);
        Ok(index)
    }

    fn invoke(&mut self, callee: Callee, ty: Type, arguments: &[Expr], is_used: bool, span: Span) -> Lowered<Value> {
        let not_callable = || type_error(span, format!("cannot call {}", self.types.noun(ty)));
        let function = self.types.function(ty).ok_or_else(not_callable)?;
        let parameters = function.parameters.as_deref().unwrap_or_default();
        let takes_more = function.is_variadic || function.parameters.is_none();
        if arguments.len() < parameters.len() || (arguments.len() > parameters.len() && !takes_more) {
            return Err(wrong_argument_count(parameters.len(), arguments.len(), span));
        }
        let result = self.result_shape(function.result, span)?;
        let signature = Signature { parameters: Vec::new(), result, is_variadic: function.is_variadic };
        let mut call = Call { callee, signature, arguments: Vec::new(), result: None, result_address: None };
        for (index, argument) in arguments.iter().enumerate() {
            let declared = parameters.get(index).copied();
            let value = self.value(argument, declared.map_or(WORD, Type::demand))?;
            let ty = declared.unwrap_or(value.ty.promoted());
            call.arguments.push(self.convert_whole(value, ty, argument.span)?.operand);
            let mut shape = self.shape(ty, argument.span)?;
            if let Shape::Pointer { member_bytes, .. } = &mut shape {
                *member_bytes = self.size_of_addressed_member(argument);
            }
            call.signature.parameters.push(shape);
        }
        match result {
            Some(Shape::Aggregate { .. }) => {
                let slot = self.temporary(function.result);
                call.result_address = Some(self.code.slot_address(slot, span));
            }
            Some(_) if is_used => call.result = Some(self.code.register()),
            _ => {}
        }
        let operand = call.result.map(Operand::Reg).or(call.result_address);
        self.code.emit(Inst::Call(Box::new(call)), span);
        Ok(operand.map_or(Value::VOID, |operand| Value::whole(operand, function.result)))
    }

    fn size_of_addressed_member(&mut self, argument: &Expr) -> Option<u32> {
        let (member, is_addressed) = match &argument.kind {
            ExprKind::Unary(UnaryOp::AddressOf, operand) => (&**operand, true),
            _ => (argument, false),
        };
        (matches!(member.kind, ExprKind::Member(..)) && is_plain_path(member)).then_some(())?;
        let ty = self.unevaluated(|it| it.place(member)).ok()?.ty;
        (is_addressed || matches!(self.types.kind(ty), Kind::Array(..))).then_some(())?;
        self.closed_size(ty)?.try_into().ok()
    }

    pub(super) fn result_shape(&self, ty: Type, at: Span) -> Lowered<Option<Shape>> {
        (!ty.is(Type::VOID)).then(|| self.shape(ty, at)).transpose()
    }

    pub(super) fn shape(&self, ty: Type, at: Span) -> Lowered<Shape> {
        self.types.check_is_supported(ty, at)?;
        match (self.types.kind(ty), self.types.record(ty)) {
            (Kind::Integer(integer), _) => Ok(Shape::Integer { width: ty.width(), is_signed: integer.signed }),
            (Kind::Pointer(target), _) => Ok(Shape::Pointer {
                is_restrict: ty.qualifiers.is_restrict,
                to_const: target.qualifiers.is_const,
                member_bytes: None,
            }),
            (Kind::Opaque(what, _), _) => Err(unsupported(at, what)),
            (_, Some(record)) => match record.opaque {
                Some(what) if record.size <= SMALL_AGGREGATE_BYTES => Err(unsupported(at, what)),
                // gcc gives one registers while they last, but no room on the stack.
                _ if record.is_empty && record.size > 0 => Err(unsupported(at, "passing a struct of padding alone")),
                _ => {
                    let registers = match record.size {
                        0 => Some(0),
                        1..=SMALL_AGGREGATE_BYTES => record.classes.registers(),
                        _ => None,
                    };
                    Ok(Shape::Aggregate { size: record.size, align: record.align, registers })
                }
            },
            _ => Err(type_error(at, format!("{} cannot be passed or returned", self.types.noun(ty)))),
        }
    }
}

/// Whether it is only names, members and subscripts, so that lowering it twice declares nothing and costs little.
fn is_plain_path(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Name(_) | ExprKind::Integer(..) => true,
        ExprKind::Member(inner, _) | ExprKind::Unary(UnaryOp::Dereference, inner) => is_plain_path(inner),
        ExprKind::Index(operands) => operands.iter().all(is_plain_path),
        _ => false,
    }
}

pub(super) fn wrong_argument_count(expected: usize, found: usize, at: Span) -> Box<hdd_syntax::Problem> {
    let plural = if expected == 1 { "" } else { "s" };
    type_error(at, format!("this function takes {expected} argument{plural}, not {found}"))
}
