//! Hash-consed terms in a normal form, in which equal parts cancel.

use rustc_hash::FxHashMap;

use crate::circuit::{Circuit, Gate, Role, Sum, Var, Wire, Xor};
use crate::matrix::{Matrix, ones, words_within};
use crate::{Bound, Op, Width};

/// A function of at most this many bits is tabulated, to see whether it is affine.
pub const TABULATED_BITS: u32 = 8;

/// Every operation returns a term with the same value as the gate that it was given.
#[derive(Default)]
pub struct Terms {
    gates: Vec<Gate>,
    summaries: Vec<(Bound, Roles)>,
    wires: FxHashMap<Gate, Wire>,
    next_name: usize,
    pub products: Products,
    /// The work done so far.
    pub steps: u64,
}

/// What to do with AND over XOR.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Products {
    #[default]
    Keep,
    Expand,
    Factor,
}

/// The roles of the variables in a term.
#[derive(Clone, Copy, Default)]
pub struct Roles(u8);

impl Roles {
    pub fn are_among(self, roles: &[Role]) -> bool {
        roles.iter().fold(self.0, |left, &role| left & !(1 << role as u8)) == 0
    }
}

impl Terms {
    pub fn gate(&self, wire: Wire) -> &Gate {
        &self.gates[wire]
    }

    pub fn bound(&self, wire: Wire) -> Bound {
        self.summaries[wire].0
    }

    pub fn roles(&self, wire: Wire) -> Roles {
        self.summaries[wire].1
    }

    /// Whether it is a function of secret and public inputs alone.
    pub fn is_plain(&self, wire: Wire) -> bool {
        self.roles(wire).are_among(&[Role::Public, Role::Secret])
    }

    pub fn as_const(&self, wire: Wire) -> Option<u64> {
        if let Gate::Const(value) = self.gates[wire] { Some(value) } else { None }
    }

    pub fn as_mask(&self, wire: Wire) -> Option<Var> {
        self.gates[wire].as_var().filter(|var| var.role == Role::Mask)
    }

    pub fn constant(&mut self, value: u64) -> Wire {
        self.intern(Gate::Const(value), Bound::exactly(value))
    }

    /// A variable unlike every other so far.
    pub fn fresh(&mut self, role: Role, bound: Bound) -> Wire {
        self.add(Gate::Var(Var { name: self.next_name, role, bound }))
    }

    /// Keeps fresh variables from taking the names below `count`.
    pub fn reserve_names(&mut self, count: usize) {
        self.next_name = self.next_name.max(count);
    }

    pub fn add(&mut self, gate: Gate) -> Wire {
        match gate {
            Gate::Const(value) => self.constant(value),
            Gate::Var(var) => {
                self.reserve_names(var.name + 1);
                self.intern(gate, var.bound)
            }
            Gate::Xor(xor) => self.xor_of(&xor),
            Gate::Sum(ref sum) => self.tabulated(&gate).unwrap_or_else(|| self.sum(sum)),
            Gate::Binary(op, width, left, right) => self.binary(op, width, left, right),
            Gate::Select(condition, then, otherwise) => self.select(condition, then, otherwise),
            Gate::Lookup(ref table, _) => {
                let bound = table.bound();
                self.tabulated(&gate).unwrap_or_else(|| self.intern(gate, bound))
            }
            Gate::Mux(ref entries, index) => match self.as_const(index) {
                Some(index) => entries.get(index as usize).copied().unwrap_or_else(|| self.constant(0)),
                None => {
                    let bound = entries.iter().fold(Bound::exactly(0), |bound, &entry| bound.union(self.bound(entry)));
                    self.tabulated(&gate).unwrap_or_else(|| self.intern(gate, bound))
                }
            },
        }
    }

    pub(super) fn intern(&mut self, gate: Gate, bound: Bound) -> Wire {
        if bound.bits == 0 && gate != Gate::Const(0) {
            return self.constant(0);
        }
        let mut roles = gate.as_var().map_or(0, |var| 1 << var.role as u8);
        gate.each_operand(|operand| {
            roles |= self.summaries[operand].1.0;
            self.steps += 1;
        });
        *self.wires.entry(gate).or_insert_with_key(|gate| {
            self.gates.push(gate.clone());
            self.summaries.push((bound, Roles(roles)));
            self.gates.len() - 1
        })
    }

