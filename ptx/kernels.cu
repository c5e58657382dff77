// The entry points. After any change in this folder, run ptx/build.

#include "adam.cuh"
#include "time_net.cuh"
#include "tiles.cuh"

KERNEL norm(Adam adam) { gradient_norm(adam); }
KERNEL update(Adam adam) { adam_update(adam); }

#define KERNELS(T, suffix)                                                                        \
    KERNEL pack_##suffix(const double *from, T *to, u64 count) {                                  \
        if (element() < count) to[element()] = T(from[element()]);                                \
    }                                                                                             \
    KERNEL time_net_forward_##suffix(TimeNet<T> time_net) { time_net_forward(time_net); }                       \
    KERNEL tiles_##suffix(Sweep sweep, Plan plan, Batch batch, StateNet<T> state_net,                    \
                          Gradients<T> gradients) {                                                   \
        tiles(sweep, plan, batch, state_net, gradients);                                                \
    }                                                                                             \
    KERNEL time_net_backward_##suffix(TimeNet<T> time_net, Gradients<T> gradients) {                          \
        time_net_backward(time_net, gradients);                                                           \
    }                                                                                             \
    KERNEL collect_##suffix(StateNet<T> state_net, TimeNet<T> time_net, Gradients<T> gradients,                   \
                            double *gradient) {                                                   \
        collect(state_net, time_net, gradients, gradient);                                                 \
    }

KERNELS(float, f32)
KERNELS(double, f64)
