//! Values apart from any heap: what the checker compares, and what travels between threads.
//!
//! Equal graphs of values pack to equal parcels, whatever order their objects were made in. What
//! belongs to top level is not packed but referred to, so whoever keeps a parcel keeps those alive.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use compact_str::CompactString;
use smallvec::SmallVec;

use super::{Definition, Function, Vm};
use crate::object::{
    ClassId, Context, FunctionId, Handle, Instance, Items, Machine, Map, Namespace, Object, Origin,
    Proc, Realm, Scope, Symbol, Value, Variables,
};
use crate::source::{Error, with_stack};

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Parcel {
    roots: SmallVec<[Part; 2]>,
    /// In the order that they were met.
    objects: Vec<Packed>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Part {
    /// Needs no heap, or is a machine, or belongs to top level.
    Value(Value),
    Object(usize),
    /// A scope of top level.
    Scope(Handle<Scope>),
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Packed {
    kind: Kind,
    parts: Vec<Part>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum Kind {
    Text(CompactString),
    Fixed(Fixed),
    Array(Written),
    Dict,
    Set,
    Instance(ClassId),
    /// Its one part is its scope, if it has one.
    Proc(Recipe),
    /// Its parts are the variables of these names, and then the scope around it, if there is one.
    Scope(Recipe, Vec<Symbol>),
}

/// An object that never changes.
#[derive(Clone)]
struct Fixed(Object);

/// How to make a function again, in any VM that has the same classes.
#[derive(Clone)]
struct Recipe(
    Arc<Definition>,
    Namespace,
    Option<ClassId>,
    Option<(ClassId, Symbol)>,
);

/// What a braced word remembers. It tells two Arrays apart only if it substitutes something, and so is
/// surely code; otherwise `{1 2}` and `[list 1 2]` would be two states.
#[derive(Clone, Default)]
struct Written(Option<Box<(Origin, Parcel)>>);

impl Fixed {
    fn identity(&self) -> impl Hash + Eq {
        match &self.0 {
            Object::Big(number) => (Some(number), None, &[][..], None, 0),
            Object::Range(range) => (None, Some(*range), &[][..], None, 0),
            Object::Bytes(bytes) => (None, None, &bytes[..], None, 0),
            Object::Error(error) => (
                None,
                None,
                error.message.as_bytes(),
                Some(error.kind.name()),
                0,
            ),
            Object::Foreign(foreign) => (None, None, &[][..], None, Arc::as_ptr(foreign).addr()),
            Object::Link(..) => (None, None, &[][..], None, 1),
        }
    }
}

impl Recipe {
    fn of(function: &Function) -> Recipe {
        Recipe(
            function.definition.clone(),
            function.namespace,
            function.class,
            function.owner,
        )
    }

    fn identity(&self) -> impl Hash + Eq {
        (Arc::as_ptr(&self.0).addr(), self.1, self.2)
    }
}

impl Written {
    fn identity(&self) -> impl Hash + Eq {
        let code = self
            .0
            .as_deref()
            .filter(|(origin, _)| origin.text.text().contains(['$', '[']));
        code.map(|(origin, scope)| (Arc::as_ptr(&origin.word).addr(), scope))
    }
}

macro_rules! compared_by_identity {
    ($($kind:ty),*) => { $(
        impl PartialEq for $kind {
            fn eq(&self, other: &Self) -> bool {
                self.identity() == other.identity()
            }
        }

        impl Eq for $kind {}

        impl Hash for $kind {
            fn hash<H: Hasher>(&self, hasher: &mut H) {
                self.identity().hash(hasher);
            }
        }
    )* };
}
compared_by_identity!(Fixed, Recipe, Written);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Source {
    Value(Value),
    /// Part of a key. Tables share keys behind the scenes, which must not show.
    Key(Value),
    Scope(Handle<Scope>),
}

struct Packer<'a> {
    vm: &'a Vm,
    sources: Vec<Source>,
    seen: Map<Source, usize>,
    /// False within the scope of a braced word, which may well hold that word again.
    keeps_origins: bool,
}

impl Packer<'_> {
    fn pack(mut self, roots: impl Iterator<Item = Source>) -> Parcel {
        let mut parcel = Parcel {
            roots: roots.map(|root| self.part(root)).collect(),
            objects: Vec::new(),
        };
        while let Some(&source) = self.sources.get(parcel.objects.len()) {
            let (kind, held) = self.open(source);
            parcel.objects.push(Packed {
                kind,
                parts: held.into_iter().map(|held| self.part(held)).collect(),
            });
        }
        parcel
    }

    #[inline]
    fn part(&mut self, source: Source) -> Part {
        let heap = &self.vm.heap;
        let realm = match source {
            Source::Key(instance @ Value::Instance(_)) => {
                return self.part(Source::Value(instance));
            }
            Source::Key(Value::Array(_) | Value::Dict(_) | Value::Set(_)) => None,
            Source::Key(value) | Source::Value(value) => match value {
                Value::String(_) | Value::Object(_) => None,
                Value::Array(array) => Some(heap.arrays.realm(array)),
                Value::Dict(table) | Value::Set(table) => Some(heap.tables.realm(table)),
                Value::Instance(instance) => Some(heap.instances.realm(instance)),
                Value::Proc(proc) => Some(heap.procs.realm(proc)),
                Value::Link(_) => return Part::Value(Value::Unset),
                _ => return Part::Value(value),
            },
            Source::Scope(scope) => Some(heap.scopes.realm(scope)),
        };
        let next = self.sources.len();
        let place = match (realm, source) {
            (Some(Realm::Top), Source::Scope(scope)) => return Part::Scope(scope),
            (Some(Realm::Top), Source::Value(value) | Source::Key(value)) => {
                return Part::Value(value);
            }
            (Some(_), _) => *self.seen.entry(source).or_insert(next),
            (None, _) => next,
        };
        if place == next {
            self.sources.push(source);
        }
        Part::Object(place)
    }

    fn open(&self, source: Source) -> (Kind, Vec<Source>) {
        let (vm, heap) = (self.vm, &self.vm.heap);
        let (value, inner): (_, fn(Value) -> Source) = match source {
            Source::Value(value) => (value, Source::Value),
            Source::Key(value) => (value, Source::Key),
            Source::Scope(scope) => {
                let (code, mut variables) = (heap.scopes[scope].code, vm.variables_in(scope));
                variables.sort_unstable_by_key(|(name, _)| name.text());
                let held = variables
                    .iter()
                    .map(|&(_, value)| Source::Value(value))
                    .chain(heap.scopes[scope].outer.map(Source::Scope));
                let recipe = Recipe::of(vm.function(vm.program.codes[code].function));
                return (
                    Kind::Scope(recipe, variables.iter().map(|&(name, _)| name).collect()),
                    held.collect(),
                );
            }
        };
        match value {
            Value::Array(array) => {
                let origin = heap.arrays[array]
                    .origin()
                    .filter(|_| self.keeps_origins)
                    .map(|origin| {
                        let packer = Packer {
                            vm,
                            sources: Vec::new(),
                            seen: Map::new(),
                            keeps_origins: false,
                        };
                        let scope =
                            packer.pack(origin.context.scope.map(Source::Scope).into_iter());
                        Box::new((
                            Origin {
                                context: Context::top(origin.context.namespace),
                                block: None,
                                ..origin.clone()
                            },
                            scope,
                        ))
                    });
                (
                    Kind::Array(Written(origin)),
                    heap.items(array).iter().copied().map(inner).collect(),
                )
            }
            Value::Dict(table) => (
                Kind::Dict,
                heap.sorted(table)
                    .flat_map(|(key, value)| [Source::Key(key), inner(value)])
                    .collect(),
            ),
            Value::Set(table) => (
                Kind::Set,
                heap.sorted(table)
                    .map(|(key, _)| Source::Key(key))
                    .collect(),
            ),
            Value::Instance(instance) => {
                let instance = &heap.instances[instance];
                (
                    Kind::Instance(instance.class),
                    instance.fields.iter().copied().map(Source::Value).collect(),
                )
            }
            Value::Proc(proc) => {
                let Proc { function, scope } = heap.procs[proc];
                (
                    Kind::Proc(Recipe::of(vm.function(function))),
                    scope.map(Source::Scope).into_iter().collect(),
                )
            }
            Value::Object(object) => (Kind::Fixed(Fixed(heap.objects[object].clone())), Vec::new()),
            _ => (
                Kind::Text(heap.text(value).unwrap_or_default().into()),
                Vec::new(),
            ),
        }
    }
}

impl Parcel {
    pub fn pack(vm: &Vm, values: &[Value]) -> Parcel {
        Packer {
            vm,
            sources: Vec::new(),
            seen: Map::new(),
            keeps_origins: true,
        }
        .pack(values.iter().copied().map(Source::Value))
    }

    /// New objects that are equal to the packed ones, and belong to a machine.
    pub fn unpack(&self, vm: &mut Vm) -> Result<Items, Error> {
        let realm = std::mem::replace(&mut vm.heap.realm, Realm::Machine);
        let made = self.unpack_objects(vm);
        vm.heap.realm = realm;
        let made = made?;
        Ok(self.roots.iter().map(|&root| value(root, &made)).collect())
    }

    /// First every object is made empty, since they may hold each other in a circle.
    fn unpack_objects(&self, vm: &mut Vm) -> Result<Vec<Option<Part>>, Error> {
        let mut made = vec![None; self.objects.len()];
        for place in 0..made.len() {
            self.make(vm, place, &mut made)?;
        }
        let is_table = |place: &usize| matches!(self.objects[*place].kind, Kind::Dict | Kind::Set);
        // A key must be whole before it is hashed, and a table in a key was met after the table that has the key.
        for place in (0..made.len())
            .filter(|place| !is_table(place))
            .chain((0..made.len()).rev().filter(is_table))
        {
            let Packed { kind, parts } = &self.objects[place];
            let mut held = parts.iter().map(|&part| value(part, &made));
            match (made[place], kind) {
                (Some(Part::Value(Value::Array(array))), _) => {
                    vm.heap.arrays[array].fresh_contents().extend(held)
                }
                (Some(Part::Value(Value::Instance(instance))), _) => {
                    vm.heap.instances[instance]
                        .fields
                        .iter_mut()
                        .zip(held)
                        .for_each(|(field, value)| *field = value);
                }
                (Some(Part::Value(Value::Set(table))), _) => {
                    held.try_for_each(|key| vm.heap.put(table, key, Value::True))?
                }
                (Some(Part::Value(Value::Dict(table))), _) => {
                    while let (Some(key), Some(value)) = (held.next(), held.next()) {
                        vm.heap.put(table, key, value)?;
                    }
                }
                (Some(Part::Scope(scope)), Kind::Scope(_, names)) => names
                    .iter()
                    .zip(held)
                    .for_each(|(&name, value)| vm.put_local(scope, name, value)),
                _ => {}
            }
            vm.heap.charge(size_of_val(&parts[..]));
        }
        Ok(made)
    }

    fn make(&self, vm: &mut Vm, place: usize, made: &mut [Option<Part>]) -> Result<Part, Error> {
        if let Some(known) = made[place] {
            return Ok(known);
        }
        let Packed { kind, parts } = &self.objects[place];
        let part = match kind {
            Kind::Text(text) => Part::Value(vm.heap.string(text.clone())),
            Kind::Fixed(Fixed(object)) => Part::Value(vm.heap.object(object.clone())),
            Kind::Array(Written(None)) => Part::Value(vm.heap.array(Items::new())),
            Kind::Array(Written(Some(written))) => {
                let (mut origin, scope) = (written.0.clone(), &written.1);
                let mut inner = scope.unpack_objects(vm)?;
                origin.context.scope = scope.scope(vm, scope.roots.first(), &mut inner)?;
                Part::Value(vm.heap.written_array(Items::new(), origin))
            }
            Kind::Dict => Part::Value(Value::Dict(vm.heap.new_table())),
            Kind::Set => Part::Value(Value::Set(vm.heap.new_table())),
            Kind::Instance(class) => {
                // The class may have gained fields since, and a guest's object may have more than its class lists.
                let mut fields: SmallVec<_> = vm.classes[*class]
                    .fields
                    .iter()
                    .map(|field| field.default)
                    .collect();
                fields.resize(fields.len().max(parts.len()), Value::Nil);
                Part::Value(Value::Instance(vm.heap.instance(Instance {
                    class: *class,
                    fields,
                })))
            }
            Kind::Proc(recipe) => {
                let scope = self.scope(vm, parts.first(), made)?;
                let function = vm.function_from(recipe, scope);
                Part::Value(Value::Proc(vm.heap.proc(Proc { function, scope })))
            }
            Kind::Scope(recipe, names) => {
                let outer = self.scope(vm, parts.get(names.len()), made)?;
                let function = vm.function_from(recipe, outer);
                let code = vm.code_of(function)?;
                let variables =
                    Variables::Closed(SmallVec::from_elem(Value::Unset, code.variables));
                Part::Scope(vm.heap.scope(Scope {
                    code: code.id,
                    outer,
                    variables,
                    extras: None,
                }))
            }
        };
        Ok(*made[place].insert(part))
    }

    fn scope(
        &self,
        vm: &mut Vm,
        part: Option<&Part>,
        made: &mut [Option<Part>],
    ) -> Result<Option<Handle<Scope>>, Error> {
        let part = if let Some(&Part::Object(place)) = part {
            Some(with_stack(|| self.make(vm, place, made))?)
        } else {
            part.copied()
        };
        Ok(if let Some(Part::Scope(scope)) = part {
            Some(scope)
        } else {
            None
        })
    }

    fn each_part(&mut self, visit: &mut impl FnMut(&mut Part)) {
        self.roots.iter_mut().for_each(&mut *visit);
        for object in &mut self.objects {
            object.parts.iter_mut().for_each(&mut *visit);
            if let Kind::Array(Written(Some(written))) = &mut object.kind {
                written.1.each_part(visit);
            }
        }
    }

    /// Marks the machines and top-level objects that it refers to.
    pub fn mark(&self, marker: &mut crate::object::Marker) {
        for part in self
            .roots
            .iter()
            .chain(self.objects.iter().flat_map(|object| &object.parts))
        {
            match *part {
                Part::Value(value) => marker.value(value),
                Part::Scope(scope) => marker.scope(Some(scope)),
                _ => {}
            }
        }
        for object in &self.objects {
            if let Kind::Array(Written(Some(written))) = &object.kind {
                written.1.mark(marker);
            }
        }
    }

    /// Whether it refers to anything of top level, which [`Parcel::trace`] must then keep alive.
    pub fn needs_tracing(&self) -> bool {
        let is_shared = |part: &Part| {
            matches!(part, Part::Scope(_) | Part::Value(Value::Proc(_)))
                || matches!(part, Part::Value(value) if value.can_change())
        };
        let is_written = |object: &Packed| matches!(&object.kind, Kind::Array(Written(Some(written))) if written.1.needs_tracing());
        self.roots.iter().any(is_shared)
            || self
                .objects
                .iter()
                .any(|object| is_written(object) || object.parts.iter().any(is_shared))
    }

    /// Visits each machine, in a fixed order, on the way to another heap. A link to a top-level variable cannot go there.
    #[inline]
    pub fn each_machine(&mut self, visit: &mut impl FnMut(&mut Handle<Machine>)) {
        self.each_part(&mut |part| match part {
            Part::Value(Value::Machine(machine)) => visit(machine),
            Part::Value(mark @ Value::Global(_)) => *mark = Value::Unset,
            _ => {}
        });
    }
}

#[inline]
fn value(part: Part, made: &[Option<Part>]) -> Value {
    match part {
        Part::Value(value) => value,
        Part::Object(place) if let Some(Part::Value(value)) = made[place] => value,
        _ => Value::Nil,
    }
}

impl Vm {
    fn function_from(
        &mut self,
        Recipe(definition, namespace, class, owner): &Recipe,
        scope: Option<Handle<Scope>>,
    ) -> FunctionId {
        let parent = scope.map(|scope| self.heap.scopes[scope].code);
        self.reuse_function(Function {
            class: *class,
            owner: *owner,
            parent,
            ..Function::new(definition.clone(), *namespace)
        })
    }
}
