// Dense problems with categorical columns, as a table and as the one-hot matrix that it stands for.
#pragma once

#include <algorithm>
#include <map>
#include <span>
#include <string>
#include <vector>

#include "support/dense.hpp"
#include "support/text.hpp"

namespace aarbcd::test {

/// The numeric columns are x0, x1 and so on, and the target is y.
struct TableProblem {
  DenseProblem numbers;
  std::map<std::string, std::vector<Index>> levels = {};
  std::map<std::string, std::vector<double>> others = {};  ///< numbers that are no features

  [[nodiscard]] Table table() const {
    Table found{.rows = numbers.x.rows(), .columns = {{"y", numbers.y}}};
    for (Index j = 0; j < numbers.x.cols(); ++j)
      found.columns.push_back({concat("x", j), std::span(&numbers.x(0, j), numbers.x.rows())});
    if (!numbers.weights.empty()) found.columns.push_back({"weight", numbers.weights});
    if (!numbers.offsets.empty()) found.columns.push_back({"offset", numbers.offsets});
    for (const auto& [name, cells] : levels) found.columns.push_back({name, {}, cells});
    for (const auto& [name, cells] : others) found.columns.push_back({name, cells});
    return found;
  }

  [[nodiscard]] Formula formula(const std::vector<std::string>& absorb) const {
    Formula found{.targets = {"y"},
                  .features = std::vector<std::string>(),
                  .absorb = absorb,
                  .weight = numbers.weights.empty() ? "" : "weight",
                  .offset = numbers.offsets.empty() ? "" : "offset"};
    for (Index j = 0; j < numbers.x.cols(); ++j) found.features->push_back(concat("x", j));
    return found;
  }

  /// These rows, with a column for each of the encoding's. A term has at most one factor and one
  /// number.
  [[nodiscard]] DenseProblem one_hot(const Encoding& encoding,
                                     const std::vector<Index>& rows) const {
    DenseProblem found{Matrix(rows.size(), 0), {}};
    for (const Term& term : encoding.terms) {
      for (Index c = 0; c < term.columns(); ++c) {
        found.x.conservativeResize(Eigen::NoChange, found.x.cols() + 1);
        for (Index k = 0; k < found.x.rows(); ++k)
          found.x(k, found.x.cols() - 1) = entry(term, c, rows[k]);
      }
    }
    for (const Index i : rows) {
      found.y.push_back(numbers.y[i]);
      if (!numbers.weights.empty()) found.weights.push_back(numbers.weights[i]);
      if (!numbers.offsets.empty()) found.offsets.push_back(numbers.offsets[i]);
    }
    return found;
  }

 private:
  [[nodiscard]] double entry(const Term& term, Index column, Index row) const {
    if (!term.factors.empty() &&
        concat(levels.at(term.factors[0].column)[row]) != term.level(column))
      return 0;
    if (term.numbers.empty()) return 1;
    const std::string& name = term.numbers[0];
    return others.contains(name) ? others.at(name)[row] : numbers.x(row, std::stol(name.substr(1)));
  }
};

/// The options for the one-hot matrix: absorbed terms have no penalty and no bounds.
inline Options one_hot_options(Options options, const Encoding& encoding) {
  const Limits limits = limits_of(options, 0);
  options.lower_bounds = options.upper_bounds = options.penalty_factors = {};
  for (const Term& term : encoding.terms) {
    const Limits own = term.absorbed ? limits_of({}, 0) : limits;
    for (Index c = 0; c < term.columns(); ++c) {
      options.penalty_factors.push_back(term.absorbed ? 0 : 1);
      options.lower_bounds.push_back(own.lower);
      options.upper_bounds.push_back(own.upper);
    }
  }
  return options;
}

}  // namespace aarbcd::test
