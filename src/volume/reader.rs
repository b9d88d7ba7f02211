//! Reads one frame of a volume file, slab by slab, whatever format its header had.

use std::io::Write;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::disk::Disk;
use super::samples::Store;
use super::{Anatomy, Placement, SampleType, Scaling, Stream, Unit, Volume};
use crate::control::{Buffer, Control};
use crate::error::{Error, Kind, Result};
use crate::warning::Warning;

/// Keeps indices along an axis exact in f32 and far inside a u32.
const MAX_SIDE: u64 = 1 << 20;
const MAX_FILE_BYTES: u64 = 1 << 50;
/// Samples stay on disk if they would take more than one in this many bytes of the memory limit.
const SHARE_IN_MEMORY: u64 = 3;
const SPOOL_STEP_BYTES: u64 = 4 << 20;

/// The byte order of raw samples.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Endian {
    #[default]
    Little,
    Big,
}

impl Endian {
    pub(crate) const NATIVE: Self =
        if cfg!(target_endian = "big") { Self::Big } else { Self::Little };
}

/// What a file says about its samples.
#[derive(Clone, Debug)]
pub(crate) struct Header {
    pub(crate) format: &'static str,
    /// Along x, y and z.
    pub(crate) shape: [u64; 3],
    pub(crate) frames: u64,
    /// Stored with z fastest and x slowest, instead of the reverse.
    pub(crate) transposed: bool,
    pub(crate) sample_type: SampleType,
    pub(crate) endian: Endian,
    pub(crate) scaling: Scaling,
    pub(crate) data_offset: u64,
    pub(crate) placement: Placement,
    /// Of the placement, if it is known.
    pub(crate) anatomy: Option<Anatomy>,
    /// NIfTI's number for what the placement is relative to, such as a scanner or an atlas.
    pub(crate) frame_code: Option<i64>,
    pub(crate) unit: Option<Unit>,
    /// Why the placement may not be what the file's author meant.
    pub(crate) placement_warning: Option<Warning>,
    /// The shape is the user's guess, so bytes beyond it are an error and not a warning.
    pub(crate) guessed: bool,
}

impl Header {
    /// One frame of bare samples, x fastest, a unit apart.
    pub(crate) fn bare(format: &'static str, shape: [u64; 3], sample_type: SampleType) -> Self {
        Self {
            format,
            shape,
            frames: 1,
            transposed: false,
            sample_type,
            endian: Endian::Little,
            scaling: Scaling::NONE,
            data_offset: 0,
            placement: Placement::index(),
            anatomy: None,
            frame_code: None,
            unit: None,
            placement_warning: None,
            guessed: false,
        }
    }

    /// Where the last frame ends; `None` if that is beyond any file.
    pub(crate) fn data_end(&self) -> Option<u64> {
        let mut factors = self.shape.into_iter().chain([self.frames]);
        let bytes = factors.try_fold(self.sample_type.size() as u64, u64::checked_mul)?;
        bytes.checked_add(self.data_offset).filter(|&end| end <= MAX_FILE_BYTES)
    }

    fn stored_shape(&self) -> [usize; 3] {
        let [x, y, z] = self.shape.map(|side| side as usize);
        if self.transposed { [z, y, x] } else { [x, y, z] }
    }
}

pub(crate) struct Reader {
    pub(crate) header: Header,
    stream: Stream,
    data_end: u64,
    /// Where the next plane starts.
    cursor: u64,
    planes_left: usize,
}

impl Reader {
    /// Checks the header against the limits and the file's length, and starts at the first frame.
    pub(crate) fn new(header: Header, stream: Stream) -> Result<Self> {
        let shape = header.shape;
        if shape.contains(&0) || header.frames == 0 {
            return Err(
                Kind::InvalidFile.error(format!("the volume is empty: its shape is {shape:?}"))
            );
        }
        if header.data_offset < stream.position() {
            return Err(Kind::InvalidFile.error("the header puts the samples inside itself"));
        }
        let data_end = header.data_end().filter(|_| shape.iter().all(|&side| side <= MAX_SIDE));
        let data_end = data_end.ok_or_else(|| {
            Kind::TooLarge.error(format!(
                "{} frame(s) of shape {shape:?} are too large: the limits are {MAX_SIDE} samples \
                 along an axis and 1 PiB in a file",
                header.frames
            ))
        })?;
        stream.expect_length(data_end)?;
        let (cursor, planes_left) = (header.data_offset, header.stored_shape()[2]);
        Ok(Self { header, stream, data_end, cursor, planes_left })
    }

    /// Chooses the frame to read. Call it before the first slab.
    pub(crate) fn select_frame(&mut self, frame: Option<u64>) -> Result<()> {
        let frames = self.header.frames;
        let choices = format!("choose a `frame` from 0 to {}", frames - 1);
        let refuse = |message: String| Err(Error::invalid_job("source.frame", message));
        match frame {
            None if frames > 1 => refuse(format!("the file holds {frames} volumes; {choices}")),
            Some(frame) if frame >= frames => {
                refuse(format!("there is no frame {frame}; {choices}"))
            }
            _ => {
                let frame_bytes = (self.data_end - self.header.data_offset) / frames;
                self.cursor = self.header.data_offset + frame.unwrap_or(0) * frame_bytes;
                Ok(())
            }
        }
    }

