//! Runs the instructions that hdd's back end emits too, through their description in `hdd_machine`.

use hdd_machine::x86::{self as description, Operation, Processor, Write};
use hdd_masking::{Node, Op, Width};
use hdd_syntax::Fault;
use iced_x86::{ConditionCode, Mnemonic, OpKind, Register};

use crate::Kind;
use crate::machine::{Machine, Step, Stop};

impl Machine<'_> {
    /// `None` for an instruction that the description lacks.
    pub(super) fn operation(&mut self) -> Step<Option<Operation>> {
        use Mnemonic::*;
        let instruction = self.current;
        let is_word = instruction.stack_pointer_increment().abs() == 8;
        Ok(Some(match instruction.mnemonic() {
            Mov | Movzx | Movnti => Operation::Move,
            Movsx | Movsxd => Operation::MoveSigned,
            Lea => Operation::LoadAddress,
            Add => Operation::Arithmetic(Op::Add),
            Sub => Operation::Arithmetic(Op::Sub),
            And => Operation::Arithmetic(Op::And),
            Or => Operation::Arithmetic(Op::Or),
            Xor => Operation::Arithmetic(Op::Xor),
            Not => Operation::Not,
            Neg => Operation::Negate,
            Imul if instruction.op_count() == 2 => Operation::Multiply,
            Imul if instruction.op_count() == 3 => Operation::MultiplyApart,
            Shl | Sal => Operation::Shift(Op::Shl),
            Shr => Operation::Shift(Op::Shr),
            Sar => Operation::Shift(Op::ShrSigned),
            Rol => Operation::Shift(Op::Rotl),
            Shlx => Operation::ShiftApart(Op::Shl),
            Shrx => Operation::ShiftApart(Op::Shr),
            Sarx => Operation::ShiftApart(Op::ShrSigned),
            Rorx => Operation::RotateRightApart,
            Andn => Operation::AndNot,
            Cmp => Operation::Compare,
            Test => Operation::Test,
            Seto | Setno | Setb | Setae | Sete | Setne | Setbe | Seta => Operation::SetIf,
            Sets | Setns | Setp | Setnp | Setl | Setge | Setle | Setg => Operation::SetIf,
            Cwd => Operation::SignFill(Width::W16),
            Cdq => Operation::SignFill(Width::W32),
            Cqo => Operation::SignFill(Width::W64),
            mnemonic @ (Div | Idiv) if self.width(0)? > Width::W8 && self.is_dividend_narrow(mnemonic == Idiv)? => {
                Operation::Divide { is_signed: mnemonic == Idiv }
            }
            Push if is_word => Operation::Push,
            Pop if is_word && instruction.op0_kind() == OpKind::Register => Operation::Pop,
            _ => return Ok(None),
        }))
    }

    pub(super) fn execute_operation(&mut self, operation: Operation) -> Step<()> {
        let flags = description::execute(operation, &mut Cpu::new(self))?;
        self.state.flags = self.state.flags.after(flags, &mut self.terms);
        if operation == Operation::AndNot {
            self.state.flags = self.state.flags.without_parity();
        }
        Ok(())
    }

    pub(super) fn push(&mut self, value: Node) -> Step<()> {
        description::push(&mut Cpu::new(self), value)
    }

    pub(super) fn pop(&mut self) -> Step<Node> {
        description::pop(&mut Cpu::new(self))
    }

    /// What `setcc` or `cmovcc` tests. It is a constant if this path has decided it.
    pub(super) fn condition_on_path(&mut self, code: ConditionCode) -> Step<Node> {
        let condition = self.condition(code)?;
        let known = self.terms.graph.is_public(condition).then(|| self.only_value(condition)).flatten();
        Ok(known.map_or(condition, |value| self.terms.constant(value)))
    }
}

struct Cpu<'m, 'a> {
    machine: &'m mut Machine<'a>,
    /// The second operand of `and` or `test`. It is read with the first, and a load must not happen twice.
    mask: Option<Node>,
}

impl<'m, 'a> Cpu<'m, 'a> {
    fn new(machine: &'m mut Machine<'a>) -> Cpu<'m, 'a> {
        Cpu { machine, mask: None }
    }

    fn mnemonic(&self) -> Mnemonic {
        self.machine.current.mnemonic()
    }
}

impl Processor for Cpu<'_, '_> {
    type Word = Node;
    type Error = Stop;

