//! HAL as HereTcl sees it: a selector for each entry of a table.

mod convert;

use std::sync::Arc;

use super::lower::modules::entries;
use super::model::NO_BLOCK;
use super::model::call::{Arguments, apply, send_with, unpack};
use super::model::errors::settle_kind;
use super::model::routine::{bound_value, routine};
use super::model::world::{Core, Host, world};
use crate::guest::nowhere;
use crate::library::language::Exports;
use crate::library::operand;
use crate::object::{ClassId, Namespace, Realm, Symbol, Value, symbol};
use crate::source::Error;
use crate::vm::{
    BodyKind, Callable, Callee, Definition, Function, Lower, Method, Native, Node, Outcome,
    Signature, Tree, Vm,
};
use convert::{Toward, convert};

/// The twins that HereTcl has a selector for.
const SELECTORS: [(&str, &str); 14] = [
    ("__add__", "+"),
    ("__sub__", "-"),
    ("__mul__", "*"),
    ("__div__", "/"),
    ("__mod__", "%"),
    ("__pow__", "**"),
    ("__eq__", "=="),
    ("__lt__", "<"),
    ("__le__", "<="),
    ("__gt__", ">"),
    ("__ge__", ">="),
    ("__getitem__", "get"),
    ("__setitem__", "set"),
    ("__str__", "toString"),
];

/// A body of HereTcl's that hands its operands to HAL.
struct Bridge {
    /// Who gets them, if not the receiver of the selector.
    receiver: Option<Value>,
    target: Target,
    yields: bool,
}

#[derive(Clone, Copy)]
enum Target {
    Name(Symbol),
    /// The name is the one operand.
    Missing,
    /// The method or block that it is closed over.
    Bound,
}

impl Lower for Bridge {
    fn lower(&self, _: &mut Vm, function: &Function) -> Result<Tree, Error> {
        let signature = &function.definition.signature;
        let target = match self.target {
            Target::Name(name) => Node::Constant(Value::Symbol(name)),
            Target::Missing => Node::Nothing,
            Target::Bound => bound_value(&nowhere()?),
        };
        let mut operands = vec![
            self.receiver.map_or(Node::Register(0), Node::Constant),
            target,
            Node::Constant(self.yields.into()),
            Node::Constant(signature.rest.into()),
        ];
        operands.extend((1..=signature.names.len()).map(Node::Register));
        Ok(Tree {
            root: Node::perform(Callee::Native(&CROSS), operands, &nowhere()?),
            ..Tree::default()
        })
    }
}

/// Keywords are optional operands, and so is a block after them.
/// A group takes all the operands that remain.
fn bridge(
    vm: &Vm,
    name: Symbol,
    entry: Value,
    receiver: Option<Value>,
    target: Target,
) -> Arc<Definition> {
    let mut signature = Signature::default();
    let mut yields = false;
    if let Some(routine) = routine(vm, entry) {
        let parameters = &routine.parameters;
        let required = routine.parameters.arity();
        let mut names = parameters.names.clone();
        yields = routine.yields;
        if let Some(group) = parameters.group {
            names[group..=required].rotate_left(1);
            names.truncate(required + 1);
        } else if yields {
            names.push(symbol!("block"));
        }
        let rest = parameters.group.is_some();
        signature = Signature {
            optional: names.len() - required - usize::from(rest),
            names,
            required,
            rest,
            stream: false,
        };
    }
    Arc::new(Definition {
        name,
        kind: BodyKind::Proc,
        signature,
        span: None,
        body: Box::new(Bridge {
            receiver,
            target,
            yields,
        }),
    })
}

fn selector(vm: &mut Vm, name: Symbol, entry: Value, receiver: Option<Value>) -> Method {
    let definition = bridge(vm, name, entry, receiver, Target::Name(name));
    Method::Function(vm.add_function(Function::new(definition, Namespace::LIBRARY)))
}

pub fn exports(vm: &mut Vm, module: Value) -> Exports {
    entries(vm, module)
        .into_iter()
        .map(|(name, entry)| (name, selector(vm, name, entry, Some(module))))
        .collect()
}

/// From now on, each entry that HAL makes is a selector too.
/// Those of the native classes become so at once.
pub fn prepare(vm: &mut Vm) -> Outcome<()> {
    if world(vm).host.is_some() {
        return Ok(());
    }
    world(vm).host = Some(Host { expose, call });
    expose_natives(vm)?;
    define_missing(vm)
}

