//! Gives values registers and slots, under the rule that only a proved pair may overwrite each other.
//!
//! The allocator knows what lies in every place, dead values too. It prefers a place whose content is
//! safe to overwrite, and otherwise writes zero there first, which shows only each value alone.

use hdd_ir::trace::{Action, Address, Argument, Base, Memory, Temp};
use hdd_masking::{Class, Effort, Expr, Graph, Node, Width};

use super::Allocation;
use super::inst::{ALLOCATABLE, Anchor, CALLEE_SAVED, Inst, Instruction, Mem, Operand, Reg, SCRATCH};
use super::plan::Plan;
use crate::protect::liveness::Liveness;
use crate::protect::oracle::Oracle;
use crate::protect::{Body, Medium, Options, Overwrite};

/// The free slots that are tried before one is cleared.
const SLOTS_TRIED: usize = 8;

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
    free_slots: Vec<u32>,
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

    pub fn free_registers(&self) -> u16 {
        ALLOCATABLE & !(self.held | self.locked | self.poisoned)
    }

    /// A locked register that `new` may be written to. The caller writes it.
    pub fn register_for(&mut self, new: Content, temp: Option<Temp>) -> Reg {
        if self.free_registers() == 0 {
            let victim = self.victim().expect("no step locks every register").0;
            self.evict(victim);
        }
        // A register that the function has not used costs a clear at the exit, or a push and a pop.
        let free = self.free_registers();
        let in_use = if self.body.is_first { self.out.written } else { ALLOCATABLE };
        let choices = [free & in_use, free & SCRATCH, free & CALLEE_SAVED]
            .into_iter()
            .find(|&set| set != 0)
            .expect("one is free");
        let planned = self
            .plan
            .as_ref()
            .zip(temp)
            .and_then(|(plan, temp)| plan.register(temp))
            .filter(|reg| free & reg.bit() != 0);
        let mut candidates = planned.into_iter().chain(Reg::all_in(choices));
        match candidates
            .find(|reg| self.may_follow(Medium::Register, self.registers[reg.index()].content, new, Effort::Rules))
        {
            Some(reg) => self.take(reg, new),
            None => {
                let reg = planned.or(Reg::all_in(choices).next()).expect("the set is not empty");
                self.separate(reg);
                self.take(reg, new)
            }
        }
    }

    /// The same for a register that an instruction dictates.
    pub fn claim(&mut self, reg: Reg, new: Content) {
        self.vacate(reg);
        if !self.may_follow(Medium::Register, self.registers[reg.index()].content, new, Effort::Rules) {
            self.separate(reg);
        }
        self.take(reg, new);
    }

    fn take(&mut self, reg: Reg, new: Content) -> Reg {
        self.note(Medium::Register, self.registers[reg.index()].content, new, false);
        self.registers[reg.index()].content = new;
        self.locked |= reg.bit();
        self.poisoned &= !reg.bit();
        self.out.written |= reg.bit();
        reg
    }

    fn separate(&mut self, reg: Reg) {
        self.out.clear_count += u32::from(matches!(self.registers[reg.index()].content, Content::Value(_)));
        self.clear(reg);
    }

    pub fn clear(&mut self, reg: Reg) {
        if self.registers[reg.index()].content != Content::Zero {
            self.emit(Inst::Zero(reg));
            self.registers[reg.index()].content = Content::Zero;
            self.poisoned &= !reg.bit();
            self.out.written |= reg.bit();
        }
    }

    /// The register that is cheapest to give up, and how far off its next use is.
    pub fn victim(&self) -> Option<(Reg, u32)> {
        let candidates = Reg::all_in(self.held & !self.locked & !self.poisoned).map(|reg| {
            let temp = self.registers[reg.index()].holder.expect("it is held");
            let distance = self.liveness.next_use(temp, self.at).map_or(u32::MAX / 4, |next| next - self.at as u32);
            let is_stored_anyway = self.is_in_memory(temp) || self.body.step(temp).outlives_region;
            let is_planned = self.plan.as_ref().is_some_and(|plan| plan.is_spilled(temp)) && distance > 0;
            (reg, distance, (is_planned, if is_stored_anyway { distance * 2 } else { distance }))
        });
        candidates.max_by_key(|&(.., rank)| rank).map(|(reg, distance, _)| (reg, distance))
    }

    pub fn is_in_memory(&self, temp: Temp) -> bool {
        self.home(temp).slot.is_some() || self.liveness.is_folded(temp)
    }

    /// Locks a register, and moves its temp to another if one is to spare.
    pub fn vacate(&mut self, reg: Reg) {
        self.locked |= reg.bit();
        let is_needed =
            |&temp: &Temp| self.liveness.next_use(temp, self.at).is_some() && self.poisoned & reg.bit() == 0;
        match self.registers[reg.index()].holder.filter(is_needed) {
            Some(temp) if (self.free_registers() & SCRATCH).count_ones() > 1 => {
                let locked = self.locked;
                let to = self.copy_of(temp, None);
                self.locked = locked;
                self.unbind(reg);
                self.bind(temp, to);
            }
            _ => self.evict(reg),
        }
    }

    /// Empties a register of its temp, which is stored if it is still needed.
    fn evict(&mut self, reg: Reg) {
        let Some(temp) = self.registers[reg.index()].holder else { return };
        if self.liveness.next_use(temp, self.at).is_some() || self.body.step(temp).outlives_region {
            self.spill(temp);
        }
        self.unbind(reg);
    }

    pub fn unbind(&mut self, reg: Reg) {
        if let Some(temp) = self.registers[reg.index()].holder.take() {
            self.homes[temp.0 as usize].reg = None;
        }
        self.held &= !reg.bit();
    }

    pub fn bind(&mut self, temp: Temp, reg: Reg) {
        self.unbind(reg);
        self.registers[reg.index()] = Place { holder: Some(temp), content: self.content_of(temp) };
        self.homes[temp.0 as usize].reg = Some(reg);
        self.held |= reg.bit();
    }

    pub fn spill(&mut self, temp: Temp) {
        if !self.is_in_memory(temp) {
            let slot = self.store_in_new_slot(self.home(temp).reg.expect("a live temp is somewhere"));
            self.bind_slot(temp, slot);
        }
    }

    pub fn store_in_new_slot(&mut self, reg: Reg) -> u32 {
        let content = self.registers[reg.index()].content;
        let slot = self.slot_for(content);
        self.access(content);
        self.emit(Inst::Store { width: Width::W64, to: Mem::slot(slot), from: Operand::Reg(reg) });
        slot
    }

    pub fn bind_slot(&mut self, temp: Temp, slot: u32) {
        self.slots[slot as usize] = Place { holder: Some(temp), content: self.content_of(temp) };
        self.homes[temp.0 as usize].slot = Some(slot);
    }

    /// A slot that `new` may be written to. One with a dead value is best: that saves wiping it.
    fn slot_for(&mut self, new: Content) -> u32 {
        let tried = self.free_slots.len().saturating_sub(SLOTS_TRIED)..self.free_slots.len();
        let content = |allocator: &Self, index: usize| allocator.slots[allocator.free_slots[index] as usize].content;
        let over_dead = tried.clone().rev().find(|&index| {
            let old = content(self, index);
            !old.is_clean() && self.may_follow(Medium::Memory, old, new, Effort::Rules)
        });
        let safe = over_dead.or_else(|| tried.rev().find(|&index| content(self, index).is_clean()));
        let slot = match safe {
            Some(index) => self.free_slots.remove(index),
            None if self.free_slots.is_empty() => self.new_slot(),
            None => {
                let slot = self.free_slots.pop().expect("it is not empty");
                self.out.clear_count += 1;
                self.wipe_slot(slot);
                slot
            }
        };
        self.note(Medium::Memory, self.slots[slot as usize].content, new, false);
        self.slots[slot as usize].content = new;
        slot
    }

    pub fn new_slot(&mut self) -> u32 {
        self.slots.push(Place { holder: None, content: Content::Public });
        self.slots.len() as u32 - 1
    }

    pub fn wipe_slot(&mut self, slot: u32) {
        self.store_zero(Mem::slot(slot), Width::W64);
        self.slots[slot as usize].content = Content::Zero;
    }

    pub fn store_zero(&mut self, to: Mem, width: Width) {
        self.emit(Inst::Store { width, to, from: Operand::Imm(0) });
        self.bus = Content::Zero;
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

    /// Locks a temp in a register.
    pub fn in_register(&mut self, temp: Temp) -> Reg {
        if let Some(reg) = self.home(temp).reg {
            self.locked |= reg.bit();
            return reg;
        }
        let reg = self.copy_of(temp, Some(temp));
        self.bind(temp, reg);
        reg
    }

    /// A locked register with a copy of a temp, which is then turned into `becomes`.
    pub fn copy_of(&mut self, temp: Temp, becomes: Option<Temp>) -> Reg {
        let from = self.locate(temp);
        let to = self.register_for(self.content_of(temp), becomes);
        self.emit_move(to, temp, from);
        to
    }

    pub fn emit_move(&mut self, to: Reg, temp: Temp, from: Operand) {
        let width = self.body.step(temp).width;
        let loads = self.read(temp, from);
        self.emit_reading(
            Inst::Move { width: if loads.is_some() { width } else { width.max(Width::W32) }, to, from },
            loads,
        );
    }

    /// Prepares for the next instruction to read a temp there. Returns the temp if that is a load.
    pub fn read(&mut self, temp: Temp, from: Operand) -> Option<Temp> {
        let Operand::Mem(mem) = from else { return None };
        self.access(self.content_of(temp));
        (!matches!(mem.anchor, Anchor::Slot(_))).then_some(temp)
    }

    /// Where a temp can be read. The registers that this takes are locked.
    pub fn locate(&mut self, temp: Temp) -> Operand {
        match (self.home(temp), &self.body.step(temp).action) {
            (Home { reg: Some(reg), .. }, _) => {
                self.locked |= reg.bit();
                Operand::Reg(reg)
            }
            (Home { slot: Some(slot), .. }, _) => Operand::Mem(Mem::slot(slot)),
            (_, Action::Load(memory)) => Operand::Mem(self.address(memory.address)),
            _ => unreachable!("a live temp is somewhere"),
        }
    }

    pub fn address(&mut self, address: Address) -> Mem {
        let anchor = match address.base {
            Base::Temp(temp) => Anchor::Reg(self.in_register(temp)),
            Base::Frame => Anchor::Frame,
            Base::Incoming => Anchor::Incoming,
            Base::Outgoing => Anchor::Outgoing,
            Base::Symbol { .. } => unreachable!("a symbol's address is a step of its own"),
        };
        Mem {
            anchor,
            index: address.index.map(|(temp, scale)| (self.in_register(temp), scale)),
            offset: address.offset,
        }
    }

    pub fn argument_in_register(&mut self, argument: Argument) -> Reg {
        match argument {
            Argument::Temp(temp) => self.in_register(temp),
            Argument::Const(value) => {
                let to = self.register_for(Content::Public, None);
                self.emit(Inst::Set { to, value });
                to
            }
        }
    }

    /// Locks an argument in a register that an instruction or the ABI dictates.
    pub fn place_in(&mut self, to: Reg, argument: Argument) {
        match argument {
            Argument::Const(value) => {
                self.claim(to, Content::Public);
                self.emit(Inst::Set { to, value });
            }
            Argument::Temp(temp) if self.home(temp).reg == Some(to) => self.locked |= to.bit(),
            Argument::Temp(temp) => {
                self.claim(to, self.content_of(temp));
                let locked = self.locked;
                let from = self.locate(temp);
                self.emit_move(to, temp, from);
                self.locked = locked;
            }
        }
    }
}
