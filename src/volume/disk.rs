//! Samples that are too many for the memory, and are read from a file as they are needed.

use std::fs::File;
use std::sync::OnceLock;

use super::Endian;
use super::stream::read_at;
use crate::error::{Error, Result};

pub(super) struct Disk {
    file: File,
    offset: u64,
    endian: Endian,
    /// Single samples are read where no error can be returned, so it waits here.
    failure: OnceLock<Error>,
}

impl Disk {
    pub(super) fn new(file: File, offset: u64, endian: Endian) -> Self {
        Self { file, offset, endian, failure: OnceLock::new() }
    }

    /// Fills `bytes` with the samples of `size` bytes from number `first` on.
    pub(super) fn read(&self, first: usize, size: usize, bytes: &mut [u8]) {
        if let Err(cause) = read_at(&self.file, bytes, self.offset + (first * size) as u64) {
            self.failure.get_or_init(|| Error::io("read the samples again", cause));
        }
        if self.endian != Endian::NATIVE {
            bytes.chunks_exact_mut(size).for_each(<[u8]>::reverse);
        }
    }

    /// Fails if any read so far has.
    pub(super) fn check(&self) -> Result<()> {
        self.failure.get().cloned().map_or(Ok(()), Err)
    }
}
