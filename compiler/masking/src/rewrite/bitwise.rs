//! The normal form of XOR, of linear maps and of AND.

use super::terms::{Products, Terms};
use crate::circuit::{Gate, Sum, Wire, Xor, is_low_run};
use crate::matrix::{Matrix, collect_terms};
use crate::{Bound, Op, Width};

/// An AND is not expanded into more products than this.
const MOST_PRODUCTS: usize = 16;

impl Terms {
    /// Any term as an XOR whose terms are no XORs.
    pub fn as_xor(&self, wire: Wire) -> Xor {
        match self.gate(wire) {
            Gate::Const(constant) => Xor { terms: Vec::new(), constant: *constant },
            Gate::Xor(xor) => xor.clone(),
            _ => Xor { terms: vec![(wire, Matrix::keeping(self.bound(wire).bits))], constant: 0 },
        }
    }

    pub fn xor(&mut self, left: Wire, right: Wire) -> Wire {
        let all = Matrix::keeping(u64::MAX);
        self.xor_of(&Xor { terms: vec![(left, all.clone()), (right, all)], constant: 0 })
    }

    pub fn mapped(&mut self, wire: Wire, matrix: &Matrix) -> Wire {
        self.xor_of(&Xor { terms: vec![(wire, matrix.clone())], constant: 0 })
    }

    pub fn masked(&mut self, wire: Wire, bits: u64) -> Wire {
        if self.bound(wire).bits & !bits == 0 { wire } else { self.mapped(wire, &Matrix::keeping(bits)) }
    }

    pub fn xor_of(&mut self, xor: &Xor) -> Wire {
        let mut flat = Xor { terms: Vec::new(), constant: xor.constant };
        for (wire, matrix) in &xor.terms {
            self.flatten(*wire, matrix, &mut flat);
        }
        collect_terms(&mut flat.terms);
        if self.products == Products::Factor
            && let Some(factored) = self.factored(&flat)
        {
            return self.xor_of(&factored);
        }
        match flat.terms[..] {
            [] => self.constant(flat.constant),
            [(wire, ref matrix)] if flat.constant == 0 && self.is_identity(wire, matrix) => wire,
            _ => {
                let bits = flat.terms.iter().fold(flat.constant, |bits, term| bits | term.1.targets());
                self.intern(Gate::Xor(flat), Bound::exactly(bits))
            }
        }
    }

    fn is_identity(&self, wire: Wire, matrix: &Matrix) -> bool {
        matrix.as_kept() == Some(self.bound(wire).bits)
    }

    fn flatten(&mut self, wire: Wire, matrix: &Matrix, flat: &mut Xor) {
        self.steps += matrix.diagonals().len() as u64;
        match self.gate(wire) {
            Gate::Const(constant) => flat.constant ^= matrix.apply(*constant),
            Gate::Xor(inner) => {
                flat.constant ^= matrix.apply(inner.constant);
                let terms: Vec<_> = inner.terms.iter().map(|(term, inner)| (*term, matrix.after(inner))).collect();
                terms.iter().for_each(|(term, matrix)| self.flatten(*term, matrix, flat));
            }
            gate => {
                let bits = self.bound(wire).bits;
                let matrix = matrix.on(bits);
                let top = || {
                    matrix.as_kept().filter(|&kept| is_low_run(kept)).unwrap_or(Width::holding(matrix.sources()).mask())
                };
                match gate {
                    _ if matrix.is_zero() => {}
                    // The low bits of a sum are a narrower sum.
                    Gate::Sum(sum) if sum.is_binary() && bits & !top() != 0 => {
                        let top = top();
                        let terms = sum.terms.iter().map(|&(term, factor)| (term, factor & top)).collect();
                        let narrow = self.sum(&Sum { top, terms, constant: sum.constant & top });
                        self.flatten(narrow, &matrix, flat);
                    }
                    _ => flat.terms.push((wire, matrix)),
                }
            }
        }
    }

    pub(super) fn and(&mut self, left: Wire, right: Wire) -> Wire {
        if self.products == Products::Expand && left != right {
            let (lefts, rights) = (self.parts(left), self.parts(right));
            if lefts.len() * rights.len() <= MOST_PRODUCTS {
                let mut products = Xor::default();
                for (&left, &right) in lefts.iter().flat_map(|left| rights.iter().map(move |right| (left, right))) {
                    products.terms.push((self.product(left, right), Matrix::keeping(u64::MAX)));
                }
                return self.xor_of(&products);
            }
        }
        self.product(left, right)
    }

    fn product(&mut self, left: Wire, right: Wire) -> Wire {
        match (self.as_const(left), self.as_const(right)) {
            (Some(constant), _) => self.masked(right, constant),
            (_, Some(constant)) => self.masked(left, constant),
            _ if left == right => left,
            _ => {
                let bound = Bound::of(Op::And, Width::W64, self.bound(left), self.bound(right), None);
                self.intern(Gate::Binary(Op::And, Width::W64, left.min(right), left.max(right)), bound)
            }
        }
    }

    /// Terms whose XOR is `wire`: each mask, the constant, and the rest as one. The masks of a
    /// masked AND cancel this way, and nothing else multiplies out.
    fn parts(&mut self, wire: Wire) -> Vec<Wire> {
        let Xor { terms, constant } = self.as_xor(wire);
        let (masks, rest): (Vec<_>, Vec<_>) = terms.into_iter().partition(|term| self.as_mask(term.0).is_some());
        if masks.len() > MOST_PRODUCTS {
            return vec![wire];
        }
        let mut parts = Vec::new();
        for (mask, matrix) in masks {
            match matrix.diagonals() {
                // `r ^ r << 1` must cancel against `r` and against `r << 1`.
                shifts @ [_, _] => parts.extend(
                    shifts.iter().map(|&(distance, sources)| self.mapped(mask, &Matrix::diagonal(distance, sources))),
                ),
                _ => parts.push(self.mapped(mask, &matrix)),
            }
        }
        parts.extend([self.xor_of(&Xor { terms: rest, constant: 0 }), self.constant(constant)]);
        parts.retain(|&part| self.as_const(part) != Some(0));
        parts
    }

    /// Turns one `a & b ^ a & c` into `a & (b ^ c)`.
    fn factored(&mut self, xor: &Xor) -> Option<Xor> {
        let products = xor.terms.iter().enumerate().filter_map(|(at, (wire, matrix))| match *self.gate(*wire) {
            Gate::Binary(Op::And, _, left, right) if self.is_identity(*wire, matrix) => {
                Some([(left, right, at), (right, left, at)])
            }
            _ => None,
        });
        let mut products: Vec<_> = products.flatten().collect();
        products.sort_unstable();
        let pair = products.windows(2).find(|pair| pair[0].0 == pair[1].0)?;
        let others = self.xor(pair[0].1, pair[1].1);
        let mut factored = xor.clone();
        factored.terms[pair[0].2] = (self.product(pair[0].0, others), Matrix::keeping(u64::MAX));
        factored.terms.remove(pair[1].2);
        Some(factored)
    }
}
