//! One file for each volume or mesh format.

mod glb;
mod mesh_file;
mod nifti;
mod npy;
mod nrrd;
mod obj;
mod octree;
mod off;
mod ply;
mod raw;
mod records;
mod stl;
pub(crate) mod text;
mod three_mf;
mod volume_file;
mod words;

use std::io::{self, Seek, Write};
use std::path::Path;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

pub(crate) use mesh_file::read_mesh;
pub(crate) use octree::read_octree;
pub(crate) use raw::RawLayout;
pub(crate) use volume_file::VolumeFormat;

use crate::control::Meter;
use crate::error::{Error, Kind, Result};
use crate::math::Aabb;
use crate::mesh::Mesh;
use crate::volume::{Reader, Stream, Unit};

/// Opens a volume file. Its content decides the format; its name never does.
pub(crate) fn open_volume(path: &Path, raw: Option<RawLayout>) -> Result<Reader> {
    let raw = raw.map(RawLayout::header);
    let open = || Stream::open(path, raw.as_ref().and_then(|header| header.data_end()));
    let head = open()?.read_up_to(nifti::RECOGNIZED_WITHIN)?;
    let mut stream = open()?;
    let own_header = if npy::recognizes(&head) {
        Some(npy::read_header(&mut stream))
    } else if nifti::recognizes(&head) {
        Some(nifti::read_header(&mut stream))
    } else if nrrd::recognizes(&head) {
        Some(nrrd::read_header(&mut stream))
    } else {
        None
    };
    let header = match (own_header, raw) {
        (Some(header), None) => header?,
        (Some(Ok(header)), Some(_)) => {
            let message =
                format!("this is for raw data, and the {} file has its own", header.format);
            return Err(Error::invalid_job("source.shape", message));
        }
        // Raw samples may begin like a header by chance.
        (_, Some(header)) => {
            return Reader::new(header.clone(), Stream::open(path, header.data_end())?);
        }
        (None, None) if head.is_empty() => return Err(Kind::InvalidFile.error("the file is empty")),
        (None, None) => {
            let message =
                "this is not NIfTI, NRRD or npy; for raw samples, give `shape` and `dtype`";
            return Err(Kind::InvalidFile.error(message));
        }
    };
    Reader::new(header, stream)
}

/// A format of mesh files.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum MeshFormat {
    Glb,
    Stl,
    Ply,
    Obj,
    #[serde(rename = "3mf")]
    ThreeMf,
    Off,
}

/// Red, green and blue, in sRGB.
pub(crate) type Colour = [u8; 3];

/// A mesh, with what the writers need to know about it.
pub(crate) struct Model<'a> {
    pub(crate) mesh: &'a Mesh,
    /// For each vertex. GLB and PLY hold them.
    pub(crate) colours: Option<&'a [Colour]>,
    pub(crate) bounds: Aabb,
    pub(crate) closed: bool,
    /// Whether sharp edges are meant, and should be shaded so.
    pub(crate) has_creases: bool,
    pub(crate) unit: Option<Unit>,
}

impl MeshFormat {
    pub(crate) const ALL: [Self; 6] =
        [Self::Glb, Self::Stl, Self::Ply, Self::Obj, Self::ThreeMf, Self::Off];

    pub(crate) fn extension(self) -> &'static str {
        match self {
            Self::Glb => "glb",
            Self::Stl => "stl",
            Self::Ply => "ply",
            Self::Obj => "obj",
            Self::ThreeMf => "3mf",
            Self::Off => "off",
        }
    }

    pub(crate) fn of_path(path: &Path) -> Option<Self> {
        let extension = path.extension()?;
        Self::ALL.into_iter().find(|format| extension.eq_ignore_ascii_case(format.extension()))
    }

    /// For a file to be read, which may be gzipped.
    pub(crate) fn of_input(name: &str) -> Option<Self> {
        Self::of_path(Path::new(name.to_ascii_lowercase().trim_end_matches(".gz")))
    }

    /// Counts each vertex and each triangle on the meter, at most once.
    pub(crate) fn write(
        self,
        model: &Model,
        out: &mut (impl Write + Seek + Send),
        meter: &Meter,
    ) -> io::Result<()> {
        match self {
            Self::Glb => glb::write(model, out, meter),
            Self::Stl => stl::write(model.mesh, out, meter),
            Self::Ply => ply::write(model, out, meter),
            Self::Obj => obj::write(model.mesh, out, meter),
            Self::ThreeMf => three_mf::write(model, out, meter),
            Self::Off => off::write(model.mesh, out, meter),
        }
    }
}
