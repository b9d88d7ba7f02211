//! `output.preview`.

use serde_json::{Value, json};

use crate::support::meshes::corner_stl;
use crate::support::*;

const PAPER: [u8; 3] = [255; 3];
const SHORTER_LOOP: [u8; 3] = [234, 88, 12];
const FINDING: [u8; 3] = [220, 38, 38];

fn pixels(file: Vec<u8>) -> Vec<[u8; 3]> {
    let mut reader = png::Decoder::new(std::io::Cursor::new(file)).read_info().unwrap();
    let mut pixels = vec![[0; 3]; 1024 * 768];
    assert_eq!(reader.next_frame(pixels.as_flattened_mut()).unwrap().width, 1024);
    pixels
}

fn preview(expression: &str, analyze: Value) -> Vec<[u8; 3]> {
    let source = json!({ "type": "csg", "expression": expression, "tolerance": 0.01 });
    let scratch = Scratch::new();
    let outcome = scratch.run(&json!({ "source": source, "analyze": analyze, "output": { "formats": [], "preview": true } }));
    pixels(std::fs::read(&outcome.unwrap().files()[0]).unwrap())
}

#[test]
fn a_ball_is_a_disc_that_is_lit_from_above() {
    let ball = preview("sphere(1)", json!({}));
    let covered = ball.iter().filter(|&&pixel| pixel != PAPER).count() as f64;
    assert!((covered / (std::f64::consts::PI * (0.44_f64 * 768.0).powi(2)) - 1.0).abs() < 0.03);
    assert!(ball[200 * 1024 + 512][0] > ball[600 * 1024 + 512][0] + 40);
}

#[test]
fn loops_are_marked_if_they_were_asked_for() {
    for handles in [false, true] {
        assert_eq!(
            preview("torus(2, 0.5)", json!({ "handles": handles })).contains(&SHORTER_LOOP),
            handles
        );
    }
}

#[test]
fn the_command_marks_findings_alike_on_any_number_of_threads() {
    let scratch = Scratch::new();
    scratch.write("cracked.stl", corner_stl(0.01));
    for threads in [1, 3] {
        assert_eq!(
            scratch
                .execute(&format!(
                    "mesh cracked.stl -o a.ply --preview {threads}.png --threads {threads}"
                ))
                .0,
            0
        );
    }
    assert!(
        scratch.read("1.png") == scratch.read("3.png")
            && pixels(scratch.read("1.png")).contains(&FINDING)
    );
    assert!(scratch.execute("mesh cracked.stl -o a.ply --preview a.jpg").2.contains("end in .png"));
}
