//! From the loops of a volume's surface to membranes that would close them.

use rayon::prelude::*;

use super::membrane::{Builder, Membrane};
use crate::error::Result;
use crate::math::polygon;
use crate::mesh::Mesh;
use crate::topology::Means;
use crate::topology::classes::Classes;
use crate::topology::goal::Wanted;
use crate::topology::handles::{self, Extent, Handle, Loop};
use crate::topology::search::{self, GROWTH, Search};
use crate::topology::surface::Surface;

/// How far from a loop's cone a membrane is sought, in nodes, attempt by attempt.
const THICKNESSES: [usize; 3] = [0, 2, 5];
/// A membrane of so few nodes is taken without a look at the other way to close its handle.
const SMALL_ENOUGH: usize = 3;
/// Once there is a ring for each handle, those this many times as long are not worth their time.
const HEADROOM: f64 = 4.0;

pub(super) struct Candidate {
    pub(super) membrane: Membrane,
    /// The length of its loop.
    pub(super) size: f64,
}

pub(super) struct Finder<'a> {
    pub(super) builder: Builder<'a>,
    pub(super) means: Means,
}

impl Finder<'_> {
    /// For the handles that are wanted, as the analysis ranks them; and how many those are.
    pub(super) fn for_smallest(
        &self,
        mesh: &Mesh,
        wanted: Wanted,
    ) -> Result<(Vec<Candidate>, usize)> {
        let Builder { most_handles, control, .. } = self.builder;
        let (surface, handles) =
            handles::find(mesh, Extent::Smallest(wanted, most_handles), control)?;
        let count = wanted.count_among(handles.iter().map(Handle::size), most_handles);
        let rings = Vec::from_iter(handles[..count].iter().map(|handle| &handle.loops[0].ring[..]));
        Ok((self.for_rings(&surface, &rings)?, count))
    }

    /// For the first scale beyond `scale` that has any. When all handles are to go, they need not
    /// be ranked, nor told apart.
    pub(super) fn for_any(&self, mesh: Mesh, scale: &mut f64) -> Result<Vec<Candidate>> {
        let (Mesh { positions, triangles }, control) = (mesh, self.builder.control);
        let tails = Surface::tails_of(&triangles, control)?;
        drop(triangles);
        let surface = Surface::new(&positions, tails, control)?;
        let classes = Classes::of(&surface, control)?;
        let placement = self.builder.lattice.node_placement();
        let whole = (placement.axes.abs()
            * nalgebra::Vector3::from(self.builder.lattice.nodes()).cast())
        .sum();
        *scale = scale.max(search::first_scale(&surface, &classes) * 1.3);
        if self.builder.is_thorough {
            *scale /= GROWTH;
        }
        loop {
            *scale *= GROWTH;
            let rings = search::sampled_rings(&surface, &classes, *scale, control)?;
            let needed = rings.get(classes.genus as usize - 1).map_or(f64::MAX, |ring| ring.length);
            let enough = HEADROOM * needed;
            let (short, long) = rings.split_at(rings.partition_point(|ring| ring.length <= enough));
            for (rings, most) in [(short, enough.min(whole)), (long, whole)] {
                let rings = Vec::from_iter(rings.iter().map(|ring| &ring.vertices[..]));
                let found = self.for_rings(&surface, &rings)?;
                if !found.is_empty() {
                    *scale = scale.min(most);
                    return Ok(found);
                }
            }
            if *scale > 4.0 * whole && !rings.is_empty() {
                *scale = whole;
                return Ok(Vec::new());
            }
        }
    }

    fn for_rings(&self, surface: &Surface, rings: &[&[u32]]) -> Result<Vec<Candidate>> {
        let found = rings.par_iter().map(|ring| self.for_ring(surface, ring));
        Ok(found.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
    }

    /// One that crosses the ring may have a smaller membrane, or the only one that is allowed.
    fn for_ring(&self, surface: &Surface, ring: &[u32]) -> Result<Option<Candidate>> {
        let (control, to_nodes) =
            (self.builder.control, self.builder.lattice.node_placement().inverse());
        let span = |ring: &[u32], thickness: usize| -> Result<Option<Candidate>> {
            let points =
                Vec::from_iter(surface.points(ring).into_iter().map(|point| to_nodes.apply(point)));
            let membrane = self.builder.span(&points, self.means.closures(), thickness)?;
            let Some(membrane) = membrane else { return Ok(None) };
            Ok(Some(Candidate {
                membrane,
                size: Loop::taut(surface, ring.to_vec(), control)?.length,
            }))
        };
        let length = polygon::length(&surface.points(ring));
        let reach = if self.means == Means::Auto { 4.0 * length } else { f64::INFINITY };
        let spacing = self.builder.lattice.node_placement().spacing().iter().sum::<f64>() / 3.0;
        let count = |found: &Candidate| found.membrane.nodes.len();
        let mut partner = None;
        for thickness in THICKNESSES {
            let found = span(ring, thickness)?;
            if found.as_ref().is_some_and(|found| count(found) <= SMALL_ENOUGH) {
                return Ok(found);
            }
            if thickness == 0 {
                // Even a slit takes a node for every two steps of its loop.
                let useful = |found| reach.min(2.0 * count(found) as f64 * spacing);
                let reach = found.as_ref().map_or(reach, useful);
                partner = Search::new(surface, control).transverse(ring, reach)?;
            }
            let other = partner.as_ref().map(|ring| span(ring, thickness)).transpose()?.flatten();
            if let Some(best) = found.into_iter().chain(other).min_by_key(count) {
                return Ok(Some(best));
            }
        }
        Ok(None)
    }
}
