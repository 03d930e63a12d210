//! Answers the tools' requests: in the daemon, or in the tool itself while no daemon runs.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use nix::unistd::Uid;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::StateDir;
use crate::config::{self, Device};
use crate::inspect::{self, ReadRequest};
use crate::link::Port;
use crate::poll::{Outlet, Surroundings};
use crate::store::lock;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Request {
    Status,
    Read(ReadRequest),
}

impl Request {
    pub fn may_write(&self) -> bool {
        false
    }

    /// How long a tool waits for the answer.
    pub fn patience(&self) -> Duration {
        Duration::from_secs(match self {
            Self::Status => 10,
            Self::Read(_) => 30 * 60,
        })
    }
}

/// A device, and the way to it.
#[derive(Clone)]
pub struct Handle {
    pub device: Arc<Device>,
    pub port: Port,
    pub surroundings: Arc<Surroundings>,
}

pub struct Desk {
    outlet: Outlet,
    state_dir: Option<Arc<StateDir>>,
    handles: Mutex<BTreeMap<String, Handle>>,
}

impl Desk {
    pub fn new(outlet: Outlet, state_dir: Option<Arc<StateDir>>) -> Self {
        Self { outlet, state_dir, handles: Mutex::default() }
    }

    /// Sets the devices that it answers for.
    pub fn serve(&self, handles: Vec<Handle>) {
        *lock(&self.handles) =
            handles.into_iter().map(|handle| (handle.device.info.name.clone(), handle)).collect();
    }

    fn handle(&self, name: &str) -> Result<Handle, String> {
        let handles = lock(&self.handles);
        handles
            .get(name)
            .cloned()
            .ok_or_else(|| config::no_such_device(name, handles.keys().map(String::as_str)))
    }

    /// `user` is who asks, as the kernel tells it.
    pub async fn answer(&self, request: Request, user: Uid) -> Result<Value, String> {
        match request {
            Request::Status => Ok(json!(crate::http::plant_json(&self.outlet.store))),
            Request::Read(request) => {
                let Handle { device, port, .. } = self.handle(&request.device)?;
                inspect::read(&device, &port, &request).await.map(|reply| json!(reply))
            }
        }
    }
}
