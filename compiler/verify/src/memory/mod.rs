//! Memory, exact to the byte: objects that never overlap, each with the cells that a path has written.

mod changes;
mod indexed;
mod objects;
mod reach;

use std::collections::BTreeMap;
use std::rc::Rc;

use hdd_ir::contract::{Object, Root};
use hdd_machine::{Medium, Observer};
use hdd_masking::{Node, Width};

use self::indexed::Table;
pub use self::objects::{IMAGE, ObjectId, Objects, Origin, STACK};
use crate::Kind;
use crate::machine::{Held, Machine, State, Step};
use crate::probes::{Site, Storage};
use crate::terms::Linear;

/// Larger offsets are no part of any object. The bound keeps their sums from overflowing.
const FARTHEST: u64 = 1 << 40;
/// A smaller number that an index is added to is an offset, and no address of a device.
const LOWEST_DEVICE: u64 = 1 << 12;
/// Sums of fixed addresses up to this far from zero do not overflow.
const FARTHEST_DEVICE: u64 = 1 << 62;

#[derive(Clone, Default)]
pub struct Contents {
    /// By their first byte. They do not overlap.
    cells: BTreeMap<i64, Cell>,
    /// Their reaches do not overlap.
    tables: Vec<Table>,
}

/// One to eight bytes.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Cell {
    length: u64,
    held: Held,
}

/// What an address points to.
pub struct Place {
    object: ObjectId,
    offset: Linear,
}

impl Place {
    pub fn storage(&self) -> Storage {
        Storage::Cell(self.object, self.fixed_offset())
    }

    fn fixed_offset(&self) -> Option<i64> {
        self.offset.terms.is_empty().then_some(self.offset.constant)
    }
}

impl Contents {
    /// Whether both have the same cells, and each two values match.
    pub fn matches(&self, other: &Contents, mut matches: impl FnMut(Node, Node) -> bool) -> bool {
        let is_settled = |it: &Contents| it.tables.iter().flat_map(Table::pending).next().is_none();
        self.cells.len() == other.cells.len()
            && is_settled(self)
            && is_settled(other)
            && self.cells.iter().zip(&other.cells).all(|((at, ours), (other_at, theirs))| {
                (at, ours.length) == (other_at, theirs.length) && matches(ours.held.node, theirs.held.node)
            })
    }
}

