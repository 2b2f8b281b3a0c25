// The grammar, as VS Code's own tokenizer applies it.

import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import test from "node:test";
import oniguruma from "vscode-oniguruma";
import textmate from "vscode-textmate";

const read = (path) => readFileSync(new URL(path, import.meta.url), "utf8");
await oniguruma.loadWASM(readFileSync(createRequire(import.meta.url).resolve("vscode-oniguruma/release/onig.wasm")));
const grammar = await new textmate.Registry({
  onigLib: Promise.resolve(oniguruma),
  loadGrammar: async () => JSON.parse(read("heretcl.tmLanguage.json")),
}).loadGrammar("source.heretcl");

// The innermost scope of the first character of `part`.
function scope(line, part) {
  const place = line.indexOf(part);
  const { tokens } = grammar.tokenizeLine(line, textmate.INITIAL);
  return tokens.find((token) => token.startIndex <= place && place < token.endIndex).scopes.at(-1);
}

for (const [line, part, expected] of [
  ["Machine Door {", "Door", "entity.name.type"],
  ["  state -history playing { on skip { goto fast } }", "playing", "entity.name.tag.state"],
  ["  state closed { on open { goto ajar } }", "open", "entity.name.function"],
  ["  state closed { on open { goto ajar } }", "goto", "keyword.control"],
  ["field -durable term 0", "term", "variable.other.property"],
  ["always safe { t }", "always", "keyword.other.property"],
  ["puts [door state]", "state", "meta.embedded"],
  ["$a set 1 2", "set", "source"],
  ["puts 1.5e3 # why", "1.5", "constant.numeric"],
  ["puts 1+2", "1", "source"],
  ["puts 1 # why", "why", "comment"],
  ["puts #1", "#1", "source"],
  ['puts "a # b"', "b", "string"],
  ['puts "a [1 + 2] $größe"', "+", "keyword.operator"],
  ['puts "a [1 + 2] $größe"', "ße", "variable.other"],
  ['puts "a \\" b"', "b", "string"],
  ["$items map {|a b| $self}", "b", "variable.parameter"],
  ["$items map {|a b| $self}", "$self", "variable.language"],
  ["list {*}$items", "*", "keyword.operator.splice"],
]) {
  test(`${part} in ${line}`, () => assert.ok(scope(line, part).startsWith(expected), scope(line, part)));
}

test("every example ends with nothing open", () => {
  const folder = "../../examples/";
  const names = readdirSync(new URL(folder, import.meta.url), { recursive: true }).filter((name) => name.endsWith(".ht"));
  assert.ok(names.length > 10);
  for (const name of names) {
    let state = textmate.INITIAL;
    for (const line of read(folder + name).split("\n")) state = grammar.tokenizeLine(line, state).ruleStack;
    assert.equal(state.depth, 1, name);
  }
});
