//! From sampled values to triangles.

pub(crate) mod adaptive;
pub(crate) mod boolean;
pub(crate) mod certified;
pub(crate) mod grid;
pub(crate) mod octree;
mod piece;
mod polygon;
mod rounding;
pub(crate) mod safety_net;

use crate::control::Control;
use crate::error::Result;
use crate::expr::Compiled;

/// The boundary of a CSG solid. `begin` hears of the phases that only a solid with meshes has.
pub(crate) fn of_solid(
    solid: &Compiled,
    tolerance: f64,
    control: &Control,
    begin: &mut dyn FnMut(boolean::Phase) -> Result<()>,
) -> Result<certified::Extraction> {
    match solid {
        Compiled::Scene(scene) => {
            certified::extract(scene, tolerance, certified::MAX_CELLS, control)
        }
        Compiled::Composite(composite) => boolean::extract(composite, tolerance, control, begin),
    }
}
