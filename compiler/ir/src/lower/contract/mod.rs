//! Clauses to contracts. This runs at the end of the unit, when every global is known.

mod clause;
mod fix;
mod hazard;
mod layout;
mod link;
mod piece;
mod shares;
mod source;
mod term;

use std::sync::Arc;

use hdd_syntax::ast::{Name, TypeName};
use hdd_syntax::contract::{Clause, ClauseKind};
use hdd_syntax::{Fault, Place, Problem, Span, Symbol, limits, sym};
use rustc_hash::FxHashMap;

pub use self::link::{Linked, LinkedEntry, UnitSpan, link};
use self::piece::{Outside, OutsidePiece};
pub use self::piece::{UnlinkedClauses, lower_source};
use super::function::parameters;
use super::type_name::ParameterType;
use super::types::Type;
use super::{Entry, Lowered, Lowerer, Meaning};
use crate::contract::layout::LayoutId;
use crate::contract::{Contract, Root};

/// A contract while its clauses are read.
#[derive(Clone, Default)]
struct Draft {
    contract: Contract,
    layout_ids: FxHashMap<Type, LayoutId>,
    parameters: Vec<ParameterType>,
    /// What the clauses at hand call the parameters.
    names: FxHashMap<Symbol, (u32, Span)>,
    clause_spans: Vec<Span>,
    /// One for each of the contract's aliases.
    alias_spans: Vec<Span>,
    is_faulty: bool,
}

/// Clauses that were written in one place.
struct Group<'u> {
    clauses: Vec<&'u Clause>,
    /// With the index of each.
    names: Vec<(u32, Name)>,
}

fn contract_error(at: Span, message: impl Into<String>) -> Box<Problem> {
    Box::new(Problem::new(Fault::Contract, at, message))
}

fn with_help(mut problem: Box<Problem>, help: impl Into<String>) -> Box<Problem> {
    problem.help = Some(help.into());
    problem
}

fn as_contract_fault(problem: Problem) -> Problem {
    Problem { fault: if problem.fault == Fault::Limit { Fault::Limit } else { Fault::Contract }, ..problem }
}

/// Two clauses that disagree, located by the number of the later one. `place` finds a clause by its number.
fn inconsistency(contract: &Contract, place: impl Fn(usize) -> Place) -> Option<Problem<usize>> {
    if let Some(pin) = contract.find_disputed_pin() {
        return Some(Problem::new(Fault::Contract, pin.clause as usize, "another clause says that this is not public"));
    }
    let (conflict, cell) = contract.find_conflict()?;
    let [first, second] = [conflict.0, conflict.1].map(|rule| contract.rules[rule].clause as usize);
    let (earlier, later) = (first.min(second), first.max(second));
    let (message, help) = if earlier == later {
        let help = "each secret needs a first share of its own, and no share may occur twice in one sum";
        (format!("this clause covers `{cell}` twice"), help.to_owned())
    } else {
        let other = place(earlier);
        let is_elsewhere = other.file.path != place(later).file.path;
        let file =
            if is_elsewhere { format!(", in {}:{}", other.file.path.display(), other.line()) } else { String::new() };
        let help = format!("the other clause is about `{}`{file}; name parts that do not overlap", other.text());
        (format!("two clauses disagree about `{cell}`"), help)
    };
    Some(Problem::new(Fault::Contract, later, message).with_help(help))
}

/// A prototype may leave a parameter unnamed, or call it something else.
fn names(own: &[TypeName], defined: &[TypeName]) -> Vec<(u32, Name)> {
    let named = |parameter: &TypeName| Some(parameter.declarator.name).filter(|name| name.symbol != sym::EMPTY);
    let name = |(index, parameter)| Some((index, own.get(index as usize).and_then(named).or(named(parameter))?));
    (0..).zip(defined).filter_map(name).collect()
}

