//! The calls that Cranelift cannot make. Each becomes a jump to a stub at the function's end, and back.

use hdd_ir::abi::STACK_ALIGN;
use hdd_syntax::Symbol;

use crate::object::{Code, Relocation, RelocationKind};

const CALL: u8 = 0xe8;
const JMP: u8 = 0xe9;

/// A call that is variadic, and so must set `%al`, or whose arguments need a more aligned stack.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Stub {
    pub callee: StubCallee,
    pub stack_bytes: u32,
    pub stack_align: u32,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum StubCallee {
    Direct(Symbol),
    /// The callee's address is the last of the stack arguments.
    OnStack,
}

impl Stub {
    /// `site` is the operand of the call that Cranelift wrote.
    pub fn divert(self, code: &mut Code, site: u32) {
        let (start, after_site) = (code.bytes.len() as u32, site + 4);
        code.bytes[site as usize - 1] = JMP;
        code.bytes[site as usize..after_site as usize].copy_from_slice(&(start - after_site).to_le_bytes());
        let (_, mark) = code.marks[code.marks.partition_point(|&(offset, _)| offset < site) - 1];
        code.marks.push((start, mark));

        let is_realigned = self.stack_align > STACK_ALIGN;
        if is_realigned {
            self.move_arguments(code);
        }
        // xor %eax, %eax: no vector register holds an argument.
        code.bytes.extend([0x31, 0xc0]);
        match self.callee {
            StubCallee::Direct(symbol) => {
                let offset = code.bytes.len() as u32 + 1;
                code.relocations.push(Relocation { offset, kind: RelocationKind::Plt32, symbol, addend: -4 });
                emit(code, &[CALL], 0);
            }
            // call *OFFSET(%rsp)
            StubCallee::OnStack => emit(code, &[0xff, 0x94, 0x24], self.stack_bytes - 8),
        }
        if is_realigned {
            // mov BYTES(%rsp), %rsp
            emit(code, &[0x48, 0x8b, 0xa4, 0x24], self.stack_bytes);
        }
        emit(code, &[JMP], after_site.wrapping_sub(code.bytes.len() as u32 + 5));
    }

    /// Copies the stack arguments to an aligned place further down, with the old `%rsp` above them.
    /// The unwind rules go by `%rbp`, and so still hold.
    fn move_arguments(self, code: &mut Code) {
        // mov %rsp, %r11; sub $(BYTES + 8), %rsp; and $-ALIGN, %rsp; mov %r11, BYTES(%rsp); mov $BYTES, %eax
        emit(code, &[0x49, 0x89, 0xe3, 0x48, 0x81, 0xec], self.stack_bytes + 8);
        emit(code, &[0x48, 0x81, 0xe4], self.stack_align.wrapping_neg());
        emit(code, &[0x4c, 0x89, 0x9c, 0x24], self.stack_bytes);
        emit(code, &[0xb8], self.stack_bytes);
        // 1: mov -8(%r11,%rax), %r10; mov %r10, -8(%rsp,%rax); sub $8, %eax; jnz 1b
        code.bytes.extend([0x4d, 0x8b, 0x54, 0x03, 0xf8, 0x4c, 0x89, 0x54, 0x04, 0xf8, 0x83, 0xe8, 0x08, 0x75, 0xf1]);
    }
}

fn emit(code: &mut Code, opcode: &[u8], operand: u32) {
    code.bytes.extend(opcode.iter().copied().chain(operand.to_le_bytes()));
}
