//! Data arrives as it was, from files that grow and streams that do not wait.

use std::io::{Read, Write};
use std::time::Duration;

use rustix::io::ioctl_fionbio;

use crate::common::{command, finish, piped};
use crate::{assert_prints, run};

#[test]
fn zero_bytes_from_pipes_children_and_sockets_are_data() {
    let ran = run(r#"
        puts [Process run [list printf "a\\0b\\0"] output size]
        puts [Process start [list printf "a\\0b\\0"] output read size]
        set s [Socket udp 0]; $s sendTo [$s port] "A\u0000"; puts [$s receive top size]
        set p [File pipe]; $p end writeLine "\u0000a\u0000"; puts [$p top readLine size]
        $p end writeLine "\ufeffa"; puts [$p top readLine size]"#);
    assert_prints(ran, "4\n4\n2\n3\n2\n");
    assert_prints(piped(&["-e", "File stdin read size"], "a\0b\0"), "4\n");
}

#[test]
fn a_growing_file_can_be_followed() {
    let ran = run(r#"
        File write log ""; set f [File open log]; puts [$f ended]
        File append log "one\n"; puts "[$f ended] [$f readLine] [$f ended] [$f readLine]"
        File rename log older; File append older "two\nthree\n"; puts [$f readLine]
        $f each {|line| File append older "$line again\n"}
        puts [$f read trim]"#);
    assert_prints(ran, "t\nnil one t nil\ntwo\nthree again\n");
}

#[test]
fn a_file_may_be_overwritten_with_what_is_read_from_it() {
    let ran = run(r#"
        File write notes "a\nb\n"; set old [File open notes]; set new [File create notes]
        while {set line [$old readLine]} { $new writeLine "($line)" }
        puts [File lines notes]"#);
    assert_prints(ran, "(a) (b)\n");
}

#[test]
fn ended_means_the_same_on_every_file() {
    for opening in [
        "File stdin",
        "File open /dev/stdin",
        "File write text \"a\\n\"; File open text",
        "Process start {echo a} output",
        "set p [File pipe]; $p end writeLine a; $p end close; $p top",
        "set l [Socket listen 0]; [Socket connect [$l port]] writeLine a shutdown; $l accept",
    ] {
        let script = format!(
            "set f [{opening}]; while {{$f ended not}} {{ puts [$f readLine] }}; $f close; $f ended"
        );
        let scratch = tempfile::tempdir().unwrap();
        let ran = finish(command(&["-e", &script]).current_dir(&scratch), b"a\n");
        assert_prints(ran, "a\nt\n");
    }
}

#[test]
fn output_that_was_handed_over_non_blocking_is_written_whole() {
    for script in [
        "1 to 100000 each puts; exit",
        "File stderr write [\"a\\n\" repeat 100000]; exit",
    ] {
        let (mut reader, writer) = std::io::pipe().unwrap();
        ioctl_fionbio(&writer, true).unwrap();
        let mut child = command(&["-e", script])
            .stderr(writer.try_clone().unwrap())
            .stdout(writer)
            .spawn()
            .unwrap();
        std::thread::sleep(Duration::from_millis(300));
        let mut text = String::new();
        reader.read_to_string(&mut text).unwrap();
        assert_eq!(text.lines().count(), 100_000);
        assert!(child.wait().unwrap().success());
    }
}

#[test]
fn input_that_was_handed_over_non_blocking_is_waited_for() {
    for arguments in [&[][..], &["-"], &["-e", "eval [File stdin readLine]"]] {
        let (reader, mut writer) = std::io::pipe().unwrap();
        ioctl_fionbio(&reader, true).unwrap();
        let child = command(arguments)
            .stdin(reader)
            .stdout(std::process::Stdio::piped())
            .spawn()
            .unwrap();
        std::thread::sleep(Duration::from_millis(200));
        writer.write_all(b"puts [1 + 1]\n").unwrap();
        drop(writer);
        let ended = child.wait_with_output().unwrap();
        assert!(
            ended.status.success() && ended.stdout.starts_with(b"2\n"),
            "{ended:?}"
        );
    }
}
