//! The daemon's end of the socket: a thread for each client.

use std::io::{self, BufReader};
use std::os::unix::net::UnixStream;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::sync::{Mutex, OnceLock};
use std::thread;
use std::time::{Duration, Instant};

use hdd_queries::Monitor;

use super::protocol::{Message, Request, unexpected, version};
use super::sessions::{Sessions, lock, resident_megabytes};
use super::socket::{Home, peer};
use crate::arguments::{Arguments, Command, DaemonLimits};
use crate::job::{Job, Outcome};
use crate::progress::with_ticks;

/// For a client to send its request, or to take the answer.
const CLIENT_TIMEOUT: Duration = Duration::from_secs(30);
/// For the previous daemon to finish ending.
const LOCK_TIMEOUT: Duration = Duration::from_secs(5);
const HOUSEKEEPING: Duration = Duration::from_millis(500);

struct Server {
    home: Home,
    limits: DaemonLimits,
    version: String,
    socket: Option<(u64, i64)>,
    sessions: Sessions,
    clients: AtomicUsize,
    requests: AtomicU64,
    last_request: Mutex<Instant>,
}

/// Returns only if another daemon runs.
pub fn serve(limits: DaemonLimits) -> io::Result<()> {
    let (home, start) = (Home::create()?, Instant::now());
    let _lock = loop {
        match home.try_lock()? {
            Some(lock) => break lock,
            None if home.connect().is_ok() || start.elapsed() > LOCK_TIMEOUT => return Ok(()),
            None => thread::sleep(Duration::from_millis(2)),
        }
    };
    let listener = home.listen()?;
    let (sessions, clients, requests) = Default::default();
    let (socket, last_request) = (home.socket_identity(), Mutex::new(start));
    let server = &Server { home, limits, version: version(), socket, sessions, clients, requests, last_request };
    thread::scope(|scope| {
        scope.spawn(|| server.keep_house());
        loop {
            let attend = |stream| {
                server.clients.fetch_add(1, SeqCst);
                if let Ok(Err(error)) = std::panic::catch_unwind(|| server.attend(&stream)) {
                    tracing::info!("a client left: {error}");
                }
                server.clients.fetch_sub(1, SeqCst);
            };
            let accepted = listener.accept();
            if accepted
                .and_then(|(stream, _)| thread::Builder::new().spawn_scoped(scope, move || attend(stream)))
                .is_err()
            {
                // Out of descriptors or threads. The client gives up, and compiles by itself.
                thread::sleep(HOUSEKEEPING);
            }
        }
    })
}

impl Server {
    fn attend(&self, stream: &UnixStream) -> io::Result<()> {
        peer(stream)?;
        stream.set_read_timeout(Some(CLIENT_TIMEOUT))?;
        stream.set_write_timeout(Some(CLIENT_TIMEOUT))?;
        Message::Greeting(self.version.clone()).send(stream)?;
        match Message::receive(&mut BufReader::new(stream))? {
            Message::Stop => self.exit(),
            Message::Status => {
                Message::Done(Outcome { stdout: self.status().into(), ..Outcome::default() }).send(stream)
            }
            Message::Compile(request) => {
                self.requests.fetch_add(1, SeqCst);
                let answered = self.compile(&request, stream);
                *lock(&self.last_request) = Instant::now();
                self.sessions.shrink(self.limits.memory_limit.into());
                answered
            }
            _ => Err(unexpected()),
        }
    }

    fn compile(&self, request: &Request, stream: &UnixStream) -> io::Result<()> {
        let job = match Arguments::read(&request.words) {
            Ok(Command::Check(check)) => Job::Check(check),
            Ok(Command::Build(build)) => Job::Build(build),
            _ => return Err(unexpected()),
        };
        let settings = job.common().analysis.settings();
        let shared = self.sessions.get(&request.directory, &job.common().files, &settings);
        let monitor: OnceLock<Monitor> = OnceLock::new();
        let work = || {
            let mut session = lock(&shared);
            session.configure(settings);
            session.refresh();
            let snapshot = session.snapshot();
            // Those of a request that was cancelled.
            snapshot.take_stats();
            monitor.get_or_init(|| snapshot.monitor());
            (job.run(&snapshot, &request.directory, request.has_colour), session)
        };
        let (outcome, mut session) = with_ticks(work, || {
            let progress = monitor.get().map(Monitor::progress).unwrap_or_default();
            let (activity, done, total) = (progress.activity.to_owned(), progress.done as u64, progress.total as u64);
            if (Message::Progress { activity, done, total }).send(stream).is_err() {
                monitor.get().inspect(|monitor| monitor.cancel());
            }
        });
        let sent = outcome.map_or(Ok(()), |outcome| Message::Done(outcome).send(stream));
        session.tidy();
        drop(session);
        self.sessions.renew_if_bloated(shared);
        sent
    }

    fn status(&self) -> String {
        format!(
            "the daemon is running (pid {})\nsocket: {}\nrequests: {}\nsessions: {}\nresident memory: {} MB",
            std::process::id(),
            self.home.socket_path().display(),
            self.requests.load(SeqCst),
            self.sessions.count(),
            resident_megabytes(),
        )
    }

    /// Ends the daemon when it is idle, or when no client could find it any more.
    fn keep_house(&self) {
        loop {
            thread::sleep(HOUSEKEEPING);
            let is_idle = lock(&self.last_request).elapsed().as_secs() >= self.limits.idle_timeout.into();
            if self.clients.load(SeqCst) == 0 && (is_idle || self.home.socket_identity() != self.socket) {
                self.exit();
            }
        }
    }

    fn exit(&self) -> ! {
        if self.home.socket_identity() == self.socket {
            self.home.remove_socket();
        }
        std::process::exit(0)
    }
}
