//! Natives that read the stream themselves, to skip words, take names, or run braces in place.

use std::any::Any;

use super::Stream;
use crate::object::{ClassId, Namespace, Symbol, Value};
use crate::source::Error;
use crate::vm::{Description, IsMeant, Method, Outcome, Reader, Vm};

type Read = fn(vm: &mut Vm, head: Value, stream: &mut Stream) -> Outcome<Value>;

pub struct Form {
    pub description: Description,
    pub read: Read,
    /// Its value is that of a line that it runs, so it is as quiet as that line was.
    pub passes_on: bool,
}

impl Form {
    pub const fn new(
        name: &'static str,
        operands: &'static [&'static str],
        read: Read,
        help: &'static str,
    ) -> Form {
        Form {
            description: Description::new(name, operands, help),
            read,
            passes_on: false,
        }
    }

    pub const fn quiet(mut self) -> Form {
        self.description.quiet = true;
        self
    }

    /// For a command that is newer than some scripts, which may use its name as a Symbol.
    pub const fn only_where(mut self, is_meant: IsMeant) -> Form {
        self.description.is_meant = Some(is_meant);
        self
    }

    pub const fn passing_on(mut self) -> Form {
        self.passes_on = true;
        self
    }

    pub fn of(method: Method) -> Option<&'static Form> {
        let Method::Reader(reader) = method else {
            return None;
        };
        (reader as &dyn Any).downcast_ref()
    }
}

impl Reader for Form {
    fn description(&self) -> &Description {
        &self.description
    }
}

pub fn define_methods(vm: &mut Vm, class: ClassId, forms: &'static [Form]) -> Result<(), Error> {
    for form in forms {
        let selector = Symbol::new(form.description.name);
        vm.define_method(class, selector, Method::Reader(form))?;
    }
    Ok(())
}

pub fn define_commands(vm: &mut Vm, forms: &'static [Form]) -> Result<(), Error> {
    for form in forms {
        let name = Symbol::new(form.description.name);
        vm.define_command(Namespace::LIBRARY, name, Some(Method::Reader(form)))?;
    }
    Ok(())
}
