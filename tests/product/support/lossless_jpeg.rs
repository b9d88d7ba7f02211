//! Writes lossless JPEG of 16 bits, with any predictor, point transform and restart interval.

#[derive(Clone, Copy, Debug)]
pub struct Encoder {
    pub predictor: u8,
    pub point_transform: u8,
    /// 0 for no restarts.
    pub restart_rows: usize,
}

impl Encoder {
    pub fn encode(self, samples: &[u16], columns: usize) -> Vec<u8> {
        let short = |number: usize| (number as u16).to_be_bytes();
        let segment =
            |marker: u8, body: &[u8]| [&[0xff, marker], &short(body.len() + 2), body].concat();
        // The code of each of the 17 categories is its number in five bits.
        let mut table = vec![0; 17];
        table[5] = 17;
        table.extend(0..=16);
        let rows = samples.len() / columns;
        let mut file = [
            vec![0xff, 0xd8],
            segment(0xc3, &[&[16][..], &short(rows), &short(columns), &[1, 1, 0x11, 0]].concat()),
            segment(0xc4, &table),
            segment(0xdd, &short(self.restart_rows * columns)),
            segment(0xda, &[1, 1, 0, self.predictor, 0, self.point_transform]),
        ]
        .concat();
        let reduced =
            Vec::from_iter(samples.iter().map(|&sample| i32::from(sample >> self.point_transform)));
        let interval = columns * if self.restart_rows == 0 { rows } else { self.restart_rows };
        for (number, part) in reduced.chunks(interval).enumerate() {
            if number > 0 {
                file.extend([0xff, 0xd0 + (number as u8 - 1) % 8]);
            }
            for bits in self.bits(part, columns).as_bytes().chunks(8) {
                let padded = format!("{:1<8}", str::from_utf8(bits).unwrap());
                match u8::from_str_radix(&padded, 2).unwrap() {
                    0xff => file.extend([0xff, 0]),
                    byte => file.push(byte),
                }
            }
        }
        [file, vec![0xff, 0xd9]].concat()
    }

    /// The coded rows of one interval, as the digits 0 and 1.
    fn bits(self, part: &[i32], columns: usize) -> String {
        let coded = |index: usize| {
            let prediction = match (index / columns, index % columns) {
                (0, 0) => 1 << (15 - self.point_transform),
                (0, _) => part[index - 1],
                (_, 0) => part[index - columns],
                _ => {
                    let [a, b, c] = [1, columns, columns + 1].map(|back| part[index - back]);
                    let all =
                        [a, b, c, a + b - c, a + ((b - c) >> 1), b + ((a - c) >> 1), (a + b) / 2];
                    all[usize::from(self.predictor) - 1]
                }
            };
            let difference = i32::from((part[index] - prediction) as i16);
            let category = (32 - difference.unsigned_abs().leading_zeros()) as usize;
            let low_bits = format!("{:032b}", difference - i32::from(difference < 0));
            format!("{category:05b}{}", &low_bits[32 - category % 16..])
        };
        (0..part.len()).map(coded).collect()
    }
}
