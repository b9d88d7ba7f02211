//! Removes shells from a volume, by flipping the samples that they enclose.

use foldhash::HashSet;

use super::Work;
use crate::control::List;
use crate::error::Result;
use crate::extract::grid::{Lattice, Node};
use crate::mesh::{Mesh, Survey};
use crate::topology::{Edit, Goal};

impl Work<'_> {
    /// Islands go first, and then the cavities that are left. Flipping can loosen a sample that
    /// hung on by the interpolant alone, so each is repeated until nothing is left to do.
    pub(super) fn remove_shells(&mut self, goal: &Goal) -> Result<Vec<Edit>> {
        let (mut edits, control) = (Vec::new(), self.control);
        loop {
            let lattice = self.lattice()?;
            let mesh = self.quietly(|| lattice.mesh(control))?;
            let survey = self.quietly(|| Survey::of(&mesh, control))?;
            let unwanted = goal.unwanted_shells(&survey)?;
            if !unwanted.contains(&true) {
                return Ok(edits);
            }
            let regions = lattice.regions(control)?;
            let sides = Vec::from_iter(
                sides_of_shells(&lattice, &mesh, &survey)
                    .map(|pair| pair.map(|node| regions.at(node))),
            );
            let shells = || survey.shells.iter().zip(&sides).zip(&unwanted);
            // An open shell that bounds a wanted solid cannot go without it.
            let wanted =
                HashSet::from_iter(shells().filter(|each| !each.1).map(|((_, sides), _)| sides[0]));
            let is_cavity =
                |shell: &crate::mesh::Shell| shell.boundary_loops == 0 && shell.volume < 0.0;
            let doomed = |cavities: bool| {
                let doomed = shells().filter(|&((shell, sides), &is_unwanted)| {
                    is_unwanted
                        && is_cavity(shell) == cavities
                        && (cavities || !wanted.contains(&sides[0]))
                });
                Vec::from_iter(doomed.map(|((shell, sides), _)| {
                    (sides[usize::from(cavities)], Edit::of_shell(shell, cavities))
                }))
            };
            let mut doomed = Some(doomed(false))
                .filter(|islands| !islands.is_empty())
                .unwrap_or_else(|| doomed(true));
            if doomed.is_empty() {
                return Ok(edits);
            }

            doomed.sort_by_key(|each| each.0);
            let mut runs = List::new(&control.budget, "removing shells");
            for (region, start, length) in regions.runs() {
                let first = doomed.partition_point(|each| each.0 < region);
                if let Some((_, edit)) = doomed.get_mut(first).filter(|each| each.0 == region) {
                    *edit.voxels.get_or_insert(0) += length;
                    runs.push((start, length))?;
                }
            }
            edits.extend(doomed.into_iter().map(|(_, edit)| edit));
            drop(regions);
            drop(lattice);
            for &([x, y, z], length) in runs.iter() {
                self.flip((x..x + length).map(|x| [x, y, z]))?;
            }
        }
    }
}

/// For each shell, a node just inside the solid and one just outside: the ends of the edge that
/// its first vertex is on.
fn sides_of_shells(
    lattice: &Lattice,
    mesh: &Mesh,
    survey: &Survey,
) -> impl Iterator<Item = [Node; 2]> {
    let (to_nodes, mut seen) = (lattice.node_placement().inverse(), 0);
    let firsts = (0..mesh.vertex_count() as u32).filter(move |&vertex| {
        let is_first = survey.shell_of(vertex) == seen;
        seen += usize::from(is_first);
        is_first
    });
    firsts.map(move |vertex| {
        let place = to_nodes.apply(mesh.point(vertex));
        let axis = place.map(|along| along - along.round()).iamax();
        let mut ends = [place.map(|along| along.round() as usize).into(); 2];
        let [low, high]: &mut [Node; 2] = &mut ends;
        (low[axis], high[axis]) = (place[axis] as usize, place[axis] as usize + 1);
        if lattice.is_inside(ends[1]) { [ends[1], ends[0]] } else { ends }
    })
}
