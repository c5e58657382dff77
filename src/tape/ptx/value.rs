//! Registers and immediates. An operation on them writes its instruction.

use std::{fmt, ops};

use super::code::{Code, FIRST_BLOCK, Label, REGISTERS};

/// In the order of [`REGISTERS`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Type {
    Predicate,
    U32,
    U64,
    F32,
    F64,
}

impl Type {
    pub fn bytes(self) -> usize {
        if matches!(self, Type::U64 | Type::F64) { 8 } else { 4 }
    }

    /// The numbers that the widest load takes.
    pub fn vector(self) -> usize {
        16 / self.bytes()
    }

    fn is_float(self) -> bool {
        matches!(self, Type::F32 | Type::F64)
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(REGISTERS[*self as usize].0)
    }
}

#[derive(Clone, Copy)]
enum Operand {
    Register(u32),
    /// Its bits.
    Immediate(u64),
}

/// One thread's number.
#[derive(Clone, Copy)]
pub(crate) struct Value<'c> {
    pub code: &'c Code,
    pub kind: Type,
    operand: Operand,
}

impl fmt::Display for Value<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.operand, self.kind) {
            (Operand::Register(number), kind) => {
                write!(f, "{}{number}", REGISTERS[kind as usize].1)
            }
            (Operand::Immediate(bits), Type::F32) => write!(f, "0f{bits:08X}"),
            (Operand::Immediate(bits), Type::F64) => write!(f, "0d{bits:016X}"),
            (Operand::Immediate(bits), _) => write!(f, "{bits}"),
        }
    }
}

/// A value, or a literal that takes the type of the value beside it.
pub(crate) trait Source<'c> {
    fn typed(self, code: &'c Code, kind: Type) -> Value<'c>;
}

impl<'c> Source<'c> for Value<'c> {
    fn typed(self, _: &'c Code, kind: Type) -> Value<'c> {
        assert_eq!(self.kind, kind);
        self
    }
}

impl<'c> Source<'c> for f64 {
    fn typed(self, code: &'c Code, kind: Type) -> Value<'c> {
        assert!(kind.is_float());
        let bits = if kind == Type::F32 { (self as f32).to_bits().into() } else { self.to_bits() };
        Value { code, kind, operand: Operand::Immediate(bits) }
    }
}

impl<'c> Source<'c> for usize {
    fn typed(self, code: &'c Code, kind: Type) -> Value<'c> {
        assert!(kind == Type::U64 || kind == Type::U32 && u32::try_from(self).is_ok());
        Value { code, kind, operand: Operand::Immediate(self as u64) }
    }
}

impl Code {
    pub fn constant<'c>(&'c self, kind: Type, number: impl Source<'c>) -> Value<'c> {
        number.typed(self, kind)
    }

    pub fn zero(&self, kind: Type) -> Value<'_> {
        Value { code: self, kind, operand: Operand::Immediate(0) }
    }

    /// A register that holds nothing yet.
    pub fn register(&self, kind: Type) -> Value<'_> {
        Value { code: self, kind, operand: Operand::Register(self.fresh(kind as usize)) }
    }

    /// Writes `opcode result, operands`.
    pub(super) fn compute(
        &self,
        kind: Type,
        opcode: fmt::Arguments,
        operands: fmt::Arguments,
    ) -> Value<'_> {
        let result = self.register(kind);
        self.instruction(format_args!("{opcode} {result}, {operands}"));
        result
    }

    /// The launch's argument of this name, or its low half.
    pub fn parameter(&self, name: &'static str, kind: Type) -> Value<'_> {
        self.declare(name);
        self.compute(kind, format_args!("ld.param.{kind}"), format_args!("[{name}]"))
    }

    /// The thread's number in its block.
    pub fn thread(&self) -> Value<'_> {
        self.compute(Type::U32, format_args!("mov.u32"), format_args!("%tid.x"))
    }

    /// The block's number in the grid.
    pub fn block(&self) -> Value<'_> {
        self.compute(Type::U32, format_args!("mov.u32"), format_args!("%ctaid.x"))
            + self.parameter(FIRST_BLOCK, Type::U32)
    }

    /// Runs `body` for `from`, `from + step`, … below `end`. It goes round at most `rounds` times,
    /// or else the launch must say how often.
    pub fn each<'c>(
        &'c self,
        (from, end): (impl Source<'c>, impl Source<'c>),
        step: usize,
        rounds: usize,
        body: impl FnOnce(Value<'c>),
    ) {
        let (index, end) = (from.typed(self, Type::U32).copy(), end.typed(self, Type::U32));
        index.lt(end).then(|| {
            let again = self.label();
            self.begin_loop(again);
            self.repeated(rounds, || {
                body(index);
                self.instruction(format_args!("add.u32 {index}, {index}, {step}"));
                self.instruction(format_args!("@{} bra {again}", index.lt(end)));
            });
        });
    }
}

impl<'c> Value<'c> {
    pub(super) fn unary(self, opcode: &str) -> Self {
        self.code.compute(self.kind, format_args!("{opcode}.{}", self.kind), format_args!("{self}"))
    }

    fn binary(self, [integer, float]: [&str; 2], other: impl Source<'c>) -> Self {
        let (Value { code, kind, .. }, other) = (self, other.typed(self.code, self.kind));
        let opcode = if kind.is_float() { float } else { integer };
        code.compute(kind, format_args!("{opcode}.{kind}"), format_args!("{self}, {other}"))
    }

