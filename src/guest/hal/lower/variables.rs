//! Locals, the variables that have a sigil, and assignment.

use super::super::model::call::send;
use super::super::model::errors::{describe, exception, name_error, unknown_name};
use super::super::model::tables::{field, set, view};
use super::super::model::world::{is_pristine, world};
use super::super::reader::syntax::{Expression, Form, Sigil};
use super::definitions::owner_name;
use super::{Home, Lowering, Scope, name_of, perform, raise};
use crate::library::operand;
use crate::object::{Symbol, Value, symbol};
use crate::source::Span;
use crate::vm::{Native, Node, Outcome, Vm};

/// What a bare name may be before any table is asked.
#[derive(Clone, Copy)]
pub(super) enum Local {
    Assured(Symbol),
    /// A local exists only from the moment it is assigned.
    Perhaps(Symbol),
    Receiver,
    Yield,
    BlockGiven,
    Super {
        name: Symbol,
        for_instances: bool,
    },
}

impl Lowering<'_> {
    pub(super) fn local(&self, name: Symbol) -> Option<Local> {
        let has_parameter = |scope: &Scope| scope.body.parameters.names.contains(&name);
        if self.assured.contains(&name) || self.scope.chain().any(has_parameter) {
            return Some(Local::Assured(name));
        }
        let assigns = |scope: &Scope| scope.assigned.contains(&name);
        if self.scope.chain().any(assigns) {
            return Some(Local::Perhaps(name));
        }
        match (name.text(), self.scope.home) {
            ("self", _) => Some(Local::Receiver),
            ("yield", _) => Some(Local::Yield),
            ("block_given?", _) => Some(Local::BlockGiven),
            (
                "super",
                Home::Method {
                    name,
                    for_instances,
                },
            ) => Some(Local::Super {
                name,
                for_instances,
            }),
            _ => None,
        }
    }

    /// The value of a local, without calling it; `Unset` if it does not exist.
    pub(super) fn read(&self, local: Local, span: &Span) -> Node {
        let unset = Node::Constant(Value::Unset);
        match local {
            Local::Assured(name) => Node::Get(name, span.clone()),
            Local::Perhaps(name) => Node::GetOr(name, Box::new(unset), span.clone()),
            Local::Receiver => self.receiver(),
            Local::Yield => Node::branch(self.given_block(), self.given_block(), unset),
            Local::BlockGiven => Node::branch(
                self.given_block(),
                Node::Constant(Value::True),
                Node::Nothing,
            ),
            Local::Super {
                name,
                for_instances,
            } => {
                let owner = Node::Get(owner_name(), span.clone());
                perform(
                    &SUPER,
                    [owner, name_of(name), Node::Constant(for_instances.into())],
                    span,
                )
            }
        }
    }

    pub(super) fn variable(&mut self, sigil: Sigil, name: Symbol, span: &Span) -> Node {
        match sigil {
            Sigil::Instance => perform(&GET, [self.receiver(), name_of(name)], span),
            Sigil::Class => perform(&GET_OF_CLASS, [self.receiver(), name_of(name)], span),
            Sigil::Global => perform(&GET_GLOBAL, [name_of(name)], span),
            Sigil::Reference => {
                let local = self
                    .local(name)
                    .map_or(Node::Constant(Value::Unset), |local| self.read(local, span));
                let module = Node::Constant(self.scope.module);
                let operands = [self.receiver(), name_of(name), module, local];
                perform(&REFER, operands, span)
            }
        }
    }

    /// The value is evaluated first, so it is the receiver of the native that stores it.
    pub(super) fn assign(&mut self, target: &Expression, value: &Expression) -> Node {
        let value = self.value(value);
        let span = &target.span;
        match &target.form {
            Form::Call(call) if call.is_plain() => match &call.receiver {
                Some(object) => perform(
                    &SET_ATTRIBUTE,
                    [value, self.value(object), name_of(call.name)],
                    span,
                ),
                None => {
                    self.assured.insert(call.name);
                    Node::Set(call.name, Box::new(value), span.clone())
                }
            },
            Form::Variable(Sigil::Instance, name) => {
                perform(&SET, [value, self.receiver(), name_of(*name)], span)
            }
            Form::Variable(Sigil::Class, name) => perform(
                &SET_OF_CLASS,
                [value, self.receiver(), name_of(*name)],
                span,
            ),
            Form::Variable(Sigil::Global, name) => {
                perform(&SET_GLOBAL, [value, name_of(*name)], span)
            }
            Form::Infix(twin, operands) if *twin == symbol!("__getitem__") => perform(
                &SET_ITEM,
                [value, self.value(&operands[0]), self.value(&operands[1])],
                span,
            ),
            _ => Node::Sequence(vec![
                value,
                raise("TypeException", "this cannot be assigned to", span),
            ]),
        }
    }
}

