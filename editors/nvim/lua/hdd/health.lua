-- :checkhealth hdd

local M = {}

local function check_program()
  local command = vim.lsp.config.hdd.cmd
  if type(command) ~= "table" then
    return vim.health.info("`cmd` is a function, so the program is not checked")
  end
  local program = vim.fn.exepath(command[1])
  if program == "" then
    return vim.health.error(("cannot find `%s`"):format(command[1]), require("hdd").INSTALL)
  end
  local version = vim.trim(vim.system({ program, "--version" }, { text = true }):wait(5000).stdout or "")
  if vim.startswith(version, "hdd ") then
    vim.health.ok(("%s, at %s"):format(version, program))
  else
    vim.health.warn(("`%s --version` does not answer as hdd does"):format(program), require("hdd").INSTALL)
  end
end

local function check_servers()
  local clients = vim.lsp.get_clients({ name = "hdd" })
  if #clients == 0 then
    vim.health.info("no server is running; one starts with the first C file")
  end
  for _, client in ipairs(clients) do
    vim.health.ok(("a server is running in %s"):format(client.root_dir))
    for buffer in vim.spairs(client.attached_buffers) do
      local status = require("hdd").status(buffer)
      vim.health.info(("%s: %s"):format(vim.fn.bufname(buffer), status == "" and "no entries of its own" or status))
    end
  end
end

function M.check()
  vim.health.start("hdd")
  if vim.fn.has("nvim-0.11") == 0 then
    return vim.health.error("this plugin needs Neovim 0.11 or later")
  end
  check_program()
  check_servers()
end

return M
