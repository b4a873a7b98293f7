//! Asks who is in a consumer group.
//!
//! rdkafka wraps only the old call, to which a group of the newer protocol seems not to exist.
#![allow(unsafe_code, reason = "rdkafka does not wrap DescribeConsumerGroups")]

use std::ffi::{CStr, CString, c_char};
use std::ptr::NonNull;
use std::sync::Arc;
use std::time::Duration;

use rdkafka::bindings::{self as c, rd_kafka_consumer_group_state_t as State};
use rdkafka::error::RDKafkaErrorCode;

use super::tokens::NativeClient;

#[derive(Default)]
pub struct Description {
    /// False also for a group of a kind that librdkafka cannot describe.
    pub is_found: bool,
    /// The client id of each present member.
    pub members: Vec<String>,
    /// The id that the coordinator gave each, which a restart changes.
    pub member_ids: Vec<String>,
    pub is_rebalancing: bool,
    /// Someone has joined it, now or earlier, rather than only committed to it.
    pub has_been_joined: bool,
}

/// One of librdkafka's objects, with the function that frees it.
struct Owned<T>(NonNull<T>, unsafe extern "C" fn(*mut T));

impl<T> Owned<T> {
    fn new(pointer: *mut T, destroy: unsafe extern "C" fn(*mut T)) -> Option<Self> {
        Some(Self(NonNull::new(pointer)?, destroy))
    }
}

impl<T> Drop for Owned<T> {
    fn drop(&mut self) {
        // SAFETY: the object is ours, and this is its own destructor, called once.
        unsafe { (self.1)(self.0.as_ptr()) }
    }
}

fn check(code: c::rd_kafka_resp_err_t) -> Result<(), RDKafkaErrorCode> {
    Some(code.into()).filter(|&code| code != RDKafkaErrorCode::NoError).map_or(Ok(()), Err)
}

/// The longest that librdkafka allows. It aborts the process if a coordinator comes back just after a
/// request has timed out, so a request is left open for as long as possible, and waited for again.
const REQUEST_TIMEOUT_MILLIS: i32 = 3_600_000;

/// A question that has been put to a group's coordinator.
pub struct Question {
    /// Dropped before the client, as it must be.
    answers: Owned<c::rd_kafka_queue_t>,
    _client: Arc<dyn NativeClient>,
}

// SAFETY: librdkafka's queues may be used from any thread, and this one has one owner.
unsafe impl Send for Question {}

impl Question {
    pub fn ask(client: Arc<dyn NativeClient>, group: &str) -> Result<Self, RDKafkaErrorCode> {
        let (name, mut account) = (CString::new(group).map_err(|_| RDKafkaErrorCode::InvalidGroupId)?, [0; 256]);
        let (native, operation) = (client.pointer(), c::rd_kafka_admin_op_t::RD_KAFKA_ADMIN_OP_DESCRIBECONSUMERGROUPS);
        // SAFETY: the client is alive, the request copies the name and the options, and the length is the buffer's.
        unsafe {
            let answers =
                Owned::new(c::rd_kafka_queue_new(native), c::rd_kafka_queue_destroy).ok_or(RDKafkaErrorCode::Fail)?;
            let options = Owned::new(c::rd_kafka_AdminOptions_new(native, operation), c::rd_kafka_AdminOptions_destroy);
            let options = options.ok_or(RDKafkaErrorCode::Fail)?;
            let options = options.0.as_ptr();
            check(c::rd_kafka_AdminOptions_set_request_timeout(
                options,
                REQUEST_TIMEOUT_MILLIS,
                account.as_mut_ptr(),
                account.len(),
            ))?;
            c::rd_kafka_DescribeConsumerGroups(native, &mut name.as_ptr(), 1, options, answers.0.as_ptr());
            Ok(Self { answers, _client: client })
        }
    }

    /// `None` if there is none yet.
    pub fn answer(&self, patience: Duration) -> Option<Result<Description, RDKafkaErrorCode>> {
        // SAFETY: the queue is alive, and the event that it gives is ours to destroy.
        let event = unsafe { c::rd_kafka_queue_poll(self.answers.0.as_ptr(), patience.as_millis() as i32) };
        Owned::new(event, c::rd_kafka_event_destroy).map(|event| read(&event))
    }
}

fn read(event: &Owned<c::rd_kafka_event_t>) -> Result<Description, RDKafkaErrorCode> {
    // SAFETY: all that is read belongs to the event, which outlives the reading, and is checked for null.
    unsafe {
        check(c::rd_kafka_event_error(event.0.as_ptr()))?;
        let result = NonNull::new(c::rd_kafka_event_DescribeConsumerGroups_result(event.0.as_ptr()).cast_mut());
        let mut count = 0;
        let groups = result.map(|result| c::rd_kafka_DescribeConsumerGroups_result_groups(result.as_ptr(), &mut count));
        let group = *groups.filter(|_| count == 1).ok_or(RDKafkaErrorCode::BadMessage)?;
        let error = c::rd_kafka_ConsumerGroupDescription_error(group);
        if !error.is_null() {
            return match check(c::rd_kafka_error_code(error)) {
                Ok(()) | Err(RDKafkaErrorCode::GroupIdNotFound) => Ok(Description::default()),
                Err(code) => Err(code),
            };
        }
        let of_members = |read: unsafe extern "C" fn(*const c::rd_kafka_MemberDescription_t) -> *const c_char| {
            let ids = (0..c::rd_kafka_ConsumerGroupDescription_member_count(group))
                .map(|index| read(c::rd_kafka_ConsumerGroupDescription_member(group, index)));
            ids.map(|id| if id.is_null() { String::new() } else { CStr::from_ptr(id).to_string_lossy().into_owned() })
                .collect()
        };
        let state = c::rd_kafka_ConsumerGroupDescription_state(group);
        Ok(Description {
            is_found: state != State::RD_KAFKA_CONSUMER_GROUP_STATE_DEAD,
            members: of_members(c::rd_kafka_MemberDescription_client_id),
            member_ids: of_members(c::rd_kafka_MemberDescription_consumer_id),
            is_rebalancing: matches!(
                state,
                State::RD_KAFKA_CONSUMER_GROUP_STATE_PREPARING_REBALANCE
                    | State::RD_KAFKA_CONSUMER_GROUP_STATE_COMPLETING_REBALANCE
            ),
            has_been_joined: c::rd_kafka_ConsumerGroupDescription_is_simple_consumer_group(group) == 0,
        })
    }
}
