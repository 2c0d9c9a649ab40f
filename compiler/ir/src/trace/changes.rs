//! Memory that changes behind the entry's back: through foreign code, an interrupt or a device.
//!
//! Taking two reads of such a cell for one value would let the prover cancel what does not cancel, and would hide
//! paths that can be taken. So an event only notes its time, and a cell gets a new node when it is next used.

use std::ops::Range;

use hdd_masking::{Class, Expr, Node};
use hdd_syntax::Symbol;
use rustc_hash::FxHashMap;

use super::cells::{Cell, Clause, Defined};
use super::object::{Home, ObjectId};
use super::value::Val;
use super::{Traced, Tracer, UnitId};

/// How many merges deep a cell is searched for a side that is public.
const MERGES_SEARCHED: u32 = 8;

/// When each kind of event last happened, in steps. Zero is never.
#[derive(Default)]
pub(super) struct Changes {
    /// The latest of all.
    latest: u32,
    /// A function with no clause: it may write whatever it can reach.
    unknown_call: u32,
    /// A function under a clause, whose code does not tell what it writes.
    open_source: u32,
    barrier: u32,
    /// Globals that the code of a function under a clause writes, by their unit and name.
    named: FxHashMap<(Option<UnitId>, Symbol), u32>,
    /// Objects that such a function was given a pointer into, and whether it was given all of the object.
    passed: FxHashMap<(ObjectId, bool), u32>,
    /// Objects that an unknown function could reach before the entry had loaded the pointer to them.
    exposed: FxHashMap<ObjectId, u32>,
    /// Objects whose address foreign code may have kept: since when, and to which bytes.
    published: FxHashMap<ObjectId, (u32, Vec<Range<i64>>)>,
}

pub(super) const WHOLE: Range<i64> = i64::MIN..i64::MAX;

pub(super) enum Event {
    UnknownCall,
    OpenSource,
    Barrier,
    Named(Option<UnitId>, Symbol),
    Passed { object: ObjectId, is_whole: bool },
    Exposed(ObjectId),
}

impl Changes {
    pub fn note(&mut self, event: Event, time: u32) {
        self.latest = time;
        *match event {
            Event::UnknownCall => &mut self.unknown_call,
            Event::OpenSource => &mut self.open_source,
            Event::Barrier => &mut self.barrier,
            Event::Named(unit, name) => self.named.entry((unit, name)).or_default(),
            Event::Passed { object, is_whole } => self.passed.entry((object, is_whole)).or_default(),
            Event::Exposed(object) => self.exposed.entry(object).or_default(),
        } = time;
    }

    pub fn is_exposed(&self, object: ObjectId) -> bool {
        self.exposed.contains_key(&object)
    }

    /// False if these bytes were published already.
    pub fn publish(&mut self, object: ObjectId, bytes: Range<i64>, time: u32) -> bool {
        let (_, known) = self.published.entry(object).or_insert((time, Vec::new()));
        if known.iter().any(|it| it.start <= bytes.start && bytes.end <= it.end) {
            return false;
        }
        match known.last_mut() {
            Some(last) if last.end == bytes.start => last.end = bytes.end,
            _ => known.push(bytes),
        }
        true
    }

    pub fn is_published(&self, object: ObjectId) -> bool {
        self.published.get(&object).is_some_and(|(_, known)| known.last() == Some(&WHOLE))
    }

    #[inline]
    pub fn has_any_since(&self, time: u32) -> bool {
        self.latest > time
    }
}

/// When an object's cells may last have changed.
#[derive(Clone, Copy, Default)]
struct Times {
    /// Those that hold anything, by code that need not keep to any clause.
    exposed: u32,
    /// Those that hold anything, masks too.
    all: u32,
    /// Those that hold a public value.
    public: u32,
    /// Of those, the ones that a `public` clause covers.
    declared: u32,
}

