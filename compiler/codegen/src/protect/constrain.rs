//! Turns the HD pairs of the draft into constraints for regalloc2.
//!
//! regalloc2 knows nothing of what a free register still holds, so "not over that value" cannot be said to it. But
//! "over this one" can, with an operand that the result reuses.
//!
//! | pair | constraint |
//! |---|---|
//! | single: a result over its own operand | Reuse the other operand; or another form, which overwrites neither. |
//! | double: a result over a dead value | A tie: reuse another dead value, which gets one more use for it. |
//! | either, with no such choice | An early definition, apart from all operands, so that a clear can go before it. |
//!
//! Moving one value moves others, so the overwrites that were safe in the draft are constrained too.

use hdd_ir::trace::{Action, Argument, Temp};
use hdd_masking::{Effort, Op, Width};
use rustc_hash::FxHashMap;

use super::allocate::last_uses;
use super::mir::{Content, Function, Inst, Opcode, Operand, Placement, Reg, Role, Value};
use super::oracle::Oracle;
use super::target::{RegisterSet, Registers, members};
use super::{Medium, Overwrite, Task};

/// How many dead values are tried by rewriting, where the rules prove none safe.
const TRIED_BY_REWRITING: usize = 3;
/// How many dead values are kept for ties in a region with branches, whose pressure is not known.
const KEPT_AMONG_BRANCHES: usize = 3;

/// How an operation that overwrites an operand is selected.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    Any,
    OverLeft,
    OverRight,
    /// It writes a third register.
    Apart,
    /// It works in a slot, where the model sees no overwrite.
    InMemory,
}

#[derive(Default)]
pub struct Forms {
    by_step: FxHashMap<u32, Form>,
    /// Whether raw secrets are kept out of sight.
    pub hides_secrets: bool,
}

impl Forms {
    pub fn of(&self, step: u32) -> Form {
        self.by_step.get(&step).copied().unwrap_or(Form::Any)
    }
}

/// Removes the single pairs.
pub fn choose_forms(task: &Task<'_>, oracle: &mut Oracle<'_>) -> Forms {
    let mut forms = Forms { by_step: FxHashMap::default(), hides_secrets: true };
    let node = |temp: Temp| task.body.step(temp).node;
    for (at, step) in (0..).zip(&task.body.steps) {
        let Action::Binary { op, width, left: Argument::Temp(left), right: Argument::Temp(right) } = step.action else {
            continue;
        };
        // An XOR flips the bits of its other operand. With one masked operand, what flips is a function of that one.
        let is_plainly_safe =
            op == Op::Xor || left == right || [left, right].iter().any(|&it| task.window.is_public(node(it)));
        if is_plainly_safe || !task.isa().overwrites_operand(op, width) {
            continue;
        }
        let mut sides = vec![(Form::OverLeft, node(left))];
        sides.extend(op.is_commutative().then_some((Form::OverRight, node(right))));
        sides.sort_by_key(|&(_, old)| oracle.in_draft(old, step.node).map_or(1, |is_safe| if is_safe { 0 } else { 2 }));
        if sides.len() == 2 && sides.iter().all(|&(_, old)| oracle.proves(old, step.node, Effort::Rules)) {
            continue;
        }
        let other = task.isa().other_form(op, task.options.model);
        let efforts: &[Effort] = match other {
            Some(Form::Apart) if width >= Width::W32 => &[Effort::Rules],
            Some(Form::Apart) => &[Effort::Rules, Effort::Rewriting],
            _ => &[Effort::Rules, Effort::Rewriting, Effort::Counting],
        };
        let mut attempts = efforts.iter().flat_map(|&effort| sides.iter().map(move |&side| (side, effort)));
        let proved =
            attempts.find(|&((_, old), effort)| oracle.proves(old, step.node, effort)).map(|((form, _), _)| form);
        // If nothing else computes it, the final check reports the pair, unless the whole trace proves it.
        forms.by_step.insert(at, proved.or(other).unwrap_or(sides[0].0));
    }
    forms
}

/// When all registers are in use, a result has no choice of what it overwrites.
pub fn spare_registers(pairs: &[Overwrite]) -> usize {
    usize::from(pairs.iter().any(|pair| pair.place == Medium::Register && !pair.is_single))
}

