//! Loads and stores at run-time indexes: tables.

use hdd_masking::{Expr, ListId, Node, Op, TableId, Width};
use hdd_syntax::Fault;

use super::cells::{Cell, Clause, Defined, Pieces, placed};
use super::limits::INDEXED_CELLS;
use super::object::{Home, ObjectId};
use super::value::{Choice, Index, Int, Pointer, Val, Word};
use super::{FindingKind, Role, Temp, Traced, Tracer};
use crate::cfg::Access;

/// The cells that an index may pick.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Reach {
    pub first: i64,
    stride: u64,
    count: u64,
    width: Width,
}

/// A read of a constant table: the object, the cells, and the offset, index and scale that choose one.
pub(super) type Lookup = (ObjectId, Reach, i64, Temp, u8);

/// The cells of a reach, as one function of the position among them.
#[derive(Clone, Copy)]
pub(super) struct View {
    reach: Reach,
    entries: Entries,
    /// The entries are in the order of a [`Scatter`]'s constants.
    shift: Option<Shift>,
    is_raw_secret: bool,
    /// That of every cell, if they have one and the same. The value that is read needs a guard for it.
    range: Option<(u64, u64)>,
    /// The bits that are uncovered in some cell.
    uncovered: u64,
    /// Whether some cell is under `random each`.
    is_each: bool,
    has_public: bool,
    time: u32,
}

impl View {
    fn new(reach: Reach, entries: Entries, time: u32) -> View {
        View {
            reach,
            entries,
            shift: None,
            is_raw_secret: false,
            range: None,
            uncovered: 0,
            is_each: false,
            has_public: false,
            time,
        }
    }
}

#[derive(Clone, Copy)]
enum Entries {
    Constant(TableId),
    Values(ListId),
}

/// Positions of the form `c ^ base` or `c + base`, for constants `c`.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Shift {
    op: Op,
    base: Node,
}

/// A run of writes whose positions differ by constants, so that none can hit another by chance. This is
/// how `T[x ^ m] = S[x] ^ n` makes `T[y]` equal to `S[y ^ m] ^ n`.
#[derive(Clone)]
pub(super) struct Scatter {
    reach: Reach,
    shift: Shift,
    /// By constant.
    written: Vec<Option<Node>>,
    /// What the cells held, unless that and the position are public. Which public cell is overwritten may be a share.
    before: Option<ListId>,
    /// When it began.
    time: u32,
}

impl Reach {
    fn offsets(self) -> impl Iterator<Item = i64> {
        (0..self.count).map(move |position| self.first + (position * self.stride) as i64)
    }
}

