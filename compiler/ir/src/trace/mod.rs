//! Runs an entry on symbolic inputs: follows calls, unrolls loops and resolves memory.
//!
//! What is known at compile time is computed here and leaves no step. Everything else becomes a step,
//! with a node for the analysis. No decision about the code rests on a node unless a step guards it.

mod access;
mod allow;
mod arithmetic;
mod bulk;
mod call;
mod cells;
mod changes;
mod counters;
mod device;
mod effects;
mod entry;
mod feasible;
mod flow;
mod foreign;
mod fork;
mod handover;
mod indexed;
mod inputs;
mod interpret;
pub mod limits;
mod merge;
mod object;
mod output;
mod pointer;
mod steps;
mod value;

use std::rc::Rc;

pub use effects::{Effects, SELF_CONTAINED};
use hdd_masking::{Node, ProverOptions};
use hdd_syntax::{Fault, Problem, Symbol};
pub use output::*;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::cfg::Definition;
use crate::contract::{Contract, Inputs};
use crate::data_model::DataModel;

/// What the tracer needs from the world.
pub trait Program {
    /// What a name means in a unit: its own definition, or else an external one of another unit.
    fn resolve(&self, from: UnitId, name: Symbol) -> Option<(UnitId, Definition)>;

    /// Called often. It may unwind to cancel the trace.
    fn poll(&self) {}

    fn options(&self) -> Options {
        Options { prover: ProverOptions::default(), observes_memory: true }
    }
}

#[derive(Clone, Copy)]
pub struct Options {
    /// For deciding what an `allow` unmasks.
    pub prover: ProverOptions,
    /// Whether the leakage model sees one value stored over another.
    pub observes_memory: bool,
}

/// Traces a function of unit 0.
pub fn trace(program: &dyn Program, entry: Symbol, contract: &Contract) -> Trace {
    let mut guarded = Vec::new();
    let (first, mut next) = attempt(program, entry, contract, &guarded);
    while let Some(counter) = next.filter(|_| guarded.len() < limits::GUARDED_COUNTERS) {
        guarded.push(counter);
        let trace;
        (trace, next) = attempt(program, entry, contract, &guarded);
        if trace.problems.iter().all(|problem| problem.fault != Fault::Limit) {
            return trace;
        }
    }
    first
}

/// If it ends at a limit, also gives a counter that may be the cause.
fn attempt(
    program: &dyn Program,
    entry: Symbol,
    contract: &Contract,
    guarded: &[counters::Counter],
) -> (Trace, Option<counters::Counter>) {
    let mut tracer = Tracer {
        program,
        contract,
        model: contract.data_model(),
        entry,
        inputs: Inputs::new(contract),
        out: Trace::default(),
        steps: steps::Steps::default(),
        origin: Origin { frame: 0, site: Site::Function },
        last_loop: None,
        allow: None,
        allow_log: allow::Log::default(),
        changes: changes::Changes::default(),
        counters: counters::Counters::guarding(guarded),
        effects: FxHashMap::default(),
        source_reads: Vec::new(),
        unconfirmed_pointers: Vec::new(),
        warned: FxHashSet::default(),
        arm: None,
        work: 0,
        definitions: FxHashMap::default(),
        activations: Vec::new(),
        registers: Vec::new(),
        objects: object::Objects::default(),
        memory: FxHashMap::default(),
        indexes: Vec::new(),
        choices: Vec::new(),
        paths: feasible::Paths::default(),
        raw_secrets: FxHashSet::default(),
    };
    tracer.out.frames.push(Frame { unit: UnitId(0), function: entry, caller: None });
    let mut counter = None;
    let outcome = tracer.run_entry().and_then(|()| tracer.check_pointers_are_confirmed());
    match outcome.and_then(|()| tracer.check_sources_read_no_masks()) {
        Ok(()) => tracer.finish_steps(),
        Err(problem) => {
            // A loop on a secret has no end here, and the branch is the mistake to report.
            if problem.fault != Fault::Limit || !tracer.paths.is_under_secret_branch() {
                counter = tracer.unguarded_counter().filter(|_| problem.fault == Fault::Limit);
                tracer.out.problems.push(*problem);
            }
            tracer.out.is_cut_short = true;
            tracer.out.steps.clear();
        }
    }
    tracer.note_share_masks();
    let mut trace = Trace { input_names: tracer.inputs.into_names(), ..tracer.out };
    if trace.problems.iter().all(|problem| problem.fault != Fault::Limit) {
        allow::settle(&mut trace, tracer.allow_log, program);
        device::spare_clears(&mut trace, program);
    }
    (trace, counter)
}

type Traced<T> = Result<T, Box<Problem<Origin>>>;

/// The contents of every object that is alive on the current path.
type MemoryState = FxHashMap<object::ObjectId, Rc<cells::Contents>>;

struct Tracer<'a> {
    program: &'a dyn Program,
    contract: &'a Contract,
    model: DataModel,
    entry: Symbol,
    inputs: Inputs<'a>,
    out: Trace,
    steps: steps::Steps,
    origin: Origin,
    /// The latest backward jump, which is blamed when a limit is passed.
    last_loop: Option<Origin>,
    /// The innermost `allow` in force: an index into [`Trace::allows`].
    allow: Option<u32>,
    allow_log: allow::Log,
    changes: changes::Changes,
    effects: FxHashMap<(UnitId, Symbol), Rc<effects::Effects>>,
    counters: counters::Counters,
    source_reads: Vec<handover::SourceRead>,
    unconfirmed_pointers: Vec<inputs::UnconfirmedPointer>,
    warned: FxHashSet<(UnitId, Symbol, Site)>,
    arm: Option<u32>,
    work: u64,
    definitions: FxHashMap<(UnitId, Symbol), call::Resolved>,
    activations: Vec<call::Activation>,
    /// Those of all activations, one after another.
    registers: Vec<value::Val>,
    objects: object::Objects,
    memory: MemoryState,
    indexes: Vec<value::Index>,
    choices: Vec<value::Choice>,
    paths: feasible::Paths,
    raw_secrets: FxHashSet<Node>,
}

impl Tracer<'_> {
    fn error<T>(&self, fault: Fault, message: impl Into<String>) -> Traced<T> {
        Err(Box::new(Problem::new(fault, self.origin, message)))
    }

    fn error_with_help<T>(&self, fault: Fault, message: impl Into<String>, help: impl Into<String>) -> Traced<T> {
        Err(Box::new(Problem::new(fault, self.origin, message).with_help(help.into())))
    }

    /// Once for each place in the source.
    fn warn(&mut self, message: String, help: &str) {
        let frame = &self.out.frames[self.origin.frame as usize];
        if self.warned.insert((frame.unit, frame.function, self.origin.site)) {
            self.out.warnings.push(Problem::new(Fault::Hazard, self.origin, message).with_help(help.to_owned()));
        }
    }

    fn report(&mut self, kind: FindingKind, node: Node) {
        self.out.findings.push(Finding { kind, node, origin: self.origin });
    }
}
