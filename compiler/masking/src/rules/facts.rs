//! What the shape of the graph says of each value: its `supp` and `dom`, and what it is a function of.

use rustc_hash::FxHashMap;

use super::sets::{Bits, Sets};
use crate::matrix::{Matrix, is_balanced};
use crate::{Class, Expr, Graph, ListId, Node, Op, TableId, Width};

/// How deep to look for a linear map between a value and its base.
const LINEAR_DEPTH: u32 = 24;

#[derive(Clone, Copy)]
pub struct Fact {
    sets: u32,
    /// With all other inputs fixed, each mask of `dom` makes these bits uniform.
    pub covered: u64,
    /// Each mask of `dom` makes the whole value uniform: over its bits, or from zero to its maximum.
    pub is_uniform: bool,
    /// It is a function of revealed values and public inputs.
    pub is_revealed: bool,
    /// It is a function of this value and public inputs. May be the value itself.
    pub base: Node,
    /// Likewise, of these two.
    pub sources: [Node; 2],
}

/// The sets of every value of one graph. They depend on nothing else, so provers of that graph can share them.
pub struct Facts {
    facts: Vec<Fact>,
    /// The first is empty.
    sets: Vec<Sets>,
    /// The masks by rank.
    masks: Vec<Node>,
    /// The joint `supp` of each list, and the `dom` that its entries share, with the bits covered.
    lists: FxHashMap<ListId, (Sets, u64)>,
}

/// Derives the facts of one node after another.
struct Deriver<'g> {
    graph: &'g Graph,
    done: Facts,
    /// Every mask before this node has a rank.
    ranked_up_to: u32,
    balanced: FxHashMap<(TableId, u64), bool>,
    linear: FxHashMap<Node, Option<Matrix>>,
}

impl Facts {
    pub fn new(graph: &Graph) -> Facts {
        let (facts, sets) = (Vec::with_capacity(graph.len()), Vec::with_capacity(graph.len() + 1));
        let done = Facts { facts, sets, masks: Vec::new(), lists: FxHashMap::default() };
        let mut deriver =
            Deriver { graph, done, ranked_up_to: 0, balanced: FxHashMap::default(), linear: FxHashMap::default() };
        deriver.store(Sets::default());
        for node in graph.nodes() {
            graph.each_direct_operand(node, |operand| deriver.rank(operand));
            let fact = deriver.derive(node);
            deriver.done.facts.push(fact);
        }
        deriver.rank_up_to(graph.len() as u32);
        deriver.done.sets.shrink_to_fit();
        deriver.done
    }

    pub(crate) fn of(&self, node: Node) -> &Fact {
        &self.facts[node.index()]
    }

    pub(crate) fn sets(&self, node: Node) -> &Sets {
        &self.sets[self.of(node).sets as usize]
    }

    pub(crate) fn list_sets(&self, list: ListId) -> &Sets {
        &self.lists[&list].0
    }

    pub(crate) fn dom(&self, node: Node) -> impl Iterator<Item = Node> {
        self.sets(node).dom_ranks().map(|rank| self.masks[rank as usize])
    }

    /// Tells whether any of `nodes` may depend on a mask.
    pub(crate) fn joint_supp(&self, nodes: &[Node]) -> impl Fn(Node) -> bool + use<'_> {
        let joint = nodes.iter().fold(Sets::default(), |joint, &node| joint.join(self.sets(node)));
        move |mask| joint.meets_dom_of(self.sets(mask))
    }

    /// Whether `node` is uniform through a mask that all of `others` lack.
    pub(crate) fn is_independent(&self, node: Node, mut others: impl Iterator<Item = Node>) -> bool {
        let sets = self.sets(node);
        let narrow =
            |dom: Bits, other| Some(dom.without(self.sets(other).supp_at(sets.floor))).filter(|dom| !dom.is_empty());
        self.of(node).is_uniform && others.try_fold(sets.dom, narrow).is_some()
    }

    /// The masks of `node`'s `dom` that are outside `other`'s `supp`.
    pub(crate) fn private_dom(&self, node: Node, other: Node) -> Bits {
        let sets = self.sets(node);
        sets.dom.without(self.sets(other).supp_at(sets.floor))
    }
}

