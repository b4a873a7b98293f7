//! The body of checkpoint format 2: that of format 1, and then [`Added`]. The same rules hold.

use serde::{Deserialize, Serialize};

#[derive(Default, Serialize, Deserialize)]
pub struct Added {
    pub no_target: bool,
    /// Empty if no record has been read.
    pub layout_json: String,
}
