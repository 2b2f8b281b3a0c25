//! Making a machine: its name, its fields and its record.

use super::{Actors, actors, population, protocol};
use crate::library::{self, operand};
use crate::object::{Copying, Handle, Heap, Items, Look, Machine, Name, Realm, Value, symbol};
use crate::source::{Error, Kind};
use crate::vm::{Method, Outcome, Vm};

/// How many machines one step may make, and how often it may `choose`, while it is being explored.
pub const MOST_EXPLORED: usize = 2000;

pub fn make(vm: &mut Vm, receiver: Value, operands: &[Value]) -> Outcome<Value> {
    let class = operand::class(vm, receiver)?;
    if vm.heap.realm == Realm::Property {
        vm.only_at_top(|| "make a machine".to_owned())?;
    }
    let step = &vm.extensions.get::<Actors>().step;
    if vm.sealed.is_some()
        && step
            .probe
            .as_ref()
            .is_some_and(|probe| probe.born.len() + step.newborn.len() >= MOST_EXPLORED)
    {
        return Err(vm
            .refuse(Error::new(
                Kind::Limit,
                format!("one step has made {MOST_EXPLORED} machines, and may never end"),
            ))
            .into());
    }
    let (mut options, mut restarts) = (smallvec::SmallVec::<[Value; 8]>::new(), 0);
    for option in operands[1..].chunks_exact(2) {
        if option[0] == Value::Symbol(symbol!("restart"))
            && vm.classes[class].field(symbol!("restart")).is_none()
        {
            restarts = operand::integer(vm, option[1])?.clamp(0, u32::MAX.into()) as u32;
        } else {
            options.extend_from_slice(option);
        }
    }
    let makers_realm = std::mem::replace(&mut vm.heap.realm, Realm::Machine);
    let instance = library::make_instance(vm, class, &options, |vm, value| {
        vm.heap.copy(value, Copying::Message, Realm::Machine)
    });
    vm.heap.realm = makers_realm;
    let (fields, name) = (
        instance?.fields.as_slice().into(),
        new_name(vm, operands[0])?,
    );
    let state = protocol::initial_state(vm, class);
    let is_heir =
        matches!(name, Name::Given(name) if actors(vm).population.named.contains_key(&name));
    let machine = place(vm, Machine::new(class, name, fields, state));
    initialise(vm, machine)?;
    // Only exploring brings a reboot, and it says so beforehand, unless a small script runs first and checks later.
    let is_named = matches!(operands[0], Value::Symbol(_));
    if restarts > 0
        || is_named && actors(vm).population.all.len() < MOST_EXPLORED
        || actors(vm).step.keeps_origins
    {
        let constructed = copy_fields(&mut vm.heap, machine)?;
        let rare = vm.heap.machines[machine].rare();
        (rare.constructed, rare.restarts_left) = (Some(constructed), restarts);
    }
    enrol(vm, machine);
    vm.heap.machines[machine].is_heir = is_heir;
    Ok(Value::Machine(machine))
}

fn place(vm: &mut Vm, record: Machine) -> Handle<Machine> {
    let actors = vm.extensions.get::<Actors>();
    let Some(records) = &mut actors.population.records else {
        return vm.heap.machine(record);
    };
    let name = record.name.text();
    let Some(&known) = records.get(&*name) else {
        let machine = vm.heap.machine(record);
        records.insert(name.into(), machine);
        return machine;
    };
    vm.heap.machines[known] = record;
    actors.population.all.retain(|&machine| machine != known);
    actors.population.spelled = 0;
    actors.world.drop_messages_to(known);
    actors.step.sends.retain(|message| message.to != known);
    known
}

fn new_name(vm: &mut Vm, given: Value) -> Result<Name, Error> {
    if let Value::Symbol(name) = given {
        let reserved = || {
            Error::new(
                Kind::Syntax,
                format!("names like `{name}` are kept for machines made with `new`"),
            )
        };
        if let Some(&old) = actors(vm).population.named.get(&name)
            && vm.heap.realm != Realm::Top
        {
            vm.note(Look::Alive(old));
            if vm.heap.machines[old].is_alive_anywhere() {
                vm.only_at_top(|| format!("replace the machine {name} while it is alive"))?;
            }
        }
        return if Name::is_reserved(name.text()) {
            Err(reserved())
        } else {
            Ok(Name::Given(name))
        };
    }
    let actors = vm.extensions.get::<Actors>();
    let (maker, made) = match actors.step.running {
        Some(maker) => (
            Some(vm.heap.machines[maker].name.clone()),
            &mut vm.heap.machines[maker].made,
        ),
        None => (None, &mut actors.population.made_at_top),
    };
    *made = made.checked_add(1).ok_or_else(|| {
        Error::new(
            Kind::Limit,
            "one maker cannot make more than four billion machines",
        )
    })?;
    Ok(Name::made(maker, *made))
}

/// Runs `init` as the maker's own work, with the new machine's fields open to it.
fn initialise(vm: &mut Vm, machine: Handle<Machine>) -> Outcome<()> {
    let Some(init @ Method::Function(_)) =
        vm.lookup(vm.heap.machines[machine].class, symbol!("init"))
    else {
        return Ok(());
    };
    vm.holding(|vm| {
        let receiver = vm.hold(Value::Machine(machine));
        let maker = vm.machine.replace(machine);
        let result = vm.invoke(init, receiver, &[]);
        vm.machine = maker;
        result
    })?;
    vm.heap.machines[machine].fields = copy_fields(&mut vm.heap, machine)?;
    Ok(())
}

pub fn copy_fields(heap: &mut Heap, machine: Handle<Machine>) -> Result<Box<[Value]>, Error> {
    let fields = heap.machines[machine].fields.clone();
    copy_all(heap, &fields)
}

/// Copies for a machine to own. What the values share, their copies share.
pub fn copy_all(heap: &mut Heap, values: &[Value]) -> Result<Box<[Value]>, Error> {
    if !values.iter().any(|value| value.can_change()) {
        return Ok(values.into());
    }
    let together = heap.array(Items::from_slice(values));
    let Value::Array(copies) = heap.copy(together, Copying::Whole, Realm::Machine)? else {
        return Ok(values.into());
    };
    Ok(heap.items(copies).into())
}

/// Lists a new machine, and has it wait for its first `enter`.
fn enrol(vm: &mut Vm, machine: Handle<Machine>) {
    let actors = actors(vm);
    match actors.step.running {
        Some(_) => actors.step.newborn.push_back(machine),
        None => actors.world.unstarted.push_back(machine),
    }
    population::list(vm, machine);
}
