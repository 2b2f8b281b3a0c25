//! Compiled code and the plain stream loop agree on generated programs.
//!
//! A program is written by following a tape of choices, so a shorter or smaller tape gives a
//! simpler program. Set `CASES` and `SEED` for a longer or a different search.

mod common;

use std::cell::Cell;

use common::{Ran, piped};
use proptest::collection::vec;
use proptest::prelude::any;
use proptest::test_runner::{Config, RngSeed, TestCaseError, TestError, TestRunner};

/// `spend` ends a program whose loops would not end. It uses nothing that a program redefines.
const PRELUDE: &str = "\
set fuel 400; alias if when; alias while whilst; alias incr raise; alias set put; alias list array
proc spend {} { global fuel; raise fuel -1; when {$fuel negative} {exit 7} }
proc note {value} { puts \"<$value>\"; $value }
proc bump {} { global a; raise a }
proc first {a {b 2}} { $a + $b }
proc second {a {b 2}} { $a }
Mixin Sized { method size {} { 2 } }
Class Box {
    field a 1; field x 2; field l {5 6}; shared c 3
    mixin Comparator; mixin Sized; mixin Enumerator
    method <=> {other} { $a <=> [$other a] }
    method + {other} { $a + $other }
    method max {} { $a }
    method get {} { $x }
    method abs {other} { $other }
    method each {proc} { $proc call $a; $proc call $x; $self }
    method work {b} { $a + $b }
    method scaled {b {by 2}} { $b x $by }
    method total {*all} { $all size }
    method pick {...words} { $words skip; $words next }
    method plus {...words} { $words push +; $a }
    method toString {} { \"box$a\" }
}
Class Crate -parent Box {
    field b 7
    method max {other} { $other }
    method work {b} { [super $b] + 1 }
    method missing {selector ...words} { $words more then {$words next} else 0 }
}
set a 3; set b 4; set c 5; set l {3 1 2}; set m {7 8}; set s word; set d [hash {1 2}]; set v 1
set o [Box new]; set f {|n| $n + $b}
";

// In a form, `@` and a letter stand for a part that is chosen in turn: see `Writer::part`.

const PLAIN_NUMBERS: &[&str] = &[
    "1",
    "$a",
    "$b",
    "$c",
    "0",
    "2",
    "3",
    "-4",
    "$a",
    "$b",
    "2.5",
    "9223372036854775807",
];

const NUMBER_LINES: &[&str] = &[
    "@n + @n",
    "@n - @n x 3",
    "@n * 2 % 7",
    "@n / 2 + @n",
    "@n max @n min @n",
    "@n abs neg",
    "@f + @f x @f",
    "[[@N] + 1] x @f - @f",
    "@n min @f max @f",
    "$l get [$@v % 2 + 1] + [$m get [$@v % 2 - 1]]",
    "@n <=> @n",
    "@n + [incr @v]",
    "$@v + [set @v @n] + $@v",
    "$a + [bump] + $a",
    "note @n",
    "[note @n] + [note @n]",
    "@l size",
    "@l sum + @n",
    "@l append @n max",
    "@l append @n get 0",
    "@l fold + @n",
    "@l fold {|c n| spend; @b; $c + $n} 0 else 0",
    "@l count {|n| spend; @T}",
    "@t then @n else @n",
    "@T then {@N} else {@b; @N}",
    "@t and @n or @n",
    "if {@T} {@N} elseif @t {@N} else {@N}",
    "@r max @r max 1 class name size",
    "[catch {@r max [note 1]} e] then 1 else $e",
    "[catch {@r x [note neg] abs} e] then 1 else 2",
    "@o x + @n",
    "@o + @n",
    "@o work @n",
    "@o scaled @n -by @n + 1",
    "@o scaled @n + 1",
    "@o total @n @n",
    "@o pick [note 1] @n + 1",
    "@o plus @n",
    "@o get abs",
    "Crate new unknown @n + 1",
    "@n [@t then + else max] @n",
    "@n perform - [list @n]",
    "first @n",
    "second @n @n",
    "first {*}[list @n @n]",
    "$f call @n",
    "$f apply [list @n]",
    "{|a b| @b; @N} call @n @n else 0",
    "{@N} call else 0",
    "eval {@N}",
    "eval \"@n + 1\"",
    "$d get @n else 0",
    "@s size",
    "+ @n @n",
    "{@N} ensure {@b}",
    "set @v",
    "incr @v @n",
];

/// Operands that are compiled as formulas.
const FORMULAS: &[&str] = &[
    "$@v",
    "[$@v + 1]",
    "[$@v x 0.5]",
    "[@f - @f]",
    "[@f / 2]",
    "[@f % [$@v + 1]]",
    "[@f max @f]",
    "[$@w get [$@v - 3]]",
    "[$@w size]",
    "[$d get [$@v - 2] or 1]",
    "[$o + @f]",
    "[$v + 1]",
];

const TEST_LINES: &[&str] = &[
    "@n < @n",
    "@n >= @n",
    "@f <= @f",
    "@n == @n",
    "@r != @r",
    "@r == @r",
    "@n > @n not",
    "@n <= @n and {@T}",
    "@T or {@T}",
    "@t xor @t",
    "@n within @n @n",
    "@l empty",
    "@l member @n",
    "@l some {|n| spend; @T}",
    "@o < @o",
    "@s < @s",
    "@r null",
    "catch {@b}",
];

const LIST_LINES: &[&str] = &[
    "list @n @n",
    "list $a [incr a] $a",
    "list {*}@l @n",
    "1 to 3 toArray",
    "@l map {|n| spend; @b; @N} else {list 1} compact",
    "@l filter {|a| spend; @T} else {list 1}",
    "@l map neg",
    "@l slice 0 2 ++ {4}",
    "@l sort reverse",
    "@l append @n set 0 @n",
    "@l copy",
    "@o toArray",
    "lappend @w @n",
];

const STATEMENTS: &[&str] = &[
    "puts [@N]",
    "set @v [@N]",
    "set @v @n",
    "incr @v",
    "incr @v @n",
    "puts \"$a $b $c $l $m\"",
    "puts \"$a[incr a]$a $l[$l append 1 size]\"",
    "puts [@T]",
    "puts [@L]",
    "@N",
    "set @w @l",
    "lappend @w @n",
    "lappend @w [$@w append 2 size]",
    "$@w append @n",
    "lset @w 0 @n",
    "$@w set -1 @n",
    "$@w set [$@v % 2 - 1] @f",
    "$@w append @f",
    "incr @v @f",
    "hset d @n @n",
    "append s @n",
    "set v @r",
    "set o @o",
    "set f {|n| spend; @b; @N}",
    "set f {|| spend; @N}",
    "if {@T} {@B}",
    "if {@T} {@B} else {@B}",
    "@T then {@B}",
    "@t or {@B}",
    "foreach @i {1 2 3} {@R}",
    "foreach @i @l {spend; @R}",
    "foreach @i [1 to 3] {@R}",
    "foreach @i @o {@R}",
    "foreach {a b} {1 2 3 4} {@R}",
    "foreach v [list 3 {4 5} $o [Crate new] 2.5] {puts [catch {puts [$v @x]}]; @b}",
    "for {set @i 0} {$@i < 3} {incr @i} {spend; @R}",
    "for {set i 0} {$i < 4} {incr i} {spend; @b; when {$i odd} {@D}; puts [@N]}",
    "set j 0; while {[incr j] < 4} {spend; @R}",
    "3 times {|@i| @R}",
    "2 times {@R}",
    "@l each {|@i| spend; @R}",
    "puts [catch {@B} e]",
    "catch {@B; @F} e; puts [$e is Error and {$e kind}]",
    "{@B} ensure {@B}",
    "eval {@B}",
    "eval \"set @v @n\"",
    "catch {upeval {@b}}",
    "upeval 0 {incr @v}",
    "global @v",
    "catch {unset @v}; puts [catch {@N}]; set a 1; set b 2; set c 3",
    "set name @v; set $name @n",
    "@T then {@J}",
    "@D",
    "foreach v [list @r @r] {puts [[catch {@S} e] then {$e kind} else $e]}",
    "puts [[catch {@S} e] then {$e kind} else $e]",
];

/// Words that are strung together with no regard for sense.
const SELECTORS: &str = "+ - x / < == != <=> max min abs get set append size not null and or \
    then else call apply \
                         ensure new work scaled total pick plus -by -a within top is s";
const OPERANDS: &[&str] = &[
    "@r",
    "$v",
    "@t",
    "[note @n]",
    "{note @n}",
    "{|n| note $n}",
    "{*}{1 2}",
    "Box",
    "neg",
    "[set v @r]",
    "{@J}",
];

const JUMPS: &[&str] = &["break", "continue"];

const FAILURES: &[&str] = &[
    "throw oops",
    "@n / 0",
    "@l get 99",
    "@n + word",
    "$nothing",
    "@n frobnicate [note 1]",
    "@n max",
    "first",
    "first 1 2 [note 3]",
    "puts @n + 1",
    "brek; 1",
    "assert {@T} [note 2]",
    "@o scaled 1 -bye 2",
];

/// Ends of a line whose words group differently for each receiver.
const AMBIGUOUS: &[&str] = &[
    "max",
    "max 4",
    "max [note abs]",
    "x [note neg]",
    "x abs",
    "get 0",
    "get",
    "abs neg",
    "size + 1",
    "min @n",
    "+ @n",
];

const REDEFINITIONS: &[&str] = &[
    "Box method work {b} {spend; @P}",
    "Crate method work {b} {spend; @b; super @n}",
    "proc first {a {b 1}} {spend; @P}",
    "proc second {*a} {$a size}",
    "Integer method + {other} {$self - $other}",
    "Integer method x {other} {7}",
    "Integer method < {other} {$self > $other}",
    "Integer method <=> {other} {- $other $self}",
    "Integer method == {other} {t}",
    "Integer method abs {...words} {$self}",
    "Integer method not {} {t}",
    "Integer method negative {} {t}",
    "Float method max {other} {incr a}",
    "Nil method then {one word other} {17}",
    "Array method empty {} {t}",
    "Float method - {other} {0.5}",
    "Array method size {} {1}",
    "Array method get {index} {9}",
    "Array method each {proc} {$proc call 8; $self}",
    "Range method each {proc} {$proc call 6; $self}",
    "Box method x {} {11}",
    "Box method max {other} {$other}",
    "Box field b 9",
    "Box method init {} {incr a}",
    "Sized method size {} {5}",
    "Nil method or {other} {12}",
    "Object method and {other} {13}",
    "Proc method call {n} {14}",
    "proc incr {name {by 1}} {upeval \"raise $name 2\"}",
    "proc if {test body *rest} {15}",
    "proc while {test body} {puts skipped}",
    "proc list {*all} {$all reverse}",
    "alias when if; alias raise incr; alias whilst while; alias array list",
    "rename set assign; alias put set",
    "Integer word -value 16",
];

/// The places where a stretch of a program can stand.
const SETTINGS: &[&str] = &[
    "@B",
    "proc main {v} {catch {return [@S]} e; $e kind}; foreach v [list @r @r @r @r] {puts [main $v]}",
    "foreach round {1 2 3} {@B}",
    "proc main {b} {@P}; foreach round {1 2 3} {puts [main $round]}",
    "proc main {} {set a 1; set b 2; set c 3; set l {1 2}; @P}; puts [main]; puts [main]",
    "Box method main {b} {@P}; puts [$o main 1]; puts [Crate new main 2]; puts [$o main 3]",
    "proc make {a} {return {|b| @B; @N}}; set g [make 1]; puts [$g call 2]; puts [$g call 3]",
    "Machine Actor {field a 1; field l {1 2}; on go {b} {when {catch {@P} e} {puts [$e kind]}}}; \
     send [Actor new] go 2; run",
];

struct Writer<'a> {
    tape: std::slice::Iter<'a, u8>,
    depth: usize,
    in_loop: bool,
    in_body: bool,
}

impl Writer<'_> {
    fn choose(&mut self, count: usize) -> usize {
        self.tape
            .next()
            .map_or(0, |&choice| usize::from(choice) % count)
    }

    fn one_of(&mut self, forms: &[&str]) -> String {
        let form = forms[self.choose(forms.len())];
        self.fill(form)
    }

    /// Deep down only the first forms are used, which are the simplest.
    fn nested(&mut self, forms: &[&str]) -> String {
        self.depth += 1;
        let text = self.one_of(if self.depth > 4 { &forms[..4] } else { forms });
        self.depth -= 1;
        text
    }

    fn word(&mut self, plain: &[&str], lines: &[&str]) -> String {
        if self.depth > 4 || self.choose(4) < 3 {
            self.one_of(plain)
        } else {
            format!("[{}]", self.nested(lines))
        }
    }

    fn lines(&mut self) -> String {
        (0..=self.choose(3))
            .map(|_| self.nested(STATEMENTS))
            .collect::<Vec<_>>()
            .join("\n")
    }

    fn lines_within(&mut self, in_loop: bool, in_body: bool) -> String {
        let was_in_loop = std::mem::replace(&mut self.in_loop, in_loop);
        let was_in_body = std::mem::replace(&mut self.in_body, in_body);
        let lines = self.lines();
        self.in_loop = was_in_loop;
        self.in_body = was_in_body;
        lines
    }

    fn jumble(&mut self) -> String {
        let selectors = SELECTORS.split(' ').collect::<Vec<_>>();
        let mut words = vec![self.one_of(OPERANDS)];
        for _ in 0..=self.choose(3) {
            words.push(self.one_of(&selectors));
            for _ in 0..self.choose(3) {
                words.push(self.one_of(OPERANDS));
            }
        }
        words.join(" ")
    }

    fn part(&mut self, letter: char) -> String {
        match letter {
            'N' => self.nested(NUMBER_LINES),
            'T' => self.nested(TEST_LINES),
            'L' => self.nested(LIST_LINES),
            'D' => self.nested(REDEFINITIONS),
            'S' => self.jumble(),
            'f' => self.word(&FORMULAS[..3], FORMULAS),
            'F' => self.one_of(FAILURES),
            'n' => self.word(PLAIN_NUMBERS, NUMBER_LINES),
            't' => self.word(&["t", "nil"], TEST_LINES),
            'l' => self.word(&["$l", "$m", "{1 2 3}", "{}"], LIST_LINES),
            's' => self.one_of(&["$s", "word", "\"$a-$b\"", "q"]),
            'o' => self.one_of(&["$o", "[Box new]", "[Crate new -a @n]"]),
            'r' => self.one_of(&["@n", "@n", "$v", "@l", "@o", "@s"]),
            'x' => self.one_of(AMBIGUOUS),
            'v' => self.one_of(&["a", "b", "c"]),
            'w' => self.one_of(&["l", "m"]),
            'i' => self.one_of(&["n", "a", "b"]),
            'b' => self.nested(STATEMENTS),
            'B' => self.lines(),
            'R' => self.lines_within(true, self.in_body),
            'P' => format!("{}\n{}", self.lines_within(false, true), self.part('N')),
            'J' if self.in_body && self.choose(3) == 0 => self.fill("return @n"),
            'J' if self.in_loop => self.one_of(JUMPS),
            'J' => self.part('F'),
            _ => unreachable!("no part is called `@{letter}`"),
        }
    }

    /// A loop's variable is chosen once for the whole form.
    fn fill(&mut self, form: &str) -> String {
        let form = if form.matches("@i").count() > 1 {
            form.replace("@i", &self.part('i'))
        } else {
            form.to_owned()
        };
        let mut pieces = form.split('@');
        let mut text = pieces.next().unwrap().to_owned();
        for piece in pieces {
            text += &self.part(piece.chars().next().unwrap());
            text += &piece[1..];
        }
        text
    }
}

