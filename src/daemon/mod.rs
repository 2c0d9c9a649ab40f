//! The daemon, which keeps sessions alive between commands.
//!
//! It only computes: it reads the sources anew for each request, and the client writes the outputs.
//! So whatever happens to it, the client can do the same work itself.

mod client;
mod protocol;
mod server;
mod sessions;
mod socket;

use std::io;
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

pub use client::delegate;
pub use protocol::Request;

use self::client::Connection;
use self::socket::Home;
use crate::arguments::{Daemon, DaemonLimits};
use crate::{Exit, output};

const START_TIMEOUT: Duration = Duration::from_secs(20);
/// The exit status of `status` if no daemon of this version answers.
const NOT_RUNNING: u8 = 1;

pub fn run(command: &Daemon) -> Exit {
    let done = match command {
        Daemon::Start(limits) => start(*limits),
        Daemon::Status => status(),
        Daemon::Stop => stop(),
        Daemon::Run(limits) => server::serve(*limits).map(|()| (0, "a daemon is running already".to_owned())),
    };
    let (status, message) = done.map_err(|error| error.to_string())?;
    output::print(format!("{message}\n").as_bytes()).map(|()| status)
}

fn start(limits: DaemonLimits) -> io::Result<(u8, String)> {
    let home = Home::create()?;
    match Connection::open(&home) {
        Ok(running) if running.is_our_version() => {
            return Ok((0, format!("the daemon is running already (pid {})", running.pid)));
        }
        Ok(outdated) => outdated.stop()?,
        Err(_) => {}
    }
    let mut command = Command::new(std::env::current_exe()?);
    command.args(["daemon", "run", "--idle-timeout", &limits.idle_timeout.to_string()]);
    command.args(["--memory-limit", &limits.memory_limit.to_string()]);
    // mimalloc would give freed pages back after a second, and so between any two edits.
    command.env("MIMALLOC_PURGE_DELAY", "60000");
    command.current_dir("/").stdin(Stdio::null()).stdout(Stdio::null()).stderr(home.open_log()?);
    // SAFETY: these are bare system calls, which are safe between `fork` and `exec`.
    unsafe {
        command.pre_exec(|| {
            libc::setsid();
            // A pipe that it inherited from `make` would otherwise stay open for as long as it runs.
            libc::syscall(libc::SYS_close_range, 3, u32::MAX, libc::CLOSE_RANGE_CLOEXEC);
            Ok(())
        })
    };
    let (mut child, start) = (command.spawn()?, Instant::now());
    loop {
        let has_exited = child.try_wait()?.is_some();
        match Connection::open(&home) {
            Ok(running) => return Ok((0, format!("the daemon is running (pid {})", running.pid))),
            Err(error) if has_exited || start.elapsed() > START_TIMEOUT => {
                return Err(io::Error::other(format!(
                    "the daemon did not start: {error}; see `{}`",
                    home.log_path().display()
                )));
            }
            Err(_) => std::thread::sleep(Duration::from_millis(2)),
        }
    }
}

fn status() -> io::Result<(u8, String)> {
    Ok(match Home::find()?.map(|home| Connection::open(&home)) {
        Some(Ok(running)) if running.is_our_version() => (0, running.status()?),
        Some(Ok(other)) => {
            (NOT_RUNNING, format!("a daemon of another version has pid {}; `hdd daemon start` replaces it", other.pid))
        }
        Some(Err(error)) if !client::means_no_daemon(&error) => {
            (NOT_RUNNING, format!("the daemon does not answer: {error}"))
        }
        _ => (NOT_RUNNING, "the daemon is not running".to_owned()),
    })
}

fn stop() -> io::Result<(u8, String)> {
    if let Some(home) = Home::find()? {
        match Connection::open(&home) {
            Ok(running) => return running.stop().map(|()| (0, "the daemon has stopped".to_owned())),
            Err(error) if !client::means_no_daemon(&error) => {
                return Err(io::Error::other(format!("the daemon does not answer: {error}")));
            }
            Err(_) => drop(home.try_lock()?.inspect(|_| home.remove_socket())),
        }
    }
    Ok((0, "the daemon is not running".to_owned()))
}
