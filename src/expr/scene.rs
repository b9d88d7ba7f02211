//! Flattens a tree of solids into one Boolean function of smooth surfaces.

use std::sync::Arc;

use super::FIELD;
use super::graph::Graph;
use super::interpret::MAX_TERMS;
use super::kinks::{self, Piece};
use super::logic::{Gate, Logic};
use super::op::{Binary, Frame, Node, Op};
use super::primitive::Primitive;
use super::solid::{Shape, Solid, least_stretch};
use super::surfaces::Surfaces;
use super::tape::Tape;
use crate::control::{Control, Reservation};
use crate::error::{Error, Kind, Result};
use crate::math::{Aabb, Vec3};

/// Surfaces that are this close, in the scene's units, are flush.
const FLUSH: f64 = 1e-10;
const MAX_STEPS_PER_SURFACE: usize = 200_000;
const MAX_STEPS: usize = 20_000_000;
/// For a step on a tape, with its share of the surface and the gate.
const BYTES_PER_STEP: usize = 256;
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
    /// Around all that is cut off.
    pub(crate) around: Aabb,
    pub(crate) side: usize,
    pub(crate) cap: usize,
}

struct Builder<'a> {
    graph: &'a mut Graph,
    control: &'a Control,
    gates: Vec<Gate>,
    surfaces: Surfaces,
    tips: Vec<Tip>,
    steps: usize,
    held: Vec<Reservation>,
}

impl Scene {
    /// The solid is clipped to `clip`, if there is one.
    pub(super) fn of(
        solid: &Solid,
        clip: Option<Aabb>,
        graph: &mut Graph,
        control: &Control,
    ) -> Result<Self> {
        let world_bounds = usable_bounds(solid, clip)?;
        let size = (world_bounds.max - world_bounds.min).max();
        let unit = f64::from_bits(size.to_bits() & f64::INFINITY.to_bits());
        // A round centre keeps round coordinates round.
        let centre = (world_bounds.centre() / unit).map(f64::round) * unit;
        let frames = [
            Frame::scaling(Vec3::repeat(unit.recip()), -centre / unit),
            Frame::scaling(Vec3::repeat(unit), centre),
        ];

        let surfaces = Surfaces::new(FLUSH + 16.0 * f64::EPSILON * centre.amax() / unit);
        let (gates, tips, held) = (Vec::new(), Vec::new(), Vec::new());
        let mut builder = Builder { graph, control, gates, surfaces, tips, steps: 0, held };
        builder.solid(solid, &frames, true)?;
        if let Some(Aabb { min, max }) = clip {
            for (axis, sign, end) in
                (0..3).flat_map(|axis| [(axis, -1.0, min[axis]), (axis, 1.0, max[axis])])
            {
                let along = builder.graph.axis(axis);
                let face = builder.graph.linear(along, sign, -sign * end);
                builder.side(face, &frames[1], true, true)?;
            }
            builder.gates.push(Gate::All(7));
        }
        let Builder { gates, surfaces, tips, held, .. } = builder;
        let surfaces = surfaces.tapes.into_iter().map(Arc::new).collect();
        Ok(Self { logic: Logic(gates), surfaces, tips, world_bounds, centre, unit, _held: held })
    }

    pub(crate) fn bounds(&self) -> Aabb {
        Aabb::around(
            [self.world_bounds.min, self.world_bounds.max]
                .map(|end| (end - self.centre) / self.unit),
        )
    }

    pub(crate) fn to_world(&self, point: Vec3) -> Vec3 {
        self.centre + point * self.unit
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
    if !SIZES.contains(&sides.max()) || bounds.centre().amax() > MAX_REMOTENESS * sides.max() {
        return Err(Kind::TooLarge.error(format!(
            "the solid is {:e} long and {:e} from the origin; its length must be between 1e-20 and \
             1e20, and at least 1e-8 of that distance",
            sides.max(),
            bounds.centre().amax()
        )));
    }
    Ok(bounds)
}

impl Builder<'_> {
    /// Adds the gates of a solid, or of its complement if not `inside`. The frames map from the
    /// solid's axes to the scene's, and back.
    fn solid(&mut self, solid: &Solid, frames: &[Frame; 2], inside: bool) -> Result<()> {
        match &solid.shape {
            Shape::Primitive(primitive) => self.primitive(*primitive, frames, inside),
            &Shape::Formula { function, with_zero } => {
                self.formula(function, with_zero, &frames[1], inside)
            }
            Shape::Complement(child) => self.solid(child, frames, !inside),
            Shape::Union(children) | Shape::Intersection(children) => {
                children.iter().try_for_each(|child| self.solid(child, frames, inside))?;
                let all = matches!(solid.shape, Shape::Intersection(_));
                self.gates.push(Gate::of(all == inside, children.len()));
                Ok(())
            }
            Shape::Blend(..) => {
                let field = self.field(solid, &Frame::identity(), 1.0)?;
                self.below_zero(field, &frames[1], inside)
            }
            Shape::Placed(child, own) => {
                self.solid(child, &[frames[0].after(&own[0]), own[1].after(&frames[1])], inside)
            }
        }
    }

