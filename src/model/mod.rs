//! The vocabulary that every other module shares. Nothing here does I/O.

mod alarm;
mod event;
mod modbus;
mod quantity;
mod scale;
mod series;
mod snapshot;
pub mod text;
mod time;
mod unit;

pub use alarm::{Alarm, Severity};
pub use event::{CommandOutcome, CommandReport, Event, Record, RecordBody, ResetReason};
pub use modbus::{Line, Read, Table};
pub use quantity::{Behaviour, Quantity};
pub use scale::{Ratio, Scale};
pub use series::{Layout, Series, SeriesSpec};
pub use snapshot::{
    Block, Counters, DeviceInfo, DeviceKind, Health, Identity, Slot, Snapshot, State, StateReading,
};
pub use time::{Clock, Moment, Now, Period};
pub use unit::{Dimension, Unit};
