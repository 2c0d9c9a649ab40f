//! An object's contents: cells of the widths at which they were written, byte-exact.

use std::collections::BTreeMap;
use std::rc::Rc;

use hdd_masking::{Node, Op, Width};
use hdd_syntax::Symbol;
use smallvec::SmallVec;

use super::indexed::{Scatter, View};
use super::object::ObjectId;
use super::value::{Int, Val};
use super::{Temp, Traced, Tracer};
use crate::cfg::{Data, WORD};

#[derive(Clone)]
pub(super) struct Contents {
    pub cells: BTreeMap<i64, Cell>,
    /// Whether every cell is in memory. If not, none is, and each has its value.
    pub is_resident: bool,
    /// Foreign code that may have written the bytes that have no cell.
    pub written_by: Option<Symbol>,
    /// Writes at run-time indexes that the cells do not show yet.
    pub scatter: Option<Scatter>,
    /// How the latest read at a run-time index saw the cells. Any write ends it.
    pub view: Option<View>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Cell {
    pub width: Width,
    /// What lies there, even if the program may no longer read it.
    pub node: Node,
    /// The same as a value that needs no load, as of `time`.
    pub value: Option<Val>,
    pub time: u32,
    pub defined: Defined,
    pub is_written: bool,
    /// The step that wrote it, which is needless if nothing reads it before the next write.
    pub store: Option<Temp>,
    /// Bits that come from an input that no clause covers. They may be carried along, but not read.
    pub uncovered: u64,
    /// Those of them that belong to a member, and are no padding.
    pub uncovered_members: u64,
    pub clause: Clause,
    /// It is an input that is a secret with no mask.
    pub is_raw_secret: bool,
    /// The node is within this only once a guard has checked the value, as a load of the whole cell does.
    pub range: Option<(u64, u64)>,
}

/// What the contract says of a place, whatever is stored there later.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Clause {
    RandomEach,
    /// Plain `random`, on what is no share.
    LoneMask,
    Other,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Defined {
    Yes,
    No,
    /// Where this node is not zero.
    If(Node),
}

pub(super) type Pieces = SmallVec<[(i64, Cell); 4]>;

impl Contents {
    pub fn new(is_resident: bool) -> Contents {
        Contents { cells: BTreeMap::new(), is_resident, written_by: None, scatter: None, view: None }
    }

    pub fn overlapping(&self, at: i64, bytes: u64) -> impl Iterator<Item = (i64, Cell)> + '_ {
        let near = self.cells.range(at + 1 - WORD.bytes() as i64..at + bytes as i64);
        near.map(|(&start, &cell)| (start, cell)).filter(move |(start, cell)| start + cell.width.bytes() as i64 > at)
    }
}

impl Cell {
    pub fn unwritten(width: Width, node: Node) -> Cell {
        Cell {
            width,
            node,
            value: None,
            time: 0,
            defined: Defined::Yes,
            is_written: false,
            store: None,
            uncovered: 0,
            uncovered_members: 0,
            clause: Clause::Other,
            is_raw_secret: false,
            range: None,
        }
    }
}

/// The widest aligned access at an offset that has at most this many bytes.
pub(super) fn widest(at: i64, bytes: u64) -> Width {
    Width::ALL
        .into_iter()
        .rev()
        .find(|width| width.bytes() <= bytes && at % width.bytes() as i64 == 0)
        .unwrap_or(Width::W8)
}

/// Bits of a cell at `start`, as they lie in a word at `at` that overlaps it.
pub(super) fn placed(bits: u64, start: i64, at: i64) -> u64 {
    if start < at { bits >> (8 * (at - start)) } else { bits << (8 * (start - at)) }
}

/// The integer in a datum's bytes, unless an address is among them.
pub(super) fn integer_in(data: &Data, at: i64, width: Width, pointer: Width) -> Option<u64> {
    let next = data.pointers.partition_point(|it| (it.offset + pointer.bytes()) as i64 <= at);
    let is_plain = data.pointers.get(next).is_none_or(|pointer| pointer.offset >= at as u64 + width.bytes());
    let byte = |index: u64| u64::from(data.bytes.get((at as u64 + index) as usize).copied().unwrap_or(0));
    is_plain.then(|| (0..width.bytes()).fold(0, |value, index| value | byte(index) << (8 * index)))
}