impl<'u> Lowerer<'u> {
    /// Outside clauses that name no parameter are left for [`link`], since a source may know their subject better.
    pub(super) fn contracts(&mut self, owners: &[Option<Symbol>]) {
        let outside = self.outside_clauses(owners);
        let mut owners_of: FxHashMap<usize, Vec<Symbol>> = FxHashMap::default();
        for &owner in owners.iter().flatten() {
            if !self.module.clauses.found_owners.contains(&owner)
                && let Some(index) = self.function_called(owner)
            {
                self.module.clauses.found_owners.push(owner);
                owners_of.entry(index).or_default().push(owner);
            }
        }
        let mut entries: Vec<usize> = (0..self.globals.len()).collect();
        entries.retain(|&index| {
            let global = &self.globals[index];
            let has_clauses = global.prototypes.iter().any(|(_, clauses)| !clauses.is_empty());
            global.definition.is_some() && (has_clauses || owners_of.contains_key(&index))
        });
        entries.sort_by_key(|&index| self.module.index[&self.globals[index].symbol]);

        let common = self.with_fixed_numbers(&outside, &[], |it| {
            for &given in outside.iter().filter(|given| given.owner.is_none()) {
                let is_taken = |&index: &usize| it.parameter_for(index, given.clause).is_some();
                let taker = entries.iter().copied().find(is_taken).filter(|_| !it.names_variable(given.clause));
                let is_stray_alias = matches!(given.clause.kind, ClauseKind::Alias(..)) && taker.is_none();
                if !given.clause.may_be_about_globals() && !is_stray_alias {
                    continue;
                }
                let piece =
                    OutsidePiece { parameter_of: taker.map(|index| it.globals[index].name), ..it.outside_piece(given) };
                it.module.clauses.outside.push(piece);
            }
            it.file_contract()
        });
        for index in entries {
            let owners = owners_of.remove(&index).unwrap_or_default();
            let entry = self.with_fixed_numbers(&outside, &owners, |it| {
                let own = it.share_out(index, &outside, &owners);
                it.entry(index, common.clone(), own, &outside)
            });
            self.module.entries.push(entry);
        }
        self.check_undefined_functions();
        self.check_passed_over_functions();
    }

    /// The function that is defined under a name, which may be a macro for its true one.
    fn function_called(&self, name: Symbol) -> Option<usize> {
        let defined = |name| self.global_index.get(&name).copied().filter(|&it| self.globals[it].definition.is_some());
        let is_written_so = |&index: &usize| {
            self.globals[index].definition.is_some_and(|definition| {
                let written = self.unit.map.place(definition.declarator.name.span);
                let first_word = written.text().split(|it: char| it == '(' || it.is_whitespace()).next();
                self.globals[index].symbol == name || first_word == Some(name.as_str())
            })
        };
        defined(name).or_else(|| defined(self.unit.expansion_of(name)?)).or_else(|| {
            let mut found = (0..self.globals.len()).filter(is_written_so);
            found.next().filter(|_| found.next().is_none())
        })
    }

    fn empty_draft(&self) -> Draft {
        Draft { contract: Contract::new(self.types.model), ..Draft::default() }
    }

    fn file_contract(&mut self) -> Draft {
        let mut draft = self.empty_draft();
        for index in 0..self.globals.len() {
            let super::Global { name, symbol, ty, .. } = self.globals[index];
            if self.types.function(ty).is_none() && !self.is_private_constant(index) {
                let layout = self.layout(&mut draft, ty);
                draft.contract.roots.insert(Root::Global(symbol), (name, layout));
            }
        }
        for clause in &self.unit.file_clauses {
            let outcome = self.any_clause(&mut draft, clause, true);
            self.note(&mut draft, outcome);
        }
        self.check_consistency(&mut draft);
        draft
    }

