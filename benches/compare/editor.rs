//! How soon the language server answers about a file of 2,000 lines, in start-ups of the command.

use std::io::{BufReader, Write};
use std::process::{Command, Stdio};
use std::time::Instant;

use lsp_server::{Message, Notification, Request};
use serde_json::json;

use crate::measure::race;

const LINES: usize = 2000;
const ROUNDS: i32 = 20;

/// Copies of a protocol, each with names of its own.
fn long_script() -> String {
    let raft = include_str!("../../examples/protocols/raft.ht");
    let copies = (0..).map(|number| raft.replace("Node", &format!("Node{number}")));
    let copies: String = copies.take(LINES.div_ceil(raft.lines().count())).collect();
    copies + "$nodes top s"
}

pub fn editor() -> Result<(), String> {
    let start = race(&[&crate::heretcl("heretcl", &["-e", "1"])], 200)?[0].seconds;
    measure(start).map_err(|problem| problem.to_string())
}

fn measure(start: f64) -> std::io::Result<()> {
    let mut command = Command::new(env!("CARGO_BIN_EXE_heretcl"));
    let mut server = command
        .arg("lsp")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()?;
    let mut input = server
        .stdin
        .take()
        .expect("internal error: the input is not piped");
    let mut output = BufReader::new(
        server
            .stdout
            .take()
            .expect("internal error: the output is not piped"),
    );
    let mut seconds_for = |message: Message| {
        let began = Instant::now();
        let mut bytes = Vec::new();
        message.write(&mut bytes)?;
        input.write_all(&bytes)?;
        Message::read(&mut output)?.ok_or(std::io::ErrorKind::UnexpectedEof)?;
        std::io::Result::Ok(began.elapsed().as_secs_f64())
    };
    let text = long_script();
    let document =
        json!({ "uri": "untitled:long", "languageId": "heretcl", "version": 0, "text": text });
    let position = json!({ "line": text.lines().count() - 1, "character": 12 });
    let requests = ["completion", "hover", "definition", "documentSymbol"];
    let mut best = [f64::INFINITY; 5];
    for round in 0..ROUNDS {
        let opening = Notification::new(
            "textDocument/didOpen".into(),
            json!({ "textDocument": document }),
        );
        best[0] = best[0].min(seconds_for(opening.into())?);
        for (request, best) in requests.iter().zip(&mut best[1..]) {
            let parameters =
                json!({ "textDocument": { "uri": "untitled:long" }, "position": position });
            let request = Request::new(round.into(), format!("textDocument/{request}"), parameters);
            *best = best.min(seconds_for(request.into())?);
        }
    }
    for (what, seconds) in ["diagnostics"].iter().chain(&requests).zip(best) {
        println!(
            "  {what:<18} {seconds:>7.4} s   {:.1} start-ups",
            seconds / start
        );
    }
    drop(input);
    server.wait().map(drop)
}
