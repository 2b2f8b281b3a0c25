//! Defining procs, and the methods and fields of classes.

use std::sync::Arc;

use super::data::{Datum, DatumKind};
use super::parameters::Parameters;
use super::stream::source_of;
use super::word::Braced;
use super::{Form, Stream, evaluate, form, lower, session};
use crate::library::{self, MAKE, operand, unknown_option};
use crate::object::{ClassId, Proc, Symbol, Value, symbol};
use crate::source::{Error, Kind, Span};
use crate::vm::{BodyKind, Definition, Field, Function, Method, Native, Outcome, Vm};

static CLASS: &[Form] = &[
    Form::new(
        "method",
        &["NAME", "PARAMETERS", "BODY"],
        method,
        "Defines or replaces a method.",
    )
    .quiet(),
    Form::new(
        "field",
        &["?-durable?", "NAME", "?DEFAULT?"],
        field,
        "Gives each instance a field; a durable one survives a machine's restart.",
    )
    .quiet(),
    Form::new(
        "shared",
        &["NAME", "VALUE"],
        shared,
        "Makes one variable for the whole class.",
    )
    .quiet(),
];

pub static COMMANDS: &[Form] = &[
    Form::new(
        "proc",
        &["?NAME?", "PARAMETERS", "BODY"],
        proc,
        "Defines a command; with no NAME, answers a Proc that captures nothing.",
    )
    .passing_on(),
    Form::new(
        "super",
        &["OPERAND..."],
        call_super,
        "Calls the method that the running one overrides.",
    ),
];

static PROC_CLASS: &[Native] = &[Native::new(MAKE, &["NAME", "OPTION..."], make_proc, "")];

pub fn install(vm: &mut Vm) -> Result<(), Error> {
    library::define_class_side(vm, ClassId::PROC, PROC_CLASS);
    form::define_methods(vm, ClassId::CLASS, CLASS)
}

/// A body whose parameters are `hidden`, which its callers know about, and then the written ones.
pub(super) fn body(
    name: Symbol,
    kind: BodyKind,
    parameters: &[Datum],
    hidden: &[Symbol],
    body: &Braced,
    span: Span,
) -> Result<Arc<Definition>, Error> {
    let Parameters {
        signature,
        defaults,
    } = Parameters::read(kind, parameters, hidden)?;
    let body = Box::new(lower::Body {
        script: body.script()?.clone(),
        defaults,
    });
    Ok(Arc::new(Definition {
        name,
        kind,
        signature,
        span: Some(span),
        body,
    }))
}

/// Takes parameters and a body, as the last words of a definition.
fn take_body(vm: &mut Vm, stream: &mut Stream, name: Symbol, kind: BodyKind) -> Outcome<Function> {
    let parameters = stream.source(vm)?;
    let text = stream.source(vm)?;
    let span = stream.taken().unwrap_or_else(|| text.text.clone());
    let definition = body(name, kind, parameters.data(), &[], &text, span)?;
    Ok(Function::new(definition, vm.namespace()))
}

/// Takes `?PARAMETERS? BODY` for a machine's handler, whose first parameter is the sender.
pub fn take_handler(vm: &mut Vm, stream: &mut Stream, name: Symbol) -> Outcome<Function> {
    let first = stream.source(vm)?;
    let second = if stream.more(vm)? {
        Some(stream.source(vm)?)
    } else {
        None
    };
    let parameters = if second.is_some() { first.data() } else { &[] };
    let text = second.as_ref().unwrap_or(&first);
    let span = stream.taken().unwrap_or_else(|| text.text.clone());
    let hidden = [symbol!("sender")];
    let definition = body(name, BodyKind::Method, parameters, &hidden, text, span)?;
    Ok(Function::new(definition, vm.namespace()))
}

fn proc(vm: &mut Vm, _: Value, stream: &mut Stream) -> Outcome<Value> {
    // This substitutes a splice that comes next, so that its values are counted.
    stream.more(vm)?;
    let is_named = stream.pushed.len() + stream.words().len() != 2
        || stream
            .words()
            .first()
            .is_some_and(|word| word.bare().is_some());
    let name = if is_named {
        stream.name(vm)?
    } else {
        symbol!("a proc")
    };
    let function = take_body(vm, stream, name, BodyKind::Proc)?;
    stream.end(vm)?;
    let function = vm.add_function(function);
    session(vm).quiet = is_named;
    if !is_named {
        return Ok(Value::Proc(vm.heap.proc(Proc {
            function,
            scope: None,
        })));
    }
    vm.define_command(vm.namespace(), name, Some(Method::Function(function)))?;
    Ok(Value::Nil)
}

