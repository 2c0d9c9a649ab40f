//! Builds the graph. Equal expressions share a node, and what machine code adds to a computation (masks,
//! extensions, packing) is taken off again where that changes no value.

mod addresses;
mod rotations;
mod slices;
mod sums;

use std::sync::Arc;

use hdd_masking::{Class, Expr, Graph, ListId, Node, Op, TableId, Width};
use rustc_hash::{FxHashMap, FxHashSet};

pub use self::addresses::Linear;

#[derive(Default)]
pub struct Terms {
    pub graph: Graph,
    interned: FxHashMap<Expr, Node>,
    tables: FxHashMap<Arc<[u64]>, TableId>,
    lists: FxHashMap<Arc<[Node]>, ListId>,
    demands: FxHashMap<(Node, u64), Node>,
    /// For each node, whether it is computed from a word whose bytes come from different values.
    is_packed: Vec<bool>,
    /// For a part of a value, the whole. Simplifying may hide that the one is a function of the other.
    pub wholes: FxHashMap<Node, Node>,
    /// The words of each [`Terms::joint`].
    pub joints: FxHashMap<Node, Vec<Node>>,
    pub selectors: Vec<Node>,
    /// Whether the linker turns the loads from the global offset table into other instructions.
    pub is_relaxed: Option<Node>,
    pub stack: Option<Node>,
    /// The public inputs that stand for one moment: no later read gives them again.
    transients: FxHashSet<Node>,
    /// The reveal of each value.
    reveals: FxHashMap<Node, Node>,
    /// The public bit for each condition of a branch under `allow`.
    outcomes: FxHashMap<Node, Node>,
    /// The addresses at which objects start.
    bases: FxHashSet<Node>,
    /// Those, and the sums and choices that hold one.
    addresses: FxHashSet<Node>,
}

/// The entries of a table.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Entries {
    Constant(TableId),
    Values(ListId),
}

impl Terms {
    pub fn constant(&mut self, value: u64) -> Node {
        self.intern(Expr::Const(value))
    }

    /// A value that is unrelated to the inputs. The attacker may choose it, so it hides nothing.
    pub fn unrelated(&mut self, max: u64) -> Node {
        self.graph.input(Class::Public, max)
    }

    /// An unrelated value that foreign code or a device gives once.
    pub fn transient(&mut self, max: u64) -> Node {
        let node = self.unrelated(max);
        self.mark_transient(node);
        node
    }

    pub fn mark_transient(&mut self, input: Node) {
        self.transients.insert(input);
    }

    pub fn is_transient(&self, node: Node) -> bool {
        self.transients.contains(&node)
    }

    pub fn as_const(&self, node: Node) -> Option<u64> {
        self.graph.as_const(node)
    }

    /// The bits that may be set.
    pub fn bits(&self, node: Node) -> u64 {
        self.graph.bound(node).bits
    }

    pub fn with_constant(&mut self, op: Op, width: Width, left: Node, right: u64) -> Node {
        let right = self.constant(right);
        self.binary(op, width, left, right)
    }

    pub fn xor(&mut self, left: Node, right: Node) -> Node {
        self.binary(Op::Xor, Width::W64, left, right)
    }

    pub fn not(&mut self, width: Width, value: Node) -> Node {
        self.with_constant(Op::Xor, width, value, width.mask())
    }

    pub fn negate(&mut self, width: Width, value: Node) -> Node {
        let zero = self.constant(0);
        self.binary(Op::Sub, width, zero, value)
    }

    /// Of a value that is 0 or 1.
    pub fn opposite(&mut self, truth: Node) -> Node {
        self.with_constant(Op::Xor, Width::W8, truth, 1)
    }

    pub fn sign_extend(&mut self, value: Node, from: Width, to: Width) -> Node {
        let value = self.keep(value, from.mask());
        if from >= to || self.bits(value) >> (from.bits() - 1) == 0 {
            return value;
        }
        self.with_constant(Op::SignExtend, to, value, from.bits().into())
    }

