//! Loads and stores at offsets that are known at compile time.

use hdd_masking::{Bound, Expr, Node, Op, Width};
use hdd_syntax::Fault;

use super::cells::{Cell, Clause, Defined, Pieces, integer_in, placed};
use super::device::CLEAR_HELP;
use super::object::{Home, ObjectId};
use super::value::{Int, Pointer, Val, Word};
use super::{Action, Memory, Role, Temp, Traced, Tracer};
use crate::cfg::Access;

pub(super) fn plain(width: Width) -> Access {
    Access { width, is_pointer: false, is_volatile: false, bits: width.mask() }
}

impl Tracer<'_> {
    pub(super) fn load(&mut self, pointer: Pointer, mut access: Access) -> Traced<Val> {
        if pointer.index.is_some() {
            return self.load_indexed(pointer, access);
        }
        let (object, at, width) = (pointer.object, pointer.offset, access.width);
        self.check_bounds(pointer, width.bytes())?;
        if !access.is_volatile
            && let Some(value) = self.constant_at(object, at, width)
        {
            return Ok(Val::Known(value));
        }
        self.settle(object)?;
        access.is_volatile = self.is_volatile(object, access);
        let mut pieces = self.pieces(object, at, width.bytes())?;
        let exact = |pieces: &Pieces| match pieces[..] {
            [(start, cell)] if (start, cell.width) == (at, width) => Some(cell),
            _ => None,
        };
        let is_unread = || pieces.is_empty() || exact(&pieces).is_some_and(|it| !it.is_written && it.value.is_none());
        if access.is_pointer && is_unread() && self.may_hold_input_pointer(pointer) {
            return self.load_input_pointer(pointer, access);
        }
        if access.is_volatile || pieces.iter().any(|(_, cell)| cell.clause == Clause::RandomEach) {
            access.is_volatile |= self.read_anew(object, at, width.bytes(), access.is_volatile)?;
            pieces = self.pieces(object, at, width.bytes())?;
        }
        let undefined = self.first_undefined(object, &pieces, at, width.bytes());
        let uncovered = pieces.iter().fold(0, |bits, &(start, cell)| bits | placed(cell.uncovered, start, at));
        match (undefined, exact(&pieces)) {
            (Some(first), _) if access.bits != 0 => self.unreadable(object, first, access.bits >> (8 * (first - at))),
            _ if uncovered & access.bits != 0 => self.unreadable(object, at, uncovered & access.bits),
            (None, Some(cell)) => self.load_cell(pointer, cell, access),
            _ => self.load_pieces(pointer, pieces, access, undefined.is_some()),
        }
    }

    /// Nothing else can reach a local until its address escapes, and everything can change a device.
    pub(super) fn is_volatile(&self, object: ObjectId, access: Access) -> bool {
        let info = &self.objects[object];
        match info.home {
            Home::Frame { .. } => access.is_volatile && info.has_escaped,
            home => access.is_volatile || home == Home::Fixed,
        }
    }

    pub(super) fn constant_at(&self, object: ObjectId, at: i64, width: Width) -> Option<u64> {
        let info = &self.objects[object];
        let (_, data) = info.initial.as_ref().filter(|_| info.is_read_only && !self.has_clause(object))?;
        integer_in(data, at, width, self.model.pointer)
    }

    fn is_current(&self, object: ObjectId, cell: Cell) -> bool {
        cell.value.is_some_and(|value| cell.time >= self.objects.last_foreign_write(object, value.is_address()))
    }

    fn load_cell(&mut self, pointer: Pointer, cell: Cell, access: Access) -> Traced<Val> {
        let object = pointer.object;
        let is_resident = self.memory[&object].is_resident;
        let is_current = !is_resident || (self.is_current(object, cell) && !access.is_volatile);
        match cell.value {
            Some(Val::Word(word)) if is_resident && !cell.is_written && !self.is_recent(word.temp) => {}
            Some(value) if is_current => return Ok(value),
            Some(address) if address.is_address() => {
                // Tracing cannot follow a pointer that overlapping arguments or foreign code have changed.
                let found = self.emit_load(pointer, access, cell.node, false)?;
                let expected = self.int(address)?;
                self.require(Op::Equal, self.model.pointer, Int::Word(found), expected);
                return Ok(self.remember(pointer, address));
            }
            _ => {}
        }
        let node = self.on_this_path(cell.node);
        let is_raw = cell.is_raw_secret || self.raw_secrets.contains(&node);
        let is_new = cell.is_written && !self.is_recorded(node);
        let typed = if is_new { self.reveal_if_allowed(node) } else { node };
        let word = self.emit_load(pointer, access, typed, is_raw)?;
        self.record_loaded(word.node, access.width, is_raw, if cell.is_written { Role::Loaded } else { Role::Input });
        if let Some(range) = cell.range {
            self.enforce_range(word, access.width, range);
        }
        let value = match cell.range {
            Some((first, last)) if first == last => Val::Known(first),
            _ => Val::Word(word),
        };
        Ok(if word.node == cell.node { self.remember(pointer, value) } else { value })
    }

    pub(super) fn record_loaded(&mut self, node: Node, width: Width, is_raw: bool, role: Role) {
        self.record(node, width, if is_raw && !self.is_allowed() { Role::RawSecret } else { role });
    }

    pub(super) fn remember(&mut self, pointer: Pointer, value: Val) -> Val {
        let time = self.now();
        self.contents(pointer.object)
            .cells
            .entry(pointer.offset)
            .and_modify(|cell| (cell.value, cell.time) = (Some(value), time));
        value
    }

    /// Drops the sides of earlier merges that the current path rules out.
    fn on_this_path(&mut self, mut node: Node) -> Node {
        while let Expr::Select(condition, then, otherwise) = self.out.graph.expr(node)
            && let Some(is_nonzero) = self.paths.decide(&self.out.graph, condition)
        {
            node = if is_nonzero { then } else { otherwise };
        }
        node
    }

    /// Part of a cell, or several cells at once.
    fn load_pieces(&mut self, pointer: Pointer, mut pieces: Pieces, access: Access, has_gaps: bool) -> Traced<Val> {
        let (object, at, width) = (pointer.object, pointer.offset, access.width);
        let is_known =
            |(_, cell): &(i64, Cell)| matches!(cell.value, Some(Val::Known(_))) && self.is_current(object, *cell);
        let are_known = pieces.iter().all(is_known) && !access.is_volatile && !has_gaps;
        if are_known || !self.contents(object).is_resident {
            let mut whole = Int::Known(0);
            for (start, cell) in pieces {
                let value = self.int(cell.value.expect("it needs no load"))?;
                let part = match start <= at {
                    true => self.extract(value, at - start, width),
                    false => self.compute(Op::Shl, width, value, Int::Known(8 * (start - at) as u64)),
                };
                whole = self.compute(Op::Xor, width, whole, part);
            }
            return Ok(whole.into());
        }
        // A guard needs the whole of a ranged cell, but a device must see no second read.
        for (start, cell) in pieces.iter_mut().filter(|(_, cell)| cell.range.is_some() && !access.is_volatile) {
            cell.value = Some(self.load_cell(Pointer { offset: *start, ..pointer }, *cell, plain(cell.width))?);
        }
        let node = self.content_node(&pieces, at, width);
        let node = self.reveal_if_allowed(node);
        let is_raw =
            !has_gaps && pieces.iter().all(|(_, cell)| cell.is_raw_secret || self.raw_secrets.contains(&cell.node));
        let word = self.emit_load(pointer, access, node, is_raw)?;
        self.record_loaded(word.node, width, is_raw, Role::Loaded);
        Ok(Val::Word(word))
    }

    pub(super) fn emit_load(&mut self, pointer: Pointer, access: Access, node: Node, is_raw: bool) -> Traced<Word> {
        let memory = Memory { is_raw_secret: is_raw && !self.is_allowed(), ..self.memory_at(pointer, access)? };
        let node = if is_raw { self.reveal_if_allowed(node) } else { node };
        let word = self.push(Action::Load(memory), node, Bound::up_to(access.width.mask()));
        self.objects.note_read(pointer.object, self.now());
        Ok(word)
    }

    fn memory_at(&mut self, pointer: Pointer, access: Access) -> Traced<Memory> {
        let (address, alias_class) = (self.address(pointer)?, self.objects.alias_class(pointer.object));
        Ok(Memory { address, width: access.width, alias_class, is_volatile: access.is_volatile, is_raw_secret: false })
    }

    pub(super) fn store(&mut self, pointer: Pointer, value: Val, mut access: Access) -> Traced<()> {
        let (object, at, width) = (pointer.object, pointer.offset, access.width);
        let info = &self.objects[object];
        if info.is_read_only {
            return self.error(Fault::Type, format!("`{}` is constant, but is written", info.name));
        }
        access.is_volatile = self.is_volatile(object, access);
        let value =
            if value.is_address() && width == self.model.pointer { value } else { self.fitted(value, width)?.into() };
        if width >= Width::W32 && self.is_seen_by_others(object) {
            self.publish(value);
        }
        if pointer.index.is_some() {
            let int = self.int(value)?;
            return self.store_indexed(pointer, int, access);
        }
        self.check_bounds(pointer, width.bytes())?;
        self.settle(object)?;
        // Computing an address can put this very object in memory, so that comes first.
        let int = if self.contents(object).is_resident || !value.is_address() { Some(self.int(value)?) } else { None };
        let node = match int {
            Some(int) => self.node_of(int),
            None => self.public_input(),
        };
        let replaced = self.carve(object, at, width.bytes())?;
        let clause = replaced.first().map_or(Clause::Other, |(_, cell)| cell.clause);
        let kept = width.mask() & !access.bits;
        let uncovered = if kept == 0 { 0 } else { kept & self.uncovered_bits(object, &replaced, at, width) };
        let uncovered_members = self.members_among(uncovered, object, &replaced, at);
        if clause == Clause::LoneMask {
            self.check_mask_is_refilled(pointer, replaced[0].1, node);
        }
        let mut store = None;
        if self.contents(object).is_resident {
            let int = int.map_or_else(|| self.int(value), Ok)?;
            access.is_volatile |= clause == Clause::RandomEach;
            let is_device = access.is_volatile && (clause == Clause::RandomEach || self.is_device(object, at, true));
            let old = if is_device {
                let old = self.content_node(&replaced, at, width);
                self.overwrite_device(old, node, width);
                None
            } else {
                self.prepare_overwrite(pointer, access, replaced)?
            };
            store = Some(self.emit_store(pointer, int, access, old)?).filter(|_| !access.is_volatile);
            self.objects.note_write(object, self.now(), value.is_address() || access.is_pointer);
        }
        let cell = Cell {
            value: Some(value),
            time: self.now(),
            is_written: true,
            store,
            uncovered,
            uncovered_members,
            clause,
            ..Cell::unwritten(width, node)
        };
        self.contents(object).cells.insert(at, cell);
        Ok(())
    }

    /// A clause promises fresh masks to every call, which the entry itself must not spoil for the next.
    fn check_mask_is_refilled(&mut self, pointer: Pointer, old: Cell, new: Node) {
        const NODES_SEARCHED: usize = 64;
        if self.objects[pointer.object].symbol.is_none() {
            return;
        }
        let (graph, mut cone) = (&self.out.graph, vec![new]);
        for next in 0..NODES_SEARCHED {
            let Some(&node) = cone.get(next) else { break };
            cone.extend(graph.operands(node).take(3).filter(|&operand| graph.has_random(operand)));
        }
        if !graph.has_random(new) || cone.contains(&old.node) {
            let name = self.describe(pointer.object, pointer.offset);
            let message =
                format!("`{name}` is declared `random`, but this leaves no fresh mask in it for the next call");
            self.warn(message, "refill it before every call, or draw from it in a function under `random f()`");
        }
    }

    pub(super) fn fitted(&mut self, value: Val, width: Width) -> Traced<Int> {
        let int = self.int(value)?;
        Ok(self.truncate(int, width))
    }

    /// What a store over these cells replaces.
    fn prepare_overwrite(&mut self, pointer: Pointer, access: Access, mut cells: Pieces) -> Traced<Option<Node>> {
        let width = access.width;
        for (_, cell) in cells.iter().filter(|(_, cell)| !cell.is_written) {
            if self.out.graph.has_secret(cell.node) {
                self.record(cell.node, cell.width, if cell.is_raw_secret { Role::RawSecret } else { Role::Input });
            }
        }
        if let [(_, cell)] = cells[..]
            && cell.width == width
        {
            return Ok(self.remove_needless_store(pointer.object, cell).unwrap_or(Some(cell.node)));
        }
        // Cells that are safe one by one need not be safe together, so each goes on its own.
        if cells.len() > 1 {
            for (at, cell) in &cells {
                if self.out.graph.has_secret(cell.node) {
                    if access.is_volatile {
                        self.warn(
                            "this volatile store covers several shares, so each is zeroed first".into(),
                            CLEAR_HELP,
                        );
                    }
                    self.emit_store(
                        Pointer { offset: *at, ..pointer },
                        Int::Known(0),
                        plain(cell.width),
                        Some(cell.node),
                    )?;
                }
            }
            cells.retain(|(_, cell)| !self.out.graph.has_secret(cell.node));
        }
        Ok((!cells.is_empty()).then(|| self.compose_node(&cells, pointer.offset, width)))
    }

    /// Returns what the cell held before that store.
    fn remove_needless_store(&mut self, object: ObjectId, cell: Cell) -> Option<Option<Node>> {
        let store =
            cell.store.filter(|store| store.0 >= self.steps.barrier.max(self.objects.last_possible_read(object)))?;
        let Action::Store { old, .. } = *self.action(store) else { return None };
        self.out.steps[store.0 as usize].action = Action::Nothing;
        Some(old)
    }

    pub(super) fn emit_store(
        &mut self,
        pointer: Pointer,
        value: Int,
        access: Access,
        old: Option<Node>,
    ) -> Traced<Temp> {
        let memory = self.memory_at(pointer, access)?;
        // Zero over it would show it, so it must be typed even if nothing read it.
        if let Some(old) = old.filter(|&old| self.out.graph.has_secret(old)) {
            self.record(old, access.width, Role::Loaded);
        }
        let node = self.node_of(value);
        Ok(self.push(Action::Store { memory, value: value.argument(), old }, node, Bound::exactly(0)).temp)
    }

    /// Gives a local its place in the frame, and stores its cells there.
    pub(super) fn make_resident(&mut self, object: ObjectId) -> Traced<()> {
        if std::mem::replace(&mut self.contents(object).is_resident, true) {
            return Ok(());
        }
        self.reserve_frame(object)?;
        let cells = self.contents(object).cells.clone();
        self.charge(cells.len() as u64)?;
        for (at, cell) in cells {
            let int = self.int(cell.value.expect("it is not in memory yet"))?;
            self.emit_store(Pointer::to(object, None).plus(at), int, plain(cell.width), None)?;
            let (node, time) = (self.node_of(int), self.now());
            self.contents(object).cells.insert(at, Cell { node, time, ..cell });
        }
        Ok(())
    }

    /// Makes a range unreadable. What is in memory stays there, and still counts when it is overwritten.
    pub(super) fn forget(&mut self, object: ObjectId, at: i64, bytes: u64) -> Traced<()> {
        self.settle(object)?;
        let cells = self.carve(object, at, bytes)?;
        let contents = self.contents(object);
        if contents.is_resident {
            contents
                .cells
                .extend(cells.into_iter().map(|(at, cell)| (at, Cell { value: None, defined: Defined::No, ..cell })));
        }
        Ok(())
    }
}
