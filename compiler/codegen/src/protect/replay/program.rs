//! What the steps of a region compute and do, as terms. The instructions are held against this.

use hdd_ir::trace::{Action, Address, Argument, Base, Memory, Temp};
use hdd_masking::{Node, Width};
use rustc_hash::FxHashMap;

use super::Checked;
use super::terms::{Expr, Meaning, Term, Terms};
use crate::protect::Task;
use crate::protect::mir::Area;

#[derive(Default)]
pub struct Program {
    /// By temp.
    values: Vec<Term>,
    /// The steps that must happen in order, each with its address if it has one.
    effects: Vec<(Temp, Term)>,
    done: usize,
    loads: Vec<Load>,
    /// The latest load of each cell.
    latest: FxHashMap<(Term, Width), u32>,
}

/// A load may run at any time when its cell has the same content.
struct Load {
    value: Term,
    /// How many effects may have been done, at least and at most.
    earliest: usize,
    latest: usize,
    alias_class: u32,
    /// The load of the same cell before this one.
    previous: Option<u32>,
}

impl Program {
    pub fn of(task: &Task<'_>, terms: &mut Terms) -> Program {
        let mut widths = widths(task);
        loop {
            let program = Program { values: Vec::with_capacity(widths.len()), ..Program::default() };
            let mut reader = Reader {
                task,
                terms,
                program,
                widths,
                classes: Vec::new(),
                barrier: 0,
                phis: Vec::new(),
                is_stale: false,
            };
            (0..task.body.steps.len() as u32).for_each(|at| reader.step(Temp(at)));
            if !reader.is_stale {
                return reader.program;
            }
            widths = reader.widths;
            let known = reader.program.values.iter().map(|&value| Width::holding(terms.bits(value)));
            widths.iter_mut().zip(known).for_each(|(width, known)| *width = known.min(*width));
            *terms = Terms::with_capacity(widths.len());
        }
    }

    pub fn value(&self, temp: Temp) -> Term {
        self.values[temp.0 as usize]
    }

    pub fn argument(&self, argument: Argument, terms: &mut Terms) -> Term {
        match argument {
            Argument::Temp(temp) => self.value(temp),
            Argument::Const(value) => terms.constant(value),
        }
    }

    pub fn next_effect(&self) -> Option<(Temp, Term)> {
        self.effects.get(self.done).copied()
    }

    pub fn complete_effect(&mut self, is_right: bool) -> Checked<()> {
        self.done += 1;
        if is_right { Ok(()) } else { Err("is not the next store, call, guard or branch of the program") }
    }

    /// What a cell holds now, if the program loads it around now.
    pub fn load(&self, address: Term, width: Width) -> Option<Term> {
        let load = |index: Option<u32>| index.map(|index| &self.loads[index as usize]);
        let mut loads =
            std::iter::successors(load(self.latest.get(&(address, width)).copied()), |it| load(it.previous));
        loads.find(|load| (load.earliest..=load.latest).contains(&self.done)).map(|load| load.value)
    }
}

pub fn meaning_of(task: &Task<'_>, node: Node) -> Meaning {
    if task.window.is_public(node) { Meaning::Public } else { Meaning::Value(node) }
}

/// The least width that each temp is known to fit. The tracer gives an operation only operands that fit it.
fn widths(task: &Task<'_>) -> Vec<Width> {
    let mut widths: Vec<Width> = task.body.steps.iter().map(|step| step.width).collect();
    for step in &task.body.steps {
        let (width, operands) = match step.action {
            Action::Binary { op, width, left, right } => {
                (width, [left.temp(), right.temp().filter(|_| !op.is_shift())])
            }
            Action::Store { memory, value, .. } => (memory.width, [value.temp(), None]),
            _ => continue,
        };
        operands.into_iter().flatten().for_each(|Temp(temp)| widths[temp as usize] = widths[temp as usize].min(width));
    }
    widths
}

struct Reader<'r> {
    task: &'r Task<'r>,
    terms: &'r mut Terms,
    program: Program,
    widths: Vec<Width>,
    /// For each alias class: how many effects there are up to its latest store, and the loads since.
    classes: Vec<(usize, Vec<u32>)>,
    /// How many effects there are up to the latest that no load may come before.
    barrier: usize,
    /// For each open fork, what its arms have given its phis.
    phis: Vec<Vec<(Temp, Term)>>,
    /// A value was found narrower than an equal one before it, whose users must then be read again.
    is_stale: bool,
}

