//! Which values a small public quantity can still have on the current path. This is what ends a loop
//! on `public rounds in 0..=12`.

use std::rc::Rc;

use hdd_masking::{Expr, Graph, Node, Width};
use rustc_hash::FxHashMap;

/// The combinations of inputs that one table may hold.
const MOST_CASES: usize = 4097;
const MOST_ENTRIES_IN_ALL: usize = 1 << 25;
/// An undeclared quantity up to this size is enumerated all the same.
const SMALL: u64 = 255;
const MOST_DEPTH: usize = 256;

#[derive(Default)]
pub(super) struct Paths {
    tables: FxHashMap<Node, Option<Rc<Table>>>,
    entries: usize,
    /// The branches taken, outermost first.
    taken: Vec<Taken>,
    /// For each variable, which of its cases remain. All do if it is absent.
    remaining: Remaining,
}

type Remaining = FxHashMap<Node, Rc<[bool]>>;

struct Taken {
    condition: Node,
    is_nonzero: bool,
    is_public: bool,
    /// How many of the branches up to this one have no table.
    unranged: usize,
    remaining_before: Remaining,
}

/// A node's value for every combination of its variables' cases; the first variable counts fastest.
struct Table {
    variables: Vec<(Node, usize)>,
    values: Vec<u64>,
}

impl Paths {
    pub fn declare_range(&mut self, node: Node, width: Width, first: u64, last: u64) {
        let span = last.wrapping_sub(first) & width.mask();
        if span < MOST_CASES as u64 {
            let values = (0..=span).map(|step| first.wrapping_add(step) & width.mask());
            self.tables.entry(node).or_insert_with(|| Some(Table::variable(node, values.collect())));
        }
    }

    pub fn depth(&self) -> usize {
        self.taken.len()
    }

    pub fn unranged_depth(&self) -> usize {
        self.taken.last().map_or(0, |taken| taken.unranged)
    }

    pub fn is_under_secret_branch(&self) -> bool {
        self.taken.iter().any(|taken| !taken.is_public)
    }

    /// `is_public` is false for a branch that was reported.
    pub fn enter(&mut self, graph: &Graph, condition: Node, is_nonzero: bool, is_public: bool) {
        let table = self.table(graph, condition, 0);
        let unranged = self.unranged_depth() + usize::from(table.is_none() || !is_public);
        self.taken.push(Taken { condition, is_nonzero, is_public, unranged, remaining_before: self.remaining.clone() });
        let Some(table) = table else { return };
        let cases: Vec<usize> = self.cases(&table).filter(|&case| (table.values[case] != 0) == is_nonzero).collect();
        for (position, &(variable, count)) in table.variables.iter().enumerate() {
            let mut remains = vec![false; count];
            cases.iter().for_each(|&case| remains[table.digit(case, position)] = true);
            self.remaining.insert(variable, remains.into());
        }
    }

    pub fn leave(&mut self) {
        self.remaining = self.taken.pop().expect("a branch was entered").remaining_before;
    }

    /// Whether the node is nonzero on this path, if that is the same for all inputs.
    pub fn decide(&mut self, graph: &Graph, node: Node) -> Option<bool> {
        if let Some(value) = graph.as_const(node) {
            return Some(value != 0);
        }
        if let Some(taken) = self.taken.iter().find(|taken| are_alike(graph, taken.condition, node)) {
            return Some(taken.is_nonzero);
        }
        if let Expr::Select(condition, then, otherwise) = graph.expr(node)
            && let Some(is_nonzero) = self.decide(graph, condition)
        {
            return self.decide(graph, if is_nonzero { then } else { otherwise });
        }
        let table = self.table(graph, node, 0)?;
        let mut truths = self.cases(&table).map(|case| table.values[case] != 0);
        let first = truths.next()?;
        truths.all(|truth| truth == first).then_some(first)
    }

    /// The values that a public node can have on this path, in rising order.
    pub fn values(&mut self, graph: &Graph, node: Node) -> Option<Vec<u64>> {
        let table = self.table(graph, node, 0)?;
        let mut values: Vec<u64> = self.cases(&table).map(|case| table.values[case]).collect();
        values.sort_unstable();
        values.dedup();
        (!values.is_empty()).then_some(values)
    }

    fn cases<'t>(&self, table: &'t Table) -> impl Iterator<Item = usize> + use<'t> {
        let remaining: Vec<_> =
            table.variables.iter().map(|(variable, _)| self.remaining.get(variable).cloned()).collect();
        (0..table.values.len()).filter(move |&case| {
            remaining
                .iter()
                .enumerate()
                .all(|(position, remains)| remains.as_ref().is_none_or(|it| it[table.digit(case, position)]))
        })
    }

    fn table(&mut self, graph: &Graph, node: Node, depth: usize) -> Option<Rc<Table>> {
        if let Some(table) = self.tables.get(&node) {
            return table.clone();
        }
        if !graph.is_public(node) || depth > MOST_DEPTH || self.entries > MOST_ENTRIES_IN_ALL {
            return None;
        }
        let max = graph.bound(node).max;
        let as_variable = || (max <= SMALL).then(|| Table::variable(node, (0..=max).collect()));
        // A comparison of wide values is left to the list of branches, so that it counts as unranged.
        let is_comparison = matches!(graph.expr(node), Expr::Binary(op, ..) if op.is_comparison());
        let table = self.combine(graph, node, depth).or_else(|| if is_comparison { None } else { as_variable() });
        self.entries += table.as_ref().map_or(0, |table| table.values.len());
        self.tables.insert(node, table.clone());
        table
    }

    fn combine(&mut self, graph: &Graph, node: Node, depth: usize) -> Option<Rc<Table>> {
        let operands = graph.operands(node).map(|operand| Some((operand, self.table(graph, operand, depth + 1)?)));
        let operands: FxHashMap<Node, Rc<Table>> = operands.collect::<Option<_>>()?;
        let mut variables: Vec<_> = operands.values().flat_map(|table| table.variables.iter().copied()).collect();
        variables.sort_unstable();
        variables.dedup();
        let count =
            variables.iter().try_fold(1, |product, (_, count)| Some(product * count).filter(|&it| it <= MOST_CASES))?;
        let mut table = Table { variables, values: Vec::with_capacity(count) };
        for case in 0..count {
            let value = graph.evaluate(node, |operand| operands[&operand].value_in(&table, case))?;
            table.values.push(value);
        }
        Some(Rc::new(table))
    }
}

impl Table {
    fn variable(node: Node, values: Vec<u64>) -> Rc<Table> {
        Rc::new(Table { variables: vec![(node, values.len())], values })
    }

    fn digit(&self, case: usize, position: usize) -> usize {
        self.variables[..position].iter().fold(case, |case, (_, count)| case / count) % self.variables[position].1
    }

    /// Its value in a case of a table that has all its variables.
    fn value_in(&self, wider: &Table, case: usize) -> u64 {
        let digit = |variable| {
            wider.digit(case, wider.variables.iter().position(|it| it == variable).expect("it has them all"))
        };
        self.values[self.variables.iter().rev().fold(0, |index, variable| index * variable.1 + digit(variable))]
    }
}

/// The same node, or the same operation on the same nodes.
fn are_alike(graph: &Graph, first: Node, second: Node) -> bool {
    first == second || (matches!(graph.expr(first), Expr::Binary(..)) && graph.expr(first) == graph.expr(second))
}
