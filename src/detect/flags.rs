//! The flags that say how events are laid out.

use std::path::PathBuf;

use clap::ValueEnum;

use crate::credentials::HttpAccess;
use crate::decode::events::Assembler;
use crate::layout::{ByRole, DateOrder, Place, Role, TimeRules, TimeUnit, strftime_pattern};
use crate::text::printable;
use crate::usage::usage;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
pub enum InputFormat {
    /// Decide from the data
    #[default]
    Auto,
    /// Cells between spaces or tabs
    Edges,
    /// Cells between commas, semicolons, tabs or bars
    Csv,
    /// JSON objects
    Json,
    /// motifd.v1.Event, or the message of --schema
    Protobuf,
    /// Avro
    Avro,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum OutputFormat {
    /// `source target seconds`
    Edges,
    /// An object for each event
    Json,
    /// Cells between commas, under a header
    Csv,
    /// motifd.v1.Event, or the message of --schema
    Protobuf,
    /// The record of --schema
    Avro,
    /// The text of --template
    Template,
    /// As the events were read: the same names, types, key, headers and schema
    Same,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum KeyType {
    Text,
    /// Four bytes, as of Kafka's IntegerSerializer
    Int,
    /// Eight bytes, as of its LongSerializer
    Long,
    /// Any bytes, read in hex
    Bytes,
    /// By --key-schema or the registry
    Schema,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum KeyChoice {
    Source,
    Target,
    /// SOURCE:TARGET
    Pair,
    None,
}

/// The column, counted from 0, of a flag that gives its number.
pub fn numbered(field: &str) -> Option<usize> {
    field.parse::<usize>().ok()?.checked_sub(1)
}

/// A value as it is typed after its flag.
pub fn flag_value(value: &impl ValueEnum) -> String {
    value.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
}

// The names, the time flags and the schema also shape what `generate` and `replay` write.
#[derive(Clone, Debug, Default, clap::Args)]
pub struct InputOptions {
    /// The format of the input
    #[arg(long, value_enum, default_value_t, value_name = "FORMAT", help_heading = LAYOUT)]
    pub input_format: InputFormat,

    /// Who acted: a column's name or number, a path such as after.buyer_id, kafka:key or kafka:header:NAME
    #[arg(long, value_name = "FIELD", help_heading = LAYOUT)]
    pub source_field: Option<String>,

    /// Who or what was acted on. A list gives an event for each item
    #[arg(long, value_name = "FIELD", help_heading = LAYOUT)]
    pub target_field: Option<String>,

    /// Events have only a source, as a device's readings do; each source's own bursts are fitted
    #[arg(long, conflicts_with_all = ["target_field", "target_separator"], help_heading = LAYOUT)]
    pub no_target: bool,

    /// When it happened; kafka:timestamp is the record's own time, and DATE+TIME joins two columns
    #[arg(long, value_name = "FIELD", help_heading = LAYOUT)]
    pub time_field: Option<String>,

    /// The unit of times that are numbers [default: decided by their size]
    #[arg(long, value_enum, value_name = "UNIT", help_heading = LAYOUT)]
    pub time_unit: Option<TimeUnit>,

    /// The layout of times that are text: rfc3339, or a strftime pattern such as '%d/%m/%Y %H:%M'
    #[arg(long, value_name = "PATTERN", help_heading = LAYOUT)]
    pub time_format: Option<String>,

    /// The zone of times that have no offset, such as Europe/Paris or +05:30 [default: UTC]
    #[arg(long, value_name = "ZONE", allow_hyphen_values = true, help_heading = LAYOUT)]
    pub time_zone: Option<String>,

    /// How to read a date such as 01/02/2024 [default: settled by the data]
    #[arg(long, value_enum, value_name = "ORDER", help_heading = LAYOUT)]
    pub date_order: Option<DateOrder>,

    /// Split each target at this character, for cells that list recipients
    #[arg(long, value_name = "CHAR", help_heading = LAYOUT)]
    pub target_separator: Option<char>,

    /// What stands between cells: a character, `tab` or `space` [default: decided from the data]
    #[arg(long, value_name = "CHAR", value_parser = parse_delimiter, help_heading = LAYOUT)]
    pub delimiter: Option<u8>,

    /// The character set of a text file, such as shift_jis [default: Unicode, else windows-1252]
    #[arg(long, value_name = "NAME", value_parser = parse_encoding, help_heading = LAYOUT)]
    pub encoding: Option<&'static encoding_rs::Encoding>,

    /// Read lines that start with # or % as rows
    #[arg(long, help_heading = LAYOUT)]
    pub no_comments: bool,

    /// Keep the odd time that lies years from all the others in a file or a stretch, such as a zero
    #[arg(long, help_heading = LAYOUT)]
    pub keep_stray_times: bool,

    /// The type of a topic's keys [default: decided from the data]
    #[arg(long, value_enum, value_name = "TYPE", help_heading = LAYOUT)]
    pub key_type: Option<KeyType>,

    /// Stop at the first row that cannot be read
    #[arg(long, help_heading = LAYOUT)]
    pub strict: bool,

    /// An Avro schema (.avsc), a .proto file or a Protobuf descriptor set
    #[arg(long, value_name = "FILE", help_heading = SCHEMAS)]
    pub schema: Option<PathBuf>,

    /// The schema of a topic's keys, in any of those forms
    #[arg(long, value_name = "FILE", help_heading = SCHEMAS)]
    pub key_schema: Option<PathBuf>,

    /// The Protobuf message, if the schema has several
    #[arg(long, value_name = "NAME", help_heading = SCHEMAS)]
    pub proto_message: Option<String>,

    /// A folder in which to look for a .proto file's imports; may be repeated
    #[arg(long, value_name = "DIR", help_heading = SCHEMAS)]
    pub proto_path: Vec<PathBuf>,

    /// The URL of a Confluent schema registry
    #[arg(long, value_name = "URL", help_heading = SCHEMAS)]
    pub schema_registry: Option<RegistryUrl>,

    /// The registry's subject for the topic's values, perhaps after a context such as :.prod: [default: TOPIC-value]
    #[arg(long, value_name = "NAME", help_heading = SCHEMAS)]
    pub schema_subject: Option<String>,

    /// A file that holds USER:PASSWORD or a bearer token [default: the value of MOTIFD_REGISTRY_AUTH]
    #[arg(long, value_name = "FILE", help_heading = SCHEMAS)]
    pub registry_auth_file: Option<PathBuf>,

    /// A PEM file of the authorities that vouch for the registry [default: the public ones and this machine's]
    #[arg(long, value_name = "FILE", help_heading = SCHEMAS)]
    pub registry_ca: Option<PathBuf>,

    /// The registry that a cluster's properties name. The flags override it.
    #[arg(skip)]
    pub registry_in_properties: HttpAccess,
}

impl InputOptions {
    pub fn with_registry(&self, registry_in_properties: &HttpAccess) -> Self {
        Self { registry_in_properties: registry_in_properties.clone(), ..self.clone() }
    }

    /// For reading other records than those that the layout's flags describe.
    pub fn schemas_only(&self) -> Self {
        let all = self.clone();
        Self {
            schema: all.schema,
            key_schema: all.key_schema,
            proto_message: all.proto_message,
            proto_path: all.proto_path,
            schema_registry: all.schema_registry,
            registry_auth_file: all.registry_auth_file,
            registry_ca: all.registry_ca,
            registry_in_properties: all.registry_in_properties,
            ..Self::default()
        }
    }

    pub fn fields(&self) -> ByRole<Option<&str>> {
        ByRole { source: &self.source_field, target: &self.target_field, time: &self.time_field }.map(Option::as_deref)
    }

    pub fn places(&self) -> anyhow::Result<ByRole<Option<Place>>> {
        let place = |role: Role| {
            let parse = |field| {
                Place::parse(field).ok_or_else(|| {
                    usage(format!(
                        "{} {} is none of kafka:key, kafka:key.PATH, kafka:header:NAME and kafka:timestamp",
                        role.flag(),
                        printable(field, 60)
                    ))
                })
            };
            self.fields()[role].map(parse).transpose()
        };
        ByRole::from_fn(place).transpose()
    }

    /// Those that the events have.
    pub fn roles(&self) -> impl Iterator<Item = Role> + Clone + use<> {
        Role::all(!self.no_target)
    }

    pub fn time_rules(&self) -> anyhow::Result<TimeRules> {
        let pattern = self.time_format.as_deref().map(strftime_pattern).transpose()?.flatten();
        Ok(TimeRules { unit: self.time_unit, order: self.date_order, pattern, zone: self.time_zone.clone() })
    }

    pub fn assembler(&self) -> Assembler {
        Assembler { target_separator: self.target_separator, has_target: !self.no_target }
    }
}

const LAYOUT: &str = "Layout of events";
const SCHEMAS: &str = "Avro and Protobuf";
const PAYLOAD: &str = "Payloads";

#[derive(Clone, Debug, Default, clap::Args)]
pub struct OutputOptions {
    /// The format to write [default: edges, or json for a topic]
    #[arg(long, value_enum, help_heading = PAYLOAD)]
    pub format: Option<OutputFormat>,

    /// Text with placeholders such as {{source}}, {{target}} and {{time}}, or @FILE
    #[arg(long, value_name = "TEXT", help_heading = PAYLOAD)]
    pub template: Option<String>,

    /// Pad shorter records to this size
    #[arg(long, value_name = "SIZE", value_parser = crate::units::parse_size, help_heading = PAYLOAD)]
    pub pad_to: Option<usize>,

    /// Write times as numbers of this unit [default: as --time-unit]
    #[arg(long, value_enum, value_name = "UNIT", help_heading = PAYLOAD)]
    pub output_time_unit: Option<TimeUnit>,

    /// Write times as rfc3339 or by a strftime pattern [default: as --time-format]
    #[arg(long, value_name = "PATTERN", conflicts_with = "output_time_unit", help_heading = PAYLOAD)]
    pub output_time_format: Option<String>,

    /// Drop the fractions of times that are numbers, for readers that want an integer
    #[arg(long, help_heading = PAYLOAD)]
    pub whole_times: bool,

    /// Put a ' before each CSV cell that a spreadsheet would run as a formula, such as =1+1
    #[arg(long, help_heading = PAYLOAD)]
    pub guard_cells: bool,

    /// Frame records for Confluent's deserializers with this schema id, without asking a registry
    #[arg(long, value_name = "ID", help_heading = SCHEMAS)]
    pub schema_id: Option<u32>,

    /// The same for keys that have a schema
    #[arg(long, value_name = "ID", help_heading = SCHEMAS)]
    pub key_schema_id: Option<u32>,

    /// From `replay --key`.
    #[arg(skip)]
    pub key: Option<KeyChoice>,
}

/// A URL as typed. It is checked later, because clap would echo one that holds a password.
#[derive(Clone)]
pub struct RegistryUrl(pub String);

impl From<String> for RegistryUrl {
    fn from(url: String) -> Self {
        Self(url)
    }
}

impl std::fmt::Debug for RegistryUrl {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str(self.0.rsplit('@').next().unwrap_or_default())
    }
}

fn parse_delimiter(text: &str) -> Result<u8, String> {
    match (text, text.as_bytes()) {
        ("tab" | "\\t", _) => Ok(b'\t'),
        ("space", _) => Ok(b' '),
        (_, &[byte]) if !b"\"\r\n".contains(&byte) => Ok(byte),
        _ => Err("expected one ASCII character other than a quote, or `tab` or `space`".to_owned()),
    }
}

fn parse_encoding(name: &str) -> Result<&'static encoding_rs::Encoding, String> {
    encoding_rs::Encoding::for_label_no_replacement(name.as_bytes())
        .ok_or_else(|| "expected a name such as utf-8, utf-16le, windows-1251, macintosh or shift_jis".to_owned())
}
