//! The protected back end. A [`Cutter`] cuts a trace into regions, [`draft`] and [`protect`] compile each on its own,
//! and [`link`] joins them into a function.
//!
//! At a border between regions every live value is in a slot, and every register and free slot holds nothing
//! secret. So regions are compiled and checked apart, in any order. Only `target` knows an instruction set.

mod allocate;
mod check;
mod constrain;
mod cut;
mod link;
mod mir;
mod oracle;
mod order;
mod pack;
mod repair;
mod replay;
mod schedule;
mod select;
mod spill;
mod target;

use std::sync::Arc;

pub use cut::{Body, Cutter, Layout, Region};
use hdd_ir::trace::{Action, Temp};
pub use hdd_machine::{Medium, Model};
use hdd_masking::{Facts, Graph, Node, ProverOptions, Width};
pub use link::link;
pub use repair::Repairs;
pub use target::Target;

use self::constrain::Forms;
use self::mir::Function;
use self::oracle::Oracle;
use self::target::Encoded;

/// The passes whose output can be printed, in order.
pub const PASSES: [&str; 7] = ["select", "spill", "allocate", "replay", "constrain", "reallocate", "repair"];

/// Compiles a region with no regard for leaks, to find out which values would overwrite each other.
pub fn draft(task: &Task<'_>) -> Result<Draft, Violation> {
    let selected = task.shown("select", select::select(task, &Forms::default()));
    let spilled = task.shown("spill", pack::pack_slots(spill::spill(selected, task, 0), None));
    let allocated = task.shown("allocate", allocate::allocate(spilled, task)?);
    let events = replay::replay(&allocated, task)?.events;
    let watched = || events.iter().filter(|event| !event.is_allowed(&allocated, task));
    let share: Vec<_> = watched().filter_map(|event| event.overwrite(&allocated)).collect();
    task.show("replay", &|| share.iter().map(|overwrite| format!("{overwrite}\n")).collect());
    let is_beyond_repair = watched().any(|it| it.overwrite(&allocated).is_none() && it.is_inseparable(&allocated));
    Ok(Draft { allocated, share, is_beyond_repair })
}

/// Compiles a region so that none of the draft's `pairs` occurs, nor any other overwrite that is not proved safe.
pub fn protect(task: &Task<'_>, draft: &Draft, pairs: &[Overwrite]) -> Result<Protected, Violation> {
    let oracle = &mut Oracle::new(task, &draft.share, pairs);
    // The draft takes no care over raw secrets either.
    let allocated = if pairs.is_empty() && task.unsafe_nodes.is_empty() && !draft.is_beyond_repair {
        draft.allocated.clone()
    } else {
        let selected = select::select(task, &constrain::choose_forms(task, oracle));
        let ordered =
            if task.options.model.observes(Medium::Bus) { order::order_loads(selected, oracle) } else { selected };
        let spilled = pack::pack_slots(spill::spill(ordered, task, constrain::spare_registers(pairs)), Some(oracle));
        let constrained = task.shown("constrain", constrain::tie_registers(spilled, task, oracle));
        task.shown("reallocate", allocate::allocate(constrained, task)?)
    };
    let (repaired, repairs) = repair::repair(allocated, task, Some(oracle))?;
    let code = task.shown("repair", repaired);
    let outcome = check::check(&code, task, Some(oracle))?;
    Ok(Protected::encode(code, outcome, repairs, task))
}

/// The draft with its pairs left in. It is only kept apart from other code and other regions.
pub fn unprotected(task: &Task<'_>, draft: &Draft) -> Result<Protected, Violation> {
    let (code, repairs) = repair::repair(draft.allocated.clone(), task, None)?;
    let outcome = check::check(&code, task, None)?;
    Ok(Protected::encode(code, outcome, repairs, task))
}

/// One region, and all that the work on it depends on.
#[derive(Clone, Copy)]
pub struct Task<'a> {
    pub body: &'a Body,
    pub window: &'a Graph,
    /// The window's sets, asked for only if a proof is needed.
    pub facts: &'a dyn Fn() -> Arc<Facts>,
    /// The window's nodes whose values are UKD, raw secrets included, in rising order. A draft does not read them.
    pub unsafe_nodes: &'a [Node],
    pub options: Options,
    /// The name of a pass, and what to give its output to.
    pub dump: Option<(&'a str, &'a dyn Fn(String))>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Options {
    pub target: Target,
    pub model: Model,
    pub prover: ProverOptions,
}

