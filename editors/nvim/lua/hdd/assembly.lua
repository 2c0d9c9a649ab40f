-- The protected assembly, in a window beside its source. It follows the source as it is edited.

local M = {}

---@param view integer
---@param source integer
---@param entry? string
local function fill(view, source, entry)
  local client = vim.api.nvim_buf_is_valid(source) and require("hdd").client(source)
  if not client then
    return
  end
  local params = { textDocument = { uri = vim.uri_from_bufnr(source) }, entry = entry }
  client:request("hdd/assembly", params, function(failure, result)
    local is_overtaken = failure and failure.code == vim.lsp.protocol.ErrorCodes.ContentModified
    if vim.api.nvim_buf_is_valid(view) and not is_overtaken then
      local text = failure and "# hdd: " .. failure.message or result.text
      vim.bo[view].modifiable = true
      vim.api.nvim_buf_set_lines(view, 0, -1, false, vim.split(text, "\n", { trimempty = true }))
      vim.bo[view].modifiable = false
    end
  end, source)
end

---@param source integer
---@param entry? string all of the file's, by default
function M.show(source, entry)
  if not require("hdd").client(source) then
    return vim.notify("hdd does not serve this buffer; see :checkhealth hdd", vim.log.levels.ERROR)
  end
  local name = ("hdd://%d/%s.s"):format(source, entry or vim.fn.fnamemodify(vim.fn.bufname(source), ":t:r"))
  if vim.fn.bufexists(name) == 1 then
    vim.api.nvim_buf_delete(vim.fn.bufadd(name), { force = true })
  end
  local view = vim.api.nvim_create_buf(false, true)
  vim.api.nvim_buf_set_name(view, name)
  vim.bo[view].bufhidden = "wipe"
  vim.bo[view].filetype = "asm"
  vim.api.nvim_open_win(view, false, { split = "right" })
  fill(view, source, entry)
  vim.api.nvim_create_autocmd("User", {
    pattern = "HddStatus",
    callback = function(event)
      if vim.api.nvim_buf_is_valid(view) and not event.data.busy then
        fill(view, source, entry)
      end
      return not vim.api.nvim_buf_is_valid(view)
    end,
  })
end

return M
