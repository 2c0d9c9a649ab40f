//! Functions that are modelled rather than followed. Their probes belong to the call.
//!
//! Such a function may overwrite a scratch register or leave it alone. The second is the worse case,
//! since the old value then meets the next one, so the models leave all that they need not write.

use hdd_ir::contract::{Pinned, Source};
use hdd_machine::Medium;
use hdd_machine::x86::{ARGUMENTS, RAX, RCX};
use hdd_masking::{Class, Node, Op, Width};
use hdd_syntax::{Fault, Symbol};

use crate::explore::Flow;
use crate::machine::{Held, Machine, Step, Stop};
use crate::memory::{Origin, Place};
use crate::probes::Storage;
use crate::x86::{Flags, LANES, is_callee_saved};
use crate::{Image, Kind, Replaceable};

const NEVER_RETURN: [&str; 6] = ["__stack_chk_fail", "__assert_fail", "abort", "exit", "_exit", "_Exit"];
/// The C library has a `memcpy` for AVX2.
const VECTOR_WORDS: usize = 4;
/// The address of the function of the contract's first pin, if the object has no symbol for it. No code lies there.
pub const FIRST_PIN: u64 = 2;

pub fn never_returns(image: &Image, address: u64) -> bool {
    image.names_at(address).any(|symbol| !symbol.is_defined && NEVER_RETURN.contains(&symbol.name.as_str()))
}

