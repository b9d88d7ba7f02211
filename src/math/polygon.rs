//! Closed polygons in space.

use super::{Aabb, Vec3};

pub(crate) fn sides<T: Copy>(ring: &[T]) -> impl Iterator<Item = [T; 2]> + Clone {
    (0..ring.len()).map(|n| [ring[n], ring[(n + 1) % ring.len()]])
}

pub(crate) fn length(ring: &[Vec3]) -> f64 {
    sides(ring).map(|[from, to]| (to - from).norm()).sum()
}

/// The centre of mass of the outline.
pub(crate) fn centre(ring: &[Vec3]) -> Vec3 {
    let moment = |[from, to]: [Vec3; 2]| ((from + to) / 2.0 - ring[0]) * (to - from).norm();
    ring[0] + sides(ring).map(moment).sum::<Vec3>() / length(ring).max(f64::MIN_POSITIVE)
}

/// Along the direction from which the polygon looks largest, and runs counter-clockwise.
pub(crate) fn area_vector(ring: &[Vec3]) -> Vec3 {
    sides(ring).map(|[from, to]| (from - ring[0]).cross(&(to - ring[0]))).sum::<Vec3>() / 2.0
}

/// The linking number of two polygons that do not meet: the signed count of the places where the
/// first passes over the second, seen from a direction that no model favours.
pub(crate) fn linking_number(first: &[Vec3], second: &[Vec3]) -> i32 {
    let seen = |ring: &[Vec3]| {
        let slant = |p: Vec3| Vec3::new(p.x + 0.372_18 * p.z, p.y + 0.591_73 * p.z, p.z);
        Vec::from_iter(ring.iter().map(|point| slant(point - first[0])))
    };
    let turn = |from: Vec3, to: Vec3, point: Vec3| (to - from).xy().perp(&(point - from).xy());
    let crossing = |[a, b]: [Vec3; 2], [c, d]: [Vec3; 2]| {
        let [at_a, at_b, at_c, at_d] = [turn(c, d, a), turn(c, d, b), turn(a, b, c), turn(a, b, d)];
        let crosses = (at_a > 0.0) != (at_b > 0.0) && (at_c > 0.0) != (at_d > 0.0);
        let is_over = || a.lerp(&b, at_a / (at_a - at_b)).z > c.lerp(&d, at_c / (at_c - at_d)).z;
        if crosses && is_over() { if at_a > 0.0 { 1 } else { -1 } } else { 0 }
    };
    let (first, second) = (seen(first), Vec::from_iter(sides(&seen(second))));
    // Boxes around ever longer runs of sides spare a test of every pair.
    const RUN: usize = 8;
    let shadow = |side: &[Vec3; 2]| Aabb::around(side.map(|end| Vec3::new(end.x, end.y, 0.0)));
    let mut levels = vec![Vec::from_iter(second.iter().map(shadow))];
    while let Some(last) = levels.last().filter(|last| last.len() > 1) {
        let around = |run: &[Aabb]| run.iter().fold(Aabb::EMPTY, |all, &each| all.union(each));
        levels.push(last.chunks(RUN).map(around).collect());
    }
    let (mut sum, mut pending) = (0, Vec::new());
    for own in sides(&first) {
        let bounds = shadow(&own);
        pending.push((levels.len() - 1, 0));
        while let Some((level, index)) = pending.pop() {
            match levels[level].get(index).filter(|run| run.overlaps(&bounds)) {
                Some(_) if level == 0 => sum += crossing(own, second[index]),
                Some(_) => pending.extend((0..RUN).map(|part| (level - 1, RUN * index + part))),
                None => {}
            }
        }
    }
    sum
}

/// The part of a convex polygon where a linear function is not above zero.
pub(crate) fn clipped(ring: &[Vec3], height: impl Fn(Vec3) -> f64) -> Vec<Vec3> {
    let mut kept = Vec::with_capacity(ring.len() + 1);
    for [from, to] in sides(ring) {
        let [start, end] = [from, to].map(&height);
        kept.extend((start <= 0.0).then_some(from));
        if start.min(end) < 0.0 && start.max(end) > 0.0 {
            kept.push(from.lerp(&to, start / (start - end)));
        }
    }
    kept
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn squares_link_only_while_one_passes_through_the_other() {
        let square = [[0.0, 0.0], [2.0, 0.0], [2.0, 2.0], [0.0, 2.0]];
        let flat = square.map(|[x, y]| Vec3::new(x, y, 0.0));
        let upright = |shift: f64| square.map(|[x, z]| Vec3::new(x + shift, 1.0, z - 1.0));
        assert_eq!(linking_number(&flat, &upright(1.0)).abs(), 1);
        assert_eq!(linking_number(&flat, &upright(2.001)), 0);
        assert_eq!((length(&flat), centre(&flat)), (8.0, Vec3::new(1.0, 1.0, 0.0)));
        assert_eq!(area_vector(&flat), Vec3::new(0.0, 0.0, 4.0));
    }

    #[test]
    fn a_coil_links_a_circle_once_for_each_turn() {
        let coil = |radius: f64| {
            let point = |step: u32| {
                let angle = std::f64::consts::TAU * f64::from(step) / 3001.0;
                let (up, out) = (7.0 * angle).sin_cos();
                Vec3::new(angle.cos(), angle.sin(), 0.0) * (2.0 + radius * out)
                    + Vec3::z() * (radius * up)
            };
            Vec::from_iter((0..3001).map(point))
        };
        assert_eq!(linking_number(&coil(0.0), &coil(0.5)).abs(), 7);
    }
}
