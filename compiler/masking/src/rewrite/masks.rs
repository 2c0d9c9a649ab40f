//! Changes of the masks that keep a term's distribution, for every value of the other variables.

use rustc_hash::FxHashMap;

use super::terms::Terms;
use crate::circuit::{Gate, Role, Sum, Wire, Xor};
use crate::matrix::{Matrix, Span, is_balanced};
use crate::{Bound, Op};

/// Which bits of a mask the gates read.
#[derive(Clone, Copy, Default)]
struct Reads {
    once: u64,
    twice: u64,
    /// Those that some gate reads other than as a term of a longer XOR.
    outside_xors: u64,
    is_outside_sums: bool,
}

/// The bits of each mask that have served in a change of variables.
pub type Retired = FxHashMap<Wire, u64>;

impl Terms {
    /// Replaces `e ^ r`, `e + r` and the like by a fresh mask, wherever nothing else reads `r`: the
    /// result is uniform and independent of everything else. `None` if there is no such place.
    pub fn use_unique_masks(&mut self, root: Wire) -> Option<Wire> {
        let live = self.live(root);
        let reads = self.reads(&live);
        let mut is_changed = false;
        let root = self.rebuild(&live, |terms, wire, moved| {
            let gate = terms.with_fresh_mask(wire, &reads)?;
            is_changed = true;
            Some(terms.add(gate.rewired(moved)))
        });
        is_changed.then_some(root)
    }

    fn reads(&self, wires: &[Wire]) -> FxHashMap<Wire, Reads> {
        let mut reads = FxHashMap::<Wire, Reads>::default();
        for gate in wires.iter().map(|&wire| self.gate(wire)) {
            let mut read = |wire: Wire, bits: u64| {
                if let Some(mask) = self.as_mask(wire) {
                    let (reads, bits) = (reads.entry(wire).or_default(), bits & mask.bound.bits);
                    reads.twice |= reads.once & bits;
                    reads.once |= bits;
                    reads.outside_xors |= if matches!(gate, Gate::Xor(xor) if xor.terms.len() > 1) { 0 } else { bits };
                    reads.is_outside_sums |= !matches!(gate, Gate::Sum(_));
                }
            };
            // The bits of a mask modulo q are not independent, so to read one is to read all.
            let has_free_bits = |wire: Wire| self.as_mask(wire).is_some_and(|mask| mask.has_free_bits());
            let mut read = |wire: Wire, bits: u64| read(wire, if has_free_bits(wire) { bits } else { u64::MAX });
            match gate {
                Gate::Xor(xor) => xor.terms.iter().for_each(|(term, matrix)| read(*term, matrix.sources())),
                Gate::Sum(sum) if sum.is_binary() => gate.each_operand(|term| read(term, sum.top)),
                _ => gate.each_operand(|operand| read(operand, u64::MAX)),
            }
        }
        reads
    }

    fn with_fresh_mask(&mut self, wire: Wire, reads: &FxHashMap<Wire, Reads>) -> Option<Gate> {
        let is_unique = |mask: Wire, bits: u64| reads.get(&mask).is_some_and(|reads| reads.twice & bits == 0);
        let bound = match self.gate(wire) {
            Gate::Xor(xor) => return self.xor_with_fresh_mask(&xor.clone(), reads),
            Gate::Sum(sum) => {
                let relevant = if sum.is_binary() { sum.top } else { u64::MAX };
                let hides = |&(term, factor): &(Wire, u64)| {
                    self.as_mask(term).is_some_and(|mask| mask.is_uniform_modulo(sum.top))
                        && is_unique(term, relevant)
                        && gcd(factor.into(), u128::from(sum.top) + 1) == 1
                };
                sum.terms.iter().any(hides).then(|| Bound::up_to(sum.top))?
            }
            Gate::Lookup(table, index) => {
                let mask = self.as_mask(*index).filter(|mask| mask.has_free_bits() && is_unique(*index, u64::MAX))?;
                let bits = table.bound().bits;
                is_balanced(mask.bound.bits, bits, |index| table.get(index)).then(|| Bound::exactly(bits))?
            }
            _ => return None,
        };
        let fresh = self.fresh(Role::Mask, bound);
        Some(self.gate(fresh).clone())
    }

