//! Judging the events of logs by a script's monitors.

use std::path::PathBuf;
use std::time::Duration;

use super::entry::{Content, Event};
use super::object::Object;
use super::orders::{Moment, Orders, Stop};
use super::reader::{Entry, Logs, Place};
use crate::explore::judge::Judge;
use crate::explore::options::Options;
use crate::explore::report::{Calls, Cause, Failure, Method, Report};
use crate::explore::session::{bounded, exploring, test_property};
use crate::explore::state_text::{self, MessageText, StateText};
use crate::library::operand;
use crate::machine::property::Claim;
use crate::machine::{Spoken, linearizable, monitor};
use crate::object::{Handle, Machine, OrderedSet, Realm, Symbol, Value, symbol};
use crate::source::{Error, Kind};
use crate::vm::{Outcome, Unwind, Vm};

/// Once a pipe has been silent for this long, all that it has brought is judged.
const PATIENCE: Duration = Duration::from_millis(200);

struct Audit {
    logs: Logs,
    report: Report,
    judge: Judge,
    object: Object,
    /// For each `linearizable`, its place among the properties and its search.
    searches: Vec<(usize, Orders)>,
    /// How many events some monitor or search had a use for.
    heard: u64,
    has_lost_words: bool,
}

/// The script must have been loaded with its monitors deaf. Also answers what to warn of.
pub fn audit(vm: &mut Vm, paths: &[PathBuf], plain: bool) -> Outcome<(Report, Vec<String>)> {
    let options = Options::default();
    let logs = Logs::open(paths)?;
    monitor::set_deaf(vm, false);
    exploring(vm, &options, |vm, _| {
        let mut audit = Audit {
            logs,
            report: Report::new(vm, Method::Audit, &options),
            judge: Judge::new(vm),
            object: Object::default(),
            searches: Vec::new(),
            heard: 0,
            has_lost_words: false,
        };
        audit.report.bounds.clear();
        for property in &mut audit.report.properties {
            property.was_asked = true;
        }
        if !plain {
            audit.take_over_linearizable(vm)?;
        }
        match audit.follow(vm) {
            Ok(Some(failure)) => audit.report.fail(failure),
            Ok(None) => {}
            Err(Unwind::Interrupt) => audit.report.interrupt(),
            Err(unwind) => return Err(unwind),
        }
        Ok(audit.conclude())
    })
}

/// Whether a block holds, and the machines that it has read. None stands for which machines exist.
fn test_and_list(vm: &mut Vm, block: Value) -> (Outcome<bool>, Vec<Option<Handle<Machine>>>) {
    vm.reads = Some(OrderedSet::default());
    let holds = test_property(vm, block);
    let reads = vm.reads.take().unwrap_or_default();
    (holds, reads.iter().map(|read| read.machine()).collect())
}

impl Audit {
    fn take_over_linearizable(&mut self, vm: &mut Vm) -> Outcome<()> {
        for (place, property) in self.judge.properties.iter().enumerate() {
            if property.claim == Claim::Linearizable {
                let read = test_and_list(vm, property.block).1.pop().flatten();
                let monitor =
                    read.ok_or_else(|| Error::internal("`linearizable` reads no monitor"))?;
                let state = self
                    .object
                    .know(vm, linearizable::first_explanation(vm, monitor)?)?;
                self.searches.push((place, Orders::new(state)));
                monitor::dismiss(vm, monitor);
            }
        }
        Ok(())
    }

    /// Answers the failure that comes first in the logs.
    fn follow(&mut self, vm: &mut Vm) -> Outcome<Option<Failure>> {
        let followed = self.hear_all(vm);
        let has_ended = matches!(followed, Ok(None) | Err(Unwind::Error(_)));
        if has_ended || matches!(&followed, Ok(Some(it)) if it.calls.is_none()) {
            for (_, orders) in &mut self.searches {
                orders.note_end();
            }
            if let Some(earlier) = self.search(vm, true)? {
                return Ok(Some(earlier));
            }
        }
        match followed {
            Ok(None) if self.report.cut_short.is_none() => self.judge_the_end(vm),
            _ => followed,
        }
    }

