// The state network with its affine term, between f64 registers and the kernels' precision, as in
// src/network/state_net.rs.
#pragma once

#include "mlp.cuh"

using Registers = Rows<double, LANES>;

// The structs here and in time_net.cuh mirror src/network/cuda/resident.rs.

// The sums of the loss's gradient, for each tile of a batch.
template <class T> struct Gradients {
    // `tiles × stride`: one for each of the state network's parameters, then a gradient head's
    // lanes from `head` on, then from `signals` on the cotangents of the time network's outputs.
    T *sums;
    u32 tiles, stride, head, signals;
};

template <class T> struct StateNet {
    Perceptron<T> net;
    // `knots × width`: the first bias, the offsets and the slopes.
    const T *signals;
    u32 width;

    METHOD u32 offsets() const { return width - 2 * net.outputs; }
    METHOD u32 slopes() const { return width - net.outputs; }

    METHOD void evaluate(u32 knot, Registers input, Registers output) const {
        Pass<T> pass(net);
        const T *signal = signals + knot * width;
        EACH_ROW(i, net.inputs) pass.input[i] = T(input[i]);
        pass.forward(signal);
        EACH_ROW(i, net.outputs) {
            T affine = fused(signal[slopes() + i], pass.input[i], signal[offsets() + i]);
            output[i] = pass.output[i] + affine;
        }
    }

    // After `evaluate`, the scalar whose gradient is the output, in this thread's lane.
    METHOD double value(u32 knot) const {
        Pass<T> pass(net);
        const T *signal = signals + knot * width;
        double value = pass.value();
        for (u32 i = 0; i < net.outputs; i++) {
            double x = pass.input[i];
            value += x * (double(signal[offsets() + i]) + 0.5 * double(signal[slopes() + i]) * x);
        }
        return value;
    }

    // After `evaluate`, adds what a cotangent of the output gives to the block's gradient if `learn`,
    // and otherwise replaces it by the cotangent of the state inputs.
    METHOD void reverse(u32 knot, Registers cotangent, bool learn, const Gradients<T> &gradients) const {
        Pass<T> pass(net);
        Sums<T> sums{};
        if (learn) {
            T *own = gradients.sums + block() * gradients.stride;
            sums = {own, own + gradients.signals + knot * width, own + gradients.head};
        }
        EACH_ROW(i, pass.seeds()) pass.cotangent[i] = i < net.outputs ? T(cotangent[i]) : 0;
        pass.reverse(sums);
        if (!learn) {
            const T *slope = signals + knot * width + slopes();
            EACH_ROW(i, net.outputs) cotangent[i] = fused(slope[i], pass.cotangent[i], pass.output[i]);
            return;
        }
        EACH_ITEM(i, net.outputs) {
            T offset = 0, slope = 0;
            for (u32 l = 0; l < LANES; l++) {
                offset += pass.cotangent.at(i, l);
                slope += pass.cotangent.at(i, l) * pass.input.at(i, l);
            }
            sums.bias[offsets() + i] += offset;
            sums.bias[slopes() + i] += slope;
        }
    }
};