    /// The mask bits that only this XOR reads span a space, along which the XOR is uniform.
    fn xor_with_fresh_mask(&mut self, xor: &Xor, reads: &FxHashMap<Wire, Reads>) -> Option<Gate> {
        let unique_bits = |term: Wire| match self.as_mask(term) {
            Some(mask) if mask.has_free_bits() => !reads[&term].twice,
            _ => 0,
        };
        let unique = xor.terms.iter().map(|(term, matrix)| matrix.on(unique_bits(*term)));
        let unique: Vec<Matrix> = unique.filter(|matrix| !matrix.is_zero()).collect();
        let bits = xor.terms.iter().fold(xor.constant, |bits, term| bits | term.1.targets());
        let moved =
            unique.iter().filter(|matrix| matrix.only_moves_bits()).fold(0, |bits, matrix| bits | matrix.targets());
        let (pivots, projection) = if unique.iter().all(|matrix| matrix.targets() & !moved == 0) {
            (moved, Matrix::keeping(moved))
        } else {
            let mut span = Span::default();
            unique.iter().for_each(|matrix| span.extend(matrix));
            (span.pivots(), span.projection())
        };
        let mut others = xor.terms.iter().map(|(term, matrix)| matrix.sources_of(pivots) & !unique_bits(*term));
        let is_simpler =
            pivots == bits || unique.len() > 1 || xor.constant & pivots != 0 || others.any(|bits| bits != 0);
        if !is_simpler {
            return None;
        }
        let mut remainder = Matrix::keeping(u64::MAX);
        remainder.add(&projection);
        let mut terms: Vec<_> = xor.terms.iter().map(|(term, matrix)| (*term, remainder.after(matrix))).collect();
        terms.push((self.fresh(Role::Mask, Bound::exactly(pivots)), projection));
        Some(Gate::Xor(Xor { terms, constant: remainder.apply(xor.constant) }))
    }

    /// Puts `r ^ e` or `r - e` for one mask `r` everywhere, so that a term `r ^ e` or `r + e` becomes `r`.
    /// Since `e` does not read the bits that change, this only permutes the values of `r`.
    pub fn change_variable(&mut self, root: Wire, retired: &mut Retired) -> Option<Wire> {
        let live = self.live(root);
        let reads = self.reads(&live);
        let (plain, sensitive): (Vec<Wire>, Vec<Wire>) =
            live.iter().partition(|&&wire| self.roles(wire).are_among(&[Role::Public, Role::Mask]));
        let (mask, replacement) =
            sensitive.into_iter().chain(plain).find_map(|wire| self.pivot(wire, &reads, retired))?;
        Some(self.rebuild(&live, |_, wire, _| (wire == mask).then_some(replacement)))
    }

    fn pivot(&mut self, wire: Wire, reads: &FxHashMap<Wire, Reads>, retired: &mut Retired) -> Option<(Wire, Wire)> {
        let usable_bits = |terms: &Terms, term: Wire| {
            let (mask, reads) = (terms.as_mask(term)?, reads[&term]);
            let bits = mask.bound.bits & !retired.get(&term).copied().unwrap_or(0);
            let bits = match terms.gate(wire) {
                Gate::Xor(xor) if xor.terms.len() > 1 && mask.has_free_bits() => bits & !reads.outside_xors,
                Gate::Sum(sum) if mask.bound == Bound::up_to(sum.top) && !reads.is_outside_sums => bits,
                _ => 0,
            };
            (bits != 0).then_some(bits)
        };
        let mut candidates = Vec::new();
        self.gate(wire).each_operand(|term| candidates.extend(usable_bits(self, term).map(|bits| (term, bits))));
        candidates.first()?;
        let below = self.live(wire);
        let nested = self.reads(&below[..below.len() - 1]);
        for (mask, bits) in candidates {
            let bits = bits & !nested.get(&mask).map_or(0, |reads| reads.once);
            let change = match self.gate(wire).clone() {
                Gate::Xor(xor) => self.xor_pivot(wire, &xor, mask, bits),
                Gate::Sum(sum) if bits == self.bound(mask).bits => self.sum_pivot(&sum, mask).map(|term| (term, bits)),
                _ => None,
            };
            if let Some((replacement, changed)) = change {
                *retired.entry(mask).or_default() |= changed;
                return Some((mask, replacement));
            }
        }
        None
    }

