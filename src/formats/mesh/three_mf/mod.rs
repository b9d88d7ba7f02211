//! The 3D Manufacturing Format: XML in a zip package.

mod read;
mod write;

pub(super) use read::{read, root_model};
pub(super) use write::write;

const RELATIONSHIPS_PART: &str = "_rels/.rels";
const USUAL_MODEL_PART: &str = "3D/3dmodel.model";
