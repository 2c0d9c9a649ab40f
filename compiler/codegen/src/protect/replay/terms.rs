//! Symbolic words. Equal terms are equal values, so a region's steps and its instructions are compared by running
//! both on these. Each rule below is an identity; together they cover the ways in which the targets compute a step.

use hdd_masking::{Node, Op, Width};
use hdd_syntax::Symbol;
use rustc_hash::FxHashMap;

use crate::protect::mir::Area;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Term(u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Expr {
    Const(u64),
    /// Equal to no other term.
    Leaf,
    Area(Area),
    Symbol {
        name: Symbol,
        is_local: bool,
    },
    Binary(Op, Width, Term, Term),
    /// `low`, which fits the width, under the other bits of `high`.
    Splice {
        high: Term,
        low: Term,
        width: Width,
    },
    /// One term or the other, by the arm that led to a join.
    Merged {
        join: u32,
        arms: [Term; 2],
    },
}

/// How a term is related to the values that were typed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Meaning {
    Public,
    Value(Node),
    /// A function of this value and public ones.
    Derived(Node),
    /// A function of several, which needs a proof of its own.
    Mixed,
    /// What the entry found in a register, and what a call left there. It is safe alone, but may be a share.
    Callers,
    Callees,
    /// Safe alone if the node is, but with no relation to other values that a proof could use.
    Opaque(Option<Node>),
}

impl Meaning {
    /// Of a function of two terms.
    #[inline]
    pub fn with(self, other: Meaning) -> Meaning {
        use Meaning::*;
        match (self, other) {
            (Public, Value(node)) | (Value(node), Public) => Derived(node),
            (Public, one) | (one, Public) => one,
            (Value(node) | Derived(node), Value(other) | Derived(other)) if node == other => Derived(node),
            _ => Mixed,
        }
    }

    /// The value whose type decides whether it may show.
    #[inline]
    pub fn basis(self) -> Option<Node> {
        match self {
            Meaning::Value(node) | Meaning::Derived(node) | Meaning::Opaque(Some(node)) => Some(node),
            _ => None,
        }
    }

    pub fn is_foreign(self) -> bool {
        matches!(self, Meaning::Callers | Meaning::Callees)
    }
}

#[derive(Clone, Copy)]
struct Entry {
    expr: Expr,
    /// Those that may be set.
    bits: u64,
    meaning: Meaning,
}

pub struct Terms {
    entries: Vec<Entry>,
    numbers: FxHashMap<Expr, Term>,
}

impl Terms {
    pub const ZERO: Term = Term(0);

    pub fn with_capacity(count: usize) -> Terms {
        let numbers = FxHashMap::with_capacity_and_hasher(count, Default::default());
        let mut terms = Terms { entries: Vec::with_capacity(count), numbers };
        terms.constant(0);
        terms
    }

    #[inline]
    pub fn expr(&self, term: Term) -> Expr {
        self.entries[term.0 as usize].expr
    }

    #[inline]
    pub fn meaning(&self, term: Term) -> Meaning {
        self.entries[term.0 as usize].meaning
    }

    #[inline]
    pub fn bits(&self, term: Term) -> u64 {
        self.entries[term.0 as usize].bits
    }

    #[inline]
    pub fn as_const(&self, term: Term) -> Option<u64> {
        if let Expr::Const(value) = self.expr(term) { Some(value) } else { None }
    }

    /// Records what the trace knows of a term. Of two equal values, the first that is not public names it.
    pub fn identify(&mut self, term: Term, meaning: Meaning, width: Width) {
        let entry = &mut self.entries[term.0 as usize];
        if !matches!(entry.expr, Expr::Const(_)) {
            entry.bits &= width.mask();
            entry.meaning = if let Meaning::Value(_) = entry.meaning { entry.meaning } else { meaning };
        }
    }

    #[inline]
    pub fn constant(&mut self, value: u64) -> Term {
        self.intern(Expr::Const(value), value, Meaning::Public)
    }

    pub fn leaf(&mut self, meaning: Meaning, width: Width) -> Term {
        self.entries.push(Entry { expr: Expr::Leaf, bits: width.mask(), meaning });
        Term(self.entries.len() as u32 - 1)
    }

    /// The address of an area or a symbol.
    pub fn place(&mut self, expr: Expr) -> Term {
        self.intern(expr, u64::MAX, Meaning::Public)
    }

    pub fn address(&mut self, width: Width, base: Term, index: Option<(Term, u8)>, offset: i32) -> Term {
        let mut sum = base;
        if let Some((mut index, scale)) = index {
            if scale > 1 {
                index = self.with_constant(Op::Shl, width, index, scale.trailing_zeros().into());
            }
            sum = self.binary(Op::Add, width, sum, index);
        }
        if offset == 0 {
            self.low(sum, width)
        } else {
            self.with_constant(Op::Add, width, sum, i64::from(offset) as u64)
        }
    }

