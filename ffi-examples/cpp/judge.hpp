// The server's part: it sets a shadow ranker against the live one, and keeps nothing for a request.
#pragma once
#include <array>
#include <numeric>
#include <rankope.hpp>

#include "request.hpp"

// Give each thread its own. They share the model, which must outlive them.
class Judge {
  public:
    using Token = std::array<char, 32>;

    explicit Judge(const rankope::Model &model)
        : info(model.info()), device(model.column("x_device").value()),
          price(model.column("f_price").value()), kind(model.column("f_kind").value()),
          sums(start(model)) {}

    // Gives a token for each shown candidate, to put in its link.
    std::vector<Token> show(const Request &request) {
        std::size_t count = request.candidates.size(), slots = request.shown.size();
        std::vector<float> context(info.context_width), features(count * info.feature_width);
        std::vector<uint64_t> items;
        std::vector<double> live, shadow;
        device.set_text(context, 0, request.device).value();
        for (const Candidate &own : request.candidates) {
            price.set_number(features, items.size(), own.price).value();
            kind.set_text(features, items.size(), own.kind).value();
            items.push_back(rankope::key(own.id).value());
            live.push_back(own.live);
            shadow.push_back(own.shadow);
        }
        uint32_t rows[] = {0, uint32_t(count)}, shown[] = {0, uint32_t(slots)};
        std::vector<uint32_t> positions(slots);
        std::iota(positions.begin(), positions.end(), 1);
        std::vector<uint8_t> no_clicks(slots);
        uint64_t id = rankope::key(request.id).value(), user = rankope::key(request.user).value();
        uint64_t query = rankope::key(request.query).value();

        rankope::Log log(rows, shown, request.shown, positions, no_clicks);
        log.keys = {&id, 1}, log.clusters = {&user, 1}, log.queries = {&query, 1};
        log.items = rankope::Span(items);
        log.context = rankope::Span(context), log.context_width = info.context_width;
        log.features = rankope::Span(features), log.feature_width = info.feature_width;
        std::vector<Token> tokens(slots);
        sums.serve(log, rankope::greedy(live), rankope::greedy(shadow), options, tokens).value();
        return tokens;
    }

    rankope::Accumulator &accumulator() { return sums; }

  private:
    rankope::Accumulator start(const rankope::Model &model) {
        options.model = model.bytes();
        options.names = rankope::utf8("live,shadow");
        rankope::Dimensions sizes;
        sizes.max_position = 10, sizes.clustered = 1, sizes.outcomes = 1;
        auto sort = rankope::greedy({});
        return rankope::Accumulator::create(sizes, sort, sort, options).value();
    }

    rankope_model_info info;
    rankope::Column device, price, kind;
    rankope::Options options;
    rankope::Accumulator sums;
};
