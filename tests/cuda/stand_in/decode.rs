//! Turns PTX text into instructions over numbered slots. Anything unknown is an error.

use std::collections::HashMap;
use std::ops::Range;

use crate::arithmetic::{self, Compute};
use crate::memory::{PARAMETERS, SHARED, Space};

/// A register, an immediate or a special register: all are rows of one table.
pub type Slot = usize;

/// What a slot holds when a block starts. The numbers are axes.
#[derive(Clone, Copy)]
pub enum Preset {
    Constant(u64),
    Thread(usize),
    Block(usize),
    BlockSize(usize),
    GridSize(usize),
}

#[derive(Clone, Copy)]
pub struct Access {
    /// The first `length` are the elements of a vector, each of `bytes`.
    values: [Slot; 4],
    length: usize,
    pub base: Slot,
    pub bytes: usize,
    offset: i64,
    /// `None` for a generic address.
    space: Option<Space>,
    signed: bool,
}

impl Access {
    #[inline(always)]
    pub fn values(&self) -> &[Slot] {
        &self.values[..self.length]
    }

    #[inline(always)]
    pub fn address(&self, base: u64) -> Result<u64, String> {
        let address = base.wrapping_add_signed(self.offset);
        match self.space {
            Some(space) if space != Space::of(address) => {
                Err(format!("{address:#x} is out of bounds of the {space:?} space"))
            }
            // Parameters are laid out by the compiler.
            Some(Space::Parameter) => Ok(address),
            _ if address & ((self.length * self.bytes) as u64 - 1) != 0 => {
                Err(format!("misaligned access at {address:#x}"))
            }
            _ => Ok(address),
        }
    }

    /// Extends a loaded value to the width of any register.
    #[inline(always)]
    pub fn widen(&self, value: u64) -> u64 {
        if self.signed { value as i32 as u64 } else { value }
    }
}

#[derive(Clone, Copy)]
pub enum Action {
    /// The destination, then the sources.
    Compute(Compute, [Slot; 4]),
    Load(Access),
    Store(Access),
    /// The guard is a predicate and the value at which the branch is taken.
    Branch {
        target: usize,
        guard: Option<(Slot, u64)>,
    },
    Barrier,
    Return,
}

#[derive(Default)]
pub struct Kernel {
    pub name: String,
    /// Where each parameter lies in the parameter space.
    pub parameters: Vec<Range<usize>>,
    pub most_threads: u32,
    pub code: Vec<Action>,
    /// The source of each instruction.
    pub text: Vec<String>,
    pub slots: usize,
    pub presets: Vec<(Slot, Preset)>,
}

impl Kernel {
    pub fn parameter_bytes(&self) -> usize {
        self.parameters.last().map_or(0, |last| last.end)
    }
}

pub fn module(ptx: &str) -> Result<Vec<Kernel>, String> {
    let lines: Vec<_> = ptx.lines().filter_map(|line| line.split("//").next()).collect();
    let text = lines.join("\n").replace(".visible", "");
    let mut parts = text.split(".entry");
    let mut symbols = HashMap::new();
    for line in parts.next().unwrap_or_default().lines() {
        match line.split_whitespace().collect::<Vec<_>>()[..] {
            [] | [".version", _] | [".target", _] | [".address_size", "64"] => {}
            [".extern", ".shared", .., name] => {
                symbols.insert(name.trim_end_matches("[];"), SHARED);
            }
            _ => return Err(format!("unknown declaration `{line}`")),
        }
    }
    parts
        .map(|entry| Decoder { symbols: symbols.clone(), ..Decoder::default() }.entry(entry))
        .collect()
}

#[derive(Default)]
struct Decoder<'a> {
    kernel: Kernel,
    symbols: HashMap<&'a str, u64>,
    slots: HashMap<&'a str, Slot>,
    labels: HashMap<&'a str, usize>,
    /// Branches, by instruction and label.
    jumps: Vec<(usize, &'a str)>,
}

impl<'a> Decoder<'a> {
    fn entry(mut self, text: &'a str) -> Result<Kernel, String> {
        let body = self.header(text).ok_or("unknown kernel header")?;
        for statement in body.split(';') {
            let mut statement =
                statement.trim_start_matches(|c: char| c.is_whitespace() || "{}".contains(c));
            while let Some((label, rest)) = statement.split_once(':') {
                self.labels.insert(label, self.kernel.code.len());
                statement = rest.trim_start_matches(|c: char| c.is_whitespace() || c == '{');
            }
            if statement.is_empty()
                || statement.starts_with(".reg")
                || statement.starts_with(".pragma")
            {
                continue;
            }
            let text = statement.split_whitespace().collect::<Vec<_>>().join(" ");
            self.instruction(statement).ok_or_else(|| format!("unknown instruction `{text}`"))?;
            self.kernel.text.resize(self.kernel.code.len(), text);
        }
        self.kernel.code.push(Action::Return);
        for (at, label) in self.jumps {
            if let Action::Branch { target, .. } = &mut self.kernel.code[at] {
                *target =
                    *self.labels.get(label).ok_or_else(|| format!("unknown label {label}"))?;
            }
        }
        Ok(Kernel { slots: self.slots.len(), ..self.kernel })
    }