/// Removes the double pairs: ties each masked result to a dead value that it may overwrite.
pub fn tie_registers(mut function: Function, task: &Task<'_>, oracle: &mut Oracle<'_>) -> Function {
    let last_uses = last_uses(&function);
    let (registers, is_straight) = (task.isa().registers(), function.blocks.len() == 1);
    // A short function does without the registers that it would have to save.
    let [scratch, all] = [registers.scratch, registers.allocatable()].map(|set| set.count_ones() as usize);
    let capacity = if task.body.is_whole && peak_pressure(&function, &last_uses) <= scratch { scratch } else { all };
    let mut blocks = std::mem::take(&mut function.blocks);
    let mut at = 0;
    for block in &mut blocks {
        // After a border the registers are clean. At the entry they hold what the caller left.
        let clean = if task.body.is_first { 0 } else { registers.allocatable() };
        let mut free = FreeRegisters { dead: Vec::new(), clean, cleaned_at: 0 };
        let mut live: Vec<Reg> = Vec::new();
        for index in 0..block.insts.len() {
            let inst = &block.insts[index];
            let reused = inst.tied().or(if let Placement::Over(reg) = inst.placement { Some(reg) } else { None });
            let mut dying: Vec<Reg> = live.extract_if(.., |reg| last_uses[reg.index()] <= at).collect();
            // A value that nothing uses has a dictated register, where a tie would only get in the way.
            dying.retain(|&reg| {
                Some(reg) != reused && last_uses[reg.index()] > 0 && function.value(reg).pinned.is_none()
            });
            if let (Some(result), None) = (inst.def(), reused) {
                let mut picker = Picker { function: &mut function, oracle, cleaner: &mut block.insts[free.cleaned_at] };
                block.insts[index].placement = picker.place(result, &mut free, &mut dying);
            }
            let (inst, before) = (&block.insts[index], live.len());
            inst.for_each_reg(|reg, role| live.extend(role.is_def().then_some(reg)));
            let room = if is_straight { capacity } else { live.len() + KEPT_AMONG_BRANCHES };
            free.shrink_to(room.saturating_sub(live.len().max(before) + dying.len()), &function);
            free.dead.append(&mut dying);
            // A dead value must not stand in the way of a register that is dictated.
            if inst.opcode != Opcode::Entry && (inst.has_fixed_register() || matches!(inst.opcode, Opcode::Call(_))) {
                free.shrink_to(0, &function);
            }
            if matches!(inst.opcode, Opcode::Call(_)) && is_straight {
                (free.clean, free.cleaned_at) = (clean_after_call(registers, before), index);
            }
            at += 1;
        }
    }
    Function { blocks, ..function }
}

/// A callee gives back clean what it must keep. The first of those registers are left for the values that live on.
fn clean_after_call(registers: &Registers, live: usize) -> RegisterSet {
    members(registers.callee_saved & registers.allocatable()).skip(live).fold(0, |set, register| set | 1 << register)
}

fn peak_pressure(function: &Function, last_uses: &[u32]) -> usize {
    let (mut live, mut peak) = (Vec::new(), 0);
    for (at, inst) in (0..).zip(function.insts()) {
        live.retain(|reg: &Reg| last_uses[reg.index()] > at);
        inst.for_each_reg(|reg, role| live.extend(role.is_def().then_some(reg)));
        peak = peak.max(live.len());
    }
    peak
}

/// What the registers that hold no live value hold.
struct FreeRegisters {
    /// The oldest first.
    dead: Vec<Reg>,
    /// Those that nothing has written since a border or a call, and the index of that instruction.
    clean: RegisterSet,
    cleaned_at: usize,
}

impl FreeRegisters {
    /// Gives up dead masked values first, since a clean register takes anything.
    fn shrink_to(&mut self, room: usize, function: &Function) {
        while self.dead.len() + self.clean.count_ones() as usize > room {
            match self.dead.iter().position(|&reg| function.value(reg).content != Content::Public) {
                Some(masked) => _ = self.dead.remove(masked),
                None if self.dead.is_empty() => self.clean &= self.clean - 1,
                None => _ = self.dead.remove(0),
            }
        }
    }
}

struct Picker<'p, 'a> {
    function: &'p mut Function,
    oracle: &'p mut Oracle<'a>,
    /// It defines a value for each clean register that is taken.
    cleaner: &'p mut Inst,
}

impl Picker<'_, '_> {
    /// Clean registers are saved for values that cannot safely overwrite any other.
    fn place(&mut self, result: Reg, free: &mut FreeRegisters, dying: &mut Vec<Reg>) -> Placement {
        let new = self.function.value(result).content;
        if new == Content::Public {
            return Placement::Anywhere;
        }
        let content = |reg: Reg| self.function.value(reg).content;
        let candidates = || dying.iter().chain(&free.dead).copied();
        let masked = || candidates().filter(|&reg| content(reg) != Content::Public);
        let found = (masked().find(|&reg| self.oracle.may_follow(content(reg), new)))
            .or_else(|| candidates().find(|&reg| content(reg) == Content::Public));
        let found = match found {
            None if free.clean != 0 => return self.take(&mut free.clean),
            None => masked().take(TRIED_BY_REWRITING).find(|&reg| self.oracle.spares_clear(content(reg), new)),
            found => found,
        };
        dying.retain(|&reg| Some(reg) != found);
        free.dead.retain(|&reg| Some(reg) != found);
        found.map_or(Placement::Apart, Placement::Over)
    }

    fn take(&mut self, clean: &mut RegisterSet) -> Placement {
        let register = members(*clean).last().expect("there is one");
        *clean &= !(1 << register);
        let stand_in = self.function.add_value(Value::new(Content::Public, Width::W8));
        let role = if self.cleaner.opcode == Opcode::Entry { Role::Def } else { Role::FixedDef(register) };
        self.cleaner.operands.insert(0, Operand::Reg(stand_in, role));
        Placement::Over(stand_in)
    }
}
