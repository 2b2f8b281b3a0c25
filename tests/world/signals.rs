//! Ctrl-C and SIGTERM.

use rustix::process::Signal;

use crate::common::command;
use crate::{Running, folder};

fn assert_is_stopped_and_tidied(operation: &str) {
    for (signal, status) in [(Signal::INT, 130), (Signal::TERM, 143)] {
        let scratch = folder(&[]);
        let script = format!(
            "use Csv; {{ File stdout writeLine up flush; {operation} }} ensure {{puts tidied}}"
        );
        let mut running = Running::of(command(&["-e", &script]).current_dir(&scratch));
        assert_eq!(running.line(), "up");
        std::thread::sleep(std::time::Duration::from_millis(50));
        assert_eq!(running.signal(signal), Some(status), "{operation}");
        assert_eq!(running.rest(), "tidied\n", "{operation}");
    }
}

#[test]
fn a_signal_stops_any_wait_and_runs_ensure() {
    for operation in [
        "after 600000",
        "File open fifo",
        "File create fifo",
        "File read fifo",
        "File append fifo text",
        "Csv read fifo",
        "source fifo",
        "File stdin ended",
        "Socket listen 0 accept",
        "Machine M { on enter { wait 1e9 } }; M m; run",
    ] {
        assert_is_stopped_and_tidied(operation);
    }
}

#[test]
fn a_signal_stops_a_program_that_is_being_run() {
    assert_is_stopped_and_tidied("Process run {sleep 600}");
}

#[test]
fn a_signal_stops_long_work_and_runs_ensure() {
    for operation in [
        "while t {}",
        "while t { 3 ** 10000000 }",
        "while t { [1 << 16000000] toString }",
        "while t { [1 << 16000000] fixed 2 }",
        "while t { format %d [1 << 16000000] }",
        r#"while t { "7" repeat 4000000 toInteger }"#,
        "while t { 1 to 3000000 toArray uniq }",
        r#"while t { "c a d b " repeat 500000 words sort }"#,
        "while t { [1 << 16000000] - 1 / [[1 << 8000000] - 12345] }",
    ] {
        assert_is_stopped_and_tidied(operation);
    }
}

#[test]
fn a_signal_stops_printing_that_no_one_reads() {
    let mut running = Running::start(&["-e", "while t { puts line }"]);
    assert_eq!(running.line(), "line");
    std::thread::sleep(std::time::Duration::from_millis(200));
    assert_eq!(running.signal(Signal::TERM), Some(143));
}
