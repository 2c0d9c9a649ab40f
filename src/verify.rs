//! `hdd verify`.

use std::io::Read;
use std::path::{Path, PathBuf};

use clap::Args;
use hdd_queries::{Code, Diagnostic, Report, Session, render};

use crate::arguments::{Analysis, Display};
use crate::explain::describe_interruption;
use crate::{Exit, output, progress};

const LARGEST_OBJECT: u64 = 1 << 30;

#[derive(Args)]
pub struct Verify {
    /// An x86-64 ELF object, best built with -g
    #[arg(value_name = "OBJECT")]
    object: PathBuf,
    /// The C file that it was built from, with the contracts
    #[arg(long, value_name = "FILE")]
    source: PathBuf,
    /// Only this entry (repeatable)
    #[arg(long = "entry", value_name = "NAME")]
    entries: Vec<String>,
    #[command(flatten)]
    pub analysis: Analysis,
    #[command(flatten)]
    display: Display,
    /// The daemon is never used. Scripts may still pass this to every command.
    #[arg(long, hide = true)]
    no_daemon: bool,
}

pub fn run(arguments: &Verify) -> Exit {
    let (object, settings) = (arguments.object.as_path(), arguments.analysis.settings());
    let report = match read_object(object) {
        Ok(bytes) => {
            let snapshot = Session::new(crate::current_directory()?, settings).snapshot();
            let work = || snapshot.verify(&arguments.source, (object, &bytes), &arguments.entries);
            progress::while_running(snapshot.monitor(), work).map_err(describe_interruption)?
        }
        Err(error) => {
            let fault =
                Diagnostic::about_file(Code::Io, object, format!("cannot read `{}`: {error}", object.display()));
            Report { diagnostics: vec![fault], ..Report::new(settings.model) }
        }
    };
    let rendered = render::report(&report, None, arguments.display.format(), arguments.display.has_colour());
    output::say(&rendered.messages);
    output::print(rendered.results.as_bytes())?;
    Ok(report.status())
}

fn read_object(path: &Path) -> std::io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    if std::fs::File::open(path)?.take(LARGEST_OBJECT + 1).read_to_end(&mut bytes)? as u64 > LARGEST_OBJECT {
        return Err(std::io::Error::other("it is larger than 1 GB"));
    }
    Ok(bytes)
}
