//! The `[[link]]` tables, and the links that a device's own `tcp` implies.

use std::collections::HashMap;
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::schema::{DeviceSection, LinkSection};
use super::{Endpoint, Link, Waits, address, checked_name};
use crate::link::{Medium, SerialPort, Settings};
use crate::model::text;
use crate::source::{At, Problem, Problems, Source};

const MODBUS_TCP_PORT: u16 = 502;

/// What a link leads to, before its speed is settled.
#[derive(Clone, Debug)]
enum Target {
    Tcp(String),
    RtuOverTcp(String),
    Serial(PathBuf),
}

impl Target {
    /// The same for two spellings of one port or address.
    fn identity(&self) -> String {
        match self {
            Self::Tcp(address) | Self::RtuOverTcp(address) => match address.strip_prefix("localhost:") {
                Some(port) => format!("127.0.0.1:{port}"),
                None => address.clone(),
            },
            Self::Serial(path) => {
                path.canonicalize().unwrap_or_else(|_| path.components().collect()).display().to_string()
            }
        }
    }
}

pub struct Wire<'a> {
    pub name: String,
    target: Target,
    /// `None` for a link that only a device's `tcp` describes.
    section: Option<&'a LinkSection>,
    span: Range<usize>,
    pub waits: Waits,
    used: bool,
}

pub struct Wires<'a> {
    source: &'a Source,
    pub all: Vec<Wire<'a>>,
    /// `None` for a link that has a fault of its own.
    by_name: HashMap<String, Option<usize>>,
    by_target: HashMap<String, usize>,
}

impl<'a> Wires<'a> {
    pub fn declare(
        sections: &'a [At<LinkSection>],
        source: &'a Source,
        base: &Path,
        problems: &mut Problems,
    ) -> Self {
        let mut wires = Self { source, all: Vec::new(), by_name: HashMap::new(), by_target: HashMap::new() };
        for section in sections {
            if problems.is_full() {
                break;
            }
            if problems.note(wire(section, source, base).and_then(|wire| wires.add(wire))).is_none() {
                wires.by_name.entry(section.name.to_string()).or_default();
            }
        }
        wires
    }

    fn add(&mut self, wire: Wire<'a>) -> Result<usize, Problem> {
        let fault = |cause: String, cure: String| Err(self.source.problem(wire.span.clone(), cause, cure));
        if self.by_name.contains_key(&wire.name) {
            return fault(
                format!("there is already a link `{}`", wire.name),
                "give each link a name of its own".to_owned(),
            );
        }
        let identity = wire.target.identity();
        if let Some(other) = self.by_target.get(&identity).map(|&index| &self.all[index]) {
            let line = self.source.line_number(other.span.start);
            let cause = format!(
                "{identity} is already link `{}` (line {line}), so it cannot be `{}` too",
                other.name, wire.name
            );
            return fault(
                cause,
                format!("a wire has one owner: put all its devices on link = \"{}\"", other.name),
            );
        }
        self.by_name.insert(wire.name.clone(), Some(self.all.len()));
        self.by_target.insert(identity, self.all.len());
        self.all.push(wire);
        Ok(self.all.len() - 1)
    }

    /// The wire that a device is on. `None` if that has a fault, which is already reported.
    pub fn of(&mut self, device: &At<DeviceSection>) -> Result<Option<usize>, Problem> {
        let index = match (&device.link, &device.tcp) {
            (Some(name), None) => *self.by_name.get(name.as_str()).ok_or_else(|| {
                let cure = text::suggest(
                    name,
                    self.all.iter().filter(|wire| wire.section.is_some()).map(|wire| &*wire.name),
                );
                self.source.problem(name.span(), format!("there is no link `{name}`"), cure)
            })?,
            (None, Some(written)) => {
                let name = checked_address(written, Some(MODBUS_TCP_PORT), self.source)?;
                let target = Target::Tcp(name.clone());
                match self.by_target.get(&target.identity()) {
                    Some(&index) if matches!(self.all[index].target, Target::Tcp(_)) => Some(index),
                    _ => Some(self.add(Wire {
                        name,
                        target,
                        section: None,
                        span: written.span(),
                        waits: Waits::default(),
                        used: false,
                    })?),
                }
            }
            _ => {
                let cause = format!("device `{}` needs either `link` or `tcp`", device.name);
                return Err(self.source.problem(device.name.span(), cause, "give it one of the two"));
            }
        };
        index.inspect(|&index| self.all[index].used = true);
        Ok(index)
    }