    fn hear_all(&mut self, vm: &mut Vm) -> Outcome<Option<Failure>> {
        if let Some(error) = monitor::failure(vm) {
            return self.failure(vm, Cause::Error(error, None), None).map(Some);
        }
        if let Some(cause) = self.judge(vm, false)? {
            return self.failure(vm, cause, None).map(Some);
        }
        while self.report.cut_short.is_none() {
            while self.logs.is_waiting(PATIENCE) {
                vm.notice_interrupt()?;
                if let Some(failure) = self.search(vm, true)? {
                    return Ok(Some(failure));
                }
            }
            vm.tick()?;
            let Some(entry) = self.logs.next()? else {
                break;
            };
            if let Content::Event(event) = &entry.content {
                self.report.transitions += 1;
                if let Some(cause) = vm.holding(|vm| self.hear(vm, event, entry.place))? {
                    return self.failure(vm, cause, Some(&entry)).map(Some);
                }
                if let Some(failure) = self.search(vm, false)? {
                    return Ok(Some(failure));
                }
            }
        }
        Ok(None)
    }

    fn hear(&mut self, vm: &mut Vm, event: &Event, place: Place) -> Outcome<Option<Cause>> {
        let is_of_a_call = matches!(event.message.as_str(), "call" | "return");
        let is_searched = is_of_a_call && event.to.is_none() && !self.searches.is_empty();
        // A word that the script does not have can reach only an `on missing`.
        let known = Symbol::existing(&event.message).unwrap_or(symbol!("missing"));
        let is_awaited = monitor::is_awaited(vm, known);
        if !is_searched && !is_awaited {
            return Ok(None);
        }
        self.heard += 1;
        self.has_lost_words |= event.exact == Some(None);
        let spoken = event
            .spoken(vm)
            .map_err(|unwind| unwind.map(|error| self.logs.bad_line(place, &error.message)))?;
        if is_searched && let Err(error) = self.note_call_or_return(vm, &spoken, place) {
            return Ok(Some(Cause::Error(error, None)));
        }
        if !is_awaited {
            return Ok(None);
        }
        vm.refused.take();
        match (
            bounded(vm, |vm| monitor::tell(vm, &spoken)),
            vm.refused.take(),
        ) {
            (Err(Unwind::Error(error)), _) | (Ok(()), Some(error)) => {
                Ok(Some(Cause::Error(error, None)))
            }
            (told, _) => told.and_then(|()| self.judge(vm, false)),
        }
    }

    fn note_call_or_return(
        &mut self,
        vm: &mut Vm,
        spoken: &Spoken,
        place: Place,
    ) -> Result<(), Error> {
        let is_a_call = spoken.selector == symbol!("call");
        let value = match spoken.words[..] {
            [] if is_a_call => {
                return Err(Error::new(
                    Kind::MissingOperand,
                    "`announce call` needs a selector",
                ));
            }
            _ if is_a_call => {
                vm.making_for(Realm::Machine, |vm| vm.heap.array(spoken.words.clone()))
            }
            [] => Value::Nil,
            [value] => value,
            _ => {
                return Err(Error::new(
                    Kind::Syntax,
                    "`announce return` takes one value",
                ));
            }
        };
        let known = self.object.know(vm, value)?;
        for (_, orders) in &mut self.searches {
            if is_a_call {
                orders.note_call(spoken.from, known.clone(), place);
            } else if !orders.note_return(spoken.from, known.clone(), place) {
                let who = spoken
                    .from
                    .map_or("top level".to_owned(), |it| state_text::name(vm, it));
                let message = format!("{who} announces a `return`, but has no call open");
                return Err(Error::new(Kind::Assertion, message));
            }
        }
        Ok(())
    }

    fn search(&mut self, vm: &mut Vm, is_urgent: bool) -> Outcome<Option<Failure>> {
        for search in 0..self.searches.len() {
            let (property, orders) = &mut self.searches[search];
            if self.report.cut_short.is_some() {
                break;
            }
            let (cause, place) = match orders.search(vm, &mut self.object, is_urgent) {
                Ok(()) => continue,
                Err(Stop::Unexplained(place)) => (Cause::Broken(*property), place),
                Err(Stop::Failed(place, Unwind::Error(error)))
                    if error.kind == Kind::Limit && error.span().is_none() =>
                {
                    let line = self.logs.line_at(place, "");
                    self.report.cut_short = Some(format!("at {line}, {}", error.message));
                    continue;
                }
                Err(Stop::Failed(place, Unwind::Error(error))) => {
                    (Cause::Error(error, None), place)
                }
                Err(Stop::Failed(_, unwind)) => return Err(unwind),
            };
            let mut failure = Failure::here(vm, cause, None)?;
            failure.log_line = Some(self.logs.line_at(place, ""));
            failure.calls = Some(last_calls(vm, orders)?);
            return Ok(Some(failure));
        }
        Ok(None)
    }

