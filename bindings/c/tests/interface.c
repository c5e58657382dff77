/* The main job and each misuse, for valgrind. Usage: interface PROBLEM-TEXT FOLDER */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "driftbridge.h"

#define REQUIRE(condition)                                                                     \
    do {                                                                                       \
        if (!(condition)) {                                                                    \
            fprintf(stderr, "line %d: %s\n%s\n", __LINE__, #condition, driftbridge_error());   \
            exit(1);                                                                           \
        }                                                                                      \
    } while (0)
#define OK(call) REQUIRE((call) == DRIFTBRIDGE_OK)
#define FAILS(call, status, words)                                                             \
    REQUIRE((call) == DRIFTBRIDGE_##status && strstr(driftbridge_error(), words) &&            \
            strstr(driftbridge_error(), "cure: "))

enum { COUNT = 64 };

static int count_reports(void *context, const char *stage, size_t done, size_t total) {
    *(int *)context += strcmp(stage, "training") == 0 && done <= total;
    return 0;
}

static int cancel(void *context, const char *stage, size_t done, size_t total) {
    (void)context, (void)stage, (void)done, (void)total;
    return 1;
}

static void bad_text(void) {
    driftbridge_problem *problem = (driftbridge_problem *)&problem;
    FAILS(driftbridge_problem_parse("[model]\nstate = ", &problem), BAD_INPUT, "line 2");
    REQUIRE(problem == NULL);
    FAILS(driftbridge_problem_parse("", &problem), BAD_INPUT, "[model]");
    FAILS(driftbridge_problem_parse("ab\xff", &problem), BAD_INPUT, "byte 2 is not UTF-8");
    FAILS(driftbridge_problem_parse("[model]\nstate='x'\ndrift='y'\ndiffusion=1", &problem),
          BAD_INPUT, "line 3, column 8");
    FAILS(driftbridge_problem_parse("\"\\u0000\" = 1", &problem), BAD_INPUT, "unknown key");
    size_t length = 2 << 20;
    char *huge = calloc(length + 1, 1);
    FAILS(driftbridge_problem_parse(memset(huge, '#', length), &problem), BAD_INPUT, "1 MiB");
    free(huge);
}

static void null_pointers(driftbridge_problem *problem, driftbridge_sampler *sampler,
                          driftbridge_paths *paths) {
    driftbridge_problem *no_problem;
    driftbridge_sampler *no_sampler;
    driftbridge_paths *no_paths;
    driftbridge_estimate estimate;
    size_t size;
    uint8_t byte = 0;
    FAILS(driftbridge_problem_parse(NULL, &no_problem), NULL_POINTER, "text:");
    FAILS(driftbridge_problem_parse("", NULL), NULL_POINTER, "problem:");
    FAILS(driftbridge_train(NULL, NULL, &no_sampler), NULL_POINTER, "problem:");
    FAILS(driftbridge_train(problem, NULL, NULL), NULL_POINTER, "sampler:");
    FAILS(driftbridge_sampler_shape(NULL, &size, &size, &size), NULL_POINTER, "sampler:");
    FAILS(driftbridge_sampler_shape(sampler, &size, NULL, &size), NULL_POINTER, "coordinates:");
    FAILS(driftbridge_sampler_save(NULL, NULL, 0, &size), NULL_POINTER, "sampler:");
    FAILS(driftbridge_sampler_save(sampler, NULL, 0, NULL), NULL_POINTER, "buffer:");
    FAILS(driftbridge_sampler_load(NULL, 0, &no_sampler), NULL_POINTER, "bytes:");
    FAILS(driftbridge_sampler_load(&byte, 1, NULL), NULL_POINTER, "sampler:");
    FAILS(driftbridge_sample(NULL, 0, 1, NULL, &no_paths), NULL_POINTER, "sampler:");
    FAILS(driftbridge_sample(sampler, 0, 1, NULL, NULL), NULL_POINTER, "paths:");
    FAILS(driftbridge_paths_copy(NULL, DRIFTBRIDGE_TIMES, NULL, 0, &size), NULL_POINTER, "paths:");
    FAILS(driftbridge_paths_copy(paths, DRIFTBRIDGE_TIMES, NULL, 9, &size), NULL_POINTER, "buffer:");
    FAILS(driftbridge_paths_estimate(NULL, &estimate), NULL_POINTER, "paths:");
    FAILS(driftbridge_paths_estimate(paths, NULL), NULL_POINTER, "estimate:");
    FAILS(driftbridge_paths_warnings(NULL, NULL, 0, &size), NULL_POINTER, "paths:");
    FAILS(driftbridge_write(NULL, 0, 1, "unused", NULL), NULL_POINTER, "sampler:");
    FAILS(driftbridge_write(sampler, 0, 1, NULL, NULL), NULL_POINTER, "folder:");
    REQUIRE(!no_problem && !no_sampler && !no_paths);
    driftbridge_problem_free(NULL);
    driftbridge_sampler_free(NULL);
    driftbridge_paths_free(NULL);
}

static void bad_numbers(driftbridge_problem *problem, driftbridge_sampler *sampler,
                        driftbridge_paths *paths) {
    driftbridge_call cancelling = {1, cancel, NULL}, crowded = {SIZE_MAX, NULL, NULL};
    driftbridge_sampler *no_sampler;
    driftbridge_paths *no_paths;
    size_t length = 0;
    double *few = calloc(COUNT - 1, sizeof *few);
    FAILS(driftbridge_paths_copy(paths, DRIFTBRIDGE_LOG_WEIGHTS, few, COUNT - 1, &length),
          SHORT_BUFFER, "63 of 64");
    REQUIRE(length == COUNT && few[0] == 0);
    FAILS(driftbridge_paths_warnings(paths, (char *)few, 3, NULL), SHORT_BUFFER, "room for 3");
    FAILS(driftbridge_sampler_save(sampler, (uint8_t *)few, 8, NULL), SHORT_BUFFER, "room for 8");
    FAILS(driftbridge_sampler_load((uint8_t *)few, 100, &no_sampler), BAD_INPUT, "damaged");
    FAILS(driftbridge_paths_copy(paths, -1, few, 1, NULL), BAD_INPUT, "names no array");
    FAILS(driftbridge_sample(sampler, 0, 0, NULL, &no_paths), BAD_INPUT, "out of range");
    FAILS(driftbridge_sample(sampler, 0, SIZE_MAX, NULL, &no_paths), BAD_INPUT, "out of range");
    FAILS(driftbridge_sample(sampler, UINT64_MAX, 2, NULL, &no_paths), BAD_INPUT, "64 bits");
    FAILS(driftbridge_sample(sampler, 0, 1, &crowded, &no_paths), BAD_INPUT, "threads");
    FAILS(driftbridge_sample(sampler, 0, 1, &cancelling, &no_paths), CANCELLED, "cancelled");
    FAILS(driftbridge_train(problem, &cancelling, &no_sampler), CANCELLED, "cancelled");
    free(few);
}

/* A saved sampler draws the same paths, whose handle outlives its own. */
static void shard(driftbridge_sampler *sampler, const double *log_weights) {
    driftbridge_sampler *loaded;
    driftbridge_paths *paths;
    size_t length;
    double last[3];
    OK(driftbridge_sampler_save(sampler, NULL, 0, &length));
    uint8_t *bytes = malloc(length);
    OK(driftbridge_sampler_save(sampler, bytes, length, NULL));
    OK(driftbridge_sampler_load(bytes, length, &loaded));
    free(bytes);
    OK(driftbridge_sample(loaded, COUNT - 3, 3, NULL, &paths));
    driftbridge_sampler_free(loaded);
    OK(driftbridge_paths_copy(paths, DRIFTBRIDGE_LOG_WEIGHTS, last, 3, NULL));
    REQUIRE(memcmp(last, log_weights + COUNT - 3, sizeof last) == 0);
    driftbridge_paths_free(paths);
}

int main(int argc, char **argv) {
    int reports = 0;
    driftbridge_call call = {2, count_reports, &reports};
    driftbridge_problem *problem;
    driftbridge_sampler *sampler;
    driftbridge_paths *paths;
    driftbridge_estimate estimate;
    size_t points, coordinates, usual, length, routes;
    double log_weights[COUNT], shares[16], total = 0;
    char warnings[4096];

    REQUIRE(argc == 3 && driftbridge_error()[0] == 0 && strchr(driftbridge_version(), '.'));
    OK(driftbridge_problem_parse(argv[1], &problem));
    OK(driftbridge_train(problem, &call, &sampler));
    OK(driftbridge_sampler_shape(sampler, &points, &coordinates, &usual));
    OK(driftbridge_sample(sampler, 0, COUNT, NULL, &paths));
    REQUIRE(reports > 0 && usual == COUNT);
    OK(driftbridge_paths_estimate(paths, &estimate));
    OK(driftbridge_paths_warnings(paths, warnings, sizeof warnings, NULL));
    REQUIRE(estimate.warnings > 0 && strstr(warnings, "fewer than 100 paths"));
    OK(driftbridge_paths_copy(paths, DRIFTBRIDGE_LOG_WEIGHTS, log_weights, COUNT, NULL));
    OK(driftbridge_paths_copy(paths, DRIFTBRIDGE_STATES, NULL, 0, &length));
    REQUIRE(length == COUNT * points * coordinates);
    OK(driftbridge_paths_copy(paths, DRIFTBRIDGE_TIMES, NULL, 0, &length));
    REQUIRE(length == points);
    OK(driftbridge_paths_copy(paths, DRIFTBRIDGE_HITTING_TIMES, NULL, 0, &length));
    REQUIRE(length == COUNT);
    OK(driftbridge_paths_copy(paths, DRIFTBRIDGE_ROUTE_SHARES, shares, 16, &routes));
    OK(driftbridge_paths_copy(paths, DRIFTBRIDGE_ROUTES, NULL, 0, &length));
    for (size_t route = 0; route < routes; route++) {
        total += shares[route];
    }
    REQUIRE(length == routes * points * coordinates && fabs(total - 1) < 1e-12);
    OK(driftbridge_write(sampler, 0, COUNT, argv[2], NULL));
    FAILS(driftbridge_write(sampler, 0, COUNT, argv[2], NULL), BAD_INPUT, "finished results");

    shard(sampler, log_weights);
    bad_text();
    null_pointers(problem, sampler, paths);
    bad_numbers(problem, sampler, paths);
    driftbridge_problem_free(problem);
    driftbridge_sampler_free(sampler);
    driftbridge_paths_free(paths);
    printf("%.17g\n", estimate.log_density);
    return 0;
}
