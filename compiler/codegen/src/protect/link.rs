//! Joins regions into a function: gives their slots places in the frame, and fills in distances and jumps.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use hdd_ir::trace::{Action, Trace};

use super::check::{check_frame, check_slots};
use super::mir::{Area, Base, Function, Inst, Mem, Operand};
use super::target::{Encoded, FixupKind, Frame, FrameNeeds, Isa, Label};
use super::{Layout, Medium, Options, Protected, Region, Violation};
use crate::object::{Code, Relocation, Unwind};

/// The code's marks, and the step of a violation, are steps of the trace. There is a listing if the regions have
/// kept their instructions.
pub fn link(trace: &Trace, layout: &Layout, regions: &[&Protected], options: Options) -> Result<Code, Violation> {
    let isa = options.target.isa();
    let (places, slot_count) = place_slots(trace, layout, regions);
    check_slots(layout, regions, &places, slot_count)?;
    let needs = frame_needs(trace, regions, slot_count, options);
    let frame = isa.frame(&needs);
    check_frame(&frame, &needs, options)?;

    let with_listing = regions.iter().all(|region| region.instructions.is_some());
    let mut writer = Writer {
        isa,
        code: Code::default(),
        with_listing,
        open_borders: Vec::new(),
        labels: Vec::new(),
        jumps: Vec::new(),
    };
    writer.code.bytes.reserve(regions.iter().map(|region| region.encoded.bytes.len()).sum::<usize>() + 256);
    writer.frame_code(&frame.prologue);
    for ((region, protected), places) in layout.regions.iter().zip(regions).zip(&places) {
        writer.region(region, protected, &RegionFrame { frame: &frame, places });
    }
    writer.frame_code(&frame.epilogue);
    for &(at, label) in &writer.jumps {
        isa.patch_jump(&mut writer.code.bytes, at, writer.labels[label]);
    }
    Ok(writer.code)
}

fn frame_needs(trace: &Trace, regions: &[&Protected], slot_count: u32, options: Options) -> FrameNeeds {
    let registers = options.target.isa().registers();
    let makes_calls = trace.steps.iter().any(|step| matches!(step.action, Action::Call(_)));
    let mut fixups = regions.iter().flat_map(|region| &region.encoded.fixups);
    let is_addressed = fixups.any(|fixup| matches!(fixup.kind, FixupKind::Frame { .. }));
    let used = regions.iter().fold(if is_addressed { registers.reserved } else { 0 }, |set, it| set | it.used);
    // The caller may keep shares in these, and a callee would push them one after or over the other.
    let hides_all = makes_calls && options.model.observes(Medium::Memory);
    FrameNeeds {
        saved: registers.callee_saved & if hides_all { u64::MAX } else { used },
        slot_count,
        local_bytes: trace.frame_bytes,
        outgoing_bytes: trace.outgoing_bytes,
        is_addressed,
        makes_calls,
        model: options.model,
    }
}

/// The place in the frame of each slot of each region, and how many places there are. A region's own
/// slots get places that hold nothing, since every region wipes what it gives up.
fn place_slots(trace: &Trace, layout: &Layout, regions: &[&Protected]) -> (Vec<Vec<u32>>, u32) {
    let mut place_of_temp = vec![0; trace.steps.len()];
    let (mut free, mut count) = (BinaryHeap::new(), 0);
    let mut all = Vec::new();
    for (region, protected) in layout.regions.iter().zip(regions) {
        let inputs = &region.steps[..region.body.input_count];
        let mut places: Vec<u32> = inputs.iter().map(|&temp| place_of_temp[temp as usize]).collect();
        while places.len() < protected.slot_count {
            let Reverse(place) = free.pop().unwrap_or(Reverse(count));
            count = count.max(place + 1);
            places.push(place);
        }
        let mut is_kept: Vec<bool> =
            (0..places.len()).map(|slot| slot < inputs.len() && region.body.steps[slot].outlives_region).collect();
        for &(temp, slot) in &protected.outputs {
            place_of_temp[region.steps[temp.0 as usize] as usize] = places[slot as usize];
            is_kept[slot as usize] = true;
        }
        free.extend(places.iter().zip(is_kept).filter(|(_, is_kept)| !is_kept).map(|(&place, _)| Reverse(place)));
        all.push(places);
    }
    (all, count)
}

/// The frame, with slots numbered as one region does.
struct RegionFrame<'f> {
    frame: &'f Frame,
    places: &'f [u32],
}

impl RegionFrame<'_> {
    fn address(&self, area: Area) -> Mem {
        self.frame.address(if let Area::Slot(slot) = area { Area::Slot(self.places[slot as usize]) } else { area })
    }

    fn resolved(&self, inst: &Inst) -> Inst {
        let mut inst = inst.clone();
        for operand in &mut inst.operands {
            if let Operand::Mem(mem @ Mem { base: Base::Area(_), .. }) = operand
                && let Base::Area(area) = mem.base
            {
                let start = self.address(area);
                *mem = Mem { base: start.base, offset: start.offset + mem.offset, ..*mem };
            }
        }
        inst
    }
}

