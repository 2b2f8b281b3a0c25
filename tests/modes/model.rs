//! Writes random models that use instances, sharing, blocks, Sets, reused names, watches,
//! restarts, nested states, monitors, bounds and time.
//!
//! Every model is finite. A message sets off only messages of later rounds, only bosses make
//! machines, nothing replaces a boss, and a boss answers only its first two `down`s.

use rand_pcg::Pcg64Mcg;
use rand_pcg::rand_core::{Rng, SeedableRng};

const ROUNDS: usize = 3;
const BOSSES: &[&str] = &["boss", "chief"];
const WORKERS: &[&str] = &["left", "right"];

const PRELUDE: &str = "\
Class Box { field v 0; method bump {} { set v [[$v + 1] % 3] } }
proc counter {} { set k 0; return {incr k} }
Machine Base {
    field n 0; field seen 0; field note nil; field word {7}; field peer nil; field fault nil
    field box nil; field other nil; field queue {}; field spare {}
    field members nil; field table nil; field bump nil; field peek nil
    field -durable downs 0
}
Monitor Tally {
    field count 0; field last nil; field boxes [Set new]
    method hear {} { set count [[$count + 1] % 3] }
    state even { on round1 {one *rest} { $boxes add [$one v]; goto odd }; defer said }
    state odd { on round1 {*words} { goto even }; on said {value} { set last $value } }
    on round2 {*words} { if {$receiver == left} { $self hear } }
    on tock { $self hear }
}
";

/// Statements about one kind of thing, and expressions that show what those do. In the
/// expressions, `@` is a machine. Each comes with values that it is likely to have.
struct Theme {
    statements: &'static [&'static str],
    /// Statements that use the words of a message.
    receipts: &'static [&'static str],
    views: &'static [View],
}

