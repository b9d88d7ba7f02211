//! Volumes: samples in their stored type, their place in the world, and reading them by slabs.

mod disk;
mod flips;
mod interpolant;
mod octree;
mod placement;
mod reader;
mod sample;
mod samples;
mod selection;
pub(crate) mod statistics;
mod stream;

pub(crate) use interpolant::Interpolant;
pub(crate) use octree::{Leaf, Node, Octree};
pub(crate) use placement::{Anatomy, Placement, Unit};
pub(crate) use reader::{Endian, Header, Reader};
pub(crate) use sample::{BLOCK, Sample, SampleType, with_sample_type};
pub(crate) use samples::{Planes, Volume};
pub(crate) use selection::Selection;
pub(crate) use stream::Stream;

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
}
