//! Loads and stores at run-time indexes.

use std::ops::Range;

use hdd_ir::contract::Root;
use hdd_masking::{Expr, Node, Op, Width};
use hdd_syntax::Fault;

use super::{Cell, FARTHEST, ObjectId, Origin, Place, STACK};
use crate::Kind;
use crate::machine::{Held, Machine, Step};
use crate::probes::Storage;
use crate::terms::{Entries, Linear};
use crate::x86::RSP;

const MOST_CELLS: i128 = 1 << 16;
/// The bytes below the stack pointer that a function may use.
const RED_ZONE: i64 = 128;

/// The cells that an index may pick.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Reach {
    first: i64,
    stride: u64,
    count: u64,
    length: u64,
}

/// Cells as one function of a position among them.
#[derive(Clone)]
pub struct Table {
    reach: Reach,
    /// With a shift, the entry for a position is found by undoing it.
    shift: Option<Shift>,
    entries: Entries,
    /// Stores that the cells do not show yet. `entries` then has what the cells held before them.
    pending: Option<Scatter>,
}

/// Positions of the form `base ^ c` or `base + c`, for constants `c`.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Shift {
    op: Op,
    base: Node,
}

/// Stores whose positions differ by constants, so that none hits another by chance. After
/// `T[x ^ m] = S[x] ^ n` for every `x`, this lets `T[y]` be `S[y ^ m] ^ n`.
#[derive(Clone)]
struct Scatter {
    shift: Shift,
    /// By constant.
    stored: Vec<Option<Node>>,
    writer: u64,
}

impl Reach {
    fn offsets(self) -> impl Iterator<Item = i64> {
        (0..self.count).map(move |position| self.first + (position * self.stride) as i64)
    }

    fn bytes(self) -> Range<i64> {
        self.first..self.first + ((self.count - 1) * self.stride + self.length) as i64
    }
}

impl Table {
    pub(super) fn pending(&self) -> impl Iterator<Item = Held> {
        self.pending
            .iter()
            .flat_map(|it| it.stored.iter().flatten().map(|&node| Held { node, writer: Some(it.writer) }))
    }

    pub(super) fn overlaps(&self, bytes: &Range<i64>) -> bool {
        let own = self.reach.bytes();
        own.start < bytes.end && bytes.start < own.end
    }
}

