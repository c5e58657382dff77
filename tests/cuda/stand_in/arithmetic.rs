//! The instructions that map registers to a register, as the PTX ISA defines them.
//!
//! Floating-point arithmetic must name its rounding (`add.rn.f32`). Without it the driver may fuse
//! a product into a sum, and with `.approx` or `.ftz` the result differs from IEEE 754's, so those
//! forms stay unknown.

use crate::decode::Slot;
use crate::machine::Registers;

/// Runs one instruction for a group of threads.
pub type Compute = fn(&mut Registers, [Slot; 4], &[u32]);

/// A value in the low bits of a register.
trait Bits {
    fn read(bits: u64) -> Self;
    fn write(self) -> u64;
}

macro_rules! bits {
    ($($type:ty: $read:expr, $write:expr;)*) => {$(
        impl Bits for $type {
            fn read(bits: u64) -> Self {
                $read(bits)
            }
            fn write(self) -> u64 {
                $write(self)
            }
        }
    )*};
}

bits! {
    bool: |bits| bits & 1 == 1, u64::from;
    u32: |bits| bits as u32, u64::from;
    i32: |bits| bits as i32, |value| value as u64;
    u64: u64::from, u64::from;
    i64: u64::cast_signed, i64::cast_unsigned;
    f32: |bits| f32::from_bits(bits as u32), |value: f32| value.to_bits().into();
    f64: f64::from_bits, f64::to_bits;
}

/// The [`Compute`] that applies a closure to each thread's operands.
macro_rules! op {
    (|$($name:ident: $type:ty),*| $value:expr) => {
        Some(|registers, slots, group| {
            for &thread in group {
                let mut sources = slots[1..].iter().map(|&slot| registers.get(slot, thread));
                $(let $name = <$type>::read(sources.next().expect("at most three sources"));)*
                registers.set(slots[0], thread, Bits::write($value));
            }
        })
    };
}

macro_rules! integer {
    ($opcode:expr, $T:ty, $Wide:ty) => {
        match $opcode {
            ["add"] => op!(|a: $T, b: $T| a.wrapping_add(b)),
            ["sub"] => op!(|a: $T, b: $T| a.wrapping_sub(b)),
            ["neg"] => op!(|a: $T| a.wrapping_neg()),
            ["mul", "lo"] => op!(|a: $T, b: $T| a.wrapping_mul(b)),
            ["mul", "hi"] => op!(|a: $T, b: $T| ((a as $Wide * b as $Wide) >> <$T>::BITS) as $T),
            ["mul", "wide"] => op!(|a: $T, b: $T| (a as $Wide * b as $Wide) as u64),
            ["mad", "wide"] => {
                op!(|a: $T, b: $T, c: u64| c.wrapping_add((a as $Wide * b as $Wide) as u64))
            }
            ["mad", "lo"] => op!(|a: $T, b: $T, c: $T| a.wrapping_mul(b).wrapping_add(c)),
            // The ISA leaves division by zero unspecified.
            ["div"] => op!(|a: $T, b: $T| a.checked_div(b).unwrap_or(!0)),
            ["rem"] => op!(|a: $T, b: $T| a.checked_rem(b).unwrap_or(!0)),
            ["min"] => op!(|a: $T, b: $T| a.min(b)),
            ["max"] => op!(|a: $T, b: $T| a.max(b)),
            ["and"] => op!(|a: $T, b: $T| a & b),
            ["or"] => op!(|a: $T, b: $T| a | b),
            ["xor"] => op!(|a: $T, b: $T| a ^ b),
            ["not"] => op!(|a: $T| !a),
            ["shl"] => op!(|a: $T, b: u32| a.unbounded_shl(b)),
            ["shr"] => op!(|a: $T, b: u32| a.unbounded_shr(b)),
            ["setp", "ne"] => op!(|a: $T, b: $T| a != b),
            ["cvt", "u32" | "s32"] => op!(|a: $T| a as u32),
            ["cvt", "u64" | "s64"] => op!(|a: $T| a as u64),
            opcode => number!(opcode, $T),
        }
    };
}

