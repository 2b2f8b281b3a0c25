//! The two kinds of body: a script that runs in place, and a proc.

use std::any::Any;
use std::sync::Arc;

use compact_str::CompactString;

use super::super::script::{Command, Literal, Script};
use super::{Lowering, Use, natives};
use crate::object::{Set, Symbol, symbol};
use crate::source::Error;
use crate::vm::{BodyKind, Callee, Definition, Function, Lower, Node, Signature, Tree, Vm};

/// A script, ready to run among the variables of any body.
#[derive(Clone)]
pub struct Code {
    pub script: Arc<Script>,
    pub definition: Arc<Definition>,
}

impl Code {
    pub fn new(script: Script) -> Code {
        let script = Arc::new(script);
        let kind = BodyKind::InPlace;
        let signature = Signature::default();
        let body = Box::new(InPlace(script.clone()));
        Code {
            script,
            definition: Arc::new(Definition {
                name: symbol!("top level"),
                kind,
                signature,
                span: None,
                body,
            }),
        }
    }

    pub fn of(command: &Arc<Command>) -> Code {
        Code::new(Script {
            commands: vec![command.clone()],
            is_open: false,
        })
    }
}

pub fn proc(name: Symbol, parameters: &[CompactString], body: Arc<Literal>) -> Arc<Definition> {
    let mut names = Vec::new();
    let mut seen = Set::new();
    // Of two parameters with one name the later wins, and the earlier still needs a register.
    for (place, name) in parameters.iter().enumerate().rev() {
        names.push(if seen.insert(name) {
            Symbol::new(name)
        } else {
            Symbol::new(&format!("{name} ({place})"))
        });
    }
    names.reverse();
    let rest = names.last() == Some(&symbol!("args"));
    let signature = Signature {
        required: names.len() - usize::from(rest),
        rest,
        names,
        ..Signature::default()
    };
    let span = Some(body.text.clone());
    Arc::new(Definition {
        name,
        kind: BodyKind::Proc,
        signature,
        span,
        body: Box::new(ProcBody(body)),
    })
}

/// Whether it is one of Hecl's, whose parameters can be other names for variables.
pub fn is_proc(definition: &Definition) -> bool {
    (&*definition.body as &dyn Any).is::<ProcBody>()
}

struct InPlace(Arc<Script>);

impl Lower for InPlace {
    fn lower(&self, vm: &mut Vm, function: &Function) -> Result<Tree, Error> {
        let mut lowering = Lowering::new(vm, function);
        let root = lowering.script(&self.0, Use::Value);
        Ok(Tree {
            root,
            ..lowering.tree
        })
    }
}

struct ProcBody(Arc<Literal>);

impl Lower for ProcBody {
    fn lower(&self, vm: &mut Vm, function: &Function) -> Result<Tree, Error> {
        let script = &self.0.code()?.script;
        let mut lowering = Lowering::new(vm, function);
        let parameters = &function.definition.signature.names;
        lowering.tree.linked.extend(parameters);
        let body = lowering.script(script, Use::Value);
        let operands = vec![lowering.note(script.clone()), Node::Tried];
        let failed = Node::perform(Callee::Native(&natives::LEAVE_PROC), operands, &self.0.text);
        let root = Node::Try {
            body: Box::new(body),
            passed: Box::new(Node::Tried),
            failed: Box::new(failed),
        };
        Ok(Tree {
            root,
            hides_globals: true,
            ..lowering.tree
        })
    }
}
