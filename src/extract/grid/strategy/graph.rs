//! The X-face graph: ambiguous cubes, linked by the ambiguous faces that they share. It is cut
//! into groups whose choices have no bearing on each other.

use foldhash::HashMap;
use rayon::prelude::*;

use super::rim::Rim;
use crate::control::Control;
use crate::error::Result;
use crate::extract::grid::cells::Special;
use crate::extract::grid::cube::{Corner, Corners, Face, Faces};
use crate::extract::grid::field::Field;
use crate::extract::grid::layout::{Layout, Tunnel};
use crate::extract::grid::mask::Mask;
use crate::extract::grid::regions::Regions;
use crate::extract::grid::rule;
use crate::math::UnionFind;

/// For the cube, up to three faces, their copies in a group, and a search's arrays.
pub(super) const BYTES_PER_CUBE: usize = 2 * (size_of::<Cube>() + 3 * size_of::<XFace>()) + 128;

const CUBES_PER_TASK: usize = 512;

/// Two regions that a choice would join.
pub(super) type Link = [u32; 2];

#[derive(Clone)]
pub(super) struct Cube {
    /// Its place among the ambiguous cells.
    pub(super) cell: usize,
    pub(super) pattern: Corners,
    pub(super) ambiguous: Faces,
    /// For each ambiguous face, its number.
    faces: [u32; 6],
    /// The tunnel that may open, and the joined faces that it needs.
    pub(super) tunnel: Option<(Faces, &'static Tunnel, Link)>,
}

#[derive(Clone)]
pub(super) struct XFace {
    /// The same twice at an open border.
    pub(super) cubes: [u32; 2],
    /// What is joined if the outside corners meet, and if the inside ones do.
    pub(super) links: [Link; 2],
    /// The same among the regions of an open border.
    pub(super) rim_links: Option<[Link; 2]>,
    /// Whether the interpolant joins the inside corners.
    pub(super) interpolated: bool,
}

pub(super) struct Group {
    pub(super) cubes: Vec<Cube>,
    pub(super) faces: Vec<XFace>,
    pub(super) regions: usize,
}

impl Cube {
    pub(super) fn faces(&self) -> impl Iterator<Item = (Face, usize)> + Clone {
        self.ambiguous.iter().map(|face| (face, self.faces[usize::from(face.0)] as usize))
    }

    /// Its faces across which the inside corners meet.
    pub(super) fn joined(&self, joined: &[bool]) -> Faces {
        Faces(self.faces().fold(0, |set, (face, index)| set | u8::from(joined[index]) << face.0))
    }

    pub(super) fn layout(&self, joined: Faces) -> &'static Layout {
        Layout::of(self.pattern, joined)
    }

    pub(super) fn tunnel_for(&self, joined: Faces) -> Option<(&'static Tunnel, Link)> {
        self.tunnel.filter(|tunnel| tunnel.0 == joined).map(|(_, tunnel, link)| (tunnel, link))
    }
}

impl Group {
    /// Each pair of regions that some choice joins, with a cube at that place.
    pub(super) fn links(&self) -> impl Iterator<Item = (usize, Link)> {
        let of_faces = self.faces.iter().flat_map(|face| {
            let links = face.links.into_iter().chain(face.rim_links.into_iter().flatten());
            links.map(|link| (face.cubes[0] as usize, link))
        });
        of_faces
            .chain(self.cubes.iter().enumerate().filter_map(|(n, cube)| Some((n, cube.tunnel?.2))))
    }

    fn renumber_regions(&mut self, mut number: impl FnMut(u32) -> u32) {
        let of_faces = self
            .faces
            .iter_mut()
            .flat_map(|face| face.links.iter_mut().chain(face.rim_links.iter_mut().flatten()));
        let of_cubes = self.cubes.iter_mut().filter_map(|cube| Some(&mut cube.tunnel.as_mut()?.2));
        of_faces.chain(of_cubes).flatten().for_each(|region| *region = number(*region));
    }
}