impl Tracer<'_> {
    pub(super) fn load_indexed(&mut self, pointer: Pointer, mut access: Access) -> Traced<Val> {
        let (reach, position) = self.reach(pointer, access.width, false)?;
        if access.is_pointer {
            return self.load_indexed_pointer(pointer, access, reach);
        }
        self.make_resident(pointer.object)?;
        access.is_volatile = self.is_volatile(pointer.object, access);
        let view = self.view(pointer.object, reach, access.is_volatile)?;
        access.is_volatile |= view.is_each;
        // A store at a run-time index could not keep track of uncovered bits that are only carried along.
        let uncovered = view.uncovered & if access.bits == 0 { u64::MAX } else { access.bits };
        if uncovered != 0 {
            return self.unreadable(pointer.object, reach.first, uncovered);
        }
        let Index { word: Word { temp: index, .. }, scale, .. } =
            self.indexes[pointer.index.expect("it is indexed") as usize];
        let is_constant = self.objects.tables.contains_key(&(pointer.object, reach)) && !access.is_volatile;
        let lookup =
            (is_constant && !self.is_allowed()).then_some((pointer.object, reach, pointer.offset, index, scale));
        if let Some(&earlier) = lookup.and_then(|lookup| self.objects.lookups.get(&lookup))
            && earlier.temp.0 >= self.steps.barrier
            && self.is_recent(earlier.temp)
        {
            return Ok(Val::Word(earlier));
        }
        let entry = view.shift.map_or(position, |shift| self.unshift(shift, position, reach));
        let node = self.out.graph.add(match view.entries {
            Entries::Constant(table) => Expr::Lookup(table, entry),
            Entries::Values(list) => Expr::Mux(list, entry),
        });
        let is_raw = view.is_raw_secret && self.out.graph.is_public(position);
        let node = self.reveal_if_allowed(node);
        let word = self.emit_load(pointer, access, node, is_raw)?;
        self.objects.lookups.extend(lookup.map(|lookup| (lookup, word)));
        if is_constant {
            // No caller can change a constant table, so its entries bound the result at run time too.
            self.narrow_bound(word, self.out.graph.bound(node));
        }
        self.record_loaded(word.node, access.width, is_raw, Role::Loaded);
        if let Some(range) = view.range {
            self.enforce_range(word, access.width, range);
        }
        Ok(Val::Word(word))
    }

    /// Choosing among pointers is a branch, since each leads somewhere else.
    fn load_indexed_pointer(&mut self, pointer: Pointer, access: Access, reach: Reach) -> Traced<Val> {
        let index = self.indexes[pointer.index.expect("it is indexed") as usize];
        self.branch_on(index.word.node);
        if self.objects[pointer.object].home == Home::Fixed {
            return self.error(Fault::Unsupported, "a pointer is read from a device at a run-time index");
        }
        let mut chosen = None;
        for offset in reach.offsets() {
            let then = self.load(Pointer { index: None, offset, ..pointer }, access)?;
            let wanted = (offset - pointer.offset) / i64::from(index.scale);
            chosen = Some(chosen.map_or(then, |otherwise| {
                let condition =
                    self.emit_helper(Op::Equal, self.model.pointer, Int::Word(index.word), Int::Known(wanted as u64));
                self.choice(Choice { condition, then, otherwise })
            }));
        }
        Ok(chosen.expect("a reach is never empty"))
    }

    /// The cells that an indexed pointer may reach, and its position among them. If the index could go
    /// further, a guard traps. A store reaches as far as the bits of its index, so that `T[x ^ m]` has one reach for all `x`.
    pub(super) fn reach(&mut self, pointer: Pointer, width: Width, is_store: bool) -> Traced<(Reach, Node)> {
        let index = self.indexes[pointer.index.expect("it is indexed") as usize];
        let (word, scale, step) = (index.word, i128::from(index.scale), i128::from(index.step));
        if self.out.graph.has_secret(word.node) && !self.is_allowed() {
            self.report(FindingKind::Address, word.node);
        }
        let signed_range =
            |max: u64| i64::try_from(max).map_or((i64::MIN.into(), i64::MAX.into()), |max| (0, i128::from(max)));
        let certain = signed_range(self.bound(Int::Word(word)).max);
        let (mut low, mut high) = match self.paths.values(&self.out.graph, word.node) {
            Some(values) => values
                .iter()
                .map(|&value| i128::from(value as i64))
                .fold((i128::MAX, i128::MIN), |(low, high), it| (low.min(it), high.max(it))),
            None if is_store && self.out.graph.bound(word.node).bits < INDEXED_CELLS => {
                signed_range(self.out.graph.bound(word.node).bits)
            }
            None => signed_range(self.out.graph.bound(word.node).max),
        };
        if let Some(size) = self.objects[pointer.object].size {
            low = low.max(-i128::from(pointer.offset).div_euclid(scale));
            high =
                high.min((i128::from(size) - i128::from(width.bytes()) - i128::from(pointer.offset)).div_euclid(scale));
        }
        low = -(-low).div_euclid(step) * step;
        if low > high {
            return self.error(
                Fault::Type,
                format!("every value of this index is out of bounds of `{}`", self.describe(pointer.object, 0)),
            );
        }
        let count = (high - low) / step + 1;
        let first =
            i64::try_from(i128::from(pointer.offset) + low * scale).ok().filter(|_| count <= INDEXED_CELLS.into());
        let Some(first) = first else {
            let help = "declare the array with its length, or give the index a range, as in `public i in 0..=15`";
            return self.error_with_help(
                Fault::Limit,
                format!("this index may reach more than {INDEXED_CELLS} cells"),
                help,
            );
        };
        self.check_bounds(Pointer { offset: first, ..pointer }, width.bytes())?;
        if low > certain.0 || high < certain.1 {
            self.require_range(word, self.model.pointer, low as u64, high as u64);
        }
        let from_first = if low == 0 { word.node } else { self.ghost(Op::Sub, word.node, low as u64) };
        let position = match index.step {
            1 => from_first,
            step if step.is_power_of_two() => self.ghost(Op::Shr, from_first, step.trailing_zeros().into()),
            step => self.ghost(Op::Div, from_first, step),
        };
        Ok((Reach { first, stride: index.stride(), count: count as u64, width }, position))
    }

    fn view(&mut self, object: ObjectId, reach: Reach, is_volatile: bool) -> Traced<View> {
        let now = self.now();
        if let Some(&table) = self.objects.tables.get(&(object, reach)) {
            return Ok(View::new(reach, Entries::Constant(table), now));
        }
        if let Some(constants) = reach.offsets().map(|at| self.constant_at(object, at, reach.width)).collect() {
            let table = self.out.graph.add_table(constants);
            self.objects.tables.insert((object, reach), table);
            return Ok(View::new(reach, Entries::Constant(table), now));
        }
        self.settle(object)?;
        let is_device = self.is_device(object, reach.first, is_volatile);
        if let Some(view) = self.contents(object).view.filter(|view| view.reach == reach)
            && !(view.is_each || is_device || is_volatile && view.has_public)
            && !self.may_have_changed(object, view.time, view.has_public)
        {
            return Ok(view);
        }
        self.charge(reach.count)?;
        let (mut cells, mut undefined, mut is_each) = (Vec::new(), Vec::new(), false);
        for at in reach.offsets() {
            is_each |= self.read_anew(object, at, reach.width.bytes(), is_volatile)?;
            let pieces = self.pieces(object, at, reach.width.bytes())?;
            undefined.extend(self.first_undefined(object, &pieces, at, reach.width.bytes()));
            cells.push((at, pieces));
        }
        // The program may know that the index avoids the unset part of a local.
        let is_strict = self.objects[object].input.is_some() || self.contents(object).written_by.is_some();
        if let Some(&at) = undefined.first().filter(|_| is_strict || undefined.len() == cells.len()) {
            return self.unreadable(object, at, 1);
        }
        let whole = |(at, pieces): &(i64, Pieces)| match pieces[..] {
            [(start, cell)] if (start, cell.width) == (*at, reach.width) => Some(cell),
            _ => None,
        };
        let range_of = |cell| whole(cell).and_then(|cell| cell.range);
        let range = range_of(&cells[0]).filter(|&range| cells.iter().all(|cell| range_of(cell) == Some(range)));
        let node_of = |cell @ (at, pieces): &(i64, Pieces)| match whole(cell).filter(|_| range.is_some()) {
            Some(cell) => cell.node,
            None => self.content_node(pieces, *at, reach.width),
        };
        let nodes: Vec<Node> = cells.iter().map(node_of).collect();
        let all = || cells.iter().flat_map(|(at, pieces)| pieces.iter().map(move |&(start, cell)| (*at, start, cell)));
        let view = View {
            is_raw_secret: undefined.is_empty() && all().all(|(.., cell)| cell.is_raw_secret),
            range,
            uncovered: all().fold(0, |bits, (at, start, cell)| bits | placed(cell.uncovered, start, at)),
            is_each,
            has_public: all().any(|(.., cell)| {
                self.out.graph.is_public(cell.node) || matches!(self.out.graph.expr(cell.node), Expr::Select(..))
            }),
            ..View::new(reach, self.entries(nodes), now)
        };
        self.contents(object).view = Some(view);
        Ok(view)
    }

    fn entries(&mut self, nodes: Vec<Node>) -> Entries {
        match nodes.iter().map(|&node| self.out.graph.as_const(node)).collect() {
            Some(constants) => Entries::Constant(self.out.graph.add_table(constants)),
            None => Entries::Values(self.out.graph.add_list(nodes.into())),
        }
    }

    pub(super) fn store_indexed(&mut self, pointer: Pointer, value: Int, access: Access) -> Traced<()> {
        let object = pointer.object;
        let (reach, position) = self.reach(pointer, access.width, true)?;
        if reach.stride < reach.width.bytes() && reach.count > 1 {
            return self.error(Fault::Unsupported, "a store at a run-time index that is not aligned to its own width");
        }
        self.make_resident(object)?;
        let (shift, constant) =
            self.in_open_scatter(object, position, reach).unwrap_or_else(|| self.split_position(position, reach));
        let mut scatter = self.open_scatter(object, reach, shift, constant)?;
        let node = self.node_of(value);
        let old = scatter.written[constant as usize].replace(node);
        let mut old = old.or_else(|| scatter.before.map(|list| self.out.graph.add(Expr::Mux(list, position))));
        if self.is_device(object, reach.first, access.is_volatile) {
            old.take().inspect(|&old| self.overwrite_device(old, node, reach.width));
        }
        self.emit_store(pointer, value, access, old)?;
        self.objects.note_write(object, self.now(), access.is_pointer);
        self.contents(object).scatter = Some(scatter);
        Ok(())
    }

    /// A position in terms of the open scatter's, if the two differ by a constant in the bits that count.
    fn in_open_scatter(&self, object: ObjectId, position: Node, reach: Reach) -> Option<(Shift, u64)> {
        let shift = self.memory.get(&object)?.scatter.as_ref().filter(|it| it.reach == reach)?.shift;
        let (graph, mask) = (&self.out.graph, reach.count - 1);
        let root = |mut node: Node| {
            let mut constant = 0;
            while let Expr::Binary(op @ (Op::Xor | Op::And), width, inner, right) = graph.expr(node)
                && let Some(right) = graph
                    .as_const(right)
                    .filter(|right| width.mask() >= mask && (op == Op::Xor || right & mask == mask))
            {
                (node, constant) = (inner, if op == Op::Xor { constant ^ right & mask } else { constant });
            }
            (node, constant)
        };
        let [(first, from), (second, to)] = [shift.base, position].map(root);
        let fits = reach.count.is_power_of_two() && graph.bound(shift.base).bits | graph.bound(position).bits <= mask;
        (shift.op == Op::Xor && fits && first == second).then_some((shift, from ^ to))
    }

    /// Takes the object's scatter if this write can join it, or else starts one.
    fn open_scatter(&mut self, object: ObjectId, reach: Reach, shift: Shift, constant: u64) -> Traced<Scatter> {
        // With only the constant zero, either operation describes the positions.
        let joins = |scatter: &mut Scatter| {
            let has_only_zero = || scatter.written[1..].iter().all(Option::is_none);
            scatter.reach == reach
                && scatter.shift.base == shift.base
                && (scatter.shift == shift || constant == 0 || has_only_zero())
        };
        if let Some(scatter) = self.contents(object).scatter.take_if(joins) {
            return Ok(Scatter { shift: if constant == 0 { scatter.shift } else { shift }, ..scatter });
        }
        self.settle(object)?;
        self.charge(reach.count)?;
        let mut before = Vec::new();
        for at in reach.offsets() {
            let pieces = self.pieces(object, at, reach.width.bytes())?;
            before.push(self.content_node(&pieces, at, reach.width));
        }
        let is_public = before.iter().chain([&shift.base]).all(|&node| self.out.graph.is_public(node));
        let before = (!is_public).then(|| self.out.graph.add_list(before.into()));
        Ok(Scatter { reach, shift, written: vec![None; reach.count as usize], before, time: self.now() })
    }

    fn split_position(&self, position: Node, reach: Reach) -> (Shift, u64) {
        let graph = &self.out.graph;
        let with_constant = |node: Node, wanted: Op| match graph.expr(node) {
            Expr::Binary(op, width, left, right) if op == wanted && width.mask() >= reach.count - 1 => {
                Some((left, graph.as_const(right)?, width))
            }
            _ => None,
        };
        let mask = reach.count - 1;
        let (mut base, mut constant) = (position, 0);
        if reach.count.is_power_of_two() {
            let inner = with_constant(position, Op::And).filter(|&(_, kept, _)| kept == mask).map(|(inner, ..)| inner);
            let sum = with_constant(inner.unwrap_or(position), Op::Add)
                .filter(|(.., width)| inner.is_some() || width.mask() == mask);
            if let Some((base, constant, _)) = sum.filter(|&(base, ..)| graph.bound(base).bits <= mask) {
                return (Shift { op: Op::Add, base }, constant & mask);
            }
            while let Some((inner, more, _)) =
                with_constant(base, Op::Xor).filter(|&(inner, more, _)| graph.bound(inner).bits | more <= mask)
            {
                (base, constant) = (inner, constant ^ more);
            }
        }
        (Shift { op: Op::Xor, base }, constant)
    }

    /// The constant of the write that went to a position.
    fn unshift(&mut self, shift: Shift, position: Node, reach: Reach) -> Node {
        let width = Width::holding(self.out.graph.bound(position).bits | self.out.graph.bound(shift.base).bits);
        if shift.op == Op::Xor {
            return self.out.graph.binary(Op::Xor, width, position, shift.base);
        }
        let width = Width::holding(reach.count - 1);
        let difference = self.out.graph.binary(Op::Sub, width, position, shift.base);
        if width.mask() == reach.count - 1 { difference } else { self.ghost(Op::And, difference, reach.count - 1) }
    }

    pub(super) fn settle_all(&mut self) -> Traced<()> {
        let mut open: Vec<_> =
            self.memory.iter().filter(|(_, contents)| contents.scatter.is_some()).map(|(&object, _)| object).collect();
        open.sort_unstable();
        open.into_iter().try_for_each(|object| self.settle(object))
    }

    /// Makes an object's cells show its scatter.
    #[inline]
    pub(super) fn settle(&mut self, object: ObjectId) -> Traced<()> {
        if self.memory.get(&object).is_none_or(|contents| contents.scatter.is_none()) {
            return Ok(());
        }
        let scatter = self.contents(object).scatter.take().expect("it was just seen");
        self.apply_scatter(object, scatter)
    }

    fn apply_scatter(&mut self, object: ObjectId, Scatter { reach, shift, written, time, .. }: Scatter) -> Traced<()> {
        self.charge(8 * reach.count)?;
        let writes: Vec<(u64, Node)> =
            (0..).zip(&written).filter_map(|(constant, node)| Some((constant, (*node)?))).collect();
        let is_full = writes.len() == written.len();
        let (zero, mut is_each) = (self.constant(0), false);
        let entries = self.entries(written.iter().map(|node| node.unwrap_or(zero)).collect());
        let hits = self.out.graph.add_table(written.iter().map(|node| u64::from(node.is_some())).collect());
        for (position, at) in (0..).zip(reach.offsets()) {
            let pieces = self.carve(object, at, reach.width.bytes())?;
            let position = self.constant(position);
            let constant = self.unshift(shift, position, reach);
            let (is_hit, new) = match (&writes[..], entries) {
                (&[(only, node)], _) => (self.ghost(Op::Equal, constant, only), node),
                (_, Entries::Constant(table)) => (
                    self.out.graph.add(Expr::Lookup(hits, constant)),
                    self.out.graph.add(Expr::Lookup(table, constant)),
                ),
                (_, Entries::Values(list)) => {
                    (self.out.graph.add(Expr::Lookup(hits, constant)), self.out.graph.add(Expr::Mux(list, constant)))
                }
            };
            let clause = pieces.first().map_or(Clause::Other, |(_, cell)| cell.clause);
            is_each |= clause == Clause::RandomEach;
            let mut cell = Cell { is_written: true, time, clause, ..Cell::unwritten(reach.width, new) };
            if !is_full {
                let old = self.content_node(&pieces, at, reach.width);
                cell.uncovered = pieces.iter().fold(0, |bits, &(start, it)| bits | placed(it.uncovered, start, at));
                cell.node = self.select(is_hit, [new, old]);
                if self.first_undefined(object, &pieces, at, reach.width.bytes()).is_some() {
                    let truths =
                        [self.constant(1), if let [(_, old)] = pieces[..] { self.truth_of(old.defined) } else { zero }];
                    cell.defined = Defined::If(self.select(is_hit, truths));
                }
            }
            self.contents(object).cells.insert(at, cell);
        }
        let has_public = self.out.graph.is_public(shift.base);
        self.contents(object).view =
            is_full.then_some(View { shift: Some(shift), is_each, has_public, ..View::new(reach, entries, time) });
        Ok(())
    }
}
