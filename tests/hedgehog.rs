//! Hedgehog Lisp from outside: its errors and limits, its files' bytes, its REPL, a real client,
//! and exploring.

mod common;

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, TcpStream};
use std::process::{Child, Stdio};
use std::time::Duration;

use common::{Ran, assert_no_faults, command, fits, heretcl, piped};

const PAYMENT: &str = "examples/payment.hl";

fn program(text: &str) -> Ran {
    piped(&["--virtual", "--lang", "hedgehog", "-"], text)
}

/// Runs a verb of the command on a file with these bytes.
fn on_file(verb: &[&str], bytes: &[u8]) -> Ran {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("program.hl");
    std::fs::write(&path, bytes).unwrap();
    heretcl(&[verb, &[path.to_str().unwrap()]].concat())
}

#[track_caller]
fn assert_shows(ran: &Ran, status: i32, pattern: &str) {
    assert!(
        ran.status == status && fits(pattern, &ran.output),
        "{}\n{}{}",
        ran.status,
        ran.output,
        ran.errors
    );
}

/// Each program follows a line that prints, and must fail with this message on its own line.
fn assert_errors(printed: &str, cases: &[(&str, &str)]) {
    let mut faults = Vec::new();
    for (text, message) in cases {
        let ran = program(&format!("(print 'ran)\n{text}"));
        let first_line = ran.errors.lines().next().unwrap_or_default();
        let is_right = first_line.contains(message)
            && ran.errors.contains("<input>:2:")
            && ran.status == 1
            && ran.output == printed;
        if !is_right {
            faults.push(format!("{text:.80}: {ran:.400?}"));
        }
    }
    assert_no_faults(cases.len(), &faults);
}

#[test]
fn a_compile_error_runs_nothing() {
    assert_errors(
        "",
        &[
            ("(pr 1", "never closed"),
            ("(pr \"a)", "never closed"),
            (")", "closes nothing"),
            ("2147483648", "32 bits"),
            ("0x100000000", "32 bits"),
            ("\"\\q\"", "no such escape"),
            ("$a", "cannot start with"),
            ("'(... a b)", "last things"),
            ("#ifdef A\n1", "no `#endif`"),
            ("#else", "no `#ifdef`"),
            ("(pow 2 3)", "no function or variable `pow`"),
            ("(pr x) (set x 1)", "before its `set`"),
            ("(car 1 2)", "takes 1 operand"),
            ("(-)", "at least 1"),
            (
                "(tuple-make 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15)",
                "at most 14",
            ),
            ("(pr (set x 1))", "can stand only"),
            ("(if 1 (def (f) 1))", "can stand only"),
            ("(def f 1)", "is defined as"),
            ("(do)", "needs a body"),
            ("(fn (x))", "needs a body"),
            ("(let a 1 b 2)", "none of its patterns"),
            ("(set car 1)", "built in"),
            ("(fn (nil) 1)", "built in"),
            ("(def (print) 1)", "built in"),
            ("(def (f) 1) (def (f) 2) (f)", "defined twice"),
            ("(def (len x) 1) (len 1)", "of the prelude"),
            ("(tailcall (pr))", "tail position"),
            ("(def (f) (catch (tailcall (f)) a 1)) (f)", "tail position"),
            ("(throw 'a)", "bare name"),
            ("(def-syntax (m ?a ?a) 1)", "twice"),
            ("(def-syntax (m ?a) (## a ?a)) (m 1)", "only symbols"),
            ("(def-state (s d m) (goto s d) x 1) s", "nothing may follow"),
        ],
    );
}

#[test]
fn a_fatal_error_shows_its_place_and_exits_1() {
    let machine = |state: &str, timeout: &str| {
        format!(
            "{state} (sm-run-machines (dict-set nil 1 (sm-machine 1 s 0 nil nil {timeout})) \
             (queue-make))"
        )
    };
    assert_errors(
        "ran",
        &[
            ("(+ 1 \"a\")", "wanted an integer"),
            ("(< 'a 1)", "wanted an integer"),
            ("(= nil nil)", "wanted an integer"),
            ("(car nil)", "wanted a pair"),
            ("(cdr (tuple-make 1 2 3))", "wanted a pair"),
            ("(1 2)", "wanted a function"),
            ("((fn () 1) 2)", "takes 0 operands"),
            ("(apply car nil)", "takes 1 operand"),
            ("(tuple-index (cons 1 2) -1)", "no field -1"),
            ("(tuple-make-from-list '(1))", "2 to 15"),
            ("(ord \"\")", "not empty"),
            ("(chr 256)", "0 to 255"),
            ("(itoa 1 37)", "2 to 36"),
            ("(dict-get (dict-set nil 1 1) nil)", "a symbol or a string"),
            (
                "(avl-make-node 0 0 (dict-create '(1) '(2) '(3) '(4)) nil)",
                "not by 3",
            ),
            ("(unix-read 0 0)", "above 0"),
            ("(catch (/ 1 0) divide-by-zero 1)", "by zero"),
            ("(/ INT_MIN -1)", "32 bits"),
            ("(catch (throw a) b 1)", "nothing catches `a`"),
            ("(catch (panic) panic 1)", "panicked"),
            ("(def (f) (+ 1 (f))) (f)", "too deep"),
            (&machine("(def (s d m) 5)", "0"), "a `wait` or a `goto`"),
            (&machine("(def (s d m) 5)", "nil"), "not an integer"),
        ],
    );
}