/// `Proc NAME -value {PARAMETERS BODY}`
fn make_proc(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let name = match operands[0] {
        Value::Symbol(name) => name,
        _ => symbol!("a Proc"),
    };
    let made = match operands[1..] {
        [Value::Symbol(option), _] if option != symbol!("value") => {
            let known = [symbol!("value")].into_iter();
            return Err(unknown_option(symbol!("Proc"), option, known).into());
        }
        [_, proc @ Value::Proc(_)] => proc,
        [_, value] if let [parameters, text] = source_of(vm, value)?.data() => {
            closure(vm, name, value, parameters, text)?
        }
        _ => {
            let message = "a Proc is made with `-value {PARAMETERS BODY}`";
            return Err(Error::new(Kind::Type, message).into());
        }
    };
    library::give_name(vm, operands[0], made)?;
    Ok(made)
}

/// A Proc of the two words of `pair`. It shares the variables of the place where that is written.
fn closure(
    vm: &mut Vm,
    name: Symbol,
    pair: Value,
    parameters: &Datum,
    text: &Datum,
) -> Outcome<Value> {
    let inside = |datum: &Datum| match &datum.kind {
        DatumKind::Braced(braced) => braced.clone(),
        _ => Braced::new(datum.span.clone()),
    };
    let span = parameters.span.through(&text.span);
    let parameters = inside(parameters);
    let text = inside(text);
    let definition = body(name, BodyKind::Closure, parameters.data(), &[], &text, span)?;
    let array = operand::array(vm, pair).ok();
    let context = match array.and_then(|array| vm.written_block(array)) {
        Some(origin) => origin.context,
        None => vm.context(),
    };
    let function = vm.nested_function(&definition, context);
    Ok(Value::Proc(vm.heap.proc(Proc {
        function,
        scope: context.scope,
    })))
}

fn method(vm: &mut Vm, head: Value, stream: &mut Stream) -> Outcome<Value> {
    let class = operand::class(vm, head)?;
    let selector = stream.name(vm)?;
    let name = Symbol::new(&format!("{} {selector}", vm.classes[class].name));
    let mut function = take_body(vm, stream, name, BodyKind::Method)?;
    function.owner = Some((class, selector));
    let function = vm.add_function(function);
    vm.define_method(class, selector, Method::Function(function))?;
    Ok(head)
}

fn field(vm: &mut Vm, head: Value, stream: &mut Stream) -> Outcome<Value> {
    let durable = stream.accept(vm, "-durable")?;
    let name = stream.name(vm)?;
    let default = stream.optional(vm)?.into();
    // The default is the class's own from here on, whatever happens to the value that was given.
    let default = vm.copy(default)?;
    let field = Field {
        name,
        default,
        durable,
    };
    vm.add_field(operand::class(vm, head)?, field)?;
    Ok(head)
}

fn shared(vm: &mut Vm, head: Value, stream: &mut Stream) -> Outcome<Value> {
    let name = stream.name(vm)?;
    let value = stream.next(vm)?;
    vm.add_shared(operand::class(vm, head)?, name, value)?;
    Ok(head)
}

/// The state and the message, if a machine keeps a handler under this selector.
/// The state is empty for a handler outside any, and the message for a state's `leaving`.
pub fn handled_by(selector: Symbol) -> Option<(&'static str, &'static str)> {
    selector.text().strip_prefix("on\0")?.split_once('\0')
}

fn call_super(vm: &mut Vm, _: Value, stream: &mut Stream) -> Outcome<Value> {
    let (receiver, owner, selector) = vm
        .running_method()
        .ok_or_else(|| Error::new(Kind::Syntax, "`super` is not inside a method"))?;
    let Some(method) = vm.lookup_after(vm.class_of(receiver), selector, Some(owner)) else {
        let name = handled_by(selector).map_or(selector.text(), |(_, message)| message);
        let owner = vm.classes[owner].name;
        let message = format!("nothing above {owner} has a `{name}` for `super` to call");
        return Err(Error::new(Kind::NotUnderstood, message).into());
    };
    // A handler's first parameter is its sender, and its operands go by position.
    if handled_by(selector).is_some() {
        let mut operands = vec![vm.find_variable(symbol!("sender"))?.into()];
        operands.extend(stream.rest(vm)?);
        return vm.invoke(method, receiver, &operands);
    }
    let value = evaluate::run_method(vm, receiver, method, None, stream)?;
    stream.end(vm)?;
    Ok(value)
}

pub fn class_being_defined(vm: &mut Vm) -> Option<ClassId> {
    let depth = vm.depth();
    session(vm)
        .defining
        .filter(|&(_, frame)| frame == depth)
        .map(|(class, _)| class)
}

/// The class that a line is sent to, if it is in the class's body and starts with a word such as
/// `field` or `method`. Those are the quiet selectors of a class.
pub fn declares(vm: &mut Vm, first: Symbol) -> Option<ClassId> {
    let class = class_being_defined(vm)?;
    let method = vm.lookup(vm.classes[class].meta, first)?;
    method.description()?.quiet.then_some(class)
}

/// Runs `text` as part of the body of `class`.
pub fn run_class_body(vm: &mut Vm, class: ClassId, text: &Braced) -> Outcome<()> {
    let script = text.script()?;
    let here = (class, vm.depth());
    let outer = session(vm).defining.replace(here);
    let result = evaluate::run_script(vm, script, true);
    session(vm).defining = outer;
    result.map(drop)
}
