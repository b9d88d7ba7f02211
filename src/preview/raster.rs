//! Finds the nearest triangle at each sample.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rayon::prelude::*;

use super::camera::Camera;
use super::{HEIGHT, WIDTH};
use crate::control::Control;
use crate::error::Result;
use crate::formats::Model;
use crate::math::Vec3;
use crate::math::triangle::Triangle;
use crate::mesh::within_limit;

/// Makes every depth positive, so that its bits order as it does.
const EYE: f64 = 16_384.0;

/// The bits of a depth, and then a triangle's number among those of all models. The least wins, so
/// the order of the threads does not matter.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Hit(u64);

impl Hit {
    const NOTHING: Self = Self((f32::INFINITY.to_bits() as u64) << 32);

    pub(super) fn depth(self) -> f64 {
        f64::from(f32::from_bits((self.0 >> 32) as u32)) - EYE
    }

    pub(super) fn triangle(self) -> Option<u32> {
        (self != Self::NOTHING).then_some(self.0 as u32)
    }
}

/// Of a projected triangle's corners, at a sample.
pub(super) fn weights([a, b, c]: &Triangle, [x, y]: [usize; 2]) -> Vec3 {
    let (x, y) = (x as f64, y as f64);
    let area = |from: &Vec3, to: &Vec3| (from.x - x) * (to.y - y) - (from.y - y) * (to.x - x);
    let areas = Vec3::new(area(b, c), area(c, a), area(a, b));
    areas / areas.sum()
}

pub(super) fn nearest(models: &[Model], camera: &Camera, control: &Control) -> Result<Vec<Hit>> {
    let hits = Vec::from_iter((0..WIDTH * HEIGHT).map(|_| AtomicU64::new(Hit::NOTHING.0)));
    let mut first = 0;
    for Model { mesh, .. } in models {
        let end = within_limit(first + mesh.triangles().len(), "triangles in its preview")?;
        (first..end).into_par_iter().try_for_each(|number| {
            let corners @ [a, b, c] =
                mesh.placed((number - first) as u32).map(|corner| camera.project(corner));
            let (low, high) = (a.inf(&b).inf(&c), a.sup(&b).sup(&c));
            for y in low.y.ceil() as usize..=(high.y as usize).min(HEIGHT - 1) {
                for x in low.x.ceil() as usize..=(high.x as usize).min(WIDTH - 1) {
                    let weights = weights(&corners, [x, y]);
                    if weights.iter().all(|weight| (0.0..=1.0).contains(weight)) {
                        let depth = (weights.dot(&Vec3::new(a.z, b.z, c.z)) + EYE).max(0.0) as f32;
                        hits[y * WIDTH + x]
                            .fetch_min(u64::from(depth.to_bits()) << 32 | number as u64, Relaxed);
                    }
                }
            }
            if number % 256 == 0 { control.check() } else { Ok(()) }
        })?;
        first = end;
    }
    Ok(hits.into_iter().map(|hit| Hit(hit.into_inner())).collect())
}
