//! Where the daemon lives: a directory that is its user's alone.

use std::fs::{DirBuilder, File, TryLockError};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};

const SOCKET: &str = "daemon.sock";
/// The address of a socket holds 108 bytes.
const LONGEST_ADDRESS: usize = 100;

pub struct Home {
    path: PathBuf,
    directory: File,
}

impl Home {
    /// `None` if no daemon was ever started. An error if another user could reach into the directory.
    pub fn find() -> io::Result<Option<Home>> {
        let path = location();
        let Ok(metadata) = path.symlink_metadata() else { return Ok(None) };
        if !metadata.is_dir() || metadata.uid() != user() || metadata.mode() & 0o077 != 0 {
            return Err(io::Error::other(format!("`{}` is not a directory of yours with mode 0700", path.display())));
        }
        Ok(Some(Home { directory: File::open(&path)?, path }))
    }

    pub fn create() -> io::Result<Home> {
        let path = location();
        let created = DirBuilder::new().recursive(true).mode(0o700).create(&path);
        Home::find()?.ok_or_else(|| {
            let reason = created.err().map_or("it has vanished".to_owned(), |error| error.to_string());
            io::Error::other(format!("cannot create `{}`: {reason}", path.display()))
        })
    }

    /// Returns the daemon's process too.
    pub fn connect(&self) -> io::Result<(UnixStream, i32)> {
        let stream = UnixStream::connect(self.address())?;
        let pid = peer(&stream)?;
        Ok((stream, pid))
    }

    /// Only for the holder of the lock, which may so replace a dead daemon's socket.
    pub fn listen(&self) -> io::Result<UnixListener> {
        self.remove_socket();
        UnixListener::bind(self.address())
    }

    /// The right to be the daemon. The kernel takes it back however the holder dies.
    pub fn try_lock(&self) -> io::Result<Option<File>> {
        let lock = File::create(self.path.join("daemon.lock"))?;
        match lock.try_lock() {
            Ok(()) => Ok(Some(lock)),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(error)) => Err(error),
        }
    }

    pub fn socket_path(&self) -> PathBuf {
        self.path.join(SOCKET)
    }

    /// Tells this socket from a later one at the same path.
    pub fn socket_identity(&self) -> Option<(u64, i64)> {
        self.socket_path().metadata().ok().map(|metadata| (metadata.ino(), metadata.mtime_nsec()))
    }

    pub fn remove_socket(&self) {
        let _ = std::fs::remove_file(self.socket_path());
    }

    pub fn log_path(&self) -> PathBuf {
        self.path.join("daemon.log")
    }

    pub fn open_log(&self) -> io::Result<File> {
        File::create(self.log_path())
    }

    fn address(&self) -> PathBuf {
        let path = self.socket_path();
        if path.as_os_str().len() <= LONGEST_ADDRESS {
            return path;
        }
        format!("/proc/self/fd/{}/{SOCKET}", self.directory.as_raw_fd()).into()
    }
}

fn location() -> PathBuf {
    let absolute = |name| std::env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
    let shared = || absolute("TMPDIR").as_deref().unwrap_or(Path::new("/tmp")).join(format!("hdd-{}", user()));
    absolute("XDG_RUNTIME_DIR").map_or_else(shared, |runtime| runtime.join("hdd"))
}

fn user() -> u32 {
    // SAFETY: it takes nothing and cannot fail.
    unsafe { libc::geteuid() }
}

/// The process at the other end. An error if it is another user's.
pub fn peer(stream: &UnixStream) -> io::Result<i32> {
    let mut peer = libc::ucred { pid: 0, uid: 0, gid: 0 };
    let mut size = size_of::<libc::ucred>() as libc::socklen_t;
    // SAFETY: `peer` has the room that `size` says.
    let result = unsafe {
        libc::getsockopt(stream.as_raw_fd(), libc::SOL_SOCKET, libc::SO_PEERCRED, (&raw mut peer).cast(), &raw mut size)
    };
    match result {
        0 if peer.uid == user() => Ok(peer.pid),
        0 => Err(io::Error::other("it belongs to another user")),
        _ => Err(io::Error::last_os_error()),
    }
}
