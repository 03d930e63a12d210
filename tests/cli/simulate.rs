//! `simulate` and `demo`.
#![cfg(test)]

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::Value;

fn heliogate(folder: &Path, args: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_heliogate"));
    command.args(args.split(' ')).current_dir(folder).env("TMPDIR", folder);
    command
}

/// A process that does not outlive its test.
struct Running(Child);

impl Running {
    /// Also returns what it prints, up to the line that has `last` in it.
    fn start(folder: &Path, args: &str, last: &str) -> (Self, String) {
        let child = heliogate(folder, args).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
        let mut running = Self(child.unwrap());
        let (mut out, mut printed) = (BufReader::new(running.0.stdout.as_mut().unwrap()), String::new());
        while !printed.contains(last) {
            assert_ne!(out.read_line(&mut printed).unwrap(), 0, "it ended after: {printed}");
        }
        (running, printed)
    }

    /// Returns its diagnostics.
    fn stop(mut self, signal: Signal) -> String {
        kill(Pid::from_raw(self.0.id().cast_signed()), signal).unwrap();
        let diagnostics = std::io::read_to_string(self.0.stderr.take().unwrap()).unwrap();
        assert!(self.0.wait().unwrap().success(), "{diagnostics}");
        diagnostics
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

/// Reads one point with the printed tables as the site file.
fn read(folder: &Path, tables: &str, device: &str, point: &str) -> Value {
    std::fs::write(folder.join("site.toml"), format!("[site]\nstate_dir = \"state\"\n{tables}")).unwrap();
    let output =
        heliogate(folder, &format!("read {device} {point} --json --config site.toml")).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice::<Value>(&output.stdout).unwrap()["points"][0]["value"].clone()
}

#[test]
fn the_printed_tables_reach_each_endpoint() {
    let folder = tempfile::tempdir().unwrap();
    for transport in ["--tcp", "--rtu-over-tcp"] {
        let args =
            format!("simulate hopewind-utility {transport} 127.0.0.1:0 --count 3 --set frequency=49.87");
        let (simulator, tables) = Running::start(folder.path(), &args, "# ready\n");
        assert_eq!(read(folder.path(), &tables, "hopewind-utility-3", "frequency"), 49.87);
        let serial = |device| read(folder.path(), &tables, device, "serial");
        assert_ne!(serial("hopewind-utility-1"), serial("hopewind-utility-2"));
        assert_eq!(simulator.stop(Signal::SIGTERM), "");
    }
}

#[test]
fn a_terminal_serves_a_users_profile_and_its_symlink_goes_at_the_end() {
    let folder = tempfile::tempdir().unwrap();
    let profile = r#"
        version = 1
        name = "Acme X1"
        vendor = "Acme"
        variant = [{ name = "small" }, { name = "large" }]
        [[group]]
        name = "telemetry"
        table = "holding"
        rate = "fast"
        points = [{ name = "level", address = 1, type = "u16", gain = { small = 10, large = 100 }, example = 4.5 }]
    "#;
    std::fs::write(folder.path().join("acme.toml"), profile).unwrap();
    let args = "simulate acme.toml:large hopewind-utility@1-2:350kw --pty bus --baud 115200 --fault stray";
    let (simulator, tables) = Running::start(folder.path(), args, "# ready\n");
    assert_eq!(read(folder.path(), &tables, "Acme-X1-1", "level"), 4.5);
    assert_eq!(read(folder.path(), &tables, "hopewind-utility-2", "rated_power"), 350);
    simulator.stop(Signal::SIGINT);
    assert!(!folder.path().join("bus").is_symlink());
}

#[test]
fn what_cannot_be_simulated_is_refused_with_the_cure() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("taken"), "mine").unwrap();
    for (args, status, message) in [
        ("tmiec-pvl --pty bus", 78, "did you mean `tmeic-pvl`"),
        ("hopewind-utility:300kw --pty bus", 2, "has no variant `300kw`"),
        ("tmeic-pvl@1-2 teco-pcs@2 --pty bus", 2, "two devices have unit 2"),
        ("tmeic-pvl@0 --pty bus", 2, "use 1 to 247"),
        ("tmeic-pvl --pty bus --set frequncy=50", 2, "did you mean `frequency`"),
        ("tmeic-pvl --pty bus --fault silent=@9", 2, "not on this wire"),
        ("tmeic-pvl --tcp 127.0.0.1:0 --fault bad-crc", 2, "needs RTU frames"),
        ("tmeic-pvl --tcp 127.0.0.1:65535 --count 2", 2, "beyond 65535"),
        ("tmeic-pvl --pty taken", 1, "a path that does not exist yet"),
    ] {
        let output = heliogate(folder.path(), &format!("simulate {args}")).output().unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(status) && said.contains(message), "{args}: {said}");
    }
    assert_eq!(std::fs::read_to_string(folder.path().join("taken")).unwrap(), "mine");
}

#[test]
fn the_demo_exports_every_device_within_the_limits_and_leaves_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let (demo, printed) = Running::start(folder.path(), "demo --listen 127.0.0.1:0", "tail -f");
    let address = printed.split("http://").nth(1).unwrap().split('/').next().unwrap();
    let deadline = Instant::now() + Duration::from_secs(60);
    loop {
        let (mut socket, mut metrics) = (TcpStream::connect(address).unwrap(), String::new());
        write!(socket, "GET /metrics HTTP/1.0\r\nHost: {address}\r\n\r\n").unwrap();
        socket.read_to_string(&mut metrics).unwrap();
        if metrics.matches("\nheliogate_ac_active_power_watts{").count() == 10 {
            break;
        }
        assert!(Instant::now() < deadline, "{metrics}");
        std::thread::sleep(Duration::from_millis(250));
    }
    let diagnostics = demo.stop(Signal::SIGINT);
    assert!(!diagnostics.contains("breaks a limit"), "{diagnostics}");
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 0);
}