macro_rules! float {
    ($opcode:expr, $T:ty) => {
        match $opcode {
            ["add", "rn"] => op!(|a: $T, b: $T| a + b),
            ["sub", "rn"] => op!(|a: $T, b: $T| a - b),
            ["mul", "rn"] => op!(|a: $T, b: $T| a * b),
            ["div", "rn"] => op!(|a: $T, b: $T| a / b),
            ["fma", "rn"] => op!(|a: $T, b: $T, c: $T| a.mul_add(b, c)),
            ["rcp", "rn"] => op!(|a: $T| 1.0 / a),
            ["sqrt", "rn"] => op!(|a: $T| a.sqrt()),
            ["neg"] => op!(|a: $T| -a),
            ["min"] => op!(|a: $T, b: $T| a.min(b)),
            ["max"] => op!(|a: $T, b: $T| a.max(b)),
            ["abs"] => op!(|a: $T| a.abs()),
            ["setp", "num"] => op!(|a: $T, b: $T| a.partial_cmp(&b).is_some()),
            ["setp", "nan"] => op!(|a: $T, b: $T| a.partial_cmp(&b).is_none()),
            ["setp", "ne"] => op!(|a: $T, b: $T| a.partial_cmp(&b).is_some_and(|o| o.is_ne())),
            ["setp", "equ"] => op!(|a: $T, b: $T| a.partial_cmp(&b).is_none_or(|o| o.is_eq())),
            ["setp", "neu"] => op!(|a: $T, b: $T| a != b),
            ["setp", "ltu"] => op!(|a: $T, b: $T| a.partial_cmp(&b).is_none_or(|o| o.is_lt())),
            ["setp", "leu"] => op!(|a: $T, b: $T| a.partial_cmp(&b).is_none_or(|o| o.is_le())),
            ["setp", "gtu"] => op!(|a: $T, b: $T| a.partial_cmp(&b).is_none_or(|o| o.is_gt())),
            ["setp", "geu"] => op!(|a: $T, b: $T| a.partial_cmp(&b).is_none_or(|o| o.is_ge())),
            ["cvt", "f64"] => op!(|a: $T| f64::from(a)),
            opcode => number!(opcode, $T),
        }
    };
}

/// What integers and floats have in common.
macro_rules! number {
    ($opcode:expr, $T:ty) => {
        match $opcode {
            ["mov"] => op!(|a: $T| a),
            ["selp"] => op!(|a: $T, b: $T, c: bool| if c { a } else { b }),
            ["setp", "eq"] => op!(|a: $T, b: $T| a == b),
            ["setp", "lt"] => op!(|a: $T, b: $T| a < b),
            ["setp", "le"] => op!(|a: $T, b: $T| a <= b),
            ["setp", "gt"] => op!(|a: $T, b: $T| a > b),
            ["setp", "ge"] => op!(|a: $T, b: $T| a >= b),
            ["cvt", "rn", "f32"] => op!(|a: $T| a as f32),
            ["cvt", "rn", "f64"] => op!(|a: $T| a as f64),
            _ => None,
        }
    };
}

/// The instruction with this opcode, split at its dots.
pub fn find(opcode: &[&str]) -> Option<Compute> {
    match opcode {
        // Addresses are the same in every space.
        ["cvta", .., "u64"] => op!(|a: u64| a),
        // Not PTX: the second half of `mov.b64 {low, high}, a`.
        ["high"] => op!(|a: u64| a >> 32),
        ["mov", "pred"] => op!(|a: bool| a),
        ["not", "pred"] => op!(|a: bool| !a),
        ["and", "pred"] => op!(|a: bool, b: bool| a & b),
        ["or", "pred"] => op!(|a: bool, b: bool| a | b),
        ["xor", "pred"] => op!(|a: bool, b: bool| a ^ b),
        [opcode @ .., "u32" | "b32"] => integer!(opcode, u32, u64),
        [opcode @ .., "s32"] => integer!(opcode, i32, i64),
        [opcode @ .., "u64" | "b64"] => integer!(opcode, u64, u128),
        [opcode @ .., "s64"] => integer!(opcode, i64, i128),
        [opcode @ .., "f32"] => float!(opcode, f32),
        [opcode @ .., "f64"] => float!(opcode, f64),
        _ => None,
    }
}
