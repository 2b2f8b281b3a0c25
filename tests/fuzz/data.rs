//! The readers of data.

use crate::common::root;
use crate::fuzz;
use crate::mangler::Mangler;

fn stored_trace() -> Vec<u8> {
    std::fs::read(root().join("tests/stored/version-1.json")).unwrap()
}

#[test]
fn json() {
    let odd = concat!(
        r#"[1, -2.5e3, "a\u00e9\ud83d\ude00\n", {"k": [true, false, null]}, "#,
        "123456789012345678901234567890]"
    );
    let mut mangler = Mangler::new([stored_trace(), odd.into()].into_iter());
    let line = "Json generate [Json parse [File read case.json]]";
    fuzz("case.json", &["-e", line], |tried| {
        mangler.next(tried % 2 == 0)
    });
}

#[test]
fn traces() {
    let mut mangler = Mangler::new([stored_trace()].into_iter());
    let script = root().join("tests/stored/version-1.ht");
    fuzz(
        "trace.json",
        &["replay", script.to_str().unwrap(), "trace.json"],
        |tried| mangler.next(tried % 4 > 0),
    );
}

/// The stored log is a recorded run, so it has every kind of line.
fn logs(command: &str) {
    let log = std::fs::read(root().join("tests/stored/log-1.jsonl")).unwrap();
    let mut mangler = Mangler::new([log].into_iter());
    let script = root().join("tests/stored/log-1.ht");
    let name = format!("{command}.jsonl");
    fuzz(
        &name,
        &[command, script.to_str().unwrap(), &name],
        |tried| mangler.next(tried % 4 > 0),
    );
}

#[test]
fn logs_to_replay() {
    logs("replay");
}

#[test]
fn logs_to_audit() {
    logs("audit");
}

#[test]
fn histories() {
    let history = r#"{"time": 1, "from": "a", "to": null, "message": "call", "words": ["write", 1]}
{"time": 2, "from": "b", "to": null, "message": "call", "words": ["read"]}
{"time": 2.5, "from": "c", "to": null, "message": "call", "words": ["cas", 1, 2]}
{"time": 3, "from": "a", "to": null, "message": "return", "words": ["ok"]}
{"time": 4, "from": "b", "to": null, "message": "return", "words": [1]}
"#;
    let mut mangler = Mangler::new([history.into()].into_iter());
    let script = root().join("tests/production/scripts/register.ht");
    let arguments = ["audit", script.to_str().unwrap(), "history.jsonl"];
    fuzz("history.jsonl", &arguments, |tried| {
        mangler.next(tried % 4 > 0)
    });
}

#[test]
fn csv() {
    let commas =
        "name,price,when\r\n\"Smith, \"\"J\"\"\",1.5e3,2024-01-02\r\n\"two\nlines\",,n/a\r\n";
    let semicolons = "\u{FEFF}sep=;\nname;share;sum\nå;4,5 %;\"1.234,50\"\nb;(3);007\n";
    let title = "Report\n\na\tb\ta\n1\t$1,000\t99999999999999999999\n";
    let wide = format!("\u{FEFF}{title}");
    let wide = wide.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let mut mangler =
        Mangler::new([commas.into(), semicolons.into(), title.into(), wide].into_iter());
    let line = "use Csv
        catch { Csv open case.csv each {|row| $row} }
        catch { Csv read case.csv -skip 1 -decimal , }
        catch { Csv read case.csv -names {a b c} -separator , }
        Csv write copy.csv [Csv read case.csv]";
    fuzz("case.csv", &["-e", line], |tried| {
        mangler.next(tried % 4 == 0)
    });
}

/// Each line of a case is a text and a format.
#[test]
fn times() {
    let samples = [
        "2024-02-29T23:59:59.123456789+05:30|%Y-%m-%dT%H:%M:%S%.f%:z",
        "10/Oct/2000:13:55:36 -0700|%d/%b/%Y:%H:%M:%S %z",
        "9999-12-31 23:59|%F %R",
        "-009999-01-01T00:00:00Z[Europe/Paris]|%c %10Q %_3j %^a",
        "1700000000|%s",
        "Mon 2024 53 12:00 PM|%a %G %V %I:%M %p",
        "Europe/Paris|+05:30",
    ];
    let mut mangler = Mangler::new(samples.map(Vec::from).into_iter());
    let line = r#"use Time
        foreach line [File lines times.txt] {
            lassign [$line split "|"] text form
            catch { Time parse $text inZone $form + 86400000 format $form }
            catch { Time parse $text -format $form weekday }
            catch { Time parse 2024-03-31T02:30 -zone $text format $form }
            catch { Time parse $text format $form }
            catch { Time parse $text - [$form toFloat] toString }
        }"#;
    fuzz("times.txt", &["-e", line], |tried| {
        let lines: Vec<_> = (0..100).map(|_| mangler.next(tried % 2 == 0)).collect();
        lines.join(&b'\n')
    });
}
