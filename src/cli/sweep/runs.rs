//! Running a script afresh for each combination and seed, or checking it.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};

use indicatif::ProgressBar;

use super::plan::Plan;
use crate::cli::arguments::{Check, Script, Verb};
use crate::cli::setup::{language, load_text, set_up, unused_defines};
use crate::cli::{explore, run};
use crate::experiment::measure;
use crate::explore::Verdict;
use crate::library::statistics;
use crate::machine::property;
use crate::source::{Error, Kind, Span};
use crate::view::sweep::{Checked, Failure, Row};
use crate::view::text;
use crate::vm::{Outcome, Output, Unwind, Vm};
use crate::{heretcl, runtime};

/// What a thread has for its own calls, as the first has.
const STACK: usize = 8 << 20;

/// How a run has ended.
#[derive(Default)]
struct Ending {
    means: Vec<(String, f64)>,
    checked: Option<Checked>,
    failure: Option<String>,
}

pub struct Runs<'a> {
    pub plan: &'a Plan<'a>,
    pub text: &'a Span,
    pub threads: usize,
    pub interrupt: Arc<AtomicBool>,
    pub progress: &'a ProgressBar,
}

impl Runs<'_> {
    /// A check shares its own search among the threads, so those are made one at a time.
    pub fn rows(&self, is_a_check: bool) -> Outcome<Vec<Row>> {
        let Plan {
            combinations,
            seeds,
            ..
        } = *self.plan;
        let next = AtomicUsize::new(0);
        let ended = Mutex::new(Vec::new());
        let work = || {
            while let place = next.fetch_add(1, Relaxed)
                && place < combinations * seeds
            {
                let ending = self.one(place / seeds, self.plan.seed(place % seeds));
                if ending.is_err() {
                    // The other threads stop too, as after Ctrl-C.
                    next.store(combinations * seeds, Relaxed);
                    self.interrupt.store(true, Relaxed);
                }
                ended
                    .lock()
                    .unwrap_or_else(PoisonError::into_inner)
                    .push((place, ending));
                self.progress.inc(1);
            }
        };
        std::thread::scope(|scope| {
            for _ in 1..if is_a_check {
                1
            } else {
                self.threads.min(combinations * seeds)
            } {
                // If the system refuses a thread, the others do its share.
                let _ = std::thread::Builder::new()
                    .stack_size(STACK)
                    .spawn_scoped(scope, work);
            }
            work();
        });
        let mut ended = ended.into_inner().unwrap_or_else(PoisonError::into_inner);
        ended.sort_by_key(|(place, ending)| (matches!(ending, Err(Unwind::Interrupt)), *place));
        let new_row = |combination| Row {
            words: self.plan.words(combination),
            runs: seeds,
            ..Row::default()
        };
        let mut rows: Vec<Row> = (0..combinations).map(new_row).collect();
        for (place, ending) in ended {
            let Ending {
                means,
                checked,
                failure,
            } = ending?;
            let (row, seed) = (&mut rows[place / seeds], self.plan.seed(place % seeds));
            for (name, mean) in means {
                row.measures.entry(name).or_default().push(mean);
            }
            row.checked = checked;
            row.failures.extend(failure.map(|reason| Failure {
                seed,
                reason,
                command: self.plan.command(place / seeds, seed),
            }));
        }
        Ok(rows)
    }

    /// An error ends the whole sweep.
    fn one(&self, combination: usize, seed: u64) -> Outcome<Ending> {
        let vm = &mut Vm::new(heretcl::HOOKS);
        vm.output = Output::to(std::io::sink());
        vm.limits.interrupt = self.interrupt.clone();
        vm.notice_interrupt()?;
        let ended = match self.plan.verb(combination, seed) {
            Ok(Verb::Check(check)) => self.check(vm, check),
            Ok(Verb::Run(script)) => self.run(vm, &script),
            Ok(_) => Err(Error::internal("a run of a sweep has another verb").into()),
            Err(reason) => Err(Error::new(Kind::Syntax, reason).into()),
        };
        let failure = match ended.map_err(Unwind::stranded) {
            // A later combination may leave out a `param`, but if the first does, it is a slip.
            Ok(_)
                if combination == 0
                    && let Some(unused) = unused_defines(vm).into_iter().next() =>
            {
                return Err(Error::new(Kind::Undefined, unused).into());
            }
            Ok(ending) => return Ok(ending),
            Err(Unwind::Error(error)) if error.kind != Kind::Internal => error.in_one_line(),
            Err(Unwind::Exit(status)) => format!("it exits with status {status}"),
            Err(unwind) => return Err(unwind),
        };
        Ok(Ending {
            failure: Some(failure),
            ..Ending::default()
        })
    }

    fn run(&self, vm: &mut Vm, script: &Script) -> Outcome<Ending> {
        set_up(vm, &script.setting, &[])?;
        run::set_conditions(vm, script)?;
        let language = language(vm, &script.setting, script.file.as_deref());
        match (language.run)(vm, self.text).and_then(|()| runtime::run(vm, None)) {
            Ok(()) | Err(Unwind::Exit(0)) => {}
            Err(unwind) => return Err(unwind),
        }
        if let Some(error) = runtime::runtime(vm).reported_failure().take() {
            return Err(error.into());
        }
        let measures = measure::take(vm).into_iter();
        let means = measures.map(|(name, numbers)| (name.to_string(), statistics::mean(&numbers)));
        Ok(Ending {
            means: means.collect(),
            ..Ending::default()
        })
    }

    fn check(&self, vm: &mut Vm, mut check: Check) -> Outcome<Ending> {
        check.exploration.setting.threads = self.threads as u16;
        let exploration = &check.exploration;
        set_up(vm, &exploration.setting, &[])?;
        let language = language(vm, &exploration.setting, Some(&exploration.file));
        load_text(vm, language, self.text, true)?;
        property::refuse_slips(vm)?;
        let assumed = crate::explore::settings::assumed(vm).clone();
        let assumed = exploration
            .assumptions
            .settings()
            .over(assumed)?
            .options(vm)?;
        let report = crate::explore::check(vm, &explore::options_of(&check, assumed), &mut |_| {})?;
        if report.interrupted {
            return Err(Unwind::Interrupt);
        }
        let verdict = report.verdict();
        let property = report.failure.as_ref().map(|it| it.name.clone());
        Ok(Ending {
            means: Vec::new(),
            checked: Some(Checked {
                verdict,
                states: report.states,
                property,
            }),
            failure: (verdict == Verdict::Fail).then(|| text::headline(&report)),
        })
    }
}
