//! The cryptography of outgoing connections.

/// Call it before making a client. Further calls do nothing.
pub(crate) fn install() {
    #[allow(deprecated, reason = "ring has no post-quantum exchange, but builds in seconds")]
    let _ = rustls::crypto::ring::default_provider().install_default();
}
