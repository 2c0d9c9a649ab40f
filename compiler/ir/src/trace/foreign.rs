//! Calls to code that is not traced: sources of randomness, the allocator, and unknown functions.

use hdd_masking::{Bound, Class, Node, Op, Width};
use hdd_syntax::{Fault, Symbol};

use super::access::plain;
use super::cells::{Cell, Defined};
use super::object::{Home, ObjectId, ObjectInfo};
use super::value::{Int, Pointer, Val, Word};
use super::{Action, Foreign, Role, Traced, Tracer, UnitId};
use crate::abi::{Location, passing};
use crate::cfg::{Access, Call, Shape};
use crate::contract::{Fill, Source};

/// Library functions that write nothing of the program's but through their arguments.
const SELF_CONTAINED: [&str; 12] = [
    "malloc",
    "calloc",
    "aligned_alloc",
    "free",
    "printf",
    "fprintf",
    "puts",
    "fputs",
    "putchar",
    "fflush",
    "memcmp",
    "strlen",
];

impl Tracer<'_> {
    pub(super) fn call_foreign(&mut self, unit: UnitId, name: Symbol, call: &Call, arguments: &[Val]) -> Traced<Val> {
        if let Some(Shape::Aggregate { .. }) = call.signature.result {
            return self.undeclared_result(name);
        }
        let contract = self.contract;
        let source = contract.sources.iter().find(|source| source.function == name);
        let fill = source.and_then(|source| source.fills);
        if name.as_str() == "free"
            && let [Val::Pointer(pointer)] = *arguments
        {
            self.wipe(Pointer { index: None, offset: 0, ..pointer })?;
        }
        let mut reached = Vec::new();
        for (index, (&shape, &argument)) in (0..).zip(call.signature.parameters.iter().zip(arguments)) {
            let is_own_state = source.is_some() && self.points_past_secrets(argument)?;
            if fill.is_none_or(|fill| fill.pointer != index) && name.as_str() != "free" && !is_own_state {
                let may_write = matches!(shape, Shape::Pointer { to_const: false, .. });
                self.hand_over(name, argument, may_write, &mut reached)?;
            }
        }
        self.emit_call(unit, name, call, arguments, source.is_some())?;
        let result = match (call.result, call.signature.result, source) {
            (None, ..) | (_, None, _) => Val::Known(0),
            (_, Some(Shape::Integer { width, .. }), Some(source)) if fill.is_none() => {
                let node = self.draw(source, width);
                Val::Word(self.result(node, width))
            }
            // What a function that fills a buffer returns is a status.
            (_, Some(Shape::Integer { width, .. }), Some(_)) => {
                let node = self.out.graph.input(Class::Public, width.mask());
                Val::Word(self.result(node, width))
            }
            (_, Some(Shape::Pointer { .. }), _) if matches!(name.as_str(), "malloc" | "calloc" | "aligned_alloc") => {
                self.allocated(name, arguments)?
            }
            _ => return self.undeclared_result(name),
        };
        if source.is_none() && !SELF_CONTAINED.contains(&name.as_str()) {
            self.forget_public_values()?;
        }
        for (object, _) in reached.into_iter().filter(|&(_, may_write)| may_write) {
            // A source's own state, which the caller set up, stays what its clause says.
            if source.is_none() || self.objects[object].input.is_none() {
                self.lose_contents(object, name);
            }
        }
        if let (Some(source), Some(fill)) = (source, fill) {
            self.fill_from_source(source, fill, arguments)?;
        }
        Ok(result)
    }

    fn undeclared_result<T>(&self, name: Symbol) -> Traced<T> {
        self.error_with_help(
            Fault::Contract,
            format!("the result of `{name}` is used, but hdd has neither its code nor a clause for it"),
            format!("declare `random {name}()` or `public {name}()`, or list the file that defines it under `sources` in hdd.toml"),
        )
    }

    /// Unknown code may change any memory that it can reach, so what was public there is no longer known.
    fn forget_public_values(&mut self) -> Traced<()> {
        self.settle_all()?;
        let is_reachable = |object: &ObjectId| self.objects[*object].is_shared || self.objects[*object].has_escaped;
        let mut objects: Vec<ObjectId> = self.memory.keys().copied().filter(is_reachable).collect();
        objects.retain(|&object| !self.objects[object].is_read_only);
        objects.sort_unstable();
        for object in objects {
            let mut cells = std::mem::take(&mut self.contents(object).cells);
            self.charge(cells.len() as u64)?;
            for cell in cells.values_mut().filter(|cell| !cell.value.is_some_and(Val::is_address)) {
                if self.out.graph.is_public(cell.node) {
                    let max =
                        cell.range.filter(|(first, last)| first <= last).map_or(cell.width.mask(), |(_, last)| last);
                    (cell.node, cell.value) = (self.out.graph.input(Class::Public, max), None);
                }
            }
            let contents = self.contents(object);
            (contents.cells, contents.view) = (cells, None);
        }
        Ok(())
    }

    fn lose_contents(&mut self, object: ObjectId, writer: Symbol) {
        let contents = self.contents(object);
        (contents.written_by, contents.view) = (Some(writer), None);
        for cell in contents.cells.values_mut().filter(|cell| !cell.value.is_some_and(Val::is_address)) {
            (cell.value, cell.defined, cell.store) = (None, Defined::No, None);
        }
    }

    fn emit_call(&mut self, unit: UnitId, name: Symbol, call: &Call, arguments: &[Val], is_source: bool) -> Traced<()> {
        let passing = passing(&call.signature);
        self.out.outgoing_bytes = self.out.outgoing_bytes.max(passing.stack_bytes);
        let outgoing = Pointer::to(self.objects.add(ObjectInfo::new(name, None, Home::Outgoing)), None);
        let mut registers = Vec::new();
        for ((&shape, &argument), location) in call.signature.parameters.iter().zip(arguments).zip(passing.parameters) {
            match (shape, location) {
                (Shape::Aggregate { size, .. }, Location::Stack(at)) => {
                    self.copy_memory(Val::Pointer(outgoing.plus(at as i64)), argument, Val::Known(size))?;
                }
                (Shape::Aggregate { size, .. }, Location::Registers { count, .. }) => registers
                    .extend(self.pack(argument, size.min(8 * u64::from(count)))?.into_iter().map(Int::argument)),
                (_, Location::Stack(at)) => {
                    let int = self.promoted(argument, shape)?;
                    self.store(outgoing.plus(at as i64), int.into(), plain(Width::W64))?;
                }
                _ => registers.push(self.promoted(argument, shape)?.argument()),
            }
        }
        let callee = self.use_symbol(unit, name).link_name();
        self.push_effect(Action::Call(Box::new(Foreign {
            callee,
            arguments: registers,
            is_variadic: call.signature.is_variadic,
            is_source,
        })));
        (self.objects.last_call, self.steps.barrier) = (self.now(), self.now());
        // Masked arguments get here only under an error or `allow`, and they are the callee's now.
        self.memory.remove(&outgoing.object);
        Ok(())
    }

    /// Callees that clang compiled expect narrow arguments extended to 32 bits.
    fn promoted(&mut self, argument: Val, shape: Shape) -> Traced<Int> {
        let int = self.int(argument)?;
        Ok(match shape {
            Shape::Integer { width, is_signed: true } if width < Width::W32 => {
                self.compute(Op::SignExtend, Width::W32, int, Int::Known(width.bits().into()))
            }
            _ => int,
        })
    }

    /// A small aggregate, as the registers that carry it.
    pub(super) fn pack(&mut self, address: Val, size: u64) -> Traced<Vec<Int>> {
        let padded = Pointer::to(self.objects.local(hdd_syntax::sym::EMPTY, size.next_multiple_of(8), 8), None);
        self.copy_memory(Val::Pointer(padded), address, Val::Known(size))?;
        let words = (0..size.div_ceil(8)).map(|index| {
            let word = self.load(padded.plus(8 * index as i64), Access { bits: 0, ..plain(Width::W64) })?;
            self.int(word)
        });
        let words = words.collect();
        self.release(padded.object)?;
        words
    }

    fn result(&mut self, node: Node, width: Width) -> Word {
        self.push(Action::Result { register: 0, width }, node, Bound::up_to(width.mask()))
    }

    fn draw(&mut self, source: &Source, width: Width) -> Node {
        let node = self.out.graph.input(source.class, source.max.min(width.mask()));
        self.record(node, width, Role::Input);
        self.out.drawn.push((node, source.function, self.origin));
        node
    }

    fn fill_from_source(&mut self, source: &Source, fill: Fill, arguments: &[Val]) -> Traced<()> {
        let argument = |index: u32| arguments.get(index as usize).copied().unwrap_or(Val::Known(0));
        self.each_size(fill.count_argument.map_or(Val::Known(1), argument), &mut |tracer, count| {
            let count = count.saturating_mul(fill.factor);
            tracer.through(argument(fill.pointer), &mut |tracer, start| {
                if start.index.is_some() {
                    return tracer
                        .error(Fault::Unsupported, format!("`{}` fills memory at a run-time index", source.function));
                }
                tracer.check_bounds(start, count.saturating_mul(fill.width.bytes()))?;
                tracer.charge(count)?;
                tracer.settle(start.object)?;
                for index in 0..count {
                    let at = start.offset + (index * fill.width.bytes()) as i64;
                    tracer.charge(1)?;
                    tracer.carve(start.object, at, fill.width.bytes())?;
                    let cell =
                        Cell { is_written: true, ..Cell::unwritten(fill.width, tracer.draw(source, fill.width)) };
                    tracer.contents(start.object).cells.insert(at, cell);
                }
                Ok(())
            })
        })
    }

    fn allocated(&mut self, name: Symbol, arguments: &[Val]) -> Traced<Val> {
        let node = self.public_input();
        let base = self.result(node, Width::W64);
        let size = match (name.as_str(), arguments) {
            ("calloc", &[Val::Known(count), Val::Known(size)]) => count.checked_mul(size),
            ("calloc", _) => {
                return self.error(Fault::Unsupported, "the size of this `calloc` is not known at compile time");
            }
            (_, &[.., Val::Known(size)]) => Some(size),
            _ => None,
        };
        let object = self.objects.add(ObjectInfo::new(name, size, Home::Pointed));
        if name.as_str() == "calloc" {
            self.charge(size.unwrap_or(u64::MAX))?;
            let zero =
                Cell { value: Some(Val::Known(0)), time: self.now(), ..Cell::unwritten(Width::W8, self.constant(0)) };
            self.contents(object).cells.extend((0..size.unwrap_or(0) as i64).map(|at| (at, zero)));
        }
        Ok(Val::Pointer(Pointer::to(object, Some(base.temp))))
    }
}
