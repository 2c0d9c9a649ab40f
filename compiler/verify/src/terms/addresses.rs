//! Addresses: the start of an object, which is public but not known, plus a sum.

use hdd_masking::{Expr, Node, Op, Width};
use smallvec::SmallVec;

use super::Terms;

/// How many operations a sum is taken apart into.
const EXPANSIONS: u32 = 256;
const PAGE_BITS: u64 = 12;

/// A constant plus multiples of nodes, modulo 2^64.
#[derive(Default)]
pub struct Linear {
    pub terms: SmallVec<[(Node, i64); 4]>,
    pub constant: i64,
}

impl Linear {
    pub(super) fn add_term(&mut self, node: Node, factor: i64) {
        match self.terms.iter_mut().find(|(term, _)| *term == node) {
            Some((_, known)) => *known = known.wrapping_add(factor),
            None => self.terms.push((node, factor)),
        }
    }
}

impl Terms {
    pub fn new_base(&mut self) -> Node {
        let base = self.unrelated(u64::MAX);
        self.bases.insert(base);
        self.addresses.insert(base);
        base
    }

    pub fn is_base(&self, node: Node) -> bool {
        self.bases.contains(&node)
    }

    pub fn is_address(&self, node: Node) -> bool {
        self.addresses.contains(&node)
    }

    pub fn offset(&mut self, address: Node, bytes: i64) -> Node {
        self.with_constant(Op::Add, Width::W64, address, bytes as u64)
    }

    pub fn add_to(&self, sum: &mut Linear, node: Node, factor: i64) {
        let mut pending: SmallVec<[(Node, i64); 8]> = SmallVec::from_slice(&[(node, factor)]);
        let mut expansions = 0;
        while let Some((node, factor)) = pending.pop() {
            expansions += 1;
            match self.graph.expr(node) {
                Expr::Const(value) => sum.constant = sum.constant.wrapping_add(factor.wrapping_mul(value as i64)),
                Expr::Binary(Op::Shr, Width::W64, address, count)
                    if let Some(count @ ..=PAGE_BITS) = self.as_const(count)
                        && factor.trailing_zeros() >= count as u32
                        && let Some((stack, offset)) = self.in_stack(address) =>
                {
                    pending.push((stack, factor >> count));
                    sum.constant = sum.constant.wrapping_add(factor.wrapping_mul(offset >> count));
                }
                Expr::Binary(op, width, left, right)
                    if expansions <= EXPANSIONS
                        && let Some(parts) = self.summands(op, width, left, right) =>
                {
                    pending.extend(parts.into_iter().map(|(part, own)| (part, factor.wrapping_mul(own))));
                }
                _ => sum.add_term(node, factor),
            }
        }
        sum.terms.retain(|(_, factor)| *factor != 0);
    }

    /// The base of the stack and a constant offset from it. The base is taken to be a multiple of a page.
    fn in_stack(&self, address: Node) -> Option<(Node, i64)> {
        let (stack, mut sum) = (self.stack.filter(|_| self.is_address(address))?, Linear::default());
        self.add_to(&mut sum, address, 1);
        (sum.terms[..] == [(stack, 1)]).then_some((stack, sum.constant))
    }

    /// An address in the stack that is rounded down, by a mask or by two shifts.
    pub(super) fn aligned(&mut self, op: Op, word: Node, constant: u64) -> Option<Node> {
        let (address, mask) = match (op, self.graph.expr(word)) {
            (Op::And, _) => (word, constant),
            (Op::Shl, Expr::Binary(Op::Shr, Width::W64, address, count)) if self.as_const(count) == Some(constant) => {
                (address, u64::MAX.checked_shl(constant as u32)?)
            }
            _ => return None,
        };
        let is_alignment = mask.wrapping_neg().is_power_of_two() && mask.wrapping_neg() <= 1 << PAGE_BITS;
        let (stack, offset) = is_alignment.then(|| self.in_stack(address))??;
        Some(self.offset(stack, offset & mask as i64))
    }

    /// Whether `address | index` is their sum. clang writes it so for a local whose alignment it knows.
    pub(super) fn has_room_for(&self, address: Node, index: Node) -> bool {
        let bits = self.bits(index);
        bits >> PAGE_BITS == 0 && self.in_stack(address).is_some_and(|(_, offset)| offset as u64 & bits == 0)
    }

    /// Below 64 bits, an operation is a sum only if it cannot wrap.
    pub(super) fn summands(&self, op: Op, width: Width, left: Node, right: Node) -> Option<[(Node, i64); 2]> {
        let parts = match (op, self.as_const(right)) {
            (Op::Add, _) => [(left, 1), (right, 1)],
            (Op::Sub, _) if width == Width::W64 => [(left, 1), (right, -1)],
            (Op::Mul, Some(factor)) => [(left, factor as i64), (right, 0)],
            (Op::Shl, Some(count)) if count < width.bits().into() => [(left, 1 << count), (right, 0)],
            _ => return None,
        };
        let most = |(part, factor): (Node, i64)| u128::from(self.graph.bound(part).max) * u128::from(factor as u64);
        (width == Width::W64 || most(parts[0]) + most(parts[1]) <= width.mask().into()).then_some(parts)
    }

    /// Differences and comparisons of addresses. No object wraps around, and no two start at one address.
    pub(super) fn of_addresses(&mut self, op: Op, width: Width, left: Node, right: Node) -> Option<Node> {
        let is_wanted = matches!(op, Op::Sub | Op::Equal | Op::Less | Op::LessSigned) && width == Width::W64;
        (is_wanted && self.is_address(left) && self.is_address(right)).then_some(())?;
        let mut difference = Linear::default();
        self.add_to(&mut difference, left, 1);
        self.add_to(&mut difference, right, -1);
        let bases = difference.terms.iter().filter(|&&(term, _)| self.is_address(term)).count();
        Some(match (op, &difference.terms[..]) {
            (Op::Sub, _) if bases == 0 => self.total(&difference),
            (Op::Equal, _) if bases == 0 => {
                let total = self.total(&difference);
                self.with_constant(Op::Equal, width, total, 0)
            }
            (_, _) if bases == 0 => {
                let (total, base) = (self.total(&difference), self.is_one_address(left));
                base.then(|| self.with_constant(Op::LessSigned, width, total, 0))?
            }
            (Op::Equal, &[(first, 1), (second, -1)])
                if difference.constant == 0 && self.is_base(first) && self.is_base(second) =>
            {
                self.constant(0)
            }
            _ => return None,
        })
    }

    fn is_one_address(&self, node: Node) -> bool {
        let mut sum = Linear::default();
        self.add_to(&mut sum, node, 1);
        sum.terms.retain(|&mut (term, _)| self.is_address(term));
        matches!(sum.terms[..], [(_, 1)])
    }

    pub fn total(&mut self, sum: &Linear) -> Node {
        let zero = self.constant(0);
        let total = sum.terms.iter().fold(zero, |total, &(term, factor)| {
            let multiple = self.with_constant(Op::Mul, Width::W64, term, factor as u64);
            self.binary(Op::Add, Width::W64, total, multiple)
        });
        self.offset(total, sum.constant)
    }
}
