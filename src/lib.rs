//! heliogate polls solar inverters and battery converters over Modbus, and exports what they hold.
//!
//! The product is the `heliogate` binary. This library's only public item is its entry point.

mod export;
mod http;
mod model;
mod profile;
mod sim;
mod source;
mod store;
#[cfg(test)]
mod testing;

/// Runs the command line.
pub fn main() -> std::process::ExitCode {
    std::process::ExitCode::SUCCESS
}
