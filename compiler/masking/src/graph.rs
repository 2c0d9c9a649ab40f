//! The value graph: every value as a function of the inputs. Operands come before their users.

use std::sync::Arc;

use crate::{Bound, Op, Width};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Node(pub(crate) u32);

impl Node {
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Class {
    /// Known to the attacker, with any distribution.
    Public,
    Secret,
    /// Uniform, and independent of every other input.
    Random,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct TableId(u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ListId(u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Expr {
    Const(u64),
    /// An input from zero up to the given maximum.
    Input(Class, u64),
    /// Any function of everything. Always UKD.
    Unknown(u64),
    /// In a window, a value whose operands are left out. It may depend on every secret and public
    /// input, and on the masks that come before it in the graph.
    Cut,
    Binary(Op, Width, Node, Node),
    /// `(left - right) mod modulus` of two values below the modulus: an arithmetic share.
    SubMod(Node, Node, u32),
    /// The second node if the first is not zero, else the third.
    Select(Node, Node, Node),
    /// An entry of a constant table; zero past its end.
    Lookup(TableId, Node),
    /// An entry of a list of values; zero past its end.
    Mux(ListId, Node),
    /// The operand, unmasked on purpose. It counts as known and keeps its `supp`. See [`Graph::settle_reveals`].
    Reveal(Node),
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Graph {
    exprs: Vec<Expr>,
    summaries: Vec<Summary>,
    tables: Vec<(Arc<[u64]>, Summary)>,
    lists: Vec<(Arc<[Node]>, Summary)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Summary {
    bound: Bound,
    has_secret: bool,
    has_random: bool,
}

impl Summary {
    fn public(bound: Bound) -> Summary {
        Summary { bound, has_secret: false, has_random: false }
    }

    fn with(self, other: Summary, bound: Bound) -> Summary {
        Summary {
            bound,
            has_secret: self.has_secret | other.has_secret,
            has_random: self.has_random | other.has_random,
        }
    }

    fn union(self, other: Summary) -> Summary {
        self.with(other, self.bound.union(other.bound))
    }
}

impl Graph {
    pub fn len(&self) -> usize {
        self.exprs.len()
    }

    pub fn is_empty(&self) -> bool {
        self.exprs.is_empty()
    }

    pub fn reserve(&mut self, nodes: usize) {
        self.exprs.reserve(nodes);
        self.summaries.reserve(nodes);
    }

    pub fn nodes(&self) -> impl DoubleEndedIterator<Item = Node> + use<> {
        (0..self.exprs.len() as u32).map(Node)
    }

    #[inline]
    pub fn expr(&self, node: Node) -> Expr {
        self.exprs[node.index()]
    }

    #[inline]
    pub fn bound(&self, node: Node) -> Bound {
        self.summaries[node.index()].bound
    }

    #[inline]
    pub fn as_const(&self, node: Node) -> Option<u64> {
        if let Expr::Const(value) = self.expr(node) { Some(value) } else { None }
    }

    /// Whether any secret is in its `supp`.
    #[inline]
    pub fn has_secret(&self, node: Node) -> bool {
        self.summaries[node.index()].has_secret
    }

    /// Whether any mask is in its `supp`.
    #[inline]
    pub fn has_random(&self, node: Node) -> bool {
        self.summaries[node.index()].has_random
    }

    /// Whether it is a function of public inputs alone.
    #[inline]
    pub fn is_public(&self, node: Node) -> bool {
        let summary = self.summaries[node.index()];
        !summary.has_secret && !summary.has_random
    }

    pub fn table(&self, table: TableId) -> &Arc<[u64]> {
        &self.tables[table.0 as usize].0
    }

    pub fn list(&self, list: ListId) -> &Arc<[Node]> {
        &self.lists[list.0 as usize].0
    }

    /// The entries of a `Mux` are among its operands.
    pub fn operands(&self, node: Node) -> impl Iterator<Item = Node> + '_ {
        let (direct, entries): ([Option<Node>; 3], &[Node]) = match self.expr(node) {
            Expr::Binary(_, _, left, right) | Expr::SubMod(left, right, _) => ([Some(left), Some(right), None], &[]),
            Expr::Select(condition, then, otherwise) => ([Some(condition), Some(then), Some(otherwise)], &[]),
            Expr::Lookup(_, operand) | Expr::Reveal(operand) => ([Some(operand), None, None], &[]),
            Expr::Mux(list, index) => ([Some(index), None, None], self.list(list)),
            _ => ([None; 3], &[]),
        };
        direct.into_iter().flatten().chain(entries.iter().copied())
    }

    /// A node's value from those of its operands. `None` for an input, an unknown or a cut.
    pub fn evaluate(&self, node: Node, mut value: impl FnMut(Node) -> u64) -> Option<u64> {
        Some(match self.expr(node) {
            Expr::Const(constant) => constant,
            Expr::Binary(op, width, left, right) => op.apply(width, value(left), value(right)),
            Expr::SubMod(left, right, modulus) => {
                let modulus = u64::from(modulus);
                (value(left) % modulus + modulus - value(right) % modulus) % modulus
            }
            Expr::Select(condition, then, otherwise) => {
                let chosen = if value(condition) != 0 { then } else { otherwise };
                value(chosen)
            }
            Expr::Lookup(table, index) => self.table(table).get(value(index) as usize).copied().unwrap_or(0),
            Expr::Mux(list, index) => self.list(list).get(value(index) as usize).map_or(0, |&entry| value(entry)),
            Expr::Reveal(operand) => value(operand),
            _ => return None,
        })
    }

    pub fn constant(&mut self, value: u64) -> Node {
        self.add(Expr::Const(value))
    }

    pub fn input(&mut self, class: Class, max: u64) -> Node {
        self.add(Expr::Input(class, max))
    }

    /// Folds two constants, and simplifies nothing else.
    #[inline]
    pub fn binary(&mut self, op: Op, width: Width, left: Node, right: Node) -> Node {
        match (self.as_const(left), self.as_const(right)) {
            (Some(left), Some(right)) => self.constant(op.apply(width, left, right)),
            _ => self.add(Expr::Binary(op, width, left, right)),
        }
    }

    pub fn add_table(&mut self, entries: Arc<[u64]>) -> TableId {
        let bound = entries.iter().fold(Bound::exactly(0), |bound, &entry| bound.union(Bound::exactly(entry)));
        self.tables.push((entries, Summary::public(bound)));
        TableId(self.tables.len() as u32 - 1)
    }

    pub fn add_list(&mut self, entries: Arc<[Node]>) -> ListId {
        let summaries = entries.iter().map(|entry| self.summaries[entry.index()]);
        let summary = summaries.fold(Summary::public(Bound::exactly(0)), Summary::union);
        self.lists.push((entries, summary));
        ListId(self.lists.len() as u32 - 1)
    }

    /// Always a new node, even if an equal one exists.
    #[inline]
    pub fn add(&mut self, expr: Expr) -> Node {
        let of = |node: Node| self.summaries[node.index()];
        let indexed = |entries: Summary, index: Node| entries.with(of(index), entries.bound);
        let summary = match expr {
            Expr::Const(value) => Summary::public(Bound::exactly(value)),
            Expr::Input(class, max) => Summary {
                bound: Bound::up_to(max),
                has_secret: class == Class::Secret,
                has_random: class == Class::Random,
            },
            Expr::Unknown(max) => Summary { bound: Bound::up_to(max), has_secret: true, has_random: true },
            Expr::Cut => Summary { bound: Bound::up_to(u64::MAX), has_secret: true, has_random: true },
            Expr::Binary(op, width, left, right) => {
                of(left).with(of(right), Bound::of(op, width, of(left).bound, of(right).bound, self.as_const(right)))
            }
            Expr::SubMod(left, right, modulus) => of(left).with(of(right), Bound::up_to(u64::from(modulus) - 1)),
            Expr::Select(condition, then, otherwise) => indexed(of(then).union(of(otherwise)), condition),
            Expr::Lookup(table, index) => indexed(self.tables[table.0 as usize].1, index),
            Expr::Mux(list, index) => indexed(self.lists[list.0 as usize].1, index),
            Expr::Reveal(operand) => of(operand),
        };
        self.push(expr, summary)
    }

    /// Has every node read `replacement(operand)` in place of each operand. That must be an equal, earlier value.
    pub(crate) fn redirect(&mut self, replacement: impl Fn(Node) -> Node) {
        for expr in &mut self.exprs {
            match expr {
                Expr::Binary(_, _, left, right) | Expr::SubMod(left, right, _) => {
                    (*left, *right) = (replacement(*left), replacement(*right));
                }
                Expr::Select(condition, then, otherwise) => {
                    [*condition, *then, *otherwise] = [*condition, *then, *otherwise].map(&replacement);
                }
                Expr::Lookup(_, operand) | Expr::Mux(_, operand) | Expr::Reveal(operand) => {
                    *operand = replacement(*operand);
                }
                Expr::Const(_) | Expr::Input(..) | Expr::Unknown(_) | Expr::Cut => {}
            }
        }
        for (entries, _) in &mut self.lists {
            *entries = entries.iter().map(|&entry| replacement(entry)).collect();
        }
    }

    /// Adds `expr`, which stands for `node` of `whole` and keeps what is known of it.
    #[inline]
    pub(crate) fn add_like(&mut self, expr: Expr, whole: &Graph, node: Node) -> Node {
        self.push(expr, whole.summaries[node.index()])
    }

    pub(crate) fn add_table_of(&mut self, whole: &Graph, table: TableId) -> TableId {
        self.tables.push(whole.tables[table.0 as usize].clone());
        TableId(self.tables.len() as u32 - 1)
    }

    pub(crate) fn with_capacity(nodes: usize) -> Graph {
        Graph { exprs: Vec::with_capacity(nodes), summaries: Vec::with_capacity(nodes), ..Graph::default() }
    }

    pub(crate) fn is_mask(&self, node: Node) -> bool {
        matches!(self.expr(node), Expr::Input(Class::Random, _))
    }

    /// Like `operands`, but quicker, and without the entries of a `Mux`.
    #[inline]
    pub(crate) fn each_direct_operand(&self, node: Node, mut visit: impl FnMut(Node)) {
        match self.expr(node) {
            Expr::Binary(_, _, left, right) | Expr::SubMod(left, right, _) => [left, right].into_iter().for_each(visit),
            Expr::Select(condition, then, otherwise) => [condition, then, otherwise].into_iter().for_each(visit),
            Expr::Lookup(_, operand) | Expr::Mux(_, operand) | Expr::Reveal(operand) => visit(operand),
            Expr::Const(_) | Expr::Input(..) | Expr::Unknown(_) | Expr::Cut => {}
        }
    }

    #[inline]
    fn push(&mut self, expr: Expr, summary: Summary) -> Node {
        self.exprs.push(expr);
        self.summaries.push(summary);
        Node(self.exprs.len() as u32 - 1)
    }
}
