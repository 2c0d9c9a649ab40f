//! Assemblable AT&T text for Cranelift's bytes. Its own listing is for reading only.

use std::collections::BTreeMap;

use hdd_syntax::Symbol;
use iced_x86::{
    Decoder, DecoderOptions, FlowControl, Formatter, FormatterOutput, FormatterTextKind, GasFormatter, Instruction,
    NumberKind, OpKind,
};
use rustc_hash::FxHashSet;

use crate::object::{Code, Relocation, assembly_name, symbol_expression};

pub(super) fn disassemble(name: Symbol, code: &Code) -> Vec<(u32, String)> {
    let instructions = reachable_instructions(code);
    let labels: FxHashSet<u32> = instructions.values().filter_map(|it| local_target(code, it)).collect();
    let label = |offset: u32| assembly_name(&format!(".L{name}.{offset}")).into_owned();
    let mut formatter = GasFormatter::new();
    let options = formatter.options_mut();
    options.set_gas_show_mnemonic_size_suffix(true);
    options.set_space_after_operand_separator(true);
    options.set_uppercase_hex(false);
    options.set_rip_relative_addresses(true);

    let mut listing = Vec::new();
    let mut offset = 0;
    while let Some(byte) = code.bytes.get(offset as usize) {
        if labels.contains(&offset) {
            listing.push((offset, format!("{}:", label(offset))));
        }
        let Some(instruction) = instructions.get(&offset) else {
            listing.push((offset, format!(".byte {byte:#04x}")));
            offset += 1;
            continue;
        };
        let end = instruction.next_ip32();
        let address = match relocation(code, instruction) {
            Some(relocation) => {
                Some(symbol_expression(relocation, relocation.addend + i64::from(end - relocation.offset)))
            }
            None => local_target(code, instruction).map(label),
        };
        let mut line = Line { text: String::new(), address };
        formatter.format(instruction, &mut line);
        listing.push((offset, line.text));
        offset = end;
    }
    listing
}

/// Follows the jumps, because constants lie among the instructions.
fn reachable_instructions(code: &Code) -> BTreeMap<u32, Instruction> {
    let mut instructions = BTreeMap::new();
    let mut pending = vec![0];
    while let Some(offset) = pending.pop() {
        if instructions.contains_key(&offset) {
            continue;
        }
        let instruction =
            Decoder::with_ip(64, &code.bytes[offset as usize..], offset.into(), DecoderOptions::NONE).decode();
        match instruction.flow_control() {
            FlowControl::Return | FlowControl::Exception => {}
            FlowControl::UnconditionalBranch => pending.push(instruction.near_branch32()),
            FlowControl::ConditionalBranch => pending.extend([instruction.near_branch32(), instruction.next_ip32()]),
            _ => pending.push(instruction.next_ip32()),
        }
        instructions.insert(offset, instruction);
    }
    instructions
}

/// The place in the function that the instruction jumps to or reads.
fn local_target(code: &Code, instruction: &Instruction) -> Option<u32> {
    if relocation(code, instruction).is_some() {
        None
    } else if instruction.op0_kind() == OpKind::NearBranch64 {
        Some(instruction.near_branch32())
    } else {
        instruction.is_ip_rel_memory_operand().then(|| instruction.ip_rel_memory_address() as u32)
    }
}

fn relocation<'a>(code: &'a Code, instruction: &Instruction) -> Option<&'a Relocation> {
    let next = code.relocations.partition_point(|it| it.offset < instruction.ip32());
    code.relocations.get(next).filter(|it| it.offset < instruction.next_ip32())
}

/// Receives one instruction's text, and writes `address` for its target or its displacement from `%rip`.
struct Line {
    text: String,
    address: Option<String>,
}

impl FormatterOutput for Line {
    fn write(&mut self, text: &str, kind: FormatterTextKind) {
        // No displacement comes first where a relocation leaves it zero.
        if kind == FormatterTextKind::Punctuation && text == "(" {
            self.text.extend(self.address.take());
        }
        self.text.push_str(text);
    }

    fn write_number(
        &mut self,
        instruction: &Instruction,
        _: u32,
        operand: Option<u32>,
        text: &str,
        _: u64,
        _: NumberKind,
        _: FormatterTextKind,
    ) {
        let is_address =
            operand.is_some_and(|it| matches!(instruction.op_kind(it), OpKind::Memory | OpKind::NearBranch64));
        match self.address.take_if(|_| is_address) {
            Some(address) => {
                self.text.truncate(self.text.trim_end_matches('-').len());
                self.text.push_str(&address);
            }
            None => self.text.push_str(text),
        }
    }
}
