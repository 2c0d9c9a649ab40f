//! Instructions to bytes, by Cranelift's assembler. Distances into the frame are left as holes.

use cranelift_assembler_x64 as asm;
use cranelift_assembler_x64::{Amode, AmodeOffsetPlusKnownOffset, Fixed, Gpr, GprMem, NonRspGpr, Scale, inst as x};
use hdd_masking::{Op, Width};
use hdd_syntax::Symbol;

use super::Allocation;
use super::inst::{Anchor, Inst, Mem, Operand, RAX, RBP, RCX, RDX, RSP, Reg};
use crate::object::{Relocation, RelocationKind};

/// Needs four bytes, and so marks a hole.
const PLACEHOLDER: i32 = 0x5a6b_7c4d;

#[derive(Debug, Default, PartialEq, Eq)]
pub struct Encoded {
    pub(super) bytes: Vec<u8>,
    pub(super) holes: Vec<Hole>,
    pub(super) relocations: Vec<Relocation>,
    /// Where each step's instructions start.
    pub(super) marks: Vec<(u32, u32)>,
}

/// A four-byte displacement from rbp, which linking fills in and may shorten.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Hole {
    pub at: u32,
    pub anchor: Anchor,
    pub offset: i32,
    /// An index byte stands between the ModRM byte and the displacement.
    pub has_index: bool,
}

pub fn encode(allocation: &Allocation) -> Encoded {
    let mut out = Encoded { bytes: Vec::with_capacity(5 * allocation.code.len()), ..Encoded::default() };
    for instruction in &allocation.code {
        if out.marks.last().is_none_or(|&(_, step)| step != instruction.step) {
            out.marks.push((out.bytes.len() as u32, instruction.step));
        }
        let start = out.bytes.len();
        let mut in_frame = None;
        let mut leave_hole = |mem| {
            in_frame = Some(mem);
            PLACEHOLDER
        };
        expand(instruction.inst, &mut leave_hole, &mut |piece| piece.encode(&mut out.bytes, &mut out.relocations));
        if let Some(Mem { anchor, index, offset }) = in_frame {
            let at = out.bytes[start..]
                .windows(4)
                .position(|bytes| bytes == PLACEHOLDER.to_le_bytes())
                .expect("it was just written");
            out.holes.push(Hole { at: (start + at) as u32, anchor, offset, has_index: index.is_some() });
        }
    }
    out
}

/// An instruction in AT&T syntax, for a message.
pub(super) fn spell(inst: Inst) -> String {
    let mut lines = Vec::new();
    expand(inst, &mut |mem| mem.offset, &mut |piece| lines.push(piece.text()));
    lines.join("; ")
}

#[derive(Clone, Debug)]
pub(super) struct Physical;

impl asm::Registers for Physical {
    type ReadGpr = u8;
    type ReadWriteGpr = u8;
    type WriteGpr = u8;
    type ReadXmm = u8;
    type ReadWriteXmm = u8;
    type WriteXmm = u8;
}

/// One machine instruction.
pub(super) enum Piece {
    Assembled(asm::Inst<Physical>),
    /// What Cranelift's assembler lacks or cannot spell.
    Fixed(&'static [u8], &'static str),
    Call(Symbol),
    Symbol {
        to: Reg,
        name: Symbol,
        is_local: bool,
    },
}

impl Piece {
    pub fn encode(&self, bytes: &mut Vec<u8>, relocations: &mut Vec<Relocation>) {
        let (kind, symbol) = match *self {
            Piece::Assembled(ref inst) => return inst.encode(bytes),
            Piece::Fixed(fixed, _) => return bytes.extend(fixed),
            Piece::Call(name) => {
                bytes.push(0xe8);
                (RelocationKind::Plt32, name)
            }
            Piece::Symbol { to, name, is_local } => {
                bytes.extend([0x48 | (to.0 >> 3) << 2, if is_local { 0x8d } else { 0x8b }, (to.0 & 7) << 3 | 5]);
                (if is_local { RelocationKind::Pc32 } else { RelocationKind::GotPcRel }, name)
            }
        };
        relocations.push(Relocation { offset: bytes.len() as u32, kind, symbol, addend: -4 });
        bytes.extend([0; 4]);
    }

