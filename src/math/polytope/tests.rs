//! A sum reaches as far in every direction as its summands do together, and no further.

use fastrand::Rng;
use nalgebra::{Matrix3, Rotation3};

use super::*;

const SLACK: f64 = 1e-13;

fn block(half: Vec3, slack: f64) -> Polytope {
    Polytope::of_box(Aabb { min: -half, max: half }, slack)
}

fn turned(polytope: &Polytope, turn: Vec3) -> Summand {
    let linear: Matrix3<f64> = Rotation3::new(turn).into();
    Summand::of(polytope, &linear, &linear.transpose(), Vec3::zeros()).unwrap()
}

fn cut(polytope: Polytope, side: HalfSpace) -> Polytope {
    if polytope.is_within(side).is_none() { polytope.clipped(side) } else { polytope }
}

fn vector(random: &mut Rng) -> Vec3 {
    Vec3::from_fn(|_, _| 2.0 * random.f64() - 1.0)
}

fn reach(corners: impl IntoIterator<Item = Vec3>, along: Vec3) -> f64 {
    corners.into_iter().map(|corner| corner.dot(&along)).fold(f64::MIN, f64::max)
}

/// The largest difference between the reach of a hull's planes and that of its corners.
fn error_of(hull: &Hull, random: &mut Rng) -> f64 {
    let solid = hull.sides.iter().copied().fold(block(Vec3::repeat(8.0), 1e-12), cut);
    let error = |along: Vec3| {
        let expected: f64 = hull.corners.iter().map(|own| reach(own.iter().copied(), along)).sum();
        (reach(solid.corners(), along) - expected).abs()
    };
    (0..200).map(|_| error(vector(random).normalize())).fold(0.0, f64::max)
}

#[test]
fn a_cube_and_a_corner_of_one_sum_to_ten_faces() {
    let cube = block(Vec3::repeat(1.0), SLACK);
    let slope =
        HalfSpace { normal: Vec3::repeat(1.0).normalize(), offset: -3.0_f64.sqrt().recip() };
    let corner = cube.clipped(slope);
    assert_eq!(
        (cube.is_within(slope), corner.is_within(slope), corner.faces.len()),
        (None, Some(true), 4)
    );
    for turn in [Vec3::zeros(), Vec3::new(0.3, 1.1, -0.7)] {
        let faces = |other| turned(&cube, turn).plus(&turned(other, turn)).unwrap().sides.len();
        assert_eq!([faces(&cube), faces(&corner)], [6, 10]);
    }
}

#[test]
fn a_needle_of_any_thickness_sweeps_a_cube() {
    let mut random = Rng::with_seed(1);
    for thickness in [1e-3, 1e-6, 1e-9, 1e-12, 1e-15, 1e-200] {
        let needle = block(Vec3::new(1.0, thickness, thickness), 0.0);
        let both = [needle, block(Vec3::repeat(1.0), 0.0)];
        let [needle, cube] = both.map(|each| turned(&each, vector(&mut random)));
        let error = error_of(&needle.plus(&cube).unwrap(), &mut random);
        assert!(error < 1e-10, "{thickness:e}: {error:e}");
    }
}

/// The planes pass close to the origin in nearly opposite directions, in nearly the same one, or
/// around an axis. That leaves knife edges, short edges, almost flush faces, and needles.
#[test]
fn no_face_is_missing_from_the_sum_of_a_sliver() {
    for seed in 0..900 {
        let mut random = Rng::with_seed(seed);
        let (mut sliver, mut normal) = (block(Vec3::repeat(1.0), SLACK), Vec3::x());
        let small = 10_f64.powf(-13.0 * random.f64());
        for _ in 0..random.u8(2..9) {
            let tilt = if random.u8(..4) == 0 { 10.0 } else { small };
            let rough = match seed % 3 {
                0 => -normal,
                1 => normal,
                _ => Rotation3::new(Vec3::new(0.0, 1.2, 1.6)) * normal,
            };
            normal = (rough + vector(&mut random) * tilt).normalize();
            sliver = cut(sliver, HalfSpace { normal, offset: small * random.f64() / 2.0 });
        }
        let cube = turned(&block(Vec3::repeat(0.5), 0.0), vector(&mut random));
        let hull = turned(&sliver, vector(&mut random)).plus(&cube).unwrap();
        let error = error_of(&hull, &mut random);
        assert!(error < 1e-10, "seed {seed}, {small:e}: {error:e}");
    }
}

#[test]
fn a_sum_without_an_inside_is_refused() {
    let plate = |thickness| turned(&block(Vec3::new(1.0, 1.0, thickness), 0.0), Vec3::x());
    assert!(plate(1e-20).plus(&plate(1e-20)).is_none());
    assert!(plate(1e-20).plus(&plate(1e-9)).is_some());
}
