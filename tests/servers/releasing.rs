//! Descriptors, children and memory are given back, and running out breaks nothing for good.

use std::io::{BufRead, BufReader};
use std::net::TcpStream;
use std::time::Duration;

use crate::common::finish;
use crate::{Running, assert_prints, shell, shell_command};

const FEW: &str = r#"ulimit -n 64; "$0" -e "$1""#;
/// With this much alive, memory alone would seldom call for a collection.
const LARGE_HEAP: &str = r#"set data [1 to 100000 map {|i| "row $i"}]"#;

#[test]
fn running_out_of_descriptors_collects_and_tries_again() {
    for work in [
        "Process start {true} wait",
        "File create out",
        "File pipe",
        "Socket udp 0",
        "Socket listen 0; File list .; File write in {set n 1}; File read in; source in",
        "File create out; Process run {true}",
    ] {
        let script = format!("{LARGE_HEAP}; 300 times {{ {work} }}");
        assert_prints(&shell(FEW, &script), "300\n");
    }
}

#[test]
fn files_to_read_and_finished_children_may_outnumber_the_descriptors() {
    let script = "File write in a; set files [1 to 300 map {|n| File open in}]
        File append in b; $files map read uniq";
    assert_prints(&shell(FEW, script), "ab\n");
    let script = "1 to 300 map {|n| set child [Process start {echo a}]; $child wait; $child}
        map {|child| $child output readLine} uniq"
        .replace('\n', " ");
    assert_prints(&shell(FEW, &script), "a\n");
}

#[test]
fn a_first_wait_while_descriptors_are_out_wakes_no_one_falsely() {
    let script = r#"set pipe [File pipe]; set files [list]
        catch { while t { $files append [File create /dev/null] } }
        Machine M {
            on enter { wait 200 -read [$pipe top] }
            on readable {file} { puts "woken falsely" }
            on timeout { puts quiet }
        }
        M m; run"#;
    assert_prints(&shell(FEW, script), "quiet\n");
}

#[test]
#[cfg(target_os = "linux")]
fn children_that_no_one_waits_for_leave_no_zombies() {
    let script = r#"set ids [1 to 20 map {|n| Process start {true} pid}]
        set kept [Process start {sleep 1000}]; $kept kill; $ids append [$kept pid]
        while {$ids some {|id| File exists /proc/$id}} { after 10 }
        $kept status"#;
    assert_prints(&shell(FEW, script), "137\n");
}

#[test]
fn the_chat_server_welcomes_again_once_a_crowd_has_left() {
    let line = r#"ulimit -n 32; exec "$0" examples/chat.ht"#;
    let mut server = Running::start(&mut shell_command(line, ""));
    let address = format!("127.0.0.1:{}", server.line().rsplit(' ').next().unwrap());
    let crowd: Vec<_> = (0..60).map(|_| TcpStream::connect(&address)).collect();
    std::thread::sleep(Duration::from_millis(300));
    drop(crowd);
    let guest = TcpStream::connect(&address).unwrap();
    guest
        .set_read_timeout(Some(Duration::from_secs(60)))
        .unwrap();
    let welcome = BufReader::new(guest).lines().next().unwrap().unwrap();
    assert!(welcome.starts_with("welcome"));
    server.signal(rustix::process::Signal::TERM);
    assert_eq!(server.end(), (Some(143), String::new()));
}

#[test]
#[cfg(target_os = "linux")]
fn a_soak_ends_with_flat_memory_and_descriptors() {
    let connections = std::env::var("SOAK").unwrap_or("5000".to_owned());
    for threads in [1, 2] {
        let line = format!(
            r#"ulimit -n 256; "$0" --threads {threads} -D connections=$1 tests/servers/soak.ht"#
        );
        let mut command = shell_command(&line, &connections);
        let ran = if std::env::var_os("SOAK").is_some() {
            let ended = command.output().unwrap();
            let text = |bytes| String::from_utf8(bytes).unwrap();
            crate::Ran {
                status: ended.status.code().unwrap(),
                output: text(ended.stdout),
                errors: text(ended.stderr),
            }
        } else {
            finish(&mut command, b"")
        };
        println!(
            "connections, descriptors and KB on {threads}:\n{}",
            ran.output
        );
        assert_eq!((ran.status, ran.errors.as_str()), (0, ""));
        let numbers = |row: &str| row.split(' ').map(|it| it.parse().unwrap()).collect();
        let rows: Vec<Vec<usize>> = ran.output.lines().map(numbers).collect();
        let (middle, last) = (&rows[4], &rows[9]);
        assert_eq!(last[0].to_string(), connections);
        assert!(last[1] <= middle[1] + 8 && last[1] < 40);
        assert!(last[2] < middle[2] + middle[2] / 10);
    }
}
