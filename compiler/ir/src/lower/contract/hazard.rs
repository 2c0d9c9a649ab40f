//! Contracts that are well formed, but may reach less or more than they seem to.

use std::sync::Arc;

use hdd_syntax::ast::Name;
use hdd_syntax::contract::{Clause, ClauseKind, PassedOver};
use hdd_syntax::{Fault, Problem, Span, Symbol, is_typo, limits};

use super::{Draft, contract_error, with_help};
use crate::contract::Root;
use crate::lower::{Lowered, Lowerer, Meaning};

impl Lowerer<'_> {
    pub(super) fn warn_of_contract(&mut self, fault: Fault, at: Span, message: String, help: String) {
        let warnings = &mut self.module.warnings;
        let is_new = warnings.iter().all(|known| (known.at, &known.message) != (at, &message));
        if is_new && warnings.len() < limits::REPORTED_PROBLEMS {
            warnings.push(Problem::new(fault, at, message).with_help(help));
        }
    }

    /// The definition of what a header declares is usually in another file that includes it too.
    pub(super) fn check_undefined_functions(&mut self) {
        let own_file = self.unit.map.place(Span::default()).file;
        let is_header = own_file.path.extension().is_some_and(|extension| extension == "h");
        let mut unused = Vec::new();
        for global in self.globals.iter().filter(|global| global.definition.is_none() && !is_header) {
            let first_clauses = global.prototypes.iter().filter_map(|(_, clauses)| clauses.first());
            let is_only_seen_here =
                |at: &Span| global.is_static || Arc::ptr_eq(&self.unit.map.place(*at).file, &own_file);
            unused.extend(first_clauses.map(|it| it.span).filter(is_only_seen_here).map(|at| (global.name, at)));
        }
        for (name, at) in unused {
            let message = format!("this file does not define `{name}`, so its contract checks nothing");
            let help = "write the contract above the definition, or in a header that the definition's file includes";
            self.warn_of_contract(Fault::UnusedContract, at, message, help.to_owned());
        }
    }

    /// A function that has no contract, though one was written that seems to be for it too.
    pub(super) fn check_passed_over_functions(&mut self) {
        for &PassedOver { function, owner, clause } in &self.unit.passed_over {
            let Some(global) = self.global_index.get(&function).map(|&index| &self.globals[index]) else { continue };
            let has_clauses = global.prototypes.iter().any(|(_, clauses)| !clauses.is_empty());
            if !has_clauses && self.module.entries.iter().all(|entry| entry.name != global.symbol) {
                let message = format!("this contract is for `{owner}` alone, so `{function}` has none");
                let help = format!(
                    "write one above a declaration of `{function}` alone, or under `[entry.{function}]` in hdd.toml"
                );
                self.warn_of_contract(Fault::UnusedContract, clause, message, help);
            }
        }
    }

    /// An undeclared name in a subscript is an index variable, so a misspelt constant would cover every element.
    pub(super) fn check_index_variables(&mut self, clause: &Clause) -> Lowered<()> {
        let names = clause.subscript_names();
        for &Name { symbol, span } in &names {
            if !self.is_index_variable(symbol) {
                continue;
            }
            let spelling = symbol.as_str();
            let is_capital = |name: &str| !name.contains(char::is_lowercase);
            let looks_constant = is_capital(spelling) && !["I", "J", "K"].contains(&spelling);
            // `round` beside `ROUNDS` is no slip.
            let is_meant = |constant: &&str| {
                is_typo(spelling, constant)
                    && (is_capital(constant) == is_capital(spelling) || constant.eq_ignore_ascii_case(spelling))
            };
            let meant = self.constant_names().map(Symbol::as_str).filter(is_meant).min();
            if !looks_constant && meant.is_none() {
                continue;
            }
            let help = meant.map_or_else(
                || "define it before this clause; or, for an index variable, use a lower-case name".to_owned(),
                |it| format!("did you mean `{it}`?"),
            );
            let is_repeated = names.iter().filter(|name| name.symbol == symbol).count() > 1;
            let message = format!("`{symbol}` is not declared, so it would stand for every index");
            match (looks_constant, meant.is_some(), is_repeated || matches!(clause.kind, ClauseKind::Shares(_))) {
                (true, true, _) | (_, _, false) => return Err(with_help(contract_error(span, message), help)),
                _ if spelling.len() == 1 => {}
                _ => {
                    let first = names.iter().find(|name| name.symbol == symbol).map_or(span, |name| name.span);
                    let message = format!("`{symbol}` is not declared, so it stands for every index");
                    self.warn_of_contract(Fault::Hazard, first, message, help);
                }
            }
        }
        Ok(())
    }

    fn constant_names(&self) -> impl Iterator<Item = Symbol> {
        let is_constant = |meaning: &Meaning| match *meaning {
            Meaning::Constant(..) => true,
            Meaning::Global(index) => self.globals[index].ty.is_integer() && self.globals[index].ty.qualifiers.is_const,
            _ => false,
        };
        let constants = self.names.iter().filter(move |(_, meaning)| is_constant(meaning));
        constants.map(|(name, _)| name).chain(self.unit.object_macros())
    }

    /// Where one `alias` has joined a pointer to another, the proof leaves out a later one that starts with it.
    pub(super) fn check_aliases(&mut self, draft: &Draft) {
        let contract = &draft.contract;
        let has_clause = |index| contract.mentions(Root::Parameter(index));
        for (number, &(first, second)) in contract.aliases.iter().enumerate() {
            let (joined, kept) =
                if has_clause(first) && !has_clause(second) { (second, first) } else { (first, second) };
            for (&(start, third), &at) in contract.aliases.iter().zip(&draft.alias_spans).skip(number + 1) {
                if start != joined || contract.aliases.iter().any(|&it| it == (kept, third) || it == (third, kept)) {
                    continue;
                }
                let [joined, kept, third] = [joined, kept, third].map(|it| contract.roots[&Root::Parameter(it)].0);
                let message =
                    format!("the proof leaves out that `{joined}`, `{kept}` and `{third}` are all one pointer");
                let help = format!("if a caller may pass one pointer for all three, add `alias {kept} = {third}`");
                self.warn_of_contract(Fault::Hazard, at, message, help);
            }
        }
    }

    /// `clause` is for all entries and names a global, which this entry's parameter hides.
    pub(super) fn check_hidden_global(&mut self, draft: &Draft, entry: Symbol, parameter: u32, clause: &Clause) {
        let contract = &draft.contract;
        let is_fixed = contract.fixed.iter().any(|&(fixed, _)| fixed == parameter);
        if !is_fixed && !contract.mentions(Root::Parameter(parameter)) {
            let message = format!("this is about the global, not about the parameter of `{entry}` that has its name");
            let help = format!("for the parameter, write the clause under `[entry.{entry}]`");
            self.warn_of_contract(Fault::Hazard, clause.span, message, help);
        }
    }
}
