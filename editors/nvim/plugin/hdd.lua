if vim.g.loaded_hdd then
  return
end
vim.g.loaded_hdd = true

if vim.fn.has("nvim-0.11") == 0 then
  vim.notify("The hdd plugin needs Neovim 0.11 or later.", vim.log.levels.WARN)
  return
end

vim.lsp.enable("hdd")

vim.api.nvim_create_autocmd("FileType", {
  group = vim.api.nvim_create_augroup("hdd", {}),
  pattern = "c",
  once = true,
  callback = function()
    require("hdd").warn_if_missing()
  end,
})

vim.api.nvim_create_user_command("HddAssembly", function(command)
  require("hdd.assembly").show(vim.api.nvim_get_current_buf(), command.fargs[1])
end, { nargs = "?", desc = "Show the protected assembly of the file, or of one entry" })

vim.api.nvim_create_user_command("HddModel", function(command)
  require("hdd").set_model(command.args)
end, {
  nargs = 1,
  desc = "Choose what the attacker sees",
  complete = function()
    return require("hdd").MODELS
  end,
})
