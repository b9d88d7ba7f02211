//! Flattens a tree of solids into one Boolean function of smooth surfaces.

use super::FIELD;
use super::graph::Graph;
use super::interpret::MAX_TERMS;
use super::kinks::{self, Piece};
use super::logic::Gate;
use super::op::{Binary, Frame, Node, Op, nested};
use super::placed_mesh::PlacedMesh;
use super::primitive::Primitive;
use super::scene::Tip;
use super::solid::{Shape, Solid, least_stretch};
use super::surfaces::Surfaces;
use super::tape::Tape;
use crate::control::{Control, Reservation};
use crate::error::{Kind, Result};
use crate::math::polytope::{HalfSpace, Hull};
use crate::math::{Aabb, Vec3};

/// A blend adds nothing further than its width from either solid. This is a little more, and is
/// not round, so that no surface is likely to lie just there.
const BLEND_REACH: f64 = 1.137_291;
const MAX_STEPS_PER_SURFACE: usize = 200_000;
const MAX_STEPS: usize = 20_000_000;
/// For a step on a tape, with its share of the surface and the gate.
const BYTES_PER_STEP: usize = 256;

pub(super) struct Builder<'a> {
    graph: &'a mut Graph,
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
                self.side(face, &frames[1], true, true)?;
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
                    self.side(face, &frames[1], inside, true)?;
                }
                self.gates.push(Gate::of(inside, hull.sides.len()));
                Ok(())
            }
            Shape::Mesh(mesh) => {
                let (surface, _) = self.surfaces.add(Tape::new(vec![Op::Affine([0.0; 4])]), false);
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
                let field = self.field(solid, &Frame::identity(), 1.0)?;
                self.below_zero(field, &frames[1], inside)?;
                if !solid.has_flat_faces {
                    return Ok(());
                }
                // Keep the blend to where it adds something, so that elsewhere the solids have
                // their own faces, which can be flush with others.
                for child in children {
                    let field = self.field(child, &Frame::identity(), 1.0)?;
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
        let (shared, caps) = faces.split_at(faces.len() - usize::from(tip.is_some()));
        for &face in shared {
            numbers.extend(self.side(face, inward, inside, true)?);
        }
        if let (Some((point, around)), &[side, ..], &[cap]) = (tip, &numbers[..], caps) {
            let (point, axis) = (outward.apply(point), outward.linear * point);
            // Cones with one side and one point are cut off by one plane.
            match self.tips.iter().find(|tip| tip.side == side && tip.axis.dot(&axis) > 0.0) {
                Some(tip) => self.gates.push(Gate::Side(tip.cap as u32, inside)),
                None => {
                    let around = around.bounds(&Frame { shift: point, ..*outward }, 0.0);
                    let cap = self.side(cap, inward, inside, false)?;
                    self.tips.extend(cap.map(|cap| Tip { point, axis, around, side, cap }));
                }
            }
        }
        self.gates.push(Gate::of(inside, faces.len()));
        Ok(())
    }

    fn faces(&mut self, hull: &Hull) -> Vec<Node> {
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
        if let [Op::Affine(numbers)] = &mut steps[..] {
            let slope = Vec3::from_column_slice(&numbers[..3]);
            if slope == Vec3::zeros() {
                self.gates.push(Gate::of((numbers[3] < 0.0) == below, 0));
                return Ok(None);
            }
            // In two steps, as the squares may underflow.
            *numbers = numbers.map(|number| number / slope.amax() / (slope / slope.amax()).norm());
        }
        if !steps.iter().flat_map(|op| op.parts().1).all(|number| number.abs() < 1e150) {
            let message = "the expression's sizes, factors and transforms overflow; keep its \
                           numbers nearer to 1";
            return Err(Kind::TooLarge.error(message).at(FIELD));
        }
        let (surface, same_sign) = self.surfaces.add(Tape::new(steps), shared);
        self.gates.push(Gate::Side(surface as u32, below == same_sign));
        Ok(Some(surface))
    }

    /// A function that is below zero inside the solid, times `factor`.
    fn field(&mut self, solid: &Solid, frame: &Frame, factor: f64) -> Result<Node> {
        let own = match &solid.shape {
            Shape::Primitive(primitive) => primitive.field(self.graph),
            Shape::Convex(hull) => {
                let faces = self.faces(hull);
                faces[1..].iter().fold(faces[0], |all, &face| self.graph.max(all, face))
            }
            Shape::Mesh(_) => {
                return Err(Kind::NotSupported.error("a mesh has no field").at(FIELD));
            }
            Shape::Formula { function, .. } => {
                self.graph.radicands(*function).into_iter().fold(*function, |field, radicand| {
                    let undefined = self.graph.negated(radicand);
                    self.graph.max(field, undefined)
                })
            }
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
