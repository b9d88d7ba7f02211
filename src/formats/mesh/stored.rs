//! What a reader finds in a file whose format does not hold a mesh's vertices exactly.

use rayon::prelude::*;

use super::MeshFormat;
use crate::control::{Buffer, Control};
use crate::error::Result;
use crate::math::{Aabb, Vec3, as_stored};
use crate::mesh::{Mesh, Positions};

/// How a format changes vertices.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Loss {
    /// Doubles are rounded to float32.
    InPlace,
    /// Doubles are rounded to float32 about the centre of the bounds.
    AboutCentre,
    /// Float32 is written with the fewest digits that identify it, which a reader of doubles takes
    /// for a slightly different number.
    Digits,
}

/// A mesh as a file has it.
pub(crate) struct Stored {
    /// Its vertices and triangles have the same numbers as before, and nothing is welded. It is
    /// without any translation that the file applies to it.
    pub(crate) mesh: Mesh,
    /// The furthest that a vertex has moved. It is infinite if float32 has overflowed.
    pub(crate) moved: f64,
}

impl MeshFormat {
    /// `None` if the format holds the mesh exactly.
    pub(crate) fn loss(self, mesh: &Mesh) -> Option<Loss> {
        match self {
            Self::Ply => None,
            Self::Stl => mesh.has_doubles().then_some(Loss::InPlace),
            Self::Glb => mesh.has_doubles().then_some(Loss::AboutCentre),
            Self::Obj | Self::Off | Self::ThreeMf => (!mesh.has_doubles()).then_some(Loss::Digits),
        }
    }
}

impl Loss {
    pub(crate) const ALL: [Self; 3] = [Self::InPlace, Self::AboutCentre, Self::Digits];

    /// The point from which the file measures the vertices of a mesh with these bounds.
    pub(super) fn origin(self, bounds: Aabb) -> Vec3 {
        if self == Self::AboutCentre { bounds.centre() } else { Vec3::zeros() }
    }

    /// `bounds` are those of the mesh.
    pub(crate) fn apply(self, mesh: &Mesh, bounds: Aabb, control: &Control) -> Result<Stored> {
        let (origin, budget) = (self.origin(bounds), &control.budget);
        let mut points = Buffer::<[f64; 3]>::zeroed(mesh.vertex_count(), budget, "the mesh")?;
        let store = |(vertex, slot): (usize, &mut [f64; 3])| {
            let exact = mesh.point(vertex as u32) - origin;
            let stored = match self {
                Self::InPlace | Self::AboutCentre => as_stored(exact, false),
                Self::Digits => exact.map(|along| read_as_double(along as f32)),
            };
            // Adding zero turns -0 into 0, so that equal points have equal bits.
            *slot = stored.add_scalar(0.0).into();
            (stored - exact).norm()
        };
        let moved = points.par_iter_mut().enumerate().map(store).reduce(|| 0.0, f64::max);
        control.check()?;
        let triangles = Buffer::copy_of(mesh.triangles(), budget, "the mesh")?;
        // Taking the origin away and adding it back each round to doubles.
        let translating = if origin == Vec3::zeros() { 0.0 } else { 2.0 * f64::EPSILON };
        Ok(Stored {
            mesh: Mesh { positions: Positions::F64(points), triangles },
            moved: moved + translating * bounds.magnitude(),
        })
    }
}

/// The digits are those that [`super::records::write_points`] writes.
fn read_as_double(number: f32) -> f64 {
    zmij::Buffer::new().format(number).parse().unwrap_or(f64::INFINITY)
}
