//! Monstrous Hecl, Hedgehog and HAL get a clear error or the right answer,
//! under a cap on memory and processor time.

mod common;

use common::{Ran, capped_shell, finish};

const HUGE: &str = "99999999999999999999";

/// Guests are named by the extensions of their files.
const HAL: &str = "hal";
const HECL: &str = "hcl";
const HEDGEHOG: &str = "hl";

/// Runs a line of the shell, in which `$0` is the command,
/// in a folder that has the program as `main.EXTENSION`.
fn in_shell(line: &str, guest: &str, program: &[u8]) -> Ran {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join(format!("main.{guest}")), program).unwrap();
    finish(capped_shell(line).current_dir(&folder), b"")
}

fn capped(guest: &str, program: &[u8]) -> Ran {
    in_shell("exec \"$0\" --virtual main.*", guest, program)
}

/// A report must be short enough to read.
#[track_caller]
fn check(program: &str, ran: &Ran, wanted: &str, holds: bool) {
    assert!(
        holds && ran.errors.len() < 10_000,
        "`{program:.200}` should give `{wanted}`, but gave status {}, `{:.200}` and\n{:.600}",
        ran.status,
        ran.output,
        ran.errors
    );
}

#[track_caller]
fn reports(guest: &str, program: &str, words: &str) {
    let ran = capped(guest, program.as_bytes());
    check(
        program,
        &ran,
        words,
        ran.status == 1 && ran.errors.contains(words),
    );
}

#[track_caller]
fn fails(guest: &str, program: &str, kind: &str) {
    reports(guest, program, &format!("error[{kind}]"));
}

#[track_caller]
fn prints(guest: &str, program: &str, lines: &str) {
    let ran = capped(guest, program.as_bytes());
    check(
        program,
        &ran,
        lines,
        ran.status == 0 && ran.output.trim_end() == lines,
    );
}

#[test]
fn deep_nesting_in_the_text_meets_a_limit() {
    let nestings = [
        (
            HAL,
            &[
                ("(", ")"),
                ("[", "]"),
                ("{1 => ", "}"),
                ("-(", ")"),
                ("f ", ""),
                ("x = ", ""),
                ("f{-> ", "}"),
            ][..],
        ),
        (
            HECL,
            &[("[", "]"), ("{", "}"), ("\"[", "]\""), ("if true {", "}")],
        ),
        (HEDGEHOG, &[("(", ")"), ("'", "")]),
    ];
    for (guest, pairs) in nestings {
        for (open, close) in pairs {
            fails(
                guest,
                &format!("{}1{}", open.repeat(200_000), close.repeat(200_000)),
                "limit",
            );
        }
    }
    fails(
        HAL,
        &(0..2000)
            .map(|depth| format!("{:depth$}if true:\n", ""))
            .collect::<String>(),
        "limit",
    );
}

#[test]
fn a_chain_runs_up_to_its_limit() {
    for link in [" + 0", " and 1", " or 0", ".abs"] {
        let method = |links: usize| format!("def f x: x{}\nprint f 1", link.repeat(links));
        prints(HAL, &method(20_000), "1");
        reports(HAL, &method(20_001), "are chained here");
    }
    let chain = " + 1".repeat(15_000);
    prints(
        HAL,
        &format!("print [0{chain}, 0{chain}]"),
        "[15000, 15000]",
    );
    reports(HAL, &format!("print (0{chain}){chain}"), "are chained here");
    reports(
        HAL,
        &format!("if false: 1\n{}", "elif false: 1\n".repeat(20_001)),
        "are chained here",
    );
    reports(
        HAL,
        &format!("case 1:\n{}", "  when 0: 1\n".repeat(20_001)),
        "are chained here",
    );
}

#[test]
fn long_lines_and_long_bodies_run_or_meet_a_limit() {
    let names = |prefix: &str| {
        (0..200_000)
            .map(|number| format!("{prefix}{number}"))
            .collect::<String>()
    };
    reports(
        HAL,
        &format!("def f a{}, a: 1", names(", a")),
        "two parameters called `a`",
    );
    prints(
        HEDGEHOG,
        &format!("(def-syntax (m{}) 1) (pr 2)", names(" ?a")),
        "2",
    );
    prints(
        HECL,
        &format!("puts [llen [list{}]]", " &{a".repeat(200_000)),
        "200000",
    );
    fails(
        HAL,
        &format!("x = 1\n{}", "x = x + 1\n".repeat(200_000)),
        "limit",
    );
    let method = |calls: usize| {
        format!(
            "def g x: x\ndef f y:\n{}print f 1",
            "  g y.abs.abs\n".repeat(calls)
        )
    };
    prints(HAL, &method(5_000), "1");
    fails(HAL, &method(70_000), "limit");
    prints(
        HAL,
        &format!("{}print f 1, 2", "def f a, b: a + b * a\n".repeat(20_000)),
        "3",
    );
}

