//! Syntax trees to control-flow graphs, with C's exact integer semantics.

use std::sync::Arc;

use hdd_syntax::{Problem, Span, Symbol, Unit};
use rustc_hash::FxHashMap;

use crate::cfg::Definition;
use crate::contract::Contract;

/// One translation unit, lowered.
#[derive(Debug, Default)]
pub struct Module {
    /// In source order.
    pub items: Vec<Item>,
    pub index: FxHashMap<Symbol, usize>,
    /// The functions that are defined here and have a contract, in source order.
    pub entries: Vec<Entry>,
    /// Faults in declarations and contracts. Those in bodies are [`crate::cfg::Inst::Invalid`].
    pub problems: Vec<Problem>,
}

#[derive(Debug)]
pub struct Item {
    pub definition: Definition,
    pub name_span: Span,
    /// One for each instruction of a function.
    pub spans: Vec<Span>,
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
pub fn lower_unit(_unit: &Unit, _owners: &[Option<Symbol>]) -> Module {
    Module::default()
}
