//! Writes NIfTI files field by field, in the order of the standard's two headers.

#[derive(Clone)]
pub struct Nifti {
    pub version: u8,
    pub big_endian: bool,
    pub shape: Vec<i64>,
    pub datatype: i64,
    pub sample_bytes: usize,
    /// The first is the qform's handedness.
    pub pixdim: [f64; 4],
    pub scaling: [f64; 2],
    /// The quaternion's b, c and d, then the offset.
    pub qform: Option<[f64; 6]>,
    pub sform: Option<[[f64; 4]; 3]>,
    pub extension_bytes: usize,
    /// Little-endian.
    pub data: Vec<u8>,
}

pub const IDENTITY: [[f64; 4]; 3] =
    [[1.0, 0.0, 0.0, 0.0], [0.0, 1.0, 0.0, 0.0], [0.0, 0.0, 1.0, 0.0]];

impl Nifti {
    pub fn of_bytes(shape: &[i64], data: Vec<u8>) -> Self {
        Self {
            version: 1,
            big_endian: false,
            shape: shape.to_vec(),
            datatype: 2,
            sample_bytes: 1,
            pixdim: [1.0; 4],
            scaling: [0.0; 2],
            qform: None,
            sform: Some(IDENTITY),
            extension_bytes: 0,
            data,
        }
    }

    pub fn bytes(&self) -> Vec<u8> {
        let ordered = |little: &[u8]| {
            if self.big_endian { little.iter().rev().copied().collect() } else { little.to_vec() }
        };
        let integers = |width: usize, values: &[i64]| -> Vec<u8> {
            values.iter().flat_map(|value| ordered(&value.to_le_bytes()[..width])).collect()
        };
        let reals = |values: &[f64]| -> Vec<u8> {
            let real = |&value: &f64| match self.version {
                1 => ordered(&(value as f32).to_le_bytes()),
                _ => ordered(&value.to_le_bytes()),
            };
            values.iter().flat_map(real).collect()
        };
        let mut dim = [&[self.shape.len() as i64], &self.shape[..]].concat();
        dim.resize(8, 1);
        let kind = integers(2, &[self.datatype, 8 * self.sample_bytes as i64]);
        let pixdim = reals(&[self.pixdim, [1.0; 4]].concat());
        let codes = [self.qform.is_some(), self.sform.is_some()].map(i64::from);
        let forms = [
            reals(&self.qform.unwrap_or_default()),
            reals(self.sform.unwrap_or_default().as_flattened()),
        ]
        .concat();
        let unused = |bytes: usize| vec![0; bytes];
        let header = if self.version == 1 {
            let offset = reals(&[(352 + self.extension_bytes) as f64]);
            let start = [
                integers(4, &[348]),
                unused(36),
                integers(2, &dim),
                unused(14),
                kind,
                unused(2),
                pixdim,
                offset,
            ];
            let end = [
                reals(&self.scaling),
                unused(3),
                vec![2],
                unused(128),
                integers(2, &codes),
                forms,
                unused(16),
                b"n+1\0".to_vec(),
            ];
            [start.concat(), end.concat()].concat()
        } else {
            let offset = integers(8, &[544 + self.extension_bytes as i64]);
            let start = [
                integers(4, &[540]),
                b"n+2\0\r\n\x1a\n".to_vec(),
                kind,
                integers(8, &dim),
                unused(24),
                pixdim,
                offset,
            ];
            let end = [
                reals(&self.scaling),
                unused(152),
                integers(4, &codes),
                forms,
                unused(4),
                integers(4, &[2]),
                unused(36),
            ];
            [start.concat(), end.concat()].concat()
        };
        let data = self.data.chunks(self.sample_bytes).flat_map(ordered).collect();
        [header, vec![7; 4 + self.extension_bytes], data].concat()
    }
}