impl Reader<'_> {
    fn step(&mut self, temp: Temp) {
        let (step, is_whole) = (self.task.body.step(temp), self.task.body.is_whole);
        let value = match step.action {
            Action::Binary { op, width, left, right } => {
                let [left, right] = [left, right].map(|it| self.program.argument(it, self.terms));
                self.terms.binary(op, width, left, right)
            }
            Action::AddressOf(address) => self.address(address),
            Action::Load(memory) => self.load(temp, memory),
            Action::Nothing | Action::Parameter { .. } | Action::Result { .. } => {
                self.terms.leaf(Meaning::Mixed, step.width)
            }
            ref action => {
                self.effect(temp, action, is_whole);
                Terms::ZERO
            }
        };
        self.program.values.push(value);
        self.identify(temp);
    }

    fn identify(&mut self, temp: Temp) {
        let meaning = meaning_of(self.task, self.task.body.step(temp).node);
        let (value, width) = (self.program.value(temp), self.widths[temp.0 as usize]);
        if self.terms.bits(value) & !width.mask() != 0 && self.terms.as_const(value).is_none() {
            let mut earlier = self.program.values.iter().zip(&self.widths);
            self.is_stale |= earlier.any(|(&equal, &wider)| equal == value && wider > width);
        }
        self.terms.identify(value, meaning, width);
    }

    fn effect(&mut self, temp: Temp, action: &Action, is_whole: bool) {
        let mut address = Terms::ZERO;
        match *action {
            Action::Store { memory, .. } => {
                address = self.address(memory.address);
                self.end_loads(memory.alias_class as usize);
            }
            Action::SetPhi { phi, value } if is_whole => {
                let value = self.program.argument(value, self.terms);
                return self.phis.last_mut().expect("a phi is set in an arm").push((phi, value));
            }
            Action::SetPhi { .. } => {}
            // A guard may be what keeps a later load in bounds.
            Action::Require(_) => self.barrier = self.program.effects.len() + 1,
            Action::Phi | Action::Return(_) => return,
            Action::Fork(_) | Action::Else | Action::Join if !is_whole => return,
            _ => {
                (0..self.classes.len()).for_each(|class| self.end_loads(class));
                self.barrier = self.program.effects.len() + 1;
                match action {
                    Action::Fork(_) => self.phis.push(Vec::new()),
                    Action::Join => self.join(temp),
                    _ => {}
                }
            }
        }
        self.program.effects.push((temp, address));
    }

    fn join(&mut self, Temp(join): Temp) {
        let mut given = self.phis.pop().expect("forks nest");
        given.sort_by_key(|&(phi, _)| phi);
        for arms in given.chunks_exact(2) {
            let phi = arms[0].0;
            self.program.values[phi.0 as usize] = self.terms.merged(join, [arms[0].1, arms[1].1], Meaning::Mixed);
            self.identify(phi);
        }
    }

    /// The next effect may change the cells of a class.
    fn end_loads(&mut self, class: usize) {
        let count = self.program.effects.len();
        self.classes.resize(self.classes.len().max(class + 1), (0, Vec::new()));
        self.classes[class].0 = count + 1;
        self.classes[class].1.drain(..).for_each(|load| self.program.loads[load as usize].latest = count);
    }

    fn load(&mut self, temp: Temp, memory @ Memory { width, alias_class, .. }: Memory) -> Term {
        let (address, class) = (self.address(memory.address), memory.alias_class as usize);
        if memory.is_volatile {
            self.program.effects.push((temp, address));
            return self.terms.leaf(Meaning::Mixed, width);
        }
        let Program { loads, latest, .. } = &mut self.program;
        let previous = latest.get(&(address, width)).copied();
        match previous.map(|index| &loads[index as usize]) {
            Some(same) if same.latest == usize::MAX && same.alias_class == alias_class => same.value,
            _ => {
                self.classes.resize(self.classes.len().max(class + 1), (0, Vec::new()));
                let (value, (since, open)) = (self.terms.leaf(Meaning::Mixed, width), &mut self.classes[class]);
                open.push(loads.len() as u32);
                latest.insert((address, width), loads.len() as u32);
                loads.push(Load {
                    value,
                    earliest: self.barrier.max(*since),
                    latest: usize::MAX,
                    alias_class,
                    previous,
                });
                value
            }
        }
    }

    fn address(&mut self, Address { base, index, offset }: Address) -> Term {
        let base = match base {
            Base::Temp(temp) => self.program.value(temp),
            Base::Symbol { name, is_local } => self.terms.place(Expr::Symbol { name, is_local }),
            Base::Absolute(address) => self.terms.constant(address),
            Base::Frame => self.terms.place(Expr::Area(Area::Locals)),
            Base::Incoming => self.terms.place(Expr::Area(Area::Incoming)),
            Base::Outgoing => self.terms.place(Expr::Area(Area::Outgoing)),
        };
        let index = index.map(|(temp, scale)| (self.program.value(temp), scale));
        self.terms.address(self.task.isa().registers().width, base, index, offset)
    }
}