    /// A property is left alone from the moment that it reads anything but monitors.
    fn judge(&mut self, vm: &mut Vm, has_ended: bool) -> Outcome<Option<Cause>> {
        let judgements = &mut self.report.properties;
        self.judge.judge_by(vm, has_ended, |vm, number, block| {
            let is_judged = &mut judgements[number / 2].was_asked;
            if !*is_judged {
                return Ok(true);
            }
            let (holds, read) = test_and_list(vm, block);
            *is_judged = read
                .iter()
                .all(|it| it.is_some_and(|it| monitor::is_monitor(vm, it)));
            match holds {
                Ok(_) | Err(Unwind::Error(_)) if !*is_judged => Ok(true),
                _ => holds,
            }
        })
    }

    fn judge_the_end(&mut self, vm: &mut Vm) -> Outcome<Option<Failure>> {
        let is_unseen = |audit: &Audit, place: usize| {
            audit.judge.properties[place].claim == Claim::Sometimes && !audit.judge.seen[place]
        };
        let broken = self.judge(vm, true)?;
        let unseen = (0..self.judge.seen.len()).find(|&place| is_unseen(self, place));
        let cause = broken.or(unseen.map(Cause::Broken));
        cause.map(|cause| self.failure(vm, cause, None)).transpose()
    }

    fn failure(&self, vm: &mut Vm, cause: Cause, entry: Option<&Entry>) -> Outcome<Failure> {
        let mut failure = Failure::here(vm, cause, None)?;
        failure.log_line = entry.map(|it| self.logs.line_at(it.place, &it.text));
        let mut state = StateText::now(vm)?;
        state.machines.retain(|machine| machine.is_monitor);
        state.in_flight.clear();
        failure.monitors = Some(state).filter(|state| !state.machines.is_empty());
        Ok(failure)
    }

    fn conclude(mut self) -> (Report, Vec<String>) {
        let report = &mut self.report;
        report.states = report.transitions + 1;
        report.depth = report.transitions as usize;
        let has_passed = report.failure.is_none() && report.cut_short.is_none();
        for (judgement, &is_seen) in report.properties.iter_mut().zip(&self.judge.seen) {
            if judgement.was_asked && (has_passed || is_seen) {
                judgement.holds = Some(true);
            }
        }
        let mut warnings = self.logs.warnings;
        if self.heard == 0 && has_passed {
            warnings.push(
                "no monitor has heard any event of the logs, so this shows nothing".to_owned(),
            );
        }
        if self.has_lost_words {
            warnings.push(
                "some words were too long to record, or not data, and were heard as text"
                    .to_owned(),
            );
        }
        (self.report, warnings)
    }
}

fn last_calls(vm: &mut Vm, orders: &Orders) -> Outcome<Calls> {
    let mut announced: Vec<(usize, MessageText)> = Vec::new();
    let mut drawn = Vec::new();
    for moment in &orders.recent {
        let (Moment::Call(call) | Moment::Return(call)) = moment;
        let text = |vm: &mut Vm, selector: &str, words: &[Value]| -> Outcome<_> {
            // Text from JSON reads better without its quotes.
            let word = |&word| match vm.heap.text(word) {
                Some(text) if !text.is_empty() && !text.contains(' ') => Ok(text.to_owned()),
                _ => state_text::inspect(vm, word),
            };
            Ok(MessageText {
                words: words.iter().map(word).collect::<Outcome<_>>()?,
                from: call.caller.map(|it| state_text::name(vm, it)),
                selector: selector.to_owned(),
                ..MessageText::default()
            })
        };
        // The call of an early return may be earlier than all that is kept.
        if !drawn.contains(&call) {
            let words = call.words.unpack(vm)?;
            let words = operand::items(vm, words)?.to_vec();
            let place = if matches!(moment, Moment::Call(_)) {
                announced.len()
            } else {
                0
            };
            announced.insert(place, (call.place.line, text(vm, "call", &words)?));
            drawn.push(call);
        }
        if let (Moment::Return(_), Some((value, place))) = (moment, call.returned()) {
            let value = value.unpack(vm)?;
            announced.push((place.line, text(vm, "return", &[value])?));
        }
    }
    Ok(Calls {
        announced,
        earlier: orders.calls_searched - drawn.len(),
    })
}
