//! Each test packs what a script has made, and asks a script what has survived.

use super::{PackedValues, Purpose};
use crate::library::show;
use crate::object::{Handle, Machine, Name, Namespace, Realm, Symbol, Value};
use crate::source::{Error, Kind, Source};
use crate::vm::{Unwind, Vm};
use crate::{api, heretcl};

const CLASSES: &str = "Class Box { field v 0; method bump {} { incr v } }";

/// A script for `$it`, a question about `$it`, and the answer.
const DATA: &[(&str, &str, &str)] = &[
    (
        r#"list 1 -2.5 a word "a text" nil t Box"#,
        "$it inspect",
        r#"{1 -2.5 a word "a text" nil t Box}"#,
    ),
    (
        "list [-9223372036854775807 - 1] [9223372036854775807 + 1]",
        "$it",
        "-9223372036854775808 9223372036854775808",
    ),
    ("list [1 to 3]", "$it top toArray", "1 2 3"),
    ("list {1.10  007 {true}}", "$it top", "1.10  007 {true}"),
    ("list {6 x 7}", "$it top call", "42"),
    (
        "set b [Box new]; list $b $b [Box new]",
        "$it top bump; $it map v",
        "1 1 0",
    ),
    (
        "set a [list 1]; list $a $a",
        "$it top append 2; $it end size",
        "2",
    ),
    (
        "set a [list 1]; $a append $a; $a",
        "$it append 3; $it get 1 size",
        "3",
    ),
    (
        "set b [Box new]; list $b [[list $b] toSet]",
        "$it end member [$it top]",
        "t",
    ),
    (
        "set b [Box new]; list $b [Dict new set [list $b 1] yes]",
        "$it end get [list [$it top] 1]",
        "yes",
    ),
    (
        "proc f {} { 1 / 0 }\ncatch {f} e; list $e",
        "list [$it top kind] [$it top trace top]",
        "divide-by-zero {in f, script:1:15}",
    ),
];

fn new_vm() -> Vm {
    let mut vm = Vm::new(heretcl::HOOKS);
    assert!(api::install(&mut vm).is_ok());
    evaluate(&mut vm, CLASSES);
    vm
}

fn evaluate(vm: &mut Vm, script: &str) -> Value {
    let text = Source::new("script", script).whole().unwrap();
    let Ok(value) = heretcl::run_top_level(vm, &text, Namespace::MAIN) else {
        panic!("this fails: {script}");
    };
    vm.hold(value)
}

/// The value of a script, as a machine would own it.
fn owned(vm: &mut Vm, script: &str) -> Value {
    let value = evaluate(vm, script);
    let copy = vm
        .copy_for(value, Purpose::Message, Realm::Machine)
        .unwrap();
    vm.hold(copy)
}

fn ask(vm: &mut Vm, packed: &PackedValues, question: &str) -> String {
    let value = packed.unpack(vm, Realm::Top).unwrap()[0];
    let slot = vm.names.slot(Namespace::MAIN, Symbol::new("it"));
    vm.set_global(slot, value).unwrap();
    let answer = evaluate(vm, question);
    show(vm, answer).ok().unwrap()
}

fn state(vm: &mut Vm, script: &str) -> PackedValues {
    let value = owned(vm, script);
    PackedValues::pack(vm, &[value], Purpose::State).unwrap()
}

fn export(script: &str) -> Result<Vec<u8>, Error> {
    let vm = &mut new_vm();
    let value = evaluate(vm, script);
    PackedValues::pack(vm, &[value], Purpose::Export)?.to_bytes(vm)
}

fn machine_named(vm: &mut Vm, name: &Name) -> Handle<Machine> {
    let class = crate::object::ClassId::MACHINE;
    vm.heap
        .machine(Machine::new(class, name.clone(), Box::default()))
}

#[test]
fn what_a_script_can_see_survives_for_every_purpose() {
    use Purpose::*;
    for purpose in [Copy, Message, Reading, Snapshot, State, Export] {
        for (script, question, answer) in DATA {
            let vm = &mut new_vm();
            let value = owned(vm, script);
            let packed = PackedValues::pack(vm, &[value], purpose).unwrap();
            // The second time shows that the first changed only its own objects.
            for _ in 0..2 {
                assert_eq!(ask(vm, &packed, question), *answer, "{script}");
            }
        }
    }
}

#[test]
fn blocks_go_on_sharing_their_variables_with_each_other_alone() {
    let vm = &mut new_vm();
    evaluate(vm, "proc pair {} { set n 0; list {|| incr n} {$n} }");
    let pair = vm.making_for(Realm::Machine, |vm| evaluate(vm, "pair"));
    let packed = PackedValues::pack(vm, &[pair], Purpose::Snapshot).unwrap();
    for _ in 0..2 {
        assert_eq!(ask(vm, &packed, "$it top call; $it end call"), "1");
    }
}

#[test]
fn states_are_equal_whatever_the_order_of_insertion() {
    let vm = &mut new_vm();
    vm.detail = Some(Default::default());
    for (one, other) in [
        ("{1 2 3} toSet", "{3 1 2} toSet"),
        ("Dict new set a 1 set b 2", "Dict new set b 2 set a 1"),
        (
            "[list [Box new -v 1] [Box new]] toSet",
            "[list [Box new] [Box new -v 1]] toSet",
        ),
        (
            "[list [Box new -v {1}] [Box new -v {2}]] toSet",
            "[list [Box new -v {2}] [Box new -v {1}]] toSet",
        ),
    ] {
        assert!(state(vm, one) == state(vm, other), "{one}");
    }
}

