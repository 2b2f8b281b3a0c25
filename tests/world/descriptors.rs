//! What nothing needs is released, and running out of descriptors leaves nothing broken.

use crate::common::{finish, piped};
use crate::{THREADS, assert_prints, folder, limited, run};

#[test]
fn the_socket_of_an_ended_machine_is_closed() {
    for threads in THREADS {
        for start in [
            "watch [Session new -socket [$listener accept]]",
            "set it [Session new]; watch $it; send $it take [list [$listener accept]]",
        ] {
            let script = format!(
                "Machine Session {{ field socket nil; on enter {{ throw oops }}; ignore take }}
                Machine Door {{ field listener nil; on enter {{ {start} }}; ignore down }}
                Machine Client {{
                    field socket nil
                    on enter {{ wait 20000 -read $socket }}
                    on readable {{f}} {{ puts [$f ended] }}
                    on timeout {{ puts open }}
                }}
                set listener [Socket listen 0]
                Client client -socket [Socket connect [$listener port]]
                Door door -listener $listener"
            );
            assert_prints(piped(&["--threads", threads, "-"], &script), "t\n");
        }
    }
}

#[test]
fn children_that_no_one_waits_for_leave_no_zombies() {
    let ran = run(r#"
        set pids [1 to 20 map {|i| Process start {true} pid}]
        set sleeper [Process start {sleep 60}]; $sleeper kill; $pids append [$sleeper pid]
        while {$pids some {|pid| Process run [list sh -c "kill -0 $pid"] ok}} { after 10 }
        puts [$sleeper status]"#);
    assert_prints(ran, "137\n");
}

#[test]
fn running_out_collects_and_tries_again() {
    let scratch = folder(&[("a.csv", "a,b\n1,2\n"), ("a.ht", "")]);
    for opening in [
        "Process start {true} wait",
        "$kept append [Process start {true}]; $kept end wait",
        "File create out",
        "$kept append [File open a.csv]",
        "File pipe; Process run {true}",
        "Socket listen 0",
        "Socket udp 0; Csv read a.csv",
        "File pipe; File create out; source a.ht; File list .; File read a.ht",
    ] {
        let script = format!(
            "use Csv; set data [1 to 100000 map {{|i| \"row $i\"}}]; set kept [list]
            150 times {{ {opening} }}"
        );
        let ran = finish(limited(48, &["-e", &script]).current_dir(&scratch), b"");
        assert_prints(ran, "150\n");
    }
}

#[test]
fn the_first_wait_works_while_there_are_no_descriptors_left() {
    let script = r#"
        set p [File pipe]; set all [list]; catch { while t { $all append [File create /dev/null] } }
        Machine M {
            on enter { timer speak 100; wait -read [$p top] }
            on speak { $p end writeLine spoken; wait -read [$p top] }
            on readable {f} { puts [$f readLine] }
        }
        M m; run"#;
    assert_prints(finish(&mut limited(64, &["-e", script]), b""), "spoken\n");
}
