//! Whether a value is a function of the secrets and the public inputs alone, so that knowing it says nothing
//! about the masks. The recombined output of a whole masked cipher is such a value.
//!
//! Each bit is read as a polynomial over GF(2): XOR adds, AND multiplies, and the result of any other operation
//! is a new variable for each tuple of operands. If no mask occurs in the polynomial, none affects the value.
//! That is tested by evaluating it at two points of GF(2^128) that differ only in the masks. By the
//! Schwartz-Zippel lemma, a polynomial of degree d that has a mask gives equal results with probability at most
//! d / 2^128. Cancellations that need more than that, as those of arithmetic shares do, go to the prover.

use std::hash::BuildHasher;
use std::rc::Rc;

use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::field::multiply;
use super::scrambled;
use crate::circuit::{Gate, Role};
use crate::extract::Reach;
use crate::matrix::{Matrix, ones};
use crate::{Class, Expr, Graph, Node, Op, Prover, ProverOptions, TableId, Width, rewrite};

/// Keeps the chance of a wrong answer below 2^-64.
const HIGHEST_DEGREE: u128 = 1 << 64;
/// Products of two words, at the default budget.
const PRODUCTS: u64 = 1 << 20;
/// The largest circuit that goes to the prover, and how often that may fail.
const MOST_GATES: usize = 4096;
const PROVER_FAILURES: u32 = 8;
/// The widest index of a table that is tested for being affine.
const AFFINE_INDEX_BITS: u32 = 12;

/// The answers for some values of a graph.
pub struct MaskFreedom(FxHashSet<Node>);

impl MaskFreedom {
    pub fn of(graph: &Graph, roots: &[Node], options: ProverOptions, poll: &dyn Fn()) -> MaskFreedom {
        let asked: FxHashSet<Node> = roots.iter().copied().collect();
        let (mut free, open): (FxHashSet<Node>, _) = asked.iter().copied().partition(|&it| !graph.has_random(it));
        if open.is_empty() {
            return MaskFreedom(free);
        }
        let mut uses = count_uses(graph, &open);
        let mut evaluator = Evaluator::new(graph, options);
        let mut prover = Prover::new(graph, options).with_poll(poll);
        let mut failures = PROVER_FAILURES.saturating_mul(options.budget);
        for node in graph.nodes() {
            if uses[node.index()] == 0 {
                continue;
            }
            poll();
            let mut word = evaluator.evaluate(node);
            let is_worth_proving = open.contains(&node) || matches!(graph.expr(node), Expr::Reveal(_));
            if !word.is_mask_free() && is_worth_proving && failures > 0 {
                match prover.proves_mask_free(node) {
                    true => word = evaluator.variable(node, false),
                    false => failures -= 1,
                }
            }
            if word.is_mask_free() && open.contains(&node) {
                free.insert(node);
            }
            evaluator.words.insert(node, word);
            for operand in graph.operands(node) {
                uses[operand.index()] -= 1;
                if uses[operand.index()] == 0 {
                    evaluator.words.remove(&operand);
                }
            }
        }
        MaskFreedom(free)
    }

    /// False for a node that was not asked about.
    pub fn holds(&self, node: Node) -> bool {
        self.0.contains(&node)
    }
}

/// Zero for the nodes that the roots do not need.
fn count_uses(graph: &Graph, roots: &FxHashSet<Node>) -> Vec<u32> {
    let mut uses = vec![0; graph.len()];
    roots.iter().for_each(|root| uses[root.index()] = 1);
    for node in graph.nodes().rev() {
        if uses[node.index()] > 0 {
            graph.operands(node).for_each(|operand| uses[operand.index()] += 1);
        }
    }
    uses
}

impl Prover<'_> {
    /// With the masks in the role of secrets and no others to hide them, only a constant is safe.
    fn proves_mask_free(&mut self, node: Node) -> bool {
        let (extractor, rules) = self.extractor(&[node]);
        let cone = extractor.cone(&[node], Reach::Inputs, rules);
        if !cone.is_exact || cone.circuit.gates.len() as u64 > self.limits.scaled(MOST_GATES as u64) {
            return false;
        }
        let mut circuit = rewrite::simplify(&cone.circuit, self.limits).unwrap_or(cone.circuit);
        for gate in &mut circuit.gates {
            if let Gate::Var(var) = gate {
                var.role = if matches!(var.role, Role::Public | Role::Secret) { Role::Public } else { Role::Secret };
            }
        }
        rewrite::solve(&circuit, true, self.limits).is_proof()
    }
}