    /// Returns the outside clauses that need an entry's parameters, and leaves its others for [`link`].
    fn share_out(&mut self, index: usize, outside: &[Outside<'u>], owners: &[Symbol]) -> Vec<&'u Clause> {
        let mut own = Vec::new();
        for &given @ Outside { clause, owner, .. } in outside {
            match owner {
                None if self.parameter_for(index, clause).is_some() && !self.names_variable(clause) => own.push(clause),
                None if matches!(clause.kind, ClauseKind::Invalid) => own.push(clause),
                None => {}
                Some(owner) if !owners.contains(&owner) => {}
                Some(_) if !clause.may_be_about_globals() => own.push(clause),
                Some(_) if clause.names().iter().any(|it| self.parameter_named(index, it.symbol).is_some()) => {
                    own.push(clause)
                }
                Some(_) => {
                    let piece = OutsidePiece { entry: Some(self.globals[index].symbol), ..self.outside_piece(given) };
                    self.module.clauses.outside.push(piece);
                }
            }
        }
        own
    }

    fn names_variable(&self, clause: &Clause) -> bool {
        clause.may_be_about_globals() && clause.subject().is_some_and(|name| self.variable(name.symbol).is_some())
    }

    /// The parameter of a function that has the name of a clause's subject.
    fn parameter_for(&self, function: usize, clause: &Clause) -> Option<u32> {
        let subject = clause.subject().filter(|_| !matches!(clause.kind, ClauseKind::Allow(_)))?;
        self.parameter_named(function, subject.symbol)
    }

    fn parameter_named(&self, function: usize, name: Symbol) -> Option<u32> {
        let defined = parameters(&self.globals[function].definition?.declarator);
        defined.iter().position(|parameter| parameter.declarator.name.symbol == name).map(|index| index as u32)
    }

    /// A table inside a function is no input, and adding one should change no contract.
    fn is_private_constant(&self, index: usize) -> bool {
        let global = &self.globals[index];
        global.ty.qualifiers.is_const && !global.ty.qualifiers.is_volatile && global.name.as_str().contains('.')
    }

    fn entry(&mut self, index: usize, mut draft: Draft, own: Vec<&'u Clause>, outside: &[Outside<'u>]) -> Entry {
        let global = &self.globals[index];
        let name = global.symbol;
        let declarator = &global.definition.expect("an entry is defined").declarator;
        let defined = parameters(declarator);
        let written = global.prototypes.iter().filter(|(_, clauses)| !clauses.is_empty());
        let mut groups: Vec<Group> = written
            .map(|(it, clauses)| Group { clauses: clauses.iter().collect(), names: names(parameters(it), defined) })
            .collect();
        groups.push(Group { clauses: own, names: names(defined, defined) });

        let outcome = self.meaning(global.name, declarator.name.span).and_then(|_| {
            // Fixed parameters come first: they give arrays their lengths.
            self.read_parameters(&mut draft, defined)?;
            self.read_groups(&mut draft, &groups, true);
            if !(draft.contract.fixed.is_empty() && draft.contract.pins.is_empty()) {
                self.read_parameters(&mut draft, defined)?;
            }
            for (index, parameter) in defined.iter().enumerate() {
                let layout = self.parameter_layout(&mut draft, index);
                draft.contract.roots.insert(Root::Parameter(index as u32), (parameter.declarator.name.symbol, layout));
            }
            self.read_groups(&mut draft, &groups, false);
            self.check_consistency(&mut draft);
            self.check_aliases(&draft);
            for Outside { clause, .. } in outside.iter().filter(|given| given.owner.is_none()) {
                if let Some(parameter) = self.parameter_for(index, clause).filter(|_| self.names_variable(clause)) {
                    self.check_hidden_global(&draft, self.globals[index].name, parameter, clause);
                }
            }
            Ok(())
        });
        if let Err(problem) = outcome {
            draft.is_faulty = true;
            self.report(*problem);
        }
        Entry {
            name,
            contract: (!draft.is_faulty).then(|| Arc::new(draft.contract)),
            clause_spans: draft.clause_spans,
            parameter_spans: defined.iter().map(|parameter| parameter.declarator.name.span).collect(),
        }
    }

    fn read_parameters(&mut self, draft: &mut Draft, defined: &[TypeName]) -> Lowered<()> {
        draft.parameters.clear();
        self.scoped(|it| {
            it.bind_fixed_globals(draft);
            for (index, parameter) in (0..).zip(defined) {
                draft.parameters.push(it.unevaluated(|it| it.parameter_type(parameter))?);
                it.bind_parameter(draft, index, parameter.declarator.name.symbol);
            }
            Ok(())
        })
    }

    fn bind_parameter(&mut self, draft: &Draft, index: u32, name: Symbol) {
        let ty = draft.parameters[index as usize].adjusted;
        let fixed = draft.contract.fixed.iter().find(|(fixed, _)| *fixed == index);
        let meaning = fixed.map_or(Meaning::Indirect(self.code.register(), ty), |&(_, it)| Meaning::Constant(it, ty));
        self.names.bind(name, meaning);
    }

    fn read_groups(&mut self, draft: &mut Draft, groups: &[Group<'_>], reads_fixes: bool) {
        for Group { clauses, names } in groups {
            draft.names = names.iter().map(|&(index, name)| (name.symbol, (index, name.span))).collect();
            self.scoped(|it| {
                it.bind_fixed_globals(draft);
                names.iter().for_each(|(index, name)| it.bind_parameter(draft, *index, name.symbol));
                for clause in clauses.iter().filter(|it| matches!(it.kind, ClauseKind::Fix(..)) == reads_fixes) {
                    let outcome = it.any_clause(draft, clause, false);
                    it.note(draft, outcome);
                }
            });
        }
    }

    fn check_consistency(&mut self, draft: &mut Draft) {
        let problem = inconsistency(&draft.contract, |clause| self.unit.map.place(draft.clause_spans[clause]));
        if let Some(problem) = problem.map(|it| it.relocate(|clause| draft.clause_spans[clause])) {
            self.note(draft, Err(Box::new(problem)));
        }
    }

    fn note(&mut self, draft: &mut Draft, outcome: Lowered<()>) {
        if let Err(problem) = outcome {
            draft.is_faulty = true;
            self.report(as_contract_fault(*problem));
        }
    }

    /// A fault in a clause that several entries share is reported once.
    fn report(&mut self, problem: Problem) {
        let problems = &mut self.module.problems;
        if problems.len() < limits::REPORTED_PROBLEMS && problems.iter().all(|known| known.at != problem.at) {
            problems.push(problem);
        }
    }
}
