//! Commands and classes that a Rust program makes from closures.

use std::any::Any;
use std::sync::{Arc, Mutex, PoisonError};

use super::value::{Error, Value, from_host, to_host};
use crate::library::{self, MAKE, dict, operand};
use crate::object::{self, ClassId, Foreign, Namespace, Object, Symbol};
use crate::source::{self, Source};
use crate::vm::{
    BodyKind, ClassKind, Definition, Function, Lower, Method, Native, Node, Outcome, Signature,
    Tree, Vm,
};

type Run =
    Arc<dyn Fn(&mut Vm, object::Value, &[object::Value]) -> Outcome<object::Value> + Send + Sync>;

/// Commands and classes that belong together. One module can be added to any number of
/// interpreters.
///
/// A closure may be called from several threads, if machines run on several.
///
/// ```
/// use heretcl::{Class, Interpreter, Module, Value};
///
/// let tally = Class::new("Tally", |_options| Ok(0))
///     .method("add", &["amount"], |total: &mut i64, operands| {
///         *total += i64::try_from(operands[0].clone())?;
///         Ok(Value::from(*total))
///     });
/// let module = Module::new()
///     .command("shout", &["text"], |operands| {
///         Ok(String::try_from(operands[0].clone())?.to_uppercase().into())
///     })
///     .class(tally);
///
/// let mut interpreter = Interpreter::new();
/// interpreter.add(&module)?;
/// assert_eq!(interpreter.eval("shout hello")?, "HELLO".into());
/// assert_eq!(interpreter.eval("Tally votes; votes add 2; votes add 3")?, 5.into());
/// # Ok::<(), heretcl::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct Module {
    commands: Vec<Closure>,
    classes: Vec<(Closure, Vec<Closure>)>,
}

/// A class whose instances each hold a `T`.
pub struct Class<T> {
    make: Closure,
    methods: Vec<Closure>,
    holds: std::marker::PhantomData<fn(T)>,
}

#[derive(Clone)]
pub(super) struct Closure {
    name: Symbol,
    parameters: Vec<String>,
    run: Run,
}

/// An instance of the host's class. Messages share it rather than copy it, so it is behind a lock.
struct Held(ClassId, Mutex<Box<dyn Any + Send>>);

impl Foreign for Held {
    fn class(&self) -> ClassId {
        self.0
    }
}

impl Foreign for Closure {
    fn class(&self) -> ClassId {
        ClassId::OBJECT
    }
}

/// Converts the operands, and then the result, of a call of the host's code.
fn across(
    vm: &mut Vm,
    operands: &[object::Value],
    call: impl FnOnce(&[Value]) -> Result<Value, Error>,
) -> Outcome<object::Value> {
    let operands = operands
        .iter()
        .map(|&operand| to_host(vm, operand))
        .collect::<Result<Vec<_>, _>>()?;
    // The host may print too, and should come after what the script has.
    vm.output.flush()?;
    let result = call(&operands).map_err(|error| error.0)?;
    vm.holding(|vm| from_host(vm, &result))
}

impl Module {
    /// A module with nothing in it.
    pub fn new() -> Module {
        Module::default()
    }

    /// Adds a command. It gets an operand for each of `parameters`; a last one such as `*rest` gets
    /// all that remain, as an Array.
    pub fn command(
        mut self,
        name: &str,
        parameters: &[&str],
        run: impl Fn(&[Value]) -> Result<Value, Error> + Send + Sync + 'static,
    ) -> Module {
        self.commands
            .push(Closure::new(name, parameters, move |vm, _, operands| {
                across(vm, operands, &run)
            }));
        self
    }

    /// Adds a class.
    pub fn class<T>(mut self, class: Class<T>) -> Module {
        self.classes.push((class.make, class.methods));
        self
    }

    pub(super) fn install(&self, vm: &mut Vm) -> Outcome<()> {
        for command in &self.commands {
            let function = command.method(vm, BodyKind::Proc);
            // Modules that scripts import get their commands from the library.
            [Namespace::LIBRARY, Namespace::MAIN]
                .into_iter()
                .try_for_each(|namespace| {
                    vm.define_host_command(namespace, command.name, function)
                })?;
        }
        for (make, methods) in &self.classes {
            let class = vm
                .classes
                .add(make.name, ClassKind::Builtin, Some(ClassId::OBJECT));
            let meta = library::define_class_side(vm, class, &[]);
            let function = make.method(vm, BodyKind::Method);
            vm.define_method(meta, Symbol::new(MAKE), function)?;
            for method in methods {
                let function = method.method(vm, BodyKind::Method);
                vm.define_method(class, method.name, function)?;
            }
            vm.name_object(
                Namespace::MAIN,
                make.name,
                Some(object::Value::Class(class)),
            );
        }
        Ok(())
    }
}

