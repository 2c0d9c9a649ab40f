//! Cranelift's output as [`Code`]: relocations, unwind rules, marks and stubs.

use cranelift_codegen::binemit::Reloc;
use cranelift_codegen::ir::{self, ExternalName};
use cranelift_codegen::isa::unwind::UnwindInst;
use cranelift_codegen::{CompiledCode, FinalizedRelocTarget};
use hdd_syntax::Symbol;

use super::Reference;
use crate::object::{Code, Relocation, RelocationKind, Unwind};

const RBP: u16 = 6;
const RSP: u16 = 7;
/// DWARF's number for each register, by its number in an instruction.
const DWARF_NUMBERS: [u16; 16] = [0, 2, 1, 3, RSP, RBP, 4, 5, 8, 9, 10, 11, 12, 13, 14, 15];

const LEA: u8 = 0x8d;
/// `mov %rbp, %rsp; pop %rbp; ret`
const EPILOGUE: [u8; 5] = [0x48, 0x89, 0xec, 0x5d, 0xc3];

pub(super) fn finish(
    compiled: &CompiledCode,
    function: &ir::Function,
    references: &[Reference],
    is_local: &dyn Fn(Symbol) -> bool,
) -> Code {
    let bytes = compiled.code_buffer().to_vec();
    let mut code = Code { bytes, unwind: unwind_rules(compiled), marks: marks(compiled), ..Code::default() };
    for relocation in compiled.buffer.relocs() {
        let reference = match &relocation.target {
            FinalizedRelocTarget::ExternalName(ExternalName::User(name)) => {
                references[function.params.user_named_funcs()[*name].index as usize]
            }
            // Cranelift's own call, to copy a large argument.
            FinalizedRelocTarget::ExternalName(ExternalName::LibCall(ir::LibCall::Memcpy)) => {
                Reference::Symbol(Symbol::new("memcpy"))
            }
            other => unreachable!("integer code does not refer to {other:?}"),
        };
        let offset = relocation.offset;
        match reference {
            Reference::Symbol(symbol) => {
                let kind = match relocation.kind {
                    Reloc::X86GOTPCRel4 if is_local(symbol) => {
                        // No need to load the address from the global offset table.
                        code.bytes[offset as usize - 2] = LEA;
                        RelocationKind::Pc32
                    }
                    Reloc::X86GOTPCRel4 => RelocationKind::GotPcRel,
                    _ => RelocationKind::Plt32,
                };
                code.relocations.push(Relocation { offset, kind, symbol, addend: relocation.addend });
            }
            Reference::Stub(stub) => stub.divert(&mut code, offset),
        }
    }
    code.relocations.sort_by_key(|relocation| relocation.offset);
    code
}

fn marks(compiled: &CompiledCode) -> Vec<(u32, u32)> {
    let located = compiled.buffer.get_srclocs_sorted().iter().filter(|range| !range.loc.is_default());
    let mut marks = vec![(0, 0)];
    marks.extend(located.map(|range| (range.start, range.loc.bits())));
    marks.dedup_by_key(|&mut (_, index)| index);
    marks
}

fn unwind_rules(compiled: &CompiledCode) -> Vec<(u32, Unwind)> {
    let in_body = [Unwind::Frame { register: RBP, offset: 16 }, Unwind::Saved { register: RBP, offset: -16 }];
    let at_return = [Unwind::Frame { register: RSP, offset: 8 }, Unwind::Restored { register: RBP }];
    let mut rules = Vec::new();
    let mut saved_area = 0;
    for (at, inst) in &compiled.buffer.unwind_info {
        match *inst {
            UnwindInst::PushFrameRegs { .. } => {
                rules.extend([(*at, Unwind::Frame { register: RSP, offset: 16 }), (*at, in_body[1])]);
            }
            UnwindInst::DefineNewFrame { offset_upward_to_caller_sp, offset_downward_to_clobbers } => {
                saved_area = -((offset_upward_to_caller_sp + offset_downward_to_clobbers) as i32);
                rules.push((*at, in_body[0]));
            }
            UnwindInst::SaveReg { clobber_offset, reg } => {
                let register = DWARF_NUMBERS[usize::from(reg.hw_enc())];
                rules.push((*at, Unwind::Saved { register, offset: saved_area + clobber_offset as i32 }));
            }
            _ => {}
        }
    }
    // Cranelift describes only the prologue, and a profiler may stop at the `ret` too. The same bytes
    // inside a constant get rules that hold for no instruction.
    for (bytes, end) in compiled.code_buffer().windows(EPILOGUE.len()).zip(EPILOGUE.len() as u32..) {
        if bytes == EPILOGUE {
            rules.extend(at_return.map(|rule| (end - 1, rule)).into_iter().chain(in_body.map(|rule| (end, rule))));
        }
    }
    rules
}
