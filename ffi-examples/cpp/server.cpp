// A ranking server that judges two other rankers on its own traffic, without showing them to
// anyone.
#include <atomic>
#include <fstream>
#include <future>
#include <numeric>
#include <string>
#include <vector>

#include "shop.hpp"

namespace {

constexpr uint64_t REQUESTS = 20'000;

rankope::Model load_model(const char *path) {
    std::ifstream file(path, std::ios::binary);
    if (!file) throw std::runtime_error(std::string("cannot read ") + path);
    std::vector<uint8_t> bytes(std::istreambuf_iterator<char>(file), {});
    return rankope::Model::load(bytes).value();
}

rankope::Accumulator empty_accumulator(const rankope::Options &options) {
    rankope::Dimensions request;
    request.impressions = request.context_width = 1;
    request.candidates = request.max_candidates = request.items = shop::ITEMS;
    request.slots = request.max_slots = request.max_position = shop::POSITIONS;
    rankope::Policy rivals[] = {rankope::greedy({}), rankope::greedy({})};
    return rankope::Accumulator::create(request, rankope::plackett_luce({}), rivals, options)
        .value();
}

// One thread's request loop. It shares only the options and their model, and takes no lock.
rankope::Accumulator serve(std::atomic<uint64_t> &next_request, const rankope::Options &options) {
    static constexpr uint32_t rows[] = {0, shop::ITEMS}, slots[] = {0, shop::POSITIONS};
    static constexpr uint32_t positions[shop::POSITIONS] = {1, 2, 3, 4};
    static constexpr uint64_t items[shop::ITEMS] = {0, 1, 2, 3, 4, 5, 6, 7};
    rankope::Accumulator sums = empty_accumulator(options);
    rankope::Workspace scratch;

    for (uint64_t id; (id = next_request++) < REQUESTS;) {
        shop::Request request(id);
        auto live = rankope::plackett_luce(request.live);
        shop::Ranking ranking;
        // A server that also keeps a log writes these to it, beside the ranking.
        std::array<double, shop::POSITIONS> propensities;
        rankope::draw(live, shop::ITEMS, shop::SEED, id, ranking, propensities, scratch).value();
        shop::Clicks clicks = request.show(ranking);

        rankope::Log impression(rows, slots, ranking, positions, clicks);
        impression.items = rankope::Span(items);
        impression.context = rankope::Span(&request.context, 1);
        impression.context_width = 1;
        impression.keys = rankope::Span(&request.id, 1);
        rankope::Policy rivals[] = {rankope::greedy(request.personal),
                                    rankope::greedy(request.popular)};
        // One bad impression is no reason to stop serving.
        if (auto seen = sums.observe(impression, live, rivals, options); !seen)
            std::fprintf(stderr, "skipped an impression: %s\n", seen.error().what());
    }
    return sums;
}

// What an A/B test would find. Only a simulation can know it for nothing.
double true_lift(shop::Scores shop::Request::*rival) {
    rankope::Workspace scratch;
    double lift = 0;
    for (uint64_t id = 0; id < REQUESTS; id++) {
        shop::Request request(id);
        auto clicks = [&](const rankope::Policy &policy) {
            shop::Ranking ranking;
            rankope::draw(policy, shop::ITEMS, shop::SEED, id, ranking, {}, scratch).value();
            auto chances = request.click_chances(ranking);
            return std::accumulate(chances.begin(), chances.end(), 0.0);
        };
        lift += clicks(rankope::greedy(request.*rival));
        lift -= clicks(rankope::plackett_luce(request.live));
    }
    return lift / REQUESTS;
}

void print(const char *ranker, const rankope::Report &report, double truth) {
    std::printf("%s against the live ranker: %s, over %llu impressions\n", ranker,
                rankope_name(RANKOPE_ENUM_VERDICT, report.verdict),
                static_cast<unsigned long long>(report.impressions));
    std::printf("  lift       %+.4f  (%+.4f to %+.4f)\n", report.lift.value, report.lift.low,
                report.lift.high);
    std::printf("  true lift  %+.4f\n", truth);
    rankope::for_each_warning(report, [](uint32_t, const char *text) { std::puts(text); });
}

}  // namespace

int main(int argc, char **argv) try {
    int threads = argc == 3 ? std::atoi(argv[2]) : 0;
    if (threads < 1) throw std::invalid_argument("usage: server MODEL THREADS");
    const rankope::Model model = load_model(argv[1]);
    rankope::Options options;
    options.model = model.bytes();
    // A dashboard may then look at the report as often as it likes.
    options.anytime = true;

    std::atomic<uint64_t> next_request{0};
    std::vector<std::future<rankope::Accumulator>> workers;
    while (threads--)
        workers.push_back(
            std::async(std::launch::async, serve, std::ref(next_request), std::cref(options)));

    rankope::Accumulator total = empty_accumulator(options);
    for (auto &worker : workers) total.merge(worker.get()).value();
    print("personal", total.report(0).value(), true_lift(&shop::Request::personal));
    print("popular", total.report(1).value(), true_lift(&shop::Request::popular));
} catch (const std::exception &error) {
    std::fprintf(stderr, "server: %s\n", error.what());
    return 1;
}
