//! Syntax trees to control-flow graphs, with C's exact integer semantics.
//!
//! One pass checks types and writes instructions. Every operation that it writes is a value whose
//! distribution will be judged, so it folds nothing but constants, and works at the narrowest width
//! that gives C's result.

mod arithmetic;
mod builtin;
mod call;
mod callbacks;
mod choice;
mod classify;
mod code;
mod constant;
pub mod contract;
mod expression;
mod function;
mod global;
mod initializer;
mod linkage;
mod local;
mod outline;
mod place;
mod reach;
mod record;
mod rotation;
mod scope;
mod statement;
mod switch;
mod type_name;
mod types;

use std::sync::Arc;

use hdd_syntax::{Fault, Problem, Span, Symbol, Unit, ast};
use rustc_hash::{FxHashMap, FxHashSet};

use self::code::Code;
use self::function::Context;
use self::global::Global;
use self::linkage::Linker;
pub use self::linkage::{SymbolAttributes, is_zeroed_section};
pub use self::outline::{FunctionOutline, Outline, Parameter, Reference};
pub use self::reach::Reach;
use self::scope::Scopes;
use self::types::{Type, Types};
use crate::cfg::{Data, Definition, Reg};
use crate::contract::Contract;
use crate::data_model::DataModel;

/// The size of one array, struct or union.
pub const OBJECT_BYTES: u64 = 1 << 31;
/// The part of a static object up to its last initialised byte.
pub const INITIALIZED_BYTES: u64 = 1 << 26;
/// The scalars that one initialiser sets.
pub const INITIALIZER_ELEMENTS: usize = 1 << 22;

/// One translation unit, lowered.
#[derive(Debug, Default)]
pub struct Module {
    /// In source order.
    pub items: Vec<Item>,
    pub index: FxHashMap<Symbol, usize>,
    /// Only the symbols that have some.
    pub symbols: FxHashMap<Symbol, SymbolAttributes>,
    /// The functions that are defined here and have a contract, in source order.
    pub entries: Vec<Entry>,
    /// Faults in declarations and contracts. Those in bodies are [`crate::cfg::Inst::Invalid`].
    pub problems: Vec<Problem>,
    pub warnings: Vec<Problem>,
    pub outline: Outline,
    pub clauses: contract::UnlinkedClauses,
}

#[derive(Debug)]
pub struct Item {
    pub definition: Definition,
    pub name_span: Span,
    /// One for each instruction of a function.
    pub spans: Vec<Span>,
    /// The keyword of each `allow` in a function.
    pub allow_spans: Vec<Span>,
}

#[derive(Debug)]
pub struct Entry {
    pub name: Symbol,
    /// `None` if the contract has a fault, which is among the module's problems.
    pub contract: Option<Arc<Contract>>,
    /// Indexed by [`crate::contract::InputName::clause`].
    pub clause_spans: Vec<Span>,
    pub parameter_spans: Vec<Span>,
}

/// `owners[i]` is the entry that `unit.outside_clauses[i]` belongs to, or `None` for the whole file.
pub fn lower_unit(unit: &Unit, owners: &[Option<Symbol>]) -> Module {
    let mut module = lower_with(unit, |lowerer| lowerer.contracts(owners));
    module.note_exposed_statics();
    module
}

fn lower_with<'u>(unit: &'u Unit, read_clauses: impl FnOnce(&mut Lowerer<'u>)) -> Module {
    let mut lowerer = Lowerer::new(unit);
    unit.items.iter().zip(&unit.item_starts).for_each(|(item, &start)| lowerer.item(item, start));
    lowerer.finish_globals();
    read_clauses(&mut lowerer);
    lowerer.outline();
    let mut module = lowerer.module;
    module.problems.truncate(hdd_syntax::limits::REPORTED_PROBLEMS);
    module
}

impl Item {
    fn data(data: Data, name_span: Span) -> Item {
        Item { definition: Definition::Data(Arc::new(data)), name_span, spans: Vec::new(), allow_spans: Vec::new() }
    }

    pub fn name(&self) -> Symbol {
        match &self.definition {
            Definition::Function(function) => function.name,
            Definition::Data(data) => data.name,
        }
    }
}

