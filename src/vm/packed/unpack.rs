//! Making objects from a packed form. All are made empty first, since they may hold each other.

use smallvec::SmallVec;

use super::identity::{Fixed, Recipe};
use super::{Graph, Kind, Node, PackedValues, Part};
use crate::object::{
    Context, FunctionId, Handle, Heap, Instance, Items, Object, Origin, Proc, Realm, Scope, Value,
    Variables,
};
use crate::source::{Error, with_stack};
use crate::vm::{Function, Vm};

impl PackedValues {
    /// New objects like the packed ones, which belong to `owner`.
    #[inline]
    pub fn unpack(&self, vm: &mut Vm, owner: Realm) -> Result<Items, Error> {
        let made = match &self.graph {
            None => Vec::new(),
            Some(graph) => vm.making_for(owner, |vm| Unpacker::run(vm, graph))?,
        };
        Ok(self.roots.iter().map(|&root| value(root, &made)).collect())
    }
}

struct Unpacker<'a> {
    vm: &'a mut Vm,
    graph: &'a Graph,
    /// For each node, the value or the scope that it has become.
    made: Vec<Option<Part>>,
}

impl Unpacker<'_> {
    fn run(vm: &mut Vm, graph: &Graph) -> Result<Vec<Option<Part>>, Error> {
        let count = graph.nodes.len();
        let made = vec![None; count];
        let mut unpacker = Unpacker { vm, graph, made };
        for number in 0..count {
            unpacker.make(number)?;
        }
        let is_table = |number: &usize| matches!(graph.nodes[*number].kind, Kind::Dict | Kind::Set);
        for number in (0..count).filter(|number| !is_table(number)) {
            unpacker.fill(number)?;
        }
        // A key must be whole before it is hashed, and a table in a key was met after its holder.
        for number in (0..count).rev().filter(is_table) {
            unpacker.fill(number)?;
        }
        for &(number, id) in &graph.ids {
            let object = value(Part::Node(number), &unpacker.made);
            unpacker.vm.heap.ids.insert(object, id);
        }
        unpacker.vm.heap.charge(size_of_val(&graph.parts[..]));
        Ok(unpacker.made)
    }

    fn make(&mut self, number: usize) -> Result<Part, Error> {
        if let Some(made) = self.made[number] {
            return Ok(made);
        }
        let graph = self.graph;
        let Node { kind, parts } = &graph.nodes[number];
        let parts = &graph.parts[parts.clone()];
        let made = match kind {
            Kind::Scope(recipe, names) => {
                let outer = self.scope(parts.get(names.len()))?;
                Part::Scope(self.make_scope(recipe, outer)?)
            }
            _ => Part::Value(self.make_value(kind, parts)?),
        };
        self.made[number] = Some(made);
        Ok(made)
    }

    fn make_value(&mut self, kind: &Kind, parts: &[Part]) -> Result<Value, Error> {
        Ok(match kind {
            Kind::Text(text) => self.vm.heap.string(text.clone()),
            Kind::Fixed(Fixed(object)) => self.vm.heap.object(object.clone()),
            Kind::Array(None) => self.vm.heap.array(Items::new()),
            Kind::Array(Some(written)) => {
                let scope = self.scope(parts.first().filter(|_| written.has_scope))?;
                let origin = Origin {
                    text: written.text.clone(),
                    word: written.word.clone(),
                    context: Context {
                        scope,
                        namespace: written.namespace,
                    },
                    block: None,
                };
                self.vm.heap.written_array(Items::new(), origin)
            }
            Kind::Dict => Value::Dict(self.vm.heap.new_table()),
            Kind::Set => Value::Set(self.vm.heap.new_table()),
            &Kind::Instance(class) => {
                let mut fields = SmallVec::from_elem(Value::Nil, parts.len());
                // The class may have gained fields since.
                for place in parts.len()..self.vm.classes[class].fields.len() {
                    fields.push(self.vm.copy(self.vm.classes[class].fields[place].default)?);
                }
                Value::Instance(self.vm.heap.instance(Instance { class, fields }))
            }
            Kind::Proc(recipe) => {
                let scope = self.scope(parts.first())?;
                let function = self.function(recipe, scope);
                Value::Proc(self.vm.heap.proc(Proc { function, scope }))
            }
            &Kind::Link(name) => {
                let scope = self.scope(parts.first())?;
                let link = Object::Link(scope.expect("internal error: a link has no scope"), name);
                Value::Link(self.vm.heap.objects.insert(link, self.vm.heap.realm))
            }
            &Kind::Global(namespace, name) => Value::Global(self.vm.names.slot(namespace, name)),
            Kind::Scope(..) => unreachable!("internal error: a scope is being made as a value"),
        })
    }

    fn make_scope(
        &mut self,
        recipe: &Recipe,
        outer: Option<Handle<Scope>>,
    ) -> Result<Handle<Scope>, Error> {
        let function = self.function(recipe, outer);
        let code = self.vm.code_of(function)?;
        Ok(self.vm.heap.scope(Scope {
            code: code.id,
            outer,
            variables: Variables::Closed(SmallVec::from_elem(Value::Unset, code.variables)),
            extras: None,
            made_for: None,
        }))
    }

    fn function(&mut self, recipe: &Recipe, scope: Option<Handle<Scope>>) -> FunctionId {
        let mut function = Function::new(recipe.definition.clone(), recipe.namespace);
        function.class = recipe.class;
        function.owner = recipe.owner;
        function.parent = scope.map(|scope| self.vm.heap.scopes[scope].code);
        self.vm.reuse_function(function)
    }

    fn scope(&mut self, part: Option<&Part>) -> Result<Option<Handle<Scope>>, Error> {
        let part = match part {
            None => return Ok(None),
            Some(&Part::Node(number)) => with_stack(|| self.make(number))?,
            Some(&part) => part,
        };
        let Part::Scope(scope) = part else {
            unreachable!("internal error: a packed form has a value where a scope belongs");
        };
        Ok(Some(scope))
    }

    fn fill(&mut self, number: usize) -> Result<(), Error> {
        let Node { kind, parts } = &self.graph.nodes[number];
        let parts = &self.graph.parts[parts.clone()];
        let held = |part: &Part| value(*part, &self.made);
        let key = |heap: &mut Heap, part| match self.graph.is_from_outside {
            true => heap.copy_key(held(part)),
            false => Ok(held(part)),
        };
        let heap = &mut self.vm.heap;
        match (self.made[number], kind) {
            (Some(Part::Value(Value::Array(array))), Kind::Array(written)) => {
                let has_scope = written.as_ref().is_some_and(|written| written.has_scope);
                let items = parts[usize::from(has_scope)..].iter().map(held);
                heap.arrays[array].fresh_contents().extend(items);
            }
            (Some(Part::Value(Value::Instance(instance))), _) => {
                for (field, part) in heap.instances[instance].fields.iter_mut().zip(parts) {
                    *field = held(part);
                }
            }
            (Some(Part::Value(Value::Set(table))), _) => {
                for member in parts {
                    let member = key(heap, member)?;
                    heap.put(table, member, Value::True)?;
                }
            }
            (Some(Part::Value(Value::Dict(table))), _) => {
                for entry in parts.chunks_exact(2) {
                    let key = key(heap, &entry[0])?;
                    heap.put(table, key, held(&entry[1]))?;
                }
            }
            (Some(Part::Scope(scope)), Kind::Scope(_, names)) => {
                for (&name, part) in names.iter().zip(parts) {
                    self.vm.restore_local(scope, name, held(part));
                }
            }
            _ => {}
        }
        Ok(())
    }
}

#[inline]
fn value(part: Part, made: &[Option<Part>]) -> Value {
    match part {
        Part::Value(value) => value,
        Part::Node(number) if let Some(Part::Value(value)) = made[number] => value,
        _ => unreachable!("internal error: a packed form has a scope where a value belongs"),
    }
}
