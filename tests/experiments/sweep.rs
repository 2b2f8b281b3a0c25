//! `measure` and `heretcl sweep`.

use serde_json::{Value as Json, json};

use crate::common::{Ran, finish};
use crate::{assert_has, run_among};

const SCRIPT: &str = r#"
param n 1; param label plain; param fails nil
use Random
Machine Sleeper { on enter { wait [$n x 3600000] }; on timeout { measure slept [now]; puts awake } }
Sleeper sleeper
$n times { measure noise [Random uniform 0 1] }
assert {$fails not or {[random] < 0.5}} "unlucky"
"#;

const BELL: &str = r#"
param rings 1
Machine Bell { field rung 0; on ring { incr rung; measure at [now] } }
Bell bell
$rings times { send bell ring }
always "few" { bell rung <= 2 }
"#;

fn run(arguments: &str) -> (Ran, tempfile::TempDir) {
    let arguments: Vec<&str> = arguments.split(' ').collect();
    run_among(
        &[
            ("a b.ht", SCRIPT.as_bytes()),
            ("a.ht", SCRIPT.as_bytes()),
            ("bell.ht", BELL.as_bytes()),
        ],
        &arguments,
    )
}

fn rows(arguments: &str) -> Vec<Json> {
    let (ran, _) = run(&format!("sweep --json {arguments}"));
    let json: Json = serde_json::from_str(&ran.output).expect(&ran.errors);
    json["rows"].as_array().unwrap().clone()
}

#[test]
fn a_plain_run_ends_with_a_summary_of_all_its_threads() {
    for threads in [1, 3] {
        let script =
            "Machine M { on go {n} { measure size $n } }; 1 to 5 each {|n| send [M new] go $n}";
        let (ran, _) = run_among(
            &[("m.ht", script.as_bytes())],
            &["m.ht", "--threads", &threads.to_string()],
        );
        let last: Vec<&str> = ran
            .output
            .lines()
            .last()
            .unwrap()
            .split_whitespace()
            .collect();
        assert_eq!(last, ["size", "5", "3", "1.581", "1", "3", "4.8", "5"]);
    }
}

#[test]
fn each_combination_has_a_row_and_each_run_counts_once() {
    let rows = rows("a.ht -D n=1..2 -D label={x,y},0..0.2:0.1 --seeds 3 --seed 5");
    let params: Vec<&Json> = rows.iter().map(|row| &row["params"]).collect();
    assert_eq!(params.len(), 8);
    assert_eq!(params[0], &json!({"n": 1, "label": "{x,y}"}));
    assert_eq!(params[7], &json!({"n": 2, "label": 0.2}));
    assert_eq!(
        rows[7]["measures"]["slept"],
        json!({"mean": 7200000.0, "margin": 0.0, "runs": 3})
    );
    let alone = |seed| {
        let (ran, _) = run_among(
            &[],
            &[
                "--seed",
                seed,
                "-e",
                "use Random; 1 to 2 map {Random uniform 0 1} mean",
            ],
        );
        ran.output.trim().parse::<f64>().unwrap()
    };
    let means = ["5", "6", "7"].map(alone);
    let mean = means.iter().sum::<f64>() / 3.0;
    let deviation = (means.iter().map(|it| (it - mean).powi(2)).sum::<f64>() / 2.0).sqrt();
    let noise = &rows[7]["measures"]["noise"];
    assert!((noise["mean"].as_f64().unwrap() - mean).abs() < 1e-12);
    assert!(
        (noise["margin"].as_f64().unwrap() - 4.302652729749 * deviation / 3f64.sqrt()).abs() < 1e-9
    );
}

#[test]
fn threads_change_nothing() {
    let sweep = "a.ht -D n=1..4 -D fails=t,nil --lose 0,1 --seeds 9";
    assert_eq!(rows(sweep), rows(&format!("{sweep} --threads 4")));
}

#[test]
fn a_run_that_fails_is_listed_with_a_command_that_repeats_it() {
    let (ran, folder) = run_among(
        &[("a b.ht", SCRIPT.as_bytes())],
        &[
            "sweep",
            "a b.ht",
            "-D",
            "fails=t",
            "-D",
            "label=it's",
            "--seeds",
            "8",
        ],
    );
    assert_eq!(ran.status, 1);
    let commands: Vec<&str> = ran
        .output
        .lines()
        .filter_map(|it| it.strip_prefix("  heretcl "))
        .collect();
    assert!((1..8).contains(&commands.len()), "{}", ran.output);
    for command in commands {
        let mut shell = std::process::Command::new("sh");
        shell.args([
            "-c",
            &format!("\"$0\" {command}"),
            env!("CARGO_BIN_EXE_heretcl"),
        ]);
        assert_has(
            &finish(shell.current_dir(folder.path()), b"").errors,
            &["unlucky"],
        );
    }
}

#[test]
fn the_table_the_csv_and_the_page_agree() {
    let (table, folder) = run("sweep a.ht -D n=2 -D label==1,<b> --html a.html");
    assert_has(&table.output, &["2  <b>       1       0", "7200000"]);
    assert_has(
        &run("sweep a.ht -D label==1 --csv").0.output,
        &[
            "label,runs,failed,noise,noise_margin,slept,slept_margin\n'=1,1,0,",
            ",3600000.0,\n",
        ],
    );
    let page = std::fs::read_to_string(folder.path().join("a.html")).unwrap();
    assert_has(&page, &["&lt;b&gt;", "7200000", "<svg"]);
    assert!(!page.contains("<b>"));
}

#[test]
fn a_check_gives_verdicts() {
    let rows = rows("--check bell.ht -D rings=1,2 --duplicate 0..1");
    let verdicts: Vec<_> = rows
        .iter()
        .map(|row| row["verdict"].as_str().unwrap())
        .collect();
    assert_eq!(verdicts, ["pass", "pass", "pass", "fail"]);
    assert_eq!(
        (&rows[2]["states"], &rows[3]["params"]),
        (&json!(3), &json!({"rings": 2, "duplicate": 1}))
    );
    assert_eq!(
        run("sweep --check bell.ht -D rings=2 --max-states 2")
            .0
            .status,
        3
    );
    assert_eq!(run("sweep --check bell.ht -D rings=2,3").0.status, 1);
}

#[test]
fn slips_on_the_command_line_are_wrong_usage() {
    for (options, part) in [
        ("-D lable=1,2", "did you mean `label`"),
        ("-D n=0..1.5", "needs a step"),
        ("-D n=1..99999999999", "million"),
        ("--lose 1,some", "some"),
    ] {
        let (ran, _) = run(&format!("sweep a.ht {options}"));
        assert_eq!(ran.status, 2, "{options}");
        assert_has(&ran.errors, &[part]);
    }
}