#[test]
fn endless_programs_meet_a_limit() {
    let deep = format!("{}0{}", "(".repeat(60), ")".repeat(60));
    assert_errors(
        "",
        &[
            (&"(".repeat(200_000), "nested more than"),
            ("(def-syntax (m ?x) (m ?x)) (m 1)", "too far"),
            ("(def-syntax (m ?x) (m (## ?x ?x))) (m a)", "too far"),
            (
                &format!(
                    "(def-syntax (m (?x)) (do (m ?x) (m ?x))) (def-syntax (m 0) 0) (m {deep})"
                ),
                "too far",
            ),
            (
                &format!(
                    "(def-syntax (m (?n) ?x) (m ?n (?x ?x))) (def-syntax (m 0 ?x) '(fn ?x)) \
                     (m {deep} a)"
                ),
                "too far",
            ),
        ],
    );
}

#[test]
fn wide_forms_stay_shallow() {
    let ones = "1 ".repeat(50_000);
    let clauses = "0 1 ".repeat(1000);
    let text =
        format!("(pr (+ {ones}) (and {ones}) (= {ones}) (len (list {ones})) (cond {clauses} 7))");
    assert_shows(&program(&text), 0, "500001T500007");
}

#[test]
fn strings_and_names_keep_the_bytes_of_their_file() {
    assert_shows(
        &on_file(&[], b"(pr (hex \"a\r\nb\"))\r\n"),
        0,
        "61 0d 0a 62",
    );
    assert_shows(
        &on_file(
            &[],
            b"(pr (hex \"\xe4\") '\xf6' (hex (symboltostring '\xe5)))",
        ),
        0,
        "e4246e5",
    );
    assert_shows(
        &on_file(&[], b"\xef\xbb\xbf(pr (hex \"\xc3\xa4\"))"),
        0,
        "c3 a4",
    );
}

#[test]
fn returns_alone_can_end_the_lines() {
    assert_shows(&on_file(&[], b"; a comment\r(print 7)\r"), 0, "7");
}

#[test]
fn the_repl_keeps_names_and_macros_and_survives_errors() {
    let entries = "(def (f) 1)\n(def (g)\n  (f))\n(g)\n(def (f) \"two\")\n(g)\n(car 1)\n\
        (set x (nope))\n\
                   (def-syntax TEN 10)\n(set x TEN)\n(list x 'x)\n";
    assert_shows(
        &piped(&["--lang", "hedgehog"], entries),
        1,
        "=> 1\n=> \"two\"\n=> (10 x)",
    );
    assert_shows(
        &heretcl(&["--lang", "hedgehog", "-e", "(strcat \"a\" \"b\")"]),
        0,
        "ab",
    );
}

/// Ends the server even if the test fails.
struct Server(Child);

impl Drop for Server {
    fn drop(&mut self) {
        if self.0.kill().is_ok() {
            let _ = self.0.wait();
        }
    }
}

#[test]
fn the_echo_server_serves_real_clients() {
    let mut server = Server(
        command(&["examples/echo-server.hl"])
            .stdout(Stdio::piped())
            .spawn()
            .unwrap(),
    );
    let mut said = BufReader::new(server.0.stdout.take().unwrap())
        .lines()
        .map(Result::unwrap);
    let greeting = said.next().unwrap();
    let port: u16 = greeting.rsplit(' ').next().unwrap().parse().unwrap();
    let connect = || TcpStream::connect((Ipv4Addr::LOCALHOST, port)).unwrap();
    let mut clients = [connect(), connect()];
    for (client, text) in [
        (1, &b"second first"[..]),
        (0, b"\0\xff bytes"),
        (1, b"again"),
    ] {
        let client = &mut clients[client];
        let mut echoed = vec![0; text.len()];
        client
            .set_read_timeout(Some(Duration::from_secs(30)))
            .unwrap();
        client.write_all(text).unwrap();
        client.read_exact(&mut echoed).unwrap();
        assert_eq!(echoed, text);
    }
    let [leaving, mut staying] = clients;
    drop(leaving);
    staying.write_all(b"quit\n").unwrap();
    assert_eq!(said.next().as_deref(), Some("stopped"));
    assert!(server.0.wait().unwrap().success());
}

