//! How the entry gets its arguments and gives back its result.

use hdd_masking::{Bound, Node, Op, Width};
use hdd_syntax::{Fault, sym};

use super::access::plain;
use super::object::{Home, ObjectId, ObjectInfo};
use super::value::{Int, Pointer, Val, Word};
use super::{Action, Origin, Role, Site, Traced, Tracer, UnitId};
use crate::abi::{Location, REGISTER, REGISTER_BYTES, RESULT_REGISTERS, passing};
use crate::cfg::{Definition, Function, Shape};
use crate::contract::{Object, Root};

/// What is needed to run the body once for each way in which the arguments may alias.
struct Start<'f> {
    function: &'f Function,
    result_address: Option<Pointer>,
}

/// An argument as it arrives, before any step has worked on it.
enum Arrival {
    Register(Word),
    Stack(u64),
    Aggregate(ObjectId, Vec<Word>),
}

impl Tracer<'_> {
    pub(super) fn run_entry(&mut self) -> Traced<()> {
        let Some((_, Definition::Function(function))) = self.resolve(UnitId(0), self.entry).definition else {
            return self.error(Fault::Contract, format!("`{}` has no body", self.entry));
        };
        let passing = passing(&function.signature);
        let result_address = passing.returns_in_memory.then(|| {
            let node = self.public_input();
            let base = self.parameter(0, self.model.pointer, false, node);
            Pointer::to(self.objects.add(ObjectInfo::new(self.entry, None, Home::Pointed)), Some(base.temp))
        });
        let shapes = || (0..).zip(function.signature.parameters.iter().copied());
        let arrivals =
            shapes().zip(passing.parameters).map(|((index, shape), location)| self.arrive(index, shape, location));
        let arrivals: Vec<Arrival> = arrivals.collect::<Traced<_>>()?;
        let copies = arrivals
            .iter()
            .filter_map(|arrival| if let Arrival::Aggregate(object, _) = arrival { Some(*object) } else { None });
        let copies: Vec<ObjectId> = copies.collect();
        let start = Start { function: &function, result_address };
        let stack = Pointer::to(self.objects.add(ObjectInfo::new(sym::EMPTY, None, Home::Incoming(0))), None);
        let arguments =
            shapes().zip(arrivals).map(|((index, shape), arrival)| self.argument(index, shape, arrival, stack));
        let arguments: Vec<Val> = arguments.collect::<Traced<_>>()?;

        self.origin = Origin { frame: 0, site: Site::Function };
        let results = self.run_aliased(&start, &arguments, &self.contract.aliases)?.unwrap_or_default();
        copies.into_iter().try_for_each(|copy| self.release(copy))?;
        let mut registers = [None; RESULT_REGISTERS];
        for (register, value) in registers.iter_mut().zip(results) {
            *register = if let Val::Uninitialised(_) = value { None } else { Some(self.int(value)?.argument()) };
        }
        self.push_effect(Action::Return(registers));
        Ok(())
    }

    fn parameter(&mut self, register: u8, width: Width, is_signed: bool, node: Node) -> Word {
        self.push(Action::Parameter { register, width, is_signed }, node, Bound::up_to(width.mask()))
    }

    fn arrive(&mut self, index: u32, shape: Shape, location: Location) -> Traced<Arrival> {
        self.origin = Origin { frame: 0, site: Site::Parameter(index) };
        Ok(match (shape, location) {
            (Shape::Aggregate { size, align, .. }, _) => {
                let (home, registers) = match location {
                    Location::Stack(offset) => (Home::Incoming(offset), 0..0),
                    Location::Registers { first, count } => (Home::Frame { align, offset: None }, first..first + count),
                };
                let info = ObjectInfo::new(sym::EMPTY, Some(size), home);
                let object = self.objects.add(ObjectInfo { input: Some(storage_of(index)), ..info });
                let words = registers.zip((0..).step_by(REGISTER_BYTES as usize)).map(|(register, at)| {
                    let pieces = self.pieces(object, at, REGISTER_BYTES)?;
                    let node =
                        if pieces.is_empty() { self.stale(REGISTER) } else { self.compose_node(&pieces, at, REGISTER) };
                    let is_raw = !pieces.is_empty() && pieces.iter().all(|(_, cell)| cell.is_raw_secret);
                    if self.out.graph.has_secret(node) {
                        self.record_loaded(node, Width::holding(self.out.graph.bound(node).bits), is_raw, Role::Loaded);
                    }
                    Ok(self.parameter(register, REGISTER, false, node))
                });
                Arrival::Aggregate(object, words.collect::<Traced<_>>()?)
            }
            (_, Location::Stack(offset)) => Arrival::Stack(offset),
            (_, Location::Registers { first, .. }) => {
                let node = self.scalar_node(index, shape);
                let is_signed = matches!(shape, Shape::Integer { is_signed: true, .. });
                Arrival::Register(self.parameter(first, width_of(shape, self.model.pointer), is_signed, node))
            }
        })
    }

    fn scalar_node(&mut self, index: u32, shape: Shape) -> Node {
        let is_integer = matches!(shape, Shape::Integer { .. }) && self.fixed_value(index).is_none();
        match is_integer.then(|| self.inputs.cell(&mut self.out.graph, &storage_of(index), 0)).flatten() {
            Some(cell) => {
                self.record_loaded(cell.node, cell.width, cell.is_raw_secret, Role::Input);
                cell.node
            }
            None => self.stale(REGISTER),
        }
    }

    fn fixed_value(&self, index: u32) -> Option<u64> {
        self.contract.fixed.iter().find(|(fixed, _)| *fixed == index).map(|&(_, value)| value)
    }

    fn argument(&mut self, index: u32, shape: Shape, arrival: Arrival, stack: Pointer) -> Traced<Val> {
        self.origin = Origin { frame: 0, site: Site::Parameter(index) };
        let width = width_of(shape, self.model.pointer);
        let word = match arrival {
            Arrival::Register(word) => word,
            Arrival::Stack(offset) => {
                let node = self.scalar_node(index, shape);
                self.emit_load(stack.plus(offset as i64), plain(width), node, self.raw_secrets.contains(&node))?
            }
            Arrival::Aggregate(object, words) => {
                let start = Pointer::to(object, None);
                self.reserve_frame(object)?;
                self.contents(object).is_resident = true;
                for (word, at) in words.into_iter().zip((0..).step_by(REGISTER_BYTES as usize)) {
                    self.emit_store(start.plus(at), Int::Word(word), plain(REGISTER), None)?;
                }
                return Ok(Val::Pointer(start));
            }
        };
        if let Some(value) = self.fixed_value(index) {
            self.require(Op::Equal, width, Int::Word(word), Int::Known(value));
            return Ok(Val::Known(value));
        }
        if let Shape::Pointer { is_restrict, .. } = shape {
            let is_aliased = self.contract.aliases.iter().any(|&(first, second)| first == index || second == index);
            return self.input_pointer(&storage_of(index), 0, word, !is_restrict || is_aliased);
        }
        let Some(cell) = self.inputs.cell(&mut self.out.graph, &storage_of(index), 0) else {
            return Ok(Val::Uncovered(index));
        };
        if let Some(range) = cell.range.filter(|_| self.out.graph.is_public(cell.node)) {
            self.enforce_range(word, width, range);
        }
        Ok(Val::Word(word))
    }

    /// Compares the pointers of each `alias` clause at run time, and has a body for either outcome.
    fn run_aliased(
        &mut self,
        start: &Start<'_>,
        arguments: &[Val],
        aliases: &[(u32, u32)],
    ) -> Traced<Option<Vec<Val>>> {
        let Some((&(first, second), rest)) = aliases.split_first() else {
            return self.run_body(start, arguments);
        };
        let (Val::Pointer(dropped), Val::Pointer(kept)) = (arguments[first as usize], arguments[second as usize])
        else {
            return self.run_aliased(start, arguments, rest);
        };
        // `alias c = a, c = b` does not say that `a` may be `b`.
        if dropped.object == kept.object || self.objects[dropped.object].input != Some(target_of(first)) {
            return self.run_aliased(start, arguments, rest);
        }
        // Where both have clauses, those that place a secret there must hold.
        let rank = |Pointer { object, .. }: Pointer| {
            let input = self.objects[object].input.as_ref();
            (input.is_some_and(|input| self.contract.secrets_within(input).next().is_some()), self.has_clause(object))
        };
        let (dropped, kept) = if rank(kept) >= rank(dropped) { (dropped, kept) } else { (kept, dropped) };
        let sizes = [dropped, kept].map(|pointer| self.objects[pointer.object].size);
        let [left, right] =
            [dropped, kept].map(|pointer| Int::Word(self.word_of(pointer.base.expect("it is a parameter"))));
        let are_same = self.emit_helper(Op::Equal, self.model.pointer, left, right);
        self.fork(are_same, &mut |tracer, are_same| {
            tracer.objects[kept.object].size =
                if are_same { sizes[0].zip(sizes[1]).map(|(left, right)| left.max(right)) } else { sizes[1] };
            let joined = |&argument: &Val| {
                if are_same && argument == Val::Pointer(dropped) { Val::Pointer(kept) } else { argument }
            };
            tracer.run_aliased(start, &arguments.iter().map(joined).collect::<Vec<_>>(), rest)
        })
    }

    fn run_body(&mut self, start: &Start<'_>, arguments: &[Val]) -> Traced<Option<Vec<Val>>> {
        let mut results = Vec::new();
        let returned = self.activate(0, start.function, arguments, Vec::new(), &mut |tracer, value| {
            results = tracer.result_registers(start, value)?;
            Ok(value)
        })?;
        Ok(returned.map(|_| results))
    }

    fn result_registers(&mut self, start: &Start<'_>, value: Val) -> Traced<Vec<Val>> {
        Ok(match (start.function.signature.result, start.result_address) {
            (None, _) => Vec::new(),
            (Some(Shape::Aggregate { size, .. }), Some(address)) => {
                self.copy_by_value(address, value, size)?;
                vec![self.int(Val::Pointer(address))?.into()]
            }
            (Some(Shape::Aggregate { size, registers, .. }), None) => {
                let words = self.pack(value, size.min(REGISTER_BYTES * u64::from(registers.unwrap_or(0))))?;
                words.into_iter().map(Val::from).collect()
            }
            _ if value.is_address() => vec![self.int(value)?.into()],
            _ => vec![value],
        })
    }
}

fn width_of(shape: Shape, pointer: Width) -> Width {
    if let Shape::Integer { width, .. } = shape { width } else { pointer }
}

fn storage_of(parameter: u32) -> Object {
    Object { root: Root::Parameter(parameter), path: Default::default() }
}

fn target_of(parameter: u32) -> Object {
    Object { root: Root::Parameter(parameter), path: [0].into_iter().collect() }
}
