//! The state directory, which one process at a time may own.

use std::fs::{self, DirBuilder, File, OpenOptions, TryLockError};
use std::io::{self, Write};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::time::Duration;

/// A command that runs without the daemon owns the directory for about this long.
const LOCK_PATIENCE: Duration = Duration::from_millis(1500);
const LOCK_RETRY: Duration = Duration::from_millis(100);

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(
        "cannot use the state directory {0}: {1}; make it writable for this user, or set `state_dir` under [site]"
    )]
    Unusable(PathBuf, #[source] io::Error),
    #[error(
        "another heliogate is already running on the state directory {0}; stop it, or give this site a `state_dir` of its own"
    )]
    InUse(PathBuf),
}

#[derive(Debug)]
pub struct StateDir {
    path: PathBuf,
    /// Locked for as long as it is open, so a process that is killed leaves no stale lock.
    folder: File,
}

impl StateDir {
    pub async fn claim(path: &Path) -> Result<Self, Error> {
        let unusable = |error| Error::Unusable(path.to_owned(), error);
        DirBuilder::new().recursive(true).mode(0o750).create(path).map_err(unusable)?;
        let folder = File::open(path).map_err(unusable)?;
        let deadline = tokio::time::Instant::now() + LOCK_PATIENCE;
        loop {
            match folder.try_lock() {
                Ok(()) => return Ok(Self { path: path.to_owned(), folder }),
                Err(TryLockError::Error(error)) => return Err(unusable(error)),
                Err(TryLockError::WouldBlock) if tokio::time::Instant::now() >= deadline => {
                    return Err(Error::InUse(path.to_owned()));
                }
                Err(TryLockError::WouldBlock) => tokio::time::sleep(LOCK_RETRY).await,
            }
        }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub(super) fn folder(&self) -> &File {
        &self.folder
    }

    /// Gives a file that root has made to the directory's owner, so that the daemon can still write it.
    pub fn hand_over(&self, name: &str) -> io::Result<()> {
        let owner = self.folder.metadata()?;
        if nix::unistd::geteuid().is_root() && owner.uid() != 0 {
            std::os::unix::fs::lchown(self.path.join(name), Some(owner.uid()), Some(owner.gid()))?;
        }
        Ok(())
    }
}

/// After a power cut the file holds either what it held before, or all of `bytes`.
pub fn write_atomically(dir: &StateDir, name: &str, bytes: &[u8]) -> io::Result<()> {
    let draft_name = format!("{name}.new");
    let draft = dir.path.join(&draft_name);
    let _ = fs::remove_file(&draft);
    let mut file = OpenOptions::new().write(true).create_new(true).mode(0o640).open(&draft)?;
    if let Err(error) =
        file.write_all(bytes).and_then(|()| file.sync_all()).and_then(|()| dir.hand_over(&draft_name))
    {
        let _ = fs::remove_file(&draft);
        return Err(error);
    }
    fs::rename(&draft, dir.path.join(name))?;
    dir.folder.sync_all()
}
