//! Which command shows which warnings, and what errors and traces point to.

use crate::common::{Ran, capped_shell, command, finish, heretcl, piped};

const BANK: &str = "Machine Bank { field balance 0; on pay { incr balance 10 } }
Bank account; send account pay; send account pay\n";

fn check(property: &str, more: &[&str]) -> Ran {
    piped(
        &[&["check", "-"], more].concat(),
        &format!("{BANK}{property}\n"),
    )
}

#[test]
fn a_property_that_is_true_by_a_slip_is_refused() {
    for property in [
        "always once { ![account balance > 10] }",
        "always once { saef }",
        "always once { [saef] }",
        "finally once { account alive and {saef} }",
        "sometimes once { if {account alive} { return !$argv } else { nil } }",
        "proc safe {} { ![account balance > 10] }; always once { safe }",
        "Bank method safe {} { !$balance }; always once { account safe }",
        "always once { Bank instances all {|it| ![$it balance > 10]} }",
        "eval {eventually once { saef }}",
    ] {
        for verb in ["check", "simulate"] {
            let ran = piped(&[verb, "-"], &format!("{BANK}{property}\n"));
            assert_eq!(
                (ran.status, ran.output.as_str()),
                (2, ""),
                "{property}: {ran:?}"
            );
            assert!(ran.errors.contains("always true"), "{ran:?}");
        }
    }
    let typed = piped(&[], &format!("{BANK}always once {{ saef }}\ncheck\n"));
    assert!(
        typed.status == 1 && !typed.output.contains("pass"),
        "{typed:?}"
    );
}

#[test]
fn a_word_that_a_property_answers_on_purpose_is_not_refused() {
    assert_eq!(
        check("always few { account balance < 99 then fine }", &[]).status,
        0
    );
    assert_eq!(
        check(
            "proc few {} { account balance > 99 then {return nil}; fine }; always few { few }",
            &[]
        )
        .status,
        0
    );
}

#[test]
fn a_warning_changes_no_result_unless_it_is_strict() {
    let ran = check("always some { account balance }", &[]);
    assert!(
        ran.status == 0
            && ran.output.starts_with("pass")
            && ran.errors.contains("warning[always-true]"),
        "{ran:?}"
    );
    let ran = check("always some { account balance }", &["--strict"]);
    assert_eq!((ran.status, ran.output.as_str()), (1, ""));
    assert_eq!(
        check("always few { account balance < 99 }", &["--strict"]).status,
        0
    );
}

#[test]
fn a_check_that_cannot_fail_says_so() {
    assert!(check("", &[]).errors.contains("no properties"));
    assert!(
        check("set n 0; always few { $n < 9 }", &[])
            .errors
            .contains("reads no machine")
    );
    let still = "Machine Bank { field n 0 }; Bank bank; always few { bank n < 9 }";
    assert!(piped(&["simulate", "-"], still).errors.contains("no steps"));
    assert!(
        piped(&[], &format!("{still}\ncheck\n"))
            .errors
            .contains("no steps")
    );
}

#[test]
fn a_plain_run_shows_only_what_is_certain() {
    let script = "set n 0; proc bump {} { incr n }; bump; puts [$n + 2 * 3]";
    let ran = piped(&["-"], script);
    assert_eq!((ran.status, ran.output.as_str()), (0, "6\n"));
    assert!(
        ran.errors.contains("lost-change") && !ran.errors.contains("precedence"),
        "{ran:?}"
    );
    let ran = piped(&["--strict", "-"], script);
    assert!(
        ran.status == 1 && ran.output.is_empty() && ran.errors.contains("precedence"),
        "{ran:?}"
    );
}

#[test]
fn the_prompt_remembers_earlier_entries() {
    let ran = piped(
        &[],
        "param bug 0\nset n 0\nproc bump {} { incr n }\nif $bug { puts on }\nproc early {} { [later] }\n",
    );
    assert_eq!((ran.status, ran.output.as_str()), (0, "on\n"));
    assert_eq!(ran.errors.matches("warning[").count(), 2, "{}", ran.errors);
}

