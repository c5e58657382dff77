// The interpreter of src/tape/program.rs and the draws of src/simd/random.rs, for one lane.
#pragma once

#include "state_net.cuh"

enum class Opcode : u32 {
    Copy, Neg, Add, Sub, Mul, Div, MulAdd, MulSub, NegMulAdd, Select,
    Sqrt, Exp, Ln, Sin, Cos, Atan, Pow, Within,
};

struct Instruction {
    Opcode opcode;
    u32 out, a, b, c;
};

DEVICE double compute(Opcode opcode, double a, double b, double c) {
    switch (opcode) {
    case Opcode::Copy: return a;
    case Opcode::Neg: return -a;
    case Opcode::Add: return a + b;
    case Opcode::Sub: return a - b;
    case Opcode::Mul: return a * b;
    case Opcode::Div: return a / b;
    case Opcode::MulAdd: return fused(a, b, c);
    case Opcode::MulSub: return fused(a, b, -c);
    case Opcode::NegMulAdd: return fused(-a, b, c);
    case Opcode::Select: return a > 0 ? b : a <= 0 ? c : a;
    case Opcode::Sqrt: return __builtin_sqrt(a);
    case Opcode::Exp: return exponential(a);
    case Opcode::Ln: return logarithm(a);
    case Opcode::Sin: return sin_cos(a).sin;
    case Opcode::Cos: return sin_cos(a).cos;
    case Opcode::Atan: return arctangent(a);
    case Opcode::Pow: return power(a, b);
    case Opcode::Within: return a < b && -a < b ? 1 : 0;
    }
    return NOT_A_NUMBER;
}

DEVICE void run_program(const Instruction *code, u32 count, Registers file) {
    for (u32 at = 0; at < count; at++) {
        Instruction i = code[at];
        file[i.out] = compute(i.opcode, file[i.a], file[i.b], file[i.c]);
    }
}

// The next number in (0, 1] of the xoshiro256++ stream whose state is these four rows.
DEVICE double uniform(Rows<u64, LANES> state) {
    u64 a = state[0], b = state[1], c = state[2] ^ a, d = state[3];
    u64 bits = __builtin_rotateleft64(a + d, 23) + a;
    state[0] = a ^ d ^ b;
    state[1] = b ^ c;
    state[2] = c ^ b << 17;
    state[3] = __builtin_rotateleft64(d ^ b, 45);
    return 2 - from_bits(to_bits(1.0) | bits >> 12);
}

DEVICE void draw_normals(Rows<u64, LANES> state, Registers out, u32 count) {
    for (u32 i = 0; i < count; i += 2) {
        double radius = __builtin_sqrt(-2 * logarithm(uniform(state)));
        SinCos turn = sin_cos(2 * PI * uniform(state));
        out[i] = radius * turn.cos;
        if (i + 1 < count) out[i + 1] = radius * turn.sin;
    }
}
