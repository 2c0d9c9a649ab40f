//! Functions and traces as text, for developers. The form is not stable.

use hdd_masking::{Class, Expr, Graph, Node, Op, Width};

use crate::cfg::{Callee, Function, Inst, Operand, Reg};
use crate::trace::{Action, Address, Argument, Base, Temp, Trace};

pub fn function(function: &Function) -> String {
    let parameters = (0..).zip(&function.parameter_names).map(|(number, name)| format!("r{number}: {name}"));
    let lines = function.body.iter().enumerate().map(|(index, it)| format!("{index:>4}  {}\n", inst(it)));
    format!("{}({}):\n{}", function.name, list(parameters), lines.collect::<String>())
}

/// The value graph, and then the steps, each with its node.
pub fn trace(trace: &Trace) -> String {
    let nodes = trace.graph.nodes().map(|node| format!("    n{} = {}\n", node.index(), expr(&trace.graph, node)));
    let steps = trace.steps.iter().enumerate().filter(|(_, step)| step.action != Action::Nothing);
    let steps = steps.map(|(index, step)| {
        format!("    {:<44} ; n{}\n", format!("t{index}: {}", action(&step.action)), step.node.index())
    });
    nodes.chain(steps).collect()
}

fn list(items: impl IntoIterator<Item = String>) -> String {
    items.into_iter().collect::<Vec<_>>().join(", ")
}

fn operation(op: Op, width: Width, operands: [String; 2]) -> String {
    format!("{op:?}.{} {}", width.bits(), list(operands)).to_lowercase()
}

fn inst(inst: &Inst) -> String {
    let operand = |operand: &Operand| match operand {
        Operand::Reg(Reg(number)) => format!("r{number}"),
        Operand::Const(value) => value.to_string(),
    };
    let volatile = |is_volatile: bool| if is_volatile { " volatile" } else { "" };
    match inst {
        Inst::Copy { to, from } => format!("r{} = {}", to.0, operand(from)),
        Inst::Binary { op, width, to, left, right } => {
            format!("r{} = {}", to.0, operation(*op, *width, [left, right].map(operand)))
        }
        Inst::Offset { to, base, index, scale } => {
            format!("r{} = {} + {} * {scale}", to.0, operand(base), operand(index))
        }
        Inst::SlotAddress { to, slot } => format!("r{} = address slot{slot}", to.0),
        Inst::SymbolAddress { to, symbol } => format!("r{} = address {symbol}", to.0),
        Inst::Allocate { to, size, .. } => format!("r{} = allocate {}", to.0, operand(size)),
        Inst::ForgetReg { reg, .. } => format!("forget r{}", reg.0),
        Inst::ForgetSlot { slot } => format!("forget slot{slot}"),
        Inst::Load { to, address, access } => {
            format!("r{} = load.{} [{}]{}", to.0, access.width.bits(), operand(address), volatile(access.is_volatile))
        }
        Inst::Store { address, value, access } => {
            format!(
                "store.{} [{}], {}{}",
                access.width.bits(),
                operand(address),
                operand(value),
                volatile(access.is_volatile)
            )
        }
        Inst::CopyMemory { to, from, size, .. } => format!("copy {}", list([to, from, size].map(operand))),
        Inst::FillMemory { to, byte, size } => format!("fill {}", list([to, byte, size].map(operand))),
        Inst::Call(call) => {
            let result = call.result.map(|Reg(number)| format!("r{number} = ")).unwrap_or_default();
            let callee = match &call.callee {
                Callee::Direct(name) => name.to_string(),
                Callee::Indirect(pointer) => operand(pointer),
            };
            format!("{result}call {callee}({})", list(call.arguments.iter().map(operand)))
        }
        Inst::Name { name, value, .. } => format!("name {name}, {}", operand(value)),
        Inst::Jump(to) => format!("jump {to}"),
        Inst::Branch { condition, if_nonzero, if_zero } => {
            format!("branch {}, {if_nonzero}, {if_zero}", operand(condition))
        }
        Inst::Return(value) => format!("return {}", list(value.iter().map(operand))).trim_end().to_owned(),
        Inst::Barrier | Inst::Trap => format!("{inst:?}").to_lowercase(),
        Inst::Invalid(problem) => format!("invalid: {}", problem.message),
    }
}

fn expr(graph: &Graph, node: Node) -> String {
    let name = |node: Node| format!("n{}", node.index());
    let with_operands = |label: &str| format!("{label} {}", list(graph.operands(node).map(name)));
    match graph.expr(node) {
        Expr::Const(value) => value.to_string(),
        Expr::Input(Class::Public, max) => format!("public {max:#x}"),
        Expr::Input(Class::Secret, max) => format!("secret {max:#x}"),
        Expr::Input(Class::Random, max) => format!("random {max:#x}"),
        Expr::Unknown(_) | Expr::Cut => "unknown".to_owned(),
        Expr::Binary(op, width, left, right) => operation(op, width, [left, right].map(name)),
        Expr::SubMod(.., modulus) => with_operands(&format!("sub_mod_{modulus}")),
        Expr::Select(..) => with_operands("select"),
        Expr::Lookup(..) => with_operands("lookup"),
        Expr::Mux(entries, index) => format!("mux {} of {}", name(index), graph.list(entries).len()),
        Expr::Reveal(_) => with_operands("reveal"),
    }
}

fn action(action: &Action) -> String {
    let argument = |argument: &Argument| match argument {
        Argument::Temp(Temp(number)) => format!("t{number}"),
        Argument::Const(value) => value.to_string(),
    };
    match action {
        Action::Parameter { register, width, .. } => format!("parameter.{} {register}", width.bits()),
        Action::Result { register, width } => format!("result.{} {register}", width.bits()),
        Action::Binary { op, width, left, right } => operation(*op, *width, [left, right].map(argument)),
        Action::AddressOf(at) => format!("address {}", address(at)),
        Action::Load(memory) => format!("load.{} {}", memory.width.bits(), address(&memory.address)),
        Action::Store { memory, value, old } => {
            let old = old.map(|node| format!(" over n{}", node.index())).unwrap_or_default();
            format!("store.{} {}, {}{old}", memory.width.bits(), address(&memory.address), argument(value))
        }
        Action::Call(call) => format!("call {}({})", call.callee, list(call.arguments.iter().map(argument))),
        Action::Require(condition) => format!("require {}", argument(condition)),
        Action::SetPhi { phi, value } => format!("set t{}, {}", phi.0, argument(value)),
        Action::Fork(Temp(condition)) => format!("fork t{condition}"),
        Action::Return(results) => {
            format!("return {}", list(results.iter().flatten().map(argument))).trim_end().to_owned()
        }
        Action::Nothing | Action::Barrier | Action::Phi | Action::Else | Action::Join => {
            format!("{action:?}").to_lowercase()
        }
    }
}

fn address(&Address { base, index, offset }: &Address) -> String {
    let base = match base {
        Base::Temp(Temp(number)) => format!("t{number}"),
        Base::Symbol { name, .. } => name.to_string(),
        Base::Absolute(address) => format!("{address:#x}"),
        Base::Frame | Base::Incoming | Base::Outgoing => format!("{base:?}").to_lowercase(),
    };
    let index = index.map(|(Temp(number), scale)| format!("+t{number}*{scale}")).unwrap_or_default();
    if offset == 0 { format!("[{base}{index}]") } else { format!("[{base}{index}{offset:+}]") }
}
