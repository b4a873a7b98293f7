//! The three things that make an event.

use std::ops::{Index, IndexMut};

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Role {
    Source,
    Target,
    Time,
}

impl Role {
    pub const ALL: [Self; 3] = [Self::Source, Self::Target, Self::Time];
    pub const IDS: [Self; 2] = [Self::Source, Self::Target];

    /// Those of an event that has a target, or of one that has none.
    pub fn all(has_target: bool) -> impl Iterator<Item = Self> + Clone {
        Self::ALL.into_iter().filter(move |&role| has_target || role != Self::Target)
    }

    pub fn name(self) -> &'static str {
        ByRole { source: "source", target: "target", time: "time" }[self]
    }

    pub fn flag(self) -> &'static str {
        ByRole { source: "--source-field", target: "--target-field", time: "--time-field" }[self]
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct ByRole<T> {
    pub source: T,
    pub target: T,
    pub time: T,
}

impl<T> ByRole<T> {
    #[inline(always)]
    pub fn from_fn(mut of: impl FnMut(Role) -> T) -> Self {
        Self { source: of(Role::Source), target: of(Role::Target), time: of(Role::Time) }
    }

    #[inline(always)]
    pub fn map<U>(self, mut change: impl FnMut(T) -> U) -> ByRole<U> {
        ByRole { source: change(self.source), target: change(self.target), time: change(self.time) }
    }

    #[inline(always)]
    pub fn each_ref(&self) -> ByRole<&T> {
        ByRole { source: &self.source, target: &self.target, time: &self.time }
    }

    /// The first role whose item passes the test.
    #[inline(always)]
    pub fn find(&self, test: impl Fn(&T) -> bool) -> Option<Role> {
        match () {
            () if test(&self.source) => Some(Role::Source),
            () if test(&self.target) => Some(Role::Target),
            () => test(&self.time).then_some(Role::Time),
        }
    }

    #[inline(always)]
    pub fn any(&self, test: impl Fn(&T) -> bool) -> bool {
        self.find(test).is_some()
    }
}

impl<T, E> ByRole<Result<T, E>> {
    pub fn transpose(self) -> Result<ByRole<T>, E> {
        Ok(ByRole { source: self.source?, target: self.target?, time: self.time? })
    }
}

impl<T> Index<Role> for ByRole<T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, role: Role) -> &T {
        match role {
            Role::Source => &self.source,
            Role::Target => &self.target,
            Role::Time => &self.time,
        }
    }
}

impl<T> IndexMut<Role> for ByRole<T> {
    #[inline(always)]
    fn index_mut(&mut self, role: Role) -> &mut T {
        match role {
            Role::Source => &mut self.source,
            Role::Target => &mut self.target,
            Role::Time => &mut self.time,
        }
    }
}
