//! Checks a `StreamEventsRequest` and turns it into the settings that `motifd replay` uses.

use std::time::Duration;

use tonic::Status;

use crate::event::{MAX_SPAN, span};
use crate::generate::{Ids, Method, Options};
use crate::proto::stream_events_request::Pace as AskedPace;
use crate::proto::{self, StreamEventsRequest};
use crate::replay::{Pace, Plan, Ramp, Shard};

/// Building a model takes real work, so no client may ask for one without pause.
const SHORTEST_FOLLOW: Duration = Duration::from_secs(1);

pub struct Order {
    pub options: Options,
    pub plan: Plan,
    pub follow: Option<Duration>,
    /// Of the keys and the values of whole records.
    pub schema_ids: (Option<u32>, Option<u32>),
}

/// `None` for zero.
pub fn interval(seconds: f64, field: &str) -> Result<Option<Duration>, Status> {
    let duration = Duration::try_from_secs_f64(seconds).ok().filter(|&duration| span(duration) <= MAX_SPAN);
    let duration =
        duration.ok_or_else(|| Status::invalid_argument(format!("{field} must be from zero to 50 years")))?;
    Ok((seconds > 0.0).then_some(duration))
}

pub fn parse(request: StreamEventsRequest) -> Result<Order, Status> {
    let method = match proto::Method::try_from(request.method) {
        Ok(proto::Method::Unspecified | proto::Method::Burst) => Method::Burst,
        Ok(proto::Method::Paper) => Method::Paper,
        Err(_) => return Err(Status::invalid_argument("this daemon does not know that method")),
    };
    let boost = |(code, &factor): (&String, &f64)| {
        Ok((code.parse().map_err(|error| Status::invalid_argument(format!("a key of boosts is {error}")))?, factor))
    };
    let shard = Shard { index: request.shard_index, count: request.shard_count.max(1), ..Shard::WHOLE };
    if shard.count > 1 && request.seed.is_none() {
        return Err(Status::invalid_argument("shards need a seed, the same for all"));
    }
    let options = Options {
        method,
        seed: request.seed.unwrap_or_else(|| rand::random::<u32>().into()),
        ids: if request.keep_ids { Ids::Keep } else { Ids::Pseudonyms },
        scale: request.scale.max(1),
        scale_sources: request.scale_sources.max(1),
        turnover: request.turnover,
        is_following: request.follow_seconds > 0.0,
        boosts: request.boosts.iter().map(boost).collect::<Result<_, Status>>()?,
        endless: !request.one_window,
        has_records: request.records,
        ..Options::default()
    };
    let ramp = request.ramp.map(|ramp| {
        Ok::<_, Status>(Ramp { to: ramp.to, over: interval(ramp.seconds, "ramp.seconds")?.unwrap_or_default() })
    });
    let plan = Plan {
        pace: match request.pace {
            None | Some(AskedPace::Unpaced(false)) => Pace::Speed(1.0),
            Some(AskedPace::Speed(speed)) => Pace::Speed(speed),
            Some(AskedPace::Rate(rate)) => Pace::Rate(rate),
            Some(AskedPace::SteadyRate(rate)) => Pace::SteadyRate(rate),
            Some(AskedPace::Unpaced(true)) => Pace::Unpaced,
        },
        ramp: ramp.transpose()?,
        duration: interval(request.duration_seconds, "duration_seconds")?,
        count: (request.count > 0).then_some(request.count),
        shard,
        simulated_time: request.simulated_time,
        warm_up: 0,
    };
    plan.check().map_err(Status::invalid_argument)?;
    let follow = interval(request.follow_seconds, "follow_seconds")?.map(|interval| interval.max(SHORTEST_FOLLOW));
    if follow.is_some() && (shard.count > 1 || request.one_window) {
        return Err(Status::invalid_argument(
            "follow_seconds cannot go with shards or one_window, which need one fixed model",
        ));
    }
    Ok(Order { options, plan, follow, schema_ids: (request.key_schema_id, request.schema_id) })
}
