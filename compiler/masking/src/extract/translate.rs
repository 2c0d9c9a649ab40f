//! Nodes as gates.

use rustc_hash::FxHashMap;

use crate::circuit::{Gate, Sum, Table, Wire};
use crate::{Expr, Graph, ListId, Node, Op, TableId, Width};

/// How deep the entries of a list are compared.
const TEMPLATE_DEPTH: u32 = 8;

/// Where the gates of a node go.
pub trait Builder {
    fn wire(&mut self, operand: Node) -> Wire;
    fn push(&mut self, gate: Gate) -> Wire;
}

pub struct Translator<'g> {
    graph: &'g Graph,
    tables: FxHashMap<TableId, Table>,
    templates: FxHashMap<ListId, Option<Template>>,
}

/// The one expression that all entries of a list follow, but for their constants. With it, a read
/// of a recomputed table `[S[0] ^ n, S[1] ^ n, …]` at `i` is `S[i] ^ n`.
enum Template {
    Const(u64),
    Shared(Node),
    /// The constant of the entry that is read.
    Column(Table),
    Binary(Op, Width, Box<[Template; 2]>),
    Lookup(Table, Box<Template>),
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Entry {
    Const(u64),
    Node(Node),
}

impl<'g> Translator<'g> {
    pub fn new(graph: &'g Graph) -> Translator<'g> {
        Translator { graph, tables: FxHashMap::default(), templates: FxHashMap::default() }
    }

    /// The nodes whose wires `translate` asks for.
    pub fn each_operand(&mut self, node: Node, mut visit: impl FnMut(Node)) {
        let graph = self.graph;
        graph.each_direct_operand(node, &mut visit);
        if let Expr::Mux(list, index) = graph.expr(node) {
            match self.template(list, index) {
                Some(template) => template.each_shared(&mut visit),
                None => graph.list(list).iter().copied().for_each(visit),
            }
        }
    }

    /// `None` for an input, an unknown or a cut. A reveal is its operand.
    pub fn translate(&mut self, node: Node, builder: &mut impl Builder) -> Option<Wire> {
        let graph = self.graph;
        let gate = match graph.expr(node) {
            Expr::Input(..) | Expr::Unknown(_) | Expr::Cut => return None,
            Expr::Reveal(operand) => return Some(builder.wire(operand)),
            Expr::Const(value) => Gate::Const(value),
            Expr::Binary(op, width, left, right) => Gate::Binary(op, width, builder.wire(left), builder.wire(right)),
            Expr::SubMod(_, _, 1) => Gate::Const(0),
            Expr::SubMod(left, right, modulus) => {
                let top = u64::from(modulus) - 1;
                Gate::Sum(Sum { top, terms: vec![(builder.wire(left), 1), (builder.wire(right), top)], constant: 0 })
            }
            Expr::Select(condition, then, otherwise) => {
                Gate::Select(builder.wire(condition), builder.wire(then), builder.wire(otherwise))
            }
            Expr::Lookup(table, index) => Gate::Lookup(self.table(table), builder.wire(index)),
            Expr::Mux(list, index) => {
                let wire = builder.wire(index);
                match self.template(list, index) {
                    Some(template) => return Some(template.build(wire, builder)),
                    None => Gate::Mux(graph.list(list).iter().map(|&entry| builder.wire(entry)).collect(), wire),
                }
            }
        };
        Some(builder.push(gate))
    }

    fn table(&mut self, table: TableId) -> Table {
        self.tables.entry(table).or_insert_with(|| Table::new(self.graph.table(table).clone())).clone()
    }

    fn template(&mut self, list: ListId, index: Node) -> Option<&Template> {
        let nodes = self.graph.list(list);
        (self.graph.bound(index).max < nodes.len() as u64).then_some(())?;
        if !self.templates.contains_key(&list) {
            let entries: Vec<Entry> = nodes.iter().map(|&node| self.entry(node)).collect();
            let template = self.unify(&entries, TEMPLATE_DEPTH);
            self.templates.insert(list, template);
        }
        self.templates[&list].as_ref()
    }

    fn entry(&self, node: Node) -> Entry {
        self.graph.as_const(node).map_or(Entry::Node(node), Entry::Const)
    }

    fn unify(&mut self, entries: &[Entry], depth: u32) -> Option<Template> {
        let are_same = entries.iter().all(|&entry| entry == entries[0]);
        let model = match *entries.iter().max()? {
            Entry::Const(value) if are_same => return Some(Template::Const(value)),
            Entry::Node(node) if are_same => return Some(Template::Shared(node)),
            Entry::Const(_) => {
                let value = |entry: &Entry| if let Entry::Const(value) = *entry { value } else { 0 };
                return Some(Template::Column(Table::new(entries.iter().map(value).collect())));
            }
            Entry::Node(node) => node,
        };
        let depth = depth.checked_sub(1)?;
        let nodes = entries.iter().map(|&entry| if let Entry::Node(node) = entry { Some(node) } else { None });
        match self.graph.expr(model) {
            Expr::Binary(op, width, ..) => {
                let model = self.operands(model, op, width)?;
                let operands = nodes.map(|node| self.operands_like(node?, op, width, model));
                let (lefts, rights): (Vec<_>, Vec<_>) = operands.collect::<Option<_>>()?;
                Some(Template::Binary(op, width, Box::new([self.unify(&lefts, depth)?, self.unify(&rights, depth)?])))
            }
            Expr::Lookup(table, _) => {
                let index = |node: Option<Node>| match self.graph.expr(node?) {
                    Expr::Lookup(own, index) if self.graph.table(own) == self.graph.table(table) => {
                        Some(self.entry(index))
                    }
                    _ => None,
                };
                let indices: Vec<Entry> = nodes.map(index).collect::<Option<_>>()?;
                Some(Template::Lookup(self.table(table), Box::new(self.unify(&indices, depth)?)))
            }
            _ => None,
        }
    }

    /// With a constant on the right, where the order is free.
    fn operands(&self, node: Node, op: Op, width: Width) -> Option<(Entry, Entry)> {
        let Expr::Binary(own_op, own_width, left, right) = self.graph.expr(node) else { return None };
        let is_swapped = op.is_commutative() && self.graph.as_const(left).is_some();
        let (left, right) = if is_swapped { (right, left) } else { (left, right) };
        ((own_op, own_width) == (op, width)).then(|| (self.entry(left), self.entry(right)))
    }

    /// An entry `x ^ 0` may have been simplified to `x`.
    fn operands_like(&self, node: Node, op: Op, width: Width, model: (Entry, Entry)) -> Option<(Entry, Entry)> {
        let has_zero =
            matches!(op, Op::Xor | Op::Or | Op::Add | Op::Sub) && self.graph.bound(node).bits <= width.mask();
        let bare = has_zero.then_some((Entry::Node(node), Entry::Const(0)));
        bare.filter(|bare| bare.0 == model.0).or_else(|| self.operands(node, op, width)).or(bare)
    }
}

impl Template {
    fn each_shared(&self, visit: &mut impl FnMut(Node)) {
        match self {
            Template::Const(_) | Template::Column(_) => {}
            Template::Shared(node) => visit(*node),
            Template::Binary(_, _, operands) => operands.iter().for_each(|operand| operand.each_shared(visit)),
            Template::Lookup(_, index) => index.each_shared(visit),
        }
    }

    fn build(&self, index: Wire, builder: &mut impl Builder) -> Wire {
        let gate = match self {
            Template::Shared(node) => return builder.wire(*node),
            Template::Const(value) => Gate::Const(*value),
            Template::Column(table) => Gate::Lookup(table.clone(), index),
            Template::Binary(op, width, operands) => {
                Gate::Binary(*op, *width, operands[0].build(index, builder), operands[1].build(index, builder))
            }
            Template::Lookup(table, inner) => Gate::Lookup(table.clone(), inner.build(index, builder)),
        };
        builder.push(gate)
    }
}
