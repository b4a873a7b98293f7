//! Why a record was rejected, as its dead letter tells it: one line of plain text.

use serde_json::Value;

use super::names::letters;
use crate::layout::RawRecord;
use crate::text::printable;

/// In characters. There is room for a class, a message and a cause.
const LONGEST_LINE: usize = 400;
const LONGEST_PART: usize = 240;
const LONGEST_EXAMPLE: usize = 80;

/// Of a longer text, only so many bytes are looked at.
const MOST_BYTES_READ: usize = 1 << 20;

/// In order of preference: Spring for Apache Kafka (its recoverer, then its retry topics), Spring Cloud Stream, Kafka
/// Connect, Kafka Streams and Quarkus. A cause comes first, since the exception around it is the framework's own.
const CLASS_HEADERS: [&str; 10] = [
    "kafka_dlt-exception-cause-fqcn",
    "kafka_dlt-exception-fqcn",
    "kafka_dlt-key-exception-fqcn",
    "kafka_exception-cause-fqcn",
    "kafka_exception-fqcn",
    "x-exception-fqcn",
    "__connect.errors.exception.class.name",
    "__streams.errors.exception",
    "dead-letter-cause-class-name",
    "dead-letter-exception-class-name",
];
const MESSAGE_HEADERS: [&str; 8] = [
    "kafka_dlt-exception-message",
    "kafka_dlt-key-exception-message",
    "kafka_exception-message",
    "x-exception-message",
    "__connect.errors.exception.message",
    "__streams.errors.message",
    "dead-letter-cause",
    "dead-letter-reason",
];
const TRACE_HEADERS: [&str; 6] = [
    "kafka_dlt-exception-stacktrace",
    "kafka_dlt-key-exception-stacktrace",
    "kafka_exception-stacktrace",
    "x-exception-stacktrace",
    "__connect.errors.exception.stacktrace",
    "__streams.errors.stacktrace",
];

/// How the names of home-made headers and JSON members end, without case or separators, the most telling first.
const ERROR_NAMES: [&str; 9] =
    ["errormessage", "exceptionmessage", "errormsg", "error", "errors", "exception", "reason", "cause", "stacktrace"];

/// Spring puts one of these before what the listener threw.
const SPRINGS_PREAMBLES: [&str; 3] = ["Listener failed; ", "' threw exception; ", "nested exception is "];

const JAVA_CAUSE: &str = "Caused by: ";
const PYTHON_TRACE: &str = "Traceback (most recent call last)";

#[derive(Debug, PartialEq)]
pub enum Reason {
    Given(String),
    /// The letter names no error. This describes its value.
    NotGiven(String),
}

impl Reason {
    pub fn of(letter: &RawRecord<'_>) -> Self {
        let headers = letter.headers.all();
        match from_framework(&headers).or_else(|| from_own_header(&headers)) {
            Some(line) => Self::given(&line),
            None => Self::from_value(letter.payload.unwrap_or_default()),
        }
    }

    fn given(line: &str) -> Self {
        Self::Given(printable(line, LONGEST_LINE))
    }

    fn from_value(value: &[u8]) -> Self {
        let text = text_of(value);
        let text = text.trim();
        if text.is_empty() {
            return Self::NotGiven("no error is named, and the value is empty".to_owned());
        }
        if is_binary(text) {
            return Self::NotGiven("no error is named, and the value is binary".to_owned());
        }
        let line = match serde_json::from_str(text) {
            Ok(Value::String(text)) => Some(summary(&text)),
            Ok(json) => from_json(&json),
            // JSON that is cut short, or too deep.
            Err(_) if text.starts_with('{') => None,
            Err(_) => Some(summary(text)),
        };
        match line.filter(|line| !line.is_empty()) {
            Some(line) => Self::given(&line),
            None => Self::NotGiven(format!("no error is named; a value: {}", printable(text, LONGEST_EXAMPLE))),
        }
    }
}

fn text_of(bytes: &[u8]) -> std::borrow::Cow<'_, str> {
    String::from_utf8_lossy(&bytes[..bytes.len().min(MOST_BYTES_READ)])
}

