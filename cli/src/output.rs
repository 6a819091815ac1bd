//! Where results go: files that appear whole or not at all, and the two standard streams.

use std::fmt::Display;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, Once, PoisonError};

use tempfile::TempPath;

/// Drafts that an interrupt has to remove.
static DRAFTS: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

fn drafts() -> MutexGuard<'static, Vec<PathBuf>> {
    static HANDLER: Once = Once::new();
    HANDLER.call_once(|| {
        // This fails where the parent chose to ignore a signal, as `nohup` and a shell's `&` do.
        // That stands, but `kill` must still clean up.
        if ctrlc::try_set_handler(interrupt).is_err() {
            #[cfg(unix)]
            if let Ok(mut signals) =
                signal_hook::iterator::Signals::new([signal_hook::consts::SIGTERM])
            {
                drop(
                    std::thread::Builder::new()
                        .spawn(move || signals.forever().for_each(|_| interrupt())),
                );
            }
        }
    });
    DRAFTS.lock().unwrap_or_else(PoisonError::into_inner)
}

fn interrupt() {
    // The lock is held to the end, so that no draft is begun or published meanwhile.
    let drafts = drafts();
    drafts.iter().for_each(|draft| drop(fs::remove_file(draft)));
    std::process::exit(130);
}

/// Removes the drafts before the process ends early, unless a thread is at work on their list.
pub(crate) fn discard_drafts() {
    if let Ok(drafts) = DRAFTS.try_lock() {
        drafts.iter().for_each(|draft| drop(fs::remove_file(draft)));
    }
}

/// Writes a file whole or not at all. An error names the file.
pub fn write_whole(path: impl AsRef<Path>, bytes: impl AsRef<[u8]>) -> io::Result<()> {
    WholeFile::create(path.as_ref())?.finish_with(bytes.as_ref())
}

/// A file that is drafted beside its place, and takes that place only when it is finished. A device
/// or a pipe is written directly.
pub(crate) struct WholeFile {
    file: File,
    name: PathBuf,
    /// The draft, and where it goes.
    draft: Option<(TempPath, PathBuf)>,
}

impl WholeFile {
    pub fn create(path: &Path) -> io::Result<Self> {
        Self::open(path).map_err(|error| cannot_write(path.display(), error))
    }

    fn open(path: &Path) -> io::Result<Self> {
        let old = path.metadata().ok();
        let is_stream = path.starts_with("/dev/fd") || path == Path::new("/dev/stdout");
        if is_stream || old.as_ref().is_some_and(|old| !old.is_file()) {
            let file = File::options().append(true).open(path)?;
            return Ok(Self { file, name: path.into(), draft: None });
        }
        // A link stays a link, and its file is replaced.
        let place = path.canonicalize().or_else(|_| std::path::absolute(path))?;
        let mut drafts = drafts();
        let (file, draft) = tempfile::Builder::new()
            .prefix(".rankope-")
            .make_in(place.parent().unwrap_or(&place), |draft| File::create_new(draft))?
            .into_parts();
        drafts.push(draft.to_path_buf());
        old.map_or(Ok(()), |old| file.set_permissions(old.permissions()))?;
        Ok(Self { file, name: path.into(), draft: Some((draft, place)) })
    }

    pub fn finish_with(mut self, bytes: &[u8]) -> io::Result<()> {
        self.write_all(bytes)?;
        self.finish()
    }

    pub fn finish(self) -> io::Result<()> {
        let Self { file, name, draft: Some((draft, place)) } = self else { return Ok(()) };
        let failed = |error| cannot_write(name.display(), error);
        file.sync_all().map_err(failed)?;
        drafts().retain(|other| *other != *draft);
        draft.persist(place).map_err(|error| failed(error.error))
    }
}

impl Write for WholeFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes).map_err(|error| cannot_write(self.name.display(), error))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub(crate) fn cannot_write(name: impl Display, error: io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("cannot write {name}: {error}"))
}

/// Prints a result. Unlike `println!`, it does not panic on a closed pipe or a full disk.
pub fn print(text: impl Display) -> io::Result<()> {
    let mut out = io::stdout().lock();
    writeln!(out, "{text}")
        .and_then(|()| out.flush())
        .map_err(|error| cannot_write("standard output", error))
}

/// Prints to standard error, if that can be done.
pub fn tell(text: impl Display) {
    let _ = writeln!(io::stderr(), "{text}");
}