    /// What to put for `mask`, and which of `bits` that changes.
    fn xor_pivot(&mut self, wire: Wire, xor: &Xor, mask: Wire, bits: u64) -> Option<(Wire, u64)> {
        let matrix = &xor.terms.iter().find(|term| term.0 == mask)?.1;
        let mut span = Span::default();
        span.extend(&matrix.on(bits));
        let preimage = span.preimage();
        let changed = Some(preimage.targets()).filter(|&changed| changed != 0)?;
        let own = self.mapped(mask, &matrix.on(changed));
        let rest = self.xor(wire, own);
        let offset = self.mapped(rest, &preimage);
        Some((self.xor(mask, offset), changed))
    }

    fn sum_pivot(&mut self, sum: &Sum, mask: Wire) -> Option<Wire> {
        let &(_, sign) = sum.terms.iter().find(|term| term.0 == mask && [1, sum.top].contains(&term.1))?;
        let scaled = |value| sum.plus(0, value, sum.plus(0, sign, sum.top));
        let terms = sum.terms.iter().map(|&(term, factor)| (term, if term == mask { 1 } else { scaled(factor) }));
        Some(self.sum(&Sum { top: sum.top, terms: terms.collect(), constant: scaled(sum.constant) }))
    }

    /// Whether the root is `r ^ e`, where each bit of `e` reads only lower bits of the mask `r`. Then
    /// each value of the root comes from one `r`, found from the lowest bit up. Two masks may make up `r`.
    pub fn is_triangular(&mut self, root: Wire) -> bool {
        let Gate::Xor(xor) = self.gate(root) else { return false };
        let diagonals = xor.terms.iter().filter_map(|(wire, matrix)| match matrix.diagonals() {
            [(0, bits), ..] if self.as_mask(*wire)?.has_free_bits() => Some((*wire, *bits)),
            _ => None,
        });
        let diagonals: Vec<(Wire, u64)> = diagonals.collect();
        diagonals.iter().any(|&first| {
            let missing = self.bound(root).bits & !first.1;
            let second = diagonals.iter().copied().find(|second| second.1 == missing);
            let masks: Vec<_> = second.into_iter().chain([first]).collect();
            (missing == 0 || second.is_some()) && {
                let own = masks.iter().map(|&(mask, bits)| (mask, Matrix::keeping(bits)));
                let terms = own.chain([(root, Matrix::keeping(u64::MAX))]).collect();
                let rest = self.xor_of(&Xor { terms, constant: 0 });
                self.rise(rest, |wire| masks.iter().any(|mask| mask.0 == wire)) > 0
            }
        })
    }

    /// By how many places, at least, each bit of `root` lies above the bits of some masks that it reads.
    fn rise(&mut self, root: Wire, is_counted: impl Fn(Wire) -> bool) -> i32 {
        const UNREAD: i32 = i32::MAX;
        let mut rises = vec![UNREAD; root + 1];
        for wire in self.live(root) {
            let mut least = UNREAD;
            self.gate(wire).each_operand(|operand| least = least.min(rises[operand]));
            rises[wire] = match self.gate(wire) {
                _ if is_counted(wire) => 0,
                _ if least == UNREAD => UNREAD,
                Gate::Xor(xor) => {
                    let read = xor.terms.iter().filter(|term| rises[term.0] != UNREAD);
                    read.map(|(term, matrix)| (rises[*term] + matrix.least_rise()).clamp(-64, 64)).min().unwrap_or(0)
                }
                Gate::Sum(sum) if sum.is_binary() => least,
                Gate::Binary(Op::And | Op::Mul, ..) => least,
                _ => -64,
            };
        }
        rises[root]
    }
}

fn gcd(left: u128, right: u128) -> u128 {
    if right == 0 { left } else { gcd(right, left % right) }
}
