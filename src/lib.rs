//! heliogate polls solar inverters and battery converters over Modbus, and exports what they hold.
//!
//! The product is the `heliogate` binary. This library's only public item is its entry point.

mod can;
mod cli;
mod config;
mod control;
mod daemon;
mod dial_in;
mod export;
mod http;
mod huawei;
mod inspect;
mod link;
mod model;
mod plan;
mod poll;
mod profile;
mod scan;
mod sim;
mod source;
mod store;
mod task;
#[cfg(test)]
mod testing;
mod tls;

/// Runs the command line.
pub fn main() -> std::process::ExitCode {
    cli::main()
}