pub(super) fn independent_groups(
    cells: &[&mut Special],
    field: &Field,
    mask: &Mask,
    control: &Control,
) -> Result<Vec<Group>> {
    let whole = whole_graph(cells, field, mask, control)?;
    control.check()?;

    // Two choices bear on each other through a cube, or through a cycle of regions. A region that
    // is all they share makes no cycle, so the busiest one on each side need not tie its choices.
    let mut degrees = vec![[0_u32; 2]; whole.regions];
    for (side, link) in whole.faces.iter().flat_map(|face| face.links.iter().enumerate()) {
        link.iter().for_each(|&region| degrees[region as usize][side] += 1);
    }
    for (_, tunnel, link) in whole.cubes.iter().filter_map(|cube| cube.tunnel) {
        link.iter().for_each(|&region| degrees[region as usize][usize::from(tunnel.inside)] += 1);
    }
    let hubs = [0, 1].map(|side| {
        (0..whole.regions).filter(|&n| degrees[n][side] > 0).max_by_key(|&n| degrees[n][side])
    });
    let tied = UnionFind::new(whole.cubes.len() + whole.regions);
    for face in &whole.faces {
        tied.merge(face.cubes[0], face.cubes[1]);
    }
    for (cube, link) in whole.links().filter(|(_, [a, b])| a != b) {
        for region in link
            .map(|region| region as usize)
            .into_iter()
            .filter(|&region| !hubs.contains(&Some(region)))
        {
            tied.merge(cube as u32, (whole.cubes.len() + region) as u32);
        }
    }
    Ok(split(whole, &tied.into_labels().0))
}

fn whole_graph(
    cells: &[&mut Special],
    field: &Field,
    mask: &Mask,
    control: &Control,
) -> Result<Group> {
    let regions = Regions::of(mask, control)?;
    let is_outer = |cell: &Special, face: Face| field.is_outer(cell.place(), face);
    let has_rim = cells.iter().any(|cell| cell.faces.iter().any(|face| is_outer(cell, face)));
    let rim = has_rim.then(|| Rim::of(mask, control)).transpose()?;

    // A face belongs to the cube before it, or to its only one.
    let owned = |cell: &Special| -> Faces {
        cell.faces.iter().filter(|&face| face.is_high() || is_outer(cell, face)).collect()
    };
    let mut count = 0;
    let first_face: Vec<u32> = cells
        .iter()
        .map(|cell| {
            count += owned(cell).0.count_ones();
            count - owned(cell).0.count_ones()
        })
        .collect();
    let order = |place: [usize; 3]| {
        let [x, y, z] = field.storage.triple(place).map(|at| at as u64);
        z << 42 | y << 21 | x
    };
    let orders: Vec<u64> = cells.iter().map(|cell| order(cell.place())).collect();
    let beside = |cell: &Special, face: Face| {
        let (mut place, axis) = (cell.place(), field.storage.axis(face.axis()));
        place[axis] = if face.is_high() { place[axis] + 1 } else { place[axis] - 1 };
        let wanted = order(place);
        orders.partition_point(|&other| other < wanted)
    };
    let number = |owner: usize, face: Face| {
        first_face[owner] + (owned(cells[owner]).0 & ((1 << face.0) - 1)).count_ones()
    };

    let build = |index: usize, cell: &Special, faces: &mut Vec<XFace>| {
        let node = |corner: Corner| field.node(cell.place(), corner);
        let (interpolated, found) = rule::interpolated(cell, field);
        let offered = if cell.faces == Faces::default() {
            Layout::of(cell.pattern, cell.faces).tunnels.first()
        } else {
            found
        };
        let tunnel = offered.map(|tunnel| {
            (interpolated, tunnel, tunnel.ends.map(|end| regions.at(node(end.first()))))
        });
        let mut cube = Cube {
            cell: index,
            pattern: cell.pattern,
            ambiguous: cell.faces,
            faces: [0; 6],
            tunnel,
        };
        for face in cell.faces.iter() {
            let outer = is_outer(cell, face);
            let other = if outer { index } else { beside(cell, face) };
            if !face.is_high() && !outer {
                cube.faces[usize::from(face.0)] = number(other, face.opposite());
                continue;
            }
            cube.faces[usize::from(face.0)] = number(index, face);
            let [a, b, c, d] = face.corners();
            let diagonals =
                if cell.pattern.contains(a) { [[b, d], [a, c]] } else { [[a, c], [b, d]] };
            let links = |region: &dyn Fn([usize; 3]) -> u32| {
                diagonals.map(|ends| ends.map(|end| region(node(end))))
            };
            faces.push(XFace {
                cubes: [index as u32, other as u32],
                links: links(&|node| regions.at(node)),
                rim_links: rim
                    .as_ref()
                    .filter(|_| outer)
                    .map(|rim| links(&|node| regions.bound + rim.at(node))),
                interpolated: interpolated.contains(face),
            });
        }
        cube
    };
    let runs = cells.par_chunks(CUBES_PER_TASK).enumerate().map(|(run, cells)| {
        let mut faces = Vec::with_capacity(cells.len());
        let cubes = Vec::from_iter(
            (run * CUBES_PER_TASK..).zip(cells).map(|(index, cell)| build(index, cell, &mut faces)),
        );
        control.check().map(|()| (cubes, faces))
    });
    let (cubes, faces): (Vec<Vec<Cube>>, Vec<Vec<XFace>>) = runs.collect::<Result<_>>()?;
    let mut whole = Group { cubes: cubes.concat(), faces: faces.concat(), regions: 0 };
    number_regions_from_zero(&mut whole, &mut HashMap::default());
    Ok(whole)
}

