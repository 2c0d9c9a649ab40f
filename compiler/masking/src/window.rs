//! Small graphs cut from a large one.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::{Expr, Graph, ListId, Node, TableId};

/// How many operations a window holds besides its roots.
const REACH: usize = 1200;
/// A graph of up to this many reaches is never cut.
const SMALL_GRAPH: usize = 4;
/// A value whose expression has at most this many nodes, such as an input share, is never cut.
pub(crate) const SHALLOW: u8 = 24;

/// A part of a graph that stands alone: what holds in it holds in the whole. Its `graph` does not
/// change with edits far from its roots, so it can be a cache key.
pub struct Window {
    pub graph: Graph,
    /// The node of the whole graph behind each of the window's.
    pub origins: Vec<Node>,
}

/// Cuts windows from one graph, each in time proportional to its size.
#[derive(Clone)]
pub struct Windows<'g> {
    graph: &'g Graph,
    reach: usize,
    /// The first user of each node, or `NONE`.
    first_uses: Vec<u32>,
    first_opaque: u32,
    sizes: Vec<u8>,
    /// One bit for each node that the window under way needs and has not yet visited.
    pending: Vec<u64>,
    states: Vec<State>,
    /// Each node's place in the window under way, or `NONE`.
    places: Vec<u32>,
}

const NONE: u32 = u32::MAX;

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Outside,
    Root,
    Operand,
}

/// What one window holds.
#[derive(Default)]
struct Selection {
    members: Vec<Node>,
    lists: FxHashSet<ListId>,
    pending: usize,
}

