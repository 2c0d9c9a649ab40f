//! Clauses to contracts. This runs at the end of the unit, when every global is known.

mod clause;
mod fix;
mod layout;
mod shares;
mod source;
mod term;

use std::sync::Arc;

use hdd_syntax::ast::{Name, TypeName};
use hdd_syntax::contract::{Clause, ClauseKind};
use hdd_syntax::{Fault, Problem, Span, Symbol, is_typo, limits, sym};
use rustc_hash::{FxHashMap, FxHashSet};

use super::function::parameters;
use super::type_name::ParameterType;
use super::types::Type;
use super::{Entry, Lowered, Lowerer, Meaning};
use crate::contract::layout::LayoutId;
use crate::contract::{Contract, Root};

/// What a unit's clauses leave to be settled with its sources.
#[derive(Debug, Default)]
pub struct UnlinkedClauses {}

/// A contract while its clauses are read.
#[derive(Clone, Default)]
struct Draft {
    contract: Contract,
    layout_ids: FxHashMap<Type, LayoutId>,
    parameters: Vec<ParameterType>,
    /// What the clauses at hand call the parameters.
    names: FxHashMap<Symbol, (u32, Span)>,
    clause_spans: Vec<Span>,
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

/// A prototype may leave a parameter unnamed, or call it something else.
fn names(own: &[TypeName], defined: &[TypeName]) -> Vec<(u32, Name)> {
    let named = |parameter: &TypeName| Some(parameter.declarator.name).filter(|name| name.symbol != sym::EMPTY);
    let name = |(index, parameter)| Some((index, own.get(index as usize).and_then(named).or(named(parameter))?));
    (0..).zip(defined).filter_map(name).collect()
}

impl<'u> Lowerer<'u> {
    pub(super) fn contracts(&mut self, owners: &[Option<Symbol>]) {
        let mut outside: FxHashMap<Option<Symbol>, Vec<&Clause>> = FxHashMap::default();
        for (owner, clauses) in owners.iter().zip(&self.unit.outside_clauses) {
            outside.entry(*owner).or_default().extend(clauses);
        }
        let mut entries: Vec<usize> = (0..self.globals.len()).collect();
        entries.retain(|&index| {
            let global = &self.globals[index];
            let has_clauses = global.prototypes.iter().any(|(_, clauses)| !clauses.is_empty());
            global.definition.is_some() && (has_clauses || outside.contains_key(&Some(global.name)))
        });
        entries.sort_by_key(|&index| self.module.index[&self.globals[index].symbol]);

        // What is said of the whole file from outside it may be about the parameters of any entry.
        let everywhere = outside.get(&None).into_iter().flatten().copied();
        let is_variable = |name: Name| {
            self.global_index
                .get(&name.symbol)
                .is_some_and(|&index| self.types.function(self.globals[index].ty).is_none())
        };
        let is_global = |clause: &&Clause| clause.subject().is_none_or(is_variable);
        let is_plain_call = |clause: &&Clause| source::called_name(clause).is_some();
        let about_globals: Vec<_> = everywhere.clone().filter(|it| is_global(it) || is_plain_call(it)).collect();
        let about_parameters: Vec<_> = everywhere.filter(|it| !is_global(it)).collect();
        self.check_spelling(owners, &outside, &entries);

        let mut common = Draft::default();
        for index in 0..self.globals.len() {
            let super::Global { name, symbol, ty, .. } = self.globals[index];
            if self.types.function(ty).is_none() && !self.is_private_constant(index) {
                let layout = self.layout(&mut common, ty);
                common.contract.roots.insert(Root::Global(symbol), (name, layout));
            }
        }
        let file_clauses = self.unit.file_clauses.iter().map(|clause| (clause, true));
        let mut clauses: Vec<_> = file_clauses.chain(about_globals.into_iter().map(|clause| (clause, false))).collect();
        // What is fixed can stand for a number in the other clauses.
        clauses.sort_by_key(|(clause, _)| !matches!(clause.kind, ClauseKind::Fix(..)));
        for (clause, is_in_source) in clauses {
            let outcome = self.scoped(|it| {
                it.bind_fixed_globals(&common);
                match clause.is_about_calls() {
                    true => it.source(&mut common, clause, is_in_source),
                    false => it.clause(&mut common, clause),
                }
            });
            self.note(&mut common, outcome);
        }
        self.check_consistency(&mut common);

        for index in entries {
            let own = outside.get(&Some(self.globals[index].name)).cloned().unwrap_or_default();
            let entry = self.entry(index, common.clone(), own, &about_parameters);
            self.module.entries.push(entry);
        }
    }

    /// A table inside a function is no input, and adding one should change no contract.
    fn is_private_constant(&self, index: usize) -> bool {
        let global = &self.globals[index];
        global.ty.qualifiers.is_const && !global.ty.qualifiers.is_volatile && global.name.as_str().contains('.')
    }

