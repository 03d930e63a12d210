//! What to ask a device, and when. It is given the time and the replies, and answers with orders.
//!
//! There are two lanes, each with at most one request out. The main lane carries polls, and probes
//! while the device is away. The side lane carries the slow groups, so that they can wait for idle
//! time without holding up a poll.

use std::sync::Arc;
use std::time::Duration;

use super::{Answered, Failure, Status};
use crate::link::{Error, Priority};
use crate::model::{Health, Moment, Now, Read};
use crate::plan::{Answer, Demand, Plan, Planner, Refusals, Sweep};
use crate::profile::{PointId, Rate, Selection};

/// The longest time between two probes.
const MAX_PROBE_INTERVAL: Duration = Duration::from_secs(30);
/// How long a probe, and a slow group, wait for idle time before they ask for a turn.
const PROBE_PATIENCE: Duration = Duration::from_millis(1500);
const SLOW_PATIENCE: Duration = Duration::from_secs(20);
/// How long after it appears a device may still be filling in its identity.
const STARTING: Duration = Duration::from_secs(5 * 60);
/// What a device has refused is tried again after the first time, then at doubling intervals.
const FIRST_RECHECK: Duration = Duration::from_secs(10 * 60);
const LAST_RECHECK: Duration = Duration::from_secs(6 * 3600);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Order {
    Read(Read, Priority),
    Probe(Priority),
}

/// The end of something that readers should hear of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum News {
    /// A poll succeeded.
    Sample,
    Other,
}

enum Phase {
    /// Silent, or not yet seen. Probed at `due`.
    Away {
        probing: bool,
    },
    /// Polled at `due`.
    Resting,
    Polling(Poll),
}

struct Poll {
    started: Moment,
    /// It follows a probe, and begins with the identity.
    is_first: bool,
    in_identity: bool,
    served: bool,
    /// Requests in a row that met silence.
    silences: u8,
    failure: Option<Failure>,
    /// The generation of the wish that it is working through.
    generation: u64,
}

pub struct Schedule {
    selection: Arc<Selection>,
    planner: Arc<Planner>,
    interval: Duration,
    /// Polls fall on this moment plus whole intervals, so they do not drift.
    tick: Moment,
    due: Moment,
    phase: Phase,
    probe_interval: Duration,
    last_poll_failed: bool,
    main: Sweep,
    /// The plan of the fast groups, and the generation of the wish that it serves.
    fast: Option<(Plan, u64)>,
    side: Sweep,
    side_due: Moment,
    side_by: Moment,
    /// The wait before another try at what a side sweep has lost.
    side_retry: Duration,
    side_lost: u8,
    /// Until then, an identity that reads blank is asked for again.
    starting_until: Moment,
    refusals: Refusals,
    recheck: (Moment, Duration),
}

impl Schedule {
    pub fn new(selection: Arc<Selection>, planner: Arc<Planner>, interval: Duration, start: Moment) -> Self {
        Self {
            selection,
            planner,
            interval,
            tick: start,
            due: start,
            phase: Phase::Away { probing: false },
            probe_interval: Duration::ZERO,
            last_poll_failed: false,
            main: Sweep::default(),
            fast: None,
            side: Sweep::default(),
            side_due: Moment::NEVER,
            side_by: start,
            side_retry: interval,
            side_lost: 0,
            starting_until: start,
            refusals: Refusals::default(),
            recheck: (Moment::NEVER, FIRST_RECHECK),
        }
    }

    pub fn is_away(&self) -> bool {
        matches!(self.phase, Phase::Away { .. })
    }

    /// When the link should expect the next poll.
    pub fn next_poll(&self) -> Moment {
        if self.is_away() { Moment::NEVER } else { self.due }
    }

    /// When to ask for orders again, unless a reply comes first.
    pub fn wake_at(&self) -> Moment {
        match self.phase {
            Phase::Away { probing: false } => self.due,
            Phase::Resting if self.side.current().is_none() => self.due.min(self.side_due),
            Phase::Resting => self.due,
            Phase::Away { probing: true } | Phase::Polling(_) => Moment::NEVER,
        }
    }

    /// The link is back, so there is no reason to wait for the next probe.
    pub fn hurry(&mut self, now: Moment) {
        if self.is_away() {
            self.due = self.due.min(now);
        }
    }

    /// Call only while the main lane is free.
    pub fn main_order(&mut self, status: &mut Status, now: Moment) -> Option<Order> {
        match &mut self.phase {
            Phase::Polling(_) => {}
            _ if now < self.due => return None,
            Phase::Away { probing } => {
                *probing = true;
                let is_first = self.probe_interval.is_zero();
                let by = now + self.interval.min(PROBE_PATIENCE);
                return Some(Order::Probe(if is_first {
                    Priority::Poll { due: by }
                } else {
                    Priority::Probe { by }
                }));
            }
            Phase::Resting => self.begin(false, status, now),
        }
        self.main.current().map(|request| Order::Read(request.read, Priority::Poll { due: self.due }))
    }

