//! The normal form of every value over the inputs, for as long as it stays small.
//!
//! Where masks are reused, they cancel again and again, so the forms stay small through a whole
//! cipher, and no bounded cone would do. Where they are fresh, the forms soon grow and are given up.

use std::collections::BTreeSet;

use super::role_of;
use super::translate::{Builder, Translator};
use crate::circuit::{Circuit, Gate, Role, Var, Wire};
use crate::rewrite::{Normalizer, Products};
use crate::rules::Rules;
use crate::{Expr, Graph, Node, Op, Width};

/// A form with more terms than this is given up, and so is every form that needs it.
const MOST_TERMS: usize = 48;
/// This many terms without masks are replaced by one variable.
const MERGED_TERMS: usize = 24;
/// The most gates in a question.
const MOST_GATES: usize = 512;
const NODES_PER_POLL: usize = 1024;

pub struct Forms {
    normalizer: Normalizer,
    /// For a prefix of the graph. Taking the nodes in order makes the forms independent of the questions.
    wires: Vec<Option<Wire>>,
}

impl Forms {
    pub fn new() -> Forms {
        let mut normalizer = Normalizer::default();
        normalizer.terms.products = Products::Expand;
        // A variable's name is its node, or else beyond every node.
        normalizer.terms.reserve_names(u32::MAX as usize);
        Forms { normalizer, wires: Vec::new() }
    }

    pub fn extend_to(&mut self, last: Node, graph: &Graph, translator: &mut Translator, poll: &dyn Fn()) {
        for node in (self.wires.len() as u32..=last.0).map(Node) {
            if node.index().is_multiple_of(NODES_PER_POLL) {
                poll();
            }
            let wire = self.derive(node, graph, translator);
            self.wires.push(wire);
        }
    }

    fn derive(&mut self, node: Node, graph: &Graph, translator: &mut Translator) -> Option<Wire> {
        let mut wire = None;
        if !matches!(graph.expr(node), Expr::Reveal(_)) {
            let mut has_operands = true;
            translator.each_operand(node, |operand| has_operands &= self.wires[operand.index()].is_some());
            has_operands.then_some(())?;
            wire = translator.translate(node, self);
        }
        let var = Var { name: node.index(), role: role_of(node, graph, |_| false), bound: graph.bound(node).widened() };
        let wire = wire.unwrap_or_else(|| self.push(Gate::Var(var)));
        let mut form = self.normalizer.form(wire);
        let terms = &mut self.normalizer.terms;
        if let Some((plain, rest)) = terms.split_plain(form, MERGED_TERMS) {
            let (role, bound) = terms.stand_in(plain);
            let (merged, rest) = (terms.fresh(role, bound), terms.xor_of(&rest));
            form = terms.xor(merged, rest);
        }
        let mut length = 0;
        terms.gate(form).each_operand(|_| length += 1);
        self.normalizer.set_form(wire, form);
        (length <= MOST_TERMS).then_some(wire)
    }

    /// The XOR of `roots`, with a variable for each term that has no masks.
    pub fn circuit(&self, roots: &[Node], graph: &Graph, rules: &Rules) -> Option<Circuit> {
        let terms = &self.normalizer.terms;
        let form = |root: &Node| Some(self.normalizer.form(self.wires[root.index()]?));
        let roots: Vec<Wire> = roots.iter().map(form).collect::<Option<_>>()?;
        let is_leaf = |wire| terms.is_plain(wire) && !roots.contains(&wire) && terms.as_const(wire).is_none();
        let (mut pending, mut live) = (BTreeSet::from_iter(roots.iter().copied()), Vec::new());
        while let Some(wire) = pending.pop_last() {
            if !is_leaf(wire) {
                terms.gate(wire).each_operand(|operand| _ = pending.insert(operand));
            }
            live.push(wire);
            (live.len() + pending.len() <= MOST_GATES).then_some(())?;
        }
        live.reverse();

        let node = |var: Var| Node(var.name as u32);
        let vars = live.iter().filter(|&&wire| !terms.is_plain(wire)).filter_map(|&wire| terms.gate(wire).as_var());
        let cuts: Vec<Node> = vars.filter(|var| var.role != Role::Mask).map(node).collect();
        let is_spent = rules.facts.joint_supp(&cuts);
        let place = |wire| live.partition_point(|&other| other < wire);
        let mut circuit = Circuit::default();
        for (name, &wire) in live.iter().enumerate() {
            let (role, bound) = match *terms.gate(wire) {
                Gate::Var(var) if var.role == Role::Mask && is_spent(node(var)) => (Role::Spent, var.bound),
                Gate::Var(var) if var.role == Role::Hidden => {
                    (role_of(node(var), graph, |cut| rules.is_safe(cut)), var.bound)
                }
                Gate::Var(var) => (var.role, var.bound),
                _ if is_leaf(wire) => terms.stand_in(wire),
                ref gate => {
                    circuit.push(gate.rewired(place));
                    continue;
                }
            };
            circuit.push(Gate::Var(Var { name, role, bound }));
        }
        let zero = circuit.push(Gate::Const(0));
        roots.iter().fold(zero, |sum, &root| circuit.push(Gate::Binary(Op::Xor, Width::W64, sum, place(root))));
        Some(circuit)
    }
}

impl Builder for Forms {
    fn wire(&mut self, operand: Node) -> Wire {
        self.wires[operand.index()].expect("only nodes whose operands have forms are translated")
    }

    fn push(&mut self, gate: Gate) -> Wire {
        self.normalizer.push(gate)
    }
}
