//! Counting by going through every case.

use super::lanes::{LANES, Lanes, cost};
use crate::budget::Budget;
use crate::circuit::{Circuit, Outcome, Role, Var};
use crate::matrix::{next_within, words_within};

/// The value of each variable, by wire. Masks and other gates have zero.
pub type Assignment = Vec<u64>;

/// The most cases of the masks whose results are held at once.
const MOST_MASK_CASES: u64 = 1 << 24;

pub enum Enumeration {
    Proof(Outcome),
    /// The distribution differs from that with every sensitive variable zero.
    Differs(Assignment),
}

/// `None` if the cases are too many.
pub fn enumerate(circuit: &Circuit, budget: &mut Budget) -> Option<Enumeration> {
    let (mask_cases, sensitive_cases) = (circuit.cases(|role| role == Role::Mask), circuit.cases(Role::is_sensitive));
    let (cases, cost) = (circuit.cases(|_| true), cost(circuit));
    (mask_cases <= MOST_MASK_CASES && budget.allows(cases.saturating_mul(cost))).then_some(())?;
    let mut odometer = Odometer::new(circuit);
    let mut lanes = Lanes::new(circuit);
    let (mut results, mut reference, mut uniform_bits) = (Vec::new(), Vec::new(), None);
    let mut groups = 0;
    for start in (0..cases).step_by(LANES) {
        let count = (cases - start).min(LANES as u64);
        budget.spend(count * cost)?;
        results.extend_from_slice(lanes.run(count as usize, |wire, var, row| odometer.digits[wire].fill(var, row)));
        let whole = results.len() - results.len() % mask_cases as usize;
        for group in results[..whole].chunks_mut(mask_cases as usize) {
            sort(group);
            if groups % sensitive_cases == 0 {
                reference.clear();
                reference.extend_from_slice(group);
                let bits = uniform_over(group);
                uniform_bits = if groups == 0 || uniform_bits == bits { bits } else { None };
            } else if group != reference {
                return Some(Enumeration::Differs(odometer.assignment(circuit, groups * mask_cases)));
            }
            groups += 1;
        }
        results.drain(..whole);
    }
    Some(Enumeration::Proof(uniform_bits.map_or(Outcome::Independent, Outcome::Uniform)))
}

/// The root for every value of the masks, sorted. They must be few.
pub fn distribution(circuit: &Circuit, lanes: &mut Lanes, assignment: &Assignment) -> Vec<u64> {
    let cases = circuit.cases(|role| role == Role::Mask) as usize;
    let mut odometer = Odometer::new(circuit);
    let mut results = Vec::with_capacity(cases);
    while results.len() < cases {
        results.extend_from_slice(lanes.run((cases - results.len()).min(LANES), |wire, var, row| match var.role {
            Role::Mask => odometer.digits[wire].fill(var, row),
            _ => row.fill(assignment[wire]),
        }));
    }
    sort(&mut results);
    results
}

fn uniform_over(sorted: &[u64]) -> Option<u64> {
    let bits = sorted.iter().fold(0, |bits, value| bits | value);
    let run = sorted.len().checked_shr(bits.count_ones()).filter(|&run| run << bits.count_ones() == sorted.len())?;
    let is_even =
        sorted.chunks(run).zip(words_within(bits)).all(|(run, word)| run[0] == word && run[run.len() - 1] == word);
    is_even.then_some(bits)
}

fn sort(values: &mut [u64]) {
    let bits = values.iter().fold(0, |bits, value| bits | value);
    if values.len() < 64 || bits > 4 * values.len() as u64 {
        return values.sort_unstable();
    }
    let mut counts = vec![0u32; bits as usize + 1];
    values.iter().for_each(|&value| counts[value as usize] += 1);
    let mut start = 0;
    for (value, count) in (0..).zip(counts) {
        values[start..][..count as usize].fill(value);
        start += count as usize;
    }
}

/// Goes through the cases: the masks change fastest, then the sensitive variables, then the rest.
struct Odometer {
    digits: Vec<Digit>,
}

#[derive(Clone, Copy, Default)]
struct Digit {
    value: u64,
    /// For how many cases each value lasts, and how many of them have passed.
    period: u64,
    age: u64,
}

impl Odometer {
    fn new(circuit: &Circuit) -> Odometer {
        let mut vars: Vec<_> = circuit.vars().collect();
        vars.sort_by_key(|(_, var)| (var.role != Role::Mask, !var.role.is_sensitive()));
        let mut digits = vec![Digit::default(); circuit.gates.len()];
        let mut period = 1u64;
        for (wire, var) in vars {
            digits[wire].period = period;
            period = period.saturating_mul(var.cases());
        }
        Odometer { digits }
    }

    fn assignment(&self, circuit: &Circuit, case: u64) -> Assignment {
        let mut assignment = vec![0; circuit.gates.len()];
        for (wire, var) in circuit.vars() {
            assignment[wire] = (0..case / self.digits[wire].period % var.cases()).fold(0, |value, _| next(var, value));
        }
        assignment
    }
}

impl Digit {
    fn fill(&mut self, var: Var, mut row: &mut [u64]) {
        if self.period == 1 {
            return row.fill_with(|| {
                let next = next(var, self.value);
                std::mem::replace(&mut self.value, next)
            });
        }
        while !row.is_empty() {
            let run;
            (run, row) = row.split_at_mut((self.period - self.age).min(row.len() as u64) as usize);
            run.fill(self.value);
            self.age += run.len() as u64;
            if self.age == self.period {
                (self.value, self.age) = (next(var, self.value), 0);
            }
        }
    }
}

#[inline]
fn next(var: Var, value: u64) -> u64 {
    if value == var.bound.max { 0 } else { next_within(value, var.bound.bits) }
}
