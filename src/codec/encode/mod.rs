//! Events to bytes.

use std::io::Write;

use prost::Message;

use super::options::{InputOptions, OutputFormat, OutputOptions};
use crate::event::{Event, Nanos, SECOND};

/// Where encoded events go.
#[derive(Clone, Debug)]
pub enum Destination {
    Stream,
    Topic(String),
}

pub struct Encoder {
    format: OutputFormat,
    stream: bool,
}

impl Encoder {
    pub fn new(output: &OutputOptions, _: &InputOptions, destination: Destination, _: Nanos) -> anyhow::Result<Self> {
        let stream = matches!(destination, Destination::Stream);
        Ok(Self {
            format: output.format.unwrap_or(if stream { OutputFormat::Edges } else { OutputFormat::Json }),
            stream,
        })
    }

    pub fn preamble(&self) -> &[u8] {
        &[]
    }

    pub fn encode(&mut self, event: Event<'_>, out: &mut Vec<u8>) -> anyhow::Result<()> {
        let Event { time, source, target } = event;
        let sign = if time < 0 { "-" } else { "" };
        let seconds = format!("{sign}{}.{:09}", time.abs() / SECOND, time.abs() % SECOND);
        let seconds = seconds.trim_end_matches('0').trim_end_matches('.');
        match self.format {
            OutputFormat::Edges => write!(out, "{source} {target} {seconds}")?,
            OutputFormat::Json => {
                let (source, target) = (serde_json::to_string(source)?, serde_json::to_string(target)?);
                write!(out, r#"{{"source":{source},"target":{target},"time":{seconds}}}"#)?;
            }
            OutputFormat::Protobuf => {
                let message =
                    crate::proto::Event { source: source.into(), target: target.into(), time_unix_nanos: time };
                return Ok(if self.stream { message.encode_length_delimited(out) } else { message.encode(out) }?);
            }
            other => anyhow::bail!("format {other:?} is not built yet"),
        }
        out.extend(self.stream.then_some(b'\n'));
        Ok(())
    }
}
