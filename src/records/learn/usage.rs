//! How widely a text is used, which decides whether it is public.

use crate::privacy::rules::{FEW_VALUES, PUBLIC_RECORDS, PUBLIC_SOURCES};

#[derive(Clone, Default)]
pub struct Usage {
    sources: [u32; PUBLIC_SOURCES],
    source_count: u8,
    pub records: u32,
    last_row: Option<u32>,
}

impl Usage {
    /// Rows must come in order for each to count once.
    #[inline]
    pub fn add(&mut self, row: u32, source: u32) {
        self.records += u32::from(self.last_row.replace(row) != Some(row));
        let count = usize::from(self.source_count);
        if count < PUBLIC_SOURCES && !self.sources[..count].contains(&source) {
            (self.sources[count], self.source_count) = (source, self.source_count + 1);
        }
    }

    pub fn has_enough_sources(&self) -> bool {
        usize::from(self.source_count) == PUBLIC_SOURCES
    }

    /// `values` is how many distinct ones its field has.
    pub fn is_public(&self, values: usize) -> bool {
        self.has_enough_sources() || (self.records as usize >= PUBLIC_RECORDS && values <= FEW_VALUES)
    }
}