    fn binary(&mut self, op: Op, width: Width, left: Wire, right: Wire) -> Wire {
        let (left, right) = (self.masked(left, width.mask()), self.masked(right, width.mask()));
        let is_swapped =
            op.is_commutative() && (self.as_const(left).is_some(), left) > (self.as_const(right).is_some(), right);
        let (left, right) = if is_swapped { (right, left) } else { (left, right) };
        let (left_bound, right_bound, constant) = (self.bound(left), self.bound(right), self.as_const(right));
        let are_positive = left_bound.max.max(right_bound.max) <= width.mask() >> 1;
        let op = match op {
            Op::Or | Op::Add if left_bound.bits & right_bound.bits == 0 => Op::Xor,
            Op::DivSigned if are_positive => Op::Div,
            Op::RemSigned if are_positive => Op::Rem,
            _ => op,
        };
        if op == Op::Xor {
            return self.xor(left, right);
        } else if let Some(matrix) = constant.and_then(|constant| Matrix::of_op(op, width, constant, left_bound.bits)) {
            return self.mapped(left, &matrix);
        } else if let Some(affine) = self.tabulated(&Gate::Binary(op, width, left, right)) {
            return affine;
        }
        let top = width.mask();
        let (left, right) = match (op, constant) {
            (Op::And, _) => return self.and(left, right),
            (Op::Or, _) => {
                let (either, both) = (self.xor(left, right), self.and(left, right));
                return self.xor(either, both);
            }
            (Op::Add, _) => return self.sum(&Sum { top, terms: vec![(left, 1), (right, 1)], constant: 0 }),
            (Op::Sub, _) => return self.sum(&Sum { top, terms: vec![(left, 1), (right, top)], constant: 0 }),
            (Op::Mul, Some(factor)) => return self.sum(&Sum { top, terms: vec![(left, factor)], constant: 0 }),
            (Op::Rem, Some(modulus @ 2..=0xffff_ffff)) => {
                return self.sum(&Sum { top: modulus - 1, terms: vec![(left, 1)], constant: 0 });
            }
            _ if op.is_comparison() && left == right => return self.constant(op.apply(width, 0, 0)),
            (Op::Equal | Op::NotEqual, None) => {
                let (difference, zero) = (self.xor(left, right), self.constant(0));
                return self.binary(op, width, difference, zero);
            }
            _ if op.is_shift() => (left, self.masked(right, u64::from(width.bits().max(32) - 1))),
            _ => (left, right),
        };
        self.intern(Gate::Binary(op, width, left, right), Bound::of(op, width, left_bound, right_bound, constant))
    }

    fn select(&mut self, mut condition: Wire, then: Wire, otherwise: Wire) -> Wire {
        if self.bound(condition).bits > 1 {
            let zero = self.constant(0);
            condition = self.binary(Op::NotEqual, Width::W64, condition, zero);
        }
        match self.as_const(condition) {
            Some(0) => return otherwise,
            Some(_) => return then,
            None => {}
        }
        let difference = self.xor(then, otherwise);
        let length = |wire| self.as_xor(wire).terms.len();
        let change = if let Some(difference) = self.as_const(difference) {
            self.mapped(condition, &Matrix::from_columns(1, |_| difference))
        } else if length(difference) < length(then) + length(otherwise) {
            let zero = self.constant(0);
            self.intern(Gate::Select(condition, difference, zero), self.bound(difference))
        } else {
            return self
                .intern(Gate::Select(condition, then, otherwise), self.bound(then).union(self.bound(otherwise)));
        };
        self.xor(otherwise, change)
    }

    /// The gate as a constant or an affine map, if it is one of a single small operand.
    fn tabulated(&mut self, gate: &Gate) -> Option<Wire> {
        let (mut variable, mut are_several) = (None, false);
        gate.each_operand(|operand| {
            if self.as_const(operand).is_none() {
                are_several |= variable.replace(operand).is_some_and(|other| other != operand);
            }
        });
        if are_several {
            return None;
        }
        let bits = variable.map_or(0, |variable| self.bound(variable).bits);
        let (matrix, constant) = fit_affine(bits, |value| gate.evaluate(|wire| self.as_const(wire).unwrap_or(value)))?;
        Some(self.xor_of(&Xor { terms: variable.map(|variable| (variable, matrix)).into_iter().collect(), constant }))
    }

    /// The terms that `root` needs, operands first.
    pub fn live(&mut self, root: Wire) -> Vec<Wire> {
        let mut is_live = vec![false; root + 1];
        is_live[root] = true;
        let mut live = Vec::new();
        for wire in (0..=root).rev() {
            if is_live[wire] {
                self.gates[wire].each_operand(|operand| is_live[operand] = true);
                live.push(wire);
            }
        }
        self.steps += live.len() as u64;
        live.reverse();
        live
    }

    /// Builds the last of `live` anew. `replace` may give a term for a wire; it is told what the earlier wires became.
    pub fn rebuild(
        &mut self,
        live: &[Wire],
        mut replace: impl FnMut(&mut Terms, Wire, &dyn Fn(Wire) -> Wire) -> Option<Wire>,
    ) -> Wire {
        let root = live[live.len() - 1];
        let mut moves: Vec<Wire> = (0..=root).collect();
        for &wire in live {
            let moved = |wire: Wire| moves.get(wire).copied().unwrap_or(wire);
            moves[wire] = replace(self, wire, &moved).unwrap_or_else(|| {
                let mut is_changed = false;
                self.gates[wire].each_operand(|operand| is_changed |= moved(operand) != operand);
                if is_changed { self.add(self.gates[wire].rewired(moved)) } else { wire }
            });
        }
        moves[root]
    }

    pub fn circuit(&mut self, root: Wire) -> Circuit {
        let live = self.live(root);
        let place = |wire| live.partition_point(|&other| other < wire);
        Circuit { gates: live.iter().map(|&wire| self.gates[wire].rewired(place)).collect() }.narrowed()
    }
}

/// The matrix and the constant of `function` on the words within `bits`, if they are few and it is affine.
pub fn fit_affine(bits: u64, mut function: impl FnMut(u64) -> u64) -> Option<(Matrix, u64)> {
    if bits.count_ones() > TABULATED_BITS {
        return None;
    }
    let constant = function(0);
    let mut columns = [0; 64];
    for word in words_within(bits).skip(1) {
        let image = function(word) ^ constant;
        if word.is_power_of_two() {
            columns[word.trailing_zeros() as usize] = image;
        } else if image != ones(word).fold(0, |sum, bit| sum ^ columns[bit as usize]) {
            return None;
        }
    }
    Some((Matrix::from_columns(bits, |bit| columns[bit as usize]), constant))
}