/// The unconstrained allocation of a region.
pub struct Draft {
    allocated: Function,
    /// The Share relation, without the pairs that are plainly safe.
    pub share: Vec<Overwrite>,
    /// It has another risk, which only a constraint can remove.
    is_beyond_repair: bool,
}

/// The code of a region, after its final check.
pub struct Protected {
    /// For a listing.
    instructions: Option<Function>,
    encoded: Encoded,
    used: target::RegisterSet,
    slot_count: usize,
    outputs: Vec<(Temp, u32)>,
    pub instruction_count: u32,
    pub repairs: Repairs,
    pub violations: Vec<Violation>,
}

impl Protected {
    fn encode(
        code: Function,
        check::Outcome { violations, used }: check::Outcome,
        repairs: Repairs,
        task: &Task<'_>,
    ) -> Protected {
        let encoded = task.isa().encode(&code);
        let (slot_count, outputs, instruction_count) =
            (code.slots.len(), code.outputs.clone(), encoded.instruction_count);
        Protected {
            instructions: Some(code),
            encoded,
            used,
            slot_count,
            outputs,
            instruction_count,
            repairs,
            violations,
        }
    }

    /// The instructions take many times the room of their bytes.
    pub fn without_listing(self) -> Protected {
        Protected { instructions: None, ..self }
    }
}

impl Task<'_> {
    fn isa(&self) -> &'static dyn target::Isa {
        self.options.target.isa()
    }

    fn is_unsafe(&self, node: Node) -> bool {
        self.unsafe_nodes.binary_search(&node).is_ok()
    }

    /// Callers extend a narrow signed argument through a scratch register. If that is a raw secret, a write to any
    /// register that holds no argument may show it.
    fn may_inherit_secret(&self) -> bool {
        let is_extended = |action: &Action| {
            matches!(action, Action::Parameter { width: Width::W8 | Width::W16, is_signed: true, .. })
        };
        self.body.is_first && self.body.steps.iter().any(|step| is_extended(&step.action) && self.is_unsafe(step.node))
    }

    fn shown(&self, pass: &str, function: Function) -> Function {
        if cfg!(debug_assertions) {
            mir::validate(&function).unwrap_or_else(|fault| panic!("after {pass}, {fault}"));
        }
        self.show(pass, &|| mir::print(&function, self.isa()));
        function
    }

    fn show(&self, pass: &str, text: &dyn Fn() -> String) {
        if let Some((_, receive)) = self.dump.filter(|&(wanted, _)| wanted == pass) {
            receive(text());
        }
    }
}

/// Two values that follow each other in one place. Nodes are the window's, steps the body's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Overwrite {
    pub old: Node,
    pub new: Node,
    /// The step at which the overwrite happens.
    pub step: u32,
    pub place: Medium,
    /// The instruction reads the old value too.
    pub is_single: bool,
}

impl std::fmt::Display for Overwrite {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Overwrite { old, new, step, place, is_single } = self;
        let kind = if *is_single { "single" } else { "double" };
        write!(out, "t{step}: n{} over n{} ({place:?}, {kind})", new.index(), old.index())
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Violation {
    pub kind: ViolationKind,
    /// A step of the body.
    pub step: u32,
    /// The instruction, and what is wrong with it.
    pub message: String,
    /// The old and the new value, if proving their XOR safe in the whole trace would settle it.
    pub pair: Option<(Node, Node)>,
}

impl Violation {
    fn miscompiled(step: u32, message: String) -> Violation {
        Violation { kind: ViolationKind::Miscompiled, step, message, pair: None }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ViolationKind {
    /// A UKD value or a raw secret shows. `--allow-ukd` tolerates this.
    Unmasked,
    /// An instruction overwrites its own operand, that is not proved safe, and the target has no other
    /// form of it. `--allow-ukd` tolerates this.
    Inseparable,
    /// An overwrite is not proved safe. `--allow-ukd` does not tolerate it; `--no-mitigate` does.
    Pair,
    /// The instructions do not compute the region: a fault in the compiler.
    Miscompiled,
}
