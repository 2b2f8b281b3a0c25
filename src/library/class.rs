//! Classes: asking about them, and making their instances. Defining them reads the stream, and is
//! in `heretcl`.

use smallvec::SmallVec;

use super::operand::{self, class};
use super::{dict, number, object, show};
use crate::object::{ClassId, Instance, Items, Namespace, Symbol, Value, symbol};
use crate::source::{Error, Kind, Span};
use crate::vm::{ClassKind, Method, Native, Outcome, Vm};

/// The selector that makes an instance, which no word can name. Its operands are the name or nil,
/// and then each option's name and value.
pub const MAKE: &str = "\0make";

pub static CLASS: &[Native] = &[
    Native::new(
        "name",
        &[],
        |vm, it, _| Ok(Value::word(vm.classes[class(vm, it)?].name)),
        "Its name.",
    ),
    Native::new(
        "parent",
        &[],
        |vm, it, _| Ok(vm.classes[class(vm, it)?].parent.map(Value::Class).into()),
        "The class that it inherits from, or nil.",
    ),
    Native::new(
        "mixins",
        &[],
        mixins,
        "The mixins that were added to it, in that order.",
    ),
    Native::new(
        "methods",
        &[],
        |vm, it, _| Ok(object::selectors(vm, class(vm, it)?)),
        "The selectors that its instances understand, sorted.",
    ),
    Native::new(
        "source",
        &["SELECTOR"],
        source,
        "The text of the method that its instances have for SELECTOR.",
    ),
    Native::new(
        "mixin",
        &["MIXIN"],
        mixin,
        "Gives it the methods and fields of MIXIN.",
    )
    .quiet(),
    Native::new(MAKE, &["NAME", "OPTION..."], make, ""),
];

fn mixins(vm: &mut Vm, receiver: Value, _: &[Value]) -> Outcome<Value> {
    let mixins: Items = vm.classes[class(vm, receiver)?]
        .mixins
        .iter()
        .copied()
        .map(Value::Class)
        .collect();
    Ok(vm.heap.array(mixins))
}

fn mixin(vm: &mut Vm, receiver: Value, operands: &[Value]) -> Outcome<Value> {
    match operands[0] {
        Value::Class(mixin) if vm.classes[mixin].kind == ClassKind::Mixin => {
            vm.add_mixin(class(vm, receiver)?, mixin)?
        }
        other => return Err(operand::wanted(vm, "a Mixin", other).into()),
    }
    Ok(receiver)
}

fn source(vm: &mut Vm, receiver: Value, operands: &[Value]) -> Outcome<Value> {
    let class = class(vm, receiver)?;
    let selector = operand::name(vm, operands[0])?;
    let text = match vm.classes.search(class, selector, None) {
        Some((_, Method::Function(function))) => {
            let span = vm.function(function).definition.span.as_ref();
            span.map_or("", Span::text).to_owned()
        }
        Some((_, method)) => match method.description() {
            Some(facts) => format!("# {}\n# Built in: {}", facts.help, facts.usage()),
            None => format!("field {selector}"),
        },
        None => {
            let message = format!("{} has no method `{selector}`", vm.classes[class].name);
            let known = vm.classes.selectors(class).into_iter().map(Symbol::text);
            let error = Error::new(Kind::NotUnderstood, message).suggest(selector.text(), known);
            return Err(error.into());
        }
    };
    Ok(vm.heap.string(text))
}

/// The comment on the lines right above a definition, as one line.
pub fn help_above(definition: &Span) -> String {
    let above = definition.before().rsplit('\n').skip(1).map(str::trim);
    let mut lines: Vec<&str> = above
        .map_while(|line| line.strip_prefix('#'))
        .filter(|line| !line.starts_with('!'))
        .map(str::trim)
        .collect();
    lines.reverse();
    lines.join(" ")
}

/// Makes an instance of `class`. `operands` are those of [`MAKE`], and the caller keeps them
/// rooted.
#[inline]
pub fn construct(vm: &mut Vm, class: ClassId, operands: &[Value]) -> Outcome<Value> {
    match vm.classes[class].meta {
        ClassId::CLASS => make(vm, Value::Class(class), operands),
        _ => vm.send(Value::Class(class), symbol!("\0make"), operands),
    }
}

fn make(vm: &mut Vm, receiver: Value, operands: &[Value]) -> Outcome<Value> {
    let class = class(vm, receiver)?;
    let name = operands[0];
    let options = &operands[1..];
    let made = match vm.classes[class].kind {
        ClassKind::Plain => {
            let instance = make_instance(vm, class, options, |_, value| Ok(value))?;
            let instance = vm.heap.instance(instance);
            if let Value::Symbol(name) = name {
                vm.heap.labels.insert(instance, name);
            }
            Value::Instance(instance)
        }
        _ => make_builtin(vm, class, options)?,
    };
    if let Some(init @ Method::Function(_)) = vm.lookup(class, symbol!("init")) {
        vm.holding(|vm| {
            vm.hold(made);
            vm.invoke(init, made, &[])
        })?;
    }
    give_name(vm, name, made)?;
    Ok(made)
}

