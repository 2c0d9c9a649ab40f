//! How to make a UKD value safe.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::{Advice, Class, Effort, Expr, Node, Op, Prover, Verdict};

const MOST_OPERANDS: usize = 12;
/// How many partial XORs are put to the prover for one chain.
const MOST_QUESTIONS: usize = 256;
/// How far after a value its users are looked for.
const LOOKAHEAD: u32 = 4096;

impl Prover<'_> {
    /// How to make a UKD value safe. The XOR chain that it belongs to is found in the graph.
    pub fn advice(&mut self, node: Node) -> Option<Advice> {
        (self.value(node, Effort::Counting) == Verdict::Unknown).then_some(())?;
        self.reordering(node).or_else(|| self.refresh(node))
    }

    /// Follows the chain of XORs from `node` to a safe result that has a safe order.
    fn reordering(&mut self, node: Node) -> Option<Advice> {
        let graph = self.graph;
        let mut users: FxHashMap<Node, Vec<Node>> = FxHashMap::default();
        for user in
            (node.0.saturating_sub(LOOKAHEAD)..node.0.saturating_add(LOOKAHEAD).min(graph.len() as u32)).map(Node)
        {
            graph.each_direct_operand(user, |operand| users.entry(operand).or_default().push(user));
        }
        self.xor_operands(node)?;
        let mut chain = vec![node];
        while chain.len() < MOST_OPERANDS {
            let users_of_last = users.get(chain.last()?)?;
            let result = users_of_last.iter().copied().find(|&user| self.xor_operands(user).is_some())?;
            chain.push(result);
            if self.value(result, Effort::Counting) == Verdict::Unknown {
                continue;
            }
            // First with the operands as they are written, then with the XORs that only the chain uses opened too.
            let is_private =
                |node: Node| chain.contains(&node) || users.get(&node).is_some_and(|users| users.len() == 1);
            for operands in [self.leaves(result, &|node| chain.contains(&node)), self.leaves(result, &is_private)] {
                let mut order = Vec::new();
                if operands.len() <= MOST_OPERANDS
                    && self.find_order(&operands, &mut order, 0, &mut FxHashSet::default())
                {
                    return Some(Advice::Reorder { result, operands: order });
                }
            }
        }
        None
    }

    /// The nodes whose XOR is `node`, if it is an XOR that the program computes and loses no bits in.
    fn xor_operands(&self, node: Node) -> Option<[Node; 2]> {
        let Expr::Binary(Op::Xor, width, left, right) = self.graph.expr(node) else { return None };
        let is_plain = |operand| {
            self.graph.bound(operand).bits <= width.mask()
                && !matches!(self.graph.expr(operand), Expr::Input(Class::Secret, _))
        };
        (is_plain(left) && is_plain(right)).then_some([left, right])
    }

    fn leaves(&self, result: Node, is_opened: &dyn Fn(Node) -> bool) -> Vec<Node> {
        let (mut pending, mut leaves) = (vec![result], Vec::new());
        while let Some(node) = pending.pop() {
            match self.xor_operands(node) {
                Some([left, right]) if is_opened(node) && pending.len() + leaves.len() < MOST_OPERANDS => {
                    pending.extend([right, left])
                }
                _ => leaves.push(node),
            }
        }
        leaves
    }

    /// Extends `order`, which holds the operands in the set `used`, so that every prefix is safe.
    fn find_order(&mut self, operands: &[Node], order: &mut Vec<Node>, used: u32, tried: &mut FxHashSet<u32>) -> bool {
        for (at, &operand) in operands.iter().enumerate().filter(|(at, _)| used >> at & 1 == 0) {
            if tried.len() == MOST_QUESTIONS || !tried.insert(used | 1 << at) {
                continue;
            }
            order.push(operand);
            let is_safe = self.value(operand, Effort::Counting) != Verdict::Unknown
                && (order.len() == 1 || order.len() == operands.len() || self.rewrite(order).is_proof());
            if is_safe && (order.len() == operands.len() || self.find_order(operands, order, used | 1 << at, tried)) {
                return true;
            }
            order.pop();
        }
        false
    }

    /// With a fresh mask, one of two safe operands is uniform and independent of the other.
    fn refresh(&mut self, node: Node) -> Option<Advice> {
        let graph = self.graph;
        let mut operands: Vec<Node> = graph.operands(node).filter(|&operand| !graph.is_public(operand)).collect();
        if let [index] = operands[..]
            && matches!(graph.expr(node), Expr::Lookup(..))
        {
            return self.refresh(index);
        }
        operands.sort_by_key(|&operand| (graph.has_secret(operand), operand));
        let [other, operand] = operands[..] else { return None };
        let are_safe = [other, operand].iter().all(|&value| self.value(value, Effort::Counting) != Verdict::Unknown);
        // Shares that meet in a sum would meet there again after a refresh of both.
        let is_sum = matches!(graph.expr(node), Expr::Binary(Op::Xor | Op::Add | Op::Sub, ..));
        let are_shares = is_sum && !self.rules().facts.dom(other).eq([]) && {
            let facts = &self.rules().facts;
            facts.dom(other).eq(facts.dom(operand))
        };
        (are_safe && !are_shares && !self.is_sum_of_inputs(node)).then_some(Advice::Refresh { operand })
    }

    /// Whether a value only adds inputs up, in one way: by XOR, or by arithmetic. A refresh cancels in such a sum.
    fn is_sum_of_inputs(&self, node: Node) -> bool {
        let graph = self.graph;
        let is_xor = matches!(graph.expr(node), Expr::Binary(Op::Xor, ..));
        let mut pending = vec![node];
        for _ in 0..MOST_QUESTIONS {
            let Some(node) = pending.pop() else { return true };
            let is_linear = match graph.expr(node) {
                Expr::Input(..) | Expr::Binary(Op::SignExtend, ..) => true,
                Expr::Binary(Op::Xor, ..) => is_xor,
                Expr::Binary(Op::Add | Op::Sub, ..) | Expr::SubMod(..) => !is_xor,
                Expr::Binary(Op::Rem | Op::RemSigned, _, _, modulus) => !is_xor && graph.is_public(modulus),
                _ => false,
            };
            if !is_linear {
                return false;
            }
            pending.extend(graph.operands(node).filter(|&operand| !graph.is_public(operand)));
        }
        false
    }
}
