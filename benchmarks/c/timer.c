/* Replays recorded steps on this computer, and prints the nanoseconds that each step takes. */
#define _POSIX_C_SOURCE 199309L
#include <stdio.h>
#include <time.h>

#include "rssa_mpc.h"
#include "steps.h"

static rssa_mpc_state state;
static long taken[STEPS];

static long now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1000000000L + time.tv_nsec;
}

int main(void)
{
    float u[RSSA_MPC_INPUTS];
    int round, k;
    for (round = 0; round < 2; round++) { /* The first round fills the caches. */
        rssa_mpc_reset(&state);
        state.iterations = 100000;
        for (k = 0; k < STEPS; k++) {
            const float *x = steps + k * (RSSA_MPC_STATES + RSSA_MPC_OUTPUTS);
            const long first = now(), before = now();
            if (rssa_mpc_step(&state, x, x + RSSA_MPC_STATES, u) != RSSA_MPC_OPTIMAL) return 1;
            taken[k] = now() - before - (before - first); /* Reading the clock takes time too. */
        }
    }
    for (k = 0; k < STEPS; k++) printf("%ld\n", taken[k]);
    return 0;
}
