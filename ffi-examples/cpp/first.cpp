#include <cstdio>
#include <rankope.hpp>
#include <vector>

int main() {
    // Two impressions with three candidates each. Both showed two of them.
    std::vector<uint32_t> rows{0, 3, 6}, slots{0, 2, 4}, shown{0, 2, 1, 0}, positions{1, 2, 1, 2};
    std::vector<uint8_t> clicks{1, 0, 0, 1};
    std::vector<double> scores{2, 1, 0, 0, 2, 1};
    rankope::Log log(rows, slots, shown, positions, clicks);

    auto result = rankope::evaluate(log, rankope::uniform(), rankope::greedy(scores));
    if (!result) {
        std::fprintf(stderr, "error %u: %s\n", result.error().code(), result.error().what());
        return 1;
    }
    std::printf("%g clicks per impression\n", result.value().value.value);
    rankope::for_each_warning(result.value(), [](uint32_t, const char *text) { std::puts(text); });
}
