//! State diagrams, sequence diagrams, the page and shell completions, as far as they can be judged
//! from their text. What takes Graphviz, Mermaid or a browser is in `tests/browser`.

mod common;

use common::{Ran, finish, fits, heretcl, piped};

fn model(name: &str) -> String {
    format!("tests/browser/models/{name}.ht")
}

fn graph(script: &str, format: &str) -> Ran {
    piped(&["graph", "-", "--format", format], script)
}

fn arrows(mermaid: &str) -> Vec<&str> {
    mermaid
        .lines()
        .map(str::trim)
        .filter(|line| line.contains("-->"))
        .collect()
}

fn assert_shows(pattern: &str, ran: &Ran) {
    assert!(
        fits(&format!("...\n{pattern}\n..."), &ran.output),
        "{}{}",
        ran.output,
        ran.errors
    );
}

#[test]
fn a_graph_has_inherited_and_shared_arrows_and_those_of_called_code() {
    let ran = heretcl(&["graph", &model("shapes"), "--machine", "SecureLink"]);
    let expected = [
        "[*] --> down",
        "down --> dialling : dial",
        "dialling --> dialling : timeout (250 ms)",
        "dialling --> failed : timeout (250 ms)",
        "dialling --> greeting : answer",
        "dialling --> down : hangUp",
        "up --> greeting : idle",
        "up --> down : idle, hangUp",
        "failed --> [*] : enter",
        "failed --> down : hangUp",
        "greeting --> up : key (perhaps)",
        "greeting --> failed : key (perhaps)",
        "greeting --> down : hangUp",
    ];
    assert_eq!(arrows(&ran.output.replace("SecureLink_", "")), expected);
    assert!(ran.output.starts_with("stateDiagram-v2\n") && ran.output.contains("defer data"));
}

#[test]
fn a_goto_that_is_worked_out_leads_to_the_states_that_are_mentioned() {
    let script = "Machine M {
        state a { on go { $self move b }; on jump {to} { goto $to }; on slip { goto bb } }
        state b { on enter { timer tick 5 }; on tick { $self again } }
        method move {to} { goto $to }
        method again {} { $self again; goto a }
    }";
    let expected = [
        "[*] --> M_a",
        "M_a --> M_b : go (perhaps)",
        "M_a --> M__ : jump (perhaps)",
        "M_a --> M_bb : slip",
        "M_b --> M_a : tick (5 ms)",
    ];
    let ran = graph(script, "mermaid");
    assert_eq!(arrows(&ran.output), expected);
    assert!(ran.output.contains("M_bb : is not defined"));
}

#[test]
fn a_guests_machines_have_the_arrows_that_it_declares() {
    let ran = heretcl(&["graph", "examples/payment.hl"]);
    assert!(
        arrows(&ran.output).contains(&"Mbank_open --> Mbank_clearing : charge"),
        "{ran:?}"
    );
    assert!(!ran.output.contains("no states"), "{ran:?}");
}

#[test]
fn there_is_no_graph_without_a_machine() {
    let empty = graph("puts hello", "svg");
    let misnamed = heretcl(&["graph", &model("shapes"), "--machine", "Lnik"]);
    assert!(
        empty.status == 1 && empty.output.is_empty() && empty.errors.contains("defines no Machine")
    );
    assert!(misnamed.status == 1 && misnamed.errors.contains("did you mean `Link`?"));
}

/// States that go both ways have paths beyond counting.
#[test]
fn a_long_ladder_of_states_is_laid_out_in_good_time() {
    for size in [60, 400] {
        let state = |n: usize| {
            format!(
                "state s{n} {{ on up {{goto s{}}}; on down {{goto s{}}} }}\n",
                (n + 1) % size,
                n.max(1) - 1
            )
        };
        let states: String = (0..size).map(state).collect();
        let svg = graph(&format!("Machine Ladder {{\n{states}}}"), "svg").output;
        assert_eq!(svg.matches("data-state=").count(), size);
        assert_eq!(svg.matches("data-from=").count(), 2 * size);
    }
}

#[test]
fn a_failing_check_draws_its_faults_and_timers() {
    let diagram = "        client                    server
       [asking]                      |
  1.       +---- lost: request 1 ---X|
  2.       * timeout                 |
  3.       +------- request 2 ------>|
  4.       |                         X crash
  5.       |<- down server crashed --+
      [stranded]";
    assert_shows(
        diagram,
        &heretcl(&[
            "check",
            &model("faults"),
            "--timers",
            "idle",
            "--lose",
            "1",
            "--crash",
            "1",
        ]),
    );
}