struct Lowerer<'u> {
    unit: &'u Unit,
    module: Module,
    types: Types,
    names: Scopes<Meaning>,
    tags: Scopes<Type>,
    globals: Vec<Global<'u>>,
    /// By their names in C; a static local is `function.name`.
    global_index: FxHashMap<Symbol, usize>,
    /// Known from the start, since a definition turns off the builtin of the same name.
    defined_functions: FxHashSet<Symbol>,
    linker: Linker,
    /// The `const` objects whose initialisers went into constant expressions, out of the reach of any clause.
    folded: FxHashSet<Symbol>,
    /// What [`Meaning::Broken`] refers to.
    breakages: Vec<Problem>,
    /// At file scope, scratch space for constant expressions.
    code: Code,
    context: Context,
}

/// What an ordinary identifier stands for.
#[derive(Clone, Copy)]
enum Meaning {
    Register(Reg, Type),
    Slot(u32, Type),
    /// The register holds the object's address.
    Indirect(Reg, Type),
    Global(usize),
    Typedef(Type),
    Constant(u64, Type),
    /// Its declaration failed, and so does each use.
    Broken(usize),
}

type Lowered<T> = Result<T, Box<Problem>>;

fn type_error(at: Span, message: impl Into<String>) -> Box<Problem> {
    Box::new(Problem::new(Fault::Type, at, message))
}

fn limit_error(at: Span, message: String) -> Box<Problem> {
    Box::new(Problem::new(Fault::Limit, at, message))
}

fn unsupported(at: Span, what: &str) -> Box<Problem> {
    let help = "rewrite it in integer C, or move it to a file that another compiler builds";
    Box::new(Problem::new(Fault::Unsupported, at, format!("hdd does not support {what}")).with_help(help.to_string()))
}

impl<'u> Lowerer<'u> {
    fn new(unit: &'u Unit) -> Self {
        let defined_functions = unit.items.iter().filter_map(|item| match item {
            ast::Item::Function(definition, _) => Some(definition.declarator.name.symbol),
            _ => None,
        });
        Lowerer {
            unit,
            module: Module::default(),
            types: Types::new(DataModel::default()),
            names: Scopes::new(),
            tags: Scopes::new(),
            globals: Vec::new(),
            global_index: FxHashMap::default(),
            defined_functions: defined_functions.collect(),
            linker: Linker::new(unit),
            folded: FxHashSet::default(),
            breakages: Vec::new(),
            code: Code::default(),
            context: Context::of(hdd_syntax::sym::EMPTY),
        }
    }

    fn scoped<T>(&mut self, lower: impl FnOnce(&mut Self) -> T) -> T {
        let (names, tags) = (self.names.enter(), self.tags.enter());
        let lowered = lower(self);
        self.names.leave(names);
        self.tags.leave(tags);
        lowered
    }

    /// Lowers something for its type or its constant value, and keeps no instruction.
    fn unevaluated<T>(&mut self, lower: impl FnOnce(&mut Self) -> T) -> T {
        let mark = self.code.mark();
        let lowered = lower(self);
        self.code.discard_since(mark);
        lowered
    }

    /// Turns a failure into an instruction, so that it stops only what reaches it.
    fn guarded(&mut self, lower: impl FnOnce(&mut Self) -> Lowered<()>) {
        let mark = self.code.mark();
        if let Err(problem) = lower(self) {
            self.code.fail(mark, *problem);
        }
    }

    fn bind_broken(&mut self, name: Symbol, problem: &Problem) {
        self.names.bind(name, Meaning::Broken(self.breakages.len()));
        self.breakages.push(problem.clone());
    }

    #[inline(always)]
    fn meaning(&self, name: Symbol, at: Span) -> Lowered<Meaning> {
        match self.names.get(name) {
            Some(Meaning::Broken(index)) => Err(Box::new(self.breakages[index].clone().relocate(|_| at))),
            Some(meaning) => Ok(meaning),
            None => Err(self.undeclared(name, at)),
        }
    }

    #[cold]
    fn undeclared(&self, name: Symbol, at: Span) -> Box<Problem> {
        // A suggestion costs a pass over every name, and one lost declaration can fail every line.
        let suggestions = self.context.suggestions.replace(self.context.suggestions.get() + 1);
        let candidates = self.names.iter().map(|(name, _)| name.as_str());
        let help = (suggestions < 4).then(|| hdd_syntax::did_you_mean(name.as_str(), candidates)).flatten();
        Box::new(Problem::new(Fault::Type, at, format!("`{name}` is not declared")).with_help(help))
    }
}
