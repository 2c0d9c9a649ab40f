//! The `hdd` command: a thin client of `hdd-queries`, and the daemon that keeps its sessions alive.

mod arguments;
mod cc_flags;
mod compile;
mod daemon;
mod explain;
mod init;
mod job;
mod output;
mod progress;
mod verify;
mod watch;

use std::ffi::OsString;
use std::io::IsTerminal;
use std::panic;

use clap::CommandFactory;
use hdd_queries::render::printable;
use tracing::level_filters::LevelFilter;
use tracing_subscriber::fmt::format::FmtSpan;

use crate::arguments::{Arguments, Command};
use crate::job::Job;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// The exit status for bad input or usage.
const BAD_INPUT: u8 = 2;

/// An exit status, or a message that goes with [`BAD_INPUT`].
type Exit = Result<u8, String>;

fn main() {
    start_logging();
    let words: Vec<OsString> = std::env::args_os().collect();
    let exit = panic::catch_unwind(|| run(&words)).unwrap_or_else(|payload| {
        Err(format!("internal error: {}; this is a bug in hdd", hdd_queries::panic_message(&*payload)))
    });
    let status = exit.unwrap_or_else(|message| {
        output::say(&format!("error: {}\n", printable(&message)));
        BAD_INPUT
    });
    std::process::exit(status.into());
}

fn run(words: &[OsString]) -> Exit {
    match Arguments::read(words).unwrap_or_else(|error| error.exit()) {
        Command::Check(check) => compile::run(&Job::Check(check), words),
        Command::Build(build) => compile::run(&Job::Build(build), words),
        Command::Explain(explain) => explain::run(&explain),
        Command::Verify(verify) => verify::run(&verify),
        Command::Init(init) => init::run(&init),
        Command::Daemon(command) => daemon::run(&command),
        Command::Lsp { .. } => hdd_lsp::serve().map_err(|error| format!("cannot start the server: {error}")),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "hdd", &mut script);
            output::print(&script).map(|_| 0)
        }
        Command::Man => output::print(&arguments::manual_page().map_err(|error| error.to_string())?).map(|_| 0),
    }
}

/// `HDD_LOG=info` prints each query as it ends, with its time. A panic is reported where it is caught.
fn start_logging() {
    if let Ok(level) = std::env::var("HDD_LOG") {
        let subscriber = tracing_subscriber::fmt().with_max_level(level.parse().unwrap_or(LevelFilter::INFO));
        subscriber.with_span_events(FmtSpan::CLOSE).with_target(false).with_writer(std::io::stderr).init();
    }
    if std::env::var_os("RUST_BACKTRACE").is_none() {
        panic::set_hook(Box::new(|panic| tracing::error!("{panic}")));
    }
}

fn current_directory() -> Result<std::path::PathBuf, String> {
    std::env::current_dir().map_err(|error| format!("cannot find the current directory: {error}"))
}

fn is_interactive() -> bool {
    std::io::stderr().is_terminal() && std::env::var_os("TERM").is_none_or(|terminal| terminal != "dumb")
}
