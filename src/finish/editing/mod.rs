//! Changes a mesh by small edits, in parallel and with the same result at any thread count.
//!
//! A pass cuts space into cells. Each edits the triangles that lie wholly within it, and knows the
//! others that reach in, which no cell moves. The next pass cuts elsewhere.

mod cells;
mod clearance;
mod draft;
mod edit;
mod patch;
mod shape;

pub(super) use draft::{Draft, Face, Parts, Reach};
pub(super) use edit::Edit;
pub(super) use patch::Patch;

/// How many edits are tried between checks for cancellation. One at a hub can take milliseconds.
pub(super) const TRIES_PER_CHECK: usize = 16;
