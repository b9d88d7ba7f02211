//! Writes DICOM images of 16 bits, element by element.

pub const PATIENT: &str = "Secret^Patient";
pub const IMPLICIT: &str = "1.2.840.10008.1.2";
pub const EXPLICIT: &str = "1.2.840.10008.1.2.1";
pub const BIG_ENDIAN: &str = "1.2.840.10008.1.2.2";
pub const RUN_LENGTH: &str = "1.2.840.10008.1.2.5";
pub const LOSSLESS_JPEG: &str = "1.2.840.10008.1.2.4.57";
pub const JPEG_LS: &str = "1.2.840.10008.1.2.4.80";

#[derive(Clone)]
pub struct Image {
    pub syntax: &'static str,
    pub series: u32,
    pub number: usize,
    pub position: [f64; 3],
    pub orientation: [f64; 6],
    /// Between rows, then between columns.
    pub spacing: [f64; 2],
    /// The slope and the intercept.
    pub rescale: [f64; 2],
    pub columns: u16,
    pub pixels: Vec<i16>,
}

impl Image {
    pub fn bytes(&self) -> Vec<u8> {
        let decimals = |all: &[f64]| Vec::from_iter(all.iter().map(f64::to_string)).join("\\");
        let short = |value: u16| self.ordered(&value.to_le_bytes());
        let rows = self.pixels.len() as u16 / self.columns;
        let name = self.element(0x0010_0010, "PN", PATIENT.as_bytes());
        let nested = [self.delimiter(0xe000, u32::MAX), name.clone(), self.delimiter(0xe00d, 0)];
        let data = [
            self.element(0x0008_0060, "CS", b"CT"),
            self.element(0x0008_103e, "LO", PATIENT.as_bytes()),
            self.open_ended(0x0008_1120, "SQ", &nested.concat()),
            name,
            self.element(0x0020_000e, "UI", format!("1.2.3.{}0", self.series).as_bytes()),
            self.element(0x0020_0011, "IS", self.series.to_string().as_bytes()),
            self.element(0x0020_0013, "IS", self.number.to_string().as_bytes()),
            self.element(0x0020_0032, "DS", decimals(&self.position).as_bytes()),
            self.element(0x0020_0037, "DS", decimals(&self.orientation).as_bytes()),
            self.element(0x0028_0010, "US", &short(rows)),
            self.element(0x0028_0011, "US", &short(self.columns)),
            self.element(0x0028_0030, "DS", decimals(&self.spacing).as_bytes()),
            self.element(0x0028_0100, "US", &short(16)),
            self.element(0x0028_0103, "US", &short(1)),
            self.element(0x0028_1052, "DS", decimals(&self.rescale[1..]).as_bytes()),
            self.element(0x0028_1053, "DS", decimals(&self.rescale[..1]).as_bytes()),
            self.pixel_data(),
        ];
        let own_group = Self { syntax: EXPLICIT, ..self.clone() };
        let syntax = own_group.element(0x0002_0010, "UI", self.syntax.as_bytes());
        [vec![0; 128], b"DICM".to_vec(), syntax, data.concat()].concat()
    }

    fn pixel_data(&self) -> Vec<u8> {
        if [IMPLICIT, EXPLICIT, BIG_ENDIAN].contains(&self.syntax) {
            let bytes = self.pixels.iter().flat_map(|pixel| self.ordered(&pixel.to_le_bytes()));
            return self.element(0x7fe0_0010, "OW", &Vec::from_iter(bytes));
        }
        let segment = |byte: usize| {
            let bytes = Vec::from_iter(self.pixels.iter().map(|pixel| pixel.to_be_bytes()[byte]));
            let run = |alike: &[u8]| [1_u8.wrapping_sub(alike.len() as u8), alike[0]];
            Vec::from_iter(bytes.chunk_by(|a, b| a == b).flat_map(run))
        };
        let mut table = [0; 16];
        table[..3].copy_from_slice(&[2, 64, 64 + segment(0).len() as u32]);
        let frame = [table.map(u32::to_le_bytes).concat(), segment(0), segment(1)].concat();
        let items = [self.delimiter(0xe000, 0), self.delimiter(0xe000, frame.len() as u32), frame];
        self.open_ended(0x7fe0_0010, "OB", &items.concat())
    }