    /// An address as a base and a constant.
    pub fn split_offset(&self, address: Term, width: Width) -> (Term, i64) {
        match self.operand_and_constant(address, Op::Add, width) {
            Some((base, offset)) => (base, width.signed(offset)),
            None => (address, 0),
        }
    }

    pub fn merged(&mut self, join: u32, arms: [Term; 2], meaning: Meaning) -> Term {
        if arms[0] == arms[1] {
            return arms[0];
        }
        self.intern(Expr::Merged { join, arms }, self.bits(arms[0]) | self.bits(arms[1]), meaning)
    }

    #[inline]
    pub fn low(&mut self, term: Term, width: Width) -> Term {
        if self.bits(term) & !width.mask() == 0 { term } else { self.masked(term, width.mask()) }
    }

    /// What a place holds after a write to its low bits.
    pub fn splice(&mut self, mut high: Term, low: Term, width: Width) -> Term {
        if let Expr::Splice { high: outer, width: same, .. } = self.expr(high)
            && same == width
        {
            high = outer;
        }
        if self.bits(high) & !width.mask() == 0 {
            return low;
        }
        if let Expr::Binary(Op::Xor, _, left, right) = self.expr(low) {
            let replaced = self.low(high, width);
            if left == replaced || right == replaced {
                return self.binary(Op::Xor, Width::W64, high, if left == replaced { right } else { left });
            }
        }
        let meaning = match (self.meaning(high), self.meaning(low)) {
            (outer, inner) if outer.is_foreign() && inner.basis().is_some() => Meaning::Opaque(inner.basis()),
            (outer, inner) => outer.with(inner),
        };
        self.intern(Expr::Splice { high, low, width }, self.bits(high) | width.mask(), meaning)
    }

    /// The XOR of two terms, if something has computed it.
    pub fn known_xor(&self, left: Term, right: Term) -> Option<Term> {
        self.numbers.get(&Expr::Binary(Op::Xor, Width::W64, left.min(right), left.max(right))).copied()
    }

    pub fn with_constant(&mut self, op: Op, width: Width, term: Term, constant: u64) -> Term {
        let constant = self.constant(constant & width.mask());
        self.binary(op, width, term, constant)
    }

    pub fn binary(&mut self, op: Op, width: Width, left: Term, right: Term) -> Term {
        if op.is_bitwise() {
            let (left, right) = (self.low(left, width), self.low(right, width));
            return self.bitwise(op, left, right);
        }
        if op == Op::Shr && width < Width::W32 {
            let left = self.low(left, width);
            return self.binary(op, Width::W32, left, right);
        }
        let (left, right) = match (op, self.as_const(right)) {
            (Op::SignExtend, Some(bits @ 1..64)) => (self.peeled(left, width.mask() & ((1 << bits) - 1)), right),
            (Op::Rotl, Some(count)) => {
                (self.peeled(left, width.mask()), self.constant(count % u64::from(width.bits())))
            }
            _ if op.is_shift() => {
                (self.peeled(left, width.mask()), self.peeled(right, u64::from(width.bits().max(32) - 1)))
            }
            _ => (self.peeled(left, width.mask()), self.peeled(right, width.mask())),
        };
        if let (Some(left), Some(right)) = (self.as_const(left), self.as_const(right)) {
            return self.constant(op.apply(width, left, right));
        }
        let (left, right) = if op.is_commutative() { self.ordered(left, right) } else { (left, right) };
        self.rewritten(op, width, left, right).unwrap_or_else(|| {
            self.operation(op, width, [left, right], if op.is_comparison() { 1 } else { width.mask() })
        })
    }

    /// These have one width, since their operands have been cut to size.
    fn bitwise(&mut self, op: Op, left: Term, right: Term) -> Term {
        let (left, right) = self.ordered(left, right);
        match (op, self.expr(left), self.expr(right)) {
            (_, Expr::Const(left), Expr::Const(right)) => self.constant(op.apply(Width::W64, left, right)),
            (Op::And, _, Expr::Const(mask)) => self.masked(left, mask),
            (Op::And, ..) => self.operation(op, Width::W64, [left, right], self.bits(left) & self.bits(right)),
            (Op::Xor, ..) if left == right => Terms::ZERO,
            (
                Op::Xor,
                Expr::Binary(Op::SignExtend, width, first, bits),
                Expr::Binary(Op::SignExtend, same, second, count),
            ) if (width, bits) == (same, count)
                && let Some(narrow) =
                    self.as_const(bits).and_then(|bits| Width::from_bytes(bits / 8).filter(|_| bits % 8 == 0)) =>
            {
                let inner = self.binary(op, narrow, first, second);
                self.binary(Op::SignExtend, width, inner, bits)
            }
            _ => self.operation(op, Width::W64, [left, right], self.bits(left) | self.bits(right)),
        }
    }

