//! The expression language: from text, through a tree of solids, to a Boolean function of surfaces
//! that each have a tape.

mod builtins;
mod flatten;
mod graph;
mod interpret;
mod jet;
mod kinks;
pub(crate) mod logic;
mod minkowski;
mod op;
mod primitive;
mod scene;
mod series;
mod solid;
mod surfaces;
mod syntax;
mod tape;
#[cfg(test)]
mod tests;
mod tokens;

use std::rc::Rc;

pub(crate) use jet::{AXIS_PAIRS, Jet, LANES, Lanes};
pub(crate) use logic::Logic;
pub(crate) use scene::{Scene, Tip};
use solid::{Shape, Solid};
pub(crate) use tape::{Choices, Machine, Tape};

use crate::control::Control;
use crate::error::{Error, Result};
use crate::math::Aabb;

/// Where errors are reported.
const FIELD: &str = "source.expression";
/// Several times what the limits on nesting can use. Pages that are not used cost nothing.
const STACK_BYTES: usize = 128 << 20;

/// Finds the faults that show without running the expression.
pub(crate) fn check(text: &str) -> Result<()> {
    with_deep_stack(|| syntax::parse(text).map(drop))
}

pub(crate) fn compile(text: &str, clip: Option<Aabb>, control: &Control) -> Result<Scene> {
    with_solid(text, control, |solid, graph| Scene::of(solid, clip, graph, control))
}

/// For a solid that is only looked at within `bounds`, and may go on beyond them.
pub(crate) fn compile_unbounded(text: &str, bounds: Aabb, control: &Control) -> Result<Scene> {
    with_solid(text, control, |solid, graph| Scene::unbounded(solid, bounds, graph, control))
}

/// What is within `bounds`, and not in the solid.
pub(crate) fn compile_complement(text: &str, bounds: Aabb, control: &Control) -> Result<Scene> {
    with_solid(text, control, |solid, graph| {
        Scene::of(&Solid::new(Shape::Complement(solid.clone())), Some(bounds), graph, control)
    })
}

fn with_solid(
    text: &str,
    control: &Control,
    build: impl FnOnce(&Rc<Solid>, &mut graph::Graph) -> Result<Scene> + Send,
) -> Result<Scene> {
    with_deep_stack(|| {
        let mut graph = graph::Graph::default();
        let solid = interpret::run(&syntax::parse(text)?, &mut graph, control)?;
        build(&solid, &mut graph)
    })
}

fn with_deep_stack<T: Send>(work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work);
        let ended = thread.map_err(|cause| Error::io("start a thread", cause))?.join();
        ended.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}