/// A bit's polynomial at the two points.
type Bit = [u128; 2];

/// The bits of a value from the lowest up, and a bound on their degree.
#[derive(Clone)]
struct Word {
    bits: Rc<[Bit]>,
    degree: u128,
}

impl Word {
    fn new(length: u32, degree: u128, bit: impl FnMut(u32) -> Bit) -> Word {
        Word { bits: (0..length).map(bit).collect(), degree }
    }

    fn bit(&self, index: u32) -> Bit {
        self.bits.get(index as usize).copied().unwrap_or_default()
    }

    fn is_mask_free(&self) -> bool {
        self.degree <= HIGHEST_DEGREE && self.bits.iter().all(|[first, second]| first == second)
    }
}

fn add(left: Bit, right: Bit) -> Bit {
    [left[0] ^ right[0], left[1] ^ right[1]]
}

fn times(left: Bit, right: Bit) -> Bit {
    [multiply(left[0], right[0]), multiply(left[1], right[1])]
}

struct Evaluator<'g> {
    graph: &'g Graph,
    words: FxHashMap<Node, Word>,
    /// The variables that say whether a mask-free chooser has a given value.
    selectors: FxHashMap<(Rc<[Bit]>, u64), u128>,
    affine: FxHashMap<(TableId, u64), Option<Matrix>>,
    /// It starts from a hash of the graph, so that no program can be written for the points.
    seed: u64,
    products_left: u64,
}

