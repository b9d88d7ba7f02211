//! The bytes of a file from front to back, inflated on the way if it is gzip.

use std::fs::File;
use std::io::{self, BufRead, BufReader, ErrorKind, Read, Seek};
use std::path::Path;

use flate2::bufread::GzDecoder;
use rayon::prelude::*;

use crate::control::{Control, List, Meter};
use crate::error::{Error, Kind, Result};

const GZIP_MAGIC: [u8; 3] = [0x1f, 0x8b, 8];
/// Deflate cannot pack more than this many bytes into one.
const DEFLATE_LIMIT: u64 = 1032;
const STEP_BYTES: usize = 4 << 20;

pub(crate) struct Stream {
    source: Source,
    position: u64,
    stored_bytes: u64,
}

enum Source {
    Plain(File),
    Gzip(Box<Members>),
}

impl Stream {
    /// A file of `plain_bytes` is never taken for gzip: raw samples may begin like it.
    pub(crate) fn open(path: &Path, plain_bytes: Option<u64>) -> Result<Self> {
        let failed = |cause: io::Error| match cause.kind() {
            ErrorKind::NotFound => Kind::FileNotFound.error(format!("there is no file {path:?}")),
            _ => Error::io(format_args!("read {path:?}"), cause),
        };
        let metadata = path.metadata().map_err(failed)?;
        if !metadata.is_file() {
            return Err(Kind::InvalidFile.error("this is a folder or a device, not a file"));
        }
        let mut file = File::open(path).map_err(failed)?;
        let mut magic = [0; 3];
        let gzip = file.read_exact(&mut magic).is_ok() && magic == GZIP_MAGIC;
        file.rewind().map_err(failed)?;
        let source = if gzip && plain_bytes != Some(metadata.len()) {
            let decoder = GzDecoder::new(BufReader::with_capacity(1 << 16, file));
            Source::Gzip(Box::new(Members(Some(decoder))))
        } else {
            Source::Plain(file)
        };
        Ok(Self { source, position: 0, stored_bytes: metadata.len() })
    }

    pub(crate) fn position(&self) -> u64 {
        self.position
    }

    /// The file itself, unless it is compressed.
    pub(super) fn plain_file(&self) -> Result<Option<File>> {
        match &self.source {
            Source::Plain(file) => file.try_clone().map(Some).map_err(read_failed),
            Source::Gzip(_) => Ok(None),
        }
    }

    /// Refuses a file that cannot hold `bytes`, before room is made for them.
    pub(crate) fn expect_length(&self, bytes: u64) -> Result<()> {
        match self.source {
            Source::Plain(_) if self.stored_bytes < bytes => {
                Err(truncated(self.stored_bytes, bytes))
            }
            Source::Gzip(_) if self.stored_bytes.saturating_mul(DEFLATE_LIMIT) < bytes => {
                Err(Kind::TruncatedFile.error(format!(
                    "the file is truncated or its shape is wrong: {} bytes of gzip cannot hold \
                     the {bytes} bytes that are needed",
                    self.stored_bytes
                )))
            }
            _ => Ok(()),
        }
    }

    /// The next `bytes`, or as many as are left.
    pub(crate) fn read_up_to(&mut self, bytes: usize) -> Result<Vec<u8>> {
        let mut head = Vec::new();
        match &mut self.source {
            Source::Plain(file) => file
                .seek(io::SeekFrom::Start(self.position))
                .and_then(|_| file.take(bytes as u64).read_to_end(&mut head))
                .map_err(read_failed),
            Source::Gzip(members) => {
                members.take(bytes as u64).read_to_end(&mut head).map_err(gzip_failed)
            }
        }?;
        self.position += head.len() as u64;
        Ok(head)
    }

    /// All that is left.
    pub(crate) fn read_all(mut self, purpose: &'static str, control: &Control) -> Result<List<u8>> {
        let mut bytes = List::new(&control.budget, purpose);
        bytes.make_room(usize::try_from(self.stored_bytes).unwrap_or(usize::MAX))?;
        loop {
            let step = self.read_up_to(STEP_BYTES)?;
            if step.is_empty() {
                return Ok(bytes);
            }
            bytes.extend_from_slice(&step)?;
            control.check()?;
        }
    }

