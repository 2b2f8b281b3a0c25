//! Experiments: the tests that scripts here and in `objects/` declare, tables in files, sweeps, and
//! the command that runs tests.

#[path = "../common/mod.rs"]
mod common;
mod csv;
mod plots;
mod sweep;
mod testing;

use common::{Ran, command, finish, root};

/// Runs the command in a scratch folder that has these files.
fn run_among(files: &[(&str, &[u8])], arguments: &[&str]) -> (Ran, tempfile::TempDir) {
    let folder = tempfile::tempdir().unwrap();
    for (name, bytes) in files {
        let path = folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, bytes).unwrap();
    }
    (
        finish(command(arguments).current_dir(folder.path()), b""),
        folder,
    )
}

#[track_caller]
fn assert_has(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "no `{part}` in:\n{text}");
    }
}

#[test]
fn declared_tests_pass_in_every_way_of_running() {
    for flags in [&[][..], &["--stream"], &["--always-collect"]] {
        let mut arguments = vec!["test", "--strict", "objects", "tests/experiments"];
        arguments.extend(flags);
        let ran = finish(command(&arguments).current_dir(root()), b"");
        assert_eq!(ran.status, 0, "{flags:?}\n{}{}", ran.output, ran.errors);
    }
}
