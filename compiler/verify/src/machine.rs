//! The symbolic machine: what all paths share, and the state of one.

use std::collections::BTreeSet;
use std::ops::Range;
use std::rc::Rc;

use hdd_masking::{Expr, Node, Op, Width};
use hdd_syntax::{Fault, Problem, Symbol};
use iced_x86::Instruction;
use rustc_hash::FxHashMap;

use crate::caller::Caller;
use crate::explore::OpenFork;
use crate::joins::Joins;
use crate::memory::{Contents, ObjectId, Objects};
use crate::paths::{Domains, Path};
use crate::probes::Probes;
use crate::saves::Save;
use crate::terms::{Entries, Linear, Terms};
use crate::x86::{FIRST_VECTOR, Flags, LANES};
use crate::{Image, Task};

pub struct Machine<'a> {
    pub image: &'a Image,
    pub task: &'a Task<'a>,
    pub terms: Terms,
    pub domains: Domains,
    pub objects: Objects<'a>,
    pub caller: Caller,
    pub probes: Probes,
    pub joins: Joins,
    /// Each with whether it stands under `allow`.
    pub decoded: FxHashMap<u64, (Instruction, bool)>,
    pub drawn: Vec<(Node, Symbol)>,
    /// For a function under a clause, the spans of the image that its code names.
    pub named_spans: FxHashMap<Symbol, Rc<[Range<i64>]>>,
    pub state: State,
    /// The instruction that is running.
    pub current: Instruction,
    /// Whether it lies under `allow`.
    pub is_allowed: bool,
    /// The branches whose two sides have not met again.
    pub open_forks: Vec<OpenFork>,
    pub work: u64,
    /// The stack protector's word.
    pub canary: Node,
}

#[derive(Clone)]
pub struct State {
    pub address: u64,
    /// The general registers, then both halves of each vector register.
    pub lanes: [Held; LANES],
    /// The bits of each general register that may still hold something of the caller's other than an argument.
    pub inherited: [u64; FIRST_VECTOR],
    pub flags: Flags,
    /// Those that were set under `allow`, as iced-x86 numbers them.
    pub allowed_flags: u32,
    /// By object. One that is past the end has not been written.
    pub memory: Vec<Rc<Contents>>,
    /// The spans of public data that were loaded or stored since foreign code last could change them.
    pub used: Rc<BTreeSet<(ObjectId, i64, i64)>>,
    /// The places whose addresses unknown code was given.
    pub escaped: BTreeSet<(ObjectId, i64)>,
    /// The data of the latest load or store.
    pub bus: Held,
    pub saves: Vec<Save>,
    /// From the entry inwards.
    pub calls: Vec<Call>,
    pub path: Path,
    /// A public condition that holds on this path.
    pub guard: Node,
}

/// A value in a register, in a cell or on the bus.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Held {
    pub node: Node,
    /// The instruction that put it there.
    pub writer: Option<u64>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Call {
    pub returns_to: u64,
    /// The offset of the return address in the stack.
    pub slot: i64,
    pub is_allowed: bool,
}

/// Why an instruction did not finish.
pub enum Stop {
    /// It can run once this condition is known.
    Split(Node),
    Problem(Box<Problem<u64>>),
}

pub type Step<T> = Result<T, Stop>;

/// The instructions and cells that one entry may take, on all its paths together.
const MOST_WORK: u64 = 1 << 26;
/// The nodes that it may make: a number, and more for each value of the source.
const MOST_NODES: (u64, u64) = (1 << 20, 32);
const WORK_PER_POLL: u64 = 1 << 14;