    /// The next planes along the slowest axis: as many as fit in `max_bytes`, and at least one.
    /// `None` after the frame's last plane.
    pub(crate) fn read_slab(
        &mut self,
        max_bytes: u64,
        control: &Control,
    ) -> Result<Option<Volume>> {
        let fitting = (max_bytes / self.plane_bytes()).max(1);
        match fitting.min(self.planes_left as u64) {
            0 => Ok(None),
            planes => self.read_planes(planes as usize, control).map(Some),
        }
    }

    /// The whole frame: in memory if it leaves room there, and otherwise on disk.
    pub(crate) fn read_frame(&mut self, control: &Control) -> Result<Volume> {
        let (Header { sample_type, scaling, endian, .. }, shape) =
            (self.header.clone(), self.header.stored_shape());
        let bytes = self.plane_bytes() * self.planes_left as u64;
        if bytes <= control.budget.limit() as u64 / SHARE_IN_MEMORY {
            return self.read_planes(self.planes_left, control);
        }
        // Meshing takes a bit for each sample. That also bounds what a small gzip file may inflate to.
        let words = bytes / sample_type.size() as u64 / 64;
        drop(control.budget.reserve::<u64>(words as usize, "the inside mask")?);
        let disk = if let Some(file) = self.stream.plain_file()? {
            Disk::new(file, self.cursor, endian)
        } else if let Ok(mut spool) = tempfile::tempfile() {
            let share = |planes_left: usize| 1.0 - planes_left as f32 / shape[2] as f32;
            while let Some(slab) = control
                .within(share(self.planes_left)..share(self.planes_left), || {
                    self.read_slab(SPOOL_STEP_BYTES.min(bytes / 16), control)
                })?
            {
                let planes = slab.planes(0..usize::MAX, control)?;
                let written = spool.write_all(planes.samples::<u8>());
                written
                    .map_err(|cause| Error::io("inflate the samples to a temporary file", cause))?;
            }
            Disk::new(spool, 0, Endian::NATIVE)
        } else {
            return self.read_planes(self.planes_left, control);
        };
        Ok(Volume::new(shape, sample_type, scaling, Store::Disk(disk)))
    }

    /// Reads on to the file's end, which shows a cut in a later frame and a wrong checksum.
    pub(crate) fn finish(mut self, control: &Control) -> Result<Option<Warning>> {
        self.stream.skip_to(self.data_end, control)?;
        let extra = self.stream.skip_rest(control)?;
        if extra == 0 {
            return Ok(None);
        }
        let (shape, size) = (self.header.shape, self.header.sample_type.size());
        let message = format!(
            "the file has {extra} bytes more than the shape {shape:?} needs at {size} byte(s) a sample"
        );
        if self.header.guessed {
            return Err(Kind::InvalidFile.error(message + "; check `shape` and `dtype`"));
        }
        Ok(Some(Warning::new("trailing_data", message)))
    }

    fn plane_bytes(&self) -> u64 {
        let [columns, rows, _] = self.header.stored_shape();
        columns as u64 * rows as u64 * self.header.sample_type.size() as u64
    }

    fn read_planes(&mut self, planes: usize, control: &Control) -> Result<Volume> {
        let Header { sample_type, scaling, endian, .. } = self.header;
        let length = usize::try_from(self.plane_bytes() * planes as u64).unwrap_or(usize::MAX);
        let mut bytes = Buffer::zeroed(length, &control.budget, "the samples")?;
        self.stream.skip_to(self.cursor, control)?;
        self.stream.fill(&mut bytes, &control.meter(0.0..1.0, length))?;
        if endian != Endian::NATIVE {
            swap_bytes(&mut bytes, sample_type.size(), control)?;
        }
        self.cursor = self.stream.position();
        self.planes_left -= planes;
        let [columns, rows, _] = self.header.stored_shape();
        Ok(Volume::new([columns, rows, planes], sample_type, scaling, Store::Memory(bytes)))
    }
}

fn swap_bytes(bytes: &mut [u8], size: usize, control: &Control) -> Result<()> {
    fn swap_each<T: bytemuck::Pod>(bytes: &mut [u8], swap: impl Fn(T) -> T) {
        bytemuck::cast_slice_mut(bytes).iter_mut().for_each(|word| *word = swap(*word));
    }
    bytes.par_chunks_mut(1 << 20).try_for_each(|step| {
        match size {
            2 => swap_each(step, u16::swap_bytes),
            4 => swap_each(step, u32::swap_bytes),
            8 => swap_each(step, u64::swap_bytes),
            _ => {}
        }
        control.check()
    })
}
