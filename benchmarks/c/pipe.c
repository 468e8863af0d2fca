/* Serves an exported controller over stdin and stdout, so that Python can close the loop.
 *
 * A request is the floats (order, x, r). An order below 0 resets the controller with that many
 * iterations, -0.5 keeps the default, and 1 says that the first floats were the applied input.
 * The order 0 takes a step. Every answer is (status, u, the input before a drone's trim).
 */
#include <stdio.h>

#include "rssa_mpc.h"

static rssa_mpc_state state;

int main(void)
{
    float in[1 + RSSA_MPC_STATES + RSSA_MPC_OUTPUTS + RSSA_MPC_INPUTS];
    float out[1 + 2 * RSSA_MPC_INPUTS] = {0};
    int i;
    while (fread(in, sizeof in, 1, stdin) == 1) {
        if (in[0] < 0) {
            rssa_mpc_reset(&state);
            if (in[0] <= -1) state.iterations = (long)-in[0];
        } else if (in[0] > 0) {
            rssa_mpc_applied(&state, in + 1);
        } else {
            out[0] = (float)rssa_mpc_step(&state, in + 1, in + 1 + RSSA_MPC_STATES, out + 1);
        }
        for (i = 0; i < RSSA_MPC_INPUTS; i++) {
#ifdef RSSA_MPC_PERIOD
            out[1 + RSSA_MPC_INPUTS + i] = state.input[i];
#else
            out[1 + RSSA_MPC_INPUTS + i] = out[1 + i];
#endif
        }
        if (fwrite(out, sizeof out, 1, stdout) != 1 || fflush(stdout)) return 1;
    }
    return 0;
}
