// The time network, with knots in the lanes, as in src/network/time_net.rs.
#pragma once

#include "state_net.cuh"

template <class T> struct TimeNet {
    Perceptron<T> net;
    // `knots × inputs`.
    const double *features;
    // `knots × outputs`.
    T *signals;
    // `runs × parameters`: each run of `run_knots` knots has its own gradient.
    T *sums;
    u32 knots, run_knots, runs, parameters;

    // Evaluates the tile of knots that holds this thread's `knot`.
    METHOD void evaluate(const Pass<T> &pass, u32 knot) const {
        EACH_ROW(i, net.inputs) pass.input[i] = knot < knots ? T(features[knot * net.inputs + i]) : 0;
        pass.forward(nullptr);
    }
};

// One block for each tile of knots.
template <class T> DEVICE void time_net_forward(const TimeNet<T> &time_net) {
    Pass<T> pass(time_net.net);
    u32 knot = block() * LANES + lane(), width = time_net.net.outputs;
    time_net.evaluate(pass, knot);
    if (knot < time_net.knots) EACH_ROW(i, width) time_net.signals[knot * width + i] = pass.output[i];
}

// One block for each run.
template <class T> DEVICE void time_net_backward(const TimeNet<T> &time_net, const Gradients<T> &gradients) {
    Pass<T> pass(time_net.net);
    T *sums = time_net.sums + block() * time_net.parameters;
    EACH_ITEM(i, time_net.parameters) sums[i] = 0;
    u32 start = block() * time_net.run_knots, width = time_net.net.outputs;
    for (u32 first = start; first < start + time_net.run_knots && first < time_net.knots; first += LANES) {
        u32 knot = first + lane();
        time_net.evaluate(pass, knot);
        EACH_ROW(i, width) {
            T total = 0;
            for (u64 tile = 0; tile < gradients.tiles && knot < time_net.knots; tile++) {
                total += gradients.sums[tile * gradients.stride + gradients.signals + knot * width + i];
            }
            pass.cotangent[i] = total;
        }
        pass.reverse({sums, nullptr, nullptr});
    }
}

// Adds up the tiles and the runs in order. One thread for each parameter: the state network's,
// which end at `gradients.head`, then the time network's.
template <class T>
DEVICE void collect(const StateNet<T> &state_net, const TimeNet<T> &time_net, const Gradients<T> &gradients,
                    double *gradient) {
    u64 p = element();
    if (p >= gradients.head + time_net.parameters) return;
    u32 last = state_net.net.layers[state_net.net.hidden].weights;
    double total = 0;
    if (p >= gradients.head) {
        for (u64 run = 0; run < time_net.runs; run++) {
            total += time_net.sums[run * time_net.parameters + p - gradients.head];
        }
    } else {
        for (u64 tile = 0; tile < gradients.tiles; tile++) {
            const T *sums = gradients.sums + tile * gradients.stride;
            T sum = sums[p];
            if (state_net.net.gradient && p >= last) {
                for (u32 l = 0; l < LANES; l++) sum += sums[gradients.head + (p - last) * LANES + l];
            }
            total += sum;
        }
    }
    gradient[p] = total;
}
