//! HAL as HereTcl sees it: a selector for each entry of a table, and values that change language as they cross.
//!
//! Collections are copied on the way, since the two languages differ in what they hold. Objects are not.

use std::sync::Arc;

use super::library::{dictionary, number};
use super::lower::modules::entries;
use super::model::call::{Arguments, apply, send_with, unpack};
use super::model::errors::settle_kind;
use super::model::routine::{binder, bound_value, closed_over, nowhere, routine};
use super::model::tables::view;
use super::model::world::{Core, Host, world};
use super::model::{NO_BLOCK, NONE};
use crate::library::language::Exports;
use crate::library::operand;
use crate::object::{ClassId, Items, Map, Namespace, Realm, Symbol, Value, symbol};
use crate::source::Error;
use crate::vm::{
    BodyKind, Callable, Callee, Definition, Extension, Function, Lower, Method, Native, Node, Outcome, Signature, Tree,
    Vm,
};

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

/// For each body that has crossed as a value, by its address: it, and the binder of its bridge.
/// The checker compares Procs by their definitions, so a body must always get the same one.
#[derive(Clone, Default)]
struct Binders(Map<usize, [Arc<Definition>; 2]>);

impl Extension for Binders {}

impl Lower for Bridge {
    fn lower(&self, _: &mut Vm, function: &Function) -> Result<Tree, Error> {
        let signature = &function.definition.signature;
        let target = match self.target {
            Target::Name(name) => Node::Constant(Value::Symbol(name)),
            Target::Missing => Node::Nothing,
            Target::Bound => bound_value(&nowhere()?),
        };
        let facts = [target, Node::Constant(self.yields.into()), Node::Constant(signature.rest.into())];
        let receiver = self.receiver.map_or(Node::Register(0), Node::Constant);
        let operands = [receiver].into_iter().chain(facts).chain((1..=signature.names.len()).map(Node::Register));
        Ok(Tree { root: Node::perform(Callee::Native(&CROSS), operands.collect(), &nowhere()?), ..Tree::default() })
    }
}

/// Keywords are optional operands, and so is a block after them. A group takes all the operands that remain.
fn bridge(vm: &Vm, name: Symbol, entry: Value, receiver: Option<Value>, target: Target) -> Arc<Definition> {
    let (mut signature, mut yields) = (Signature::default(), false);
    if let Some(routine) = routine(vm, entry) {
        let (parameters, required) = (&routine.parameters, routine.parameters.arity());
        let mut names = parameters.names.clone();
        yields = routine.yields;
        if let Some(group) = parameters.group {
            names[group..=required].rotate_left(1);
            names.truncate(required + 1);
        } else if yields {
            names.push(symbol!("block"));
        }
        let rest = parameters.group.is_some();
        signature =
            Signature { optional: names.len() - required - usize::from(rest), names, required, rest, stream: false };
    }
    Arc::new(Definition {
        name,
        kind: BodyKind::Proc,
        signature,
        span: None,
        body: Box::new(Bridge { receiver, target, yields }),
    })
}

fn selector(vm: &mut Vm, name: Symbol, entry: Value, receiver: Option<Value>) -> Method {
    let definition = bridge(vm, name, entry, receiver, Target::Name(name));
    Method::Function(vm.add_function(Function::new(definition, Namespace::LIBRARY)))
}

pub fn exports(vm: &mut Vm, module: Value) -> Exports {
    entries(vm, module).into_iter().map(|(name, entry)| (name, selector(vm, name, entry, Some(module)))).collect()
}

/// From now on, each entry that HAL makes is a selector too. Those of the native classes become so at once.
pub fn prepare(vm: &mut Vm) -> Outcome<()> {
    if world(vm).host.replace(Host { expose, call }).is_some() {
        return Ok(());
    }
    let object = world(vm).class(Core::Object);
    let mut natives = Vec::new();
    for class in Core::ALL.map(|core| world(vm).class(core)) {
        let (meta, tables) = (vm.classes[class].meta, world(vm).tables_mut(class));
        // HereTcl's own equality and order serve for objects, until a class defines others.
        let methods = tables.methods.iter().filter(|(name, _)| class != object || name.text() == "__str__");
        natives.extend(methods.map(|(&name, &entry)| (class, name, entry)));
        natives.extend(tables.own.iter().map(|(&name, &entry)| (meta, name, entry)));
    }
    natives.sort_unstable_by_key(|&(class, name, _)| (class, name.text()));
    natives.into_iter().try_for_each(|(class, name, entry)| expose(vm, class, name, entry))?;
    // A field that a handler is the first to set gets no selector of its own.
    let (name, body) =
        (symbol!("missing"), Box::new(Bridge { receiver: None, target: Target::Missing, yields: false }));
    let signature = Signature::of(vec![symbol!("selector")]);
    let missing = Arc::new(Definition { name, kind: BodyKind::Proc, signature, span: None, body });
    let missing = vm.add_function(Function::new(missing, Namespace::LIBRARY));
    Ok(vm.define_method(object, name, Method::Function(missing))?)
}

fn expose(vm: &mut Vm, class: ClassId, name: Symbol, entry: Value) -> Outcome<()> {
    let word = match SELECTORS.iter().find(|(twin, _)| *twin == name.text()) {
        Some((_, word)) => Symbol::new(word),
        None if name.text().starts_with("__") || name.text() == "init" => return Ok(()),
        None => name,
    };
    let is_known = !matches!(entry, Value::Proc(_)) && vm.classes[class].methods.contains_key(&word);
    if is_known || vm.heap.realm != Realm::Top {
        return Ok(());
    }
    let method = selector(vm, name, entry, None);
    Ok(vm.define_method(class, word, method)?)
}

