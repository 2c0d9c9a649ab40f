//! The normal form of sums, modulo a power of two or modulo any other constant.

use super::terms::Terms;
use crate::Bound;
use crate::circuit::{Gate, Sum, Wire, Xor};
use crate::matrix::Matrix;

/// A sum over the integers that is congruent to a modular one, with its least and greatest values.
pub struct Lifted {
    pub terms: Vec<(Wire, i128)>,
    pub constant: i128,
    pub least: i128,
    pub greatest: i128,
}

impl Terms {
    pub fn sum(&mut self, sum: &Sum) -> Wire {
        let mut flat = Sum { top: sum.top, terms: Vec::new(), constant: sum.constant };
        for &(wire, factor) in &sum.terms {
            let wire = if sum.is_binary() { self.masked(wire, sum.top) } else { wire };
            self.add_multiple(wire, factor, &mut flat);
        }
        let mut terms = std::mem::take(&mut flat.terms);
        terms.sort_unstable();
        terms.dedup_by(|later, earlier| {
            let is_same = later.0 == earlier.0;
            if is_same {
                earlier.1 = flat.plus(earlier.1, later.1, 1);
            }
            is_same
        });
        terms.retain(|term| term.1 != 0);
        flat.terms = terms;
        match flat.terms[..] {
            [] => self.constant(flat.constant),
            [(wire, 1)] if flat.constant == 0 && self.bound(wire).max <= flat.top => wire,
            [(wire, 1)] if flat.constant == 0 && flat.is_binary() => self.masked(wire, flat.top),
            _ if flat.top == 1 => {
                let terms = flat.terms.iter().map(|term| (term.0, Matrix::keeping(1))).collect();
                self.xor_of(&Xor { terms, constant: flat.constant })
            }
            _ => {
                let max = self.unwrapped(&flat).map_or(flat.top, |lifted| lifted.greatest as u64);
                self.intern(Gate::Sum(flat), Bound::up_to(max))
            }
        }
    }

    fn add_multiple(&self, wire: Wire, factor: u64, flat: &mut Sum) {
        let modulus = i128::from(flat.top) + 1;
        match self.gate(wire) {
            Gate::Const(constant) => flat.constant = flat.plus(flat.constant, *constant, factor),
            Gate::Sum(inner) if (i128::from(inner.top) + 1) % modulus == 0 => {
                flat.constant = flat.plus(flat.constant, inner.constant, factor);
                for &(term, inner) in &inner.terms {
                    self.add_multiple(term, flat.plus(0, inner, factor), flat);
                }
            }
            Gate::Sum(inner) if let Some(lifted) = self.unwrapped(inner) => {
                flat.constant = flat.plus(flat.constant, lifted.constant.rem_euclid(modulus) as u64, factor);
                for (term, inner) in lifted.terms {
                    self.add_multiple(term, flat.plus(0, inner.rem_euclid(modulus) as u64, factor), flat);
                }
            }
            Gate::Xor(xor) if let Some((term, count)) = self.as_shifted(xor, flat) => {
                self.add_multiple(term, flat.plus(0, 1 << count, factor), flat);
            }
            _ => flat.terms.push((wire, factor)),
        }
    }

    /// The term and the count, if `xor` is a left shift that loses no bit that matters to `sum`.
    fn as_shifted(&self, xor: &Xor, sum: &Sum) -> Option<(Wire, u32)> {
        let ([(term, matrix)], 0) = (&xor.terms[..], xor.constant) else { return None };
        let &[(count, sources)] = matrix.diagonals() else { return None };
        let relevant = if sum.is_binary() { sum.top >> count } else { u64::MAX };
        (matrix.least_rise() >= 0 && sources == self.bound(*term).bits & relevant).then_some((*term, count))
    }

    /// Reads each factor as the signed number nearest to zero. `None` if one is too large to be of use.
    pub fn lifted(&self, sum: &Sum) -> Option<Lifted> {
        let modulus = i128::from(sum.top) + 1;
        let constant = i128::from(sum.constant);
        let mut lifted = Lifted { terms: Vec::new(), constant, least: constant, greatest: constant };
        for &(term, factor) in &sum.terms {
            let factor = i128::from(factor) - if factor > sum.top / 2 + 1 { modulus } else { 0 };
            let extreme = i128::from(i32::try_from(factor).ok()?) * i128::from(self.bound(term).max);
            *(if factor < 0 { &mut lifted.least } else { &mut lifted.greatest }) += extreme;
            lifted.terms.push((term, factor));
        }
        Some(lifted)
    }

    /// The integer sum that equals `sum`, if its reduction always takes off the same amount.
    fn unwrapped(&self, sum: &Sum) -> Option<Lifted> {
        let Lifted { terms, constant, least, greatest } = self.lifted(sum)?;
        let excess = least - least.rem_euclid(i128::from(sum.top) + 1);
        let lifted = Lifted { terms, constant: constant - excess, least: least - excess, greatest: greatest - excess };
        (lifted.greatest <= i128::from(sum.top)).then_some(lifted)
    }
}