    /// A difference is a sum, constants are added up, and narrow arithmetic may be done at the top of 32 bits.
    fn rewritten(&mut self, op: Op, width: Width, left: Term, right: Term) -> Option<Term> {
        let raised = |term| self.raised(term).filter(|_| width == Width::W32);
        let lowered = |constant: u64, narrow: Width| {
            let by = 32 - narrow.bits();
            (width == Width::W32 && constant.trailing_zeros() >= by).then_some(constant >> by)
        };
        let (narrow, result) = match (op, raised(left), raised(right), self.as_const(right)) {
            (Op::Sub, ..) if left != Terms::ZERO => {
                let negated = self.binary(op, width, Terms::ZERO, right);
                return Some(self.binary(Op::Add, width, left, negated));
            }
            (Op::Add, .., Some(0)) => return Some(self.low(left, width)),
            (Op::Add, Some((inner, narrow)), _, Some(constant)) if let Some(addend) = lowered(constant, narrow) => {
                (narrow, self.with_constant(op, narrow, inner, addend))
            }
            (Op::Add, .., Some(second)) => {
                let (base, first) = self.operand_and_constant(left, op, width)?;
                return Some(self.with_constant(op, width, base, first.wrapping_add(second)));
            }
            (Op::Shr, Some((inner, narrow)), _, Some(by)) if by == u64::from(32 - narrow.bits()) => {
                return Some(self.low(inner, narrow));
            }
            (Op::Sub, _, Some((inner, narrow)), _) => (narrow, self.binary(op, narrow, left, inner)),
            (Op::Add, Some((first, narrow)), Some((second, same)), _) if narrow == same => {
                (narrow, self.binary(op, narrow, first, second))
            }
            (Op::Mul, Some((inner, narrow @ Width::W8)), ..) => (narrow, self.binary(op, narrow, inner, right)),
            (Op::Mul, _, Some((inner, narrow @ Width::W8)), _) => (narrow, self.binary(op, narrow, left, inner)),
            (Op::Mul, .., Some(constant)) if let Some(factor) = lowered(constant, Width::W8) => {
                (Width::W8, self.with_constant(op, Width::W8, left, factor))
            }
            _ => return None,
        };
        Some(self.with_constant(Op::Shl, Width::W32, result, u64::from(32 - narrow.bits())))
    }

    /// What a term is if it is a narrow one at the top of 32 bits.
    pub fn raised(&self, term: Term) -> Option<(Term, Width)> {
        match self.operand_and_constant(term, Op::Shl, Width::W32)? {
            (inner, 24) => Some((inner, Width::W8)),
            (inner, 16) => Some((inner, Width::W16)),
            _ => None,
        }
    }

    #[inline]
    pub fn operand_and_constant(&self, term: Term, op: Op, width: Width) -> Option<(Term, u64)> {
        match self.expr(term) {
            Expr::Binary(found, at, operand, right) if (found, at) == (op, width) => {
                Some((operand, self.as_const(right)?))
            }
            _ => None,
        }
    }

    fn masked(&mut self, mut term: Term, mask: u64) -> Term {
        while self.bits(term) & !mask != 0 {
            match (self.as_const(term), self.simpler(term, mask)) {
                (Some(value), _) => return self.constant(value & mask),
                (_, Some(simpler)) => term = simpler,
                _ => {
                    let constant = self.constant(mask);
                    return self.operation(Op::And, Width::W64, [term, constant], self.bits(term) & mask);
                }
            }
        }
        term
    }

    /// The simplest term that has the same bits within a mask.
    #[inline]
    fn peeled(&mut self, mut term: Term, mask: u64) -> Term {
        while let Some(simpler) = self.simpler(term, mask) {
            term = simpler;
        }
        self.as_const(term).filter(|value| value & !mask != 0).map_or(term, |value| self.constant(value & mask))
    }

    #[inline]
    fn simpler(&self, term: Term, mask: u64) -> Option<Term> {
        let (inner, kept) = match self.expr(term) {
            Expr::Binary(Op::And, _, inner, kept) => (inner, self.as_const(kept)?),
            Expr::Binary(Op::SignExtend, width, inner, bits) => {
                (inner, width.mask() & u64::MAX >> (64 - self.as_const(bits)?.clamp(1, 64)))
            }
            Expr::Splice { low, width, .. } => (low, width.mask()),
            _ => return None,
        };
        (mask & !kept == 0).then_some(inner)
    }

    /// A constant comes second.
    #[inline]
    fn ordered(&self, left: Term, right: Term) -> (Term, Term) {
        let rank = |term| (self.as_const(term).is_some(), term);
        if rank(left) <= rank(right) { (left, right) } else { (right, left) }
    }

    #[inline]
    fn operation(&mut self, op: Op, width: Width, [left, right]: [Term; 2], bits: u64) -> Term {
        self.intern(Expr::Binary(op, width, left, right), bits, self.meaning(left).with(self.meaning(right)))
    }

    #[inline]
    fn intern(&mut self, expr: Expr, bits: u64, meaning: Meaning) -> Term {
        *self.numbers.entry(expr).or_insert_with(|| {
            self.entries.push(Entry { expr, bits, meaning });
            Term(self.entries.len() as u32 - 1)
        })
    }
}
