//! Advice as sentences and edits. Following it must never change what the program computes.

use hdd_masking::{Expr, Graph, Node, Op, Width};
use hdd_syntax::Place;
use rustc_hash::FxHashSet;

use crate::render::quoted;
use crate::report::locate::{Locator, enclosed, is_balanced, nesting};

/// How deep a term is printed if the source has no name for it.
const TERM_DEPTH: u32 = 3;
/// How many of the operations behind a value are read to see that it is a Boolean share.
const INSPECTED_NODES: usize = 4096;

/// What to do about a leak.
#[derive(Clone, Debug)]
pub struct Advice {
    pub message: String,
    /// Text to put in place of an expression, where the mend is that simple.
    pub edit: Option<(Place, String)>,
}

pub(in crate::report) fn advice(locator: &Locator<'_>, advice: &hdd_masking::Advice) -> Advice {
    match advice {
        hdd_masking::Advice::Refresh { operand } => Advice { message: refresh(locator, *operand), edit: None },
        hdd_masking::Advice::Reorder { result, operands } => reorder(locator, *result, operands),
    }
}

fn refresh(locator: &Locator<'_>, operand: Node) -> String {
    let how = refresh_of_input_share(locator, operand).unwrap_or_else(|| match is_boolean_share(locator, operand) {
        true => "XOR a new random value into it and into its sibling share".to_owned(),
        false => "put a new random value into it and take it out of a sibling share, by the operation that joins \
                  the two, so that their secret stays the same"
            .to_owned(),
    });
    format!("refresh {} first, in a copy of its shares: {how}", locator.quoted(operand, "one operand"))
}

/// The graph has the first share of an input as its clause's equation, solved for that share.
fn refresh_of_input_share(locator: &Locator<'_>, operand: Node) -> Option<String> {
    let graph = &locator.trace.graph;
    let share = match graph.expr(operand) {
        Expr::Binary(Op::SignExtend, _, narrow, _) => narrow,
        _ => operand,
    };
    locator.input_name(share)?;
    let (inverse, sibling, modulus) = match graph.expr(share) {
        Expr::Binary(op, _, _, sibling) => (op, sibling, None),
        Expr::SubMod(_, right, modulus) => match graph.expr(right) {
            Expr::SubMod(zero, sibling, _) if graph.as_const(zero) == Some(0) => (Op::Add, sibling, Some(modulus)),
            _ => (Op::Sub, right, Some(modulus)),
        },
        _ => return None,
    };
    let sibling = quoted(&locator.input_name(sibling)?);
    let modulo = modulus.map(|modulus| format!(", both modulo {modulus}")).unwrap_or_default();
    match inverse {
        Op::Xor => Some(format!("XOR a new random value into it and into {sibling}")),
        Op::Sub => Some(format!("add a new random value to it and subtract it from {sibling}{modulo}")),
        Op::Add => Some(format!("add a new random value to it and to {sibling}{modulo}")),
        _ => None,
    }
}

/// Whether it comes by bitwise operations and tables from shares that are joined by XOR alone.
fn is_boolean_share(locator: &Locator<'_>, node: Node) -> bool {
    let graph = &locator.trace.graph;
    let (mut pending, mut seen) = (vec![(node, false)], FxHashSet::default());
    while let Some((node, is_in_clause)) = pending.pop().filter(|_| seen.len() < INSPECTED_NODES) {
        let is_in_clause = is_in_clause || locator.input_name(node).is_some();
        let is_boolean = match graph.expr(node) {
            Expr::Input(..) | Expr::Binary(Op::Xor, ..) => true,
            _ if is_in_clause => false,
            Expr::Binary(op, ..) => op.is_bitwise() || op.is_shift() || op == Op::SignExtend,
            Expr::Lookup(..) | Expr::Mux(..) | Expr::Select(..) => true,
            _ => false,
        };
        if !is_boolean {
            return false;
        }
        let operands = graph.operands(node).filter(|&operand| !graph.is_public(operand) && seen.insert(operand));
        pending.extend(operands.map(|operand| (operand, is_in_clause)));
    }
    seen.len() < INSPECTED_NODES
}

