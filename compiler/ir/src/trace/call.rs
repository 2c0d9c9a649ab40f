//! Calls that are followed, and the locals of each.

use std::rc::Rc;
use std::sync::Arc;

use hdd_syntax::{Fault, Symbol, sym};

use super::flow::Flow;
use super::foreign::Target;
use super::limits::CALL_DEPTH;
use super::object::{Home, ObjectId};
use super::value::{Int, Pointer, Val};
use super::{AllowClause, Frame, Origin, Trace, Traced, Tracer, UnitId};
use crate::abi::STACK_ALIGN;
use crate::cfg::{Call, Callee, Definition, Function, Linkage, Shape};
use crate::contract::Pinned;

#[derive(Clone)]
pub(super) struct Resolved {
    pub definition: Option<(UnitId, Definition)>,
    flow: Rc<Flow>,
}

pub(super) struct Activation {
    pub frame: u32,
    pub unit: UnitId,
    pub first_register: usize,
    /// The `allow` that the call stands under.
    pub allow: Option<u32>,
    pub flow: Rc<Flow>,
    slots: Vec<ObjectId>,
    /// Its other locals: copies of arguments, and what it allocated, with the instruction that did.
    extras: Vec<(Option<Origin>, ObjectId)>,
}

/// Takes a function's result while its locals are still alive.
pub(super) type Receiver<'r, 'a> = &'r mut dyn FnMut(&mut Tracer<'a>, Val) -> Traced<Val>;

impl<'a> Tracer<'a> {
    pub(super) fn resolve(&mut self, from: UnitId, name: Symbol) -> Resolved {
        let find = || Resolved { definition: self.program.resolve(from, name), flow: Rc::default() };
        self.definitions.entry((from, name)).or_insert_with(find).clone()
    }

    pub(super) fn activation(&self) -> &Activation {
        self.activations.last().expect("a function is running")
    }

    /// False if the call never returns.
    pub(super) fn call(&mut self, call: &Call) -> Traced<bool> {
        let arguments: Vec<Val> = call.arguments.iter().map(|&argument| self.read(argument)).collect();
        let result_address = call.result_address.map(|address| self.read(address));
        let callee = match call.callee {
            Callee::Direct(name) => Val::Function(self.activation().unit, name),
            Callee::Indirect(operand) => self.read(operand),
        };
        let mut returns = false;
        let result = self.each_choice(callee, &mut |tracer, callee| {
            let (target, outer) = (tracer.call_target(callee)?, tracer.allow);
            let mut followed = None;
            if let Target::Named(unit, name) = target {
                tracer.allow = tracer.allow_of_call(name).or(outer);
                let is_source = tracer.contract.sources.iter().any(|source| source.function == name);
                followed = tracer.resolve(unit, name).definition.filter(|_| !is_source);
            }
            let result = match followed {
                Some((unit, Definition::Function(function))) => {
                    tracer.follow(unit, &function, call, &arguments, result_address)?
                }
                _ => Some(tracer.call_foreign(target, call, &arguments)?),
            };
            tracer.allow = outer;
            returns |= result.is_some();
            Ok(result.unwrap_or(Val::Known(0)))
        })?;
        if let Some(reg) = call.result {
            self.write(reg, result);
        }
        Ok(returns)
    }

    /// The `allow f()` that covers a call from the running function.
    fn allow_of_call(&mut self, callee: Symbol) -> Option<u32> {
        let caller = self.out.frames[self.activation().frame as usize].function;
        let mut clauses = self.contract.allowed_calls.iter().filter(|it| it.callee == callee);
        let found = clauses.clone().find(|it| it.caller == Some(caller)).or(clauses.find(|it| it.caller.is_none()))?;
        Some(self.allow_numbered(AllowClause::Calls(found.clause)))
    }

