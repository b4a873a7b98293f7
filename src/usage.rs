//! The error for flags that are wrong in themselves, whatever the input.

/// Makes the command exit with 2.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct UsageError(String);

pub fn usage(message: impl ToString) -> anyhow::Error {
    UsageError(message.to_string()).into()
}