fn reorder(locator: &Locator<'_>, result: Node, operands: &[Node]) -> Advice {
    let (graph, place) = (&locator.trace.graph, locator.value(result).map(|value| locator.place(value.origin)));
    let (written, xors) = (xor_terms(place.as_ref().map_or("", Place::text)), xors(graph, result, operands));
    let names: Vec<_> = operands.iter().map(|&operand| term(locator, operand, &written)).collect();
    let join = |prefers_inputs: bool| {
        let spell = |(&operand, name): (&Node, &Option<String>)| {
            let over_inputs = graph.print(operand, TERM_DEPTH, &|node| locator.operand_name(node));
            let name = name.clone().filter(|_| !prefers_inputs || over_inputs.contains('…'));
            cast(graph, &xors, operand).unwrap_or_default() + &enclosed(name.unwrap_or(over_inputs))
        };
        operands.iter().zip(&names).map(spell).collect::<Vec<_>>().join(" ^ ")
    };
    let chain = join(false);
    let edit = place.clone().filter(|_| xor_terms(&chain) == written).map(|place| (place, chain.clone()));
    // In a loop, or with a variable that is assigned again, one text stands for several values.
    let partial_sums: Vec<_> = xors[1..].iter().map(|&xor| locator.spelling(xor)).collect();
    let is_ambiguous = |(at, name): (usize, &Option<String>)| {
        name.is_some() && (names[..at].contains(name) || partial_sums.contains(name))
    };
    let shown = if edit.is_none() && names.iter().enumerate().any(is_ambiguous) { join(true) } else { chain };
    let shown = quoted(&shown.lines().map(str::trim).collect::<Vec<_>>().join(" "));
    Advice { message: format!("XOR in this order, from left to right, and each step is safe: {shown}"), edit }
}

/// The operations that make `result` of the terms, itself first.
fn xors(graph: &Graph, result: Node, terms: &[Node]) -> Vec<Node> {
    let (mut xors, mut next) = (vec![result], 0);
    while let Some(&xor) = xors.get(next) {
        xors.extend(graph.operands(xor).filter(|operand| !terms.contains(operand)));
        next += 1;
    }
    xors
}

/// An operand of a chain of XORs, spelt as one of the `written` terms if it can be found among them.
fn term(locator: &Locator<'_>, node: Node, written: &[&str]) -> Option<String> {
    let variables = locator.trace.assignments.iter().filter(|it| it.node == Some(node)).map(|it| it.name.to_string());
    let mut names = locator.expression(node).into_iter().chain(locator.input_name(node)).chain(variables);
    let is_written = |name: &String| xor_terms(name).iter().all(|term| written.contains(term));
    names.find(is_written).or_else(|| locator.spelling(node))
}

/// How C widens a signed term depends on its neighbours, so in another order it needs a cast to keep its value.
fn cast(graph: &Graph, xors: &[Node], term: Node) -> Option<String> {
    if let Expr::Binary(Op::SignExtend, Width::W64, ..) = graph.expr(term) {
        return Some("(int64_t)".to_owned());
    }
    let width_of = |xor: Node| if let Expr::Binary(_, width, ..) = graph.expr(xor) { Some(width) } else { None };
    let width = width_of(*xors.iter().find(|&&xor| graph.operands(xor).any(|operand| operand == term))?)?;
    let may_be_negative = graph.bound(term).max > width.mask() >> 1;
    (may_be_negative && width < width_of(xors[0])?).then(|| format!("(uint{}_t)", width.bits()))
}

/// The texts that an expression joins by `^`, without their parentheses, sorted.
fn xor_terms(expression: &str) -> Vec<&str> {
    let (mut pending, mut terms) = (vec![expression], Vec::new());
    while let Some(text) = pending.pop().map(str::trim) {
        let inner = text.strip_prefix('(').and_then(|rest| rest.strip_suffix(')')).filter(|inner| is_balanced(inner));
        let mut depth = 0;
        let is_outer_xor = |character: char| {
            depth += nesting(character);
            depth == 0 && character == '^'
        };
        match (inner, text.split_once(is_outer_xor)) {
            (Some(inner), _) => pending.push(inner),
            (None, Some((first, rest))) => pending.extend([first, rest]),
            (None, None) => terms.push(text),
        }
    }
    terms.sort_unstable();
    terms
}
