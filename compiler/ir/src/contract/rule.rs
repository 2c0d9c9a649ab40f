//! A clause with its names resolved: a family of places, one for each value of its index variables.

use hdd_masking::{Class, Op};
use hdd_syntax::ast::BinaryOp;
use smallvec::SmallVec;

use super::layout::{LayoutId, Step};
use super::{Object, Root};

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Rule {
    pub clause: u32,
    /// One, or the shares of a sum in their order. A share is one integer.
    pub terms: Vec<Term>,
    /// Of the one term, or of each share after the first.
    pub distribution: Distribution,
    pub sum: Option<Sum>,
    /// Index variables count from zero, and stay below these.
    limits: Vec<i64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Distribution {
    pub class: Class,
    /// The first and last value, zero-extended. `None` for the whole type.
    pub range: Option<(u64, u64)>,
    pub is_fresh_on_each_read: bool,
}

/// How shares combine into a secret.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Sum {
    Share(usize),
    /// `Xor`, `Add` or `Sub`.
    Binary(Op, Box<[Sum; 2]>),
    /// By less than the width.
    Rotl(Box<Sum>, u64),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Term {
    pub root: Root,
    /// An index has its subscript; any other step has zero.
    pub steps: Vec<(Step, Subscript)>,
    pub layout: LayoutId,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Subscript {
    /// A constant, plus each variable times its factor, which is not zero.
    Affine(i64, Vec<(usize, i32)>),
    Other(BinaryOp, Box<[Subscript; 2]>),
}

/// Those of a rule's variables, as far as they are known.
pub(crate) type Values = SmallVec<[Option<i64>; 4]>;

impl Rule {
    pub fn new(clause: u32, terms: Vec<Term>, distribution: Distribution, sum: Option<Sum>, variables: usize) -> Rule {
        let mut limits = vec![i64::MAX; variables];
        for (step, subscript) in terms.iter().flat_map(|term| &term.steps) {
            if let (Step::Index(dimension), Subscript::Affine(constant, factors)) = (step, subscript)
                && let [(variable, factor)] = factors[..]
            {
                let last = if factor < 0 { Some(0) } else { dimension.length.map(|length| length as i64 - 1) };
                let room = last.and_then(|last| last.checked_sub(*constant)?.checked_div(factor.into()));
                limits[variable] = limits[variable].min(room.map_or(i64::MAX, |room| room.saturating_add(1)));
            }
        }
        Rule { clause, terms, distribution, sum, limits }
    }

    pub fn says_the_same_as(&self, other: &Rule) -> bool {
        (&self.terms, self.distribution, &self.sum) == (&other.terms, other.distribution, &other.sum)
    }

    pub fn limits(&self) -> &[i64] {
        &self.limits
    }

    pub fn is_in_bounds(&self, values: &Values) -> bool {
        self.terms.iter().all(|term| term.address(values).is_some())
    }

    /// Up to `most` values of the variables that give the subscripts these indexes. Fewer are found
    /// if the fuel runs out.
    pub fn solve(&self, equations: &[(&Subscript, i64)], most: usize, fuel: &mut u32) -> SmallVec<[Values; 2]> {
        let mut search = Search { rule: self, equations, most, fuel, found: SmallVec::new() };
        search.extend(&mut smallvec::smallvec![None; self.limits.len()]);
        search.found
    }
}

struct Search<'a> {
    rule: &'a Rule,
    equations: &'a [(&'a Subscript, i64)],
    most: usize,
    fuel: &'a mut u32,
    found: SmallVec<[Values; 2]>,
}

impl Search<'_> {
    fn extend(&mut self, values: &mut Values) {
        if self.equations.iter().any(|(subscript, index)| subscript.value(values).is_some_and(|it| it != *index)) {
            return;
        }
        let unknown = (0..values.len()).filter(|&variable| values[variable].is_none());
        let narrowest = unknown.map(|it| (it, self.candidates(it, values))).min_by_key(|(_, it)| it.end - it.start);
        let Some((variable, candidates)) = narrowest else {
            return self.found.extend(self.rule.is_in_bounds(values).then(|| values.clone()));
        };
        for value in candidates {
            if self.found.len() == self.most || *self.fuel == 0 {
                break;
            }
            *self.fuel -= 1;
            values[variable] = Some(value);
            self.extend(values);
        }
        values[variable] = None;
    }

    fn candidates(&self, variable: usize, values: &Values) -> std::ops::Range<i64> {
        let (mut start, mut end) = (0, i128::from(self.rule.limits[variable]));
        for &(subscript, index) in self.equations {
            let Subscript::Affine(constant, factors) = subscript else { continue };
            let Some(&(_, factor)) = factors.iter().find(|(it, _)| *it == variable) else { continue };
            let known = factors.iter().map(|&(it, factor)| i128::from(values[it].unwrap_or(0)) * i128::from(factor));
            let quotient = (i128::from(index) - i128::from(*constant) - known.sum::<i128>()) / i128::from(factor);
            let others = || factors.iter().filter(|&&(it, _)| it != variable && values[it].is_none());
            if others().all(|&(_, other)| (other < 0) == (factor < 0)) {
                end = end.min(quotient + 1);
            }
            if others().next().is_none() {
                start = start.max(quotient);
            }
        }
        if start < end { start as i64..end as i64 } else { 0..0 }
    }
}

