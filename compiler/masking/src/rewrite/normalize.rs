//! Brings gates into normal form, and recognises what a chain of operations on one small value computes.

use super::sums::Lifted;
use super::terms::{TABULATED_BITS, Terms, fit_affine};
use crate::circuit::{Circuit, Gate, Sum, Wire, Xor};

/// The most gates in a chain that is tabulated.
const LONGEST_CHAIN: usize = 128;
/// The most values over which a chain is checked to be a modular reduction.
const WIDEST_RANGE: i128 = 1 << 16;

#[derive(Default)]
pub struct Normalizer {
    pub terms: Terms,
    source: Circuit,
    /// The term of each gate of the source.
    forms: Vec<Wire>,
    /// The earliest small gate of which each gate is a function; perhaps itself.
    bases: Vec<Wire>,
}

/// Gates that compute the last of them from the first.
struct Chain {
    gates: Vec<Gate>,
    values: Vec<u64>,
}

impl Normalizer {
    /// The terms of a circuit and its root among them, unless that takes more than `steps`.
    pub fn run(circuit: &Circuit, steps: u64) -> Option<(Terms, Wire)> {
        let mut normalizer = Normalizer::default();
        for gate in &circuit.gates {
            normalizer.push(gate.clone());
            (normalizer.terms.steps <= steps).then_some(())?;
        }
        let root = normalizer.form(circuit.root());
        Some((normalizer.terms, root))
    }

    pub fn form(&self, wire: Wire) -> Wire {
        self.forms[wire]
    }

    pub fn set_form(&mut self, wire: Wire, form: Wire) {
        self.forms[wire] = form;
    }

    pub fn push(&mut self, gate: Gate) -> Wire {
        let mut form = self.terms.add(gate.rewired(|operand| self.forms[operand]));
        let (mut base, mut are_several) = (None, false);
        gate.each_operand(|operand| {
            if self.terms.as_const(self.forms[operand]).is_none() {
                are_several |= base.replace(self.bases[operand]).is_some_and(|other| other != self.bases[operand]);
            }
        });
        let wire = self.source.push(gate);
        let base = base.filter(|&base| !are_several && self.is_small(self.forms[base]));
        if let Some(base) = base.filter(|&base| !self.is_affine_in(form, self.forms[base])) {
            form = self.recognised(wire, base).unwrap_or(form);
        }
        self.forms.push(form);
        self.bases.push(base.unwrap_or(wire));
        wire
    }

    fn is_small(&self, form: Wire) -> bool {
        self.terms.bound(form).bits.count_ones() <= TABULATED_BITS || self.range(form).is_some()
    }

    /// A term as an integer with few values, and the bits that the term keeps of it.
    fn range(&self, form: Wire) -> Option<(Lifted, u64)> {
        let (lifted, top) = match self.terms.gate(form) {
            Gate::Sum(sum) if sum.is_binary() => (self.terms.lifted(sum)?, sum.top),
            _ => {
                let greatest = self.terms.bound(form).max.into();
                (Lifted { terms: vec![(form, 1)], constant: 0, least: 0, greatest }, u64::MAX)
            }
        };
        (lifted.greatest - lifted.least < WIDEST_RANGE).then_some((lifted, top))
    }

    fn is_affine_in(&self, form: Wire, base: Wire) -> bool {
        let atoms = self.terms.as_xor(base).terms;
        self.terms.as_xor(form).terms.iter().all(|term| atoms.iter().any(|atom| atom.0 == term.0))
    }

    fn recognised(&mut self, wire: Wire, base: Wire) -> Option<Wire> {
        let mut chain = self.chain(wire, base)?;
        let base = self.forms[base];
        if let Some((matrix, constant)) = fit_affine(self.terms.bound(base).bits, |value| chain.evaluate(value)) {
            return Some(self.terms.xor_of(&Xor { terms: vec![(base, matrix)], constant }));
        }
        let (range, top) = self.range(base)?;
        let moduli = chain.moduli();
        moduli.into_iter().find_map(|modulus| {
            let mut at = |integer: i128| i128::from(chain.evaluate(integer as u64 & top));
            let start = at(range.least);
            let slope = at(range.least + 1) - start;
            let mut fits = |integer| at(integer) == (start + slope * (integer - range.least)).rem_euclid(modulus);
            let mut integers = [range.greatest].into_iter().chain(range.least..range.greatest);
            (range.greatest - range.least + 1 >= modulus && integers.all(&mut fits)).then(|| {
                let (slope, reduce) = (slope.rem_euclid(modulus), |integer: i128| integer.rem_euclid(modulus) as u64);
                let terms = range.terms.iter().map(|&(term, factor)| (term, reduce(factor * slope))).collect();
                let constant = reduce(start + slope * (range.constant - range.least).rem_euclid(modulus));
                self.terms.sum(&Sum { top: modulus as u64 - 1, terms, constant })
            })
        })
    }

    fn chain(&mut self, end: Wire, base: Wire) -> Option<Chain> {
        let constant = |wire: Wire| self.forms.get(wire).and_then(|&form| self.terms.as_const(form));
        let mut wires = vec![base, end];
        let mut next = 1;
        while let Some(&wire) = wires.get(next) {
            if constant(wire).is_none() {
                self.source.gates[wire].each_operand(|operand| {
                    if !wires.contains(&operand) {
                        wires.push(operand);
                    }
                });
            }
            (wires.len() <= LONGEST_CHAIN).then_some(next += 1)?;
        }
        wires[1..].sort_unstable();
        let place = |wire| if wire == base { 0 } else { 1 + wires[1..].partition_point(|&other| other < wire) };
        let gate = |&wire: &Wire| match constant(wire) {
            _ if wire == base => Gate::Const(0),
            Some(constant) => Gate::Const(constant),
            None => self.source.gates[wire].rewired(place),
        };
        let gates = wires.iter().map(gate).collect();
        self.terms.steps += wires.len() as u64;
        Some(Chain { gates, values: vec![0; wires.len()] })
    }
}

impl Chain {
    fn evaluate(&mut self, input: u64) -> u64 {
        self.values[0] = input;
        for wire in 1..self.gates.len() {
            self.values[wire] = self.gates[wire].evaluate(|operand| self.values[operand]);
        }
        self.values[self.gates.len() - 1]
    }

    /// The constants by which the chain may be reducing.
    fn moduli(&self) -> Vec<i128> {
        let constants =
            self.gates.iter().filter_map(|gate| if let Gate::Const(value) = gate { Some(*value) } else { None });
        let candidates = constants.map(|constant| i128::from((constant as i16).unsigned_abs()));
        let mut moduli: Vec<i128> = candidates.filter(|modulus| modulus.count_ones() > 1).collect();
        moduli.sort_unstable();
        moduli.dedup();
        moduli
    }
}