impl Tracer<'_> {
    /// A source or a barrier is taken to change the memory behind an argument only where a clause calls it public,
    /// or where foreign code was given the address. Other scratch data there is the entry's own.
    fn change_times(&self, object: ObjectId, bytes: Range<i64>) -> Times {
        let (info, changes) = (&self.objects[object], &self.changes);
        if info.is_read_only {
            return Times::default();
        }
        let passed = |is_whole| changes.passed.get(&(object, is_whole)).copied().unwrap_or(0);
        let named = info.symbol.and_then(|symbol| changes.named.get(&symbol).copied()).unwrap_or(0);
        let exposed = changes.exposed.get(&object).copied().unwrap_or(0);
        let all = passed(true).max(named).max(exposed);
        let reachable = |time: u32| if info.is_shared || info.has_escaped { time } else { 0 };
        let mut public = all.max(passed(false)).max(reachable(changes.unknown_call));
        if info.symbol.is_some() || info.home == Home::Fixed {
            public = public.max(changes.barrier).max(if info.is_private { 0 } else { changes.open_source });
        }
        let other_agent = changes.open_source.max(changes.barrier);
        if let Some((since, published)) = changes.published.get(&object)
            && *since < other_agent
            && published.iter().any(|it| it.start < bytes.end && bytes.start < it.end)
        {
            public = public.max(other_agent);
        }
        let declared = if self.has_clause(object) { reachable(other_agent) } else { 0 };
        Times { exposed, all, public, declared: declared.max(public) }
    }

    /// Whether a cell of an object may have changed since a time, if it holds a public value or else any.
    pub(super) fn may_have_changed(&self, object: ObjectId, since: u32, has_public: bool) -> bool {
        self.changes.has_any_since(since) && {
            let times = self.change_times(object, WHOLE);
            since < if has_public { times.declared } else { times.all }
        }
    }

    /// Gives a cell a new node if an event may have changed it.
    pub(super) fn catch_up(&mut self, object: ObjectId, at: i64, cell: Cell) -> Cell {
        let times = self.change_times(object, at..at + cell.width.bytes() as i64);
        // On this path, nobody may have the address of a local that another path gave away.
        if cell.time >= times.declared || !can_change(cell) || !self.contents(object).is_resident {
            return cell;
        }
        let is_masked = !self.out.graph.is_public(cell.node);
        let changed = if is_masked && cell.time < times.all {
            self.perhaps_replaced(cell, cell.time >= times.exposed)
        } else if cell.time >= times.public && !self.is_declared_public(object, at) {
            return cell;
        } else if is_masked {
            let node = self.with_new_public_sides(cell.node, cell, MERGES_SEARCHED);
            if node == cell.node {
                return cell;
            }
            Cell { node, ..cell }
        } else if cell.is_written && cell.time >= times.all {
            self.guarded_counter(object, at, cell).unwrap_or_else(|| {
                let changed = self.replaced(object, at, cell);
                self.counters.note_replacement(changed.node, object, at);
                changed
            })
        } else {
            self.replaced(object, at, cell)
        };
        self.put_changed(object, at, changed)
    }

    /// Prepares the cells of a range for a read that may find other values than the last. True if one of them is
    /// under `random each`, so that the read must be kept even if it is not `volatile`.
    pub(super) fn read_anew(&mut self, object: ObjectId, at: i64, bytes: u64, is_volatile: bool) -> Traced<bool> {
        let mut is_each = false;
        for (at, cell) in self.pieces(object, at, bytes)? {
            is_each |= cell.clause == Clause::RandomEach;
            let changed = match cell.clause {
                Clause::RandomEach => {
                    if !is_volatile && cell.time > 0 {
                        let name = self.describe(object, at);
                        self.warn(
                            format!("`{name}` is not volatile, but `random each` gives it a fresh value on every read"),
                            "if it is a device register, make it `volatile`; for masks in plain memory, write `random`",
                        );
                    }
                    self.replaced(object, at, Cell { defined: Defined::Yes, ..cell })
                }
                _ if !is_volatile || !can_change(cell) || !self.contents(object).is_resident => continue,
                _ if self.out.graph.is_public(cell.node) => self.replaced(object, at, cell),
                // Shares in `volatile` memory are the usual way to keep a compiler from reordering them.
                _ if cell.is_written && self.is_device(object, at, true) => self.perhaps_replaced(cell, true),
                clause => {
                    if clause == Clause::LoneMask && !cell.is_written && cell.value.is_some() {
                        let name = self.describe(object, at);
                        let message =
                            format!("`{name}` is volatile and is read again, but `random` gives it one value");
                        self.warn(
                            message,
                            "if every read gives a fresh value, write `random each`; if not, read it once",
                        );
                    }
                    continue;
                }
            };
            self.put_changed(object, at, changed);
        }
        Ok(is_each)
    }

    /// A source may have advanced the mask that it was given a pointer to.
    pub(super) fn advance_mask(&mut self, object: ObjectId, at: i64, bytes: u64) -> Traced<()> {
        for (at, cell) in self.pieces(object, at, bytes)? {
            if !self.out.graph.is_public(cell.node) && can_change(cell) {
                let changed = self.perhaps_replaced(cell, true);
                self.put_changed(object, at, changed);
                self.contents(object).view = None;
            }
        }
        Ok(())
    }

    pub(super) fn is_declared_public(&self, object: ObjectId, at: i64) -> bool {
        let input = self.objects[object].input.as_ref();
        input.is_some_and(|input| self.contract.is_declared_public(input, at) || self.contract.pin(input, at).is_some())
    }

    fn put_changed(&mut self, object: ObjectId, at: i64, cell: Cell) -> Cell {
        let cell = Cell { value: None, store: None, time: self.now(), ..cell };
        self.contents(object).cells.insert(at, cell);
        cell
    }

    /// A new value under the cell's clause. One that the entry has taken out of the clause's range may be anything.
    fn replaced(&mut self, object: ObjectId, at: i64, cell: Cell) -> Cell {
        let input = self.objects[object].input.as_ref();
        let drawn = input.and_then(|input| self.inputs.redraw(&mut self.out.graph, input, at));
        let graph = &self.out.graph;
        let is_within = |(first, last): (u64, u64)| {
            let least = graph.as_const(cell.node).unwrap_or(0);
            !cell.is_written || first <= least && graph.bound(cell.node).max <= last
        };
        match drawn.filter(|it| (it.offset, it.width) == (at, cell.width) && it.range.is_none_or(is_within)) {
            Some(drawn) => Cell { node: drawn.node, range: drawn.range, uncovered: 0, uncovered_members: 0, ..cell },
            None => Cell { node: self.stale(cell.width), range: None, ..cell },
        }
    }

    /// The value that it held, or else another: a fresh one for a mask whose clause still holds, and any for the rest.
    fn perhaps_replaced(&mut self, cell: Cell, keeps_clause: bool) -> Cell {
        let other = match self.out.graph.expr(cell.node) {
            Expr::Input(Class::Random, max) if keeps_clause && cell.clause == Clause::LoneMask => {
                self.out.graph.input(Class::Random, max)
            }
            _ => self.stale(cell.width),
        };
        let is_kept = self.out.graph.input(Class::Public, 1);
        Cell { node: self.select(is_kept, [cell.node, other]), ..cell }
    }

    fn with_new_public_sides(&mut self, node: Node, cell: Cell, depth: u32) -> Node {
        match self.out.graph.expr(node) {
            _ if self.out.graph.is_public(node) => self.stale(cell.width),
            Expr::Select(condition, then, otherwise) if depth > 0 => {
                let sides = [then, otherwise].map(|side| self.with_new_public_sides(side, cell, depth - 1));
                if sides == [then, otherwise] { node } else { self.select(condition, sides) }
            }
            _ if self.is_revealed(node, MERGES_SEARCHED) => self.perhaps_replaced(Cell { node, ..cell }, false).node,
            _ => node,
        }
    }

    /// Whether it follows from public values and those under `allow` alone. It may then be as good as public.
    fn is_revealed(&self, node: Node, depth: u32) -> bool {
        let graph = &self.out.graph;
        match graph.expr(node) {
            _ if graph.is_public(node) => true,
            Expr::Reveal(_) => true,
            Expr::Input(..) | Expr::Mux(..) => false,
            _ => self.out.has_allow && depth > 0 && graph.operands(node).all(|it| self.is_revealed(it, depth - 1)),
        }
    }
}

/// A pointer that has changed cannot be followed, so a guard traps on it when it is loaded again.
fn can_change(cell: Cell) -> bool {
    cell.defined != Defined::No && !cell.value.is_some_and(Val::is_address)
}
