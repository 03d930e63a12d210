//! Huawei's protocols of its own: the device list, and the files that hold its optimizers' data.

mod identification;
#[cfg(test)]
mod testing;

pub use identification::{Identification, ListedDevice, device_list, identify};
