//! Whose a class is, and how modules are found.

use std::os::unix::fs::symlink;

use crate::{assert_prints, folder, run_in};

fn item(who: &str) -> String {
    format!("Class Item {{ method who {{}} {{ return {who} }} }}; proc make {{}} {{ Item new }}")
}

#[track_caller]
fn assert_main_prints(main: &str, output: &str) {
    let scratch = folder(&[
        ("one.ht", &item("one")),
        ("two.ht", &item("two")),
        ("user.ht", "import one.ht; proc who {} { Item new who }"),
        ("late.ht", "proc ask {} { Later new who }"),
        (
            "twice.ht",
            "Class Integer { method twice {} { $self x 2 } }",
        ),
        ("main.ht", main),
    ]);
    assert_prints(run_in(scratch.path(), &["main.ht"]), output);
    assert_prints(run_in(scratch.path(), &["--stream", "main.ht"]), output);
}

#[test]
fn two_modules_keep_their_own_classes_of_one_name() {
    assert_main_prints(
        "set a [import one.ht]; set b [import two.ht]
        puts [list [$a make who] [$b make who] [$a Item new who] [$b Item new who] [Item new who]]",
        "one two one two two\n",
    );
}

#[test]
fn a_module_and_the_script_keep_their_own_classes_in_either_order() {
    let own = item("main");
    let ask = "puts [list [$a make who] [[make] who]]";
    assert_main_prints(
        &format!("{own}; set a [import one.ht]; {ask}"),
        "one main\n",
    );
    assert_main_prints(
        &format!("set a [import one.ht]; {own}; {ask}"),
        "one main\n",
    );
}

#[test]
fn a_bare_name_means_what_its_own_file_has_imported() {
    assert_main_prints(
        "import two.ht; set user [import user.ht]; puts [list [$user who] [Item new who]]",
        "one two\n",
    );
    assert_main_prints("import user.ht; puts [Item new who]", "one\n");
}

#[test]
fn a_module_sees_what_the_script_names_later() {
    assert_main_prints(
        "set late [import late.ht]; catch { $late ask }
        Class Later { method who {} { return later } }; puts [$late ask]",
        "later\n",
    );
}

#[test]
fn built_in_classes_can_be_reopened_and_imported_ones_extended() {
    assert_main_prints(
        "import twice.ht; set a [import one.ht]
        Class Item { method loud {} { $self who upper } }; Item method who {} { return changed }
        puts [list [21 twice] [$a make loud]]",
        "42 CHANGED\n",
    );
}

#[test]
fn neighbours_are_found_through_a_link_and_after_a_change_of_folder() {
    let scratch = folder(&[
        ("app/lib.ht", "set v 7"),
        ("app/tool.ht", "puts [[import lib.ht] v]"),
        ("app/cd.ht", "file.cd /; puts [[import lib.ht] v]"),
        ("app/lib.hcl", "puts 7"),
        ("app/tool.hcl", "file.cd /; sourcehere lib.hcl"),
    ]);
    symlink("app/tool.ht", scratch.path().join("tool")).unwrap();
    symlink("app/tool.hcl", scratch.path().join("tool.hcl")).unwrap();
    for script in ["tool", "app/cd.ht", "tool.hcl"] {
        assert_prints(run_in(scratch.path(), &[script]), "7\n");
    }
}

#[test]
fn importing_the_main_script_does_not_run_it_again() {
    let main = "puts main; set helper [import helper.ht]; proc seven {} {7}; puts [$helper ask]";
    let helper = "set main [import main.ht]; proc ask {} { $main seven }";
    let scratch = folder(&[("main.ht", main), ("helper.ht", helper)]);
    symlink("main.ht", scratch.path().join("link")).unwrap();
    for script in ["main.ht", "link"] {
        assert_prints(run_in(scratch.path(), &[script]), "main\n7\n");
    }
}
