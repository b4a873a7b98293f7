//! The file's properties and those of `-X`, under one name each.

use std::collections::BTreeMap;

use super::names::canonical;
use crate::usage::usage;

/// Where a property was given. The later overrides the earlier.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Place {
    File,
    CommandLine,
}

#[derive(Clone)]
pub struct Given {
    pub value: String,
    pub place: Place,
}

/// Each step of the translation takes out the properties that it knows, and librdkafka gets the rest.
#[derive(Default)]
pub struct Merged(BTreeMap<String, Given>);

impl Merged {
    /// Sets a property, unless it was given in a stronger place.
    pub fn offer(&mut self, name: &str, value: String, place: Place) {
        let name = canonical(name);
        if self.place(name).is_none_or(|known| known <= place) {
            self.0.insert(name.to_owned(), Given { value, place });
        }
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(|given| given.value.as_str())
    }

    pub fn place(&self, name: &str) -> Option<Place> {
        self.0.get(name).map(|given| given.place)
    }

    /// An empty value counts as none, so `-X NAME=` cancels a line of the file.
    pub fn take_given(&mut self, name: &str) -> Option<Given> {
        self.0.remove(name).filter(|given| !given.value.is_empty())
    }

    pub fn take(&mut self, name: &str) -> Option<String> {
        self.take_given(name).map(|given| given.value)
    }

    /// Takes out those that are `unwanted`, and returns their names.
    pub fn remove_if(&mut self, unwanted: impl Fn(&str, &Given) -> bool) -> Vec<String> {
        self.0.extract_if(.., |name, given| unwanted(name, given)).map(|(name, _)| name).collect()
    }

    /// Takes out those whose names begin with `prefix`, which they lose.
    pub fn split_off(&mut self, prefix: &str) -> Self {
        let within = self.0.extract_if(.., |name, _| name.starts_with(prefix));
        Self(within.map(|(name, given)| (name[prefix.len()..].to_owned(), given)).collect())
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(name, given)| (name.as_str(), given.value.as_str()))
    }
}

pub fn cannot_honour(name: &str, remedy: &str) -> anyhow::Error {
    usage(format!("the Kafka property {name} bears on security and cannot be honoured: {remedy}"))
}
