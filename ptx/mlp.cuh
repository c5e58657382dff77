// A multilayer perceptron over one tile: forward, input gradient, Hessian-vector and backward.
// Every sum has the order that it has in src/network/mlp.rs, which derives the passes.
#pragma once

#include "math.cuh"

// These two mirror src/network/cuda/perceptron.rs.
constexpr u32 NO_BIAS = ~0u;
// One more than LANES, so that a column of shared memory lies in different banks.
constexpr u32 PITCH = LANES + 1;

struct Layer {
    u32 inputs, outputs;
    // Places among the parameters.
    u32 weights, bias;
    // The units of the layers before.
    u32 units;
};

template <class T> struct Perceptron {
    // The hidden layers, then the output layer.
    const Layer *layers;
    const T *parameters;
    // `rows` rows for each block, or null if they are in shared memory.
    T *overflow;
    u32 rows, hidden, inputs, outputs, units;
    // Whether the output is the gradient of a scalar by the first `outputs` inputs.
    u32 gradient;
};

// Where a pass back adds the gradient of the weights.
template <class T> struct Sums {
    // One for each parameter. Null asks for the cotangent of the inputs instead.
    T *parameters;
    // For a first layer without a bias of its own.
    T *bias;
    // For a gradient head's weights, one for each lane.
    T *head;
};

