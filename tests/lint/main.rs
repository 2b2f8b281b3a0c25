//! `heretcl lint`, the warnings of the other commands, and the language server.
//!
//! In a script in `slips/`, a comment `warns: CODE...` lists the warnings of its line. Every other
//! line must have none.

mod commands;
#[path = "../common/mod.rs"]
mod common;
mod server;

use common::{assert_no_faults, files, heretcl, piped, root};
use serde_json::Value as Json;

/// The line and the code of each warning.
fn warnings(output: &str) -> Vec<(u64, String)> {
    let report: Json = serde_json::from_str(output).unwrap();
    let all = report["warnings"].as_array().unwrap().iter();
    all.map(|it| {
        (
            it["line"].as_u64().unwrap(),
            it["code"].as_str().unwrap().to_owned(),
        )
    })
    .collect()
}

#[test]
fn each_slip_is_found_and_nothing_else() {
    let scripts = files("tests/lint/slips");
    let mut faults = Vec::new();
    for script in &scripts {
        let mut expected = Vec::new();
        for (number, line) in (1..).zip(std::fs::read_to_string(script).unwrap().lines()) {
            let codes = line.split_once("# warns: ").map_or("", |(_, codes)| codes);
            expected.extend(
                codes
                    .split_whitespace()
                    .map(|code| (number, code.to_owned())),
            );
        }
        let ran = heretcl(&["lint", "--json", script.to_str().unwrap()]);
        let found = warnings(&ran.output);
        let missing: Vec<_> = expected.iter().filter(|it| !found.contains(it)).collect();
        let surplus: Vec<_> = found.iter().filter(|it| !expected.contains(it)).collect();
        if found != expected || ran.status != i32::from(!expected.is_empty()) {
            faults.push(format!(
                "{}: missing {missing:?}, surplus {surplus:?}",
                script.display()
            ));
        }
    }
    assert_no_faults(scripts.len(), &faults);
}

#[test]
fn sound_scripts_get_no_warning() {
    let ran = heretcl(&[
        "lint",
        "examples",
        "objects",
        "tests/scripts/check",
        "tests/scripts/heretcl/manual",
        "tests/scripts/machines/manual",
    ]);
    assert_eq!((ran.status, ran.output.as_str()), (0, ""), "{}", ran.output);
}

#[test]
fn the_manuals_scripts_get_no_warning() {
    let mut pages = files("docs");
    pages.push(root().join("README.md"));
    let mut tried = 0;
    let mut faults = Vec::new();
    for page in pages
        .iter()
        .filter(|it| it.extension().is_some_and(|it| it == "md"))
    {
        let text = std::fs::read_to_string(page).unwrap();
        for block in text.split("```").skip(1).step_by(2) {
            let (tag, script) = block.split_once('\n').unwrap_or_default();
            if tag == "tcl" || tag.starts_with("tcl file=") && tag.ends_with(".ht") {
                let ran = piped(&["lint", "-"], script);
                tried += 1;
                faults.extend(
                    (ran.status != 0).then(|| format!("{}: {}", page.display(), ran.output)),
                );
            }
        }
    }
    assert_no_faults(tried, &faults);
}

#[test]
fn the_manual_lists_every_code() {
    let page = std::fs::read_to_string(root().join("docs/warnings.md")).unwrap();
    let found = warnings(&heretcl(&["lint", "--json", "tests/lint/slips"]).output);
    assert!(found.len() > 100);
    for (_, code) in found {
        assert!(page.contains(&format!("`{code}`")), "{code}");
    }
}
