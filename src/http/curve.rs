//! The last two hours of power, for the plant and for each device.

use std::collections::HashMap;
use std::time::Duration;

use jiff::Timestamp;
use serde::Serialize;

use super::plant::{Sum, power};
use crate::model::{Moment, Now};
use crate::store::Plant;

const STEP: Duration = Duration::from_secs(30);
const POINTS: u64 = 240;

/// Step `n` is kept at `n % POINTS`. NaN is a gap.
struct Ring(Box<[f32; POINTS as usize]>);

impl Default for Ring {
    fn default() -> Self {
        Self(Box::new([f32::NAN; POINTS as usize]))
    }
}

impl Ring {
    /// Notes the value of step `to`. The steps from `from` up to it were missed.
    fn put(&mut self, from: u64, to: u64, value: Option<f64>) {
        for step in from.max(to.saturating_sub(POINTS))..=to {
            self.0[(step % POINTS) as usize] =
                value.filter(|_| step == to).map_or(f32::NAN, |value| value as f32);
        }
    }

    /// The steps before `end`, oldest first.
    fn points(&self, end: u64) -> Vec<Option<f32>> {
        let point = |step| Some(self.0[(step % POINTS) as usize]).filter(|value| value.is_finite());
        (end.saturating_sub(POINTS)..end).map(point).collect()
    }
}

#[derive(Debug, Serialize)]
pub struct CurveView {
    step_seconds: u64,
    /// The time of the last point.
    end: Timestamp,
    /// Oldest first.
    watts: Vec<Option<f32>>,
    /// For the plant: how many devices each point lacks.
    #[serde(skip_serializing_if = "Option::is_none")]
    missing: Option<Vec<Option<u32>>>,
}

#[derive(Default)]
pub struct Curves {
    /// The first step that has not been sampled.
    next: u64,
    sampled: Moment,
    plant: Ring,
    missing: Ring,
    /// By name, so that a curve outlasts a reload.
    devices: HashMap<String, Ring>,
}

impl Curves {
    /// Takes a point if one is due.
    pub fn sample(&mut self, plant: &Plant, now: Moment) {
        let step = (now - Moment::START).as_secs() / STEP.as_secs();
        if step < self.next {
            return;
        }
        let (mut before, mut sum) = (std::mem::take(&mut self.devices), Sum::default());
        for device in &plant.devices {
            let (info, value) = (&device.info, power(&device.info, &device.snapshot(), now));
            let (name, mut ring) =
                before.remove_entry(&info.name).unwrap_or_else(|| (info.name.clone(), Ring::default()));
            ring.put(self.next, step, value);
            self.devices.insert(name, ring);
            sum.add(info.kind, value);
        }
        self.plant.put(self.next, step, sum.value);
        self.missing.put(self.next, step, Some(sum.missing as f64));
        (self.next, self.sampled) = (step + 1, now);
    }

    pub fn of_plant(&self, now: Now) -> CurveView {
        let missing = self.missing.points(self.next).into_iter().map(|count| count.map(|count| count as u32));
        CurveView { missing: Some(missing.collect()), ..self.view(Some(&self.plant), now) }
    }

    pub fn of_device(&self, name: &str, now: Now) -> CurveView {
        self.view(self.devices.get(name), now)
    }

    fn view(&self, ring: Option<&Ring>, now: Now) -> CurveView {
        CurveView {
            step_seconds: STEP.as_secs(),
            end: now.wall.checked_sub(now.mono - self.sampled).unwrap_or(now.wall),
            watts: ring.map(|ring| ring.points(self.next)).unwrap_or_default(),
            missing: None,
        }
    }
}
