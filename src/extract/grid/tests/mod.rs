//! Tests of the extractor as a whole, against answers that are found in other ways.

mod digital;
mod geometry;
mod patches;
mod topology;

use fearless_simd::Level;

use super::*;

pub(super) const RULES: [Ambiguity; 3] =
    [Ambiguity::Trilinear, Ambiguity::JoinInside, Ambiguity::JoinOutside];

fn settings(selection: Selection, ambiguity: Ambiguity) -> Settings {
    Settings {
        selection,
        ambiguity,
        border: Border::Closed,
        placement: Placement::index(),
        transposed: false,
        precision: Precision::choose(&Placement::index(), [256; 3], Rounding::InPlace).unwrap(),
        instructions: Level::new(),
    }
}

fn mesh(volume: &Volume, settings: &Settings) -> Mesh {
    extract(volume, settings, &Control::unlimited()).unwrap().mesh
}

/// Small integers about zero, so that samples and saddles are often exactly at the isovalue.
fn ties(shape: [usize; 3], seed: u64) -> Volume {
    let mut random = fastrand::Rng::with_seed(seed);
    Volume::from_fn(shape, |_| random.i16(-2..=2))
}

/// Everything that a float can be.
fn wild(shape: [usize; 3], seed: u64) -> Volume {
    let mut random = fastrand::Rng::with_seed(seed);
    Volume::from_fn(shape, |_| {
        let size = match random.u8(..16) {
            0 => f64::NAN,
            1 => f64::INFINITY,
            2 => 0.0,
            3 => f64::MAX,
            4 => f64::from_bits(random.u64(1..4)),
            5..8 => 10_f64.powi(random.i32(-300..300)),
            _ => (8.0 * random.f64()).exp(),
        };
        if random.bool() { size } else { -size }
    })
}
