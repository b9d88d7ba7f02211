//! Tells the user what becomes of a mesh with doubles in the formats that have none.

use super::journal::Journal;
use super::stages::Surface;
use crate::error::{Kind, Result};
use crate::extract::grid::Rounding;
use crate::formats::MeshFormat;
use crate::math::triangle::is_degenerate;
use crate::mesh::{Survey, corners, count_self_intersections, round_and_weld, with_points};
use crate::warning::Warning;

/// The coarsest rounding among the formats.
pub(super) fn needed_by(formats: &[MeshFormat]) -> Rounding {
    let of = |format: &MeshFormat| match format {
        MeshFormat::Stl => Rounding::InPlace,
        MeshFormat::Glb => Rounding::AboutCentre,
        _ => Rounding::None,
    };
    formats.iter().map(of).max().unwrap_or(Rounding::None)
}

/// If STL is the only format, the mesh becomes what the STL will hold, so that the report
/// describes that file.
pub(super) fn account_for(
    surface: &mut Surface,
    formats: &[MeshFormat],
    journal: &mut Journal,
) -> Result<()> {
    const ADVICE: &str = "use PLY, or move the mesh nearer to zero";
    if !surface.mesh.has_doubles() {
        return Ok(());
    }
    journal.warnings.push(Warning::new(
        "double_precision",
        "float32 is too coarse for this mesh: PLY, OBJ, OFF and 3MF get doubles, GLB gets a \
         translated node, and STL is rounded",
    ));
    if !formats.contains(&MeshFormat::Stl) {
        if !surface.survives_rounding && formats.contains(&MeshFormat::Glb) {
            let message = "float32 may merge or cross triangles in the GLB; PLY keeps them apart";
            journal.warnings.push(Warning::new("precision_loss", message));
        }
        return Ok(());
    }

    let control = journal.control;
    let (rounded, mut is_damaged) = (round_and_weld(&surface.mesh, control)?, false);
    if !surface.survives_rounding {
        let merged = surface.mesh.vertex_count() - rounded.vertex_count();
        let flat = with_points!(rounded, points => {
            rounded.triangles().iter().filter(|&&each| is_degenerate(&corners(points, each))).count()
        });
        let flat = flat + surface.mesh.triangles().len() - rounded.triangles().len();
        let crossing = count_self_intersections(&rounded, control)?;
        is_damaged = merged + flat > 0 || crossing > 0;
        if is_damaged {
            let still = if Survey::of(&rounded, control)?.manifold {
                "a manifold"
            } else {
                "not a manifold"
            };
            let message = format!(
                "in the STL, float32 merges {merged} vertices, flattens {flat} triangles and makes \
                 {crossing} pairs cross, and what is left is {still}; {ADVICE}"
            );
            journal.warnings.push(Warning::new("precision_loss", message));
        }
    }
    if formats == [MeshFormat::Stl] {
        if rounded.triangles().is_empty() {
            let message =
                format!("the surface is empty once rounded to the float32 of STL; {ADVICE}");
            return Err(Kind::EmptySurface.error(message));
        }
        let reach = rounded.vertices().flatten().fold(0.0, |most, along| along.abs().max(most));
        match &mut surface.certificate {
            Some(certificate) if is_damaged => certificate.revoke(),
            Some(certificate) => certificate.widen(reach * f64::from(f32::EPSILON)),
            None => {}
        }
        (surface.mesh, surface.colours) = (rounded, None);
    }
    Ok(())
}