#[test]
fn states_differ_wherever_a_script_could_tell() {
    let vm = &mut new_vm();
    vm.detail = Some(Default::default());
    for (one, other) in [
        ("set b [Box new]; list $b $b", "list [Box new] [Box new]"),
        ("set a [list 1]; list $a $a", "list [list 1] [list 1]"),
        (
            "set b [Box new]; list $b [[list $b] toSet]",
            "list [Box new] [[list [Box new]] toSet]",
        ),
        ("list {7}", "list {007}"),
        ("list 1", "list 1.0"),
        ("catch { 1 / 0 } e; $e", "\ncatch { 1 / 0 } e; $e"),
    ] {
        assert!(state(vm, one) != state(vm, other), "{one}");
    }
}

#[test]
fn the_short_cut_for_flat_objects_copies_as_the_walk_does() {
    let vm = &mut new_vm();
    evaluate(vm, "proc colours {} { set n 1; return {red green} }");
    let scripts = [
        "list 1 a",
        "[list {007 x}] top",
        "colours",
        "Dict new set b 1 set a 2",
        "{3 1 2} toSet",
        "Box new -v 4",
    ];
    for purpose in [Purpose::Copy, Purpose::Message] {
        for script in scripts {
            let value = vm.making_for(Realm::Machine, |vm| evaluate(vm, script));
            let quick = vm.making_for(Realm::Machine, |vm| vm.copy_flat(value, purpose));
            let packed = PackedValues::pack(vm, &[value], purpose).unwrap();
            let walked = packed.unpack(vm, Realm::Machine).unwrap()[0];
            let image = |value| PackedValues::pack(vm, &[value], Purpose::Snapshot).unwrap();
            assert!(image(quick.unwrap()) == image(walked), "{script}");
        }
    }
}

#[test]
fn data_of_any_depth_is_packed() {
    let vm = &mut new_vm();
    let packed = state(vm, "set a [list]; 200000 times { set a [list $a] }; $a");
    let depth = "set n 0; while {$it size > 0} { set it [$it top]; incr n }; $n";
    assert_eq!(ask(vm, &packed, depth), "200000");
}

#[test]
fn data_reaches_another_vm_as_bytes() {
    for (script, question, answer) in DATA {
        let vm = &mut new_vm();
        let bytes = export(script).unwrap();
        let packed = PackedValues::from_bytes(vm, &bytes, machine_named).unwrap();
        assert_eq!(ask(vm, &packed, question), *answer, "{script}");
    }
}

#[test]
fn a_machine_is_written_as_its_name() {
    let vm = &mut new_vm();
    let bytes = export("Machine M {}; list [M boss] [M new]").unwrap();
    let packed = PackedValues::from_bytes(vm, &bytes, machine_named).unwrap();
    assert_eq!(ask(vm, &packed, "$it"), "boss /1");
}

#[test]
fn the_bytes_of_version_one_stay_as_they_are() {
    let bytes = b"htpk\x01\x00\x02\x05\x03\x02\x01\x05\x02ok\x08\x01\x00\x02hi\x00\x01\x08\x00";
    assert_eq!(export(r#"list -1 ok "hi""#).unwrap(), bytes);
}

#[test]
fn only_data_is_written() {
    for script in [
        "list {|x| $x}",
        "proc f {} { set n 1; return {incr n} }; f",
        "File stdin",
    ] {
        assert_eq!(
            export(script).unwrap_err().kind,
            Kind::Isolation,
            "{script}"
        );
    }
}

#[test]
fn an_instance_needs_its_class_at_the_other_end() {
    let bytes = export("Class Crate { field v 0 }; Crate new").unwrap();
    for (script, reason) in [
        ("", "no class `Crate`"),
        ("Class Crate { field w 0 }", "not the same"),
    ] {
        let vm = &mut new_vm();
        evaluate(vm, script);
        let error = PackedValues::from_bytes(vm, &bytes, machine_named)
            .err()
            .unwrap();
        assert!(error.message.contains(reason), "{}", error.message);
    }
}

#[test]
fn damaged_bytes_are_refused_or_give_sound_values() {
    let vm = &mut new_vm();
    for (script, ..) in DATA {
        let bytes = export(script).unwrap();
        for place in 0..bytes.len() {
            assert!(PackedValues::from_bytes(vm, &bytes[..place], machine_named).is_err());
            for byte in (0..12).chain([0x7f, 0x80, 0xff]) {
                let mut damaged = bytes.clone();
                damaged[place] = byte;
                let values = PackedValues::from_bytes(vm, &damaged, machine_named)
                    .and_then(|packed| packed.unpack(vm, Realm::Top));
                if let Ok(values) = values {
                    assert!(PackedValues::pack(vm, &values, Purpose::State).is_ok());
                    let printed = values.first().map(|&value| show(vm, value));
                    assert!(
                        !matches!(printed, Some(Err(Unwind::Error(error))) if error.kind == Kind::Internal)
                    );
                }
            }
        }
    }
}
