//! What proves who we are to a broker, a token issuer or a schema registry, and who they are to us.
//!
//! No error or log line made here holds a password, a key or a token.

mod access;
mod connector;
mod https;
mod issuer;
mod stores;
mod token;

pub use self::access::{HttpAccess, HttpLogin};
pub use self::https::{Endpoint, Tls};
pub use self::issuer::{Grant, Issuer};
pub use self::stores::{Authorities, Identity, StoreFile};
pub use self::token::Token;

/// Text that must not be shown, so its `Debug` form hides it.
#[derive(Clone, PartialEq, Eq)]
pub struct Secret(pub String);

impl std::fmt::Debug for Secret {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str("(hidden)")
    }
}

/// The value of an `Authorization` header for `USER:PASSWORD`.
pub fn basic_authorization(pair: &str) -> Secret {
    use base64::Engine;
    Secret(format!("Basic {}", base64::engine::general_purpose::STANDARD.encode(pair)))
}
