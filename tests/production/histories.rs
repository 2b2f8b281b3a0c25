//! Histories of a register, like those of a database under faults, and what porcupine-rs says of them.
#![allow(dead_code, reason = "the benchmarks use a part of it")]

use std::path::Path;
use std::process::Command;

use porcupine_rs::{Model, Operation};
use rand_pcg::Pcg64Mcg;
use rand_pcg::rand_core::{Rng, SeedableRng};
use serde_json::{Value as Json, json};

#[derive(Clone, Copy, Debug)]
enum Request {
    Read,
    Write(u64),
    Swap(u64, u64),
}

#[derive(Clone, Debug)]
struct Call {
    client: usize,
    request: Request,
    /// The numbers of its lines, and its answer.
    began: usize,
    returned: Option<(usize, Json)>,
}

pub struct History(Vec<Call>);

#[derive(Clone, Copy)]
pub struct Shape {
    pub calls: usize,
    pub clients: usize,
    pub unreturned: usize,
    /// One read in this many answers at random.
    pub between_lies: u64,
    /// A client whose call has not returned goes on under another name.
    pub renames: bool,
}

fn apply(value: Option<u64>, request: Request) -> (Option<u64>, Json) {
    match request {
        Request::Read => (value, value.into()),
        Request::Write(new) => (Some(new), "ok".into()),
        Request::Swap(old, new) if value == Some(old) => (Some(new), "ok".into()),
        Request::Swap(..) => (value, "fail".into()),
    }
}

impl History {
    pub fn generate(seed: u64, shape: Shape) -> History {
        let mut random = Pcg64Mcg::seed_from_u64(seed);
        let mut below = |count: u64| random.next_u64() % count;
        let mut calls: Vec<Call> = Vec::new();
        // For each client: its name, its open call, and the answer once that has taken effect.
        let mut clients: Vec<(usize, Option<usize>, Option<Json>)> =
            (0..shape.clients).map(|it| (it, None, None)).collect();
        let mut value = None;
        let mut line = 0;
        let mut unreturned = 0;
        while calls.len() < shape.calls || clients.iter().any(|it| it.1.is_some()) {
            let (name, open, answer) = &mut clients[below(shape.clients as u64) as usize];
            let Some(place) = *open else {
                if calls.len() < shape.calls {
                    line += 1;
                    let request = [
                        Request::Read,
                        Request::Write(below(5)),
                        Request::Swap(below(5), below(5)),
                    ][below(3) as usize];
                    *open = Some(calls.len());
                    calls.push(Call {
                        client: *name,
                        request,
                        began: line,
                        returned: None,
                    });
                }
                continue;
            };
            if unreturned < shape.unreturned
                && below(2 * shape.calls as u64) < shape.unreturned as u64
            {
                unreturned += 1;
                *name += if shape.renames { shape.clients } else { 0 };
                *open = None;
                *answer = None;
            } else if let Some(answer) = answer.take() {
                line += 1;
                calls[place].returned = Some((line, answer));
                *open = None;
            } else {
                let (next, mut said) = apply(value, calls[place].request);
                if matches!(calls[place].request, Request::Read) && below(shape.between_lies) == 0 {
                    said = below(5).into();
                }
                value = next;
                *answer = Some(said);
            }
        }
        History(calls)
    }

    /// The histories of etcd that Jepsen recorded, which come with porcupine-rs.
    pub fn of_etcd() -> Vec<History> {
        let mut cargo = Command::new(env!("CARGO"));
        cargo.args([
            "metadata",
            "--format-version",
            "1",
            "--filter-platform",
            "host-tuple",
        ]);
        let metadata: Json = serde_json::from_slice(&cargo.output().unwrap().stdout).unwrap();
        let mut packages = metadata["packages"].as_array().unwrap().iter();
        let manifest = &packages.find(|it| it["name"] == "porcupine-rs").unwrap()["manifest_path"];
        let folder = Path::new(manifest.as_str().unwrap()).with_file_name("test_data/jepsen");
        let mut paths: Vec<_> = folder
            .read_dir()
            .unwrap()
            .map(|it| it.unwrap().path())
            .collect();
        paths.sort();
        let read = |path| History::from_jepsen(&std::fs::read_to_string(path).unwrap());
        paths
            .into_iter()
            .map(read)
            .filter(|history| !history.0.is_empty())
            .collect()
    }

