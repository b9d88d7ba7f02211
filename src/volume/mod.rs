//! Volumes: samples in their stored type, their place in the world, and reading them by slabs.

mod octree;
mod placement;
mod reader;
mod sample;
mod selection;
pub(crate) mod statistics;
mod stream;

pub(crate) use octree::{Leaf, Node, Octree};
pub(crate) use placement::{Placement, Unit};
pub(crate) use reader::{Endian, Header, Reader};
pub(crate) use sample::{BLOCK, Sample, SampleType, with_sample_type};
pub(crate) use selection::Selection;
pub(crate) use stream::Stream;

use crate::control::Buffer;

/// A block of samples in memory: a whole volume, or a slab of its planes.
pub(crate) struct Volume {
    /// In storage order: the first axis changes fastest.
    pub(crate) shape: [usize; 3],
    pub(crate) sample_type: SampleType,
    pub(crate) scaling: Scaling,
    bytes: Buffer<u8>,
}

impl Volume {
    pub(crate) fn samples<T: Sample>(&self) -> &[T] {
        debug_assert_eq!(T::TYPE, self.sample_type);
        bytemuck::cast_slice(&self.bytes)
    }

    #[cfg(test)]
    pub(crate) fn from_fn<T: Sample>(
        shape: [usize; 3],
        mut sample: impl FnMut([usize; 3]) -> T,
    ) -> Self {
        let [nx, ny, nz] = shape;
        let samples: Vec<T> =
            (0..nx * ny * nz).map(|n| sample([n % nx, n / nx % ny, n / (nx * ny)])).collect();
        let budget = crate::control::Control::unlimited().budget;
        let bytes = Buffer::copy_of(bytemuck::cast_slice(&samples), &budget, "a test").unwrap();
        Self { shape, sample_type: T::TYPE, scaling: Scaling::NONE, bytes }
    }
}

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
