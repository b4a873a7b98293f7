//! Gives every flag of `serve` a `MOTIFD_*` variable and a key in the config file.
//!
//! The file's values become the flags' defaults, so one parser checks all three sources.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::{env, fs};

use anyhow::Context;
use clap::builder::BoolishValueParser;
use clap::{Arg, ArgAction, Command};
use toml::Value;

use crate::daemon::access::TOKEN_VARIABLE;
use crate::usage::usage;

const PREFIX: &str = "MOTIFD_";

/// Secrets, which have no flag, and the path that scripts commonly keep the binary under.
const OTHER_VARIABLES: [&str; 3] = [TOKEN_VARIABLE, "MOTIFD_REGISTRY_AUTH", "MOTIFD_BIN"];

fn variable(flag: &str) -> String {
    format!("{PREFIX}{}", flag.replace('-', "_").to_uppercase())
}

pub fn with_environment_and_config(serve: Command) -> anyhow::Result<Command> {
    let flags: Vec<String> = serve.get_arguments().filter_map(Arg::get_long).map(str::to_owned).collect();
    refuse_unknown_variables(&flags)?;
    let mut file = config_path().map(|path| read(&path, &flags)).transpose()?.unwrap_or_default();
    Ok(serve.mut_args(|mut arg| {
        let Some(flag) = arg.get_long().map(str::to_owned) else { return arg };
        let is_switch = matches!(arg.get_action(), ArgAction::SetTrue);
        if is_switch {
            arg = arg.value_parser(BoolishValueParser::new());
        }
        if let Some(values) = file.remove(&flag) {
            arg = arg.default_values(values).hide_default_value(!is_switch);
        }
        arg.env(variable(&flag)).hide_env(true)
    }))
}

fn refuse_unknown_variables(flags: &[String]) -> anyhow::Result<()> {
    // Kubernetes sets these for each service whose name starts with "motifd".
    let is_service_link = |name: &str| name.ends_with("_SERVICE_HOST") || name.contains("_PORT");
    let is_known = |name: &str| {
        OTHER_VARIABLES.contains(&name) || is_service_link(name) || flags.iter().any(|flag| variable(flag) == name)
    };
    let mut names = env::vars_os().map(|(name, _)| name.to_string_lossy().into_owned());
    match names.find(|name| name.starts_with(PREFIX) && !is_known(name)) {
        Some(name) => Err(usage(format!(
            "the variable {name} is unknown; unset it, or name it after a flag in `motifd serve --help`"
        ))),
        None => Ok(()),
    }
}

/// Looks ahead for `--config`, which must be known before the other flags are parsed.
fn config_path() -> Option<PathBuf> {
    let args: Vec<OsString> = env::args_os().collect();
    let separate = args.windows(2).find(|pair| pair[0] == "--config").map(|pair| pair[1].clone());
    let joined = || args.iter().find_map(|arg| arg.to_str()?.strip_prefix("--config=").map(OsString::from));
    separate.or_else(joined).or_else(|| env::var_os(variable("config"))).map(PathBuf::from)
}

/// The errors never quote the file, which may hold passwords.
fn read(path: &Path, flags: &[String]) -> anyhow::Result<BTreeMap<String, Vec<String>>> {
    let name = path.display();
    let text = fs::read_to_string(path)
        .with_context(|| format!("cannot read the config file {name}, which must be UTF-8 text"))?;
    let table: toml::Table = text.parse().map_err(|error: toml::de::Error| {
        let line =
            1 + text.bytes().take(error.span().map_or(0, |span| span.start)).filter(|&byte| byte == b'\n').count();
        usage(format!("line {line} of {name} is not valid TOML: {}", error.message()))
    })?;
    let mut settings = BTreeMap::new();
    for (key, value) in table {
        let flag = key.replace('_', "-");
        if !flags.contains(&flag) || flag == "config" {
            return Err(usage(format!(
                "{name} has the unknown key {key:?}; the keys are the flags in `motifd serve --help`"
            )));
        }
        let items = if let Value::Array(items) = value { items } else { vec![value] };
        let values: Option<Vec<String>> = items.into_iter().map(as_text).collect();
        let values = values.ok_or_else(|| {
            usage(format!("{key} in {name} must be a string, a number, a boolean or a list of those"))
        })?;
        let values = if flag == "brokers" { vec![values.join(",")] } else { values };
        if values.len() > 1 && !["kafka-option", "proto-path"].contains(&flag.as_str()) {
            return Err(usage(format!("{key} in {name} takes one value, not a list")));
        }
        settings.insert(flag, values);
    }
    Ok(settings)
}

fn as_text(value: Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text),
        Value::Array(_) | Value::Table(_) => None,
        other => Some(other.to_string()),
    }
}
