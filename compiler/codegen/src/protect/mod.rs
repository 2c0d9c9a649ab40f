//! The protected back end: a `Cutter`, then for each region `allocate`, `check` and `encode`, then `link`.
//!
//! At a border between regions every live value is in a slot, and every register and free slot holds
//! nothing secret. So regions are allocated and checked apart, in any order. Only [`x86`] knows the target.

mod cut;
mod liveness;
mod oracle;
mod schedule;
mod x86;

pub use cut::{Body, Cutter, Layout, Region};
use hdd_masking::{Node, ProverOptions};
pub use x86::{Allocation, Encoded, allocate, check, encode, link};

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

impl Model {
    fn observes(self, medium: Medium) -> bool {
        match medium {
            Medium::Register => true,
            Medium::Memory => self >= Model::Memory,
            Medium::Bus => self >= Model::Bus,
        }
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
