//! Nothing that is written is lost in silence.

use std::io::{Read, Write};
use std::net::TcpListener;
use std::process::Stdio;
use std::time::Duration;

use rustix::net::sockopt::set_socket_linger;

use crate::{Running, assert_fails, assert_prints, common, run};

const PAIR: &str = "set listener [Socket listen 0]
    set client [Socket connect [$listener port]]; set server [$listener accept]";

#[test]
fn a_closed_pipe_goes_on_feeding_a_slow_child() {
    let ran = run(r#"
        Machine Feeder {
            field child nil
            on enter { $child input write ["x" repeat 1000000]; $child input close; wait -read [$child output] }
            on readable {file} { puts [$file read trim] }
        }
        Feeder feeder -child [Process start [list sh -c "sleep 4; wc -c"]]"#);
    assert_prints(ran, "1000000\n");
}

#[test]
fn a_reply_arrives_whole_though_its_socket_is_closed_with_unread_input() {
    let ran = run(&format!(
        r#"{PAIR}; $client writeLine "not read"; after 50
        $server write ["x" repeat 1000000]; $server close; after 100
        puts "[$client read size] bytes, ended [$client ended]""#
    ));
    assert_prints(ran, "1000000 bytes, ended t\n");
}

#[test]
fn every_way_of_ending_sends_all_that_was_written() {
    for ending in ["$socket close", "$socket shutdown", "stop", "exit 0", ""] {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let port = listener.local_addr().unwrap().port();
        let script = format!(
            "Machine M {{ on enter {{
                set socket [Socket connect {port}]; $socket write [\"x\" repeat 12000000]; {ending}
            }} }}; M new; run"
        );
        let mut running = Running::start(&["-e", &script]);
        let (mut peer, _) = listener.accept().unwrap();
        peer.write_all(b"never read").unwrap();
        std::thread::sleep(Duration::from_millis(100));
        let count = peer.read_to_end(&mut Vec::new()).unwrap();
        assert_eq!((count, running.status()), (12_000_000, Some(0)), "{ending}");
    }
}

#[test]
fn what_a_child_never_takes_is_an_error_unless_it_is_abandoned() {
    let script = |ending| {
        format!(
            "Machine M {{ on enter {{
                set input [Process start {{sh -c {{sleep 0.3; head -c 10}}}} input]
                $input write [\"x\" repeat 1000000]; {ending}
            }} }}; M m"
        )
    };
    for ending in ["$input close", ""] {
        assert_fails(run(&script(ending)), "bytes never reached the input of sh");
    }
    assert_prints(run(&script("$input abandon")), "");
}

#[test]
fn a_peer_that_stalls_for_good_is_given_up_with_an_error() {
    let ran = run(r#"
        Machine M { on enter { Process start {sleep 20} input write ["x" repeat 1000000] close } }
        M m"#);
    assert_fails(ran, "the peer took nothing");
}

#[test]
fn a_peer_that_goes_away_with_data_on_its_way_is_an_error() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    let script = format!(
        "Machine M {{ on enter {{
            Socket connect {port} write [\"x\" repeat 12000000] close; puts closed
        }} }}; M m; run"
    );
    let mut running = Running::of(common::command(&["-e", &script]).stderr(Stdio::piped()));
    let peer = listener.accept().unwrap();
    assert_eq!(running.line(), "closed");
    drop(peer);
    assert_eq!(running.status(), Some(1));
    let errors = std::io::read_to_string(running.0.stderr.take().unwrap()).unwrap();
    assert!(errors.contains("never reached the connection"), "{errors}");
}

#[test]
fn what_is_unsent_at_ctrl_c_is_reported() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    let script = format!(
        "Machine M {{ on enter {{
            [Socket connect {port}] write [\"x\" repeat 15000000]; puts written; wait 1e9
        }} }}; M m; run"
    );
    let mut running = Running::of(common::command(&["-e", &script]).stderr(Stdio::piped()));
    assert_eq!(running.line(), "written");
    assert_eq!(running.interrupt(), Some(130));
    let errors = std::io::read_to_string(running.0.stderr.take().unwrap()).unwrap();
    assert!(errors.contains("bytes never reached"), "{errors}");
}

#[test]
fn a_reset_is_an_error_after_what_came_before_it() {
    for reading in ["$socket read", "$socket readLine"] {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let port = listener.local_addr().unwrap().port();
        let script = format!(
            "set socket [Socket connect {port}]; puts [$socket readLine]; puts [$socket ended]
            catch {{ {reading} }} error; puts [$error kind]; puts [$socket ended]"
        );
        let mut running = Running::start(&["-e", &script]);
        let (mut peer, _) = listener.accept().unwrap();
        peer.write_all(b"first\n").unwrap();
        assert_eq!(running.line(), "first");
        set_socket_linger(&peer, Some(Duration::ZERO)).unwrap();
        drop(peer);
        assert_eq!(running.rest(), "nil\nio\nt\n");
    }
}
