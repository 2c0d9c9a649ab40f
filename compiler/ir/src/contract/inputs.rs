//! Graph nodes for the inputs.

use hdd_masking::{Class, Expr, Graph, Node, Op, Width};
use rustc_hash::FxHashMap;

use super::coverage::Cover;
use super::rule::{Distribution, Rule, Sum, Values};
use super::{Contract, InputCell, Object, Pin, Pinned};

/// The input nodes of one run of an entry, made as they are asked for.
pub struct Inputs<'c> {
    contract: &'c Contract,
    /// By the first byte of each scalar.
    cells: FxHashMap<(Object, i64), InputCell>,
    names: InputNames,
}

/// Where each input node came from.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct InputNames {
    /// By rising node, each with the index of its rule.
    pub(super) origins: Vec<(Node, usize, Origin)>,
}

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Origin {
    Cell(Object, i64),
    /// The sum of the shares at these indexes.
    Secret(Values),
}

impl<'c> Inputs<'c> {
    pub fn new(contract: &'c Contract) -> Inputs<'c> {
        Inputs { contract, cells: FxHashMap::default(), names: InputNames::default() }
    }

    /// The scalar that holds a byte, the same each time it is asked for. `None` if no clause covers
    /// it, and for pointers, which are public and need no clause.
    pub fn cell(&mut self, graph: &mut Graph, object: &Object, offset: i64) -> Option<InputCell> {
        if let Some(&Pin { offset, content: Pinned::Integer(width, value), .. }) = self.contract.pin(object, offset) {
            let cell =
                || InputCell { range: Some((value, value)), ..InputCell::plain(offset, width, graph.constant(value)) };
            return Some(*self.cells.entry((object.clone(), offset)).or_insert_with(cell));
        }
        let cover = self.contract.cover(object, offset).ok()??;
        self.covered_cell(graph, object, cover)
    }

    /// The same scalar after it has changed: a new value under its clause. `None` unless that clause is
    /// `public`, `fix` or `random each`.
    pub fn redraw(&mut self, graph: &mut Graph, object: &Object, offset: i64) -> Option<InputCell> {
        if self.contract.pin(object, offset).is_some() {
            return self.cell(graph, object, offset);
        }
        let cover = self.contract.cover(object, offset).ok()??;
        cover.distribution.filter(|it| it.class == Class::Public || it.is_fresh_on_each_read)?;
        self.new_cell(graph, object, cover)
    }

    /// The scalars that have been asked for, and the other shares of their secrets.
    pub(crate) fn cells(&self) -> impl Iterator<Item = (&Object, &InputCell)> {
        self.cells.iter().map(|((object, _), cell)| (object, cell))
    }

    pub fn into_names(self) -> InputNames {
        self.names
    }

    fn covered_cell(&mut self, graph: &mut Graph, object: &Object, cover: Cover) -> Option<InputCell> {
        let key = (object.clone(), cover.scalar.offset);
        if let Some(&cell) = self.cells.get(&key) {
            return Some(cell);
        }
        let cell = self.new_cell(graph, object, cover)?;
        self.cells.insert(key, cell);
        Some(cell)
    }

    fn new_cell(&mut self, graph: &mut Graph, object: &Object, cover: Cover) -> Option<InputCell> {
        let (offset, width) = (cover.scalar.offset, cover.scalar.width);
        let node = match cover.distribution {
            Some(Distribution { class, range: None, .. }) => graph.input(class, cover.scalar.max),
            Some(Distribution { class: Class::Random, range: Some((first @ 1.., last)), .. }) => {
                let distance = graph.input(Class::Random, last.wrapping_sub(first) & width.mask());
                self.names.origins.push((distance, cover.rule, Origin::Cell(object.clone(), offset)));
                let first = graph.constant(first);
                graph.binary(Op::Add, width, distance, first)
            }
            Some(Distribution { class, range: Some((first, last)), .. }) => {
                graph.input(class, if first <= last { last } else { cover.scalar.max })
            }
            None => self.first_share(graph, &cover)?,
        };
        self.names.origins.push((node, cover.rule, Origin::Cell(object.clone(), offset)));
        let is_raw_secret = cover.distribution.is_some_and(|it| it.class == Class::Secret);
        let range = cover.distribution.filter(|it| it.class == Class::Public).and_then(|it| it.range);
        let is_fresh_on_each_read = cover.distribution.is_some_and(|it| it.is_fresh_on_each_read);
        let is_random = cover.distribution.is_some_and(|it| it.class == Class::Random);
        let is_lone_mask = is_random && !is_fresh_on_each_read && !cover.is_share;
        Some(InputCell { offset, width, node, is_raw_secret, is_fresh_on_each_read, is_lone_mask, range })
    }

    fn first_share(&mut self, graph: &mut Graph, cover: &Cover) -> Option<Node> {
        let rule: &Rule = &self.contract.rules[cover.rule];
        let mut masks = Vec::new();
        for term in &rule.terms[1..] {
            let (object, offset) = term.address(&cover.values)?;
            let mask = self.contract.cover(&object, offset).ok()??;
            let is_as_declared = (mask.distribution, mask.scalar.offset, mask.scalar.width)
                == (Some(rule.distribution), offset, cover.scalar.width);
            masks.push(self.covered_cell(graph, &object, is_as_declared.then_some(mask)?)?.node);
        }
        let last = rule.distribution.range.map(|(_, last)| last);
        let secret = graph.input(Class::Secret, last.unwrap_or(cover.scalar.max));
        self.names.origins.push((secret, cover.rule, Origin::Secret(cover.values.clone())));
        let modulus = last.map(|last| last as u32 + 1);
        Some(Group { graph, width: cover.scalar.width, modulus, masks }.solve(rule.sum.as_ref()?, secret))
    }
}

impl InputCell {
    fn plain(offset: i64, width: Width, node: Node) -> InputCell {
        InputCell {
            offset,
            width,
            node,
            is_raw_secret: false,
            is_fresh_on_each_read: false,
            is_lone_mask: false,
            range: None,
        }
    }
}

/// Arithmetic on the shares of one secret.
struct Group<'g> {
    graph: &'g mut Graph,
    width: Width,
    modulus: Option<u32>,
    masks: Vec<Node>,
}

