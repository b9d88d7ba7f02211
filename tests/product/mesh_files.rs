//! Every format holds the mesh that the report describes.

use std::io::Read;

use serde_json::{Value, json};

use crate::support::*;

type Soup = Vec<[[f64; 3]; 3]>;

fn soup(points: &[[f64; 3]], indices: &[usize]) -> Soup {
    indices
        .as_chunks()
        .0
        .iter()
        .map(|triangle: &[usize; 3]| triangle.map(|index| points[index]))
        .collect()
}

fn floats(bytes: &[u8]) -> Vec<[f64; 3]> {
    let numbers: Vec<f64> =
        bytes.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes).into()).collect();
    numbers.as_chunks().0.to_vec()
}

fn indices(bytes: &[u8]) -> Vec<usize> {
    bytes.as_chunks().0.iter().map(|&bytes| u32::from_le_bytes(bytes) as usize).collect()
}

fn read_stl(bytes: &[u8]) -> Soup {
    assert_eq!(84 + 50 * indices(&bytes[80..84])[0], bytes.len());
    bytes[84..].chunks(50).map(|record| floats(&record[12..48]).try_into().unwrap()).collect()
}

fn read_ply(bytes: &[u8]) -> Soup {
    let text = String::from_utf8_lossy(bytes);
    let header = text.split_inclusive("end_header\n").next().unwrap();
    let count: usize =
        header.split("element vertex ").nth(1).unwrap().lines().next().unwrap().parse().unwrap();
    let doubles = header.contains("property double x");
    let (vertices, faces) = bytes[header.len()..].split_at(count * if doubles { 24 } else { 12 });
    let wide: Vec<f64> = vertices.as_chunks().0.iter().copied().map(f64::from_le_bytes).collect();
    let points = if doubles { wide.as_chunks().0.to_vec() } else { floats(vertices) };
    soup(&points, &faces.chunks(13).flat_map(|face| indices(&face[1..])).collect::<Vec<_>>())
}

fn read_glb(bytes: &[u8]) -> Soup {
    let header = indices(&bytes[..16]);
    assert_eq!((&bytes[..4], header[2], header[3] % 4), (&b"glTF"[..], bytes.len(), 0));
    let document: Value = serde_json::from_slice(&bytes[20..][..header[3]]).unwrap();
    let view = |index: usize| {
        let [offset, length] = ["byteOffset", "byteLength"]
            .map(|key| document["bufferViews"][index][key].as_u64().unwrap());
        &bytes[28 + header[3] + offset as usize..][..length as usize]
    };
    assert!(
        floats(view(1))
            .iter()
            .all(|normal| (normal.iter().map(|x| x * x).sum::<f64>() - 1.0).abs() < 1e-6)
    );
    let shift = |axis: usize| document["nodes"][0]["translation"][axis].as_f64().unwrap_or(0.0);
    let points: Vec<_> = floats(view(0))
        .iter()
        .map(|point| [0, 1, 2].map(|axis| point[axis] + shift(axis)))
        .collect();
    soup(&points, &indices(view(2)))
}

/// Takes the last three numbers of each line that starts as a vertex or a triangle does.
fn read_text(text: &str, [vertex, triangle]: [&str; 2], first_index: usize) -> Soup {
    let (mut points, mut indices) = (Vec::new(), Vec::new());
    for line in text.lines() {
        let numbers: Vec<f64> =
            line.split([' ', '"']).filter_map(|word| word.parse().ok()).collect();
        match numbers.last_chunk() {
            Some(corners) if line.starts_with(triangle) => {
                indices.extend(corners.map(|n| n as usize - first_index))
            }
            Some(&point) if line.starts_with(vertex) => points.push(point),
            _ => {}
        }
    }
    soup(&points, &indices)
}

fn read(format: &str, bytes: &[u8]) -> Soup {
    let mut text = String::from_utf8_lossy(bytes).into_owned();
    match format {
        "stl" => read_stl(bytes),
        "ply" => read_ply(bytes),
        "glb" => read_glb(bytes),
        "obj" => read_text(&text, ["v ", "f "], 1),
        "off" => read_text(text.splitn(3, '\n').last().unwrap(), ["", "3 "], 0),
        _ => {
            let mut package = zip::ZipArchive::new(std::io::Cursor::new(bytes)).unwrap();
            text.clear();
            package.by_name("3D/3dmodel.model").unwrap().read_to_string(&mut text).unwrap();
            read_text(&text, ["<vertex ", "<triangle "], 0)
        }
    }
}

