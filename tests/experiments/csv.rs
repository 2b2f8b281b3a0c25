//! Files as people and spreadsheets save them.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use serde_json::{Value as Json, json};

use crate::{assert_has, run_among};

const CLEAN: &str = "name,zip,price,note\nZoë,007,1234.5,\"a, \"\"b\"\"\nc\"\nAl,120,-2,\n";

fn read(bytes: &[u8], options: &str) -> Result<Json, String> {
    let line = format!(
        "use Csv; set rows [Csv read a.csv {options}]; expect [Csv open a.csv {options} toArray] $rows; Json generate $rows"
    );
    let (ran, _) = run_among(&[("a.csv", bytes)], &["-e", &line]);
    serde_json::from_str(&ran.output).map_err(|_| ran.errors)
}

fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}

#[test]
fn every_way_of_saving_gives_the_clean_files_rows() {
    let rows = json!([
        {"name": "Zoë", "note": "a, \"b\"\nc", "price": 1234.5, "zip": "007"},
        {"name": "Al", "note": null, "price": -2, "zip": "120"},
    ]);
    let texts = [
        CLEAN.to_owned(),
        CLEAN.trim_end().to_owned(),
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace('\n', "\r"),
        format!("\u{feff}{CLEAN}\n\n,,,\n\x1a"),
        format!("Prices\n{CLEAN}"),
        format!("Prices,,,\n,,,\n{CLEAN}"),
        format!("Prices, in May\n\n{CLEAN}"),
        format!("# from the shop, in May\n{CLEAN}"),
        CLEAN.replace("1234.5", "\"1,234.5\""),
        "sep=;\nname;zip;price;note\nZoë;007;1234.5;\"a, \"\"b\"\"\nc\"\nAl;120;-2;\n".to_owned(),
        "Prices\nname;zip;price;note\nZoë;007;1.234,5;\"a, \"\"b\"\"\nc\"\n\nAl;120;\u{2212}2;\n".to_owned(),
        "name\tzip\tprice\tnote\nZoë\t007\t1 234,5\t\"a, \"\"b\"\"\nc\"\nAl\t120\t-2\t\n".to_owned(),
        " name , zip, price, note,\nZoë , 007, 1234.5, \"a, \"\"b\"\"\nc\" ,\nAl, 120, -2, ,\n".to_owned(),
        "\"name\",\"zip\",\"price\",\"note\"\n\"Zoë\",\"007\",\"1234.5\",\"a, \"\"b\"\"\nc\"\n\"Al\",\"120\",\"-2\",\"\"\n".to_owned(),
    ];
    let encoded = [
        utf16(&format!("\u{feff}{CLEAN}"), u16::to_le_bytes),
        utf16(CLEAN, u16::to_be_bytes),
        CLEAN.chars().map(|it| it as u8).collect(),
    ];
    for bytes in texts.map(String::into_bytes).iter().chain(&encoded) {
        assert_eq!(
            read(bytes, ""),
            Ok(rows.clone()),
            "{}",
            String::from_utf8_lossy(bytes)
        );
    }
}

#[test]
fn what_is_wrong_or_ambiguous_is_named_with_its_line_and_its_option() {
    let cases: [(&[u8], &[&str], &str, Json); 12] = [
        (b"a,b\n1,2\n3,4,5\n", &["line 3", "3 cells"], "", Json::Null),
        (
            b"a,b\n1,2,3\n4,5,6\n",
            &["line 2", "3 cells"],
            "",
            Json::Null,
        ),
        (b"a,b\n1,2\n3\n", &["line 3", "1 cell,"], "", Json::Null),
        (
            b"a,b\n1,\"x\n2,y\n",
            &["line 2", "never closed"],
            "",
            Json::Null,
        ),
        (
            b"a,b\n1,\"x\n2,\"y\"\n",
            &["line 2", "not closed"],
            "",
            Json::Null,
        ),
        (
            b"a,b\n1,2\na,b\n3,4\n",
            &["line 3", "header comes again"],
            "",
            Json::Null,
        ),
        (
            b"a;b\nx;1.234\n",
            &["line 2", "`1.234`", "-decimal"],
            "-decimal ,",
            json!([{"a": "x", "b": 1234}]),
        ),
        (
            b"a;b\nx;1,5\ny;2.5\n",
            &["line 2", "-text"],
            "-text b",
            json!([{"a": "x", "b": "1,5"}, {"a": "y", "b": "2.5"}]),
        ),
        (
            b"a;b,c\nx;y,z\n",
            &["-separator"],
            "-separator \";\"",
            json!([{"a": "x", "b,c": "y,z"}]),
        ),
        (
            b"1,2\n3,4\n",
            &["line 1", "-names"],
            "-names {a b}",
            json!([{"a": 1, "b": 2}, {"a": 3, "b": 4}]),
        ),
        (
            b"a,a\n1,NA\n",
            &["two columns"],
            "-skip 1 -names {a b} -missing NA",
            json!([{"a": 1, "b": null}]),
        ),
        (
            b"a,b\n\xcc\xe8\xf0,1\n",
            &["line 2", "-encoding"],
            "-encoding windows-1251",
            json!([{"a": "Мир", "b": 1}]),
        ),
    ];
    for (bytes, parts, options, rows) in cases {
        assert_has(&read(bytes, "").unwrap_err(), parts);
        if !options.is_empty() {
            assert_eq!(read(bytes, options), Ok(rows));
        }
    }
    assert_has(&read(b"PK\x03\x04....", "").unwrap_err(), &["workbook"]);
    assert_eq!(read(b"", ""), Ok(json!([])));
    assert_eq!(read(b"a,b\n", ""), Ok(json!([])));
}

