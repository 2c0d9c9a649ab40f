//! The client's end of the socket.

use std::io::{self, BufReader, ErrorKind, Read};
use std::os::unix::net::UnixStream;
use std::time::Duration;

use super::protocol::{Message, Request, unexpected, version};
use super::socket::Home;
use crate::job::Outcome;
use crate::output;
use crate::progress::Bar;

/// A daemon at work speaks ten times a second, so this much silence means that it hangs.
const SILENCE: Duration = Duration::from_secs(3);

/// Has the daemon run a command. `None` if the caller must, which is said unless no daemon was started.
pub fn delegate(request: Request) -> Option<Outcome> {
    let attempt = || {
        let Some(home) = Home::find()? else { return Ok(None) };
        match Connection::open(&home) {
            Ok(connection) if connection.is_our_version() => connection.ask(&Message::Compile(request)).map(Some),
            Ok(_) => Err(io::Error::other("it is of another version; `hdd daemon start` replaces it")),
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            Err(error) => Err(error),
        }
    };
    attempt().unwrap_or_else(|error| {
        let reason = match error.kind() {
            ErrorKind::ConnectionRefused => "its socket is stale; `hdd daemon start` starts a new one".to_owned(),
            ErrorKind::UnexpectedEof | ErrorKind::ConnectionReset | ErrorKind::BrokenPipe => "it went away".to_owned(),
            _ => error.to_string(),
        };
        output::say(&format!("note: compiling without the daemon: {reason}\n"));
        None
    })
}

pub fn means_no_daemon(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::NotFound | ErrorKind::ConnectionRefused)
}

pub struct Connection {
    stream: BufReader<UnixStream>,
    version: String,
    pub pid: i32,
}

impl Connection {
    pub fn open(home: &Home) -> io::Result<Connection> {
        let (stream, pid) = home.connect()?;
        stream.set_read_timeout(Some(SILENCE))?;
        stream.set_write_timeout(Some(SILENCE))?;
        let mut connection = Connection { stream: BufReader::new(stream), version: String::new(), pid };
        let Message::Greeting(version) = connection.receive()? else { return Err(unexpected()) };
        Ok(Connection { version, ..connection })
    }

    pub fn is_our_version(&self) -> bool {
        self.version == version()
    }

    pub fn status(self) -> io::Result<String> {
        Ok(String::from_utf8_lossy(&self.ask(&Message::Status)?.stdout).into_owned())
    }

    /// Returns once the daemon's process has closed the connection, by ending.
    pub fn stop(mut self) -> io::Result<()> {
        Message::Stop.send(self.stream.get_ref())?;
        match self.stream.read_to_end(&mut Vec::new()) {
            Err(error) if error.kind() != ErrorKind::ConnectionReset => Err(error),
            _ => Ok(()),
        }
    }

    fn ask(mut self, message: &Message) -> io::Result<Outcome> {
        message.send(self.stream.get_ref())?;
        let mut bar = Bar::start();
        loop {
            match self.receive()? {
                Message::Progress { activity, done, total } => bar.update(&activity, done, total),
                Message::Done(outcome) => return Ok(outcome),
                _ => return Err(unexpected()),
            }
        }
    }

    fn receive(&mut self) -> io::Result<Message> {
        Message::receive(&mut self.stream).map_err(|error| match error.kind() {
            ErrorKind::WouldBlock => io::Error::other(format!("process {} is silent", self.pid)),
            _ => error,
        })
    }
}