    fn primitive(
        &mut self,
        primitive: Primitive,
        [outward, inward]: &[Frame; 2],
        inside: bool,
    ) -> Result<()> {
        let (faces, tip) = (primitive.faces(self.graph), primitive.tip());
        let mut numbers = Vec::new();
        for (index, &face) in faces.iter().enumerate() {
            let is_cap = tip.is_some() && index == faces.len() - 1;
            numbers.extend(self.side(face, inward, inside, !is_cap)?);
        }
        self.gates.push(Gate::of(inside, faces.len()));
        if let (Some((point, around)), &[side, _, cap]) = (tip, &numbers[..]) {
            let point = outward.apply(point);
            let around = around.bounds(&Frame { shift: point, ..*outward }, 0.0);
            self.tips.push(Tip { point, around, side, cap });
        }
        Ok(())
    }

    /// Where a formula is undefined, it does not hold.
    fn formula(
        &mut self,
        function: Node,
        with_zero: bool,
        frame: &Frame,
        inside: bool,
    ) -> Result<()> {
        let radicands = self.graph.radicands(function);
        for &radicand in &radicands {
            self.below_zero(radicand, frame, !inside)?;
        }
        let function = if with_zero { self.graph.negated(function) } else { function };
        self.below_zero(function, frame, inside != with_zero)?;
        self.gates.push(Gate::of(inside, 1 + radicands.len()));
        Ok(())
    }

    fn below_zero(&mut self, function: Node, frame: &Frame, inside: bool) -> Result<()> {
        for piece in kinks::pieces(self.graph, function) {
            match piece {
                Piece::Function(node) => drop(self.side(node, frame, inside, true)?),
                Piece::Min => self.gates.push(Gate::of(!inside, 2)),
                Piece::Max => self.gates.push(Gate::of(inside, 2)),
            }
        }
        Ok(())
    }

    /// Adds the gate for one function. Returns its surface, unless it is constant.
    fn side(
        &mut self,
        function: Node,
        frame: &Frame,
        below: bool,
        shared: bool,
    ) -> Result<Option<usize>> {
        let mut steps: Vec<Op> =
            self.graph.steps_to(function).iter().map(|op| op.seen_from(frame)).collect();
        self.count(steps.len())?;
        if !steps.iter().flat_map(|op| op.parts().1).all(|number| number.abs() < 1e150) {
            let message = "the expression's sizes, factors and transforms overflow; keep its numbers nearer to 1";
            return Err(Kind::TooLarge.error(message).at(FIELD));
        }
        if let [Op::Affine(numbers)] = &mut steps[..] {
            let length = Vec3::from_column_slice(&numbers[..3]).norm();
            if length == 0.0 {
                self.gates.push(Gate::of((numbers[3] < 0.0) == below, 0));
                return Ok(None);
            }
            *numbers = numbers.map(|number| number / length);
        }
        let (surface, same_sign) = self.surfaces.add(Tape::new(steps), shared);
        self.gates.push(Gate::Side(surface as u32, below == same_sign));
        Ok(Some(surface))
    }

    /// A function that is below zero inside the solid, times `factor`.
    fn field(&mut self, solid: &Solid, frame: &Frame, factor: f64) -> Result<Node> {
        let own = match &solid.shape {
            Shape::Primitive(primitive) => primitive.field(self.graph),
            Shape::Formula { function, .. } => *function,
            Shape::Complement(child) => {
                let field = self.field(child, frame, factor)?;
                return Ok(self.graph.negated(field));
            }
            Shape::Placed(child, own) => {
                return self.field(child, &own[1].after(frame), factor * least_stretch(&own[0]));
            }
            Shape::Union(children) | Shape::Intersection(children) | Shape::Blend(children, _) => {
                let mut all = self.field(&children[0], frame, factor)?;
                for child in &children[1..] {
                    let next = self.field(child, frame, factor)?;
                    all = match solid.shape {
                        Shape::Blend(_, width) => {
                            self.graph.binary(Binary::Blend(width * factor), all, next)
                        }
                        Shape::Union(_) => self.graph.binary(Binary::Blend(0.0), all, next),
                        _ => self.graph.max(all, next),
                    };
                }
                return Ok(all);
            }
        };
        let steps = self.graph.steps_to(own);
        self.count(steps.len())?;
        let moved = self.graph.insert(steps.iter().map(|op| op.seen_from(frame)));
        Ok(self.graph.linear(moved, factor, 0.0))
    }

    fn count(&mut self, steps: usize) -> Result<()> {
        self.steps += steps;
        if steps > MAX_STEPS_PER_SURFACE
            || self.steps > MAX_STEPS
            || self.graph.len() > 2 * MAX_TERMS
        {
            let message = format!(
                "the expression is too long: one surface may take {MAX_STEPS_PER_SURFACE} steps to \
                 compute, and all together {MAX_STEPS}; use fewer or simpler formulas"
            );
            return Err(Kind::TooLarge.error(message).at(FIELD));
        }
        self.held
            .push(self.control.budget.reserve::<[u8; BYTES_PER_STEP]>(steps, "the expression")?);
        self.control.check()
    }
}
