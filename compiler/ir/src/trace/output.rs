//! What tracing yields: the values to type, and the steps to emit.
//!
//! A [`Node`] says what a value is *for the analysis*; a [`Temp`] says how it is computed. They differ
//! where the analysis assumes more than the code may: a cell that is loaded again after a store
//! through another pointer has the same node and a new temp.

use hdd_masking::{Graph, Node, Op, Width};
use hdd_syntax::{Problem, Symbol};

use crate::abi::RESULT_REGISTERS;
use crate::contract::InputNames;

#[derive(Debug, Default)]
pub struct Trace {
    pub graph: Graph,
    /// Every value that the program reads or computes, used or not, once each and in order.
    pub values: Vec<Value>,
    pub assignments: Vec<Assignment>,
    pub steps: Vec<Step>,
    pub frames: Vec<Frame>,
    pub arms: Vec<TracedArm>,
    pub findings: Vec<Finding>,
    pub problems: Vec<Problem<Origin>>,
    pub warnings: Vec<Problem<Origin>>,
    /// Each `allow` that was in force at some point.
    pub allows: Vec<Allow>,
    /// Tracing stopped at a problem, or in a loop on a secret. There are no steps to build.
    pub is_cut_short: bool,
    /// Whether it ran a function with an `allow` clause.
    pub has_allow: bool,
    pub input_names: InputNames,
    /// The inputs that calls produced, and the function that each came from.
    pub drawn: Vec<(Node, Symbol, Origin)>,
    /// What [`Base::Symbol`] and [`Foreign::callee`] refer to.
    pub symbols: Vec<SymbolUse>,
    /// The room that [`Base::Frame`] needs.
    pub frame_bytes: u64,
    /// The room that [`Base::Outgoing`] needs.
    pub outgoing_bytes: u64,
}

#[derive(Debug)]
pub struct Allow {
    pub clause: AllowClause,
    /// What would have been an error without it, in order.
    pub unmaskings: Vec<Unmasking>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum AllowClause {
    /// One of a function's [`crate::lower::Item::allow_spans`].
    Statement { unit: UnitId, function: Symbol, index: u32 },
    /// `allow f()`, by its number among the entry's clauses.
    Calls(u32),
}

#[derive(Clone, Copy, Debug)]
pub struct Unmasking {
    pub kind: UnmaskingKind,
    pub node: Node,
    pub origin: Origin,
    /// Unmaskings that flow into one value or one condition have one number.
    pub group: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum UnmaskingKind {
    Value,
    Branch,
    /// Not let through: the condition is not proved free of masks, so the path taken may bias them.
    RefusedBranch,
    /// The node reaches a function whose code is unknown.
    Call(Symbol),
}

/// Which translation unit; the entry's own is 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct UnitId(pub u32);

/// One execution of an instruction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Origin {
    pub frame: u32,
    pub site: Site,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Site {
    Inst(u32),
    Parameter(u32),
    /// The function's name, for what happens on entry and exit.
    Function,
}

/// One call that was followed. The entry is frame 0.
#[derive(Debug)]
pub struct Frame {
    pub unit: UnitId,
    pub function: Symbol,
    pub caller: Option<Origin>,
}

#[derive(Clone, Copy, Debug)]
pub struct Value {
    pub node: Node,
    pub width: Width,
    pub origin: Origin,
    pub role: Role,
    /// How many steps there were when it arose.
    pub position: u32,
    /// The innermost arm outside of which it does not exist.
    pub arm: Option<u32>,
    /// It stands under `allow`, and so counts as safe.
    pub is_allowed: bool,
}

/// One side of a branch on a public condition.
#[derive(Clone, Copy, Debug)]
pub struct TracedArm {
    pub condition: Node,
    pub is_nonzero: bool,
    pub outer: Option<u32>,
    /// How many nodes there were when it began.
    pub(super) first_node: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Input,
    /// A `secret` input or a part of one: `unmasked-input`, not an error.
    RawSecret,
    Computed,
    /// A load whose result is no single input or earlier value: a table entry, or several cells at once.
    Loaded,
    /// The bits that a store flips in a device register, where nothing may be stored in between.
    DeviceOverwrite,
}

/// A write to a named variable. Constants are recorded once for each place.
#[derive(Clone, Copy, Debug)]
pub struct Assignment {
    pub name: Symbol,
    /// `None` for a constant; otherwise among [`Trace::values`], or public.
    pub node: Option<Node>,
    pub width: Width,
    pub origin: Origin,
}

#[derive(Clone, Copy, Debug)]
pub struct Finding {
    pub kind: FindingKind,
    pub node: Node,
    pub origin: Origin,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FindingKind {
    /// The condition is not public: `secret-branch`.
    Branch,
    /// The node, one of the values, indexes memory: `secret-address` if it is UKD.
    Address,
    /// Data that depends on a secret reaches a function whose code is unknown: `unproven`.
    Escape(Symbol),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct SymbolUse {
    /// The unit that defines it, if any does.
    pub unit: Option<UnitId>,
    pub name: Symbol,
    /// Whether it has internal linkage, so that the object must hold its own copy.
    pub is_local: bool,
}

impl SymbolUse {
    /// Its name in the object file. Locals of other units get a suffix, to keep them apart.
    pub fn link_name(&self) -> Symbol {
        match self.unit {
            Some(UnitId(unit @ 1..)) if self.is_local => Symbol::new(&format!("{}.unit{unit}", self.name)),
            _ => self.name,
        }
    }
}

/// The result of the step with this index.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Temp(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Argument {
    Temp(Temp),
    Const(u64),
}

#[derive(Clone, Debug)]
pub struct Step {
    pub action: Action,
    /// The result; for a store, what is stored.
    pub node: Node,
    pub origin: Origin,
    /// It unmasks under `allow`, and so may leak its operands.
    pub is_allowed: bool,
}

/// Jumps only go forward, and forks nest: `Fork`, one arm, `Else`, the other, `Join`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Action {
    Nothing,
    /// The low bits of an argument register. These steps come first.
    Parameter {
        register: u8,
        width: Width,
        /// Callers extend a narrow argument to 32 bits, by its sign or with zeros.
        is_signed: bool,
    },
    /// The operands fit the width.
    Binary {
        op: Op,
        width: Width,
        left: Argument,
        right: Argument,
    },
    /// Has no index.
    AddressOf(Address),
    Load(Memory),
    /// The value fits the width. `old` is what the cell held, unless that is unrelated to the inputs.
    Store {
        memory: Memory,
        value: Argument,
        old: Option<Node>,
    },
    Call(Box<Foreign>),
    /// No access to memory may move across it.
    Barrier,
    /// The low bits of a result register. These steps directly follow their call.
    Result {
        register: u8,
        width: Width,
    },
    /// Traps if the value is zero.
    Require(Argument),
    /// A variable that each arm of the fork that follows sets once.
    Phi,
    SetPhi {
        phi: Temp,
        value: Argument,
    },
    /// Runs the first arm if the value is not zero.
    Fork(Temp),
    Else,
    Join,
    /// The last step, with the result registers.
    Return([Option<Argument>; RESULT_REGISTERS]),
}

impl Action {
    /// Every temp that it refers to.
    #[inline]
    pub fn for_each_temp(&self, mut visit: impl FnMut(Temp)) {
        match self {
            Action::Binary { left, right, .. } => {
                left.temp().into_iter().for_each(&mut visit);
                right.temp().into_iter().for_each(visit);
            }
            _ => self.clone().for_each_temp_mut(|temp| visit(*temp)),
        }
    }

