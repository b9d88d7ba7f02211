//! Skinned meshes. glTF places them by their joints alone, and ignores the transforms of the nodes
//! that hold them.

use std::collections::BTreeMap;

use super::accessor::{Data, item};
use super::document::Skin;
use super::read::transform;
use crate::control::List;
use crate::error::{Error, Result};
use crate::formats::mesh::assembly::{Assembly, Transform};

const PURPOSE: &str = "reading the mesh";
/// Joints whose matrices differ by less than this share move as one. It allows for float32 along a
/// chain of joints, and is far below any pose.
const SAME_MATRIX: f64 = 1e-3;

/// Adds each skinned mesh below `roots` to the assembly's open node, which is the scene.
pub(super) fn add_meshes(roots: &[usize], data: &Data, assembly: &mut Assembly) -> Result<()> {
    let document = data.document;
    if document.nodes.iter().all(|node| node.skin.is_none()) {
        return Ok(());
    }
    let (in_scene, mut placements) = (global_transforms(roots, data)?, BTreeMap::new());
    for (node, _) in document.nodes.iter().zip(in_scene.iter()).filter(|pair| pair.1.is_some()) {
        let (Some(mesh), Some(skin)) = (node.mesh, node.skin) else { continue };
        item(&document.meshes, mesh, "mesh")?;
        let placement = match placements.get(&skin) {
            Some(&known) => known,
            None => bind_pose(item(&document.skins, skin, "skin")?, &in_scene, data)?,
        };
        placements.insert(skin, placement);
        assembly.add_child(mesh, placement)?;
    }
    Ok(())
}

/// For each node, its transform to the scene; `None` if it is not in the scene.
fn global_transforms(roots: &[usize], data: &Data) -> Result<List<Option<Transform>>> {
    let (nodes, budget) = (&data.document.nodes, &data.control.budget);
    let mut global = List::filled(None, nodes.len(), budget, PURPOSE)?;
    let mut waiting = List::new(budget, PURPOSE);
    roots.iter().try_for_each(|&root| waiting.push((root, Transform::identity())))?;
    while let Some(&(index, above)) = waiting.last() {
        data.control.check()?;
        waiting.truncate(waiting.len() - 1);
        let node = item(nodes, index, "node")?;
        if global[index].is_none() {
            let own = *global[index].insert(above * transform(node));
            node.children.iter().try_for_each(|&child| waiting.push((child, own)))?;
        }
    }
    Ok(global)
}

/// Where the mesh lies in its bind pose. If all joints move it alike, that motion is part of its
/// place: exporters keep the up axis and the scale of quantized positions there. If the skeleton
/// is posed, the positions are taken as they are stored.
fn bind_pose(skin: &Skin, global: &[Option<Transform>], data: &Data) -> Result<Transform> {
    let inverses = skin.inverse_bind_matrices.map(|each| data.numbers::<16>(each)).transpose()?;
    if inverses.as_ref().is_some_and(|inverses| inverses.len() < skin.joints.len()) {
        return Err(Error::invalid_file("a skin has fewer inverse bind matrices than joints"));
    }
    let mut common = None;
    for (place, &joint) in skin.joints.iter().enumerate() {
        let Some(joint) = item(global, joint, "node")? else { return Ok(Transform::identity()) };
        let own = match &inverses {
            Some(inverses) => joint * Transform::from_column_slice(&inverses[place]),
            None => *joint,
        };
        let first = *common.get_or_insert(own);
        let scale = first.fixed_view::<3, 3>(0, 0).norm();
        let reach = joint.column(3).xyz().norm() + first.column(3).xyz().norm() + scale;
        let difference = own - first;
        if difference.fixed_view::<3, 3>(0, 0).norm() > SAME_MATRIX * scale
            || difference.column(3).norm() > SAME_MATRIX * reach
        {
            return Ok(Transform::identity());
        }
    }
    Ok(common.unwrap_or_else(Transform::identity))
}
