//! Binary glTF 2.0: one mesh with normals and a matte material, in the source's units and axes.

use std::io::{self, Write};

use serde_json::{Value, json};

use super::{Model, records};
use crate::control::Meter;
use crate::error::Kind;
use crate::math::Vec3;
use crate::mesh::{Positions, split_at_creases, vertex_normals, widen};

const UNSIGNED_BYTE: u32 = 5121;
const FLOAT: u32 = 5126;
const UNSIGNED_INT: u32 = 5125;
const ARRAY_BUFFER: u32 = 34962;
const ELEMENT_ARRAY_BUFFER: u32 = 34963;

pub(super) fn write(model: &Model, out: &mut (impl Write + Send), meter: &Meter) -> io::Result<()> {
    let control = meter.control();
    if model.has_creases {
        let (mesh, normals) = split_at_creases(model.mesh, control)?;
        let colours = model.colours.map(|colours| {
            let mut split = vec![[0; 3]; mesh.vertex_count()];
            for (&new, &old) in
                mesh.triangles().as_flattened().iter().zip(model.mesh.triangles().as_flattened())
            {
                split[new as usize] = colours[old as usize];
            }
            split
        });
        write_shaded(
            &Model { mesh: &mesh, colours: colours.as_deref(), ..*model },
            &normals,
            out,
            meter,
        )
    } else {
        write_shaded(model, &vertex_normals(model.mesh, &model.bounds, control)?, out, meter)
    }
}

fn write_shaded(
    model: &Model,
    normals: &[[f32; 3]],
    out: &mut (impl Write + Send),
    meter: &Meter,
) -> io::Result<()> {
    let mesh = model.mesh;
    let mut json = document(model).to_string().into_bytes();
    json.resize(json.len().next_multiple_of(4), b' ');
    let binary_bytes = binary_bytes(model);
    let total = u32::try_from(28 + json.len() + binary_bytes).map_err(|_| {
        Kind::TooLarge
            .error("the mesh takes more than the 4 GiB that a GLB file can hold; ask for PLY")
    })?;

    let [version, total, json_bytes, binary_bytes] =
        [2, total, json.len() as u32, binary_bytes as u32].map(u32::to_le_bytes);
    out.write_all([*b"glTF", version, total, json_bytes, *b"JSON"].as_flattened())?;
    out.write_all(&json)?;
    out.write_all([binary_bytes, *b"BIN\0"].as_flattened())?;
    let uncounted = meter.control().meter(0.0..0.0, 1);
    match &mesh.positions {
        Positions::F32(points) => records::write_binary(out, points, meter)?,
        Positions::F64(points) => records::write(out, points, meter, |&point, bytes| {
            let local = stored(model, widen(point));
            bytes.extend_from_slice(local.map(f32::to_le_bytes).as_flattened());
        })?,
    }
    records::write_binary(out, normals, &uncounted)?;
    records::write_binary(out, mesh.triangles(), meter)?;
    // glTF's colours are linear in light.
    let linear: [u8; 256] =
        std::array::from_fn(|level| (255.0 * libm::pow(level as f64 / 255.0, 2.2)).round() as u8);
    records::write(out, model.colours.unwrap_or_default(), &uncounted, |colour, bytes| {
        bytes.extend(colour.map(|level| linear[usize::from(level)]).into_iter().chain([u8::MAX]));
    })
}

fn binary_bytes(Model { mesh, colours, .. }: &Model) -> usize {
    24 * mesh.vertex_count() + 12 * mesh.triangles().len() + 4 * colours.unwrap_or_default().len()
}

/// glTF has no doubles. They are stored about their centre, and the node moves them back.
fn translation(model: &Model) -> Vec3 {
    if model.mesh.has_doubles() { model.bounds.centre() } else { Vec3::zeros() }
}

fn stored(model: &Model, point: Vec3) -> [f32; 3] {
    (point - translation(model)).cast::<f32>().into()
}

fn document(model: &Model) -> Value {
    let (vertices, triangles) = (model.mesh.vertex_count(), model.mesh.triangles().len());
    let (vector_bytes, index_bytes) = (12 * vertices, 12 * triangles);
    let mut node = json!({ "name": "mesh", "mesh": 0 });
    if model.mesh.has_doubles() {
        node["translation"] = json!(translation(model).as_slice());
    }
    let view = |offset: usize, bytes: usize, target: u32| json!({ "buffer": 0, "byteOffset": offset, "byteLength": bytes, "target": target });
    let mut document = json!({
        "asset": { "version": "2.0", "generator": "isogenus" },
        "scene": 0,
        "scenes": [{ "nodes": [0] }],
        "nodes": [node],
        "meshes": [{
            "primitives": [{ "attributes": { "POSITION": 0, "NORMAL": 1 }, "indices": 2, "material": 0 }],
        }],
        "materials": [{
            "pbrMetallicRoughness": {
                "baseColorFactor": [0.8, 0.8, 0.8, 1.0],
                "metallicFactor": 0.0,
                "roughnessFactor": 0.7,
            },
            "doubleSided": !model.closed,
        }],
        "accessors": [
            {
                "bufferView": 0, "componentType": FLOAT, "count": vertices, "type": "VEC3",
                "min": stored(model, model.bounds.min).map(f64::from),
                "max": stored(model, model.bounds.max).map(f64::from),
            },
            { "bufferView": 1, "componentType": FLOAT, "count": vertices, "type": "VEC3" },
            { "bufferView": 2, "componentType": UNSIGNED_INT, "count": 3 * triangles, "type": "SCALAR" },
        ],
        "bufferViews": [
            view(0, vector_bytes, ARRAY_BUFFER),
            view(vector_bytes, vector_bytes, ARRAY_BUFFER),
            view(2 * vector_bytes, index_bytes, ELEMENT_ARRAY_BUFFER),
        ],
        "buffers": [{ "byteLength": binary_bytes(model) }],
    });
    if model.colours.is_some() {
        let accessor = json!({
            "bufferView": 3, "componentType": UNSIGNED_BYTE, "normalized": true, "count": vertices, "type": "VEC4",
        });
        let view = view(2 * vector_bytes + index_bytes, 4 * vertices, ARRAY_BUFFER);
        for (list, item) in [("accessors", accessor), ("bufferViews", view)] {
            document[list].as_array_mut().into_iter().for_each(|list| list.push(item.clone()));
        }
        document["meshes"][0]["primitives"][0]["attributes"]["COLOR_0"] = json!(3);
    }
    document
}
