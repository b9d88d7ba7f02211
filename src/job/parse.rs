//! From the text of a job to its document. Whatever would otherwise be ignored is refused, with
//! its path.

use std::fmt;
use std::io::Read;
use std::path::Path;

use serde::de::{self, DeserializeOwned, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::{Map, Value};

use super::document::{Job, Output, Source};
use super::finishing::{RemeshStage, SimplifyStage, SmoothStage};
use super::topology::TopologyStage;
use crate::error::{Error, Kind, Result};
use crate::formats;

pub(crate) const MAX_JOB_BYTES: usize = 4 << 20;

const STAGES: [&str; 9] =
    ["source", "topology", "smooth", "simplify", "remesh", "trim", "analyze", "expect", "output"];

/// Reads no more than it takes to see that a file is too long.
pub(super) fn read_file(path: &Path) -> std::io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)?.take(MAX_JOB_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

pub(super) fn json(bytes: &[u8]) -> Result<Value> {
    if bytes.len() > MAX_JOB_BYTES {
        return Err(Kind::TooLarge.error("the job document is longer than the limit of 4 MiB"));
    }
    let text = formats::text::decode(bytes)
        .ok_or_else(|| Kind::InvalidJob.error("the job is not text in UTF-8 or UTF-16"))?;
    let not_json = |cause| Kind::InvalidJob.error(format!("the job is not valid JSON: {cause}"));
    let mut reader = serde_json::Deserializer::from_str(&text);
    let Strict(value) = serde_path_to_error::deserialize(&mut reader).map_err(|error| {
        let path = error.path().iter().next().map(|_| error.path().to_string());
        match (error.into_inner(), path) {
            (cause, Some(path)) if cause.is_data() => Error::invalid_job(path, cause.to_string()),
            (cause, _) => not_json(cause),
        }
    })?;
    reader.end().map_err(not_json)?;
    Ok(value)
}

pub(super) fn job(value: Value) -> Result<Job> {
    let Value::Object(mut stages) = value else {
        return Err(Kind::InvalidJob.error("a job must be a JSON object with a `source`"));
    };
    if let Some(unknown) = stages.keys().find(|key| !STAGES.contains(&key.as_str())) {
        let message =
            format!("unknown field `{unknown}`, expected one of `{}`", STAGES.join("`, `"));
        return Err(Error::invalid_job(unknown, message));
    }
    let source = match stages.get("source") {
        None | Some(Value::Null) => {
            return Err(Error::invalid_job("source", "a job needs a source"));
        }
        Some(source) if source["type"] == "octree" => Source::Octree(stage(&mut stages, "source")?),
        Some(source) if source["type"] == "csg" => Source::Csg(stage(&mut stages, "source")?),
        Some(source) if source["type"] == "mesh" => Source::Mesh(stage(&mut stages, "source")?),
        Some(source) if source["type"] == "volume" || !source.is_object() => {
            Source::Volume(stage(&mut stages, "source")?)
        }
        Some(_) => {
            return Err(Error::invalid_job(
                "source.type",
                "this must be `volume`, `csg`, `mesh` or `octree`",
            ));
        }
    };
    let job = Job {
        source,
        topology: optional_stage(&mut stages, "topology")?,
        smooth: optional_stage(&mut stages, "smooth")?,
        simplify: optional_stage(&mut stages, "simplify")?,
        remesh: optional_stage(&mut stages, "remesh")?,
        trim: optional_stage(&mut stages, "trim")?,
        analyze: stage(&mut stages, "analyze")?,
        expect: stage(&mut stages, "expect")?,
        output: stage(&mut stages, "output")?,
        folder: Default::default(),
    };
    match &job.source {
        Source::Volume(source) => source.validate()?,
        Source::Csg(source) => source.validate()?,
        Source::Mesh(source) => source.validate()?,
        Source::Octree(_) => {}
    }
    job.topology.iter().try_for_each(TopologyStage::validate)?;
    job.smooth.iter().try_for_each(SmoothStage::validate)?;
    job.simplify.iter().try_for_each(SimplifyStage::validate)?;
    job.remesh.iter().try_for_each(RemeshStage::validate)?;
    if job.simplify.is_some() && job.remesh.is_some() {
        return Err(Error::invalid_job("remesh", "give `simplify` or `remesh`, not both"));
    }
    job.trim.iter().try_for_each(|stage| stage.validate(&job.source))?;
    if job.output.volume.is_some()
        && !(job.topology.is_some() && matches!(job.source, Source::Volume(_)))
    {
        let message = "only a `volume` source with a `topology` stage has a repaired volume";
        return Err(Error::invalid_job("output.volume", message));
    }
    if job.output.volume.is_some()
        && matches!(&job.source, Source::Volume(source) if source.labels.is_some())
    {
        let message = "each of `labels` is repaired on its own, so there is no one repaired volume";
        return Err(Error::invalid_job("output.volume", message));
    }
    if job.analyze.route.is_some() && !matches!(job.source, Source::Csg(_)) {
        return Err(Error::invalid_job(
            "analyze.route",
            "only a `csg` source has a solid to find a route around",
        ));
    }
    job.expect.validate(matches!(job.source, Source::Csg(_)))?;
    refuse_repeats(&job.output)?;
    Ok(job)
}

fn optional_stage<T: DeserializeOwned>(
    stages: &mut Map<String, Value>,
    name: &str,
) -> Result<Option<T>> {
    let is_given = stages.get(name).is_some_and(|stage| !stage.is_null());
    is_given.then(|| stage(stages, name)).transpose()
}

fn stage<T: DeserializeOwned>(stages: &mut Map<String, Value>, name: &str) -> Result<T> {
    let fields = match stages.remove(name) {
        None | Some(Value::Null) => Map::new(),
        Some(Value::Object(fields)) => fields,
        Some(_) => return Err(Error::invalid_job(name, "this must be a JSON object")),
    };
    serde_path_to_error::deserialize(Value::Object(fields)).map_err(|error| {
        let path = match error.path().iter().next() {
            Some(_) => format!("{name}.{}", error.path()),
            None => name.to_owned(),
        };
        Error::invalid_job(path, error.into_inner().to_string())
    })
}

fn refuse_repeats(Output { formats, .. }: &Output) -> Result<()> {
    match (1..formats.len()).find(|&index| formats[..index].contains(&formats[index])) {
        Some(index) => Err(Error::invalid_job(
            format!("output.formats[{index}]"),
            "this format is listed twice",
        )),
        None => Ok(()),
    }
}

/// JSON in which no object repeats a key, and `3.0` is the integer 3, as JSON Schema has it.
pub(super) struct Strict(pub(super) Value);

impl<'de> Deserialize<'de> for Strict {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(StrictVisitor).map(Self)
    }
}

struct StrictVisitor;

impl<'de> Visitor<'de> for StrictVisitor {
    type Value = Value;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("JSON")
    }

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_bool<E>(self, value: bool) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_i64<E>(self, value: i64) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_u64<E>(self, value: u64) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_f64<E: de::Error>(self, value: f64) -> Result<Value, E> {
        match value {
            _ if !value.is_finite() => Err(E::custom("numbers must be finite")),
            _ if value.fract() == 0.0 && value.abs() < 9e15 => Ok((value as i64).into()),
            _ => Ok(value.into()),
        }
    }

    fn visit_str<E>(self, value: &str) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Value, A::Error> {
        std::iter::from_fn(|| items.next_element().transpose())
            .map(|item| item.map(|Strict(value)| value))
            .collect()
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Value, A::Error> {
        let mut object = Map::new();
        while let Some((key, Strict(value))) = entries.next_entry::<String, _>()? {
            if object.contains_key(&key) {
                return Err(de::Error::custom(format!("the field `{key}` is given twice")));
            }
            object.insert(key, value);
        }
        Ok(object.into())
    }
}
