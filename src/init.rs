//! `hdd init`.

use std::path::{Path, PathBuf};

use hdd_queries::render::printable;
use hdd_queries::{CONFIG_NAME, MacroOption, Report, Session, Settings};

use crate::arguments::Init;
use crate::explain::{describe_interruption, report_bad_input};
use crate::{BAD_INPUT, Exit, output};

pub fn run(arguments: &Init) -> Exit {
    let (directory, preprocessing) = (crate::current_directory()?, arguments.reading.preprocessing());
    let settings = Settings { preprocessing: preprocessing.clone(), ..Settings::default() };
    let session = Session::new(directory.clone(), settings.clone());
    let outline = session.snapshot().outline(&arguments.file).map_err(describe_interruption)?;
    if report_bad_input(&Report { diagnostics: outline.diagnostics.clone(), ..Report::new(settings.model) }) {
        return Ok(BAD_INPUT);
    }
    let target = match (&arguments.output, &outline.config) {
        (Some(output), _) => output.clone(),
        (None, Some(config)) => config.to_path_buf(),
        (None, None) if real(&arguments.file).starts_with(&directory) => CONFIG_NAME.into(),
        (None, None) => arguments.file.with_file_name(CONFIG_NAME),
    };
    if !output::is_standard_output(&target) && target.is_file() {
        return Err(format!("`{}` exists already; `-o -` prints the draft, to copy from", target.display()));
    }

    let base = real(directory.join(&target).parent().unwrap_or(&directory));
    let directories: Vec<_> = preprocessing.directories.iter().map(|it| relative(&real(it), &base)).collect();
    let definitions = preprocessing.macros.into_iter().filter_map(|option| match option {
        MacroOption::Define(definition) => Some(definition),
        _ => None,
    });
    let (draft, entry_count) = outline.draft_config(&directories, &definitions.collect::<Vec<_>>());
    let source = arguments.file.display();
    if entry_count == 0 {
        return Err(format!("`{source}` defines no function that lacks a contract"));
    }
    output::replace(&target, draft.into())?;
    if !output::is_standard_output(&target) {
        let message = format!("wrote `{}`; classify the inputs there, then run `hdd check {source}`", target.display());
        output::say(&format!("{}\n", printable(&message)));
    }
    Ok(0)
}

fn real(path: &Path) -> PathBuf {
    path.canonicalize().or_else(|_| std::path::absolute(path)).unwrap_or_else(|_| path.to_owned())
}

/// Both paths are absolute. One that shares only the root with `base` stays so.
fn relative(path: &Path, base: &Path) -> String {
    let shared = path.components().zip(base.components()).take_while(|(first, second)| first == second).count();
    let upward = base.components().skip(shared).map(|_| std::path::Component::ParentDir);
    let relative: PathBuf =
        if shared > 1 { upward.chain(path.components().skip(shared)).collect() } else { path.into() };
    if relative.as_os_str().is_empty() { ".".to_owned() } else { relative.display().to_string() }
}