static SUPER: Native = Native::new(
    "super",
    &["name", "for instances"],
    above,
    "What its entry hides, or `Unset`.",
);
static GET: Native = Native::new("@", &["name"], get, "An entry of its table.");
static GET_OF_CLASS: Native = Native::new(
    "@@",
    &["name"],
    get_of_class,
    "An entry of its class's own table.",
);
static GET_GLOBAL: Native = Native::new("$", &[], get_global, "The global of this name.");
static REFER: Native = Native::new(
    "&",
    &["name", "module", "local"],
    refer,
    "What the four steps find.",
);
static SET: Native = Native::new(
    "@ =",
    &["object", "name"],
    set_entry,
    "Stores it in a table.",
);
static SET_OF_CLASS: Native = Native::new(
    "@@ =",
    &["object", "name"],
    set_of_class,
    "Stores it in a class's table.",
);
static SET_GLOBAL: Native = Native::new("$ =", &["name"], set_global, "Stores it in a global.");
static SET_ATTRIBUTE: Native = Native::new(
    ". =",
    &["object", "name"],
    set_attribute,
    "Stores it over an entry.",
);
static SET_ITEM: Native = Native::new(
    "[] =",
    &["object", "key"],
    set_item,
    "Stores it through `__setitem__`.",
);

fn above(vm: &mut Vm, owner: Value, operands: &[Value]) -> Outcome<Value> {
    let name = operand::name(vm, operands[0])?;
    Ok(view(vm)
        .find_above(owner, operands[1].is_true(), name)
        .unwrap_or(Value::Unset))
}

fn entry(vm: &mut Vm, object: Value, sigil: &str, name: Value) -> Outcome<Value> {
    let name = operand::name(vm, name)?;
    field(&vm.heap, object, name)
        .or_else(|| view(vm).find(object, name))
        .ok_or_else(|| {
            let message = format!("{} has no `{sigil}{name}`", describe(vm, object));
            name_error(message).map(|error| error.suggest(name.text(), view(vm).names(object)))
        })
}

fn get(vm: &mut Vm, object: Value, name: &[Value]) -> Outcome<Value> {
    entry(vm, object, "@", name[0])
}

fn get_of_class(vm: &mut Vm, object: Value, name: &[Value]) -> Outcome<Value> {
    let class = Value::Class(view(vm).class_of(object));
    entry(vm, class, "@@", name[0])
}

fn get_global(vm: &mut Vm, name: Value, _: &[Value]) -> Outcome<Value> {
    let name = operand::name(vm, name)?;
    world(vm)
        .globals
        .get(&name)
        .copied()
        .ok_or_else(|| name_error(format!("there is no variable `${name}`")))
}

fn refer(vm: &mut Vm, receiver: Value, operands: &[Value]) -> Outcome<Value> {
    let name = operand::name(vm, operands[0])?;
    let module = operands[1];
    match operands[2] {
        Value::Unset if let Some((found, _)) = view(vm).resolve(receiver, module, name) => {
            Ok(found)
        }
        Value::Unset => Err(unknown_name(vm, name.text(), &[receiver, module])),
        local => Ok(local),
    }
}

fn set_entry(vm: &mut Vm, value: Value, operands: &[Value]) -> Outcome<Value> {
    let name = operand::name(vm, operands[1])?;
    set(vm, operands[0], name, value)?;
    Ok(value)
}

fn set_of_class(vm: &mut Vm, value: Value, operands: &[Value]) -> Outcome<Value> {
    let class = Value::Class(view(vm).class_of(operands[0]));
    set_entry(vm, value, &[class, operands[1]])
}

fn set_global(vm: &mut Vm, value: Value, name: &[Value]) -> Outcome<Value> {
    let name = operand::name(vm, name[0])?;
    vm.only_at_top(|| format!("change `${name}`, which all machines share"))?;
    world(vm).globals.insert(name, value);
    Ok(value)
}

fn set_attribute(vm: &mut Vm, value: Value, operands: &[Value]) -> Outcome<Value> {
    let name = operand::name(vm, operands[1])?;
    if view(vm).find_own(operands[0], name).is_none() {
        let message = format!(
            "{} has no `{name}` of its own to change",
            describe(vm, operands[0])
        );
        return Err(exception("AttributeException", message));
    }
    set_entry(vm, value, operands)
}

fn set_item(vm: &mut Vm, value: Value, operands: &[Value]) -> Outcome<Value> {
    if let [Value::Array(array), Value::Integer(index)] = *operands
        && is_pristine(vm)
        && let Some(item) = vm.heap.items_mut(array)?.get_mut(index as usize)
    {
        *item = value;
        return Ok(value);
    }
    let key = operands[1];
    send(vm, operands[0], symbol!("__setitem__"), &[key, value])?;
    Ok(value)
}
