// Seeded problems with the faults of raw data, alone and together.
#pragma once

#include <cmath>
#include <cstdint>
#include <random>
#include <string>
#include <utility>
#include <vector>

#include "support/dense.hpp"
#include "support/numbers.hpp"
#include "support/tables.hpp"
#include "support/text.hpp"

namespace aarbcd::test {

/// Each program that has the property tests defines it: in one process, or on ranks. The seed
/// chooses the form of the matrix.
Result fit_raw(const DenseProblem& problem, const Options& options, Index seed);
TableResult fit_raw(const Table& table, const Formula& formula, const Options& options, Index seed);

/// The labels follow well-conditioned columns, which are then spoiled. Unless it is made separable,
/// the problem has a minimiser: its first rows come in pairs that span the rest and disagree.
class RawProblem {
 public:
  explicit RawProblem(std::uint64_t seed, const std::vector<Loss>& losses = kLosses)
      : random_(seed) {
    options.loss = losses[seed % losses.size()];
    draw_parameter();
    columns_ = 1 + below(6);
    pairs_ = 2 * columns_ + 4;
    rows_ = 2 * pairs_ + 10 + below(50);
    problem.x = random_matrix(rows_, columns_, 1, random_());
    for (Index i = 0; i < 2 * pairs_; i += 2) problem.x.row(i + 1) = problem.x.row(i);
    draw_labels();
    for (Index j = 0; j < columns_;) j += spoil_columns(j);
    if (chance(0.3)) problem.x.col(below(columns_)) *= noted("scale", power(-8, 8));
    draw_outlier();
    draw_weights();
    draw_options();
  }

  /// Adds an l1, bounds or both.
  void add_l1_and_bounds() {
    const Index kind = below(4);
    if (kind > 0) options.l1 = noted("l1", chance(0.5) ? 1 : power(-4, 2));
    if (chance(0.5)) options.l2 = noted("l2", 0);
    if (chance(0.2) && problem.x.cols() > 1 && has_minimiser) {
      problem.x.col(0) = problem.x.col(problem.x.cols() - 1);
      story += "duplicate; ";
    }
    if (chance(0.1)) {
      options.method = Method::aar_bcd;
      story += "aar-bcd; ";
    }
    const bool is_bounded = kind < 2;
    for (Index j = 0; is_bounded && j < problem.x.cols(); ++j) {
      // A bound that excludes 0 moves the margins by about 1.
      const double size = chance(0.5) ? 0 : uniform() / problem.x.col(j).cwiseAbs().maxCoeff();
      const double bound = chance(0.5) ? size : -size;
      const Index side = below(4);
      options.lower_bounds.push_back(side < 2 ? noted("lower", bound) : -kInfinity);
      options.upper_bounds.push_back(side == 1 || side == 2
                                         ? noted("upper", bound + (side == 1 ? power(-3, 3) : 0))
                                         : kInfinity);
    }
    may_have_minimiser = true;
    if (options.l1 > 0 && options.penalty_factors.empty()) has_minimiser = true;
  }

  /// Adds a group lasso, at times with an l1 too, or with scales.
  void add_groups() {
    options.group_l1 = noted("group_l1", chance(0.5) ? 1 : power(-4, 2));
    if (chance(0.3)) options.l1 = noted("l1", power(-3, 1));
    if (chance(0.7)) options.l2 = noted("l2", 0);
    options.exact_block.reset();
    options.standardize = chance(0.3);
    story += options.standardize ? "standardized; " : "";
    for (Index j = 0, groups = 1 + below(problem.x.cols()); j < problem.x.cols(); ++j)
      options.column_groups.push_back(
          static_cast<Index>(noted("group", static_cast<double>(below(groups)))));
    const bool is_free = has_minimiser && chance(0.15);
    if (is_free || chance(0.2))
      options.group_weights[options.column_groups[0]] =
          noted("group weight", is_free ? 0 : power(-2, 2));
    has_minimiser = true;
  }