#[test]
fn a_stray_byte_leaves_the_rest_as_it_is() {
    let bytes = ["a,b\nZoë,日本\n".as_bytes(), b"caf\xe9,", "ü\n".as_bytes()].concat();
    assert_eq!(
        read(&bytes, ""),
        Ok(json!([{"a": "Zoë", "b": "日本"}, {"a": "café", "b": "ü"}]))
    );
    let (ran, _) = run_among(&[("a.txt", &bytes)], &["-e", "File read a.txt"]);
    assert_eq!(ran.output, "a,b\nZoë,日本\ncafé,ü\n\n");
}

#[test]
fn a_late_cell_of_text_makes_its_whole_column_text() {
    let text = format!("a,b\n{}x,2\n", "1,2\n".repeat(400_000));
    let (ran, _) = run_among(
        &[("a.csv", text.as_bytes())],
        &[
            "--max-memory",
            "4M",
            "-e",
            "use Csv; Csv open a.csv count {|row| $row get a is String}",
        ],
    );
    assert_eq!(ran.output, "400001\n", "{}", ran.errors);
    let (ran, _) = run_among(
        &[("a.csv", text.as_bytes())],
        &["--max-memory", "4M", "-e", "use Csv; Csv read a.csv"],
    );
    assert_has(&ran.errors, &["error[limit]"]);
}

#[test]
fn what_is_read_as_it_stands_but_may_surprise_is_mentioned() {
    for (text, warning) in [
        ("a,b\nx,1\ny,n/a\n", "line 3 of a.csv: `n/a` is no number"),
        ("a,b\nx,1\ny,(2)\nz,3\n", "`(2)` is no number"),
        (
            "a,b\nx,1\ny,2\nTotal,3\n",
            "line 4 of a.csv: this looks like a total",
        ),
        ("a,b\nx,1\ny,007\nz,3\n", ""),
    ] {
        let (ran, _) = run_among(
            &[("a.csv", text.as_bytes())],
            &["-e", "use Csv; Csv read a.csv"],
        );
        assert_eq!(
            (ran.status, ran.errors.is_empty()),
            (0, warning.is_empty()),
            "{}",
            ran.errors
        );
        assert_has(&ran.errors, &[warning]);
    }
    assert_has(
        &read(b"who,,what\nname,town,size\nx,y,1\nz,w,2\n", "").unwrap_err(),
        &["line 2", "-skip 1"],
    );
}

#[test]
fn the_sandbox_refuses_files() {
    for line in [
        "Csv read a.csv",
        "Csv open a.csv",
        "Csv write b.csv {}",
        "Plot new save b.svg",
    ] {
        let (ran, _) = run_among(
            &[("a.csv", b"a\n1\n")],
            &["--sandbox", "-e", &format!("use Csv Plot; {line}")],
        );
        assert_has(&ran.errors, &["cannot be used in a sandbox"]);
    }
}

fn tables() -> impl Strategy<Value = Vec<Vec<(String, Json)>>> {
    let text = "[-=+@'\",;|# \t\r\n0-2.eaé]{1,4}|nan|1,234";
    let column = prop_oneof![
        prop::collection::vec(prop::option::of(text).prop_map(|it| json!(it)), 3),
        prop::collection::vec(
            prop::option::of(-9999..9999).prop_map(|it| json!(it.map(|it| f64::from(it) / 8.0))),
            3
        ),
    ];
    let name = "[-=a'\",; ]{0,2}[a-z][;, ]?";
    prop::collection::btree_map(name, column, 1..4).prop_map(|columns| {
        let row = |place: usize| {
            columns
                .iter()
                .map(|(name, cells)| (name.clone(), cells[place].clone()))
                .collect()
        };
        (0..3).map(row).collect()
    })
}

proptest! {
    #![proptest_config(Config { cases: 150, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn what_is_written_is_harmless_and_reads_back_unchanged(rows in tables()) {
        let rows: Json = rows.into_iter().map(|row| row.into_iter().collect::<Json>()).collect();
        let line = "use Csv; set rows [Json parse [File read a.json]]; Csv write a.csv $rows; expect [Csv read a.csv] $rows";
        let (ran, folder) = run_among(&[("a.json", rows.to_string().as_bytes())], &["-e", line]);
        let written = std::fs::read_to_string(folder.path().join("a.csv")).unwrap();
        prop_assert_eq!(ran.status, 0, "{}\n{:?}", ran.errors, written);
        let cells = regex::Regex::new(r#""((?:[^"]|"")*)"|([^,\n]+)"#).unwrap();
        for cell in cells.captures_iter(&written).filter_map(|it| it.get(1).or(it.get(2))) {
            let is_a_formula = cell.as_str().starts_with(['=', '+', '-', '@', '\t', '\r']) && cell.as_str().parse::<f64>().is_err();
            prop_assert!(!is_a_formula, "{:?}", written);
        }
    }
}
