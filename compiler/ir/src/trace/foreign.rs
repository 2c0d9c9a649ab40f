//! Calls to code that is not traced: sources of randomness, the allocator, and unknown functions.

use std::rc::Rc;

use hdd_masking::{Bound, Class, Node, Op, Width};
use hdd_syntax::{Fault, Symbol};

use super::access::plain;
use super::cells::{Cell, Clause, Defined};
use super::changes::{Event, WHOLE};
use super::effects::Effects;
use super::handover::Handed;
use super::object::{Home, ObjectId, ObjectInfo};
use super::value::{Int, Pointer, Val, Word};
use super::{Action, Foreign, Role, Temp, Traced, Tracer, UnitId};
use crate::abi::{EXTENDED_ARGUMENT, Location, REGISTER, REGISTER_BYTES, STACK_ALIGN, STACK_SLOT, passing};
use crate::cfg::{Access, Call, Shape};
use crate::contract::{Fill, Source};

/// What a call goes to.
#[derive(Clone, Copy)]
pub(super) enum Target<'c> {
    Named(UnitId, Symbol),
    /// An address that a clause describes.
    Pointer(Temp, &'c Source),
}

impl Tracer<'_> {
    pub(super) fn call_foreign(&mut self, target: Target<'_>, call: &Call, arguments: &[Val]) -> Traced<Val> {
        let (name, source) = match target {
            Target::Named(_, name) => (name, self.contract.sources.iter().find(|source| source.function == name)),
            Target::Pointer(_, source) => (source.function, Some(source)),
        };
        if let Some(Shape::Aggregate { .. }) = call.signature.result {
            return self.undeclared_result(name);
        }
        let fill = source.and_then(|source| source.fills);
        let effects = self.effects_of(target);
        let reached = self.show_to_callee(name, source, &effects, call, arguments)?;
        if let (Some(source @ Source { class: Class::Public, .. }), Some(fill)) = (source, fill) {
            // Public data over several shares at once would show them together.
            self.each_filled_cell(source, fill, arguments, &mut |tracer, cell| {
                let old = tracer.pieces(cell.object, cell.offset, fill.width.bytes())?;
                tracer.show_to_foreign_code(name, &old.iter().map(|(_, cell)| cell.node).collect::<Vec<_>>(), false);
                Ok(())
            })?;
        }
        let outgoing = self.emit_call(target, name, call, arguments, source.is_some())?;
        let result = self.foreign_result(name, source, call, arguments)?;
        self.wipe(outgoing)?;
        self.memory.remove(&outgoing.object);

        let now = self.now();
        if effects.is_open {
            self.changes.note(if source.is_some() { Event::OpenSource } else { Event::UnknownCall }, now);
        }
        if effects.is_unreadable {
            self.changes.note(Event::Barrier, now);
        }
        for symbol in reached.written_globals {
            self.changes.note(Event::Named(symbol.unit, symbol.name), now);
        }
        for (object, how) in reached.objects {
            match how {
                Handed::ReadOnly => {}
                Handed::CastToWritable => self.changes.note(Event::Exposed(object), now),
                Handed::State { offset, bytes } => {
                    self.advance_mask(object, offset, bytes)?;
                    self.changes.publish(object, offset..offset + bytes as i64, now);
                    self.changes.note(Event::Passed { object, is_whole: false }, now);
                }
                Handed::Writable => {
                    self.changes.publish(object, WHOLE, now);
                    // A source's own state, which the caller set up, stays under its clause.
                    if source.is_some() && self.objects[object].input.is_some() {
                        self.changes.note(Event::Passed { object, is_whole: true }, now);
                    } else {
                        self.lose_contents(object, name);
                    }
                }
            }
        }
        if let (Some(source), Some(fill)) = (source, fill) {
            self.each_filled_cell(source, fill, arguments, &mut |tracer, cell| tracer.fill_cell(source, fill, cell))?;
        }
        Ok(result)
    }

    pub(super) fn effects_of(&mut self, target: Target<'_>) -> Rc<Effects> {
        match target {
            Target::Named(unit, name) => self
                .effects
                .entry((unit, name))
                .or_insert_with(|| Rc::new(Effects::of(self.program, unit, name)))
                .clone(),
            Target::Pointer(..) => Rc::new(Effects { is_open: true, ..Effects::default() }),
        }
    }

    fn foreign_result(&mut self, name: Symbol, source: Option<&Source>, call: &Call, arguments: &[Val]) -> Traced<Val> {
        Ok(match (call.result, call.signature.result, source) {
            (None, ..) | (_, None, _) => Val::Known(0),
            (_, Some(Shape::Integer { width, .. }), Some(source @ Source { fills: None, .. })) => {
                let node = self.draw(source, width);
                let word = self.result(node, width);
                if let Some((first, last)) = source.range {
                    self.enforce_range(word, width, (first & width.mask(), last.min(width.mask())));
                }
                Val::Word(word)
            }
            // What a function that fills a buffer returns is a status.
            (_, Some(Shape::Integer { width, .. }), Some(_)) => {
                let node = self.stale(width);
                Val::Word(self.result(node, width))
            }
            (_, Some(Shape::Pointer { .. }), _) if matches!(name.as_str(), "malloc" | "calloc" | "aligned_alloc") => {
                self.allocated(name, arguments)?
            }
            _ => return self.undeclared_result(name),
        })
    }

    fn undeclared_result<T>(&self, name: Symbol) -> Traced<T> {
        self.error_with_help(
            Fault::Contract,
            format!("the result of `{name}` is used, but hdd has neither its code nor a clause for it"),
            format!("declare `random {name}()` or `public {name}()`, or list the file that defines it under `sources` in hdd.toml"),
        )
    }

    fn lose_contents(&mut self, object: ObjectId, writer: Symbol) {
        let contents = self.contents(object);
        (contents.written_by, contents.view) = (Some(writer), None);
        for cell in contents.cells.values_mut().filter(|cell| !cell.value.is_some_and(Val::is_address)) {
            (cell.value, cell.defined, cell.store) = (None, Defined::No, None);
        }
    }

    /// Returns the place of the stack arguments.
    fn emit_call(
        &mut self,
        target: Target<'_>,
        name: Symbol,
        call: &Call,
        arguments: &[Val],
        is_source: bool,
    ) -> Traced<Pointer> {
        let passing = passing(&call.signature);
        self.out.outgoing_bytes = self.out.outgoing_bytes.max(passing.stack_bytes);
        let outgoing = Pointer::to(self.objects.add(ObjectInfo::new(name, None, Home::Outgoing)), None);
        let mut registers = Vec::new();
        for ((&shape, &argument), location) in call.signature.parameters.iter().zip(arguments).zip(passing.parameters) {
            match (shape, location) {
                (Shape::Aggregate { align, .. }, Location::Stack(_)) if align > STACK_ALIGN => {
                    let message =
                        format!("an entry cannot pass `{name}` a struct that is aligned to over {STACK_ALIGN} bytes");
                    return self.error_with_help(Fault::Unsupported, message, "pass a pointer to it");
                }
                (Shape::Aggregate { size, .. }, Location::Stack(at)) => {
                    self.copy_by_value(outgoing.plus(at as i64), argument, size)?;
                }
                (Shape::Aggregate { size, .. }, Location::Registers { count, .. }) => registers.extend(
                    self.pack(argument, size.min(REGISTER_BYTES * u64::from(count)))?.into_iter().map(Int::argument),
                ),
                (_, Location::Stack(at)) => {
                    let int = self.promoted(argument, shape)?;
                    self.store(outgoing.plus(at as i64), int.into(), plain(STACK_SLOT))?;
                }
                _ => registers.push(self.promoted(argument, shape)?.argument()),
            }
        }
        let (callee, pointer) = match target {
            Target::Named(unit, name) => (self.use_symbol(unit, name).link_name(), None),
            Target::Pointer(address, _) => (name, Some(address)),
        };
        self.push_effect(Action::Call(Box::new(Foreign {
            callee,
            pointer,
            arguments: registers,
            is_variadic: call.signature.is_variadic,
            is_source,
        })));
        (self.objects.last_call, self.steps.barrier) = (self.now(), self.now());
        Ok(outgoing)
    }

    /// Callees that clang compiled expect narrow arguments extended.
    fn promoted(&mut self, argument: Val, shape: Shape) -> Traced<Int> {
        let int = self.int(argument)?;
        Ok(match shape {
            Shape::Integer { width, is_signed: true } if width < EXTENDED_ARGUMENT => {
                self.compute(Op::SignExtend, EXTENDED_ARGUMENT, int, Int::Known(width.bits().into()))
            }
            _ => int,
        })
    }

    /// A small aggregate, as the registers that carry it.
    pub(super) fn pack(&mut self, address: Val, size: u64) -> Traced<Vec<Int>> {
        let padded = Pointer::to(
            self.objects.local(hdd_syntax::sym::EMPTY, size.next_multiple_of(REGISTER_BYTES), REGISTER_BYTES as u32),
            None,
        );
        self.copy_by_value(padded, address, size)?;
        let words = (0..size.div_ceil(REGISTER_BYTES)).map(|index| {
            let word =
                self.load(padded.plus((REGISTER_BYTES * index) as i64), Access { bits: 0, ..plain(REGISTER) })?;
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

    fn each_filled_cell(
        &mut self,
        source: &Source,
        fill: Fill,
        arguments: &[Val],
        visit: &mut dyn FnMut(&mut Self, Pointer) -> Traced<()>,
    ) -> Traced<()> {
        let argument = |index: u32| arguments.get(index as usize).copied().unwrap_or(Val::Known(0));
        self.each_size(fill.count_argument.map_or(Val::Known(1), argument), &mut |tracer, count| {
            let count = count.saturating_mul(fill.factor);
            tracer.through(argument(fill.pointer), &mut |tracer, start| {
                if start.index.is_some() {
                    return tracer
                        .error(Fault::Unsupported, format!("`{}` fills memory at a run-time index", source.function));
                }
                tracer.check_bounds(start, count.saturating_mul(fill.width.bytes()))?;
                tracer.charge(count.saturating_mul(2))?;
                tracer.settle(start.object)?;
                (0..count).try_for_each(|index| visit(tracer, start.plus((index * fill.width.bytes()) as i64)))
            })
        })
    }

    /// No pair is noted: a fresh mask hides whatever it overwrites.
    fn fill_cell(&mut self, source: &Source, fill: Fill, Pointer { object, offset, .. }: Pointer) -> Traced<()> {
        self.changes.publish(object, offset..offset + fill.width.bytes() as i64, self.now());
        let replaced = self.carve(object, offset, fill.width.bytes())?;
        let clause = replaced.first().map_or(Clause::Other, |(_, cell)| cell.clause);
        let drawn = Cell::unwritten(fill.width, self.draw(source, fill.width));
        let cell = Cell { is_written: true, time: self.now(), clause, range: source.range, ..drawn };
        self.contents(object).cells.insert(offset, cell);
        Ok(())
    }

    fn allocated(&mut self, name: Symbol, arguments: &[Val]) -> Traced<Val> {
        let node = self.public_input();
        let base = self.result(node, self.model.pointer);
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
