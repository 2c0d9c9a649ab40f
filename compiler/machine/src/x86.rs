//! x86-64: its registers under System V, and what the integer instructions read, write and compute.
//!
//! Operands are numbered as Intel writes them, the destination first.

use hdd_masking::{Op, Width};

/// The general registers, by their encoding.
pub const RAX: u8 = 0;
pub const RCX: u8 = 1;
pub const RDX: u8 = 2;
pub const RBX: u8 = 3;
pub const RSP: u8 = 4;
pub const RBP: u8 = 5;
pub const RSI: u8 = 6;
pub const RDI: u8 = 7;
pub const R11: u8 = 11;

pub const NAMES: [&str; 16] =
    ["rax", "rcx", "rdx", "rbx", "rsp", "rbp", "rsi", "rdi", "r8", "r9", "r10", "r11", "r12", "r13", "r14", "r15"];
pub const ARGUMENTS: [u8; 6] = [RDI, RSI, RDX, RCX, 8, 9];
pub const RESULTS: [u8; 2] = [RAX, RDX];
pub const CALLEE_SAVED: [u8; 6] = [RBX, RBP, 12, 13, 14, 15];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operation {
    /// `mov` and `movzx`.
    Move,
    /// `movsx`.
    MoveSigned,
    /// `lea`.
    LoadAddress,
    /// `add`, `sub`, `and`, `or` and `xor`.
    Arithmetic(Op),
    Not,
    Negate,
    /// `imul` with two operands.
    Multiply,
    /// `imul` with three.
    MultiplyApart,
    /// `shl`, `shr`, `sar` and `rol`.
    Shift(Op),
    /// `shlx`, `shrx` and `sarx`.
    ShiftApart(Op),
    /// `rorx`.
    RotateRightApart,
    /// `andn`.
    AndNot,
    Compare,
    Test,
    /// `setcc`.
    SetIf,
    /// `cwd`, `cdq` and `cqo`.
    SignFill(Width),
    /// `div` and `idiv`, of 16 bits or more, where the high half of the dividend only extends the low one.
    Divide {
        is_signed: bool,
    },
    Push,
    Pop,
    /// One `movs`, with the direction flag clear.
    CopyString(Width),
}

/// How an instruction comes by the value that it writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Write {
    /// It moves it there.
    Copy,
    /// It computes it, and does not read the destination.
    Result,
    /// It computes it from the destination.
    Update,
}

/// What the status flags describe after an instruction.
#[derive(Clone, Copy, Debug)]
pub enum Flags<W> {
    Kept,
    Undefined,
    /// `op` is `Add` or `Sub`.
    Sum {
        op: Op,
        width: Width,
        left: W,
        right: W,
        result: W,
    },
    Logic {
        width: Width,
        result: W,
    },
    Product {
        width: Width,
        left: W,
        right: W,
    },
    Shift {
        op: Op,
        width: Width,
        value: W,
        count: W,
        result: W,
    },
}

/// A machine state, with one instruction's operands at hand.
pub trait Processor {
    type Word: Copy + PartialEq;
    type Error;

    fn constant(&mut self, value: u64) -> Self::Word;
    fn binary(&mut self, op: Op, width: Width, left: Self::Word, right: Self::Word) -> Self::Word;

    /// Of a register or a memory operand.
    fn width(&self, operand: u32) -> Result<Width, Self::Error>;
    /// Zero-extended. An immediate comes extended to the width of the instruction.
    fn read(&mut self, operand: u32) -> Result<Self::Word, Self::Error>;
    fn write(&mut self, operand: u32, value: Self::Word, how: Write) -> Result<(), Self::Error>;
    fn names_one_register_twice(&self) -> bool;
    /// The low bits of the memory operand's address.
    fn address(&mut self, width: Width) -> Result<Self::Word, Self::Error>;
    /// One if the condition of the instruction holds, else zero.
    fn condition(&mut self) -> Result<Self::Word, Self::Error>;

