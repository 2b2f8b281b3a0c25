//! What the docs show, the tests run. A fenced block is run according to its tag:
//!
//! | Tag | The block is |
//! |---|---|
//! | `tcl`, `tcl hecl`, `lisp`, `python hal` | a script, which prints the `output` block that follows it, or else nothing |
//! | `tcl repl` | a REPL session: entries after `% `, their further lines until they are whole, and what they print |
//! | `console` | shell commands after `$ `, each with what it prints |
//! | `tcl file=NAME` | a file for the page's later blocks to use; any script's tag can have this |
//!
//! In what is printed, `...` stands for any text, and alone on a line for any lines. Each page runs in
//! a scratch folder with a copy of `examples`. Blocks with other tags are not run.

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
    let (mut blocks, mut open) = (Vec::new(), None::<Block>);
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
    let (mut typed, mut shown, mut open) = (String::new(), String::new(), 0);
    for line in text.lines() {
        match line.strip_prefix("% ").or((open > 0).then_some(line)) {
            Some(entry) => {
                typed += &format!("{entry}\n");
                open += entry.matches(['{', '[']).count() as isize
                    - entry.matches(['}', ']']).count() as isize;
            }
            None => shown += &format!("{line}\n"),
        }
    }
    (typed, shown)
}

/// The commands of a block, each with its input and what it should print.
fn trials(block: &Block, next: Option<&Block>) -> Vec<(String, String, String)> {
    let output = next
        .filter(|next| next.tag == "output")
        .map_or(String::new(), |next| next.text.clone());
    let script = |language: &str| {
        vec![(
            format!("heretcl --virtual --lang {language} -"),
            block.text.clone(),
            output.clone(),
        )]
    };
    match block.tag.split_once(' ').unwrap_or((&block.tag, "")) {
        ("tcl", "") => script("heretcl"),
        ("tcl", "hecl") => script("hecl"),
        ("lisp", "") => script("hedgehog"),
        ("python", "hal") => script("hal"),
        ("tcl", rest) if let Some(arguments) = rest.strip_prefix("repl") => {
            let (typed, shown) = session(&block.text);
            vec![(format!("heretcl --virtual {arguments}"), typed, shown)]
        }
        ("console", "") => {
            let commands = format!("\n{}", block.text);
            let parts = commands
                .split("\n$ ")
                .skip(1)
                .map(|part| part.split_once('\n').unwrap_or((part, "")));
            parts
                .map(|(line, shown)| (line.to_owned(), String::new(), shown.to_owned()))
                .collect()
        }
        _ => Vec::new(),
    }
}

#[test]
fn examples_in_the_docs_print_what_they_show() {
    let (mut tried, mut faults, only) = (0, Vec::new(), std::env::var("ONLY").unwrap_or_default());
    let pages = [root().join("README.md"), root().join("NOTES.md")]
        .into_iter()
        .chain(files("docs"));
    for page in pages.filter(|page| {
        page.extension().is_some_and(|it| it == "md") && page.to_string_lossy().contains(&only)
    }) {
        let (folder, blocks) = (
            tempfile::tempdir().unwrap(),
            blocks(&std::fs::read_to_string(&page).unwrap()),
        );
        std::fs::rename(
            scratch_copy(&root().join("examples")).keep(),
            folder.path().join("examples"),
        )
        .unwrap();
        for (place, block) in blocks.iter().enumerate() {
            if let Some((_, name)) = block.tag.split_once(" file=") {
                std::fs::write(folder.path().join(name), &block.text).unwrap();
            }
            for (line, input, shown) in trials(block, blocks.get(place + 1)) {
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
    }
    assert_no_faults(tried, &faults);
}