    pub fn on_main(&mut self, reply: Result<Vec<u8>, Error>, status: &mut Status, now: Now) -> Option<News> {
        let Phase::Polling(poll) = &mut self.phase else {
            // A refusal is a sign of life too: the probe's register may be one that the device lacks.
            match reply.err().filter(|error| !error.is_refusal(&self.planner.profile.limits.exceptions)) {
                Some(error) => {
                    status.fail(failure(&error, &self.planner), now);
                    self.go_away(now.mono);
                    return Some(News::Other);
                }
                None => {
                    status.readings.forget();
                    self.begin(true, status, now.mono);
                }
            }
            return self.advance(status, now);
        };
        match status.readings.answer(&mut self.main, reply, &mut self.refusals, now.mono) {
            None => {}
            Some(Answered { words: Ok(_), .. }) => {
                (poll.served, poll.silences) = (poll.served || !poll.in_identity, 0)
            }
            Some(Answered { words: Err(error), .. }) => {
                poll.failure = Some(failure(&error, &self.planner));
                poll.silences = if error.is_silence() { poll.silences + 1 } else { 0 };
                // A device that has gone should cost its neighbours as few timeouts as will tell.
                let limit = match (poll.in_identity, poll.served, self.last_poll_failed) {
                    (true, ..) | (false, false, true) => 1,
                    (false, false, false) => 2,
                    (false, true, _) => 3,
                };
                if poll.silences >= limit {
                    self.main.abandon().for_each(|request| status.readings.lose(&request.points, now.mono));
                    poll.generation = status.readings.generation();
                }
            }
        }
        self.advance(status, now)
    }

    fn begin(&mut self, is_first: bool, status: &mut Status, now: Moment) {
        if now >= self.recheck.0 && self.side.current().is_none() {
            self.forget_refusals(status);
            self.recheck.1 = (2 * self.recheck.1).min(LAST_RECHECK);
        }
        let generation = status.readings.generation();
        if is_first {
            self.load_unread(true, status, now);
        } else {
            self.load_fast(status);
        }
        let poll = Poll {
            started: now,
            is_first,
            in_identity: is_first,
            served: false,
            silences: 0,
            failure: None,
            generation,
        };
        self.phase = Phase::Polling(poll);
    }

    /// Moves on to the poll's next stage once one is through, and ends the poll after the last.
    fn advance(&mut self, status: &mut Status, now: Now) -> Option<News> {
        loop {
            let Phase::Polling(poll) = &mut self.phase else { return None };
            let (generation, started, in_identity) =
                (status.readings.generation(), poll.started, poll.in_identity);
            if std::mem::replace(&mut poll.generation, generation) != generation {
                // A reply has shown a part to be there, or gone.
                self.load_unread(in_identity, status, started);
            } else if self.main.current().is_some() {
                return None;
            } else if in_identity {
                (poll.in_identity, poll.silences, self.last_poll_failed) = (false, 0, false);
                self.load_fast(status);
            } else {
                return Some(self.end(status, now));
            }
        }
    }

    fn end(&mut self, status: &mut Status, now: Now) -> News {
        let Phase::Polling(poll) = std::mem::replace(&mut self.phase, Phase::Resting) else {
            return News::Other;
        };
        if self.main.finish(&mut self.refusals) {
            self.note_refusals(status, now.mono);
        }
        let outcome = if poll.served {
            status.succeed(now.mono - poll.started, now)
        } else {
            // A device that refuses everything is starting up, or is not what the profile describes.
            self.forget_refusals(status);
            let nothing = || Failure {
                cause: "none of the profile's fast points can be read from this device".into(),
                silent: false,
            };
            let failure = poll.failure.unwrap_or_else(nothing);
            status.fail(failure.clone(), now);
            Err(failure)
        };
        self.last_poll_failed = outcome.is_err();
        let missed = ((now.mono - self.tick).as_micros() / self.interval.as_micros().max(1)) as u32;
        self.tick = self.tick + self.interval * missed + self.interval;
        if *status.health() != Health::Up {
            self.go_away(now.mono);
        } else if poll.is_first {
            (self.due, self.probe_interval) = (self.tick, self.interval / 2);
            (self.side_due, self.side_retry, self.starting_until) =
                (now.mono, self.interval, now.mono + STARTING);
        } else {
            self.due = self.tick;
            status.counters.skipped_polls += u64::from(missed);
        }
        if outcome.is_ok() { News::Sample } else { News::Other }
    }

    fn go_away(&mut self, now: Moment) {
        self.probe_interval = (2 * self.probe_interval).max(self.interval).min(MAX_PROBE_INTERVAL);
        self.due = (self.due + self.probe_interval).max(now + self.probe_interval / 2);
        self.phase = Phase::Away { probing: false };
        (self.main, self.side) = Default::default();
        self.side_due = Moment::NEVER;
    }

