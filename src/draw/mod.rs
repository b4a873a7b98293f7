//! Tables, plots and motifs, drawn alike for the terminal, the report and the live page.

mod table;

pub use self::table::Table;
