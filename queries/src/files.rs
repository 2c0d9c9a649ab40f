//! Files as inputs. The absence of a file is an input too, so a header that appears is noticed.

use std::io::{self, Read};
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use dashmap::DashMap;
use hdd_syntax::{decode, limits};
use salsa::Setter;

use crate::db::{Database, Db};
use crate::diagnostic::{Code, Diagnostic};

#[salsa::input]
pub(crate) struct File {
    /// As it was spelt, which is how messages show it.
    pub path: Arc<Path>,
    pub contents: Result<Text, Unreadable>,
}

#[derive(Clone, PartialEq, Eq)]
pub(crate) struct Text {
    pub text: Arc<str>,
    pub latin1: bool,
    /// The same for every spelling of the file's path.
    pub identity: PathBuf,
}

#[derive(Clone, PartialEq, Eq)]
pub(crate) struct Unreadable {
    /// Nothing is there that could be a source file, so a search goes on.
    pub is_absent: bool,
    pub reason: String,
}

pub(crate) struct Files {
    /// What relative paths start from.
    pub directory: PathBuf,
    known: DashMap<Arc<Path>, File>,
    /// Texts that stand in for what is on disk, by identity.
    overlays: DashMap<PathBuf, Arc<str>>,
}

/// The input for a path, read when it is first asked for.
pub(crate) fn file(db: &dyn Db, path: &Path) -> File {
    let files = db.files();
    if let Some(known) = files.known.get(path) {
        return *known;
    }
    *files.known.entry(path.into()).or_insert_with(|| File::new(db, path.into(), files.load(path)))
}

/// Reads every known file again, and says whether any differs. Sizes and times are not trusted.
pub(crate) fn reload_all(db: &mut Database) -> bool {
    reload(db, |_, _| true)
}

pub(crate) fn set_overlay(db: &mut Database, path: &Path, text: Option<Arc<str>>) {
    // A query that still runs could otherwise read the old text into a new input.
    salsa::Database::trigger_cancellation(db);
    let identity = db.files().identity(path);
    match text {
        Some(text) => drop(db.files().overlays.insert(identity.clone(), text)),
        None => drop(db.files().overlays.remove(&identity)),
    }
    reload(db, |db, file| match file.contents(db) {
        Ok(text) => text.identity == identity,
        Err(_) => file.path(db).file_name() == path.file_name(),
    });
}

fn reload(db: &mut Database, is_chosen: impl Fn(&Database, File) -> bool) -> bool {
    let known: Vec<File> = db.files().known.iter().map(|entry| *entry).collect();
    let mut has_changed = false;
    for file in known {
        let contents = is_chosen(db, file).then(|| db.files().load(file.path(db)));
        if let Some(contents) = contents.filter(|contents| contents != file.contents(db)) {
            _ = file.set_contents(db).to(contents);
            has_changed = true;
        }
    }
    has_changed
}

impl Files {
    pub fn new(directory: PathBuf) -> Files {
        Files { directory, known: DashMap::new(), overlays: DashMap::new() }
    }

    /// The absolute path with no `.` or `..`, whether or not anything is there.
    pub fn absolute(&self, path: &Path) -> PathBuf {
        let mut absolute = PathBuf::new();
        for component in self.directory.join(path).components() {
            match component {
                Component::ParentDir => drop(absolute.pop()),
                _ => absolute.push(component),
            }
        }
        absolute
    }

    pub fn identity(&self, path: &Path) -> PathBuf {
        self.directory.join(path).canonicalize().unwrap_or_else(|_| self.absolute(path))
    }

    fn load(&self, path: &Path) -> Result<Text, Unreadable> {
        let identity = self.identity(path);
        if let Some(overlay) = self.overlays.get(&identity) {
            return Ok(Text { text: overlay.clone(), latin1: false, identity });
        }
        let bytes = read_regular_file(&self.directory.join(path)).map_err(|error| {
            use io::ErrorKind::{IsADirectory, NotADirectory, NotFound};
            let reason = error.to_string().to_lowercase();
            Unreadable {
                is_absent: matches!(error.kind(), NotFound | NotADirectory | IsADirectory),
                reason: reason.split(" (os error").next().unwrap_or_default().to_owned(),
            }
        })?;
        let (text, latin1) = decode(bytes);
        Ok(Text { text: text.into(), latin1, identity })
    }
}

/// Opening a pipe may wait for ever, and a device may never end.
pub(crate) fn read_regular_file(path: &Path) -> io::Result<Vec<u8>> {
    let metadata = path.metadata()?;
    if metadata.is_dir() {
        return Err(io::ErrorKind::IsADirectory.into());
    }
    if !metadata.is_file() && path != Path::new("/dev/null") {
        return Err(io::Error::other("it is not a regular file"));
    }
    read_source(std::fs::File::open(path)?, metadata.len() as usize)
}

/// Reads to the end, unless that is past the limit on a source file.
pub fn read_source(reader: impl Read, expected_bytes: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(expected_bytes.min(limits::FILE_BYTES) + 1);
    if reader.take(limits::FILE_BYTES as u64 + 1).read_to_end(&mut bytes)? > limits::FILE_BYTES {
        return Err(io::Error::other(format!("it is over the limit of {} bytes", limits::FILE_BYTES)));
    }
    Ok(bytes)
}

/// Joins two paths and leaves out each `.`, so that messages show no `./`.
pub(crate) fn join(directory: &Path, name: &str) -> PathBuf {
    directory.join(name).components().filter(|component| *component != Component::CurDir).collect()
}

impl Unreadable {
    pub fn diagnostic(&self, path: &Path) -> Diagnostic {
        Diagnostic::about_file(Code::Io, path, format!("cannot read `{}`: {}", path.display(), self.reason))
    }
}
