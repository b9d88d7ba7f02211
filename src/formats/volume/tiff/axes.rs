//! How a sequence of pages or files makes slices and frames.

use crate::error::{Error, Result};
use crate::warning::Warning;

/// An unnamed axis no longer than this is more likely one of channels than one of slices.
const MOST_CHANNELS: u64 = 4;
/// ImageJ shows no more channels than this together, so a longer axis of them is a plain stack.
const MOST_COMPOSED: u64 = 7;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Axis {
    Z,
    Time,
    Channel,
    /// Channels that are shown together, and so are surely no slices.
    Colour,
    Unnamed,
}

/// Says which slice of which stack each plane is.
pub(super) struct Arrangement {
    pub(super) depth: u64,
    /// The planes from one slice of a stack to its next.
    pub(super) stride: u64,
    /// Why the slices may not be those that the writer meant.
    pub(super) warning: Option<Warning>,
}

impl Arrangement {
    /// `axes` have their lengths, and the first changes fastest. If there are several times as many
    /// `planes` as the axes give, the rest make one more axis.
    pub(super) fn of(axes: &[(Axis, u64)], planes: u64) -> Result<Self> {
        let mut axes = Vec::from_iter(axes.iter().copied().filter(|axis| axis.1 > 1));
        if !planes.is_multiple_of(count(&axes)) {
            let lengths = Vec::from_iter(axes.iter().rev().map(|axis| axis.1.to_string()));
            return Err(Error::invalid_file(format!(
                "its {planes} pages do not make the stacks of {} that its description gives",
                lengths.join(" x ")
            )));
        }
        match (planes / count(&axes), &mut axes[..]) {
            // A long stack may have been appended in several pieces.
            (_, [(Axis::Unnamed, length)]) if *length > MOST_CHANNELS => *length = planes,
            (1, _) => {}
            (rest, _) => axes.push((Axis::Unnamed, rest)),
        }
        let first = |kind: Axis| axes.iter().position(|axis| axis.0 == kind);
        let unnamed = || (0..axes.len()).filter(|&index| axes[index].0 == Axis::Unnamed);
        let likeliest = unnamed().find(|&index| axes[index].1 > MOST_CHANNELS);
        // Stacks are often saved as if their slices were times or channels.
        let z = first(Axis::Z)
            .or(likeliest)
            .or(unnamed().max_by_key(|&index| axes[index].1))
            .or(first(Axis::Time))
            .or(first(Axis::Channel));
        let Some(z) = z else { return Ok(Self { depth: 1, stride: 1, warning: None }) };
        let message = match axes[z] {
            (Axis::Unnamed, depth) if unnamed().count() > 1 => Some(format!(
                "the file does not name its axes, so the one of length {depth} is taken for z and \
                 the others for frames"
            )),
            (Axis::Channel, depth @ ..=MOST_COMPOSED) => Some(format!(
                "there are {depth} channels and no slices, so the channels are stacked as slices"
            )),
            _ => None,
        };
        let warning = message.map(|message| Warning::new("axes_guessed", message));
        Ok(Self { depth: axes[z].1, stride: count(&axes[..z]), warning })
    }

    /// The stack and the slice that a plane is.
    pub(super) fn locate(&self, plane: u64) -> (u64, u64) {
        let (outer, inner) = (plane / self.stride, plane % self.stride);
        (outer / self.depth * self.stride + inner, outer % self.depth)
    }

    /// The plane that is a slice of a stack.
    pub(super) fn plane(&self, stack: u64, z: u64) -> u64 {
        (stack / self.stride * self.depth + z) * self.stride + stack % self.stride
    }
}

/// The number of planes that the axes span.
pub(super) fn count(axes: &[(Axis, u64)]) -> u64 {
    axes.iter().fold(1, |all, axis| all.saturating_mul(axis.1.max(1)))
}
