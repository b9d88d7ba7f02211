//! Something that the user should know about a job that went through.

use serde::Serialize;
use utoipa::ToSchema;

/// Something to know about a job that went through.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub(crate) struct Warning {
    /// A stable name, such as `nan_samples`.
    pub(crate) code: &'static str,
    pub(crate) message: String,
}

impl Warning {
    pub(crate) fn new(code: &'static str, message: impl Into<String>) -> Self {
        Self { code, message: message.into() }
    }
}
