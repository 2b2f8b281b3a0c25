//! Exploring from a script and at the prompt.

use super::*;

#[test]
fn a_script_can_explore_and_finds_its_machines_as_it_left_them() {
    let script = format!(
        r#"{COUNTER}set report [check]
        puts "[$report verdict] [$report property] [$report states] [$report trace size] [$report trace top]"
        puts "[[check -max-depth 1] verdict] [[check -duplicate 1 -threads 2] verdict] [[simulate -seed 1] verdict]"
        puts "[[simulate -steps 2 -runs 5] verdict] [counter n]"
        catch {{ check -loose 1 }} error; puts [$error message]
        catch {{ run }}; puts [counter n]"#
    );
    let lines = [
        "fail small 4 3 counter gets `go` from top level\n",
        "incomplete fail fail\n",
        "pass 0\n",
        "loose",
        "\n3\n",
    ];
    assert_says(&run("-", &script).output, &lines);
    assert_ran(&run("-", &doing("check")), 1, &["error[isolation]"]);
}

#[test]
fn the_repl_steps_forward_and_back() {
    let session = "machines\npending\nstep 2\nrm2 state != working\npending\nback\nrm2 state\nstep\nhistory\n";
    let table = [
        "rm1",
        "Participant",
        "working",
        "tm",
        "Coordinator",
        "collecting",
    ];
    let first = [
        "1  rm1 gets `prepare`",
        "2  rm2 gets `prepare`",
        "1. rm2 gets `prepare` from tm",
        "=> t",
        "3  tm gets",
    ];
    let then = [
        "Back at the start",
        "=> working",
        "1. rm2 gets `prepare`",
        "start",
        "1. rm2 gets `prepare`",
    ];
    assert_ran(
        &run(&format!("-i {COMMIT}"), session),
        0,
        &[&table[..], &first, &then].concat(),
    );
    let refusals = [
        "no step to undo",
        "are 1 to 1",
        "counted from 1",
        "nothing is left",
    ];
    assert_ran(
        &run("", &(doing("") + "back\nstep 2\nstep 0\nstep\nstep\n")),
        1,
        &refusals,
    );
}

#[test]
fn the_repl_can_undo_a_run_with_its_timers_and_new_machines() {
    let session = format!(
        "{HELPER}{}Doer on timeout {{ send helper hello }}
        run\nhelper got\nhistory\nback 2\nhelper got\npending\nback\nHelper instances size\nrun\nhelper got\n",
        doing("Helper helper; wait 5")
    );
    let parts = [
        "=> 1",
        "2. doer times out",
        "after step 1",
        "=> 0",
        "1  doer times out",
        "=> 0",
        "=> 1",
    ];
    assert_ran(&run("--virtual", &session), 0, &parts);
}

#[test]
fn a_counterexample_is_loaded_and_a_mended_handler_is_checked_from_the_start() {
    let session = format!(
        "{COUNTER}check\ncounter n\nback 2\ncounter n\npending\nstep\nstep
        Counter state idle {{ on go {{ set n [$n + 1 min 2] }} }}\ncheck\ncounter n\n"
    );
    let found = [
        "fail: always \"small\"",
        "=> 3",
        "=> 1",
        "(next)",
        "n: 2 -> 3",
        "always \"small\" does not hold",
    ];
    assert_ran(
        &run("", &session),
        0,
        &[&found[..], &["pass: 4 states", "=> 0"]].concat(),
    );
    let all_alive = "[tm alive] and {$members all alive}";
    let faulty = run(
        &format!("-i {COMMIT}"),
        &format!("simulate -crash 1 -seed 1\n{all_alive}\nback 99\n{all_alive}\ncheck\n"),
    );
    assert_ran(
        &faulty,
        0,
        &[" crashes", "=> nil", "=> t", "pass: 559 states"],
    );
}

#[test]
fn a_handler_that_ran_before_the_check_is_not_called_unreached() {
    let ran = run(&format!("-i {COMMIT}"), "pending\ncheck\n");
    assert_ran(&ran, 0, &["pass: 559 states"]);
    assert!(!ran.output.contains("Coordinator on enter"), "{ran:?}");
}