    fn ordered(&self, little: &[u8]) -> Vec<u8> {
        let reversed = little.iter().rev().copied().collect();
        if self.syntax == BIG_ENDIAN { reversed } else { little.to_vec() }
    }

    fn head(&self, tag: u32, kind: &str, length: u32) -> Vec<u8> {
        let (tag, length) = (tag.to_le_bytes(), length.to_le_bytes());
        let rest = match kind {
            _ if self.syntax == IMPLICIT || kind.is_empty() => self.ordered(&length),
            "OB" | "OW" | "SQ" => [kind.as_bytes(), &[0; 2], &self.ordered(&length)].concat(),
            _ => [kind.as_bytes(), &self.ordered(&length[..2])].concat(),
        };
        [self.ordered(&tag[2..]), self.ordered(&tag[..2]), rest].concat()
    }

    fn delimiter(&self, element: u32, length: u32) -> Vec<u8> {
        self.head(0xfffe_0000 | element, "", length)
    }

    fn element(&self, tag: u32, kind: &str, value: &[u8]) -> Vec<u8> {
        let padded = [value, &b" "[..value.len() % 2]].concat();
        [self.head(tag, kind, padded.len() as u32), padded].concat()
    }

    fn open_ended(&self, tag: u32, kind: &str, items: &[u8]) -> Vec<u8> {
        [&self.head(tag, kind, u32::MAX), items, &self.delimiter(0xe0dd, 0)].concat()
    }
}

/// An element in explicit little-endian.
pub fn element(tag: u32, kind: &str, value: &[u8]) -> Vec<u8> {
    let padded = [value, &b"\0"[..value.len() % 2]].concat();
    let ([a, b, c, d], length) = (tag.to_le_bytes(), (padded.len() as u32).to_le_bytes());
    let head = match kind {
        "" => length.to_vec(),
        "OB" | "SQ" => [kind.as_bytes(), &[0; 2], &length].concat(),
        _ => [kind.as_bytes(), &length[..2]].concat(),
    };
    [vec![c, d, a, b], head, padded].concat()
}

pub fn text(tag: u32, kind: &str, value: &str) -> Vec<u8> {
    element(tag, kind, value.as_bytes())
}

pub fn shorts(tag: u32, values: &[u16]) -> Vec<u8> {
    element(tag, "US", &Vec::from_iter(values.iter().flat_map(|value| value.to_le_bytes())))
}

pub fn sequence(tag: u32, items: &[Vec<u8>]) -> Vec<u8> {
    element(
        tag,
        "SQ",
        &Vec::from_iter(items.iter().flat_map(|item| element(0xfffe_e000, "", item))),
    )
}

/// A file of frames whose pixels have `bits` bits, with some more elements in any order.
pub fn multi_frame(
    syntax: &str,
    shape: [usize; 3],
    bits: u16,
    mut more: Vec<Vec<u8>>,
    pixels: &[u8],
) -> Vec<u8> {
    more.extend([
        text(0x0028_0008, "IS", &shape[2].to_string()),
        shorts(0x0028_0010, &[shape[1] as u16]),
        shorts(0x0028_0011, &[shape[0] as u16]),
        shorts(0x0028_0100, &[bits]),
    ]);
    more.sort_by_key(|element| [element[1], element[0], element[3], element[2]]);
    let pixels = match syntax {
        EXPLICIT => element(0x7fe0_0010, "OB", pixels),
        _ => {
            let items = [(0xfffe_e000, &[][..]), (0xfffe_e000, pixels), (0xfffe_e0dd, &[])];
            let items = items.map(|(tag, value)| element(tag, "", value)).concat();
            [&element(0x7fe0_0010, "OB", &[])[..8], &[0xff; 4], &items].concat()
        }
    };
    [vec![0; 128], b"DICM".to_vec(), text(0x0002_0010, "UI", syntax), more.concat(), pixels]
        .concat()
}
