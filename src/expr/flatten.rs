//! Flattens a tree of solids into one Boolean function of smooth surfaces.

use nalgebra::Vector4;

use super::FIELD;
use super::domain::{Divisor, Domain};
use super::field::Fields;
use super::flush::Scope;
use super::graph::{Graph, SLOPE_ERROR};
use super::interpret::MAX_TERMS;
use super::kinks::{self, Piece};
use super::logic::Gate;
use super::op::{Frame, Node, Op, nested};
use super::placed_mesh::PlacedMesh;
use super::primitive::Primitive;
use super::scene::Tip;
use super::solid::{Shape, Solid};
use super::surfaces::Surfaces;
use super::tape::Tape;
use super::zero_set::ZeroSets;
use crate::control::{Control, Reservation};
use crate::error::{Error, Kind, Result};
use crate::math::polytope::{HalfSpace, Hull};
use crate::math::{Aabb, Vec3};

/// A blend adds nothing further than its width from either solid. This is a little more, and is
/// not round, so that no surface is likely to lie just there.
const BLEND_REACH: f64 = 1.137_291;
/// A cone that is shorter than this share of another keeps a plane of its own to cut off its point.
const LEAST_SHARED_HEIGHT: f64 = 1.0 / 1024.0;
/// How far folding may have moved a linear term, in flush distances.
const MAX_SLACK: f64 = 4.0;
/// On a tape. The product of two such numbers is finite.
const MAX_NUMBER: f64 = 1e150;
const MAX_STEPS_PER_SURFACE: usize = 200_000;
const MAX_STEPS: usize = 20_000_000;
/// For a step on a tape, with its share of the surface and the gate.
const BYTES_PER_STEP: usize = 256;

pub(super) struct Builder<'a> {
    pub(super) graph: &'a mut Graph,
    control: &'a Control,
    pub(super) gates: Vec<Gate>,
    pub(super) surfaces: Surfaces,
    pub(super) tips: Vec<Tip>,
    /// With the surface that stands for each, in the scene's units.
    pub(super) meshes: Vec<(usize, PlacedMesh)>,
    steps: usize,
    pub(super) held: Vec<Reservation>,
}

impl<'a> Builder<'a> {
    pub(super) fn new(graph: &'a mut Graph, surfaces: Surfaces, control: &'a Control) -> Self {
        let (gates, tips, meshes, held) = Default::default();
        Self { graph, control, gates, surfaces, tips, meshes, steps: 0, held }
    }

    /// The frames map from the world to the scene, and back.
    pub(super) fn clipped(
        &mut self,
        solid: &Solid,
        clip: Option<Aabb>,
        frames: &[Frame; 2],
    ) -> Result<()> {
        self.solid(solid, frames, true)?;
        // A side of the box that the solid does not pass would only touch it.
        let (own, mut sides) = (solid.bounds(), 0);
        for (Aabb { min, max }, axis) in
            clip.into_iter().flat_map(|clip| [0, 1, 2].map(|axis| (clip, axis)))
        {
            let ends = [(-1.0, min[axis], own.min[axis]), (1.0, max[axis], own.max[axis])];
            for (sign, end, _) in
                ends.into_iter().filter(|(sign, end, own)| sign * (own - end) > 0.0)
            {
                let along = self.graph.axis(axis);
                let face = self.graph.linear(along, sign, -sign * end);
                self.side(face, &frames[1], true, Scope::FORMULA)?;
                sides += 1;
            }
        }
        self.gates.push(Gate::All(1 + sides));
        Ok(())
    }