    #[inline]
    pub fn for_each_temp_mut(&mut self, mut visit: impl FnMut(&mut Temp)) {
        let visit = &mut visit;
        match self {
            Action::Binary { left, right, .. } => {
                left.temp_mut().into_iter().for_each(&mut *visit);
                right.temp_mut().into_iter().for_each(visit);
            }
            Action::AddressOf(address) | Action::Load(Memory { address, .. }) => address.temps_mut().for_each(visit),
            Action::Store { memory, value, .. } => memory.address.temps_mut().chain(value.temp_mut()).for_each(visit),
            Action::Call(call) => {
                call.arguments.iter_mut().filter_map(Argument::temp_mut).chain(&mut call.pointer).for_each(visit);
            }
            Action::Require(value) => value.temp_mut().into_iter().for_each(visit),
            Action::SetPhi { phi, value } => [phi].into_iter().chain(value.temp_mut()).for_each(visit),
            Action::Fork(condition) => visit(condition),
            Action::Return(values) => values.iter_mut().flatten().filter_map(Argument::temp_mut).for_each(visit),
            Action::Nothing
            | Action::Barrier
            | Action::Parameter { .. }
            | Action::Result { .. }
            | Action::Phi
            | Action::Else
            | Action::Join => {}
        }
    }
}

impl Argument {
    #[inline]
    pub fn temp(self) -> Option<Temp> {
        if let Argument::Temp(temp) = self { Some(temp) } else { None }
    }

    #[inline]
    fn temp_mut(&mut self) -> Option<&mut Temp> {
        if let Argument::Temp(temp) = self { Some(temp) } else { None }
    }
}

impl Address {
    #[inline]
    fn temps_mut(&mut self) -> impl Iterator<Item = &mut Temp> {
        let base = if let Base::Temp(temp) = &mut self.base { Some(temp) } else { None };
        base.into_iter().chain(self.index.as_mut().map(|(temp, _)| temp))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Memory {
    pub address: Address,
    pub width: Width,
    /// Accesses with different numbers do not overlap. 0 is all memory that callers may overlap.
    pub alias_class: u32,
    pub is_volatile: bool,
    pub is_raw_secret: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Address {
    pub base: Base,
    /// With its scale: 1, 2, 4 or 8.
    pub index: Option<(Temp, u8)>,
    pub offset: i32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Base {
    Temp(Temp),
    /// Only in [`Action::AddressOf`].
    Symbol {
        name: Symbol,
        is_local: bool,
    },
    /// A fixed address. Only in [`Action::AddressOf`].
    Absolute(u64),
    /// The locals that need an address.
    Frame,
    /// The entry's stack arguments.
    Incoming,
    /// The stack arguments of the next call.
    Outgoing,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Foreign {
    pub callee: Symbol,
    /// The address to call, if `callee` is only what the clause calls a function pointer.
    pub pointer: Option<Temp>,
    /// In the order of the argument registers.
    pub arguments: Vec<Argument>,
    pub is_variadic: bool,
    /// Named by a `random` or `public` clause, and so taken not to write the entry's secrets.
    pub is_source: bool,
}
