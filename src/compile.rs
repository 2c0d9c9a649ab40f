//! `hdd check` and `hdd build`, as the client runs them.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use hdd_queries::{Code, Diagnostic, Report, Session};

use crate::job::{Job, Outcome};
use crate::{Exit, daemon, output, progress, watch};

pub fn run(job: &Job, words: &[OsString]) -> Exit {
    job.validate()?;
    let (common, directory) = (job.common(), crate::current_directory()?);
    let (settings, has_colour) = (common.analysis.settings(), common.display.has_colour());
    let streams: Vec<&PathBuf> =
        common.files.iter().chain(&settings.preprocessing.config).filter(|it| is_stream(it)).collect();
    if !common.no_daemon && !common.watch && streams.is_empty() {
        let request = daemon::Request { directory: directory.clone(), words: words.to_vec(), has_colour };
        if let Some(outcome) = daemon::delegate(request) {
            return deliver(job, outcome);
        }
    }
    let mut session = Session::new(directory.clone(), settings.clone());
    for path in streams {
        let text = read_stream(path).map_err(|error| format!("cannot read `{}`: {error}", path.display()))?;
        session.set_overlay(path, Some(text.into()));
    }
    if common.watch {
        return watch::run(job, session, &directory);
    }
    let snapshot = session.snapshot();
    let outcome = progress::while_running(snapshot.monitor(), || job.run(&snapshot, &directory, has_colour));
    // The process is about to end, which frees the memory far faster.
    std::mem::forget((snapshot, session));
    deliver(job, outcome.ok_or("the work was cancelled")?)
}

/// Writes the files, then says what there is to say.
pub fn deliver(job: &Job, mut outcome: Outcome) -> Exit {
    if let Err((path, error)) = output::replace_all(&outcome.files) {
        let mut report = Report::new(job.common().analysis.settings().model);
        let message = format!("cannot write `{}`: {error}", path.display());
        report.diagnostics.push(Diagnostic::about_file(Code::Io, path, message));
        outcome = job.present(&report, None, job.common().display.has_colour());
    }
    output::say(&String::from_utf8_lossy(&outcome.stderr));
    output::print(&outcome.stdout)?;
    Ok(outcome.status)
}

/// Whether it can be read only once, or only by this process.
fn is_stream(path: &Path) -> bool {
    use std::os::unix::fs::FileTypeExt;
    ["-", "/dev/stdin", "/dev/fd", "/proc/self"].iter().any(|prefix| path.starts_with(prefix))
        || path.metadata().is_ok_and(|metadata| metadata.file_type().is_fifo())
}

fn read_stream(path: &Path) -> std::io::Result<String> {
    let bytes = match path == Path::new("-") {
        true => hdd_queries::read_source(std::io::stdin(), 0),
        false => hdd_queries::read_source(std::fs::File::open(path)?, 0),
    };
    Ok(hdd_queries::decode(bytes?).0)
}