/// Each tape writes a stretch, whose failure is caught so that the next one runs.
/// The last is not caught.
fn program(tapes: &[Vec<u8>]) -> String {
    let mut text = String::new();
    for (place, tape) in (1..).zip(tapes) {
        let mut writer = Writer {
            tape: tape.iter(),
            depth: 0,
            in_loop: false,
            in_body: false,
        };
        let stretch = writer.one_of(SETTINGS);
        text += &if place == tapes.len() {
            format!("{stretch}\nputs passed\n")
        } else {
            format!(
                "when {{catch {{{stretch}}} e}} {{puts \"failed [$e kind]\"}} else {{puts \
                 passed}}\n"
            )
        };
        text += "puts \"$a $b $c $l $m $s $d $o\"\n";
    }
    text
}

/// The status, the output and the kind of error. The rest of a report may differ.
fn outcome(ran: &Ran) -> (i32, &str, Option<&str>) {
    let kind = ran.errors.split_once("]:").map(|(kind, _)| kind);
    (ran.status, &ran.output, kind)
}

fn setting(name: &str, default: u32) -> u32 {
    std::env::var(name).map_or(default, |number| number.parse().unwrap())
}

#[test]
fn compiled_code_agrees_with_the_stream_loop() {
    let mut runner = TestRunner::new(Config {
        cases: setting("CASES", 120),
        rng_seed: RngSeed::Fixed(setting("SEED", 1).into()),
        failure_persistence: None,
        max_shrink_iters: 3000,
        max_shrink_time: 20_000,
        ..Config::default()
    });
    let written = Cell::new(0);
    let passed = Cell::new(0);
    let result = runner.run(&vec(vec(any::<u8>(), 0..160), 1..12), |tapes| {
        let text = PRELUDE.to_owned() + &program(&tapes);
        let compiled = piped(&["-"], &text);
        let streamed = piped(&["--stream", "-"], &text);
        written.set(written.get() + tapes.len());
        let passes = compiled.output.lines().filter(|line| *line == "passed");
        passed.set(passed.get() + passes.count());
        if outcome(&compiled) == outcome(&streamed) && [0, 1, 7].contains(&compiled.status) {
            return Ok(());
        }
        Err(TestCaseError::fail(format!(
            "compiled: {compiled:?}\nstreamed: {streamed:?}"
        )))
    });
    if let Err(TestError::Fail(reason, tapes)) = &result {
        panic!(
            "after the prelude,\n\n{}\ngives\n\n{reason}",
            program(tapes)
        );
    }
    result.unwrap();
    let written = written.get();
    let passed = passed.get();
    println!("{passed} of {written} stretches ran to their end");
    assert!(
        passed * 2 > written,
        "only {passed} of {written} stretches ran to their end, which tests too little"
    );
}
