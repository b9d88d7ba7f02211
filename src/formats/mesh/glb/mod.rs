//! Binary glTF 2.0.

mod accessor;
mod document;
mod read;
mod skin;
mod write;

pub(super) use read::{read, refuse_text};
pub(super) use write::write;

const GENERATOR: &str = "isogenus";
const UNSIGNED_BYTE: u32 = 5121;
const UNSIGNED_INT: u32 = 5125;
const FLOAT: u32 = 5126;
