//! The flags for learning whole records.

use crate::privacy::rules::{Rule, Rules, Treatment};

#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Whole records")]
pub struct RecordArgs {
    /// Learn every field, the key and the headers, and write whole records
    #[arg(long)]
    pub records: bool,

    /// Keep this field's real values, however rare or secret they look; may be repeated
    #[arg(long, value_name = "PATH", requires = "records")]
    keep_field: Vec<String>,

    /// Make up all of this field's values, however common they are; may be repeated
    #[arg(long, value_name = "PATH", requires = "records")]
    mask_field: Vec<String>,

    /// Leave this field out; may be repeated
    #[arg(long, value_name = "PATH", requires = "records")]
    drop_field: Vec<String>,
}

impl RecordArgs {
    /// `None` without `--records`. Of two flags for one field, the one that shows less holds.
    pub fn rules(&self) -> Option<Rules> {
        let flags = [
            (&self.keep_field, Treatment::Keep),
            (&self.mask_field, Treatment::Mask),
            (&self.drop_field, Treatment::Drop),
        ];
        let rules =
            flags.into_iter().flat_map(|(paths, treatment)| paths.iter().map(move |path| Rule::new(path, treatment)));
        self.records.then(|| Rules(rules.collect()))
    }
}
