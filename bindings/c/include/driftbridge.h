/* driftbridge: weighted paths and probabilities of conditioned diffusions.
 *
 * Text is UTF-8 and ends with a zero. A call that fails sets its new handle to NULL, leaves your
 * buffers as they were, and keeps its reason for driftbridge_error. Handles do not change once they
 * are made, so threads may share them. Each is freed by its own function, which also takes NULL.
 *
 * A call that fills a buffer takes its `capacity` in elements, and sets `*length` to the elements
 * that there are, unless `length` is NULL. A NULL buffer of capacity 0 asks for the length alone.
 */
#ifndef DRIFTBRIDGE_H
#define DRIFTBRIDGE_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Later versions may add to each list of constants. */
typedef int32_t driftbridge_status;
enum {
    DRIFTBRIDGE_OK = 0,
    DRIFTBRIDGE_BAD_INPUT = 1,
    DRIFTBRIDGE_NUMERICAL = 2,
    DRIFTBRIDGE_IO = 3,
    DRIFTBRIDGE_DEVICE = 4,
    DRIFTBRIDGE_VERIFICATION = 5,
    DRIFTBRIDGE_CANCELLED = 6,
    DRIFTBRIDGE_NULL_POINTER = 7,
    DRIFTBRIDGE_SHORT_BUFFER = 8,
    DRIFTBRIDGE_INTERNAL = 9 /* A bug of ours. The process and its handles are unharmed. */
};

typedef struct driftbridge_problem driftbridge_problem;
typedef struct driftbridge_sampler driftbridge_sampler;
typedef struct driftbridge_paths driftbridge_paths;

/* How a long call is made. NULL, like zeros, means one thread a core and no progress. The threads
 * have ended when the call returns, and no result depends on their number. `progress` is called on
 * one of them, never twice at once. If it returns other than 0, the call is cancelled. */
typedef struct {
    size_t threads;
    int (*progress)(void *context, const char *stage, size_t done, size_t total);
    void *context;
} driftbridge_call;

/* The library's version, such as "0.3.0". */
const char *driftbridge_version(void);

/* The place, message and cure of this thread's last failure, or "". It lasts until the next. */
const char *driftbridge_error(void);

/* Checks the text of a problem file. Files that it names are found from the working folder. */
driftbridge_status driftbridge_problem_parse(const char *text, driftbridge_problem **problem);
void driftbridge_problem_free(driftbridge_problem *problem);

/* Finds the routes and learns the steering. */
driftbridge_status driftbridge_train(const driftbridge_problem *problem,
                                     const driftbridge_call *call, driftbridge_sampler **sampler);
void driftbridge_sampler_free(driftbridge_sampler *sampler);

/* A path's points and coordinates, and how many paths the command would draw. */
driftbridge_status driftbridge_sampler_shape(const driftbridge_sampler *sampler, size_t *points,
                                             size_t *coordinates, size_t *usual_paths);

/* A sampler as bytes, which another process or a later version can load. */
driftbridge_status driftbridge_sampler_save(const driftbridge_sampler *sampler, uint8_t *buffer,
                                            size_t capacity, size_t *length);
driftbridge_status driftbridge_sampler_load(const uint8_t *bytes, size_t length,
                                            driftbridge_sampler **sampler);

/* Draws `count` paths, numbered from `first` on. A path depends on its number alone. */
driftbridge_status driftbridge_sample(const driftbridge_sampler *sampler, uint64_t first,
                                      size_t count, const driftbridge_call *call,
                                      driftbridge_paths **paths);
void driftbridge_paths_free(driftbridge_paths *paths);

typedef int32_t driftbridge_array;
enum {
    DRIFTBRIDGE_STATES = 0, /* paths x points x coordinates, in row-major order */
    DRIFTBRIDGE_LOG_WEIGHTS = 1,
    DRIFTBRIDGE_TIMES = 2,
    DRIFTBRIDGE_HITTING_TIMES = 3, /* one for each path, with `reach` */
    DRIFTBRIDGE_ROUTES = 4,        /* their likeliest paths: routes x points x coordinates */
    DRIFTBRIDGE_ROUTE_SHARES = 5
};
driftbridge_status driftbridge_paths_copy(const driftbridge_paths *paths, driftbridge_array array,
                                          double *buffer, size_t capacity, size_t *length);

/* The figures of the command's summary. A model of version 0.1.0 has NaN for the bias. */
typedef struct {
    double log_density, log_density_se, log_density_bias, log_density_bias_se;
    double ess_fraction, kl_to_bridge;
    size_t warnings; /* Unless this is 0, do not trust the figures before you have read them. */
} driftbridge_estimate;

/* It fails, and says why, if no path has any weight. */
driftbridge_status driftbridge_paths_estimate(const driftbridge_paths *paths,
                                              driftbridge_estimate *estimate);

/* The warnings, a line each. The length counts the final zero. */
driftbridge_status driftbridge_paths_warnings(const driftbridge_paths *paths, char *buffer,
                                              size_t capacity, size_t *length);

/* Writes paths to a new or empty folder with a report, as the command `sample` does. The commands
 * `verify` and `join` accept it. */
driftbridge_status driftbridge_write(const driftbridge_sampler *sampler, uint64_t first,
                                     size_t count, const char *folder,
                                     const driftbridge_call *call);

#ifdef __cplusplus
}
#endif
#endif