    fn bitwise(self, opcode: &str, other: impl fmt::Display) -> Self {
        let form = match self.kind {
            Type::Predicate => "pred",
            Type::U32 | Type::F32 => "b32",
            Type::U64 | Type::F64 => "b64",
        };
        self.code.compute(
            self.kind,
            format_args!("{opcode}.{form}"),
            format_args!("{self}, {other}"),
        )
    }

    fn compare(self, relation: &str, other: impl Source<'c>) -> Self {
        let (Value { code, kind, .. }, other) = (self, other.typed(self.code, self.kind));
        let opcode = format_args!("setp.{relation}.{kind}");
        code.compute(Type::Predicate, opcode, format_args!("{self}, {other}"))
    }

    /// A constant of the same type.
    pub fn like(self, number: impl Source<'c>) -> Self {
        number.typed(self.code, self.kind)
    }

    /// The same number in a register of its own.
    pub fn copy(self) -> Self {
        self.unary("mov")
    }

    /// Overwrites this register.
    pub fn set(self, value: Self) {
        self.code.instruction(format_args!("mov.{} {self}, {}", self.kind, self.like(value)));
    }

    /// The nearest number of another float, or the same number in another integer.
    pub fn to(self, kind: Type) -> Self {
        if kind == self.kind {
            return self;
        }
        let rounding = if kind == Type::F32 { ".rn" } else { "" };
        let opcode = format_args!("cvt{rounding}.{kind}.{}", self.kind);
        self.code.compute(kind, opcode, format_args!("{self}"))
    }

    /// The same bits, as a float if they were an integer, and the other way round.
    pub fn reinterpret(self) -> Self {
        let kind = match self.kind {
            Type::U32 => Type::F32,
            Type::U64 => Type::F64,
            Type::F32 => Type::U32,
            _ => Type::U64,
        };
        let opcode = format_args!("mov.b{}", 8 * kind.bytes());
        match self.operand {
            Operand::Immediate(_) => Value { kind, ..self },
            Operand::Register(_) => self.code.compute(kind, opcode, format_args!("{self}")),
        }
    }

    /// `self · factor + term`, rounded once.
    pub fn mul_add(self, factor: impl Source<'c>, term: impl Source<'c>) -> Self {
        let opcode = if self.kind.is_float() { "fma.rn" } else { "mad.lo" };
        let (kind, factor, term) = (self.kind, self.like(factor), self.like(term));
        self.code.compute(
            kind,
            format_args!("{opcode}.{kind}"),
            format_args!("{self}, {factor}, {term}"),
        )
    }

    pub fn min(self, other: usize) -> Self {
        self.binary(["min"; 2], other)
    }

    /// This and the next three are false beside a NaN.
    pub fn lt(self, other: impl Source<'c>) -> Self {
        self.compare("lt", other)
    }

    pub fn le(self, other: impl Source<'c>) -> Self {
        self.compare("le", other)
    }

    pub fn gt(self, other: impl Source<'c>) -> Self {
        self.compare("gt", other)
    }

    pub fn eq(self, other: impl Source<'c>) -> Self {
        self.compare("eq", other)
    }

    /// `yes` where this predicate holds, and `no` elsewhere.
    pub fn select(self, yes: Self, no: impl Source<'c>) -> Self {
        let (kind, no) = (yes.kind, yes.like(no));
        self.code.compute(kind, format_args!("selp.{kind}"), format_args!("{yes}, {no}, {self}"))
    }

    /// Goes on where this predicate holds, and jumps elsewhere.
    pub fn or_jump(self, to: Label) {
        self.code.instruction(format_args!("@!{self} bra {to}"));
    }

    /// Runs `body` where this predicate holds.
    pub fn then(self, body: impl FnOnce()) {
        let end = self.code.label();
        self.or_jump(end);
        body();
        self.code.place(end);
    }
}

macro_rules! operators {
    ($($operator:ident $method:ident |$a:ident, $b:ident| $result:expr;)*) => {$(
        impl<'c, S: Source<'c>> ops::$operator<S> for Value<'c> {
            type Output = Self;

            fn $method(self, $b: S) -> Self {
                let $a = self;
                $result
            }
        }
    )*};
}

operators! {
    Add add |a, b| a.binary(["add", "add.rn"], b);
    Sub sub |a, b| a.binary(["sub", "sub.rn"], b);
    Mul mul |a, b| a.binary(["mul.lo", "mul.rn"], b);
    Div div |a, b| a.binary(["div", "div.rn"], b);
    Rem rem |a, b| a.binary(["rem"; 2], b);
    BitAnd bitand |a, b| a.bitwise("and", a.like(b));
    BitOr bitor |a, b| a.bitwise("or", a.like(b));
    BitXor bitxor |a, b| a.bitwise("xor", a.like(b));
    Shl shl |a, b| a.bitwise("shl", b.typed(a.code, Type::U32));
    Shr shr |a, b| a.bitwise("shr", b.typed(a.code, Type::U32));
}

impl ops::Neg for Value<'_> {
    type Output = Self;

    fn neg(self) -> Self {
        self.unary("neg")
    }
}