impl Machine<'_> {
    /// `None` if the code at the address is to be followed.
    pub fn run_foreign(&mut self, address: u64) -> Step<Option<Flow>> {
        if address == self.current.next_ip() && self.decoded.contains_key(&address) {
            return Ok(None);
        }
        let (image, sources) = (self.image, &self.task.contract.sources);
        let pin = address.checked_sub(FIRST_PIN).and_then(|index| self.task.contract.pins.get(index as usize));
        let source = match pin.map(|pin| &pin.content) {
            Some(Pinned::Source(source)) => Some(source),
            Some(Pinned::Function(name)) if let Some(source) = sources.iter().find(|it| it.function == *name) => {
                Some(source)
            }
            Some(Pinned::Function(name)) => return Err(self.missing_code(name.as_str())),
            _ => image.names_at(address).find_map(|symbol| {
                // hdd names the static function of another file `name.unit1`.
                let name = symbol.name.split_once(".unit").map_or(&*symbol.name, |(name, _)| name);
                sources.iter().find(|source| source.function.as_str() == name)
            }),
        };
        match (source, image.names_at(address).find(|symbol| !symbol.is_defined)) {
            (Some(source), _) => self.run_source(source)?,
            (None, Some(symbol)) if let Some(replaceable) = symbol.replaceable => {
                return Err(self.replaceable(&symbol.name, replaceable));
            }
            (None, Some(_)) if never_returns(image, address) => return Ok(Some(Flow::Trap)),
            (None, Some(symbol)) => self.run_library(&symbol.name)?,
            (None, None) => return Ok(None),
        }
        self.probe_scratch_registers();
        self.state.flags = Flags::default();
        self.return_to_caller().map(Some)
    }

    fn argument(&mut self, index: u32) -> Step<Node> {
        match ARGUMENTS.get(index as usize) {
            Some(&lane) => Ok(self.lane(lane)),
            None => self.unsupported("a source of values takes its buffer or its length on the stack"),
        }
    }

    fn length_argument(&mut self, index: u32, mask: u64) -> Step<u64> {
        let length = self.argument(index)?;
        let length = self.terms.keep(length, mask);
        let length = self.pin(length, "the length in this call")?;
        self.charge(length).map(|()| length)
    }

    /// The address of a buffer, after the splits that it needs. Those must precede any change of the state.
    fn buffer_argument(&mut self, index: u32) -> Step<Node> {
        let address = self.argument(index)?;
        self.sum(address).map(|_| address)
    }

    fn run_source(&mut self, source: &Source) -> Step<()> {
        let width = self.task.source.result_width(source.function).unwrap_or(Width::holding(source.max));
        let result = match source.fills {
            Some(fill) => {
                // The length's type is not known here, and no length that is followed needs more than 32 bits.
                let count =
                    fill.count_argument.map_or(Ok(1), |index| self.length_argument(index, Width::W32.mask()))?;
                let (count, start) = (count.saturating_mul(fill.factor), self.buffer_argument(fill.pointer)?);
                self.charge(count)?;
                self.save_registers()?;
                self.renew_after_source(source.function)?;
                for index in 0..count {
                    let address = self.terms.offset(start, (index * fill.width.bytes()) as i64);
                    let value = self.draw(source, fill.width);
                    self.store(address, fill.width, value, Kind::Overwrite)?;
                }
                self.terms.transient(u64::MAX)
            }
            None => {
                self.save_registers()?;
                self.renew_after_source(source.function)?;
                let value = self.draw(source, width);
                self.with_unrelated_top(value, width.bytes())
            }
        };
        self.set_lane(RAX, result, Kind::Overwrite);
        Ok(())
    }

    fn draw(&mut self, source: &Source, width: Width) -> Node {
        let (first, span) = match source.range.filter(|_| source.class == Class::Random) {
            Some((first, last)) => (first, last.wrapping_sub(first) & width.mask()),
            None => (0, source.max.min(width.mask())),
        };
        let node = self.terms.graph.input(source.class, span);
        self.drawn.push((node, source.function));
        if source.class == Class::Public {
            self.terms.mark_transient(node);
            source.range.into_iter().for_each(|range| self.domains.declare_range(node, width, range));
        }
        self.terms.with_constant(Op::Add, width, node, first)
    }

    pub fn replaceable(&self, name: &str, replaceable: Replaceable) -> Stop {
        let (reason, help) = replaceable.describe();
        self.problem(Fault::Unsupported, format!("`{name}` {reason}")).with_help(help.to_owned()).into()
    }

    fn missing_code(&self, name: &str) -> Stop {
        let help = format!(
            "join the object that defines it with `ld -r`, or declare `random {0}()` or `public {0}()`",
            Symbol::new(name)
        );
        let message = format!("`{name}` is called, but the object does not hold its code");
        self.problem(Fault::Unsupported, message).with_help(help).into()
    }

    /// Foreign code may write anything of its own over a scratch register.
    fn probe_scratch_registers(&mut self) {
        let zero = self.terms.constant(0);
        for lane in (0..LANES).filter(|&lane| !is_callee_saved(lane)) {
            let old = Held { node: self.lane(lane), ..self.state.lanes[lane] };
            self.probe(Kind::Overwrite, Storage::Lane(lane), Some(old), zero);
        }
    }

    fn run_library(&mut self, name: &str) -> Step<()> {
        let result = match name {
            "memcpy" | "memmove" | "__memcpy_chk" | "__memmove_chk" => {
                let (to, from) = (self.buffer_argument(0)?, self.buffer_argument(1)?);
                let length = self.length_argument(2, u64::MAX)?;
                self.copy(to, from, length).map(|()| to)?
            }
            "memset" | "__memset_chk" => {
                let (to, byte, length) =
                    (self.buffer_argument(0)?, self.argument(1)?, self.length_argument(2, u64::MAX)?);
                let byte = self.terms.keep(byte, 0xff);
                self.fill(to, byte, length).map(|()| to)?
            }
            "bzero" | "explicit_bzero" | "__explicit_bzero_chk" => {
                let (to, length) = (self.buffer_argument(0)?, self.length_argument(1, u64::MAX)?);
                let zero = self.terms.constant(0);
                self.fill(to, zero, length).map(|()| to)?
            }
            "malloc" | "calloc" | "aligned_alloc" | "free" => {
                self.save_registers()?;
                let origin = if name == "calloc" { Origin::Zeroed } else { Origin::Unrelated("the heap") };
                let object = self.objects.add(origin, &mut self.terms);
                self.objects[object].base
            }
            _ if let Some(opaque) = self.task.source.opaque(Symbol::new(name)) => {
                self.run_opaque(name, opaque)?;
                self.terms.transient(u64::MAX)
            }
            _ => return Err(self.missing_code(name)),
        };
        self.set_lane(RAX, result, Kind::Overwrite);
        Ok(())
    }

    /// A library may move bytes, words or vectors through a register, so the model does all three.
    fn copy(&mut self, to: Node, from: Node, length: u64) -> Step<()> {
        let mut words = Vec::new();
        for offset in (0..length).step_by(8) {
            let address = self.terms.offset(from, offset as i64);
            let place = self.place(address)?;
            words.push(self.fetch(&place, (length - offset).min(8))?);
        }
        let mut last = self.state.lanes[usize::from(RCX)];
        for &word in &words {
            self.probe(Kind::Value, Storage::Library, None, word);
            self.probe(Kind::Overwrite, Storage::Library, Some(last), word);
            last = self.held(word);
        }
        words.chunks(VECTOR_WORDS).for_each(|vector| self.probe_joint_value(Storage::Library, vector));
        for (offset, word) in (0..length).step_by(8).zip(words) {
            let count = (length - offset).min(8);
            for index in 0..count {
                let byte = self.terms.slice(word, index, 1);
                self.drive_bus(byte);
                self.set_lane(RCX, byte, Kind::Overwrite);
            }
            let address = self.terms.offset(to, offset as i64);
            let place = self.place(address)?;
            self.put_for_library(&place, count, word)?;
        }
        Ok(())
    }

    /// The cells change by whole words, while the bus has seen single bytes.
    fn put_for_library(&mut self, place: &Place, length: u64, word: Node) -> Step<()> {
        let old = self.put(place, length, word)?;
        if self.task.model.observes(Medium::Memory) {
            self.probe(Kind::Overwrite, place.storage(), Some(old), word);
        }
        Ok(())
    }

    fn fill(&mut self, to: Node, byte: Node, length: u64) -> Step<()> {
        for offset in (0..length).step_by(8) {
            let (address, count) = (self.terms.offset(to, offset as i64), (length - offset).min(8));
            let (place, word) = (self.place(address)?, self.terms.pack(&[byte; 8][..count as usize], Width::W8));
            self.drive_bus(byte);
            self.put_for_library(&place, count, word)?;
        }
        Ok(())
    }
}