    pub fn unused(&self) -> impl Iterator<Item = &str> {
        self.all.iter().filter(|wire| !wire.used).map(|wire| &*wire.name)
    }
}

impl Wire<'_> {
    /// `bauds` are the defaults of its devices' profiles.
    pub fn settle(&self, mut bauds: impl Iterator<Item = u32>, source: &Source) -> Result<Link, Problem> {
        let section = self.section;
        let stated = section.and_then(|section| section.baud.as_deref().copied());
        let baud = stated.or_else(|| bauds.next()).unwrap_or(9600);
        if stated.is_none() && !matches!(self.target, Target::Tcp(_)) && bauds.any(|other| other != baud) {
            let cause = format!("the devices on link `{}` default to different speeds", self.name);
            return Err(source.problem(
                self.span.clone(),
                cause,
                "set them all to one, and give the link its `baud`",
            ));
        }
        let port = |path: &Path| SerialPort {
            path: path.to_owned(),
            baud,
            parity: section.and_then(|section| section.parity.as_deref().copied()).unwrap_or_default(),
            two_stop_bits: section.and_then(|section| section.stop_bits.as_deref()) == Some(&2),
        };
        let (endpoint, medium) = match &self.target {
            Target::Tcp(address) => (Endpoint::Tcp(address.clone()), Medium::Tcp),
            Target::RtuOverTcp(address) => {
                (Endpoint::RtuOverTcp(address.clone()), Medium::RtuOverTcp(port(Path::new("")).line()))
            }
            Target::Serial(path) => (Endpoint::Serial(port(path)), Medium::Serial(port(path).line())),
        };
        let pacing = section.map(|section| section.pacing).unwrap_or_default();
        let echo = section.and_then(|section| section.echo.as_deref().copied());
        Ok(Link { name: self.name.clone(), endpoint, settings: Settings { medium, pacing, echo } })
    }
}

fn wire<'a>(section: &'a LinkSection, source: &Source, base: &Path) -> Result<Wire<'a>, Problem> {
    let name = checked_name(&section.name, source)?;
    let (target, span) = match (&section.tcp, &section.rtu_over_tcp, &section.serial) {
        (Some(address), None, None) => {
            (Target::Tcp(checked_address(address, Some(MODBUS_TCP_PORT), source)?), address.span())
        }
        (None, Some(address), None) => {
            (Target::RtuOverTcp(checked_address(address, None, source)?), address.span())
        }
        (None, None, Some(path)) if path.contains('/') => (Target::Serial(base.join(&**path)), path.span()),
        (None, None, Some(path)) => {
            return Err(source.problem(
                path.span(),
                format!("`{path}` is not a path"),
                "name the port like \"/dev/ttyUSB0\"; see /dev/serial/by-id",
            ));
        }
        _ => {
            let cause = format!("link `{name}` needs exactly one of `tcp`, `serial` and `rtu_over_tcp`");
            return Err(source.problem(
                section.name.span(),
                cause,
                "give it the one that says where it leads",
            ));
        }
    };
    let LinkSection { baud, parity, stop_bits, echo, .. } = section;
    let line_keys = [
        baud.as_ref().map(At::span),
        parity.as_ref().map(At::span),
        stop_bits.as_ref().map(At::span),
        echo.as_ref().map(At::span),
    ];
    if let Some(span) = line_keys.into_iter().flatten().next().filter(|_| matches!(target, Target::Tcp(_))) {
        return Err(source.problem(
            span,
            "Modbus TCP has no line settings",
            "remove this key; for a transparent serial device server use `rtu_over_tcp`",
        ));
    }
    if let Some(baud) = baud.as_ref().filter(|baud| !(300..=4_000_000).contains(&***baud)) {
        return Err(source.problem(
            baud.span(),
            format!("{baud} is not a usable speed"),
            "common ones are 9600, 19200, 38400 and 115200",
        ));
    }
    if let Some(bits) = stop_bits.as_ref().filter(|bits| !matches!(***bits, 1 | 2)) {
        return Err(source.problem(
            bits.span(),
            format!("a line cannot have {bits} stop bits"),
            "use 1 or 2",
        ));
    }
    let waits = Waits::checked(
        [&section.timeout, &section.request_gap, &section.connect_delay].map(Option::as_ref),
        source,
    )?;
    Ok(Wire { name, target, section: Some(section), span, waits, used: false })
}

fn checked_address(
    written: &At<String>,
    default_port: Option<u16>,
    source: &Source,
) -> Result<String, Problem> {
    address::normalize(written, default_port)
        .map_err(|(cause, cure)| source.problem(written.span(), cause, cure))
}
