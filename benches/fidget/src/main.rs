//! Meshes the scene on standard input with fidget's JIT at depth 8, and prints the milliseconds
//! that it took and the number of triangles.

use std::error::Error;
use std::time::Instant;

use fidget::context::Tree;
use fidget::jit::JitShape;
use fidget::mesh::{Octree, Settings};
use serde::Deserialize;

#[derive(Deserialize)]
struct Scene {
    added: Vec<Part>,
    removed: Vec<Part>,
}

#[derive(Deserialize)]
struct Part {
    kind: Kind,
    sizes: Vec<f32>,
    /// From fidget's cube, which reaches from -1 to 1, to the part's own axes.
    frame: [[f32; 4]; 3],
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Kind {
    Box,
    Ellipsoid,
    Cylinder,
    Torus,
}

fn field(Part { kind, sizes, frame }: &Part) -> Tree {
    let [x, y, z] = frame.map(|[a, b, c, d]| Tree::x() * a + Tree::y() * b + Tree::z() * c + d);
    let around = (x.square() + y.square()).sqrt();
    let slab = |along: &Tree, size: f32| along.abs() - size / 2.0;
    match kind {
        Kind::Box => slab(&x, sizes[0]).max(slab(&y, sizes[1])).max(slab(&z, sizes[2])),
        Kind::Ellipsoid => {
            ((x / sizes[0]).square() + (y / sizes[1]).square() + (z / sizes[2]).square()).sqrt()
                - 1.0
        }
        Kind::Cylinder => (around - sizes[0]).max(slab(&z, sizes[1])),
        Kind::Torus => ((around - sizes[0]).square() + z.square()).sqrt() - sizes[1],
    }
}

fn union(parts: &[Part]) -> Tree {
    match parts {
        [part] => field(part),
        _ => union(&parts[..parts.len() / 2]).min(union(&parts[parts.len() / 2..])),
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let scene: Scene = serde_json::from_reader(std::io::stdin().lock())?;
    let started = Instant::now();
    let shape = JitShape::from(union(&scene.added).max(-union(&scene.removed)));
    let shape = shape.try_into().map_err(|_| "the shape has free variables")?;
    let settings = Settings { depth: 8, ..Settings::default() };
    let mesh = Octree::build(&shape, &settings).ok_or("canceled")?.walk_dual();
    println!("{} {}", started.elapsed().as_secs_f64() * 1e3, mesh.triangles.len());
    Ok(())
}
