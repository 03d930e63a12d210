//! One device's schedule, health and judgement of values.
//!
//! [`Schedule`] decides what to ask and when; [`Status`] turns what comes back into snapshots and
//! events. Both are given the time and do no I/O. [`Poller`] is the thin task between them and the link.

mod alarms;
mod daily;
mod judge;
mod memory;
mod readings;
mod schedule;
mod status;
mod surroundings;
mod task;
#[cfg(test)]
mod tests;
mod total;

pub use memory::Memory;
pub use readings::{Answered, Readings};
pub use status::{Failure, Parts, Status};
pub use surroundings::{Location, Surroundings};
pub use task::{Outlet, Poller, Reporter};
pub use total::{Judged, Total, TotalRules};
