// Fits a click model to earlier traffic, and saves it for the server.
#include <fstream>
#include <iostream>
#include <vector>

#include "shop.hpp"

int main(int argc, char **argv) try {
    if (argc != 2) throw std::invalid_argument("usage: train MODEL");

    std::vector<uint32_t> rows{0}, slots{0}, shown, positions;
    std::vector<uint8_t> clicks;
    std::vector<uint64_t> items;
    std::vector<float> context;
    rankope::Workspace scratch;
    // The server's requests have other ids: a model should not have seen the clicks it judges.
    for (uint64_t id = 1'000'000; id < 1'004'000; id++) {
        shop::Request request(id);
        shop::Ranking ranking;
        auto live = rankope::plackett_luce(request.live);
        rankope::draw(live, shop::ITEMS, shop::SEED, id, ranking, {}, scratch).value();
        shop::Clicks clicked = request.show(ranking);

        context.push_back(request.context);
        for (uint64_t item = 0; item < shop::ITEMS; item++) items.push_back(item);
        for (uint32_t k = 0; k < shop::POSITIONS; k++) {
            shown.push_back(ranking[k]);
            positions.push_back(k + 1);
            clicks.push_back(clicked[k]);
        }
        rows.push_back(rows.back() + shop::ITEMS);
        slots.push_back(slots.back() + shop::POSITIONS);
    }

    rankope::Log log(rows, slots, shown, positions, clicks);
    log.items = rankope::Span(items);
    log.context = rankope::Span(context);
    log.context_width = 1;
    auto model = rankope::Model::fit(log).value();

    std::ofstream file(argv[1], std::ios::binary);
    for (uint8_t byte : model.bytes()) file.put(static_cast<char>(byte));
    if (!file.flush()) throw std::runtime_error(std::string("cannot write ") + argv[1]);
} catch (const std::exception &error) {
    std::cerr << "train: " << error.what() << '\n';
    return 1;
}
