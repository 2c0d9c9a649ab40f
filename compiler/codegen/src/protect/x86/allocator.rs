//! Gives values registers and slots, under the rule that only a proved pair may overwrite each other.
//!
//! The allocator knows what lies in every place, dead values too. It prefers a place whose content is
//! safe to overwrite, and otherwise writes zero there first, which shows only each value alone.

use hdd_ir::trace::{Action, Memory, Temp};
use hdd_masking::{Class, Effort, Expr, Graph, Node};

use super::Allocation;
use super::inst::{Inst, Instruction, Reg};
use super::plan::Plan;
use crate::protect::liveness::Liveness;
use crate::protect::oracle::Oracle;
use crate::protect::{Body, Medium, Options, Overwrite};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Content {
    Zero,
    Public,
    Value(Node),
    /// Something of the entry's that has no node.
    Residue,
    /// Perhaps a share that the caller left.
    Callers,
    /// Perhaps the mask that a source just returned.
    Callees,
}

#[derive(Clone, Copy)]
pub(super) struct Place {
    pub holder: Option<Temp>,
    pub content: Content,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Home {
    pub reg: Option<Reg>,
    pub slot: Option<u32>,
}

pub(super) struct Allocator<'a> {
    pub body: &'a Body,
    pub graph: &'a Graph,
    pub options: Options,
    /// Absent in an unconstrained allocation.
    pub oracle: Option<Oracle<'a>>,
    pub plan: Option<Plan>,
    pub liveness: Liveness,
    pub at: usize,
    pub homes: Vec<Home>,
    pub registers: [Place; 16],
    pub slots: Vec<Place>,
    pub free_slots: Vec<u32>,
    /// The registers that hold a live temp.
    pub held: u16,
    /// Those that the current step needs as they are.
    pub locked: u16,
    /// Those that hold a raw secret, which even clearing would show.
    pub poisoned: u16,
    pub bus: Content,
    pub out: Allocation,
}

impl Content {
    pub fn is_clean(self) -> bool {
        matches!(self, Content::Zero | Content::Public)
    }
}

impl<'a> Allocator<'a> {
    pub fn new(
        body: &'a Body,
        graph: &'a Graph,
        unsafe_nodes: &'a [Node],
        options: Options,
        plan: Option<Plan>,
    ) -> Allocator<'a> {
        let mut allocator = Allocator {
            body,
            graph,
            options,
            oracle: options.mitigate.then(|| Oracle::new(body, graph, unsafe_nodes, options.prover)),
            plan,
            liveness: Liveness::of(body, options.bmi),
            at: 0,
            homes: vec![Home::default(); body.steps.len()],
            registers: [Place { holder: None, content: Content::Public }; 16],
            slots: Vec::new(),
            free_slots: Vec::new(),
            held: 0,
            locked: 0,
            poisoned: 0,
            bus: Content::Public,
            out: Allocation { code: Vec::with_capacity(2 * body.steps.len()), ..Allocation::default() },
        };
        allocator.enter();
        allocator
    }

    pub fn emit(&mut self, inst: Inst) {
        self.emit_reading(inst, None);
    }

    /// `loads` is the folded load that the instruction's memory operand stands for.
    pub fn emit_reading(&mut self, inst: Inst, loads: Option<Temp>) {
        self.out.code.push(Instruction { inst, step: self.at as u32, loads });
    }

    pub fn current(&self) -> Temp {
        Temp(self.at as u32)
    }

    pub fn content_of(&self, temp: Temp) -> Content {
        self.content_of_node(self.body.step(temp).node)
    }

    pub fn content_of_node(&self, node: Node) -> Content {
        if self.graph.is_public(node) { Content::Public } else { Content::Value(node) }
    }

    pub fn is_raw_secret(&self, temp: Temp) -> bool {
        let step = self.body.step(temp);
        matches!(step.action, Action::Load(Memory { is_raw_secret: true, .. }))
            || matches!(self.graph.expr(step.node), Expr::Input(Class::Secret, _))
    }

    #[inline]
    pub fn may_follow(&mut self, medium: Medium, old: Content, new: Content, effort: Effort) -> bool {
        match (old, new) {
            _ if old.is_clean() || new.is_clean() || !self.options.model.observes(medium) => true,
            (Content::Value(old), Content::Value(new)) => {
                self.oracle.as_mut().is_none_or(|oracle| oracle.may_follow(old, new, effort))
            }
            _ => false,
        }
    }

    /// The last try before a clear.
    pub fn spares_clear(&mut self, old: Content, new: Content) -> bool {
        matches!((old, new), (Content::Value(old), Content::Value(new))
            if self.oracle.as_mut().is_some_and(|oracle| oracle.spares_clear(old, new)))
    }

    /// Adds a pair to the Share relation.
    #[inline]
    pub fn note(&mut self, place: Medium, old: Content, new: Content, is_single: bool) {
        if let (None, Content::Value(old), Content::Value(new)) = (&self.oracle, old, new)
            && old != new
            && self.options.model.observes(place)
            && (self.graph.has_secret(old) || self.graph.has_secret(new))
        {
            self.out.share.push(Overwrite { old, new, step: self.at as u32, place, is_single });
        }
    }

    /// Whether a temp is needed after the current step, other than from a slot that it already has.
    pub fn is_dying(&self, temp: Temp) -> bool {
        self.next_use(temp).is_none() && (!self.body.step(temp).outlives_region || self.home(temp).slot.is_some())
    }

    pub fn next_use(&self, temp: Temp) -> Option<u32> {
        self.liveness.next_use(temp, self.at + 1)
    }

    pub fn home(&self, temp: Temp) -> Home {
        self.homes[temp.0 as usize]
    }

    /// Gives up a temp's places if it has no further use.
    pub fn retire(&mut self, temp: Temp) {
        if self.next_use(temp).is_some() {
            return;
        }
        if self.body.step(temp).outlives_region {
            self.spill(temp);
        } else if let Some(slot) = self.homes[temp.0 as usize].slot.take() {
            self.slots[slot as usize].holder = None;
            self.free_slots.push(slot);
        }
        if let Some(reg) = self.home(temp).reg {
            self.unbind(reg);
        }
    }
}
