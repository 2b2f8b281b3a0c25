//! AVL trees, and the default order of their keys.
//!
//! A tree's shape shows in `print` and `equal?`, so it must be just as the original makes it.

use std::cmp::Ordering;

use smallvec::{SmallVec, smallvec};

use super::super::encoding::spelling;
use super::super::value::{BRANCH_FIELDS, Branch, as_branch, height, wanted};
use crate::object::{ClassId, Heap, Instance, Symbol, Value, symbol};
use crate::source::{Error, Kind};
use crate::vm::{ClassKind, Extension, Field, Native, Outcome, Vm};

const NODE: &[&str] = &["NODE"];

pub const TREES: &[Native] = &[
    Native::new(
        "avl-make-node",
        &["KEY", "VALUE", "LEFT", "RIGHT"],
        make_node,
        "A node, rotated into balance.",
    ),
    Native::new(
        "avl-height",
        NODE,
        |vm, _, node| Ok(Value::Integer(height(&vm.heap, node[0]))),
        "0 for no node.",
    ),
    Native::new(
        "avl-key",
        NODE,
        |vm, _, node| Ok(branch(&vm.heap, node[0])?.key),
        "The key of a node.",
    ),
    Native::new(
        "avl-value",
        NODE,
        |vm, _, node| Ok(branch(&vm.heap, node[0])?.value),
        "The value of a node.",
    ),
    Native::new(
        "avl-left",
        NODE,
        |vm, _, node| Ok(branch(&vm.heap, node[0])?.left),
        "The tree of smaller keys.",
    ),
    Native::new(
        "avl-right",
        NODE,
        |vm, _, node| Ok(branch(&vm.heap, node[0])?.right),
        "The tree of larger keys.",
    ),
    Native::new(
        "default-cmpfun",
        &["A", "B"],
        compare,
        "-1, 0 or 1. Integers come first, then symbols, then strings.",
    ),
    Native::new(
        "default-avl-get",
        &["TREE", "KEY", "DEFAULT"],
        get,
        "The value under KEY, or else DEFAULT.",
    ),
    Native::new(
        "default-avl-put",
        &["TREE", "KEY", "VALUE"],
        put_value,
        "A tree with VALUE under KEY.",
    ),
];

#[derive(Clone)]
struct NodeClass(ClassId);

impl Default for NodeClass {
    fn default() -> NodeClass {
        NodeClass(ClassId::OBJECT)
    }
}

impl Extension for NodeClass {}

pub fn install(vm: &mut Vm) -> Result<(), Error> {
    let class = vm
        .classes
        .add(symbol!("AvlNode"), ClassKind::Plain, Some(ClassId::OBJECT));
    *vm.extensions.get() = NodeClass(class);
    for name in BRANCH_FIELDS {
        let field = Field {
            name: Symbol::new(name),
            default: Value::Nil,
            durable: false,
        };
        vm.add_field(class, field)?;
    }
    Ok(())
}

fn branch(heap: &Heap, node: Value) -> Result<Branch, Error> {
    as_branch(heap, node).ok_or_else(|| wanted(heap, "a node of an AVL tree", node))
}

/// The top node of a tree, unless it is empty.
#[inline]
pub fn top(heap: &Heap, tree: Value) -> Result<Option<Branch>, Error> {
    match as_branch(heap, tree) {
        None if tree != Value::Nil => Err(wanted(heap, "a dictionary or an AVL tree", tree)),
        top => Ok(top),
    }
}

#[inline]
pub fn order(heap: &Heap, one: Value, other: Value) -> Result<Ordering, Error> {
    if let (Value::Integer(one), Value::Integer(other)) = (one, other) {
        return Ok(one.cmp(&other));
    }
    // Keys of different kinds are ordered by the number, and those of one kind by their bytes.
    let ranked = |key| match (key, heap.as_bytes(key)) {
        (Value::Integer(_), _) => Ok((0, Default::default())),
        (Value::Symbol(name), _) => Ok((1, spelling(name))),
        (_, Some(bytes)) => Ok((2, bytes.into())),
        _ => Err(wanted(heap, "an integer, a symbol or a string", key)),
    };
    Ok(ranked(one)?.cmp(&ranked(other)?))
}

