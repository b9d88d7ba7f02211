//! `run`, `mesh` and `openapi`.

use serde_json::{Value, json};

use crate::support::*;

#[test]
fn the_example_of_the_readme_passes() {
    let scratch = Scratch::new();
    let example = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/pretzel.json");
    let output = scratch.command("run --out out").arg(example).output().unwrap();
    let summary = String::from_utf8(output.stdout).unwrap();
    assert!(output.status.success() && output.stderr.is_empty());
    assert!(
        summary.contains("1 shell, genus 3, watertight") && summary.contains("4 of 4 passed"),
        "{summary}"
    );
    assert!(scratch.path("out/mesh.glb").exists());
}

#[test]
fn the_exit_status_tells_a_failed_check_from_a_failed_job() {
    let scratch = Scratch::new();
    scratch.write("ring.npy", ring());
    let mut ball_wanted = job("ring.npy", json!({}));
    ball_wanted["expect"] = json!({ "genus": 0 });
    scratch.write("job.json", ball_wanted.to_string());
    let failed_check = (1, String::new(), "failed: genus is 1, and 0 was expected\n".to_owned());
    assert_eq!(scratch.execute("run job.json --out out --quiet"), failed_check);

    scratch.write("escape.json", job("ring.npy", json!({ "\u{1b}[2J": 1 })).to_string());
    scratch.write("noise.npy", noise(40));
    for (arguments, words) in [
        ("run none.json --out out", "there is no job file"),
        ("run escape.json --out out", "source.\\u{1b}[2J"),
        ("run job.json --out ring.npy", "cannot write"),
        ("mesh none.npy -o a.stl", "there is no file \"none.npy\""),
        ("mesh . -o a.stl", "choose one with `series`"),
        ("mesh ring.npy -o a.stl --report ./ring.npy", "written over"),
        ("mesh ring.npy -o a.stl --isovalue -1e-3 --inside below", "isovalue -0.001"),
        ("mesh ring.npy -o a.step", "must end in"),
        ("mesh ring.npy -o a.stl --isovalue nan", "finite"),
        ("mesh ring.npy -o a.stl --border ajar", "expected `closed` or `open`"),
        ("mesh ring.npy -o a.stl --target-genus 2", "never invented"),
        ("mesh noise.npy -o a.stl --memory-limit 1MiB", "memory limit of 1.0 MiB"),
    ] {
        let (status, _, complaint) = scratch.execute(arguments);
        assert!(status == 2 && complaint.contains(words), "{arguments}: {complaint}");
    }
    assert!(!scratch.path("a.stl").exists());
}

#[test]
fn mesh_takes_the_fields_of_a_source_as_flags() {
    let scratch = Scratch::new();
    scratch.write("pair.raw", [-300_i16, 100].map(i16::to_be_bytes).as_flattened());
    let (status, _, complaint) = scratch.execute(
        "mesh pair.raw -o new/Pair.STL --report report.json --shape 2,1,1 --dtype int16 --endian big \
         --isovalue -200 --inside below --spacing 4,2,2 --origin -10,0,0",
    );
    assert_eq!(status, 0, "{complaint}");
    let report: Value = serde_json::from_slice(&scratch.read("report.json")).unwrap();
    assert_eq!(report["mesh"]["bounds"], json!([[-12.0, -1.0, -1.0], [-9.0, 1.0, 1.0]]));
    assert_eq!(scratch.read("new/Pair.STL").len(), 84 + 8 * 50);
}

#[cfg(unix)]
#[test]
fn a_link_or_a_pipe_is_written_through() {
    let scratch = Scratch::new();
    scratch.write("ring.npy", ring());
    std::os::unix::fs::symlink(scratch.write("real.stl", ""), scratch.path("link.stl")).unwrap();
    assert!(
        std::process::Command::new("mkfifo").arg(scratch.path("pipe")).status().unwrap().success()
    );
    let mut command =
        scratch.command("mesh ring.npy -o link.stl --report pipe --quiet").spawn().unwrap();
    let report: Value = serde_json::from_slice(&scratch.read("pipe")).unwrap();
    assert!(command.wait().unwrap().success() && !scratch.path("pipe").is_file());
    assert_eq!(
        (scratch.read("real.stl").len(), &report["mesh"]["triangles"]),
        (84 + 64 * 50, &json!(64))
    );
}

#[test]
fn any_thread_count_gives_the_same_files() {
    let scratch = Scratch::new();
    scratch.write("noise.npy", noise(36));
    let mut job = job("noise.npy", json!({}));
    job["output"]["formats"] = json!(["glb", "3mf"]);
    scratch.write("job.json", job.to_string());
    let [one, five] = [1, 5].map(|threads| {
        assert_eq!(scratch.execute(&format!("run job.json --out out --threads {threads}")).0, 0);
        let mut report: Value = serde_json::from_slice(&scratch.read("out/report.json")).unwrap();
        report["timings_ms"].take();
        (report, scratch.read("out/mesh.glb"), scratch.read("out/mesh.3mf"))
    });
    assert!(one == five);
}

#[cfg(feature = "server")]
#[test]
fn the_committed_api_description_is_current() {
    let (_, current, _) = Scratch::new().execute("openapi");
    assert!(
        current == include_str!("../../api/openapi.json"),
        "run `cargo run -- openapi > api/openapi.json`"
    );
}
