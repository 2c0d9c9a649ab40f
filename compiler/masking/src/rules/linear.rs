//! Masks that pass through a linear layer. Each then reaches many values, so none has a `dom` mask of its
//! own, but linear algebra can still show that one value is uniform whatever the others are.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::sets::Sets;
use super::{Rules, Values};
use crate::circuit::Outcome;
use crate::matrix::{Matrix, collect_terms, ones};
use crate::{Expr, Graph, Node, Op};

/// Past this many, the earliest masks count as part of the rest.
const MOST_MASKS: usize = 64;
/// The most values that are judged together.
const MOST_VALUES: usize = 4;
/// How often a value that is no linear map may be replaced by its operands.
const EXPANSIONS: u32 = 3;

/// Forms look back between one and two times this many nodes.
const REACH: usize = 2048;

/// A value as the XOR of linear maps of masks, and of a rest that reads none of those masks.
#[derive(Default)]
struct Form {
    /// By rising node.
    masks: Vec<(Node, Matrix)>,
    rest: Sets,
}

#[derive(Default)]
pub struct LinearForms {
    known: FxHashMap<Node, Rc<Form>>,
    /// Values before this one count as rests, unless they are shares.
    horizon: usize,
}

impl LinearForms {
    /// A proof for the XOR of `roots`, which the rules must have typed.
    pub fn prove(&mut self, roots: &[Node], rules: &Rules) -> Option<Outcome> {
        let graph = rules.graph;
        let horizon = (roots.iter().max()?.index() / REACH).saturating_sub(1) * REACH;
        if horizon != self.horizon {
            *self = LinearForms { known: FxHashMap::default(), horizon };
        }
        let parts = roots.iter().map(|&root| (self.form(root, rules), Matrix::keeping(u64::MAX)));
        let bits = roots.iter().fold(0, |bits, &root| bits | graph.bound(root).bits);
        if is_uniform_beside(&Form::sum(parts, rules), bits, &[], rules) {
            return Some(Outcome::Uniform(bits));
        }
        let mut values = Values::new();
        roots.iter().for_each(|&root| rules.insert(root, &mut values));
        for _ in 0..=EXPANSIONS {
            (values.len() <= MOST_VALUES).then_some(())?;
            while let Some(at) = (0..values.len()).rev().find(|&at| self.stands_apart(at, &values, rules)) {
                values.remove(at);
            }
            if values.len() <= 1 && values.iter().all(|&value| rules.is_safe(value)) {
                return Some(Outcome::Independent);
            }
            let can_expand = |&value: &Node| {
                matches!(graph.expr(value), Expr::Binary(..) | Expr::Lookup(..)) && linear_parts(graph, value).is_none()
            };
            let latest = values.iter().copied().filter(can_expand).max()?;
            values.retain(|value| *value != latest);
            graph.each_direct_operand(latest, |operand| rules.insert(operand, &mut values));
        }
        None
    }

    fn stands_apart(&mut self, at: usize, values: &[Node], rules: &Rules) -> bool {
        let mut others: Vec<_> = values.iter().map(|&value| self.form(value, rules)).collect();
        is_uniform_beside(&others.remove(at), rules.graph.bound(values[at]).bits, &others, rules)
    }

    fn form(&mut self, root: Node, rules: &Rules) -> Rc<Form> {
        let graph = rules.graph;
        let mut pending = vec![root];
        while let Some(&node) = pending.last() {
            if self.known.contains_key(&node) {
                pending.pop();
                continue;
            }
            let bound = graph.bound(node);
            let is_opened =
                node.index() >= self.horizon || graph.operands(node).all(|it| graph.operands(it).next().is_none());
            let form = match linear_parts(graph, node).filter(|_| is_opened) {
                Some(ref parts) if let Some(part) = parts.iter().find(|part| !self.known.contains_key(&part.0)) => {
                    pending.push(part.0);
                    continue;
                }
                Some(parts) => Form::sum(parts.into_iter().map(|(part, map)| (self.known[&part].clone(), map)), rules),
                None if graph.is_mask(node) && bound.max == bound.bits => {
                    Form { masks: vec![(node, Matrix::keeping(bound.bits))], rest: Sets::default() }
                }
                None => Form { masks: Vec::new(), rest: *rules.facts.sets(node) },
            };
            self.known.insert(node, Rc::new(form));
        }
        self.known[&root].clone()
    }
}