static CROSS: Native = Native::new("cross", &["target", "yields", "rest", "operand..."], cross, "Calls into HAL.");

fn cross(vm: &mut Vm, receiver: Value, operands: &[Value]) -> Outcome<Value> {
    let mut given: Vec<Value> = operands[3..].iter().copied().filter(|&operand| operand != Value::Unset).collect();
    if let Some(rest) = given.pop_if(|_| operands[2].is_true()) {
        given.extend(unpack(vm, rest));
    }
    // With no target, this is `missing`, whose operand is the name.
    let target = given.pop_if(|_| operands[0] == Value::Nil).unwrap_or(operands[0]);
    // What is braced may be data, if it is one of a group.
    let is_block = |last: &mut Value| match *last {
        Value::Array(array) if !operands[2].is_true() => {
            vm.heap.arrays[array].origin().is_some() && operands.last() == Some(last)
        }
        last => matches!(last, Value::Proc(_)),
    };
    let block = match given.pop_if(|last| operands[1].is_true() && is_block(last)).map(|block| vm.callable(block)) {
        Some(Ok(Callable::Body { proc, .. })) => Value::Proc(vm.heap.proc(proc)),
        Some(Err(error)) => return Err(error.into()),
        _ => NO_BLOCK,
    };
    let given = convert(vm, &given, Way::In)?;
    let arguments = Arguments::of(&given).with_block(block);
    let result = match target {
        Value::Proc(_) => apply(vm, target, symbol!("call"), receiver, arguments),
        _ => operand::name(vm, target).and_then(|name| send_with(vm, receiver, name, arguments)),
    };
    Ok(convert(vm, &[result.map_err(|unwind| unwind.map(settle_kind))?], Way::Out)?[0])
}

fn call(vm: &mut Vm, proc: Value, arguments: &[Value]) -> Outcome<Value> {
    let operands = convert(vm, arguments, Way::Out)?;
    let result = vm.apply(proc, &operands)?;
    Ok(convert(vm, &[result], Way::In)?[0])
}

#[derive(Clone, Copy)]
enum Way {
    In,
    Out,
}

/// The values for the other language. Sharing and cycles are kept.
fn convert(vm: &mut Vm, values: &[Value], way: Way) -> Outcome<Vec<Value>> {
    vm.holding(|vm| convert_all(vm, values, Crossing { way, copies: Map::new(), work: Vec::new() }))
}

fn convert_all(vm: &mut Vm, values: &[Value], mut crossing: Crossing) -> Outcome<Vec<Value>> {
    let (converted, mut tables) = (crossing.all(vm, values)?, Vec::new());
    while let Some((copy, parts)) = crossing.work.pop() {
        let parts = crossing.all(vm, &parts)?;
        match copy {
            Value::Array(array) => *vm.heap.items_mut(array)? = parts.into(),
            _ => tables.push((copy, parts)),
        }
    }
    // A key must be whole before it is hashed.
    for (copy, parts) in tables.into_iter().rev() {
        for &[key, value] in parts.as_chunks().0 {
            match dictionary::parts(vm, copy) {
                Some(dictionary) => dictionary.put(vm, key, value)?,
                None => vm.heap.copy_key(key).and_then(|key| vm.heap.put(operand::table(vm, copy)?, key, value))?,
            }
        }
    }
    Ok(converted)
}

struct Crossing {
    way: Way,
    copies: Map<Value, Value>,
    /// Copies that are still empty, and what their originals hold.
    work: Vec<(Value, Vec<Value>)>,
}

impl Crossing {
    fn all(&mut self, vm: &mut Vm, values: &[Value]) -> Outcome<Vec<Value>> {
        values.iter().for_each(|&value| _ = vm.hold(value));
        values.iter().map(|&value| self.one(vm, value).map(|converted| vm.hold(converted))).collect()
    }

    fn one(&mut self, vm: &mut Vm, value: Value) -> Outcome<Value> {
        let (copy, parts) = match (self.way, value) {
            _ if let Some(&copy) = self.copies.get(&value) => return Ok(copy),
            (_, Value::Array(array)) => (vm.heap.array(Items::new()), vm.heap.items(array).to_vec()),
            (Way::In, Value::Nil) => return Ok(NONE),
            (Way::In, Value::Symbol(word) | Value::Char(word)) => return Ok(vm.heap.string(word.text())),
            (Way::In, Value::Dict(_) | Value::Set(_) | Value::Object(_))
                if let Some(parts) = operand::snapshot(vm, value)? =>
            {
                let class = world(vm).class(Core::Dictionary);
                let is_dict = matches!(value, Value::Dict(_));
                (if is_dict { dictionary::new(vm, class) } else { vm.heap.array(Items::new()) }, parts.into_vec())
            }
            (Way::Out, NONE) => return Ok(Value::Nil),
            (Way::Out, _) if view(vm).is_a(value, Core::Rational) => return number::float(vm, value).map(Value::float),
            (Way::Out, _)
                if view(vm).is_a(value, Core::Dictionary)
                    && let Some(parts) = dictionary::parts(vm, value) =>
            {
                (Value::Dict(vm.heap.new_table()), parts.flat(vm))
            }
            (Way::Out, Value::Proc(proc)) if routine(vm, value).is_some() => {
                let body = vm.function(vm.heap.procs[proc].function).definition.clone();
                let fresh = binder(bridge(vm, symbol!("call"), value, Some(NONE), Target::Bound));
                let Binders(known) = vm.extensions.get();
                let [_, binder] = known.entry(Arc::as_ptr(&body).addr()).or_insert([body, fresh]).clone();
                return closed_over(vm, binder, value);
            }
            _ => return Ok(value),
        };
        self.copies.insert(value, copy);
        self.work.push((copy, parts));
        Ok(copy)
    }
}
