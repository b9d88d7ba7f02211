//! Finds the best faces for one group. A choice is a `bool` for each face: whether the inside
//! corners meet across it.

use super::graph::{Cube, Group, Link};
use super::{Goal, descent, greedy};
use crate::control::Control;
use crate::error::Result;
use crate::extract::grid::cube::Faces;
use crate::extract::grid::patch::Patch;

/// A group with no more faces than this is solved by trying every choice.
const EXACT_FACES: usize = 10;
const GOALS: [Goal; 4] = [Goal::MinTriangles, Goal::MaxGenus, Goal::MaxShells, Goal::MinShells];

/// Visits each cube with its patch.
pub(super) fn solve(
    group: &Group,
    goal: Goal,
    control: &Control,
    visit: impl FnMut(&Cube, &'static Patch),
) -> Result<()> {
    let mut judge = Judge::new(group);
    let joined = if group.faces.is_empty() { Vec::new() } else { best(&mut judge, goal, control)? };
    judge.cost(goal, &joined, visit);
    Ok(())
}

fn best(judge: &mut Judge, goal: Goal, control: &Control) -> Result<Vec<bool>> {
    let group = judge.group;
    let count = group.faces.len();
    let interpolated: Vec<bool> = group.faces.iter().map(|face| face.interpolated).collect();
    // Where nothing can change the shells, every measure is a sum over cubes.
    let is_local = || group.links().all(|(_, [a, b])| a == b);
    if count > 2 && is_local() && descent::is_forest(group) {
        return descent::descend(
            group,
            |cube, joined| local_cost(goal, cube, joined),
            interpolated,
            &vec![false; count],
            control,
        );
    }
    if count <= EXACT_FACES {
        // Counting from the interpolant's choice keeps it where nothing is better.
        let mut joined = interpolated;
        let choose = |flips: u32, joined: &mut [bool]| {
            (0..count)
                .for_each(|n| joined[n] = group.faces[n].interpolated != (flips >> n & 1 == 1))
        };
        let flips = (0..1 << count).min_by_key(|&flips| {
            choose(flips, &mut joined);
            judge.cost(goal, &joined, |_, _| ())
        });
        choose(flips.unwrap_or(0), &mut joined);
        return Ok(joined);
    }

    // All four strategies choose from the same candidates, so none can lose to another.
    let mut candidates = vec![interpolated, vec![true; count], vec![false; count]];
    for aim in GOALS {
        let start = judge.cheapest(aim, &candidates[..3]).to_vec();
        let (start, fixed) = match aim {
            Goal::MinTriangles | Goal::MaxGenus => (start, vec![false; count]),
            Goal::MaxShells => greedy::most_shells(group, start),
            Goal::MinShells => greedy::fewest_shells(group, start),
        };
        candidates.push(descent::descend(
            group,
            |cube, joined| local_cost(aim, cube, joined),
            start,
            &fixed,
            control,
        )?);
    }
    Ok(judge.cheapest(goal, &candidates).to_vec())
}

/// The part of a goal's cost that one cube decides.
fn local_cost(goal: Goal, cube: &Cube, joined: Faces) -> i32 {
    let layout = cube.layout(joined);
    match goal {
        Goal::MinTriangles => layout.discs.triangles.len() as i32,
        Goal::MaxGenus => layout.loops as i32 - 2 * i32::from(cube.tunnel_for(joined).is_some()),
        Goal::MaxShells | Goal::MinShells => -(layout.loops as i32),
    }
}

/// Measures choices. Its union-find is a plain one that is cheap to reset.
struct Judge<'a> {
    group: &'a Group,
    parents: Vec<u32>,
}

impl<'a> Judge<'a> {
    fn new(group: &'a Group) -> Self {
        Self { group, parents: vec![0; group.regions] }
    }

    fn cheapest<'b>(&mut self, goal: Goal, candidates: &'b [Vec<bool>]) -> &'b [bool] {
        candidates
            .iter()
            .min_by_key(|joined| self.cost(goal, joined, |_, _| ()))
            .map_or(&[], Vec::as_slice)
    }

    /// Lower is better. Given the faces, the best tunnels follow: the paper's criteria a, b and d.
    fn cost(
        &mut self,
        goal: Goal,
        joined: &[bool],
        mut visit: impl FnMut(&Cube, &'static Patch),
    ) -> [i64; 2] {
        let group = self.group;
        self.parents.iter_mut().zip(0..).for_each(|(parent, region)| *parent = region);
        // Each of these lacks a constant that no choice changes.
        let (mut shells, mut boundary_loops, mut euler, mut triangles) = (0, 0, 0, 0);
        for (face, &inside) in group.faces.iter().zip(joined) {
            shells -= i64::from(self.merge(face.links[usize::from(inside)]));
            if let Some(links) = face.rim_links {
                boundary_loops -= i64::from(self.merge(links[usize::from(inside)]));
            }
        }
        for cube in &group.cubes {
            let joined = cube.joined(joined);
            let layout = cube.layout(joined);
            let mut patch = &layout.discs;
            euler += layout.loops as i64;
            if let (Goal::MaxGenus | Goal::MinShells, Some((tunnel, link))) =
                (goal, cube.tunnel_for(joined))
            {
                let merged = self.merge(link);
                if merged || goal == Goal::MaxGenus {
                    (patch, euler, shells) = (&tunnel.patch, euler - 2, shells - i64::from(merged));
                }
            }
            triangles += patch.triangles.len() as i64;
            visit(cube, patch);
        }
        let twice_genus = 2 * shells - euler - boundary_loops;
        match goal {
            Goal::MinTriangles => [triangles, shells],
            Goal::MaxGenus => [-twice_genus, shells],
            Goal::MaxShells => [-shells, twice_genus],
            Goal::MinShells => [shells, twice_genus],
        }
    }

    fn merge(&mut self, link: Link) -> bool {
        let [a, b] = link.map(|mut region| {
            while self.parents[region as usize] != region {
                self.parents[region as usize] =
                    self.parents[self.parents[region as usize] as usize];
                region = self.parents[region as usize];
            }
            region
        });
        self.parents[a.max(b) as usize] = a.min(b);
        a != b
    }
}