// The passes of one block. Each begins and ends with a barrier.
template <class T> struct Pass {
    using Row = Rows<T, PITCH>;

    Perceptron<T> net;
    // `input` and `h` are neighbours, and so are `cotangent` and `tangent`.
    Row input, h, s, g, delta, bend, output, cotangent, tangent;

    METHOD explicit Pass(const Perceptron<T> &net) : net(net) {
        input = {net.overflow ? net.overflow + block() * net.rows * PITCH : (T *)pool};
        h = input + net.inputs;
        s = h + net.units;
        g = s + net.units;
        delta = g + net.units;
        bend = delta + net.units;
        output = bend + net.units;
        cotangent = output + net.outputs;
        tangent = cotangent + seeds();
    }

    // Rows of the cotangent: a gradient head's is a direction among the inputs.
    METHOD u32 seeds() const { return net.gradient ? net.inputs : net.outputs; }

    // From `input` to `output`. `outer` is the bias of a first layer that has none.
    METHOD void forward(const T *outer) const {
        barrier();
        for (u32 index = 0; index < net.hidden; index++) {
            Layer layer = net.layers[index];
            const T *bias = layer.bias == NO_BIAS ? outer : net.parameters + layer.bias;
            EACH_ROW(i, layer.outputs) {
                T z = apply(layer, i, feed(layer), bias[i]);
                T gate = sigmoid(z);
                h[layer.units + i] = z * gate;
                s[layer.units + i] = gate;
            }
            barrier();
        }
        if (net.gradient) input_gradient();
        else output_layer();
        barrier();
    }

    // After `forward`, a gradient head's scalar in this thread's lane.
    METHOD T value() const {
        Layer last = net.layers[net.hidden];
        return apply(last, 0, feed(last), 0);
    }

    // After `forward`, from `cotangent` to `sums`, or else to the inputs' cotangent in `output`.
    METHOD void reverse(Sums<T> sums) const {
        barrier();
        if (net.gradient) push_tangent();
        if (sums.parameters) accumulate_output_layer(sums);
        for (u32 index = net.hidden; index--;) {
            Layer layer = net.layers[index], next = net.layers[index + 1];
            bool top = index + 1 == net.hidden;
            if (!(top && net.gradient)) {
                EACH_ROW(i, layer.outputs) {
                    u32 unit = layer.units + i;
                    T pulled = apply_transposed(next, i, top ? cotangent : bend + next.units);
                    bend[unit] = net.gradient ? fused(pulled, slope(unit), bend[unit])
                                              : pulled * slope(unit);
                }
                barrier();
            }
            if (sums.parameters) accumulate(layer, bend + layer.units, sums);
        }
        if (!sums.parameters) pull_to_output(bend);
        barrier();
    }

  private:
    // What a layer takes in, and the tangent of that.
    METHOD Row feed(Layer layer) const { return input + (net.inputs + layer.units - layer.inputs); }
    METHOD Row feed_tangent(Layer layer) const {
        return cotangent + (net.inputs + layer.units - layer.inputs);
    }

    METHOD T slope(u32 unit) const { return fused(h[unit], 1 - s[unit], s[unit]); }
    METHOD T curvature(u32 unit) const {
        T rest = 1 - s[unit];
        return rest * fused(h[unit], rest - s[unit], s[unit] + s[unit]);
    }

    // Row i of `sum + W rows`.
    METHOD T apply(Layer layer, u32 i, Row rows, T sum) const {
        const T *weights = net.parameters + layer.weights + i * layer.inputs;
        for (u32 k = 0; k < layer.inputs; k++) sum = fused(weights[k], rows[k], sum);
        return sum;
    }

    // Row j of `Wᵀ rows`.
    METHOD T apply_transposed(Layer layer, u32 j, Row rows) const {
        const T *weights = net.parameters + layer.weights + j;
        T sum = 0;
        for (u32 k = 0; k < layer.outputs; k++) sum = fused(weights[k * layer.inputs], rows[k], sum);
        return sum;
    }

    METHOD void output_layer() const {
        Layer last = net.layers[net.hidden];
        EACH_ROW(i, last.outputs) {
            T bias = last.bias == NO_BIAS ? 0 : net.parameters[last.bias + i];
            output[i] = apply(last, i, feed(last), bias);
        }
    }

    METHOD void pull_to_output(Row first_layer) const {
        EACH_ROW(j, net.outputs) output[j] = apply_transposed(net.layers[0], j, first_layer);
    }

    METHOD void input_gradient() const {
        for (u32 index = net.hidden; index--;) {
            Layer layer = net.layers[index], next = net.layers[index + 1];
            EACH_ROW(i, layer.outputs) {
                u32 unit = layer.units + i;
                T pulled = index + 1 == net.hidden ? net.parameters[next.weights + i]
                                                   : apply_transposed(next, i, delta + next.units);
                g[unit] = pulled;
                delta[unit] = pulled * slope(unit);
            }
            barrier();
        }
        pull_to_output(delta);
    }

    METHOD void push_tangent() const {
        for (u32 index = 0; index < net.hidden; index++) {
            Layer layer = net.layers[index];
            EACH_ROW(i, layer.outputs) {
                u32 unit = layer.units + i;
                T before = apply(layer, i, feed_tangent(layer), 0);
                bend[unit] = g[unit] * curvature(unit) * before;
                tangent[unit] = before * slope(unit);
            }
            barrier();
        }
    }

    METHOD void accumulate_output_layer(Sums<T> sums) const {
        Layer last = net.layers[net.hidden];
        if (!net.gradient) return accumulate(last, cotangent, {sums.parameters, nullptr, nullptr});
        Rows<T, LANES> head{sums.head};
        EACH_ROW(i, last.inputs) head[i] += feed_tangent(last)[i];
    }

    // Each weight's sum belongs to one thread, which takes the lanes in order.
    METHOD void accumulate(Layer layer, Row own, Sums<T> sums) const {
        EACH_ITEM(weight, layer.outputs * layer.inputs) {
            u32 i = weight / layer.inputs, j = weight - i * layer.inputs;
            T &sum = sums.parameters[layer.weights + weight];
            T total = dot(feed(layer) + j, own + i, sum);
            if (net.gradient) total = dot(feed_tangent(layer) + j, delta + (layer.units + i), total);
            sum = total;
        }
        T *bias = layer.bias == NO_BIAS ? sums.bias : sums.parameters + layer.bias;
        if (!bias) return;
        EACH_ITEM(i, layer.outputs) {
            T total = bias[i];
            for (u32 l = 0; l < LANES; l++) total += own.at(i, l);
            bias[i] = total;
        }
    }

    METHOD static T dot(Row a, Row b, T sum) {
        for (u32 l = 0; l < LANES; l++) sum = fused(a.at(0, l), b.at(0, l), sum);
        return sum;
    }
};
