//! Huawei devices to test against: simulated ones, and ones that follow a script.

use std::sync::{Arc, Mutex};

use prometheus::IntCounter;
use tokio::io::{AsyncReadExt, AsyncWriteExt, DuplexStream};

use crate::config::Site;
use crate::link::{Connect, Connecting, Link, Port, Stream};
use crate::model::{Clock, Moment};
use crate::profile::Framing;
use crate::sim::{Device, Line, Setup, Wire};
use crate::store::LinkEntry;

/// Starts at noon, and follows tokio's paused time.
pub fn clock() -> Clock {
    let noon: jiff::Timestamp = "2026-06-21T12:00:00Z".parse().unwrap();
    Clock::with_wall(move |mono| noon + (mono - Moment::START))
}

pub struct Opener<F>(pub F);

impl<F: FnMut() -> std::io::Result<DuplexStream> + Send> Connect for Opener<F> {
    fn connect(&mut self) -> Connecting<'_> {
        let stream = self.0().map(|stream| Box::new(stream) as Box<dyn Stream>);
        Box::pin(async move { stream.map_err(|error| error.to_string()) })
    }
}

fn site(framing: Framing, unit: u8) -> Site {
    let wire = if framing == Framing::Tcp { "tcp = '192.0.2.1'" } else { "serial = '/dev/bus'" };
    crate::testing::site(&format!(
        "site.timezone = 'UTC'\n[[link]]\nname = 'a'\n{wire}\n\
         [[device]]\nname = 'inv'\nprofile = 'huawei-sun2000ma'\nlink = 'a'\nunit = {unit}"
    ))
}

fn open(site: &Site, clock: Clock, connector: impl Connect + 'static) -> (Link, Port) {
    let entry = Arc::new(LinkEntry::new("a", "test", String::new(), clock.mono()));
    let restarts = IntCounter::new("restarts", "restarts").unwrap();
    let link = Link::start(site.links[0].settings, Box::new(connector), entry, clock, restarts);
    let port = link.port(site.devices[0].seat.clone());
    (link, port)
}

/// Simulated inverters on one wire, and a port to the first.
pub struct Bench {
    pub site: Site,
    pub wire: Wire,
    pub port: Port,
    _link: Link,
}

impl Bench {
    pub fn new(framing: Framing, units: &[u8]) -> Self {
        let (clock, site) = (clock(), site(framing, units[0]));
        let blueprint = crate::sim::Blueprint::new(site.devices[0].profile().clone(), None).unwrap();
        let setup = |unit| Setup { unit: Some(unit), frozen: true, ..Setup::new(clock.clone(), framing) };
        let devices = units.iter().map(|unit| Device::new(&blueprint, setup(*unit))).collect();
        let line = if framing == Framing::Tcp { Line::instant(framing) } else { Line::serial(9600) };
        let wire = Wire::new(line, clock.clone(), 1, devices);
        let far = wire.clone();
        let (_link, port) = open(&site, clock, Opener(move || far.connect()));
        Self { site, wire, port, _link }
    }
}

/// The requests that a scripted device has had, and when.
#[derive(Clone, Default)]
pub struct Asked(pub Arc<Mutex<Vec<(Moment, Vec<u8>)>>>);

impl Asked {
    pub fn requests(&self) -> Vec<Vec<u8>> {
        self.0.lock().unwrap().iter().map(|(_, request)| request.clone()).collect()
    }
}

/// A Modbus TCP device that gives each request's PDU to `answer`.
pub fn scripted(answer: impl FnMut(&[u8]) -> Option<Vec<u8>> + Send + 'static) -> (Link, Port, Asked) {
    let (clock, asked, answer) = (clock(), Asked::default(), Arc::new(Mutex::new(answer)));
    let shared = (clock.clone(), asked.clone(), answer);
    let connect = move || {
        let ((near, mut far), (clock, asked, answer)) = (tokio::io::duplex(4096), shared.clone());
        tokio::spawn(async move {
            let mut frame = [0; 260];
            while let Ok(size @ 8..) = far.read(&mut frame).await {
                asked.0.lock().unwrap().push((clock.mono(), frame[7..size].to_vec()));
                let Some(reply) = answer.lock().unwrap()(&frame[7..size]) else { continue };
                let length = (reply.len() as u16 + 1).to_be_bytes();
                far.write_all(&[&frame[..4], &length, &frame[6..7], &reply].concat()).await.unwrap();
            }
        });
        Ok(near)
    };
    let (link, port) = open(&site(Framing::Tcp, 0), clock, Opener(connect));
    (link, port, asked)
}
