//! The flags of `isogenus mesh` for smoothing, simplifying and remeshing.

use serde_json::{Value, json};

use super::finite;

#[derive(clap::Args)]
#[command(next_help_heading = "Finishing")]
#[command(group = clap::ArgGroup::new("smooth or remesh").multiple(true).args(
    ["smooth", "max_displacement", "smooth_iterations", "remesh", "edge_length", "levels", "base_edge_length"]
))]
pub(super) struct Finishing {
    /// Take off steps and noise
    #[arg(long)]
    smooth: bool,
    /// Smooth, and move no point further than this [default: half a voxel, or half an edge]
    #[arg(long, value_name = "LENGTH", value_parser = finite)]
    max_displacement: Option<f64>,
    /// Smooth this many times [default: 30]
    #[arg(long, value_name = "N")]
    smooth_iterations: Option<u64>,
    /// Simplify as far as this distance allows, both ways
    #[arg(long, value_name = "LENGTH", value_parser = finite)]
    simplify: Option<f64>,
    /// Simplify to at most this many triangles
    #[arg(long, value_name = "N")]
    triangles: Option<u64>,
    /// isotropic or semi_regular
    #[arg(long, value_name = "MODE")]
    remesh: Option<String>,
    /// Remesh with well-shaped triangles of this size
    #[arg(long, value_name = "LENGTH", value_parser = finite)]
    edge_length: Option<f64>,
    /// Remesh by quadrisecting a coarse mesh this often, and write each level as OUTPUT-level-<n>
    #[arg(long, value_name = "N")]
    levels: Option<u64>,
    /// The size of that coarse mesh's triangles
    #[arg(long, value_name = "LENGTH", value_parser = finite)]
    base_edge_length: Option<f64>,
    /// The least turn across a crease that smoothing and remeshing keep [default: 30]
    #[arg(long, value_name = "DEGREES", value_parser = finite, requires = "smooth or remesh")]
    crease_angle: Option<f64>,
}

impl Finishing {
    pub(super) fn smooth(&self) -> Option<Value> {
        let is_wanted =
            self.smooth || self.max_displacement.is_some() || self.smooth_iterations.is_some();
        is_wanted.then(|| {
            json!({
                "max_displacement": self.max_displacement,
                "iterations": self.smooth_iterations,
                "crease_angle": self.crease_angle,
            })
        })
    }

    pub(super) fn simplify(&self) -> Option<Value> {
        let is_wanted = self.simplify.is_some() || self.triangles.is_some();
        is_wanted.then(|| json!({ "tolerance": self.simplify, "triangles": self.triangles }))
    }

    pub(super) fn remesh(&self) -> Option<Value> {
        let has_levels = self.levels.is_some() || self.base_edge_length.is_some();
        let implied =
            has_levels.then_some("semi_regular").or(self.edge_length.and(Some("isotropic")));
        Some(json!({
            "mode": self.remesh.as_deref().or(implied)?,
            "edge_length": self.edge_length,
            "levels": self.levels,
            "base_edge_length": self.base_edge_length,
            "crease_angle": self.crease_angle,
        }))
    }
}
