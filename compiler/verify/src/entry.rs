//! The state in which an entry is called.

use hdd_ir::abi::{Location, passing};
use hdd_ir::cfg::Shape;
use hdd_ir::contract::{Object, Root};
use hdd_machine::x86::{ARGUMENTS, RSP};
use hdd_masking::{Node, Width};
use hdd_syntax::Fault;

use crate::explore::Run;
use crate::machine::{Call, Held, Machine, Step, Stop};
use crate::memory::{Origin, STACK};
use crate::x86::FIRST_VECTOR;

/// Where the entry returns to. No code lies there.
const CALLER: u64 = 1;

impl Machine<'_> {
    pub fn run_entry(&mut self) -> Run<()> {
        let count = self.task.signature.parameters.len() as u32;
        self.run_aliased(&mut (0..count).collect::<Vec<_>>(), &self.task.contract.aliases)?;
        self.check_uncovered_reads()
    }

    /// `targets[i]` is the parameter whose argument parameter `i` gets.
    fn run_aliased(&mut self, targets: &mut [u32], aliases: &[(u32, u32)]) -> Run<()> {
        let Some((&(first, second), rest)) = aliases.split_first() else {
            let before = self.state.clone();
            self.enter(targets).map_err(Stop::into_problem)?;
            if self.run_to_return()? {
                let leftovers = self.leftovers();
                self.caller.leftovers.extend(leftovers);
            } else if !self.task.starts_program {
                let problem = self.problem(Fault::Contract, "the entry never returns, so little of it was checked");
                return Err(problem.with_help("build and verify with the same contract and flags".to_owned()).into());
            }
            self.state = before;
            return Ok(());
        };
        self.run_aliased(targets, rest)?;
        let (own, other) = (targets[first as usize], targets[second as usize]);
        // `alias c = a, c = b` does not say that `a` may be `b`.
        if own == other || own != first {
            return Ok(());
        }
        let has_clause = |parameter| self.task.contract.mentions(Root::Parameter(parameter));
        let (dropped, kept) = if has_clause(other) || !has_clause(own) { (own, other) } else { (other, own) };
        let mut joined: Vec<u32> = targets.iter().map(|&it| if it == dropped { kept } else { it }).collect();
        self.run_aliased(&mut joined, rest)
    }

    /// The stack's offsets count from the first stack argument.
    pub fn enter(&mut self, targets: &[u32]) -> Step<()> {
        let passing = passing(self.task.signature);
        let stack = self.objects[STACK].base;
        let (top, caller) = (self.terms.offset(stack, -8), self.code_address(CALLER));
        self.pass_in(RSP, top);
        self.write(STACK, -8, 8, from_caller(caller))?;
        self.state.calls.push(Call { returns_to: CALLER, slot: -8, is_allowed: false });
        self.caller.arguments.clear();
        self.caller.choices.clear();
        self.objects.stack_argument_bytes = passing.stack_bytes;
        if passing.returns_in_memory {
            let result = self.objects.add(Origin::Unrelated("the result"), &mut self.terms);
            self.pass_in(ARGUMENTS[0], self.objects[result].base);
        }
        for ((&shape, &target), location) in self.task.signature.parameters.iter().zip(targets).zip(passing.parameters)
        {
            let size = if let Shape::Aggregate { size, .. } = shape { size } else { 8 };
            let size = if let Location::Registers { count, .. } = location { 8 * u64::from(count) } else { size };
            self.charge(size)?;
            for index in 0..size.div_ceil(8) {
                let word = self.argument_word(target, shape, 8 * index)?;
                match location {
                    Location::Registers { first, .. } => {
                        self.pass_in(ARGUMENTS[usize::from(first) + index as usize], word);
                    }
                    Location::Stack(offset) => self.write(STACK, (offset + 8 * index) as i64, 8, from_caller(word))?,
                }
            }
        }
        let inherited = (0..FIRST_VECTOR).filter(|&lane| self.state.inherited[lane] != 0);
        self.caller.registers = inherited.map(|lane| (lane, self.state.lanes[lane].node)).collect();
        Ok(())
    }

    fn pass_in(&mut self, register: u8, word: Node) {
        let lane = usize::from(register);
        (self.state.lanes[lane].node, self.state.inherited[lane]) = (word, 0);
    }

    /// Callers extend a narrow integer to 32 bits, and clang relies on that. What lies above is unrelated.
    fn argument_word(&mut self, parameter: u32, shape: Shape, offset: u64) -> Step<Node> {
        let fixed = self.task.contract.fixed.iter().find(|(fixed, _)| *fixed == parameter);
        let storage = Object { root: Root::Parameter(parameter), path: Default::default() };
        let mut length = match shape {
            Shape::Pointer { .. } if fixed.is_none() => return Ok(self.pointer_in(&storage, 0)),
            Shape::Pointer { .. } => 8,
            Shape::Integer { width, .. } => width.bytes(),
            Shape::Aggregate { size, .. } => (size - offset).min(8),
        };
        let mut word = match fixed {
            Some(&(_, value)) => self.terms.constant(value),
            None => {
                let object = self.objects.input(storage, &mut self.terms);
                if !self.task.source.is_accepted() {
                    self.note_read(object, offset as i64, length)?;
                }
                self.read(object, offset as i64, length)?.node
            }
        };
        if let Shape::Integer { width: width @ (Width::W8 | Width::W16), is_signed } = shape {
            word = if is_signed { self.terms.sign_extend(word, width, Width::W32) } else { word };
            length = 4;
        }
        self.caller.arguments.extend(self.terms.graph.has_random(word).then_some(word));
        Ok(self.with_unrelated_top(word, length))
    }

    /// A word of which only the low bytes are specified.
    pub fn with_unrelated_top(&mut self, value: Node, length: u64) -> Node {
        if length == 8 {
            return value;
        }
        let top = self.terms.transient(u64::MAX >> (8 * length));
        self.terms.place(value, length, top)
    }
}

fn from_caller(node: Node) -> Held {
    Held { node, writer: None }
}
