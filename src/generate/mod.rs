//! A model to a lazy, ordered iterator of events.
