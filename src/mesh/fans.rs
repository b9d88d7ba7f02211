//! Checks the fan of triangles around every vertex, which decides whether a mesh is an oriented
//! manifold. It needs no edge table: threads take ranges of vertices and gather only their fans.

use std::ops::Range;

use rayon::prelude::*;

use crate::control::Control;
use crate::error::Result;
use crate::math::UnionFind;

const TRIANGLES_PER_RUN: usize = 2048;

/// Where a mesh is not a closed oriented manifold.
#[derive(Default)]
pub(super) struct Irregularities {
    /// Edges that do not have exactly two triangles, with the number that they have.
    pub(super) edges: Vec<([u32; 2], usize)>,
    /// Edges along which two triangles run the same way.
    pub(super) misoriented_edges: usize,
    /// Vertices whose triangles form more than one fan.
    pub(super) pinched_vertices: usize,
}

/// A triangle seen from one corner: the next vertex and the previous one.
type Blade = [u32; 2];

pub(super) fn inspect(
    vertices: usize,
    triangles: &[[u32; 3]],
    control: &Control,
) -> Result<Irregularities> {
    let spans: Vec<Range<u32>> = triangles
        .par_chunks(TRIANGLES_PER_RUN)
        .map(|run| {
            let all = run.as_flattened().iter().copied();
            all.clone().min().unwrap_or(0)..all.max().map_or(0, |last| last + 1)
        })
        .collect();
    // Small ranges stay in cache, but in a shuffled mesh each range reads every triangle.
    let reach = spans.iter().map(Range::len).sum::<usize>() / spans.len().max(1);
    let size = (4 * reach).min(vertices.div_ceil(4 * rayon::current_num_threads())).max(8192);
    let meter = control.meter(0.0..1.0, vertices);
    let parts = (0..vertices.div_ceil(size)).into_par_iter().map(|part| {
        let range = (part * size) as u32..((part + 1) * size).min(vertices) as u32;
        let runs = triangles.chunks(TRIANGLES_PER_RUN).zip(&spans);
        let near = runs.filter(|(_, span)| span.start < range.end && range.start < span.end);
        let found = inspect_range(range.clone(), near.map(|(run, _)| run), control)?;
        meter.advance(range.len())?;
        Ok(found)
    });
    let mut all = Irregularities::default();
    for part in parts.collect::<Result<Vec<_>>>()? {
        all.edges.extend(part.edges);
        all.misoriented_edges += part.misoriented_edges;
        all.pinched_vertices += part.pinched_vertices;
    }
    Ok(all)
}

fn inspect_range<'a>(
    range: Range<u32>,
    runs: impl Iterator<Item = &'a [[u32; 3]]> + Clone,
    control: &Control,
) -> Result<Irregularities> {
    let mut cursors = vec![0_usize; range.len()];
    for run in runs.clone() {
        for vertex in run.as_flattened() {
            if let Some(count) = cursors.get_mut(vertex.wrapping_sub(range.start) as usize) {
                *count += 1;
            }
        }
    }
    let total = cursors.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
    let _held = control.budget.reserve::<Blade>(total + range.len(), "checking the mesh")?;
    let mut blades: Vec<Blade> = vec![[0; 2]; total];
    for run in runs {
        for &[a, b, c] in run {
            for (vertex, blade) in [(a, [b, c]), (b, [c, a]), (c, [a, b])] {
                if let Some(cursor) = cursors.get_mut(vertex.wrapping_sub(range.start) as usize) {
                    blades[*cursor] = blade;
                    *cursor += 1;
                }
            }
        }
    }
    let mut found = Irregularities::default();
    let mut start = 0;
    for (vertex, end) in range.zip(cursors) {
        let fan = &blades[start..end];
        if !is_one_cycle(fan) {
            found.examine(vertex, fan);
        }
        start = end;
    }
    Ok(found)
}

/// The quick test that nearly every vertex passes; what fails it is examined in full.
fn is_one_cycle(fan: &[Blade]) -> bool {
    const LANES: usize = 16;
    if fan.is_empty() || fan.len() > LANES {
        return false;
    }
    // A walk that first returns after as many steps as there are blades has used each once.
    let mut blade = 0;
    for steps in 1..=fan.len() {
        let wanted = fan[blade][1];
        blade =
            fan.iter().enumerate().fold(LANES, |at, (n, b)| if b[0] == wanted { n } else { at });
        if blade == 0 || blade == LANES {
            return blade == 0 && steps == fan.len();
        }
    }
    false
}

impl Irregularities {
    fn examine(&mut self, vertex: u32, fan: &[Blade]) {
        let mut spokes: Vec<(u32, bool, u32)> = (0..)
            .zip(fan)
            .flat_map(|(blade, &[next, previous])| [(next, true, blade), (previous, false, blade)])
            .collect();
        spokes.sort_unstable();
        let blades = UnionFind::new(fan.len());
        for edge in spokes.chunk_by(|a, b| a.0 == b.0) {
            let (neighbour, outgoing, blade) = edge[0];
            for spoke in edge {
                blades.merge(blade, spoke.2);
            }
            // Each edge is counted at its lower end.
            if vertex < neighbour {
                match edge {
                    [_, second] => self.misoriented_edges += usize::from(second.1 == outgoing),
                    _ => self.edges.push(([vertex, neighbour], edge.len())),
                }
            }
        }
        self.pinched_vertices += usize::from(blades.into_labels().1 > 1);
    }
}
