-- How Neovim starts `hdd lsp`. Override any field with `vim.lsp.config("hdd", { ... })`.

local hdd = require("hdd")

---@type vim.lsp.Config
return {
  cmd = { "hdd", "lsp" },
  -- Neovim takes a header for C++.
  filetypes = { "c", "cpp", "toml" },
  root_dir = function(buffer, start_in)
    if hdd.serves(buffer) then
      -- A source and its headers must share one server, so the widest root is the best.
      start_in(vim.fs.root(buffer, ".git") or vim.fs.root(buffer, "hdd.toml") or vim.fn.getcwd())
    end
  end,
  capabilities = {
    experimental = { hddStatus = true, hddCommands = true },
    workspace = { codeLens = { refreshSupport = true } },
  },
  -- The server sees an edit at once. Neovim's default would hold it back for 150 ms.
  flags = { debounce_text_changes = 0 },
  handlers = {
    ["hdd/status"] = function(_, status, context)
      hdd.on_status(status, context.client_id)
    end,
    ["workspace/codeLens/refresh"] = function(_, _, context)
      hdd.refresh_lenses(context.client_id)
      return vim.NIL
    end,
  },
  commands = {
    ["hdd.allow"] = function(command, context)
      require("hdd.allow").ask(command.arguments[1], context.client_id)
    end,
    ["hdd.showAssembly"] = function(command)
      require("hdd.assembly").show(vim.uri_to_bufnr(command.arguments[1]), command.arguments[2])
    end,
  },
}
