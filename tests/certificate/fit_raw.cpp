#include "certificate/raw_problem.hpp"
#include "support/stored.hpp"

namespace aarbcd::test {

Result fit_raw(const DenseProblem& problem, const Options& options, Index seed) {
  return problem.fit(options, kStorages[seed % kStorages.size()]);
}

TableResult fit_raw(const Table& table, const Formula& formula, const Options& options,
                    Index /*seed*/) {
  return fit(table, formula, options);
}

}  // namespace aarbcd::test
