//! SVG drawings shared by the compare report and the live page.
