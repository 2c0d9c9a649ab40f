//! An object's contents: cells of the widths at which they were written, byte-exact.

use std::collections::BTreeMap;
use std::rc::Rc;

use hdd_masking::{Node, Op, Width};
use hdd_syntax::{Fault, Symbol};
use smallvec::SmallVec;

use super::indexed::{Scatter, View};
use super::object::{Home, ObjectId};
use super::value::{Int, Val};
use super::{Temp, Traced, Tracer};
use crate::cfg::Data;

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
    /// Of an input: what the contract says.
    pub is_raw_secret: bool,
    pub range: Option<(u64, u64)>,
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
        let near = self.cells.range(at - 7..at + bytes as i64);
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

/// The integer in a datum's bytes, unless an address is among them.
pub(super) fn integer_in(data: &Data, at: i64, width: Width) -> Option<u64> {
    let next = data.pointers.partition_point(|pointer| pointer.offset as i64 + 8 <= at);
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

    /// The cells that overlap a range, the inputs among them included.
    pub(super) fn pieces(&mut self, object: ObjectId, at: i64, bytes: u64) -> Traced<Pieces> {
        let exact = self.memory.get(&object).and_then(|contents| contents.cells.get(&at));
        if let Some(&cell) = exact.filter(|cell| cell.width.bytes() == bytes) {
            return Ok([(at, cell)].into_iter().collect());
        }
        self.fetch_inputs(object, at, bytes)?;
        Ok(self.contents(object).overlapping(at, bytes).collect())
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
            let cell = Cell {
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
        if let Some((width, value)) = narrower.find_map(|width| Some((width, integer_in(&data, at, width)?))) {
            return Ok(Some((
                at,
                Cell { value: Some(Val::Known(value)), ..Cell::unwritten(width, self.constant(value)) },
            )));
        }
        let pointer = data.pointers[data.pointers.partition_point(|pointer| pointer.offset as i64 + 8 <= at)];
        let mut target = self.symbol(unit, pointer.symbol)?;
        if let Val::Pointer(start) = target {
            target = Val::Pointer(start.plus(pointer.addend));
        }
        Ok(Some((
            pointer.offset as i64,
            Cell { value: Some(target), ..Cell::unwritten(Width::W64, self.public_input()) },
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
            let half = Cell { width, node, value: value.map(Val::from), store: None, range: None, ..cell };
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

    /// The node of what a load at `at` finds in these cells. Bytes with no cell count as zero.
    pub(super) fn compose_node(&mut self, pieces: &[(i64, Cell)], at: i64, width: Width) -> Node {
        let mut whole = None;
        for &(start, cell) in pieces {
            let distance = 8 * start.abs_diff(at);
            let mut part = if distance == 0 {
                cell.node
            } else {
                self.ghost(if start < at { Op::Shr } else { Op::Shl }, cell.node, distance)
            };
            if self.out.graph.bound(part).bits > width.mask() {
                part = self.ghost(Op::And, part, width.mask());
            }
            // The parts share no bit, so XOR joins them, and the prover can see through it.
            whole = Some(whole.map_or(part, |whole| self.out.graph.binary(Op::Xor, Width::W64, whole, part)));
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

    pub(super) fn unreadable<T>(&mut self, object: ObjectId, at: i64) -> Traced<T> {
        let written_by = self.contents(object).written_by;
        let info = &self.objects[object];
        match (written_by, &info.input) {
            (Some(function), _) => self.error_with_help(
                Fault::Contract,
                format!("`{}` is read, but no clause says what `{function}` wrote there", self.describe(object, at)),
                format!("declare it, as in `random {function}(*out)` or `public {function}(out[len])`"),
            ),
            (None, Some(input)) => self.uncovered(input, at),
            (None, None) if info.home == Home::Pointed => {
                self.error(Fault::Type, "allocated memory is read before it is initialised")
            }
            (None, None) => self.uninitialised(info.name.as_str()),
        }
    }
}
