//! Checks the machine code of any compiler against a contract.
//!
//! An entry is executed on symbolic inputs. Each instruction leaves *probes*: the values that it writes
//! to registers, and the pairs of values that follow each other in a register, in a cell or on the bus.
//! The prover then judges every probe.
//!
//! This crate shares `hdd_machine` with hdd's back end, and knows nothing else of it. What it does not understand
//! ends the run with a problem.

mod allow;
mod caller;
mod entry;
mod explore;
mod fingerprint;
mod foreign;
mod image;
mod joins;
mod judge;
mod machine;
mod memory;
mod opaque;
mod paths;
mod probes;
mod repetition;
mod saves;
mod terms;
mod x86;

use std::collections::BTreeSet;
use std::rc::Rc;
use std::sync::Arc;

use hdd_ir::cfg::{Data, Signature};
use hdd_ir::contract::{Contract, InputNames, Object};
use hdd_machine::Model;
use hdd_masking::{Graph, Node, ProverOptions, Width, Witness};
use hdd_syntax::{Fault, Problem, Symbol};
use rustc_hash::FxHashMap;

pub use crate::fingerprint::Fingerprint;
pub use crate::image::{CallGraph, CopyKind, Image, Line, Location, NoEntry, Replaceable, UncheckedCopy};
use crate::machine::Machine;
use crate::terms::Terms;

const PROBES_BEFORE_A_LIMIT: usize = 1000;

/// Runs one entry under each way in which its arguments may alias, and judges all that it does.
pub fn verify(image: &Image, task: &Task<'_>) -> Verification {
    let mut machine = Machine::new(image, task);
    let problem = machine.run_entry().err().map(|problem| *problem);
    let Machine { mut terms, probes, objects, drawn, caller, .. } = machine;
    // A run that passes a limit has as a rule gone round one loop very often.
    let is_endless = problem.as_ref().is_some_and(|problem| problem.fault == Fault::Limit);
    let judged = if is_endless { probes.list.len().min(PROBES_BEFORE_A_LIMIT) } else { probes.list.len() };
    let (findings, values) = judge::judge(&mut terms, &probes.list[..judged], task);
    let findings = findings.into_iter().map(|it| it.into_finding(&objects, image, task.contract)).collect();
    let (Terms { graph, joints, .. }, input_names) = (terms, objects.inputs.into_names());
    Verification { graph, input_names, drawn, joints, findings, values, leftovers: caller.leftovers, problem }
}

pub struct Task<'a> {
    /// From [`Image::function`].
    pub address: u64,
    pub signature: &'a Signature,
    pub contract: &'a Contract,
    /// The entry is `main`, so each global still has its initialiser.
    pub starts_program: bool,
    pub model: Model,
    /// How many values the C code computes. The machine code may compute a multiple of that.
    pub source_values: usize,
    pub prover: ProverOptions,
    pub source: &'a dyn Source,
}

/// What an object does not say of itself.
pub trait Source {
    /// Whether a line lies under an `allow` clause.
    fn allows(&self, line: Line) -> bool;

    /// The comparisons that `allow` clauses publish, wherever the machine code makes them.
    fn allowed_comparisons(&self) -> &[Fingerprint] {
        &[]
    }

    /// Whether the C code reads only what its clauses cover, and branches only on public values. The memory
    /// that no clause covers is then output, and a trap on a masked value is a check that never fails.
    fn is_accepted(&self) -> bool;

    /// The width of the integer that a function returns.
    fn result_width(&self, function: Symbol) -> Option<Width>;

    /// For a function that no source defines, and whose results the C code does not use.
    fn opaque(&self, function: Symbol) -> Option<Opaque>;

    /// What the contract calls a symbol of the object. A local one comes with the name of its file, if that is known.
    fn global_name(&self, symbol: &str, _file: Option<&str>) -> Symbol {
        Symbol::new(symbol)
    }

    /// Whether a scalar under a `public` clause may have another value at each load.
    fn is_volatile_input(&self, _input: &Object, _offset: i64) -> bool {
        false
    }

    /// Whether that holds for public data that the entry has stored where no clause applies, perhaps in a global.
    fn is_volatile_store(&self, _global: &dyn Fn() -> Option<Symbol>) -> bool {
        false
    }

    /// For a function under a clause. `None` if its code does not tell.
    fn effects(&self, _function: Symbol) -> Option<Rc<Effects>> {
        None
    }

    /// The definition of a global that the object leaves undefined.
    fn data(&self, name: Symbol) -> Option<Arc<Data>>;

    /// Called often. It may unwind to cancel the work.
    fn poll(&self) {}
}

/// The most that any call in the source passes to a function.
#[derive(Clone, Copy, Default)]
pub struct Opaque {
    pub registers: usize,
    pub stack_bytes: u64,
    /// By value or by pointer.
    pub is_given_secrets: bool,
}

/// All that a function may write: some globals, and what its arguments point to.
pub struct Effects {
    /// As [`Source::global_name`] gives them.
    pub variables: Vec<Symbol>,
    /// How many registers carry its arguments.
    pub registers: usize,
}

pub struct Verification {
    pub graph: Graph,
    pub input_names: InputNames,
    /// The fresh values, in order, each with the function that gave it.
    pub drawn: Vec<(Node, Symbol)>,
    /// The nodes that stand for more than 64 bits, each with its words from the lowest.
    pub joints: FxHashMap<Node, Vec<Node>>,
    /// At most one for each instruction, by rising address.
    pub findings: Vec<Finding>,
    /// How many of the values in registers are RUD, SID and UKD. Public ones are not counted.
    pub values: [usize; 3],
    /// The scratch registers, and the stack, in which the caller finds shares or masks after the return.
    pub leftovers: BTreeSet<String>,
    /// Why the run stopped short, and the address of the instruction.
    pub problem: Option<Problem<u64>>,
}

pub struct Finding {
    pub address: u64,
    pub kind: Kind,
    /// A register such as `%rax`, a cell such as `s[0]`, or `bus`. Empty for a branch or an address.
    pub storage: String,
    /// What the storage held, and the instruction that had put it there.
    pub old: Option<(Node, Option<u64>)>,
    pub new: Node,
    pub premise: Option<Premise>,
    pub evidence: Evidence,
}

/// What code outside the object may do, and a finding takes it to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Premise {
    CallerKeepsArgument,
    CalleeSaves,
    LibraryCopies,
    LinkerRelaxes,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Kind {
    Branch,
    /// A branch under `allow`. Its condition must say nothing about the masks.
    AllowedBranch,
    /// A call gives a secret or a share to code that is not followed.
    Escape,
    /// The new value of a register, or one that an instruction computes in memory.
    Value,
    Address,
    /// An instruction replaces its own operand.
    Update,
    Overwrite,
    Bus,
}

pub enum Evidence {
    Witness(Witness),
    /// A search found none.
    NoWitness,
    /// None was sought: a branch needs none, and the searches of one entry have a budget.
    NotSought,
}
