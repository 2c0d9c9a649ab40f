//! Step 3: exact counting, and the search for witnesses.

mod automaton;
mod bdd;
mod compare;
mod enumerate;
mod lanes;
mod search;
mod sliced;

use self::enumerate::{Enumeration, enumerate};
pub use self::search::{Found, find_difference, find_plain_difference, is_plainly_dependent};
use crate::budget::{Budget, Limits};
use crate::circuit::{Circuit, Outcome, Role};

/// Up to this many cases, enumeration is the quickest way.
const FEW_CASES: u64 = 1 << 16;
/// The budget of enumeration, in gates evaluated.
const ENUMERATION_STEPS: u64 = 1 << 29;
/// The budget of diagrams, in nodes visited.
const DIAGRAM_STEPS: u64 = 1 << 19;
const DIAGRAM_WORDS: usize = 6;

/// The budgets of one question, which its cases share.
pub struct Counter<'a> {
    limits: Limits<'a>,
    enumeration: Budget<'a>,
    diagrams: Budget<'a>,
}

impl<'a> Counter<'a> {
    pub fn new(limits: Limits<'a>) -> Counter<'a> {
        Counter { limits, enumeration: limits.budget(ENUMERATION_STEPS), diagrams: limits.budget(DIAGRAM_STEPS) }
    }

    pub fn count(&mut self, circuit: &Circuit) -> Outcome {
        let by_diagram = |budget: &mut Budget| {
            let is_independent = automaton::is_independent(circuit, budget)?;
            // A diagram takes every word within a variable's bits, so it may see a dependence beyond its maximum.
            let is_exact = circuit.vars().all(|(_, var)| var.has_free_bits());
            if is_independent { Some(Outcome::Independent) } else { is_exact.then_some(Outcome::Dependent) }
        };
        let by_enumeration = |budget: &mut Budget| {
            Some(if let Enumeration::Proof(proof) = enumerate(circuit, budget)? { proof } else { Outcome::Dependent })
        };
        let is_large = circuit.cases(|_| true) > FEW_CASES;
        sliced::count_sliced(circuit, &mut self.enumeration)
            .or_else(|| (is_large && search::is_visibly_dependent(circuit, self.limits)).then_some(Outcome::Dependent))
            .or_else(|| (is_large && suits_a_diagram(circuit)).then(|| by_diagram(&mut self.diagrams))?)
            .or_else(|| by_enumeration(&mut self.enumeration))
            .unwrap_or(Outcome::OutOfBudget)
    }
}

/// Diagrams stay small for a few wide words, and failing costs their whole budget.
fn suits_a_diagram(circuit: &Circuit) -> bool {
    let words = circuit.vars().filter(|(_, var)| var.bound.bits.count_ones() > 2).count();
    words <= DIAGRAM_WORDS && circuit.cases(|role| role == Role::Mask) > 1
}
