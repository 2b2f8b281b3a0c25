//! Taking the steps of a recorded run again.
//!
//! A log has the steps, and not the faults between processes. Those are told from what is missing:
//! a message that a later one has passed was lost, and a process whose log breaks off has crashed,
//! or rebooted if another takes its place.
//!
//! Putting a step into words is slow. So the logs are followed once to judge them, and once more to
//! tell the last steps.

use std::path::PathBuf;
use std::sync::Arc;

use super::entry::{Content, Step};
use super::reader::Logs;
use super::survey::{Process, Survey};
use crate::explore::judge::Judge;
use crate::explore::options::Options;
use crate::explore::pending::{Manner, Pending, Subject, machine_called, supply_down};
use crate::explore::report::{Cause, Failure, LogLine, Method, Report};
use crate::explore::session::{exploring, keep_snapshot};
use crate::explore::snapshot::Snapshot;
use crate::explore::state_text::{self, StateText};
use crate::explore::stepper::{Stepper, drop_messages_to_the_dead};
use crate::explore::taken::Taken;
use crate::explore::trace::{EffectsText, Move, Trace, TraceStep};
use crate::machine::network::{Action, Network, Rules};
use crate::machine::{self, Choices, Message, PackedMachine, TimerKind, monitor, partition};
use crate::object::{Handle, Machine, Set};
use crate::runtime::journal::{StepKind, hash_of_words, hashes_of_setup};
use crate::runtime::{Runtime, runtime};
use crate::source::Error;
use crate::vm::{Outcome, Unwind, Vm};

/// The steps that are told may have this many machines and messages in their states, in all.
const MOST_TOLD: usize = 1_000_000;

const OTHER_SETUP: &str =
    "top level now gives the machines other fields or messages than it did in the run";

pub struct Replayed {
    pub report: Report,
    /// The last steps. The machines are left where those begin.
    pub trace: Trace,
    /// The script is not the one that was recorded.
    pub has_departed: bool,
    pub warnings: Vec<String>,
}

enum Stop {
    Failed(Cause),
    /// How the script differs from the log.
    Departed(String),
    /// What the run did that cannot be taken again.
    Unrepeatable(String),
    Unwound(Unwind),
}

impl From<Unwind> for Stop {
    fn from(unwind: Unwind) -> Stop {
        Stop::Unwound(unwind)
    }
}

impl From<Error> for Stop {
    fn from(error: Error) -> Stop {
        Stop::Unwound(error.into())
    }
}

/// The steps that are being put into words.
#[derive(Default)]
struct Telling {
    trace: Trace,
    /// The state in which they begin.
    origin: Option<Arc<Snapshot>>,
}

struct Follower<'a> {
    origin: &'a Snapshot,
    survey: &'a Survey,
    stepper: Stepper,
    judge: Judge,
    run: Option<usize>,
    /// The steps so far, and those before this run.
    steps: usize,
    steps_before_run: usize,
    line: Option<LogLine>,
    /// The most machines and messages that a state has had.
    largest_state: usize,
    queue_when_tidied: usize,
    /// The number of the first step to tell.
    tell_from: Option<usize>,
    telling: Option<Telling>,
}

/// The trace has at most `most_told` steps.
pub fn replay(vm: &mut Vm, paths: &[PathBuf], most_told: usize) -> Outcome<Replayed> {
    let mut survey = Survey::of(vm, paths)?;
    let is_set_up_alike = compare_setups(vm, &mut survey);
    let mut options = Options {
        rules: Rules {
            network: Network::Unordered,
            ..Rules::default()
        },
        is_simulated: true,
        follows_a_log: true,
        ..Options::default()
    };
    let (replayed, origin) = exploring(vm, &options.clone(), |vm, origin| {
        let mut judging = Follower::new(vm, origin, &survey, options.rules, None);
        let stop = match judging.follow(vm, paths) {
            Ok(()) | Err(Stop::Departed(_)) if !is_set_up_alike => {
                judging.line = None;
                Some(Stop::Unrepeatable(OTHER_SETUP.to_owned()))
            }
            followed => followed.err(),
        };
        let told = most_told
            .min(MOST_TOLD / judging.largest_state.max(1))
            .max(1);
        let first = judging
            .steps
            .saturating_sub(told)
            .max(judging.steps_before_run);
        let mut follower = Follower::new(vm, origin, &survey, options.rules, Some(first));
        if !matches!(stop, Some(Stop::Unwound(_)))
            && let Err(Stop::Unwound(unwind)) = follower.follow(vm, paths)
        {
            return Err(unwind);
        }
        let Telling { trace, origin } = follower.telling.unwrap_or_default();
        for fault in trace
            .steps
            .iter()
            .filter_map(|step| step.taken.action.fault())
        {
            options.rules.faults[fault] += 1;
        }
        let unshown = judging.steps - trace.steps.len();
        let report = Report::new(vm, Method::Log { unshown }, &options);
        Ok((judging.conclude(vm, report, trace, stop)?, origin))
    })?;
    if let Some(origin) = origin {
        origin.restore(vm)?;
    }
    Ok(replayed)
}

