//! What an attacker can sample.

use hdd_machine::{Medium, Model, Observer};
use hdd_masking::{Expr, Node};
use rustc_hash::FxHashSet;

use crate::Kind;
use crate::machine::{Held, Machine};
use crate::memory::ObjectId;

#[derive(Default)]
pub struct Probes {
    /// In the order of execution.
    pub list: Vec<Probe>,
    seen: FxHashSet<(u64, Kind, Option<Node>, Node, Node)>,
}

#[derive(Clone, Copy)]
pub struct Probe {
    pub address: u64,
    pub kind: Kind,
    pub storage: Storage,
    pub old: Option<Held>,
    pub new: Node,
    /// Old XOR new, where it has a simpler form than that.
    pub change: Option<Node>,
    /// The instruction runs only if this public condition holds.
    pub guard: Node,
}

#[derive(Clone, Copy)]
pub enum Storage {
    Lane(usize),
    /// A general register in which the caller may keep a copy of an argument.
    Inherited(usize),
    /// Both lanes of a vector register.
    Vector(usize),
    /// A register of the C library's choice.
    Library,
    /// A word that foreign code may push a register to: this one now, or any earlier.
    Saved(Option<usize>),
    /// With no offset, the one that an index picks.
    Cell(ObjectId, Option<i64>),
    Bus,
    /// The bus, if the linker has removed the loads from the global offset table.
    RelaxedBus,
    /// What a function is given by value.
    Argument,
    None,
}

/// Where an instruction writes, and how.
#[derive(Clone, Copy)]
pub struct Site {
    pub storage: Storage,
    pub kind: Kind,
    /// The old and the new value of the bits of a register that are written. The other bits do not flip.
    pub part: Option<[Node; 2]>,
}

impl Site {
    pub fn whole(storage: Storage, kind: Kind) -> Site {
        Site { storage, kind, part: None }
    }
}

impl Observer for Machine<'_> {
    type Word = Held;
    type Site = Site;

    fn model(&self) -> Model {
        self.task.model
    }

    fn swap_bus(&mut self, data: Held) -> Held {
        let old = std::mem::replace(&mut self.state.bus, data);
        Held { node: self.on_path(old.node), ..old }
    }

    /// A register still has its old value here.
    fn sample_value(&mut self, site: Site, value: Held) {
        let old = match site.storage {
            Storage::Lane(lane) => Some(Held { node: self.lane(lane), ..self.state.lanes[lane] }),
            _ => None,
        };
        // To clear the unspecified half above an argument does not move the argument.
        if old.is_none_or(|old| old.writer.is_some() || self.terms.slice(old.node, 0, 4) != value.node) {
            self.probe(Kind::Value, site.storage, old, value.node);
        }
    }

    fn sample_change(&mut self, medium: Medium, site: Site, old: Held, new: Held) {
        match (medium, self.terms.graph.expr(old.node)) {
            (Medium::Bus, Expr::Select(condition, earlier, pointer)) if Some(condition) == self.terms.is_relaxed => {
                self.probe(Kind::Bus, Storage::Bus, Some(Held { node: pointer, writer: None }), new.node);
                self.probe(Kind::Bus, Storage::RelaxedBus, Some(Held { node: earlier, ..old }), new.node);
            }
            (Medium::Bus, _) => self.probe(Kind::Bus, Storage::Bus, Some(old), new.node),
            (Medium::Register | Medium::Memory, _) => {
                let [node, new] = site.part.unwrap_or([old.node, new.node]);
                self.probe(site.kind, site.storage, Some(Held { node, ..old }), new);
            }
        }
    }
}

impl Machine<'_> {
    /// For a value or an address, `old` only serves the message.
    pub fn probe(&mut self, kind: Kind, storage: Storage, old: Option<Held>, new: Node) {
        let graph = &self.terms.graph;
        let can_matter = match (kind, old) {
            (Kind::Escape, _) => true,
            (Kind::AllowedBranch, _) => graph.has_random(new),
            (Kind::Branch | Kind::Value | Kind::Address, _) | (_, None) => !graph.is_public(new),
            (_, Some(old)) => old.node != new && (graph.has_secret(old.node) || graph.has_secret(new)),
        };
        let (address, guard) = (self.current.ip(), self.state.guard);
        let is_judged = can_matter && (!self.is_allowed || kind == Kind::AllowedBranch);
        if is_judged && self.probes.seen.insert((address, kind, old.map(|it| it.node), new, guard)) {
            self.probes.list.push(Probe { address, kind, storage, old, new, change: None, guard });
        }
    }

    /// Words that lie in one register. Each has had a probe of its own.
    pub fn probe_joint_value(&mut self, storage: Storage, words: &[Node]) {
        if self.can_leak_jointly(words) {
            let joint = self.terms.joint(words);
            self.probe(Kind::Value, storage, None, joint);
        }
    }

    /// Words that one instruction changes. Each has had a probe of its own.
    pub fn probe_joint_change(&mut self, kind: Kind, storage: Storage, old: &[Held], new: &[Node]) {
        let changes: Vec<Node> = old.iter().zip(new).map(|(old, &new)| self.terms.xor(old.node, new)).collect();
        if self.can_leak_jointly(&changes) {
            let node = self.terms.joint(&old.iter().map(|it| it.node).collect::<Vec<_>>());
            let (new, change, count) = (self.terms.joint(new), self.terms.joint(&changes), self.probes.list.len());
            self.probe(kind, storage, Some(Held { node, ..old[0] }), new);
            self.probes.list[count..].iter_mut().for_each(|probe| probe.change = Some(change));
        }
    }

    fn can_leak_jointly(&self, words: &[Node]) -> bool {
        let graph = &self.terms.graph;
        let mut hidden = words.iter().filter(|&&word| !graph.is_public(word));
        hidden.next().is_some_and(|first| hidden.any(|word| word != first))
            && words.iter().any(|&it| graph.has_secret(it))
    }

    /// One load, or an access of a library function.
    pub fn drive_bus(&mut self, data: Node) {
        self.observe_load(Site::whole(Storage::Bus, Kind::Bus), self.held(data));
    }

    /// A load from the global offset table, which the linker may replace by an instruction that loads nothing.
    pub fn drive_bus_unless_relaxed(&mut self, pointer: Node) {
        let before = self.state.bus;
        self.drive_bus(pointer);
        if self.task.model.observes(Medium::Bus) && !self.terms.graph.is_public(before.node) {
            let is_relaxed = self.terms.is_relaxed.unwrap_or_else(|| self.terms.unrelated(1));
            self.terms.is_relaxed = Some(is_relaxed);
            let earlier = match self.terms.graph.expr(before.node) {
                Expr::Select(condition, earlier, _) if condition == is_relaxed => earlier,
                _ => before.node,
            };
            self.state.bus = Held { node: self.terms.select(is_relaxed, earlier, pointer), ..before };
        }
    }
}