/// Binds the name that [`MAKE`] was given, if it was given one.
pub fn give_name(vm: &mut Vm, name: Value, made: Value) -> Result<(), Error> {
    if let Value::Symbol(name) = name {
        vm.only_at_top(|| format!("name an object, here `{name}`"))
            .map_err(|error| {
                error.help("make it with `new`, and keep it in a variable or a field".to_owned())
            })?;
        vm.name_object(Namespace::MAIN, name, Some(made));
    }
    Ok(())
}

/// The fields of a new instance: each option's value, by way of `accept`, and copies of the other
/// defaults.
#[inline]
pub fn make_instance(
    vm: &mut Vm,
    class: ClassId,
    options: &[Value],
    accept: impl Fn(&mut Vm, Value) -> Result<Value, Error>,
) -> Result<Instance, Error> {
    let mut fields =
        SmallVec::<[Value; 4]>::from_elem(Value::Unset, vm.classes[class].fields.len());
    for option in options.chunks_exact(2) {
        let Value::Symbol(name) = option[0] else {
            continue;
        };
        let known = &vm.classes[class];
        let place = known.field(name).ok_or_else(|| {
            unknown_option(
                known.name,
                name,
                known.fields.iter().map(|field| field.name),
            )
        })?;
        fields[place] = accept(vm, option[1])?;
    }
    for (place, field) in fields.iter_mut().enumerate() {
        if field.is_placeholder() {
            *field = vm.copy(vm.classes[class].fields[place].default)?;
        }
    }
    Ok(Instance { class, fields })
}

#[cold]
pub fn unknown_option(of: Symbol, option: Symbol, known: impl Iterator<Item = Symbol>) -> Error {
    let known: Vec<String> = known.map(|name| format!("-{name}")).collect();
    let all = if known.is_empty() {
        "it takes none".to_owned()
    } else {
        format!("it takes {}", known.join(", "))
    };
    Error::new(
        Kind::NotUnderstood,
        format!("{of} has no option `-{option}`"),
    )
    .help(all)
    .suggest(&format!("-{option}"), known.iter().map(String::as_str))
}

/// The last `-value`, which is the only option that a built-in class takes.
fn value_option(vm: &Vm, class: ClassId, options: &[Value]) -> Result<Option<Value>, Error> {
    let mut given = None;
    for option in options.chunks_exact(2) {
        if let Value::Symbol(name) = option[0]
            && name != symbol!("value")
        {
            let known = [symbol!("value")].into_iter();
            return Err(unknown_option(vm.classes[class].name, name, known));
        }
        given = Some(option[1]);
    }
    Ok(given)
}

fn make_builtin(vm: &mut Vm, class: ClassId, options: &[Value]) -> Outcome<Value> {
    let given = value_option(vm, class, options)?;
    let nothing = vm.heap.array(Items::new());
    match (class, given) {
        (ClassId::NIL, _) => Ok(Value::Nil),
        (ClassId::ARRAY, _) => {
            let source = operand::elements(vm, given.unwrap_or(nothing))?;
            Ok(vm.heap.array(Items::from_slice(vm.heap.items(source))))
        }
        (ClassId::DICT, _) => dict::dict_from(vm, given.unwrap_or(nothing)),
        (ClassId::SET, _) => dict::set_from(vm, given.unwrap_or(nothing)),
        (ClassId::INTEGER, _) => vm.send(
            given.unwrap_or(Value::Integer(0)),
            symbol!("toInteger"),
            &[],
        ),
        (ClassId::FLOAT, Some(text)) if !number::is_number(vm, text) => {
            vm.send(text, symbol!("toFloat"), &[])
        }
        (ClassId::FLOAT, _) => Ok(Value::float(number::float(
            vm,
            given.unwrap_or(Value::Integer(0)),
        )?)),
        (ClassId::STRING, _) => show(vm, given.unwrap_or(nothing)).map(|text| vm.heap.string(text)),
        (ClassId::SYMBOL, Some(value)) => Ok(Value::Symbol(operand::name(vm, value)?)),
        (ClassId::CHAR, Some(value)) => match Value::word(operand::name(vm, value)?) {
            letter @ Value::Char(_) => Ok(letter),
            _ => Err(operand::wanted(vm, "one character", value).into()),
        },
        (ClassId::RANGE | ClassId::PROC, Some(value)) if vm.class_of(value) == class => Ok(value),
        (ClassId::SYMBOL | ClassId::CHAR | ClassId::RANGE | ClassId::PROC, None) => {
            Err(Error::new(
                Kind::MissingOperand,
                format!("a new {} needs a `-value`", vm.classes[class].name),
            )
            .into())
        }
        _ => Err(Error::new(
            Kind::Type,
            format!("{} cannot make an object this way", vm.classes[class].name),
        )
        .into()),
    }
}
