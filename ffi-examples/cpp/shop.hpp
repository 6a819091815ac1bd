// Stands in for your traffic: requests, three rankers' scores, and users who click.
#ifndef SHOP_HPP
#define SHOP_HPP

#include <array>
#include <cmath>
#include <random>
#include <rankope.hpp>

namespace shop {

constexpr uint32_t ITEMS = 8, POSITIONS = 4;
constexpr uint64_t SEED = 1;
using Scores = std::array<double, ITEMS>;
using Ranking = std::array<uint32_t, POSITIONS>;
using Clicks = std::array<uint8_t, POSITIONS>;

class Request {
  public:
    explicit Request(uint64_t number) : id(number), random_(number) {
        std::normal_distribution<double> normal;
        context = static_cast<float>(normal(random_));
        for (uint32_t item = 0; item < ITEMS; item++) {
            double appeal = 0.2 * item - 1.5 + (item % 2 ? context : -context);
            relevance_[item] = 1 / (1 + std::exp(-appeal));
            live[item] = 0.5 * appeal + 0.5 * normal(random_);
            personal[item] = appeal + 0.3 * normal(random_);
            popular[item] = item;
        }
    }

    // A user looks less far down the list, and less again below items that appeal.
    std::array<double, POSITIONS> click_chances(const Ranking &ranking) const {
        std::array<double, POSITIONS> chances{};
        double attention = 1;
        for (uint32_t k = 0; k < POSITIONS; k++) {
            chances[k] = attention / std::sqrt(k + 1) * relevance_[ranking[k]];
            attention *= std::exp(-0.5 * relevance_[ranking[k]]);
        }
        return chances;
    }

    Clicks show(const Ranking &ranking) {
        Clicks clicks{};
        auto chances = click_chances(ranking);
        for (uint32_t k = 0; k < POSITIONS; k++)
            clicks[k] = std::bernoulli_distribution(chances[k])(random_);
        return clicks;
    }

    uint64_t id;
    float context;
    // The ranker in production, and the two that might replace it.
    Scores live, personal, popular;

  private:
    std::mt19937_64 random_;
    Scores relevance_;
};

}  // namespace shop

#endif