    fn call_target(&mut self, value: Val) -> Traced<Target<'a>> {
        let contract = self.contract;
        let input = match self.defined(value)? {
            Val::Function(unit, name) => return Ok(Target::Named(unit, name)),
            Val::Known(0) => return self.error(Fault::Type, "a null function pointer is called"),
            Val::Pointer(Pointer { object, base, index: None, offset: 0 }) => {
                let info = &mut self.objects[object];
                info.is_used = true;
                // A name that no unit defines was taken for data.
                if let Home::Symbol(unit, name) = info.home {
                    return Ok(Target::Named(unit, name));
                }
                info.input.clone().zip(base)
            }
            _ => None,
        };
        let mut help = "put the contract on a caller that passes a function by name".to_owned();
        if let Some((mut holder, address)) = input
            && let Some(offset) = holder.path.pop()
        {
            if let Some(Pinned::Source(source)) = contract.pin(&holder, offset).map(|pin| &pin.content) {
                return Ok(Target::Pointer(address, source));
            }
            let name = contract.describe(&holder, offset);
            help =
                format!("say which, with `fix {name} = FUNCTION`; for a source of randomness, write `random {name}()`");
        }
        self.error_with_help(Fault::Unsupported, "hdd cannot tell which function this pointer points to", help)
    }

    fn follow(
        &mut self,
        unit: UnitId,
        function: &Arc<Function>,
        call: &Call,
        arguments: &[Val],
        result_address: Option<Val>,
    ) -> Traced<Option<Val>> {
        let parameters = &function.signature.parameters;
        if arguments.len() < parameters.len() {
            return self.error(
                Fault::Type,
                format!("`{}` takes {} arguments, but gets {}", function.name, parameters.len(), arguments.len()),
            );
        }
        if function.linkage == Linkage::Weak {
            let message = format!("`{}` is weak, so the linker may put other code in its place", function.name);
            let help = "list the file with its strong definition under `sources` in hdd.toml; if there is none, define `weak=unused`";
            return self.error_with_help(Fault::Unsupported, message, help);
        }
        if self.activations.len() >= CALL_DEPTH {
            let help = "recursion must end on values that are known at compile time";
            return self.error_with_help(Fault::Limit, format!("calls nest more than {CALL_DEPTH} deep"), help);
        }
        let (mut values, mut copies) = (Vec::new(), Vec::new());
        for ((&shape, &argument), &name) in parameters.iter().zip(arguments).zip(&function.parameter_names) {
            values.push(match (shape, argument) {
                (Shape::Aggregate { size, align, .. }, _) => {
                    let copy = Pointer::to(self.objects.local(name, size, align), None);
                    copies.push(copy.object);
                    self.copy_memory(Val::Pointer(copy), argument, Val::Known(size))?;
                    Val::Pointer(copy)
                }
                // Without a prototype, the argument may be wider than the parameter.
                (Shape::Integer { width, .. }, Val::Known(_) | Val::Word(_)) => self.fitted(argument, width)?.into(),
                _ => argument,
            });
        }
        self.out.frames.push(Frame { unit, function: function.name, caller: Some(self.origin) });
        let frame = self.out.frames.len() as u32 - 1;
        self.activate(frame, function, &values, copies, &mut |tracer, result| match (
            function.signature.result,
            result_address,
        ) {
            (Some(Shape::Aggregate { size, .. }), Some(to)) => {
                tracer.copy_memory(to, result, Val::Known(size)).map(|()| Val::Known(0))
            }
            (Some(Shape::Aggregate { .. }), None) => Ok(Val::Known(0)),
            _ => match (call.signature.result, result) {
                (Some(Shape::Integer { width, .. }), Val::Known(_) | Val::Word(_)) => {
                    tracer.fitted(result, width).map(Val::from)
                }
                _ => Ok(result),
            },
        })
    }

    /// Runs a function to its end. `None` if it never returns.
    pub(super) fn activate(
        &mut self,
        frame: u32,
        function: &Function,
        arguments: &[Val],
        copies: Vec<ObjectId>,
        receive: Receiver<'_, 'a>,
    ) -> Traced<Option<Val>> {
        let unit = self.out.frames[frame as usize].unit;
        let (origin, allow, first_register) = (self.origin, self.allow, self.registers.len());
        self.charge(u64::from(function.register_count) / 8 + function.slots.len() as u64 + 8)?;
        self.out.has_allow |= !function.allowed.is_empty();
        self.reserve(function.body.len());
        self.registers.extend(arguments);
        self.registers.resize(first_register + function.register_count as usize + 1, Val::Uninitialised(sym::EMPTY));
        let slots = function.slots.iter().map(|slot| self.objects.local(slot.name, slot.size, slot.align)).collect();
        let extras = copies.into_iter().map(|copy| (None, copy)).collect();
        let flow = self.resolve(unit, function.name).flow;
        self.activations.push(Activation { frame, unit, first_register, allow, flow, slots, extras });
        let traces_before = self.traces_of_frames();

        let returns = self.run(function, 0, function.body.len() as u32)?;
        self.allow = allow;
        let result = self.registers[first_register + function.register_count as usize];
        let result = if returns { Some(receive(self, result)?) } else { None };
        let activation = self.activations.pop().expect("it was pushed above");
        for object in activation.slots.into_iter().chain(activation.extras.into_iter().map(|(_, object)| object)) {
            if returns {
                self.release(object)?;
            }
        }
        // A call that left nothing behind needs no frame, and a table's set-up may make millions.
        if frame > 0 && traces_before == self.traces_of_frames() && self.out.findings.is_empty() {
            self.out.frames.pop();
            self.last_loop = self.last_loop.filter(|last| last.frame < frame).or(Some(origin));
        }
        self.registers.truncate(first_register);
        self.origin = origin;
        Ok(result)
    }

    /// The sizes of all that can refer to a frame.
    fn traces_of_frames(&self) -> [usize; 6] {
        let Trace { steps, assignments, frames, warnings, values, .. } = &self.out;
        [steps.len(), assignments.len(), frames.len(), warnings.len(), values.len(), self.allow_log.len()]
    }

    pub(super) fn slot_address(&self, slot: u32) -> Val {
        Val::Pointer(Pointer::to(self.activation().slots[slot as usize], None))
    }

    pub(super) fn forget_slot(&mut self, slot: u32) -> Traced<()> {
        let object = self.activation().slots[slot as usize];
        if !self.memory.contains_key(&object) {
            return Ok(());
        }
        self.contents(object).written_by = None;
        self.forget(object, 0, self.objects[object].size.unwrap_or(0))
    }

    pub(super) fn allocate(&mut self, size: Val, name: Symbol, is_alloca: bool) -> Traced<Val> {
        let size = self.int(size)?;
        let most = *self.possible_sizes(size)?.last().expect("it is never empty");
        if most > super::limits::FRAME_BYTES {
            return self.error(Fault::Limit, format!("`{name}` would take {} bytes of stack", most as i64));
        }
        if let Int::Word(word) = size {
            self.require_range(word, self.model.pointer, 0, most);
        }
        // Under a run-time branch the earlier array may still be alive on the other arm.
        let site = Some(self.origin).filter(|_| !is_alloca && self.paths.depth() == 0);
        let object = self.objects.local(name, most, STACK_ALIGN);
        let extras = &mut self.activations.last_mut().expect("a function is running").extras;
        let earlier =
            extras.iter().position(|&(other, _)| site.is_some() && other == site).map(|index| extras.remove(index).1);
        extras.push((site, object));
        earlier.map_or(Ok(()), |earlier| self.release(earlier))?;
        Ok(Val::Pointer(Pointer::to(object, None)))
    }
}
