//! The `heretcl` command: its arguments, scripts and the REPL.

mod arguments;
#[cfg(feature = "nats")]
mod cluster;
mod conditions;
mod explore;
mod files;
mod graph;
mod lint;
mod logs;
mod lsp;
mod production;
mod progress;
mod repl;
mod run;
mod setup;
mod status;
mod store;
mod sweep;
mod test;

use std::io::Write;
use std::process::ExitCode;

use crate::heretcl;
use crate::source::INTERNAL_HELP;
use crate::system::signal;
use crate::vm::{Outcome, Vm};
use arguments::{Arguments, Verb};

/// Runs the `heretcl` command with the process's arguments.
pub fn main() -> ExitCode {
    let Arguments { verb, script } = arguments::parse();
    explain_panics();
    // Otherwise a write past `ulimit -f` ends the process with no error, and leaves a draft behind.
    let _ = signal::survive_file_size_limit();
    let mut vm = Vm::new(heretcl::HOOKS);
    let result = carry_out(&mut vm, verb.unwrap_or(Verb::Run(script)));
    let flushed = status::even_if_unread(vm.output.flush());
    let status = match (result, flushed) {
        (Ok(status), Ok(())) => status,
        (Err(unwind), _) | (_, Err(unwind)) => status::report(&mut vm, unwind),
    };
    vm.sample();
    if let Some(profile) = vm.profile.take() {
        vm.output.warn(&profile.report());
    }
    let status = status::after_sending(&mut vm, status);
    // The system frees a large heap much faster than dropping it would.
    std::mem::forget(vm);
    ExitCode::from(status)
}

fn carry_out(vm: &mut Vm, verb: Verb) -> Outcome<u8> {
    match verb {
        Verb::Run(script) => run::run(vm, &script),
        Verb::Disasm(arguments) => run::disassemble(vm, &arguments),
        Verb::Check(arguments) => explore::check(vm, &arguments),
        Verb::Simulate(arguments) => explore::simulate(vm, &arguments),
        Verb::Replay(arguments) => explore::replay(vm, &arguments),
        Verb::Audit(arguments) => logs::audit(vm, &arguments),
        Verb::Graph(arguments) => graph::run(vm, &arguments),
        Verb::Sweep(arguments) => sweep::run(vm, &arguments),
        Verb::Test(arguments) => test::run(vm, &arguments),
        Verb::Lint(arguments) => lint::run(vm, &arguments),
        Verb::Lsp { .. } => lsp::serve(vm),
        Verb::Completions { shell } => {
            vm.output.write(&arguments::completions(shell))?;
            Ok(0)
        }
    }
}

/// A panic is a broken invariant, and must not be taken for something that the script did.
fn explain_panics() {
    let describe = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        describe(panic);
        // There is nowhere left to report a failure to write.
        let _ = writeln!(std::io::stderr(), "internal error: {INTERNAL_HELP}");
    }));
}
