//! How much memory the process has, and how much it could have.

use std::sync::LazyLock;

use rustix::process::{Resource, getrlimit};

#[cfg(target_os = "linux")]
use linux as platform;
#[cfg(not(target_os = "linux"))]
use portable as platform;

/// The bytes that the process has now; 0 where the system does not say.
pub fn memory_in_use() -> usize {
    usize::try_from(platform::resident().unwrap_or(0)).unwrap_or(usize::MAX)
}

/// The least of the physical memory and any limit that is set on this process, in bytes.
pub fn memory_of_computer() -> usize {
    static BYTES: LazyLock<usize> = LazyLock::new(least_limit);
    *BYTES
}

fn least_limit() -> usize {
    /// What the computer is taken to have where it does not say.
    const GUESS: u64 = 8 << 30;
    let mut least = platform::available().unwrap_or(GUESS);
    for resource in [Resource::As, Resource::Data] {
        if let Some(limit) = getrlimit(resource).current {
            least = least.min(limit);
        }
    }
    usize::try_from(least).unwrap_or(usize::MAX)
}

/// Every run asks at its start, and here sysinfo would read many more files than these.
#[cfg(target_os = "linux")]
mod linux {
    use std::path::Path;

    use crate::system::control_group;

    pub fn resident() -> Option<u64> {
        let counts = std::fs::read_to_string("/proc/self/statm").ok()?;
        let pages: u64 = counts.split(' ').nth(1)?.parse().ok()?;
        Some(pages * rustix::param::page_size() as u64)
    }

    pub fn available() -> Option<u64> {
        let system = rustix::system::sysinfo();
        let physical = (system.totalram as u64).saturating_mul(system.mem_unit.into());
        let of_group = control_group::memory_limit(Path::new("/"));
        Some(physical.min(of_group.unwrap_or(physical)))
    }
}

#[cfg(any(test, not(target_os = "linux")))]
mod portable {
    use sysinfo::{MemoryRefreshKind, ProcessRefreshKind, ProcessesToUpdate, System};

    pub fn resident() -> Option<u64> {
        let own = sysinfo::get_current_pid().ok()?;
        let wanted = ProcessRefreshKind::nothing().with_memory().without_tasks();
        let mut system = System::new().ok()?;
        system.refresh_processes_specifics(ProcessesToUpdate::Some(&[own]), false, wanted);
        Some(system.process(own)?.memory())
    }

    pub fn available() -> Option<u64> {
        let mut system = System::new().ok()?;
        system.refresh_memory_specifics(MemoryRefreshKind::nothing().with_ram());
        Some(system.total_memory()).filter(|&bytes| bytes > 0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn memory_that_is_filled_counts_as_in_use_by_either_way_of_asking() {
        let filled = std::hint::black_box(vec![1u8; 64 << 20]);
        assert!((filled.len()..memory_of_computer()).contains(&memory_in_use()));
        let physical = portable::available().unwrap();
        assert!(physical >= memory_of_computer() as u64);
        assert!((filled.len() as u64..physical).contains(&portable::resident().unwrap()));
    }
}