    fn register(&mut self, register: u8, width: Width) -> Result<Self::Word, Self::Error>;
    /// A write of 32 bits clears the rest of the register, and a narrower one keeps it.
    fn set_register(&mut self, register: u8, width: Width, value: Self::Word, how: Write) -> Result<(), Self::Error>;
    fn load(&mut self, address: Self::Word, width: Width) -> Result<Self::Word, Self::Error>;
    fn store(&mut self, address: Self::Word, width: Width, value: Self::Word) -> Result<(), Self::Error>;

    fn unsupported(&self, what: &'static str) -> Self::Error;
}

#[inline]
pub fn execute<P: Processor>(operation: Operation, cpu: &mut P) -> Result<Flags<P::Word>, P::Error> {
    match operation {
        Operation::Move => {
            let value = cpu.read(1)?;
            cpu.write(0, value, Write::Copy)?;
        }
        Operation::MoveSigned => {
            let (value, from) = (cpu.read(1)?, cpu.width(1)?);
            let extended = with_constant(cpu, Op::SignExtend, cpu.width(0)?, value, from.bits().into());
            cpu.write(0, extended, Write::Copy)?;
        }
        Operation::LoadAddress => {
            let address = cpu.address(cpu.width(0)?)?;
            cpu.write(0, address, Write::Result)?;
        }
        Operation::Arithmetic(Op::Xor) if cpu.names_one_register_twice() => {
            let (width, result) = (cpu.width(0)?, cpu.constant(0));
            cpu.write(0, result, Write::Copy)?;
            return Ok(Flags::Logic { width, result });
        }
        Operation::Arithmetic(op) => return arithmetic(cpu, op, true),
        Operation::Compare => return arithmetic(cpu, Op::Sub, false),
        Operation::Test => return arithmetic(cpu, Op::And, false),
        Operation::Not => {
            let (width, value) = (cpu.width(0)?, cpu.read(0)?);
            let inverted = with_constant(cpu, Op::Xor, width, value, width.mask());
            cpu.write(0, inverted, Write::Update)?;
        }
        Operation::Negate => {
            let (width, left, right) = (cpu.width(0)?, cpu.constant(0), cpu.read(0)?);
            let result = cpu.binary(Op::Sub, width, left, right);
            cpu.write(0, result, Write::Update)?;
            return Ok(Flags::Sum { op: Op::Sub, width, left, right, result });
        }
        Operation::Multiply | Operation::MultiplyApart => {
            let (first, how) = if operation == Operation::Multiply { (0, Write::Update) } else { (1, Write::Result) };
            let (width, left, right) = (cpu.width(0)?, cpu.read(first)?, cpu.read(first + 1)?);
            let product = cpu.binary(Op::Mul, width, left, right);
            cpu.write(0, product, how)?;
            return Ok(Flags::Product { width, left, right });
        }
        Operation::Shift(op) => {
            let (width, value, count) = (cpu.width(0)?, cpu.read(0)?, cpu.read(1)?);
            let result = cpu.binary(op, width, value, count);
            cpu.write(0, result, Write::Update)?;
            return Ok(Flags::Shift { op, width, value, count, result });
        }
        Operation::ShiftApart(op) => {
            let (width, value, count) = (cpu.width(0)?, cpu.read(1)?, cpu.read(2)?);
            let result = cpu.binary(op, width, value, count);
            cpu.write(0, result, Write::Result)?;
        }
        Operation::RotateRightApart => {
            let (width, value, count, zero) = (cpu.width(0)?, cpu.read(1)?, cpu.read(2)?, cpu.constant(0));
            let count = cpu.binary(Op::Sub, Width::W8, zero, count);
            let result = cpu.binary(Op::Rotl, width, value, count);
            cpu.write(0, result, Write::Result)?;
        }
        Operation::AndNot => {
            let (width, left, right) = (cpu.width(0)?, cpu.read(1)?, cpu.read(2)?);
            let inverted = with_constant(cpu, Op::Xor, width, left, width.mask());
            let result = cpu.binary(Op::And, width, inverted, right);
            cpu.write(0, result, Write::Result)?;
            return Ok(Flags::Logic { width, result });
        }
        Operation::SetIf => {
            let condition = cpu.condition()?;
            cpu.write(0, condition, Write::Result)?;
        }
        Operation::SignFill(width) => {
            let value = cpu.register(RAX, width)?;
            let sign = sign_of(cpu, width, value);
            cpu.set_register(RDX, width, sign, Write::Copy)?;
        }
        Operation::Divide { is_signed } => return divide(cpu, is_signed).map(|()| Flags::Undefined),
        Operation::Push => {
            let value = cpu.read(0)?;
            push(cpu, value)?;
        }
        Operation::Pop => {
            let value = pop(cpu)?;
            cpu.write(0, value, Write::Copy)?;
        }
        Operation::CopyString(width) => {
            let (from, to) = (cpu.register(RSI, Width::W64)?, cpu.register(RDI, Width::W64)?);
            let value = cpu.load(from, width)?;
            cpu.store(to, width, value)?;
            advance(cpu, RDI, to, width)?;
            advance(cpu, RSI, from, width)?;
        }
    }
    Ok(Flags::Kept)
}

/// What `push` and `call` do to the stack.
pub fn push<P: Processor>(cpu: &mut P, value: P::Word) -> Result<(), P::Error> {
    let top = cpu.register(RSP, Width::W64)?;
    let top = with_constant(cpu, Op::Add, Width::W64, top, 8u64.wrapping_neg());
    cpu.store(top, Width::W64, value)?;
    cpu.set_register(RSP, Width::W64, top, Write::Update)
}

/// What `pop`, `leave` and `ret` do to the stack.
pub fn pop<P: Processor>(cpu: &mut P) -> Result<P::Word, P::Error> {
    let top = cpu.register(RSP, Width::W64)?;
    let value = cpu.load(top, Width::W64)?;
    advance(cpu, RSP, top, Width::W64)?;
    Ok(value)
}

#[inline]
fn arithmetic<P: Processor>(cpu: &mut P, op: Op, is_written: bool) -> Result<Flags<P::Word>, P::Error> {
    let (width, left, right) = (cpu.width(0)?, cpu.read(0)?, cpu.read(1)?);
    let result = cpu.binary(op, width, left, right);
    if is_written {
        cpu.write(0, result, Write::Update)?;
    }
    Ok(if op.is_bitwise() { Flags::Logic { width, result } } else { Flags::Sum { op, width, left, right, result } })
}

/// A run in which the division traps is not defined.
fn divide<P: Processor>(cpu: &mut P, is_signed: bool) -> Result<(), P::Error> {
    let width = cpu.width(0)?;
    let (low, high, divisor) = (cpu.register(RAX, width)?, cpu.register(RDX, width)?, cpu.read(0)?);
    if high != if is_signed { sign_of(cpu, width, low) } else { cpu.constant(0) } {
        return Err(cpu.unsupported("the division of a number that fills two registers"));
    }
    let [quotient, remainder] = if is_signed { [Op::DivSigned, Op::RemSigned] } else { [Op::Div, Op::Rem] };
    let quotient = cpu.binary(quotient, width, low, divisor);
    cpu.set_register(RAX, width, quotient, Write::Update)?;
    let remainder = cpu.binary(remainder, width, low, divisor);
    cpu.set_register(RDX, width, remainder, Write::Result)
}

fn sign_of<P: Processor>(cpu: &mut P, width: Width, value: P::Word) -> P::Word {
    with_constant(cpu, Op::ShrSigned, width, value, u64::from(width.bits() - 1))
}

fn advance<P: Processor>(cpu: &mut P, register: u8, address: P::Word, by: Width) -> Result<(), P::Error> {
    let next = with_constant(cpu, Op::Add, Width::W64, address, by.bytes());
    cpu.set_register(register, Width::W64, next, Write::Update)
}

fn with_constant<P: Processor>(cpu: &mut P, op: Op, width: Width, value: P::Word, constant: u64) -> P::Word {
    let constant = cpu.constant(constant);
    cpu.binary(op, width, value, constant)
}