  /// The problem as a table with up to three factors, which may be nested, a chain, or have slopes.
  /// Options for single columns are dropped.
  std::pair<TableProblem, Formula> add_absorbed_terms() {
    options.penalty_factors.clear();
    options.exact_block.reset();
    options.method = Method::automatic;
    if (!options.lower_bounds.empty()) {
      options.lower_bounds = {0};
      options.upper_bounds.clear();
    }
    if (options.l1 > 0 || options.l2 > 0) has_minimiser = true;
    may_have_minimiser = true;  // once the separated rows are dropped
    TableProblem data{problem};
    const auto units = static_cast<Index>(noted("units", static_cast<double>(1 + below(pairs_))));
    const Index firms = 2 + below(4);
    const auto layout = static_cast<Index>(noted("layout", static_cast<double>(below(3))));
    const double first_year = chance(0.5) ? 2000 : 0;
    for (Index i = 0, unit = 0, firm = 0, year = 0; i < rows_; ++i) {
      if (i % 2 == 0 || i >= 2 * pairs_) {  // a pair shares its levels
        unit = below(units);
        firm = layout == 0 ? below(firms) : (layout == 1 ? unit % firms : unit + below(2));
        year = below(4);
      }
      data.levels["unit"].push_back(unit);
      data.levels["firm"].push_back(firm);
      data.levels["period"].push_back(year);
      data.others["year"].push_back(first_year + static_cast<double>(year));
    }
    std::vector<std::string> absorb{chance(0.25) ? "unit[year]" : "unit"};
    if (chance(0.6)) absorb.emplace_back(chance(0.2) ? "firm[year]" : "firm");
    if (chance(0.4)) absorb.emplace_back("period");
    Formula formula = data.formula(absorb);
    for (const std::string& term : absorb) story += concat(term, "; ");
    if (absorb.back() != "period" && chance(0.3)) {
      formula.features->emplace_back(formula.categorical.emplace_back("period"));
      story += "penalised period; ";
    }
    return {data, formula};
  }

  DenseProblem problem;
  Options options;
  bool has_minimiser = true;
  bool may_have_minimiser = false;  ///< although it was separated
  bool has_known_rows = true;  ///< a table's fit says how many rows it has dropped, and not which
  std::string story;

 private:
  double uniform() { return std::uniform_real_distribution<double>()(random_); }
  bool chance(double p) { return uniform() < p; }
  Index below(Index bound) { return static_cast<Index>(random_() % bound); }
  double power(double low, double high) { return std::pow(10, low + (high - low) * uniform()); }
  double noted(const char* what, double size) {
    story += concat(what, " ", size, "; ");
    return size;
  }
  [[nodiscard]] bool is_regression() const {
    return !has_classes(options.loss) && !has_log_link(options.loss);
  }
  [[nodiscard]] bool may_recede() const {
    return options.loss == Loss::logistic || options.loss == Loss::probit ||
           (has_log_link(options.loss) && options.loss != Loss::gamma);
  }

  void draw_parameter() {
    const Loss loss = options.loss;
    if (loss == Loss::tweedie) options.tweedie_power = noted("power", 1.02 + 0.96 * uniform());
    if (loss == Loss::negative_binomial && chance(0.6))
      options.theta = noted("theta", power(-2, 4));
    if (loss == Loss::quantile)
      options.quantile = noted("quantile", chance(0.3) ? 0.5 : 0.01 + 0.98 * uniform());
    if (loss == Loss::epsilon_insensitive || loss == Loss::squared_epsilon_insensitive)
      options.epsilon = noted("epsilon", chance(0.2) ? 0 : power(-3, 0.3));
  }

  /// With this mean. Other labels than Poisson's are spread by a gamma variable.
  double draw_amount(double mean, bool is_positive) {
    if (options.loss != Loss::poisson) mean *= std::gamma_distribution<double>(2, 0.5)(random_);
    if (options.loss == Loss::gamma) return mean;
    const auto count = std::poisson_distribution<long>(mean)(random_) + (is_positive ? 1 : 0);
    return static_cast<double>(count) * (options.loss == Loss::tweedie ? 0.5 + uniform() : 1);
  }
  Index unpaired_row() { return 2 * pairs_ + below(rows_ - 2 * pairs_); }

  void draw_labels() {
    Vector t = problem.x * random_matrix(columns_, 1, 1, random_()) / std::sqrt(columns_);
    if (chance(0.2)) {
      const Vector offsets =
          random_matrix(rows_, 1, 1, random_()).array() + noted("offsets", 8 * uniform() - 4);
      problem.offsets.assign(offsets.begin(), offsets.end());
      t += (offsets.array() - offsets.mean()).matrix();
    }
    const Vector noise = random_matrix(rows_, 1, 1, random_());
    const double spread =
        is_regression() && chance(0.15) ? noted("noise", chance(0.5) ? 0 : power(-12, -3)) : 1;
    const double level = is_regression() && chance(0.2) ? noted("label level", power(0, 12)) : 0;
    const double rate = has_log_link(options.loss) && chance(0.2) ? noted("rate", power(0, 9)) : 1;
    if (is_regression() && chance(0.04)) t.setConstant(noted("constant", 1.0 / 3));
    for (Index i = 0; i < rows_; ++i) {
      const bool paired = i < 2 * pairs_;
      if (is_regression()) {
        problem.y.push_back(level + t[i] + spread * noise[i]);
      } else if (has_log_link(options.loss)) {
        problem.y.push_back(draw_amount(rate * std::exp(t[i]), paired));
      } else {
        problem.y.push_back((paired ? i % 2 == 0 : t[i] + noise[i] > 0) ? 1 : -1);
      }
    }
  }

