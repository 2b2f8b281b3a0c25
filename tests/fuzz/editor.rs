//! `lint` and the language server, which read text that is unfinished as a rule.

use serde_json::{Value as Json, json};

use crate::mangler::Mangler;
use crate::{fuzz, mangler_of_scripts};

#[test]
fn lint() {
    let mut mangler = mangler_of_scripts("ht");
    fuzz("lint.ht", &["lint", "lint.ht"], |tried| {
        mangler.next(tried % 2 == 0)
    });
}

/// Every fourth case has a mangled message too.
#[test]
fn the_language_server() {
    let mut mangler = mangler_of_scripts("ht");
    let mut messages = Mangler::new(
        requests(&mut mangler, "x")
            .iter()
            .map(|it| it.to_string().into_bytes()),
    );
    fuzz("messages.txt", &["lsp"], |tried| {
        let text = String::from_utf8_lossy(&mangler.next(tried % 2 == 0)).into_owned();
        let requests = requests(&mut mangler, &text);
        let mut bodies: Vec<Vec<u8>> = requests
            .iter()
            .map(|it| it.to_string().into_bytes())
            .collect();
        if tried % 4 == 0 {
            bodies.insert(2, messages.next(tried % 8 == 0));
        }
        let framed = |body: Vec<u8>| {
            [
                format!("Content-Length: {}\r\n\r\n", body.len()).into_bytes(),
                body,
            ]
            .concat()
        };
        bodies.into_iter().flat_map(framed).collect()
    });
}

/// Opens a text, and asks about places in it and beyond it.
fn requests(random: &mut Mangler, text: &str) -> Vec<Json> {
    let document =
        json!({ "uri": "file:///case.ht", "languageId": "heretcl", "version": 1, "text": text });
    let mut all = vec![
        json!({ "id": 1, "method": "initialize", "params": { "capabilities": {} } }),
        json!({ "method": "textDocument/didOpen", "params": { "textDocument": document } }),
    ];
    let methods = ["completion", "hover", "definition"].repeat(8);
    for method in methods.into_iter().chain(["documentSymbol"]) {
        let line = random.below(text.lines().count() + 2);
        let position = json!({ "line": line, "character": random.below(60) });
        let parameters =
            json!({ "textDocument": { "uri": "file:///case.ht" }, "position": position });
        all.push(
            json!({ "id": 2, "method": format!("textDocument/{method}"), "params": parameters }),
        );
    }
    all.push(json!({ "id": 3, "method": "shutdown" }));
    all.push(json!({ "method": "exit" }));
    all
}
