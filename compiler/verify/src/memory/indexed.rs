//! Loads and stores at run-time indexes.

use std::ops::Range;

use hdd_masking::{Expr, Node, Op, Width};

use super::reach::Reach;
use super::{Cell, ObjectId, Place, STACK};
use crate::machine::{Held, Machine, Step};
use crate::terms::Entries;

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
        let (reach, position) = self.reach(place, length)?;
        let mut value = self.read_at(place.object, reach, position)?;
        if self.renew_volatile(place.object, reach.bytes())? {
            value = self.read_at(place.object, reach, position)?;
        }
        self.note_use(place.object, reach.bytes(), None);
        Ok(self.computed(value))
    }

    pub(super) fn read_indexed(&mut self, place: &Place, length: u64) -> Step<Node> {
        let (reach, position) = self.reach(place, length)?;
        self.read_at(place.object, reach, position)
    }

    fn read_at(&mut self, object: ObjectId, reach: Reach, position: Node) -> Step<Node> {
        let index = self.table(object, reach)?;
        let Table { shift, entries, .. } = self.contents_mut(object).tables[index];
        Ok(self.entry_at(entries, shift, position, reach))
    }

    pub(super) fn put_indexed(&mut self, place: &Place, length: u64, value: Node) -> Step<Held> {
        let (reach, position) = self.reach(place, length)?;
        let node = if reach.stride >= length || reach.count == 1 {
            self.scatter(place.object, reach, position, value)?
        } else {
            // The cells that it may pick overlap, but their single bytes do not.
            let old = self.read_indexed(place, length)?;
            for index in 0..length {
                let byte = self.terms.slice(value, index, 1);
                let reach = Reach { first: reach.first + index as i64, length: 1, ..reach };
                self.scatter(place.object, reach, position, byte)?;
            }
            old
        };
        self.note_use(place.object, reach.bytes(), Some(value));
        Ok(Held { node, writer: None })
    }

    /// Stores at a position, and returns what lay there.
    fn scatter(&mut self, object: ObjectId, reach: Reach, position: Node, value: Node) -> Step<Node> {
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
        Ok(old.unwrap_or_else(|| self.entry_at(entries, earlier, position, reach)))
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
            if object == STACK && self.is_outside_locals(at..at + reach.length as i64) {
                continue;
            }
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

    /// The size of a local array is not known, but no defined store reaches what a call has saved.
    fn is_outside_locals(&self, bytes: Range<i64>) -> bool {
        let is_saved = |at| self.written_at(STACK, at).is_some_and(|(_, cell)| self.is_saved_register(cell.held));
        self.has_return_address(&bytes) || is_saved(bytes.start) || is_saved(bytes.end - 1)
    }

    pub(super) fn has_return_address(&self, bytes: &Range<i64>) -> bool {
        self.state.calls.iter().any(|call| call.slot < bytes.end && bytes.start < call.slot + 8)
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
}
