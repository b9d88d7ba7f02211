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

/// For messages: the first few of a list.
pub(crate) fn listed(items: impl ExactSizeIterator<Item = String>) -> String {
    const MOST: usize = 16;
    let more = items.len().checked_sub(MOST + 1).map(|more| format!("and {} more", more + 1));
    Vec::from_iter(items.take(MOST).chain(more)).join(", ")
}
