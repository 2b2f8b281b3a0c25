//! Random systems of a few machines, each of which logs its first few events and acts on them.

use rand_pcg::Pcg64Mcg;
use rand_pcg::rand_core::{Rng, SeedableRng};

pub const LONGEST_LOG: usize = 3;
/// Two messages, a message of `send -after`, a named timer, and the wait.
pub const EVENTS: [&str; 5] = ["a", "b", "c", "x", "timeout"];
pub const CARRIED: usize = 2;
pub const NAMED: usize = 3;
pub const WAIT: usize = 4;

/// The least and the most milliseconds.
pub type Length = [u32; 2];

#[derive(Clone, Copy)]
pub enum Act {
    Send { to: usize, event: usize },
    SendAfter { to: usize, length: Length },
    Set { event: usize, length: Length },
    Cancel,
}

pub struct Machine {
    pub on_enter: Vec<Act>,
    /// By event, and then by how many events it has logged before.
    pub on_event: Vec<Vec<Vec<Act>>>,
}

pub struct System {
    pub machines: Vec<Machine>,
    pub delay: Length,
    /// Timers may be half their length early or late.
    pub drifts: bool,
    pub is_ordered: bool,
    /// The one fault that may happen, once.
    pub fault: Option<&'static str>,
    pub cuts: bool,
}

struct Dice(Pcg64Mcg);

impl Dice {
    fn below(&mut self, count: usize) -> usize {
        (self.0.next_u64() % count as u64) as usize
    }

    /// Its ends are even, so that drift leaves them whole.
    fn length(&mut self) -> Length {
        let least = 2 * self.below(4) as u32;
        [least, least + 2 * [0, 0, 1, 2][self.below(4)]]
    }

    fn acts(&mut self, machines: usize, least: usize) -> Vec<Act> {
        let mut acts = Vec::new();
        for _ in 0..least + self.below(2) {
            let to = self.below(machines);
            acts.push(match self.below(9) {
                0..4 => Act::Send {
                    to,
                    event: self.below(2),
                },
                4 => Act::SendAfter {
                    to,
                    length: self.length(),
                },
                5 => Act::Cancel,
                6 | 7 => Act::Set {
                    event: NAMED,
                    length: self.length(),
                },
                // It ends the handler.
                _ => {
                    return [
                        acts,
                        vec![Act::Set {
                            event: WAIT,
                            length: self.length(),
                        }],
                    ]
                    .concat();
                }
            });
        }
        acts
    }
}

impl System {
    pub fn new(seed: u64) -> System {
        let mut dice = Dice(Pcg64Mcg::seed_from_u64(seed));
        let count = 2 + dice.below(2);
        let mut machines = Vec::new();
        for _ in 0..count {
            let on_enter = dice.acts(count, 1);
            let mut for_each_count = |_| {
                (0..LONGEST_LOG)
                    .map(|it| dice.acts(count, usize::from(it == 0)))
                    .collect()
            };
            let on_event = EVENTS.iter().map(&mut for_each_count).collect();
            machines.push(Machine { on_enter, on_event });
        }
        let least = dice.below(3) as u32;
        let faults = [
            "lose",
            "duplicate",
            "duplicate",
            "crash",
            "reboot",
            "partition",
        ];
        System {
            machines,
            delay: [least, least + dice.below(4) as u32],
            drifts: dice.below(4) == 0,
            is_ordered: dice.below(3) > 0,
            fault: faults.get(dice.below(9)).copied(),
            cuts: dice.below(3) > 0,
        }
    }

    pub fn options(&self, scale: u32) -> String {
        let [least, most] = self.delay.map(|time| time * scale);
        let drift = if self.drifts { 50 } else { 0 };
        let network = if self.is_ordered { "fifo" } else { "unordered" };
        let fault = self
            .fault
            .map_or(String::new(), |fault| format!("--{fault} 1"));
        let cut = if self.cuts { "--cut" } else { "" };
        format!("--delay {least}..{most} --drift {drift} --network {network} {fault} {cut}")
    }

    pub fn script(&self, scale: u32) -> String {
        let mut script = String::new();
        for (number, machine) in self.machines.iter().enumerate() {
            script += &format!("Machine M{number} {{\n    field -durable log {{}}\n");
            script += &format!("    on enter {{ {} }}\n", written(&machine.on_enter, scale));
            for (event, by_count) in EVENTS.iter().zip(&machine.on_event) {
                script += &format!("    on {event} {{\n");
                for (count, acts) in by_count.iter().enumerate() {
                    let acts = written(acts, scale);
                    script += &format!(
                        "        if {{$log size == {count}}} {{ $log append {event}; {acts}; return }}\n"
                    );
                }
                script += "    }\n";
            }
            script += &format!("}}\nM{number} m{number}\n");
        }
        script + "proc outcome {} { Machine instances map {|m| \"[$m alive] [$m log]\"} join / }\n"
    }
}

fn written(acts: &[Act], scale: u32) -> String {
    let range = |[least, most]: Length| format!("[{} to {}]", least * scale, most * scale);
    let line = |act: &Act| match *act {
        Act::Send { to, event } => format!("send m{to} {}", EVENTS[event]),
        Act::SendAfter { to, length } => format!("send -after {} m{to} c", range(length)),
        Act::Set {
            event: WAIT,
            length,
        } => format!("wait {}", range(length)),
        Act::Set { length, .. } => format!("timer x {}", range(length)),
        Act::Cancel => "timer x off".to_owned(),
    };
    acts.iter().map(line).collect::<Vec<_>>().join("; ")
}
