// Obeys a list of orders at each of several steps, with one block for each tile of paths.
// src/backend/cuda/orders.rs writes them, and src/plan/stage.rs says what each does.
#pragma once

#include "program.cuh"

enum class Verb : u32 {
    Start, Restore, Save, Table, Lookup, Run, Evaluate, Value, Pullback, Draw, Record,
    KeepPath, RecallPath, KeepScored, RecallScored, ClearGradient, IfScored, Accumulate,
};

struct Order {
    Verb verb;
    // A span of rows, or of instructions.
    u32 start, len, offset;
};

// These two mirror src/backend/cuda/memory.rs.
struct Plan {
    const Instruction *code;
    // One number for each row of the register file.
    const double *constants;
    const double *table;
    u64 steps, moves, knots, stride;
    // Rows of the register file, the first that the network reads, and that of a path's guide.
    u32 rows, input, guide;
    // What the table and each history hold of one step.
    u32 table_width, path_width, scored_width;
};

struct Batch {
    // Tile by tile, in rows of lanes. Without `noise` the streams are drawn from.
    double *registers, *carried;
    u64 *streams;
    double *path_history, *scored_history, *noise;
    // Path by path: `points` points from `first_point` on.
    double *record;
    u64 first_point, points, paths;
};

// Mirrors src/backend/cuda/orders.rs.
struct Sweep {
    const Order *orders;
    u64 iteration;
    u32 length;
    // `count` steps from `step` on, `direction` apart, modulo 2³².
    u32 step, count, direction;
};

// A whole number below 2³², from the low bits that adding ROUNDER leaves it in.
DEVICE u64 small_whole(double value) { return u32(to_bits(value + ROUNDER)); }

DEVICE void copy(Registers to, Registers from, u32 count) { EACH_ROW(i, count) to[i] = from[i]; }

template <class T>
DEVICE void obey(Order order, u64 step, const Plan &plan, const Batch &batch, const StateNet<T> &state_net,
                 const Gradients<T> &gradients) {
    Registers file{batch.registers + block() * plan.rows * LANES};
    Registers rows = file + order.start;
    u32 len = order.len;
    u64 path = block() * LANES + lane();
    auto knot = [&] { return u32(step * plan.knots / plan.steps); };
    auto carried = [&] { return Registers{batch.carried + block() * len * LANES}; };
    auto kept = [&](double *history, u32 width, u64 stride) {
        u64 entry = block() * (plan.moves / stride + 1) + step / stride;
        return Registers{history + (entry * width + order.offset) * LANES};
    };
    auto on_path = [&] { return kept(batch.path_history, plan.path_width, 1); };
    auto scored = [&] { return kept(batch.scored_history, plan.scored_width, plan.stride); };

    switch (order.verb) {
    case Verb::Start: EACH_ROW(i, len) rows[i] = plan.constants[i]; break;
    case Verb::Restore: copy(rows, carried(), len); break;
    case Verb::Save: copy(carried(), rows, len); break;
    case Verb::Table:
    case Verb::Lookup: {
        u64 first = step * plan.table_width + order.offset;
        if (order.verb == Verb::Lookup) first += small_whole(file[plan.guide]) * len;
        EACH_ROW(i, len) rows[i] = plan.table[first + i];
        break;
    }
    case Verb::Run:
        if (worker() == 0) run_program(plan.code + order.start, len, file);
        break;
    case Verb::Evaluate: state_net.evaluate(knot(), file + plan.input, rows); break;
    case Verb::Value: EACH_ROW(i, len) rows[i] = state_net.value(knot()); break;
    case Verb::Pullback:
    case Verb::Accumulate:
        state_net.reverse(knot(), rows, order.verb == Verb::Accumulate, gradients);
        break;
    case Verb::Draw:
        if (batch.noise) {
            copy(rows, {batch.noise + (block() * plan.moves + step) * len * LANES}, len);
        } else if (worker() == 0) {
            draw_normals({batch.streams + block() * 4 * LANES}, rows, len);
        }
        break;
    case Verb::Record:
        if (path < batch.paths && batch.points) {
            u64 point = path * batch.points + step + order.offset - batch.first_point;
            EACH_ROW(i, len) batch.record[point * len + i] = rows[i];
        }
        break;
    case Verb::KeepPath: copy(on_path(), rows, len); break;
    case Verb::RecallPath: copy(rows, on_path(), len); break;
    case Verb::KeepScored: copy(scored(), rows, len); break;
    case Verb::RecallScored: copy(rows, scored(), len); break;
    case Verb::ClearGradient:
        EACH_ITEM(i, gradients.stride) gradients.sums[block() * gradients.stride + i] = 0;
        break;
    case Verb::IfScored: break;
    }
}

template <class T>
DEVICE void tiles(const Sweep &sweep, const Plan &plan, const Batch &batch, const StateNet<T> &state_net,
                  const Gradients<T> &gradients) {
    for (u32 done = 0; done < sweep.count; done++) {
        u64 step = sweep.step + done * sweep.direction;
        for (u32 at = 0; at < sweep.length; at++) {
            Order order = sweep.orders[at];
            if (order.verb == Verb::IfScored && (step + sweep.iteration) % plan.stride) break;
            obey(order, step, plan, batch, state_net, gradients);
            barrier();
        }
    }
}
