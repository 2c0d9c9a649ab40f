//! Sorts what an attacker may see into the plainly safe, and the risks that need a proof or a repair.

use hdd_machine::{Medium, Model, Observer};
use hdd_masking::{Node, Op, Width};

use super::terms::{Meaning, Term, Terms};
use crate::protect::Task;
use crate::protect::mir::Position;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Site {
    Register(u8),
    Slot(u32),
    /// Of the program's memory, or of the stack.
    Cell,
    Bus,
}

impl Site {
    pub fn medium(self) -> Medium {
        match self {
            Site::Register(_) => Medium::Register,
            Site::Slot(_) | Site::Cell => Medium::Memory,
            Site::Bus => Medium::Bus,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Risk {
    /// A UKD value or a raw secret shows. It has no node if it is the caller's copy.
    Unmasked(Option<Node>),
    /// One typed value over another.
    Pair { old: Node, new: Node },
    /// The same for terms that are no values of the program. A term that shows alone comes after zero.
    Compound { old: Term, new: Term },
    /// An overwrite of which one side is opaque. It may be of what other code left.
    Unrelated { is_foreign: bool },
    /// Something masked is still there when other code takes over.
    Leftover,
}

#[derive(Clone, Copy, Debug)]
pub struct Event {
    pub position: Position,
    pub site: Site,
    pub risk: Risk,
}

pub struct Samples<'a> {
    task: &'a Task<'a>,
    pub terms: Terms,
    pub bus: Term,
    pub events: Vec<Event>,
    may_inherit_secret: bool,
    position: Position,
    /// Of all that the instruction at hand has read.
    read: Meaning,
    /// The result and the operands of its XOR, if it is one.
    xor: Option<(Term, [Term; 2])>,
}

impl<'a> Samples<'a> {
    pub fn new(task: &'a Task<'a>, terms: Terms) -> Samples<'a> {
        Samples {
            task,
            terms,
            bus: Terms::ZERO,
            events: Vec::new(),
            may_inherit_secret: task.may_inherit_secret(),
            position: (0, 0),
            read: Meaning::Public,
            xor: None,
        }
    }

    pub fn start_instruction(&mut self, position: Position) {
        (self.position, self.read, self.xor) = (position, Meaning::Public, None);
    }

    #[inline]
    pub fn note_read(&mut self, term: Term) -> Term {
        self.read = self.read.with(self.terms.meaning(term));
        term
    }

    #[inline]
    pub fn compute(&mut self, op: Op, width: Width, left: Term, right: Term) -> Term {
        let result = self.terms.binary(op, width, left, right);
        self.xor = (op == Op::Xor).then_some((result, [left, right]));
        result
    }

    /// Other code takes over, and may overwrite a site with anything.
    pub fn leave_behind(&mut self, site: Site, term: Term) {
        self.record(site, (self.terms.meaning(term) != Meaning::Public).then_some(Risk::Leftover));
    }

    pub fn is_unsafe(&self, meaning: Meaning) -> bool {
        meaning.basis().map_or(self.may_inherit_secret && meaning == Meaning::Callers, |node| self.task.is_unsafe(node))
    }

    #[inline]
    fn record(&mut self, site: Site, risk: Option<Risk>) {
        self.events.extend(risk.map(|risk| Event { position: self.position, site, risk }));
    }

    #[inline]
    fn risk_of_value(&self, term: Term) -> Option<Risk> {
        match self.terms.meaning(term) {
            Meaning::Mixed => Some(Risk::Compound { old: Terms::ZERO, new: term }),
            meaning => self.is_unsafe(meaning).then_some(Risk::Unmasked(meaning.basis())),
        }
    }

    fn risk_of_change(&self, old: Term, new: Term) -> Option<Risk> {
        let (before, after) = (self.terms.meaning(old), self.terms.meaning(new));
        let is_of_one_value = |other| matches!(before.with(other), Meaning::Derived(_));
        match (before, after, self.xor) {
            _ if old == new => None,
            (Meaning::Public, ..) => self.risk_of_value(new),
            (_, Meaning::Public, _) => self.risk_of_value(old),
            // The bits that an XOR flips are its other operand.
            (.., Some((result, [first, other] | [other, first]))) if (result, first) == (new, old) => {
                // A draft knows no types, and takes the pair of a secret with no mask for one like any other.
                let is_raw = |node| self.task.window.has_secret(node) && !self.task.window.has_random(node);
                let is_suspect = self.terms.meaning(other).basis().is_some_and(is_raw);
                self.risk_of_value(other).or_else(|| is_suspect.then(|| self.risk_of_pair(old, new)).flatten())
            }
            _ if is_of_one_value(after) || is_of_one_value(self.read) => self.risk_of_value(old),
            _ => self.risk_of_pair(old, new),
        }
    }

    fn risk_of_pair(&self, old: Term, new: Term) -> Option<Risk> {
        let (terms, graph) = (&self.terms, self.task.window);
        let meanings = [old, new].map(|term| terms.meaning(term));
        let has_unsafe_end = meanings.iter().any(|&meaning| self.is_unsafe(meaning));
        if has_unsafe_end
            && let Some(flipped) =
                terms.known_xor(old, new).filter(|&it| matches!(terms.meaning(it), Meaning::Value(_)))
        {
            return self.risk_of_value(flipped);
        }
        let is_opaque = |meaning: &Meaning| meaning.is_foreign() || matches!(meaning, Meaning::Opaque(_));
        match (meanings, terms.raised(old), terms.raised(new), terms.operand_and_constant(old, Op::And, Width::W64)) {
            ([Meaning::Value(old), Meaning::Value(new)], ..) => {
                (graph.has_secret(old) || graph.has_secret(new)).then_some(Risk::Pair { old, new })
            }
            _ if meanings[0].is_foreign() => Some(Risk::Unrelated { is_foreign: true }),
            _ if meanings.iter().any(is_opaque) => Some(match meanings.into_iter().find(|&it| self.is_unsafe(it)) {
                Some(shown) => Risk::Unmasked(shown.basis()),
                None => Risk::Unrelated { is_foreign: false },
            }),
            // What flips is a part of the XOR of two simpler terms.
            (_, Some((old, width)), Some((new, same)), _) if width == same => self.risk_of_pair(old, new),
            (.., Some((whole, mask))) if terms.bits(new) & !mask == 0 && has_unsafe_end => {
                self.risk_of_pair(whole, new)
            }
            _ => Some(Risk::Compound { old, new }),
        }
    }
}

impl Observer for Samples<'_> {
    type Word = Term;
    type Site = Site;

    fn model(&self) -> Model {
        self.task.options.model
    }

    fn swap_bus(&mut self, data: Term) -> Term {
        std::mem::replace(&mut self.bus, data)
    }

    #[inline]
    fn sample_value(&mut self, site: Site, value: Term) {
        self.record(site, self.risk_of_value(value));
    }

    #[inline]
    fn sample_change(&mut self, medium: Medium, site: Site, old: Term, new: Term) {
        self.record(if medium == Medium::Bus { Site::Bus } else { site }, self.risk_of_change(old, new));
    }
}
