//! Instructions to bytes, by Cranelift's assembler. Distances into the frame are left as holes.

use cranelift_assembler_x64 as asm;
use cranelift_assembler_x64::{Amode, AmodeOffsetPlusKnownOffset, Fixed, Gpr, GprMem, NonRspGpr, Scale, inst as x};
use hdd_machine::x86::{Operation, RAX, RBP, RCX, RDX, RSP};
use hdd_masking::{Op, Width};
use hdd_syntax::Symbol;

use super::Opcode;
use super::frame::PAGE;
use crate::object::{Relocation, RelocationKind};
use crate::protect::mir::{self, Area, Base, Border, Inst, Mem, Operand};
use crate::protect::target::{Encoded, Fixup, FixupKind, Label, TargetOpcode};

/// Needs four bytes, and so marks a hole.
const PLACEHOLDER: i32 = 0x5a6b_7c4d;

pub fn encode(inst: &Inst, next: u32, out: &mut Encoded) {
    let start = out.bytes.len();
    expand(inst, next, &mut |piece| piece.encode(out));
    if let Some(Mem { base: Base::Area(area), index, offset }) =
        inst.memory().filter(|mem| mem.base != Base::Area(Area::Outgoing))
    {
        let hole = out.bytes[start..].windows(4).position(|bytes| bytes == PLACEHOLDER.to_le_bytes());
        let kind = FixupKind::Frame { area, offset, has_index: index.is_some() };
        out.fixups.push(Fixup { at: (start + hole.expect("it was just written")) as u32, length: 4, kind });
    }
}

pub fn assembly(inst: &Inst, next: u32, label: &dyn Fn(Label) -> String) -> Vec<String> {
    let mut lines = Vec::new();
    expand(inst, next, &mut |piece| lines.push(piece.text(label)));
    lines
}

#[derive(Clone, Debug)]
struct Physical;

impl asm::Registers for Physical {
    type ReadGpr = u8;
    type ReadWriteGpr = u8;
    type WriteGpr = u8;
    type ReadXmm = u8;
    type ReadWriteXmm = u8;
    type WriteXmm = u8;
}

/// One machine instruction.
enum Piece {
    Assembled(asm::Inst<Physical>),
    /// What Cranelift's assembler lacks or cannot spell.
    Fixed(&'static [u8], &'static str),
    Jump(&'static [u8], &'static str, Label),
    Call(Symbol),
    Symbol {
        to: u8,
        name: Symbol,
        is_local: bool,
    },
}

impl Piece {
    fn encode(&self, out: &mut Encoded) {
        let (kind, symbol) = match *self {
            Piece::Assembled(ref inst) => return inst.encode(&mut out.bytes),
            Piece::Fixed(fixed, _) => return out.bytes.extend(fixed),
            Piece::Jump(opcode, _, label) => {
                out.bytes.extend(opcode.iter().chain(&[0; 4]));
                return out.fix(FixupKind::Jump(label), 4);
            }
            Piece::Call(name) => {
                out.bytes.push(0xe8);
                (RelocationKind::Plt32, name)
            }
            Piece::Symbol { to, name, is_local } => {
                out.bytes.extend([0x48 | (to >> 3) << 2, if is_local { 0x8d } else { 0x8b }, (to & 7) << 3 | 5]);
                (if is_local { RelocationKind::Pc32 } else { RelocationKind::GotPcRel }, name)
            }
        };
        out.relocations.push(Relocation { offset: out.bytes.len() as u32, kind, symbol, addend: -4 });
        out.bytes.extend([0; 4]);
    }

    fn text(&self, label: &dyn Fn(Label) -> String) -> String {
        let name_of = |register: u8| Gpr::new(register).to_string(asm::Size::Quadword);
        match *self {
            Piece::Assembled(ref inst) => inst.to_string().split(";;").next().unwrap_or_default().trim().to_string(),
            Piece::Fixed(_, text) => text.to_string(),
            Piece::Jump(_, mnemonic, to) => format!("{mnemonic} {}", label(to)),
            Piece::Call(name) => format!("call {name}@PLT"),
            Piece::Symbol { to, name, is_local: true } => format!("leaq {name}(%rip), {}", name_of(to)),
            Piece::Symbol { to, name, .. } => format!("movq {name}@GOTPCREL(%rip), {}", name_of(to)),
        }
    }
}

