//! Runs each workload and its twins in turn, checks that they agree, and prints ratios.
//!
//! `cargo bench` runs them all; `cargo bench -- scripts actors` only the groups named.

mod editor;
mod experiments;
mod finding;
mod measure;
mod peers;
mod production;

use std::path::Path;
use std::process::ExitCode;

use measure::{Figures, Program, race};
use peers::{Peer, workload};

const SCRIPTS: [(&str, &[&str]); 3] = [
    (
        "scripts",
        &[
            "arrays", "blocks", "calls", "dispatch", "floats", "trees", "words",
        ],
    ),
    (
        "models",
        &[
            "collatz",
            "components",
            "distance",
            "events",
            "heat",
            "knapsack",
            "life",
            "lines",
            "reach",
            "sampling",
        ],
    ),
    ("others", &["globals", "letters", "operators", "sorting"]),
];
const SCALING: [(&str, u32); 5] = [
    ("array", 1_000_000),
    ("dict", 100_000),
    ("lines", 10_000),
    ("text", 100_000),
    ("timers", 100_000),
];
const ACTORS: [(&str, &str); 4] = [
    ("ring", "10000000"),
    ("rally", "5000000"),
    ("spawn", "1000000"),
    ("crunch", "27"),
];

type Group = (&'static str, fn() -> Result<(), String>);

fn main() -> ExitCode {
    if let [_, word, log] = &std::env::args().collect::<Vec<_>>()[..]
        && word == production::AS_PORCUPINE
    {
        production::as_porcupine(log);
        return ExitCode::SUCCESS;
    }
    let groups: [Group; 11] = [
        ("scripts", scripts),
        ("actors", actors),
        ("check", check),
        ("symmetry", symmetry),
        ("simulate", simulate),
        ("finding", finding::finding),
        ("experiments", experiments::experiments),
        ("start", start),
        ("editor", editor::editor),
        ("scaling", scaling),
        // It is last since it makes this process large, and a child's peak memory starts from that.
        ("production", production::production),
    ];
    let wanted: Vec<String> = std::env::args()
        .skip(1)
        .filter(|word| !word.starts_with('-'))
        .collect();
    if let Some(unknown) = wanted
        .iter()
        .find(|word| groups.iter().all(|(name, _)| name != word))
    {
        eprintln!(
            "no group `{unknown}`: choose from {}",
            groups.map(|(name, _)| name).join(", ")
        );
        return ExitCode::from(2);
    }
    println!("Ratios are ours over the peer's, as time / peak memory. Lower is better.");
    for (name, run) in groups {
        if wanted.is_empty() || wanted.iter().any(|word| word == name) {
            println!("\n{name}");
            if let Err(problem) = run() {
                eprintln!("{problem}");
                return ExitCode::FAILURE;
            }
        }
    }
    ExitCode::SUCCESS
}

fn heretcl(label: &'static str, words: &[&str]) -> Program {
    Program::new(label, env!("CARGO_BIN_EXE_heretcl"), words)
}

/// Races the programs, of which the first is ours, and prints their line.
fn compare(
    work: &str,
    rounds: usize,
    programs: &[Option<Program>],
) -> Result<Vec<Figures>, String> {
    let programs: Vec<&Program> = programs.iter().flatten().collect();
    let figures = race(&programs, rounds)?;
    let ours = figures[0];
    print!(
        "  {work:<18} {:>7.3} s {:>6.0} MB",
        ours.seconds, ours.megabytes
    );
    for (program, theirs) in programs.iter().zip(&figures).skip(1) {
        print!(
            "   {} {:.2} / {:.2}",
            program.label,
            ours.seconds / theirs.seconds,
            ours.megabytes / theirs.megabytes
        );
    }
    println!();
    Ok(figures)
}

/// Each folder's scripts have twins in Lua, and some in Tcl.
fn scripts() -> Result<(), String> {
    let luas = [
        Peer::lua(),
        Peer::luajit("LuaJIT -joff", &["-joff"]),
        Peer::luajit("LuaJIT", &[]),
    ];
    let tcl = Peer::tcl();
    let mut all = Vec::new();
    for (folder, names) in SCRIPTS {
        let start = all.len();
        for name in names {
            let file = |extension| workload(&format!("{folder}/{name}.{extension}"));
            let mut programs = vec![Some(heretcl("heretcl", &[&file("ht")]))];
            for lua in luas.iter().flatten() {
                programs.push(Some(lua.with(&[&lua.in_its_dialect(&file("lua"))?])));
            }
            if Path::new(&file("tcl")).exists() {
                programs.push(tcl.as_ref().map(|tcl| tcl.with(&[&file("tcl")])));
            }
            let figures = compare(name, 5, &programs)?;
            let peers = figures[1..].iter();
            all.push(
                peers
                    .map(|peer| figures[0].seconds / peer.seconds)
                    .collect(),
            );
        }
        print_means(folder, &luas, &all[start..]);
    }
    print_means("all", &luas, &all);
    Ok(())
}

/// Each workload has a ratio for each of the peers that are installed.
fn print_means(work: &str, peers: &[Option<Peer>], ratios: &[Vec<f64>]) {
    print!("  geometric mean of {work}:");
    for (place, peer) in peers.iter().flatten().enumerate() {
        let product: f64 = ratios.iter().map(|ratios| ratios[place]).product();
        print!(
            "   {} {:.2}",
            peer.label,
            product.powf(1.0 / ratios.len() as f64)
        );
    }
    println!();
}

/// Here the peer is the same script at a tenth of the size, so ratios near 10 are right.
fn scaling() -> Result<(), String> {
    for (name, tenth) in SCALING {
        let file = workload(&format!("scaling/{name}.ht"));
        let sized = |label, size: u32| {
            let program = heretcl(label, &[&file, "--virtual", "-D", &format!("n={size}")]);
            Some(program.answering(any_answer))
        };
        let programs = [sized("heretcl", 10 * tenth), sized("a tenth", tenth)];
        compare(&format!("{name} {}", 10 * tenth), 5, &programs)?;
    }
    Ok(())
}

fn actors() -> Result<(), String> {
    let erlang = Peer::erlang();
    for (name, size) in ACTORS {
        let file = workload(&format!("actors/{name}.ht"));
        let programs = [
            Some(heretcl("heretcl", &[&file])),
            Some(heretcl("2 threads", &[&file, "--threads", "2"])),
            erlang.as_ref().map(|erlang| erlang.with(&[name, size])),
        ];
        compare(name, 5, &programs)?;
    }
    Ok(())
}

fn check() -> Result<(), String> {
    let stateright = Peer::stateright();
    let models: [(&str, &str, &[&str], &[&str]); 3] = [
        ("commit", "n=6", &["-DN=6"], &["commit", "6", "1"]),
        ("commit", "n=7", &["-DN=7"], &["commit", "7", "1"]),
        (
            "paxos",
            "acceptors=4",
            &["-DPROPOSERS=2", "-DACCEPTORS=4"],
            &["paxos", "2", "4", "1"],
        ),
    ];
    for (name, size, for_spin, for_stateright) in models {
        let file = workload(&format!("check/{name}.ht"));
        let ours = |label, threads| {
            heretcl(
                label,
                &["check", &file, "-D", size, "--json", "--threads", threads],
            )
            .answering(states_in_json)
        };
        let programs = [
            Some(ours("heretcl", "1")),
            Some(ours("2 threads", "2")),
            Peer::spin(name, for_spin, false)
                .map(|pan| pan.with(&["-n", "-w24"]).answering(states_of_spin)),
            Peer::spin(name, for_spin, true).map(|pan| pan.with(&["-n", "-w24"]).disagreeing()),
            stateright.as_ref().map(|twin| twin.with(for_stateright)),
        ];
        // The peers take a minute over the largest.
        let rounds = if size == "n=7" { 2 } else { 5 };
        compare(&format!("{name} {size}"), rounds, &programs)?;
    }
    Ok(())
}

const RAFT: &str = "../examples/protocols/raft.ht";

/// Here the peer is the same search with `--no-symmetry`. The commit has only seven machines there.
fn symmetry() -> Result<(), String> {
    for (work, file, options, unreduced, status) in [
        (
            "election n=5",
            "check/election.ht",
            "-D n=5 -D maxTerm=1",
            "",
            0,
        ),
        ("Figure 8", RAFT, "-D maxLog=1 -D bug=1", "", 1),
        ("Raft, mended", RAFT, "-D maxLog=1", "", 0),
        (
            "commit n=12",
            "check/symmetric_commit.ht",
            "-D n=12",
            "-D n=7",
            0,
        ),
    ] {
        let file = workload(file);
        let search = |label, more: &str| {
            let options = format!("--json {options} {more}");
            let words: Vec<&str> = ["check", &file]
                .into_iter()
                .chain(options.split_whitespace())
                .collect();
            Some(
                heretcl(label, &words)
                    .answering(verdict_in_json)
                    .ending_with(status),
            )
        };
        let programs = [
            search("heretcl", ""),
            search("unreduced", &format!("--no-symmetry {unreduced}")),
        ];
        compare(work, 1, &programs)?;
    }
    Ok(())
}

/// All three take the same steps, about a million.
fn simulate() -> Result<(), String> {
    let file = workload(RAFT);
    let ours = |label, more: &[&str]| {
        let words = [&["simulate", &file, "--seed", "1", "--runs", "30000"], more].concat();
        Some(heretcl(label, &words))
    };
    let programs = [
        ours("heretcl", &[]),
        ours("2 threads", &["--threads", "2"]),
        ours("--plain", &["--plain"]),
    ];
    compare("raft", 3, &programs)?;
    Ok(())
}

fn start() -> Result<(), String> {
    let programs = [
        Some(heretcl("heretcl", &["-e", "1"]).answering(any_answer)),
        Peer::tcl().map(|tcl| tcl.with(&["/dev/null"])),
    ];
    compare("-e 1", 200, &programs)?;
    Ok(())
}

/// For programs that need not agree.
fn any_answer(_: &str) -> Option<String> {
    Some(String::new())
}

fn verdict_in_json(output: &str) -> Option<String> {
    let report: serde_json::Value = serde_json::from_str(output).ok()?;
    Some(report.get("verdict")?.to_string())
}

fn states_in_json(output: &str) -> Option<String> {
    let report: serde_json::Value = serde_json::from_str(output).ok()?;
    Some(report.get("states")?.to_string())
}

/// SPIN also stores the state before any machine has entered.
fn states_of_spin(output: &str) -> Option<String> {
    let stored = output
        .lines()
        .find_map(|line| line.trim().strip_suffix(" states, stored"))?;
    Some((stored.parse::<u64>().ok()? - 1).to_string())
}