impl Deriver<'_> {
    fn of(&self, node: Node) -> &Fact {
        self.done.of(node)
    }

    fn sets(&self, node: Node) -> &Sets {
        self.done.sets(node)
    }

    #[inline]
    fn rank(&mut self, node: Node) {
        if self.of(node).sets == 0 && self.graph.is_mask(node) {
            self.done.facts[node.index()].sets = self.store(Sets::of_mask(self.done.masks.len() as u32));
            self.done.masks.push(node);
        }
    }

    fn rank_up_to(&mut self, end: u32) {
        (self.ranked_up_to..end).for_each(|node| self.rank(Node(node)));
        self.ranked_up_to = end;
    }

    fn store(&mut self, sets: Sets) -> u32 {
        self.done.sets.push(sets);
        self.done.sets.len() as u32 - 1
    }

    fn derive(&mut self, node: Node) -> Fact {
        let graph = self.graph;
        let mut fact =
            Fact { sets: 0, covered: 0, is_uniform: false, is_revealed: false, base: node, sources: [node; 2] };
        if graph.is_public(node) {
            return Fact { is_revealed: true, ..fact };
        }
        let bound = graph.bound(node);
        let mut is_modular = false;
        let (mut sets, covered) = match graph.expr(node) {
            Expr::Input(Class::Random, _) => {
                return Fact {
                    covered: if bound.max == bound.bits { bound.bits } else { 0 },
                    is_uniform: true,
                    ..fact
                };
            }
            Expr::Const(_) | Expr::Input(..) => return fact,
            Expr::Unknown(_) => return Fact { sets: self.store(Sets::of_unknown()), ..fact },
            Expr::Cut if !graph.has_random(node) => return fact,
            Expr::Cut => {
                self.rank_up_to(node.0);
                return Fact { sets: self.store(Sets::below(self.done.masks.len() as u32)), ..fact };
            }
            Expr::Reveal(operand) => {
                let sets = self.sets(operand).join(&self.done.sets[0]);
                return Fact { sets: self.store(sets), is_revealed: true, ..fact };
            }
            Expr::Binary(op, width, left, right) => self.binary(op, width, left, right),
            Expr::SubMod(left, right, modulus) => {
                is_modular = true;
                let covers = |operand| u64::from(self.is_uniform_below(operand, modulus.into())) * bound.bits;
                self.masked([(left, covers(left)), (right, covers(right))])
            }
            Expr::Select(condition, then, otherwise) => {
                self.chosen(self.shared([then, otherwise].into_iter()), condition)
            }
            Expr::Lookup(table, index) => (*self.sets(index), self.looked_up(table, index, bound.bits)),
            Expr::Mux(list, index) => {
                let entries = graph.list(list);
                if !self.done.lists.contains_key(&list) {
                    entries.iter().for_each(|&entry| self.rank(entry));
                    self.done.lists.insert(list, self.shared(entries.iter().copied()));
                }
                let (sets, covered) = self.chosen(self.done.lists[&list], index);
                (sets, if graph.bound(index).max < entries.len() as u64 { covered } else { 0 })
            }
        };
        fact.covered = if sets.dom.is_empty() { 0 } else { covered };
        self.find_sources(node, &mut fact);
        if fact.covered != bound.bits && fact.base != node && self.is_linear_image(node, fact.base) {
            (sets, fact.covered) = (*self.sets(fact.base), bound.bits);
        }
        fact.is_uniform = fact.covered == bound.bits && bound.bits != 0;
        if fact.covered == 0 {
            sets.dom = Bits::default();
        } else if is_modular && bound.max != bound.bits {
            fact.covered = 0;
        }
        if fact.is_uniform && (fact.base == node || !self.of(fact.base).is_uniform) {
            (fact.base, fact.sources) = (node, [node; 2]);
        }
        Fact { sets: self.store(sets), ..fact }
    }

    fn is_uniform_below(&self, node: Node, modulus: u64) -> bool {
        let bound = self.graph.bound(node);
        self.of(node).is_uniform && bound.max == modulus - 1 && bound.bits == crate::Bound::up_to(bound.max).bits
    }

    #[inline]
    fn binary(&self, op: Op, width: Width, left: Node, right: Node) -> (Sets, u64) {
        let graph = self.graph;
        let covered = |operand: Node| self.of(operand).covered & width.mask();
        let low_run = |bits: u64| bits & !bits.wrapping_add(1);
        let covers = |operand: Node, other: Node, is_left: bool| match (op, graph.as_const(other)) {
            // XOR with a fixed word permutes the values of any set of bits.
            (Op::Xor, _) => covered(operand),
            (Op::Or, _) => covered(operand) & !graph.bound(other).bits,
            (Op::Add, _) if graph.bound(operand).bits & graph.bound(other).bits == 0 => covered(operand),
            // Adding a fixed word, or multiplying by an odd one, permutes the values of the low bits.
            (Op::Add | Op::Sub, _) => low_run(covered(operand)),
            (Op::Mul, Some(factor)) if factor % 2 == 1 => low_run(covered(operand)),
            // These move or drop bits, and each bit that stays is as uniform as it was.
            (Op::And, Some(kept)) => covered(operand) & kept,
            (Op::Shl | Op::Shr | Op::Rotl, Some(count)) if is_left => op.apply(width, covered(operand), count),
            (Op::ShrSigned, Some(count)) if is_left => Op::Shr.apply(width, covered(operand), count),
            (Op::SignExtend, Some(count)) if is_left => {
                covered(operand) & u64::MAX >> (64 - (count & width.mask()).clamp(1, 64))
            }
            (Op::Rotl, None) if is_left && covered(operand) == width.mask() => width.mask(),
            _ => 0,
        };
        self.masked([(left, covers(left, right, true)), (right, covers(right, left, false))])
    }

    /// The result of two operands, each with the bits that it makes uniform while the other is fixed.
    #[inline]
    fn masked(&self, [(left, left_covers), (right, right_covers)]: [(Node, u64); 2]) -> (Sets, u64) {
        let (left, right) = (self.sets(left), self.sets(right));
        let mut sets = left.join(right);
        let private = |own: &Sets, other: &Sets, covers: u64| {
            let dom = own.dom_at(sets.floor).without(other.supp_at(sets.floor));
            (dom, if dom.is_empty() { 0 } else { covers })
        };
        let (left, right) = (private(left, right, left_covers), private(right, left, right_covers));
        let covered;
        (sets.dom, covered) = match (left, right) {
            _ if left.1 == right.1 => (left.0.union(right.0), left.1),
            _ if left.1.count_ones() >= right.1.count_ones() => left,
            _ => right,
        };
        (sets, covered)
    }

    fn shared(&self, entries: impl Iterator<Item = Node>) -> (Sets, u64) {
        let entries = entries.map(|entry| (*self.sets(entry), self.of(entry).covered));
        let shared = entries.reduce(|(left, left_covered), (right, right_covered)| {
            let mut sets = left.join(&right);
            sets.dom = left.dom_at(sets.floor).common(right.dom_at(sets.floor));
            (sets, left_covered & right_covered)
        });
        shared.unwrap_or_default()
    }

    /// A mask that makes every alternative uniform, and has no say in the choice, makes the result uniform.
    fn chosen(&self, (entries, covered): (Sets, u64), chooser: Node) -> (Sets, u64) {
        let mut sets = entries.join(self.sets(chooser));
        sets.dom = entries.dom_at(sets.floor).without(self.sets(chooser).supp_at(sets.floor));
        (sets, covered)
    }

    /// A table that takes every value equally often sends a uniform index to a uniform entry.
    fn looked_up(&mut self, table: TableId, index: Node, bits: u64) -> u64 {
        let (entries, inputs) = (self.graph.table(table), self.graph.bound(index).bits);
        let check = || is_balanced(inputs, bits, |index| entries.get(index as usize).copied().unwrap_or(0));
        let keeps = self.of(index).covered == inputs && *self.balanced.entry((table, inputs)).or_insert_with(check);
        if keeps { bits } else { 0 }
    }

    #[inline]
    fn find_sources(&self, node: Node, fact: &mut Fact) {
        if let Expr::Mux(list, _) = self.graph.expr(node)
            && !self.graph.list(list).iter().all(|&entry| self.graph.is_public(entry))
        {
            fact.is_revealed = self.graph.operands(node).all(|operand| self.of(operand).is_revealed);
            return;
        }
        let mut is_first = true;
        self.graph.each_direct_operand(node, |operand| {
            let of = self.of(operand);
            if self.graph.is_public(operand) {
            } else if std::mem::take(&mut is_first) {
                (fact.is_revealed, fact.base, fact.sources) = (of.is_revealed, of.base, of.sources);
            } else {
                fact.is_revealed &= of.is_revealed;
                if fact.base != of.base {
                    fact.base = node;
                }
                for source in of.sources {
                    match fact.sources {
                        known if known.contains(&source) => {}
                        [first, second] if first == second && first != node => fact.sources[1] = source,
                        _ => fact.sources = [node; 2],
                    }
                }
            }
        });
    }

    /// A linear map onto a set of bits, such as a rotation or `xtime`, keeps a uniform value uniform.
    fn is_linear_image(&mut self, node: Node, base: Node) -> bool {
        let Expr::Binary(Op::Xor | Op::Or | Op::Add, _, left, right) = self.graph.expr(node) else { return false };
        let is_candidate = !self.graph.is_public(left) && !self.graph.is_public(right);
        is_candidate
            && self.of(base).covered == self.graph.bound(base).bits
            && self
                .linear_part(node, base, LINEAR_DEPTH)
                .is_some_and(|matrix| matrix.targets() == self.graph.bound(node).bits && matrix.is_onto())
    }

    /// The matrix `M` such that `node` is `M(base)` XOR a public word.
    fn linear_part(&mut self, node: Node, base: Node, depth: u32) -> Option<Matrix> {
        let graph = self.graph;
        if node == base {
            return Some(Matrix::keeping(graph.bound(base).bits));
        } else if graph.is_public(node) {
            return Some(Matrix::default());
        }
        let (Expr::Binary(op, width, left, right), 1..) = (graph.expr(node), depth) else { return None };
        if let Some(known) = self.linear.get(&node) {
            return known.clone();
        }
        let bits = |operand: Node| graph.bound(operand).bits;
        let mut part = |operand: Node| self.linear_part(operand, base, depth - 1);
        if op == Op::Xor || matches!(op, Op::Or | Op::Add) && bits(left) & bits(right) == 0 {
            let sum = part(left).and_then(|mut sum| {
                sum.add(&part(right)?);
                Some(Matrix::keeping(width.mask()).after(&sum))
            });
            self.linear.insert(node, sum.clone());
            return sum;
        }
        let (operand, constant, is_left) = match (graph.as_const(left), graph.as_const(right)) {
            (_, Some(constant)) => (left, constant, true),
            (Some(constant), _) => (right, constant, op.is_commutative()),
            _ => return None,
        };
        let outer = if bits(operand).is_power_of_two() {
            let at = |value| if is_left { op.apply(width, value, constant) } else { op.apply(width, constant, value) };
            Matrix::from_columns(bits(operand), |bit| at(1 << bit) ^ at(0))
        } else {
            Matrix::of_op(op, width, constant, bits(operand)).filter(|_| is_left)?
        };
        Some(outer.after(&part(operand)?))
    }
}