type Rm = GprMem<u8, u8>;

/// Picks among the forms of an instruction for 8, 16, 32 and 64 bits, or for the last two.
macro_rules! sized {
    ($width:expr, [$b:ident $w:ident $l:ident $q:ident] $arguments:tt) => {
        match $width {
            Width::W8 => x::$b::<Physical>::new $arguments.into(),
            Width::W16 => x::$w::<Physical>::new $arguments.into(),
            _ => sized!($width, [$l $q] $arguments),
        }
    };
    ($width:expr, [$l:ident $q:ident] $arguments:tt) => {
        if $width == Width::W64 { x::$q::<Physical>::new $arguments.into() } else { x::$l::<Physical>::new $arguments.into() }
    };
}

/// The same with an immediate: the short forms first.
macro_rules! with_immediate {
    ($width:expr, $to:expr, $value:expr, [$short_l:ident $short_q:ident] [$b:ident $w:ident $l:ident $q:ident]) => {
        match ($width, i8::try_from($value)) {
            (Width::W8, _) => x::$b::<Physical>::new($to, $value as u8).into(),
            (Width::W16, _) => x::$w::<Physical>::new($to, $value as u16).into(),
            (_, Ok(short)) => sized!($width, [$short_l $short_q]($to, short)),
            (Width::W32, _) => x::$l::<Physical>::new($to, $value as u32).into(),
            (Width::W64, _) => x::$q::<Physical>::new($to, $value).into(),
        }
    };
}

fn expand(inst: &Inst, next: u32, emit: &mut impl FnMut(Piece)) {
    let first = || register(inst.operands[0]);
    let test = || Piece::Assembled(x::testq_mr::<Physical>::new(Rm::Gpr(first()), first()).into());
    let (jump, jump_if_zero) = (|to| Piece::Jump(&[0xe9], "jmp", to), |to| Piece::Jump(&[0x0f, 0x84], "je", to));
    let trap = Piece::Fixed(&[0x0f, 0x0b], "ud2");
    match inst.opcode {
        mir::Opcode::Target(TargetOpcode::X86(opcode)) => expand_own(opcode, inst, emit),
        mir::Opcode::Entry
        | mir::Opcode::Barrier
        | mir::Opcode::Return
        | mir::Opcode::Exit(Border::Next | Border::Join) => {}
        mir::Opcode::Call(Some(name)) => emit(Piece::Call(name)),
        mir::Opcode::Call(None) => emit(Piece::Fixed(&[0x41, 0xff, 0xd3], "call *%r11")),
        mir::Opcode::SymbolAddress { name, is_local } => emit(Piece::Symbol { to: first(), name, is_local }),
        mir::Opcode::TrapIfZero => [test(), Piece::Fixed(&[0x75, 0x02], "jne .+4"), trap].into_iter().for_each(emit),
        mir::Opcode::Trap => emit(trap),
        mir::Opcode::Jump(to) => (to != next).then(|| jump(Label::Block(to))).into_iter().for_each(emit),
        mir::Opcode::Branch { then, otherwise, .. } => {
            let rest = (then != next).then(|| jump(Label::Block(then)));
            [test(), jump_if_zero(Label::Block(otherwise))].into_iter().chain(rest).for_each(emit);
        }
        mir::Opcode::Exit(Border::Fork) => {
            // Unlike `xor`, this keeps the flags.
            let clear = Piece::Assembled(x::movl_oi::<Physical>::new(first(), 0u32).into());
            [test(), clear, jump_if_zero(Label::Border)].into_iter().for_each(emit);
        }
        mir::Opcode::Exit(Border::Else) => emit(jump(Label::Border)),
    }
}

