-- Types into a real Neovim, and asks the server as its user would. Run it from this folder:
--   nvim --headless -u NONE -c 'luafile test.lua'

local function expect(actual, expected)
  assert(vim.deep_equal(actual, expected), vim.inspect(actual) .. " is not " .. vim.inspect(expected))
end

-- Each diagnostic's code and the text that Neovim would underline, once there are `count`.
local function diagnostics(count)
  assert(vim.wait(10000, function() return #vim.diagnostic.get(0) == count end), vim.inspect(vim.diagnostic.get(0)))
  return vim.tbl_map(function(it)
    return it.code .. " " .. vim.fn.getline(it.lnum + 1):sub(it.col + 1, it.end_col)
  end, vim.diagnostic.get(0))
end

-- Asks with the cursor on the last character of `text`, or just after it.
local function ask(method, text, after)
  assert(vim.fn.search("\\V" .. text, "cew") > 0, text)
  local parameters = vim.lsp.util.make_position_params(0, "utf-16")
  parameters.position.character = parameters.position.character + (after or 0)
  local _, answer = next(vim.lsp.buf_request_sync(0, "textDocument/" .. method, parameters, 10000))
  return answer.result
end

local function each(key, items)
  return vim.tbl_map(function(it) return it[key] end, items)
end

local function main()
  dofile("heretcl.lua")
  vim.cmd("edit " .. vim.fn.tempname() .. ".ht")
  vim.api.nvim_buf_set_lines(0, 0, -1, false, {
    "Machine Door {",
    "    # Lets a visitor in.",
    '    state closed { on open {who} { puts "🚪 für $who"; goto ajr } }',
    "    state ajar { on close { goto closed } }",
    "}",
    "Door front",
    "send front open me",
    'always "世界" { ![front state == ajar] }',
  })
  expect(diagnostics(2), { "unknown-state ajr", "glued-operator ![front state == ajar]" })

  expect(each("label", ask("completion", "goto a", 1)), { "ajar" })
  expect(each("label", ask("completion", "send front ", 1)), { "close", "open" })
  expect(each("label", ask("completion", "front st", 1)), { "state" })
  assert(ask("hover", "send front open").contents.value:find("Lets a visitor in."))
  assert(ask("hover", "goto").contents.value:find("goto STATE"))
  expect(ask("definition", "== ajar")[1].range.start, { line = 3, character = 10 })
  expect(each("name", ask("documentSymbol", "Door")), { "Door", "front", "世界" })

  vim.cmd([[%s/ajr/ajar/ | %s/!\[\(.*\)\]/\1 not/]])
  diagnostics(0)
  vim.cmd("4s/ } }/ }/")
  expect(diagnostics(1), { "syntax {" })
  expect(vim.diagnostic.get(0)[1].lnum, 3)
end

local is_fine, problem = xpcall(main, debug.traceback)
io.stdout:write(is_fine and "Neovim: passed\n" or problem .. "\n")
vim.cmd(is_fine and "qall!" or "cquit")