    /// A line ends in a client, `:invoke`, `:ok`, `:fail` or `:info`, an operation, and its values.
    fn from_jepsen(text: &str) -> History {
        let mut events = String::new();
        for line in text.lines().filter(|line| !line.contains(":timed-out")) {
            let words: Vec<&str> = line
                .split([' ', '\t', '[', ']'])
                .filter(|it| !it.is_empty())
                .collect();
            let &[_, _, _, client, kind, operation, ref values @ ..] = &words[..] else {
                continue;
            };
            let mut values: Vec<Json> = values
                .iter()
                .filter_map(|it| it.parse::<u64>().ok())
                .map(Json::from)
                .collect();
            let message = if kind == ":invoke" { "call" } else { "return" };
            match (kind, operation) {
                (":invoke", _) => values.insert(0, operation[1..].into()),
                (":ok", ":read") => values.resize(1, Json::Null),
                (":ok" | ":fail", _) => values = vec![kind[1..].into()],
                _ => continue,
            }
            events += &format!(
                "{}\n",
                json!({ "from": format!("c{client}"), "message": message, "words": values })
            );
        }
        History::from_log(&events)
    }

    pub fn from_log(text: &str) -> History {
        let mut calls: Vec<Call> = Vec::new();
        for (line, event) in (1..).zip(text.lines()) {
            let event: Json = serde_json::from_str(event).unwrap();
            let client = event["from"].as_str().unwrap()[1..].parse().unwrap();
            let words = &event["words"];
            if event["message"] == "return" {
                calls
                    .iter_mut()
                    .rfind(|it| it.client == client)
                    .unwrap()
                    .returned = Some((line, words[0].clone()));
                continue;
            }
            let request = match (words[1].as_u64(), words[2].as_u64()) {
                (Some(old), Some(new)) => Request::Swap(old, new),
                (Some(new), None) => Request::Write(new),
                _ => Request::Read,
            };
            calls.push(Call {
                client,
                request,
                began: line,
                returned: None,
            });
        }
        History(calls)
    }

    pub fn to_log(&self) -> String {
        let mut lines = Vec::new();
        for call in &self.0 {
            let event = |message, words| json!({ "from": format!("c{}", call.client), "message": message, "words": words });
            let words = match call.request {
                Request::Read => json!(["read"]),
                Request::Write(new) => json!(["write", new]),
                Request::Swap(old, new) => json!(["cas", old, new]),
            };
            lines.push((call.began, event("call", words)));
            lines.extend(
                call.returned
                    .iter()
                    .map(|(line, answer)| (*line, event("return", json!([answer])))),
            );
        }
        lines.sort_by_key(|(line, _)| *line);
        lines
            .iter()
            .map(|(_, event)| format!("{event}\n"))
            .collect()
    }

    /// Whether porcupine-rs finds an order for its first `lines` lines.
    pub fn is_linearizable(&self, lines: usize) -> bool {
        let operation = |call: &Call| {
            let returned = call.returned.clone().filter(|it| it.0 <= lines);
            Operation::<Register> {
                client_id: None,
                call_time: call.began as i64,
                return_time: returned.as_ref().map_or(i64::MAX / 2, |it| it.0 as i64),
                op: (call.request, returned.map(|it| Answer::of(&it.1))),
                metadata: None,
            }
        };
        let operations: Vec<_> = self
            .0
            .iter()
            .filter(|it| it.began <= lines)
            .map(operation)
            .collect();
        porcupine_rs::check_operations(&operations)
    }
}

#[derive(Clone, Copy, Debug)]
enum Answer {
    Value(Option<u64>),
    IsDone(bool),
}

impl Answer {
    fn of(json: &Json) -> Answer {
        json.as_str().map_or(Answer::Value(json.as_u64()), |word| {
            Answer::IsDone(word == "ok")
        })
    }
}

#[derive(Clone)]
struct Register;

impl Model for Register {
    type State = Option<u64>;
    type Op = (Request, Option<Answer>);
    type Metadata = ();

    fn init() -> Option<u64> {
        None
    }

    fn step(&value: &Option<u64>, &(request, answer): &Self::Op) -> (bool, Option<u64>) {
        let (is_done, next) = match request {
            Request::Write(new) => (true, Some(new)),
            Request::Swap(old, new) if value == Some(old) => (true, Some(new)),
            _ => (false, value),
        };
        let fits = match answer {
            None => true,
            Some(Answer::Value(read)) => read == value,
            Some(Answer::IsDone(said)) => said == is_done,
        };
        (fits, next)
    }
}
