//! Places in a GPU's memory, and loads and stores there.

use super::code::Code;
use super::value::{Type, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Space {
    Global,
    /// Global memory that the kernel does not write, which may go through the read-only cache.
    ReadOnly,
    /// Global memory whose numbers the driver does not keep in registers from a store to a load.
    Opaque,
    /// The block's own memory.
    Shared,
}

/// The place of a number of one type. Distances count such numbers.
#[derive(Clone, Copy)]
pub(crate) struct Address<'c> {
    base: Value<'c>,
    /// Bytes, which the instruction adds for nothing.
    offset: i32,
    space: Space,
    kind: Type,
}

impl Code {
    /// The start of the buffer that the argument `name` points to, or of shared memory.
    pub fn buffer(&self, name: &'static str, space: Space, kind: Type) -> Address<'_> {
        let base = if space == Space::Shared {
            self.compute(Type::U64, format_args!("mov.u64"), format_args!("pool"))
        } else {
            let pointer = self.parameter(name, Type::U64);
            self.compute(Type::U64, format_args!("cvta.to.global.u64"), format_args!("{pointer}"))
        };
        Address { base, offset: 0, space, kind }
    }
}

impl<'c> Address<'c> {
    /// So many numbers further on.
    pub fn skip(self, count: usize) -> Self {
        let bytes = self.offset as usize + count * self.kind.bytes();
        match i32::try_from(bytes) {
            Ok(offset) => Address { offset, ..self },
            Err(_) => Address { base: self.base + bytes, offset: 0, ..self },
        }
    }

    /// `index · stride` numbers further on. The product has 64 bits.
    pub fn index(self, index: Value<'c>, stride: usize) -> Self {
        let (base, bytes) = (self.base, stride * self.kind.bytes());
        let base = if index.kind == Type::U32 && u32::try_from(bytes).is_ok() {
            let operands = format_args!("{index}, {bytes}, {base}");
            base.code.compute(Type::U64, format_args!("mad.wide.u32"), operands)
        } else {
            index.to(Type::U64).mul_add(bytes, base)
        };
        Address { base, ..self }
    }

    fn space(self) -> &'static str {
        match self.space {
            Space::Global => "global",
            Space::ReadOnly => "global.nc",
            Space::Opaque => "relaxed.cta.global",
            Space::Shared => "shared",
        }
    }

    pub fn load(self) -> Value<'c> {
        let Address { base, offset, kind, .. } = self;
        let opcode = format_args!("ld.{}.{kind}", self.space());
        base.code.compute(kind, opcode, format_args!("[{base}+{offset}]"))
    }

    /// At most a [vector](Type::vector) of neighbours, from a multiple of 16 bytes.
    pub fn load_vector(self, count: usize) -> Vec<Value<'c>> {
        let Address { base, offset, kind, .. } = self;
        match count {
            1 => vec![self.load()],
            3 => [self.load_vector(2), self.skip(2).load_vector(1)].concat(),
            _ => {
                let values: Vec<_> = (0..count).map(|_| base.code.register(kind)).collect();
                let names: Vec<_> = values.iter().map(Value::to_string).collect();
                let (space, names) = (self.space(), names.join(", "));
                base.code.instruction(format_args!(
                    "ld.{space}.v{count}.{kind} {{{names}}}, [{base}+{offset}]"
                ));
                values
            }
        }
    }

    /// Stores the nearest number of the address's type.
    pub fn store(self, value: Value<'c>) {
        let (Address { base, offset, kind, .. }, value) = (self, value.to(self.kind));
        base.code
            .instruction(format_args!("st.{}.{kind} [{base}+{offset}], {value}", self.space()));
    }
}
