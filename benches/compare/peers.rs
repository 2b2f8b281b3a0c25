//! Finds or builds the programs that we are compared with. A missing one is skipped, with a note.

use std::process::{Command, Stdio};

use regex::Regex;

use crate::measure::Program;

pub const SCRATCH: &str = env!("CARGO_TARGET_TMPDIR");

pub struct Peer {
    pub label: &'static str,
    path: String,
    first_words: &'static [&'static str],
}

pub fn workload(file: &str) -> String {
    format!("{}/benches/{file}", env!("CARGO_MANIFEST_DIR"))
}

/// Runs a step in the making of a peer, and says so if it fails.
pub fn prepare(label: &str, program: &str, words: &[&str]) -> Option<()> {
    let mut command = Command::new(program);
    command
        .args(words)
        .current_dir(SCRATCH)
        .stdin(Stdio::null());
    match command.output() {
        Ok(output) if output.status.success() => return Some(()),
        Ok(output) => println!(
            "  {label} is skipped: {program}: {}",
            String::from_utf8_lossy(&output.stderr).trim()
        ),
        Err(error) => println!("  {label} is skipped: {program}: {error}"),
    }
    None
}

impl Peer {
    fn new(label: &'static str, path: &str) -> Peer {
        Peer {
            label,
            path: path.to_owned(),
            first_words: &[],
        }
    }

    pub fn with(&self, words: &[&str]) -> Program {
        Program::new(self.label, &self.path, &[self.first_words, words].concat())
    }

    pub fn python() -> Option<Peer> {
        prepare("Python", "python3", &["--version"])?;
        Some(Peer::new("Python", "python3"))
    }

    pub fn lua() -> Option<Peer> {
        prepare("Lua", "lua5.4", &["-v"])?;
        Some(Peer::new("Lua", "lua5.4"))
    }

    pub fn luajit(label: &'static str, first_words: &'static [&'static str]) -> Option<Peer> {
        prepare(label, "luajit", &["-v"])?;
        Some(Peer {
            first_words,
            ..Peer::new(label, "luajit")
        })
    }

    /// The path of a Lua twin that this peer can run. LuaJIT has Lua 5.1's syntax and library.
    pub fn in_its_dialect(&self, twin: &str) -> Result<String, String> {
        if self.path != "luajit" {
            return Ok(twin.to_owned());
        }
        let text = std::fs::read_to_string(twin).map_err(|error| error.to_string())?;
        let division = Regex::new(r"([\w.]+) // (\w+)").map_err(|error| error.to_string())?;
        let text = division.replace_all(&text, "math.floor($1 / $2)");
        let copy = format!("{SCRATCH}/twin.lua");
        std::fs::write(&copy, text.replace("table.unpack", "unpack"))
            .map_err(|error| error.to_string())?;
        Ok(copy)
    }

    pub fn tcl() -> Option<Peer> {
        prepare("Tcl", "tclsh8.6", &["/dev/null"])?;
        Some(Peer::new("Tcl", "tclsh8.6"))
    }

    pub fn erlang() -> Option<Peer> {
        prepare("Erlang", "erlc", &[&workload("actors/twins.erl")])?;
        let first_words = &[
            "+S", "1", "+P", "2000000", "-pa", SCRATCH, "-noshell", "-run", "twins", "main",
        ];
        Some(Peer {
            first_words,
            ..Peer::new("Erlang", "erl")
        })
    }

    /// Without partial-order reduction, the verifier visits the same states as we do.
    pub fn spin(model: &str, sizes: &[&str], reduces: bool) -> Option<Peer> {
        let (label, reduction, verifier) = match reduces {
            true => ("SPIN reduced", "-UNOREDUCE", "pan-reduced"),
            false => ("SPIN", "-DNOREDUCE", "pan"),
        };
        prepare(
            "SPIN",
            "spin",
            &[sizes, &["-a", &workload(&format!("check/{model}.pml"))]].concat(),
        )?;
        prepare(
            "SPIN",
            "gcc",
            &[
                "-O2",
                "-DSAFETY",
                reduction,
                "-DMEMLIM=10000",
                "-o",
                verifier,
                "pan.c",
            ],
        )?;
        Some(Peer::new(label, &format!("{SCRATCH}/{verifier}")))
    }

    /// A second package in the repository would break `cargo install --git`, so it is laid out here.
    pub fn stateright() -> Option<Peer> {
        std::fs::create_dir_all(format!("{SCRATCH}/twin/src")).ok()?;
        for (from, to) in [
            ("manifest.toml", "Cargo.toml"),
            ("manifest.lock", "Cargo.lock"),
            ("main.rs", "src/main.rs"),
        ] {
            let text = std::fs::read(workload(&format!("check/stateright/{from}"))).ok()?;
            std::fs::write(format!("{SCRATCH}/twin/{to}"), text).ok()?;
        }
        let words = [
            "build",
            "--release",
            "--manifest-path",
            "twin/Cargo.toml",
            "--target-dir",
            "stateright",
        ];
        prepare("Stateright", env!("CARGO"), &words)?;
        Some(Peer::new(
            "Stateright",
            &format!("{SCRATCH}/stateright/release/twin"),
        ))
    }
}