/// The report, and how far each format's corners are from the mesh's.
fn write(origin: f64, side: usize, formats: &[&str]) -> (Value, Vec<f64>) {
    let scratch = Scratch::new();
    scratch.write("noise.npy", noise(side));
    let mut job = job("noise.npy", json!({ "isovalue": 2, "origin": [origin, -origin, 0] }));
    job["output"]["formats"] = json!(formats);
    let outcome = scratch.run(&job).unwrap();
    let (mesh, report) = (&outcome.meshes()[0], json!(outcome.report()));
    let indices: Vec<usize> =
        mesh.triangles().as_flattened().iter().map(|&index| index as usize).collect();
    let expected = soup(&mesh.vertices().collect::<Vec<_>>(), &indices);
    assert_eq!(std::fs::read_dir(scratch.path("out")).unwrap().count(), formats.len() + 1);
    let errors = formats.iter().map(|format| {
        let found = read(format, &scratch.read(&format!("out/mesh.{format}")));
        assert!(found.len() >= expected.len(), "{format}");
        let pairs =
            found.as_flattened().as_flattened().iter().zip(expected.as_flattened().as_flattened());
        pairs.map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
    });
    (report, errors.collect())
}

#[test]
fn every_format_holds_the_mesh() {
    let (report, errors) = write(900.0, 32, &["glb", "stl", "ply", "obj", "off", "3mf"]);
    assert!(report["mesh"]["triangles"].as_u64().unwrap() > 100_000, "too few to span batches");
    assert_eq!(errors[..3], [0.0; 3]);
    assert!(errors[3..].iter().all(|&error| error < 3.1e-5), "{errors:?}");
    assert_eq!((&report["mesh"]["precision"], warnings(&report)), (&json!("float32"), vec![]));
    assert_eq!(write(0.0, 4, &[]).1, [0.0; 0]);
}

#[test]
fn far_from_the_origin_formats_that_can_hold_doubles_get_them() {
    let (report, errors) = write(1e8, 8, &["ply", "obj", "off", "3mf", "glb"]);
    assert!(errors[..4] == [0.0; 4] && errors[4] < 1e-6, "{errors:?}");
    assert_eq!(
        (&report["mesh"]["precision"], warnings(&report)),
        (&json!("float64"), vec!["double_precision"])
    );
}

#[test]
fn the_report_tells_what_an_stl_loses() {
    let (near, _) = write(0.0, 8, &["stl"]);
    let (strained, errors) = write(6e5, 8, &["stl"]);
    assert_eq!((warnings(&strained), errors), (vec!["double_precision"], vec![0.0]));
    assert_eq!(strained["topology"]["genus"], near["topology"]["genus"]);

    let (broken, _) = write(2e7, 8, &["stl"]);
    assert_eq!(warnings(&broken), ["double_precision", "precision_loss"]);
    assert_eq!(
        (&broken["topology"]["manifold"], &broken["topology"]["genus"]),
        (&json!(false), &Value::Null)
    );
}

fn solid_in(expression: &str, formats: &[&str]) -> Value {
    let source = json!({ "type": "csg", "expression": expression });
    let job = json!({ "source": source, "output": { "formats": formats } });
    json!(Scratch::new().run(&job).unwrap().report())
}

#[test]
fn a_format_that_closes_a_slit_revokes_the_certificate() {
    let slit = "difference(box(2, 2, 2), translate(box(1e-8, 3, 3), 0.7, 0, 0))";
    let exact = solid_in(slit, &["ply", "obj", "off", "3mf"]);
    assert_eq!(exact["certificate"]["certified"], true);
    for formats in [&["glb"][..], &["stl"], &["ply", "glb"], &["ply", "stl"]] {
        let report = solid_in(slit, formats);
        assert_eq!(warnings(&report)[..3], ["double_precision", "precision_loss", "not_certified"]);
        let certificate = &report["certificate"];
        assert_eq!(certificate["certified"], false);
        assert_eq!(certificate["hausdorff_bound"], Value::Null);
        let holds_slit = |region: &Value| {
            (region[0][0].as_f64().unwrap()..=region[1][0].as_f64().unwrap()).contains(&0.7)
        };
        let regions = certificate["uncertain_regions"].as_array().unwrap();
        assert!(!regions.is_empty() && regions.iter().all(holds_slit), "{regions:?}");
    }
}

#[test]
fn the_bound_covers_the_coarsest_format() {
    let bound = |expression: &str, formats: &[&str]| {
        solid_in(expression, formats)["certificate"]["hausdorff_bound"].as_f64().unwrap()
    };
    // Float32 has steps of 1/16 here, so both faces across x move by 1/40.
    let far = "translate(box(2, 2, 2), 1000000.1, 0, 0)";
    assert!(bound(far, &["ply", "glb"]) < 1e-6);
    assert!((bound(far, &["ply", "stl", "glb"]) - 0.025).abs() < 1e-6);

    let near = "box(0.2, 1, 1)";
    let digits = bound(near, &["obj"]) - bound(near, &["ply"]);
    assert!((digits - (f64::from(0.1_f32) - 0.1)).abs() < 1e-15, "{digits}");
}