    fn entry(&mut self, index: usize, mut draft: Draft, own: Vec<&'u Clause>, shared: &[&'u Clause]) -> Entry {
        let global = &self.globals[index];
        let name = global.symbol;
        let declarator = &global.definition.expect("an entry is defined").declarator;
        let defined = parameters(declarator);
        let all_names = names(defined, defined);
        let is_about_this = |clause: &&Clause| {
            clause.subject().is_some_and(|subject| all_names.iter().any(|(_, name)| name.symbol == subject.symbol))
        };
        let clauses = shared.iter().copied().filter(is_about_this).chain(own).collect();
        let written = global.prototypes.iter().filter(|(_, clauses)| !clauses.is_empty());
        let mut groups: Vec<Group> = written
            .map(|(it, clauses)| Group { clauses: clauses.iter().collect(), names: names(parameters(it), defined) })
            .collect();
        groups.push(Group { clauses, names: all_names });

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
                    let outcome = if clause.is_about_calls() {
                        it.source(draft, clause, false)
                    } else {
                        it.clause(draft, clause)
                    };
                    it.note(draft, outcome);
                }
            });
        }
    }

    fn check_consistency(&mut self, draft: &mut Draft) {
        if let Some(pin) = draft.contract.find_disputed_pin() {
            let at = draft.clause_spans[pin.clause as usize];
            self.note(draft, Err(contract_error(at, "another clause says that this is not public")));
        }
        let Some((conflict, place)) = draft.contract.find_conflict() else { return };
        let [first, second] = [conflict.0, conflict.1].map(|rule| draft.contract.rules[rule].clause as usize);
        let at = draft.clause_spans[first.max(second)];
        let problem = if first == second {
            let help = "each secret needs a first share of its own, and no share may occur twice in one sum";
            with_help(contract_error(at, format!("this clause covers `{place}` twice")), help)
        } else {
            let other = self.unit.map.place(draft.clause_spans[first.min(second)]);
            let help = format!("the other clause is about `{}`; name parts that do not overlap", other.text());
            with_help(contract_error(at, format!("two clauses disagree about `{place}`")), help)
        };
        self.note(draft, Err(problem));
    }

    fn note(&mut self, draft: &mut Draft, outcome: Lowered<()>) {
        if let Err(problem) = outcome {
            draft.is_faulty = true;
            let fault = if problem.fault == Fault::Limit { Fault::Limit } else { Fault::Contract };
            self.report(Problem { fault, ..*problem });
        }
    }

    /// A fault in a clause that several entries share is reported once.
    fn report(&mut self, problem: Problem) {
        let problems = &mut self.module.problems;
        if problems.len() < limits::REPORTED_PROBLEMS && problems.iter().all(|known| known.at != problem.at) {
            problems.push(problem);
        }
    }

    /// Clauses from outside may be about another file, so only what looks like a slip is an error.
    fn check_spelling(
        &mut self,
        owners: &[Option<Symbol>],
        outside: &FxHashMap<Option<Symbol>, Vec<&Clause>>,
        entries: &[usize],
    ) {
        let everywhere: Vec<Name> = outside.get(&None).into_iter().flatten().filter_map(|it| it.subject()).collect();
        let mentioned: FxHashSet<_> =
            everywhere.iter().map(|it| it.symbol).chain(owners.iter().flatten().copied()).collect();
        let mut slips = Vec::new();
        let mut check = |word: Symbol, at, what: &str, candidates: &mut dyn Iterator<Item = Symbol>| {
            let meant = candidates.filter(|it| !mentioned.contains(it)).find(|it| is_typo(word.as_str(), it.as_str()));
            let error = |it| {
                with_help(contract_error(at, format!("there is no {what} `{word}`")), format!("did you mean `{it}`?"))
            };
            slips.extend(meant.map(error));
        };
        let mut seen = FxHashSet::default();
        for (owner, clauses) in owners.iter().zip(&self.unit.outside_clauses) {
            if let (Some(owner), Some(clause)) = (*owner, clauses.first())
                && !self.global_index.contains_key(&owner)
                && seen.insert(owner)
            {
                let defined = self.globals.iter().filter(|it| it.definition.is_some());
                check(owner, clause.span, "function", &mut defined.map(|it| it.name));
            }
        }
        let definitions = entries.iter().filter_map(|&index| self.globals[index].definition);
        let known = definitions.flat_map(|it| parameters(&it.declarator)).map(|it| it.declarator.name.symbol);
        for Name { symbol, span } in everywhere {
            if !self.global_index.contains_key(&symbol) && known.clone().all(|it| it != symbol) {
                let own = self.globals.iter().filter(|it| !self.unit.map.place(it.span).file.is_built_in());
                check(symbol, span, "name", &mut own.map(|it| it.name).chain(known.clone()));
            }
        }
        slips.into_iter().for_each(|slip| self.report(*slip));
    }
}