impl Machine<'_> {
    pub fn load(&mut self, address: Node, width: Width) -> Step<Node> {
        let place = self.place(address)?;
        let value = self.fetch(&place, width.bytes())?;
        if place.object == IMAGE && self.image.offset_table.contains(&(place.offset.constant as u64)) {
            self.drive_bus_unless_relaxed(value);
        } else {
            self.drive_bus(value);
        }
        Ok(value)
    }

    pub fn store(&mut self, address: Node, width: Width, value: Node, kind: Kind) -> Step<()> {
        let place = self.place(address)?;
        let old = self.put(&place, width.bytes(), value)?;
        self.observe_store(Site::whole(place.storage(), kind), old, self.held(value));
        Ok(())
    }

    /// Both words of a vector. The bus takes one after the other, but the cells change at once.
    pub fn store_vector(&mut self, address: Node, words: [Node; 2], kind: Kind) -> Step<()> {
        let (place, high) = (self.place(address)?, self.terms.offset(address, 8));
        let mut old = Vec::new();
        if self.task.model.observes(Medium::Memory) {
            for address in [address, high] {
                let place = self.place(address)?;
                old.push(self.peek(&place, 8)?);
            }
        }
        self.store(address, Width::W64, words[0], kind)?;
        self.store(high, Width::W64, words[1], kind)?;
        self.probe_joint_change(kind, place.storage(), &old, &words);
        Ok(())
    }

    fn peek(&mut self, place: &Place, length: u64) -> Step<Held> {
        if place.offset.terms.is_empty() {
            return self.read(place.object, place.offset.constant, length);
        }
        Ok(Held { node: self.read_indexed(place, length)?, writer: None })
    }

    pub fn place(&mut self, address: Node) -> Step<Place> {
        let mut offset = self.sum(address)?;
        let mut bases = offset.terms.clone();
        bases.retain(|&mut (term, _)| self.terms.is_base(term));
        offset.terms.retain(|&mut (term, _)| !self.terms.is_base(term));
        let object = match bases[..] {
            [(base, 1)] if offset.constant.unsigned_abs() <= FARTHEST => Some(self.objects.dereference(base)),
            [] if self.image.is_fixed && self.image.section_near(offset.constant as u64).is_some() => Some(IMAGE),
            [] if self.is_device(&offset) => {
                Some(self.objects.input(Object { root: Root::Device, path: Default::default() }, &mut self.terms))
            }
            _ => None,
        };
        let Some(object) = object else {
            return self.unsupported("hdd cannot tell which object this address points into");
        };
        if !offset.terms.is_empty() {
            let index = self.terms.total(&Linear { terms: offset.terms.clone(), constant: 0 });
            self.probe(Kind::Address, Storage::None, None, index);
        }
        Ok(Place { object, offset })
    }

    /// Whether a sum with no base is a fixed address, perhaps with an index.
    fn is_device(&self, address: &Linear) -> bool {
        let is_index = |&(term, _): &(Node, i64)| self.terms.graph.bound(term).max <= u32::MAX.into();
        let lowest = if address.terms.is_empty() { 1 } else { LOWEST_DEVICE };
        (lowest..FARTHEST_DEVICE).contains(&address.constant.unsigned_abs()) && address.terms.iter().all(is_index)
    }

    /// The part of a load that concerns memory alone.
    pub fn fetch(&mut self, place: &Place, length: u64) -> Step<Node> {
        if !place.offset.terms.is_empty() {
            return self.fetch_indexed(place, length);
        }
        let bytes = place.offset.constant..place.offset.constant + length as i64;
        self.note_read(place.object, bytes.start, length)?;
        self.renew_volatile(place.object, bytes.clone())?;
        self.note_use(place.object, bytes, None);
        let node = self.read(place.object, place.offset.constant, length)?.node;
        // Shares that are merely loaded under `allow` stay shares.
        Ok(if self.terms.graph.has_random(node) { node } else { self.computed(node) })
    }

    /// The part of a store that concerns memory alone. Returns what lay there.
    pub fn put(&mut self, place: &Place, length: u64, value: Node) -> Step<Held> {
        let (object, offset) = (place.object, place.offset.constant);
        if object == STACK {
            self.overwrite_saves(place.fixed_offset(), length, value);
        }
        if !place.offset.terms.is_empty() {
            return self.put_indexed(place, length, value);
        }
        // This also finds the clause of a cell that is stored to first.
        let old = self.read(object, offset, length)?;
        self.note_use(object, offset..offset + length as i64, Some(value));
        self.objects.note_write(object, offset, length);
        self.write(object, offset, length, self.held(value)).map(|()| old)
    }

    /// Up to eight bytes, which no attacker sees.
    pub fn read(&mut self, object: ObjectId, offset: i64, length: u64) -> Step<Held> {
        let end = offset + length as i64;
        self.settle(object, offset..end)?;
        let (mut word, mut at) = (Held { node: self.terms.constant(0), writer: None }, offset);
        while at < end {
            let (start, cell, stop) = match self.written_at(object, at) {
                Some((start, cell)) => (start, cell, end),
                None => {
                    let next = self.contents(object).and_then(|it| it.cells.range(at..end).next());
                    let stop = next.map_or(end, |(&start, _)| start);
                    let (start, length, node) = self.initial(object, at)?;
                    (start, Cell { length, held: Held { node, writer: None } }, stop)
                }
            };
            let count = (stop.min(start + cell.length as i64) - at) as u64;
            let whole = self.on_path(cell.held.node);
            let part = self.terms.slice(whole, (at - start) as u64, count);
            word.node = self.terms.place(word.node, (at - offset) as u64, part);
            word.writer = word.writer.or(cell.held.writer.filter(|_| !self.terms.graph.is_public(part)));
            at += count as i64;
        }
        Ok(word)
    }

    pub fn write(&mut self, object: ObjectId, offset: i64, length: u64, held: Held) -> Step<()> {
        let range = offset..offset + length as i64;
        self.settle(object, range.clone())?;
        self.contents_mut(object).tables.retain(|table| !table.overlaps(&range));
        self.replace_cells(object, offset, Cell { length, held });
        Ok(())
    }

    fn replace_cells(&mut self, object: ObjectId, offset: i64, cell: Cell) {
        let end = offset + cell.length as i64;
        while let Some((start, old)) =
            self.last_written_before(object, end).filter(|(at, it)| at + it.length as i64 > offset)
        {
            self.contents_mut(object).cells.remove(&start);
            for (first, stop) in [(start, offset), (end, start + old.length as i64)] {
                if first < stop {
                    let length = (stop - first) as u64;
                    let node = self.terms.slice(old.held.node, (first - start) as u64, length);
                    self.contents_mut(object).cells.insert(first, Cell { length, held: Held { node, ..old.held } });
                }
            }
        }
        self.contents_mut(object).cells.insert(offset, cell);
    }

    /// Makes the current memory that of `otherwise` wherever the condition does not hold.
    pub fn merge_memory(&mut self, condition: Node, mut otherwise: State) -> Step<()> {
        for object in self.objects.ids() {
            let shared = self.state.memory.get(object.index()).zip(otherwise.memory.get(object.index()));
            if shared.is_some_and(|(ours, theirs)| Rc::ptr_eq(ours, theirs)) {
                continue;
            }
            let ours = self.settled(object)?;
            std::mem::swap(&mut self.state, &mut otherwise);
            let theirs = self.settled(object)?;
            let spans = differences(&ours, &theirs);
            self.charge((ours.cells.len() + theirs.cells.len()) as u64 / 16)?;
            let values: Vec<Held> =
                spans.iter().map(|&(at, length)| self.read(object, at, length)).collect::<Step<_>>()?;
            std::mem::swap(&mut self.state, &mut otherwise);
            for ((at, length), their_value) in spans.into_iter().zip(values) {
                let our_value = self.read(object, at, length)?;
                let chosen = self.choose(condition, our_value, their_value);
                self.write(object, at, length, chosen)?;
            }
        }
        Ok(())
    }

    /// The cells of an object that this path has written.
    pub fn written(&self, object: ObjectId) -> impl Iterator<Item = Held> {
        let contents = self.contents(object).into_iter();
        contents.flat_map(|it| it.cells.values().map(|cell| cell.held).chain(it.tables.iter().flat_map(Table::pending)))
    }

    fn settled(&mut self, object: ObjectId) -> Step<Rc<Contents>> {
        self.settle(object, i64::MIN..i64::MAX)?;
        Ok(self.state.memory.get(object.index()).cloned().unwrap_or_default())
    }

    fn written_at(&self, object: ObjectId, at: i64) -> Option<(i64, Cell)> {
        self.last_written_before(object, at + 1).filter(|(start, cell)| start + cell.length as i64 > at)
    }

    fn last_written_before(&self, object: ObjectId, end: i64) -> Option<(i64, Cell)> {
        self.contents(object)?.cells.range(..end).next_back().map(|(&start, &cell)| (start, cell))
    }

    fn contents(&self, object: ObjectId) -> Option<&Contents> {
        self.state.memory.get(object.index()).map(|contents| &**contents)
    }

    fn contents_mut(&mut self, object: ObjectId) -> &mut Contents {
        if self.state.memory.len() <= object.index() {
            self.state.memory.resize_with(object.index() + 1, Rc::default);
        }
        Rc::make_mut(&mut self.state.memory[object.index()])
    }
}

/// Disjoint spans, each an offset and a length, outside which the two agree.
fn differences(first: &Contents, second: &Contents) -> Vec<(i64, u64)> {
    let mut spans = Vec::new();
    for (own, other) in [(first, second), (second, first)] {
        let differing = own.cells.iter().filter(|&(start, cell)| other.cells.get(start) != Some(cell));
        spans.extend(differing.map(|(&start, cell)| (start, start + cell.length as i64)));
    }
    spans.sort_unstable();
    let mut done = i64::MIN;
    let rests = spans.into_iter().filter_map(|(start, end)| {
        let start = start.max(done);
        done = done.max(end);
        (start < end).then(|| (start, (end - start) as u64))
    });
    rests.collect()
}
