//! Step 2: rewriting, and the order in which a circuit meets steps 2 and 3.

mod bitwise;
mod masks;
mod normalize;
mod sums;
mod terms;

use self::masks::Retired;
pub use self::normalize::Normalizer;
pub use self::terms::{Products, Terms};
use crate::Bound;
use crate::budget::Limits;
use crate::circuit::{Circuit, Gate, Outcome, Role, Wire, Xor};
use crate::count::{Counter, is_plainly_dependent};

/// The budget of rewriting, in terms visited: so much for a circuit, and so much for each of its gates.
const STEPS: u64 = 50_000;
const STEPS_PER_GATE: u64 = 200;
/// The most values into which one public term is split.
const MOST_CASES: u64 = 64;
/// The most splits within one another.
const DEEPEST_SPLIT: u32 = 64;

pub fn solve(circuit: &Circuit, may_count: bool, limits: Limits) -> Outcome {
    let Some((mut rewriter, root)) = Rewriter::new(circuit, limits) else { return Outcome::OutOfBudget };
    rewriter.counter = may_count.then(|| Counter::new(limits));
    rewriter.solve(root, DEEPEST_SPLIT)
}

/// A circuit with the same distributions, the same names for its other variables, and fewer masks.
pub fn simplify(circuit: &Circuit, limits: Limits) -> Option<Circuit> {
    let (mut rewriter, root) = Rewriter::new(circuit, limits)?;
    let root = rewriter.eliminate(root);
    Some(rewriter.terms.circuit(root))
}

struct Rewriter<'a> {
    terms: Terms,
    most_steps: u64,
    counter: Option<Counter<'a>>,
}

impl<'a> Rewriter<'a> {
    fn new(circuit: &Circuit, limits: Limits<'a>) -> Option<(Rewriter<'a>, Wire)> {
        let most_steps = limits.scaled(STEPS + STEPS_PER_GATE * circuit.gates.len() as u64);
        let (terms, root) = Normalizer::run(circuit, most_steps)?;
        Some((Rewriter { terms, most_steps, counter: None }, root))
    }

    fn has_steps(&self) -> bool {
        self.terms.steps < self.most_steps
    }

    fn solve(&mut self, root: Wire, splits: u32) -> Outcome {
        let root = self.use_unique_masks(root);
        if let Some(proof) = self.proof(root) {
            return proof;
        } else if is_plainly_dependent(&self.terms.circuit(root)) {
            return Outcome::Dependent;
        }
        let mut forms = Vec::new();
        let mut form = root;
        for products in [Products::Keep, Products::Expand, Products::Factor] {
            let rebuilt = self.with_products(form, products);
            if products == Products::Keep || rebuilt != form {
                form = self.use_unique_masks(rebuilt);
                if let Some(proof) = self.proof(form) {
                    return proof;
                }
                let eliminated = self.eliminate(form);
                if let Some(proof) = self.proof(eliminated) {
                    return proof;
                }
                forms.push(eliminated);
            }
        }
        match self.split(root, splits) {
            Some(outcome) if outcome.is_proof() => outcome,
            _ => self.count(&forms),
        }
    }

    fn proof(&mut self, root: Wire) -> Option<Outcome> {
        use Role::*;
        let (roles, bound) = (self.terms.roles(root), self.terms.bound(root));
        if self.terms.as_mask(root).is_some_and(|mask| mask.has_free_bits()) || self.terms.is_triangular(root) {
            return Some(Outcome::Uniform(bound.bits));
        }
        let is_safe = roles.are_among(&[Public, Mask, Spent])
            || roles.are_among(&[Public, Mask, Revealed])
            || roles.are_among(&[Public, Mask, Safe])
                && self.terms.circuit(root).vars().filter(|(_, var)| var.role == Safe).count() == 1;
        is_safe.then_some(Outcome::Independent)
    }

    fn use_unique_masks(&mut self, mut root: Wire) -> Wire {
        while self.has_steps()
            && let Some(simpler) = self.terms.use_unique_masks(root)
        {
            root = simpler;
        }
        root
    }

    /// Gaussian elimination on the masks.
    fn eliminate(&mut self, mut root: Wire) -> Wire {
        let mut retired = Retired::default();
        root = self.use_unique_masks(root);
        while self.has_steps()
            && let Some(changed) = self.terms.change_variable(root, &mut retired)
        {
            root = self.use_unique_masks(changed);
        }
        root
    }

    fn with_products(&mut self, root: Wire, products: Products) -> Wire {
        if products == Products::Keep {
            return root;
        }
        let (live, most_steps) = (self.terms.live(root), self.most_steps);
        self.terms.products = products;
        // A term that is left as it was still has the right value.
        let root = self.terms.rebuild(&live, |terms, wire, moved| {
            Some(if terms.steps < most_steps { terms.add(terms.gate(wire).rewired(moved)) } else { wire })
        });
        self.terms.products = Products::Keep;
        root
    }

