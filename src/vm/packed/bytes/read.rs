//! Reading bytes that may be damaged. What is accepted is safe to unpack.

use num_bigint::BigInt;

use super::{MAGIC, VERSION, node_tag, part_tag};
use crate::object::{ClassId, Handle, Machine, Name, Namespace, Object, Range, Symbol, Value};
use crate::source::binary::{Decoder, damaged, refusal, require};
use crate::source::{self, Call, Error, Source, Span};
use crate::vm::packed::identity::{Fixed, Written};
use crate::vm::packed::{Graph, Kind, Node, PackedValues, Part};
use crate::vm::{ClassKind, Vm};

/// Finds the machine of a name, whether or not it is in this process.
type MachineNamed = fn(&mut Vm, &Name) -> Handle<Machine>;

struct Reader<'a> {
    vm: &'a mut Vm,
    machine_named: MachineNamed,
    input: Decoder<'a>,
    excerpts: Vec<Span>,
    count_of_nodes: usize,
}

impl PackedValues {
    pub fn from_bytes(
        vm: &mut Vm,
        bytes: &[u8],
        machine_named: MachineNamed,
    ) -> Result<PackedValues, Error> {
        let rest = bytes
            .strip_prefix(MAGIC)
            .ok_or_else(|| refusal("they are not packed values"))?;
        let mut reader = Reader {
            vm,
            machine_named,
            input: Decoder(rest),
            excerpts: Vec::new(),
            count_of_nodes: 0,
        };
        let version = reader.input.count()?;
        if version != VERSION {
            return Err(refusal(&format!(
                "they are of version {version}, not {VERSION}"
            )));
        }
        reader.excerpts = reader.list(Reader::excerpt)?;
        let graph = reader.graph()?;
        let roots = reader.list(Reader::part)?.into();
        require(reader.input.0.is_empty())?;
        let graph = (!graph.nodes.is_empty()).then(|| Box::new(graph));
        Ok(PackedValues { roots, graph })
    }
}

