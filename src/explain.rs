//! `hdd explain`.

use std::path::{Path, PathBuf};

use hdd_queries::{CheckOptions, Code, Explanation, Interrupted, PairSearch, Report, Session, did_you_mean, render};

use crate::arguments::{Explain, wants_colour};
use crate::{BAD_INPUT, Exit, output, progress};

pub fn run(arguments: &Explain) -> Exit {
    // In `--svg aes.c:12`, the line is taken for the option's value.
    let (target, svg) = match (&arguments.target, arguments.svg.as_deref()) {
        (Some(target), svg) => (&**target, svg),
        (None, Some(svg)) => {
            (svg.to_str().filter(|it| it.contains(':')).ok_or("`--svg` needs a FILE:LINE")?, Some(Path::new("-")))
        }
        (None, None) => {
            let list: String =
                Code::ALL.iter().map(|code| format!("{:<16}{}\n", code.name(), code.summary())).collect();
            return output::print(list.as_bytes()).map(|()| 0);
        }
    };
    if let Some(code) = Code::named(&target.to_lowercase().replace('_', "-")) {
        let text = format!("{}: {}\n\n{}", code.name(), code.summary(), code.explanation());
        return output::print(text.as_bytes()).map(|()| 0);
    }
    let (file, line) = parse_line(target).ok_or_else(|| {
        let suggestion = did_you_mean(target, Code::ALL.iter().map(|code| code.name()));
        let help = suggestion.unwrap_or_else(|| "`hdd explain` lists the codes".to_owned());
        format!("`{target}` is neither FILE:LINE nor the code of a diagnostic; {help}")
    })?;
    explain_line(arguments, &file, line, svg)
}

/// `FILE:LINE`, or `FILE:LINE:COLUMN` as a diagnostic prints it.
fn parse_line(target: &str) -> Option<(PathBuf, u32)> {
    let split =
        |text: &'_ str| text.rsplit_once(':').and_then(|(rest, number)| Some((rest.to_owned(), number.parse().ok()?)));
    let last = split(target.trim_end_matches(':'))?;
    let (file, line) = split(&last.0).unwrap_or(last);
    Some((file.into(), line))
}

fn explain_line(arguments: &Explain, file: &Path, line: u32, svg: Option<&Path>) -> Exit {
    let session = Session::new(crate::current_directory()?, arguments.analysis.settings());
    let (snapshot, source) = (session.snapshot(), arguments.source.as_deref().unwrap_or(file));
    let options = CheckOptions {
        entries: arguments.entry.iter().cloned().collect(),
        pairs: PairSearch::None,
        values: false,
        omits_advice: false,
    };
    let work = || Ok((snapshot.check(source, &options)?, snapshot.explain(source, file, line)?));
    let (report, explanations) = progress::while_running(snapshot.monitor(), work).map_err(describe_interruption)?;
    let is_shown = |it: &&Explanation| {
        (arguments.all || !it.is_intermediate) && arguments.entry.as_ref().is_none_or(|name| it.entry.as_str() == name)
    };
    let shown: Vec<&Explanation> = explanations.iter().filter(is_shown).collect();
    let has_bad_input = report_bad_input(&report);
    if shown.is_empty() && !has_bad_input {
        let hint = if report.functions.is_empty() { "; `--source FILE` names the file with the entries" } else { "" };
        return Err(format!("no entry computes a value from its inputs on line {line} of `{}`{hint}", file.display()));
    }
    if !svg.is_some_and(output::is_standard_output) {
        output::print(shown.iter().map(|it| render::explanation(it)).collect::<Vec<_>>().join("\n").as_bytes())?;
    }
    if let Some(path) = svg.filter(|_| !shown.is_empty()) {
        if path.extension().is_some_and(|extension| extension == "c" || extension == "h") {
            return Err(format!("the drawing would replace `{}`; name a file such as `graph.svg`", path.display()));
        }
        output::replace(path, render::svg(&shown).into())?;
    }
    Ok(if has_bad_input { BAD_INPUT } else { 0 })
}

/// Prints the errors of status 2, and returns whether there were any.
pub fn report_bad_input(report: &Report) -> bool {
    let diagnostics = report.diagnostics.iter().filter(|it| it.status() == BAD_INPUT).cloned().collect();
    let faults = Report { diagnostics, ..Report::new(report.model) };
    output::say(&render::report(&faults, None, render::Format::Human, wants_colour()).messages);
    !faults.diagnostics.is_empty()
}

pub fn describe_interruption(interruption: Interrupted) -> String {
    match interruption {
        Interrupted::Cancelled => "the work was cancelled".to_owned(),
        Interrupted::Panicked(fault) => format!("internal error: {fault}; this is a bug in hdd"),
    }
}
