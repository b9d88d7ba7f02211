//! Request bodies, streamed and counted against their limits.

use std::fmt::Display;

use axum::body::Bytes;
use axum::http::{HeaderMap, StatusCode, header};
use bytesize::ByteSize;
use futures_util::{Stream, TryStreamExt};
use utoipa::ToSchema;

use super::App;
use super::access::text;
use super::problem::{Problem, Result};
use crate::job::MAX_JOB_BYTES;
use crate::store::StagedFile;

const MAX_NAME_BYTES: usize = 1024;

/// The bytes of a file.
#[derive(ToSchema)]
#[schema(value_type = String, format = Binary)]
pub(super) struct Binary(#[expect(dead_code, reason = "it only describes bodies")] String);

/// Refuses a body by its stated length, before any of it is stored.
pub(super) fn check_stated_length(app: &App, headers: &HeaderMap, allowance: u64) -> Result<()> {
    let stated = text(headers, header::CONTENT_LENGTH).and_then(|length| length.parse().ok());
    check_length(app, stated.unwrap_or(0_u64).saturating_sub(allowance))
}

/// Streams a file to storage. `earlier` counts the bytes of files before it in the same request.
pub(super) async fn to_storage(
    app: &App,
    name: String,
    earlier: u64,
    mut body: impl Stream<Item = Result<Bytes, impl Display>> + Unpin,
) -> Result<StagedFile> {
    if name.is_empty() || name.len() > MAX_NAME_BYTES || name.contains(char::is_control) {
        let detail = format!(
            "a file's name must have 1 to {MAX_NAME_BYTES} bytes, and no control character"
        );
        return Err(Problem::bad_request(detail));
    }
    let mut upload = app.store.upload(name);
    while let Some(chunk) = body.try_next().await.map_err(broken)? {
        check_length(app, earlier + upload.bytes() + chunk.len() as u64)?;
        upload.write(chunk).await?;
    }
    Ok(upload.finish().await?)
}

pub(super) async fn job_text(
    mut body: impl Stream<Item = Result<Bytes, impl Display>> + Unpin,
) -> Result<Vec<u8>> {
    let mut text = Vec::new();
    while let Some(chunk) = body.try_next().await.map_err(broken)? {
        if text.len() + chunk.len() > MAX_JOB_BYTES {
            return Err(too_large("a job document", MAX_JOB_BYTES as u64));
        }
        text.extend(chunk);
    }
    Ok(text)
}

pub(super) fn broken(cause: impl Display) -> Problem {
    Problem::bad_request(format!("the request's body is incomplete or malformed: {cause}"))
}

fn check_length(app: &App, bytes: u64) -> Result<()> {
    if bytes > app.upload_limit { Err(too_large("an upload", app.upload_limit)) } else { Ok(()) }
}

fn too_large(what: &str, limit: u64) -> Problem {
    let detail = format!("{what} may have at most {}", ByteSize::b(limit));
    Problem::new(StatusCode::PAYLOAD_TOO_LARGE, "too_large", detail)
}

pub(super) fn is_multipart(headers: &HeaderMap) -> bool {
    text(headers, header::CONTENT_TYPE)
        .is_some_and(|kind| kind.to_ascii_lowercase().starts_with("multipart/"))
}
