//! Minimizes a sum of costs over cubes.
//!
//! The paper cuts each cycle of the X-face graph at random and prunes the leaves of the tree that
//! is left. Here each tree is solved exactly, and the cycles are cut in other places until that
//! brings nothing more. A graph without cycles gets its optimum.

use super::graph::{Cube, Group};
use crate::control::Control;
use crate::error::Result;
use crate::extract::grid::cube::Faces;
use crate::math::UnionFind;

const MAX_ROUNDS: usize = 8;
const ROOT: usize = usize::MAX;

pub(super) fn is_forest(group: &Group) -> bool {
    let trees = UnionFind::new(group.cubes.len());
    group
        .faces
        .iter()
        .all(|face| face.cubes[0] == face.cubes[1] || trees.merge(face.cubes[0], face.cubes[1]))
}

/// Never raises the cost, and leaves the `fixed` faces as they are.
pub(super) fn descend(
    group: &Group,
    cost: impl Fn(&Cube, Faces) -> i32,
    mut joined: Vec<bool>,
    fixed: &[bool],
    control: &Control,
) -> Result<Vec<bool>> {
    for round in 0..MAX_ROUNDS {
        let forest = Forest::spanning(group, fixed, round);
        let improved = forest.solve(group, &cost, &mut joined);
        if !forest.cut_a_cycle || (!improved && round > 0) {
            break;
        }
        control.check()?;
    }
    Ok(joined)
}

struct Forest {
    /// Each cube after its parent, with the face between them.
    order: Vec<(usize, usize)>,
    /// The faces that may change: the forest's, and those with one cube.
    free: Vec<bool>,
    cut_a_cycle: bool,
}

impl Forest {
    /// Each round takes the faces in another order.
    fn spanning(group: &Group, fixed: &[bool], round: usize) -> Self {
        let (trees, mut free, mut cut_a_cycle) =
            (UnionFind::new(group.cubes.len()), vec![false; fixed.len()], false);
        let turn = |face: usize| {
            (face as u32).wrapping_mul(0x9e37_79b9_u32.wrapping_mul(2 * round as u32 + 1)) >> 30
        };
        for face in (0..4).flat_map(|pass| {
            (0..fixed.len()).filter(move |&face| !fixed[face] && turn(face) == pass)
        }) {
            let [a, b] = group.faces[face].cubes;
            free[face] = a == b || trees.merge(a, b);
            cut_a_cycle |= !free[face];
        }
        let mut order = Vec::with_capacity(group.cubes.len());
        for root in (0..group.cubes.len()).filter(|&cube| trees.root(cube as u32) == cube as u32) {
            let mut next = order.len();
            order.push((root, ROOT));
            while let Some(&(cube, parent)) = order.get(next) {
                for (_, face) in
                    group.cubes[cube].faces().filter(|&(_, face)| free[face] && face != parent)
                {
                    let beyond =
                        group.faces[face].cubes.into_iter().find(|&other| other as usize != cube);
                    order.extend(beyond.map(|child| (child as usize, face)));
                }
                next += 1;
            }
        }
        Self { order, free, cut_a_cycle }
    }

    /// Returns whether any face changed. Of equal choices, it keeps the one it has.
    fn solve(
        &self,
        group: &Group,
        cost: impl Fn(&Cube, Faces) -> i32,
        joined: &mut [bool],
    ) -> bool {
        // For each face and each way to join it, the least cost of all that hangs from it.
        let mut below = vec![[0_i64; 2]; joined.len()];
        let mut best = vec![[Faces::default(); 2]; group.cubes.len()];
        for &(index, parent) in self.order.iter().rev() {
            let cube = &group.cubes[index];
            let (current, free) = (cube.joined(joined), cube.joined(&self.free));
            let mut least = [i64::MAX; 2];
            for flips in free.subsets() {
                let choice = Faces(current.0 ^ flips.0);
                let (mut total, mut way) = (i64::from(cost(cube, choice)), 0);
                for (face, number) in cube.faces() {
                    let inside = usize::from(choice.contains(face));
                    if number == parent { way = inside } else { total += below[number][inside] }
                }
                if total < least[way] {
                    (least[way], best[index][way]) = (total, choice);
                }
            }
            if parent != ROOT {
                below[parent] = least;
            }
        }
        let mut changed = false;
        for &(index, parent) in &self.order {
            let choice = best[index][usize::from(parent != ROOT && joined[parent])];
            for (face, number) in group.cubes[index].faces() {
                changed |=
                    std::mem::replace(&mut joined[number], choice.contains(face)) != joined[number];
            }
        }
        changed
    }
}