impl<'g> Windows<'g> {
    pub fn new(graph: &'g Graph) -> Windows<'g> {
        Windows::with_reach(graph, REACH)
    }

    /// Windows that hold `reach` operations besides their roots.
    pub fn with_reach(graph: &'g Graph, reach: usize) -> Windows<'g> {
        let mut first_uses = vec![NONE; graph.len()];
        let mut first_opaque = NONE;
        let mut lists = FxHashSet::default();
        for node in graph.nodes() {
            let mut note = |operand: Node| first_uses[operand.index()] = first_uses[operand.index()].min(node.0);
            match graph.expr(node) {
                Expr::Mux(list, _) if lists.insert(list) => graph.operands(node).for_each(note),
                // These may depend on any mask, so every mask counts as used by the first of them.
                Expr::Unknown(_) | Expr::Cut => first_opaque = first_opaque.min(node.0),
                _ => graph.each_direct_operand(node, &mut note),
            }
        }
        if first_opaque != NONE {
            first_uses.iter_mut().for_each(|first_use| *first_use = first_opaque.min(*first_use));
        }
        Windows {
            graph,
            first_opaque,
            reach,
            first_uses,
            sizes: expression_sizes(graph),
            pending: vec![0; graph.len().div_ceil(64)],
            states: vec![State::Outside; graph.len()],
            places: vec![NONE; graph.len()],
        }
    }

    /// The window around `roots`, which may repeat. Each root is replaced by its node in the window.
    pub fn around(&mut self, roots: &mut [Node]) -> Window {
        let mut selection = Selection::default();
        for &root in roots.iter() {
            self.select(root, State::Root, &mut selection);
        }
        let recent = self.select_recent(roots.iter().max().map_or(0, |root| root.index()), &mut selection);
        let horizon = if selection.pending == 0 { 0 } else { recent.last().map_or(NONE, |node| node.0) };
        let old = self.select_old(horizon, &mut selection);

        let size = selection.members.len();
        let mut copier = Copier {
            whole: self.graph,
            places: &mut self.places,
            window: Window { graph: Graph::with_capacity(size), origins: Vec::with_capacity(size) },
            tables: FxHashMap::default(),
            lists: FxHashMap::default(),
        };
        for (_, is_operation, node) in old {
            if is_operation && self.states[node.index()] == State::Operand && self.sizes[node.index()] > SHALLOW {
                copier.add(node, Expr::Cut);
            } else {
                copier.copy(node);
            }
        }
        for &node in recent.iter().rev() {
            copier.copy(node);
        }
        for root in roots {
            *root = copier.place(*root);
        }
        let window = copier.window;
        for node in selection.members {
            self.states[node.index()] = State::Outside;
            self.places[node.index()] = NONE;
            self.pending[node.index() / 64] = 0;
        }
        window
    }

    #[inline]
    fn select(&mut self, node: Node, state: State, selection: &mut Selection) {
        if self.states[node.index()] == State::Outside {
            self.states[node.index()] = state;
            selection.members.push(node);
            if !self.is_leaf(node) {
                self.pending[node.index() / 64] |= 1 << (node.index() % 64);
                selection.pending += 1;
            }
        }
    }

    fn is_leaf(&self, node: Node) -> bool {
        self.sizes[node.index()] == 1
    }

    #[inline]
    fn select_operands(&mut self, node: Node, selection: &mut Selection) {
        let graph = self.graph;
        graph.each_direct_operand(node, |operand| self.select(operand, State::Operand, selection));
        if let Expr::Mux(list, _) = graph.expr(node)
            && selection.lists.insert(list)
        {
            graph.list(list).iter().for_each(|&entry| self.select(entry, State::Operand, selection));
        }
    }

    /// The latest operations that the roots need, latest first, until the reach is spent.
    fn select_recent(&mut self, latest: usize, selection: &mut Selection) -> Vec<Node> {
        let mut reach = if self.graph.len() <= SMALL_GRAPH * self.reach { usize::MAX } else { self.reach };
        let mut recent = Vec::with_capacity(selection.members.len() + self.reach);
        let mut word = latest / 64;
        while selection.pending > 0 && reach > 0 {
            while self.pending[word] == 0 {
                word -= 1;
            }
            let bit = self.pending[word].ilog2();
            let node = Node(word as u32 * 64 + bit);
            self.pending[word] ^= 1 << bit;
            selection.pending -= 1;
            reach -= usize::from(self.states[node.index()] == State::Operand);
            recent.push(node);
            self.select_operands(node, selection);
        }
        recent
    }

    /// The operations before `horizon`, and the masks that they may depend on. Each mask comes
    /// before the operation that first uses it in the whole graph, and so before every cut that needs it.
    fn select_old(&mut self, horizon: u32, selection: &mut Selection) -> Vec<(u32, bool, Node)> {
        let mut old = Vec::new();
        let mut next = 0;
        let mask_horizon = if self.first_opaque == NONE { horizon } else { NONE };
        while let Some(&node) = selection.members.get(next) {
            next += 1;
            if self.is_leaf(node) {
                if self.first_uses[node.index()] < mask_horizon && self.graph.is_mask(node) {
                    old.push((self.first_uses[node.index()], false, node));
                }
            } else if node.0 < horizon {
                old.push((node.0, true, node));
                if self.states[node.index()] == State::Root || self.sizes[node.index()] <= SHALLOW {
                    self.select_operands(node, selection);
                }
            }
        }
        old.sort_unstable();
        old
    }
}

/// How many nodes each value has when written out as a tree, up to 255.
pub(crate) fn expression_sizes(graph: &Graph) -> Vec<u8> {
    let mut sizes: Vec<u8> = Vec::with_capacity(graph.len());
    for node in graph.nodes() {
        let mut size = if matches!(graph.expr(node), Expr::Mux(..) | Expr::Unknown(_) | Expr::Cut) { 255 } else { 1u8 };
        graph.each_direct_operand(node, |operand| size = size.saturating_add(sizes[operand.index()]));
        sizes.push(size);
    }
    sizes
}

struct Copier<'a> {
    whole: &'a Graph,
    places: &'a mut [u32],
    window: Window,
    tables: FxHashMap<TableId, TableId>,
    lists: FxHashMap<ListId, ListId>,
}

impl Copier<'_> {
    /// Constants and inputs are copied when first needed.
    #[inline]
    fn place(&mut self, node: Node) -> Node {
        match self.places[node.index()] {
            NONE => self.add(node, self.whole.expr(node)),
            place => Node(place),
        }
    }

    #[inline]
    fn add(&mut self, node: Node, expr: Expr) -> Node {
        let place = self.window.graph.add_like(expr, self.whole, node);
        self.window.origins.push(node);
        self.places[node.index()] = place.0;
        place
    }

    fn copy(&mut self, node: Node) {
        let whole = self.whole;
        let expr = match whole.expr(node) {
            Expr::Binary(op, width, left, right) => Expr::Binary(op, width, self.place(left), self.place(right)),
            Expr::SubMod(left, right, modulus) => Expr::SubMod(self.place(left), self.place(right), modulus),
            Expr::Select(condition, then, otherwise) => {
                Expr::Select(self.place(condition), self.place(then), self.place(otherwise))
            }
            Expr::Lookup(table, index) => {
                let table = *self.tables.entry(table).or_insert_with(|| self.window.graph.add_table_of(whole, table));
                Expr::Lookup(table, self.place(index))
            }
            Expr::Mux(list, index) => {
                if !self.lists.contains_key(&list) {
                    let entries = whole.list(list).iter().map(|&entry| self.place(entry)).collect();
                    self.lists.insert(list, self.window.graph.add_list(entries));
                }
                Expr::Mux(self.lists[&list], self.place(index))
            }
            Expr::Reveal(operand) => Expr::Reveal(self.place(operand)),
            leaf @ (Expr::Const(_) | Expr::Input(..) | Expr::Unknown(_) | Expr::Cut) => leaf,
        };
        self.add(node, expr);
    }
}