impl Machine<'_> {
    pub(super) fn fetch_indexed(&mut self, place: &Place, length: u64) -> Step<Node> {
        if !self.task.source.is_accepted() {
            self.reach(place, length)?.0.offsets().try_for_each(|at| self.note_read(place.object, at, length))?;
        }
        let value = self.read_indexed(place, length)?;
        Ok(self.computed(value))
    }

    pub(super) fn read_indexed(&mut self, place: &Place, length: u64) -> Step<Node> {
        let (reach, position) = self.reach(place, length)?;
        let index = self.table(place.object, reach)?;
        let Table { shift, entries, .. } = self.contents_mut(place.object).tables[index];
        Ok(self.entry_at(entries, shift, position, reach))
    }

    pub(super) fn put_indexed(&mut self, place: &Place, length: u64, value: Node, kind: Kind) -> Step<()> {
        let (object, (reach, position)) = (place.object, self.reach(place, length)?);
        if reach.stride < length && reach.count > 1 {
            return self.unsupported("this store's index moves in steps that are smaller than the store");
        }
        let (shift, constant) = self.split_position(position, reach);
        // With only the constant zero, either operation describes the positions.
        let continues = |scatter: &Scatter| {
            let has_only_zero = || scatter.stored[1..].iter().all(Option::is_none);
            scatter.shift.base == shift.base && (scatter.shift == shift || constant == 0 || has_only_zero())
        };
        let tables = &self.contents_mut(object).tables;
        let open = tables.iter().position(|it| it.reach == reach && it.pending.as_ref().is_some_and(continues));
        let index = open.map_or_else(|| self.table(object, reach), Ok)?;
        let writer = self.current.ip();
        let table = &mut self.contents_mut(object).tables[index];
        let scatter =
            table.pending.get_or_insert_with(|| Scatter { shift, stored: vec![None; reach.count as usize], writer });
        if constant != 0 {
            scatter.shift = shift;
        }
        let (old, entries, earlier) = (scatter.stored[constant as usize].replace(value), table.entries, table.shift);
        if self.task.watches_memory {
            let node = old.unwrap_or_else(|| self.entry_at(entries, earlier, position, reach));
            self.probe(kind, Storage::Cell(object, None), Some(Held { node, writer: None }), value);
        }
        Ok(())
    }

    /// The index of an object's table with this reach and no pending stores.
    fn table(&mut self, object: ObjectId, reach: Reach) -> Step<usize> {
        self.settle(object, reach.bytes())?;
        if let Some(index) = self.contents_mut(object).tables.iter().position(|table| table.reach == reach) {
            return Ok(index);
        }
        self.charge(reach.count)?;
        // The table may outlive this path, so it must not rest on what the path knows.
        let path = std::mem::take(&mut self.state.path);
        let cells: Step<Vec<Node>> = reach.offsets().map(|at| Ok(self.read(object, at, reach.length)?.node)).collect();
        self.state.path = path;
        let entries = self.terms.entries(&cells?);
        let tables = &mut self.contents_mut(object).tables;
        tables.retain(|table| !table.overlaps(&reach.bytes()));
        tables.push(Table { reach, shift: None, entries, pending: None });
        Ok(tables.len() - 1)
    }

    /// Makes the cells in a range show the stores that are pending.
    pub(super) fn settle(&mut self, object: ObjectId, bytes: Range<i64>) -> Step<()> {
        let is_due = |table: &Table| table.pending.is_some() && table.overlaps(&bytes);
        while let Some(index) = self.contents(object).and_then(|contents| contents.tables.iter().position(is_due)) {
            let Table { reach, pending, .. } = self.contents_mut(object).tables.remove(index);
            self.apply(object, reach, &pending.expect("it is due"))?;
        }
        Ok(())
    }

    fn apply(&mut self, object: ObjectId, reach: Reach, scatter: &Scatter) -> Step<()> {
        self.charge(8 * reach.count)?;
        let [zero, one] = [0, 1].map(|value| self.terms.constant(value));
        let stores: Vec<(u64, Node)> = (0..).zip(&scatter.stored).filter_map(|(at, it)| Some((at, (*it)?))).collect();
        let is_full = stores.len() == scatter.stored.len();
        let values = self.terms.entries(&scatter.stored.iter().map(|it| it.unwrap_or(zero)).collect::<Vec<_>>());
        let hits = self.terms.entries(&scatter.stored.iter().map(|it| it.map_or(zero, |_| one)).collect::<Vec<_>>());
        for (position, at) in (0..).zip(reach.offsets()) {
            let position = self.terms.constant(position);
            let constant = self.unshift(scatter.shift, position, reach);
            let (is_hit, mut node) = match stores[..] {
                [(only, value)] => (self.terms.with_constant(Op::Equal, Width::W64, constant, only), value),
                _ => (self.terms.entry(hits, constant), self.terms.entry(values, constant)),
            };
            if !is_full {
                let old = self.read(object, at, reach.length)?.node;
                node = self.terms.select(is_hit, node, old);
            }
            let held = Held { node, writer: Some(scatter.writer) };
            self.replace_cells(object, at, Cell { length: reach.length, held });
        }
        let table = Table { reach, shift: Some(scatter.shift), entries: values, pending: None };
        self.contents_mut(object).tables.extend(is_full.then_some(table));
        Ok(())
    }

    fn entry_at(&mut self, entries: Entries, shift: Option<Shift>, position: Node, reach: Reach) -> Node {
        let index = shift.map_or(position, |shift| self.unshift(shift, position, reach));
        self.terms.entry(entries, index)
    }

    fn split_position(&self, position: Node, reach: Reach) -> (Shift, u64) {
        let (graph, last) = (&self.terms.graph, reach.count - 1);
        let with_constant = |node: Node, wanted: Op| match graph.expr(node) {
            Expr::Binary(op, width, left, right) if op == wanted => Some((left, graph.as_const(right)?, width)),
            _ => None,
        };
        if reach.count.is_power_of_two() {
            let wrapped = with_constant(position, Op::And).filter(|&(_, kept, _)| kept == last).map(|(sum, ..)| sum);
            if let Some((base, constant, width)) = with_constant(wrapped.unwrap_or(position), Op::Add)
                && (width.mask() == last || wrapped.is_some() && width.mask() > last)
                && graph.bound(base).bits <= last
            {
                return (Shift { op: Op::Add, base }, constant & last);
            } else if let Some((base, constant, _)) = with_constant(position, Op::Xor)
                && graph.bound(base).bits | constant <= last
            {
                return (Shift { op: Op::Xor, base }, constant);
            }
        }
        (Shift { op: Op::Xor, base: position }, 0)
    }

    /// The constant of the store that went to a position.
    fn unshift(&mut self, shift: Shift, position: Node, reach: Reach) -> Node {
        if shift.op == Op::Xor {
            return self.terms.xor(position, shift.base);
        }
        let difference = self.terms.binary(Op::Sub, Width::holding(reach.count - 1), position, shift.base);
        self.terms.keep(difference, reach.count - 1)
    }

    /// The cells that a place may be, and its position among them. No defined run leaves the object.
    fn reach(&mut self, place: &Place, length: u64) -> Step<(Reach, Node)> {
        let Linear { terms, constant } = &place.offset;
        let scale = terms.iter().fold(0, |scale, &(_, factor)| common_divisor(scale, factor.unsigned_abs()));
        let scale = if scale > FARTHEST { 1 } else { scale as i64 };
        let index = Linear { terms: terms.iter().map(|&(term, factor)| (term, factor / scale)).collect(), constant: 0 };
        let total = self.terms.total(&index);
        let (mut low, mut high) = self.range(total);
        if let Some((least, most)) = self.range_of_sum(&index) {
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
    fn range(&mut self, node: Node) -> (i128, i128) {
        let (graph, path) = (&self.terms.graph, &self.state.path);
        // A masked index keeps the whole range of its bits, so that all accesses to a table agree on it.
        let is_plain = !graph.is_public(node) && i128::from(graph.bound(node).max) < MOST_CELLS;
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
    fn range_of_sum(&mut self, sum: &Linear) -> Option<(i128, i128)> {
        sum.terms.iter().try_fold((0, 0), |(least, most), &(term, factor)| {
            let (low, high) = self.range(term);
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
