//! No handler waits for a named pipe's other end, or for a host's name.

use crate::{assert_fails, assert_prints, run};

#[test]
fn handlers_open_either_end_of_a_named_pipe_first() {
    let reader = "Machine Reader {
        field pipe nil
        on open { set pipe [File open fifo]; wait -read $pipe }
        on readable {pipe} { $pipe each puts; $pipe ended else {wait -read $pipe} }
    }";
    for writing in [
        "[File create fifo] writeLine hello close",
        "File write fifo hello",
    ] {
        for [first, second] in [["reader", "writer"], ["writer", "reader"]] {
            let ran = run(&format!(
                "{reader}; Machine Writer {{ on open {{ {writing} }} }}
                Reader reader; Writer writer
                send {first} open; send -after 50 {second} open"
            ));
            assert_prints(ran, "hello\n");
        }
    }
}

#[test]
fn a_handler_cannot_read_the_whole_of_a_named_pipe_that_has_no_writer() {
    let ran = run("Machine M { on enter { File read fifo } }; M m");
    assert_fails(ran, "it has no writer yet");
}

#[test]
fn top_level_waits_for_the_other_end_of_a_named_pipe() {
    let ran = run(
        "Process start {sh -c {sleep 0.1; echo one > fifo}}; puts [File lines fifo]
        set child [Process start {sh -c {sleep 0.1; cat fifo}}]
        File write fifo two; puts [$child output read]",
    );
    assert_prints(ran, "one\ntwo\n");
}

/// `127.1` is no address to Rust, so it goes to the system as a name, and yet no server is asked.
#[test]
fn a_handler_goes_on_while_a_host_is_looked_up() {
    let ran = run(r#"
        set listener [Socket listen 127.1:0]; set udp [Socket udp 0]
        Machine M { on enter {
            [Socket connect 127.1:[$listener port]] writeLine stream close
            foreach text {first second} { $udp sendTo 127.1:[$udp port] $text }
        } }
        M m; run
        puts [$listener accept read trim]; puts [$udp receive top]; puts [$udp receive top]"#);
    assert_prints(ran, "stream\nfirst\nsecond\n");
}

#[test]
fn a_failure_after_a_look_up_comes_with_the_first_read() {
    let ran = run("set listener [Socket listen 0]; set port [$listener port]; $listener close
        Machine M { on enter { wait -read [Socket connect 127.1:$port] }; on readable {s} { $s read } }
        M m");
    assert_fails(ran, "Connection refused");
}
