//! The Rust API, beyond what its own documentation shows.

use std::io::Write;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use heretcl::{Class, Error, Interpreter, Module, Value};

#[derive(Clone, Default)]
struct Captured(Arc<Mutex<Vec<u8>>>);

impl Write for Captured {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.0.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

impl Captured {
    fn text(&self) -> String {
        String::from_utf8(self.0.lock().unwrap().clone()).unwrap()
    }
}

fn kind<T: std::fmt::Debug>(result: Result<T, Error>) -> String {
    result.unwrap_err().kind().to_owned()
}

#[test]
fn interpreters_share_nothing() {
    let mut one = Interpreter::new();
    let mut other = Interpreter::new();
    one.eval("set x 1; Integer method + {n} { 0 }; proc p {} { 1 }")
        .unwrap();
    assert_eq!(one.eval("2 + 2").unwrap(), 0.into());
    assert_eq!(other.eval("2 + 2").unwrap(), 4.into());
    assert_eq!(kind(other.get("x")), "undefined");
    assert_eq!(kind(other.call("p", &[])), "undefined");
}

#[test]
fn data_goes_there_and_back() {
    let mut interpreter = Interpreter::new();
    let value = Value::Dict(vec![
        (1.into(), Value::Set(vec![1.5.into(), "a b".into()])),
        (
            "list".into(),
            Value::Array(vec![Value::Nil, Value::True, Value::Array(Vec::new())]),
        ),
    ]);
    interpreter.set("data", value.clone()).unwrap();
    assert_eq!(interpreter.get("data").unwrap(), value);
    assert_eq!(
        interpreter.show(&value).unwrap(),
        "1 {1.5 {a b}} list {nil t {}}"
    );
    assert_eq!(kind(interpreter.eval("set a {}; $a append $a")), "limit");
}

#[test]
fn the_hosts_text_is_never_read_as_code() {
    let mut interpreter = Interpreter::new();
    assert_eq!(
        interpreter
            .call("list", &["[exit]".into(), "$x".into()])
            .unwrap(),
        vec!["[exit]", "$x"].into()
    );
    assert_eq!(kind(interpreter.eval("exit 3")), "exit");
}

#[test]
fn a_handle_keeps_its_object_alive_and_is_of_no_use_elsewhere() {
    let mut interpreter = Interpreter::new();
    let point = interpreter
        .eval("Class Point { field x 0 }; Point new -x 7")
        .unwrap();
    interpreter
        .eval("200000 times { Point new -x [list 1 2 3] }")
        .unwrap();
    assert_eq!(interpreter.send(&point, "x", &[]).unwrap(), 7.into());
    interpreter.set("p", point.clone()).unwrap();
    assert_eq!(interpreter.get("p").unwrap(), point);
    drop(interpreter);
    assert_eq!(kind(Interpreter::new().send(&point, "x", &[])), "isolation");
}

#[test]
fn a_hosts_error_can_be_caught_and_has_the_scripts_place() {
    let mut interpreter = Interpreter::new();
    let stack = Class::new("Stack", |options| Ok(vec![options])).method(
        "pop",
        &[],
        |items: &mut Vec<Value>, _| items.pop().ok_or(Error::new("empty", "nothing to pop")),
    );
    let module = Module::new()
        .command("count", &["first", "*rest"], |all| Ok(all[1].clone()))
        .class(stack);
    interpreter.add(&module).unwrap();
    assert_eq!(interpreter.eval("count 1 2 3").unwrap(), vec![2, 3].into());
    assert_eq!(kind(interpreter.eval("count")), "missing-operand");
    assert_eq!(
        interpreter
            .eval("Stack s -depth 3; s pop get depth")
            .unwrap(),
        3.into()
    );
    assert_eq!(
        interpreter.eval("catch {s pop} e; $e kind").unwrap(),
        "empty".into()
    );
    assert!(
        interpreter
            .eval("\ns pop")
            .unwrap_err()
            .to_string()
            .contains("<eval>:2:3")
    );
}

#[test]
fn output_and_failures_are_captured() {
    let captured = Captured::default();
    let mut interpreter = Interpreter::builder().output(captured.clone()).build();
    interpreter
        .eval("puts hello; Machine M { on go { 1 / 0 } }; M m; send m go")
        .unwrap();
    assert_eq!(kind(interpreter.run(None)), "divide-by-zero");
    assert!(
        captured.text().starts_with("hello\nerror[divide-by-zero]"),
        "{}",
        captured.text()
    );
}

#[test]
fn a_sandbox_refuses_the_outside_world_but_not_the_clock() {
    let mut interpreter = Interpreter::builder().sandbox().build();
    let refused = [
        "File read Cargo.toml",
        "File exists Cargo.toml",
        "File stdin readLine",
        "open Cargo.toml",
        "source examples/door.ht",
        "import examples/door.ht",
        "Process run {true}",
        "Process start {true}",
        "Process environment PATH",
        "Socket listen 0",
        "Socket udp 0",
    ];
    for script in refused {
        assert!(
            interpreter
                .eval(script)
                .unwrap_err()
                .message()
                .contains("in a sandbox"),
            "{script}"
        );
    }
    assert_eq!(
        interpreter
            .eval("[now] >= 0 and {[random] < 1} and {[clock seconds] > 0}")
            .unwrap(),
        Value::True
    );
}

#[test]
fn the_unix_calls_are_off_until_the_host_allows_them() {
    let folder = tempfile::tempdir().unwrap();
    let program = folder.path().join("lists.hl");
    std::fs::write(&program, r#"(unix-dir-list ".")"#).unwrap();
    let load =
        |builder: heretcl::Builder| builder.output(Captured::default()).build().load(&program);
    let refused = load(Interpreter::builder()).unwrap_err();
    assert!(refused.message().contains("has not allowed"), "{refused}");
    load(Interpreter::builder().allow_unix_calls()).unwrap();
}

#[test]
fn limits_hold_even_against_catch_and_leave_the_interpreter_usable() {
    let mut interpreter = Interpreter::builder()
        .max_steps(5_000_000)
        .max_memory(8 << 20)
        .output(Captured::default())
        .build();
    for script in [
        "while t { catch { while t {} } }",
        "proc grow {} { set a {}; while t { $a append \"item [$a size]\" } }; grow",
        "proc hoard {} { set a {}; while t { catch { $a append [\"ab\" repeat 1000] } } }; hoard",
        "\"ab\" repeat 1000000000",
        "Machine M { on go { send $self go } }; M m; send m go; run",
    ] {
        assert_eq!(kind(interpreter.eval(script)), "limit", "{script}");
        assert_eq!(interpreter.eval("1 + 1").unwrap(), 2.into());
    }
}

#[test]
fn another_thread_can_interrupt() {
    let mut interpreter = Interpreter::new();
    let interrupter = interpreter.interrupter();
    interpreter
        .add(&Module::new().command("enough", &[], move |_| {
            let interrupter = interrupter.clone();
            std::thread::spawn(move || interrupter.interrupt());
            Ok(Value::Nil)
        }))
        .unwrap();
    assert_eq!(
        kind(interpreter.eval("set kept 1; enough; while t {}")),
        "interrupted"
    );
    assert_eq!(interpreter.get("kept").unwrap(), 1.into());
}

#[test]
fn a_mailbox_hears_back_in_order_on_any_number_of_threads() {
    for threads in [1, 3] {
        let mut interpreter = Interpreter::builder().threads(threads).build();
        interpreter
            .eval("Machine Echo { on say {n} { send $sender said $n } }; Echo one; Echo two")
            .unwrap();
        let mailbox = interpreter.mailbox("host").unwrap();
        let asker = std::thread::spawn(move || {
            for number in 0..1000 {
                mailbox.send("two", "say", vec![number.into()]);
            }
            let heard: Vec<_> = (0..1000)
                .map(|_| {
                    mailbox
                        .receive(Some(Duration::from_secs(60)))
                        .unwrap()
                        .words[0]
                        .clone()
                })
                .collect();
            mailbox.send("nobody", "say", Vec::new());
            (
                heard,
                kind(mailbox.receive(None)),
                kind(mailbox.receive(Some(Duration::ZERO))),
            )
        });
        interpreter.run(None).unwrap();
        assert_eq!(
            asker.join().unwrap(),
            (
                (0..1000).map(Value::from).collect(),
                "undefined".to_owned(),
                "timeout".to_owned()
            )
        );
    }
}

#[test]
fn a_mailbox_learns_that_its_interpreter_is_gone() {
    let mailbox = Interpreter::new().mailbox("host").unwrap();
    mailbox.send("anyone", "hello", Vec::new());
    assert_eq!(kind(mailbox.receive(None)), "closed");
}
