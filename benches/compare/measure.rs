//! The time and peak memory of other programs.

use std::io::Read;
use std::process::{Command, Stdio};
use std::time::Instant;

pub struct Program {
    pub label: &'static str,
    path: String,
    words: Vec<String>,
    /// Picks from the output what every twin must agree on.
    answer: fn(&str) -> Option<String>,
    status: i32,
    must_agree: bool,
}

#[derive(Clone, Copy)]
pub struct Figures {
    pub seconds: f64,
    pub megabytes: f64,
}

impl Program {
    pub fn new(label: &'static str, path: &str, words: &[&str]) -> Program {
        let words = words.iter().map(|&word| word.to_owned()).collect();
        Program {
            label,
            path: path.to_owned(),
            words,
            answer: |output| Some(output.trim().to_owned()),
            status: 0,
            must_agree: true,
        }
    }

    pub fn answering(self, answer: fn(&str) -> Option<String>) -> Program {
        Program { answer, ..self }
    }

    /// For one that does the same job by other means, and so has another count.
    pub fn disagreeing(self) -> Program {
        Program {
            must_agree: false,
            ..self
        }
    }

    pub fn ending_with(self, status: i32) -> Program {
        Program { status, ..self }
    }

    fn run(&self) -> Result<(String, Figures), String> {
        let failure = |problem: &dyn std::fmt::Display| {
            format!("{} {}: {problem}", self.path, self.words.join(" "))
        };
        let began = Instant::now();
        let mut command = Command::new(&self.path);
        command
            .args(&self.words)
            .stdin(Stdio::null())
            .stdout(Stdio::piped());
        let mut child = command.spawn().map_err(|error| failure(&error))?;
        let mut output = String::new();
        let mut pipe = child
            .stdout
            .take()
            .expect("internal error: the output is not piped");
        pipe.read_to_string(&mut output)
            .map_err(|error| failure(&error))?;
        let megabytes =
            peak_memory_at_success(child.id(), self.status).ok_or_else(|| failure(&"it failed"))?;
        let seconds = began.elapsed().as_secs_f64();
        let answer =
            (self.answer)(&output).ok_or_else(|| failure(&format!("no answer in\n{output}")))?;
        Ok((answer, Figures { seconds, megabytes }))
    }
}

/// Waits for a child. Only `wait4` gives the peak memory of one child among several.
fn peak_memory_at_success(child: u32, wanted: i32) -> Option<f64> {
    let mut status = 0;
    // SAFETY: `rusage` is plain numbers.
    let mut usage: libc::rusage = unsafe { std::mem::zeroed() };
    // SAFETY: both pointers outlive the call.
    let ended = unsafe { libc::wait4(child.cast_signed(), &mut status, 0, &mut usage) };
    let unit = if cfg!(target_os = "macos") {
        1.0
    } else {
        1024.0
    };
    (ended > 0 && libc::WIFEXITED(status) && libc::WEXITSTATUS(status) == wanted)
        .then(|| usage.ru_maxrss as f64 * unit / 1e6)
}

/// Runs the programs in turn, so that a busy spell slows them all, and keeps the best run of each.
pub fn race(programs: &[&Program], rounds: usize) -> Result<Vec<Figures>, String> {
    let unmeasured = Figures {
        seconds: f64::INFINITY,
        megabytes: 0.0,
    };
    let mut best = vec![unmeasured; programs.len()];
    let mut agreed = None;
    for _ in 0..rounds {
        for (program, best) in programs.iter().zip(&mut best) {
            let (answer, figures) = program.run()?;
            let expected = agreed.get_or_insert_with(|| answer.clone());
            if program.must_agree && answer != *expected {
                return Err(format!(
                    "{} answers\n{answer}\nbut {} answers\n{expected}",
                    program.label, programs[0].label
                ));
            }
            if figures.seconds < best.seconds {
                *best = figures;
            }
        }
    }
    Ok(best)
}
