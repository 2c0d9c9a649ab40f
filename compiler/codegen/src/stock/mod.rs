//! Functions with no contract, compiled by Cranelift as it comes.

mod arithmetic;
mod call;
mod finish;
mod flow;
mod heap;
mod listing;
mod memory;
mod stub;
mod translate;

use std::sync::LazyLock;

use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::isa::{self, OwnedTargetIsa};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_codegen::{CodegenError, Context};
use hdd_ir::cfg::{Function, Linkage};
use hdd_syntax::{Fault, Problem, Symbol};

use self::stub::Stub;
use crate::object::Code;

/// Cranelift's optimiser may recompute a chain of values in every block that needs its end. So it is
/// left out where instructions times blocks exceed this.
const MAX_OPTIMISED_SIZE: usize = 1 << 19;

static OPTIMISING: LazyLock<OwnedTargetIsa> = LazyLock::new(|| target("speed"));
static PLAIN: LazyLock<OwnedTargetIsa> = LazyLock::new(|| target("none"));

/// `linkage_of` knows the symbols that the unit defines. A problem is located by the index of its instruction.
pub fn compile(
    function: &Function,
    linkage_of: &dyn Fn(Symbol) -> Option<Linkage>,
    with_listing: bool,
) -> Result<Code, Problem<u32>> {
    let (translated, references) = translate::translate(function, linkage_of, PLAIN.frontend_config())?;
    let size = function.body.len() * translated.dfg.num_blocks();
    // The optimiser would keep values across `setjmp` in spill slots, which are reused before the second return.
    let target = if size <= MAX_OPTIMISED_SIZE && !function.calls_setjmp { &OPTIMISING } else { &PLAIN };
    let mut context = Context::for_function(translated);
    if let Err(error) = context.compile(&***target, &mut ControlPlane::default()) {
        let is_too_big = matches!(error.inner, CodegenError::ImplLimitExceeded | CodegenError::CodeTooLarge);
        let fault = if is_too_big { Fault::Limit } else { Fault::Unsupported };
        return Err(Problem::new(fault, 0, format!("Cranelift cannot compile `{}`: {}", function.name, error.inner)));
    }
    let compiled = context.compiled_code().expect("the function was just compiled");
    let mut code =
        finish::finish(compiled, &context.func, &references, &|name| linkage_of(name) == Some(Linkage::Local));
    if with_listing {
        code.listing = listing::disassemble(function.name, &code);
    }
    Ok(code)
}

fn target(opt_level: &str) -> OwnedTargetIsa {
    let mut flags = settings::builder();
    for (name, value) in [
        ("opt_level", opt_level),
        ("is_pic", "true"),
        ("enable_probestack", "true"),
        ("probestack_strategy", "inline"),
        ("preserve_frame_pointers", "true"),
        ("enable_verifier", "false"),
    ] {
        flags.set(name, value).expect("Cranelift has this setting");
    }
    let target = isa::lookup_by_name("x86_64-unknown-linux-gnu").expect("Cranelift is built with x86");
    target.finish(settings::Flags::new(flags)).expect("the settings suit x86")
}

/// What one of Cranelift's external names stands for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Reference {
    Symbol(Symbol),
    Stub(Stub),
}
