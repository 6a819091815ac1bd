// Start-up for a Cortex-M4F, with input and output by semihosting. It paints the stack, and on exit
// tells how much of it was used.
#include <stdint.h>
#include <stdlib.h>
#include <unistd.h>

extern uint32_t data_image[], data_start[], data_end[], bss_end[], stack_limit[], stack_top[];
int main(void);

enum { SYS_OPEN = 1, SYS_WRITE = 5, SYS_READ = 6, SYS_EXIT_EXTENDED = 0x20 };
enum { APPLICATION_EXIT = 0x20026, PAINT = 0x5AC3A53C };

static int semihost(int operation, uintptr_t a, uintptr_t b, uintptr_t c) {
    uintptr_t block[] = {a, b, c};
    register int r0 __asm__("r0") = operation;
    register uintptr_t *r1 __asm__("r1") = block;
    __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
    return r0;
}

// The host's standard input, output and error.
static int handles[3];

// Semihosting answers with the bytes that it did not move.
ssize_t read(int file, void *data, size_t len) {
    return len - semihost(SYS_READ, handles[file], (uintptr_t)data, len);
}

ssize_t write(int file, const void *data, size_t len) {
    return len - semihost(SYS_WRITE, handles[file], (uintptr_t)data, len);
}

void _exit(int status) {
    const uint32_t *deepest = stack_limit;
    while (*deepest == PAINT) deepest++;
    char line[] = "stack 000000\n";
    for (size_t used = 4 * (stack_top - deepest), digit = 11; used; used /= 10) line[digit--] += used % 10;
    write(2, line, sizeof line - 1);
    for (;;) semihost(SYS_EXIT_EXTENDED, APPLICATION_EXIT, status, 0);
}

// For programs that use the C library's printf.
ssize_t _write(int file, const void *data, size_t len) { return write(file, data, len); }

static void fault(void) { _exit(99); }

void reset(void) {
    // CPACR: the hard-float ABI passes doubles in the FPU's registers.
    *(volatile uint32_t *)0xE000ED88 |= 0xFu << 20;
    __asm__ volatile("dsb; isb" ::: "memory");
    volatile uint32_t *word, *in_use;
    __asm__ volatile("mov %0, sp" : "=r"(in_use));
    for (word = stack_limit; word < in_use; word++) *word = PAINT;
    for (word = data_start; word < bss_end; word++) *word = word < data_end ? data_image[word - data_start] : 0;
    for (int file = 0; file < 3; file++) handles[file] = semihost(SYS_OPEN, (uintptr_t) ":tt", 4 * file, 3);
    _exit(main());
}

// Faults that are not enabled become hard faults, as does the library's trap.
__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*reset)(void), (*nmi)(void), (*hard_fault)(void);
} vectors = {stack_top, reset, fault, fault};
