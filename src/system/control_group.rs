//! The limit on memory that Linux's control groups set, as for a container or a service.

use std::fs::read_to_string;
use std::path::{Path, PathBuf};

/// The least limit of the process's own group and those above it. `root` is that of all files.
pub fn memory_limit(root: &Path) -> Option<u64> {
    let groups = read_to_string(root.join("proc/self/cgroup")).unwrap_or_default();
    let (group, version) = own_group(&groups);
    let mounts = read_to_string(root.join("proc/self/mountinfo")).unwrap_or_default();
    let mounted = mounts.lines().find_map(|line| mount(line, group, version));
    let (point, below) = mounted.unwrap_or_else(|| (version.usual_mount().into(), Path::new("")));
    let top = root.join(point.strip_prefix("/").ok()?);
    let limit_of = |group: &Path| {
        let text = read_to_string(top.join(group).join(version.limit_file())).ok()?;
        text.trim().parse().ok()
    };
    below.ancestors().filter_map(limit_of).min()
}

#[derive(Clone, Copy)]
enum Version {
    One,
    Two,
}

impl Version {
    fn limit_file(self) -> &'static str {
        match self {
            Version::One => "memory.limit_in_bytes",
            Version::Two => "memory.max",
        }
    }

    fn usual_mount(self) -> &'static str {
        match self {
            Version::One => "/sys/fs/cgroup/memory",
            Version::Two => "/sys/fs/cgroup",
        }
    }
}

fn names_memory(list: &str) -> bool {
    list.split(',').any(|name| name == "memory")
}

/// Each line is `NUMBER:CONTROLLERS:PATH`. Where both versions are there, the first has memory.
fn own_group(groups: &str) -> (&Path, Version) {
    let mut found = (Path::new("/"), Version::Two);
    for line in groups.lines() {
        match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, names, path] if names_memory(names) => return (Path::new(path), Version::One),
            [_, "", path] => found.0 = Path::new(path),
            _ => {}
        }
    }
    found
}

/// If this line of `mountinfo` shows the group: where it is mounted, and the path on from there.
fn mount<'a>(line: &str, group: &'a Path, version: Version) -> Option<(PathBuf, &'a Path)> {
    let (places, system) = line.split_once(" - ")?;
    let has_memory = match version {
        Version::One => system.starts_with("cgroup ") && names_memory(system.rsplit(' ').next()?),
        Version::Two => system.starts_with("cgroup2 "),
    };
    if !has_memory {
        return None;
    }
    let unescape = |word: &str| word.replace("\\040", " ").replace("\\134", "\\");
    let mut places = places.split(' ').skip(3).map(unescape);
    let below = group.strip_prefix(places.next()?).ok()?;
    Some((places.next()?.into(), below))
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: &str = "30 2 0:9 / /sys/fs/cgroup rw - cgroup2 cgroup2 rw\n";

    fn limit_among(groups: &str, mounts: &str, limits: &[(&str, &str)]) -> Option<u64> {
        let root = tempfile::tempdir().unwrap();
        let own = [
            ("proc/self/cgroup", groups),
            ("proc/self/mountinfo", mounts),
        ];
        for (name, text) in own.iter().chain(limits) {
            let path = root.path().join(name);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        }
        memory_limit(root.path())
    }

    #[test]
    fn the_least_limit_of_the_own_group_and_those_above_it_counts() {
        let limits = [
            ("sys/fs/cgroup/a/memory.max", "900\n"),
            ("sys/fs/cgroup/a/b/memory.max", "500\n"),
            ("sys/fs/cgroup/a/b/c/memory.max", "max\n"),
            ("sys/fs/cgroup/other/memory.max", "100\n"),
        ];
        assert_eq!(limit_among("0::/a/b/c\n", SECOND, &limits), Some(500));
        assert_eq!(limit_among("0::/a\n", SECOND, &limits), Some(900));
        assert_eq!(limit_among("0::/\n", SECOND, &limits), None);
    }

    #[test]
    fn a_container_may_have_its_group_mounted_as_the_top() {
        let mounts = format!("{SECOND}31 2 0:8 /box /groups rw - cgroup cgroup rw,memory\n");
        let limits = [
            ("groups/memory.limit_in_bytes", "900\n"),
            ("groups/job/memory.limit_in_bytes", "700\n"),
        ];
        let groups = "0::/\n4:memory:/box/job\n";
        assert_eq!(limit_among(groups, &mounts, &limits), Some(700));
    }

    #[test]
    fn with_no_word_of_its_group_the_top_one_counts() {
        let limits = [("sys/fs/cgroup/memory.max", "900\n")];
        assert_eq!(limit_among("", "", &limits), Some(900));
    }
}
