//! Functions with no contract, compiled by Cranelift as it comes.

mod arithmetic;
mod call;
mod finish;
mod flow;
mod listing;
mod memory;
mod translate;

use std::sync::LazyLock;

use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::isa::{self, OwnedTargetIsa};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_codegen::{CodegenError, Context};
use hdd_ir::cfg::Function;
use hdd_syntax::{Fault, Problem, Symbol};

use crate::object::Code;

static TARGET: LazyLock<OwnedTargetIsa> = LazyLock::new(|| {
    let mut flags = settings::builder();
    for (name, value) in [
        ("opt_level", "speed"),
        ("is_pic", "true"),
        ("enable_probestack", "true"),
        ("probestack_strategy", "inline"),
        ("preserve_frame_pointers", "true"),
        ("enable_verifier", if cfg!(debug_assertions) { "true" } else { "false" }),
    ] {
        flags.set(name, value).expect("Cranelift has this setting");
    }
    let target = isa::lookup_by_name("x86_64-unknown-linux-gnu").expect("Cranelift is built with x86");
    target.finish(settings::Flags::new(flags)).expect("the settings suit x86")
});

/// `is_local` says which symbols the object defines with internal linkage. A problem is located by
/// the index of its instruction.
pub fn compile(
    function: &Function,
    is_local: &dyn Fn(Symbol) -> bool,
    with_listing: bool,
) -> Result<Code, Problem<u32>> {
    let (translated, references) = translate::translate(function, TARGET.frontend_config())?;
    let mut context = Context::for_function(translated);
    if let Err(error) = context.compile(&**TARGET, &mut ControlPlane::default()) {
        let is_too_big = matches!(error.inner, CodegenError::ImplLimitExceeded | CodegenError::CodeTooLarge);
        let fault = if is_too_big { Fault::Limit } else { Fault::Unsupported };
        return Err(Problem::new(fault, 0, format!("Cranelift cannot compile `{}`: {}", function.name, error.inner)));
    }
    let compiled = context.compiled_code().expect("the function was just compiled");
    let mut code = finish::finish(compiled, &context.func, &references, is_local);
    if with_listing {
        code.listing = listing::disassemble(function.name, &code);
    }
    Ok(code)
}

/// What one of Cranelift's external names stands for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Reference {
    Symbol(Symbol),
    /// The callee of a variadic call, which must find `%al` set. Cranelift cannot do that.
    Variadic(Symbol),
    /// Likewise, with the callee's address at this offset among the stack arguments.
    VariadicIndirect(u32),
}
