//! What client and daemon say to each other.
//!
//! A message is a tag, a count, and that many fields, each with its length. The daemon speaks first,
//! with `Greeting`. That and `Stop` must never change, so that any version can replace any other.

use std::ffi::OsString;
use std::io::{self, IoSlice, Read, Write};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;

use crate::job::Outcome;

pub enum Message {
    /// With the daemon's [`version`].
    Greeting(String),
    Stop,
    Status,
    Compile(Request),
    /// Ten times a second while the daemon works, so that each side notices if the other is gone.
    Progress {
        activity: String,
        done: u64,
        total: u64,
    },
    Done(Outcome),
}

pub struct Request {
    pub directory: PathBuf,
    /// The client's whole command line.
    pub words: Vec<OsString>,
    pub has_colour: bool,
}

/// Tells two builds of hdd apart, even of one release.
pub fn version() -> String {
    let binary = std::fs::metadata("/proc/self/exe").map(|it| (it.len(), it.mtime(), it.mtime_nsec()));
    format!("hdd {} {:?}", env!("CARGO_PKG_VERSION"), binary.ok())
}

impl Message {
    pub fn send(&self, stream: impl Write) -> io::Result<()> {
        match self {
            Message::Greeting(version) => write_frame(stream, b'H', &[version.as_bytes()]),
            Message::Stop => write_frame(stream, b'Q', &[]),
            Message::Status => write_frame(stream, b'S', &[]),
            Message::Compile(Request { directory, words, has_colour }) => {
                let head = [directory.as_os_str().as_bytes(), &[u8::from(*has_colour)]];
                write_frame(
                    stream,
                    b'C',
                    &head.into_iter().chain(words.iter().map(|it| it.as_bytes())).collect::<Vec<_>>(),
                )
            }
            Message::Progress { activity, done, total } => {
                write_frame(stream, b'P', &[activity.as_bytes(), &done.to_le_bytes(), &total.to_le_bytes()])
            }
            Message::Done(Outcome { status, stdout, stderr, files }) => {
                let files = files.iter().flat_map(|(path, bytes)| [path.as_os_str().as_bytes(), bytes]);
                write_frame(
                    stream,
                    b'D',
                    &[&[*status][..], stdout, stderr].into_iter().chain(files).collect::<Vec<_>>(),
                )
            }
        }
    }

    pub fn receive(stream: &mut impl Read) -> io::Result<Message> {
        let [tag] = read_array(stream)?;
        let fields = (0..u32::from_le_bytes(read_array(stream)?)).map(|_| read_field(stream));
        let fields = if b"HQSCPD".contains(&tag) { fields.collect::<io::Result<_>>()? } else { Vec::new() };
        Message::decode(tag, fields).ok_or_else(unexpected)
    }

    fn decode(tag: u8, fields: Vec<Vec<u8>>) -> Option<Message> {
        let mut fields = fields.into_iter();
        let mut next = || fields.next();
        let number = |bytes: Vec<u8>| Some(u64::from_le_bytes(bytes.try_into().ok()?));
        Some(match tag {
            b'H' => Message::Greeting(String::from_utf8(next()?).ok()?),
            b'Q' => Message::Stop,
            b'S' => Message::Status,
            b'C' => Message::Compile(Request {
                directory: OsString::from_vec(next()?).into(),
                has_colour: next()? == [1],
                words: fields.map(OsString::from_vec).collect(),
            }),
            b'P' => Message::Progress {
                activity: String::from_utf8(next()?).ok()?,
                done: number(next()?)?,
                total: number(next()?)?,
            },
            b'D' => Message::Done(Outcome {
                status: *next()?.first()?,
                stdout: next()?,
                stderr: next()?,
                files: std::iter::from_fn(|| Some((OsString::from_vec(next()?).into(), next()?))).collect(),
            }),
            _ => return None,
        })
    }
}

pub fn unexpected() -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, "its answer makes no sense")
}

fn write_frame(mut stream: impl Write, tag: u8, fields: &[&[u8]]) -> io::Result<()> {
    let head = [&[tag][..], &(fields.len() as u32).to_le_bytes()].concat();
    let lengths: Vec<_> = fields.iter().map(|field| (field.len() as u64).to_le_bytes()).collect();
    let parts = lengths.iter().zip(fields).flat_map(|(length, field)| [&length[..], field]);
    let mut slices: Vec<_> = std::iter::once(&head[..]).chain(parts).map(IoSlice::new).collect();
    let mut rest = &mut slices[..];
    while !rest.is_empty() {
        match stream.write_vectored(rest)? {
            0 => return Err(io::ErrorKind::WriteZero.into()),
            written => IoSlice::advance_slices(&mut rest, written),
        }
    }
    Ok(())
}

fn read_array<const N: usize>(stream: &mut impl Read) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    stream.read_exact(&mut bytes).map(|()| bytes)
}

/// A length that is nonsense costs no more memory than the bytes that really come.
fn read_field(stream: &mut impl Read) -> io::Result<Vec<u8>> {
    let length = u64::from_le_bytes(read_array(stream)?);
    let mut field = Vec::with_capacity(length.min(1 << 24) as usize);
    if stream.take(length).read_to_end(&mut field)? as u64 != length {
        return Err(io::ErrorKind::UnexpectedEof.into());
    }
    Ok(field)
}
