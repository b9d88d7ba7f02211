//! The fields that `smooth_union` blends: functions that are below zero inside a solid, and near
//! its surface about the distance to it.

use super::FIELD;
use super::domain::Domain;
use super::flatten::Builder;
use super::op::{Binary, Frame, Node};
use super::solid::{Shape, Solid, least_stretch};
use crate::error::{Kind, Result};

pub(super) struct Fields<'a, 'b> {
    builder: &'a mut Builder<'b>,
    /// From the scene to the blend's axes, which the fields are in.
    from_scene: &'a Frame,
    /// Whether each field so far is proven to be zero on no open set. On one, its sign would not
    /// tell the solid from its complement.
    pub(super) are_faithful: bool,
}

impl<'a, 'b> Fields<'a, 'b> {
    pub(super) fn new(builder: &'a mut Builder<'b>, from_scene: &'a Frame) -> Self {
        Self { builder, from_scene, are_faithful: true }
    }

    pub(super) fn of(&mut self, solid: &Solid) -> Result<Node> {
        self.placed(solid, &Frame::identity(), 1.0)
    }

    /// The field times `factor`. The frame maps from the blend's axes to the solid's.
    fn placed(&mut self, solid: &Solid, frame: &Frame, factor: f64) -> Result<Node> {
        let from_scene = frame.after(self.from_scene);
        let own = match &solid.shape {
            Shape::Primitive(primitive) => primitive.field(self.builder.graph),
            Shape::Convex(hull) => {
                let faces = self.builder.faces(hull);
                faces[1..].iter().fold(faces[0], |all, &face| self.builder.graph.max(all, face))
            }
            Shape::Mesh(_) => {
                return Err(Kind::NotSupported.error("a mesh has no field").at(FIELD));
            }
            Shape::Formula { function, .. } => self.formula(*function, &from_scene)?,
            Shape::Complement(child) => {
                let field = self.placed(child, frame, factor)?;
                return Ok(self.builder.graph.negated(field));
            }
            Shape::Placed(child, own) => {
                return self.placed(child, &own[1].after(frame), factor * least_stretch(&own[0]));
            }
            Shape::Union(children) | Shape::Intersection(children) | Shape::Blend(children, _) => {
                let mut all = self.placed(&children[0], frame, factor)?;
                for child in &children[1..] {
                    let next = self.placed(child, frame, factor)?;
                    let graph = &mut *self.builder.graph;
                    all = match solid.shape {
                        Shape::Blend(_, width) => {
                            graph.binary(Binary::Blend(width * factor), all, next)
                        }
                        Shape::Union(_) => graph.binary(Binary::Blend(0.0), all, next),
                        _ => graph.max(all, next),
                    };
                }
                return Ok(all);
            }
        };
        if !factor.is_normal() {
            let message = "the scales within this `smooth_union` overflow or underflow; keep them nearer to 1";
            return Err(Kind::TooLarge.error(message).at(FIELD));
        }
        let steps = self.builder.steps_from(own, frame, &from_scene)?;
        let moved = self.builder.graph.insert(steps.into_iter());
        Ok(self.builder.graph.linear(moved, factor, 0.0))
    }

    /// It is above zero where a radicand is negative.
    fn formula(&mut self, function: Node, from_scene: &Frame) -> Result<Node> {
        let mut zeros = self.builder.zero_sets(from_scene);
        let Domain { radicands, divisors } = Domain::of(function, &mut zeros)?;
        if !divisors.is_empty() {
            let message = "a formula within `smooth_union` may divide by zero, or take the logarithm \
                           of zero, over a whole region, where it has no field; add a small constant \
                           to the divisor";
            return Err(Kind::NotSupported.error(message).at(FIELD));
        }
        for &part in radicands.iter().chain([&function]) {
            self.are_faithful &= zeros.open_factors(part)?.is_empty();
        }
        Ok(radicands.into_iter().fold(function, |field, radicand| {
            let undefined = zeros.graph.negated(radicand);
            zeros.graph.max(field, undefined)
        }))
    }
}
