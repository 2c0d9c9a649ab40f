//! The warnings on HD pairs.

use hdd_codegen::protect::Medium;
use hdd_masking::{Class, Expr, Graph, Node, Witness};
use rustc_hash::FxHashSet;

use super::locate::Locator;
use super::wording;
use crate::diagnostic::{Code, Diagnostic};
use crate::pipeline::chains::Chains;
use crate::pipeline::pairs::Pair;

/// One for each two places, however often a loop brings them together.
pub(super) fn describe(locator: &Locator<'_>, pairs: &[Pair], witnesses: &[Option<Witness>]) -> Vec<Diagnostic> {
    if pairs.is_empty() {
        return Vec::new();
    }
    let (chains, mut seen) = (Chains::of(locator.trace), FxHashSet::default());
    let secrets = some_secret_of_each(&locator.trace.graph);
    let place_of =
        |node: Node, pair: &Pair| chains.place(locator.value(node).map_or(pair.origin, |value| value.origin));
    let mut diagnostics = Vec::new();
    for (number, pair) in pairs.iter().enumerate() {
        if seen.insert((place_of(pair.old, pair), place_of(pair.new, pair), pair.is_single)) {
            let secret = secrets[pair.new.index()].or(secrets[pair.old.index()]);
            diagnostics.push(describe_pair(locator, pair, witnesses.get(number).and_then(Option::as_ref), secret));
        }
    }
    diagnostics
}

fn describe_pair(locator: &Locator<'_>, pair: &Pair, witness: Option<&Witness>, secret: Option<Node>) -> Diagnostic {
    let (old, new) = (locator.quoted(pair.old, "an earlier value"), locator.quoted(pair.new, "this value"));
    // A variable, or an expression in a loop, may be the name of both.
    let (old, new) =
        if old == new { (format!("an earlier value of {old}"), format!("a new value of {new}")) } else { (old, new) };
    let (verb, medium) = match pair.medium {
        Medium::Register => ("overwrites", "in a register"),
        Medium::Memory => ("overwrites", "in memory"),
        Medium::Bus => ("follows", "on the memory bus"),
    };
    let (code, operand) = if pair.is_single { (Code::HdSingle, "its operand ") } else { (Code::HdDouble, "") };
    let operand = if old.starts_with('`') { operand } else { "" };
    let effect = match witness {
        Some(witness) => format!("shows {}", wording::secrets(locator, &wording::shown_secrets(witness))),
        None => format!("may show {}", wording::secrets(locator, secret.as_slice())),
    };
    let message = format!("if {new} {verb} {operand}{old} {medium}, the change {effect}");
    let mut diagnostic = locator.diagnostic(code, pair.origin, message).with_label(format!("{new} {verb} {old} here"));
    for (node, name, role) in [(pair.old, &old, "the old value"), (pair.new, &new, "the new value")] {
        let Some(place) = locator.value(node).map(|value| locator.place(value.origin)) else { continue };
        if node == pair.old || (place.start, &place.file.path) != (diagnostic.place.start, &diagnostic.place.file.path)
        {
            let message = if name.starts_with('`') { format!("{role}, {name}") } else { role.to_owned() };
            diagnostic = diagnostic.with_related(place, message);
        }
    }
    diagnostic.notes.extend(witness.map(|witness| wording::witness(locator, witness, "their XOR")));
    diagnostic.with_help("`hdd build` keeps the two apart; another compiler may not")
}

/// By node. One pass serves all pairs, where a search from each would take quadratic time.
fn some_secret_of_each(graph: &Graph) -> Vec<Option<Node>> {
    let mut secrets: Vec<Option<Node>> = Vec::with_capacity(graph.len());
    for node in graph.nodes() {
        secrets.push(match graph.expr(node) {
            Expr::Input(Class::Secret, _) => Some(node),
            _ => graph.operands(node).find_map(|operand| secrets[operand.index()]),
        });
    }
    secrets
}
