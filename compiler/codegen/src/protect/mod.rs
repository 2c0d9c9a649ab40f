//! The protected back end: `cut`, then for each region `allocate`, `check` and `encode`, then `link`.

use std::sync::Arc;

use hdd_ir::trace::Trace;
use hdd_masking::{Graph, Node, ProverOptions};

use crate::object::Code;

/// Each model includes those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Model {
    Register,
    Memory,
    Bus,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Options {
    pub model: Model,
    /// False for the unconstrained allocation, whose pairs `check` shows.
    pub mitigate: bool,
    /// Whether BMI1 and BMI2 may be used.
    pub bmi: bool,
    pub prover: ProverOptions,
}

pub struct Layout {
    pub regions: Vec<Region>,
}

/// A stretch of a trace. `window`, `values` and `body` hold no positions, so they can be cache keys.
pub struct Region {
    pub window: Arc<Graph>,
    /// The node of the trace behind each node of the window.
    pub origins: Vec<Node>,
    /// The window's node for each of `trace.values[first_value..]`.
    pub values: Arc<[Node]>,
    pub first_value: usize,
    pub body: Arc<Body>,
    /// The step of the trace behind each step of the body.
    pub steps: Vec<u32>,
}

#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Body {}

/// The instructions of one region, with their registers and slots.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Allocation {
    /// The Share relation, without the pairs in which one value is public.
    pub share: Vec<Overwrite>,
    pub instruction_count: u32,
    /// The zeroes that were written to keep a pair apart.
    pub clear_count: u32,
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

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Medium {
    Register,
    Memory,
    Bus,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Violation {
    pub kind: ViolationKind,
    /// A step of the body.
    pub step: u32,
    /// The instruction, and what is wrong with it.
    pub message: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ViolationKind {
    /// A UKD value or a raw secret shows. `--allow-ukd` tolerates this.
    Unmasked,
    /// An overwrite is not proved safe. `--allow-ukd` does not tolerate it; `--no-mitigate` does.
    Pair,
    /// The instructions do not compute the region: a fault in the compiler.
    Miscompiled,
}

#[derive(Debug, PartialEq, Eq)]
pub struct Encoded {}

pub fn cut(_trace: &Trace) -> Layout {
    Layout { regions: Vec::new() }
}

/// `unsafe_nodes` are the window's nodes whose values are UKD, raw secrets included, in rising order.
/// The unconstrained allocation does not read them.
pub fn allocate(_body: &Body, _window: &Graph, _unsafe_nodes: &[Node], _options: Options) -> Allocation {
    Allocation { share: Vec::new(), instruction_count: 0, clear_count: 0 }
}

pub fn check(
    _body: &Body,
    _window: &Graph,
    _unsafe_nodes: &[Node],
    _allocation: &Allocation,
    _options: Options,
) -> Vec<Violation> {
    Vec::new()
}

pub fn encode(_allocation: &Allocation) -> Encoded {
    Encoded {}
}

/// Lays out the frame and joins the regions. The code's marks are steps of the trace.
pub fn link(
    _trace: &Trace,
    _layout: &Layout,
    _regions: &[(&Allocation, &Encoded)],
    _options: Options,
    _with_listing: bool,
) -> Code {
    Code::default()
}
