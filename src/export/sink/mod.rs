//! Log sinks.
