//! How much memory the process has, and how much it could have.

use std::fs;
use std::sync::LazyLock;

use rustix::process::{Resource, getrlimit};

/// Where the two versions of control groups keep their limit.
const GROUP_LIMITS: [&str; 2] = [
    "/sys/fs/cgroup/memory.max",
    "/sys/fs/cgroup/memory/memory.limit_in_bytes",
];

/// The bytes that the process has now; 0 where the system does not say.
pub fn memory_in_use() -> usize {
    resident_pages().unwrap_or(0) * rustix::param::page_size()
}

fn resident_pages() -> Option<usize> {
    let counts = fs::read_to_string("/proc/self/statm").ok()?;
    counts.split(' ').nth(1)?.parse().ok()
}

/// The least of the physical memory and any limit that is set on this process, in bytes.
pub fn memory_of_computer() -> usize {
    static BYTES: LazyLock<usize> = LazyLock::new(least_limit);
    *BYTES
}

fn least_limit() -> usize {
    let mut least = physical_memory();
    for path in GROUP_LIMITS {
        if let Some(limit) = number_in_file(path) {
            least = least.min(limit);
        }
    }
    for resource in [Resource::As, Resource::Data] {
        if let Some(limit) = getrlimit(resource).current {
            least = least.min(limit);
        }
    }
    usize::try_from(least).unwrap_or(usize::MAX)
}

fn number_in_file(path: &str) -> Option<u64> {
    fs::read_to_string(path).ok()?.trim().parse().ok()
}

#[cfg(target_os = "linux")]
fn physical_memory() -> u64 {
    let system = rustix::system::sysinfo();
    (system.totalram as u64).saturating_mul(system.mem_unit.into())
}

/// A guess, where there is no way to ask.
#[cfg(not(target_os = "linux"))]
fn physical_memory() -> u64 {
    8 << 30
}