impl Tracer<'_> {
    pub(super) fn contents(&mut self, object: ObjectId) -> &mut Contents {
        if !self.memory.contains_key(&object) {
            self.memory.insert(object, self.initial_contents(object));
        }
        Rc::make_mut(self.memory.get_mut(&object).expect("it was just inserted"))
    }

    /// The cells that overlap a range as they are now, the inputs among them included.
    pub(super) fn pieces(&mut self, object: ObjectId, at: i64, bytes: u64) -> Traced<Pieces> {
        let exact = self.memory.get(&object).and_then(|contents| contents.cells.get(&at));
        let mut pieces: Pieces = match exact.filter(|cell| cell.width.bytes() == bytes) {
            Some(&cell) => [(at, cell)].into_iter().collect(),
            None => {
                self.fetch_inputs(object, at, bytes)?;
                self.contents(object).overlapping(at, bytes).collect()
            }
        };
        for (start, cell) in &mut pieces {
            if self.changes.has_any_since(cell.time) {
                *cell = self.catch_up(object, *start, *cell);
            }
        }
        Ok(pieces)
    }

    /// Gives a cell to each byte of the range whose first value is known or covered by a clause.
    pub(super) fn fetch_inputs(&mut self, object: ObjectId, start: i64, bytes: u64) -> Traced<()> {
        let info = &self.objects[object];
        if (info.input.is_none() && info.initial.is_none()) || self.contents(object).written_by.is_some() {
            return Ok(());
        }
        let (mut at, end) = (start, start + bytes as i64);
        while at < end {
            let next = self.contents(object).overlapping(at, (end - at) as u64).next();
            let (cell_at, width) = match next {
                Some((cell_at, cell)) if cell_at <= at => (cell_at, cell.width),
                _ => match self.first_cell(object, at, (next.map_or(end, |(next, _)| next) - at) as u64)? {
                    Some((cell_at, cell)) => {
                        self.contents(object).cells.insert(cell_at, cell);
                        (cell_at, cell.width)
                    }
                    None => (at, Width::W8),
                },
            };
            at = cell_at + width.bytes() as i64;
        }
        Ok(())
    }

    /// The cell that holds a byte when the entry starts. `room` bytes from there have no cell yet.
    fn first_cell(&mut self, object: ObjectId, at: i64, room: u64) -> Traced<Option<(i64, Cell)>> {
        let info = &self.objects[object];
        if let Some(input) = info.input.as_ref().and_then(|input| self.inputs.cell(&mut self.out.graph, input, at)) {
            let clause = match (input.is_fresh_on_each_read, input.is_lone_mask) {
                (true, _) => Clause::RandomEach,
                (_, true) => Clause::LoneMask,
                _ => Clause::Other,
            };
            let cell = Cell {
                clause,
                is_raw_secret: input.is_raw_secret,
                range: input.range,
                ..Cell::unwritten(input.width, input.node)
            };
            return Ok(Some((input.offset, cell)));
        }
        let Some((unit, data)) = info.initial.clone() else { return Ok(None) };
        // A clause may cover the very next byte, and then it outranks the initialiser.
        let room = if self.has_clause(object) { 1 } else { room };
        let mut narrower = Width::ALL.into_iter().rev().filter(|&width| width <= widest(at, room));
        if let Some((width, value)) =
            narrower.find_map(|width| Some((width, integer_in(&data, at, width, self.model.pointer)?)))
        {
            return Ok(Some((
                at,
                Cell { value: Some(Val::Known(value)), ..Cell::unwritten(width, self.constant(value)) },
            )));
        }
        let pointer =
            data.pointers[data.pointers.partition_point(|it| (it.offset + self.model.pointer.bytes()) as i64 <= at)];
        let mut target = self.symbol(unit, pointer.symbol)?;
        if let Val::Pointer(start) = target {
            target = Val::Pointer(start.plus(pointer.addend));
        }
        Ok(Some((
            pointer.offset as i64,
            Cell { value: Some(target), ..Cell::unwritten(self.model.pointer, self.public_input()) },
        )))
    }

    pub(super) fn has_clause(&self, object: ObjectId) -> bool {
        self.objects[object].input.as_ref().is_some_and(|input| self.contract.mentions(input.root))
    }

    /// Splits cells until none crosses either end of the range, and removes and returns those inside.
    pub(super) fn carve(&mut self, object: ObjectId, at: i64, bytes: u64) -> Traced<Pieces> {
        loop {
            let pieces = self.pieces(object, at, bytes)?;
            match pieces
                .iter()
                .find(|(start, cell)| *start < at || start + cell.width.bytes() as i64 > at + bytes as i64)
            {
                Some(&(start, _)) => self.halve_cell(object, start)?,
                None => {
                    let contents = self.contents(object);
                    contents.view = None;
                    pieces.iter().for_each(|(start, _)| _ = contents.cells.remove(start));
                    return Ok(pieces);
                }
            }
        }
    }

    pub(super) fn halve_cell(&mut self, object: ObjectId, at: i64) -> Traced<()> {
        let mut cell = self.contents(object).cells[&at];
        let width = Width::from_bytes(cell.width.bytes() / 2).expect("a byte is never split");
        if let Some(value) = cell.value.filter(|value| value.is_address()) {
            cell.value = Some(self.int(value)?.into());
        }
        let is_resident = self.contents(object).is_resident;
        (cell.node, cell.range) = (self.unranged_node(cell), None);
        for start in [0, width.bytes() as i64] {
            let value = match cell.value {
                Some(value) if !is_resident || matches!(value, Val::Known(_)) => {
                    let whole = self.int(value)?;
                    Some(self.extract(whole, start, width))
                }
                _ => None,
            };
            let node = match value {
                Some(int) => self.node_of(int),
                None => self.compose_node(&[(0, cell)], start, width),
            };
            let [uncovered, uncovered_members] =
                [cell.uncovered, cell.uncovered_members].map(|bits| bits >> (8 * start) & width.mask());
            let half =
                Cell { width, node, value: value.map(Val::from), store: None, uncovered, uncovered_members, ..cell };
            self.contents(object).cells.insert(at + start, half);
        }
        Ok(())
    }

    /// Part of a value, from the byte `start` on.
    pub(super) fn extract(&mut self, whole: Int, start: i64, width: Width) -> Int {
        let whole_width = Width::holding(self.bound(whole).bits).max(Width::holding(1 << (8 * start)));
        let lowered = self.compute(Op::Shr, whole_width, whole, Int::Known(8 * start as u64));
        self.truncate(lowered, width)
    }

    /// A cell's node for a use that no guard checks, which so must not rest on a declared range.
    pub(super) fn unranged_node(&mut self, cell: Cell) -> Node {
        if cell.range.is_some() && cell.value.is_none() { self.stale(cell.width) } else { cell.node }
    }

    /// The node of all that lies in memory at `at`, with whatever was left in the bytes that have no cell.
    pub(super) fn content_node(&mut self, pieces: &[(i64, Cell)], at: i64, width: Width) -> Node {
        let held = pieces.iter().fold(0, |bits, &(start, cell)| bits | placed(cell.width.mask(), start, at));
        if pieces.is_empty() {
            return self.stale(width);
        }
        let node = self.compose_node(pieces, at, width);
        if held & width.mask() == width.mask() {
            return node;
        }
        let stale = self.stale(width);
        let gaps = self.ghost(Op::And, stale, !held & width.mask());
        self.out.graph.binary(Op::Xor, width, node, gaps)
    }

    /// The bits at `at` that may be an input that no clause covers.
    pub(super) fn uncovered_bits(&mut self, object: ObjectId, pieces: &[(i64, Cell)], at: i64, width: Width) -> u64 {
        let is_input = self.objects[object].input.is_some() || self.contents(object).written_by.is_some();
        let mut uncovered = if is_input { u64::MAX } else { 0 };
        for &(start, cell) in pieces {
            if self.first_undefined(object, &[(start, cell)], start, cell.width.bytes()).is_none() {
                uncovered &= !placed(cell.width.mask(), start, at);
            }
            uncovered |= placed(cell.uncovered, start, at);
        }
        uncovered & width.mask()
    }

    /// Which of these uncovered bits at `at` belong to a member. A copy remembers, and an input has a layout.
    pub(super) fn members_among(&self, uncovered: u64, object: ObjectId, pieces: &[(i64, Cell)], at: i64) -> u64 {
        let padding = |&(start, cell): &(i64, Cell)| placed(cell.uncovered & !cell.uncovered_members, start, at);
        let bits = uncovered & !pieces.iter().map(padding).fold(0, |all, bits| all | bits);
        let Some(input) = self.objects[object].input.as_ref().filter(|_| bits != 0) else { return bits };
        let is_member = |bit: &u32| {
            bits >> bit & 1 == 1 && !self.contract.is_padding_bit(input, at + i64::from(bit / u8::BITS), bit % u8::BITS)
        };
        (0..u64::BITS).filter(is_member).fold(0, |members, bit| members | 1 << bit)
    }

    /// The node of what a load at `at` finds in these cells. Bytes with no cell count as zero.
    pub(super) fn compose_node(&mut self, pieces: &[(i64, Cell)], at: i64, width: Width) -> Node {
        let mut whole = None;
        for &(start, cell) in pieces {
            let distance = 8 * start.abs_diff(at);
            let mut part = self.unranged_node(cell);
            if distance > 0 {
                part = self.ghost(if start < at { Op::Shr } else { Op::Shl }, part, distance);
            }
            if self.out.graph.bound(part).bits > width.mask() {
                part = self.ghost(Op::And, part, width.mask());
            }
            // The parts share no bit, so XOR joins them, and the prover can see through it.
            whole = Some(whole.map_or(part, |whole| self.out.graph.binary(Op::Xor, WORD, whole, part)));
        }
        whole.unwrap_or_else(|| self.constant(0))
    }

    pub(super) fn truth_of(&mut self, defined: Defined) -> Node {
        match defined {
            Defined::If(node) => node,
            _ => self.constant(u64::from(defined == Defined::Yes)),
        }
    }

    /// The first byte of the range that the program may not read.
    pub(super) fn first_undefined(
        &mut self,
        object: ObjectId,
        pieces: &[(i64, Cell)],
        at: i64,
        bytes: u64,
    ) -> Option<i64> {
        // An unset local holds nothing of the inputs, but an unset output may be a secret that no clause names.
        let is_lenient = self.objects[object].input.is_none();
        let mut next = at;
        for &(start, cell) in pieces {
            let is_defined = match cell.defined {
                Defined::If(node) => self.paths.decide(&self.out.graph, node).unwrap_or(is_lenient),
                defined => defined == Defined::Yes,
            };
            if start > next || !is_defined {
                return Some(next);
            }
            next = start + cell.width.bytes() as i64;
        }
        (next < at + bytes as i64).then_some(next)
    }
}
