//! The final check. It replays the finished code, which proves the data flow, and then proves each risk safe.
//!
//! Code is free of leaks if no register gets a UKD value, every overwrite that the model observes is proved safe,
//! and nothing masked is left behind at a call or at the end.

mod frame;
#[cfg(test)]
mod tests;

use hdd_masking::{Class, Effort, Graph, Node, Op, Prover, Verdict, Width};

pub use self::frame::{check_frame, check_slots};
use super::mir::{self, Function};
use super::oracle::{Oracle, assume_types};
use super::replay::{Event, Expr, Meaning, Risk, Term, Terms, replay};
use super::target::RegisterSet;
use super::{Task, Violation, ViolationKind};

pub struct Outcome {
    pub violations: Vec<Violation>,
    pub used: RegisterSet,
}

/// Without an oracle, only the data flow is checked.
pub fn check(code: &Function, task: &Task<'_>, oracle: Option<&mut Oracle<'_>>) -> Result<Outcome, Violation> {
    let replayed = replay(code, task)?;
    let registers = task.isa().registers();
    if replayed.written & !registers.allocatable() != 0 {
        return Err(Violation::miscompiled(0, "a register that points into the frame is written".to_owned()));
    }
    let mut violations = Vec::new();
    if let Some(oracle) = oracle {
        let watched = || replayed.events.iter().filter(|event| !event.is_allowed(code, task));
        let mut compounds = prove_compounds(watched(), &replayed.terms, task).into_iter();
        violations.extend(watched().filter_map(|event| match event.risk {
            Risk::Compound { .. } if compounds.next() == Some(true) => None,
            _ => judge(event, code, task, oracle),
        }));
    }
    Ok(Outcome { violations, used: replayed.used })
}

fn judge(event: &Event, code: &Function, task: &Task<'_>, oracle: &mut Oracle<'_>) -> Option<Violation> {
    const NOT_PROVED: &str = "overwrites one value with another, and their XOR is not proved safe";
    let overwrite = || if event.is_inseparable(code) { ViolationKind::Inseparable } else { ViolationKind::Pair };
    let (kind, reason, pair) = match event.risk {
        Risk::Unmasked(_) => (ViolationKind::Unmasked, "shows a value that is not masked", None),
        Risk::Pair { old, new } if task.is_unsafe(old) || task.is_unsafe(new) => {
            // The whole trace may settle a pair with a raw secret, but a UKD value shows anyway.
            let has_raw_end = !task.window.has_random(old) || !task.window.has_random(new);
            (!oracle.proves(old, new, Effort::Counting)).then_some((
                ViolationKind::Unmasked,
                NOT_PROVED,
                has_raw_end.then_some((old, new)),
            ))?
        }
        Risk::Pair { old, new } => {
            (!oracle.proves(old, new, Effort::Counting)).then(|| (overwrite(), NOT_PROVED, Some((old, new))))?
        }
        Risk::Compound { old: Terms::ZERO, .. } => {
            (ViolationKind::Inseparable, "writes a by-product that is not proved safe", None)
        }
        Risk::Compound { .. } => (overwrite(), NOT_PROVED, None),
        Risk::Unrelated { .. } => (overwrite(), "overwrites a value that may be a share", None),
        Risk::Leftover => (ViolationKind::Pair, "is followed by other code while a masked value remains", None),
    };
    let inst = code.inst(event.position);
    Some(Violation {
        kind,
        step: inst.step,
        message: format!("`{}` {reason}", mir::print_inst(inst, task.isa())),
        pair,
    })
}

/// Whether each compound risk is safe. They are rare, and need a copy of the window that has nodes for their terms.
fn prove_compounds<'e>(events: impl Iterator<Item = &'e Event>, terms: &Terms, task: &Task<'_>) -> Vec<bool> {
    let ends = |event: &Event| if let Risk::Compound { old, new } = event.risk { Some([old, new]) } else { None };
    let compounds: Vec<[Term; 2]> = events.filter_map(ends).collect();
    if compounds.is_empty() {
        return Vec::new();
    }
    let mut graph = task.window.clone();
    let nodes: Vec<_> = compounds.iter().map(|ends| ends.map(|term| node_of(term, terms, &mut graph))).collect();
    let mut prover = Prover::new(&graph, task.options.prover);
    assume_types(&mut prover, task);
    let is_proved = |(ends, nodes): (&[Term; 2], [Option<Node>; 2])| match nodes {
        [_, Some(new)] if ends[0] == Terms::ZERO => prover.value(new, Effort::Counting) != Verdict::Unknown,
        [Some(old), Some(new)] => prover.pair(old, new, Effort::Counting),
        _ => false,
    };
    compounds.iter().zip(nodes).map(is_proved).collect()
}

fn node_of(term: Term, terms: &Terms, graph: &mut Graph) -> Option<Node> {
    Some(match (terms.meaning(term), terms.expr(term)) {
        (_, Expr::Const(value)) => graph.constant(value),
        (Meaning::Value(node), _) => node,
        (Meaning::Public, _) => graph.input(Class::Public, terms.bits(term)),
        (_, Expr::Binary(op, width, left, right)) => {
            let (left, right) = (node_of(left, terms, graph)?, node_of(right, terms, graph)?);
            graph.binary(op, width, left, right)
        }
        (_, Expr::Splice { high, low, width }) => {
            let (high, low, kept) =
                (node_of(high, terms, graph)?, node_of(low, terms, graph)?, graph.constant(!width.mask()));
            let high = graph.binary(Op::And, Width::W64, high, kept);
            graph.binary(Op::Xor, Width::W64, high, low)
        }
        _ => return None,
    })
}
