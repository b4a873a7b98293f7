//! What Linux says about memory. Elsewhere, nothing is known.

use std::fs;

/// A figure that a file in /proc gives in kibibytes after `label`.
pub fn proc_bytes(path: &str, label: &str) -> Option<u64> {
    let text = fs::read_to_string(path).ok()?;
    let kibibytes = text.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?;
    kibibytes.parse::<u64>().ok()?.checked_mul(1024)
}

pub fn container_memory_limit() -> Option<usize> {
    let limit_in = |path| fs::read_to_string(path).ok()?.trim().parse().ok();
    limit_in("/sys/fs/cgroup/memory.max").or_else(|| limit_in("/sys/fs/cgroup/memory/memory.limit_in_bytes"))
}
