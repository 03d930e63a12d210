//! What is kept of a device across a restart. These types are the state file's format.

use std::collections::BTreeMap;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::model::{Alarm, Identity};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Memory {
    pub profile: String,
    pub identity: Identity,
    /// By their key in a log record.
    pub totals: BTreeMap<String, SavedTotal>,
    pub days: BTreeMap<String, SavedDay>,
    /// `None` if they were never read.
    pub alarms: Option<Vec<Alarm>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct SavedTotal {
    pub value: f64,
    /// How much more may have been exported after this was written. Zero after a clean stop.
    pub margin: f64,
}

/// The last good reading of a daily total.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct SavedDay {
    pub value: f64,
    pub date: Date,
    /// The lifetime total at the same time.
    pub total: Option<f64>,
}
