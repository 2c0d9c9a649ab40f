//! Step 3: exact counting, and the search for witnesses.

mod automaton;
mod bdd;
mod compare;
mod enumerate;
mod lanes;
mod search;
mod sliced;

use self::enumerate::{Enumeration, enumerate};
pub use self::search::{find_difference, is_plainly_dependent};
use crate::budget::{Budget, Limits};
use crate::circuit::{Circuit, Outcome};

/// Up to this many cases, enumeration is the quickest way.
const FEW_CASES: u64 = 1 << 16;
/// The budget of enumeration, in gates evaluated.
const ENUMERATION_STEPS: u64 = 1 << 29;
/// The budget of diagrams, in nodes visited.
const DIAGRAM_STEPS: u64 = 1 << 18;

/// The budgets of one question, which its cases share.
pub struct Counter<'a> {
    enumeration: Budget<'a>,
    diagrams: Budget<'a>,
}

impl<'a> Counter<'a> {
    pub fn new(limits: Limits<'a>) -> Counter<'a> {
        Counter { enumeration: limits.budget(ENUMERATION_STEPS), diagrams: limits.budget(DIAGRAM_STEPS) }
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
        sliced::count_sliced(circuit, &mut self.enumeration)
            .or_else(|| (circuit.cases(|_| true) > FEW_CASES).then(|| by_diagram(&mut self.diagrams))?)
            .or_else(|| by_enumeration(&mut self.enumeration))
            .unwrap_or(Outcome::OutOfBudget)
    }
}
