//! `--emit`: one stage of an entry as text, for developers. The form is not stable.

use std::cell::RefCell;
use std::fmt::Write;

use hdd_codegen::protect::{self, PASSES, Task};
use hdd_ir::cfg::Definition;
use hdd_ir::print;
use rustc_hash::FxHashSet;

use crate::db::Db;
use crate::pipeline::front::{Entry, definition};
use crate::pipeline::machine::{jobs, with_task};
use crate::pipeline::pairs::pairs;
use crate::pipeline::tracing::{sources, trace};

/// In the order of the pipeline.
pub fn emit_stages() -> impl Iterator<Item = &'static str> {
    ["cfg", "trace"].into_iter().chain(PASSES)
}

pub(super) fn stage_of<'db>(db: &'db dyn Db, entry: Entry<'db>, stage: &str) -> String {
    match stage {
        "cfg" => functions(db, entry),
        "trace" => format!("{}:\n{}", entry.name(db), print::trace(&trace(db, entry).trace)),
        pass => regions(db, entry, pass),
    }
}

/// The entry, and each function that it runs.
fn functions<'db>(db: &'db dyn Db, entry: Entry<'db>) -> String {
    let (units, mut seen) = (sources(db, entry.unit(db)), FxHashSet::default());
    let frames = trace(db, entry).trace.frames.iter().filter(|frame| seen.insert((frame.unit, frame.function)));
    let printed = frames.filter_map(|frame| match definition(db, units[frame.unit.0 as usize], frame.function) {
        Some(Definition::Function(function)) => Some(print::function(function)),
        _ => None,
    });
    printed.collect()
}

/// The queries keep no output of a pass, so each region is compiled again.
fn regions<'db>(db: &'db dyn Db, entry: Entry<'db>, pass: &str) -> String {
    let mut text = String::new();
    for (number, job) in jobs(db, entry).into_iter().enumerate() {
        let shown = RefCell::new(None);
        let receive = |dump| _ = shown.replace(Some(dump));
        let failure = with_task(db, job.draft(db), job.unsafe_nodes(db), |task| {
            let task = Task { dump: Some((pass, &receive)), ..task };
            let draft = protect::draft(&Task { unsafe_nodes: &[], ..task });
            draft.and_then(|draft| protect::protect(&task, &draft, pairs(db, job))).err()
        });
        let _ = writeln!(text, "{}, region {number}:", entry.name(db));
        text += &shown.take().unwrap_or_else(|| "; this pass did not run\n".to_owned());
        text.extend(failure.map(|violation| format!("; t{}: {}\n", violation.step, violation.message)));
    }
    text
}
