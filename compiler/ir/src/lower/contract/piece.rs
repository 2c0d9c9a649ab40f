//! Clauses about globals and calls that may cross files. Each is lowered alone, in every unit that
//! can make sense of it, and [`super::link`] chooses among the results.

use hdd_syntax::ast::{ExprKind, Name};
use hdd_syntax::contract::{Clause, ClauseKind};
use hdd_syntax::{Problem, Span, Symbol, Unit};

use super::{as_contract_fault, source};
use crate::contract::{Contract, Root};
use crate::lower::{Lowerer, Meaning, Module, lower_with};

/// What a unit's clauses leave to be settled with its sources.
#[derive(Debug, Default)]
pub struct UnlinkedClauses {
    /// The owners of outside clauses that turned out to be functions of this unit.
    pub found_owners: Vec<Symbol>,
    /// Of a source: its own clauses at file scope.
    pub(super) of_file: Vec<Piece>,
    pub(super) outside: Vec<OutsidePiece>,
}

/// One clause as a contract of its own.
#[derive(Debug)]
pub(super) struct Piece {
    pub span: Span,
    pub contract: Result<Contract, Problem>,
}

#[derive(Debug)]
pub(super) struct OutsidePiece {
    pub piece: Piece,
    /// The same in every unit: which of the outside texts holds the clause, and where it starts.
    pub position: (usize, u32),
    /// In a root, the one entry that it is for.
    pub entry: Option<Symbol>,
    pub subject: Option<Name>,
    /// The subject's symbol, if it is a variable.
    pub variable: Option<Symbol>,
    pub knowledge: Knowledge,
    /// In a root, an entry that has taken the clause to be about its parameter.
    pub parameter_of: Option<Symbol>,
    pub is_secret: bool,
}

/// How much a unit knows of a clause's subject.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Knowledge {
    Nothing,
    /// As of `extern int table[];`, or of a function with no prototype.
    Incomplete,
    Complete,
}

/// A clause that was given apart from the source.
#[derive(Clone, Copy)]
pub(super) struct Outside<'u> {
    pub clause: &'u Clause,
    pub text: usize,
    pub owner: Option<Symbol>,
}

/// Lowers one of the files in which a root's entries find definitions. The outside clauses make no entries here.
pub fn lower_source(unit: &Unit, owners: &[Option<Symbol>]) -> Module {
    lower_with(unit, |lowerer| {
        lowerer.contracts(&[]);
        lowerer.offer_clauses(owners);
    })
}