  /// Spoils some columns from j on, and returns how many. No column gets two of these faults, which
  /// would leave its information below the last digit of its values.
  Index spoil_columns(Index j) {
    auto column = problem.x.col(j);
    const Index kind = below(columns_ - j > 2 ? 7 : (columns_ - j > 1 ? 6 : 2));
    const Index other = j + 1;
    if (kind == 1 || kind == 2) column.array() += noted("shift", power(1, 11));
    if (kind == 3) column = problem.x.col(other) + noted("twin", power(-9, -1)) * column;
    if (kind == 4 || kind == 5) {
      // A stamp on some rows, beside a flag for those rows or for the others.
      const double start = noted(kind == 4 ? "stamp and level" : "stamp and flag", power(2, 9));
      for (Index i = 0; i < rows_; ++i) {
        const bool present = (i / 2 + j / 2) % 4 != 0;
        column[i] = present ? column[i] + start : 0;
        problem.x(i, other) = present == (kind == 4) ? 1 : 0;
      }
    }
    if (kind == 6) {
      const double base = noted("cubic", std::round(power(1, 3.5)));
      column = (10 * column / column.cwiseAbs().maxCoeff()).array().round() + base;
      problem.x.col(other) = column.array().square();
      problem.x.col(j + 2) = column.array().cube();
    }
    return kind < 3 ? 1 : (kind < 6 ? 2 : 3);
  }

  void draw_outlier() {
    const Index row = unpaired_row();
    if (chance(0.15)) {
      const Index j = below(columns_);
      problem.x(row, j) += noted("far value", (chance(0.5) ? 1 : -1) * power(3, 13)) *
                           (problem.x.col(j).maxCoeff() - problem.x.col(j).minCoeff());
    } else if (chance(0.03)) {
      problem.x.row(row).setConstant(noted("far row", power(3, 12)));
    } else if (chance(0.2) && !has_classes(options.loss)) {
      problem.y[row] =
          noted("wild label", std::round(power(3, options.loss == Loss::huber ? 18 : 10)));
    } else if (chance(0.1) && may_recede()) {
      separate(row);
    }
  }

  /// Two further columns that differ only on some rows whose loss can fall for ever.
  void separate(Index row) {
    problem.x.conservativeResize(rows_, columns_ + 2);
    for (Index i = 0; i < rows_; ++i) {
      const double shared = std::round(8 * uniform());
      const bool separated = i == row || (i >= 2 * pairs_ && chance(0.1));
      if (separated) problem.y[i] = has_log_link(options.loss) ? 0 : -1;
      problem.x(i, columns_) = shared;
      problem.x(i, columns_ + 1) = shared + (separated ? std::ceil(4 * uniform()) : 0);
    }
    has_minimiser = false;
    story += "separated; ";
  }

  void draw_weights() {
    if (!chance(0.3)) return;
    const Index kind = below(3);
    const double top =
        noted(kind == 0 ? "weights" : (kind == 1 ? "spread weights" : "one weight"), power(0, 12));
    for (Index i = 0; i < rows_; ++i) {
      problem.weights.push_back(kind == 0 ? top * (0.1 + uniform())
                                          : (kind == 1 ? std::pow(top, uniform()) : 1));
    }
    if (kind == 2) problem.weights[below(rows_)] = top;
    if (has_minimiser && chance(0.3)) problem.weights[unpaired_row()] = noted("a weight of", 0);
  }

  void draw_options() {
    options.threads = 1;
    options.l2 = noted("l2", !has_minimiser || chance(0.4) ? 0 : (chance(0.5) ? 1 : power(-6, 2)));
    options.intercept = noted("intercept", chance(0.85) ? 1 : 0) > 0;
    if (chance(0.2)) options.huber_delta = noted("delta", power(-2, 1));
    for (Index j = 0, some = chance(0.2) ? 1 : 0; some > 0 && j < problem.x.cols(); ++j) {
      options.penalty_factors.push_back(noted("factor", chance(0.4) ? 0 : power(-2, 2)));
    }
    if (chance(0.2))
      options.exact_block =
          counting(0, static_cast<Index>(noted("exact", static_cast<double>(below(columns_)))));
    if (chance(0.1))
      options.max_epochs = static_cast<Index>(noted("max_epochs", static_cast<double>(below(6))));
  }

  std::mt19937_64 random_;
  Index columns_;
  Index pairs_;
  Index rows_;
};

}  // namespace aarbcd::test