impl<T: Send + 'static> Class<T> {
    /// A class called `name`. `make` gets the options of `NAME new -option value`, without their
    /// dashes, as a [`Value::Dict`].
    pub fn new(
        name: &str,
        make: impl Fn(Value) -> Result<T, Error> + Send + Sync + 'static,
    ) -> Class<T> {
        let run = move |vm: &mut Vm, class, operands: &[object::Value]| {
            let options = dict::dict_from(vm, operands[1])?;
            let held = Held(
                operand::class(vm, class)?,
                Mutex::new(Box::new(
                    make(to_host(vm, options)?).map_err(|error| error.0)?,
                )),
            );
            let made = vm.heap.object(Object::Foreign(Arc::new(held)));
            library::give_name(vm, operands[0], made)
                .map(|()| made)
                .map_err(Into::into)
        };
        Class {
            make: Closure::new(name, &["name", "*options"], run),
            methods: Vec::new(),
            holds: std::marker::PhantomData,
        }
    }

    /// Adds a method, whose `parameters` are like a command's.
    pub fn method(
        mut self,
        selector: &str,
        parameters: &[&str],
        run: impl Fn(&mut T, &[Value]) -> Result<Value, Error> + Send + Sync + 'static,
    ) -> Class<T> {
        self.methods.push(Closure::new(
            selector,
            parameters,
            move |vm, receiver, operands| {
                let unlike = |vm: &Vm| operand::wanted(vm, "an object of the host", receiver);
                let held = vm
                    .heap
                    .as_foreign::<Held>(receiver)
                    .ok_or_else(|| unlike(vm))?;
                let mut held = held.1.lock().unwrap_or_else(PoisonError::into_inner);
                let value = held.downcast_mut().ok_or_else(|| unlike(vm))?;
                across(vm, operands, |operands| run(value, operands))
            },
        ));
        self
    }
}

static CALL: Native = Native::new("host", &["CLOSURE", "RECEIVER", "OPERAND..."], call, "");

fn call(vm: &mut Vm, _: object::Value, operands: &[object::Value]) -> Outcome<object::Value> {
    let closure = vm
        .heap
        .as_foreign::<Closure>(operands[0])
        .ok_or_else(|| operand::wanted(vm, "a closure", operands[0]))?;
    (closure.run)(vm, operands[1], &operands[2..])
}

impl Closure {
    pub fn new(
        name: &str,
        parameters: &[&str],
        run: impl Fn(&mut Vm, object::Value, &[object::Value]) -> Outcome<object::Value>
        + Send
        + Sync
        + 'static,
    ) -> Closure {
        Closure {
            name: Symbol::new(name),
            parameters: parameters.iter().map(|&name| name.to_owned()).collect(),
            run: Arc::new(run),
        }
    }

    /// It is of the library, so that its errors are placed where the script called it.
    pub fn function(&self, kind: BodyKind) -> Function {
        let rest = self
            .parameters
            .last()
            .is_some_and(|last| last.starts_with('*'));
        let mut names: Vec<Symbol> = Vec::new();
        for name in self
            .parameters
            .iter()
            .map(|name| Symbol::new(name.trim_start_matches('*')))
        {
            names.push(if names.contains(&name) {
                Symbol::new(&format!("{name} {}", names.len()))
            } else {
                name
            });
        }
        let signature = Signature {
            required: names.len() - usize::from(rest),
            names,
            rest,
            ..Signature::default()
        };
        Function::new(
            Arc::new(Definition {
                name: self.name,
                kind,
                signature,
                span: None,
                body: Box::new(self.clone()),
            }),
            Namespace::LIBRARY,
        )
    }

    fn method(&self, vm: &mut Vm, kind: BodyKind) -> Method {
        Method::Function(vm.add_function(self.function(kind)))
    }
}

impl Lower for Closure {
    fn lower(&self, vm: &mut Vm, function: &Function) -> Result<Tree, source::Error> {
        let closure = Node::Constant(vm.heap.object(Object::Foreign(Arc::new(self.clone()))));
        let receiver = if function.definition.kind == BodyKind::Method {
            Node::Register(0)
        } else {
            Node::Nothing
        };
        let operands = [closure, receiver]
            .into_iter()
            .chain((1..=self.parameters.len()).map(Node::Register));
        Ok(Tree {
            root: Node::native(&CALL, operands, &Source::new("<host>", "").whole()?),
            ..Tree::default()
        })
    }
}
