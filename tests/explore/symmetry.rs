//! `symmetric`: the numbers of classes, and the test of the claim.

use super::*;

/// Three nodes that each greet the others once.
fn greeting(handler: &str, rest: &str) -> String {
    format!(
        "set names {{a b c}}
Machine Node {{
    field heard [Set new]; field friend nil; field peers {{}}
    on enter {{ send [$names filter {{|it| $it != $self}}] hello }}
    on hello {{ $heard add $sender; {handler} }}
}}
set nodes [$names map {{|name| Node $name}}]
symmetric $nodes
{rest}
"
    )
}

#[test]
fn one_state_is_kept_for_each_class() {
    // There are 16 directed graphs on three nameless nodes, and 218 on four.
    let three = greeting("", "");
    assert_eq!(checked("--no-symmetry", &three), "pass 64");
    assert_eq!(checked("", &three), "pass 16");
    assert_eq!(checked("", &three.replace("a b c", "a b c d")), "pass 218");
    for (line, classes) in [
        ("benches/check/election.ht -D n=4 -D maxTerm=1", 9411),
        ("benches/check/symmetric_commit.ht -D n=5", 1271),
        ("examples/protocols/raft.ht -D maxTerm=2 -D maxLog=1", 7181),
        (
            "examples/protocols/election.ht -D terms=1 --partition 1",
            393,
        ),
    ] {
        for threads in [1, 3] {
            let report = parsed(&run(
                &format!("check {line} --json --threads {threads}"),
                "",
            ));
            assert_eq!(report["states"], classes, "{line}");
        }
    }
}

#[test]
fn a_trace_is_a_shortest_one_with_real_names() {
    let script = greeting(
        "",
        "always few { $nodes count {|it| $it heard size == 2} < 2 }",
    );
    assert_eq!(checked("", &script), "few after 4");
    let folder = tempfile::tempdir().unwrap();
    let (model, trace) = (folder.path().join("model.ht"), folder.path().join("trace"));
    std::fs::write(&model, script).unwrap();
    let (model, trace) = (model.display(), trace.display());
    assert_eq!(run(&format!("check {model} --save {trace}"), "").status, 1);
    assert_ran(
        &run(&format!("replay {model} {trace}"), ""),
        1,
        &["after 4 steps"],
    );
}

#[test]
fn what_tells_members_apart_is_caught() {
    for (handler, rest, culprit) in [
        (
            "if {\"$sender\" < \"$self\"} { set friend $sender }",
            "",
            "a handler",
        ),
        ("if {$self == c} { set friend $sender }", "", "a handler"),
        ("set friend [$heard toArray top]", "", "a handler"),
        (
            "",
            "always odd { c heard size < 2 or {b heard size > 0} }",
            "always \"odd\"",
        ),
        (
            "",
            "sometimes odd { $nodes top heard size == 2 }",
            "sometimes \"odd\"",
        ),
        ("", "bound odd { a heard size < 2 }", "bound \"odd\""),
    ] {
        let script = greeting(handler, rest);
        let parts = [
            "fail: asymmetric",
            culprit,
            "In this state",
            "But with the names changed",
        ];
        assert_ran(&run("check -", &script), 1, &parts);
        assert_eq!(
            parsed(&run("check - --json", &script))["failure"]["kind"],
            "asymmetric"
        );
        assert!(!checked("--no-symmetry", &script).contains("asymmetric"));
    }
}

#[test]
fn the_report_says_what_defeats_the_reduction_and_what_goes_without() {
    let listing = greeting("", "").replace("field peers {}", "field peers $names");
    assert_ran(
        &run("check -", &listing),
        0,
        &["the field `peers` of Node", "make it a Set"],
    );
    let awaiting = greeting(
        "",
        "eventually all { $nodes all {|it| $it heard size == 2} }",
    );
    let parts = [
        "16 states",
        "`eventually` was judged without the reduction, on 64 states",
    ];
    assert_ran(&run("check -", &awaiting), 0, &parts);
}

#[test]
fn a_history_of_symmetric_clients_is_reduced_too() {
    for options in ["", "-D writeback=0"] {
        let script = read("examples/protocols/atomic.ht") + "\nsymmetric [Replica instances]\n";
        let verdict = |more| parsed(&run(&format!("check - --json {options} {more}"), &script));
        let (reduced, full) = (verdict(""), verdict("--no-symmetry"));
        assert_eq!(reduced["properties"], full["properties"]);
        assert!(reduced["states"].as_u64() < full["states"].as_u64());
    }
}
