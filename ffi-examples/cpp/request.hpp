// What a ranking server has in hand when it answers.
#pragma once
#include <cstdint>
#include <string>
#include <vector>

struct Candidate {
    std::string id, kind;
    // The price is NaN where it is not known.
    double price, live, shadow;
};

struct Request {
    std::string id, user, query, device;
    std::vector<Candidate> candidates;
    // The candidates that the live ranker put on the page, from the top.
    std::vector<uint32_t> shown;
};
