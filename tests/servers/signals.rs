//! Ctrl-C and SIGTERM stop whatever is going on, and `ensure` runs.

use std::time::Duration;

use rustix::process::Signal;

use crate::{Running, shell_command};

fn assert_tidies(setup: &str, work: &str, signal: Signal, status: i32) {
    let folder = tempfile::tempdir().unwrap();
    let script = format!(
        "{setup}\n{{ puts ready; File stdout flush; {work} }} ensure {{ File stderr write tidied }}"
    );
    let mut command = shell_command(r#"mkfifo fifo; exec "$0" -e "$1""#, &script);
    let mut running = Running::start(command.current_dir(&folder));
    assert_eq!(running.line(), "ready");
    std::thread::sleep(Duration::from_millis(100));
    running.signal(signal);
    assert_eq!(running.end(), (Some(status), "tidied".into()), "{work}");
}

#[test]
fn either_signal_stops_any_wait() {
    for work in [
        "after 1000000",
        "Machine M { on enter { wait 1e9 } }; M m; run",
        "File open fifo",
        "File create fifo",
        "File read fifo",
        "source fifo",
        "File stdin ended",
        "Socket listen 0 accept",
        "Process run {sleep 1000}",
        "while t { puts unread }",
    ] {
        assert_tidies("", work, Signal::INT, 130);
        assert_tidies("", work, Signal::TERM, 143);
    }
}

#[test]
fn ctrl_c_stops_one_long_operation() {
    let keys = r#"set keys [1 to 1000000 map {|n| "k[$n x 7919 % 1000003]"}]"#;
    for (setup, work) in [
        (keys, "$keys sort"),
        (keys, "$keys uniq"),
        ("", "3 ** 10000000"),
        ("set huge [1 << 16000000]", "$huge s"),
    ] {
        assert_tidies(setup, &format!("while t {{ {work} }}"), Signal::INT, 130);
    }
}