impl Reader<'_> {
    /// No room is reserved, so a damaged length runs out of bytes and not out of memory.
    fn list<T>(&mut self, item: impl Fn(&mut Self) -> Result<T, Error>) -> Result<Vec<T>, Error> {
        let mut items = Vec::new();
        for _ in 0..self.input.count()? {
            items.push(item(self)?);
        }
        Ok(items)
    }

    fn excerpt(&mut self) -> Result<Span, Error> {
        let name = self.input.text()?;
        let first_line = self.input.count()?;
        let text = self.input.text()?;
        require(first_line > 0)?;
        Source {
            first_line,
            ..Source::new(name, text)
        }
        .whole()
    }

    fn span(&mut self) -> Result<Span, Error> {
        let number = self.input.count()?;
        let range = self.input.count()?..self.input.count()?;
        let excerpt = self.excerpts.get(number).ok_or_else(damaged)?;
        require(excerpt.text().get(range.clone()).is_some())?;
        Ok(excerpt.with(range))
    }

    fn graph(&mut self) -> Result<Graph, Error> {
        let mut graph = Graph {
            is_from_outside: true,
            ..Graph::default()
        };
        self.count_of_nodes = self.input.count()?;
        for _ in 0..self.count_of_nodes {
            let kind = self.kind()?;
            let parts = self.list(Reader::part)?;
            require(match kind {
                Kind::Array(_) | Kind::Set => true,
                Kind::Dict => parts.len().is_multiple_of(2),
                Kind::Instance(class) => parts.len() == self.vm.classes[class].fields.len(),
                _ => parts.is_empty(),
            })?;
            let start = graph.parts.len();
            graph.parts.extend(parts);
            graph.nodes.push(Node {
                kind,
                parts: start..graph.parts.len(),
            });
        }
        Ok(graph)
    }

    fn kind(&mut self) -> Result<Kind, Error> {
        Ok(match self.input.byte()? {
            node_tag::TEXT => Kind::Text(self.input.text()?.into()),
            node_tag::ARRAY => Kind::Array(None),
            node_tag::BRACED => Kind::Array(Some(self.written()?)),
            node_tag::DICT => Kind::Dict,
            node_tag::SET => Kind::Set,
            node_tag::INSTANCE => Kind::Instance(self.class_of_instance()?),
            tag => Kind::Fixed(Fixed(self.object(tag)?)),
        })
    }

    fn written(&mut self) -> Result<Box<Written>, Error> {
        let text = self.span()?;
        Ok(Box::new(Written {
            word: (self.vm.hooks.braced)(text.clone()),
            text,
            namespace: Namespace::MAIN,
            has_scope: false,
            is_code: true,
        }))
    }

    fn object(&mut self, tag: u8) -> Result<Object, Error> {
        Ok(match tag {
            node_tag::BIG => {
                let number = BigInt::from_signed_bytes_le(self.input.bytes()?);
                require(i64::try_from(&number).is_err())?;
                Object::Big(number)
            }
            node_tag::RANGE => {
                let range = Range {
                    from: self.input.integer()?,
                    to: self.input.integer()?,
                    step: self.input.integer()?,
                };
                require(range.step != 0)?;
                Object::Range(range)
            }
            node_tag::BYTES => Object::Bytes(self.input.bytes()?.into()),
            node_tag::ERROR => Object::Error(self.error()?),
            _ => return Err(damaged()),
        })
    }

    fn error(&mut self) -> Result<Error, Error> {
        let string = |reader: &mut Self| reader.input.text().map(str::to_owned);
        let call = |reader: &mut Self| {
            Ok(Call {
                name: string(reader)?,
                span: reader.span()?,
            })
        };
        let kind = source::Kind::named(self.input.text()?);
        let mut error = Error::new(kind, self.input.text()?);
        error.help = self.list(string)?.pop();
        error.notes = self.list(string)?;
        error.calls = self.list(call)?;
        error.omitted = self.input.count()?;
        error.place = self.list(Reader::span)?.pop();
        Ok(error)
    }

    fn class(&mut self) -> Result<ClassId, Error> {
        let name = self.input.text()?;
        let rank = self.input.count()?;
        let nearest = self.vm.namesakes(name).take(rank + 1).last();
        nearest.ok_or_else(|| refusal(&format!("there is no class `{name}` here")))
    }

    fn class_of_instance(&mut self) -> Result<ClassId, Error> {
        let id = self.class()?;
        let fields = self.list(|reader| reader.input.text())?;
        let class = &self.vm.classes[id];
        let own_fields = class.fields.iter().map(|field| field.name.text());
        if class.kind != ClassKind::Plain || !own_fields.eq(fields) {
            return Err(refusal(&format!(
                "the class `{}` is not the same here",
                class.name
            )));
        }
        Ok(id)
    }

    fn part(&mut self) -> Result<Part, Error> {
        let value = match self.input.byte()? {
            part_tag::NODE => {
                let number = self.input.count()?;
                require(number < self.count_of_nodes)?;
                return Ok(Part::Node(number));
            }
            part_tag::NIL => Value::Nil,
            part_tag::TRUE => Value::True,
            part_tag::INTEGER => Value::Integer(self.input.integer()?),
            part_tag::FLOAT => Value::float(f64::from_le_bytes(self.input.array()?)),
            part_tag::CHAR => Value::char(self.input.text()?.parse().map_err(|_| damaged())?),
            part_tag::SYMBOL => Value::Symbol(Symbol::new(self.input.text()?)),
            part_tag::CLASS => Value::Class(self.class()?),
            part_tag::MACHINE => {
                let name = Name::parse(self.input.text()?).ok_or_else(damaged)?;
                Value::Machine((self.machine_named)(self.vm, &name))
            }
            _ => return Err(damaged()),
        };
        Ok(Part::Value(value))
    }
}