fn expand_own(opcode: Opcode, inst: &Inst, emit: &mut impl FnMut(Piece)) {
    let last = match (opcode, &inst.operands[..]) {
        (Opcode::Plain(Operation::CopyString(width)), _) => match width {
            Width::W8 => Piece::Fixed(&[0xa4], "movsb"),
            Width::W16 => Piece::Fixed(&[0x66, 0xa5], "movsw"),
            Width::W32 => Piece::Fixed(&[0xa5], "movsl"),
            Width::W64 => Piece::Fixed(&[0x48, 0xa5], "movsq"),
        },
        (Opcode::Plain(operation), operands) => Piece::Assembled(assemble(operation, inst.width, operands)),
        (Opcode::Extend(from), &[to, source]) => Piece::Assembled(extend(inst.width, from, register(to), rm(source))),
        (Opcode::CompareAndSet(op), &[to, _, left, right]) => {
            emit(Piece::Assembled(match right {
                Operand::Imm(value) => {
                    with_immediate!(inst.width, rm(left), value as i32, [cmpl_mi_sxb cmpq_mi_sxb] [cmpb_mi cmpw_mi cmpl_mi cmpq_mi])
                }
                _ => sized!(inst.width, [cmpb_rm cmpw_rm cmpl_rm cmpq_rm](register(left), rm(right))),
            }));
            Piece::Assembled(set_if(op, rm(to)))
        }
        (Opcode::ProbeStack, _) => {
            let top = Operand::Mem(Mem::relative(mir::Reg::physical(RSP), 0));
            emit(Piece::Assembled(update_by_immediate(Op::Sub, Width::W64, Rm::Gpr(RSP), PAGE)));
            emit(Piece::Assembled(store_immediate(Width::W64, rm(top), 0)));
            emit(Piece::Fixed(&[0x4c, 0x39, 0xdc], "cmpq %r11, %rsp"));
            Piece::Fixed(&[0x75, 0xec], "jne .-18")
        }
        (Opcode::Return, _) => Piece::Fixed(&[0xc3], "ret"),
        _ => unreachable!("{inst:?} has no encoding"),
    };
    emit(last);
}

fn assemble(operation: Operation, width: Width, operands: &[Operand]) -> asm::Inst<Physical> {
    use Operand::{Imm, Reg};
    match (operation, operands) {
        (Operation::Move, &[to @ Reg(..), Imm(value)]) => set(register(to), value as u64 & width.mask()),
        (Operation::Move, &[to @ Reg(..), from]) => {
            sized!(width, [movzbl_rm movzwl_rm movl_rm movq_rm](register(to), rm(from)))
        }
        (Operation::Move, &[to, Imm(value)]) => store_immediate(width, rm(to), value as i32),
        (Operation::Move, &[to, from]) => sized!(width, [movb_mr movw_mr movl_mr movq_mr](rm(to), register(from))),
        (Operation::LoadAddress, &[to, Operand::Mem(mem)]) => {
            sized!(width, [leal_rm leaq_rm](register(to), amode(mem)))
        }
        (Operation::Arithmetic(op) | Operation::Shift(op), &[to, _, Imm(value)]) => {
            update_by_immediate(op, width, rm(to), value as i32)
        }
        (Operation::Arithmetic(op), &[to, _, with]) => update(op, width, register(to), rm(with)),
        (Operation::Arithmetic(op), &[to, with]) => update_memory(op, width, rm(to), register(with)),
        (Operation::Shift(op), &[to, ..]) => shift_by_cl(op, width, rm(to)),
        (Operation::Multiply, &[to, _, with]) => update(Op::Mul, width, register(to), rm(with)),
        (Operation::Negate, &[to, _]) => sized!(width, [negb_m negw_m negl_m negq_m](rm(to))),
        (Operation::MultiplyApart, &[to, from, Imm(value)]) => match width {
            Width::W64 => x::imulq_rmi_sxl::<Physical>::new(register(to), rm(from), value as i32).into(),
            _ => x::imull_rmi::<Physical>::new(register(to), rm(from), value as u32).into(),
        },
        (Operation::RotateRightApart, &[to, from, Imm(count)]) => {
            sized!(width, [rorxl_rmi rorxq_rmi](register(to), rm(from), count as u8))
        }
        (Operation::ShiftApart(op), &[to, from, count]) => match op {
            Op::Shl => sized!(width, [shlxl_rmv shlxq_rmv](register(to), rm(from), register(count))),
            Op::Shr => sized!(width, [shrxl_rmv shrxq_rmv](register(to), rm(from), register(count))),
            _ => sized!(width, [sarxl_rmv sarxq_rmv](register(to), rm(from), register(count))),
        },
        (Operation::AndNot, &[to, inverted, right]) => {
            sized!(width, [andnl_rvm andnq_rvm](register(to), register(inverted), rm(right)))
        }
        (Operation::SignFill(width), _) => sized!(width, [cltd_zo cqto_zo](Fixed(RDX), Fixed(RAX))),
        (Operation::Divide { is_signed }, &[.., divisor]) => {
            let trap = asm::TrapCode(std::num::NonZeroU8::MIN);
            match is_signed {
                true => sized!(width, [idivl_m idivq_m](Fixed(RAX), Fixed(RDX), rm(divisor), trap)),
                false => sized!(width, [divl_m divq_m](Fixed(RAX), Fixed(RDX), rm(divisor), trap)),
            }
        }
        (Operation::Push, &[from]) => x::pushq_o::<Physical>::new(register(from)).into(),
        (Operation::Pop, &[to]) => x::popq_o::<Physical>::new(register(to)).into(),
        _ => unreachable!("{operation:?} has no form with {operands:?}"),
    }
}

