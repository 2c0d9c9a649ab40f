//! Completes the contracts of a root's entries with the clauses about globals and calls that were given
//! apart from it, or that stand in its sources.

use std::sync::Arc;

use hdd_syntax::ast::Name;
use hdd_syntax::contract::{Clause, ClauseKind};
use hdd_syntax::{Fault, Place, Problem, Span, Symbol, Unit, did_you_mean, is_typo};

use super::inconsistency;
use super::piece::{Knowledge, OutsidePiece, Piece};
use crate::cfg::{Definition, Linkage};
use crate::contract::{Contract, Pinned};
use crate::lower::{Entry, Module};
use crate::trace::{SymbolUse, UnitId};

/// A span in the root, which is unit 0, or in one of its sources.
pub type UnitSpan = (usize, Span);

#[derive(Debug, Default)]
pub struct Linked {
    /// One for each of the root's [`Module::entries`].
    pub entries: Vec<LinkedEntry>,
    pub problems: Vec<Problem<UnitSpan>>,
    pub warnings: Vec<Problem<UnitSpan>>,
    /// The subjects of outside clauses that no unit declares, each with a name that it may be a slip for.
    /// They may be meant for another root.
    pub unknown_names: Vec<(Name, Option<Symbol>)>,
}

#[derive(Debug)]
pub struct LinkedEntry {
    pub name: Symbol,
    /// `None` if it has a fault.
    pub contract: Option<Arc<Contract>>,
    /// By their numbers: [`Entry::clause_spans`], and then the clauses that were added.
    pub clauses: Vec<UnitSpan>,
}

/// `units` are a root and then its sources, which [`super::lower_source`] has lowered.
pub fn link(units: &[(&Unit, &Module)]) -> Linked {
    let root = units[0].1;
    if root.entries.is_empty() {
        return Linked::default();
    }
    let mut linker = Linker { units, linked: Linked::default(), additions: Vec::new() };
    linker.check_static_functions();
    root.clauses.outside.iter().for_each(|wanted| linker.choose(wanted));
    for (unit, (_, module)) in units.iter().enumerate() {
        module.clauses.of_file.iter().for_each(|piece| linker.add_file_clause(unit, piece));
    }
    let entries = root.entries.iter().map(|entry| linker.entry(entry)).collect();
    Linked { entries, ..linker.linked }
}

struct Linker<'a> {
    units: &'a [(&'a Unit, &'a Module)],
    linked: Linked,
    additions: Vec<Addition<'a>>,
}

struct Addition<'a> {
    /// `None` for all.
    entry: Option<Symbol>,
    at: UnitSpan,
    /// `None` if the clause has a fault, which spoils the contracts that it belongs to.
    contract: Option<&'a Contract>,
}

/// How one unit reads an outside clause.
type Reading<'a> = (usize, &'a OutsidePiece);

impl<'a> Linker<'a> {
    fn add(&mut self, entry: Option<Symbol>, unit: usize, piece: &'a Piece) {
        match &piece.contract {
            Ok(contract) if let Some(name) = self.fixed_static_function(unit, contract) => {
                let message =
                    format!("`{name}` is static, so the built entry cannot check that the pointer leads to it");
                let problem = Problem::new(Fault::Contract, (unit, piece.span), message);
                self.fail(entry, problem.with_help(format!("make `{name}` extern, or move the entry to its file")));
            }
            Ok(contract) => self.additions.push(Addition { entry, at: (unit, piece.span), contract: Some(contract) }),
            Err(problem) => self.fail(entry, problem.clone().relocate(|span| (unit, span))),
        }
    }

    fn fixed_static_function(&self, unit: usize, contract: &Contract) -> Option<Symbol> {
        contract.pins.iter().find_map(|pin| match pin.content {
            Pinned::Function(name) if unit > 0 && self.is_static(unit, name) => Some(name),
            _ => None,
        })
    }

    fn fail(&mut self, entry: Option<Symbol>, problem: Problem<UnitSpan>) {
        self.additions.push(Addition { entry, at: problem.at, contract: None });
        self.report(problem);
    }

    fn report(&mut self, problem: Problem<UnitSpan>) {
        if self.linked.problems.iter().all(|known| known.at != problem.at) {
            self.linked.problems.push(problem);
        }
    }

    fn add_file_clause(&mut self, unit: usize, piece: &'a Piece) {
        // The root's statics go by their plain names, so the clause would cover the wrong object.
        let mut globals = piece.contract.iter().flat_map(Contract::named_globals);
        match globals.find(|&name| self.is_static(0, name) && !self.is_static(unit, name)) {
            Some(name) => {
                let message = format!("`{name}` is also a static variable of `{}`", self.path(0));
                let problem = Problem::new(Fault::Contract, (unit, piece.span), message);
                self.fail(None, problem.with_help("rename one of the two".to_owned()));
            }
            None => self.add(None, unit, piece),
        }
    }

