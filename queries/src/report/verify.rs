//! `hdd verify`: the report on an object file. Nothing of it is cached, since the object is no input of the database.

mod allowed;
mod messages;
mod program;
mod source;
mod volatile;

use std::path::Path;

use hdd_ir::cfg::Definition;
use hdd_syntax::{Place, Symbol};
use hdd_verify::{CallGraph, Image, Kind, NoEntry, Task, verify};

use self::messages::Describer;
use self::source::SourceFacts;
use super::check::choose_entries;
use super::{Counts, FunctionReport, Report, input_faults};
use crate::db::{Db, Flags};
use crate::diagnostic::{Code, Diagnostic};
use crate::pipeline::front::{Entry, UnitKey, lower};

pub(crate) fn report<'db>(
    db: &'db dyn Db,
    key: UnitKey<'db>,
    (path, bytes): (&Path, &[u8]),
    names: &[String],
) -> Report {
    let mut report = Report::new(Flags::get(db).model(db));
    report.diagnostics = input_faults::unreadable(db, key);
    if report.diagnostics.is_empty() {
        report.diagnostics = input_faults::of_unit(db, key);
    }
    if report.diagnostics.is_empty() {
        report.diagnostics = input_faults::misspelt_entries(db, key, lower(db, key).entries.is_empty());
    }
    let fault = |reason| Diagnostic::about_file(Code::Unsupported, path, format!("`{}` {reason}", path.display()));
    let image = Image::load(bytes).map_err(|reason| report.diagnostics.push(fault(reason)));
    let (Ok(image), 0) = (image, report.status()) else { return report };
    let entries = choose_entries(db, key, names, &mut report);
    if entries.is_empty() && report.status() == 0 {
        let source = key.file(db).path(db);
        let message = format!("no function in `{}` has a contract, so there is nothing to verify", source.display());
        let help = format!(
            "`hdd init {}` drafts some; for code in assembly, give the C function an empty body",
            source.display()
        );
        report.diagnostics.push(Diagnostic::about_file(Code::Contract, source, message).with_help(help));
    }
    let declared: Vec<Symbol> = lower(db, key).entries.iter().map(|entry| entry.name).collect();
    let calls = CallGraph::new(&image, &declared.iter().map(|name| name.as_str()).collect::<Vec<_>>());
    let object = Object { path, image: &image, calls, entries: declared };
    entries.into_iter().for_each(|entry| add_entry(db, entry, &object, &mut report));
    if image.files().is_empty() && report.status() == 1 {
        report.notes.push(format!("`{}` has no line tables; build it with -g to see the source lines", path.display()));
    }
    report
}

struct Object<'a> {
    path: &'a Path,
    image: &'a Image,
    calls: CallGraph<'a>,
    /// All that the source declares, chosen or not.
    entries: Vec<Symbol>,
}

fn add_entry<'db>(db: &'db dyn Db, entry: Entry<'db>, object: &Object<'_>, report: &mut Report) {
    let Object { path, image, .. } = *object;
    let (name, module, source) = (entry.name(db), lower(db, entry.unit(db)), SourceFacts::new(db, entry, image));
    let place = source.locator.entry_place();
    let Definition::Function(function) = &module.items[module.index[&name]].definition else {
        unreachable!("an entry is a function")
    };
    let address = match image.function(name.as_str()) {
        Ok(address) => address,
        Err(reason) => return report.diagnostics.push(no_entry(reason, name, path, place)),
    };
    let task = Task {
        address,
        signature: &function.signature,
        contract: entry.contract(db),
        starts_program: name.as_str() == "main",
        model: report.model,
        source_values: source.locator.trace.graph.len(),
        prover: Flags::get(db).prover(db),
        source: &source,
    };
    let verification = tracing::info_span!("verify", %name).in_scope(|| verify(image, &task));
    let describer = Describer::new(&verification, image, &source, &task);
    report.diagnostics.extend(verification.findings.iter().map(|finding| describer.finding(finding)));
    report.diagnostics.extend(verification.problem.as_ref().map(|problem| describer.problem(problem)));
    let source_calls = |function: &str| source.program.calls_of(name, Symbol::new(function), &object.entries);
    report.diagnostics.extend(object.calls.copies(name.as_str(), source_calls).iter().map(|it| describer.copy(it)));
    if source.has_allow() && image.files().is_empty() && !verification.findings.is_empty() {
        report.notes.push(format!("the `allow` clauses of `{name}` apply only to an object with line tables"));
    }
    if verification.findings.is_empty() && !verification.leftovers.is_empty() {
        let places = verification.leftovers.iter().map(String::as_str).collect::<Vec<_>>().join(", ");
        report
            .notes
            .push(format!("`{name}` leaves shares or masks in {places}; the code that runs next is not checked"));
    }

    let count = |kinds: &[Kind]| verification.findings.iter().filter(|it| kinds.contains(&it.kind)).count();
    let [rud, sid, ukd] = verification.values;
    let counts =
        Counts { rud, sid, ukd, hd_single: count(&[Kind::Update]), hd_double: count(&[Kind::Overwrite, Kind::Bus]) };
    let is_complete = verification.problem.is_none();
    report.functions.push(FunctionReport { name, place, is_complete, counts, values: None, built: None });
}

fn no_entry(reason: NoEntry, name: Symbol, object: &Path, place: Place) -> Diagnostic {
    let (object, external) = (object.display(), "give it external linkage");
    let (message, help) = match reason {
        NoEntry::Undefined => (
            format!("`{object}` does not define the entry `{name}`"),
            "a `static` function may have been inlined or cloned; mark it `noipa`, or choose others with `--entry`",
        ),
        NoEntry::MayBeRewritten => {
            (format!("`{name}` is `static`, so clang may have changed its parameters"), external)
        }
        NoEntry::Ambiguous => (format!("`{object}` has several functions named `{name}`"), external),
        NoEntry::Replaceable(replaceable) => {
            let (reason, help) = replaceable.describe();
            return Diagnostic::new(Code::Unsupported, place, format!("in `{object}`, `{name}` {reason}"))
                .with_help(help);
        }
    };
    Diagnostic::new(Code::Contract, place, message).with_help(help)
}
