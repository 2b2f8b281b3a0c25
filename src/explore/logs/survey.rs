//! A first look through recorded logs, for when each process began and ended.

use std::path::PathBuf;

use super::entry::{Content, Event, Header, Step};
use super::reader::{Logs, Place};
use crate::object::Set;
use crate::runtime::journal::StepKind;
use crate::source::{Error, Kind};
use crate::vm::{Outcome, Vm};

/// One process, from its header to its last line.
#[derive(Default)]
pub struct Process {
    pub header: Header,
    /// What top level said before its first run.
    pub from_top: Vec<Event>,
    /// The starts or the reboots of its machines, before it first paused.
    pub first_steps: Vec<Step>,
    /// Which run it was part of. A new run begins when a machine starts for a second time.
    pub run: Option<usize>,
    pub last_line: Place,
    /// What its last line said, if that was an `end`.
    pub ending: Option<String>,
    /// How many steps of any process came before its last line.
    pub steps_before_its_end: usize,
    has_paused: bool,
}

#[derive(Default)]
pub struct Survey {
    /// In the order of their headers.
    pub processes: Vec<Process>,
    /// For each run, how many steps came before its end.
    pub steps_by_run: Vec<usize>,
    pub is_unordered: bool,
    pub warnings: Vec<String>,
}

impl Process {
    /// Whether it went while the run might go on.
    pub fn has_vanished(&self) -> bool {
        self.ending
            .as_deref()
            .is_none_or(|ending| ending == "early")
    }
}

impl Survey {
    pub fn of(vm: &mut Vm, paths: &[PathBuf]) -> Outcome<Survey> {
        let mut logs = Logs::open(paths)?;
        let mut survey = Survey::default();
        // For each log, the place of its present process.
        let mut present = vec![None; paths.len()];
        let mut started = Set::new();
        let mut steps = 0;
        while let Some(entry) = logs.next()? {
            vm.tick()?;
            let log = entry.place.log;
            if let Content::Header(header) = &entry.content {
                survey.is_unordered |= header.is_unordered;
                present[log] = Some(survey.processes.len());
                survey.processes.push(Process {
                    header: header.clone(),
                    ..Process::default()
                });
            }
            let Some(process) = present[log].map(|place| &mut survey.processes[place]) else {
                let message = format!("{} was not written by `--record`", paths[log].display());
                let help = "`heretcl audit` judges the logs of other programs".to_owned();
                return Err(Error::new(Kind::Syntax, message).help(help).into());
            };
            process.last_line = entry.place;
            process.steps_before_its_end = steps;
            match entry.content {
                Content::End(ending) => {
                    process.ending = Some(ending);
                    process.has_paused = true;
                }
                Content::Event(event) if event.from.is_none() && !process.has_paused => {
                    process.from_top.push(event)
                }
                Content::Step(step) => {
                    steps += 1;
                    process.steps_before_its_end = steps;
                    process.ending = None;
                    if !process.has_paused && is_a_first_step(&step, process) {
                        let is_again = !started.insert(step.recorded.machine.clone());
                        if survey.steps_by_run.is_empty()
                            || is_again && step.kind == StepKind::Start
                        {
                            started.retain(|name| *name == step.recorded.machine);
                            survey.steps_by_run.push(0);
                        }
                        process.run.get_or_insert(survey.steps_by_run.len() - 1);
                        process.first_steps.push(*step);
                    } else {
                        process.has_paused = true;
                    }
                    if let Some(run) = process.run {
                        survey.steps_by_run[run] = steps;
                    }
                }
                _ => {}
            }
        }
        survey.warnings = logs.warnings;
        Ok(survey)
    }
}

/// A real run with `--reboot` has reboots too, but only after its starts.
fn is_a_first_step(step: &Step, process: &Process) -> bool {
    let is_like_the_others = process
        .first_steps
        .first()
        .is_none_or(|it| it.kind == step.kind);
    matches!(step.kind, StepKind::Start | StepKind::Reboot) && is_like_the_others
}
