//! Samples that are too many for the memory, and are read from a file as they are needed.

use std::sync::OnceLock;

use super::Endian;
use crate::error::{Error, Result};
use crate::input::Region;

pub(super) struct Disk {
    samples: Region,
    endian: Endian,
    /// Single samples are read where no error can be returned, so it waits here.
    failure: OnceLock<Error>,
}

impl Disk {
    pub(super) fn new(samples: Region, endian: Endian) -> Self {
        Self { samples, endian, failure: OnceLock::new() }
    }

    /// Fills `bytes` with the samples of `size` bytes from number `first` on.
    pub(super) fn read(&self, first: usize, size: usize, bytes: &mut [u8]) {
        if let Err(error) = self.samples.read_at(bytes, (first * size) as u64) {
            self.failure.get_or_init(|| error);
        }
        self.endian.make_native(bytes, size);
    }

    /// Fails if any read so far has.
    pub(super) fn check(&self) -> Result<()> {
        self.failure.get().cloned().map_or(Ok(()), Err)
    }
}
