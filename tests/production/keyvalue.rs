//! One script of Raft, from a check to three processes.

use crate::processes::Folder;

#[test]
fn it_is_checked_and_its_broken_form_is_caught() {
    let folder = Folder::new();
    assert_eq!(folder.json("check keyvalue.ht")["verdict"], "pass");
    assert_eq!(
        folder.json("check keyvalue.ht --reboot 1 --cut --timers idle")["verdict"],
        "pass"
    );
    assert_eq!(
        folder.json("check keyvalue.ht -D bug=1")["failure"]["kind"],
        "linearizable"
    );
}

#[test]
fn it_is_simulated_with_five_nodes() {
    let folder = Folder::new();
    let line = "simulate keyvalue.ht -D nodes=5 -D clients=2 -D calls=4 -D terms=9 --delay 1..20 --reboot 2 --cut --partition 1 --runs 100 --seed 1";
    let report = folder.json(line);
    assert_eq!(report["verdict"], "pass");
    assert!(report["properties"][2]["seen"].as_u64() > Some(0));
    assert_eq!(
        folder.json(&format!("{line} -D bug=1"))["failure"]["kind"],
        "linearizable"
    );
}

/// Answers the verdicts of `audit` and `replay`.
#[cfg(feature = "nats")]
fn run_with_a_leader_that_is_killed(bug: u32) -> [serde_json::Value; 2] {
    use crate::processes::{Server, eventually};

    let server = Server::new();
    let folder = &server.folder;
    let start = |n: usize| {
        let options = format!("-D clients=3 -D calls=120 -D keys=2 -D pause=30 -D bug={bug}");
        server.host(
            &format!("n{n},c{n}"),
            &format!("keyvalue.ht {options} --store store{n} --record log{n}"),
        )
    };
    let returns = |n: usize| {
        folder
            .read(&format!("log{n}"))
            .matches(r#""message":"return""#)
            .count()
    };
    let mut processes: Vec<_> = (1..=3).map(start).collect();
    eventually(
        || "the first answers".into(),
        || (1..=3).all(|n| returns(n) > 5),
    );
    let term = |output: String| {
        output
            .lines()
            .last()
            .and_then(|it| it.rsplit(' ').next()?.parse::<u32>().ok())
    };
    let leader = (0..3)
        .max_by_key(|&place| term(processes[place].output()))
        .unwrap();
    let old_term = term(processes[leader].output());
    processes[leader].kill();
    let answered = returns(leader + 1);
    eventually(
        || "a new leader".into(),
        || processes.iter().any(|it| term(it.output()) > old_term),
    );
    processes[leader] = start(leader + 1);
    for process in processes {
        process.succeed();
    }
    assert!(returns(leader + 1) > answered + 20);
    ["audit", "replay"].map(|verb| folder.json(&format!("{verb} keyvalue.ht log1 log2 log3")))
}

#[cfg(feature = "nats")]
#[test]
#[ignore = "needs nats-server"]
fn three_processes_survive_their_leader_with_a_linearizable_history() {
    for report in run_with_a_leader_that_is_killed(0) {
        assert_eq!(report["verdict"], "pass", "{report}");
    }
}

#[cfg(feature = "nats")]
#[test]
#[ignore = "needs nats-server"]
fn the_history_of_the_broken_form_is_not_linearizable() {
    let [audited, replayed] = run_with_a_leader_that_is_killed(1);
    assert_eq!(audited["failure"]["kind"], "linearizable", "{audited}");
    assert_eq!(replayed["failure"]["kind"], "linearizable", "{replayed}");
}