/// A schema's frame begins with a zero. A stray byte or a colour code does not make a text binary.
fn is_binary(text: &str) -> bool {
    const MOST_ODD_SHARE: f64 = 0.2;
    let start = text.chars().take(LONGEST_LINE);
    let is_odd = |&character: &char| {
        character == char::REPLACEMENT_CHARACTER || character.is_control() && !character.is_whitespace()
    };
    text.starts_with('\0') || start.clone().filter(is_odd).count() as f64 > MOST_ODD_SHARE * start.count() as f64
}

fn from_framework(headers: &[(&str, &[u8])]) -> Option<String> {
    // A record that was retried has a header from each attempt.
    let last = |wanted: &&str| headers.iter().rfind(|(name, value)| name == wanted && !value.is_empty());
    let first_of = |names: &[&str]| names.iter().find_map(last).map(|(_, value)| text_of(value));
    let class = first_of(&CLASS_HEADERS).map(|class| summary(&class)).unwrap_or_default();
    let message = first_of(&MESSAGE_HEADERS).map(|text| summary(without_preamble(&text))).unwrap_or_default();
    let trace = first_of(&TRACE_HEADERS).unwrap_or_default();
    let line = if message.is_empty() && !trace.is_empty() {
        opening(&trace)
    } else if message.contains(&class) {
        message
    } else if message.is_empty() {
        class
    } else {
        format!("{class}: {message}")
    };
    Some(with_root_cause(line, &trace)).filter(|line| !line.is_empty())
}

fn without_preamble(message: &str) -> &str {
    SPRINGS_PREAMBLES.iter().fold(message, |rest, preamble| rest.split_once(preamble).map_or(rest, |split| split.1))
}

fn from_own_header(headers: &[(&str, &[u8])]) -> Option<String> {
    let named = headers.iter().rev().filter_map(|(name, value)| Some((rank_as_error(name)?, text_of(value))));
    let (_, text) = named.filter(|(_, text)| !text.trim().is_empty() && !is_binary(text)).min_by_key(|one| one.0)?;
    Some(summary(&text))
}

/// Lower is more telling. `None` if the name is not that of an error.
fn rank_as_error(name: &str) -> Option<usize> {
    let name = letters(name);
    ERROR_NAMES.iter().position(|ending| name.ends_with(ending))
}

/// Looks in an envelope such as `{"error": {"message": …}, "record": …}`.
fn from_json(json: &Value) -> Option<String> {
    let members = json.as_object()?;
    let named = members.iter().filter_map(|(name, member)| Some((rank_as_error(name)?, error_in(member)?)));
    let best = named.min_by_key(|one| one.0).map(|one| one.1);
    best.or_else(|| members.get("message")?.as_str().map(summary))
}

fn error_in(member: &Value) -> Option<String> {
    match member {
        Value::String(text) => Some(summary(text)).filter(|line| !line.is_empty()),
        Value::Array(items) => error_in(items.first()?),
        Value::Object(_) => from_json(member).or_else(|| Some(opening(&member.to_string()))),
        _ => None,
    }
}

/// A message or a stack trace as one line.
fn summary(text: &str) -> String {
    if text.trim_start().starts_with(PYTHON_TRACE) {
        return opening(text.trim_end().lines().next_back().unwrap_or_default());
    }
    with_root_cause(opening(text), text)
}

/// What comes before the first frame of a stack trace, with single spaces.
fn opening(text: &str) -> String {
    let is_frame = |line: &&str| line.starts_with([' ', '\t']) && line.trim_start().starts_with("at ");
    let lines = text.trim_start().lines().take_while(|line| !is_frame(line) && !line.starts_with(JAVA_CAUSE));
    let spaced = lines.flat_map(str::split_whitespace).flat_map(|word| [" ", word]).skip(1);
    let mut characters = spaced.flat_map(str::chars);
    let mut line: String = characters.by_ref().take(LONGEST_PART).collect();
    if characters.next().is_some() {
        line.push('…');
    }
    line
}

/// Frameworks often say no more than that something failed, and leave why to the end of the trace.
fn with_root_cause(line: String, trace: &str) -> String {
    let Some((_, cause)) = trace.rsplit_once(JAVA_CAUSE) else { return line };
    let cause = opening(cause);
    let its_message = cause.split_once(": ").map_or(cause.as_str(), |split| split.1);
    if line.contains(its_message) { line } else { format!("{}; caused by {cause}", line.trim_end_matches(':')) }
}