    /// Adds the gates of a solid, or of its complement if not `inside`. The frames map from the
    /// solid's axes to the scene's, and back.
    fn solid(&mut self, solid: &Solid, frames: &[Frame; 2], inside: bool) -> Result<()> {
        match &solid.shape {
            Shape::Primitive(primitive) => self.primitive(*primitive, frames, inside),
            Shape::Convex(hull) => {
                for face in self.faces(hull) {
                    self.side(face, &frames[1], inside, Scope::FORMULA)?;
                }
                self.gates.push(Gate::of(inside, hull.sides.len()));
                Ok(())
            }
            Shape::Mesh(mesh) => {
                let surface = self.surfaces.add_alone(Tape::new(vec![Op::Affine([0.0; 4])]));
                self.meshes.push((surface, PlacedMesh { mesh: mesh.clone(), frame: frames[0] }));
                self.gates.push(Gate::Side(surface as u32, inside));
                Ok(())
            }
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
            Shape::Blend(children, width) => {
                let mut fields = Fields::new(self, &frames[1]);
                let field = fields.of(solid)?;
                if !solid.has_flat_faces && fields.are_faithful {
                    return self.below_zero(field, &frames[1], inside);
                }
                // Keep the blend to where it adds something, so that elsewhere the solids have
                // their own faces, which can be flush with others.
                let own: Vec<Node> =
                    children.iter().map(|child| fields.of(child)).collect::<Result<_>>()?;
                self.below_zero(field, &frames[1], inside)?;
                for field in own {
                    let beyond = self.graph.linear(field, 1.0, -BLEND_REACH * width);
                    self.below_zero(beyond, &frames[1], inside)?;
                }
                self.gates.push(Gate::of(inside, 1 + children.len()));
                children.iter().try_for_each(|child| self.solid(child, frames, inside))?;
                self.gates.push(Gate::of(!inside, 1 + children.len()));
                Ok(())
            }
            Shape::Placed(child, own) => self.solid(child, &nested(frames, own), inside),
        }
    }

    fn primitive(
        &mut self,
        primitive: Primitive,
        [outward, inward]: &[Frame; 2],
        inside: bool,
    ) -> Result<()> {
        let (faces, tip) = (primitive.faces(self.graph), primitive.tip());
        let (inward, mut numbers) = (&primitive.standard_frame(inward), Vec::new());
        let (shared, cut) = faces.split_at(faces.len() - usize::from(tip.is_some()));
        let ends = if matches!(primitive, Primitive::Cone { .. }) { &faces[1..] } else { &[] };
        let ends =
            Vec::from_iter(ends.iter().map(|&end| self.graph.op(end).seen_from(inward).parts().1));
        for &face in shared {
            numbers.extend(self.side(face, inward, inside, Scope::of_primitive(&ends))?);
        }
        if let (Some((point, around)), &[side, ..], &[cap]) = (tip, &numbers[..], cut) {
            let (point, axis) = (outward.apply(point), outward.linear * point);
            // Cones with one side and one point are cut off by one plane, unless that would take
            // much of this one.
            let is_shared = |tip: &&Tip| {
                tip.side == side
                    && tip.axis.dot(&axis) > LEAST_SHARED_HEIGHT * tip.axis.norm_squared()
            };
            let cap = match self.tips.iter().find(is_shared) {
                Some(tip) => tip.cap,
                None => {
                    let (around, tape) = (
                        around.bounds(&Frame { shift: point, ..*outward }, 0.0),
                        self.tape(cap, inward)?,
                    );
                    let cap = self.surfaces.add_alone(tape);
                    self.tips.push(Tip { point, axis, around, side, cap });
                    cap
                }
            };
            self.gates.push(Gate::Side(cap as u32, inside));
        }
        self.gates.push(Gate::of(inside, faces.len()));
        Ok(())
    }

    pub(super) fn faces(&mut self, hull: &Hull) -> Vec<Node> {
        let plane =
            |&HalfSpace { normal, offset }| Op::Affine([normal.x, normal.y, normal.z, -offset]);
        hull.sides.iter().map(|side| self.graph.insert(std::iter::once(plane(side)))).collect()
    }

    /// Where a formula is undefined, it does not hold.
    fn formula(
        &mut self,
        function: Node,
        with_zero: bool,
        frame: &Frame,
        inside: bool,
    ) -> Result<()> {
        let Domain { radicands, divisors } = Domain::of(function, &mut self.zero_sets(frame))?;
        for &radicand in &radicands {
            self.below_zero(radicand, frame, !inside)?;
        }
        for &Divisor { function, exponent } in &divisors {
            for side in [function, self.graph.negated(function)] {
                self.below_zero(side, frame, inside)?;
            }
            exponent.iter().try_for_each(|&exponent| self.below_zero(exponent, frame, !inside))?;
            self.gates.push(Gate::of(!inside, 2 + usize::from(exponent.is_some())));
        }
        let function = if with_zero { self.graph.negated(function) } else { function };
        self.below_zero(function, frame, inside != with_zero)?;
        self.gates.push(Gate::of(inside, 1 + radicands.len() + divisors.len()));
        Ok(())
    }

