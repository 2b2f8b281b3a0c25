//! Summarising a table of a million rows beside Python, and a sweep on two threads.

use crate::measure::race;
use crate::peers::{Peer, SCRATCH, workload};
use crate::{compare, heretcl};

pub fn experiments() -> Result<(), String> {
    let table = format!("{SCRATCH}/requests.csv");
    let file = |name: &str| workload(&format!("experiments/{name}"));
    let ours = |name| heretcl("heretcl", &[&file(name), &table]);
    race(&[&ours("make.ht")], 1)?;
    let python = Peer::python().map(|it| it.with(&[&file("summary.py"), &table]));
    compare("Csv read", 5, &[Some(ours("summary.ht")), python])?;
    compare("Csv open", 5, &[Some(ours("count.ht"))])?;
    let gossip = workload("../examples/gossip.ht");
    let sweep = |label, threads| {
        let grid = [
            "-D",
            "latency=10,50,100,200,400",
            "-D",
            "loss=0,0.25,0.5",
            "--seeds",
            "40",
        ];
        Some(heretcl(
            label,
            &[&["sweep", &gossip, "--threads", threads], &grid[..]].concat(),
        ))
    };
    compare(
        "sweep",
        5,
        &[sweep("heretcl", "1"), sweep("two threads", "2")],
    )
    .map(drop)
}
