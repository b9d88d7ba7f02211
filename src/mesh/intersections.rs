//! Counts the pairs of triangles that cross or touch, with exact predicates.

use std::collections::BTreeSet;
use std::sync::{Mutex, PoisonError};

use super::bvh::{Bvh, Node, PARALLEL_TRIANGLES};
use super::{Coordinate, Mesh, corners, with_points};
use crate::control::{Control, Meter};
use crate::error::Result;
use crate::math::Aabb;
use crate::math::triangle::{self, Triangle};

/// Triangles without area are left out.
pub(crate) fn count_self_intersections(mesh: &Mesh, control: &Control) -> Result<u64> {
    search(mesh, &|_| (), control)
}

/// The triangles that cross or touch another, in order.
pub(crate) fn crossing_triangles(mesh: &Mesh, control: &Control) -> Result<Vec<u32>> {
    let found = Mutex::new(BTreeSet::new());
    search(
        mesh,
        &|pair| found.lock().unwrap_or_else(PoisonError::into_inner).extend(pair),
        control,
    )?;
    Ok(found.into_inner().unwrap_or_else(PoisonError::into_inner).into_iter().collect())
}

fn search(mesh: &Mesh, on_pair: &(dyn Fn([u32; 2]) + Sync), control: &Control) -> Result<u64> {
    with_points!(mesh, points => {
        let triangles = mesh.triangles();
        let tree = Bvh::new(points, triangles, control)?;
        let meter = control.meter(0.1..1.0, triangles.len());
        Search { points, triangles, on_pair, meter }.within(tree.root(), true)
    })
}

struct Search<'a, C> {
    points: &'a [[C; 3]],
    triangles: &'a [[u32; 3]],
    on_pair: &'a (dyn Fn([u32; 2]) + Sync),
    meter: Meter<'a>,
}

impl<C: Coordinate> Search<'_, C> {
    fn within(&self, node: Node, in_parallel: bool) -> Result<u64> {
        let size = node.triangles().len();
        let large = size > PARALLEL_TRIANGLES;
        if in_parallel {
            self.meter.control().check()?;
        }
        let count = match node.halves() {
            None => self.among_leaves(node, None),
            Some([left, right]) if large => {
                let (a, b) = rayon::join(|| self.within(left, true), || self.within(right, true));
                a? + b? + self.between(left, right)?
            }
            Some([left, right]) => {
                self.within(left, false)?
                    + self.within(right, false)?
                    + self.between(left, right)?
            }
        };
        if in_parallel && !large {
            self.meter.advance(size)?;
        }
        Ok(count)
    }

    fn between(&self, a: Node, b: Node) -> Result<u64> {
        if !a.bounds().overlaps(b.bounds()) {
            return Ok(0);
        }
        let (small, big) = if a.triangles().len() < b.triangles().len() { (a, b) } else { (b, a) };
        match big.halves() {
            None => Ok(self.among_leaves(a, Some(b))),
            Some([left, right]) if big.triangles().len() > PARALLEL_TRIANGLES => {
                self.meter.control().check()?;
                let (a, b) =
                    rayon::join(|| self.between(small, left), || self.between(small, right));
                Ok(a? + b?)
            }
            Some([left, right]) => Ok(self.between(small, left)? + self.between(small, right)?),
        }
    }

    /// Pairs across two leaves, or within one.
    fn among_leaves(&self, leaf: Node, other: Option<Node>) -> u64 {
        let load = |index: u32| (index, corners(self.points, self.triangles[index as usize]));
        let mut count = 0;
        for (position, (index, first)) in leaf.triangles().map(load).enumerate() {
            let bounds = Aabb::around(first);
            let (others, skipped) = other.map_or((leaf, position + 1), |other| (other, 0));
            if !bounds.overlaps(others.bounds()) {
                continue;
            }
            for (other, second) in others.triangles().skip(skipped).map(load) {
                if bounds.overlaps(&Aabb::around(second)) && cross(&first, &second) {
                    (self.on_pair)([index, other]);
                    count += 1;
                }
            }
        }
        count
    }
}

fn cross(first: &Triangle, second: &Triangle) -> bool {
    triangle::intersect(first, second)
        && !triangle::is_degenerate(first)
        && !triangle::is_degenerate(second)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mesh::testing::{mesh_of, torus};

    #[test]
    fn a_canceled_search_does_no_more_work() {
        let (points, triangles) = torus(100, 100);
        let control = Control::unlimited();
        let tree = Bvh::new(&points, &triangles, &control).unwrap();
        control.cancel();
        // Looking at any triangle of this mesh would panic.
        let search = Search::<f64> {
            points: &[],
            triangles: &[],
            on_pair: &|_| (),
            meter: control.meter(0.0..1.0, 1),
        };
        assert_eq!(search.within(tree.root(), true).unwrap_err().code(), "canceled");
    }

    #[test]
    fn the_tree_finds_what_trying_every_pair_finds() {
        let (mut points, mut triangles) = torus(24, 12);
        let control = Control::unlimited();
        assert_eq!(count_self_intersections(&mesh_of(&points, &triangles), &control).unwrap(), 0);

        let offset = points.len() as u32;
        points.extend(points.clone().iter().map(|&[x, y, z]| [x + 0.3, z, y]));
        triangles.extend(triangles.clone().iter().map(|triangle| triangle.map(|n| n + offset)));
        let all: Vec<Triangle> = triangles.iter().map(|&each| corners(&points, each)).collect();
        let later = |n: usize| all[n + 1..].iter().filter(|other| cross(&all[n], other)).count();
        let expected = (0..all.len()).map(later).sum::<usize>() as u64;
        assert!(expected > 50);
        let found = count_self_intersections(&mesh_of(&points, &triangles), &control).unwrap();
        assert_eq!(found, expected);
    }
}
