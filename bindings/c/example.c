/* The density of crossing a double well, and the mean state halfway along the grid. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "driftbridge.h"

static const char PROBLEM[] = "[model]\n"
                              "state = ['x']\n"
                              "potential = '3*(x^2 - 1)^2'\n"
                              "diffusion = 1\n"
                              "[bridge]\n"
                              "start = [1]\n"
                              "end = [-1]\n"
                              "horizon = 1\n";

static void check(driftbridge_status status) {
    if (status != DRIFTBRIDGE_OK) {
        fprintf(stderr, "error: %s\n", driftbridge_error());
        exit(1);
    }
}

static double *copy(const driftbridge_paths *paths, driftbridge_array array) {
    size_t length;
    check(driftbridge_paths_copy(paths, array, NULL, 0, &length));
    double *values = malloc(length * sizeof *values);
    check(driftbridge_paths_copy(paths, array, values, length, NULL));
    return values;
}

int main(void) {
    driftbridge_problem *problem;
    driftbridge_sampler *sampler;
    driftbridge_paths *paths;
    driftbridge_estimate estimate;
    size_t points, coordinates, count;
    char warnings[8192];

    check(driftbridge_problem_parse(PROBLEM, &problem));
    check(driftbridge_train(problem, NULL, &sampler));
    check(driftbridge_sampler_shape(sampler, &points, &coordinates, &count));
    check(driftbridge_sample(sampler, 0, count, NULL, &paths));
    check(driftbridge_paths_estimate(paths, &estimate));
    check(driftbridge_paths_warnings(paths, warnings, sizeof warnings, NULL));
    printf("log density %.17g +- %.4f\n%s", estimate.log_density, estimate.log_density_se, warnings);

    double *states = copy(paths, DRIFTBRIDGE_STATES), *times = copy(paths, DRIFTBRIDGE_TIMES);
    double *log_weights = copy(paths, DRIFTBRIDGE_LOG_WEIGHTS), mean = 0;
    for (size_t path = 0; path < count; path++) {
        double weight = exp(log_weights[path] - estimate.log_density) / (double)count;
        mean += weight * states[(path * points + points / 2) * coordinates];
    }
    printf("mean at time %.2f: %.3f\n", times[points / 2], mean);

    free(states);
    free(times);
    free(log_weights);
    driftbridge_paths_free(paths);
    driftbridge_sampler_free(sampler);
    driftbridge_problem_free(problem);
    return 0;
}
