//! The text of one kernel, as it is being written.

use std::cell::{Cell, RefCell};
use std::fmt::{self, Write};

/// The threads that run an instruction together.
pub(crate) const WARP: usize = 32;
/// The parameter that numbers a launch's first block, since a grid may take several launches.
pub(crate) const FIRST_BLOCK: &str = "first_block";
/// Each type of register, and the prefix of its names.
pub(super) const REGISTERS: [(&str, &str); 5] =
    [("pred", "%p"), ("u32", "%r"), ("u64", "%w"), ("f32", "%f"), ("f64", "%d")];

/// A finished kernel.
pub(crate) struct Kernel {
    pub name: &'static str,
    /// Their names, in order. Each takes eight bytes.
    pub parameters: Vec<&'static str>,
    /// Those of a block.
    pub threads: usize,
    pub shared_bytes: usize,
    /// At least the instructions that a block's warps run, if each loop whose length is a
    /// parameter goes round once.
    pub work: usize,
    text: String,
}

/// The source of a module with these kernels. PTX 6.0 is the first for compute capability 7.0.
pub(crate) fn module(kernels: &[Kernel]) -> String {
    let header = ".version 6.0\n.target sm_70\n.address_size 64\n\
        .extern .shared .align 16 .b8 pool[];\n";
    kernels.iter().fold(header.to_owned(), |text, kernel| text + &kernel.text)
}

/// A place in a kernel's code.
#[derive(Clone, Copy)]
pub(crate) struct Label(usize);

impl fmt::Display for Label {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "L{}", self.0)
    }
}

pub(crate) struct Code {
    body: RefCell<String>,
    parameters: RefCell<Vec<&'static str>>,
    /// How many there are of each of [`REGISTERS`].
    registers: [Cell<u32>; 5],
    labels: Cell<usize>,
    /// The instructions so far, each times the rounds of the loops around it.
    work: Cell<usize>,
    rounds: Cell<usize>,
}

impl Code {
    pub fn new() -> Self {
        let (body, parameters, registers, labels, work) = Default::default();
        Code { body, parameters, registers, labels, work, rounds: Cell::new(1) }
    }

    pub(super) fn instruction(&self, text: fmt::Arguments) {
        self.work.set(self.work.get() + self.rounds.get());
        writeln!(self.body.borrow_mut(), "  {text};").expect("a string takes any text");
    }

    /// The number of an unused register of one of [`REGISTERS`].
    pub(super) fn fresh(&self, class: usize) -> u32 {
        self.registers[class].replace(self.registers[class].get() + 1)
    }

    pub(super) fn declare(&self, parameter: &'static str) {
        let mut parameters = self.parameters.borrow_mut();
        if !parameters.contains(&parameter) {
            parameters.push(parameter);
        }
    }

    /// Writes code that runs so many times.
    pub(super) fn repeated(&self, rounds: usize, write: impl FnOnce()) {
        let outer = self.rounds.replace(self.rounds.get() * rounds);
        write();
        self.rounds.set(outer);
    }

    pub fn label(&self) -> Label {
        Label(self.labels.replace(self.labels.get() + 1))
    }

    pub fn place(&self, label: Label) {
        writeln!(self.body.borrow_mut(), "{label}:").expect("a string takes any text");
    }

    /// Places the head of a loop, which the driver must not unroll further.
    pub(super) fn begin_loop(&self, label: Label) {
        self.place(label);
        self.body.borrow_mut().push_str("  .pragma \"nounroll\";\n");
    }

    pub fn jump(&self, to: Label) {
        self.instruction(format_args!("bra {to}"));
    }

    /// Waits for the whole block. Every thread must come to this same instruction.
    pub fn barrier(&self) {
        self.instruction(format_args!("bar.sync 0"));
    }

    /// The kernel, for blocks of so many `threads`.
    pub fn finish(&self, name: &'static str, threads: usize, shared_bytes: usize) -> Kernel {
        self.instruction(format_args!("ret"));
        let parameters = self.parameters.take();
        let declared: Vec<_> = parameters.iter().map(|own| format!(".param .b64 {own}")).collect();
        let registers = REGISTERS.iter().zip(&self.registers).filter(|pair| pair.1.get() > 0);
        let registers: String = registers
            .map(|((kind, prefix), count)| format!("  .reg .{kind} {prefix}<{}>;\n", count.get()))
            .collect();
        // Asking for one resident block stops the driver from spilling registers to fit more.
        let text = format!(
            "\n.visible .entry {name}({})\n.maxntid {threads}\n.minnctapersm 1\n{{\n{registers}{}}}\n",
            declared.join(", "),
            self.body.take()
        );
        let work = self.work.get() * threads.div_ceil(WARP);
        Kernel { name, parameters, threads, shared_bytes, work, text }
    }
}
