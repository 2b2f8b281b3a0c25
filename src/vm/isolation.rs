//! Who may see a machine's fields, and how no one else comes to hold its objects.

use super::packed::Reached;
use super::{PackedValues, Purpose, Vm};
use crate::object::{Handle, Machine, OrderedMap, Realm, Value};
use crate::source::{Error, Kind};

/// Something about the machines that code has read, and that its result may therefore depend on.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Read {
    Field(Handle<Machine>, usize),
    State(Handle<Machine>),
    Alive(Handle<Machine>),
    Watchers(Handle<Machine>),
    /// Which side of a partition it is on.
    Side(Handle<Machine>),
    /// Anything at all about it. It may also have been changed.
    Whole(Handle<Machine>),
    /// Which machines exist, and their types.
    MachineSet,
    /// How the network is split, if it is.
    Partition,
}

impl Read {
    /// The same read, of another machine.
    pub fn of(self, machine: Handle<Machine>) -> Read {
        match self {
            Read::Field(_, place) => Read::Field(machine, place),
            Read::State(_) => Read::State(machine),
            Read::Alive(_) => Read::Alive(machine),
            Read::Watchers(_) => Read::Watchers(machine),
            Read::Side(_) => Read::Side(machine),
            Read::Whole(_) => Read::Whole(machine),
            Read::MachineSet | Read::Partition => self,
        }
    }

    pub fn machine(self) -> Option<Handle<Machine>> {
        match self {
            Read::Field(machine, _)
            | Read::State(machine)
            | Read::Alive(machine)
            | Read::Watchers(machine)
            | Read::Side(machine)
            | Read::Whole(machine) => Some(machine),
            Read::MachineSet | Read::Partition => None,
        }
    }
}

/// The machines whose methods top level has run since the last step, with the objects that each
/// had then. A method works on the fields themselves, and may have answered one.
#[derive(Clone, Default)]
pub struct Exposed(OrderedMap<Handle<Machine>, Reached>);

impl Vm {
    #[inline]
    pub fn note_read(&mut self, read: Read) {
        if let Some(reads) = &mut self.reads {
            reads.insert(read);
        }
    }

    /// Notes a read of a machine, or refuses it: a handler may read only its own, and of a machine
    /// that is forgotten there is nothing to see but that.
    pub fn check_read(&mut self, read: Read) -> Result<(), Error> {
        self.note_read(read);
        let Some(machine) = read
            .machine()
            .filter(|&machine| self.machine != Some(machine))
        else {
            return Ok(());
        };
        let machine = &self.heap.machines[machine];
        if self.heap.realm == Realm::Machine {
            let name = machine.name.text();
            let message = format!("a handler cannot look into another machine, here {name}");
            let help = "`send` it a message, and have it answer `$sender`";
            return Err(Error::new(Kind::Isolation, message).help(help.to_owned()));
        }
        if machine.is_elsewhere {
            let message = format!(
                "{} cannot be read here, since the run is spread over processes",
                machine.name.text()
            );
            let help = "`--record` a log in each, and have `replay` or `audit` judge them together";
            return Err(Error::new(Kind::Elsewhere, message).help(help.to_owned()));
        }
        if machine.is_forgotten && !matches!(read, Read::Alive(_)) {
            let message = format!("{} has stopped, and so is forgotten", machine.name.text());
            let help = "a machine that is given a name keeps its state and fields";
            return Err(Error::new(Kind::Undefined, message).help(help.to_owned()));
        }
        Ok(())
    }

    /// A field, as its selector answers it. Top level gets a copy of a machine's.
    pub fn answer_field(&mut self, receiver: Value, index: usize) -> Result<Value, Error> {
        match receiver {
            Value::Instance(instance) => Ok(self.heap.instances[instance].fields[index]),
            Value::Machine(machine) => {
                self.check_read(Read::Field(machine, index))?;
                let value = self.heap.machines[machine].fields[index];
                if self.heap.realm == Realm::Top {
                    self.copy_for(value, Purpose::Reading, Realm::Top)
                } else {
                    Ok(value)
                }
            }
            _ => Ok(Value::Nil),
        }
    }

    /// A machine's field, as a variable of one of its methods.
    pub(super) fn machine_field(
        &mut self,
        machine: Handle<Machine>,
        index: usize,
    ) -> Result<Value, Error> {
        self.check_read(Read::Field(machine, index))?;
        let value = self.heap.machines[machine].fields[index];
        let is_object = value.can_change() || self.heap.has_identity(value);
        if is_object && self.is_outside(machine) && !self.exposed.0.contains_key(&machine) {
            let objects = self.reached_by(&self.heap.machines[machine].fields)?;
            self.exposed.0.insert(machine, objects);
        }
        Ok(value)
    }

    pub(super) fn set_machine_field(
        &mut self,
        machine: Handle<Machine>,
        index: usize,
        mut value: Value,
    ) -> Result<(), Error> {
        self.check_read(Read::Field(machine, index))?;
        self.heap.may_change(Realm::Machine, "a field")?;
        if self.is_outside(machine) {
            value = self.copy_for(value, Purpose::Fields(machine), Realm::Machine)?;
        }
        self.heap.machines[machine].fields[index] = value;
        Ok(())
    }

    /// Whether top level is running, other than in this machine's `init`.
    fn is_outside(&self, machine: Handle<Machine>) -> bool {
        self.heap.realm == Realm::Top && self.machine != Some(machine)
    }

    /// Gives each exposed machine new objects, and leaves the old ones to top level.
    /// Call it before the machines take a step, or are packed.
    pub fn reclaim_fields(&mut self) -> Result<(), Error> {
        while let Some((machine, earlier)) = self.exposed.0.pop() {
            if let Some(Machine { fields, .. }) = self.heap.machines.get(machine) {
                let present = self.reached_by(fields)?;
                let packed = PackedValues::pack(self, fields, Purpose::Snapshot)?;
                let fields = packed.unpack(self, Realm::Machine)?;
                self.heap.machines[machine].fields = fields.into_boxed_slice();
                self.give_to_top_level(present);
            }
            self.give_to_top_level(earlier);
        }
        Ok(())
    }

    /// What `id` answers. While exploring, each machine numbers its own objects, since a step must
    /// turn out the same whichever steps were tried before it.
    pub fn id(&mut self, value: Value) -> i64 {
        let is_own = self.is_exploring() && self.heap.owner(value) == Some(Realm::Machine);
        if let Some(machine) = self.machine.filter(|_| is_own)
            && !self.heap.ids.contains_key(&value)
        {
            let machine = &mut self.heap.machines[machine];
            machine.ids_given = machine.ids_given.wrapping_add(1);
            let first = (i64::from(machine.name.stable_hash()) + 1) << 30;
            let id = first + i64::from(machine.ids_given);
            self.heap.ids.insert(value, id);
        }
        self.heap.id(value)
    }

    /// A property may ask for ids too, but must leave no trace in the machines' objects.
    pub fn forget_ids_of_machines(&mut self, given: std::ops::RangeInclusive<i64>) {
        let mut ids = std::mem::take(&mut self.heap.ids);
        ids.retain(|&value, id| {
            !given.contains(id) || self.heap.owner(value) != Some(Realm::Machine)
        });
        self.heap.ids = ids;
    }
}