    pub fn binary(&mut self, op: Op, width: Width, left: Node, right: Node) -> Node {
        if let (Some(left), Some(right)) = (self.as_const(left), self.as_const(right)) {
            return self.constant(op.apply(width, left, right));
        }
        let (mut left, mut right) = (self.keep(left, width.mask()), self.keep(right, width.mask()));
        let rank = |node| (self.as_const(node).is_some(), node);
        if op.is_commutative() && rank(left) > rank(right) {
            (left, right) = (right, left);
        }
        let simpler = match (self.as_const(left), self.as_const(right)) {
            (Some(left), Some(right)) => Some(self.constant(op.apply(width, left, right))),
            _ if op == Op::Or && (self.has_room_for(left, right) || self.has_room_for(right, left)) => {
                Some(self.binary(Op::Add, width, left, right))
            }
            (_, Some(constant)) => self.by_constant(op, width, left, constant),
            _ => self.by_variable(op, width, left, right),
        };
        simpler
            .or_else(|| self.of_addresses(op, width, left, right))
            .unwrap_or_else(|| self.plain(op, width, left, right))
    }

    fn by_constant(&mut self, op: Op, width: Width, left: Node, constant: u64) -> Option<Node> {
        let count = constant & u64::from(width.bits().max(32) - 1);
        let inner = match self.graph.expr(left) {
            Expr::Binary(inner, inner_width, operand, right)
                if inner == op && (op == Op::Xor || inner_width == width) =>
            {
                self.as_const(right).map(|earlier| (operand, earlier))
            }
            _ => None,
        };
        Some(match op {
            _ if width == Width::W64
                && let Some(address) = self.aligned(op, left, constant) =>
            {
                address
            }
            Op::And => self.keep(left, constant),
            Op::Xor | Op::Or | Op::Add | Op::Sub if constant == 0 => left,
            Op::Xor | Op::Add if let Some((operand, earlier)) = inner => {
                self.with_constant(op, width, operand, op.apply(width, earlier, constant))
            }
            Op::Or if self.bits(left) & !constant == 0 => self.constant(constant),
            Op::Or if self.bits(left) & constant == 0 => self.with_constant(Op::Xor, width, left, constant),
            Op::Sub => self.with_constant(Op::Add, width, left, constant.wrapping_neg() & width.mask()),
            Op::Mul if constant.is_power_of_two() => {
                self.with_constant(Op::Shl, width, left, constant.trailing_zeros().into())
            }
            _ if op.is_shift() && count == 0 => left,
            Op::ShrSigned if self.bits(left) >> (width.bits() - 1) == 0 => self.shift_right(left, count as u32),
            Op::Shr => self.shift_right(left, count as u32),
            Op::Equal if constant & !self.bits(left) != 0 => self.constant(0),
            Op::Equal if self.bits(left) == 1 => self.with_constant(Op::Xor, width, left, constant ^ 1),
            Op::Less if constant == 0 || self.graph.bound(left).max < constant => self.constant((constant != 0).into()),
            _ => return None,
        })
    }

    fn by_variable(&mut self, op: Op, width: Width, left: Node, right: Node) -> Option<Node> {
        Some(match op {
            Op::Xor | Op::Sub | Op::Less | Op::LessSigned if left == right => self.constant(0),
            Op::And | Op::Or if left == right => left,
            Op::Equal if left == right => self.constant(1),
            Op::Add if left == right => self.with_constant(Op::Shl, width, left, 1),
            Op::Or | Op::Xor | Op::Add if let Some(rotation) = self.rotation(op, left, right) => rotation,
            Op::Or if self.bits(left) & self.bits(right) == 0 => self.xor(left, right),
            Op::Xor => return self.difference(left, right),
            Op::Sub if let Some(remainder) = self.remainder(width, left, right) => remainder,
            _ => return self.of_neighbours(op, width, left, right),
        })
    }

    /// The XOR of two values, if one of them is the other XOR something.
    pub fn difference(&self, first: Node, second: Node) -> Option<Node> {
        match self.graph.expr(first.max(second)) {
            Expr::Binary(Op::Xor, _, left, right) if left == first.min(second) => Some(right),
            Expr::Binary(Op::Xor, _, left, right) if right == first.min(second) => Some(left),
            _ => None,
        }
    }