    /// Solves the root for each value of a public term that makes a choice in it.
    fn split(&mut self, root: Wire, splits: u32) -> Option<Outcome> {
        let live = self.terms.live(root);
        let chooser = live.iter().rev().find_map(|&wire| {
            let chooser = match *self.terms.gate(wire) {
                Gate::Select(chooser, ..) | Gate::Mux(_, chooser) => chooser,
                Gate::Binary(op, _, _, count) if op.is_shift() => count,
                // A choice without a branch: `a & -(c != 0) | b & -(c == 0)`.
                Gate::Binary(op, ..) if op.is_comparison() => wire,
                _ => return None,
            };
            self.terms.roles(chooser).are_among(&[Role::Public]).then_some(())?;
            // An input is the better choice, since it decides every term that depends on it.
            let mut inputs = self.terms.live(chooser);
            inputs.retain(|&wire| self.terms.gate(wire).as_var().is_some());
            let only_input = inputs.first().copied().filter(|_| inputs.len() == 1);
            only_input.into_iter().chain([chooser]).find(|&wire| self.terms.bound(wire).max < MOST_CASES)
        })?;
        let mut joint = None;
        for value in 0..=self.terms.bound(chooser).max {
            (splits > 0 && self.has_steps()).then_some(())?;
            let case = self.terms.rebuild(&live, |terms, wire, _| (wire == chooser).then(|| terms.constant(value)));
            let outcome = Some(self.solve(case, splits - 1)).filter(|outcome| outcome.is_proof())?;
            joint = Some(if joint.is_none_or(|joint| joint == outcome) { outcome } else { Outcome::Independent });
        }
        joint
    }

    /// Counts the smallest of some forms with the same distributions.
    fn count(&mut self, forms: &[Wire]) -> Outcome {
        let has_steps = self.has_steps();
        let Some(counter) = &mut self.counter else {
            return if has_steps { Outcome::Unproved } else { Outcome::OutOfBudget };
        };
        let size = |circuit: &Circuit| {
            (circuit.vars().map(|(_, var)| var.bound.bits.count_ones()).sum::<u32>(), circuit.gates.len())
        };
        let circuits = forms.iter().map(|&form| (self.terms.circuit(form), form));
        let Some((exact, form)) = circuits.min_by_key(|(circuit, _)| size(circuit)) else { return Outcome::Unproved };
        let merged = self.terms.with_merged_secrets(form);
        let merged = self.terms.circuit(merged);
        let outcome = (size(&merged).0 < size(&exact).0).then(|| counter.count(&merged));
        outcome.filter(|outcome| outcome.is_proof()).unwrap_or_else(|| counter.count(&exact))
    }
}

impl Terms {
    /// One variable for each function of secret and public inputs alone. It takes every value that they can give.
    fn with_merged_secrets(&mut self, root: Wire) -> Wire {
        let live = self.live(root);
        let mut merged = rustc_hash::FxHashMap::default();
        let mut merge = |terms: &mut Terms, wire: Wire| match terms.gate(wire) {
            Gate::Const(_) | Gate::Var(_) => wire,
            _ => *merged.entry(wire).or_insert_with(|| {
                let (role, bound) = terms.stand_in(wire);
                terms.fresh(role, bound)
            }),
        };
        self.rebuild(&live, |terms, wire, moved| {
            if terms.is_plain(wire) {
                return Some(merge(terms, wire));
            }
            let (plain, rest) = terms.split_plain(wire, 2)?;
            let (plain, rest) = (merge(terms, plain), terms.add(Gate::Xor(rest).rewired(moved)));
            Some(terms.xor(plain, rest))
        })
    }

    /// The role and the bound of a variable that may stand for a plain term.
    pub fn stand_in(&self, wire: Wire) -> (Role, Bound) {
        let role = if self.roles(wire).are_among(&[Role::Public]) { Role::Public } else { Role::Secret };
        (role, self.bound(wire).widened())
    }

    /// An XOR as its plain part and the rest, if it has at least `least` plain terms.
    pub fn split_plain(&mut self, wire: Wire, least: usize) -> Option<(Wire, Xor)> {
        let Gate::Xor(xor) = self.gate(wire) else { return None };
        (xor.terms.iter().filter(|term| self.is_plain(term.0)).count() >= least).then_some(())?;
        let (plain, rest) = xor.terms.iter().cloned().partition(|term| self.is_plain(term.0));
        let rest = Xor { terms: rest, constant: xor.constant };
        Some((self.xor_of(&Xor { terms: plain, constant: 0 }), rest))
    }
}
