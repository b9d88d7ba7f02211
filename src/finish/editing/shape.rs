//! Whether an edit leaves a surface that looks right: no new fold, fin or sliver.

use super::edit::Edit;
use super::patch::Patch;
use crate::math::triangle::quality;
use crate::mesh::half_edges::{NONE, face};

/// The cosine between neighbouring normals below which an edge is a fold.
const FOLD: f64 = -0.7;
/// A face keeps this cosine to the one that it replaces, or the second to the whole disc.
const UPRIGHT: [f64; 2] = [0.2, 0.6];

impl<F: Copy> Edit<F> {
    /// Whether it makes an edge that folds further than any of the old faces' did.
    pub(in crate::finish) fn folds<V: Copy>(&self, patch: &Patch<V, F>) -> bool {
        let normal_at = |edge: u32| (edge != NONE).then(|| patch.normals[face(edge) as usize]);
        let (first, last) = (self.blades[0].normal, self.blades[self.blades.len() - 1].normal);
        let [before, after] = self.ends.map_or([Some(last), None], |ends| ends.map(normal_at));
        let spokes = self.blades.windows(2).map(|pair| (pair[0].normal, Some(pair[1].normal)));
        let outline = self.blades.iter().map(|blade| (blade.normal, normal_at(blade.outer)));
        let pairs = spokes.chain(outline).chain([(first, before), (last, after)]);
        let sharpest = pairs.filter_map(|(own, other)| Some(own.dot(&other?))).fold(1.0, f64::min);
        let was_as_sharp = |edge: u32| {
            let cosine = normal_at(edge).zip(normal_at(patch.twin(edge))).map(|(a, b)| a.dot(&b));
            cosine.is_some_and(|cosine| cosine < sharpest + 0.1 * (1.0 + sharpest))
        };
        sharpest < FOLD && !self.old.iter().flat_map(|old| 3 * old..3 * old + 3).any(was_as_sharp)
    }

    /// Whether a face turns away from the surface. A sliver's own normal may be mere noise.
    pub(in crate::finish) fn overturns<V: Copy>(&self, patch: &Patch<V, F>) -> bool {
        let whole = std::cell::LazyCell::new(|| self.old_normal(patch).normalize());
        !self.blades.iter().all(|blade| {
            blade.normal.dot(&patch.normals[blade.was as usize]) > UPRIGHT[0]
                || blade.normal.dot(&whole) > UPRIGHT[1]
        })
    }

    /// The quality of its worst face.
    pub(in crate::finish) fn quality(&self) -> f64 {
        self.blades.iter().map(|blade| quality(&blade.triangle)).fold(1.0, f64::min)
    }

    pub(in crate::finish) fn old_quality<V: Copy>(&self, patch: &Patch<V, F>) -> f64 {
        self.old_triangles(patch).map(|triangle| quality(&triangle)).fold(1.0, f64::min)
    }
}
