//! The language server, spoken to directly. `editors/neovim` tries it with a real client.

use serde_json::{Value as Json, json};

use crate::common::piped;

const URI: &str = "file:///a%20folder/bank.ht";
const BANK: &str = "# Keeps money.
Machine Bank {
    field balance 0
    # Whether it is in debt.
    method owes {} { $balance < 0 }
    state open { on withdraw {amount} { puts \"😀é\"; goto shut } }
    state shut { on withdraw {amount} {}; on reopen { goto open } }
}
Machine Clerk { state idle { on nudge {} } }
proc double {n} { $n x 2 }
Bank bank
";

fn frame(message: &Json) -> String {
    let body = message.to_string();
    format!("Content-Length: {}\r\n\r\n{body}", body.len())
}

/// Opens a text, and answers what the server says to that and to the messages.
fn talk(text: &str, messages: &[String]) -> Vec<Json> {
    let document = json!({ "uri": URI, "languageId": "heretcl", "version": 1, "text": text });
    let input = [
        frame(&json!({ "id": 1, "method": "initialize", "params": { "capabilities": {} } })),
        frame(&json!({ "method": "textDocument/didOpen", "params": { "textDocument": document } })),
        messages.concat(),
        frame(&json!({ "id": 3, "method": "shutdown" })),
        frame(&json!({ "method": "exit" })),
    ];
    let ran = piped(&["lsp"], &input.concat());
    assert_eq!(ran.status, 0, "{ran:?}");
    let bodies = ran.output.split("Content-Length: ").skip(2);
    bodies
        .map(|it| serde_json::from_str(it.split_once("\r\n\r\n").unwrap().1).unwrap())
        .collect()
}

/// Asks about the place of the `^` in a text.
fn ask(method: &str, text: &str) -> Json {
    let before = text.split_once('^').unwrap().0;
    let character = before.rsplit('\n').next().unwrap().encode_utf16().count();
    let position = json!({ "line": before.matches('\n').count(), "character": character });
    let parameters = json!({ "textDocument": { "uri": URI }, "position": position });
    let request =
        json!({ "id": 2, "method": format!("textDocument/{method}"), "params": parameters });
    talk(&text.replace('^', ""), &[frame(&request)])[1]["result"].clone()
}

fn completions(ending: &str) -> Vec<String> {
    let items = ask("completion", &format!("{BANK}{ending}"));
    items
        .as_array()
        .unwrap()
        .iter()
        .map(|it| it["label"].as_str().unwrap().to_owned())
        .collect()
}

fn lines_of_definitions(ending: &str) -> Vec<u64> {
    let places = ask("definition", &format!("{BANK}{ending}"));
    places
        .as_array()
        .unwrap()
        .iter()
        .map(|it| it["range"]["start"]["line"].as_u64().unwrap())
        .collect()
}

#[test]
fn it_completes_in_unfinished_text() {
    assert_eq!(completions("send bank ^"), ["reopen", "withdraw"]);
    assert_eq!(completions("always x { bank state == ^"), ["open", "shut"]);
    assert_eq!(
        completions("Machine Bank {\n    on close { goto s^"),
        ["shut"]
    );
    assert_eq!(
        completions("Machine Bank {\n    on close { $self ow^"),
        ["owes"]
    );
    assert_eq!(
        completions("Machine Bank {\n    on close {why} { puts $wh^"),
        ["why"]
    );
    assert_eq!(completions("puts [bank bal^"), ["balance"]);
    assert_eq!(completions("set names {a b}\n$names rev^"), ["reverse"]);
    assert_eq!(completions("doubl^"), ["double"]);
}

#[test]
fn it_goes_to_what_a_word_names() {
    assert_eq!(lines_of_definitions("send bank with^draw 1"), [5, 6]);
    assert_eq!(lines_of_definitions("puts [dou^ble 2]"), [9]);
    assert_eq!(lines_of_definitions("^Clerk clerk"), [8]);
    assert_eq!(lines_of_definitions("bank in shut^"), [6]);
    assert_eq!(lines_of_definitions("bank o^wes"), [4]);
    assert_eq!(lines_of_definitions("# bank o^wes"), [0; 0]);
}

#[test]
fn it_explains_the_word_under_the_pointer() {
    for (ending, help) in [
        ("bank o^wes", "Whether it is in debt."),
        ("B^ank other", "Keeps money."),
        ("{1 2} rev^erse", "last to first"),
        ("for^each x {} {}", "foreach NAMES"),
    ] {
        let hover = ask("hover", &format!("{BANK}{ending}"));
        assert!(
            hover["contents"]["value"].as_str().unwrap().contains(help),
            "{hover}"
        );
    }
}

#[test]
fn the_outline_nests() {
    let symbols = ask("documentSymbol", &format!("^{BANK}"));
    assert_eq!(symbols[0]["children"][2]["children"][0]["name"], "withdraw");
    assert_eq!(symbols.as_array().unwrap().len(), 4);
}

#[test]
fn it_reports_several_errors_at_once_in_utf_16_places() {
    let text = BANK
        .replace("goto shut", "goto shutt")
        .replace("{ $n x 2 }", "{ [$n x 2 }")
        + "puts \"a\"b\r\nif {t} {\r\n";
    let said = talk(&text, &[]);
    let all = said[0]["params"]["diagnostics"].as_array().unwrap();
    let starts: Vec<_> = all
        .iter()
        .map(|it| {
            (
                it["range"]["start"]["line"].clone(),
                it["range"]["start"]["character"].clone(),
            )
        })
        .collect();
    assert_eq!(json!(starts), json!([[5, 57], [9, 18], [11, 8], [12, 7]]));
}

#[test]
fn it_goes_on_after_nonsense() {
    let far = json!({ "line": 99, "character": 4_000_000_000u32 });
    let change = json!({ "range": { "start": far, "end": { "line": 0, "character": 0 } }, "text": "set x [toot]" });
    let parameters =
        json!({ "textDocument": { "uri": URI, "version": 2 }, "contentChanges": [change] });
    let said = talk(
        BANK,
        &[
            "Content-Length: 3\r\n\r\n{{{".to_owned(),
            frame(&json!({ "id": 7, "method": "textDocument/hover", "params": 5 })),
            frame(&json!({ "id": 8, "method": "no/such" })),
            frame(&json!({ "method": "textDocument/didChange", "params": parameters })),
        ],
    );
    assert_eq!(
        (&said[1]["error"]["code"], &said[2]["error"]["code"]),
        (&json!(-32602), &json!(-32601))
    );
    assert_eq!(said[3]["params"]["diagnostics"][0]["code"], "unknown-word");
}
