//! The `[[link]]` tables, and the links that a device's own `tcp` implies.

use std::collections::HashMap;
use std::ops::Range;
use std::path::Path;

use super::schema::{DeviceSection, LinkSection};
use super::target::{self, MODBUS_TCP_PORT, Target, checked_address};
use super::{Endpoint, Link, Waits, checked_name};
use crate::can::Adapter;
use crate::link::{Medium, SerialPort, Settings};
use crate::model::text;
use crate::source::{At, Problem, Problems, Source};

/// An adapter on USB ignores it.
const SLCAN_BAUD: u32 = 115_200;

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
        let is_rtu = matches!(self.target, Target::RtuOverTcp(_) | Target::Serial(_));
        if stated.is_none() && is_rtu && bauds.any(|other| other != baud) {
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
            Target::Can(interface) => (Endpoint::Can(Adapter::Socket(interface.clone())), Medium::Tcp),
            Target::Slcan(path, bitrate) => {
                let port = SerialPort { baud: stated.unwrap_or(SLCAN_BAUD), ..port(path) };
                (Endpoint::Can(Adapter::Slcan(port, *bitrate)), Medium::Tcp)
            }
        };
        let pacing = section.and_then(|section| section.pacing.as_deref().copied()).unwrap_or_default();
        let echo = section.and_then(|section| section.echo.as_deref().copied());
        Ok(Link { name: self.name.clone(), endpoint, settings: Settings { medium, pacing, echo } })
    }
}

fn wire<'a>(section: &'a LinkSection, source: &Source, base: &Path) -> Result<Wire<'a>, Problem> {
    let name = checked_name(&section.name, source)?;
    let (target, span) = target::of(section, source, base)?;
    let waits = Waits::checked(
        [&section.timeout, &section.request_gap, &section.connect_delay].map(Option::as_ref),
        source,
    )?;
    Ok(Wire { name, target, section: Some(section), span, waits, used: false })
}
