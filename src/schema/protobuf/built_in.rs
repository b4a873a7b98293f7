//! The imports that a Confluent registry knows with no reference: `google/type/*` and `confluent/*`.
//!
//! No crate ships descriptors for Google's, and the one with Confluent's would add a hundred others. So
//! these declare only their names, numbers and types. `tests/python/test_built_in_imports.py` holds them
//! to the publishers' own packages.

use protox::file::{File, FileResolver};

const MONTHS: &str = "JANUARY FEBRUARY MARCH APRIL MAY JUNE JULY AUGUST SEPTEMBER OCTOBER NOVEMBER DECEMBER";
const DAYS: &str = "MONDAY TUESDAY WEDNESDAY THURSDAY FRIDAY SATURDAY SUNDAY";
const PERIODS: &str = "DAY WEEK FORTNIGHT MONTH QUARTER HALF YEAR";

pub struct BuiltIn;

impl FileResolver for BuiltIn {
    fn open_file(&self, name: &str) -> Result<File, protox::Error> {
        File::from_source(name, &source(name).ok_or_else(|| protox::Error::file_not_found(name))?)
    }
}

pub fn source(name: &str) -> Option<String> {
    let (folder, file) = name.strip_suffix(".proto")?.rsplit_once('/')?;
    let body = match (folder, file) {
        ("google/type", _) => google_type(file)?,
        ("confluent/type", "decimal") => message("Decimal", "bytes value, uint32 precision, int32 scale"),
        ("confluent", "meta") => {
            let option =
                |(owner, name)| format!("extend google.protobuf.{owner}Options {{ Meta {name}_meta = 1088; }}");
            let owners = [
                ("File", "file"),
                ("Message", "message"),
                ("Field", "field"),
                ("Enum", "enum"),
                ("EnumValue", "enum_value"),
            ];
            let meta = "message Meta { string doc = 1; map<string, string> params = 2; repeated string tags = 3; repeated Rule rules = 4; }";
            import("descriptor")
                + meta
                + &message("Rule", "string name, string doc, string expr, string sql")
                + &owners.map(option).concat()
        }
        _ => return None,
    };
    Some(format!("syntax = \"proto3\"; package {}; {body}", folder.replace('/', ".")))
}

fn google_type(file: &str) -> Option<String> {
    Some(match file {
        "calendar_period" => enumeration("CalendarPeriod", "CALENDAR_PERIOD", PERIODS),
        "dayofweek" => enumeration("DayOfWeek", "DAY_OF_WEEK", DAYS),
        "month" => enumeration("Month", "MONTH", MONTHS),
        "color" => {
            import("wrappers")
                + &message("Color", "float red, float green, float blue, google.protobuf.FloatValue alpha")
        }
        "date" => message("Date", "int32 year, int32 month, int32 day"),
        "datetime" => {
            let clock =
                fields("int32 year, int32 month, int32 day, int32 hours, int32 minutes, int32 seconds, int32 nanos");
            let offset = "oneof time_offset { google.protobuf.Duration utc_offset = 8; TimeZone time_zone = 9; }";
            format!(
                "{} message DateTime {{ {clock} {offset} }} {}",
                import("duration"),
                message("TimeZone", "string id, string version")
            )
        }
        "decimal" => message("Decimal", "string value"),
        "expr" => message("Expr", "string expression, string title, string description, string location"),
        "fraction" => message("Fraction", "int64 numerator, int64 denominator"),
        "interval" => {
            import("timestamp")
                + &message("Interval", "google.protobuf.Timestamp start_time, google.protobuf.Timestamp end_time")
        }
        "latlng" => message("LatLng", "double latitude, double longitude"),
        "localized_text" => message("LocalizedText", "string text, string language_code"),
        "money" => message("Money", "string currency_code, int64 units, int32 nanos"),
        "phone_number" => format!(
            "message PhoneNumber {{ {} oneof kind {{ string e164_number = 1; ShortCode short_code = 2; }} \
             string extension = 3; string preferred_domestic_carrier_code = 4; }}",
            message("ShortCode", "string region_code, string number")
        ),
        "postal_address" => message(
            "PostalAddress",
            "int32 revision, string region_code, string language_code, string postal_code, string sorting_code, \
             string administrative_area, string locality, string sublocality, repeated string address_lines, \
             repeated string recipients, string organization",
        ),
        "quaternion" => message("Quaternion", "double x, double y, double z, double w"),
        "timeofday" => message("TimeOfDay", "int32 hours, int32 minutes, int32 seconds, int32 nanos"),
        _ => return None,
    })
}

fn import(well_known: &str) -> String {
    format!("import \"google/protobuf/{well_known}.proto\"; ")
}

/// Numbered from 1.
fn fields(declarations: &str) -> String {
    declarations.split(", ").zip(1..).map(|(field, number)| format!("{field} = {number}; ")).collect()
}

fn message(name: &str, declarations: &str) -> String {
    format!("message {name} {{ {} }}", fields(declarations))
}

fn enumeration(name: &str, prefix: &str, values: &str) -> String {
    format!("enum {name} {{ {prefix}_UNSPECIFIED = 0; {} }}", fields(&values.replace(' ', ", ")))
}
