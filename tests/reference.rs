//! The library reference is what the declarations say.
//! `REWRITE=1 cargo test --test reference` makes it so.

mod common;

use common::{heretcl, root};

fn reference() -> String {
    let ran = heretcl(&["-e", "help -markdown"]);
    assert_eq!((ran.status, ran.errors.as_str()), (0, ""));
    ran.output
}

#[test]
fn the_reference_is_current() {
    let path = root().join("docs/library.md");
    if std::env::var_os("REWRITE").is_some() {
        std::fs::write(&path, reference()).unwrap();
    }
    let is_current = std::fs::read_to_string(&path).unwrap() == reference();
    assert!(
        is_current,
        "docs/library.md is out of date; run `REWRITE=1 cargo test --test reference`"
    );
}

#[test]
fn every_command_and_method_has_help() {
    let page = reference();
    let bare: Vec<&str> = page.lines().filter(|row| row.ends_with("|  |")).collect();
    assert!(
        page.contains("| `sort` | ") && bare.is_empty(),
        "no help for {bare:#?}"
    );
}
