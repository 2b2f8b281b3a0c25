//! The chat server among the examples.

use std::io::{BufReader, Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use crate::{Running, THREADS, join, limited, line};

/// The client, and the name that the server gave it.
fn welcomed(mut client: BufReader<TcpStream>) -> (BufReader<TcpStream>, String) {
    let name = line(&mut client)
        .strip_prefix("welcome, ")
        .unwrap()
        .to_owned();
    (client, name)
}

fn chat_server(threads: &str) -> (Running, String) {
    let mut server = Running::start(&["--threads", threads, "examples/chat.ht"]);
    let port = server.port();
    (server, port)
}

#[test]
fn the_chat_server_serves_500_clients_at_once() {
    for threads in THREADS {
        let (mut server, port) = chat_server(threads);
        let connected: Vec<_> = (0..500).map(|_| join(&port)).collect();
        let mut clients: Vec<_> = connected.into_iter().map(welcomed).collect();
        for speaker in [0, 250, 499] {
            write!(clients[speaker].0.get_mut(), "grüße from {speaker}\r\n").unwrap();
            let wanted = format!("{}: grüße from {speaker}", clients[speaker].1);
            for other in (0..500).filter(|&other| other != speaker) {
                assert_eq!(line(&mut clients[other].0), wanted);
            }
        }
        assert_eq!(server.interrupt(), Some(130));
    }
}

#[test]
fn a_client_that_never_reads_or_that_vanishes_in_mid_line_holds_up_no_one() {
    for threads in THREADS {
        let (_server, port) = chat_server(threads);
        let [
            (mut speaker, name),
            (mut hearer, _),
            (mut deaf, _),
            (mut vanishing, gone),
        ] = [(); 4].map(|()| welcomed(join(&port)));
        vanishing.get_mut().write_all(b"half a li").unwrap();
        drop(vanishing);
        assert_eq!(
            [line(&mut speaker), line(&mut hearer)],
            [(); 2].map(|()| format!("{gone}: half a li"))
        );
        // Far more than the system buffers for the client that does not read.
        let speech = "blah ".repeat(10_000) + "end";
        let rounds = 400;
        for _ in 0..rounds {
            speaker
                .get_mut()
                .write_all(format!("{speech}\n").as_bytes())
                .unwrap();
            assert_eq!(line(&mut hearer), format!("{name}: {speech}"));
        }
        // It is reset, so that it cannot take what it has for all that was said.
        let mut heard = Vec::new();
        let ending = deaf.read_to_end(&mut heard).unwrap_err();
        assert_eq!(ending.kind(), std::io::ErrorKind::ConnectionReset);
        assert!(
            heard.len() < rounds * speech.len(),
            "the deaf client should have been dropped"
        );
    }
}

#[test]
fn newcomers_are_welcomed_again_after_descriptors_have_run_out() {
    for threads in THREADS {
        let mut server = Running::of(&mut limited(
            32,
            &["--threads", threads, "examples/chat.ht"],
        ));
        let port = server.port();
        let mut crowd: Vec<_> = (0..40).map(|_| join(&port)).collect();
        let last = crowd.pop().unwrap();
        // More than half of what it may have are in use once these have been welcomed.
        let inside: Vec<_> = crowd.drain(..20).map(welcomed).collect();
        std::thread::sleep(Duration::from_millis(100));
        drop((inside, crowd));
        welcomed(last);
        welcomed(join(&port));
    }
}
