//! `--format json`.

use std::borrow::Cow;

use hdd_syntax::Place;
use serde::Serialize;

use crate::{Counts, Diagnostic, Report, Stats, model_name, type_name};

pub(super) fn document(report: &Report, stats: Option<&Stats>) -> String {
    let complete = (0..report.functions.len()).filter(|&index| report.functions[index].is_complete);
    let document = Document {
        version: 1,
        model: model_name(report.model),
        functions: complete.map(|index| Function::new(report, index)).collect(),
        diagnostics: report.diagnostics.iter().map(Message::new).collect(),
        notes: &report.notes,
        stats: stats.map(Work::new),
    };
    serde_json::to_string(&document).expect("it holds only strings and numbers") + "\n"
}

#[derive(Serialize)]
struct Document<'a> {
    version: u32,
    model: &'static str,
    functions: Vec<Function<'a>>,
    diagnostics: Vec<Message<'a>>,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    notes: &'a [String],
    #[serde(skip_serializing_if = "Option::is_none")]
    stats: Option<Work>,
}

#[derive(Serialize)]
struct Position<'a> {
    file: Cow<'a, str>,
    line: u32,
    column: u32,
}

impl Position<'_> {
    fn new(place: &Place) -> Position<'_> {
        Position { file: place.file.path.to_string_lossy(), line: place.line(), column: place.column() }
    }
}

#[derive(Serialize)]
struct Function<'a> {
    name: &'static str,
    #[serde(flatten)]
    position: Position<'a>,
    counts: Tally,
    #[serde(skip_serializing_if = "Option::is_none")]
    values: Option<Vec<Value<'a>>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    built: Option<Code>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    allows: Vec<Allow<'a>>,
}

#[derive(Serialize)]
struct Allow<'a> {
    #[serde(flatten)]
    position: Position<'a>,
    unmasked: Vec<Unmasked<'a>>,
}

#[derive(Serialize)]
struct Unmasked<'a> {
    text: &'a str,
    #[serde(flatten)]
    position: Position<'a>,
    count: usize,
}

#[derive(Serialize)]
struct Tally {
    #[serde(rename = "RUD")]
    rud: usize,
    #[serde(rename = "SID")]
    sid: usize,
    #[serde(rename = "UKD")]
    ukd: usize,
    hd_single: usize,
    hd_double: usize,
}

#[derive(Serialize)]
struct Value<'a> {
    name: &'static str,
    line: u32,
    r#type: &'static str,
    /// Only for a value outside the entry's own file.
    #[serde(skip_serializing_if = "Option::is_none")]
    file: Option<Cow<'a, str>>,
}

#[derive(Serialize)]
struct Code {
    instructions: u32,
    clears: u32,
    mitigated: bool,
    register_pairs: Removed,
    memory_pairs: Removed,
}

#[derive(Serialize)]
struct Removed {
    by_constraints: u32,
    by_repair: u32,
}

impl From<crate::Removed> for Removed {
    fn from(crate::Removed { by_constraints, by_repair }: crate::Removed) -> Removed {
        Removed { by_constraints, by_repair }
    }
}

impl Function<'_> {
    fn new(report: &Report, index: usize) -> Function<'_> {
        let function = &report.functions[index];
        let Counts { rud, sid, ukd, hd_single, hd_double } = function.counts;
        let values = function.values.as_ref().map(|rows| {
            let rows = rows.iter().map(|row| Value {
                name: row.name.as_str(),
                line: row.place.line(),
                r#type: type_name(row.kind),
                file: (row.place.file.path != function.place.file.path).then(|| row.place.file.path.to_string_lossy()),
            });
            rows.collect()
        });
        let allows = report.allows_of(index).map(|allow| {
            let unmasked = allow.unmasked.iter();
            let unmasked =
                unmasked.map(|it| Unmasked { text: &it.text, position: Position::new(&it.place), count: it.count });
            Allow { position: Position::new(&allow.place), unmasked: unmasked.collect() }
        });
        Function {
            allows: allows.collect(),
            name: function.name.as_str(),
            position: Position::new(&function.place),
            counts: Tally { rud, sid, ukd, hd_single, hd_double },
            values,
            built: function.built.map(|it| Code {
                instructions: it.instructions,
                clears: it.clears,
                mitigated: it.is_mitigated,
                register_pairs: it.register_pairs.into(),
                memory_pairs: it.memory_pairs.into(),
            }),
        }
    }
}

#[derive(Serialize)]
struct Message<'a> {
    code: &'static str,
    severity: &'static str,
    message: &'a str,
    #[serde(flatten)]
    position: Position<'a>,
    related: Vec<Remark<'a>>,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    notes: &'a [String],
    #[serde(skip_serializing_if = "Option::is_none")]
    help: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    instruction: Option<&'a crate::MachineSite>,
}

#[derive(Serialize)]
struct Remark<'a> {
    message: &'a str,
    #[serde(flatten)]
    position: Position<'a>,
}

impl Message<'_> {
    fn new(diagnostic: &Diagnostic) -> Message<'_> {
        let related =
            diagnostic.related.iter().map(|it| Remark { message: &it.message, position: Position::new(&it.place) });
        Message {
            code: diagnostic.code.name(),
            severity: diagnostic.severity.name(),
            message: &diagnostic.message,
            position: Position::new(&diagnostic.place),
            related: related.collect(),
            notes: &diagnostic.notes,
            help: diagnostic.help.as_deref(),
            instruction: diagnostic.instruction.as_deref(),
        }
    }
}

#[derive(Serialize)]
struct Work {
    queries_executed: u64,
    queries_reused: u64,
    stages: Vec<Stage>,
}

#[derive(Serialize)]
struct Stage {
    name: &'static str,
    executed: u64,
    reused: u64,
    microseconds: u128,
}

impl Work {
    fn new(stats: &Stats) -> Work {
        let stages = stats.stages.iter().map(|it| Stage {
            name: it.name,
            executed: it.executed,
            reused: it.reused,
            microseconds: it.time.as_micros(),
        });
        Work { queries_executed: stats.executed(), queries_reused: stats.reused(), stages: stages.collect() }
    }
}
