//! `topology`, `analyze.handles` and `output.volume`, on each kind of source.

use serde_json::{Value, json};

use crate::support::nifti::Nifti;
use crate::support::*;

const TWO_RINGS: &str = "union(torus(2, 0.5), translate(torus(1, 0.2), 3.3, 0, 0))";

fn run(scratch: &Scratch, job: &Value) -> Value {
    json!(scratch.run(job).unwrap().report())
}

fn repair_job(file: &str, source: Value, genus: u64, volume: &str) -> Value {
    let mut job = job(file, source);
    job["topology"] = json!({ "keep": "largest", "target_genus": genus });
    job["output"]["volume"] = json!(volume);
    job
}

#[test]
fn the_repair_of_the_readme_passes() {
    let job = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/pretzel-to-ring.json");
    let outcome =
        isogenus::run(&isogenus::Job::from_file(job).unwrap(), Scratch::new().path("out"));
    let report = json!(outcome.unwrap().report());
    assert_eq!(
        (&report["passed"], &report["repair"]["handles_removed"]),
        (&json!(true), &json!(2))
    );
}

#[test]
fn a_repaired_volume_keeps_its_place_and_gives_the_same_mesh() {
    let mut random = fastrand::Rng::with_seed(3);
    let data = samples([9, 10, 11], |_| random.u8(..));
    let sform = Some([[0.0, -2.0, 0.0, 5.0], [0.5, 0.0, 0.0, -3.0], [0.0, 0.0, -1.0, 7.0]]);
    let scaled =
        Nifti { sform, scaling: [-0.5, 64.0], ..Nifti::of_bytes(&[9, 10, 11], data.clone()) };
    for (file, level) in [(scaled.bytes(), 0.1), (npy("|u1", false, &[9, 10, 11], &data), 128.0)] {
        for (format, name) in [("nifti", "nii.gz"), ("nrrd", "nrrd"), ("npy", "npy")] {
            let scratch = Scratch::new();
            scratch.write("scan", &file);
            let first = run(&scratch, &repair_job("scan", json!({ "isovalue": level }), 2, format));
            let Value::Object(repair) = &first["repair"] else { panic!() };
            let rule = json!({ "isovalue": repair["isovalue"], "ambiguity": repair["ambiguity"] });
            let again = run(&scratch, &job(&format!("out/volume.{name}"), rule));

            assert_eq!([&again["topology"]["shells"], &again["topology"]["genus"]], [1, 2]);
            assert_eq!(again["mesh"]["triangles"], first["mesh"]["triangles"]);
            if format != "npy" {
                assert_eq!(again["source"]["affine"], first["source"]["affine"]);
                assert_eq!(again["mesh"]["bounds"], first["mesh"]["bounds"]);
            }
        }
    }
}

#[test]
fn only_the_reported_samples_change_and_only_just() {
    let (scratch, before) = (Scratch::new(), noise(12));
    scratch.write("scan", &before);
    let report = run(&scratch, &repair_job("scan", json!({ "isovalue": 2.5 }), 0, "npy"));
    let after = scratch.read("out/volume.npy");
    let pairs = before.iter().rev().zip(after.iter().rev()).take(12 * 12 * 12);
    let changed = Vec::from_iter(pairs.filter(|(old, new)| old != new));
    assert_eq!(report["repair"]["voxels_changed"], changed.len());
    assert!(changed.iter().all(|&(&old, &new)| new == if old < 3 { 3 } else { 2 }));
}

#[test]
fn a_volume_beyond_the_memory_limit_gives_the_same_files() {
    let is_solid = |[x, y, z]: [usize; 3]| x < 30 && y < 30 && z < 4 && (x % 9 != 4 || y % 9 != 4);
    let shape = [160, 128, 128];
    let data = samples(shape, |place| f64::from(u8::from(is_solid(place))).to_le_bytes());
    let (scratch, file) = (Scratch::new(), npy("<f8", true, &shape, data.as_flattened()));
    scratch.write("job.json", repair_job("scan", json!({}), 2, "nrrd").to_string());
    let files = |flags: &str| {
        let (status, _, complaint) = scratch.execute(&format!("run job.json --out out {flags}"));
        assert_eq!(status, 0, "{complaint}");
        ["mesh.ply", "volume.nrrd"].map(|name| scratch.read(&format!("out/{name}")))
    };
    scratch.write("scan", &file);
    let in_memory = files("--threads 3");
    assert!(files("--memory-limit 16MiB --threads 1") == in_memory);
    scratch.write("scan", gzip(&file));
    assert!(files("--memory-limit 16MiB --threads 2") == in_memory);
}

#[test]
fn a_csg_result_has_handles_and_loses_its_certificate_when_edited() {
    let scratch = Scratch::new();
    let mut job = json!({
        "source": { "type": "csg", "expression": TWO_RINGS, "tolerance": 0.02 },
        "topology": { "target_genus": 2 },
        "analyze": { "handles": true, "reeb_graph": true, "self_intersections": true },
        "output": { "formats": [] },
    });
    let sizes = |report: &Value| -> Vec<f64> {
        let handles = report["handles"].as_array().unwrap().iter();
        handles
            .map(|each| (each["size"].as_f64().unwrap() / std::f64::consts::TAU * 10.0).round())
            .collect()
    };
    let whole = run(&scratch, &job);
    assert_eq!((sizes(&whole), &whole["certificate"]["certified"]), (vec![2.0, 5.0], &json!(true)));
    assert_eq!([&whole["reeb_graph"]["cycles"], &whole["handle_sizes"]["count"]], [2, 2]);

    job["topology"]["target_genus"] = json!(1);
    let edited = run(&scratch, &job);
    assert_eq!((sizes(&edited), &edited["certificate"]["certified"]), (vec![5.0], &json!(false)));
    assert_eq!(warnings(&edited), ["topology_edited"]);
    assert_eq!(edited["repair"]["edits"][0]["kind"], "cut");
    assert_eq!(edited["topology"]["self_intersections"], 0);
}

#[test]
fn mesh_repairs_a_volume_or_a_mesh_by_flags() {
    let scratch = Scratch::new();
    scratch.write("ring.npy", ring());
    for (arguments, words) in [
        ("mesh ring.npy -o ring.obj --handles", "genus 1"),
        ("mesh ring.obj -o ball.stl --target-genus 0", "genus 0"),
        (
            "mesh ring.npy -o ball.stl --target-genus 0 --edit fill --repaired-volume a.nrrd",
            "genus 0",
        ),
        ("mesh a.nrrd -o ball.stl", "genus 0"),
    ] {
        let (status, summary, complaint) = scratch.execute(arguments);
        assert!(status == 0 && summary.contains(words), "{arguments}: {summary}{complaint}");
    }
}

#[test]
fn a_fine_pipe_has_the_girth_of_its_bore() {
    let scratch = Scratch::new();
    scratch.write("pipe", meshes::stl(&meshes::pipe(1000)));
    let source = json!({ "type": "mesh", "file": "pipe" });
    let outcome = scratch.run(&json!({ "source": source, "analyze": { "handles": true } }));
    let loops = json!(outcome.unwrap().report())["handles"][0]["loops"].take();
    for (each, length) in [(&loops[0], 0.7 * std::f64::consts::TAU), (&loops[1], 40.6)] {
        assert!((each["length"].as_f64().unwrap() - length).abs() < 1e-3, "{}", each["length"]);
    }
    assert_eq!([&loops[0]["closes_by"], &loops[1]["closes_by"]], ["fill", "cut"]);
}
