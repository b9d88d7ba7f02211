//! Where a grid of samples lies in the world.

use nalgebra::Matrix3;
use serde::Serialize;
use utoipa::ToSchema;

use crate::math::Vec3;

/// Sample `[i, j, k]` lies at `origin + axes * [i, j, k]`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Placement {
    /// Column `n` is the step from one sample to the next along axis `n`.
    pub(crate) axes: Matrix3<f64>,
    pub(crate) origin: Vec3,
}

/// The unit of world lengths, where the file states one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Unit {
    Meter,
    Millimeter,
    Micron,
    Centimeter,
    Nanometer,
    Angstrom,
    Inch,
    Foot,
}

impl Unit {
    /// With its length in metres, and its names. The first is its symbol.
    const ALL: [(Self, f64, &[&str]); 8] = [
        (Self::Meter, 1.0, &["m", "meter", "metre"]),
        (Self::Centimeter, 1e-2, &["cm", "centimeter", "centimetre"]),
        (Self::Millimeter, 1e-3, &["mm", "millimeter", "millimetre"]),
        // ImageJ escapes the micro sign, or writes it in a code page that is lost by now.
        (
            Self::Micron,
            1e-6,
            &["um", "micron", "micrometer", "µm", "μm", "\\u00b5m", "\u{fffd}m", "\u{fffd}b5m"],
        ),
        (Self::Nanometer, 1e-9, &["nm", "nanometer", "nanometre"]),
        (Self::Angstrom, 1e-10, &["angstrom", "å", "\\u00c5"]),
        (Self::Inch, 0.0254, &["in", "inch", "inche"]),
        (Self::Foot, 0.3048, &["ft", "foot", "feet"]),
    ];

    pub(crate) fn named(name: &str) -> Option<Self> {
        let name = name.trim().to_lowercase();
        let singular = name.strip_suffix('s').filter(|rest| rest.len() > 2).unwrap_or(&name);
        Self::ALL.iter().find(|entry| entry.2.contains(&singular)).map(|entry| entry.0)
    }

    pub(crate) fn symbol(self) -> &'static str {
        Self::ALL.iter().find(|entry| entry.0 == self).map_or("", |entry| entry.2[0])
    }

    /// How many of another unit one of this is.
    pub(crate) fn in_units_of(self, other: Self) -> f64 {
        let metres =
            |unit| Self::ALL.iter().find(|entry| entry.0 == unit).map_or(1.0, |entry| entry.1);
        metres(self) / metres(other)
    }
}

/// Where in a patient x, y and z point: right or left, anterior or posterior, and superior.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Anatomy {
    Ras,
    Las,
    Lps,
}

impl Anatomy {
    fn signs(self) -> Vec3 {
        match self {
            Self::Ras => Vec3::new(1.0, 1.0, 1.0),
            Self::Las => Vec3::new(-1.0, 1.0, 1.0),
            Self::Lps => Vec3::new(-1.0, -1.0, 1.0),
        }
    }
}

impl Placement {
    pub(crate) fn with_steps(spacing: [f64; 3]) -> Self {
        Self { axes: Matrix3::from_diagonal(&spacing.into()), origin: Vec3::zeros() }
    }

    pub(crate) fn index() -> Self {
        Self::with_steps([1.0; 3])
    }

    pub(crate) fn apply(&self, index: Vec3) -> Vec3 {
        self.origin + self.axes * index
    }

    /// From the world to indices. The placement must be usable.
    pub(crate) fn inverse(&self) -> Self {
        let axes = self.axes.try_inverse().unwrap_or_default();
        Self { axes, origin: -axes * self.origin }
    }

    pub(crate) fn spacing(&self) -> [f64; 3] {
        [0, 1, 2].map(|axis| self.axes.column(axis).norm())
    }

    /// The same directions and origin, with steps of other lengths.
    pub(crate) fn respaced(mut self, spacing: [f64; 3]) -> Self {
        for (mut step, length) in self.axes.column_iter_mut().zip(spacing) {
            step.copy_from(&(step.normalize() * length));
        }
        self
    }

    pub(crate) fn converted(self, from: Anatomy, to: Anatomy) -> Self {
        let negate = Matrix3::from_diagonal(&from.signs().component_mul(&to.signs()));
        if from == to {
            self
        } else {
            Self { axes: negate * self.axes, origin: negate * self.origin }
        }
    }

    pub(crate) fn is_mirrored(&self) -> bool {
        self.directions_determinant() < 0.0
    }

    /// Whether all numbers are finite and the three steps span space.
    pub(crate) fn is_usable(&self) -> bool {
        self.origin.iter().all(|x| x.is_finite()) && self.directions_determinant().abs() > 1e-6
    }

    /// Whether each step runs along one axis of the world.
    pub(crate) fn is_axis_aligned(&self) -> bool {
        self.axes.iter().filter(|&&entry| entry != 0.0).count() == 3
    }

    /// The first three rows of the 4 by 4 matrix.
    pub(crate) fn rows(&self) -> [[f64; 4]; 3] {
        // Adding zero keeps -0 out of reports.
        let entry = |row, column| self.axes.get((row, column)).unwrap_or(&self.origin[row]) + 0.0;
        [0, 1, 2].map(|row| [0, 1, 2, 3].map(|column| entry(row, column)))
    }

    fn directions_determinant(&self) -> f64 {
        self.respaced([1.0; 3]).axes.determinant()
    }
}