impl Form {
    fn sum(parts: impl Iterator<Item = (Rc<Form>, Matrix)>, rules: &Rules) -> Form {
        let mut sum = Form::default();
        for (form, map) in parts {
            sum.rest = sum.rest.join(&form.rest);
            sum.masks.extend(form.masks.iter().map(|(mask, matrix)| (*mask, map.after(matrix))));
        }
        collect_terms(&mut sum.masks);
        // A mask that the rest may read becomes part of it.
        let mut rest = sum.rest;
        let mut excess = sum.masks.len().saturating_sub(MOST_MASKS);
        sum.masks.retain(|(mask, _)| {
            let is_absorbed = excess > 0 || sum.rest.meets_dom_of(rules.facts.sets(*mask));
            excess = excess.saturating_sub(1);
            if is_absorbed {
                rest = rest.join(rules.facts.sets(*mask));
            }
            !is_absorbed
        });
        Form { rest, ..sum }
    }

    fn matrix(&self, mask: Node) -> Option<&Matrix> {
        self.masks.binary_search_by_key(&mask, |term| term.0).ok().map(|at| &self.masks[at].1)
    }
}

/// The operands of a node that is the XOR of linear maps of them, each with its map.
fn linear_parts(graph: &Graph, node: Node) -> Option<Vec<(Node, Matrix)>> {
    let Expr::Binary(op, width, left, right) = graph.expr(node) else { return None };
    let bits = |operand| graph.bound(operand).bits;
    if !graph.has_random(node) {
        None
    } else if op == Op::Xor || matches!(op, Op::Or | Op::Add) && bits(left) & bits(right) == 0 {
        let kept = |operand| if bits(operand) <= width.mask() { u64::MAX } else { width.mask() };
        Some([left, right].map(|operand| (operand, Matrix::keeping(kept(operand)))).into())
    } else {
        Some(vec![(left, Matrix::of_op(op, width, graph.as_const(right)?, bits(left))?)])
    }
}

/// Whether the changes of the masks that leave all `others` as they are can flip each of `bits` of `own`
/// at will. It is then uniform whatever they and the secrets are, and so independent of them.
fn is_uniform_beside(own: &Form, bits: u64, others: &[Rc<Form>], rules: &Rules) -> bool {
    let rest = others.iter().fold(own.rest, |rest, other| rest.join(&other.rest));
    let is_free = |mask: &Node| !rest.meets_dom_of(rules.facts.sets(*mask));
    let reached = own.masks.iter().filter(|term| is_free(&term.0)).fold(0, |all, term| all | term.1.targets());
    if reached & bits != bits || bits == 0 {
        return false;
    }
    // With `own` last, the basis vectors whose pivot lies in it are zero in all the others.
    let forms: Vec<&Form> = others.iter().map(|other| &**other).chain([own]).collect();
    let mut masks: Vec<Node> = forms.iter().flat_map(|form| &form.masks).map(|term| term.0).filter(is_free).collect();
    masks.sort_unstable_by(|first, second| second.cmp(first));
    masks.dedup();
    let mut basis = vec![[0u64; MOST_VALUES]; 64 * forms.len()];
    let mut missing = bits.count_ones();
    for mask in masks {
        let matrices: Vec<_> = forms.iter().map(|form| form.matrix(mask)).collect();
        for source in ones(rules.graph.bound(mask).bits) {
            let image = |at: usize| matrices.get(at).copied().flatten().map_or(0, |matrix| matrix.apply(1 << source));
            let mut vector: [u64; MOST_VALUES] = std::array::from_fn(image);
            while let Some(word) = vector.iter().position(|&word| word != 0) {
                let known = &mut basis[64 * word + vector[word].trailing_zeros() as usize];
                if known[word] == 0 {
                    *known = vector;
                    missing -= u32::from(word == others.len());
                }
                vector = std::array::from_fn(|at| vector[at] ^ known[at]);
            }
            if missing == 0 {
                return true;
            }
        }
    }
    false
}