impl Group<'_> {
    /// The first share for which the sum has this value.
    fn solve(&mut self, sum: &Sum, value: Node) -> Node {
        match sum {
            Sum::Share(_) => value,
            Sum::Binary(op, operands) => {
                let inverse = match op {
                    Op::Add => Op::Sub,
                    Op::Sub => Op::Add,
                    _ => Op::Xor,
                };
                let right = self.evaluate(&operands[1]);
                let left = self.apply(inverse, value, right);
                self.solve(&operands[0], left)
            }
            Sum::Rotl(operand, count) => {
                let unrotated = self.rotate(value, u64::from(self.width.bits()) - count);
                self.solve(operand, unrotated)
            }
        }
    }

    fn evaluate(&mut self, sum: &Sum) -> Node {
        match sum {
            Sum::Share(index) => self.masks[index - 1],
            Sum::Binary(op, operands) => {
                let (left, right) = (self.evaluate(&operands[0]), self.evaluate(&operands[1]));
                self.apply(*op, left, right)
            }
            Sum::Rotl(operand, count) => {
                let operand = self.evaluate(operand);
                self.rotate(operand, *count)
            }
        }
    }

    fn apply(&mut self, op: Op, left: Node, right: Node) -> Node {
        match (op, self.modulus) {
            (Op::Sub, Some(modulus)) => self.graph.add(Expr::SubMod(left, right, modulus)),
            (Op::Add, Some(_)) => {
                let zero = self.graph.constant(0);
                let negated = self.apply(Op::Sub, zero, right);
                self.apply(Op::Sub, left, negated)
            }
            _ => self.graph.binary(op, self.width, left, right),
        }
    }

    fn rotate(&mut self, value: Node, count: u64) -> Node {
        let count = self.graph.constant(count);
        self.graph.binary(Op::Rotl, self.width, value, count)
    }
}
