//! What the docs show, the tests run. A fenced block is run according to its tag:
//!
//! - `tcl`, `tcl hecl`, `lisp`, `python hal`: a script, which prints the `output` block that
//!   follows it, or else nothing.
//! - `tcl repl`: a REPL session. It has entries after `% `, their further lines until they are
//!   whole, and what they print.
//! - `console`: shell commands after `$ `, each with what it prints.
//! - `tcl file=NAME`: a file for the page's later blocks to use. Any script's tag can have this.
//!
//! In what is printed, `...` stands for any text, and alone on a line for any lines. Each page runs
//! in a scratch folder with a copy of `examples`. Blocks with other tags are not run.

mod common;

use std::path::Path;
use std::process::Command;

use common::{assert_no_faults, files, finish, fits, root, scratch_copy};

struct Block {
    line: usize,
    tag: String,
    text: String,
}

fn blocks(page: &str) -> Vec<Block> {
    let mut blocks = Vec::new();
    let mut open = None::<Block>;
    for (line, text) in (1..).zip(page.lines()) {
        match (text.strip_prefix("```"), &mut open) {
            (Some(tag), None) => {
                open = Some(Block {
                    line,
                    tag: tag.to_owned(),
                    text: String::new(),
                })
            }
            (Some(""), _) => blocks.extend(open.take()),
            (_, Some(block)) => block.text += &format!("{text}\n"),
            _ => {}
        }
    }
    blocks
}

/// Runs a shell command, with both kinds of output in the order that a terminal would show them.
fn shell(folder: &Path, line: &str, input: &str) -> String {
    let binaries = Path::new(env!("CARGO_BIN_EXE_heretcl")).parent().unwrap();
    let path = format!("{}:{}", binaries.display(), std::env::var("PATH").unwrap());
    let mut command = Command::new("sh");
    command
        .args(["-c", &format!("exec 2>&1\n{line}")])
        .current_dir(folder)
        .env("PATH", path)
        .env("NO_COLOR", "1");
    finish(&mut command, input.as_bytes()).output
}

/// What is typed in a session, and what is shown.
fn session(text: &str) -> (String, String) {
    let mut typed = String::new();
    let mut shown = String::new();
    let mut open = 0;
    for line in text.lines() {
        let entry = match line.strip_prefix("% ") {
            Some(entry) => entry,
            None if open > 0 => line,
            None => {
                shown += &format!("{line}\n");
                continue;
            }
        };
        typed += &format!("{entry}\n");
        open += entry.matches(['{', '[']).count() as isize;
        open -= entry.matches(['}', ']']).count() as isize;
    }
    (typed, shown)
}

/// A command of the shell, with its input and what it should print.
struct Trial {
    line: String,
    input: String,
    shown: String,
}

fn trials(block: &Block, next: Option<&Block>) -> Vec<Trial> {
    let output = match next {
        Some(next) if next.tag == "output" => &next.text,
        _ => "",
    };
    let script = |language: &str| {
        vec![Trial {
            line: format!("heretcl --virtual --lang {language} -"),
            input: block.text.clone(),
            shown: output.to_owned(),
        }]
    };
    match block.tag.split_once(' ').unwrap_or((&block.tag, "")) {
        ("tcl", "") => script("heretcl"),
        ("tcl", "hecl") => script("hecl"),
        ("lisp", "") => script("hedgehog"),
        ("python", "hal") => script("hal"),
        ("tcl", rest) if let Some(arguments) = rest.strip_prefix("repl") => {
            let line = format!("heretcl --virtual {arguments}");
            let (input, shown) = session(&block.text);
            vec![Trial { line, input, shown }]
        }
        ("console", "") => console_trials(&block.text),
        _ => Vec::new(),
    }
}

fn console_trials(text: &str) -> Vec<Trial> {
    let mut trials = Vec::new();
    for part in format!("\n{text}").split("\n$ ").skip(1) {
        let (line, shown) = part.split_once('\n').unwrap_or((part, ""));
        trials.push(Trial {
            line: line.to_owned(),
            input: String::new(),
            shown: shown.to_owned(),
        });
    }
    trials
}

/// Runs the blocks of a page, and answers how many commands that was.
fn try_page(page: &Path, faults: &mut Vec<String>) -> usize {
    let folder = tempfile::tempdir().unwrap();
    let examples = scratch_copy(&root().join("examples")).keep();
    std::fs::rename(examples, folder.path().join("examples")).unwrap();
    let blocks = blocks(&std::fs::read_to_string(page).unwrap());
    let mut tried = 0;
    for (place, block) in blocks.iter().enumerate() {
        if let Some((_, name)) = block.tag.split_once(" file=") {
            std::fs::write(folder.path().join(name), &block.text).unwrap();
        }
        for Trial { line, input, shown } in trials(block, blocks.get(place + 1)) {
            let printed = shell(folder.path(), &line, &input);
            tried += 1;
            if !fits(&shown, &printed) {
                faults.push(format!(
                    "{}:{}: `{line}` should print\n{shown}\nbut printed\n{printed}",
                    page.display(),
                    block.line
                ));
            }
        }
    }
    tried
}

#[test]
fn examples_in_the_docs_print_what_they_show() {
    let only = std::env::var("ONLY").unwrap_or_default();
    let mut pages = vec![root().join("README.md"), root().join("NOTES.md")];
    pages.extend(files("docs"));
    let mut tried = 0;
    let mut faults = Vec::new();
    for page in pages {
        let is_markdown = page.extension().is_some_and(|it| it == "md");
        if is_markdown && page.to_string_lossy().contains(&only) {
            tried += try_page(&page, &mut faults);
        }
    }
    assert_no_faults(tried, &faults);
}
