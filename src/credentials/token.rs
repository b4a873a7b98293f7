//! A bearer token, and when it expires.

use std::path::Path;

use anyhow::{Context, ensure};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;

use super::Secret;
use crate::event::{MINUTE, Nanos, SECOND, rfc3339, wall_clock};

/// For a token that does not say. It is short, since too long a guess would lock us out.
const ASSUMED_LIFETIME: Nanos = 5 * MINUTE;

/// The share of its lifetime after which a token is replaced. Clients sign in again at nine tenths.
const RENEW_AFTER: f64 = 0.6;

#[derive(Clone, Debug)]
pub struct Token {
    pub value: Secret,
    /// On the wall clock, as is `renew_at`.
    pub expires_at: Nanos,
    pub renew_at: Nanos,
}

impl Token {
    /// A JWT's own expiry counts too, and the earlier of the two holds.
    pub fn new(value: &str, expires_at: Option<Nanos>) -> anyhow::Result<Self> {
        ensure!(
            !value.is_empty() && value.bytes().all(|byte| byte.is_ascii_graphic()),
            "it is not a token, which is one word of ASCII text"
        );
        let now = wall_clock();
        let expires_at = expires_at.into_iter().chain(claimed_expiry(value)).min().unwrap_or(now + ASSUMED_LIFETIME);
        ensure!(
            expires_at > now,
            "the token expired at {}; renew it, or check this machine's clock",
            rfc3339(expires_at)
        );
        let renew_at = now + ((expires_at - now) as f64 * RENEW_AFTER) as Nanos;
        Ok(Self { value: Secret(value.to_owned()), expires_at, renew_at })
    }

    /// It is due again in a second, since the file may be replaced at any time.
    pub fn from_file(path: &Path) -> anyhow::Result<Self> {
        let read = || Self::new(std::fs::read_to_string(path)?.trim_start_matches('\u{feff}').trim(), None);
        let token = read().with_context(|| format!("cannot use the token file {}", path.display()))?;
        Ok(Self { renew_at: token.renew_at.min(wall_clock() + SECOND), ..token })
    }

    pub fn has_expired(&self) -> bool {
        self.expires_at <= wall_clock()
    }
}

fn claimed_expiry(token: &str) -> Option<Nanos> {
    let claims = URL_SAFE_NO_PAD.decode(token.split('.').nth(1)?.trim_end_matches('=')).ok()?;
    let seconds = serde_json::from_slice::<serde_json::Value>(&claims).ok()?.get("exp")?.as_f64()?;
    Some((seconds * SECOND as f64) as Nanos)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn jwt(expires_at: Nanos) -> String {
        format!("e30.{}.c2ln", URL_SAFE_NO_PAD.encode(format!(r#"{{"exp":{}}}"#, expires_at / SECOND)))
    }

    #[test]
    fn a_token_is_renewed_before_the_earlier_of_its_two_expiries() {
        let now = wall_clock();
        for (claimed, stated) in [(10, 60), (60, 10)] {
            let token = Token::new(&jwt(now + claimed * MINUTE), Some(now + stated * MINUTE)).unwrap();
            assert!((token.expires_at - now - 10 * MINUTE).abs() <= SECOND);
            assert!((now + 5 * MINUTE..now + 8 * MINUTE).contains(&token.renew_at));
        }
    }

    #[test]
    fn an_expired_or_mangled_token_is_refused_without_being_shown() {
        for (value, cause) in [(jwt(wall_clock() - MINUTE), "expired"), ("two words".to_owned(), "not a token")] {
            let message = Token::new(&value, None).unwrap_err().to_string();
            assert!(message.contains(cause) && !message.contains(&value), "{message}");
        }
    }
}