impl<'a> Machine<'a> {
    pub fn new(image: &'a Image, task: &'a Task<'a>) -> Machine<'a> {
        let mut terms = Terms::default();
        let objects = Objects::new(task.contract, image, &mut terms);
        let mut unrelated = || Held { node: terms.unrelated(u64::MAX), writer: None };
        let (lanes, bus, canary) = (std::array::from_fn(|_| unrelated()), unrelated(), unrelated().node);
        let state = State {
            address: task.address,
            lanes,
            inherited: [u64::MAX; FIRST_VECTOR],
            flags: Flags::default(),
            allowed_flags: 0,
            memory: Vec::new(),
            used: Rc::default(),
            escaped: BTreeSet::new(),
            bus,
            saves: Vec::new(),
            calls: Vec::new(),
            path: Path::default(),
            guard: terms.constant(1),
        };
        let mut current = Instruction::default();
        current.set_ip(task.address);
        Machine {
            image,
            task,
            terms,
            domains: Domains::default(),
            objects,
            caller: Caller::default(),
            probes: Probes::default(),
            joins: Joins::default(),
            decoded: FxHashMap::default(),
            drawn: Vec::new(),
            named_spans: FxHashMap::default(),
            state,
            current,
            is_allowed: false,
            open_forks: Vec::new(),
            work: 0,
            canary,
        }
    }

    pub fn problem(&self, fault: Fault, message: impl Into<String>) -> Problem<u64> {
        Problem::new(fault, self.current.ip(), message)
    }

    pub fn unsupported<T>(&self, message: impl Into<String>) -> Step<T> {
        Err(self.problem(Fault::Unsupported, message).into())
    }

    pub fn charge(&mut self, work: u64) -> Step<()> {
        let before = self.work;
        self.work = before.saturating_add(work);
        let [steps, nodes] = [MOST_WORK, MOST_NODES.0 + MOST_NODES.1 * self.task.source_values as u64]
            .map(|limit| limit.saturating_mul(self.task.prover.budget.into()));
        if self.work > steps || self.terms.graph.len() as u64 > nodes {
            let message = format!("the entry takes more than {steps} steps or {nodes} values");
            let help = "if it has no endless loop, `--budget` raises these limits";
            return Err(self.problem(Fault::Limit, message).with_help(help.to_owned()).into());
        } else if before / WORK_PER_POLL != self.work / WORK_PER_POLL {
            self.task.source.poll();
        }
        Ok(())
    }

    pub fn held(&self, node: Node) -> Held {
        Held { node, writer: Some(self.current.ip()) }
    }

    pub fn only_value(&mut self, node: Node) -> Option<u64> {
        self.domains.only_value(&self.terms.graph, &self.state.path, node)
    }

    /// A value without the choices that this path has made.
    pub fn on_path(&mut self, mut node: Node) -> Node {
        loop {
            node = match self.terms.graph.expr(node) {
                Expr::Select(condition, then, otherwise)
                    if self.may_be_decided(node, condition)
                        && let Some(value) = self.only_value(condition) =>
                {
                    if value != 0 {
                        then
                    } else {
                        otherwise
                    }
                }
                Expr::Mux(list, index)
                    if self.may_be_decided(node, index)
                        && let Some(value) = self.only_value(index) =>
                {
                    let index = self.terms.constant(value);
                    self.terms.entry(Entries::Values(list), index)
                }
                _ => return node,
            };
        }
    }

    fn may_be_decided(&self, choice: Node, chooser: Node) -> bool {
        self.terms.graph.is_public(chooser) || self.terms.is_address(choice)
    }

    /// A value as a sum, with all that this path knows. No term is a choice among addresses.
    pub fn sum(&mut self, node: Node) -> Step<Linear> {
        let (mut sum, mut next) = (Linear::default(), 0);
        self.terms.add_to(&mut sum, node, 1);
        while let Some(&(term, factor)) = sum.terms.get(next) {
            let mut known = self.on_path(term);
            if self.terms.graph.is_public(known) && !self.terms.is_base(known) {
                known = self.only_value(known).map_or(known, |value| self.terms.constant(value));
            }
            if known != term {
                sum.terms.remove(next);
                self.terms.add_to(&mut sum, known, factor);
                next = 0;
            } else if self.terms.is_address(term) && !self.terms.is_base(term) {
                return match self.terms.graph.expr(term) {
                    Expr::Select(condition, ..) => Err(Stop::Split(condition)),
                    Expr::Mux(_, index) => self.split_on(index, "the choice of a pointer"),
                    _ => self.unsupported("this address is too long a sum"),
                };
            } else {
                next += 1;
            }
        }
        Ok(sum)
    }

    /// The number that a value is, after as many splits of the path as that takes.
    pub fn pin(&mut self, node: Node, what: &str) -> Step<u64> {
        let sum = self.sum(node)?;
        sum.terms.first().map_or(Ok(sum.constant as u64), |&(term, _)| self.split_on(term, what))
    }

    pub fn split_on<T>(&mut self, node: Node, what: &str) -> Step<T> {
        if let Some(value) =
            self.domains.values(&self.terms.graph, &self.state.path, node).and_then(|it| it.first().copied())
        {
            return Err(Stop::Split(self.terms.with_constant(Op::Equal, Width::W64, node, value)));
        } else if let Expr::Select(condition, ..) = self.terms.graph.expr(node) {
            return Err(Stop::Split(condition));
        }
        let problem = self.problem(Fault::Unsupported, format!("{what} can have too many values"));
        Err(problem.with_help(crate::explore::LOOP_HELP.to_owned()).into())
    }
}

impl From<Problem<u64>> for Stop {
    fn from(problem: Problem<u64>) -> Stop {
        Stop::Problem(Box::new(problem))
    }
}
