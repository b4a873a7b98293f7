//! Tables, plots and motifs, drawn alike for the terminal, the report and the live page.

mod glyph;
mod html;
mod plot;
mod scale;
mod table;

pub use self::glyph::motif_card;
pub use self::html::{bar, document, notice, percent, placeholder, section, standalone, tile, tile_grid};
pub use self::plot::{Plot, Series, Stroke, sparkline};
pub use self::scale::{Scale, Unit, time_ticks};
pub use self::table::Table;
