//! What the branches taken so far say of small values. This ends a loop on `public rounds in 0..=12`.
//!
//! A node's *root* is a value with a small domain of which it is a function. A path keeps the values that
//! each root can still have. It takes different roots to be independent, which only adds paths.

use std::collections::BTreeMap;
use std::rc::Rc;

use hdd_masking::{Expr, Graph, Node, Op, Width};
use rustc_hash::FxHashMap;

use crate::terms::nodes_from;

const LARGEST_DOMAIN: u64 = 4096;
/// A path that has narrowed more roots keeps the oldest and the newest. Each fork copies them.
const MOST_ROOTS: usize = 256;

#[derive(Default)]
pub struct Domains {
    /// For a prefix of the graph.
    roots: Vec<Option<Node>>,
    /// The value of a node for each value of its root.
    tables: FxHashMap<Node, Rc<[u64]>>,
    /// As the clauses give them.
    ranges: FxHashMap<Node, (u64, u64)>,
}

/// For each root that a branch has narrowed, which values of its domain remain.
#[derive(Clone, Default)]
pub struct Path(BTreeMap<Node, Rc<[bool]>>);

impl Domains {
    /// For an input that nothing uses yet. A signed range wraps around.
    pub fn declare_range(&mut self, input: Node, width: Width, (first, last): (u64, u64)) {
        let distance = last.wrapping_sub(first) & width.mask();
        if distance < LARGEST_DOMAIN {
            self.ranges.insert(input, (first, last));
            self.tables.insert(input, (0..=distance).map(|step| first.wrapping_add(step) & width.mask()).collect());
        }
    }

    /// The values that a node can have on a path, if they are few. They may repeat.
    pub fn values(&mut self, graph: &Graph, path: &Path, node: Node) -> Option<Vec<u64>> {
        if let Some(value) = graph.as_const(node) {
            return Some(vec![value]);
        }
        let root = self.root(graph, node)?;
        let (table, remaining) = (self.table(graph, node), path.0.get(&root));
        Some((0..table.len()).filter(|&at| remaining.is_none_or(|it| it[at])).map(|at| table[at]).collect())
    }

    pub fn only_value(&mut self, graph: &Graph, path: &Path, node: Node) -> Option<u64> {
        let values = self.values(graph, path, node)?;
        values.first().copied().filter(|first| values.iter().all(|value| value == first))
    }

    /// The condition is 0 or 1, and not a constant.
    pub fn assume(&mut self, graph: &Graph, path: &mut Path, condition: Node, holds: bool) {
        let root = self.root(graph, condition).expect("a truth value has a small domain");
        let (table, before) = (self.table(graph, condition), path.0.get(&root));
        let remains = |at: usize| (table[at] != 0) == holds && before.is_none_or(|before| before[at]);
        let remaining = (0..table.len()).map(remains).collect();
        if path.0.len() >= MOST_ROOTS
            && let Some(&middle) = path.0.keys().nth(MOST_ROOTS / 2)
        {
            path.0.remove(&middle);
        }
        path.0.insert(root, remaining);
    }

    pub fn is_narrowed(&mut self, graph: &Graph, path: &Path, node: Node) -> bool {
        !path.0.is_empty() && self.root(graph, node).is_some_and(|root| path.0.contains_key(&root))
    }

    /// For two inputs with the same bound.
    pub fn have_same_range(&self, first: Node, second: Node) -> bool {
        self.ranges.get(&first) == self.ranges.get(&second)
    }

    /// The bound that comparisons with constants have put on a value with no root.
    pub fn largest(&self, graph: &Graph, path: &Path, node: Node) -> u64 {
        let limits = path.0.iter().filter_map(|(&root, remaining)| match (graph.expr(root), &remaining[..]) {
            (Expr::Binary(Op::Less, _, left, right), [false, true]) if left == node => {
                graph.as_const(right)?.checked_sub(1)
            }
            (Expr::Binary(Op::Less, _, left, right), [true, false]) if right == node => graph.as_const(left),
            _ => None,
        });
        limits.fold(graph.bound(node).max, u64::min)
    }

    fn root(&mut self, graph: &Graph, node: Node) -> Option<Node> {
        for next in nodes_from(graph, self.roots.len()) {
            let operands = graph.operands(next).filter(|&operand| graph.as_const(operand).is_none());
            let mut roots = operands.map(|operand| self.roots[operand.index()]);
            let shared = roots.next().flatten().filter(|&first| roots.all(|root| root == Some(first)));
            let is_small = graph.bound(next).max < LARGEST_DOMAIN || self.tables.contains_key(&next);
            self.roots.push(shared.or(is_small.then_some(next)));
        }
        self.roots[node.index()]
    }

    fn table(&mut self, graph: &Graph, node: Node) -> Rc<[u64]> {
        let mut pending = vec![node];
        while let Some(&next) = pending.last() {
            let is_missing = |it: &Node| graph.as_const(*it).is_none() && !self.tables.contains_key(it);
            if !is_missing(&next) {
                pending.pop();
            } else if self.roots[next.index()] == Some(next) {
                let bound = graph.bound(next);
                self.tables.insert(next, (0..=bound.max).filter(|value| value & !bound.bits == 0).collect());
            } else if let Some(operand) = graph.operands(next).find(is_missing) {
                pending.push(operand);
            } else {
                let length = graph.operands(next).find_map(|it| self.tables.get(&it)).map_or(0, |table| table.len());
                let value = |operand, at: usize| graph.as_const(operand).unwrap_or_else(|| self.tables[&operand][at]);
                let table = (0..length).filter_map(|at| graph.evaluate(next, |operand| value(operand, at))).collect();
                self.tables.insert(next, table);
            }
        }
        self.tables[&node].clone()
    }
}

impl Path {
    /// By rising root.
    pub fn constraints(&self) -> impl DoubleEndedIterator<Item = (Node, &[bool])> {
        self.0.iter().map(|(&root, remaining)| (root, &remaining[..]))
    }

    /// Keeps what holds on either path.
    pub fn join(&mut self, other: &Path) {
        self.0.retain(|root, remaining| {
            let Some(theirs) = other.0.get(root) else { return false };
            *remaining = remaining.iter().zip(theirs.iter()).map(|(ours, theirs)| ours | theirs).collect();
            remaining.contains(&false)
        });
    }
}
