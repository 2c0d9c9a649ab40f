//! Writing to the streams and to files.

use std::fs::{File, Permissions};
use std::io::{self, IsTerminal, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

/// To standard output. A reader that has left, as `head` does, is no error.
pub fn print(bytes: &[u8]) -> Result<(), String> {
    let mut stdout = io::stdout().lock();
    match stdout.write_all(bytes).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(format!("cannot write the output: {error}")),
        _ => Ok(()),
    }
}

/// To standard error. If that fails there is nowhere left to say so.
pub fn say(text: &str) {
    let _ = io::stderr().write_all(text.as_bytes());
}

pub fn is_standard_output(path: &Path) -> bool {
    ["-", "/dev/stdout", "/dev/fd/1"].iter().any(|name| path == Path::new(name))
}

/// Writes every file beside its place before it moves any there, so a reader sees the old or the new.
pub fn replace_all(files: &[(PathBuf, Vec<u8>)]) -> Result<(), (&Path, io::Error)> {
    let staged = files.iter().map(|(path, bytes)| stage(path, bytes).map_err(|error| (&**path, error)));
    for (staged, (path, bytes)) in staged.collect::<Result<Vec<_>, _>>()?.into_iter().zip(files) {
        let written = match staged {
            Staged::File(temporary, target) => temporary.persist(target).map(drop).map_err(|error| error.error),
            Staged::Device(mut device) => device.write_all(bytes),
            Staged::StandardOutput => print(bytes).map_err(io::Error::other),
        };
        written.map_err(|error| (&**path, error))?;
    }
    Ok(())
}

pub fn replace(path: &Path, bytes: Vec<u8>) -> Result<(), String> {
    replace_all(&[(path.to_owned(), bytes)])
        .map_err(|(path, error)| format!("cannot write `{}`: {error}", path.display()))
}

enum Staged {
    File(NamedTempFile, PathBuf),
    /// Such as `/dev/null`, which must not be replaced.
    Device(File),
    StandardOutput,
}

fn stage(path: &Path, bytes: &[u8]) -> io::Result<Staged> {
    if is_standard_output(path) {
        if io::stdout().is_terminal() && bytes.starts_with(b"\x7fELF") {
            return Err(io::Error::other("an object is not for a terminal; `-S` writes assembly"));
        }
        return Ok(Staged::StandardOutput);
    }
    if path.metadata().is_ok_and(|metadata| !metadata.is_file()) {
        return File::options().write(true).open(path).map(Staged::Device);
    }
    // Through a symbolic link, as `cc` writes.
    let target = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    let directory = target.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let mut builder = tempfile::Builder::new();
    let temporary = builder.prefix(".hdd-").permissions(Permissions::from_mode(0o666)).tempfile_in(directory);
    let mut temporary = temporary.map_err(|error| directory.metadata().err().unwrap_or_else(|| error.kind().into()))?;
    temporary.as_file_mut().write_all(bytes)?;
    Ok(Staged::File(temporary, target))
}
