//! Evaluates a circuit on many cases at once.

use crate::Op;
use crate::circuit::{Circuit, Gate, Var, Wire};

pub const LANES: usize = 256;

pub struct Lanes<'c> {
    circuit: &'c Circuit,
    /// Where each gate's values go. Rows are reused, so they stay in the cache.
    rows_of: Vec<usize>,
    rows: Vec<Vec<u64>>,
}

impl<'c> Lanes<'c> {
    pub fn new(circuit: &'c Circuit) -> Lanes<'c> {
        let mut last_uses = vec![usize::MAX; circuit.gates.len()];
        for (wire, gate) in circuit.gates.iter().enumerate() {
            gate.each_operand(|operand| last_uses[operand] = wire);
        }
        let (mut rows_of, mut free, mut count) = (Vec::new(), Vec::new(), 0);
        for (wire, gate) in circuit.gates.iter().enumerate() {
            rows_of.push(free.pop().unwrap_or(count));
            count = count.max(rows_of[wire] + 1);
            gate.each_operand(|operand| {
                if last_uses[operand] == wire {
                    last_uses[operand] = usize::MAX;
                    free.push(rows_of[operand]);
                }
            });
        }
        Lanes { circuit, rows_of, rows: vec![vec![0; LANES]; count] }
    }

    /// The root in `count` cases, at most [`LANES`]. `fill` gives each variable's values.
    pub fn run(&mut self, count: usize, mut fill: impl FnMut(Wire, Var, &mut [u64])) -> &[u64] {
        for (wire, gate) in self.circuit.gates.iter().enumerate() {
            let mut row = std::mem::take(&mut self.rows[self.rows_of[wire]]);
            match gate {
                Gate::Var(var) => fill(wire, *var, &mut row[..count]),
                _ => self.evaluate(gate, &mut row[..count]),
            }
            self.rows[self.rows_of[wire]] = row;
        }
        &self.row(self.circuit.root())[..count]
    }

    fn row(&self, wire: Wire) -> &[u64] {
        &self.rows[self.rows_of[wire]]
    }

    fn evaluate(&self, gate: &Gate, out: &mut [u64]) {
        match *gate {
            Gate::Const(value) => out.fill(value),
            Gate::Xor(ref xor) => {
                out.fill(xor.constant);
                for (term, matrix) in &xor.terms {
                    for &(distance, sources) in matrix.diagonals() {
                        update(out, self.row(*term), |all, value| all ^ (value & sources).rotate_left(distance));
                    }
                }
            }
            Gate::Sum(ref sum) => {
                out.fill(sum.constant);
                for &(term, factor) in &sum.terms {
                    update(out, self.row(term), |all, value| sum.plus(all, value, factor));
                }
            }
            Gate::Binary(op, width, left, right) => {
                out.copy_from_slice(&self.row(left)[..out.len()]);
                // A known operation lets the loop be compiled for it.
                macro_rules! specialised {
                    ($($op:ident)*) => {
                        match op {
                            $(Op::$op => update(out, self.row(right), |left, right| Op::$op.apply(width, left, right)),)*
                            _ => update(out, self.row(right), |left, right| op.apply(width, left, right)),
                        }
                    };
                }
                specialised!(Xor And Or Add Sub Mul Shl Shr Rotl);
            }
            Gate::Lookup(ref table, index) => update(out, self.row(index), |_, index| table.get(index)),
            _ => out.iter_mut().enumerate().for_each(|(lane, out)| *out = gate.evaluate(|wire| self.row(wire)[lane])),
        }
    }
}

#[inline]
fn update(out: &mut [u64], values: &[u64], function: impl Fn(u64, u64) -> u64) {
    out.iter_mut().zip(values).for_each(|(out, &value)| *out = function(*out, value));
}

/// The steps that one case takes.
pub fn cost(circuit: &Circuit) -> u64 {
    let cost = |gate: &Gate| match gate {
        Gate::Xor(xor) => xor.terms.iter().map(|term| term.1.diagonals().len()).sum::<usize>().div_ceil(2),
        Gate::Sum(sum) => sum.terms.len(),
        _ => 1,
    };
    circuit.gates.iter().map(cost).sum::<usize>() as u64
}
