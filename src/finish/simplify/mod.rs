//! Quadric edge collapse, down to a distance, a number of triangles, or whichever comes first.

mod collapse;
mod proof;
mod quadric;
mod track;

use std::sync::{Mutex, PoisonError};

use collapse::{Collapser, REFUSED, Rules, Shape, Vertex};
use proof::Prover;
use quadric::Quadric;

use super::editing::{Draft, Patch, Reach};
use super::original::Original;
use crate::control::Control;
use crate::error::Result;
use crate::math::Aabb;
use crate::mesh::{Mesh, distance_bound};

/// A pass takes at most the edges below this quantile of the costs, so that all cells keep step.
const MOST_QUANTILE: f64 = 0.85;
const LEAST_QUANTILE: f64 = 0.02;
const SAMPLED_FACES: usize = 4096;
/// A pass has stalled if it removes less than one face in so many.
const STALLED: usize = 100;
/// With fewer edges open than this, a pass takes them all.
const FEW_OPEN: f64 = 0.15;

pub(crate) struct Simplified {
    pub(crate) mesh: Mesh,
    /// No point of the mesh or of the original is further than this from the other.
    pub(crate) error: f64,
}

/// The result has more triangles than the budget where the tolerance or the topology needs them.
pub(crate) fn simplify(
    original: &Original,
    tolerance: Option<f64>,
    budget: Option<usize>,
    control: &Control,
) -> Result<Simplified> {
    let bounds @ Aabb { min, max } = original.survey.total().bounds;
    let centre = bounds.centre();
    let vertex = |anchor: u32| Vertex { quadric: Quadric::at(original, anchor, centre), anchor };
    // Far above what doubles lose in measuring a distance.
    let rounding = 1e-13 * min.amax().max(max.amax());
    let mut run = Run {
        draft: Draft::of(original, vertex, |_| ([0; 3], ()), control)?,
        rules: Rules { original, centre, most_cost: 0.0, shape: Shape::Stout },
        tolerance: tolerance.map(|tolerance| (tolerance * (1.0 - 1e-9) - rounding).max(0.0)),
        budget: budget.unwrap_or(0),
        provers: Mutex::default(),
        error: 0.0,
        control,
    };
    control.within(0.0..if tolerance.is_some() { 1.0 } else { 0.7 }, || {
        run.collapse(budget.is_some())
    })?;
    let (mesh, is_same) =
        (run.draft.mesh(control)?, run.draft.face_count() == original.mesh.triangles().len());
    let proven = run.error;
    drop(run);
    let error = match tolerance {
        _ if is_same => 0.0,
        Some(tolerance) => (proven + rounding).min(tolerance),
        None => distance_bound(original.mesh, &mesh, control)?,
    };
    Ok(Simplified { mesh, error })
}

struct Run<'a> {
    draft: Draft<Vertex, ()>,
    rules: Rules<'a>,
    tolerance: Option<f64>,
    budget: usize,
    /// Those that no thread is using.
    provers: Mutex<Vec<Prover<'a>>>,
    error: f64,
    control: &'a Control,
}

impl Run<'_> {
    fn excess(&self) -> usize {
        self.draft.face_count().saturating_sub(self.budget)
    }

    fn collapse(&mut self, has_budget: bool) -> Result<()> {
        self.collapse_in_step()?;
        self.rules.shape = Shape::Slender;
        self.collapse_the_rest(has_budget)?;
        if has_budget {
            self.rules.shape = Shape::Any;
            loop {
                let before = self.excess();
                self.draft
                    .parts
                    .faces
                    .iter_mut()
                    .flat_map(|face| &mut face.marks)
                    .for_each(|mark| *mark &= !REFUSED);
                self.collapse_in_step()?;
                self.collapse_the_rest(true)?;
                if self.excess() == before {
                    break;
                }
            }
        }
        Ok(())
    }

    /// Passes under a rising limit to the cost.
    fn collapse_in_step(&mut self) -> Result<()> {
        let mut least = LEAST_QUANTILE;
        while self.excess() > 0 {
            let (faces, excess) = (self.draft.face_count(), self.excess());
            let quantile = (1.3 * excess as f64 / faces as f64).max(least).min(MOST_QUANTILE);
            self.rules.most_cost =
                if self.draft.is_one_cell() { f64::INFINITY } else { self.cost_at(quantile) };
            let removed = self.pass(Reach::Cell)?;
            if 2 * removed < excess {
                least = 2.0 * quantile;
            }
            let has_stalled = removed * STALLED < faces && quantile == MOST_QUANTILE;
            if has_stalled || self.rules.most_cost.is_infinite() {
                break;
            }
        }
        Ok(())
    }

    /// Only a budget is worth the last few collapses of a large mesh.
    fn collapse_the_rest(&mut self, is_thorough: bool) -> Result<()> {
        self.rules.most_cost = f64::INFINITY;
        while self.excess() > 0 && self.pass(Reach::Cell)? * STALLED > self.draft.face_count() {}
        while self.excess() > 0
            && (is_thorough || self.draft.is_one_cell())
            && self.pass(Reach::Whole)? > 0
        {}
        Ok(())
    }

    /// Among a sample of the edges that have not been refused.
    fn cost_at(&self, quantile: f64) -> f64 {
        let parts = &self.draft.parts;
        let sample = parts.faces.iter().step_by(parts.faces.len() / SAMPLED_FACES + 1);
        let sides = sample.clone().flat_map(|face| (0..3).map(move |side| (face, side)));
        let open = sides.filter(|(face, side)| face.marks[*side] & REFUSED == 0);
        let ends =
            open.map(|(face, side)| [side, (side + 1) % 3].map(|corner| face.corners[corner]));
        let mut costs = Vec::from_iter(ends.map(|ends| self.rules.cost(parts, ends)));
        if (costs.len() as f64) < FEW_OPEN * 3.0 * sample.len() as f64 {
            return f64::INFINITY;
        }
        let place = (quantile * costs.len() as f64) as usize;
        *costs.select_nth_unstable_by(place, f64::total_cmp).1
    }

    /// Returns how many faces it removed.
    fn pass(&mut self, reach: Reach) -> Result<usize> {
        let (before, collapses) = (self.draft.face_count(), self.excess().div_ceil(2));
        let Self { rules, tolerance, control, ref provers, .. } = *self;
        let idle = || provers.lock().unwrap_or_else(PoisonError::into_inner);
        let work = |patch: &mut Patch<Vertex, ()>| {
            let unused = idle().pop();
            let new = || tolerance.map(|tolerance| Prover::new(rules.original, tolerance, control));
            let mut prover = unused.map(Ok).or_else(new).transpose()?;
            let quota = patch.share_of(collapses);
            let error = Collapser::new(patch, rules, prover.as_mut()).run(quota, control);
            idle().extend(prover);
            error
        };
        self.error = self.draft.pass(reach, control, work)?.into_iter().fold(self.error, f64::max);
        let all = rules.original.mesh.triangles().len();
        control
            .meter(0.0..1.0, all - self.budget)
            .advance(all - self.draft.face_count().max(self.budget))?;
        Ok(before - self.draft.face_count())
    }
}
