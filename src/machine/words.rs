//! The commands that describe protocols. Each leaves its name to a script that uses it otherwise.

use super::{linearizable, partition, protocol, sending, symmetry};
use crate::heretcl::giving_way::{is_a_likely_name, never, with_a_name};
use crate::heretcl::{self, Form, Stream};
use crate::object::{ClassId, Realm, Symbol, Value, symbol};
use crate::source::{Error, Kind};
use crate::vm::{ClassKind, Extension, Field, Outcome, Read, Vm};

static COMMANDS: &[Form] = &[
    Form::new(
        "Monitor",
        &["NAME", "?-parent TYPE?", "BODY"],
        define_monitor,
        "Defines or reopens a type of machine that only hears what others send and announce.",
    )
    .passing_on()
    .only_where(never),
    Form::new(
        "announce",
        &["MESSAGE", "WORD..."],
        sending::announce,
        "Says something that only monitors hear.",
    )
    .quiet()
    .only_where(is_an_announcement),
    Form::new(
        "linearizable",
        &["NAME", "OBJECT"],
        linearizable::declare,
        "Some order of the announced calls must explain their returns, on a copy of OBJECT.",
    )
    .quiet()
    .only_where(with_a_name),
    Form::new(
        "leaving",
        &["BODY"],
        protocol::define_leaving,
        "In the body of a state: what runs when a `goto` leaves it.",
    )
    .quiet()
    .only_where(never),
    Form::new(
        "partitioned",
        &[],
        partitioned,
        "In a property or a bound: whether a partition cuts any machine from another.",
    )
    .only_where(asks_about_the_network),
    Form::new(
        "symmetric",
        &["COLLECTION"],
        symmetry::declare,
        "Says that these machines are interchangeable, so that `check` keeps one state for all renamings.",
    )
    .quiet()
    .only_where(never),
];

/// The type that every type of monitor inherits from. No word names it.
#[derive(Clone, Default)]
struct MonitorRoot(Option<ClassId>);

impl Extension for MonitorRoot {}

pub fn install(vm: &mut Vm) -> Result<(), Error> {
    let root = vm.classes.add(
        symbol!("Monitor"),
        ClassKind::Machine,
        Some(ClassId::MACHINE),
    );
    let machine_meta = vm.classes[root].meta;
    let name = vm.classes[machine_meta].name;
    let meta = vm.classes.add(name, ClassKind::Builtin, Some(machine_meta));
    vm.classes[root].meta = meta;
    protocol::set_monitor_meta(vm, meta);
    let receiver = Field {
        name: symbol!("receiver"),
        default: Value::Nil,
        durable: false,
    };
    vm.add_field(root, receiver)?;
    *vm.extensions.get() = MonitorRoot(Some(root));
    heretcl::define_forms(vm, COMMANDS)
}

fn monitor_root(vm: &mut Vm) -> ClassId {
    let MonitorRoot(root) = *vm.extensions.get();
    root.expect("internal error: monitors are not installed")
}

/// The types of machines and monitors that scripts have defined, in that order.
pub fn defined_types(vm: &mut Vm) -> Vec<ClassId> {
    let roots = [ClassId::MACHINE, monitor_root(vm)];
    let is_defined = |&class: &ClassId| {
        vm.classes[class].kind == ClassKind::Machine
            && !roots.contains(&class)
            && !linearizable::is_its_type(vm, class)
    };
    vm.classes.ids().filter(is_defined).collect()
}

fn define_monitor(vm: &mut Vm, _: Value, stream: &mut Stream) -> Outcome<Value> {
    let root = monitor_root(vm);
    let class = heretcl::define_heir_of(vm, root, stream)?;
    heretcl::finish_line(vm, class, stream)
}

/// `announce empty` must be heard. A script that has no monitor may be an older one.
fn is_an_announcement(vm: &mut Vm, selector: Option<Symbol>, words: usize) -> bool {
    let Some(selector) = selector else {
        return false;
    };
    let root = monitor_root(vm);
    selector == symbol!("call") && words > 0
        || is_a_likely_name(selector) && vm.classes.family(root).len() > 1
}

fn asks_about_the_network(vm: &mut Vm, _: Option<Symbol>, _: usize) -> bool {
    match (partition::is_allowed(vm), vm.heap.realm) {
        (true, Realm::Property) => true,
        (true, _) | (false, Realm::Property) => !is_the_scripts_word(vm, symbol!("partitioned")),
        (false, _) => false,
    }
}

/// Whether a state or a message has this name.
fn is_the_scripts_word(vm: &mut Vm, word: Symbol) -> bool {
    let types = defined_types(vm).into_iter();
    let mut entries = types.flat_map(|class| protocol::entries(vm, class));
    protocol::is_a_state_of_any_type(vm, word) || entries.any(|(_, message)| message == word)
}

fn partitioned(vm: &mut Vm, _: Value, stream: &mut Stream) -> Outcome<Value> {
    if vm.heap.realm == Realm::Machine {
        let message = "a handler cannot know whether the network is partitioned";
        let help = "`watch` a machine to hear when it is unreachable".to_owned();
        return Err(Error::new(Kind::Isolation, message).help(help).into());
    }
    vm.note_read(Read::Partition);
    let answer = partition::present(vm).is_some().into();
    heretcl::finish_line(vm, answer, stream)
}
