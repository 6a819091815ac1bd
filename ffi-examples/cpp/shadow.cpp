// Replays a log through the server's part in judge.hpp. ffi-examples/shadow/test runs it.
//
//   serve MODEL LOG EMPTY SUMS   writes empty and filled sums, and prints each click's token and revenue
//   clicks EMPTY SUMS            reads such lines
//   report SUMS...               prints the findings as JSON
#include <cmath>
#include <fstream>
#include <future>
#include <iostream>
#include <map>
#include <sstream>

#include "judge.hpp"

namespace {

struct Visit : Request {
    // What the user will do, which a server does not know yet: each clicked slot's revenue.
    std::map<std::size_t, std::string> clicked;
};

std::string read(const std::string &path) {
    std::ifstream file(path, std::ios::binary);
    if (!file) throw std::runtime_error("cannot read " + path);
    return std::string(std::istreambuf_iterator<char>(file), {});
}

template <class Saved> Saved load(const std::string &path) {
    std::string bytes = read(path);
    return Saved::load(rankope::utf8(bytes)).value();
}

void save(rankope::Accumulator &sums, const std::string &path) {
    rankope::Bytes bytes = sums.seal().value();
    std::ofstream file(path, std::ios::binary);
    file << std::string(bytes.begin(), bytes.end()) << std::flush;
    if (!file) throw std::runtime_error("cannot write " + path);
}

std::vector<Visit> read_log(const std::string &path) {
    std::istringstream lines(read(path));
    std::vector<Visit> all;
    std::string line;
    for (std::getline(lines, line); std::getline(lines, line);) {
        std::istringstream cells(line);
        std::array<std::string, 12> cell;
        for (std::string &own : cell) std::getline(cells, own, ',');
        if (all.empty() || all.back().id != cell[0])
            all.push_back({{cell[0], cell[1], cell[2], cell[3], {}, {}}, {}});
        Visit &visit = all.back();
        if (!cell[5].empty()) {
            std::size_t slot = std::stoul(cell[5]) - 1;
            visit.shown.resize(std::max(visit.shown.size(), slot + 1));
            visit.shown[slot] = uint32_t(visit.candidates.size());
            if (cell[6] == "1") visit.clicked[slot] = cell[11];
        }
        double price = cell[9].empty() ? std::nan("") : std::stod(cell[9]);
        visit.candidates.push_back({cell[4], cell[10], price, std::stod(cell[7]), std::stod(cell[8])});
    }
    return all;
}

void serve(const rankope::Model &model, const std::vector<Visit> &all, const std::string &empty,
           const std::string &filled) {
    constexpr std::size_t THREADS = 4;
    auto work = [&](std::size_t first) {
        Judge judge(model);
        for (std::size_t at = first; at < all.size(); at += THREADS) {
            auto tokens = judge.show(all[at]);
            for (const auto &[slot, revenue] : all[at].clicked)
                std::printf("%s %s\n", tokens[slot].data(), revenue.c_str());
        }
        return judge;
    };
    std::vector<std::future<Judge>> workers;
    for (std::size_t first = 0; first < THREADS; first++)
        workers.push_back(std::async(std::launch::async, work, first));
    Judge total(model);
    save(total.accumulator(), empty);
    for (auto &worker : workers) total.accumulator().merge(worker.get().accumulator()).value();
    save(total.accumulator(), filled);
}

}  // namespace

int main(int argc, char **argv) try {
    std::vector<std::string> given(argv + 1, argv + argc);
    if (given.size() == 5 && given[0] == "serve") {
        serve(load<rankope::Model>(given[1]), read_log(given[2]), given[3], given[4]);
    } else if (given.size() == 3 && given[0] == "clicks") {
        auto sums = load<rankope::Accumulator>(given[1]);
        std::string token;
        for (double revenue; std::cin >> token >> revenue;) {
            sums.click(token).value();
            sums.earn(token, 0, revenue).value();
        }
        save(sums, given[2]);
    } else if (given.size() > 1 && given[0] == "report") {
        auto total = load<rankope::Accumulator>(given[1]);
        for (std::size_t at = 2; at < given.size(); at++)
            total.merge(load<rankope::Accumulator>(given[at])).value();
        rankope::Workspace text;
        std::puts(total.json(text).value());
    } else {
        throw std::invalid_argument(
            "usage: serve MODEL LOG EMPTY SUMS | clicks EMPTY SUMS | report SUMS...");
    }
} catch (const std::exception &error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
}
