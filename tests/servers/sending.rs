//! Nothing that is written is lost in silence.

use std::io::{Read, Write};
use std::net::TcpListener;

use crate::common::{command, piped};
use crate::{Running, assert_prints};

/// A handler writes a million bytes to a program, and then does `then`.
fn feeding(program: &str, then: &str) -> crate::Ran {
    let script = format!(
        r#"Machine Feeder {{
            field child nil
            on enter {{ $child input write ["x" repeat 1000000]; {then} }}
            on readable {{file}} {{ puts [$file read trim] }}
        }}
        Feeder feeder -child [Process start [list sh -c "{program}"]]"#
    );
    piped(&["-"], &script)
}

#[test]
fn a_slow_child_gets_all_that_was_written_before_close() {
    let then = "$child input close; wait -read [$child output]";
    assert_prints(&feeding("sleep 4; wc -c", then), "1000000\n");
}

#[test]
fn what_a_child_never_takes_is_an_error() {
    for (program, then, why) in [
        ("sleep 1", "$child input close", "Broken pipe"),
        ("sleep 1", "", "Broken pipe"),
        ("sleep 20", "", "the peer took nothing"),
    ] {
        let ran = feeding(program, then);
        assert_eq!(ran.status, 1, "{ran:?}");
        assert!(ran.errors.contains("bytes never reached the input of sh"));
        assert!(ran.errors.contains(why), "{ran:?}");
    }
}

#[test]
fn what_is_dropped_on_purpose_is_no_error() {
    for then in ["$child input abandon", "$child kill"] {
        assert_prints(&feeding("sleep 1", then), "");
    }
}

#[test]
fn the_end_of_the_run_delivers_all_though_input_is_unread() {
    for ending in ["", "$socket close", "$socket shutdown", "exit"] {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let port = listener.local_addr().unwrap().port();
        let script = format!(
            r#"Machine Sender {{
                on enter {{ wait -read [Socket connect {port}] }}
                on readable {{socket}} {{ $socket write ["x" repeat 12000000]; {ending} }}
            }}
            Sender sender; run"#
        );
        let mut running = Running::start(&mut command(&["-e", &script]));
        let (mut peer, _) = listener.accept().unwrap();
        peer.write_all(b"never read").unwrap();
        let count = peer.read_to_end(&mut Vec::new()).unwrap();
        assert_eq!(count, 12_000_000, "{ending}");
        assert_eq!(running.end(), (Some(0), String::new()), "{ending}");
    }
}

#[test]
fn a_peer_that_goes_away_with_data_on_its_way_is_an_error() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    let script = format!(
        r#"Machine Sender {{
            on enter {{ Socket connect {port} write ["x" repeat 12000000] close; puts closed }}
        }}
        Sender sender; run"#
    );
    let mut running = Running::start(&mut command(&["-e", &script]));
    let peer = listener.accept().unwrap();
    assert_eq!(running.line(), "closed");
    drop(peer);
    let (status, errors) = running.end();
    assert_eq!(status, Some(1));
    assert!(errors.contains("never reached the connection"), "{errors}");
}
