//! Joins regions into a function: gives their slots places in the frame, and adds the jumps.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use hdd_ir::trace::{Action, Trace};

use super::Allocation;
use super::encode::{Encoded, Piece, expand};
use super::frame::{Frame, Needs};
use super::inst::{Anchor, Inst};
use crate::object::{Code, Relocation, Unwind};
use crate::protect::{Layout, Options, Region};

const JUMP: (&[u8], &str) = (&[0xe9], "jmp");
const JUMP_IF_ZERO: (&[u8], &str) = (&[0x0f, 0x84], "je");
/// The bits of a ModRM byte that turn a four-byte displacement into a one-byte one.
const SHORTEN_DISPLACEMENT: u8 = 0b1100_0000;

pub(super) struct Writer {
    code: Code,
    with_listing: bool,
}

/// The code's marks are steps of the trace.
pub fn link(
    trace: &Trace,
    layout: &Layout,
    regions: &[(&Allocation, &Encoded)],
    options: Options,
    with_listing: bool,
) -> Code {
    let (slots, slot_count) = place_slots(trace, layout, regions);
    let frame = Frame::new(&Needs {
        written: regions.iter().fold(0, |written, (allocation, _)| written | allocation.written),
        slot_count,
        local_bytes: trace.frame_bytes,
        outgoing_bytes: trace.outgoing_bytes,
        uses_rbp: regions.iter().any(|(_, encoded)| !encoded.holes.is_empty()),
        makes_calls: trace.steps.iter().any(|step| matches!(step.action, Action::Call(_))),
    });
    let mut writer = Writer { code: Code::default(), with_listing };
    writer.code.bytes.reserve(regions.iter().map(|(_, encoded)| encoded.bytes.len()).sum::<usize>() + 256);
    frame.write_prologue(options.model, &mut writer);
    let mut open_jumps = Vec::new();
    for ((region, &(allocation, encoded)), slots) in layout.regions.iter().zip(regions).zip(&slots) {
        let distance = |anchor| {
            frame.distance(if let Anchor::Slot(slot) = anchor { Anchor::Slot(slots[slot as usize]) } else { anchor })
        };
        if with_listing {
            writer.list(allocation, &distance);
        }
        writer.region(region, encoded, &distance);
        match region.body.exit() {
            Some(Action::Fork(_)) => open_jumps.push(writer.jump(JUMP_IF_ZERO)),
            Some(Action::Else) => {
                let over_second_arm = writer.jump(JUMP);
                writer.land(open_jumps.pop().expect("forks nest"));
                open_jumps.push(over_second_arm);
            }
            Some(Action::Join) => writer.land(open_jumps.pop().expect("forks nest")),
            _ => {}
        }
    }
    frame.write_epilogue(&mut writer);
    writer.code
}

/// The place in the frame of each slot of each region, and how many places there are. A region's own
/// slots get places that hold nothing, since every region wipes what it gives up.
fn place_slots(trace: &Trace, layout: &Layout, regions: &[(&Allocation, &Encoded)]) -> (Vec<Vec<u32>>, u32) {
    let mut place_of_temp = vec![0; trace.steps.len()];
    let (mut free, mut count) = (BinaryHeap::new(), 0);
    let mut all = Vec::new();
    for (region, (allocation, _)) in layout.regions.iter().zip(regions) {
        let inputs = &region.steps[..region.body.input_count];
        let mut places: Vec<u32> = inputs.iter().map(|&temp| place_of_temp[temp as usize]).collect();
        while places.len() < allocation.slot_count as usize {
            let Reverse(place) = free.pop().unwrap_or(Reverse(count));
            count = count.max(place + 1);
            places.push(place);
        }
        let mut is_kept: Vec<bool> =
            (0..places.len()).map(|slot| slot < inputs.len() && region.body.steps[slot].outlives_region).collect();
        for &(temp, slot) in &allocation.outputs {
            place_of_temp[region.steps[temp.0 as usize] as usize] = places[slot as usize];
            is_kept[slot as usize] = true;
        }
        free.extend(places.iter().zip(is_kept).filter(|(_, is_kept)| !is_kept).map(|(&place, _)| Reverse(place)));
        all.push(places);
    }
    (all, count)
}