#[test]
fn lint_has_no_effect_on_the_outside() {
    let folder = tempfile::tempdir().unwrap();
    let script = "always x { t }; puts hi; catch { File write made x }; catch { Process run {touch made} }; after 999999";
    for script in [
        script,
        "always x { t }; while t {}",
        "always x { t }; [x repeat 9999999999] size",
    ] {
        let ran = finish(
            command(&["lint", "--json", "-"]).current_dir(&folder),
            script.as_bytes(),
        );
        assert!(
            ran.output.starts_with("{\"warnings\"") && ran.errors.is_empty(),
            "{ran:?}"
        );
    }
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
}

#[test]
fn older_scripts_keep_the_new_words() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("lint"), "puts $argv").unwrap();
    let ran = finish(command(&["lint", "--strict"]).current_dir(&folder), b"");
    assert_eq!(ran.output, "--strict\n");
    assert_eq!(
        piped(&[], "% 7 3\n% 7 + 3\n=> 10\n% puts hi\n").output,
        "=> 1\n=> 10\nhi\n"
    );
}

#[test]
fn an_error_points_to_what_was_meant() {
    for (line, advice) in [
        ("1_000 + 1", "numbers have no `_`"),
        ("puts stderr hi", "File stderr writeLine hi"),
        ("puts -nonewline hi", "File stdout write hi"),
        (
            "Class P { field c 1 }; set p [P new]; 1 != $p c",
            "!= [$p c]",
        ),
        ("5 padLeft 3", "`s padLeft`"),
        ("{1} select odd", "`filter`"),
        ("{1} reduce + 0", "`fold`"),
        ("try {1}", "catch"),
        ("regexp a b", "`captures`"),
        ("quit", "`exit`"),
        ("2+3", "2 + 3"),
        ("a = 3", "set a"),
        ("count = 3", "set count"),
    ] {
        let ran = piped(&[], line);
        assert!(ran.errors.contains(advice), "{line}: {ran:?}");
    }
}

#[test]
fn help_takes_whole_words_first() {
    let help = |word: &str| heretcl(&["-e", &format!("help {word}")]).output;
    assert!(help("pi").contains("$pi") && !help("pi").contains("pipe"));
    assert!(help("sleep").contains("after MS ?SCRIPT?"));
    let overview = help("");
    let (own, hecls) = overview.split_once("Hecl's commands").unwrap();
    assert!(own.contains(" foreach ") && !own.contains("strlen") && hecls.contains("strlen"));
}

#[test]
fn a_trace_shows_shapes_and_names_and_what_the_property_read() {
    let script = "Machine Node {
        field next [Dict new]; field log {}
        on append {term entries} { $next set n2 $term; $log append 1 }
    }
    Node node; send node append 3 {}; always short { node log size < 1 }";
    let told = piped(&["check", "-"], script).output;
    for part in [
        "append term=3 entries={}",
        "next: {:} -> {n2: 3}",
        "log: {} -> {1}",
        "has read\n  node log: {1}",
    ] {
        assert!(told.contains(part), "{part}: {told}");
    }
    let json = piped(&["check", "-", "--json"], script).output;
    assert!(
        json.contains(r#""new":"n2 3""#) && json.contains("`append 3 {}`"),
        "{json}"
    );
    assert!(piped(&["-"], script).errors.contains("node log is {1}"));
}

#[test]
fn only_what_grows_is_said_to() {
    let model = |next| {
        format!("Machine Counter {{ field n 0; on enter {{ wait 1 }}; on timeout {{ set n [{next}]; wait 1 }} }}
        1 to 6 each {{|i| Counter c$i}}; always few {{ c1 n >= 0 }}")
    };
    let told = |next| piped(&["check", "-", "--max-states", "3000"], &model(next)).output;
    assert!(told("$n + 1").contains("Still growing\n  the field `n`"));
    let finite = told("[$n + 1] % 10");
    assert!(
        finite.contains("interleavings are many") && !finite.contains("Still growing"),
        "{finite}"
    );
}

#[test]
fn a_text_that_is_too_long_is_refused_under_a_cap_on_memory() {
    let script = "a b c d e f g h\n".repeat(1_000_000);
    let ran = finish(&mut capped_shell(r#""$0" lint -"#), script.as_bytes());
    assert_eq!(ran.status, 1);
    assert!(ran.output.contains("longer than the 4 MB"), "{ran:#?}");
}
