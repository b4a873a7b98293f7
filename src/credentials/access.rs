//! Where an HTTP service is, and how to sign in to it.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use super::{Issuer, Secret, Tls, Token};
use crate::event::wall_clock;

#[derive(Clone, Debug, Default)]
pub struct HttpAccess {
    pub url: Option<String>,
    pub login: Option<HttpLogin>,
    /// Sent with each request.
    pub headers: Vec<(&'static str, String)>,
    pub tls: Tls,
    pub is_read_only: bool,
}

#[derive(Clone, Debug)]
pub enum HttpLogin {
    /// The whole value of the `Authorization` header.
    Fixed(Secret),
    TokenFile(PathBuf),
    /// With the token that it last gave.
    Issued(Arc<(Issuer, Mutex<Option<Token>>)>),
}

impl HttpLogin {
    pub fn issued_by(issuer: Issuer) -> Self {
        Self::Issued(Arc::new((issuer, Mutex::default())))
    }

    /// The value of the `Authorization` header for a request made now.
    pub fn authorization(&self) -> anyhow::Result<Secret> {
        let token = match self {
            Self::Fixed(value) => return Ok(value.clone()),
            Self::TokenFile(path) => Token::from_file(path)?,
            Self::Issued(issued) => {
                let mut last = issued.1.lock().unwrap_or_else(PoisonError::into_inner);
                let fresh = last.take().filter(|token| wall_clock() < token.renew_at);
                last.insert(fresh.map_or_else(|| issued.0.token(), Ok)?).clone()
            }
        };
        Ok(Secret(format!("Bearer {}", token.value.0)))
    }
}
