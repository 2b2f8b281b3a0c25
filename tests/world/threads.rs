//! Runs on several threads.

use std::io::Write;
use std::time::Duration;

use crate::common::{self, command, files, finish, heretcl, piped};
use crate::{Running, THREADS};

/// Their answers are for one thread, and do not depend on the order between senders.
#[test]
fn scripts_of_the_real_world_print_the_same_on_any_number_of_threads() {
    for script in files("tests/scripts/world") {
        let text = std::fs::read_to_string(&script).unwrap();
        let wanted: String = text
            .lines()
            .filter_map(|line| Some(format!("{}\n", line.split_once("# expect: ")?.1)))
            .collect();
        let flags = text
            .lines()
            .filter_map(|line| line.strip_prefix("# flags: "))
            .flat_map(str::split_whitespace);
        let flags: Vec<&str> = flags
            .chain((!text.contains("# also in real time")).then_some("--virtual"))
            .collect();
        for threads in THREADS {
            let ran = finish(
                command(&["--threads", threads]).args(&flags).arg(&script),
                b"",
            );
            assert_eq!(
                (ran.status, ran.output.as_str(), ran.errors.as_str()),
                (0, &*wanted, ""),
                "{} on {threads}",
                script.display()
            );
        }
    }
}

/// This run is given up for one thread while some workers are reading their inboxes.
#[test]
fn no_worker_sleeps_through_the_end_of_a_run() {
    let script = "tests/scripts/world/a_tree_of_machines.ht";
    for _ in 0..100 {
        assert_eq!(heretcl(&[script, "--threads", "7"]).output, "243\nroot\n");
    }
}

#[test]
fn a_million_numbered_messages_arrive_once_each_and_in_order() {
    let script = r#"
        Machine Source { on go {from} {
            1000 times {|i| send sink number [$from + $i] }
            $from + 1000 < 250000 then {send $self go [$from + 1000]}
        } }
        Machine Sink {
            field next [Dict new]
            on number {n} { assert {$next get $sender or 0 == $n}; $next set $sender [$n + 1] }
        }
        Sink sink
        4 times {|i| send [Source source$i] go 0 }
        run
        puts [sink next values]
    "#;
    for threads in THREADS {
        let ran = piped(&["--threads", threads, "-"], script);
        assert_eq!(
            (ran.output.as_str(), ran.errors.as_str()),
            ("250000 250000 250000 250000\n", "")
        );
    }
}

#[test]
fn a_run_for_a_time_ends_while_one_message_goes_to_and_fro() {
    let script = "Machine M { on go {to} { send $to go $self } }; M a; M b; send a go b
        5 times { run -for 10 }; puts ended; exit 0";
    for threads in THREADS {
        assert_eq!(
            common::piped(&["--threads", threads, "-"], script).output,
            "ended\n"
        );
    }
}

#[test]
fn printed_lines_never_interleave() {
    let script = r#"
        Machine Talker { on go { 2000 times { puts ["$self" repeat 50] } } }
        foreach name {a b c d e f} { send [Talker $name] go }
    "#;
    let ran = piped(&["--threads", "6", "-"], script);
    assert_eq!(ran.output.lines().count(), 12000);
    assert!(
        ran.output
            .lines()
            .all(|line| line.len() == 50 && line.bytes().all(|byte| byte == line.as_bytes()[0]))
    );
}

#[test]
fn a_failure_that_no_one_watches_is_reported_from_any_worker() {
    for threads in THREADS {
        let ran = heretcl(&[
            "--threads",
            threads,
            "-e",
            "set all {}; Machine M { on go { $all append 1 } }; M a; M b; send b go",
        ]);
        assert!(
            ran.status == 1 && ran.errors.contains("error[isolation]"),
            "{ran:?}"
        );
    }
}

#[test]
fn a_busy_queue_starves_neither_timers_nor_standard_input() {
    let script = r#"
        Machine Spinner { on go { send $self go } }
        Machine Listener {
            on enter { wait 20 }
            on timeout { puts timer; wait -read [File stdin] }
            on readable {input} { puts [$input readLine]; exit 7 }
        }
        8 times { send [Spinner new] go }
        Listener listener; run
    "#;
    for threads in THREADS {
        let mut running = Running::start(&["--threads", threads, "-e", script]);
        assert_eq!(running.line(), "timer");
        running
            .0
            .stdin
            .as_mut()
            .unwrap()
            .write_all(b"typed\n")
            .unwrap();
        assert_eq!(
            (running.line().as_str(), running.0.wait().unwrap().code()),
            ("typed", Some(7))
        );
    }
}

#[test]
fn ctrl_c_stops_a_run_on_any_number_of_threads() {
    for (threads, handler) in THREADS
        .into_iter()
        .flat_map(|threads| ["while t {}", "send $self go", "wait 1e9"].map(|it| (threads, it)))
    {
        let script = format!(
            "Machine M {{ on begin {{ puts up; send $self go }}; on go {{ {handler} }} }}; M a; M b; send b begin"
        );
        let mut running = Running::start(&["--threads", threads, "-e", &script]);
        assert_eq!(running.line(), "up");
        assert_eq!(running.interrupt(), Some(130), "{handler} on {threads}");
    }
}

#[test]
fn after_ctrl_c_the_repl_still_has_its_machines_and_messages() {
    for threads in THREADS {
        let mut command = command(&["--threads", threads]);
        command.env("TERM", "dumb");
        let mut repl = rexpect::session::spawn_command(command, Some(60_000)).unwrap();
        repl.send_line(
            "Machine M { field n 0; on go {to} { [incr n] == 5000 then {puts [$n x 3]}; send $to go $self } }",
        )
        .unwrap();
        repl.send_line("M a; M b; send a go b; run").unwrap();
        repl.exp_string("15000").unwrap();
        repl.send_control('c').unwrap();
        repl.exp_string("interrupted").unwrap();
        repl.send_line(
            "set before [a n]; run -for 200; puts \"moved: [a n > $before], level: [a n - [b n] within 0 1]\"",
        )
        .unwrap();
        repl.exp_string("moved: t, level: t").unwrap();
    }
}

#[test]
#[cfg(target_os = "linux")]
fn work_is_spread_and_idle_workers_sleep() {
    let script = r#"
        proc fib {n} { $n < 2 then $n else {[fib [$n - 1]] + [fib [$n - 2]]} }
        Machine Worker { on work { send boss result [fib 29] } }
        Machine Boss {
            field heard 0
            on enter { 12 times { send [Worker new] work } }
            on result {n} { [incr heard] == 12 then {puts done; wait 1e9} }
        }
        Boss boss; run
    "#;
    let mut running = Running::start(&["--threads", "3", "-e", script]);
    assert_eq!(running.line(), "done");
    // Each thread's time on a processor, in nanoseconds.
    let times = || -> Vec<u64> {
        let tasks = std::fs::read_dir(format!("/proc/{}/task", running.0.id())).unwrap();
        let time = |task: std::fs::DirEntry| {
            std::fs::read_to_string(task.path().join("schedstat"))
                .unwrap()
                .split(' ')
                .next()
                .unwrap()
                .parse()
                .unwrap()
        };
        tasks.map(|task| time(task.unwrap())).collect()
    };
    let before = times();
    std::thread::sleep(Duration::from_millis(300));
    let total: u64 = before.iter().sum();
    assert_eq!(
        before.iter().filter(|&&time| time > total / 8).count(),
        3,
        "{before:?}"
    );
    assert!(times().iter().sum::<u64>() - total < 60_000_000);
}
