//! One question, detached from its graph: the form in which steps 2 and 3 see it.

use std::hash::{BuildHasher, Hash, Hasher};
use std::sync::Arc;

use rustc_hash::FxBuildHasher;

use crate::matrix::Matrix;
use crate::{Bound, Op, Width};

/// The index of a gate.
pub type Wire = usize;

/// Gates with operands before their users. The last is the value in question. Questions of one shape
/// have equal circuits.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Circuit {
    pub gates: Vec<Gate>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Gate {
    Const(u64),
    Var(Var),
    Xor(Xor),
    Sum(Sum),
    Binary(Op, Width, Wire, Wire),
    Select(Wire, Wire, Wire),
    Lookup(Table, Wire),
    Mux(Vec<Wire>, Wire),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Var {
    pub name: usize,
    pub role: Role,
    /// A mask is uniform over these bits if they equal the maximum, else from zero to the maximum.
    pub bound: Bound,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Role {
    Public,
    Secret,
    /// Uniform, and independent of every other variable.
    Mask,
    /// A function of masks and public inputs, on which other variables may depend.
    Spent,
    /// A value that was cut off, and is safe by itself.
    Safe,
    Revealed,
    /// A value that was cut off, and may be anything.
    Hidden,
}

/// The XOR of a constant and of linear maps of wires.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Xor {
    pub terms: Vec<(Wire, Matrix)>,
    pub constant: u64,
}

/// A constant plus multiples of wires, modulo `top + 1`: a power of two, or at most 2^32.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Sum {
    pub top: u64,
    pub terms: Vec<(Wire, u64)>,
    pub constant: u64,
}

/// Constant entries, hashed once.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Table(Arc<(u64, Bound, Arc<[u64]>)>);

impl Circuit {
    pub fn push(&mut self, gate: Gate) -> Wire {
        self.gates.push(gate);
        self.root()
    }

    pub fn root(&self) -> Wire {
        self.gates.len() - 1
    }

    pub fn vars(&self) -> impl DoubleEndedIterator<Item = (Wire, Var)> {
        self.gates.iter().enumerate().filter_map(|(wire, gate)| Some((wire, gate.as_var()?)))
    }

    /// For each gate, the bits that can reach the bits `wanted` of the root.
    pub fn demanded_bits(&self, wanted: u64) -> Vec<u64> {
        let mut demanded = vec![0; self.gates.len()];
        demanded[self.root()] = wanted;
        for (wire, gate) in self.gates.iter().enumerate().rev() {
            let own = demanded[wire];
            let up_to_own = Bound::up_to(own).bits;
            let bits = match gate {
                _ if own == 0 => continue,
                Gate::Xor(xor) => {
                    xor.terms.iter().for_each(|(term, matrix)| demanded[*term] |= matrix.sources_of(own));
                    continue;
                }
                Gate::Sum(sum) if sum.is_binary() => up_to_own & sum.top,
                Gate::Binary(op, width, ..) if op.is_bitwise() => own & width.mask(),
                Gate::Binary(Op::Mul, width, ..) => up_to_own & width.mask(),
                Gate::Binary(_, width, ..) => width.mask(),
                _ => u64::MAX,
            };
            gate.each_operand(|operand| demanded[operand] |= bits);
        }
        demanded
    }

    /// The same distributions, without the bits of variables that never reach the root.
    pub fn narrowed(mut self) -> Circuit {
        let demanded = self.demanded_bits(u64::MAX);
        for (gate, demanded) in self.gates.iter_mut().zip(demanded) {
            if let Gate::Var(var) = gate
                && var.has_free_bits()
            {
                var.bound = Bound::exactly(var.bound.bits & demanded);
            }
        }
        self
    }

    /// In how many ways the variables that pass `filter` can be set.
    pub fn cases(&self, filter: impl Fn(Role) -> bool) -> u64 {
        self.vars().filter(|(_, var)| filter(var.role)).fold(1, |cases, (_, var)| var.cases().saturating_mul(cases))
    }
}

impl Gate {
    pub fn as_var(&self) -> Option<Var> {
        if let Gate::Var(var) = self { Some(*var) } else { None }
    }

    pub fn each_operand(&self, mut visit: impl FnMut(Wire)) {
        match self {
            Gate::Const(_) | Gate::Var(_) => {}
            Gate::Xor(xor) => xor.terms.iter().for_each(|term| visit(term.0)),
            Gate::Sum(sum) => sum.terms.iter().for_each(|term| visit(term.0)),
            Gate::Binary(_, _, left, right) => [*left, *right].into_iter().for_each(visit),
            Gate::Select(condition, then, otherwise) => [*condition, *then, *otherwise].into_iter().for_each(visit),
            Gate::Lookup(_, index) => visit(*index),
            Gate::Mux(entries, index) => entries.iter().chain([index]).copied().for_each(visit),
        }
    }

