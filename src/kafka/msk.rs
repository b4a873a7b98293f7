//! Tokens for Amazon MSK, signed with the AWS credentials of this machine, a profile or a role.

use crate::credentials::Token;
use crate::usage::usage;

const NOT_BUILT_IN: &str =
    "this motifd was built without Amazon MSK's IAM; install it with `cargo install --locked --features msk --path .`";

#[cfg_attr(not(feature = "msk"), allow(dead_code, reason = "only the signer reads these"))]
pub struct Iam {
    region: String,
    profile: Option<String>,
    role: Option<String>,
    session_name: Option<String>,
}

impl Iam {
    pub fn new(
        brokers: &str,
        profile: Option<String>,
        role: Option<String>,
        session_name: Option<String>,
    ) -> anyhow::Result<Self> {
        if !cfg!(feature = "msk") {
            return Err(usage(NOT_BUILT_IN));
        }
        if profile.is_some() && role.is_some() {
            return Err(usage("give awsProfileName or awsRoleArn, not both; AWS_PROFILE names who assumes the role"));
        }
        let variable = |name| std::env::var(name).ok().filter(|region| !region.is_empty());
        let region = region_of(brokers).or_else(|| variable("AWS_REGION")).or_else(|| variable("AWS_DEFAULT_REGION"));
        let region = region.ok_or_else(|| usage("the brokers' names do not tell their AWS region; set AWS_REGION"))?;
        Ok(Self { region, profile, role, session_name })
    }

    #[cfg(not(feature = "msk"))]
    pub fn token(&self) -> anyhow::Result<Token> {
        Err(usage(NOT_BUILT_IN))
    }

    #[cfg(feature = "msk")]
    pub fn token(&self) -> anyhow::Result<Token> {
        use anyhow::Context;
        use aws_msk_iam_sasl_signer as signer;

        const PATIENCE: std::time::Duration = std::time::Duration::from_secs(20);
        let region = aws_types::region::Region::new(self.region.clone());
        let sign = async {
            match (self.role.clone(), self.profile.clone()) {
                (Some(role), _) => {
                    let session_name = self.session_name.clone().unwrap_or("motifd".to_owned());
                    signer::generate_auth_token_from_role(region, role, session_name).await
                }
                (None, Some(profile)) => signer::generate_auth_token_from_profile(region, profile).await,
                (None, None) => signer::generate_auth_token(region).await,
            }
        };
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let signed = runtime.block_on(async { anyhow::Ok(tokio::time::timeout(PATIENCE, sign).await??) });
        let (token, expiry_millis) = signed
            .context("no AWS credentials could be had; check AWS_ACCESS_KEY_ID, the profile, or this machine's role")?;
        let token = Token::new(&token, Some(expiry_millis.saturating_mul(crate::event::MILLISECOND)))?;
        // A token dies with the temporary credentials that signed it, which may have only minutes left.
        Ok(Token { renew_at: token.renew_at.min(crate::event::wall_clock() + 2 * crate::event::MINUTE), ..token })
    }
}

/// As in `b-1.orders.abc123.c2.kafka.eu-west-1.amazonaws.com:9098`.
fn region_of(brokers: &str) -> Option<String> {
    let (before, _) = brokers.split(',').next()?.split_once(".amazonaws.com")?;
    let mut labels = before.rsplit('.');
    labels.next().filter(|_| labels.next().is_some_and(|service| service.starts_with("kafka"))).map(str::to_owned)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_region_is_read_from_a_brokers_name() {
        for (brokers, region) in [
            ("b-1.orders.abc123.c2.kafka.eu-west-1.amazonaws.com:9098,other:9098", Some("eu-west-1")),
            ("boot-abc.c1.kafka-serverless.us-east-2.amazonaws.com:9098", Some("us-east-2")),
            ("balancer.eu-west-1.elb.amazonaws.com:9098", None),
            ("kafka.internal:9098", None),
        ] {
            assert_eq!(region_of(brokers).as_deref(), region);
        }
    }
}
