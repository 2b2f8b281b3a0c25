-- Starts `heretcl lsp` for each HereTcl file. Put it in ~/.config/nvim/plugin/.

local client ---@type integer|nil

vim.api.nvim_create_autocmd({ "BufRead", "BufNewFile" }, {
  pattern = "*.ht",
  callback = function()
    vim.bo.filetype = "heretcl"
    vim.bo.syntax = "tcl"
    vim.bo.omnifunc = "v:lua.vim.lsp.omnifunc"
    local start = vim.lsp.start or vim.lsp.start_client
    client = client or start({ name = "heretcl", cmd = { "heretcl", "lsp" } })
    vim.lsp.buf_attach_client(0, client)
  end,
})
