//! The final check of what lies around the regions: the prologue, the frame, the slots' places and the epilogue.

use hdd_masking::{Graph, Width};
use rustc_hash::FxHashSet;

use crate::object::Unwind;
use crate::protect::mir::{self, Area, Inst};
use crate::protect::replay::{Checked, Machine, Meaning, Program, Term, Terms};
use crate::protect::target::{Frame, FrameNeeds, Registers, members};
use crate::protect::{Body, Layout, Options, Protected, Task, Violation, ViolationKind};

/// The prologue must give the regions what they take for granted, and the epilogue must give the caller its registers.
/// Neither may let two of the caller's values meet, nor leave one on the stack.
pub fn check_frame(frame: &Frame, needs: &FrameNeeds, options: Options) -> Result<(), Violation> {
    let body = Body { steps: Vec::new(), input_count: 0, is_first: true, is_whole: true };
    let facts = || unreachable!("nothing here is proved");
    let task = Task { body: &body, window: &Graph::default(), facts: &facts, unsafe_nodes: &[], options, dump: None };
    let mut machine = Machine::new(&task, Program::default(), Terms::with_capacity(64), 0);
    let registers = task.isa().registers();
    for register in members(registers.scratch | registers.callee_saved) {
        machine.registers[usize::from(register)] = machine.terms().leaf(Meaning::Callers, registers.width);
    }
    let return_address = machine.terms().leaf(Meaning::Public, registers.width);
    machine.stack.insert(0, return_address);
    let on_entry = machine.registers.clone();
    let failure = |reason: &str| Violation::miscompiled(0, reason.to_owned());

    run(&frame.prologue, &mut machine, &task)?;
    check_body_state(frame, needs, &mut machine, &on_entry, registers).map_err(failure)?;
    // The regions leave masked values only in the results.
    for register in members(registers.scratch | needs.saved & !registers.reserved) {
        let meaning = if registers.results.contains(&register) { Meaning::Opaque(None) } else { Meaning::Public };
        machine.registers[usize::from(register)] = machine.terms().leaf(meaning, registers.width);
    }
    let on_return = machine.registers.clone();
    run(&frame.epilogue, &mut machine, &task)?;

    let is_as =
        |before: &[Term], register: u8| machine.registers[usize::from(register)] == before[usize::from(register)];
    let stack_pointer = machine.stack_offset(machine.registers[usize::from(registers.stack_pointer)]);
    if machine.returned_to != Some(return_address) || stack_pointer != Some(registers.return_address_bytes) {
        Err(failure("the epilogue does not return to the caller"))
    } else if !members(registers.callee_saved).all(|it| is_as(&on_entry, it))
        || !registers.results.iter().all(|&it| is_as(&on_return, it))
    {
        Err(failure("the epilogue does not leave the registers as the ABI asks"))
    } else if machine.stack.values().any(|&term| machine.samples.terms.meaning(term) != Meaning::Public) {
        Err(Violation {
            kind: ViolationKind::Pair,
            ..failure("the epilogue leaves a value of the caller's on the stack")
        })
    } else {
        Ok(())
    }
}

fn run(code: &[(Inst, Vec<Unwind>)], machine: &mut Machine<'_>, task: &Task<'_>) -> Result<(), Violation> {
    for (inst, _) in code {
        let failure = |reason| Violation::miscompiled(0, format!("`{}` {reason}", mir::print_inst(inst, task.isa())));
        machine.start_instruction((0, 0));
        task.isa().execute(inst, machine).map_err(failure)?;
        if !machine.samples.events.is_empty() {
            return Err(Violation { kind: ViolationKind::Pair, ..failure("overwrites a value that may be a share") });
        }
    }
    Ok(())
}

fn check_body_state(
    frame: &Frame,
    needs: &FrameNeeds,
    machine: &mut Machine<'_>,
    on_entry: &[Term],
    registers: &Registers,
) -> Checked<()> {
    let is_public = |term| machine.samples.terms.meaning(term) == Meaning::Public;
    if !members(needs.saved).all(|register| is_public(machine.registers[usize::from(register)])) {
        return Err("the prologue does not clear a register that it saves");
    }
    if needs.model.observes(hdd_machine::Medium::Bus) && !is_public(machine.samples.bus) {
        return Err("the prologue leaves a value of the caller's on the bus");
    }
    if registers.arguments.iter().any(|&it| machine.registers[usize::from(it)] != on_entry[usize::from(it)]) {
        return Err("the prologue overwrites an argument");
    }
    const LOST: &str = "the prologue loses track of the frame";
    let bottom = machine.stack_offset(machine.registers[usize::from(registers.stack_pointer)]).ok_or(LOST)?;
    let is_aligned = |offset: i64| (offset - registers.return_address_bytes) % registers.stack_alignment == 0;
    if needs.makes_calls && !is_aligned(bottom) {
        return Err("the prologue does not align the stack");
    }
    let top = machine.stack.iter().filter(|&(_, &term)| !is_public(term)).map(|(&offset, _)| offset).min().unwrap_or(0);
    let mut offset_of = |area| {
        let address = machine.address(frame.address(area), registers.width);
        machine.stack_offset(address).ok_or(LOST)
    };
    let mut areas = vec![(offset_of(Area::Outgoing)?, needs.outgoing_bytes)];
    if needs.is_addressed {
        let slot_bytes = u64::from(needs.slot_count) * frame.slot_bytes as u64;
        let locals = offset_of(Area::Locals)?;
        areas.extend([
            (offset_of(Area::Dummy)?, Width::W32.bytes()),
            (offset_of(Area::Slot(0))?, slot_bytes),
            (locals, needs.local_bytes),
        ]);
        if offset_of(Area::Incoming)? != registers.return_address_bytes
            || !is_aligned(locals)
            || (frame.slot_bytes as u64) < registers.width.bytes()
        {
            return Err("the frame misplaces the arguments, the locals or the slots");
        }
    }
    let starts_at_bottom = areas[0].0 == bottom;
    areas.sort_unstable();
    let end = areas.iter().try_fold(bottom, |end, &(start, bytes)| (start >= end).then_some(start + bytes as i64));
    if starts_at_bottom && end.is_some_and(|end| end <= top) { Ok(()) } else { Err("two parts of the frame overlap") }
}

/// Each input of a region must be where an earlier one left it, and its other slots must lie where nothing is kept.
pub fn check_slots(layout: &Layout, regions: &[&Protected], places: &[Vec<u32>], count: u32) -> Result<(), Violation> {
    let mut holders: Vec<Option<u32>> = vec![None; count as usize];
    for ((region, protected), places) in layout.regions.iter().zip(regions).zip(places) {
        let (body, mut seen) = (&region.body, FxHashSet::default());
        let is_right = |(slot, &place): (usize, &u32)| {
            let expected = (slot < body.input_count).then(|| region.steps[slot]);
            seen.insert(place) && holders.get(place as usize) == Some(&expected)
        };
        if places.len() != protected.slot_count || !places.iter().enumerate().all(is_right) {
            return Err(Violation::miscompiled(
                region.steps.first().copied().unwrap_or(0),
                "two values share a slot".to_owned(),
            ));
        }
        for input in (0..body.input_count).filter(|&input| !body.steps[input].outlives_region) {
            holders[places[input] as usize] = None;
        }
        for &(temp, slot) in &protected.outputs {
            holders[places[slot as usize] as usize] = Some(region.steps[temp.0 as usize]);
        }
    }
    Ok(())
}
