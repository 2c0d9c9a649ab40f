//! Follows the control flow. Both sides of an undecided branch run until they meet, and are merged there,
//! so that branches in a row cost their sum and not their product.

use hdd_masking::{Node, Op, Width};
use hdd_syntax::{Fault, Problem};
use iced_x86::Mnemonic;

use crate::Kind;
use crate::machine::{Held, Machine, State, Step, Stop};
use crate::probes::Storage;

pub const LOOP_HELP: &str = "give the public input that decides it a range, as in `public n in 0..=16`, or use `fix`";
/// Each round of a loop on a public value opens one.
const MOST_OPEN_FORKS: usize = 4200;
/// A loop whose branch was reported is followed for this many rounds.
const REPORTED_ROUNDS: usize = 4;

/// What follows an instruction. The state's address is already that of the next, or of a jump's target.
pub enum Flow {
    Continue,
    Branch { condition: Node, target: u64 },
    Trap,
}

/// Where a run stops: at an address in the function that is `depth` calls deep, or after its return.
#[derive(Clone, Copy)]
struct Join {
    depth: usize,
    address: Option<u64>,
}

pub type Run<T> = Result<T, Box<Problem<u64>>>;

impl Machine<'_> {
    /// Runs until the current function has returned. False if every path traps.
    pub fn run_to_return(&mut self) -> Run<bool> {
        self.run(Join { depth: self.state.calls.len(), address: None })
    }

    fn run(&mut self, join: Join) -> Run<bool> {
        loop {
            let (address, depth) = (self.state.address, self.state.calls.len());
            if depth < join.depth || depth == join.depth && Some(address) == join.address {
                return Ok(true);
            }
            let is_alive = match self.step() {
                Ok(Flow::Continue) => true,
                Ok(Flow::Trap) => false,
                Ok(Flow::Branch { condition, target }) => self.branch(condition, [target, self.state.address])?,
                Err(Stop::Split(condition)) if self.only_value(condition).is_none() => {
                    self.fork(condition, [address; 2], join)?
                }
                Err(Stop::Split(_)) => return Err(self.problem(Fault::Unsupported, "an operand is not known").into()),
                Err(Stop::Problem(problem)) => return Err(problem),
            };
            if !is_alive {
                return Ok(false);
            }
        }
    }

    fn step(&mut self) -> Step<Flow> {
        let address = self.state.address;
        self.charge(1)?;
        if let Some(flow) = self.run_foreign(address)? {
            return Ok(flow);
        }
        self.current = match self.decoded.get(&address) {
            Some(&instruction) => instruction,
            None if let Some(instruction) = self.image.decode(address) => instruction,
            None => {
                if self.image.section(address).is_some() {
                    self.current.set_ip(address);
                }
                return self.unsupported("the run reaches bytes that hdd cannot decode as an instruction");
            }
        };
        if self.decoded.insert(address, self.current).is_none()
            && !self.image.is_resolved(address, self.current.next_ip())
        {
            return self
                .unsupported("this instruction has a relocation that hdd does not apply, such as a thread-local one");
        }
        let is_called_under_allow = self.state.calls.last().is_some_and(|call| call.is_allowed);
        self.is_allowed =
            is_called_under_allow || self.image.line(address).is_some_and(|it| self.task.source.allows(it));
        self.state.address = self.current.next_ip();
        self.execute()
    }

    /// `sides` are the addresses at which to go on if the condition holds, and if it does not.
    fn branch(&mut self, condition: Node, sides: [u64; 2]) -> Run<bool> {
        let is_trap = |address| self.image.decode(address).is_some_and(|it| it.mnemonic() == Mnemonic::Ud2);
        if let Some(value) = self.only_value(condition) {
            self.state.address = sides[usize::from(value == 0)];
        } else if let Some(trap) = sides.into_iter().position(is_trap).filter(|_| self.task.source.is_accepted()) {
            // No defined run traps, so the condition may be masked. It must still not depend on a secret.
            self.probe(Kind::Value, Storage::None, None, condition);
            self.domains.assume(&self.terms.graph, &mut self.state.path, condition, trap == 1);
            self.state.address = sides[1 - trap];
        } else {
            let join = Join { depth: self.state.calls.len(), address: self.joins.after(self.image, self.current.ip()) };
            return self.fork(condition, sides, join);
        }
        Ok(true)
    }

    fn fork(&mut self, condition: Node, sides: [u64; 2], join: Join) -> Run<bool> {
        let (branch, is_public) = (self.current.ip(), self.terms.graph.is_public(condition));
        self.probe(Kind::Branch, Storage::None, None, condition);
        let rounds = || self.open_forks.iter().filter(|&&open| open == branch).count();
        if !is_public && !self.is_allowed && rounds() >= REPORTED_ROUNDS {
            return Ok(false);
        } else if self.open_forks.len() == MOST_OPEN_FORKS {
            let problem = self.problem(Fault::Limit, "no end of the loop with this branch is in sight");
            return Err(problem.with_help(LOOP_HELP.to_owned()).into());
        }
        self.open_forks.push(branch);
        let (before, mut ends) = (self.state.clone(), [None, None]);
        let (instruction, is_allowed, chooser) = (self.current, self.is_allowed, self.computed(condition));
        for (end, (address, holds)) in ends.iter_mut().zip(sides.into_iter().zip([true, false])) {
            // A modelled function may have split the path, and its probes belong to the call.
            (self.state.address, self.current, self.is_allowed) = (address, instruction, is_allowed);
            self.domains.assume(&self.terms.graph, &mut self.state.path, condition, holds);
            if is_public {
                let taken = if holds { condition } else { self.terms.opposite(condition) };
                self.state.guard = self.terms.binary(Op::And, Width::W8, before.guard, taken);
            }
            let is_alive = self.run(join)?;
            *end = Some(std::mem::replace(&mut self.state, before.clone())).filter(|_| is_alive);
        }
        // One side may have left the function by a way that the search for the join did not see.
        if let [Some(first), Some(second)] = &ends
            && first.calls.len() != second.calls.len()
        {
            for end in &mut ends {
                self.state = end.take().expect("both sides are alive");
                *end = self.run(Join { address: None, ..join })?.then(|| self.state.clone());
            }
        }
        self.open_forks.pop();
        match ends {
            [Some(then), Some(otherwise)] => self.merge(chooser, then, otherwise)?,
            [Some(only), None] | [None, Some(only)] => self.state = only,
            [None, None] => return Ok(false),
        }
        self.state.guard = before.guard;
        Ok(true)
    }

    fn merge(&mut self, condition: Node, then: State, otherwise: State) -> Run<()> {
        self.state = then;
        for (lane, &theirs) in otherwise.lanes.iter().enumerate() {
            self.state.lanes[lane] = self.choose(condition, self.state.lanes[lane], theirs);
        }
        self.state.inherited.iter_mut().zip(otherwise.inherited).for_each(|(ours, theirs)| *ours |= theirs);
        self.state.bus = self.choose(condition, self.state.bus, otherwise.bus);
        self.state.flags = self.state.flags.merge(&otherwise.flags, condition, &mut self.terms);
        self.merge_saves(condition, &otherwise.saves);
        self.state.path.join(&otherwise.path);
        self.merge_memory(condition, otherwise).map_err(Stop::into_problem)
    }

    pub fn choose(&mut self, condition: Node, then: Held, otherwise: Held) -> Held {
        let writer = if self.terms.graph.is_public(then.node) { otherwise.writer } else { then.writer };
        Held { node: self.terms.select(condition, then.node, otherwise.node), writer }
    }
}

impl Stop {
    /// For work that dereferences nothing, and so never splits.
    pub fn into_problem(self) -> Box<Problem<u64>> {
        match self {
            Stop::Problem(problem) => problem,
            Stop::Split(_) => unreachable!("only an instruction splits a path"),
        }
    }
}
