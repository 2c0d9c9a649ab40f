//! Which cells an address with a run-time index may point to.

use std::ops::Range;

use hdd_ir::contract::Root;
use hdd_machine::x86::RSP;
use hdd_masking::{Node, Op, Width};
use hdd_syntax::Fault;

use super::{FARTHEST, Origin, Place, STACK};
use crate::machine::{Machine, Step};
use crate::terms::Linear;

const MOST_CELLS: i128 = 1 << 16;
/// The bytes below the stack pointer that a function may use.
const RED_ZONE: i64 = 128;

/// The cells that an index may pick.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Reach {
    pub first: i64,
    pub stride: u64,
    pub count: u64,
    pub length: u64,
}

/// How closely the range of a masked index is found, unless a check has narrowed it.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Precision {
    /// It keeps the whole range of its bits, so that all accesses to a table agree on it.
    Bits,
    Values,
}

impl Reach {
    pub fn offsets(self) -> impl Iterator<Item = i64> {
        (0..self.count).map(move |position| self.first + (position * self.stride) as i64)
    }

    pub fn bytes(self) -> Range<i64> {
        self.first..self.first + ((self.count - 1) * self.stride + self.length) as i64
    }
}

impl Machine<'_> {
    /// The cells that a place may be, and its position among them. No defined run leaves the object.
    pub(super) fn reach(&mut self, place: &Place, length: u64) -> Step<(Reach, Node)> {
        let (reach, position) = self.reach_by(Precision::Bits, place, length)?;
        if place.object == STACK && self.has_return_address(&reach.bytes()) {
            return self.reach_by(Precision::Values, place, length);
        }
        Ok((reach, position))
    }

    fn reach_by(&mut self, precision: Precision, place: &Place, length: u64) -> Step<(Reach, Node)> {
        let Linear { terms, constant } = &place.offset;
        let scale = terms.iter().fold(0, |scale, &(_, factor)| common_divisor(scale, factor.unsigned_abs()));
        let scale = if scale > FARTHEST { 1 } else { scale as i64 };
        let index = Linear { terms: terms.iter().map(|&(term, factor)| (term, factor / scale)).collect(), constant: 0 };
        let total = self.terms.total(&index);
        let (mut low, mut high) = self.range(precision, total);
        if let Some((least, most)) = self.range_of_sum(precision, &index) {
            (low, high) = (low.max(least), high.min(most));
        }
        let (constant, scale, zeros) =
            (i128::from(*constant), i128::from(scale), self.terms.bits(total).trailing_zeros().min(16));
        let extent = self.extent(place)?;
        let step = 1 << zeros;
        low = low.max(-(constant - i128::from(extent.start)).div_euclid(scale));
        low = -(-low).div_euclid(step) * step;
        high = high.min((i128::from(extent.end) - i128::from(length) - constant).div_euclid(scale));
        let count = (high - low).div_euclid(step) + 1;
        if count < 1 {
            return self.unsupported("every value of this index is out of bounds");
        } else if count > MOST_CELLS {
            let problem = self.problem(Fault::Limit, format!("this index may reach more than {MOST_CELLS} cells"));
            let help = "declare the array with its length, or give the index a range, as in `public i in 0..=15`";
            return Err(problem.with_help(help.to_owned()).into());
        }
        let position = self.terms.offset(total, -low as i64);
        let mut position = self.terms.with_constant(Op::Shr, Width::W64, position, zeros.into());
        if self.terms.graph.is_public(position) && i128::from(self.terms.graph.bound(position).max) >= count {
            // This changes no value on the path, and gives the position a small domain.
            position = self.terms.with_constant(Op::Rem, Width::W64, position, count as u64);
        }
        Ok((
            Reach {
                first: (constant + low * scale) as i64,
                stride: (scale * step) as u64,
                count: count as u64,
                length,
            },
            position,
        ))
    }

    /// The least and the greatest value of a signed word on this path.
    fn range(&mut self, precision: Precision, node: Node) -> (i128, i128) {
        let (graph, path) = (&self.terms.graph, &self.state.path);
        let is_plain = precision == Precision::Bits
            && !graph.is_public(node)
            && i128::from(graph.bound(node).max) < MOST_CELLS
            && !self.domains.is_narrowed(graph, path, node);
        let values = if is_plain { None } else { self.domains.values(graph, path, node) };
        let signed = || values.iter().flatten().map(|&value| i128::from(value as i64));
        signed().min().zip(signed().max()).unwrap_or_else(|| {
            match i64::try_from(self.domains.largest(graph, path, node)) {
                Ok(max) => (0, max.into()),
                Err(_) => (i64::MIN.into(), i64::MAX.into()),
            }
        })
    }

    /// `None` if the sum may wrap around.
    fn range_of_sum(&mut self, precision: Precision, sum: &Linear) -> Option<(i128, i128)> {
        sum.terms.iter().try_fold((0, 0), |(least, most), &(term, factor)| {
            let (low, high) = self.range(precision, term);
            let [first, second] = [low, high].map(|end| end * i128::from(factor));
            let range = (least + first.min(second), most + first.max(second));
            (i64::try_from(range.0).is_ok() && i64::try_from(range.1).is_ok()).then_some(range)
        })
    }

    fn extent(&mut self, place: &Place) -> Step<Range<i64>> {
        let (contract, anywhere) = (self.task.contract, -(FARTHEST as i64)..FARTHEST as i64);
        Ok(match &self.objects[place.object].origin {
            _ if place.object == STACK => {
                let top = self.lane(RSP);
                let top = self.sum(top)?;
                let lowest = if top.terms.len() == 1 { top.constant.saturating_sub(RED_ZONE) } else { anywhere.start };
                lowest.max(anywhere.start)..self.objects.stack_argument_bytes as i64
            }
            Origin::Image => match self.image.section_near(place.offset.constant as u64) {
                Some(section) => section.address as i64..(section.address + section.size) as i64,
                None => 0..0,
            },
            Origin::Input(input) if input.root == Root::Device && input.path.is_empty() => {
                place.offset.constant + anywhere.start..place.offset.constant + anywhere.end
            }
            Origin::Input(input) => {
                // Under `alias`, the object may be as large as the other parameter says.
                let is_aliased =
                    |&(first, second): &(u32, u32)| [first, second].map(Root::Parameter).contains(&input.root);
                let others =
                    contract.aliases.iter().filter(|it| is_aliased(it)).flat_map(|&(first, second)| [first, second]);
                let roots = others.map(Root::Parameter).chain([input.root]);
                let mut sizes =
                    roots.map(|root| contract.extent(&hdd_ir::contract::Object { root, path: input.path.clone() }));
                sizes.try_fold(0, |most, size| Some(size?.max(most))).map_or(anywhere, |size| 0..size as i64)
            }
            Origin::Unrelated(_) | Origin::Zeroed => 0..anywhere.end,
        })
    }
}

fn common_divisor(left: u64, right: u64) -> u64 {
    if right == 0 { left } else { common_divisor(right, left % right) }
}
