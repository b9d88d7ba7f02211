//! Edges across the long triangles of a coarse mesh.
//!
//! Loops are sought along edges. Around a long thin bar, those would run to its ends and back, and
//! hide that it is thin. So short plane sections are found first, and become edges of a finer mesh.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::classes::Classes;
use super::geodesic;
use super::strip::{self, Gate};
use super::surface::Surface;
use crate::control::{Control, List};
use crate::error::Result;
use crate::math::{Vec3, polygon};
use crate::mesh::Mesh;
use crate::mesh::half_edges::face;

/// Sections start from this many of the longest edges, and from more for each handle.
const STARTS: usize = 2048;
const STARTS_PER_HANDLE: usize = 32;
/// As a multiple of its first edge. Edges follow a longer section well enough.
const LONGEST_SECTION: f64 = 16.0;
const SECTIONS_PER_CLASS: usize = 4;
/// Places on an edge closer than this share of it are one.
const STEPS_PER_EDGE: f64 = 4096.0;

pub(super) struct Finer {
    pub(super) mesh: Mesh,
    /// For each triangle, the one of the coarse mesh that it is a part of.
    bases: List<u32>,
}

impl Finer {
    /// `None` if no section is short against the edges.
    pub(super) fn of(mesh: &Mesh, surface: &Surface, control: &Control) -> Result<Option<Self>> {
        let mut points = Vec::new();
        // By the lower half edge, and the place along it.
        let mut stops: BTreeMap<(u32, u32), u32> = BTreeMap::new();
        for Gate { edge, share } in short_sections(surface, control)?.into_iter().flatten() {
            let twin = surface.twin(edge);
            let (edge, share) = if edge < twin { (edge, share) } else { (twin, 1.0 - share) };
            let step = (share * STEPS_PER_EDGE).round();
            if 0.0 < step && step < STEPS_PER_EDGE {
                stops.entry((edge, step as u32)).or_insert_with(|| {
                    points.push(Gate { edge, share: step / STEPS_PER_EDGE }.point(surface));
                    (mesh.vertex_count() + points.len() - 1) as u32
                });
            }
        }
        if points.is_empty() {
            return Ok(None);
        }
        let point = |vertex: u32| {
            let new = (vertex as usize).checked_sub(mesh.vertex_count());
            new.map_or_else(|| mesh.point(vertex), |new| points[new])
        };
        let (mut triangles, mut bases) =
            (List::new(&control.budget, "the mesh"), List::new(&control.budget, "the mesh"));
        let mut outline = Vec::new();
        for (base, corners) in (0..).zip(mesh.triangles()) {
            for side in 0..3 {
                let (edge, twin) = (3 * base + side, surface.twin(3 * base + side));
                outline.push((corners[side as usize], 1 << side | 1 << ((side + 2) % 3)));
                let (first, lower) = (outline.len(), edge.min(twin));
                outline.extend(
                    stops.range((lower, 0)..(lower + 1, 0)).map(|(_, &stop)| (stop, 1 << side)),
                );
                if twin < edge {
                    outline[first..].reverse();
                }
            }
            while let Some(ear) = clip_ear(&mut outline, point) {
                triangles.push(ear)?;
                bases.push(base)?;
            }
        }
        let count = mesh.vertex_count() + points.len();
        Ok(Some(Self { mesh: Mesh::compacted(&triangles, count, true, control, point)?, bases }))
    }

    /// The curve on the coarse surface that runs along a ring of this mesh, whose surface is `own`.
    pub(super) fn coarsened(&self, own: &Surface, ring: &[u32], coarse: &Surface) -> Vec<Gate> {
        let gate = |gate: Gate| {
            let [from, to] =
                [gate.edge, own.twin(gate.edge)].map(|edge| self.bases[face(edge) as usize]);
            let edge = (3 * from..3 * from + 3).find(|&edge| face(coarse.twin(edge)) == to)?;
            let [tail, head] = coarse.ends(edge);
            let share = (gate.point(own) - tail).dot(&(head - tail)) / (head - tail).norm_squared();
            Some(Gate { edge, share: share.clamp(0.0, 1.0) })
        };
        strip::without_turning_back(
            coarse,
            strip::along(own, ring).into_iter().filter_map(gate).collect(),
        )
    }
}

/// The shortest few of each class, pulled taut.
fn short_sections(surface: &Surface, control: &Control) -> Result<Vec<Vec<Gate>>> {
    let classes = Classes::of(surface, control)?;
    let length = |edge: u32| (surface.ends(edge)[1] - surface.ends(edge)[0]).norm();
    let _held = control.budget.reserve::<[u64; 3]>(surface.face_count(), "finding the handles")?;
    let is_start =
        |&edge: &u32| edge < surface.twin(edge) && !surface.is_in_cap(surface.twin(edge));
    let edges = (0..3 * surface.face_count() as u32).filter(is_start).filter(|_| classes.genus > 0);
    let mut edges = Vec::from_iter(edges.map(|edge| (!length(edge).to_bits(), edge)));
    let count = edges.len().min(STARTS + STARTS_PER_HANDLE * classes.genus as usize);
    if count < edges.len() {
        edges.select_nth_unstable(count);
    }
    let section = |&(_, edge): &(u64, u32)| {
        let [tail, head] = surface.ends(edge);
        let height =
            |vertex: u32| (surface.point(vertex) - tail.lerp(&head, 0.5)).dot(&(head - tail));
        let is_usable = height(surface.tail(edge)) < 0.0 && control.check().is_ok();
        let gates = strip::section(
            surface,
            is_usable.then_some(edge)?,
            height,
            LONGEST_SECTION * length(edge),
        )?;
        let class = Some(classes.of_gates(surface, &gates)).filter(|&class| class != 0)?;
        Some((class, polygon::length(&strip::points(surface, &gates)).to_bits(), edge, gates))
    };
    let mut sections: Vec<_> = edges[..count].par_iter().filter_map(section).collect();
    sections.sort_unstable_by_key(|&(class, length, edge, _)| (class, length, edge));
    let shortest =
        sections.chunk_by(|a, b| a.0 == b.0).flat_map(|all| all.iter().take(SECTIONS_PER_CLASS));
    Vec::from_iter(shortest)
        .into_par_iter()
        .map(|each| geodesic::tighten(surface, each.3.clone(), control))
        .collect()
}

/// Takes the ear with the shortest cut off a triangle's outline. Each of its vertices comes with
/// the sides that it is on, as no cut may run along one.
fn clip_ear(outline: &mut Vec<(u32, u8)>, point: impl Fn(u32) -> Vec3) -> Option<[u32; 3]> {
    let count = outline.len();
    if count <= 3 {
        return <[(u32, u8); 3]>::try_from(std::mem::take(outline))
            .ok()
            .map(|last| last.map(|each| each.0));
    }
    let ear = |tip: usize| [count - 1, 0, 1].map(|step| outline[(tip + step) % count]);
    let cut = |&tip: &usize| {
        let [before, _, after] = ear(tip);
        (before.1 & after.1 != 0, (point(before.0) - point(after.0)).norm_squared().to_bits())
    };
    let tip = (0..count).min_by_key(cut)?;
    let corners = ear(tip).map(|each| each.0);
    outline.remove(tip);
    Some(corners)
}
