//! Counting for wide sums: a diagram read as an automaton whose states are the carries.
//!
//! After any prefix of the sensitive and observed bits, a vector holds the number of mask prefixes
//! that lead to each state: once for those bits, and once with the sensitive ones clear. The vectors
//! are exponentially many, but each step is linear, so it is enough to follow a basis of their span.

use super::bdd::{Bit, Diagram, FALSE, Kind, TRUE};
use crate::budget::Budget;
use crate::circuit::{Circuit, Role};

/// Counts that agree modulo primes whose product exceeds them are equal. Each is above 2^55.
const PRIMES: [u64; 8] = [
    (1 << 63) - 25,
    (1 << 62) - 57,
    (1 << 61) - 1,
    (1 << 60) - 93,
    (1 << 59) - 55,
    (1 << 58) - 27,
    (1 << 57) - 13,
    (1 << 56) - 5,
];

/// How many multiplications make one step of the budget.
const PRODUCTS_PER_STEP: usize = 16;

/// Whether the root is independent of the sensitive variables. `None` if that is out of reach.
pub fn is_independent(circuit: &Circuit, budget: &mut Budget) -> Option<bool> {
    let masks = circuit.vars().filter(|(_, var)| var.role == Role::Mask);
    let mask_bits: u32 = masks.map(|(_, var)| var.bound.bits.count_ones()).sum();
    let primes = PRIMES.get(..=mask_bits as usize / 55)?;
    let (diagram, root) = Diagram::of_relation(circuit, budget)?;
    for &prime in primes {
        if !counts_agree(&diagram, root, Field(prime), budget)? {
            return Some(false);
        }
    }
    Some(true)
}

/// A vector has two entries for each state: with the sensitive bits as chosen, and with them clear.
fn counts_agree(diagram: &Diagram, root: Bit, field: Field, budget: &mut Budget) -> Option<bool> {
    let mut states = vec![root];
    let mut basis = vec![vec![1, 1]];
    while states != [TRUE] {
        let level = states.iter().map(|&state| diagram.level(state)).min()?;
        let mut next: Vec<Bit> = states.iter().flat_map(|&state| diagram.branches(state, level)).collect();
        next.retain(|&state| state != FALSE);
        next.sort_unstable();
        next.dedup();
        let place = |state: Bit| next.binary_search(&state).ok();
        let moves: Vec<_> = states.iter().map(|&state| diagram.branches(state, level).map(place)).collect();
        // For each new vector, the branches that its two halves take.
        let choices: &[[&[usize]; 2]] = match level.kind {
            Kind::Mask => &[[&[0, 1], &[0, 1]]],
            Kind::Sensitive => &[[&[0], &[0]], [&[1], &[0]]],
            Kind::Observed => &[[&[0], &[0]], [&[1], &[1]]],
        };
        let mut images = Vec::new();
        for (vector, choice) in basis.iter().flat_map(|vector| choices.iter().map(move |choice| (vector, choice))) {
            let mut image = vec![0; 2 * next.len()];
            for (at, &count) in vector.iter().enumerate().filter(|entry| *entry.1 != 0) {
                for target in choice[at % 2].iter().filter_map(|&branch| moves[at / 2][branch]) {
                    image[2 * target + at % 2] = field.add(image[2 * target + at % 2], count);
                }
            }
            field.extend_basis(&mut images, image, budget)?;
        }
        basis = images.into_iter().map(|(_, vector)| vector).collect();
        states = next;
    }
    Some(basis.iter().all(|vector| vector[0] == vector[1]))
}

#[derive(Clone, Copy)]
struct Field(u64);

impl Field {
    fn add(self, left: u64, right: u64) -> u64 {
        let sum = left + right;
        if sum >= self.0 { sum - self.0 } else { sum }
    }

    fn multiply(self, left: u64, right: u64) -> u64 {
        if left == 0 || right == 0 { 0 } else { (u128::from(left) * u128::from(right) % u128::from(self.0)) as u64 }
    }

    /// Adds `vector` to a basis in echelon form, unless that spans it already.
    fn extend_basis(self, basis: &mut Vec<(usize, Vec<u64>)>, mut vector: Vec<u64>, budget: &mut Budget) -> Option<()> {
        let cost = vector.len().div_ceil(PRODUCTS_PER_STEP) as u64;
        budget.spend(cost)?;
        for (pivot, other) in basis.iter() {
            if vector[*pivot] != 0 {
                budget.spend(cost)?;
                let (own, theirs) = (other[*pivot], self.0 - vector[*pivot]);
                for (entry, &other) in vector.iter_mut().zip(other) {
                    *entry = self.add(self.multiply(*entry, own), self.multiply(other, theirs));
                }
            }
        }
        basis.extend(vector.iter().position(|&entry| entry != 0).map(|pivot| (pivot, vector)));
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Miller and Rabin's test, which these bases make exact for 64 bits.
    fn is_prime(number: u64) -> bool {
        let (field, twos) = (Field(number), (number - 1).trailing_zeros());
        let square = |value| field.multiply(value, value);
        let power = |base, exponent: u64| {
            (0..64)
                .rev()
                .fold(1, |value, bit| field.multiply(square(value), if exponent >> bit & 1 == 1 { base } else { 1 }))
        };
        [2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37].into_iter().all(|base| {
            let start = power(base, (number - 1) >> twos);
            let mut squares = std::iter::successors(Some(start), |&value| Some(square(value))).take(twos as usize);
            start == 1 || squares.any(|value| value == number - 1)
        })
    }

    #[test]
    fn the_moduli_are_prime() {
        assert!(PRIMES.into_iter().all(|prime| prime > 1 << 55 && is_prime(prime)));
        assert!(!is_prime((1 << 60) - 91));
    }
}
