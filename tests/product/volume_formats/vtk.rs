//! Legacy VTK and VTI.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::*;

const PLACED: [f64; 3] = [12.0, 22.0, 39.0];

fn legacy(encoding: &str, section: &str, data: &[u8]) -> Vec<u8> {
    let header = format!(
        "# vtk DataFile Version 3.0\na title\n{encoding}\nDATASET STRUCTURED_POINTS\n\
         ORIGIN 10 20 30\nSPACING 1 2 3\n{section}\nSCALARS density short\nLOOKUP_TABLE default\n"
    );
    [header.as_bytes(), data].concat()
}

fn vti(attributes: &str, arrays: &str, appended: Option<&[u8]>) -> Vec<u8> {
    let start = format!(
        r#"<?xml version="1.0"?><VTKFile type="ImageData" {attributes}>
        <ImageData Origin="9 20 30" Spacing="1 2 3"><Piece Extent="1 4 0 2 0 4">
        <PointData>{arrays}</PointData></Piece></ImageData>"#
    );
    let appended = appended.map_or(Vec::new(), |data| {
        [b"<AppendedData encoding=\"raw\">\n _", data, b"</AppendedData>"].concat()
    });
    [start.as_bytes(), &appended, b"</VTKFile>"].concat()
}

fn array(name: &str, format: &str, text: &str) -> String {
    format!(
        r#"<DataArray type="Int16" Name="{name}" format="{format}" offset="0">{text}</DataArray>"#
    )
}

#[test]
fn legacy_values_lie_at_points_or_in_cells() {
    let points = "DIMENSIONS 4 3 5\nPOINT_DATA 60";
    assert_spot_at(&legacy("ASCII", points, decimal().as_bytes()), json!({}), "vtk", PLACED);
    assert_spot_at(&legacy("BINARY", points, &big()), json!({}), "vtk", PLACED);
    let cells = legacy("BINARY", "DIMENSIONS 5 4 6\nCELL_DATA 60", &big());
    assert_spot_at(&cells, json!({}), "vtk", [12.5, 23.0, 40.5]);
    assert_needs_all_of(&cells);
    let polygons = b"# vtk DataFile Version 3.0\n\nASCII\nDATASET POLYDATA\n";
    assert_refused(polygons, json!({}), "not_supported", "POLYDATA");
}

#[test]
fn vti_values_are_text_base64_or_appended_blocks() {
    let counted = [&120_u64.to_be_bytes()[..], &big()].concat();
    let blocks = Vec::from_iter(little().chunks(50).map(zlib));
    let sizes = [3, 50, 20].into_iter().chain(blocks.iter().map(|block| block.len() as u32));
    let table = Vec::from_iter(sizes.flat_map(u32::to_le_bytes));
    let (wide, packed) =
        (r#"byte_order="BigEndian" header_type="UInt64""#, r#"compressor="vtkZLibDataCompressor""#);
    let in_two = STANDARD.encode(&table) + &STANDARD.encode(blocks.concat());
    for file in [
        vti("", &array("a", "ascii", &decimal()), None),
        vti(wide, &array("a", "binary", &STANDARD.encode(&counted)), None),
        vti(wide, &array("a", "appended", ""), Some(&counted)),
        vti(packed, &array("a", "binary", &in_two), None),
        vti(packed, &array("a", "appended", ""), Some(&[table, blocks.concat()].concat())),
    ] {
        assert_spot_at(&file, json!({}), "vti", PLACED);
    }
    let lzma = vti(r#"compressor="vtkLZMADataCompressor""#, &array("a", "binary", "AAAA"), None);
    assert_refused(&lzma, json!({}), "not_supported", "LZMA");
}

#[test]
fn one_of_several_arrays_is_chosen_by_name() {
    let file = vti("", &(array("zero", "ascii", "0") + &array("spot", "ascii", &decimal())), None);
    assert_refused(&file, json!({}), "invalid_job", "with `array`: \"zero\"");
    assert_spot_at(&file, json!({ "array": "spot" }), "vti", PLACED);
    assert_refused(&ring(), json!({ "array": "spot" }), "invalid_job", "source.array");
}