fn register(operand: Operand) -> u8 {
    operand.reg().expect("the form takes a register here").encoding()
}

fn rm(operand: Operand) -> Rm {
    if let Operand::Mem(mem) = operand { Rm::Mem(amode(mem)) } else { Rm::Gpr(register(operand)) }
}

fn amode(mem: Mem) -> Amode<u8> {
    let (base, offset) = match mem.base {
        Base::Reg(reg) => (reg.encoding(), mem.offset),
        Base::Area(Area::Outgoing) => (RSP, mem.offset),
        Base::Area(_) => (RBP, PLACEHOLDER),
    };
    match mem.index {
        None => Amode::ImmReg {
            base,
            simm32: AmodeOffsetPlusKnownOffset { simm32: offset.into(), offset: None },
            trap: None,
        },
        Some((index, scale)) => {
            let (index, scale) = (NonRspGpr::new(index.encoding()), Scale::new(scale.trailing_zeros() as u8));
            Amode::ImmRegRegShift { base, index, scale, simm32: offset.into(), trap: None }
        }
    }
}

/// No instruction of the machine IR leaves flags for the next, so `xor` will do for zero.
fn set(to: u8, value: u64) -> asm::Inst<Physical> {
    match (u32::try_from(value), i32::try_from(value as i64)) {
        (Ok(0), _) => x::xorl_rm::<Physical>::new(to, Rm::Gpr(to)).into(),
        (Ok(value), _) => x::movl_oi::<Physical>::new(to, value).into(),
        (_, Ok(value)) => x::movq_mi_sxl::<Physical>::new(Rm::Gpr(to), value).into(),
        _ => x::movabsq_oi::<Physical>::new(to, value).into(),
    }
}

fn extend(width: Width, from: Width, to: u8, source: Rm) -> asm::Inst<Physical> {
    match (width, from) {
        (Width::W16, _) => x::movsbw_rm::<Physical>::new(to, source).into(),
        (_, Width::W8) => sized!(width, [movsbl_rm movsbq_rm](to, source)),
        (_, Width::W16) => sized!(width, [movswl_rm movswq_rm](to, source)),
        _ => x::movslq_rm::<Physical>::new(to, source).into(),
    }
}

fn store_immediate(width: Width, to: Rm, value: i32) -> asm::Inst<Physical> {
    match width {
        Width::W8 => x::movb_mi::<Physical>::new(to, value as u8).into(),
        Width::W16 => x::movw_mi::<Physical>::new(to, value as u16).into(),
        Width::W32 => x::movl_mi::<Physical>::new(to, value as u32).into(),
        Width::W64 => x::movq_mi_sxl::<Physical>::new(to, value).into(),
    }
}