    /// The operands fit the width, unless the operation is `And`.
    fn plain(&mut self, op: Op, width: Width, left: Node, right: Node) -> Node {
        let width = if op.is_bitwise() { Width::holding(self.bits(left) | self.bits(right)) } else { width };
        let node = self.intern(Expr::Binary(op, width, left, right));
        if matches!(op, Op::Add | Op::Sub) && width == Width::W64 && (self.is_address(left) || self.is_address(right)) {
            self.addresses.insert(node);
        }
        if self.bits(node) == 0 { self.constant(0) } else { node }
    }

    pub fn select(&mut self, condition: Node, then: Node, otherwise: Node) -> Node {
        match self.as_const(condition) {
            Some(0) => otherwise,
            Some(_) => then,
            None if then == otherwise => then,
            None => {
                let node = self.intern(Expr::Select(condition, then, otherwise));
                if self.is_address(then) || self.is_address(otherwise) {
                    self.addresses.insert(node);
                }
                node
            }
        }
    }

    pub fn entries(&mut self, nodes: &[Node]) -> Entries {
        let constants: Option<Arc<[u64]>> = nodes.iter().map(|&node| self.as_const(node)).collect();
        let graph = &mut self.graph;
        match constants {
            Some(table) => {
                Entries::Constant(*self.tables.entry(table).or_insert_with_key(|it| graph.add_table(it.clone())))
            }
            None => {
                Entries::Values(*self.lists.entry(nodes.into()).or_insert_with_key(|it| graph.add_list(it.clone())))
            }
        }
    }

    /// Zero past the end.
    pub fn entry(&mut self, entries: Entries, index: Node) -> Node {
        let known = self.as_const(index).map(|index| index as usize);
        match (entries, known) {
            (Entries::Constant(table), Some(at)) => {
                self.constant(self.graph.table(table).get(at).copied().unwrap_or(0))
            }
            (Entries::Constant(table), None) => self.intern(Expr::Lookup(table, index)),
            (Entries::Values(list), Some(at)) => {
                self.graph.list(list).get(at).copied().unwrap_or_else(|| self.constant(0))
            }
            (Entries::Values(list), None) => {
                let entries = self.graph.list(list);
                let is_inside = self.graph.bound(index).max < entries.len() as u64;
                if is_inside && entries.iter().all(|&entry| entry == entries[0]) {
                    return entries[0];
                }
                let has_address = entries.iter().any(|&entry| self.is_address(entry));
                let node = self.intern(Expr::Mux(list, index));
                self.addresses.extend(has_address.then_some(node));
                node
            }
        }
    }

    pub fn reveal(&mut self, value: Node) -> Node {
        let is_hidden = self.graph.has_secret(value) && !matches!(self.graph.expr(value), Expr::Reveal(_));
        if !is_hidden || self.is_address(value) {
            return value;
        }
        // The operand is a copy, so that the `allow` does not cover an equal value that is computed elsewhere.
        *self.reveals.entry(value).or_insert_with(|| {
            let expr = self.graph.expr(value);
            let copy = if matches!(expr, Expr::Input(..)) { value } else { self.graph.add(expr) };
            self.graph.add(Expr::Reveal(copy))
        })
    }

    /// The outcome of a branch under `allow`. It is fixed for each secret and may show, so the attacker may as well
    /// choose it: what is safe for both outcomes leaks nothing else.
    pub fn outcome(&mut self, condition: Node) -> Node {
        *self.outcomes.entry(condition).or_insert_with(|| self.graph.input(Class::Public, 1))
    }

    fn intern(&mut self, expr: Expr) -> Node {
        *self.interned.entry(expr).or_insert_with(|| self.graph.add(expr))
    }
}

/// The nodes from an index on. Skipping to it would take time for each earlier one.
pub fn nodes_from(graph: &Graph, first: usize) -> impl Iterator<Item = Node> + use<> {
    graph.nodes().rev().take(graph.len() - first).collect::<Vec<_>>().into_iter().rev()
}
