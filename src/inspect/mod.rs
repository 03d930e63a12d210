//! Reading a device on demand, for a person or for a command.

mod fetch;
mod read;

pub use fetch::{Fetched, Missing, fetch};
pub use read::{ReadReply, ReadRequest, ReadRow, parse_registers, read};