    pub fn text(&self) -> String {
        let name_of = |reg: Reg| Gpr::new(reg.0).to_string(asm::Size::Quadword);
        match *self {
            Piece::Assembled(ref inst) => inst.to_string().split(";;").next().unwrap_or_default().trim().to_string(),
            Piece::Fixed(_, text) => text.to_string(),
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

/// `distance` gives the displacement from rbp of something in the frame.
pub(super) fn expand(inst: Inst, distance: &mut dyn FnMut(Mem) -> i32, emit: &mut impl FnMut(Piece)) {
    let mut rm = |operand: Operand| match operand {
        Operand::Reg(reg) => Rm::Gpr(reg.0),
        Operand::Mem(mem) => Rm::Mem(amode(mem, distance)),
        Operand::Imm(_) => unreachable!("each form with an immediate is handled apart"),
    };
    let direct = |reg: Reg| Rm::Gpr(reg.0);
    let mut first = |inst| emit(Piece::Assembled(inst));
    let last: asm::Inst<Physical> = match inst {
        Inst::Zero(reg) => x::xorl_rm::<Physical>::new(reg.0, direct(reg)).into(),
        Inst::Set { to, value } => match (u32::try_from(value), i32::try_from(value as i64)) {
            (Ok(value), _) => x::movl_oi::<Physical>::new(to.0, value).into(),
            (_, Ok(value)) => x::movq_mi_sxl::<Physical>::new(direct(to), value).into(),
            _ => x::movabsq_oi::<Physical>::new(to.0, value).into(),
        },
        Inst::Move { width, to, from } => sized!(width, [movzbl_rm movzwl_rm movl_rm movq_rm](to.0, rm(from))),
        Inst::Extend { width: Width::W16, to, from, .. } => x::movsbw_rm::<Physical>::new(to.0, direct(from)).into(),
        Inst::Extend { width, to, from, from_width: Width::W8 } => {
            sized!(width, [movsbl_rm movsbq_rm](to.0, direct(from)))
        }
        Inst::Extend { width, to, from, from_width: Width::W16 } => {
            sized!(width, [movswl_rm movswq_rm](to.0, direct(from)))
        }
        Inst::Extend { to, from, .. } => x::movslq_rm::<Physical>::new(to.0, direct(from)).into(),
        Inst::Store { width, to, from: Operand::Reg(from) } => {
            sized!(width, [movb_mr movw_mr movl_mr movq_mr](rm(Operand::Mem(to)), from.0))
        }
        Inst::Store { width, to, from } => store_immediate(width, rm(Operand::Mem(to)), from),
        Inst::Update { op, width, to, with: Operand::Imm(value) } => update_by_immediate(op, width, direct(to), value),
        Inst::Update { op, width, to, .. } if op.is_shift() => shift_by_cl(op, width, direct(to)),
        Inst::Update { op, width, to, with } => update(op, width, to.0, rm(with)),
        Inst::UpdateSlot { op, width, slot, with } => {
            update_memory(op, width, rm(Operand::Mem(Mem::slot(slot))), with.0)
        }
        Inst::Negate { width, to } => sized!(width, [negb_m negw_m negl_m negq_m](direct(to))),
        Inst::Combine { op, width, to, left, right } => combine(op, width, to.0, left, right),
        Inst::AndNot { width, to, inverted, right } => {
            sized!(width, [andnl_rvm andnq_rvm](to.0, inverted.0, rm(right)))
        }
        Inst::Compare { op, width, to, left, right } => {
            first(match right {
                Operand::Imm(value) => {
                    with_immediate!(width, direct(left), value, [cmpl_mi_sxb cmpq_mi_sxb] [cmpb_mi cmpw_mi cmpl_mi cmpq_mi])
                }
                _ => sized!(width, [cmpb_rm cmpw_rm cmpl_rm cmpq_rm](left.0, rm(right))),
            });
            set_if(op, direct(to))
        }
        Inst::SignFill(width) => sized!(width, [cltd_zo cqto_zo](Fixed(RDX.0), Fixed(RAX.0))),
        Inst::Divide { is_signed, width, divisor } => {
            let trap = asm::TrapCode(std::num::NonZeroU8::MIN);
            match is_signed {
                true => sized!(width, [idivl_m idivq_m](Fixed(RAX.0), Fixed(RDX.0), direct(divisor), trap)),
                false => sized!(width, [divl_m divq_m](Fixed(RAX.0), Fixed(RDX.0), direct(divisor), trap)),
            }
        }
        Inst::AddressOf { to, address } => x::leaq_rm::<Physical>::new(to.0, amode(address, distance)).into(),
        Inst::Test(reg) => x::testq_mr::<Physical>::new(direct(reg), reg.0).into(),
        Inst::TrapIfZero(reg) => {
            expand(Inst::Test(reg), distance, emit);
            emit(Piece::Fixed(&[0x75, 0x02], "jne .+4"));
            return expand(Inst::Trap, distance, emit);
        }
        Inst::Trap => return emit(Piece::Fixed(&[0x0f, 0x0b], "ud2")),
        Inst::CopyInMemory(Width::W8) => return emit(Piece::Fixed(&[0xa4], "movsb")),
        Inst::CopyInMemory(Width::W16) => return emit(Piece::Fixed(&[0x66, 0xa5], "movsw")),
        Inst::CopyInMemory(Width::W32) => return emit(Piece::Fixed(&[0xa5], "movsl")),
        Inst::CopyInMemory(Width::W64) => return emit(Piece::Fixed(&[0x48, 0xa5], "movsq")),
        Inst::Symbol { to, name, is_local } => return emit(Piece::Symbol { to, name, is_local }),
        Inst::CallPointer(_) => return emit(Piece::Fixed(&[0x41, 0xff, 0xd3], "call *%r11")),
        Inst::Call(name) => return emit(Piece::Call(name)),
    };
    emit(Piece::Assembled(last));
}

fn amode(mem: Mem, distance: &mut dyn FnMut(Mem) -> i32) -> Amode<u8> {
    let (base, offset) = match mem.anchor {
        Anchor::Reg(reg) => (reg.0, mem.offset),
        Anchor::Outgoing => (RSP.0, mem.offset),
        _ => (RBP.0, distance(mem)),
    };
    match mem.index {
        None => Amode::ImmReg {
            base,
            simm32: AmodeOffsetPlusKnownOffset { simm32: offset.into(), offset: None },
            trap: None,
        },
        Some((index, scale)) => {
            let scale = Scale::new(scale.trailing_zeros() as u8);
            Amode::ImmRegRegShift { base, index: NonRspGpr::new(index.0), scale, simm32: offset.into(), trap: None }
        }
    }
}

fn store_immediate(width: Width, to: Rm, from: Operand) -> asm::Inst<Physical> {
    let Operand::Imm(value) = from else { unreachable!("no instruction has two memory operands") };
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
        Op::Shl => sized!(width, [shlb_mc shlw_mc shll_mc shlq_mc](to, Fixed(RCX.0))),
        Op::Shr => sized!(width, [shrb_mc shrw_mc shrl_mc shrq_mc](to, Fixed(RCX.0))),
        Op::ShrSigned => sized!(width, [sarb_mc sarw_mc sarl_mc sarq_mc](to, Fixed(RCX.0))),
        _ => sized!(width, [rolb_mc rolw_mc roll_mc rolq_mc](to, Fixed(RCX.0))),
    }
}

fn combine(op: Op, width: Width, to: u8, left: Reg, right: Operand) -> asm::Inst<Physical> {
    let sum = |index, offset| amode(Mem { anchor: Anchor::Reg(left), index, offset }, &mut |_| 0);
    let from = Rm::Gpr(left.0);
    match (op, right) {
        (Op::Add, Operand::Reg(right)) => sized!(width, [leal_rm leaq_rm](to, sum(Some((right, 1)), 0))),
        (Op::Add, Operand::Imm(value)) => sized!(width, [leal_rm leaq_rm](to, sum(None, value))),
        (Op::Mul, Operand::Imm(value)) if width == Width::W32 => {
            x::imull_rmi::<Physical>::new(to, from, value as u32).into()
        }
        (Op::Mul, Operand::Imm(value)) => x::imulq_rmi_sxl::<Physical>::new(to, from, value).into(),
        (Op::Rotl, Operand::Imm(count)) => {
            sized!(width, [rorxl_rmi rorxq_rmi](to, from, (width.bits() as i32 - count) as u8))
        }
        (Op::Shl, Operand::Reg(count)) => sized!(width, [shlxl_rmv shlxq_rmv](to, from, count.0)),
        (Op::Shr, Operand::Reg(count)) => sized!(width, [shrxl_rmv shrxq_rmv](to, from, count.0)),
        (Op::ShrSigned, Operand::Reg(count)) => sized!(width, [sarxl_rmv sarxq_rmv](to, from, count.0)),
        _ => unreachable!("{op:?} has no three-operand form with {right:?}"),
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