impl<'g> Evaluator<'g> {
    fn new(graph: &'g Graph, options: ProverOptions) -> Evaluator<'g> {
        let (words, selectors, affine) = Default::default();
        let products_left = PRODUCTS.saturating_mul(options.budget.into());
        Evaluator { graph, words, selectors, affine, seed: FxBuildHasher.hash_one(graph), products_left }
    }

    fn draw(&mut self) -> u128 {
        self.seed = self.seed.wrapping_add(2);
        u128::from(scrambled(self.seed)) << 64 | u128::from(scrambled(self.seed.wrapping_add(1)))
    }

    fn length(&self, node: Node) -> u32 {
        u64::BITS - self.graph.bound(node).bits.leading_zeros()
    }

    fn variable(&mut self, node: Node, has_masks: bool) -> Word {
        let bits = self.graph.bound(node).bits;
        Word::new(self.length(node), 1, |index| {
            let [first, second] = [self.draw(), self.draw()];
            if bits >> index & 1 == 0 { [0; 2] } else { [first, if has_masks { second } else { first }] }
        })
    }

    fn evaluate(&mut self, node: Node) -> Word {
        let graph = self.graph;
        let has_masks = match graph.expr(node) {
            Expr::Input(class, _) => class == Class::Random,
            Expr::Unknown(_) | Expr::Cut => graph.has_random(node),
            _ => graph.operands(node).any(|operand| !self.words[&operand].is_mask_free()),
        };
        // A function of mask-free values is mask-free, whatever its degree.
        let word = self.polynomial(node).filter(|word| has_masks || word.is_mask_free());
        word.unwrap_or_else(|| self.variable(node, has_masks))
    }

    fn polynomial(&mut self, node: Node) -> Option<Word> {
        let (graph, length) = (self.graph, self.length(node));
        match graph.expr(node) {
            Expr::Const(value) => Some(Word::new(length, 0, |index| [u128::from(value >> index & 1); 2])),
            Expr::Reveal(operand) => Some(self.words[&operand].clone()),
            Expr::Binary(op, width, left, right) => self.binary(op, width, left, right, length),
            Expr::Select(condition, then, otherwise) => {
                let is_zero = self.selector(condition, 0)?;
                self.weighted_sum(&[(add(is_zero, [1; 2]), then), (is_zero, otherwise)], length)
            }
            Expr::Mux(list, index) if self.products_left >= graph.list(list).len() as u64 => {
                let terms = (0..).zip(graph.list(list).iter()).map(|(at, &it)| Some((self.selector(index, at)?, it)));
                let terms: Vec<_> = terms.collect::<Option<_>>()?;
                self.weighted_sum(&terms, length)
            }
            Expr::Lookup(table, index) => {
                let (entries, bits) = (graph.table(table), graph.bound(index).bits);
                let entry = |at: u64| entries.get(at as usize).copied().unwrap_or(0);
                let matrix = self.affine.entry((table, bits)).or_insert_with(|| affine_part(bits, entry)).clone()?;
                Some(self.affine_image(&matrix, entry(0), index, length))
            }
            _ => None,
        }
    }

    fn binary(&mut self, op: Op, width: Width, left: Node, right: Node, length: u32) -> Option<Word> {
        let graph = self.graph;
        let [left_bits, right_bits] = [left, right].map(|operand| graph.bound(operand).bits);
        let (first, second) = (self.words[&left].clone(), self.words[&right].clone());
        let sum = |index| add(first.bit(index), second.bit(index));
        let product = |index| times(first.bit(index), second.bit(index));
        let degree = first.degree.saturating_add(second.degree);
        match (op, graph.as_const(left), graph.as_const(right)) {
            _ if op == Op::Xor || matches!(op, Op::Or | Op::Add) && left_bits & right_bits == 0 => {
                Some(Word::new(length, first.degree.max(second.degree), sum))
            }
            (Op::And | Op::Or, ..) => {
                self.products_left = self.products_left.checked_sub(1)?;
                Some(Word::new(
                    length,
                    degree,
                    |at| if op == Op::And { product(at) } else { add(sum(at), product(at)) },
                ))
            }
            // Any function of one bit is affine.
            (_, Some(constant), None) if right_bits.is_power_of_two() => {
                let function = |value| op.apply(width, constant, value);
                Some(self.affine_image(&affine_part(right_bits, function)?, function(0), right, length))
            }
            (_, None, Some(constant)) if left_bits.is_power_of_two() => {
                let function = |value| op.apply(width, value, constant);
                Some(self.affine_image(&affine_part(left_bits, function)?, function(0), left, length))
            }
            (_, _, Some(constant)) => {
                let matrix = Matrix::of_op(op, width, constant, left_bits)?;
                Some(self.affine_image(&matrix, op.apply(width, 0, constant), left, length))
            }
            _ => None,
        }
    }

    fn affine_image(&self, matrix: &Matrix, constant: u64, operand: Node, length: u32) -> Word {
        let operand = &self.words[&operand];
        Word::new(length, operand.degree, |index| {
            let sources = ones(matrix.sources_of(1 << index)).map(|source| operand.bit(source));
            sources.fold([u128::from(constant >> index & 1); 2], add)
        })
    }

    fn selector(&mut self, chooser: Node, value: u64) -> Option<Bit> {
        let bits = Some(&self.words[&chooser]).filter(|word| word.is_mask_free())?.bits.clone();
        let fresh = self.draw();
        Some([*self.selectors.entry((bits, value)).or_insert(fresh); 2])
    }

    fn weighted_sum(&mut self, terms: &[(Bit, Node)], length: u32) -> Option<Word> {
        self.products_left = self.products_left.checked_sub(terms.len() as u64)?;
        let degree = terms.iter().map(|(_, node)| self.words[node].degree).max()?.saturating_add(1);
        let bit =
            |index| terms.iter().map(|(weight, node)| times(*weight, self.words[node].bit(index))).fold([0; 2], add);
        Some(Word::new(length, degree, bit))
    }
}

/// The matrix `M` with `function(x) == M(x) ^ function(0)` for every `x` within `bits`, if there is one.
fn affine_part(bits: u64, function: impl Fn(u64) -> u64) -> Option<Matrix> {
    (bits.count_ones() <= AFFINE_INDEX_BITS).then_some(())?;
    let matrix = Matrix::from_columns(bits, |bit| function(1 << bit) ^ function(0));
    crate::matrix::words_within(bits).all(|word| matrix.apply(word) ^ function(0) == function(word)).then_some(matrix)
}
