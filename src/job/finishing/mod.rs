//! The stages that change a mesh and keep its topology: `smooth`, and `simplify` or `remesh`.

mod remesh;
mod simplify;
mod smooth;

use serde::Serialize;
use utoipa::ToSchema;

pub(crate) use remesh::RemeshStage;
pub(crate) use simplify::SimplifyStage;
pub(crate) use smooth::SmoothStage;

use super::Job;
use super::journal::{Journal, Stage};
use super::stages::Surface;
use crate::error::Result;
use crate::finish::{Original, Sharpness, Texture};
use crate::mesh::{Mesh, Survey};
use crate::topology::{Sweep, require_manifold};
use crate::trim::Carrier;

const AN_ANGLE: &str = "this is an angle in degrees, above 0 and at most 180";
const CREASE_ANGLE: f64 = 30.0;
/// As a share of its diagonal: what is larger than this is never taken for a mesh's noise.
const MOST_GRAIN: f64 = 1.0 / 100.0;

/// What these stages did.
#[derive(Clone, Debug, Default, Serialize, ToSchema)]
pub(super) struct Finishing {
    /// With a `smooth` stage.
    #[serde(skip_serializing_if = "Option::is_none")]
    smooth: Option<smooth::SmoothReport>,
    /// With a `simplify` stage.
    #[serde(skip_serializing_if = "Option::is_none")]
    simplify: Option<simplify::SimplifyReport>,
    /// With a `remesh` stage.
    #[serde(skip_serializing_if = "Option::is_none")]
    remesh: Option<remesh::RemeshReport>,
}

/// What a stage starts from.
struct Input<'a> {
    original: &'a Original<'a>,
    survey: &'a Survey,
    mesh: &'a Mesh,
    texture: Texture,
}

/// What a stage made.
struct Output<R> {
    mesh: Mesh,
    /// How far it is from the input, both ways.
    distance: f64,
    levels: Vec<Mesh>,
    report: R,
}

impl Input<'_> {
    fn diagonal(&self) -> f64 {
        let bounds = self.survey.total().bounds;
        bounds.diagonal()
    }

    /// Where the source does not tell, noise is what is finer than the stage's own scale.
    fn sharpness(&self, degrees: Option<f64>, scale: f64) -> Sharpness {
        let grain = match self.texture {
            Texture::Voxels(spacing) => spacing.into_iter().fold(0.0, f64::max),
            Texture::Exact | Texture::Unknown => scale.min(MOST_GRAIN * self.diagonal()),
        };
        Sharpness {
            angle: degrees.unwrap_or(CREASE_ANGLE).to_radians(),
            grain,
            texture: self.texture,
        }
    }
}

fn is_no_angle(degrees: Option<f64>) -> bool {
    degrees.is_some_and(|degrees| degrees <= 0.0 || degrees > 180.0)
}

pub(super) fn apply(surface: &mut Surface, job: &Job, journal: &mut Journal) -> Result<Finishing> {
    let texture = match &surface.sweep {
        Sweep::Height(placement) => Texture::Voxels(placement.spacing()),
        Sweep::Geodesic if surface.certificate.is_some() => Texture::Exact,
        Sweep::Geodesic => Texture::Unknown,
    };
    let mut run = Run {
        surface,
        journal,
        texture,
        needs_carrier: job.trim.as_ref().is_some_and(|trim| trim.is_ridges()),
    };
    let smooth = job.smooth.as_ref().map(|own| {
        run.stage(Stage::Smooth, "smoothed", |input, journal| own.apply(input, journal))
    });
    let smooth = smooth.transpose()?;
    let simplify = job.simplify.as_ref().map(|own| {
        run.stage(Stage::Simplify, "simplified", |input, journal| own.apply(input, journal))
    });
    let simplify = simplify.transpose()?;
    let remesh = job.remesh.as_ref().map(|own| {
        run.stage(Stage::Remesh, "remeshed", |input, journal| own.apply(input, journal))
    });
    Ok(Finishing { smooth, simplify, remesh: remesh.transpose()? })
}

struct Run<'a, 'b> {
    surface: &'a mut Surface,
    journal: &'a mut Journal<'b>,
    texture: Texture,
    /// Ridges need the source's derivatives. Any other trimming cuts the new triangles.
    needs_carrier: bool,
}

impl Run<'_, '_> {
    fn stage<R>(
        &mut self,
        stage: Stage,
        participle: &str,
        work: impl FnOnce(&Input, &mut Journal) -> Result<Output<R>>,
    ) -> Result<R> {
        let (surface, control) = (&mut *self.surface, self.journal.control);
        self.journal.begin(stage)?;
        let survey = control.within(0.0..0.0, || Survey::of(&surface.mesh, control))?;
        require_manifold(&surface.mesh, &survey, &format!("it cannot be {participle}"))
            .map_err(|error| error.at(stage.name()))?;
        let original = Original::new(&surface.mesh, &survey, control)?;
        let input = Input {
            original: &original,
            survey: &survey,
            mesh: &surface.mesh,
            texture: self.texture,
        };
        let Output { mesh, distance, levels, report } = work(&input, self.journal)?;
        if !self.needs_carrier {
            surface.carrier = Carrier::Triangles;
        }
        surface.carrier.follow(&surface.mesh, &mesh, control)?;
        surface.certificate.iter_mut().for_each(|certificate| certificate.widen(distance));
        (surface.mesh, surface.levels) = (mesh, levels);
        (surface.sweep, surface.survives_rounding) = (Sweep::Geodesic, false);
        Ok(report)
    }
}
