//! Keeps the process near `--max-memory` while it frees much.
//!
//! The allocator keeps freed memory for a second, which in a backlog can be a third of the limit. Always returning it
//! at once would slow catching up by a sixth, so that is done only while the process is over the limit.

use std::sync::Arc;
use std::time::Duration;

use super::Daemon;
use crate::system::proc_bytes;

/// Faster than fetching and fitting can fill memory.
const BYTES_PER_MILLISECOND: u64 = 1 << 20;

const SHORTEST_WAIT: Duration = Duration::from_millis(5);
const WAIT_WHEN_STEADY: Duration = Duration::from_millis(50);
const LONGEST_WAIT: Duration = Duration::from_secs(1);

/// Where the system does not tell the resident size, it does nothing.
pub async fn hold_to_limit(daemon: Arc<Daemon>) {
    let (limit, mut before) = (daemon.settings.max_memory as u64, 0);
    while let Some(resident) = proc_bytes("/proc/self/status", "VmRSS:") {
        let is_steady = std::mem::replace(&mut before, resident) == resident;
        if resident > limit {
            return_freed_memory();
        }
        let to_fill = Duration::from_millis(limit.saturating_sub(resident) / BYTES_PER_MILLISECOND);
        let wait = to_fill.clamp(if is_steady { WAIT_WHEN_STEADY } else { SHORTEST_WAIT }, LONGEST_WAIT);
        if daemon.shutdown.run_until_cancelled(tokio::time::sleep(wait)).await.is_none() {
            return;
        }
    }
}

#[allow(unsafe_code, reason = "mimalloc has no safe way to ask this")]
fn return_freed_memory() {
    // SAFETY: any thread may call it at any time.
    unsafe { libmimalloc_sys::mi_collect(true) }
}
