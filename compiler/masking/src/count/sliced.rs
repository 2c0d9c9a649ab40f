//! Counting for bitwise circuits. Their bit positions are independent, so each is counted alone.

use crate::Op;
use crate::budget::Budget;
use crate::circuit::{Circuit, Gate, Outcome, Role};
use crate::matrix::ones;

/// A variable that changes within a word of 64 cases.
const PATTERNS: [u64; 6] = [
    0xaaaa_aaaa_aaaa_aaaa,
    0xcccc_cccc_cccc_cccc,
    0xf0f0_f0f0_f0f0_f0f0,
    0xff00_ff00_ff00_ff00,
    0xffff_0000_ffff_0000,
    0xffff_ffff_0000_0000,
];

/// `None` if the circuit is not bitwise, or has too many variables.
pub fn count_sliced(circuit: &Circuit, budget: &mut Budget) -> Option<Outcome> {
    // Positions that no constant or bound tells apart behave alike.
    let mut classes = vec![u64::MAX];
    let mut refine = |bits: u64| {
        classes = classes.iter().flat_map(|class| [class & bits, class & !bits]).filter(|&class| class != 0).collect();
    };
    for gate in &circuit.gates {
        match gate {
            Gate::Const(value) => refine(*value),
            Gate::Var(var) if var.has_free_bits() || var.role != Role::Mask => refine(var.bound.bits),
            Gate::Xor(xor) => {
                refine(xor.constant);
                xor.terms.iter().try_for_each(|term| term.1.as_kept().map(&mut refine))?;
            }
            Gate::Binary(Op::And, crate::Width::W64, ..) => {}
            _ => return None,
        }
    }
    let (mut uniform_bits, mut is_uniform) = (0, true);
    for class in classes {
        match count_position(circuit, ones(class).next()?, budget)? {
            Position::Dependent => return Some(Outcome::Dependent),
            Position::Balanced => uniform_bits |= class,
            Position::Zero => {}
            Position::Independent => is_uniform = false,
        }
    }
    Some(if is_uniform { Outcome::Uniform(uniform_bits) } else { Outcome::Independent })
}

enum Position {
    Dependent,
    Zero,
    Balanced,
    Independent,
}

fn count_position(circuit: &Circuit, bit: u32, budget: &mut Budget) -> Option<Position> {
    let spread = |bits: u64| (bits >> bit & 1).wrapping_neg();
    let vars = |filter: fn(Role) -> bool| {
        circuit.vars().filter(move |(_, var)| filter(var.role) && spread(var.bound.bits) != 0).map(|(wire, _)| wire)
    };
    // The masks take the low digits of a case's number, padded so that a word never mixes secrets.
    let mut digits: Vec<Option<usize>> = vars(|role| role == Role::Mask).map(Some).collect();
    digits.resize(digits.len().max(PATTERNS.len()), None);
    let mask_digits = digits.len() - PATTERNS.len();
    digits.extend(vars(Role::is_sensitive).map(Some));
    let sensitive_digits = digits.len() - PATTERNS.len();
    digits.extend(vars(|role| role != Role::Mask && !role.is_sensitive()).map(Some));
    let words = 1u64.checked_shl((digits.len() - PATTERNS.len()) as u32)?;
    let cost = 4 * super::lanes::cost(circuit);
    budget.allows(words.saturating_mul(cost)).then_some(())?;

    let mut values = vec![0; circuit.gates.len()];
    let (mut count, mut reference, mut is_zero, mut is_balanced) = (0, 0, true, true);
    for word in 0..words {
        budget.spend(cost)?;
        for (digit, wire) in digits.iter().enumerate().filter_map(|(digit, wire)| Some((digit, (*wire)?))) {
            values[wire] =
                PATTERNS.get(digit).copied().unwrap_or_else(|| (word >> (digit - PATTERNS.len()) & 1).wrapping_neg());
        }
        for (wire, gate) in circuit.gates.iter().enumerate() {
            values[wire] = match gate {
                Gate::Const(value) => spread(*value),
                Gate::Xor(xor) => {
                    let terms = xor.terms.iter().map(|(term, matrix)| values[*term] & spread(matrix.diagonals()[0].1));
                    terms.fold(spread(xor.constant), |all, term| all ^ term)
                }
                Gate::Binary(_, _, left, right) => values[*left] & values[*right],
                _ => values[wire],
            };
        }
        count += u64::from(values[circuit.root()].count_ones());
        if (word + 1) % (1 << mask_digits) == 0 {
            if word % (1 << sensitive_digits) < 1 << mask_digits {
                reference = count;
                is_zero &= count == 0;
                is_balanced &= count == 32 << mask_digits;
            } else if count != reference {
                return Some(Position::Dependent);
            }
            count = 0;
        }
    }
    Some(match (is_zero, is_balanced) {
        (true, _) => Position::Zero,
        (_, true) => Position::Balanced,
        _ => Position::Independent,
    })
}
