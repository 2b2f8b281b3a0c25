//! Scripts that carry their answers, in any of the languages. Adding one takes no Rust.
//!
//! A script below `tests/scripts` or `examples` has its answers in comments:
//!
//! - `expect: TEXT` is the next line of output.
//! - `expect error: KIND` says that the script fails with that kind, on this line.
//! - `expect report: TEXT` is somewhere on standard error, and `expect status: N` is the exit
//!   status.
//! - `flags: WORDS` go on the command line, and `too slow to collect always` skips that mode.
//!
//! Or its output is in a `.out` file beside it. A file with no answers is some other script's
//! helper. Set `ONLY` to a part of a path to run just those scripts.

mod common;

use std::path::Path;

use common::{Ran, assert_no_faults, command, files, finish, scratch_copy};

#[derive(Default)]
struct Answers {
    output: String,
    status: i32,
    reports: Vec<String>,
    flags: Vec<String>,
    any: bool,
}

fn answers(script: &Path, text: &str) -> Answers {
    let mut answers = Answers::default();
    if let Ok(output) = std::fs::read(script.with_extension("out")) {
        (answers.output, answers.any) = (String::from_utf8_lossy(&output).into_owned(), true);
    }
    let comment = regex::Regex::new(
        r"[#;] (expect|expect error|expect report|expect status|flags):(?: (.*))?$",
    )
    .unwrap();
    for (number, found) in (1..)
        .zip(text.lines())
        .filter_map(|(number, line)| Some((number, comment.captures(line)?)))
    {
        let rest = found.get(2).map_or("", |rest| rest.as_str());
        answers.any |= &found[1] != "flags";
        match &found[1] {
            "expect" => answers.output += &format!("{rest}\n"),
            "expect error" => {
                answers.status = 1;
                answers.reports.extend([
                    format!("error[{rest}]"),
                    format!("{}:{number}:", script.file_name().unwrap().display()),
                ]);
            }
            "expect report" => answers.reports.push(rest.to_owned()),
            "expect status" => answers.status = rest.parse().unwrap(),
            _ => answers
                .flags
                .extend(rest.split_whitespace().map(str::to_owned)),
        }
    }
    answers
}

fn fault(answers: &Answers, ran: &Ran) -> Option<String> {
    // The report quotes the failing line, comment and all, which must not count as saying so.
    let said: String = ran
        .errors
        .lines()
        .map(|line| line.split(" expect ").next().unwrap().to_owned() + "\n")
        .collect();
    if let Some(report) = answers
        .reports
        .iter()
        .find(|report| !said.contains(*report))
    {
        return Some(format!("standard error lacks `{report}`:\n{}", ran.errors));
    } else if ran.status != answers.status {
        return Some(format!(
            "exit status {}, not {}:\n{}",
            ran.status, answers.status, ran.errors
        ));
    }
    let wanted = answers.output.split('\n').map(Some).chain([None]);
    let got = ran.output.split('\n').map(Some).chain([None]);
    let (number, (wanted, got)) = (1..)
        .zip(wanted.zip(got))
        .find(|(_, (wanted, got))| wanted != got)?;
    Some(format!(
        "line {number} of the output is {got:?}, not {wanted:?}"
    ))
}

fn run_all(mode: &[&str], extensions: &[&str]) {
    let mut tried = 0;
    let mut faults = Vec::new();
    let only = std::env::var("ONLY").unwrap_or_default();
    for script in ["tests/scripts", "examples"].into_iter().flat_map(files) {
        if !extensions
            .iter()
            .any(|extension| script.extension().is_some_and(|found| found == *extension))
        {
            continue;
        }
        let text = String::from_utf8_lossy(&std::fs::read(&script).unwrap()).into_owned();
        let answers = answers(&script, &text);
        if !answers.any
            || mode.contains(&"--always-collect") && text.contains("too slow to collect always")
        {
            continue;
        }
        tried += 1;
        if script.to_string_lossy().contains(&only) {
            let scratch = scratch_copy(script.parent().unwrap());
            let mut command = command(&["--virtual"]);
            command
                .args(mode)
                .args(&answers.flags)
                .arg(script.file_name().unwrap())
                .current_dir(&scratch);
            faults.extend(
                fault(&answers, &finish(&mut command, b""))
                    .map(|fault| format!("{}: {fault}", script.display())),
            );
        }
    }
    assert_no_faults(tried, &faults);
}

const ALL: &[&str] = &["ht", "hcl", "hl", "hal"];

#[test]
fn scripts_give_their_answers() {
    run_all(&[], ALL);
}

#[test]
fn scripts_give_their_answers_in_the_stream_loop() {
    run_all(&["--stream"], &["ht"]);
}

#[test]
fn scripts_give_their_answers_with_a_collection_at_every_chance() {
    run_all(&["--always-collect"], ALL);
}

#[test]
fn scripts_give_their_answers_in_the_stream_loop_with_a_collection_at_every_chance() {
    run_all(&["--stream", "--always-collect"], &["ht"]);
}
