//! `isogenus check`.

use serde_json::{Value, json};

use crate::support::meshes::*;
use crate::support::*;

/// A sound mesh, a cracked one and a broken one, and files that are no meshes.
pub fn assets(scratch: &Scratch) {
    scratch.write("assets/cube.OBJ", CUBE_OBJ);
    scratch.write("assets/parts/cracked.stl", corner_stl(1e-4));
    scratch.write("assets/broken.ply", "ply\n");
    scratch.write("assets/notes.txt", "");
    scratch.write("assets/.cache/old.stl", "");
}

pub fn statuses(json: &str) -> Value {
    let results: Value = serde_json::from_str(json).unwrap();
    let files = results["files"].as_array().unwrap().iter();
    files.map(|file| json!([file["file"], file["status"], file["failures"]])).collect()
}

#[test]
fn an_unreadable_file_does_not_stop_the_others() {
    let scratch = Scratch::new();
    assets(&scratch);
    let (status, table, complaint) = scratch.execute("check assets --watertight --json out.json");
    assert!(status == 2 && complaint.contains("broken.ply"), "{complaint}");
    assert!(table.ends_with("1 passed, 1 failed, 1 could not be checked\n"), "{table}");
    assert!(table.contains("a `weld` of"), "{table}");
    let results = statuses(&String::from_utf8(scratch.read("out.json")).unwrap());
    let named = Vec::from_iter((0..3).map(|n| json!([results[n][0], results[n][1]])));
    assert_eq!(
        json!(named),
        json!([
            ["assets/broken.ply", "error"],
            ["assets/cube.OBJ", "passed"],
            ["assets/parts/cracked.stl", "failed"]
        ])
    );
}

#[test]
fn the_exit_status_follows_the_expectations() {
    let scratch = Scratch::new();
    assets(&scratch);
    scratch.write("ring.npy", ring());
    for (arguments, expected) in [
        ("assets/parts", 0),
        ("assets/parts --deny open_edge", 1),
        ("assets/parts --deny all --watertight --weld 0.001", 0),
        ("assets/cube.OBJ --triangles ..11", 1),
        ("assets/cube.OBJ ring.npy --genus 0..1 --shells 1 --self-intersections 0", 0),
        ("assets/cube.OBJ ring.npy --genus 0", 1),
        ("assets/cube.OBJ --genus 2..1", 2),
        ("missing.stl", 2),
        ("--junit assets/cube.OBJ assets/parts", 2),
    ] {
        let (status, _, complaint) = scratch.execute(&format!("check {arguments}"));
        assert_eq!(status, expected, "{arguments}: {complaint}");
    }
    assert_eq!(scratch.read("assets/cube.OBJ"), CUBE_OBJ.as_bytes());
}

#[cfg(unix)]
#[test]
fn a_file_name_stays_text_in_every_output() {
    let scratch = Scratch::new();
    scratch.write("assets/<a>&\",\n::error::\u{1b}[2J.stl", corner_stl(0.5));
    let (status, printed, _) =
        scratch.execute("check assets --watertight --github --junit out.xml");
    let commands = Vec::from_iter(printed.lines().filter(|line| line.starts_with("::")));
    assert!(status == 1 && commands.len() == 1 && !printed.contains('\u{1b}'), "{printed}");
    assert!(commands[0].starts_with("::error file=assets/<a>&\"%2C\\n%3A%3Aerror"), "{printed}");

    let xml = String::from_utf8(scratch.read("out.xml")).unwrap();
    let (mut reader, mut elements) = (quick_xml::Reader::from_str(&xml), Vec::new());
    loop {
        match reader.read_event().unwrap() {
            quick_xml::events::Event::Start(element) => {
                assert!(element.attributes().all(|attribute| attribute.is_ok()));
                elements.push(element.name().0.to_owned());
            }
            quick_xml::events::Event::Eof => break,
            _ => {}
        }
    }
    assert_eq!(elements, ["testsuites", "testsuite", "testcase", "failure"]);
}
