//! Defining procs, classes and methods, and making objects by name.

use std::sync::Arc;

use super::data::{Datum, DatumKind};
use super::stream::{Token, source_of};
use super::word::{Braced, WordKind};
use super::{Form, Stream, evaluate, form, lower, session};
use crate::library::number::Numeral;
use crate::library::{self, MAKE, operand, unknown_option};
use crate::object::{ClassId, Context, Proc, Symbol, Value, symbol};
use crate::source::{Error, Kind, Span};
use crate::vm::{
    BodyKind, ClassKind, Definition, Field, Function, Method, Native, Outcome, Signature, Vm,
};

/// An object's name hides a command, and no script could do without these.
const CORE_COMMANDS: [&str; 14] = [
    "set", "incr", "global", "if", "while", "for", "foreach", "break", "continue", "return",
    "catch", "throw", "proc", "super",
];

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

/// A body with the parameters `hidden`, which its callers know about, and then those that were written.
pub fn body(
    name: Symbol,
    kind: BodyKind,
    parameters: &[Datum],
    hidden: &[Symbol],
    body: &Braced,
    span: Span,
) -> Result<Arc<Definition>, Error> {
    let (mut signature, mut defaults) = (Signature::of(hidden.to_vec()), Vec::new());
    for parameter in parameters {
        let mistake = |message: &str| Err(Error::new(Kind::Syntax, message).at(&parameter.span));
        if signature.rest || signature.stream {
            return mistake("no parameter can follow one that takes the rest");
        }
        let text = parameter.span.text();
        if let (DatumKind::Bare(_), Some(help)) = (&parameter.kind, super::odd_character(text)) {
            return mistake("this is no name for a parameter")
                .map_err(|error: Error| error.help(help));
        }
        let name = match &parameter.kind {
            DatumKind::Braced(pair) => match &pair.script()?.lines[..] {
                [line]
                    if let [name, _] = &line.words[..]
                        && let Some(name) = name.bare() =>
                {
                    signature.optional += 1;
                    defaults.push(line.clone());
                    name.text()
                }
                _ => return mistake("a parameter in braces is a name and its default"),
            },
            DatumKind::Bare(_) if let Some(name) = text.strip_prefix("...") => {
                if kind != BodyKind::Method || !hidden.is_empty() {
                    return mistake(
                        "only a method can take the Stream; `*name` takes the rest as an Array",
                    );
                }
                signature.stream = true;
                name
            }
            DatumKind::Bare(_) if let Some(name) = text.strip_prefix('*') => {
                signature.rest = true;
                name
            }
            DatumKind::Bare(_) if signature.optional > 0 => {
                return mistake("a parameter without a default cannot follow one that has one");
            }
            DatumKind::Bare(_) => {
                signature.required += 1;
                text
            }
            _ => return mistake("a parameter is a bare name"),
        };
        let name = Symbol::new(name);
        // A written parameter may take the name of a hidden one, which then cannot be reached.
        if let Some(place) = hidden.iter().position(|&hidden| hidden == name) {
            signature.names[place] = Symbol::new(&format!("\0{name}"));
        }
        if name.text().is_empty()
            || signature.names.contains(&name)
            || kind == BodyKind::Method && name == symbol!("self")
        {
            return mistake("each parameter needs a name of its own");
        }
        signature.names.push(name);
    }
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
    let (parameters, text) = (stream.source(vm)?, stream.source(vm)?);
    let span = stream.taken().unwrap_or_else(|| text.text.clone());
    Ok(Function::new(
        body(name, kind, parameters.data(), &[], &text, span)?,
        vm.namespace(),
    ))
}