    /// Call only while the side lane is free. Once the device is away, its request is to be dropped.
    pub fn side_order(&mut self, status: &mut Status, now: Moment) -> Option<Order> {
        if self.side.current().is_none() && now >= self.side_due && matches!(self.phase, Phase::Resting) {
            let wanted = |id: &PointId| {
                self.selection.rate(*id) == Rate::Slow
                    || self.is_identity(*id, status)
                    || self.is_worth_repeating(*id, status, now)
            };
            let wish = status.readings.wish(self.selection.profile.ids().filter(wanted));
            self.side.load(&self.planner.plan(&wish, &self.refusals));
            self.side_by = now + SLOW_PATIENCE;
            self.side_due = now + Demand::SLOW_PERIOD.max(self.interval);
            self.side_lost = 0;
        }
        self.side
            .current()
            .map(|request| Order::Read(request.read, Priority::Background { by: self.side_by.max(now) }))
    }

    pub fn on_side(&mut self, reply: Result<Vec<u8>, Error>, status: &mut Status, now: Now) -> Option<News> {
        let answered = status.readings.answer(&mut self.side, reply, &mut self.refusals, now.mono);
        if answered.is_some_and(|answered| answered.answer == Answer::Lost) {
            self.side_lost += 1;
            if self.side_lost >= 3 {
                self.side.abandon().for_each(|request| status.readings.lose(&request.points, now.mono));
            }
        }
        if self.side.current().is_some() {
            return None;
        }
        if self.side.finish(&mut self.refusals) {
            self.note_refusals(status, now.mono);
        }
        if self.side_lost > 0 || self.open_variant_points(status).next().is_some() {
            self.side_due = self.side_due.min(now.mono + self.side_retry);
            self.side_retry = (2 * self.side_retry).min(Demand::SLOW_PERIOD);
        } else {
            self.side_retry = self.interval;
        }
        matches!(self.phase, Phase::Resting).then(|| {
            status.absorb_between_polls(now);
            News::Other
        })
    }

    /// Whether a point is still to be read for the device to be known.
    fn is_identity(&self, id: PointId, status: &Status) -> bool {
        let rate = self.selection.rate(id);
        (rate == Rate::Once || rate == Rate::Slow && self.selection.profile.point(id).decides)
            && !status.readings.cell(id).settled
    }

    /// Whether a point of the identity has been read, but without saying what it is there for.
    fn is_worth_repeating(&self, id: PointId, status: &Status, now: Moment) -> bool {
        let point = self.selection.profile.point(id);
        let matters = point.decides || point.identity.is_some() || point.quantity().is_some();
        self.selection.rate(id) == Rate::Once
            && (matters && now < self.starting_until && status.readings.is_blank(id)
                || self.open_variant_points(status).any(|open| open == id))
    }

    /// The points that tell the variant, while they have not.
    fn open_variant_points(&self, status: &Status) -> impl Iterator<Item = PointId> {
        let open = status.readings.variant().is_none().then(|| self.selection.profile.variant_points());
        open.into_iter().flatten().filter(|id| !self.refusals.has(*id))
    }

    fn load_fast(&mut self, status: &Status) {
        let generation = status.readings.generation();
        self.fast.take_if(|(_, made_for)| *made_for != generation);
        let (plan, _) = self.fast.get_or_insert_with(|| {
            let fast = self.selection.profile.ids().filter(|id| self.selection.rate(*id) == Rate::Fast);
            (self.planner.plan(&status.readings.wish(fast), &self.refusals), generation)
        });
        self.main.load(plan);
    }

    /// Plans the points of this stage that have not been asked for since `started`.
    fn load_unread(&mut self, in_identity: bool, status: &Status, started: Moment) {
        let unread = self.selection.profile.ids().filter(|id| {
            let in_stage = if in_identity {
                self.is_identity(*id, status)
            } else {
                self.selection.rate(*id) == Rate::Fast
            };
            in_stage && status.readings.cell(*id).asked_at.is_none_or(|asked| asked < started)
        });
        self.main.load(&self.planner.plan(&status.readings.wish(unread), &self.refusals));
    }

    fn note_refusals(&mut self, status: &mut Status, now: Moment) {
        (self.fast, status.refused_points) = (None, self.refusals.points().len());
        self.recheck.0 = self.recheck.0.min(now + self.recheck.1);
    }

    fn forget_refusals(&mut self, status: &mut Status) {
        if !self.refusals.is_empty() {
            (self.refusals, self.fast, status.refused_points) = (Refusals::default(), None, 0);
            status.readings.unsettle_refused();
        }
        self.recheck.0 = Moment::NEVER;
    }
}

fn failure(error: &Error, planner: &Planner) -> Failure {
    Failure {
        cause: error.explain(&planner.profile.limits.exceptions).into(),
        silent: error.is_silence() && !matches!(error, Error::Unavailable(_)),
    }
}