#[test]
fn a_loop_is_marked() {
    let diagram = "=== the loop starts here ...\n  2. ...afterYou ->|\n  3. ...<- afterYou ...\n\
        === and again from step 2 ...";
    assert_shows(diagram, &heretcl(&["check", &model("loop")]));
}

#[test]
fn history_draws_machines_that_come_and_go() {
    let input = "Machine Child { on hello { stop } }
        Machine Parent { state busy { on spawn { send [Child new] hello; send $self later }; \
            defer later } }
        Parent mother
        send mother spawn
        run
        history\n";
    let diagram = "  1. ...spawn ...\n...(made)\n  2. ...hello ...\n\
        ...(stopped)\n  3. ...later (deferred) (to itself)";
    assert_shows(diagram, &piped(&[], input));
}

#[test]
fn a_diagram_of_many_machines_keeps_to_its_width() {
    let output = heretcl(&["check", &model("ring"), "-D", "size=60"]).output;
    let diagram = output.split("\n\n").nth(2).unwrap();
    assert!(
        diagram.lines().all(|line| line.len() <= 120) && diagram.contains("no lane for"),
        "{diagram}"
    );
}

#[test]
fn check_simulate_and_replay_write_a_page() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name| folder.path().join(name).to_str().unwrap().to_owned();
    let page = path("page.html");
    let trace = path("trace.json");
    let names = model("names");
    for verb in [
        &["check", &names, "--save", &trace][..],
        &["simulate", &names, "--json"],
        &["replay", &names, &trace],
    ] {
        assert_eq!(heretcl(&[verb, &["--html", &page]].concat()).status, 1);
        let text = std::fs::read_to_string(&page).unwrap();
        assert!(
            text.contains("data-step=\"1\"") && !text.contains("<img") && !text.contains("<!--")
        );
        assert_eq!(text.matches("</script>").count(), 2);
        std::fs::remove_file(&page).unwrap();
    }
    piped(
        &["-i", &model("shapes")],
        &format!("check -html \"{page}\""),
    );
    assert!(
        std::fs::read_to_string(&page)
            .unwrap()
            .contains("<title>pass")
    );
}

#[test]
fn a_page_that_cannot_be_written_is_an_error() {
    let folder = tempfile::tempdir().unwrap();
    let script = folder.path().join("script.ht").to_str().unwrap().to_owned();
    std::fs::write(&script, "Machine M {}").unwrap();
    for (page, reason) in [
        (script.clone(), "would replace the script"),
        (format!("{script}/page"), "cannot write"),
    ] {
        let ran = heretcl(&["check", &script, "--html", &page]);
        assert!(ran.status == 1 && ran.errors.contains(reason), "{ran:?}");
    }
    assert_eq!(std::fs::read_to_string(&script).unwrap(), "Machine M {}");
}

#[test]
fn every_shell_gets_completions() {
    for shell in ["bash", "zsh", "fish", "elvish", "powershell"] {
        let ran = heretcl(&["completions", shell]);
        assert!(
            ran.status == 0
                && ["simulate", "max-states", "html"]
                    .iter()
                    .all(|word| ran.output.contains(word))
        );
    }
    assert_eq!(heretcl(&["completions", "tcl"]).status, 2);
}

#[test]
fn bash_completes_with_its_script() {
    let ask = "\nCOMP_WORDS=(heretcl graph --format m); COMP_CWORD=3; \
        _heretcl heretcl m --format; echo ${COMPREPLY[@]}\n";
    let script = heretcl(&["completions", "bash"]).output + ask;
    assert_eq!(
        finish(&mut std::process::Command::new("bash"), script.as_bytes()).output,
        "mermaid\n"
    );
}

#[test]
fn no_name_makes_mermaids_direction_statement() {
    let script = "
        Machine TBuffer { state a { on set-direction { goto b } }; state b { on y { goto a } } }
        Machine LRU { state a { on Direction { goto b } }; state b { on y { goto a } } }
        Machine RL { state a { on go { goto reDirection } }; state reDirection { on y { goto a } } }
        Machine BT { state a { on {DIRECTION lr} { goto b } }; state b {} }";
    let ran = graph(script, "mermaid");
    let statement = regex::Regex::new(r"(?i)direction\s+(TB|BT|LR|RL)").unwrap();
    assert!(!statement.is_match(&ran.output), "{}", ran.output);
    assert_shows("        TBuffer_a --> TBuffer_b : set-directio#110;", &ran);
    assert_shows("        RL_a --> RL_reDirection_ : go", &ran);
}
