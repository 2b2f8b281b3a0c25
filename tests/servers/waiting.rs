//! Named pipes, and standard streams that are handed over non-blocking.

use std::io::{Read, Write};
use std::process::Stdio;
use std::time::Duration;

use rustix::io::ioctl_fionbio;

use crate::common::command;
use crate::{assert_prints, shell};

const WITH_A_PIPE: &str = r#"mkfifo fifo; "$0" -e "$1""#;

#[test]
fn handlers_open_either_end_of_a_named_pipe_first() {
    let machines = r#"
        Machine Reader {
            on enter { wait -read [File open fifo] }
            on readable {file} { $file each puts; $file ended else {wait -read $file} }
        }
        Machine Writer { on enter { File create fifo writeLine hello close } }
        Machine Appender { on enter { File append fifo "hello\n" } }
    "#;
    for (first, second) in [
        ("Reader", "Writer"),
        ("Writer", "Reader"),
        ("Appender", "Reader"),
    ] {
        let script = format!("{machines}{first} a; run -for 50; {second} b; run");
        assert_prints(&shell(WITH_A_PIPE, &script), "hello\n");
    }
}

#[test]
fn top_level_waits_for_the_other_end_of_a_named_pipe() {
    let script = r#"Process start {sh -c "sleep 0.2; echo there > fifo"}; File lines fifo"#;
    assert_prints(&shell(WITH_A_PIPE, script), "there\n");
    let script = r#"set child [Process start {sh -c "sleep 0.2; cat fifo"}]
        File write fifo back; $child output read"#;
    assert_prints(&shell(WITH_A_PIPE, script), "back\n");
}

#[test]
fn a_handler_cannot_read_the_whole_of_a_pipe_that_has_no_writer() {
    let ran = shell(
        WITH_A_PIPE,
        "Machine M { on enter { File read fifo } }; M m",
    );
    assert!(ran.status == 1 && ran.errors.contains("no writer yet"));
}

/// Long enough, as a rule, for the other side to have found that it must wait.
fn dawdle() {
    std::thread::sleep(Duration::from_millis(300));
}

#[test]
fn output_and_errors_that_do_not_block_lose_nothing() {
    for stream in ["stdout", "stderr"] {
        let (mut reader, writer) = std::io::pipe().unwrap();
        ioctl_fionbio(&writer, true).unwrap();
        let script = format!("100000 times {{|n| File {stream} writeLine $n}}; exit");
        let mut child = command(&["-e", &script])
            .stdout(writer.try_clone().unwrap())
            .stderr(writer)
            .spawn()
            .unwrap();
        dawdle();
        let mut text = String::new();
        reader.read_to_string(&mut text).unwrap();
        assert!(child.wait().unwrap().success());
        assert_eq!(text.lines().count(), 100_000);
    }
}

#[test]
fn input_that_does_not_block_is_waited_for() {
    for (arguments, output) in [
        (&[][..], "2\n"),
        (&["-"], "2\n"),
        (&["-e", "File stdin readLine"], "puts 2\n"),
    ] {
        let (reader, mut writer) = std::io::pipe().unwrap();
        ioctl_fionbio(&reader, true).unwrap();
        let mut command = command(arguments);
        let child = command.stdin(reader).stdout(Stdio::piped()).spawn();
        dawdle();
        writer.write_all(b"puts 2\n").unwrap();
        drop(writer);
        let ended = child.unwrap().wait_with_output().unwrap();
        assert!(ended.status.success());
        assert_eq!(ended.stdout, output.as_bytes());
    }
}
