//! A solid as the meshers take it: one Boolean function of smooth surfaces, in units of its own.

use std::sync::Arc;

use super::flatten::Builder;
use super::graph::Graph;
use super::jet::Lanes;
use super::logic::Logic;
use super::op::{Frame, Op};
use super::solid::Solid;
use super::surfaces::Surfaces;
use super::tape::{Machine, Tape};
use crate::control::{Control, Reservation};
use crate::error::{Error, Kind, Result};
use crate::math::{Aabb, Derivatives, Interval, Vec3, binade};

/// Surfaces that are this close, in the scene's units, are flush. It is a little more than the
/// mesher can tell apart.
const FLUSH: f64 = 2.5e-10;
const SIZES: std::ops::RangeInclusive<f64> = 1e-20..=1e20;
/// Further from the origin than this many times its size, rounding takes a solid's detail.
const MAX_REMOTENESS: f64 = 1e8;

/// A solid in units of its own: it lies near the origin, and its longest side is from 1 to 2.
pub(crate) struct Scene {
    pub(crate) logic: Logic,
    pub(crate) surfaces: Vec<Arc<Tape>>,
    pub(crate) tips: Vec<Tip>,
    /// In world units.
    pub(crate) world_bounds: Aabb,
    /// A point of the world is `centre + unit * point`. The unit is a power of two.
    pub(crate) centre: Vec3,
    pub(crate) unit: f64,
    _held: Vec<Reservation>,
}

/// The point of a cone, which a plane of its own cuts off in the Boolean function.
pub(crate) struct Tip {
    pub(crate) point: Vec3,
    /// From the cone toward its point.
    pub(super) axis: Vec3,
    /// Around all that is cut off.
    pub(crate) around: Aabb,
    pub(crate) side: usize,
    pub(crate) cap: usize,
}

impl Scene {
    /// The solid is clipped to `clip`, if there is one.
    pub(super) fn of(
        solid: &Solid,
        clip: Option<Aabb>,
        graph: &mut Graph,
        control: &Control,
    ) -> Result<Self> {
        Self::within(solid, usable_bounds(solid, clip)?, clip, graph, control)
    }

    /// Its cones are whole, and it has no tips.
    pub(super) fn unbounded(
        solid: &Solid,
        bounds: Aabb,
        graph: &mut Graph,
        control: &Control,
    ) -> Result<Self> {
        let mut scene = Self::within(solid, bounds, None, graph, control)?;
        for Tip { point, cap, .. } in std::mem::take(&mut scene.tips) {
            if let Some([x, y, z, _]) = scene.surfaces[cap].as_plane() {
                let through_point = Op::Affine([x, y, z, -point.dot(&Vec3::new(x, y, z))]);
                scene.surfaces[cap] = Arc::new(Tape::new(vec![through_point]));
            }
        }
        Ok(scene)
    }

    fn within(
        solid: &Solid,
        world_bounds: Aabb,
        clip: Option<Aabb>,
        graph: &mut Graph,
        control: &Control,
    ) -> Result<Self> {
        let size = (world_bounds.max - world_bounds.min).max();
        if !SIZES.contains(&size) || world_bounds.centre().amax() > MAX_REMOTENESS * size {
            return Err(Kind::TooLarge.error(format!(
                "the solid is {size:e} long and {:e} from the origin; its length must be between \
                 1e-20 and 1e20, and at least 1e-8 of that distance",
                world_bounds.centre().amax()
            )));
        }
        let unit = binade(size);
        // A round centre keeps round coordinates round.
        let centre = (world_bounds.centre() / unit).map(f64::round) * unit;
        let frames = [
            Frame::scaling(Vec3::repeat(unit.recip()), -centre / unit),
            Frame::scaling(Vec3::repeat(unit), centre),
        ];

        let surfaces = Surfaces::new(FLUSH + 8.0 * f64::EPSILON * centre.amax() / unit);
        let mut builder = Builder::new(graph, surfaces, control);
        builder.clipped(solid, clip, &frames)?;
        let Builder { gates, surfaces, tips, held, .. } = builder;
        let surfaces = surfaces.tapes.into_iter().map(Arc::new).collect();
        Ok(Self { logic: Logic(gates), surfaces, tips, world_bounds, centre, unit, _held: held })
    }

    pub(crate) fn in_own_units(&self, Aabb { min, max }: Aabb) -> Aabb {
        Aabb::around([min, max].map(|end| (end - self.centre) / self.unit))
    }

    pub(crate) fn to_world(&self, point: Vec3) -> Vec3 {
        self.centre + point * self.unit
    }

    /// A surface's function and its gradient. Here and below, all is in world units.
    pub(crate) fn probe(&self, surface: usize, point: Vec3) -> (f64, Vec3) {
        let (value, gradient) =
            self.surfaces[surface].with_gradient((point - self.centre) / self.unit);
        (value, gradient / self.unit)
    }

    pub(crate) fn along<const N: usize>(
        &self,
        surface: usize,
        point: Vec3,
        directions: [Vec3; N],
    ) -> [Derivatives; N] {
        let directions = directions.map(|direction| direction / self.unit);
        self.surfaces[surface].along((point - self.centre) / self.unit, directions).1
    }

    /// The ranges of a surface's function and of its gradient.
    pub(crate) fn enclose(&self, surface: usize, around: Aabb) -> [Interval; 4] {
        let boxes = Lanes::of_boxes([self.in_own_units(around)]);
        let (jet, _) = Machine::default().enclose::<4>(&self.surfaces[surface], &boxes);
        std::array::from_fn(|part| {
            jet[part].at(0).scaled(if part == 0 { 1.0 } else { 1.0 / self.unit })
        })
    }
}

fn usable_bounds(solid: &Solid, clip: Option<Aabb>) -> Result<Aabb> {
    let bounds = clip.into_iter().fold(solid.bounds(), Aabb::common);
    let sides = bounds.max - bounds.min;
    if sides.min() <= 0.0 {
        let message =
            "the surface is empty: the solids that are intersected, or the bounds, do not overlap";
        return Err(Kind::EmptySurface.error(message));
    }
    if clip.is_none() && !sides.iter().all(|side| side.is_finite()) {
        let message = "no primitive confines this solid; give `bounds`, as [[x, y, z], [x, y, z]]";
        return Err(Error::invalid_job("source.bounds", message));
    }
    Ok(bounds)
}
