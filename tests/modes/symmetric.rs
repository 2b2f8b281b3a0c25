//! Random models that claim to be symmetric. Most of them are, and the others must never pass
//! where the full search fails.

use rand_pcg::Pcg64Mcg;
use rand_pcg::rand_core::{Rng, SeedableRng};
use serde_json::Value as Json;

use crate::common;
use crate::compare::essence;
use crate::generated::seeds;

const MODELS: u64 = 120;
const MOST_STATES: usize = 4000;

const STATEMENTS: &[&str] = &[
    "set friend $sender",
    "set friend $who",
    "set friend [choose $names]",
    "set text \"$sender\"",
    "$known add $who",
    "$known add \"$self\"",
    "$known remove $sender",
    "$table set $sender $who",
    "$table set [list $who $self] [$known size]",
    "set box [Box new -v $who]",
    "set pair [list $who $sender]",
    "set n [[$n + 1] % 2]",
    "if {$who == $self} { stop }",
    "if {$friend == $sender} { set n 1 }",
    "$who then { watch $who }",
    "$child else { set child [Child new -owner $self]; send $child hello $who }",
    "announce saw $who",
    "timer tick 2",
    "send -after 1 $who tock",
    "goto busy",
    "goto calm",
];

/// Each tells the members apart.
const UNFAIR: &[&str] = &[
    "if {$self == a} { set n 1 }",
    "if {\"$sender\" < \"$self\"} { set friend $sender }",
    "$known empty else { set friend [$known toArray top] }",
    "set friend [$names top]",
];

const RECEIVERS: &[&str] = &[
    "$sender",
    "$who",
    "$friend",
    "hub",
    "[choose $names]",
    "[$names filter {|it| $it != $self}]",
];

const CLAIMS: &[&str] = &[
    "$nodes some {|it| $it n == 1}",
    "$nodes all {|it| $it friend != nil}",
    "$nodes count {|it| $it state == busy} == 2",
    "$nodes some {|it| $it friend == $it}",
    "$nodes some {|it| $nodes some {|other| $it != $other and {$it friend == $other} and {$other friend == $it}}}",
    "$nodes some {|it| $it known size > 1}",
    "$nodes some {|it| $it known member $it}",
    "$nodes count {|it| $it alive} < 2",
    "hub known size == 2",
    "tally seen size == 2",
    "Child instances size == 2",
];
const UNFAIR_CLAIMS: &[&str] = &["a n == 1", "b friend == a", "$nodes end state == busy"];

const OPTIONS: &[&str] = &[
    "",
    "",
    "",
    "--network unordered",
    "--crash 1 --cut",
    "--reboot 1",
    "--lose 1",
    "--duplicate 1",
    "--partition 1",
    "--channel 1",
    "--delay 2",
    "--delay 1..2 --crash 1",
];

struct Writer {
    random: Pcg64Mcg,
    may_be_unfair: bool,
}

impl Writer {
    fn below(&mut self, count: usize) -> usize {
        (self.random.next_u64() % count as u64) as usize
    }