    /// Reads the name, the parameters and the bound on threads, and returns the body.
    fn header(&mut self, text: &'a str) -> Option<&'a str> {
        let (name, text) = text.split_once('(')?;
        let (parameters, text) = text.split_once(')')?;
        let (directives, body) = text.split_once('{')?;
        self.kernel.name = name.trim().into();
        for parameter in parameters.split(',') {
            let (name, bytes) = match parameter.split_whitespace().collect::<Vec<_>>()[..] {
                [".param", ".align", _, ".b8", array] => {
                    let (name, bytes) = array.strip_suffix(']')?.split_once('[')?;
                    (name, bytes.parse().ok()?)
                }
                [".param", kind, name] => (name, width(kind)?),
                _ => return None,
            };
            let start = self.kernel.parameter_bytes().next_multiple_of(8);
            self.symbols.insert(name, PARAMETERS + start as u64);
            self.kernel.parameters.push(start..start + bytes);
        }
        self.kernel.most_threads = u32::MAX;
        for directive in directives.lines().map(str::trim) {
            if let Some(sizes) = directive.strip_prefix(".maxntid") {
                let sizes = sizes.split(',').map(|size| size.trim().parse::<u32>().ok());
                self.kernel.most_threads = sizes.product::<Option<_>>()?;
            }
        }
        Some(body)
    }

    fn instruction(&mut self, statement: &'a str) -> Option<()> {
        let words = statement.split(|c: char| c.is_whitespace() || ",{}[]".contains(c));
        let mut words = words.filter(|word| !word.is_empty()).peekable();
        let guard = match words.next_if(|word| word.starts_with('@')).map(|word| &word[1..]) {
            Some(guard) => Some((
                self.slot(guard.trim_start_matches('!'))?,
                u64::from(!guard.starts_with('!')),
            )),
            None => None,
        };
        let opcode: Vec<_> = words.next()?.split('.').collect();
        let operands: Vec<_> = words.collect();
        let action = match (&opcode[..], &operands[..]) {
            (["bra"] | ["bra", "uni"], [label]) => {
                self.jumps.push((self.kernel.code.len(), label));
                Action::Branch { target: 0, guard }
            }
            _ if guard.is_some() => return None,
            (["bar", "sync"], ["0"]) => Action::Barrier,
            (["ret"], []) => Action::Return,
            (["ld", form @ ..], [values @ .., address]) => {
                Action::Load(self.access(form, values, address)?)
            }
            (["st", form @ ..], [address, value]) => {
                Action::Store(self.access(form, &[value], address)?)
            }
            (["mov", "b64"], [_, high, from]) if statement.contains("{tmp,") => {
                let (high, from) = (self.slot(high)?, self.slot(from)?);
                Action::Compute(arithmetic::find(&["high"])?, [high, from, from, from])
            }
            // The table below would misread any other vector operand.
            _ if statement.contains('{') || operands.len() > 4 => return None,
            _ => {
                let mut slots = [self.slot(operands.first()?)?; 4];
                for (slot, operand) in slots.iter_mut().zip(&operands) {
                    *slot = self.slot(operand)?;
                }
                Action::Compute(arithmetic::find(&opcode)?, slots)
            }
        };
        self.kernel.code.push(action);
        Some(())
    }

    fn access(&mut self, form: &[&str], values: &[&'a str], address: &'a str) -> Option<Access> {
        let (space, kind) = match (form, values.len()) {
            ([space @ .., "v2", kind], 2) | ([space @ .., kind], 1) => (space, kind),
            ([space @ .., "v4", kind], 4) if width(kind) == Some(4) => (space, kind),
            _ => return None,
        };
        let mut slots = [0; 4];
        for (slot, value) in slots.iter_mut().zip(values) {
            *slot = self.slot(value)?;
        }
        let space = match space {
            [] => None,
            ["global"] | ["global", "nc"] | ["relaxed", "cta", "global"] => Some(Space::Global),
            ["shared"] => Some(Space::Shared),
            ["param"] => Some(Space::Parameter),
            _ => return None,
        };
        let (base, offset) = address.split_once('+').unwrap_or((address, "0"));
        Some(Access {
            values: slots,
            length: values.len(),
            base: self.slot(base)?,
            bytes: width(kind)?,
            offset: offset.parse().ok()?,
            space,
            signed: *kind == "s32",
        })
    }

    fn slot(&mut self, operand: &'a str) -> Option<Slot> {
        if let Some(&slot) = self.slots.get(operand) {
            return Some(slot);
        }
        let preset = if let Some((name, axis)) = operand.split_once('.') {
            let axis = "xyz".find(axis)?;
            Some(match name {
                "%tid" => Preset::Thread(axis),
                "%ctaid" => Preset::Block(axis),
                "%ntid" => Preset::BlockSize(axis),
                "%nctaid" => Preset::GridSize(axis),
                _ => return None,
            })
        } else if operand.starts_with('%') {
            None
        } else {
            Some(Preset::Constant(
                self.symbols.get(operand).copied().or_else(|| immediate(operand))?,
            ))
        };
        let slot = self.slots.len();
        self.slots.insert(operand, slot);
        self.kernel.presets.extend(preset.map(|preset| (slot, preset)));
        Some(slot)
    }
}

fn immediate(text: &str) -> Option<u64> {
    match text.split_at_checked(2) {
        Some(("0f" | "0d" | "0x", digits)) => u64::from_str_radix(digits, 16).ok(),
        _ => text.parse::<i128>().ok().map(|value| value as u64),
    }
}

/// The bytes in a type such as `.f64`.
fn width(kind: &str) -> Option<usize> {
    [("32", 4), ("64", 8)]
        .into_iter()
        .find(|(bits, _)| kind.ends_with(bits))
        .map(|(_, bytes)| bytes)
}
