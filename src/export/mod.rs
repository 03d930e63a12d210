//! The ways out: Prometheus text, and the log sinks.

pub mod prometheus;
pub mod sink;