impl Term {
    /// `None` if it is out of bounds.
    pub fn address(&self, values: &Values) -> Option<(Object, i64)> {
        let (mut object, mut offset) = (Object { root: self.root, path: SmallVec::new() }, 0i64);
        for (step, subscript) in &self.steps {
            match *step {
                Step::Follow => object.path.push(std::mem::take(&mut offset)),
                Step::Member(member) => offset = offset.checked_add_unsigned(member.offset)?,
                Step::Index(dimension) => {
                    let index = subscript.value(values)?;
                    let may_be_negative = dimension.length.is_none() && subscript.as_constant().is_some();
                    if (index < 0 && !may_be_negative) || dimension.length.is_some_and(|it| index >= it as i64) {
                        return None;
                    }
                    offset = offset.checked_add(index.checked_mul(dimension.stride.unwrap_or(0) as i64)?)?;
                }
            }
        }
        Some((object, offset))
    }
}

impl Subscript {
    pub const ZERO: Subscript = Subscript::Affine(0, Vec::new());

    pub fn variable(variable: usize) -> Subscript {
        Subscript::Affine(0, vec![(variable, 1)])
    }

    pub fn as_constant(&self) -> Option<i64> {
        match self {
            Subscript::Affine(constant, factors) if factors.is_empty() => Some(*constant),
            _ => None,
        }
    }

    /// `None` for an operator that subscripts do not have, and on overflow.
    pub fn combine(op: BinaryOp, left: Subscript, right: Subscript) -> Option<Subscript> {
        use BinaryOp::*;
        match (op, &left, &right) {
            (Add, Subscript::Affine(a, these), Subscript::Affine(b, those)) => {
                let mut factors = these.clone();
                for &(variable, factor) in those {
                    match factors.iter_mut().find(|(it, _)| *it == variable) {
                        Some((_, sum)) => *sum = sum.checked_add(factor)?,
                        None => factors.push((variable, factor)),
                    }
                }
                factors.retain(|&(_, factor)| factor != 0);
                Some(Subscript::Affine(a.checked_add(*b)?, factors))
            }
            (Subtract, ..) => Subscript::combine(Add, left, right.times(-1)?),
            (Multiply, ..) if let Some(factor) = left.as_constant() => right.times(factor),
            (Multiply, ..) if let Some(factor) = right.as_constant() => left.times(factor),
            (ShiftLeft, ..) if let Some(count @ 0..31) = right.as_constant() => left.times(1 << count),
            (Add | Multiply | Divide | Remainder | And | Or | Xor | ShiftRight, ..) => {
                Some(Subscript::Other(op, Box::new([left, right])))
            }
            _ => None,
        }
    }

    fn times(self, by: i64) -> Option<Subscript> {
        let Subscript::Affine(constant, factors) = self else {
            return Some(Subscript::Other(BinaryOp::Multiply, Box::new([self, Subscript::Affine(by, Vec::new())])));
        };
        let scale = |(variable, factor): (usize, i32)| Some((variable, factor.checked_mul(by.try_into().ok()?)?));
        let factors = factors.into_iter().filter(|_| by != 0).map(scale).collect::<Option<_>>()?;
        Some(Subscript::Affine(constant.checked_mul(by)?, factors))
    }

    /// `None` if a variable in it is unknown, or if C leaves it undefined.
    fn value(&self, values: &Values) -> Option<i64> {
        match self {
            Subscript::Affine(constant, factors) => factors.iter().try_fold(*constant, |sum, &(variable, factor)| {
                sum.checked_add(values[variable]?.checked_mul(factor.into())?)
            }),
            Subscript::Other(op, operands) => {
                let (left, right) = (operands[0].value(values)?, operands[1].value(values)?);
                match op {
                    BinaryOp::Add => left.checked_add(right),
                    BinaryOp::Multiply => left.checked_mul(right),
                    BinaryOp::Divide => left.checked_div(right),
                    BinaryOp::Remainder => left.checked_rem(right),
                    BinaryOp::And => Some(left & right),
                    BinaryOp::Or => Some(left | right),
                    BinaryOp::Xor => Some(left ^ right),
                    _ => left.checked_shr(right.try_into().ok()?),
                }
            }
        }
    }
}
