//! The search for two assignments of the secrets under which a circuit differs.

use super::compare::{Comparer, Difference, MOST_COMPARISONS, draw};
use super::enumerate::{Assignment, Enumeration, enumerate};
use super::lanes::{LANES, cost};
use crate::budget::{Budget, Limits};
use crate::circuit::{Circuit, Gate, Role, Var};

/// The budget of the comparisons, and again of the enumeration, in gates evaluated.
const STEPS: u64 = 1 << 27;
/// How many cases each comparison takes, and how many pairs of assignments are tried with that many.
const ROUNDS: [(u64, usize); 4] = [(1 << 8, 64), (1 << 12, 32), (1 << 16, 16), (1 << 20, 4)];
/// Up to this many cases of the masks, an exact comparison replaces a sampled one.
const EXACT_CASES: u64 = 1 << 16;
/// The budget for a closer look, and for making a witness simpler.
const SIDE_STEPS: u64 = 1 << 22;
/// Past this many gates, the quick look is a large part of what a proof costs.
const LARGE_CIRCUIT: usize = 512;
const PLAIN_CANDIDATES: usize = 3;
const MOST_POLISHED: usize = 32;
const _: () = assert!(64 + 32 + 16 + 4 + MOST_POLISHED <= MOST_COMPARISONS);

/// A quick look, to spare the work of a proof that cannot succeed.
pub fn is_plainly_dependent(circuit: &Circuit) -> bool {
    let mut comparer = Comparer::new(circuit);
    let random = assign(circuit, |var| draw(var, &mut comparer.rng));
    let [cleared, full] =
        [|_| 0, |var: Var| var.bound.max].map(|value: fn(Var) -> u64| with_secrets(circuit, &random, value));
    let tries = if circuit.gates.len() > LARGE_CIRCUIT { 1 } else { 2 };
    [random, full]
        .into_iter()
        .take(tries)
        .any(|other| comparer.compare(&[cleared.clone(), other], LANES as u64).is_some())
}

/// A closer look, before counting that may take long.
pub fn is_visibly_dependent(circuit: &Circuit, limits: Limits) -> bool {
    let mut search = Search { circuit, comparer: Comparer::new(circuit), budget: limits.budget(SIDE_STEPS) };
    search.candidates(12).iter().any(|pair| search.compare(pair, ROUNDS[1].0).is_some())
}

pub type Found = ([Assignment; 2], Difference);

/// Tries only the first candidates, with the fewest cases.
pub fn find_plain_difference(circuit: &Circuit, limits: Limits) -> Option<Found> {
    let mut search = Search { circuit, comparer: Comparer::new(circuit), budget: limits.budget(STEPS) };
    let (candidates, cases) = (search.candidates(PLAIN_CANDIDATES), ROUNDS[0].0);
    let (pair, difference) =
        candidates.into_iter().find_map(|pair| search.compare(&pair, cases).map(|it| (pair, it)))?;
    search.budget = limits.budget(SIDE_STEPS);
    Some(search.polish(pair, difference, cases))
}

pub fn find_difference(circuit: &Circuit, limits: Limits) -> Option<Found> {
    let mut search = Search { circuit, comparer: Comparer::new(circuit), budget: limits.budget(STEPS) };
    let candidates = search.candidates(ROUNDS[0].1);
    let mask_cases = circuit.cases(|role| role == Role::Mask);
    let mut found = None;
    for (cases, count) in ROUNDS {
        let mut candidates = candidates.iter().take(count);
        found = candidates.find_map(|pair| Some((pair.clone(), search.compare(pair, cases)?, cases)));
        if found.is_some() || mask_cases <= cases {
            break;
        }
    }
    let (pair, difference, cases) = found.or_else(|| {
        let Enumeration::Differs(other) = enumerate(circuit, &mut limits.budget(STEPS))? else { return None };
        let pair = [with_secrets(circuit, &other, |_| 0), other];
        search.comparer.compare(&pair, mask_cases).map(|difference| (pair, difference, mask_cases))
    })?;
    search.budget = limits.budget(SIDE_STEPS);
    Some(search.polish(pair, difference, cases))
}

