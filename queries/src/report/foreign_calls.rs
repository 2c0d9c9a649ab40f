//! The calls that protected code cannot make as the ABI asks.

use hdd_ir::abi::{STACK_ALIGN, passing};
use hdd_ir::cfg::{Definition, Inst};
use hdd_ir::trace::{Action, Site, Step};

use super::locate::Locator;
use crate::diagnostic::{Code, Diagnostic};
use crate::pipeline::front::definition;
use crate::pipeline::tracing::sources;

/// The first such call of an entry.
pub(super) fn unsupported_call(locator: &Locator<'_>) -> Option<Diagnostic> {
    let Locator { db, entry, trace, .. } = *locator;
    let units = sources(db, entry.unit(db));
    let refusal = |&Step { origin, .. }: &Step| {
        let frame = &trace.frames[origin.frame as usize];
        let caller = definition(db, units[frame.unit.0 as usize], frame.function);
        let (Some(Definition::Function(caller)), Site::Inst(index)) = (caller, origin.site) else { return None };
        let (message, help) = match &caller.body[index as usize] {
            _ if caller.calls_setjmp => {
                ("an entry cannot call a function that returns twice, as `setjmp` does", "call that outside the entry")
            }
            Inst::Call(call) if passing(&call.signature).stack_align > STACK_ALIGN => (
                "an entry cannot pass foreign code an argument that is aligned to over 16 bytes",
                "pass it by pointer, or list the file that defines the function under `sources` in hdd.toml",
            ),
            _ => return None,
        };
        Some(locator.diagnostic(Code::Unsupported, origin, message).with_help(help))
    };
    trace.steps.iter().filter(|step| matches!(step.action, Action::Call(_))).find_map(refusal)
}
