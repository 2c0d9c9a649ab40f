-- What the server's configuration and the commands share.

local M = {}

M.MODELS = { "register", "memory", "bus" }
M.INSTALL = "run `cargo install --locked --path .` in hdd's source, or set `cmd` with vim.lsp.config('hdd', ...)"

---@class hdd.Status
---@field busy boolean
---@field model string
---@field files { uri: string, version: integer, entries: integer, errors: integer, pairs: integer }[]

---@type table<integer, hdd.Status> by client
local statuses = {}

---@param buffer integer
---@return boolean
function M.serves(buffer)
  local name = vim.fs.basename(vim.api.nvim_buf_get_name(buffer))
  return name ~= "" and (vim.bo[buffer].filetype == "c" or vim.endswith(name, ".h") or name == "hdd.toml")
end

--- Neovim itself only logs that a server's program is missing.
function M.warn_if_missing()
  local command = vim.lsp.config.hdd.cmd
  if type(command) == "table" and vim.fn.executable(command[1]) == 0 then
    local message = "Cannot find `%s`, so nothing is checked for leaks: %s."
    vim.notify(message:format(command[1], M.INSTALL), vim.log.levels.WARN)
  end
end

---@param buffer integer
---@return vim.lsp.Client?
function M.client(buffer)
  return vim.lsp.get_clients({ name = "hdd", bufnr = buffer })[1]
end

---@param status hdd.Status
---@param buffer integer
local function file_status(status, buffer)
  local path = vim.api.nvim_buf_get_name(buffer)
  return vim.iter(status.files):find(function(file)
    return vim.uri_to_fname(file.uri) == path and file.entries + file.errors > 0
  end)
end

---@param client_id integer
function M.refresh_lenses(client_id)
  for _, buffer in ipairs(vim.lsp.get_buffers_by_client_id(client_id)) do
    if #vim.lsp.codelens.get(buffer) > 0 or (statuses[client_id] and file_status(statuses[client_id], buffer)) then
      vim.lsp.codelens.refresh({ bufnr = buffer })
    end
  end
end

---@param status hdd.Status
---@param client_id integer
function M.on_status(status, client_id)
  statuses[client_id] = status
  for _, buffer in ipairs(vim.lsp.get_buffers_by_client_id(client_id)) do
    -- Hints are a switch for all of a buffer's servers, so a file with no contract is left as it is.
    if not vim.b[buffer].hdd_has_contracts and file_status(status, buffer) then
      vim.b[buffer].hdd_has_contracts = true
      if vim.tbl_get(vim.lsp.config.hdd, "settings", "hdd", "inlayHints") ~= false then
        vim.lsp.inlay_hint.enable(true, { bufnr = buffer })
      end
    end
  end
  if not status.busy then
    M.refresh_lenses(client_id)
  end
  vim.api.nvim_exec_autocmds("User", { pattern = "HddStatus", data = status })
  vim.cmd.redrawstatus()
end

--- For 'statusline'. It is empty for a file with no contract.
---@param buffer? integer
---@return string
function M.status(buffer)
  buffer = buffer or vim.api.nvim_get_current_buf()
  local client = M.client(buffer)
  local status = client and statuses[client.id]
  local file = status and file_status(status, buffer)
  if not file then
    return ""
  end
  local verdict = status.busy and "checking" or "no errors"
  if file.errors > 0 then
    verdict = file.errors == 1 and "1 error" or file.errors .. " errors"
  end
  return ("hdd: %s (%s)"):format(verdict, status.model)
end

--- For the running servers, and those that start later.
---@param model string
function M.set_model(model)
  if not vim.list_contains(M.MODELS, model) then
    return vim.notify("The models are " .. table.concat(M.MODELS, ", ") .. ".", vim.log.levels.ERROR)
  end
  local change = { hdd = { model = model } }
  vim.lsp.config("hdd", { settings = change })
  for _, client in ipairs(vim.lsp.get_clients({ name = "hdd" })) do
    client.settings = vim.tbl_deep_extend("force", client.settings, change)
    client:notify("workspace/didChangeConfiguration", { settings = client.settings })
  end
end

return M