fn number_regions_from_zero(group: &mut Group, numbers: &mut HashMap<u32, u32>) {
    numbers.clear();
    group.renumber_regions(|region| {
        let next = numbers.len() as u32;
        *numbers.entry(region).or_insert(next)
    });
    group.regions = numbers.len();
}

/// The groups are numbered in the order of their first cubes.
fn split(whole: Group, group_of: &[u32]) -> Vec<Group> {
    let count = group_of[..whole.cubes.len()].iter().max().map_or(0, |&last| last as usize + 1);
    let mut sizes = vec![[0; 2]; count];
    group_of[..whole.cubes.len()].iter().for_each(|&group| sizes[group as usize][0] += 1);
    whole.faces.iter().for_each(|face| sizes[group_of[face.cubes[0] as usize] as usize][1] += 1);
    let empty = |[cubes, faces]: [usize; 2]| Group {
        cubes: Vec::with_capacity(cubes),
        faces: Vec::with_capacity(faces),
        regions: 0,
    };
    let mut groups: Vec<Group> = sizes.into_iter().map(empty).collect();
    let mut new_cube = Vec::with_capacity(whole.cubes.len());
    for (cube, &group) in whole.cubes.into_iter().zip(group_of) {
        new_cube.push(groups[group as usize].cubes.len() as u32);
        groups[group as usize].cubes.push(cube);
    }
    let mut new_face = Vec::with_capacity(whole.faces.len());
    for face in whole.faces {
        let faces = &mut groups[group_of[face.cubes[0] as usize] as usize].faces;
        new_face.push(faces.len() as u32);
        faces.push(XFace { cubes: face.cubes.map(|cube| new_cube[cube as usize]), ..face });
    }
    groups.par_iter_mut().for_each_init(HashMap::default, |numbers, group| {
        for cube in &mut group.cubes {
            for slot in cube.ambiguous.iter().map(|face| usize::from(face.0)) {
                cube.faces[slot] = new_face[cube.faces[slot] as usize];
            }
        }
        number_regions_from_zero(group, numbers);
    });
    groups
}
