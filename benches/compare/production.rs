//! A stream between two processes beside Erlang's, audits beside porcupine-rs, and the cost of a log.

#[path = "../../tests/production/histories.rs"]
mod histories;

use std::net::TcpListener;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use crate::measure::{Program, race};
use crate::peers::{SCRATCH, prepare, workload};
use crate::{compare, heretcl};
use histories::History;

const MESSAGES: &str = "3000000";
/// With this word and a log, the benchmark is itself the program that asks porcupine-rs.
pub const AS_PORCUPINE: &str = "--porcupine";

pub fn production() -> Result<(), String> {
    stream()?;
    audit()?;
    let work = workload("production/work.ht");
    let log = format!("{SCRATCH}/work.jsonl");
    let programs = [
        heretcl("heretcl", &[&work, "--record", &log]),
        heretcl("unrecorded", &[&work]),
    ];
    compare("--record", 5, &programs.map(Some)).map(drop)
}

/// A process that ends with its benchmark.
struct Beside(Child);

impl Beside {
    fn start(program: &str, words: &[&str]) -> Option<Beside> {
        let mut command = Command::new(program);
        command
            .args(words)
            .stdin(Stdio::null())
            .stderr(Stdio::null());
        command.spawn().ok().map(Beside)
    }
}

impl Drop for Beside {
    fn drop(&mut self) {
        // It may have ended by itself.
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

fn free_port() -> Result<String, String> {
    let address = TcpListener::bind("127.0.0.1:0").and_then(|it| it.local_addr());
    address
        .map(|it| it.port().to_string())
        .map_err(|error| error.to_string())
}

/// The seconds from the first message to the last, as the sink prints them.
fn time_stream(program: &str, pump: &[&str], sink: &[&str]) -> Result<f64, String> {
    let _pump = Beside::start(program, pump);
    let output = Command::new(program)
        .args(sink)
        .stdin(Stdio::null())
        .output();
    let output = output.map_err(|error| format!("{program}: {error}"))?;
    let printed = String::from_utf8_lossy(&output.stdout);
    let milliseconds: f64 = printed
        .trim()
        .parse()
        .map_err(|_| format!("{program}: {output:?}"))?;
    Ok(milliseconds / 1000.0)
}

fn stream() -> Result<(), String> {
    let port = free_port()?;
    let start = |program| Beside::start(program, &["-a", "127.0.0.1", "-p", &port]);
    let Some(_server) = start("nats-server").or_else(|| start("/usr/sbin/nats-server")) else {
        println!("  the stream is skipped: there is no nats-server");
        return Ok(());
    };
    let has_erlang = prepare("Erlang", "erlc", &[&workload("production/stream.erl")]).is_some();
    let mut best = [f64::INFINITY; 2];
    for round in 0..5 {
        let line = format!("--nats 127.0.0.1:{port} --cluster round{round} -D n={MESSAGES} --host");
        let script = workload("production/stream.ht");
        let words = |host| {
            line.split(' ')
                .chain([host, script.as_str()])
                .collect::<Vec<_>>()
        };
        best[0] = best[0].min(time_stream(
            env!("CARGO_BIN_EXE_heretcl"),
            &words("pump"),
            &words("sink"),
        )?);
        if has_erlang {
            best[1] = best[1].min(stream_in_erlang()?);
        }
    }
    print!("  {:<18} {:>7.3} s", "stream", best[0]);
    if has_erlang {
        print!("   Erlang {:.2}", best[0] / best[1]);
    }
    println!();
    Ok(())
}

/// The nodes listen on loopback alone, and need no name server.
fn stream_in_erlang() -> Result<f64, String> {
    let port = free_port()?;
    let shared = format!(
        "-noshell -setcookie bench{port} -start_epmd false -erl_epmd_port {port} -kernel inet_dist_use_interface {{127,0,0,1}}"
    );
    let words = |own: &'static str| {
        ["-pa", SCRATCH]
            .into_iter()
            .chain(shared.split(' '))
            .chain(own.split(' '))
            .chain([MESSAGES])
            .collect::<Vec<_>>()
    };
    let pump = words("-name pump@127.0.0.1 -dist_listen false -run stream pump sink@127.0.0.1");
    time_stream(
        "erl",
        &pump,
        &words("-name sink@127.0.0.1 -run stream sink"),
    )
}

pub fn as_porcupine(log: &str) {
    let history = History::from_log(&std::fs::read_to_string(log).unwrap_or_default());
    println!("{}", history.is_linearizable(usize::MAX));
}

/// Each history gets a process of its own. The second ratio leaves porcupine-rs only its search.
fn audit() -> Result<(), String> {
    let script = workload("../tests/production/scripts/register.ht");
    let log = format!("{SCRATCH}/history.jsonl");
    let own_path = std::env::current_exe().map_err(|error| error.to_string())?;
    let mut totals = [0.0; 2];
    let mut searching = Duration::ZERO;
    for history in History::of_etcd() {
        std::fs::write(&log, history.to_log()).map_err(|error| error.to_string())?;
        let began = Instant::now();
        let is_linearizable = history.is_linearizable(usize::MAX);
        searching += began.elapsed();
        let ours =
            heretcl("heretcl", &["audit", &script, &log]).ending_with((!is_linearizable).into());
        let ours = ours.answering(|output| Some(output.starts_with("pass").to_string()));
        let theirs = Program::new(
            "porcupine-rs",
            &own_path.to_string_lossy(),
            &[AS_PORCUPINE, &log],
        );
        for (total, figures) in totals.iter_mut().zip(race(&[&ours, &theirs], 3)?) {
            *total += figures.seconds;
        }
    }
    let [ours, theirs] = totals;
    let alone = ours / searching.as_secs_f64();
    println!(
        "  {:<18} {ours:>7.3} s   porcupine-rs {:.2}   its search alone {alone:.2}",
        "audit of etcd",
        ours / theirs
    );
    Ok(())
}