/// A jump whose target is not written yet.
struct Jump {
    /// Where its displacement ends.
    end: usize,
    /// Its line in the listing.
    line: usize,
}

impl Writer {
    fn here(&self) -> u32 {
        self.code.bytes.len() as u32
    }

    pub fn inst(&mut self, inst: Inst) {
        expand(inst, &mut |_| unreachable!("the frame's own code does not go through rbp"), &mut |piece| {
            self.piece(piece)
        });
    }

    pub fn piece(&mut self, piece: Piece) {
        if self.with_listing {
            self.code.listing.push((self.here(), piece.text()));
        }
        piece.encode(&mut self.code.bytes, &mut self.code.relocations);
    }

    pub fn unwind(&mut self, rule: Unwind) {
        self.code.unwind.push((self.here(), rule));
    }

    fn list(&mut self, allocation: &Allocation, distance: &dyn Fn(Anchor) -> i32) {
        let (start, mut bytes) = (self.here(), Vec::new());
        for instruction in &allocation.code {
            expand(instruction.inst, &mut |mem| distance(mem.anchor) + mem.offset, &mut |piece| {
                self.code.listing.push((start + bytes.len() as u32, piece.text()));
                piece.encode(&mut bytes, &mut Vec::new());
            });
        }
    }

    fn region(&mut self, region: &Region, encoded: &Encoded, distance: &impl Fn(Anchor) -> i32) {
        let Code { bytes, marks, relocations, .. } = &mut self.code;
        let (mut pending_marks, mut pending_relocations) =
            (encoded.marks.iter().peekable(), encoded.relocations.iter().peekable());
        let mut copied = 0;
        for hole in encoded.holes.iter().map(Some).chain([None]) {
            let end = hole.map_or(encoded.bytes.len() as u32, |hole| hole.at);
            let start = bytes.len() as u32;
            while let Some(&(at, step)) = pending_marks.next_if(|&&(at, _)| at < end) {
                marks.push((start + at - copied, region.steps[step as usize]));
            }
            while let Some(&relocation) = pending_relocations.next_if(|relocation| relocation.offset < end) {
                relocations.push(Relocation { offset: start + relocation.offset - copied, ..relocation });
            }
            bytes.extend_from_slice(&encoded.bytes[copied as usize..end as usize]);
            let Some(hole) = hole else { break };
            let displacement = distance(hole.anchor) + hole.offset;
            if let Ok(short) = i8::try_from(displacement) {
                let mod_rm = bytes.len() - 1 - usize::from(hole.has_index);
                bytes[mod_rm] ^= SHORTEN_DISPLACEMENT;
                bytes.push(short as u8);
            } else {
                bytes.extend(displacement.to_le_bytes());
            }
            copied = end + 4;
        }
    }

    fn jump(&mut self, (opcode, mnemonic): (&[u8], &str)) -> Jump {
        if self.with_listing {
            self.code.listing.push((self.here(), mnemonic.to_string()));
        }
        self.code.bytes.extend(opcode.iter().chain(&[0; 4]));
        Jump { end: self.code.bytes.len(), line: self.code.listing.len().saturating_sub(1) }
    }

    fn land(&mut self, jump: Jump) {
        let distance = self.here() - jump.end as u32;
        self.code.bytes[jump.end - 4..jump.end].copy_from_slice(&distance.to_le_bytes());
        if self.with_listing {
            // A numeric label need not be unique in the file: a jump goes to the next one of its number.
            self.code.listing[jump.line].1 += &format!(" {}f", jump.line + 1);
            self.code.listing.push((self.here(), format!("{}:", jump.line + 1)));
        }
    }
}