fn proc(vm: &mut Vm, _: Value, stream: &mut Stream) -> Outcome<Value> {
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

/// `Proc NAME -value {PARAMETERS BODY}`. The body shares the variables of the place where it is written.
fn make_proc(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let name = if let Value::Symbol(name) = operands[0] {
        Some(name)
    } else {
        None
    };
    let made = match operands[1..] {
        [Value::Symbol(option), _] if option != symbol!("value") => {
            return Err(
                unknown_option(symbol!("Proc"), option, [symbol!("value")].into_iter()).into(),
            );
        }
        [_, proc @ Value::Proc(_)] => proc,
        [_, value] if let [parameters, text] = source_of(vm, value)?.data() => {
            let inside = |datum: &Datum| {
                if let DatumKind::Braced(braced) = &datum.kind {
                    braced.clone()
                } else {
                    Braced::new(datum.span.clone())
                }
            };
            let span = parameters.span.through(&text.span);
            let definition = body(
                name.unwrap_or(symbol!("a Proc")),
                BodyKind::Closure,
                inside(parameters).data(),
                &[],
                &inside(text),
                span,
            )?;
            let origin = operand::array(vm, value)
                .ok()
                .and_then(|array| vm.written_block(array));
            let context: Context = origin
                .map(|origin| origin.context)
                .unwrap_or_else(|| vm.context());
            let function = vm.nested_function(&definition, context);
            Value::Proc(vm.heap.proc(Proc {
                function,
                scope: context.scope,
            }))
        }
        _ => {
            return Err(
                Error::new(Kind::Type, "a Proc is made with `-value {PARAMETERS BODY}`").into(),
            );
        }
    };
    library::give_name(vm, operands[0], made)?;
    Ok(made)
}

fn method(vm: &mut Vm, head: Value, stream: &mut Stream) -> Outcome<Value> {
    let (class, selector) = (operand::class(vm, head)?, stream.name(vm)?);
    let name = Symbol::new(&format!("{} {selector}", vm.classes[class].name));
    let mut function = take_body(vm, stream, name, BodyKind::Method)?;
    function.owner = Some((class, selector));
    let function = vm.add_function(function);
    vm.define_method(class, selector, Method::Function(function))?;
    Ok(head)
}

fn field(vm: &mut Vm, head: Value, stream: &mut Stream) -> Outcome<Value> {
    let durable = stream.accept(vm, "-durable")?;
    let (name, default) = (stream.name(vm)?, stream.optional(vm)?.into());
    // The default is the class's own from here on, whatever happens to the value that was given.
    let default = vm.copy(default)?;
    vm.add_field(
        operand::class(vm, head)?,
        Field {
            name,
            default,
            durable,
        },
    )?;
    Ok(head)
}

fn shared(vm: &mut Vm, head: Value, stream: &mut Stream) -> Outcome<Value> {
    let (name, value) = (stream.name(vm)?, stream.next(vm)?);
    vm.add_shared(operand::class(vm, head)?, name, value)?;
    Ok(head)
}

/// The state (empty outside any) and the message, if this is a selector under which a machine keeps a handler.
pub fn handled_by(selector: Symbol) -> Option<(&'static str, &'static str)> {
    selector.text().strip_prefix("on\0")?.split_once('\0')
}

fn call_super(vm: &mut Vm, _: Value, stream: &mut Stream) -> Outcome<Value> {
    let (receiver, owner, selector) = vm
        .running_method()
        .ok_or_else(|| Error::new(Kind::Syntax, "`super` is not inside a method"))?;
    let Some(method) = vm.lookup_after(vm.class_of(receiver), selector, Some(owner)) else {
        let name = handled_by(selector).map_or(selector.text(), |(_, message)| message);
        return Err(Error::new(
            Kind::NotUnderstood,
            format!(
                "nothing above {} has a `{name}` for `super` to call",
                vm.classes[owner].name
            ),
        )
        .into());
    };
    // A handler's first parameter is its sender, and its operands go by position.
    if handled_by(selector).is_some() {
        let operands = [
            vec![vm.find_variable(symbol!("sender"))?.into()],
            stream.rest(vm)?,
        ]
        .concat();
        return vm.invoke(method, receiver, &operands);
    }
    let value = evaluate::run_method(vm, receiver, method, None, stream)?;
    stream.end(vm).map(|()| value)
}

pub fn class_being_defined(vm: &mut Vm) -> Option<ClassId> {
    let depth = vm.depth();
    session(vm)
        .defining
        .filter(|&(_, frame)| frame == depth)
        .map(|(class, _)| class)
}

/// In a class's body, a line that starts with one of the class's defining selectors is sent to the class.
pub fn declares(vm: &mut Vm, first: Symbol) -> Option<ClassId> {
    class_being_defined(vm).filter(|&class| {
        vm.lookup(vm.classes[class].meta, first)
            .and_then(Method::description)
            .is_some_and(|description| description.quiet)
    })
}

/// Runs `text` as part of the body of `class`.
pub fn run_class_body(vm: &mut Vm, class: ClassId, text: &Braced) -> Outcome<()> {
    let here = (class, vm.depth());
    let outer = session(vm).defining.replace(here);
    let result = text
        .script()
        .map_err(Into::into)
        .and_then(|script| evaluate::run_script(vm, script, true));
    session(vm).defining = outer;
    result.map(drop)
}

/// Whether what this class makes are classes.
pub fn makes_classes(class: ClassId) -> bool {
    matches!(class, ClassId::CLASS | ClassId::MIXIN | ClassId::MACHINE)
}

/// `CLASS NAME ?-option value...?`
pub fn construct(vm: &mut Vm, class: ClassId, word: Symbol, stream: &mut Stream) -> Outcome<Value> {
    let name = Some(word).filter(|word| !matches!(word.text(), "new" | "%AUTO%"));
    if Numeral::parse(word.text()).is_some()
        || word.text().is_empty()
        || word.text().starts_with('-') && word.text().len() > 1
    {
        let error = Error::new(
            Kind::NotUnderstood,
            format!("{} does not understand `{word}`", vm.classes[class].name),
        );
        return Err(error
            .help(format!(
                "a name or `new` comes first: `{} new {word}`",
                vm.classes[class].name
            ))
            .into());
    } else if CORE_COMMANDS.contains(&word.text()) {
        return Err(Error::new(
            Kind::Syntax,
            format!("`{word}` is a core command, so no object can have that name"),
        )
        .into());
    }
    let mut operands = vec![name.map(Value::Symbol).into()];
    while let Some(option) = stream.option(vm)? {
        operands.extend([Value::Symbol(option), stream.next(vm)?]);
    }
    let made = if makes_classes(class) {
        define_class(vm, class, name, &operands[1..], stream)?
    } else {
        library::construct(vm, class, &operands)?
    };
    session(vm).quiet = name.is_some();
    Ok(made)
}

fn define_class(
    vm: &mut Vm,
    maker: ClassId,
    name: Option<Symbol>,
    options: &[Value],
    stream: &mut Stream,
) -> Outcome<Value> {
    vm.only_at_top(|| "define a class".to_owned())?;
    let mut parent = None;
    for option in options.chunks(2) {
        if option[0] != Value::Symbol(symbol!("parent")) || maker == ClassId::MIXIN {
            let known = (maker != ClassId::MIXIN).then_some(symbol!("parent"));
            return Err(unknown_option(
                vm.classes[maker].name,
                operand::name(vm, option[0])?,
                known.into_iter(),
            )
            .into());
        }
        parent = Some(operand::class(vm, option[1])?);
    }
    let (kind, root) = match maker {
        ClassId::MIXIN => (ClassKind::Mixin, None),
        ClassId::MACHINE => (ClassKind::Machine, Some(ClassId::MACHINE)),
        _ if parent.is_some_and(|parent| vm.classes[parent].kind == ClassKind::Machine) => {
            (ClassKind::Machine, None)
        }
        _ => (ClassKind::Plain, Some(ClassId::OBJECT)),
    };
    if let Some(parent) =
        parent.filter(|&parent| Some(parent) != root && vm.classes[parent].kind != kind)
    {
        let message = format!(
            "{} cannot be the parent of a {}",
            vm.classes[parent].name, vm.classes[maker].name
        );
        return Err(Error::new(Kind::Type, message)
            .help("keep one in a field, or share methods through a Mixin".to_owned())
            .into());
    }
    let class = match name.and_then(|name| vm.names.object(vm.namespace(), name)) {
        Some(Value::Class(old))
            if (vm.classes[old].kind == kind
                || maker == ClassId::CLASS && vm.classes[old].kind != ClassKind::Mixin)
                && parent.is_none_or(|parent| vm.classes[old].parent == Some(parent)) =>
        {
            old
        }
        _ => {
            let class = vm
                .classes
                .add(name.unwrap_or(symbol!("Anonymous")), kind, parent.or(root));
            vm.classes[class].span = stream.taken();
            vm.heap.charge(1024);
            name.into_iter()
                .for_each(|name| vm.name_object(vm.namespace(), name, Some(Value::Class(class))));
            class
        }
    };
    // A bare word after the name is a selector for the new class; anything else is its body.
    if !matches!(
        stream.peek(vm)?,
        None | Some(Token::Word(super::word::Word {
            kind: WordKind::Bare(_),
            ..
        }))
    ) {
        let text = stream.source(vm)?;
        run_class_body(vm, class, &text)?;
    }
    Ok(Value::Class(class))
}