struct Writer {
    isa: &'static dyn Isa,
    code: Code,
    with_listing: bool,
    /// The labels that the forks so far still have to reach.
    open_borders: Vec<usize>,
    /// Where each label lies, and each jump with its label.
    labels: Vec<usize>,
    jumps: Vec<(usize, usize)>,
}

impl Writer {
    fn here(&self) -> u32 {
        self.code.bytes.len() as u32
    }

    fn frame_code(&mut self, code: &[(Inst, Vec<Unwind>)]) {
        for (inst, rules) in code {
            if self.with_listing {
                let (here, lines) = (self.here(), self.isa.assembly(inst, 0, &|_| String::new()));
                self.code.listing.extend(lines.into_iter().map(|line| (here, line)));
            }
            let mut encoded = Encoded::default();
            self.isa.encode_inst(inst, 0, &mut encoded);
            self.code.bytes.extend(encoded.bytes);
            let here = self.here();
            self.code.unwind.extend(rules.iter().map(|&rule| (here, rule)));
        }
    }

    /// The region's labels are its border's, and then one for each block.
    fn region(&mut self, region: &Region, protected: &Protected, frame: &RegionFrame<'_>) {
        let border = self.labels.len();
        self.labels.push(0);
        if let Some(function) = protected.instructions.as_ref().filter(|_| self.with_listing) {
            self.list(function, frame, border);
        }
        self.copy(region, &protected.encoded, frame, border);
        let exit = region.body.exit();
        if let Some(Action::Else | Action::Join) = exit {
            let label = self.open_borders.pop().expect("forks nest");
            self.labels[label] = self.code.bytes.len();
            if self.with_listing {
                self.code.listing.push((self.here(), format!("{}:", label + 1)));
            }
        }
        self.open_borders.extend(matches!(exit, Some(Action::Fork(_) | Action::Else)).then_some(border));
    }

    /// A numeric label need not be unique in the file: a jump goes to the nearest one of its number.
    fn list(&mut self, function: &Function, frame: &RegionFrame<'_>, border: usize) {
        let (start, mut encoded) = (self.here(), Encoded::default());
        for (number, block) in (0..).zip(&function.blocks) {
            let label = |label| match label {
                Label::Border => format!("{}f", border + 1),
                Label::Block(to) => format!("{}{}", border + 2 + to as usize, if to > number { 'f' } else { 'b' }),
            };
            if number > 0 {
                self.code
                    .listing
                    .push((start + encoded.bytes.len() as u32, format!("{}:", border + 2 + number as usize)));
            }
            for inst in block.insts.iter().map(|inst| frame.resolved(inst)) {
                let here = start + encoded.bytes.len() as u32;
                self.code
                    .listing
                    .extend(self.isa.assembly(&inst, number + 1, &label).into_iter().map(|line| (here, line)));
                self.isa.encode_inst(&inst, number + 1, &mut encoded);
            }
        }
    }

    fn copy(&mut self, region: &Region, encoded: &Encoded, frame: &RegionFrame<'_>, border: usize) {
        let Code { bytes, marks, relocations, .. } = &mut self.code;
        let (mut pending_marks, mut pending_relocations) =
            (encoded.marks.iter().peekable(), encoded.relocations.iter().peekable());
        let mut copied = 0;
        for fixup in encoded.fixups.iter().map(Some).chain([None]) {
            let end = fixup.map_or(encoded.bytes.len() as u32, |fixup| fixup.at);
            let start = bytes.len() as u32;
            while let Some(&(at, step)) = pending_marks.next_if(|&&(at, _)| at < end) {
                marks.extend(region.steps.get(step as usize).map(|&step| (start + at - copied, step)));
            }
            while let Some(&relocation) = pending_relocations.next_if(|relocation| relocation.offset < end) {
                relocations.push(Relocation { offset: start + relocation.offset - copied, ..relocation });
            }
            bytes.extend_from_slice(&encoded.bytes[copied as usize..end as usize]);
            let Some(fixup) = fixup else { break };
            copied = end + u32::from(fixup.length);
            match fixup.kind {
                FixupKind::Frame { area, offset, has_index } => {
                    self.isa.append_displacement(bytes, frame.address(area).offset + offset, has_index);
                }
                FixupKind::Label => self.labels.push(bytes.len()),
                FixupKind::Jump(label) => {
                    self.jumps.push((
                        bytes.len(),
                        if let Label::Block(to) = label { border + 1 + to as usize } else { border },
                    ));
                    bytes.extend_from_slice(&encoded.bytes[end as usize..copied as usize]);
                }
            }
        }
    }
}
