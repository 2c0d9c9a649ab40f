-- One sitting in Neovim: `nvim --clean --headless -l editors/nvim/test/plugin.lua`.
-- It drives a second Neovim through its keyboard, and reads that one's screen.

local plugin = vim.fs.dirname(vim.fs.dirname(vim.fs.abspath(arg[0])))
local repository = vim.fs.dirname(vim.fs.dirname(plugin))
local hdd = vim.env.HDD or repository .. "/target/debug/hdd"
local screenshots = repository .. "/target/screenshots"
local folder = vim.fn.tempname() .. "/masked code"

local SOURCE = [[
#include <stdint.h>

// hdd: shares a[0] ^ a[1], b[0] ^ b[1]
// hdd: random r
void and2(uint32_t c[2], const uint32_t a[2], const uint32_t b[2], uint32_t r) {
    uint32_t a0 = a[0], a1 = a[1], b0 = b[0], b1 = b[1];
    uint32_t /* ⊕ */ cross = (a0 & b1) ^ r ^ (a1 & b0);
    c[0] = (a0 & b0) ^ r;
    c[1] = (a1 & b1) ^ cross;
}

// hdd: shares x[0] ^ x[1]; random m
uint32_t remask(const uint32_t x[2], uint32_t m) { return x[0] ^ m ^ x[1]; }
]]
local LEAK = "(a0 & b1) ^ (a1 & b0)"

local editor

local function start(program)
  local setup = ("lua vim.opt.rtp:prepend(%q); vim.opt.rtp:append(%q); vim.lsp.config('hdd', { cmd = { %q, 'lsp' } })")
  local command = { vim.v.progpath, "--clean", "--embed", "--headless", "-n", "--cmd" }
  table.insert(command, setup:format(plugin, plugin .. "/after", program))
  editor = vim.fn.jobstart(command, { rpc = true, cwd = folder, env = { XDG_STATE_HOME = folder .. "/state" } })
  local options = [[set columns=150 lines=45 cmdheight=8 nomore statusline=%{v:lua.require'hdd'.status()}]]
  vim.rpcrequest(editor, "nvim_command", options)
  vim.rpcrequest(editor, "nvim_command", "edit and2.c")
end

local function evaluate(code)
  return vim.rpcrequest(editor, "nvim_exec_lua", code, {})
end

local function press(keys)
  vim.rpcrequest(editor, "nvim_input", keys)
end

local function screen()
  return evaluate([[
    vim.cmd.redraw()
    local rows = {}
    for row = 1, vim.o.lines do
      local cells = {}
      for column = 1, vim.o.columns do
        cells[column] = vim.fn.screenstring(row, column)
      end
      rows[row] = table.concat(cells):gsub("%s+$", "")
    end
    return table.concat(rows, "\n")
  ]])
end

local function eventually(what, holds)
  if not vim.wait(60000, holds, 20) then
    error(("never saw %s in:\n%s"):format(what, screen()), 3)
  end
end

local function sees(text)
  eventually(text, function()
    return screen():find(text, 1, true) ~= nil
  end)
end

local function answers(code, expected)
  eventually(vim.inspect(expected), function()
    return vim.deep_equal(evaluate(code), expected)
  end)
end

local function sees_errors(marked)
  answers([[
    return vim.tbl_map(function(it)
      return it.code .. ": " .. vim.api.nvim_buf_get_text(0, it.lnum, it.col, it.end_lnum, it.end_col, {})[1]
    end, vim.diagnostic.get(0, { severity = vim.diagnostic.severity.ERROR }))
  ]], marked)
end

--- Asks for the quick fixes at the cursor, and answers the prompts that follow.
local function fix(title, reason)
  evaluate(([[
    vim.ui.select = function(actions, _, choose)
      choose(vim.iter(actions):find(function(it) return vim.startswith(it.action.title, %q) end))
    end
    vim.ui.input = function(_, answer) answer(%q) end
  ]]):format(title, reason or ""))
  press("gra")
end

local function quit()
  vim.rpcnotify(editor, "nvim_command", "qall!")
  vim.fn.jobwait({ editor })
end

local function test(name, body)
  body()
  vim.fn.writefile(vim.split(screen(), "\n"), ("%s/nvim-%s.txt"):format(screenshots, name:gsub("%W+", "-")))
  io.write("ok: ", name, "\n")
end

vim.fn.mkdir(folder, "p")
vim.fn.mkdir(screenshots, "p")
vim.fn.writefile(vim.split(SOURCE, "\n"), folder .. "/and2.c")

test("a clean file has a status, a lens, hints and coloured contracts", function()
  start(hdd)
  sees("hdd: no errors (memory)")
  sees("SID, 0 UKD")
  sees("cross: RUD =")
  answers([[return vim.fn.synIDattr(vim.fn.synID(3, 10, 1), "name")]], "hddClause")
end)

test("a leak is marked as it is typed", function()
  press("7G0f(C")
  for key in (LEAK .. " ^ r;"):gmatch(".") do
    press(key)
    vim.wait(10)
  end
  press("<Esc>")
  sees_errors({ "unmasked: " .. LEAK })
  sees("hdd: 1 error (memory)")
  sees("hdd: 1 error; ")
end)

test("the hover has the witness", function()
  press("0f^K")
  sees("it leaks")
  sees("Witness: ")
end)

test("a quick fix clears it", function()
  press("l")
  fix("Reorder the XORs")
  sees_errors({})
  sees("hdd: no errors")
end)

test("allow asks for its reason", function()
  press("8G0f(Ca0 ^ a1;<Esc>")
  sees_errors({ "unmasked: a0 ^ a1" })
  fix("Allow", "it is published")
  sees("    // hdd: allow it is published")
  sees_errors({})
end)

test("a name in a clause leads to its parameter", function()
  press("4G$<C-]>")
  answers([[return vim.api.nvim_get_current_line():sub(vim.fn.col("."))]], "r) {")
end)

test("the model can be changed", function()
  press(":HddModel bus<CR>")
  sees("hdd: no errors (bus)")
  answers([[return vim.inspect(vim.diagnostic.get(0)):match("on the memory bus")]], "on the memory bus")
end)

test("the assembly follows the source", function()
  press(":HddAssembly<CR>")
  sees("and2:")
  press("8Gdd")
  sees("# hdd: nothing is built while there is an error")
end)

test("checkhealth finds the program and the server", function()
  press(":checkhealth hdd<CR>")
  sees("OK hdd 0.")
  sees("OK a server is running")
end)

local function is_alive(process)
  return vim.uv.kill(process, 0) == 0 and not vim.fn.readfile("/proc/" .. process .. "/stat")[1]:find(") Z ")
end

test("a missing program is explained, after a server has ended with its editor", function()
  local server = evaluate("return vim.api.nvim_get_proc_children(vim.fn.getpid())[1]")
  assert(is_alive(server))
  quit()
  start("no-such-hdd")
  eventually("the server's end", function()
    return not is_alive(server)
  end)
  answers([[return vim.fn.execute("messages"):match("Cannot find `no%-such%-hdd`")]], "Cannot find `no-such-hdd`")
  press(":checkhealth hdd<CR>")
  sees("ERROR cannot find ")
end)

quit()