/// Answers whether top level has left the machines as it did in the process of the first log.
fn compare_setups(vm: &Vm, survey: &mut Survey) -> bool {
    let given_first = survey.processes.iter().min_by_key(|it| it.last_line.log);
    let Some([machines, variables]) = given_first.and_then(|it| it.header.setup) else {
        return true;
    };
    let [machines_now, variables_now] = hashes_of_setup(vm);
    if machines != machines_now {
        survey.warnings.push(OTHER_SETUP.to_owned());
    } else if variables != variables_now {
        survey
            .warnings
            .push("a top-level variable has another value than it had in the run".to_owned());
    }
    machines == machines_now
}

impl<'a> Follower<'a> {
    fn new(
        vm: &mut Vm,
        origin: &'a Snapshot,
        survey: &'a Survey,
        rules: Rules,
        tell_from: Option<usize>,
    ) -> Follower<'a> {
        Follower {
            origin,
            survey,
            stepper: Stepper::new(vm, rules),
            judge: Judge::new(vm),
            run: None,
            steps: 0,
            steps_before_run: 0,
            line: None,
            largest_state: 0,
            queue_when_tidied: 0,
            tell_from,
            telling: None,
        }
    }

    fn conclude(
        self,
        vm: &mut Vm,
        mut report: Report,
        trace: Trace,
        stop: Option<Stop>,
    ) -> Outcome<Replayed> {
        report.bounds.clear();
        report.depth = self.steps;
        report.transitions = self.steps as u64;
        report.states = report.transitions + 1;
        for (judgement, &is_seen) in report.properties.iter_mut().zip(&self.judge.seen) {
            judgement.holds = is_seen.then_some(true);
        }
        let has_departed = matches!(stop, Some(Stop::Departed(_)));
        let at = self
            .line
            .as_ref()
            .map_or("the start".to_owned(), LogLine::to_string);
        match stop {
            None => {}
            Some(Stop::Failed(cause)) => {
                let mut failure = Failure::here(vm, cause, trace.clone())?;
                failure.log_line = self.line;
                report.fail(failure);
            }
            Some(Stop::Departed(how)) => {
                report.cut_short = Some(format!("the script departs from the log at {at}: {how}"));
            }
            Some(Stop::Unrepeatable(why)) => {
                report.cut_short = Some(format!("the run cannot be followed beyond {at}: {why}"));
            }
            Some(Stop::Unwound(Unwind::Interrupt)) => report.interrupt(),
            Some(Stop::Unwound(unwind)) => return Err(unwind),
        }
        Ok(Replayed {
            report,
            trace,
            has_departed,
            warnings: self.survey.warnings.clone(),
        })
    }

    fn follow(&mut self, vm: &mut Vm, paths: &[PathBuf]) -> Result<(), Stop> {
        let mut logs = Logs::open(paths)?;
        let mut processes = self.survey.processes.iter();
        // For each log: its process, how many of its first steps are to come, and if top level has
        // gone on after a run.
        let mut present: Vec<Option<(&Process, usize, bool)>> = vec![None; paths.len()];
        let mut unmet_error = None;
        while let Some(entry) = logs.next()? {
            vm.tick()?;
            let slot = &mut present[entry.place.log];
            if let Content::Header(_) = entry.content {
                *slot = processes.next().map(|it| (it, it.first_steps.len(), false));
            }
            // A log may have grown since the survey.
            let Some((process, first_steps, has_resumed)) = slot else {
                continue;
            };
            let process = *process;
            if entry.place.line > process.last_line.line {
                continue;
            }
            if *has_resumed && matches!(entry.content, Content::Step(_) | Content::Event(_)) {
                self.line = Some(logs.line_at(entry.place, &entry.text));
                return Err(Stop::Unrepeatable(
                    "top level goes on there, after its first `run`".to_owned(),
                ));
            }
            match &entry.content {
                Content::Step(_) if *first_steps > 0 => {
                    *first_steps -= 1;
                    if process.run > self.run {
                        self.end_run(vm)?;
                        self.line = None;
                        self.begin_run(vm, process.run)?;
                    }
                }
                Content::Step(step) => {
                    self.line = Some(logs.line_at(entry.place, &entry.text));
                    self.take_recorded(vm, step)?;
                }
                Content::Resumed => *has_resumed = true,
                Content::Error(message) => {
                    unmet_error
                        .get_or_insert((logs.line_at(entry.place, &entry.text), message.clone()));
                }
                _ => {}
            }
            if entry.place == process.last_line && process.has_vanished() {
                self.vanish(vm, process)?;
            }
        }
        if self.run.is_none() {
            self.begin_run(vm, None)?;
        }
        self.end_run(vm)?;
        if let Some((line, message)) = unmet_error {
            self.line = Some(line);
            return Err(Stop::Unrepeatable(format!(
                "it ended with an error that its steps do not explain: {message}"
            )));
        }
        Ok(())
    }

    /// The monitors remember the runs before, and hear what top level says in this one.
    fn restore_all_but_monitors(&mut self, vm: &mut Vm) -> Result<(), Stop> {
        let monitors = machine::all(vm).filter(|&it| monitor::is_monitor(vm, it));
        let monitors = monitors.map(|it| Ok((it, PackedMachine::snapshot(vm, it)?)));
        let monitors = monitors.collect::<Result<Vec<_>, Error>>()?;
        self.origin.restore(vm)?;
        for (monitor, packed) in monitors {
            packed.unpack(vm, monitor)?;
        }
        for event in self.processes().flat_map(|it| &it.from_top) {
            let spoken = event.spoken(vm)?;
            match monitor::tell(vm, &spoken) {
                Err(Unwind::Error(error)) => return Err(Stop::Failed(Cause::Error(error, None))),
                told => told?,
            }
        }
        Ok(())
    }

    fn processes(&self) -> impl Iterator<Item = &'a Process> + use<'a> {
        let run = self.run;
        self.survey.processes.iter().filter(move |it| it.run == run)
    }

    fn begin_run(&mut self, vm: &mut Vm, run: Option<usize>) -> Result<(), Stop> {
        let is_first = std::mem::replace(&mut self.run, run).is_none();
        if self
            .processes()
            .any(|it| !it.header.is_like(&self.survey.processes[0].header))
        {
            let why = "a later process was started with other parameters, arguments or seed";
            return Err(Stop::Unrepeatable(why.to_owned()));
        }
        self.steps_before_run = self.steps;
        self.telling = None;
        if is_first {
            self.origin.restore(vm)?;
        } else {
            self.restore_all_but_monitors(vm)?;
        }
        let mut missing = Set::new();
        for machine in runtime(vm).unstarted().clone() {
            missing.insert(state_text::name(vm, machine));
        }
        let mut starts = Vec::new();
        for step in self.processes().flat_map(|it| &it.first_steps) {
            let name = &step.recorded.machine;
            let machine = machine_called(vm, name);
            if !machine::is_alive(vm, machine) {
                return Err(Stop::Departed(format!("it makes no machine {name}")));
            } else if missing.remove(name) {
                starts.push(step.recorded.clone());
            }
        }
        if let Some(name) = missing.iter().min() {
            let why = format!("no log has the start of {name}; give the log of each process");
            return Err(Stop::Unrepeatable(why));
        }
        let starts: Arc<[_]> = starts.into();
        let mut before = None;
        if self.tell_from == Some(self.steps) {
            before = Some((StateText::now(vm)?, keep_snapshot(vm)?));
        }
        let taken = self.stepper.begin(vm, Choices::Recorded(starts.clone()))?;
        let verdict = verdict_on(&taken);
        if let Some((before, origin)) = before {
            let trace = Trace {
                start: taken.describe(vm, &before)?,
                start_recorded: Some(starts),
                ..Trace::default()
            };
            self.telling = Some(Telling {
                trace,
                origin: Some(origin),
            });
        }
        verdict?;
        self.judge(vm, false)
    }

    /// If the run came to rest, what is still in flight was lost.
    fn end_run(&mut self, vm: &mut Vm) -> Result<(), Stop> {
        if self.run.is_none() || !self.has_come_to_rest() {
            return Ok(());
        }
        drop_messages_to_the_dead(vm);
        while !runtime(vm).queue().is_empty() {
            self.take(vm, Action::Lose, Subject::Message(0), None)?;
        }
        let armed = machine::all(vm).find(|&it| machine::armed(vm, it).next().is_some());
        if let Some(machine) = armed {
            let name = state_text::name(vm, machine);
            return Err(Stop::Departed(format!(
                "the run ends there, but {name} has a timer set"
            )));
        }
        self.judge(vm, true)
    }

    fn has_come_to_rest(&self) -> bool {
        self.processes()
            .any(|it| it.ending.as_deref() == Some("rest"))
    }

    /// A process has been killed. Its machines reboot at once, since nothing reaches them meanwhile.
    fn vanish(&mut self, vm: &mut Vm, gone: &Process) -> Result<(), Stop> {
        let Some(run) = gone.run.filter(|_| gone.run == self.run) else {
            return Ok(());
        };
        if gone.steps_before_its_end >= self.survey.steps_by_run[run] && !self.has_come_to_rest() {
            return Ok(());
        }
        let later = || {
            self.processes()
                .skip_while(|&it| !std::ptr::eq(it, gone))
                .skip(1)
        };
        let mut reboots = Vec::new();
        let mut founders = Set::new();
        for step in &gone.first_steps {
            let name = &step.recorded.machine;
            let mut steps = later().flat_map(|it| &it.first_steps);
            let reboot = steps.find(|it| it.recorded.machine == *name);
            reboots.extend(reboot.map(|step| (machine_called(vm, name), step)));
            founders.insert(name.as_str());
        }
        for machine in machine::all(vm).collect::<Vec<_>>() {
            let is_its_own = founders.contains(&*partition::side_of(vm, machine).text());
            let reboots = reboots.iter().any(|it| it.0 == machine);
            if is_its_own && !reboots && machine::is_alive(vm, machine) {
                self.take_unjudged(vm, Action::Crash, Subject::Machine(machine), None)?;
            }
        }
        for (machine, step) in reboots {
            self.take_unjudged(vm, Action::Reboot, Subject::Machine(machine), Some(step))?;
        }
        self.judge(vm, false)
    }

    fn take_recorded(&mut self, vm: &mut Vm, step: &Step) -> Result<(), Stop> {
        let name = &step.recorded.machine;
        let machine = machine_called(vm, name);
        if !machine::is_alive(vm, machine) {
            return Err(Stop::Departed(format!("there is no living machine {name}")));
        }
        let sender = step.sender.as_ref().map(|it| machine_called(vm, it));
        let is_it = |vm: &Vm, message: &Message| {
            (message.from, message.to) == (sender, machine)
                && message.selector.text() == step.selector
                && hash_of_words(vm, &message.words) == step.hash
        };
        let absent = || {
            let from = step.sender.as_deref().unwrap_or("top level");
            Stop::Departed(match step.kind {
                StepKind::Timeout => format!("{name} is not waiting"),
                StepKind::Timer => format!("{name} has no timer `{}`", step.selector),
                _ => format!(
                    "no such `{}` is on its way from {from} to {name}",
                    step.selector
                ),
            })
        };
        let (action, subject) = match step.kind {
            StepKind::Start => return Err(Stop::Departed(format!("{name} starts a second time"))),
            StepKind::File => return Err(Stop::Unrepeatable(format!("{name} waits for a file"))),
            StepKind::Crash => (Action::Crash, Subject::Machine(machine)),
            StepKind::Reboot => (Action::Reboot, Subject::Machine(machine)),
            StepKind::Deliver | StepKind::Duplicate => {
                supply_down(vm, &step.recorded, step.sender.as_deref());
                let found = Runtime::of(vm).in_flight().find(|(_, it)| is_it(vm, it));
                let mut place = found.ok_or_else(absent)?.0;
                if step.recorded.down.is_none() && !self.survey.is_unordered {
                    place -= self.lose_those_before(vm, place, (sender, machine))?;
                }
                let is_copy = step.kind == StepKind::Duplicate;
                (
                    if is_copy {
                        Action::Duplicate
                    } else {
                        Action::Deliver
                    },
                    Subject::Message(place),
                )
            }
            StepKind::Timeout | StepKind::Timer | StepKind::Delayed => {
                let found = machine::armed(vm, machine).find(|(timer, _)| match timer {
                    TimerKind::Wait => step.kind == StepKind::Timeout,
                    TimerKind::Named(it) => {
                        step.kind == StepKind::Timer && it.text() == step.selector
                    }
                    TimerKind::Carrying(it) => step.kind == StepKind::Delayed && is_it(vm, it),
                });
                (
                    Action::Timer,
                    Subject::Timer(machine, found.ok_or_else(absent)?.1),
                )
            }
        };
        self.take(vm, action, subject, Some(step))?;
        if runtime(vm).queue().len() > 2 * self.queue_when_tidied + 64 {
            drop_messages_to_the_dead(vm);
            self.queue_when_tidied = runtime(vm).queue().len();
        }
        Ok(())
    }

    /// Loses the older messages of a channel, and answers how many there were.
    fn lose_those_before(
        &mut self,
        vm: &mut Vm,
        place: usize,
        channel: (Option<Handle<Machine>>, Handle<Machine>),
    ) -> Result<usize, Stop> {
        let older = Runtime::of(vm).in_flight().take(place);
        let older =
            older.filter(|(_, it)| (it.from, it.to) == channel && !partition::is_notice(vm, it));
        let places: Vec<usize> = older.map(|(place, _)| place).collect();
        for (lost, place) in places.iter().enumerate() {
            self.take(vm, Action::Lose, Subject::Message(place - lost), None)?;
        }
        Ok(places.len())
    }

    fn take(
        &mut self,
        vm: &mut Vm,
        action: Action,
        subject: Subject,
        step: Option<&Step>,
    ) -> Result<(), Stop> {
        self.take_unjudged(vm, action, subject, step)?;
        if action == Action::Lose {
            Ok(())
        } else {
            self.judge(vm, false)
        }
    }

    fn take_unjudged(
        &mut self,
        vm: &mut Vm,
        action: Action,
        subject: Subject,
        step: Option<&Step>,
    ) -> Result<(), Stop> {
        if self.telling.is_none() && self.tell_from == Some(self.steps) {
            self.begin_telling(vm)?;
        }
        let pending = Pending { action, subject };
        let manner = Manner {
            choices: Choices::Recorded(step.map(|it| it.recorded.clone()).into_iter().collect()),
            ..Manner::default()
        };
        let named = match self.telling {
            Some(_) => Some(Follower::name(vm, pending, &manner)?),
            None => None,
        };
        let taken = self.stepper.take(vm, pending, manner)?;
        self.steps += 1;
        self.largest_state = self
            .largest_state
            .max(machine::count(vm) + runtime(vm).queue().len());
        let verdict = verdict_on(&taken);
        let says_the_same = step.is_none_or(|step| step.said == taken.said);
        if let (Some(telling), Some(named)) = (&mut self.telling, named) {
            let effects = taken.describe(vm, &telling.trace.last().after)?;
            telling.trace.steps.push(TraceStep {
                taken: named,
                effects,
            });
        }
        verdict?;
        if !says_the_same {
            return Err(Stop::Departed(
                "that step now sends or announces something else".to_owned(),
            ));
        }
        Ok(())
    }

    /// [`Stepper::name`] would drop the messages to the dead, and so move the others in the queue.
    fn name(vm: &mut Vm, pending: Pending, manner: &Manner) -> Outcome<Move> {
        let others: Vec<_> = match pending.subject {
            Subject::Message(place) => (0..place).map(Subject::Message).collect(),
            Subject::Timer(machine, _) => machine::armed(vm, machine)
                .map(|it| Subject::Timer(machine, it.1))
                .collect(),
            _ => Vec::new(),
        };
        Ok(Move {
            twin: pending.subject.twin_by_text(vm, &others)?,
            recorded: manner.choices.recorded(),
            ..pending.as_offered(vm)?
        })
    }

    fn begin_telling(&mut self, vm: &mut Vm) -> Outcome<()> {
        let start = EffectsText {
            after: StateText::now(vm)?,
            ..EffectsText::default()
        };
        self.telling = Some(Telling {
            trace: Trace {
                start,
                ..Trace::default()
            },
            origin: Some(keep_snapshot(vm)?),
        });
        Ok(())
    }

    fn judge(&mut self, vm: &mut Vm, is_at_rest: bool) -> Result<(), Stop> {
        self.judge
            .judge(vm, is_at_rest)?
            .map_or(Ok(()), |cause| Err(Stop::Failed(cause)))
    }
}

fn verdict_on(taken: &Taken) -> Result<(), Stop> {
    match &taken.error {
        Some(error) if taken.is_refused => {
            let what = error
                .message
                .split(" cannot be used")
                .next()
                .unwrap_or_default();
            Err(Stop::Unrepeatable(format!(
                "a handler uses {what}, of which a log has nothing"
            )))
        }
        Some(error) => Err(Stop::Failed(Cause::Error(error.clone(), None))),
        None => Ok(()),
    }
}
