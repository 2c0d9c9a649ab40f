//! Which rule covers a byte. A byte that rules disagree on is covered by none.

use hdd_masking::Class;
use smallvec::SmallVec;

use super::layout::{Cursor, Scalar, Step};
use super::rule::{Distribution, Rule, Values};
use super::{Contract, Object, Pin};

/// The values of index variables that are tried for one byte.
const FUEL_PER_BYTE: u32 = 1 << 14;
/// The work of looking for conflicts ahead of time. One that is missed still leaves its byte uncovered.
const FUEL_PER_CONTRACT: u32 = 1 << 20;

pub(super) struct Cover {
    pub rule: usize,
    pub term: usize,
    pub values: Values,
    pub scalar: Scalar,
    /// `None` for a first share, which follows from the others.
    pub distribution: Option<Distribution>,
    /// Whether any of the rules that cover it is a sum.
    pub is_share: bool,
}

/// Two rules, or one rule twice.
pub(crate) struct Conflict(pub usize, pub usize);

impl Contract {
    pub(super) fn cover(&self, object: &Object, offset: i64) -> Result<Option<Cover>, Conflict> {
        self.cover_with(object, offset, &mut 0)
    }

    fn cover_with(&self, object: &Object, offset: i64, spent: &mut u32) -> Result<Option<Cover>, Conflict> {
        let mut found: Option<Cover> = None;
        for &(rule, term) in self.terms.get(&object.root).into_iter().flatten() {
            let mut fuel = FUEL_PER_BYTE;
            let cover = self.cover_by(rule, term, Cursor::new(object, offset), &mut fuel);
            *spent = spent.saturating_add(1 + FUEL_PER_BYTE - fuel);
            match (&mut found, cover?) {
                (Some(first), Some(second)) => {
                    let agree = (first.scalar, first.distribution) == (second.scalar, second.distribution);
                    if !agree || first.distribution.is_none() {
                        return Err(Conflict(first.rule, second.rule));
                    }
                    first.is_share |= second.is_share;
                }
                (None, cover) => found = cover,
                (_, None) => {}
            }
        }
        Ok(found)
    }

    fn cover_by(
        &self,
        index: usize,
        term: usize,
        mut cursor: Cursor<'_>,
        fuel: &mut u32,
    ) -> Result<Option<Cover>, Conflict> {
        let rule = &self.rules[index];
        let mut equations = SmallVec::<[_; 4]>::new();
        for (step, subscript) in &rule.terms[term].steps {
            match (step, cursor.take(*step)) {
                (_, None) => return Ok(None),
                (Step::Index(_), Some(index)) => equations.push((subscript, index)),
                _ => {}
            }
        }
        let is_first_share = rule.sum.is_some() && term == 0;
        let mut solutions = rule.solve(&equations, if is_first_share { 2 } else { 1 }, fuel);
        if is_first_share && (solutions.len() > 1 || *fuel == 0) {
            return Err(Conflict(index, index));
        }
        let distribution = (!is_first_share).then_some(rule.distribution);
        Ok(solutions.pop().and_then(|values| {
            let scalar = self.layouts.scalar(rule.terms[term].layout, cursor)?;
            Some(Cover { rule: index, term, values, scalar, distribution, is_share: rule.sum.is_some() })
        }))
    }

    /// Whether a `public` clause names a byte or something that holds it, be it a pointer or padding.
    pub fn is_declared_public(&self, object: &Object, offset: i64) -> bool {
        let holds = |&(rule, term): &(usize, usize)| {
            let (rule, mut cursor, mut equations) = (&self.rules[rule], Cursor::new(object, offset), Vec::new());
            let leads_there = rule.terms[term].steps.iter().all(|(step, subscript)| {
                let index = cursor.take(*step);
                equations.extend(index.filter(|_| matches!(step, Step::Index(_))).map(|index| (subscript, index)));
                index.is_some()
            });
            rule.distribution.class == Class::Public
                && leads_there
                && self.layouts.holds(rule.terms[term].layout, cursor)
                && !rule.solve(&equations, 1, &mut { FUEL_PER_BYTE }).is_empty()
        };
        self.terms.get(&object.root).into_iter().flatten().any(holds)
    }

    /// The clause of a pin whose place another clause says is not public.
    pub(crate) fn find_disputed_pin(&self) -> Option<&Pin> {
        self.pins.iter().find(|pin| {
            let cover = self.cover(&pin.object, pin.offset).ok().flatten();
            cover.is_some_and(|cover| cover.distribution.is_none_or(|it| it.class != Class::Public))
        })
    }

    /// A place of each secret, or of its first share, that lies in an object or behind its pointers.
    pub(crate) fn secrets_within(&self, object: &Object) -> impl Iterator<Item = (Object, i64)> {
        let rules = self.terms.get(&object.root).into_iter().flatten().filter(|&&(_, term)| term == 0);
        let secret = rules.map(|&(rule, _)| &self.rules[rule]);
        secret.filter(|rule| rule.sum.is_some() || rule.distribution.class == Class::Secret).filter_map(move |rule| {
            let term = &rule.terms[0];
            let mut places =
                rule.samples().filter_map(|it| Some(self.layouts.first_byte(term.layout, term.address(&it)?)));
            places.find(|(holder, _)| holder.path.starts_with(&object.path))
        })
    }

    /// Tries the first places of every rule, and spells the one that is in dispute.
    pub(crate) fn find_conflict(&self) -> Option<(Conflict, String)> {
        let mut spent = 0;
        for (index, rule) in self.rules.iter().enumerate() {
            if rule.sum.is_none() && self.terms[&rule.terms[0].root].len() == 1 {
                continue;
            }
            for values in rule.samples() {
                let addresses =
                    rule.terms.iter().filter_map(|it| Some(self.layouts.first_byte(it.layout, it.address(&values)?)));
                let mut seen = rustc_hash::FxHashSet::default();
                for (object, offset) in addresses {
                    let is_repeated = !seen.insert((object.clone(), offset));
                    let conflict = self.cover_with(&object, offset, &mut spent).err();
                    if let Some(conflict) = conflict.or(is_repeated.then_some(Conflict(index, index))) {
                        return Some((conflict, self.describe(&object, offset)));
                    }
                    if spent > FUEL_PER_CONTRACT {
                        return None;
                    }
                }
            }
        }
        None
    }
}

impl Rule {
    pub(crate) fn covers_anything(&self) -> bool {
        !self.solve(&[], 1, &mut { FUEL_PER_BYTE }).is_empty()
    }

    /// A few hundred small values of the variables.
    fn samples(&self) -> impl Iterator<Item = Values> {
        const MOST: i64 = 1024;
        let each = 1 << (8 / self.limits().len().clamp(1, 8));
        let counts: Vec<i64> = self.limits().iter().map(|&limit| limit.clamp(0, each)).collect();
        let total = counts.iter().fold(1, |total, &count| (total * count).min(MOST));
        let digits = move |number: i64| {
            let digit = |rest: &mut i64, &count: &i64| Some(Some(std::mem::replace(rest, *rest / count) % count));
            counts.iter().scan(number, digit).collect()
        };
        (0..total).map(digits).filter(|values| self.is_in_bounds(values))
    }
}