    fn pick(&mut self, items: &[&'static str]) -> &'static str {
        items[self.below(items.len())]
    }

    fn pick_either(&mut self, fair: &[&'static str], unfair: &[&'static str]) -> &'static str {
        let is_unfair = self.may_be_unfair && self.below(6) == 0;
        self.pick(if is_unfair { unfair } else { fair })
    }

    fn handler(&mut self, round: usize) -> String {
        let mut statements = Vec::new();
        if round < 2 && self.below(4) > 0 {
            let to = self.pick(RECEIVERS);
            let who = self.pick(&["$self", "$who", "$friend"]);
            statements.push(format!("send {to} round{} {who}", round + 1));
        }
        for _ in 0..1 + self.below(3) {
            statements.push(self.pick_either(STATEMENTS, UNFAIR).to_owned());
        }
        format!("on round{round} {{who}} {{ {} }}", statements.join("; "))
    }

    fn model(&mut self) -> String {
        let names = self.pick(&["a b", "a b c", "a b c", "a b c d"]);
        let handlers: Vec<String> = (0..3).map(|round| self.handler(round)).collect();
        let start = self.pick(&[
            "$nodes each {|it| send $it round0 $it}",
            "$nodes each {|it| send $it round1 $it}",
            "send a round0 b; send b round0 a",
            "send $nodes round1 a",
        ]);
        let mut script = format!(
            "set names {{{names}}}
Class Box {{ field v nil }}
Monitor Tally {{ field seen [Set new]; on saw {{who}} {{ $seen add $who }} }}
Machine Child {{ field owner nil; field met nil; on hello {{who}} {{ set met $who }} }}
Machine Hub {{
    field known [Set new]
    on round1 {{who}} {{ $known add $who; send $sender round2 $who }}
    on round2 {{who}} {{ $known add $sender }}
}}
Machine Node {{
    field n 0; field friend nil; field text nil; field box nil; field pair nil; field child nil
    field known [Set new]; field table [Dict new]
    state calm {{}}
    state busy {{ {} round2 }}
    on tick {{ set n 0 }}
    on tock {{ set friend $sender }}
    on down {{who why}} {{ $known remove $who }}
    {}
}}
Tally tally; Hub hub
set nodes [$names map {{|name| Node $name}}]
symmetric $nodes
{start}
",
            self.pick(&["defer", "ignore"]),
            handlers.join("\n    ")
        );
        for number in 0..self.below(4) {
            script += &format!("sometimes seen{number} {{ {} }}\n", self.pick(CLAIMS));
        }
        let kind = self.pick(&["always", "always", "finally", "eventually", "bound"]);
        script
            + &format!(
                "{kind} never {{ [{}] not }}\n",
                self.pick_either(CLAIMS, UNFAIR_CLAIMS)
            )
    }
}

fn check(options: &str, script: &str) -> Json {
    let line = format!("check - --json --max-states {MOST_STATES} {options}");
    let ran = common::piped(&line.split_whitespace().collect::<Vec<_>>(), script);
    serde_json::from_str(&ran.output)
        .unwrap_or_else(|_| panic!("`{line}` gives {ran:?} for\n{script}"))
}

/// What no reduction may change.
fn meaning(report: &Json) -> Json {
    let essence = essence(report);
    ["verdict", "failure", "properties", "unreached"]
        .map(|key| essence[key].clone())
        .into_iter()
        .collect()
}

#[test]
fn a_reduced_search_comes_to_what_the_plain_one_does() {
    let (mut compared, mut reduced, mut caught) = (0, 0, 0);
    let mut faults = Vec::new();
    for seed in seeds(MODELS) {
        let mut writer = Writer {
            random: Pcg64Mcg::seed_from_u64(seed),
            may_be_unfair: seed % 3 == 0,
        };
        let script = writer.model();
        let options = writer.pick(OPTIONS);
        let quick = check(options, &script);
        if quick["failure"]["kind"] == "asymmetric" && writer.may_be_unfair {
            caught += 1;
            continue;
        }
        let plain = check(&format!("{options} --plain"), &script);
        if plain["verdict"] == "incomplete" {
            continue;
        }
        compared += 1;
        reduced += usize::from(quick["states"].as_u64() < plain["states"].as_u64());
        if meaning(&quick) != meaning(&plain)
            || quick != check(&format!("{options} --threads 2"), &script)
        {
            faults.push(format!(
                "seed {seed} {options}\n{script}{}\n{}",
                meaning(&quick),
                meaning(&plain)
            ));
        }
    }
    println!("{compared} were compared, of which {reduced} were reduced; {caught} were asymmetric");
    common::assert_no_faults(compared, &faults);
    assert!(reduced * 2 > compared && caught > 0);
}