    /// Fills `bytes`, counting them on the meter.
    pub(crate) fn fill(&mut self, bytes: &mut [u8], meter: &Meter) -> Result<()> {
        let (start, end) = (self.position, self.position + bytes.len() as u64);
        match &mut self.source {
            Source::Plain(file) => {
                bytes.par_chunks_mut(STEP_BYTES).enumerate().try_for_each(|(index, step)| {
                    read_at(file, step, start + (index * STEP_BYTES) as u64)
                        .map_err(read_failed)?;
                    meter.advance(step.len())
                })?;
            }
            Source::Gzip(members) => {
                let mut filled = 0;
                while filled < bytes.len() {
                    let step = filled..bytes.len().min(filled + STEP_BYTES);
                    let read = members.read(&mut bytes[step]).map_err(gzip_failed)?;
                    if read == 0 {
                        return Err(truncated(start + filled as u64, end));
                    }
                    filled += read;
                    meter.advance(read)?;
                }
            }
        }
        self.position = end;
        Ok(())
    }

    /// Moves forward to `position`.
    pub(crate) fn skip_to(&mut self, position: u64, control: &Control) -> Result<()> {
        self.skip_at_most(position - self.position, control)?;
        if self.position < position { Err(truncated(self.position, position)) } else { Ok(()) }
    }

    /// Moves to the end, and returns how far that was.
    pub(crate) fn skip_rest(&mut self, control: &Control) -> Result<u64> {
        self.skip_at_most(u64::MAX, control)
    }

    fn skip_at_most(&mut self, bytes: u64, control: &Control) -> Result<u64> {
        let mut skipped = 0;
        match &mut self.source {
            Source::Plain(_) => {
                skipped = bytes.min(self.stored_bytes.saturating_sub(self.position))
            }
            Source::Gzip(members) => loop {
                let mut step = members.take((bytes - skipped).min(STEP_BYTES as u64));
                match io::copy(&mut step, &mut io::sink()).map_err(gzip_failed)? {
                    0 => break,
                    more => skipped += more,
                }
                control.check()?;
            },
        }
        self.position += skipped;
        Ok(skipped)
    }
}

/// Inflates one gzip member after another. Zeros that pad the last one are not a member.
struct Members(Option<GzDecoder<BufReader<File>>>);

impl Read for Members {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.0 {
            let read = member.read(bytes)?;
            if read > 0 || bytes.is_empty() {
                return Ok(read);
            }
            let more = member.get_mut().fill_buf()?.first() == Some(&GZIP_MAGIC[0]);
            self.0 = self.0.take().filter(|_| more).map(|done| GzDecoder::new(done.into_inner()));
        }
        Ok(0)
    }
}

#[cfg(unix)]
pub(super) fn read_at(file: &File, bytes: &mut [u8], position: u64) -> io::Result<()> {
    std::os::unix::fs::FileExt::read_exact_at(file, bytes, position)
}

#[cfg(not(unix))]
pub(super) fn read_at(mut file: &File, bytes: &mut [u8], position: u64) -> io::Result<()> {
    static CURSOR: std::sync::Mutex<()> = std::sync::Mutex::new(());
    let _turn = CURSOR.lock();
    file.seek(io::SeekFrom::Start(position))?;
    file.read_exact(bytes)
}

fn truncated(found: u64, needed: u64) -> Error {
    Kind::TruncatedFile.error(format!(
        "the file is truncated or its shape is wrong: it ends after {found} bytes, and {needed} \
         are needed"
    ))
}

fn read_failed(cause: io::Error) -> Error {
    Error::io("read the file", cause)
}

fn gzip_failed(cause: io::Error) -> Error {
    match cause.kind() {
        ErrorKind::UnexpectedEof => {
            Kind::TruncatedFile.error("the file is truncated: it ends inside its gzip stream")
        }
        ErrorKind::InvalidInput | ErrorKind::InvalidData => {
            Kind::InvalidFile.error(format!("the gzip stream is damaged: {cause}"))
        }
        _ => read_failed(cause),
    }
}