#[test]
fn an_unclosed_opener_is_pointed_at() {
    for (guest, line, filler) in [
        (HAL, "f = [1,", "def g: 1\n"),
        (HAL, "f = {1 => 2,", "if g: 1\n"),
        (HAL, "f = (1", "g\n"),
        (HAL, "f = 'a", "g\n"),
        (HECL, "foo {a", "g\n"),
        (HECL, "foo [a", "g\n"),
        (HEDGEHOG, "foo (a", "(g)\n"),
        (HEDGEHOG, "foo \"a", "(g)\n"),
    ] {
        reports(
            guest,
            &format!("{filler}{line}\n{}", filler.repeat(50_000)),
            &format!("main.{guest}:2:5"),
        );
    }
}

#[test]
fn endless_recursion_is_an_error() {
    for (guest, program) in [
        (HAL, "class A:\n  def init: A.new\nA.new"),
        (HAL, "class A:\n  def __repr__: [self].str\nprint [A.new]"),
        (HAL, "def __method_missing__ name: unknown\nunknown"),
        (HAL, "import main"),
        (HECL, "proc f {} {upeval f}; f"),
        (HECL, "proc f {a b} {sort {1 2} by proc command f}; f 1 2"),
        (HECL, "source main.hcl"),
        (HEDGEHOG, "(def (f) (apply f nil)) (f)"),
        (HEDGEHOG, "(def (f x) (map f '(1))) (f 1)"),
    ] {
        fails(guest, program, "recursion");
    }
}

#[test]
fn numbers_of_twenty_digits_are_refused_or_served() {
    for (guest, program, kind) in [
        (HAL, "[1][@]", "index"),
        (HAL, "'a'[-@]", "index"),
        (HAL, "2 ** @", "limit"),
        (HAL, "(1 / 2) ** -@", "limit"),
        (HAL, "range @", "limit"),
        (HAL, "1..@", "limit"),
        (HAL, "'%@d' % 1", "limit"),
        (HAL, "'%.@f' % 1.5", "limit"),
        (HECL, "strrep a @", "limit"),
        (HECL, "lrange {a b} 0 @", "index"),
        (HECL, "upeval -@ {}", "index"),
        (HEDGEHOG, "(<< 1 @)", "syntax"),
    ] {
        fails(guest, &program.replace('@', HUGE), kind);
    }
    prints(
        HAL,
        &"print '%.@s' % 'ab', (-1) ** -@".replace('@', HUGE),
        "ab\n-1",
    );
    prints(
        HECL,
        &"puts :[strrange abc -@ @][lindex {a b} @]".replace('@', HUGE),
        ":abc",
    );
}

#[test]
fn the_smallest_integer_can_be_divided_by_minus_one() {
    let hal = "def f a, b: [a / b, a // b, a % b]\nprint f(-9223372036854775807 - 1, -1)";
    prints(HAL, hal, "[9223372036854775808, 9223372036854775808, 0]");
    let hecl = "proc f {a b} {list [/ $a $b] [% $a $b]}; puts [f -9223372036854775808 -1]";
    prints(HECL, hecl, "-9223372036854775808 0");
    reports(
        HEDGEHOG,
        "(def (f a b) (% a b)) (f INT_MIN -1)",
        "does not fit in 32 bits",
    );
}

#[test]
fn endless_growth_meets_a_limit() {
    for program in [
        "x = 2 / 3\nwhile true: x = x * x + 1 / 7",
        "2 ** 16000000 + 2 / 3",
        "while true:\n  class A: 1\n  @A = none",
        "`yes`",
        "`yes >&2`",
        &format!(
            "x = 'ab'\n22.times: x = x + x\nx.gsub r/.+/, '{}'",
            "$0".repeat(200)
        ),
    ] {
        fails(HAL, program, "limit");
    }
}

#[test]
fn data_that_doubles_at_each_level_does_not_take_for_ever() {
    let ran = in_shell(
        "\"$0\" --max-memory 2M main.hal",
        HAL,
        b"x = []\n100.times: x = [x, x]\nprint x",
    );
    assert!(ran.errors.starts_with("error[limit]"), "{ran:?}");
    prints(
        HECL,
        "set x {}; time {set x [list $x $x]} 100; time {classof $x} 100; puts [classof $x]",
        "<list>",
    );
    for doubled in ["(cons x x)", "(avl-make-node 1 1 x x)"] {
        let grow = format!("(def (grow x n) (if n (grow {doubled} (- n 1)) x))");
        prints(
            HEDGEHOG,
            &format!("{grow} (pr (equal? (grow nil 100) (grow nil 100)))"),
            "T",
        );
    }
}

#[test]
fn deep_data_is_compared() {
    let grow = "(def (grow x n) (if n (grow (cons x nil) (- n 1)) x)) (set deep (grow 1 600000))";
    prints(
        HEDGEHOG,
        &format!("{grow} (pr (equal? deep (grow 1 600000)) (equal? deep (grow 2 600000)))"),
        "TNIL",
    );
}