fn expose_natives(vm: &mut Vm) -> Outcome<()> {
    let object = world(vm).class(Core::Object);
    let mut natives = Vec::new();
    for &core in Core::ALL {
        let class = world(vm).class(core);
        let meta = vm.classes[class].meta;
        let tables = world(vm).tables_mut(class);
        // HereTcl's own equality and order serve for objects, until a class defines others.
        let methods = tables
            .methods
            .iter()
            .filter(|(name, _)| class != object || name.text() == "__str__");
        natives.extend(methods.map(|(&name, &entry)| (class, name, entry)));
        natives.extend(tables.own.iter().map(|(&name, &entry)| (meta, name, entry)));
    }
    natives.sort_unstable_by_key(|&(class, name, _)| (class, name.text()));
    for (class, name, entry) in natives {
        expose(vm, class, name, entry)?;
    }
    Ok(())
}

/// A field that a handler is the first to set gets no selector of its own, so `missing` finds it.
fn define_missing(vm: &mut Vm) -> Outcome<()> {
    let object = world(vm).class(Core::Object);
    let name = symbol!("missing");
    let body = Box::new(Bridge {
        receiver: None,
        target: Target::Missing,
        yields: false,
    });
    let signature = Signature::of(vec![symbol!("selector")]);
    let missing = Arc::new(Definition {
        name,
        kind: BodyKind::Proc,
        signature,
        span: None,
        body,
    });
    let missing = vm.add_function(Function::new(missing, Namespace::LIBRARY));
    Ok(vm.define_method(object, name, Method::Function(missing))?)
}

fn expose(vm: &mut Vm, class: ClassId, name: Symbol, entry: Value) -> Outcome<()> {
    let word = match SELECTORS.iter().find(|(twin, _)| *twin == name.text()) {
        Some((_, word)) => Symbol::new(word),
        None if name.text().starts_with("__") || name.text() == "init" => return Ok(()),
        None => name,
    };
    let is_known =
        !matches!(entry, Value::Proc(_)) && vm.classes[class].methods.contains_key(&word);
    if is_known || vm.heap.realm != Realm::Top {
        return Ok(());
    }
    let method = selector(vm, name, entry, None);
    Ok(vm.define_method(class, word, method)?)
}

static CROSS: Native = Native::new(
    "cross",
    &["target", "yields", "rest", "operand..."],
    cross,
    "Calls into HAL.",
);

fn cross(vm: &mut Vm, receiver: Value, operands: &[Value]) -> Outcome<Value> {
    let mut target = operands[0];
    let yields = operands[1].is_true();
    let has_group = operands[2].is_true();
    let mut given: Vec<Value> = operands[3..]
        .iter()
        .copied()
        .filter(|&operand| operand != Value::Unset)
        .collect();
    if has_group && let Some(rest) = given.pop() {
        given.extend(unpack(vm, rest));
    }
    // With no target, this is `missing`, whose operand is the name.
    if target == Value::Nil {
        target = given
            .pop()
            .expect("internal error: `missing` has an operand");
    }
    // What is braced may be data, if it is one of a group.
    let is_block = |last: &mut Value| match *last {
        Value::Array(array) if !has_group => {
            vm.written_code(array).is_some() && operands.last() == Some(last)
        }
        last => matches!(last, Value::Proc(_)),
    };
    let mut block = NO_BLOCK;
    if yields
        && let Some(last) = given.pop_if(is_block)
        && let Callable::Body { proc, .. } = vm.callable(last)?
    {
        block = Value::Proc(vm.heap.proc(proc));
    }
    let given = convert(vm, &given, Toward::Hal)?;
    let arguments = Arguments::of(&given).with_block(block);
    let result = match target {
        Value::Proc(_) => apply(vm, target, symbol!("call"), receiver, arguments),
        _ => operand::name(vm, target).and_then(|name| send_with(vm, receiver, name, arguments)),
    };
    let result = result.map_err(|unwind| unwind.map(settle_kind))?;
    Ok(convert(vm, &[result], Toward::HereTcl)?[0])
}

fn call(vm: &mut Vm, proc: Value, arguments: &[Value]) -> Outcome<Value> {
    let operands = convert(vm, arguments, Toward::HereTcl)?;
    let result = vm.apply(proc, &operands)?;
    Ok(convert(vm, &[result], Toward::Hal)?[0])
}
