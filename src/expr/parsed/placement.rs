//! One transform of a parsed expression, applied to boxes.

use std::f64::consts::PI;

use super::Cell;
use crate::math::{Interval, Vec3};

pub(super) enum Placement {
    Shift(Vec3),
    Stretch(Vec3),
    /// The sine and the cosine of the angle about each axis.
    Turn([[Interval; 2]; 3]),
}

impl Placement {
    pub(super) fn turn(degrees: Vec3) -> Self {
        Self::Turn(std::array::from_fn(|axis| match degrees[axis] % 360.0 {
            0.0 => [0.0, 1.0].map(Interval::point),
            degrees => {
                let angle = Interval::around(degrees * PI / 180.0, 1e-14);
                [angle.sin(), angle.cos()]
            }
        }))
    }

    /// From the solid's own axes to those around it.
    pub(super) fn outward(&self, cell: Cell) -> Cell {
        match self {
            Self::Shift(by) => std::array::from_fn(|axis| cell[axis] + Interval::point(by[axis])),
            Self::Stretch(by) => std::array::from_fn(|axis| cell[axis].scaled(by[axis])),
            Self::Turn(turns) => (0..3).fold(cell, |cell, axis| turned(cell, axis, turns[axis])),
        }
    }

    pub(super) fn inward(&self, cell: Cell) -> Cell {
        match self {
            Self::Shift(by) => Self::Shift(-by).outward(cell),
            Self::Stretch(by) => {
                std::array::from_fn(|axis| cell[axis] * Interval::point(by[axis]).recip())
            }
            Self::Turn(turns) => (0..3).rev().fold(cell, |cell, axis| {
                let [sine, cosine] = turns[axis];
                turned(cell, axis, [-sine, cosine])
            }),
        }
    }

    /// What it multiplies a field by.
    pub(super) fn least_stretch(&self) -> f64 {
        if let Self::Stretch(by) = self { by.amin() } else { 1.0 }
    }
}

fn turned(mut cell: Cell, axis: usize, [sine, cosine]: [Interval; 2]) -> Cell {
    let (u, v) = ((axis + 1) % 3, (axis + 2) % 3);
    (cell[u], cell[v]) = (cell[u] * cosine - cell[v] * sine, cell[u] * sine + cell[v] * cosine);
    cell
}
