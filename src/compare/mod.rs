//! The paper's measures of synthetic events against real ones.
