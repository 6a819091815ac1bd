// A host whose own mathematics must stay the C library's. That sets errno; Rust's copies do not.
#include <errno.h>
#include <math.h>
#include <rankope.h>
#include <stdio.h>

static int replaced(const char *call, double result) {
    if (isnan(result) && errno == EDOM) return 0;
    printf("%s is not the C library's\n", call);
    return 1;
}
#define REPLACED(call) (errno = 0, replaced(#call, call))

int main(void) {
    rankope_options options;
    return rankope_options_init(&options, sizeof options) || REPLACED(fmod(1, 0)) ||
           REPLACED(fmodf(1, 0)) || REPLACED(sqrt(-1)) || REPLACED(sqrtf(-1)) || REPLACED(log(-1));
}
