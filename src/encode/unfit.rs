//! Why a value cannot be written by a schema.

use anyhow::anyhow;

use crate::text::{listed, printable};
use crate::usage::usage;

pub struct Unfit {
    /// From the innermost field outwards.
    fields: Vec<String>,
    reason: Reason,
}

enum Reason {
    Type,
    NoField(String, String),
    SharedOneof(String),
    /// Another value of the same type would have fitted.
    Value {
        shown: String,
        wanted: &'static str,
    },
}

impl Unfit {
    fn of(reason: Reason) -> Self {
        Self { fields: Vec::new(), reason }
    }

    pub fn wrong_type() -> Self {
        Self::of(Reason::Type)
    }

    pub fn no_field<S: AsRef<str>>(name: &str, fields: impl IntoIterator<Item = S>) -> Self {
        Self::of(Reason::NoField(printable(name, 60), listed(fields)))
    }

    pub fn shared_oneof(name: &str) -> Self {
        Self::of(Reason::SharedOneof(name.to_owned()))
    }

    pub fn value(text: &str, wanted: &'static str) -> Self {
        Self::of(Reason::Value { shown: printable(text, 60), wanted })
    }

    pub fn within(mut self, field: &str) -> Self {
        self.fields.push(field.to_owned());
        self
    }

    /// Whether no event would fit.
    pub fn is_of_shape(&self) -> bool {
        !matches!(self.reason, Reason::Value { .. })
    }

    pub fn into_error(mut self) -> anyhow::Error {
        const FLAGS: &str = "check --source-field, --target-field and --time-field";
        self.fields.reverse();
        let field = printable(&self.fields.join("."), 100);
        match self.reason {
            Reason::Type => {
                usage(format!("the type of the schema's field `{field}` does not suit what goes in it; {FLAGS}"))
            }
            Reason::NoField(name, fields) => usage(format!("the schema has no field `{name}`; there it has: {fields}")),
            Reason::SharedOneof(name) => usage(format!(
                "`{field}` and another field are in the oneof `{name}`, which can hold only one of them; {FLAGS}"
            )),
            Reason::Value { shown, wanted } => {
                anyhow!(
                    "`{shown}` is not {wanted}, as the schema's field `{field}` needs; choose another field or schema"
                )
            }
        }
    }
}