    fn constant(&mut self, value: u64) -> Node {
        self.machine.terms.constant(value)
    }

    /// Equal values must get one node, however the code spells them.
    fn binary(&mut self, op: Op, width: Width, left: Node, right: Node) -> Node {
        let (mnemonic, terms) = (self.mnemonic(), &mut self.machine.terms);
        match op {
            Op::SignExtend if let Some(from) = terms.as_const(right).and_then(|bits| Width::from_bytes(bits / 8)) => {
                terms.sign_extend(left, from, width)
            }
            Op::Rotl if mnemonic == Mnemonic::Rorx => {
                let count = terms.keep(right, u64::from(width.bits() - 1));
                terms.binary(op, width, left, count)
            }
            _ => terms.binary(op, width, left, right),
        }
    }

    fn width(&self, operand: u32) -> Step<Width> {
        self.machine.width(operand)
    }

    /// A shift or a constant mask may round an address, which needs all that the path knows of it.
    fn read(&mut self, operand: u32) -> Step<Node> {
        use Mnemonic::*;
        if let (1, Some(mask)) = (operand, self.mask) {
            return Ok(mask);
        }
        let value = self.machine.operand(operand)?;
        let may_round = match (operand, self.mnemonic()) {
            (0, Shl | Sal | Shr | Sar | Rol) => true,
            (0, And | Test) => {
                let mask = *self.mask.insert(self.machine.operand(1)?);
                self.machine.terms.as_const(mask).is_some()
            }
            _ => false,
        };
        if may_round { self.machine.resolved(value) } else { Ok(value) }
    }

    fn write(&mut self, operand: u32, value: Node, how: Write) -> Step<()> {
        // An XOR with a copy of the register clears it, just as one with the register itself does.
        let is_clear = self.mnemonic() == Mnemonic::Xor
            && self.machine.current.op_kind(operand) == OpKind::Register
            && self.machine.terms.as_const(value) == Some(0);
        if how == Write::Copy || is_clear {
            return self.machine.set_operand(operand, value, Kind::Overwrite);
        }
        self.machine.write_result(operand, value, kind_of(how))
    }

    fn names_one_register_twice(&self) -> bool {
        let instruction = &self.machine.current;
        (instruction.op0_kind(), instruction.op1_kind()) == (OpKind::Register, OpKind::Register)
            && instruction.op0_register() == instruction.op1_register()
    }

    fn address(&mut self, width: Width) -> Step<Node> {
        self.machine.effective_address(width)
    }

    fn condition(&mut self) -> Step<Node> {
        self.machine.condition_on_path(self.machine.current.condition_code())
    }

    fn register(&mut self, register: u8, width: Width) -> Step<Node> {
        self.machine.register(low_part(register, width))
    }

    fn set_register(&mut self, register: u8, width: Width, value: Node, how: Write) -> Step<()> {
        // Of the instructions that write a register without naming it, only a division computes data.
        let is_result = matches!(self.mnemonic(), Mnemonic::Div | Mnemonic::Idiv);
        let value = if is_result { self.machine.computed(value) } else { value };
        if width == Width::W64 {
            self.machine.set_lane(register, value, kind_of(how));
            return Ok(());
        }
        self.machine.set_register(low_part(register, width), value, kind_of(how))
    }

    fn load(&mut self, address: Node, width: Width) -> Step<Node> {
        self.machine.load(address, width)
    }

    fn store(&mut self, address: Node, width: Width, value: Node) -> Step<()> {
        self.machine.store(address, width, value, Kind::Overwrite)
    }

    fn unsupported(&self, what: &'static str) -> Stop {
        self.machine.problem(Fault::Unsupported, format!("hdd does not model {what}")).into()
    }
}

fn kind_of(write: Write) -> Kind {
    match write {
        Write::Copy | Write::Result => Kind::Overwrite,
        Write::Update => Kind::Update,
    }
}

fn low_part(register: u8, width: Width) -> Register {
    let number = u32::from(register);
    match width {
        // iced-x86 lists `%ah` to `%bh` before `%spl`.
        Width::W8 if number >= 4 => Register::SPL + (number - 4),
        Width::W8 => Register::AL + number,
        Width::W16 => Register::AX + number,
        Width::W32 => Register::EAX + number,
        Width::W64 => Register::RAX + number,
    }
}
