-- The quick fix that asks why a statement may unmask.

local M = {}

---@param insertion { uri: string, position: lsp.Position, before: string, after: string }
---@param client_id integer
function M.ask(insertion, client_id)
  local buffer = vim.uri_to_bufnr(insertion.uri)
  local encoding = assert(vim.lsp.get_client_by_id(client_id)).offset_encoding
  local version = vim.b[buffer].changedtick
  vim.ui.input({ prompt = "Why may this statement unmask a secret? " }, function(answer)
    local reason = vim.trim(answer or "")
    -- After another edit, the position might be that of another statement.
    if reason ~= "" and vim.b[buffer].changedtick == version then
      local range = { start = insertion.position, ["end"] = insertion.position }
      local edit = { range = range, newText = insertion.before .. reason .. insertion.after }
      vim.lsp.util.apply_text_edits({ edit }, buffer, encoding)
    end
  end)
end

return M
