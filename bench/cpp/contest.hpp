#pragma once

#include <functional>
#include <string>

namespace bench {

/// Registers one solver on one problem with google-benchmark. `solve` returns whether it reached
/// the contest's accuracy. A contest's first solver is the one that the others are compared with.
void enter(const std::string& contest, const std::string& problem, const std::string& solver,
           std::function<bool()> solve);

/// Notes a peer that this build lacks, or data that was not found.
void missing(const std::string& what);

/// The folder of NIST's sets and the pose graphs.
std::string data_folder();

void enter_nist();
void enter_equations();
void enter_chain();
void enter_city();
void enter_blocks();

}  // namespace bench