type View = (&'static str, &'static [&'static str]);

const SMALL: &[&str] = &["0", "1", "2"];
const TRUTHS: &[&str] = &["t", "nil"];

const INSTANCES: Theme = Theme {
    statements: &[
        "$box bump",
        "$other bump",
        "set other $box",
        "set other [$box copy]",
        "set box [Box new]",
        "set other [Box new -v 1]",
        "lappend queue $box",
        "lappend queue [$box copy]",
        "set spare $queue",
        "set spare [$queue copy]",
        "$queue each bump",
        "set note [$box == $other]",
        "set note [[$box id] == [$other id]]",
    ],
    receipts: &[
        "set box $one",
        "set box $one; set other $two",
        "$one bump; set seen [$two v]",
        "set note [$one == $two]",
        "lappend queue $two",
    ],
    views: &[
        ("@ box v", SMALL),
        ("@ other v", SMALL),
        ("@ box == [@ other]", TRUTHS),
        ("@ queue member [@ box]", TRUTHS),
        ("@ queue == [@ spare]", TRUTHS),
        ("@ spare size", SMALL),
        ("@ note", TRUTHS),
    ],
};

const SETS: Theme = Theme {
    statements: &[
        "$members add $box",
        "$members add $other",
        "$members add [Box new -v [choose {0 1}]]",
        "$members remove $box",
        "$members each bump",
        "$box bump",
        "set box [Box new]",
        "set members [$members copy]",
        "$members empty else { set box [$members toArray top] }",
        "$members empty else { $members toArray end bump }",
        "$table set $box [$table size]",
        "$table set [list $other 1] $box",
        "$table set [choose {red blue}] $other",
        "set note [[[list $box $other] toSet] == [[list $other $box] toSet]]",
    ],
    receipts: &[
        "set members $group",
        "$group each bump",
        "set note [$group member $one]",
        "$members add $two",
    ],
    views: &[
        ("@ members size", SMALL),
        ("@ members member [@ box]", TRUTHS),
        ("@ members toArray map v", &["0 1", "1 0", "0 0", "1", "0"]),
        ("@ members toArray index [@ box]", &["0", "1", "nil"]),
        ("@ table get [@ box]", &["0", "1", "nil"]),
        ("@ table size", SMALL),
        ("@ box v", SMALL),
        ("@ note", TRUTHS),
    ],
};

const BLOCKS: Theme = Theme {
    statements: &[
        "$bump call",
        "set seen [$bump call]",
        "set seen [$peek call]",
        "set k 0; set bump {incr k}; set peek {$k}",
        "set k 1; set bump {|| incr k}; set peek {|| $k}",
        "set k 0; set inner {incr k [1 + 1]}; set bump {$inner call}; set peek {$k + 0}",
        "set bump [counter]",
        "set bump {incr n}",
        "set peek [$peek copy]",
    ],
    receipts: &["set note [$text s]", "set word $text"],
    views: &[("@ peek call", SMALL), ("@ seen", SMALL), ("@ n", SMALL)],
};

const TEXTS: Theme = Theme {
    statements: &[
        "set word {007}",
        "set word {7}",
        "set word [list 7]",
        "set word {1.10  true}",
        "set word {1.1 t}",
        "set word [$word copy]",
        "set seen [$word s size]",
        "catch { throw oops } fault",
        "catch { 1 / 0 } fault",
    ],
    receipts: &["set word $text", "set seen [$text s size]"],
    views: &[
        ("@ word s size", &["1", "3", "5", "10"]),
        ("@ seen", &["0", "1", "3"]),
        ("@ fault then { @ fault trace }", &["nil"]),
    ],
};

const LIVES: Theme = Theme {
    statements: &[
        "incr n",
        "stop",
        "goto busy",
        "goto calm",
        "timer tick 5",
        "wait 5",
        "timer tick off",
        "watch left",
        "watch right",
        "set peer left",
        "set peer $sender",
        "$peer then { watch $peer }",
        "$peer then { set note [$peer class name] }",
        "set note [Worker instances s]",
        "set seen [Helper instances size]",
    ],
    receipts: &["set peer $who", "$who then { watch $who }"],
    views: &[
        ("@ alive", TRUTHS),
        ("@ state", &["calm", "busy"]),
        ("@ class name", &["Worker", "Helper"]),
        ("@ peer", &["left", "nil", "boss/1"]),
        ("@ peer then { @ peer alive }", TRUTHS),
        ("@ downs", SMALL),
        ("@ n", SMALL),
        ("@ note", &["nil", "Worker", "Helper", "stopped", "oops"]),
        ("Worker instances", &["left", "left right", "right left"]),
        ("Helper instances size", SMALL),
    ],
};

const NESTED: Theme = Theme {
    statements: &[
        "goto busy",
        "goto calm",
        "goto heavy",
        "goto light",
        "goto deep",
        "wait [2 to 6]",
    ],
    receipts: &["$who then { goto deep }"],
    views: &[
        ("@ state", &["calm", "light", "deep"]),
        ("@ in heavy", TRUTHS),
        ("@ n", SMALL),
        ("@ seen", SMALL),
    ],
};

/// The states within `busy`.
const INNER_STATES: &str = "state light { leaving { set n [[$n + 1] % 3] } }
        state heavy { on enter { wait 3 }; state deep { on timeout { goto calm } } }";

const MONITORS: Theme = Theme {
    statements: &[
        "announce said $n",
        "announce said [$box v]",
        "announce tock",
        "$box bump",
    ],
    receipts: &["announce said $text"],
    views: &[
        ("tally count", SMALL),
        ("tally state", &["even", "odd"]),
        ("tally last", &["nil", "0", "1"]),
        ("tally boxes size", SMALL),
    ],
};

const TIMES: Theme = Theme {
    statements: &[
        "timer tick [1 to 4]",
        "timer tick 2",
        "wait 3",
        "send -after 2 $self tock",
        "send -after [0 to 3] left tock",
        "send -after 1 $peer tock",
    ],
    receipts: &["send -after 2 $who tock"],
    views: &[
        ("@ seen", SMALL),
        ("@ n", SMALL),
        ("@ note", &["nil", "left", "boss"]),
    ],
};

const THEMES: &[&Theme] = &[
    &INSTANCES, &SETS, &BLOCKS, &TEXTS, &LIVES, &NESTED, &MONITORS, &TIMES,
];

const MAKINGS: &[&str] = &[
    "set note [catch { Worker left }]",
    "catch { Helper left; watch left }",
    "catch { Helper right -restart 1 -box $box -other $box }",
    "catch { Worker late; set peer late; watch late }",
    "set peer [Worker new]; watch $peer",
    "set peer [[choose [list Worker Helper]] new -restart 1]",
];

const BEGINNINGS: &[&str] = &[
    "set k 0; set bump {incr k}; set peek {$k}",
    "set k 0; set bump {|| incr k}; set peek {|| $k}",
    "set bump [counter]; set peek {$n}",
];

const FAULTS: &[&str] = &[
    "--crash 1",
    "--reboot 1",
    "--duplicate 1",
    "--lose 1",
    "--network unordered",
    "--crash 1 --cut",
    "--reboot 1 --cut --network unordered",
    "--partition 1",
    "--partition 2",
    "--delay 2",
    "--delay 1..3 --drift 50",
    "--delay 2 --duplicate 1 --network unordered",
    "--delay 1..2 --reboot 1 --cut",
    "--delay 2 --partition 1",
];

pub struct Model {
    /// Types, machines and first messages.
    pub machines: String,
    pub properties: String,
    /// An expression that describes the machines in one String.
    pub summary: String,
    /// The faults and the time to assume.
    pub options: &'static str,
    /// Lines that leave steps out, which a real run may take.
    pub bounds: String,
}

impl Model {
    pub fn new(seed: u64) -> Model {
        let mut writer = Writer {
            random: Pcg64Mcg::seed_from_u64(seed),
            themes: Vec::new(),
        };
        for _ in 0..2 {
            let theme = writer.pick(THEMES);
            writer.themes.push(theme);
        }
        if writer.one_in(2) {
            writer.themes.push(&LIVES);
        }
        Model {
            machines: writer.machines(),
            properties: writer.properties(),
            summary: writer.summary(),
            bounds: writer.bounds(),
            options: if writer.one_in(2) {
                writer.pick(FAULTS)
            } else {
                ""
            },
        }
    }

    /// A script that prints the summary when its run ends. A property does that, since it sees the
    /// machines' own objects, where top level would get copies.
    pub fn reporting(&self) -> String {
        let Model {
            machines,
            properties,
            summary,
            ..
        } = self;
        format!("{machines}{properties}finally shown {{ puts [{summary}]; t }}\n")
    }
}

struct Writer {
    random: Pcg64Mcg,
    themes: Vec<&'static Theme>,
}

/// Where a handler is, which says what it may set off.
#[derive(Clone, Copy)]
struct Place {
    is_boss: bool,
    round: usize,
    has_words: bool,
}

impl Writer {
    fn below(&mut self, count: usize) -> usize {
        (self.random.next_u64() % count as u64) as usize
    }

    fn one_in(&mut self, count: usize) -> bool {
        self.below(count) == 0
    }

    fn pick<T: Copy>(&mut self, items: &[T]) -> T {
        items[self.below(items.len())]
    }

    fn theme(&mut self) -> &'static Theme {
        let place = self.below(self.themes.len());
        self.themes[place]
    }

    fn has(&self, theme: &Theme) -> bool {
        self.themes.iter().any(|it| it.views == theme.views)
    }

    fn machine(&mut self) -> &'static str {
        let names = self.pick(&[BOSSES, WORKERS]);
        self.pick(names)
    }

    fn machines(&mut self) -> String {
        let mut script = PRELUDE.to_owned();
        for name in ["Worker", "Helper", "Boss"] {
            script += &self.machine_type(name);
        }
        if self.has(&MONITORS) {
            script += "Tally tally\n";
        }
        for name in WORKERS {
            let restarts = self.pick(&[0, 1, 2, 9]);
            script += &format!("Worker {name} -restart {restarts}\n");
        }
        for name in BOSSES {
            let restarts = self.pick(&[0, 0, 1]);
            script += &format!("Boss {name} -restart {restarts}\n");
        }
        for _ in 0..2 + self.below(3) {
            let to = self.machine();
            let round = self.below(ROUNDS);
            script += &format!("send {to} round{round} [Box new] [Box new] [Set new] {{07}} nil\n");
        }
        script
    }

    fn machine_type(&mut self, name: &str) -> String {
        let is_boss = name == "Boss";
        let other = self.pick(&["$box", "[Box new]"]);
        let members = self.pick(&["[Set new]", "[[list $box [Box new -v 1]] toSet]"]);
        let inner = if self.has(&NESTED) { INNER_STATES } else { "" };
        let mut lines = vec![
            "method init {} {".to_owned(),
            format!("    $box else {{ set box [Box new]; set other {other} }}"),
            format!("    set members {members}; set table [Dict new]"),
            format!("    {} }}", self.pick(BEGINNINGS)),
            format!("state calm {{ on enter {{ {} }} }}", self.entering(is_boss)),
            format!(
                "state {} busy {{ {} round2; {inner} }}",
                self.pick(&["", "-history"]),
                self.pick(&["defer", "ignore"])
            ),
            "on tock { set note $sender }".to_owned(),
        ];
        for round in 0..ROUNDS {
            let body = self.body(Place {
                is_boss,
                round,
                has_words: true,
            });
            lines.push(format!(
                "on round{round} {{one two group text who}} {{ {body} }}"
            ));
        }
        for timer in ["tick", "timeout"] {
            lines.push(format!("on {timer} {{ set seen [[$seen + 1] % 3] }}"));
        }
        let round = if is_boss { 1 } else { ROUNDS };
        let body = self.body(Place {
            is_boss,
            round,
            has_words: false,
        });
        lines.push(format!(
            "on down {{name why}} {{ if {{$downs < 2}} {{ incr downs; set note $why; {body} }} }}"
        ));
        format!(
            "Machine {name} -parent Base {{\n    {}\n}}\n",
            lines.join("\n    ")
        )
    }

    fn entering(&mut self, is_boss: bool) -> &'static str {
        if is_boss {
            self.pick(&["watch left; watch right", "watch left", ""])
        } else {
            self.pick(&["", "", "incr n", "watch boss", "timer tick 5", "$box bump"])
        }
    }

    fn body(&mut self, place: Place) -> String {
        let statements: Vec<String> = (0..2 + self.below(3))
            .map(|_| self.statement(place))
            .collect();
        // Each is on a line of its own, so that the traces of errors differ.
        statements.join("\n        ")
    }

    fn statement(&mut self, place: Place) -> String {
        let theme = self.theme();
        let statement = match self.below(12) {
            0..3 if place.round + 1 < ROUNDS => self.sending(place.round),
            3..5 if place.has_words => self.pick(theme.receipts).to_owned(),
            5..7 if place.is_boss => self.pick(MAKINGS).to_owned(),
            5 => self.pick(&["stop", "stop", "throw oops"]).to_owned(),
            7 if self.one_in(8) => "throw oops".to_owned(),
            _ => self.pick(theme.statements).to_owned(),
        };
        match self.below(8) {
            0 => format!("if [choose {{t nil}}] {{ {statement} }}"),
            1 => format!("if {{$sender != nil}} {{ {statement} }}"),
            _ => statement,
        }
    }

    fn sending(&mut self, round: usize) -> String {
        let named = self.machine();
        let to = self.pick(&[named, named, named, "$peer", "$sender", "{left right}"]);
        let round = round + 1 + self.below(ROUNDS - round - 1);
        let who = self.pick(&["$self", "$peer"]);
        format!("send {to} round{round} $box $other $members $word {who}")
    }

    /// An expression for a String, and a value that it may have.
    fn view(&mut self) -> (String, &'static str) {
        let theme = self.theme();
        let (expression, values) = self.pick(theme.views);
        let expression = expression.replace('@', self.machine());
        (format!("\"[{expression}]\""), self.pick(values))
    }

    fn claim(&mut self) -> String {
        let tests: Vec<String> = (0..1 + self.below(2))
            .map(|_| {
                let (expression, value) = self.view();
                format!("[{expression} == \"{value}\"]")
            })
            .collect();
        tests.join(" and ")
    }

    /// A `sometimes` ends no search, so many of them give a fingerprint of all the states.
    fn properties(&mut self) -> String {
        let mut script = String::new();
        for number in 0..self.below(10) {
            script += &format!("sometimes seen{number} {{ {} }}\n", self.claim());
        }
        if self.one_in(3) {
            let kind = self.pick(&["always", "always", "finally", "eventually"]);
            script += &format!("{kind} never {{ [{}] not }}\n", self.claim());
        }
        script
    }

    fn bounds(&mut self) -> String {
        match self.below(10) {
            0 => format!("bound few {{ [{}] not }}\n", self.claim()),
            1 => format!(
                "bound whole {{ partitioned not or {{ {} }} }}\n",
                self.claim()
            ),
            2 => format!("assume -channel {}\n", 1 + self.below(2)),
            _ => String::new(),
        }
    }

    fn summary(&mut self) -> String {
        let views: Vec<String> = (0..2 + self.below(12)).map(|_| self.view().0).collect();
        format!("[list {}] join \"|\"", views.join(" "))
    }
}