#[test]
fn check_finds_the_race_that_a_run_never_shows() {
    assert_shows(&heretcl(&[PAYMENT]), 0, "the bank took 30");
    let folder = tempfile::tempdir().unwrap();
    let trace = folder.path().join("trace.json");
    let failure =
        "fail: ... panic after 8 steps\n...\nerror[panic]: The customer was charged twice.\n...";
    assert_shows(
        &heretcl(&["check", PAYMENT, "--save", trace.to_str().unwrap()]),
        1,
        failure,
    );
    assert_shows(
        &heretcl(&["replay", PAYMENT, trace.to_str().unwrap()]),
        1,
        failure,
    );
    assert_shows(
        &heretcl(&["simulate", PAYMENT, "--seed", "1"]),
        1,
        "...\nerror[panic]: ... charged twice.\n...",
    );
    assert_shows(
        &heretcl(&["check", "-D", "FIXED", PAYMENT]),
        0,
        "pass: 15 states...\n...",
    );
}

#[test]
fn a_throw_ends_a_path_only_if_a_catch_around_the_loop_takes_it() {
    let check = |tag: &str| {
        let text = format!(
            "(def (s data msg) (throw over))
             (def (go) (sm-run-machines (dict-set nil 'a (sm-machine 'a s 0 nil nil 0)) \
                 (queue-make)))
             (catch (catch (go) other 0) {tag} (panic \"the handler ran\"))"
        );
        on_file(&["check"], text.as_bytes())
    };
    assert_shows(&check("over"), 0, "pass: ...\n...");
    assert_shows(
        &check("another"),
        1,
        "...\nerror[over]: nothing catches `over`\n...",
    );
}

#[test]
fn check_does_not_pass_a_machine_that_waits_for_a_descriptor() {
    let shown = "...\nerror[io]: descriptors cannot be used while exploring...\n...";
    assert_shows(&heretcl(&["check", "examples/echo-server.hl"]), 1, shown);
}

#[test]
fn the_tools_show_hedgehog_functions() {
    let text = b"(def (spin n)\n  (if n (spin (- n 1))))\n(def (spare) (fn () 1))\n(spin 2000000)";
    assert_shows(
        &on_file(&["disasm"], text),
        0,
        "...\n...spin...\n...\n...(spin (- n 1))...\n...\n...spare...\n...",
    );
    assert!(on_file(&["--profile"], text).errors.contains("spin"));
}

#[test]
fn graph_draws_the_gotos_of_each_machine() {
    let arrows = "...\n...open --> ...clearing : charge\n...\n...ordering --> ...paying\n\
        ...paying --> ...served : paid\n...";
    assert_shows(
        &heretcl(&["graph", PAYMENT, "--format", "mermaid"]),
        0,
        arrows,
    );
}

#[test]
fn check_keeps_the_rules_for_timeouts() {
    // `b` is due at once, so its timeout comes before anything that `a` sends; later,
    // either may come first.
    let check = |timeout: &str| {
        let text = format!(
            "(def-state (a data msg) (send 'b '(hello 1)) (goto idle nil))
             (def-state (b data msg) _ (if (cons? msg) (panic \"early\")) (goto idle nil))
             (def-state (idle data msg) (wait data nil nil sm-max-timeout))
             (sm-run-machines (dict-create (cons 'a (sm-machine 'a a 0 nil nil 0))
                                           (cons 'b (sm-machine 'b b 0 nil nil {timeout}))) \
                                               (queue-make))"
        );
        on_file(&["check"], text.as_bytes())
    };
    assert_shows(&check("0"), 0, "pass: ...\n...");
    assert_shows(
        &check("5000"),
        1,
        "...\n... b gets `(hello 1)` from a...\n...",
    );
}

#[test]
fn the_repl_steps_a_program_forwards_and_back() {
    let shown = "...\n=> paying\n...\n=> ordering\nthe bank took 30\n...\n\
        ... till gets `paid` from bank...\n...";
    let entries = "step\ntill state\nback\ntill state\nrun\nback 2\nstep\n";
    assert_shows(&piped(&["--virtual", "-i", PAYMENT], entries), 0, shown);
    let in_hedgehog = piped(
        &["--lang", "hedgehog", "-i", PAYMENT],
        "step\n(+ PRICE 1)\n",
    );
    assert_shows(&in_hedgehog, 0, "... till times out...\n...\n=> 31");
}
