//! The command line as a client of the service.

use super::*;
use crate::checking::{assets, statuses};

#[test]
fn check_gives_the_same_results_as_it_does_here() {
    let service = Service::start("");
    assets(&service.scratch);
    let check = |flags: &str| {
        let (status, json, _) =
            service.scratch.execute(&format!("check assets --deny all --json - {flags}"));
        (status, statuses(&json))
    };
    assert_eq!(check(&format!("--server {}", service.url)), check(""));
    assert_eq!(service.call("GET /v1/files").json()["files"], json!([]));
}

#[test]
fn a_header_travels_with_its_data_and_alone_reaches_none() {
    let service = Service::start("");
    let header =
        "NRRD0004\ntype: uchar\ndimension: 3\nsizes: 2 1 1\nencoding: raw\ndata file: b.raw\n";
    service.scratch.write("scan/a.nhdr", header);
    service.scratch.write("scan/b.raw", [0, 1]);
    for file in ["scan/a.nhdr", "scan"] {
        service.scratch.write("job.json", job(file, json!({})).to_string());
        let (status, _, complaint) =
            service.scratch.execute(&format!("run job.json --out out --server {}", service.url));
        assert_eq!(status, 0, "{complaint}");
    }
    let other = service.send("POST /v1/files?name=b.raw", &[], &[0, 1]).json()["id"].take();
    for name in ["b.raw", other.as_str().unwrap()] {
        let header = header.replace("b.raw", name);
        let id =
            service.send("POST /v1/files?name=a.nhdr", &[], header.as_bytes()).json()["id"].take();
        let job = job(id.as_str().unwrap(), json!({})).to_string();
        let ended = service.send("POST /v1/jobs", &[("prefer", "wait=100")], job.as_bytes()).json();
        assert!(ended["error"]["detail"].as_str().unwrap().contains("as one zip"), "{ended}");
    }
}
