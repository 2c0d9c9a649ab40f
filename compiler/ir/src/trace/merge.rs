//! Joins the values and the memory of two arms.

use std::rc::Rc;

use hdd_masking::{Class, Expr, Node, Op, Width};

use super::cells::{Cell, Contents, Defined};
use super::fork::Arms;
use super::object::ObjectId;
use super::value::{Choice, Index, Int, Pointer, Val, Word};
use super::{Action, MemoryState, Role, Temp, Traced, Tracer};
use crate::cfg::WORD;

impl Tracer<'_> {
    pub(super) fn merge_values(&mut self, arms: &mut Arms, values: [Val; 2]) -> Traced<Val> {
        let as_int = |value| match value {
            Val::Known(value) => Some(Int::Known(value)),
            Val::Word(word) => Some(Int::Word(word)),
            // The program may know that it is read only on the paths that set it.
            Val::Uninitialised(_) => Some(Int::Known(0)),
            _ => None,
        };
        Ok(match values {
            [then, otherwise] if then == otherwise => then,
            [Val::Uninitialised(name), Val::Uninitialised(_)] => Val::Uninitialised(name),
            [uncovered @ Val::Uncovered(_), _] | [_, uncovered @ Val::Uncovered(_)] => uncovered,
            [then, otherwise] if let (Some(then), Some(otherwise)) = (as_int(then), as_int(otherwise)) => {
                self.phi(arms, [then, otherwise]).into()
            }
            [Val::Pointer(then), Val::Pointer(otherwise)] if then.object == otherwise.object => {
                self.merge_pointers(arms, [then, otherwise])
            }
            [then, otherwise] => {
                let (then, otherwise) = (self.export(arms, 0, then), self.export(arms, 1, otherwise));
                self.choice(Choice { condition: arms.condition, then, otherwise })
            }
        })
    }

    pub(super) fn choice(&mut self, choice: Choice) -> Val {
        self.choices.push(choice);
        Val::Choice(self.choices.len() as u32 - 1)
    }

    fn phi(&mut self, arms: &mut Arms, ints: [Int; 2]) -> Int {
        if ints[0] == ints[1] {
            return ints[0];
        }
        let nodes = ints.map(|int| self.node_of(int));
        let node = self.select(arms.condition.node, nodes);
        let node = self.reveal_if_allowed(node);
        Int::Word(self.phi_with_node(arms, ints, node))
    }

    fn phi_with_node(&mut self, arms: &mut Arms, ints: [Int; 2], node: Node) -> Word {
        let bound = self.bound(ints[0]).union(self.bound(ints[1]));
        if !self.out.graph.is_public(node) {
            self.record(node, Width::holding(bound.bits), Role::Computed);
        }
        let phi = self.push(Action::Phi, node, bound);
        arms.phis.extend(self.steps.order.pop());
        for (arm, int) in arms.arms.iter_mut().zip(ints) {
            let node = self.node_of(int);
            self.in_arm(arm, |tracer| {
                tracer.push(Action::SetPhi { phi: phi.temp, value: int.argument() }, node, bound)
            });
        }
        phi
    }

    pub(super) fn select(&mut self, condition: Node, [then, otherwise]: [Node; 2]) -> Node {
        if then == otherwise { then } else { self.out.graph.add(Expr::Select(condition, then, otherwise)) }
    }

    fn merge_pointers(&mut self, arms: &mut Arms, pointers: [Pointer; 2]) -> Val {
        let base = pointers[0].base.zip(pointers[1].base).map(|(then, otherwise)| {
            let bases = [then, otherwise].map(|temp| Int::Word(self.word_of(temp)));
            self.phi(arms, bases).argument().temp().expect("both are words")
        });
        if (pointers[0].offset, pointers[0].index) == (pointers[1].offset, pointers[1].index) {
            return Val::Pointer(Pointer { base, ..pointers[0] });
        }
        let offset = pointers[0].offset.min(pointers[1].offset);
        let mut step = pointers[0].offset.abs_diff(pointers[1].offset);
        let distances = [0, 1].map(|side| {
            let rest = Int::Known(pointers[side].offset.wrapping_sub(offset) as u64);
            let Some(index) = pointers[side].index.map(|index| self.indexes[index as usize]) else { return rest };
            step = super::pointer::gcd(step, index.stride());
            self.in_arm(&mut arms.arms[side], |tracer| {
                let bytes = tracer.index_in_bytes(index);
                tracer.compute(Op::Add, tracer.model.pointer, bytes, rest)
            })
        });
        let pointer = Pointer { object: pointers[0].object, base, index: None, offset };
        Val::Pointer(match self.phi(arms, distances) {
            Int::Known(bytes) => pointer.plus(bytes as i64),
            Int::Word(word) => self.with_index(pointer, Index { word, scale: 1, step }),
        })
    }

    pub(super) fn word_of(&self, temp: Temp) -> Word {
        Word { temp, node: self.out.steps[temp.0 as usize].node }
    }

    /// Makes a value of one arm usable after the join, on the paths that took that arm.
    fn export(&mut self, arms: &mut Arms, side: usize, value: Val) -> Val {
        let mut word = |tracer: &mut Self, word: Word| {
            let mut ints = [Int::Known(0); 2];
            ints[side] = Int::Word(word);
            tracer.phi_with_node(arms, ints, word.node)
        };
        match value {
            Val::Word(inner) => Val::Word(word(self, inner)),
            Val::Pointer(pointer) => {
                let pointer = Pointer { base: pointer.base.map(|base| word(self, self.word_of(base)).temp), ..pointer };
                let Some(index) = pointer.index.map(|index| self.indexes[index as usize]) else {
                    return Val::Pointer(pointer);
                };
                let index = Index { word: word(self, index.word), ..index };
                Val::Pointer(self.with_index(pointer, index))
            }
            Val::Choice(choice) => {
                let choice = self.choices[choice as usize];
                let condition = word(self, choice.condition);
                let (then, otherwise) =
                    (self.export(arms, side, choice.then), self.export(arms, side, choice.otherwise));
                self.choice(Choice { condition, then, otherwise })
            }
            _ => value,
        }
    }

    pub(super) fn merge_memory(&mut self, arms: &mut Arms) -> Traced<MemoryState> {
        // Putting one object in memory can put others there, through the pointers that it holds.
        while let Some((object, side)) = self.next_to_make_resident(arms) {
            self.in_arm(&mut arms.arms[side], |tracer| tracer.make_resident(object))?;
        }
        let mut merged = MemoryState::default();
        for object in objects_of(arms) {
            let contents = match arms.arms.each_ref().map(|arm| arm.memory.get(&object)) {
                [Some(then), Some(otherwise)] if Rc::ptr_eq(then, otherwise) => then.clone(),
                _ => Rc::new(self.merge_contents(arms, object)?),
            };
            merged.insert(object, contents);
        }
        Ok(merged)
    }

    /// An object must be in memory after the join if it is in either arm, or if they cut it up differently.
    fn next_to_make_resident(&mut self, arms: &mut Arms) -> Option<(ObjectId, usize)> {
        objects_of(arms).into_iter().find_map(|object| {
            let [then, otherwise] = arms
                .arms
                .each_mut()
                .map(|arm| arm.memory.entry(object).or_insert_with(|| self.initial_contents(object)));
            match (then.is_resident, otherwise.is_resident) {
                (true, false) => Some((object, 1)),
                (false, true) => Some((object, 0)),
                (false, false)
                    if !Rc::ptr_eq(then, otherwise) && first_mismatch(then, otherwise, i64::MIN).is_some() =>
                {
                    Some((object, 0))
                }
                _ => None,
            }
        })
    }

    fn merge_contents(&mut self, arms: &mut Arms, object: ObjectId) -> Traced<Contents> {
        for side in [0, 1] {
            let spans: Vec<_> =
                arms.arms[1 - side].memory[&object].cells.iter().map(|(&at, cell)| (at, cell.width)).collect();
            self.charge(spans.len() as u64)?;
            self.in_arm(&mut arms.arms[side], |tracer| {
                spans.iter().try_for_each(|&(at, width)| tracer.fetch_inputs(object, at, width.bytes()))
            })?;
        }
        let mut from = i64::MIN;
        while let Some((side, at)) = first_mismatch(&arms.arms[0].memory[&object], &arms.arms[1].memory[&object], from)
        {
            self.in_arm(&mut arms.arms[side], |tracer| tracer.halve_cell(object, at))?;
            from = at - WORD.bytes() as i64;
        }
        let sides = arms.arms.each_ref().map(|arm| arm.memory[&object].clone());
        let mut merged = Contents::new(sides[0].is_resident);
        merged.written_by = sides[0].written_by.or(sides[1].written_by);
        for &at in sides.iter().flat_map(|side| side.cells.keys()) {
            if !merged.cells.contains_key(&at) {
                let cell = self.merge_cells(
                    arms,
                    merged.is_resident,
                    sides.each_ref().map(|side| side.cells.get(&at).copied()),
                )?;
                merged.cells.insert(at, cell);
            }
        }
        Ok(merged)
    }

    fn merge_cells(&mut self, arms: &mut Arms, is_resident: bool, cells: [Option<Cell>; 2]) -> Traced<Cell> {
        let present = cells[0].or(cells[1]).expect("one arm has it");
        if cells[0] == cells[1] {
            return Ok(present);
        }
        let mut absent = || Cell { defined: Defined::No, ..Cell::unwritten(present.width, self.stale(present.width)) };
        let mut cells = cells.map(|cell| cell.unwrap_or_else(&mut absent));
        let range = self.merge_ranges(arms.condition.node, &mut cells);
        let values = cells.map(|cell| cell.value.unwrap_or(Val::Uninitialised(hdd_syntax::sym::EMPTY)));
        let is_written = cells[0].is_written || cells[1].is_written;
        // An address is kept because loading it again would not say what it points to.
        let is_usable = |cell: &Cell| cell.value.is_some() || cell.defined == Defined::No;
        let keeps_address = is_written && values.iter().any(|value| value.is_address()) && cells.iter().all(is_usable);
        let value = match () {
            () if cells[0].value == cells[1].value => cells[0].value,
            () if !is_resident || keeps_address => Some(self.merge_values(arms, values)?),
            () => None,
        };
        let node = match value {
            Some(Val::Word(word)) if !is_resident => word.node,
            _ => self.select(arms.condition.node, cells.map(|cell| cell.node)),
        };
        let defined = match cells.map(|cell| cell.defined) {
            [then, otherwise] if then == otherwise => then,
            sides => {
                let truths = sides.map(|side| self.truth_of(side));
                Defined::If(self.select(arms.condition.node, truths))
            }
        };
        let (time, uncovered) = (cells[0].time.min(cells[1].time), cells[0].uncovered | cells[1].uncovered);
        let uncovered_members = cells[0].uncovered_members | cells[1].uncovered_members;
        let is_raw_secret =
            cells.iter().all(|cell| cell.is_raw_secret || cell.defined == Defined::No) && present.is_raw_secret;
        Ok(Cell {
            node,
            value,
            defined,
            is_written,
            time,
            store: None,
            uncovered,
            uncovered_members,
            is_raw_secret,
            range,
            ..present
        })
    }

    /// A range that holds in both arms, for the next load to guard. A side that no guard has checked yet gets a node
    /// that rests on no more than that.
    fn merge_ranges(&mut self, condition: Node, cells: &mut [Cell; 2]) -> Option<(u64, u64)> {
        let graph = &mut self.out.graph;
        let is_public = graph.is_public(condition) && cells.iter().all(|cell| graph.is_public(cell.node));
        if cells[0].range == cells[1].range && (is_public || cells[0].node == cells[1].node) {
            return cells[0].range;
        }
        let last = graph.bound(cells[0].node).max.max(graph.bound(cells[1].node).max);
        let last = if is_public { last } else { cells[0].width.mask() };
        for cell in cells.iter_mut().filter(|cell| cell.range.is_some() && cell.value.is_none()) {
            cell.node = graph.input(Class::Public, last);
        }
        (last < cells[0].width.mask()).then_some((0, last))
    }
}

fn objects_of(arms: &Arms) -> Vec<ObjectId> {
    let mut objects: Vec<_> = arms.arms.iter().flat_map(|arm| arm.memory.keys().copied()).collect();
    objects.sort_unstable();
    objects.dedup();
    objects
}

/// The side and offset of a cell that overlaps one of the other side, differs from it, and is no narrower.
fn first_mismatch(then: &Contents, otherwise: &Contents, from: i64) -> Option<(usize, i64)> {
    then.cells.range(from..).find_map(|(&at, cell)| {
        let mut others = otherwise.overlapping(at, cell.width.bytes());
        let (other_at, other) = others.find(|&(other_at, other)| (other_at, other.width) != (at, cell.width))?;
        Some(if cell.width >= other.width { (0, at) } else { (1, other_at) })
    })
}