    /// Adds an outside clause as the unit that knows most of its subject reads it.
    fn choose(&mut self, wanted: &'a OutsidePiece) {
        let mut readings = self.readings(wanted);
        if let Some(entry) = wanted.parameter_of
            && let Some(&global) = readings.iter().find(|(_, it)| it.variable.is_some() && it.piece.contract.is_ok())
            && !wanted.is_secret
        {
            let message = format!(
                "this is about the parameter of `{entry}`, not about the global of that name in `{}`",
                self.path(global.0)
            );
            return self.warn(wanted, message, "write it under `[entry.NAME]` of each function that it is for");
        }
        readings.retain(|(_, it)| it.knowledge > Knowledge::Nothing);
        let mut chosen: Vec<Reading<'a>> = Vec::new();
        for &reading in readings.iter().filter(|(_, it)| it.piece.contract.is_ok()) {
            match chosen.iter_mut().find(|known| self.have_one_subject(**known, reading)) {
                Some(known) if known.1.knowledge < reading.1.knowledge => *known = reading,
                Some(_) => {}
                None => chosen.push(reading),
            }
        }
        if wanted.knowledge > Knowledge::Nothing {
            let own = chosen.iter().copied().find(|&it| self.have_one_subject(it, (0, wanted)));
            // Under an entry, a name means what it means in that entry's file.
            if own.is_none() || wanted.entry.is_some() {
                chosen = vec![own.unwrap_or((0, wanted))];
            }
        }
        if let [(first, _), (second, other), ..] = chosen[..]
            && first != second
            && other.variable.is_some()
        {
            let (first, second) = (self.path(first), self.path(second));
            let message = format!("this holds for two variables of one name, in `{first}` and in `{second}`");
            self.warn(wanted, message, "to speak of one alone, write the clause above it");
        }
        match readings.first() {
            _ if !chosen.is_empty() => chosen.iter().for_each(|&(unit, it)| self.add(wanted.entry, unit, &it.piece)),
            _ if wanted.parameter_of.is_some() => {}
            Some(&(unit, failed)) => self.add(wanted.entry, unit, &failed.piece),
            None => self.add_unknown(wanted),
        }
    }