    pub(super) fn zero_sets<'b>(&'b mut self, frame: &'b Frame) -> ZeroSets<'b> {
        ZeroSets { graph: self.graph, frame, region: self.surfaces.region, control: self.control }
    }

    fn below_zero(&mut self, function: Node, frame: &Frame, inside: bool) -> Result<()> {
        for piece in kinks::pieces(self.graph, function) {
            match piece {
                Piece::Function(node) => drop(self.side(node, frame, inside, Scope::FORMULA)?),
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
        scope: Scope,
    ) -> Result<Option<usize>> {
        if self.graph.as_fixed(function).is_some() {
            self.count(1)?;
            let range = self.graph.range(function);
            if range.lo < 0.0 && range.hi >= 0.0 {
                return Err(out_of_range("underflow, so that a comparison cannot be decided"));
            }
            self.gates.push(Gate::of((range.hi < 0.0) == below, 0));
            return Ok(None);
        }
        let tape = self.tape(function, frame)?;
        let (surface, same_sign) = self.surfaces.add(tape, scope, self.control);
        self.gates.push(Gate::Side(surface as u32, below == same_sign));
        Ok(Some(surface))
    }

    /// A function in the scene's units. A plane gets a unit normal.
    fn tape(&mut self, function: Node, frame: &Frame) -> Result<Tape> {
        let mut steps = self.steps_from(function, frame, frame)?;
        if let [Op::Affine(numbers)] = &mut steps[..] {
            let slope = Vec3::from_column_slice(&numbers[..3]);
            // In two steps, as the squares may underflow.
            *numbers = numbers.map(|number| number / slope.amax() / (slope / slope.amax()).norm());
        }
        if !steps.iter().flat_map(|op| op.parts().1).all(|number| number.abs() < MAX_NUMBER) {
            return Err(out_of_range("overflow"));
        }
        Ok(Tape::new(steps))
    }

    /// A function's steps on the points that `frame` maps to its axes. It is refused if rounding
    /// has moved a linear term of it within the scene, which `from_scene` maps to the same axes.
    pub(super) fn steps_from(
        &mut self,
        function: Node,
        frame: &Frame,
        from_scene: &Frame,
    ) -> Result<Vec<Op>> {
        let steps = self.graph.steps_to(function);
        self.count(steps.len())?;
        let reach = (from_scene.linear.abs().column_sum() + from_scene.shift.abs()).push(1.0);
        let nodes = if steps.len() == 1 { vec![function] } else { self.graph.nodes_to(function) };
        for (node, op) in nodes.into_iter().zip(&steps) {
            if !matches!(op, Op::Affine(_)) || self.graph.as_constant(node).is_some() {
                continue;
            }
            let [own, seen] = [frame, from_scene].map(|frame| op.seen_from(frame).parts().1);
            let [own, slope] =
                [own, seen].map(|numbers| Vec3::from_column_slice(&numbers[..3]).amax());
            if own.min(slope) < f64::MIN_POSITIVE / f64::EPSILON {
                return Err(out_of_range("underflow"));
            }
            let slack =
                Vector4::from(self.graph.numbers(node).map(|number| number.slack)).dot(&reach);
            if slack > MAX_SLACK * self.surfaces.flush * slope + SLOPE_ERROR * seen[3].abs() {
                return Err(out_of_range("cancel, so that rounding moves a surface"));
            }
        }
        Ok(steps.iter().map(|op| op.seen_from(frame)).collect())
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

fn out_of_range(how: &str) -> Error {
    let message = format!(
        "the expression's sizes, factors and transforms {how}; keep its numbers nearer to 1"
    );
    Kind::TooLarge.error(message).at(FIELD)
}
