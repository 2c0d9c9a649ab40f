//! Function definitions.

use std::cell::Cell;
use std::sync::Arc;

use hdd_syntax::ast::{self, Declarator, Derivation, FunctionDefinition, TypeName};
use hdd_syntax::contract::Clause;
use hdd_syntax::{Problem, Symbol, sym};
use rustc_hash::{FxHashMap, FxHashSet};

use super::arithmetic::Value;
use super::code::{Code, Label};
use super::linkage::Site;
use super::statement::Target;
use super::types::Type;
use super::{Item, Lowered, Lowerer, Meaning, type_error};
use crate::abi::REGISTER;
use crate::cfg::{Definition, Function, Linkage, Operand, Reg, Shape, Signature};

/// What is known of the function, or the initialiser at file scope, that is being lowered.
pub(super) struct Context {
    /// Lends its name to the literals and static locals in it.
    pub owner: Symbol,
    pub literal_count: u32,
    /// Whether a compound literal here has static storage.
    pub is_static: bool,
    pub result: Type,
    pub address_taken: FxHashSet<Symbol>,
    pub break_to: Option<Label>,
    pub continue_at: Option<Label>,
    pub targets: Vec<Target>,
    pub target_index: FxHashMap<Symbol, usize>,
    pub cases: FxHashMap<*const ast::Label, Label>,
    pub demands_everything: bool,
    pub calls_setjmp: bool,
    /// The function's symbol, if under `gnu_inline` that belongs to another definition.
    pub gnu_inline_symbol: Option<Symbol>,
    pub suggestions: Cell<usize>,
}

impl Context {
    pub fn of(owner: Symbol) -> Context {
        Context {
            owner,
            literal_count: 0,
            is_static: true,
            result: Type::VOID,
            address_taken: FxHashSet::default(),
            break_to: None,
            continue_at: None,
            targets: Vec::new(),
            target_index: FxHashMap::default(),
            cases: FxHashMap::default(),
            demands_everything: false,
            calls_setjmp: false,
            gnu_inline_symbol: None,
            suggestions: Cell::new(0),
        }
    }
}

/// Empty if the declarator has no parameter list of its own.
pub(super) fn parameters(declarator: &Declarator) -> &[TypeName] {
    match declarator.derivations.last() {
        Some(Derivation::Function { parameters, .. }) => parameters,
        _ => &[],
    }
}

impl<'u> Lowerer<'u> {
    pub(super) fn function(&mut self, definition: &'u FunctionDefinition, clauses: &'u [Clause]) {
        let FunctionDefinition { specifiers, declarator, .. } = definition;
        let name = declarator.name;
        let declared = self.base_type(specifiers, name.span).and_then(|base| {
            let ty = self.declared_type(base, specifiers, declarator)?;
            Ok((self.declare_global(ty, specifiers, declarator, Site::Definition)?, ty))
        });
        let (index, ty) = match declared {
            Ok((index, _)) if self.is_superseded(index, specifiers) => {
                return self.globals[index].prototypes.push((declarator, clauses));
            }
            Ok((index, ty)) => (index, Ok(ty)),
            Err(problem) => {
                self.fail_declaration(name.symbol, &problem);
                self.refuse_symbol(specifiers, declarator, &problem);
                let index = self.global_named(name.symbol, Type::VOID, name.span);
                self.note_linkage(index, specifiers, declarator, Site::Definition);
                (index, Err(problem))
            }
        };
        let global = &mut self.globals[index];
        if self.module.index.contains_key(&global.symbol) {
            return self.module.problems.push(*type_error(name.span, format!("`{}` is defined twice", name.symbol)));
        }
        global.definition = Some(definition);
        global.prototypes.push((declarator, clauses));
        let symbol = global.symbol;
        let gnu_inline_symbol = (global.linking.is_gnu_inline && global.is_inline_only()).then_some(symbol);

        self.code = Code::default();
        self.context = Context { is_static: false, gnu_inline_symbol, ..Context::of(name.symbol) };
        let parameter_count =
            ty.as_ref().ok().and_then(|&ty| self.types.function(ty)?.parameters.as_ref().map(Vec::len));
        let parameters = &parameters(declarator)[..parameter_count.unwrap_or(parameters(declarator).len())];
        let signature = ty.and_then(|ty| self.scoped(|it| it.body(definition, parameters, ty)));
        let signature = signature.unwrap_or_else(|problem| self.invalid_body(parameters.len(), *problem));
        self.code.resolve_labels();

        let Code { insts: body, spans, register_count, slots, allowed, allow_spans, .. } =
            std::mem::take(&mut self.code);
        let parameter_names = parameters.iter().map(|parameter| parameter.declarator.name.symbol).collect();
        let (linkage, calls_setjmp) = (Linkage::Local, self.context.calls_setjmp);
        let function = Function {
            name: symbol,
            linkage,
            signature,
            parameter_names,
            register_count,
            slots,
            body,
            allowed,
            calls_setjmp,
        };
        self.add_item(Item {
            definition: Definition::Function(Arc::new(function)),
            name_span: name.span,
            spans,
            allow_spans,
        });
    }

