//! The `csg` source, and its certificate.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::journal::{Journal, Stage};
use super::report::SourceReport;
use super::stages::Surface;
use crate::error::{Error, Kind, Result};
use crate::expr;
use crate::extract::certified::{self, Extraction};
use crate::math::Aabb;
use crate::mesh::least_tolerance;
use crate::trim::Carrier;
use crate::warning::Warning;

/// As a share of the diagonal of the bounds.
const DEFAULT_TOLERANCE: f64 = 1.0 / 500.0;

/// The surface of a solid that an expression describes, with a proof of its topology.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct CsgSource {
    #[serde(rename = "type")]
    #[schema(inline)]
    kind: CsgKind,
    #[schema(example = "difference(box(2, 2, 2), sphere(1.3))")]
    pub(super) expression: String,
    /// The largest distance to the true surface, both ways. By default 1/500 of the bounds' diagonal.
    #[serde(skip_serializing_if = "Option::is_none")]
    tolerance: Option<f64>,
    /// The lowest corner and the highest of a box that the solid is clipped to. A solid that no
    /// primitive confines needs it.
    #[serde(skip_serializing_if = "Option::is_none")]
    bounds: Option<[[f64; 3]; 2]>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum CsgKind {
    Csg,
}

/// What an expression came to, and which defaults were taken.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub(super) struct CsgReport {
    #[serde(rename = "type")]
    #[schema(inline)]
    kind: CsgKind,
    /// The box that was searched.
    pub(super) bounds: [[f64; 3]; 2],
    pub(super) tolerance: f64,
    /// The distinct planes and curved surfaces. Flush faces count once.
    surfaces: usize,
    /// How many cells were examined.
    cells: usize,
}

/// What is proven of the mesh of a CSG solid.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub(super) struct Certificate {
    /// The mesh has the shells and the genus of the true solid.
    pub(super) certified: bool,
    /// The lowest and highest corner of each box in which the topology is not proven.
    uncertain_regions: Vec<[[f64; 3]; 2]>,
    /// No point of the mesh or of the true surface is further than this from the other. Null
    /// unless certified.
    hausdorff_bound: Option<f64>,
}

impl Certificate {
    /// For a mesh that is no longer the one that was proven.
    pub(super) fn revoke(&mut self) {
        (self.certified, self.hausdorff_bound) = (false, None);
    }

    pub(super) fn widen(&mut self, by: f64) {
        self.hausdorff_bound = self.hausdorff_bound.map(|bound| bound + by);
    }
}

impl CsgSource {
    pub(super) fn validate(&self) -> Result<()> {
        if self.tolerance.is_some_and(|distance| distance <= 0.0) {
            return Err(Error::invalid_job("source.tolerance", "this must be above 0"));
        }
        if self.bounds.is_some_and(|[low, high]| (0..3).any(|axis| low[axis] >= high[axis])) {
            let message =
                "these are the lowest corner and the highest, and must rise along each axis";
            return Err(Error::invalid_job("source.bounds", message));
        }
        expr::check(&self.expression)
    }

    pub(super) fn clip(&self) -> Option<Aabb> {
        self.bounds.map(|corners| Aabb::around(corners.map(Into::into)))
    }

    pub(super) fn surface(&self, journal: &mut Journal) -> Result<Surface> {
        let control = journal.control;
        journal.begin(Stage::Read)?;
        let scene = expr::compile(&self.expression, self.clip(), control)?;
        let Aabb { min, max } = scene.world_bounds;
        let tolerance = self.tolerance.unwrap_or(DEFAULT_TOLERANCE * (max - min).norm());
        let least = least_tolerance(scene.world_bounds);
        if tolerance < least {
            let message =
                format!("for bounds of this size and place, the least tolerance is {least:.1e}");
            return Err(Kind::TooLarge.error(message).at("source.tolerance"));
        }

        journal.begin(Stage::Extract)?;
        let Extraction { mesh, facets, uncertain, distance, flaws, cells } =
            certified::extract(&scene, tolerance, certified::MAX_CELLS, control)?;
        let near = uncertain.first().map(|region| format!("{:.6?}", region.centre().as_slice()));
        if mesh.triangles().is_empty() {
            let bounds = scene.world_bounds.corners();
            let doubt = near.map(|near| format!(", unless near {near} it is too small to resolve"));
            let message = format!(
                "the surface is empty: nothing within {bounds:?} is solid and thicker than 3e-10 \
                 of these bounds{}",
                doubt.unwrap_or_default()
            );
            return Err(Kind::EmptySurface.error(message));
        }
        if let Some(near) = near {
            let message = format!(
                "the topology is not proven near {near}, where surfaces touch or a formula is not \
                 smooth; `certificate.uncertain_regions` has all such places"
            );
            journal.warnings.push(Warning::new("not_certified", message));
        }
        if flaws > 0 {
            let message =
                format!("even in doubles, about {flaws} triangles are flat or cross others");
            journal.warnings.push(Warning::new("precision_loss", message));
        }
        let certified = uncertain.is_empty() && flaws == 0;
        let certificate = Certificate {
            certified,
            uncertain_regions: uncertain.iter().map(Aabb::corners).collect(),
            hausdorff_bound: certified.then_some(distance),
        };
        let (bounds, surfaces) = (scene.world_bounds.corners(), scene.surfaces.len());
        let source =
            SourceReport::Csg(CsgReport { kind: self.kind, bounds, tolerance, surfaces, cells });
        let carrier = Carrier::Solid { scene, facets, tolerance };
        Ok(Surface { certificate: Some(certificate), carrier, ..Surface::new(mesh, source) })
    }
}
