// A host with two Rust libraries, which both use their runtimes: one unwinds, one starts threads.
#include <rankope.h>

int32_t neighbour_square(size_t index);

static void square(void *results, size_t index) {
    ((int32_t *)results)[index] = neighbour_square(index);
}

int main(void) {
    int32_t results[5] = {0};
    rankope_spawn_threads(NULL, 5, square, results);
    return !(results[2] == 4 && results[3] == 9 && results[4] == -1);
}