    fn body(&mut self, definition: &FunctionDefinition, parameters: &[TypeName], ty: Type) -> Lowered<Signature> {
        let function = self.types.function(ty).expect("a definition has a parameter list");
        let runs = || self.unit.runs[definition.runs.clone()].iter().map(|(_, run)| run);
        let names = runs().map(|run| &run.names).chain([&definition.names]);
        self.context.address_taken = names.flat_map(|names| names.address_taken.iter().copied()).collect();
        self.context.result = function.result;
        let statement_count = definition.body.len() + runs().map(|run| run.statements.len()).sum::<usize>();
        self.code.insts.reserve(statement_count * 9 / 4);
        self.code.spans.reserve(statement_count * 9 / 4);

        let result = self.result_shape(function.result, definition.declarator.name.span)?;
        self.code.register_count = parameters.len() as u32;
        let receive = |(reg, parameter)| self.receive(Reg(reg), parameter, function.parameters.is_some());
        let parameters = (0..).zip(parameters).map(receive).collect::<Lowered<_>>()?;

        definition.body.iter().for_each(|statement| self.statement(statement));
        self.return_from(None, definition.closing_brace)?;
        self.fail_missing_labels();
        Ok(Signature { parameters, result, is_variadic: function.is_variadic })
    }

    /// Without a prototype, arguments arrive promoted.
    fn receive(&mut self, reg: Reg, parameter: &TypeName, has_prototype: bool) -> Lowered<Shape> {
        let name = parameter.declarator.name;
        let ty = self.parameter_type(parameter)?.adjusted;
        let passed = if has_prototype { ty } else { ty.promoted() };
        let shape = self.shape(passed, name.span)?;
        if name.symbol != sym::EMPTY {
            self.check_is_new(name)?;
        }
        if !self.types.is_scalar(ty) {
            self.names.bind(name.symbol, Meaning::Indirect(reg, ty));
        } else if passed.is(ty) && !self.context.address_taken.contains(&name.symbol) {
            self.names.bind(name.symbol, Meaning::Register(reg, ty));
        } else {
            self.bind_local(name.symbol, ty, None);
            let place = self.named_place(name.symbol, name.span)?;
            self.write(place, Value::whole(Operand::Reg(reg), passed), name.span)?;
        }
        Ok(shape)
    }

    fn invalid_body(&mut self, parameter_count: usize, problem: Problem) -> Signature {
        self.code = Code::default();
        self.code.register_count = parameter_count as u32;
        self.code.fail(self.code.mark(), problem);
        let word = Shape::Integer { width: REGISTER, is_signed: false };
        Signature { parameters: vec![word; parameter_count], ..Signature::default() }
    }
}
