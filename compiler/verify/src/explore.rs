//! Follows the control flow. Both sides of an undecided branch run until they meet, and are merged there,
//! so that branches in a row cost their sum and not their product.

use std::rc::Rc;

use hdd_masking::{Node, Op, Width};
use hdd_syntax::{Fault, Problem};
use iced_x86::{Instruction, Mnemonic};

use crate::Kind;
use crate::machine::{Held, Machine, State, Step, Stop};
use crate::probes::Storage;
use crate::repetition::Snapshot;

pub const LOOP_HELP: &str = "give the public input that decides it a range, as in `public n in 0..=16`, or use `fix`";
/// Each round of a loop on a public value opens one.
const MOST_OPEN_FORKS: usize = 4200;
/// A loop whose branch was reported is followed for this many rounds.
const REPORTED_ROUNDS: usize = 4;
/// A loop may have this many exits and still be seen to repeat itself.
const MOST_FORKS_IN_ROUND: usize = 32;
/// A run of this many instructions, and of each higher power of two, is watched for a few rounds of an endless loop.
const FIRST_WATCH: u64 = 256;
const WATCHED_ROUNDS: u32 = 16;

pub struct OpenFork {
    branch: u64,
    before: Rc<State>,
    node_count: usize,
}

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
        let (first_node, mut steps, mut watch) = (self.terms.graph.len(), 0u64, None::<(Snapshot, u32)>);
        loop {
            let (address, depth) = (self.state.address, self.state.calls.len());
            if depth < join.depth || depth == join.depth && Some(address) == join.address {
                return Ok(true);
            }
            steps += 1;
            if steps >= FIRST_WATCH && steps.is_power_of_two() {
                watch = Some((Snapshot { state: Rc::new(self.state.clone()), first_node }, WATCHED_ROUNDS));
            } else if let Some((earlier, rounds @ 1..)) = &mut watch
                && earlier.state.address == address
            {
                *rounds -= 1;
                if self.repeats(earlier) {
                    return Ok(false);
                }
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
        let is_called_under_allow = self.state.calls.last().is_some_and(|call| call.is_allowed);
        self.is_allowed |= is_called_under_allow;
        if let Some(flow) = self.run_foreign(address)? {
            return Ok(flow);
        }
        let (instruction, stands_under_allow) = self.decode(address)?;
        self.is_allowed = is_called_under_allow || stands_under_allow;
        (self.current, self.state.address) = (instruction, instruction.next_ip());
        let allowed_from = self.is_allowed.then_some(self.state.flags);
        let flow = self.execute()?;
        match allowed_from {
            None => self.state.allowed_flags &= !instruction.rflags_modified(),
            // A shift by zero leaves the flags alone.
            Some(flags) if flags == self.state.flags => {}
            Some(_) => self.state.allowed_flags |= instruction.rflags_modified(),
        }
        Ok(flow)
    }

    fn decode(&mut self, address: u64) -> Step<(Instruction, bool)> {
        if let Some(&known) = self.decoded.get(&address) {
            return Ok(known);
        }
        let Some(instruction) = self.image.decode(address) else {
            if self.image.section(address).is_some() {
                self.current.set_ip(address);
            }
            return self.unsupported("the run reaches bytes that hdd cannot decode as an instruction");
        };
        self.current = instruction;
        if !self.image.is_resolved(address, instruction.next_ip()) {
            return self
                .unsupported("this instruction has a relocation that hdd does not apply, such as a thread-local one");
        }
        let decoded = (instruction, self.stands_under_allow(address));
        self.decoded.insert(address, decoded);
        Ok(decoded)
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
        self.probe(if self.is_allowed { Kind::AllowedBranch } else { Kind::Branch }, Storage::None, None, condition);
        let is_published = self.is_allowed && self.terms.graph.has_secret(condition);
        let is_reported = !is_public && !is_published;
        let rounds = self.open_forks.iter().filter(|open| open.branch == branch);
        // An instruction that splits the path again has not run in between, so that is no round of a loop.
        let is_split = sides[0] == sides[1];
        if is_reported && rounds.count() >= REPORTED_ROUNDS || !is_split && self.repeats_last_round(branch) {
            return Ok(false);
        } else if self.open_forks.len() == MOST_OPEN_FORKS {
            let problem = self.problem(Fault::Limit, "no end of the loop with this branch is in sight");
            return Err(problem.with_help(LOOP_HELP.to_owned()).into());
        }
        let (before, mut ends) = (Rc::new(self.state.clone()), [None, None]);
        self.open_forks.push(OpenFork { branch, before: before.clone(), node_count: self.terms.graph.len() });
        let (instruction, is_allowed) = (self.current, self.is_allowed);
        let chooser = if is_public || is_reported { condition } else { self.terms.outcome(condition) };
        for (end, (address, holds)) in ends.iter_mut().zip(sides.into_iter().zip([true, false])) {
            // A modelled function may have split the path, and its probes belong to the call.
            (self.state.address, self.current, self.is_allowed) = (address, instruction, is_allowed);
            self.domains.assume(&self.terms.graph, &mut self.state.path, condition, holds);
            if chooser != condition {
                self.domains.assume(&self.terms.graph, &mut self.state.path, chooser, holds);
            }
            if !is_reported {
                let taken = if holds { chooser } else { self.terms.opposite(chooser) };
                self.state.guard = self.terms.binary(Op::And, Width::W8, before.guard, taken);
            }
            let is_alive = self.run(join)?;
            *end = Some(std::mem::replace(&mut self.state, State::clone(&before))).filter(|_| is_alive);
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

    fn repeats_last_round(&mut self, branch: u64) -> bool {
        let recent = self.open_forks.iter().rev().take(2 * MOST_FORKS_IN_ROUND);
        let mut rounds = recent.filter(|open| open.branch == branch);
        let (Some(last), Some(before)) = (rounds.next(), rounds.next()) else { return false };
        self.repeats(&Snapshot { state: last.before.clone(), first_node: before.node_count })
    }

    fn merge(&mut self, condition: Node, then: State, otherwise: State) -> Run<()> {
        self.state = then;
        self.state.allowed_flags &= otherwise.allowed_flags;
        self.state
            .calls
            .iter_mut()
            .zip(&otherwise.calls)
            .for_each(|(ours, theirs)| ours.is_allowed &= theirs.is_allowed);
        if !Rc::ptr_eq(&self.state.used, &otherwise.used) {
            Rc::make_mut(&mut self.state.used).extend(otherwise.used.iter());
        }
        self.state.escaped.extend(&otherwise.escaped);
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
