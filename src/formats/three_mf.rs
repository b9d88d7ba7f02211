//! The 3D Manufacturing Format: one object in a zip package.

use std::io::{self, Seek, Write};

use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use super::{Model, records};
use crate::control::Meter;
use crate::mesh::with_points;
use crate::volume::Unit;

const DECLARATION: &str = r#"<?xml version="1.0" encoding="UTF-8"?>"#;
const CONTENT_TYPES: &str = concat!(
    r#"<Types xmlns="http://schemas.openxmlformats.org/package/2006/content-types">"#,
    r#"<Default Extension="rels" "#,
    r#"ContentType="application/vnd.openxmlformats-package.relationships+xml"/>"#,
    r#"<Default Extension="model" "#,
    r#"ContentType="application/vnd.ms-package.3dmanufacturing-3dmodel+xml"/></Types>"#,
);
const RELATIONSHIPS: &str = concat!(
    r#"<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships">"#,
    r#"<Relationship Id="model" Target="/3D/3dmodel.model" "#,
    r#"Type="http://schemas.microsoft.com/3dmanufacturing/2013/01/3dmodel"/></Relationships>"#,
);
const NAMESPACE: &str = "http://schemas.microsoft.com/3dmanufacturing/core/2015/02";
/// No vertex or triangle takes more text than this.
const MAX_RECORD_BYTES: u64 = 100;

pub(super) fn write(
    model: &Model,
    out: &mut (impl Write + Seek + Send),
    meter: &Meter,
) -> io::Result<()> {
    let mesh = model.mesh;
    // The fastest level: the higher ones take five times as long as all the rest of a job.
    let options = SimpleFileOptions::DEFAULT
        .compression_method(CompressionMethod::Deflated)
        .compression_level(Some(1));
    let mut package = ZipWriter::new(out);
    for (name, xml) in [("[Content_Types].xml", CONTENT_TYPES), ("_rels/.rels", RELATIONSHIPS)] {
        package.start_file(name, options)?;
        writeln!(package, "{DECLARATION}\n{xml}")?;
    }

    // Some slicers cannot read Zip64, so it is used only where it may be needed.
    let most_bytes = (mesh.vertex_count() + mesh.triangles().len()) as u64 * MAX_RECORD_BYTES;
    package.start_file("3D/3dmodel.model", options.large_file(most_bytes > u32::MAX.into()))?;
    let unit = match model.unit {
        Some(Unit::Meter) => "meter",
        Some(Unit::Micron) => "micron",
        Some(Unit::Millimeter) | None => "millimeter",
    };
    // An object of type "model" must enclose a volume.
    let kind = if model.closed { "model" } else { "surface" };
    writeln!(package, "{DECLARATION}\n<model unit=\"{unit}\" xmlns=\"{NAMESPACE}\">")?;
    writeln!(package, "<resources><object id=\"1\" type=\"{kind}\"><mesh><vertices>")?;
    let vertex = ["<vertex x=\"", "\" y=\"", "\" z=\"", "\"/>\n"];
    with_points!(mesh, points => records::write_points(&mut package, points, vertex, meter))?;
    writeln!(package, "</vertices><triangles>")?;
    let triangle = ["<triangle v1=\"", "\" v2=\"", "\" v3=\"", "\"/>\n"];
    records::write_triangles(&mut package, mesh.triangles(), 0, triangle, meter)?;
    writeln!(package, "</triangles></mesh></object></resources>")?;
    writeln!(package, "<build><item objectid=\"1\"/></build></model>")?;
    package.finish()?;
    Ok(())
}
