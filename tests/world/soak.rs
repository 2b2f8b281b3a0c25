//! A server that has served many connections and children is as it was after a few.
//!
//! `cargo test --test world soak -- --ignored --nocapture` runs it at full size.

use std::fs::{read_dir, read_to_string};
use std::io::Write;
use std::time::{Duration, Instant};

use crate::{Running, join, limited, line};

const CLIENTS: usize = 8;
/// One connection in ten starts a child.
const REQUESTS: [&str; 10] = [
    "child", "close", "stop", "fail", "close", "stop", "fail", "close", "stop", "fail",
];

fn serve(port: &str, connections: usize) {
    let client = || {
        for request in REQUESTS.iter().cycle().take(connections / CLIENTS) {
            let mut socket = join(port);
            let asked = format!("{request}\n");
            socket.get_mut().write_all(asked.as_bytes()).unwrap();
            assert_eq!(line(&mut socket), *request);
        }
    };
    std::thread::scope(|threads| {
        for _ in 0..CLIENTS {
            threads.spawn(client);
        }
    });
}

fn descriptors(server: u32) -> usize {
    read_dir(format!("/proc/{server}/fd")).unwrap().count()
}

fn has_children(server: u32) -> bool {
    let mut threads = read_dir(format!("/proc/{server}/task")).unwrap().flatten();
    threads.any(|it| read_to_string(it.path().join("children")).is_ok_and(|it| !it.is_empty()))
}

fn resident_kilobytes(server: u32) -> usize {
    let status = read_to_string(format!("/proc/{server}/status")).unwrap();
    let (_, rest) = status.split_once("VmRSS:").unwrap();
    rest.split_whitespace().next().unwrap().parse().unwrap()
}

/// The connections come in five rounds, of which the first two warm the server up.
fn soak(connections: usize, rows: usize, threads: &str) {
    let rows = format!("rows={rows}");
    let arguments = ["tests/world/soak.ht", "-D", &rows, "--threads", threads];
    let mut running = Running::of(&mut limited(256, &arguments));
    let port = running.port();
    let server = running.0.id();
    let at_rest = descriptors(server);
    let mut sizes = Vec::new();
    for round in 1..=5 {
        let began = Instant::now();
        serve(&port, connections / 5);
        let served = Instant::now();
        while descriptors(server) > at_rest || has_children(server) {
            let open = descriptors(server);
            assert!(
                served.elapsed().as_secs() < 60,
                "{open} are open, not {at_rest}"
            );
            std::thread::sleep(Duration::from_millis(10));
        }
        let size = resident_kilobytes(server);
        let time = served - began;
        println!("threads {threads}, round {round}: {time:.1?}, {size} KB, {at_rest} descriptors");
        sizes.push(size);
    }
    assert!(sizes[4] < sizes[1] + sizes[1] / 20 + 2048, "{sizes:?}");
    assert_eq!(running.interrupt(), Some(130));
}

#[test]
fn memory_and_descriptors_stay_flat() {
    for threads in ["1", "2"] {
        soak(2000, 50_000, threads);
    }
}

#[test]
#[ignore = "takes minutes"]
fn memory_and_descriptors_stay_flat_over_100_000_connections_and_10_000_children() {
    for threads in ["1", "2"] {
        soak(100_000, 1_000_000, threads);
    }
}
