//! A system of machines as data, and as a script.

use std::fmt::{self, Display, Formatter};

pub const FAULTS: [&str; 4] = ["lose", "duplicate", "crash", "reboot"];
pub const CLAIMS: [&str; 4] = ["always", "finally", "sometimes", "eventually"];
/// The second is durable.
const FIELDS: [&str; 2] = ["x", "y"];
pub const REASONS: [&str; 4] = ["stopped", "crashed", "oops", "unhandled"];

#[derive(Clone, Copy)]
pub enum Number {
    Constant(u8),
    /// The message's operand. For `down` it is the place of the reason, and for the others 0.
    Operand,
    Field(usize),
    /// One more than the field, counting round from 2 to 0.
    Next(usize),
    Choice,
}

#[derive(Clone, Copy)]
pub enum Target {
    Initial(usize),
    Own,
    Sender,
    LastChild,
}

pub enum Line {
    Set(usize, Number),
    Send(Target, &'static str, Number),
    IfZero(Number, Vec<Line>, Vec<Line>),
    Goto(usize),
    Wait,
    Timer(bool),
    Stop,
    Throw,
    Watch(Target),
    Make { restarts: u8, x: Number },
}

pub enum Entry {
    On(Vec<Line>),
    Ignore,
    Defer,
}

pub struct Type {
    pub states: Vec<Vec<(&'static str, Entry)>>,
    pub fallbacks: Vec<(&'static str, Entry)>,
}

pub enum Test {
    Field(usize, usize, u8),
    State(usize, usize),
    Alive(usize),
    Children(usize),
    /// True, unless the initial machine's `x` is 2, which makes it an error.
    Divides(usize),
    Not(Box<Test>),
    And(Box<Test>, Box<Test>),
}

pub struct Property {
    pub claim: &'static str,
    pub whenever: Option<Test>,
    pub test: Test,
}

pub struct System {
    /// One for each initial machine (those made at top level), and last one for their children.
    pub types: Vec<Type>,
    /// For each initial machine.
    pub restarts: Vec<u8>,
    /// The initial machines that top level sends a `ping` to, each with the operand.
    pub pinged: Vec<(u8, u8)>,
    pub properties: Vec<Property>,
    pub unordered: bool,
    pub idle: bool,
    pub faults: [u8; 4],
}

impl Display for Number {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        match *self {
            Number::Constant(number) => write!(out, "{number}"),
            Number::Operand => write!(out, "$operand"),
            Number::Field(field) => write!(out, "${}", FIELDS[field]),
            Number::Next(field) => write!(out, "[${} + 1 % 3]", FIELDS[field]),
            Number::Choice => write!(out, "[choose {{0 1}}]"),
        }
    }
}

impl Display for Target {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        match self {
            Target::Initial(place) => write!(out, "m{place}"),
            Target::Own => write!(out, "$self"),
            Target::Sender => write!(out, "$sender"),
            Target::LastChild => write!(out, "$child"),
        }
    }
}

impl Display for Test {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        match self {
            Test::Field(initial, field, value) => {
                write!(out, "m{initial} {} == {value}", FIELDS[*field])
            }
            Test::State(initial, state) => write!(out, "m{initial} state == s{state}"),
            Test::Alive(initial) => write!(out, "m{initial} alive"),
            Test::Children(count) => write!(out, "Child instances size == {count}"),
            Test::Divides(initial) => write!(out, "1 / [m{initial} x - 2] < 9"),
            Test::Not(test) => write!(out, "[{test}] not"),
            Test::And(one, other) => write!(out, "[{one}] and {{{other}}}"),
        }
    }
}

fn body(lines: &[Line]) -> String {
    let text = |line: &Line| match line {
        Line::Set(field, number) => format!("set {} {number}", FIELDS[*field]),
        Line::Send(target, selector, number) => format!("send {target} {selector} {number}"),
        Line::IfZero(number, then, otherwise) => {
            format!(
                "if {{{number} == 0}} {{{}}} else {{{}}}",
                body(then),
                body(otherwise)
            )
        }
        Line::Goto(state) => format!("goto s{state}"),
        Line::Wait => "wait 10".to_owned(),
        Line::Timer(armed) => format!("timer tick {}", if *armed { "20" } else { "off" }),
        Line::Stop => "stop".to_owned(),
        Line::Throw => "throw oops".to_owned(),
        Line::Watch(target) => format!("watch {target}"),
        Line::Make { restarts, x } => format!("set child [Child new -x {x} -restart {restarts}]"),
    };
    lines.iter().map(text).collect::<Vec<_>>().join("; ")
}

fn table(entries: &[(&str, Entry)]) -> String {
    let text = |(selector, entry): &(&str, Entry)| match (entry, *selector) {
        (Entry::Ignore, _) => format!("    ignore {selector}\n"),
        (Entry::Defer, _) => format!("    defer {selector}\n"),
        (Entry::On(lines), "ping" | "pong") => {
            format!("    on {selector} {{operand}} {{{}}}\n", body(lines))
        }
        (Entry::On(lines), "down") => {
            format!(
                "    on down {{who why}} {{set operand [$reasons index $why]; {}}}\n",
                body(lines)
            )
        }
        (Entry::On(lines), "missing") => {
            format!("    on missing {{selector *words}} {{{}}}\n", body(lines))
        }
        (Entry::On(lines), _) => format!("    on {selector} {{{}}}\n", body(lines)),
    };
    entries.iter().map(text).collect()
}

impl System {
    pub fn script(&self) -> String {
        let mut script = format!("set operand 0\nset reasons {{{}}}\n", REASONS.join(" "));
        for (place, Type { states, fallbacks }) in self.types.iter().enumerate() {
            let name = if place == self.restarts.len() {
                "Child".to_owned()
            } else {
                format!("Type{place}")
            };
            script +=
                &format!("Machine {name} {{\n    field x 0; field -durable y 0; field child nil\n");
            for (state, entries) in states.iter().enumerate() {
                script += &format!("  state s{state} {{\n{}  }}\n", table(entries));
            }
            script += &format!("{}}}\n", table(fallbacks));
        }
        for (place, most) in self.restarts.iter().enumerate() {
            script += &format!("Type{place} m{place} -restart {most}\n");
        }
        for (place, operand) in &self.pinged {
            script += &format!("send m{place} ping {operand}\n");
        }
        for (place, property) in self.properties.iter().enumerate() {
            script += &format!("{} p{place}", property.claim);
            if let Some(whenever) = &property.whenever {
                script += &format!(" -whenever {{{whenever}}}");
            }
            script += &format!(" {{{}}}\n", property.test);
        }
        script
    }

    pub fn options(&self) -> String {
        let network = if self.unordered { "unordered" } else { "fifo" };
        let faults: String = FAULTS
            .iter()
            .zip(self.faults)
            .map(|(fault, most)| format!(" --{fault} {most}"))
            .collect();
        format!(
            "--network {network} --timers {}{faults}",
            if self.idle { "idle" } else { "any" }
        )
    }
}