impl<'u> Lowerer<'u> {
    pub(super) fn outside_clauses(&self, owners: &[Option<Symbol>]) -> Vec<Outside<'u>> {
        let texts = owners.iter().zip(&self.unit.outside_clauses).enumerate();
        texts.flat_map(|(text, (&owner, it))| it.iter().map(move |clause| Outside { clause, text, owner })).collect()
    }

    fn offer_clauses(&mut self, owners: &[Option<Symbol>]) {
        let outside = self.outside_clauses(owners);
        for clause in &self.unit.file_clauses {
            let piece = self.with_fixed_numbers(&outside, &[], |it| it.piece(clause, true));
            self.module.clauses.of_file.push(piece);
        }
        for &given in &outside {
            let is_known = self.knowledge(given.clause) > Knowledge::Nothing;
            if !given.clause.may_be_about_globals() || !(is_known || self.may_name_static_or_device(given.clause)) {
                continue;
            }
            let offer = self.with_fixed_numbers(&outside, given.owner.as_slice(), |it| it.outside_piece(given));
            // A macro of this file may have turned the name of another file's parameter into a number.
            let is_meant = offer.subject.is_some() || matches!(given.clause.kind, ClauseKind::RandomEach(..));
            if offer.piece.contract.is_ok() || (is_known && is_meant) {
                self.module.clauses.outside.push(offer);
            }
        }
    }

    /// Lets each name that the file or the outside clauses `fix` stand for its number, even if only
    /// another unit declares it. `owners` are those whose clauses count besides the ones for all entries.
    pub(super) fn with_fixed_numbers<T>(
        &mut self,
        outside: &[Outside<'u>],
        owners: &[Symbol],
        lower: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let given = outside.iter().filter(|it| it.owner.is_none_or(|owner| owners.contains(&owner)));
        self.scoped(|it| {
            for clause in it.unit.file_clauses.iter().chain(given.map(|it| it.clause)) {
                let ClauseKind::Fix(operand, value) = &clause.kind else { continue };
                let ExprKind::Name(name) = operand.kind else { continue };
                let ty = match it.names.get(name) {
                    Some(Meaning::Global(index)) if it.globals[index].ty.is_integer() => it.globals[index].ty,
                    Some(_) => continue,
                    None => it.types.long(),
                };
                if let Ok(number) = it.constant(value) {
                    it.names.bind(name, Meaning::Constant(number as u64 & ty.width().mask(), ty));
                }
            }
            lower(it)
        })
    }

    pub(super) fn outside_piece(&mut self, Outside { clause, text, .. }: Outside<'u>) -> OutsidePiece {
        let piece = self.piece(clause, false);
        let named = piece.contract.as_ref().ok().map(|contract| contract.named_globals().next());
        let declared = clause.subject().and_then(|name| self.variable(name.symbol));
        let variable = named.unwrap_or(declared.map(|index| self.globals[index].symbol));
        let is_resolved = piece.contract.as_ref().is_ok_and(|it| variable.is_some() || it.mentions(Root::Device));
        OutsidePiece {
            position: (text, self.unit.map.place(clause.span).start),
            entry: None,
            subject: clause.subject(),
            variable,
            knowledge: match self.knowledge(clause) {
                Knowledge::Nothing if is_resolved => Knowledge::Complete,
                knowledge => knowledge,
            },
            parameter_of: None,
            is_secret: matches!(clause.kind, ClauseKind::Secret(_)),
            piece,
        }
    }

    fn piece(&mut self, clause: &Clause, is_in_source: bool) -> Piece {
        let mut draft = self.empty_draft();
        let outcome = self.any_clause(&mut draft, clause, is_in_source);
        for symbol in draft.contract.named_globals().collect::<Vec<_>>() {
            if let Some(global) = self.globals.iter().find(|global| global.symbol == symbol) {
                let layout = self.layout(&mut draft, global.ty);
                draft.contract.roots.insert(Root::Global(symbol), (global.name, layout));
            }
        }
        Piece { span: clause.span, contract: outcome.map(|()| draft.contract).map_err(|it| as_contract_fault(*it)) }
    }

    /// The index of the global variable with this name.
    pub(super) fn variable(&self, name: Symbol) -> Option<usize> {
        self.global_index.get(&name).copied().filter(|&index| self.types.function(self.globals[index].ty).is_none())
    }

    fn knowledge(&self, clause: &Clause) -> Knowledge {
        let Some(subject) = clause.subject() else { return Knowledge::Complete };
        let Some(global) = self.global_index.get(&subject.symbol).map(|&index| &self.globals[index]) else {
            return Knowledge::Nothing;
        };
        let is_about_function = source::called_name(clause).is_some() || matches!(clause.kind, ClauseKind::Allow(_));
        let is_complete = match self.types.function(global.ty) {
            Some(_) if !is_about_function => return Knowledge::Nothing,
            Some(function) => !global.is_implicit && function.parameters.is_some(),
            None => self.types.size(self.types.pointee(global.ty).unwrap_or(global.ty)).is_some(),
        };
        if is_complete { Knowledge::Complete } else { Knowledge::Incomplete }
    }

    /// `f.counter` starts with a function, and `*(int *)BASE` with a constant.
    fn may_name_static_or_device(&self, clause: &Clause) -> bool {
        clause.subject().is_some_and(|subject| self.names.get(subject.symbol).is_some())
    }
}
