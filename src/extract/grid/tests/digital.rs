//! The topology of a set of voxels, counted without making a mesh.

use crate::math::UnionFind;

/// The shells and genus of the boundary of the voxels of `[0, side)³` for which `inside` holds.
pub(super) fn topology(
    side: usize,
    inside: impl Fn([usize; 3]) -> bool,
    join_inside: bool,
) -> (usize, u64) {
    let padded = side + 2;
    let strides = [1, padded, padded * padded];
    let place = |n: usize| strides.map(|stride| (n / stride % padded).wrapping_sub(1));
    // Thick is the side whose diagonal neighbours join; the other is thin.
    let thick: Vec<bool> = (0..padded.pow(3))
        .map(|n| (place(n).iter().all(|&at| at < side) && inside(place(n))) == join_inside)
        .collect();

    let parts = UnionFind::new(thick.len());
    // The thin side as a complex of points, edges, squares and cubes.
    let mut thin_euler = 0;
    for n in 0..thick.len() {
        let room = strides.map(|stride| n / stride % padded + 1 < padded);
        let corner =
            |bits: usize| n + (0..3).map(|axis| (bits >> axis & 1) * strides[axis]).sum::<usize>();
        let fitting =
            || (0..8_usize).filter(|bits| (0..3).all(|axis| room[axis] || bits >> axis & 1 == 0));
        let anchor = fitting().map(corner).find(|&other| thick[other]);
        for bits in fitting() {
            if let (true, Some(anchor)) = (thick[corner(bits)], anchor) {
                parts.merge(anchor as u32, corner(bits) as u32);
            }
            if !thick[n] && (0..8).all(|part| !thick[corner(part & bits)]) {
                thin_euler += if bits.count_ones() % 2 == 0 { 1 } else { -1 };
                if bits.count_ones() == 1 {
                    parts.merge(n as u32, corner(bits) as u32);
                }
            }
        }
    }
    let shells = parts.into_labels().1 - 1;
    // The surface has twice the Euler characteristic of either side, less the outer box's.
    (shells, (shells as i64 - (thin_euler - i64::from(join_inside))) as u64)
}