    pub fn rewired(&self, mut moved: impl FnMut(Wire) -> Wire) -> Gate {
        let mut gate = self.clone();
        let mut rewire = |wire: &mut Wire| *wire = moved(*wire);
        match &mut gate {
            Gate::Const(_) | Gate::Var(_) => {}
            Gate::Xor(xor) => xor.terms.iter_mut().for_each(|term| rewire(&mut term.0)),
            Gate::Sum(sum) => sum.terms.iter_mut().for_each(|term| rewire(&mut term.0)),
            Gate::Binary(_, _, left, right) => [left, right].into_iter().for_each(rewire),
            Gate::Select(condition, then, otherwise) => [condition, then, otherwise].into_iter().for_each(rewire),
            Gate::Lookup(_, index) => rewire(index),
            Gate::Mux(entries, index) => entries.iter_mut().chain([index]).for_each(rewire),
        }
        gate
    }

    /// The value from those of the operands. A variable has none, and gives zero.
    pub fn evaluate(&self, value: impl Fn(Wire) -> u64) -> u64 {
        match self {
            Gate::Const(constant) => *constant,
            Gate::Var(_) => 0,
            Gate::Xor(xor) => {
                xor.terms.iter().fold(xor.constant, |all, (term, matrix)| all ^ matrix.apply(value(*term)))
            }
            Gate::Sum(sum) => {
                sum.terms.iter().fold(sum.constant, |all, &(term, factor)| sum.plus(all, value(term), factor))
            }
            Gate::Binary(op, width, left, right) => op.apply(*width, value(*left), value(*right)),
            Gate::Select(condition, then, otherwise) => value(if value(*condition) != 0 { *then } else { *otherwise }),
            Gate::Lookup(table, index) => table.get(value(*index)),
            Gate::Mux(entries, index) => entries.get(value(*index) as usize).map_or(0, |&entry| value(entry)),
        }
    }
}

impl Var {
    /// Whether it takes every word within its bits.
    pub fn has_free_bits(self) -> bool {
        self.bound.max == self.bound.bits
    }

    pub fn cases(self) -> u64 {
        let free = 1u64.checked_shl(self.bound.bits.count_ones()).unwrap_or(u64::MAX);
        if self.has_free_bits() { free } else { self.bound.max + 1 }
    }

    /// Whether it is a mask that is uniform modulo `top + 1`.
    pub fn is_uniform_modulo(self, top: u64) -> bool {
        let has_low_bits = self.has_free_bits() && is_low_run(top) && self.bound.bits & top == top;
        self.role == Role::Mask && (has_low_bits || self.bound == Bound::up_to(top))
    }
}

impl Role {
    /// Whether a distribution must not depend on it. It may depend on the others, masks aside.
    pub fn is_sensitive(self) -> bool {
        !matches!(self, Role::Public | Role::Mask | Role::Spent)
    }
}

impl Sum {
    /// Whether the modulus is a power of two.
    pub fn is_binary(&self) -> bool {
        is_low_run(self.top)
    }

    /// `total + value * factor`, for a total and a factor below the modulus.
    #[inline]
    pub fn plus(&self, total: u64, value: u64, factor: u64) -> u64 {
        if self.is_binary() {
            total.wrapping_add(value.wrapping_mul(factor)) & self.top
        } else {
            let value = if value > self.top { value % (self.top + 1) } else { value };
            (total + value * factor) % (self.top + 1)
        }
    }
}

impl Table {
    pub fn new(entries: Arc<[u64]>) -> Table {
        let bound = entries.iter().fold(Bound::exactly(0), |bound, &entry| bound.union(Bound::exactly(entry)));
        Table(Arc::new((FxBuildHasher.hash_one(&entries), bound, entries)))
    }

    pub fn bound(&self) -> Bound {
        self.0.1
    }

    /// Zero past the end.
    #[inline]
    pub fn get(&self, index: u64) -> u64 {
        self.0.2.get(index as usize).copied().unwrap_or(0)
    }
}

impl Hash for Table {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.0.0.hash(hasher);
    }
}

pub fn is_low_run(bits: u64) -> bool {
    bits & bits.wrapping_add(1) == 0
}

/// What steps 2 and 3 find out about a circuit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// Uniform over these bits.
    Uniform(u64),
    Independent,
    /// It depends on a sensitive variable, so no more work on this circuit will prove it.
    Dependent,
    Unproved,
    OutOfBudget,
}

impl Outcome {
    pub fn is_proof(self) -> bool {
        matches!(self, Outcome::Uniform(_) | Outcome::Independent)
    }
}