fn compare(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    Ok(order(&vm.heap, operands[0], operands[1])?.into())
}

struct Builder<'a> {
    heap: &'a mut Heap,
    class: ClassId,
}

impl Builder<'_> {
    fn new(vm: &mut Vm) -> Builder<'_> {
        Builder {
            class: vm.extensions.get::<NodeClass>().0,
            heap: &mut vm.heap,
        }
    }

    fn node(&mut self, key: Value, value: Value, left: Value, right: Value) -> Value {
        let height = Value::Integer(1 + height(self.heap, left).max(height(self.heap, right)));
        let fields = smallvec![key, value, left, right, height];
        Value::Instance(self.heap.instance(Instance {
            class: self.class,
            fields,
        }))
    }

    fn balanced(
        &mut self,
        key: Value,
        value: Value,
        left: Value,
        right: Value,
    ) -> Result<Value, Error> {
        let lean = height(self.heap, right) - height(self.heap, left);
        if lean.abs() < 2 {
            return Ok(self.node(key, value, left, right));
        }
        if lean.abs() > 2 {
            let message = format!(
                "the heights of a node's two trees may differ by 2, but not by {}",
                lean.abs()
            );
            return Err(Error::new(Kind::Type, message));
        }
        // Written for a taller left side; this turns each pair of sides around for a taller right
        // one.
        let sides = |left, right| {
            if lean < 0 {
                (left, right)
            } else {
                (right, left)
            }
        };
        let (tall, short) = sides(left, right);
        let tall = branch(self.heap, tall)?;
        let (outer, inner) = sides(tall.left, tall.right);
        let pivot =
            as_branch(self.heap, inner).filter(|pivot| pivot.height > height(self.heap, outer));
        let mut node = |key, value, near, far| {
            let (left, right) = sides(near, far);
            self.node(key, value, left, right)
        };
        Ok(match pivot {
            None => {
                let lowered = node(key, value, inner, short);
                node(tall.key, tall.value, outer, lowered)
            }
            Some(pivot) => {
                let (near, far) = sides(pivot.left, pivot.right);
                let near = node(tall.key, tall.value, outer, near);
                let far = node(key, value, far, short);
                node(pivot.key, pivot.value, near, far)
            }
        })
    }
}

fn make_node(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let left = operands[2];
    let right = operands[3];
    // Both must be trees.
    top(&vm.heap, left)?;
    top(&vm.heap, right)?;
    Ok(Builder::new(vm).balanced(operands[0], operands[1], left, right)?)
}

fn get(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    Ok(find(&vm.heap, operands[0], operands[1])?.unwrap_or(operands[2]))
}

pub fn find(heap: &Heap, mut tree: Value, key: Value) -> Result<Option<Value>, Error> {
    while let Some(branch) = top(heap, tree)? {
        tree = match order(heap, key, branch.key)? {
            Ordering::Less => branch.left,
            Ordering::Equal => return Ok(Some(branch.value)),
            Ordering::Greater => branch.right,
        };
    }
    Ok(None)
}

fn put_value(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    Ok(put(vm, operands[0], operands[1], operands[2])?)
}

pub fn put(vm: &mut Vm, mut tree: Value, key: Value, value: Value) -> Result<Value, Error> {
    let mut builder = Builder::new(vm);
    let mut path = SmallVec::<[(Branch, bool); 16]>::new();
    let (left, right) = loop {
        let Some(branch) = top(builder.heap, tree)? else {
            break (Value::Nil, Value::Nil);
        };
        let order = order(builder.heap, key, branch.key)?;
        if order.is_eq() {
            break (branch.left, branch.right);
        }
        path.push((branch, order.is_lt()));
        tree = if order.is_lt() {
            branch.left
        } else {
            branch.right
        };
    };
    let mut changed = builder.node(key, value, left, right);
    for &(above, went_left) in path.iter().rev() {
        changed = if went_left {
            builder.balanced(above.key, above.value, changed, above.right)?
        } else {
            builder.balanced(above.key, above.value, above.left, changed)?
        };
    }
    Ok(changed)
}