fn update(op: Op, width: Width, to: u8, with: Rm) -> asm::Inst<Physical> {
    match op {
        Op::Xor => sized!(width, [xorb_rm xorw_rm xorl_rm xorq_rm](to, with)),
        Op::And => sized!(width, [andb_rm andw_rm andl_rm andq_rm](to, with)),
        Op::Or => sized!(width, [orb_rm orw_rm orl_rm orq_rm](to, with)),
        Op::Add => sized!(width, [addb_rm addw_rm addl_rm addq_rm](to, with)),
        Op::Sub => sized!(width, [subb_rm subw_rm subl_rm subq_rm](to, with)),
        Op::Mul if width == Width::W16 => x::imulw_rm::<Physical>::new(to, with).into(),
        Op::Mul if width >= Width::W32 => sized!(width, [imull_rm imulq_rm](to, with)),
        _ => unreachable!("{op:?} has no two-operand form at {width:?}"),
    }
}

fn update_memory(op: Op, width: Width, to: Rm, with: u8) -> asm::Inst<Physical> {
    match op {
        Op::Xor => sized!(width, [xorb_mr xorw_mr xorl_mr xorq_mr](to, with)),
        Op::And => sized!(width, [andb_mr andw_mr andl_mr andq_mr](to, with)),
        Op::Or => sized!(width, [orb_mr orw_mr orl_mr orq_mr](to, with)),
        Op::Add => sized!(width, [addb_mr addw_mr addl_mr addq_mr](to, with)),
        Op::Sub => sized!(width, [subb_mr subw_mr subl_mr subq_mr](to, with)),
        _ => unreachable!("{op:?} has no form that writes memory"),
    }
}

fn update_by_immediate(op: Op, width: Width, to: Rm, value: i32) -> asm::Inst<Physical> {
    match op {
        Op::Xor if value == -1 => sized!(width, [notb_m notw_m notl_m notq_m](to)),
        Op::Xor => with_immediate!(width, to, value, [xorl_mi_sxb xorq_mi_sxb] [xorb_mi xorw_mi xorl_mi xorq_mi_sxl]),
        Op::And => with_immediate!(width, to, value, [andl_mi_sxb andq_mi_sxb] [andb_mi andw_mi andl_mi andq_mi_sxl]),
        Op::Or => with_immediate!(width, to, value, [orl_mi_sxb orq_mi_sxb] [orb_mi orw_mi orl_mi orq_mi_sxl]),
        Op::Add => with_immediate!(width, to, value, [addl_mi_sxb addq_mi_sxb] [addb_mi addw_mi addl_mi addq_mi_sxl]),
        Op::Sub => with_immediate!(width, to, value, [subl_mi_sxb subq_mi_sxb] [subb_mi subw_mi subl_mi subq_mi_sxl]),
        Op::Shl => sized!(width, [shlb_mi shlw_mi shll_mi shlq_mi](to, value as u8)),
        Op::Shr => sized!(width, [shrb_mi shrw_mi shrl_mi shrq_mi](to, value as u8)),
        Op::ShrSigned => sized!(width, [sarb_mi sarw_mi sarl_mi sarq_mi](to, value as u8)),
        Op::Rotl => sized!(width, [rolb_mi rolw_mi roll_mi rolq_mi](to, value as u8)),
        _ => unreachable!("{op:?} has no two-operand form with an immediate"),
    }
}

fn shift_by_cl(op: Op, width: Width, to: Rm) -> asm::Inst<Physical> {
    match op {
        Op::Shl => sized!(width, [shlb_mc shlw_mc shll_mc shlq_mc](to, Fixed(RCX))),
        Op::Shr => sized!(width, [shrb_mc shrw_mc shrl_mc shrq_mc](to, Fixed(RCX))),
        Op::ShrSigned => sized!(width, [sarb_mc sarw_mc sarl_mc sarq_mc](to, Fixed(RCX))),
        _ => sized!(width, [rolb_mc rolw_mc roll_mc rolq_mc](to, Fixed(RCX))),
    }
}

fn set_if(op: Op, to: Rm) -> asm::Inst<Physical> {
    match op {
        Op::Equal => x::sete_m::<Physical>::new(to).into(),
        Op::NotEqual => x::setne_m::<Physical>::new(to).into(),
        Op::Less => x::setb_m::<Physical>::new(to).into(),
        Op::LessOrEqual => x::setbe_m::<Physical>::new(to).into(),
        Op::LessSigned => x::setl_m::<Physical>::new(to).into(),
        _ => x::setle_m::<Physical>::new(to).into(),
    }
}
