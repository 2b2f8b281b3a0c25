//! All the warnings for a script: those that its text shows, and those that loading it does.

use std::sync::Arc;

use super::install;
use crate::explore::{settings, vacuity};
use crate::heretcl;
use crate::heretcl::lint::{self, Linter, Purpose};
use crate::heretcl::outline::{Declared, Outline};
use crate::library::language;
use crate::machine::property;
use crate::object::{Namespace, Symbol, symbol};
use crate::source::{Severity, Source, Span, Warning, read_text};
use crate::vm::{Method, Mode, Native, Outcome, Output, Unwind, Vm};

const MEMORY: usize = 256 << 20;

/// Loading ends where the script would wait or search.
static HAND_OVER: Native = Native::new("", &["WORD..."], |_, _, _| Err(Unwind::Handover), "");

/// A VM that has no effect on the outside, and takes at most this many steps.
pub fn confined(steps: u64) -> Outcome<Vm> {
    let mut vm = Vm::new(heretcl::HOOKS);
    vm.output = Output::to(std::io::sink());
    install(&mut vm)?;
    vm.permissions.is_sandboxed = true;
    vm.limits.memory = Some(MEMORY.min(vm.limits.memory()));
    vm.limits.steps = Some(steps);
    vm.heap.fuel = 0;
    Ok(vm)
}

/// `library` is a VM that has run no script. If the script has properties, it is loaded too, for
/// at most this many steps.
pub fn warnings(library: &Vm, text: &Span, steps: u64) -> (Vec<Warning>, Outline) {
    let mut linter = Linter::default();
    let mut warnings = linter.read(library, text, Purpose::Script);
    let is_readable = warnings
        .iter()
        .all(|it| it.severity != Severity::Unreadable);
    let is_checked = linter.outline.has_any(Declared::Property) || linter.explores();
    if is_readable && is_checked {
        // A script that cannot be loaded here may only need what the sandbox refuses.
        let found = vacuous(text, steps, linter.explores()).unwrap_or_default();
        let found: Vec<_> = found
            .into_iter()
            .filter(|it| !has_a_slip(&warnings, it))
            .collect();
        warnings.extend(found);
        warnings = lint::in_order(warnings);
    }
    (warnings, linter.outline)
}

/// A property that has a slip in it needs no second warning that it cannot fail.
pub fn has_a_slip(slips: &[Warning], property: &Warning) -> bool {
    slips.iter().any(|slip| {
        slip.span.source.name == property.span.source.name
            && property.span.range().contains(&slip.span.range().start)
    })
}

fn vacuous(text: &Span, steps: u64, explores: bool) -> Outcome<Vec<Warning>> {
    let vm = &mut confined(steps)?;
    let script = text.source.clone();
    language::set_loader(vm, Arc::new(move |name| read_script(&script, name)));
    for name in ["after", "twait", "check", "simulate"] {
        for namespace in [Namespace::LIBRARY, Namespace::MAIN] {
            vm.define_command(
                namespace,
                Symbol::new(name),
                Some(Method::Native(&HAND_OVER)),
            )?;
        }
    }
    let argv = vm.names.slot(Namespace::MAIN, symbol!("argv"));
    let none = vm.heap.array(Vec::new());
    vm.set_global(argv, none)?;
    match vm.in_mode(Mode::Load, true, |vm| (heretcl::LANGUAGE.run)(vm, text)) {
        Ok(()) | Err(Unwind::Handover | Unwind::Exit(0)) => {}
        Err(unwind) => return Err(unwind),
    }
    // A script that is only run may declare its properties after its first `run`.
    if property::all(vm).is_empty() && (!explores || Outline::of(text).has_any(Declared::Property))
    {
        return Ok(Vec::new());
    }
    let mut settings = settings::assumed(vm).clone();
    // What only watches has its steps from faults, which the command line may allow.
    if text.text().contains("watch ") {
        settings.faults = settings.faults.map(|_| Some(1));
    }
    let options = settings.options(vm)?;
    vacuity::warnings_for_any_use(vm, &options, &text.with(0..0))
}

fn read_script(script: &Source, name: &str) -> std::io::Result<String> {
    let path = lint::locate(script, name).ok_or(std::io::ErrorKind::NotFound)?;
    read_text(&path).map_err(|error| std::io::Error::other(error.message.clone()))
}
