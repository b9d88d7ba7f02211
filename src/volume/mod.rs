//! Volumes: samples in their stored type, their place in the world, and reading them by slabs.

mod disk;
mod flips;
mod header;
#[cfg(feature = "server")]
pub(crate) mod histogram;
mod interpolant;
mod labels;
mod octree;
mod placement;
mod reader;
mod sample;
mod samples;
mod selection;
pub(crate) mod statistics;

pub(crate) use header::{Endian, Header, Trailer};
pub(crate) use interpolant::Interpolant;
pub(crate) use labels::{Segment, segments};
pub(crate) use octree::{Leaf, Node, Octree};
pub(crate) use placement::{Anatomy, Placement, Unit};
pub(crate) use reader::{Reader, Slices};
pub(crate) use sample::{BLOCK, Sample, SampleType, with_sample_type};
pub(crate) use samples::{Planes, Volume};
pub(crate) use selection::Selection;

/// From a stored sample to its value. The slope is finite and not zero.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Scaling {
    pub(crate) slope: f64,
    pub(crate) intercept: f64,
}

impl Scaling {
    pub(crate) const NONE: Self = Self { slope: 1.0, intercept: 0.0 };

    #[inline]
    pub(crate) fn value(&self, sample: impl Sample) -> f64 {
        sample.to_f64() * self.slope + self.intercept
    }

    /// The value exactly, if it is whole and fits in 64 bits.
    #[inline]
    fn label(&self, sample: impl Sample) -> Option<i128> {
        let whole =
            if *self == Self::NONE { sample.to_integer() } else { self.value(sample).to_integer() };
        whole.filter(|&label| label >= i64::MIN.into())
    }
}
