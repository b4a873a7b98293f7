//! The machine's cores, and what Linux says about memory. Elsewhere, nothing is known of that.

use std::fs;
use std::path::Path;
use std::sync::LazyLock;

/// Those that this process may use. Asking reads several files, so it is done once.
pub fn cores() -> usize {
    static CORES: LazyLock<usize> = LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));
    *CORES
}

/// A figure that a file in /proc gives in kibibytes after `label`.
pub fn proc_bytes(path: &str, label: &str) -> Option<u64> {
    let text = fs::read_to_string(path).ok()?;
    let kibibytes = text.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?;
    kibibytes.parse::<u64>().ok()?.checked_mul(1024)
}

/// The tightest limit on this process's control group or on one above it, as a container or systemd sets.
pub fn container_memory_limit() -> Option<usize> {
    memory_limit(&fs::read_to_string("/proc/self/cgroup").unwrap_or_default(), Path::new("/sys/fs/cgroup"))
}

/// `memberships` has a line `ID:CONTROLLERS:PATH` for each hierarchy. That of version 2 names no controller.
fn memory_limit(memberships: &str, root: &Path) -> Option<usize> {
    let hierarchies = [("", &["memory.max", "memory.high"][..]), ("memory", &["memory.limit_in_bytes"])];
    let limits = hierarchies.into_iter().flat_map(|(controller, files)| {
        let own = memberships.lines().find_map(|line| {
            let (controllers, path) = line.split_once(':')?.1.split_once(':')?;
            controllers.split(',').any(|name| name == controller).then_some(path.trim_start_matches('/'))
        });
        let groups = Path::new(own.unwrap_or_default()).ancestors();
        groups.flat_map(move |group| files.iter().map(move |file| root.join(controller).join(group).join(file)))
    });
    limits.filter_map(|file| fs::read_to_string(file).ok()?.trim().parse().ok()).min()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_limit_on_the_way_to_the_root_counts() {
        let root = tempfile::tempdir().unwrap();
        for (file, limit) in [
            ("system.slice/memory.max", "900"),
            ("system.slice/motifd.service/memory.max", "500"),
            ("system.slice/motifd.service/memory.high", "max"),
            ("system.slice/other.service/memory.max", "max"),
            ("memory/jobs/memory.limit_in_bytes", "300"),
        ] {
            fs::create_dir_all(root.path().join(file).parent().unwrap()).unwrap();
            fs::write(root.path().join(file), format!("{limit}\n")).unwrap();
        }
        for (memberships, limit) in [
            ("0::/system.slice/motifd.service\n", Some(500)),
            ("0::/system.slice/other.service\n", Some(900)),
            ("5:cpu,cpuacct:/\n4:memory:/jobs/one\n", Some(300)),
            ("0::/\n", None),
        ] {
            assert_eq!(memory_limit(memberships, root.path()), limit, "{memberships}");
        }
        fs::write(root.path().join("memory.max"), "200").unwrap();
        assert_eq!(memory_limit("0::/not/mounted/here", root.path()), Some(200));
    }
}
