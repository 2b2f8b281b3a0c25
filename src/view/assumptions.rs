//! What a verdict rests on, in words.

use super::text::{count, escape_controls, window};
use crate::explore::{Action, Method, Network, Report, Timers, milliseconds};
use crate::machine::Timing;
use crate::machine::network::Rules;
use crate::machine::property::Claim;

/// A line for each.
pub fn in_full(report: &Report) -> Vec<String> {
    // What has happened rests on nothing.
    if report.method.is_of_a_real_run() {
        return Vec::new();
    }
    let rules = report.options.rules;
    let network = match rules.network {
        Network::Fifo => "network fifo: order holds between one sender and one receiver",
        Network::Unordered => "network unordered: messages arrive in any order",
    };
    let mut lines = vec![network.to_owned(), time(rules), faults(rules)];
    if !rules.cut && (rules.most(Action::Crash) > 0 || rules.most(Action::Reboot) > 0) {
        let cuts = "cuts: none; all that a machine has sent is assumed to arrive, even if it then \
                    crashes or reboots. `--cut` lets some be lost";
        lines.push(cuts.to_owned());
    }
    lines.push(fairness(report).to_owned());
    lines.extend(bounds(report));
    lines
}

/// All on one line, as the options have them.
pub fn in_brief(report: &Report) -> String {
    let rules = report.options.rules;
    let time = match rules.timing {
        None => format!("timers {}", rules.timers.word()),
        Some(Timing { delay, drift }) => {
            let delay = format!(
                "delay {}..{}",
                milliseconds(delay.least),
                milliseconds(delay.most)
            );
            if drift == 0 {
                delay
            } else {
                format!("{delay}, drift {}", percent(drift))
            }
        }
    };
    let mut text = format!(
        "network {}, {time}, {}",
        rules.network.word(),
        faults(rules)
    );
    if report.is_bounded() {
        text += &format!("; the bounds left out {}", count(report.left_out, "step"));
    }
    text
}

fn percent(millionths: u32) -> String {
    format!("{}%", f64::from(millionths) / 10_000.0)
}

fn time(rules: Rules) -> String {
    let Some(Timing { delay, drift }) = rules.timing else {
        let timers = match rules.timers {
            Timers::Any => "timers any: a timer may fire at any step",
            Timers::Idle => "timers idle: a timer fires only when no message is in flight",
            Timers::Rounds => {
                "timers rounds: when no message is in flight, any set of timers may fire"
            }
        };
        return timers.to_owned();
    };
    let timers = match drift {
        0 => "timers are exact".to_owned(),
        _ => format!("a timer may be {} early or late", percent(drift)),
    };
    format!(
        "time: a message takes {}, a step takes none, and {timers}",
        window(delay)
    )
}

fn faults(rules: Rules) -> String {
    let mut allowed = Vec::new();
    for (fault, most) in Action::FAULTS.iter().zip(rules.faults) {
        if most > 0 {
            let cuts = if rules.cut && fault.may_cut() {
                " with cuts"
            } else {
                ""
            };
            allowed.push(format!("{} up to {most}{cuts}", fault.word()));
        }
    }
    if allowed.is_empty() {
        return "faults: none".to_owned();
    }
    format!("faults: {}", allowed.join(", "))
}

fn fairness(report: &Report) -> &'static str {
    let is_needed = report
        .properties
        .iter()
        .any(|it| it.claim == Claim::Eventually);
    match report.method {
        _ if !is_needed => "fairness: none needed",
        Method::Check | Method::Simulate { .. } => {
            "fairness: no delivery or timer stays possible for ever without being taken"
        }
        _ => "fairness: none; `eventually` was judged only where a run came to rest",
    }
}

fn bounds(report: &Report) -> Vec<String> {
    let named = report
        .bounds
        .iter()
        .map(|name| format!("bound \"{}\"", escape_controls(name)));
    let channel = report.options.channel.map(|most| {
        format!(
            "channel {most}: at most {} from one sender to one receiver",
            count(most, "message")
        )
    });
    let mut lines: Vec<String> = named.chain(channel).collect();
    if !lines.is_empty() {
        lines.push(match report.left_out {
            0 => "the bounds left out no step".to_owned(),
            steps => format!(
                "the bounds left out {}, and nothing is known beyond those",
                count(steps, "step")
            ),
        });
    }
    lines
}
