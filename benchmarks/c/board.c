/* Replays recorded steps on qemu's Cortex-M4 board mps2-an386.
 *
 * With -icount shift=0 an instruction takes 1 ns, so the 25 MHz SysTick counts 40 at a time. The
 * program prints each step's instructions and status, then the bytes of its state and its stack.
 */
#include <stdint.h>

#include "rssa_mpc.h"
#include "steps.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define STACK_TOP 0x20100000u
#define PAINTED 4096u

static rssa_mpc_state state;

static void semihost(uint32_t request, const void *argument)
{
    register uint32_t r0 __asm__("r0") = request;
    register const void *r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xab" : "+r"(r0) : "r"(r1) : "memory");
}

static void print(uint32_t value)
{
    static char text[12];
    char *digit = text + 10;
    digit[0] = '\n';
    digit[1] = 0;
    do *--digit = (char)('0' + value % 10); while (value /= 10);
    semihost(4, digit);
}

static __attribute__((noinline)) void replay(void)
{
    float u[RSSA_MPC_INPUTS];
    uint32_t k, top, lowest;
    __asm__ volatile("mov %0, sp" : "=r"(top));
    for (k = top - PAINTED; k < top; k += 4) REGISTER(k) = 0xdeadbeefu;
    rssa_mpc_reset(&state);
    for (k = 0; k < STEPS; k++) {
        const float *x = steps + k * (RSSA_MPC_STATES + RSSA_MPC_OUTPUTS);
        const uint32_t before = REGISTER(0xe000e018);
        const int status = rssa_mpc_step(&state, x, x + RSSA_MPC_STATES, u);
        print(((before - REGISTER(0xe000e018)) & 0xffffffu) * 40);
        print((uint32_t)status);
    }
    for (lowest = top - PAINTED; REGISTER(lowest) == 0xdeadbeefu; lowest += 4) continue;
    print(sizeof state);
    print(top - lowest);
}

static void start(void)
{
    REGISTER(0xe000ed88) = 0xfu << 20; /* Switch the floating-point unit on. */
    __asm__ volatile("dsb\n isb");
    REGISTER(0xe000e014) = 0xffffffu;
    REGISTER(0xe000e010) = 5; /* SysTick counts the processor's clock. */
    replay();
    semihost(0x18, (const void *)0x20026); /* End the emulation. */
}

__attribute__((used, section(".vectors"))) static const struct {
    uint32_t stack;
    void (*reset)(void);
} vectors = {STACK_TOP, start};
