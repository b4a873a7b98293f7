//! Tables, plots and motifs, drawn alike for the terminal, the report and the live page.
//!
//! Functions here take plain text and return markup, so escaping is done in this module.

mod glyph;
mod html;
mod plot;
mod scale;
mod table;

pub use self::glyph::motif_card;
pub use self::html::{bar, document, escape, notice, percent, section, tile};
pub use self::plot::{Plot, Series, Side, sparkline};
pub use self::scale::{Scale, Unit};
pub use self::table::Table;