struct Search<'c> {
    circuit: &'c Circuit,
    comparer: Comparer<'c>,
    budget: Budget<'c>,
}

impl Search<'_> {
    fn compare(&mut self, pair: &[Assignment; 2], cases: u64) -> Option<Difference> {
        let cases = cases.min(self.circuit.cases(|role| role == Role::Mask));
        self.budget.spend(2 * cases.max(16) * cost(self.circuit))?;
        self.comparer.compare(pair, cases)
    }

    /// Pairs that agree on the public inputs, the most readable first.
    fn candidates(&mut self, count: usize) -> Vec<[Assignment; 2]> {
        let (circuit, rng) = (self.circuit, &mut self.comparer.rng);
        let zero = assign(circuit, |_| 0);
        let mut others = Vec::new();
        if let Some((wire, var)) = circuit.vars().rfind(|(_, var)| var.role.is_sensitive()) {
            others.push(zero.clone());
            others[0][wire] = var.bound.max;
        }
        others.extend([assign(circuit, |var| var.bound.max), assign(circuit, |var| draw(var, rng))]);
        others.push(assign(circuit, |var| var.bound.bits & 1));
        let mut pairs: Vec<_> = others.into_iter().map(|other| [with_secrets(circuit, &other, |_| 0), other]).collect();
        // A comparison with a constant shows only at that constant.
        let mut constants = circuit.gates.iter().rev().filter_map(|gate| match gate {
            Gate::Const(constant) => Some(*constant),
            Gate::Xor(xor) => Some(xor.constant),
            _ => None,
        });
        while pairs.len() < count {
            let first = assign(circuit, |var| draw(var, rng));
            let constant = if pairs.len() % 4 == 3 { constants.find(|&constant| constant != 0) } else { None };
            let second = with_secrets(circuit, &first, |var| match (constant, rng.u8(..4)) {
                (Some(constant), _) => (constant & var.bound.bits).min(var.bound.max),
                (_, 0) => 0,
                (_, 1) => var.bound.max,
                _ => draw(var, rng),
            });
            pairs.push([first, second]);
        }
        pairs.truncate(count);
        pairs
    }

    /// Clears each input that the difference does not need, and counts exactly if that is cheap.
    fn polish(&mut self, mut pair: [Assignment; 2], mut difference: Difference, cases: u64) -> Found {
        let set: Vec<_> = self.circuit.vars().filter(|&(wire, _)| pair[0][wire] | pair[1][wire] != 0).collect();
        for (wire, _) in set.into_iter().take(MOST_POLISHED) {
            let mut simpler = pair.clone();
            simpler.iter_mut().for_each(|assignment| assignment[wire] = 0);
            if simpler[0] != simpler[1]
                && let Some(found) = self.compare(&simpler, cases)
            {
                (pair, difference) = (simpler, found);
            }
        }
        if (cases + 1..=EXACT_CASES).contains(&self.circuit.cases(|role| role == Role::Mask)) {
            difference = self.compare(&pair, EXACT_CASES).unwrap_or(difference);
        }
        (pair, difference)
    }
}

fn assign(circuit: &Circuit, mut value: impl FnMut(Var) -> u64) -> Assignment {
    circuit.gates.iter().map(|gate| gate.as_var().filter(|var| var.role != Role::Mask).map_or(0, &mut value)).collect()
}

fn with_secrets(circuit: &Circuit, assignment: &Assignment, mut value: impl FnMut(Var) -> u64) -> Assignment {
    let mut changed = assignment.clone();
    circuit.vars().filter(|(_, var)| var.role.is_sensitive()).for_each(|(wire, var)| changed[wire] = value(var));
    changed
}