#[test]
fn deep_data_crosses_to_heretcl_and_is_sent() {
    let script = "Machine Sink { on take {it} {puts [$it size]} }; set guest [import main.@]; \
                  send [Sink new] take [$guest same [$guest deep]]; run; nil";
    for (guest, program) in [
        (
            HAL,
            "def same x: x\ndef deep:\n  x = []\n  100000.times: x = [1, x]\n  x",
        ),
        (
            HECL,
            "proc same {x} {set x}; proc deep {} {set x {}; \
             time {set x [list 1 $x]} 100000; set x}",
        ),
        (
            HEDGEHOG,
            "(def (same x) x) (def (grow x n) (if n (grow (cons 1 x) (- n 1)) x)) (def (deep) \
             (grow 0 100000))",
        ),
    ] {
        let ran = in_shell(
            &format!("\"$0\" -e '{}'", script.replace('@', guest)),
            guest,
            program.as_bytes(),
        );
        check(
            program,
            &ran,
            "2",
            ran.status == 0 && ran.output.starts_with("2\n"),
        );
    }
}

#[test]
fn output_into_a_closed_pipe_ends_quietly() {
    for (guest, program) in [
        (HAL, "while true: print 1"),
        (HECL, "while true {catch {puts 1}}"),
        (HEDGEHOG, "(def (f) (pr 1) (f)) (f)"),
        (HEDGEHOG, "(def (f) (unix-write 1 \"1\\n\") (f)) (f)"),
    ] {
        let ran = in_shell(
            "{ \"$0\" main.*; echo status $? >&2; } | head -1",
            guest,
            program.as_bytes(),
        );
        check(
            program,
            &ran,
            "status 0",
            ran.output == "1\n" && ran.errors == "status 0\n",
        );
    }
}

/// The ways in which editors save a text.
fn savings(text: &str) -> [Vec<u8>; 7] {
    let windows = text.replace('\n', "\r\n");
    let marked = format!("\u{feff}{windows}");
    [
        text.trim_end().into(),
        text.replace('\n', "\r").into(),
        windows.clone().into(),
        marked.clone().into(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        encoding_rs::WINDOWS_1252.encode(&windows).0.into(),
    ]
}

#[test]
fn a_program_and_its_error_are_the_same_however_it_was_saved() {
    for (guest, program, output) in [
        (
            HAL,
            "# café\nif true:\n\n  print 1 + \\\n 2\nprint 'a\n€'.size\n1 / 0\n",
            "3\n3\n",
        ),
        (
            HECL,
            "# café\nputs [+ 1 \\\n 2]\nputs [strlen \"a\n€\"]\nset a “b c”\n",
            "3\n3\n",
        ),
        (
            HEDGEHOG,
            "; café\n#ifdef HH_UNIX\n(pr 3)\n#endif\n(car 1) ; €\n",
            "3\n",
        ),
        (HEDGEHOG, "; café\n(pr \"€\" “a”)\n", ""),
    ] {
        let clean = capped(guest, program.as_bytes());
        check(
            program,
            &clean,
            output,
            clean.status == 1 && clean.output == output,
        );
        for bytes in savings(program) {
            assert_eq!(capped(guest, &bytes), clean, "{}", bytes.escape_ascii());
        }
    }
}

#[test]
fn a_character_that_only_looks_plain_is_named() {
    for (guest, program, words) in [
        (HAL, "print “a”", "this line has a curly quote"),
        (HAL, "print \"a”", "this line has a curly quote"),
        (HAL, "print \"a”\nprint \"b\"", "line 1 has a curly quote"),
        (
            HAL,
            "print 1 \\\u{a0}\n+ 1",
            "this line has a non-breaking space",
        ),
        (HAL, "print 2 – 1", "this line has a long dash"),
        (HECL, "set a ‘b c’", "this line has a curly quote"),
        (HECL, "set a \"b”\nputs $a", "line 1 has a curly quote"),
        (
            HECL,
            "proc f {a\u{a0}b} {}\nf 1 2",
            "line 1 has a non-breaking space",
        ),
        (HEDGEHOG, "(pr \"a”)", "this line has a curly quote"),
        (
            HEDGEHOG,
            "(set a\u{a0}1)",
            "this line has a non-breaking space",
        ),
        (
            HEDGEHOG,
            "(def (f\u{a0}a) a)\n(f 1)",
            "line 1 has a non-breaking space",
        ),
    ] {
        reports(guest, program, words);
    }
    let innocent = capped(HECL, "puts \"“a”\"\nputs \"“b”\" $c".as_bytes());
    assert!(
        innocent.status == 1 && !innocent.errors.contains("curly"),
        "{innocent:?}"
    );
}