    /// The root's own comes first.
    fn readings(&self, wanted: &'a OutsidePiece) -> Vec<Reading<'a>> {
        let name = |piece: &OutsidePiece| piece.subject.map(|name| name.symbol);
        // A macro can stand for a list of clauses, which then have one position.
        let is_in_list = self.units[0].1.clauses.outside.iter().filter(|it| it.position == wanted.position).count() > 1;
        let sources = self.units.iter().enumerate().skip(1);
        let offers = sources.flat_map(|(unit, &(_, module))| module.clauses.outside.iter().map(move |it| (unit, it)));
        let same = offers.filter(|(_, it)| it.position == wanted.position && (!is_in_list || name(it) == name(wanted)));
        std::iter::once((0, wanted)).chain(same).collect()
    }

    fn have_one_subject(&self, (unit, first): Reading<'_>, (other_unit, second): Reading<'_>) -> bool {
        match (first.variable, second.variable) {
            (Some(first), Some(second)) => self.link_name(unit, first) == self.link_name(other_unit, second),
            (None, None) => first.subject.map(|name| name.symbol) == second.subject.map(|name| name.symbol),
            _ => false,
        }
    }

    fn add_unknown(&mut self, wanted: &'a OutsidePiece) {
        let Some(name) = wanted.subject else { return };
        match &wanted.piece.contract {
            Err(problem) if wanted.entry.is_some() => {
                let mut names = self.parameters(wanted.entry);
                names.extend(self.units.iter().flat_map(|(_, it)| &it.outline.globals).map(|it| it.symbol));
                let help = || did_you_mean(name.symbol.as_str(), names.iter().map(|it| it.as_str()));
                let problem = problem.clone().with_help(problem.help.clone().or_else(help));
                return self.fail(wanted.entry, problem.relocate(|span| (0, span)));
            }
            Err(_) => {}
            Ok(contract) => {
                self.add(wanted.entry, 0, &wanted.piece);
                // An `allow` that lets nothing through has a warning of its own.
                if !contract.allowed_calls.is_empty() {
                    return;
                }
            }
        }
        let outlines = self.units.iter().map(|(_, module)| &module.outline);
        let declared = outlines.flat_map(|it| it.globals.iter().copied().chain(it.functions.iter().map(|it| it.name)));
        let (unit, root) = self.units[0];
        let is_taken = |name: Symbol| {
            root.entries.iter().any(|entry| entry.name == name)
                || unit.outside_clauses.iter().flatten().filter_map(Clause::subject).any(|it| it.symbol == name)
        };
        let mut candidates = declared.map(|it| it.symbol).chain(self.parameters(None));
        let meant = candidates.find(|&it| is_typo(name.symbol.as_str(), it.as_str()) && !is_taken(it));
        self.linked.unknown_names.push((name, meant));
    }

    /// The names of the parameters of one entry, or of all.
    fn parameters(&self, entry: Option<Symbol>) -> Vec<Symbol> {
        let root = self.units[0].1;
        let is_wanted = |name| entry.map_or(root.entries.iter().any(|it| it.name == name), |entry| entry == name);
        let functions = root.outline.functions.iter().filter(|it| it.is_definition && is_wanted(it.symbol));
        functions.flat_map(|function| &function.parameters).map(|parameter| parameter.name.symbol).collect()
    }

    /// A clause about calls holds for every function of its name, which a comment in one file cannot mean.
    fn check_static_functions(&mut self) {
        let functions = |unit: &Unit| -> Vec<Name> {
            let is_about_function = |it: &&Clause| it.is_about_calls() || matches!(it.kind, ClauseKind::Allow(_));
            unit.file_clauses.iter().filter(is_about_function).filter_map(Clause::subject).collect()
        };
        let described: Vec<Vec<Name>> = self.units.iter().map(|(unit, _)| functions(unit)).collect();
        for (unit, names) in described.iter().enumerate() {
            for &Name { symbol, span } in names {
                let is_namesake = |&other: &usize| {
                    matches!(self.definition(other, symbol), Some(Definition::Function(_)))
                        && (self.is_static(unit, symbol) || self.is_static(other, symbol))
                        && described[other].iter().all(|name| name.symbol != symbol)
                };
                if let Some(other) = (0..self.units.len()).find(is_namesake) {
                    let message = format!("`{}` has another function called `{symbol}`", self.path(other));
                    let help = "rename one of them, or write the clause in hdd.toml if it holds for both".to_owned();
                    self.fail(None, Problem::new(Fault::Contract, (unit, span), message).with_help(help));
                }
            }
        }
    }

    fn entry(&mut self, entry: &Entry) -> LinkedEntry {
        let own = entry.clause_spans.iter().map(|&span| (0, span));
        let additions = self.additions.iter().filter(|it| it.entry.is_none_or(|name| name == entry.name));
        let clauses: Vec<UnitSpan> = own.chain(additions.clone().map(|it| it.at)).collect();
        let added: Option<Vec<&Contract>> = additions.map(|it| it.contract).collect();
        let contract =
            entry.contract.as_ref().zip(added).and_then(|(own, added)| {
                self.merge(own, &added, &clauses).map_err(|problem| self.report(*problem)).ok()
            });
        LinkedEntry { name: entry.name, contract, clauses }
    }

    /// `clauses` ends with those of `added`.
    fn merge(
        &self,
        own: &Arc<Contract>,
        added: &[&Contract],
        clauses: &[UnitSpan],
    ) -> Result<Arc<Contract>, Box<Problem<UnitSpan>>> {
        if added.is_empty() {
            return Ok(own.clone());
        }
        let mut contract = Contract::clone(own);
        for (clause, other) in (clauses.len() - added.len()..).zip(added) {
            let at = clauses[clause];
            let dispute = |it| Problem::new(Fault::Contract, at, format!("two clauses disagree about `{it}`"));
            contract.merge(other, clause as u32, &|name| self.link_name(at.0, name)).map_err(dispute)?;
        }
        match inconsistency(&contract, |clause| self.place(clauses[clause])) {
            Some(problem) => Err(Box::new(problem.relocate(|clause| clauses[clause]))),
            None => Ok(Arc::new(contract)),
        }
    }

    fn warn(&mut self, wanted: &OutsidePiece, message: String, help: &str) {
        let warning = Problem::new(Fault::Hazard, (0, wanted.piece.span), message);
        self.linked.warnings.push(warning.with_help(help.to_owned()));
    }

    fn definition(&self, unit: usize, name: Symbol) -> Option<&'a Definition> {
        let module = self.units[unit].1;
        Some(&module.items[*module.index.get(&name)?].definition)
    }

    fn is_static(&self, unit: usize, name: Symbol) -> bool {
        self.definition(unit, name).is_some_and(|definition| match definition {
            Definition::Function(function) => function.linkage == Linkage::Local,
            Definition::Data(data) => data.linkage == Linkage::Local,
        })
    }

    fn link_name(&self, unit: usize, name: Symbol) -> Symbol {
        SymbolUse { unit: Some(UnitId(unit as u32)), name, is_local: self.is_static(unit, name) }.link_name()
    }

    fn place(&self, (unit, span): UnitSpan) -> Place {
        self.units[unit].0.map.place(span)
    }

    fn path(&self, unit: usize) -> String {
        self.place((unit, Span::default())).file.path.display().to_string()
    }
}
