//! Writes the triangles of each layer.
//!
//! A layer's cells meet the crossed edges of each kind in the order that their vertices are stored
//! in. So one counter for each edge of the cube gives every index, with no lookup.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, u8x64, u32x16};
use rayon::prelude::*;

use super::Settings;
use super::cells::{Cells, Layer, Plan, split};
use super::cube::{Corners, Edge, Storage};
use super::mask::Mask;
use super::patch::{FIRST_POINT, MAX_POINTS};
use crate::control::Control;
use crate::error::Result;

/// What a cell's pattern means for the counters and the triangles; lane `n` is edge `n`.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
struct Step {
    /// Picks the bytes of the triangles' indices from those of the lanes. A cell that is not
    /// ambiguous has at most four triangles.
    shuffle: [u8; 64],
    /// An edge on the cell's far side along x comes after its twin on the near side.
    offset: [u8; 16],
    /// The edges that the cell leaves behind.
    advance: [u8; 16],
    index_count: u8,
}

struct Connector {
    steps: Box<[Step; 256]>,
    /// From an index of a patch to its lane, or its place after the lanes.
    lane: [u8; FIRST_POINT as usize + MAX_POINTS],
    winding: [usize; 3],
}

pub(super) fn connect(
    triangles: &mut [[u32; 3]],
    mask: &Mask,
    cells: &Cells,
    plan: &Plan,
    settings: &Settings,
    control: &Control,
) -> Result<()> {
    let connector = Connector::new(cells, settings);
    let meter = control.meter(0.8..1.0, cells.layers.len());
    let layers = split(triangles, &plan.first_triangle).into_par_iter().zip(&cells.layers);
    layers.enumerate().try_for_each(|(z, (out, layer))| {
        let (counters, out) = (first_indices(mask, plan, z), out.as_flattened_mut());
        dispatch!(settings.instructions, simd => connector.write(simd, layer, counters, out));
        meter.advance(1)
    })
}

/// The first vertex of a layer on each edge of the cube, then its first vertex within a cell.
fn first_indices(mask: &Mask, plan: &Plan, z: usize) -> [u32; 16] {
    let first_of = |z: usize, axis: usize| {
        plan.first_vertex[z] + mask.crossings[z][..axis].iter().sum::<usize>()
    };
    let first_rows = [z, z + 1].map(|z| mask.count_crossings(0..1, z));
    let mut counters = [first_of(z, 3) as u32; 16];
    for edge in Edge::all() {
        let (start, axis) = (edge.ends()[0], edge.axis());
        let (row, plane) = (start.coordinate(1), start.coordinate(2));
        counters[usize::from(edge.0)] =
            (first_of(z + plane, axis) + row * first_rows[plane][axis]) as u32;
    }
    counters
}

impl Connector {
    fn new(cells: &Cells, settings: &Settings) -> Self {
        let storage = Storage { transposed: settings.transposed };
        let lane = std::array::from_fn(|index| match index as u8 {
            edge @ ..FIRST_POINT => storage.edge(Edge(edge)).0,
            point => point,
        });
        let winding = if settings.placement.is_mirrored() { [0, 2, 1] } else { [0, 1, 2] };
        let steps = Box::new(std::array::from_fn(|stored| {
            let mut step =
                Step { offset: [0; 16], advance: [0; 16], shuffle: [0; 64], index_count: 0 };
            for edge in Edge::all() {
                let is_far = edge.ends()[0].coordinate(0) as u8;
                let near_is_crossed =
                    u8::from(Corners(stored as u8).crosses(Edge(edge.0 - is_far)));
                step.advance[usize::from(edge.0)] = near_is_crossed;
                step.offset[usize::from(edge.0)] = near_is_crossed & is_far;
            }
            for triangle in cells.cases[stored].patch.iter().flat_map(|patch| &patch.triangles) {
                let edges = winding.map(|corner| lane[usize::from(triangle[corner])]);
                let bytes = edges.map(|edge| [0, 1, 2, 3].map(|byte| 4 * edge + byte));
                step.shuffle[4 * usize::from(step.index_count)..][..12]
                    .copy_from_slice(bytes.as_flattened());
                step.index_count += 3;
            }
            step
        }));
        Self { steps, lane, winding }
    }

    #[inline(always)]
    fn write<S: Simd>(&self, simd: S, layer: &Layer, counters: [u32; 16], out: &mut [u32]) {
        let mut next_point = counters[usize::from(FIRST_POINT)];
        let mut counters = u32x16::load_array(simd, counters);
        let (mut done, mut written) = (0, 0);
        for special in layer.specials.iter().map(Some).chain([None]) {
            let end = special.map_or(layer.patterns.len(), |cell| cell.index);
            for &pattern in &layer.patterns[done..end] {
                let step = &self.steps[usize::from(pattern)];
                let shuffle = u8x64::load_array_ref(simd, &step.shuffle);
                let indices = step.take(simd, &mut counters).swizzle_dyn(shuffle);
                let count = usize::from(step.index_count);
                // Writing all lanes spares a branch; the next cell overwrites what is too much.
                match out[written..].first_chunk_mut() {
                    Some(room) => indices.store_array(room),
                    None => out[written..][..count].copy_from_slice(&indices.to_array()[..count]),
                }
                written += count;
            }
            let Some(cell) = special else { break };
            let vertices =
                self.steps[usize::from(layer.patterns[end])].take(simd, &mut counters).to_array();
            for triangle in &cell.patch.triangles {
                for corner in self.winding {
                    out[written] = match self.lane[usize::from(triangle[corner])] {
                        lane @ ..FIRST_POINT => vertices[usize::from(lane)],
                        point => next_point + u32::from(point - FIRST_POINT),
                    };
                    written += 1;
                }
            }
            next_point += cell.patch.points.len() as u32;
            done = end + 1;
        }
    }
}

impl Step {
    /// The vertex on each crossed edge of the cell. Moves the counters on to the next cell.
    #[inline(always)]
    fn take<S: Simd>(&self, simd: S, counters: &mut u32x16<S>) -> u32x16<S> {
        let vertices = *counters + widened(simd, &self.offset);
        *counters += widened(simd, &self.advance);
        vertices
    }
}

#[inline(always)]
fn widened<S: Simd>(simd: S, bytes: &[u8; 16]) -> u32x16<S> {
    u32x16::from_fn(simd, |lane| bytes[lane].into())
}
