//! Makes `examples/pretzel.nii.gz`, a CT-like scan of a pretzel: one shell of genus 3.
//!
//!     cargo run --release --example make_pretzel

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;
use nalgebra::{Vector3, Vector4};

const SHAPE: [usize; 3] = [112, 92, 28];
const SPACING: [f32; 3] = [1.0, 1.0, 1.25];

/// Half of the dough, from the middle of the belly to one end: x, y, z and radius in millimetres.
const STRAND: [[f32; 4]; 10] = [
    [0.0, -31.0, 0.0, 10.0],
    [24.0, -26.0, 0.0, 8.8],
    [42.0, -8.0, 0.0, 7.0],
    [45.0, 15.0, 0.0, 5.8],
    [33.0, 33.0, 0.0, 5.2],
    [14.0, 31.0, 1.0, 5.0],
    [2.0, 15.0, 3.0, 4.8],
    [-9.0, -1.0, 2.0, 4.6],
    [-21.0, -16.0, 5.0, 4.6],
    [-29.0, -25.0, 7.0, 5.2],
];

fn main() -> std::io::Result<()> {
    let beads = beads();
    let origin = [0, 1, 2].map(|axis| -SPACING[axis] * (SHAPE[axis] - 1) as f32 / 2.0);
    let mut file =
        GzEncoder::new(std::fs::File::create("examples/pretzel.nii.gz")?, Compression::best());
    file.write_all(&header(origin))?;
    for n in 0..SHAPE.iter().product() {
        let index = [n % SHAPE[0], n / SHAPE[0] % SHAPE[1], n / (SHAPE[0] * SHAPE[1])];
        let point = Vector3::from_fn(|axis, _| origin[axis] + SPACING[axis] * index[axis] as f32);
        let depths = beads.iter().map(|(centre, radius)| radius - (point - centre).norm());
        let depth = depths.fold(f32::MIN, f32::max);
        file.write_all(&[(100.0 + 60.0 * depth).clamp(0.0, 200.0).round() as u8])?;
    }
    file.finish()?.flush()
}

/// Spheres along a Catmull-Rom curve through the strand, and along its mirror image.
fn beads() -> Vec<(Vector3<f32>, f32)> {
    let mut knots = STRAND.map(Vector4::from).to_vec();
    knots.insert(0, knots[1].component_mul(&Vector4::new(-1.0, 1.0, 1.0, 1.0)));
    knots.push(knots[knots.len() - 1]);
    let mut beads = Vec::new();
    for &[a, b, c, d] in knots.array_windows() {
        for t in (0..40_u8).map(|step| f32::from(step) / 40.0) {
            let curve =
                (c - a) + t * ((2.0 * a - 5.0 * b + 4.0 * c - d) + t * (3.0 * (b - c) + d - a));
            let [x, y, z, radius] = (b + 0.5 * t * curve).into();
            // At the crossing, one arm passes under the other.
            let under = z - 6.0 * (1.0 - (x * x + (y - 12.0).powi(2)) / 400.0).max(0.0).powi(2);
            beads.extend([(Vector3::new(x, y, z), radius), (Vector3::new(-x, y, under), radius)]);
        }
    }
    beads
}

/// NIfTI-1, for bytes placed by an sform in millimetres.
fn header(origin: [f32; 3]) -> [u8; 352] {
    let mut header = [0; 352];
    let mut put =
        |offset: usize, bytes: &[u8]| header[offset..][..bytes.len()].copy_from_slice(bytes);
    let [x, y, z] = SHAPE.map(|side| side as i16);
    put(0, &348_i32.to_le_bytes());
    put(40, [3, x, y, z, 1, 1, 1, 1].map(i16::to_le_bytes).as_flattened());
    put(70, [2, 8].map(i16::to_le_bytes).as_flattened());
    put(76, [1.0, SPACING[0], SPACING[1], SPACING[2]].map(f32::to_le_bytes).as_flattened());
    put(108, &352_f32.to_le_bytes());
    put(123, &[2]);
    put(254, &1_i16.to_le_bytes());
    for axis in 0..3 {
        put(280 + 20 * axis, &SPACING[axis].to_le_bytes());
        put(292 + 16 * axis, &origin[axis].to_le_bytes());
    }
    put(344, b"n+1\0");
    header
}
