//! Where compiled code looks first for each variable.
//!
//! The look-up by name in `vm/variables.rs` is the definition. Code goes straight to the likeliest
//! place, and falls back on that look-up when it finds no value there.

use super::super::code::{Action, Code, Operand, Site, Target};
use super::super::op::{Op, Register};
use super::super::{Assumption, BodyKind, Node};
use super::Compiler;
use crate::object::{Slot, Symbol, Value, symbol};
use crate::source::Span;

#[derive(Clone, Copy)]
enum Location {
    Register {
        register: Register,
        checked: bool,
    },
    Outer {
        depth: u32,
        index: u32,
    },
    /// `depth` is that of the method's scope, if this body is a block in it.
    Field {
        depth: Option<u32>,
        index: u32,
    },
    Shared(Slot),
    /// `shared` if setting the name here sets the top-level variable.
    Global {
        slot: Slot,
        shared: bool,
    },
    ByName,
    /// No one has it, unless it is made by name.
    Nowhere,
}

impl Compiler<'_> {
    pub(super) fn borrow(&mut self, names: &[Symbol]) {
        for &name in names {
            if self.code.names.insert(name, false).is_none() {
                self.code
                    .borrowed
                    .push(self.vm.names.slot(self.code.namespace, name));
            }
        }
    }

    /// Gives registers to the parameters, and to each variable that the body sets and that is not
    /// someone else's.
    pub(super) fn declare(&mut self, assigned: &[Symbol], linked: &[Symbol]) {
        let function = self.function;
        for &name in &function.definition.signature.names {
            self.code.names.insert(name, false);
        }
        if self.code.kind != BodyKind::InPlace {
            for &name in linked.iter().chain(&function.learned) {
                self.code.names.insert(name, true);
            }
            for &name in assigned {
                match self.locate(name) {
                    Location::Global { slot, shared: true }
                        if self.vm.names[slot].variable == Value::Unset =>
                    {
                        self.assumptions.insert(Assumption::NoGlobal(slot));
                    }
                    Location::Global { shared: false, .. } | Location::Nowhere => {}
                    _ => continue,
                }
                self.code.names.insert(name, false);
            }
        }
        self.code.variables = 1 + self.code.names.len();
        self.reserve(self.code.variables);
        // These were noted on the way, but the body has registers for those names now.
        let code = &self.code;
        self.assumptions.retain(|assumption| match *assumption {
            Assumption::NoExtra(id, name) => id != code.id || !code.names.contains_key(&name),
            _ => true,
        });
    }

    /// Where a variable is, if it is in one of this code's own registers.
    fn locate_in_frame(&self, name: Symbol) -> Option<Location> {
        // Code that borrows runs in place, and yet has registers for what it has borrowed.
        if !self.code.borrowed.is_empty()
            && let Some(place) = self.code.names.get_index_of(&name)
        {
            return Some(Location::Register {
                register: Register::at(place + 1),
                checked: false,
            });
        }
        let index = self.code.register(name)?;
        Some(Location::Register {
            register: Register::at(index),
            checked: self.code.names.get(&name) != Some(&false),
        })
    }

    /// Looks outward from the frame, and notes what must stay true for the answer to hold.
    fn locate(&mut self, name: Symbol) -> Location {
        if let Some(location) = self.locate_in_frame(name) {
            return location;
        }
        if self.code.kind != BodyKind::InPlace {
            self.assumptions
                .insert(Assumption::NoExtra(self.code.id, name));
        }
        // The outermost body so far, and the depth of its scope unless it is this one.
        let mut home: &Code = &self.code;
        let mut home_depth = None;
        while let Some(id) = home.parent {
            let depth = home_depth.map_or(0, |inner| inner + 1);
            home = &self.vm.program.codes[id];
            home_depth = Some(depth);
            if let Some(index) = home.register(name) {
                return Location::Outer {
                    depth,
                    index: index as u32,
                };
            }
            if home.extras.borrow().contains(&name) {
                return Location::ByName;
            }
            self.assumptions.insert(Assumption::NoExtra(id, name));
        }
        if let Some(class) = self.vm.visible_class(home) {
            self.assumptions.insert(Assumption::Fields(class));
            if let Some(index) = self.vm.classes[class].field(name) {
                return Location::Field {
                    depth: home_depth,
                    index: index as u32,
                };
            }
            if let Some(slot) = self.vm.classes.shared(class, name) {
                return Location::Shared(slot);
            }
        }
        if home.hides_globals {
            return Location::Nowhere;
        }
        let shared = !matches!(home.kind, BodyKind::Proc | BodyKind::Method);
        Location::Global {
            slot: self.vm.names.slot(self.code.namespace, name),
            shared,
        }
    }

    /// The variable's register, if storing there needs no check.
    pub(super) fn plain_register(&mut self, name: Symbol) -> Option<Register> {
        match self.locate(name) {
            Location::Register {
                register,
                checked: false,
            } => Some(register),
            _ => None,
        }
    }

    /// The variable's register, if that is where its value usually is.
    pub(super) fn readable_register(&mut self, name: Symbol) -> Option<Register> {
        if self.code.register(name) == Some(0) {
            Some(Register::at(0))
        } else {
            self.plain_register(name)
        }
    }

    pub(super) fn get(&mut self, name: Symbol, span: Span, target: Target) {
        let location = self.locate(name);
        if let Location::Register { register, .. } = location {
            let from = Operand::Variable {
                register: Some(register),
                name,
                span,
            };
            return self.deliver(from, target);
        }
        let to = self.destination(target);
        let op = match location {
            Location::Outer { depth, index } => Op::GetOuter { to, depth, index },
            Location::Field { depth, index } => Op::GetField {
                to,
                object: self.field_holder(depth),
                index,
            },
            Location::Shared(slot) | Location::Global { slot, .. } => Op::GetGlobal {
                to,
                slot: slot.0 as u32,
            },
            _ => Op::Slow,
        };
        let exit = self.exit(Target::Into(to));
        let action = Action::Deliver {
            from: Operand::Variable {
                register: None,
                name,
                span: span.clone(),
            },
            exit,
        };
        let site = Site {
            span: Some(span),
            action,
            miss: self.ahead.clone(),
            assuming: true,
        };
        self.emit(op, site);
        self.place(exit.next);
        self.deliver(Operand::Temporary(to), target);
    }

    pub(super) fn get_or(&mut self, name: Symbol, otherwise: Node, span: Span, target: Target) {
        let to = self.work_register(target);
        let found = self.label();
        self.get(name, span, Target::Into(to));
        // The read that was just compiled must answer a placeholder where it would have failed.
        let last_action = self.code.sites.last_mut().map(|site| &mut site.action);
        let Some(Action::Deliver { from, .. }) = last_action else {
            unreachable!("internal error: the read of a variable does not end by delivering it");
        };
        *from = Operand::Maybe(name);
        self.free = to.index() + 1;
        let if_set = Op::JumpIfGiven {
            when: true,
            test: to,
            by: 0,
        };
        self.jump(if_set, found, Site::default());
        self.node(otherwise, Target::Into(to));
        self.place(found);
        self.deliver(Operand::Temporary(to), target);
    }

    pub(super) fn get_global(&mut self, slot: Slot, span: Span, target: Target) {
        let to = self.destination(target);
        let exit = self.exit(Target::Into(to));
        let action = Action::Deliver {
            from: Operand::Global(slot),
            exit,
        };
        let op = Op::GetGlobal {
            to,
            slot: slot.0 as u32,
        };
        let site = Site {
            span: Some(span),
            action,
            ..Site::default()
        };
        self.emit(op, site);
        self.place(exit.next);
        self.deliver(Operand::Temporary(to), target);
    }

    pub(super) fn set_global(&mut self, slot: Slot, value: Node, span: Span, target: Target) {
        let from = self.operand(value, target);
        let op = Op::SetGlobal {
            from: self.register_of(&from),
            slot: slot.0 as u32,
        };
        let action = Action::AssignGlobal {
            slot,
            from: from.clone(),
        };
        let site = Site {
            span: Some(span),
            action,
            ..Site::default()
        };
        self.emit(op, site);
        self.deliver(from, target);
    }

    pub(super) fn set(&mut self, name: Symbol, value: Node, span: Span, target: Target) {
        let from = match self.plain_register(name) {
            Some(register) => {
                self.node(value, Target::Into(register));
                Operand::Temporary(register)
            }
            None => {
                let from = self.operand(value, target);
                self.store(name, from.clone(), span);
                from
            }
        };
        if target != Target::Discard {
            self.deliver(from, target);
        }
    }

    pub(super) fn store(&mut self, name: Symbol, value: Operand, span: Span) {
        let from = self.register_of(&value);
        let op = match self.locate(name) {
            _ if name == symbol!("self") => Op::Slow,
            Location::Register { register, .. } => Op::SetChecked { to: register, from },
            Location::Outer { depth, index } => Op::SetOuter { from, depth, index },
            Location::Field { depth, index } => Op::SetField {
                from,
                object: self.field_holder(depth),
                index,
            },
            Location::Shared(slot) | Location::Global { slot, shared: true } => Op::SetGlobal {
                from,
                slot: slot.0 as u32,
            },
            Location::Global { .. } | Location::ByName | Location::Nowhere => Op::Slow,
        };
        let site = Site {
            span: Some(span),
            action: Action::Assign { name, from: value },
            miss: None,
            assuming: true,
        };
        self.emit(op, site);
    }

    /// The register with `self` in it.
    fn field_holder(&mut self, depth: Option<u32>) -> Register {
        let Some(depth) = depth else {
            return Register::at(0);
        };
        let to = self.temporary();
        self.plain(Op::GetOuter {
            to,
            depth,
            index: 0,
        });
        to
    }
}
