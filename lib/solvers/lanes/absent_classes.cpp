#include "solvers/lanes/absent_classes.hpp"

#include <algorithm>
#include <numeric>
#include <span>
#include <vector>

namespace aarbcd {
namespace {

// A class whose margin is this far behind a row's best has a probability under 1e-21 there.
constexpr double kFarBehind = 50;

/// The least over the rows of their largest margin.
double least_best_margin(const PanelProblem& problem, std::span<const Index> fitted,
                         const Solutions& solutions) {
  const Design& design = *problem.matrix;
  const Reservation held = design.reserve_vectors(2, 1);
  Buffer<double> w(design.variables());
  Buffer<double> margins(design.rows());
  Buffer<double> best(design.rows(), -kInfinity);
  for (const Index k : fitted) {
    std::copy_n(solutions.of(k).begin(), design.features(), w.begin());
    w.back() = solutions.intercepts[k];
    design.basis().to_step(w);
    design.multiply(w, margins);
    design.team().for_each(design.rows(),
                           [&](Index i) { best[i] = std::max(best[i], margins[i]); });
  }
  return -design.ranks().maximum(-std::ranges::min(best));
}

}  // namespace

std::vector<Index> classes_to_fit(const PanelProblem& problem, Index classes) {
  const Design& design = *problem.matrix;
  std::vector<Index> found = design.team().select<Index>(classes, [&](Index k) {
    bool has_weight = !design.has_intercept();
    RowValues signs;
    for (Index first = 0; first < design.rows() && !has_weight; first += RowBatch::kLargest) {
      const Range rows{first, std::min(first + RowBatch::kLargest, design.rows())};
      problem.read_labels(k, rows, signs.data());
      for (Index i = 0; i < rows.size(); ++i)
        has_weight = has_weight || (signs[i] > 0 && problem.data.weight(first + i) > 0);
    }
    return has_weight;
  });
  found = design.ranks().unite(found);
  for (Index j = 0; j < design.features() && std::ssize(found) < classes; ++j) {
    if (problem.penalty.of(j).clamp(0) != 0)
      throw OptionError(
          "under softmax, a class without weight cannot go with bounds that exclude 0");
  }
  return found;
}

void complete_intercepts(const PanelProblem& problem, std::span<const Index> fitted,
                         Solutions& solutions) {
  if (!problem.matrix->has_intercept()) return;
  const Span intercepts = solutions.intercepts;
  if (fitted.size() < intercepts.size()) {
    const double behind = least_best_margin(problem, fitted, solutions) - kFarBehind;
    for (Index k = 0; k < std::ssize(intercepts); ++k) {
      if (std::binary_search(fitted.begin(), fitted.end(), k)) continue;
      std::fill(solutions.of(k).begin(), solutions.of(k).end(), 0);
      intercepts[k] = behind;
    }
  }
  const double mean =
      std::reduce(intercepts.begin(), intercepts.end()) / static_cast<double>(intercepts.size());
  for (double& each : intercepts) each -= mean;
}

}  // namespace aarbcd
