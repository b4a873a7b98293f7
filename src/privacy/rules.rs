//! What users say about fields, against the rule that decides which values are public.

/// Text that this many sources use is public.
pub const PUBLIC_SOURCES: usize = 5;

/// So is text in this many records, if its field has few values.
pub const PUBLIC_RECORDS: usize = 20;
pub const FEW_VALUES: usize = 100;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Treatment {
    #[default]
    ByRule,
    Keep,
    Mask,
    Drop,
}

/// Paths as the field flags take them. One also covers all that is within it.
#[derive(Clone, Debug, Default)]
pub struct Rules(pub Vec<(String, Treatment)>);

impl Rules {
    /// The rule that names just this path, if any. Of several, the last.
    pub fn naming(&self, path: &str) -> Option<(usize, Treatment)> {
        let plain = |path: &str| path.strip_prefix("$.").unwrap_or(path).replace("[]", "").replace("[*]", "");
        let index = self.0.iter().rposition(|(named, _)| plain(named) == plain(path))?;
        Some((index, self.0[index].1))
    }
}
