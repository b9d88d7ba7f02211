//! Samples with no header, x fastest. The job gives what a header would.

use crate::volume::{Endian, Header, SampleType, Trailer};

#[derive(Clone, Copy, Debug)]
pub(crate) struct RawLayout {
    pub(crate) shape: [u64; 3],
    pub(crate) sample_type: SampleType,
    pub(crate) endian: Endian,
}

impl RawLayout {
    pub(super) fn header(self) -> Header {
        Header {
            endian: self.endian,
            trailer: Trailer::Wrong("check `shape` and `dtype`"),
            ..Header::bare("raw", self.shape, self.sample_type)
        }
    }
}
