// Every combination of the options either matches a dense reference or is refused by name.
#include <algorithm>
#include <cmath>
#include <numeric>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "support/extended.hpp"
#include "support/softmax.hpp"
#include "support/tables.hpp"

namespace aarbcd::test {
namespace {

constexpr Index kGridRows = 66;
constexpr Index kAnchorRows = 36;

/// The first rows come in threes that differ only in their labels, one for each unit and firm. So
/// every cell has a minimiser, in every fold that keeps them.
TableProblem grid_problem(Loss loss, Index classes) {
  TableProblem data{random_problem(loss, kGridRows, 3, 1, 5)};
  Matrix& x = data.numbers.x;
  const std::vector<double> noisy = noisy_classes(x, std::max<Index>(classes, 2), 6);
  for (Index i = 0; i < kGridRows; ++i) {
    const Index cell = i < kAnchorRows ? i / 3 : i * 5;
    if (i < kAnchorRows) x.row(i) = x.row(3 * cell).eval();
    data.levels["unit"].push_back(cell % 4);
    data.levels["firm"].push_back(cell % 3);
    data.others["year"].push_back(2000 + static_cast<double>(cell % 7));
    double& y = data.numbers.y[i];
    if (classes > 0) y = i < kAnchorRows ? static_cast<double>(i % 3 % classes) : noisy[i];
    if (has_log_link(loss) && i < kAnchorRows) ++y;
    data.others["y2"].push_back(std::abs(y - 2) + static_cast<double>(1 + i % 2));
    data.numbers.weights.push_back(i == kGridRows - 1 ? 0 : 0.5 + static_cast<double>(i % 3));
  }
  return data;
}

struct Cell {
  Cell(const Options& given, const std::vector<std::string>& absorb, bool has_several)
      : options(given),
        has_classes(test::has_classes(given.loss) || given.loss == Loss::softmax),
        data(grid_problem(given.loss, has_classes ? (has_several ? 3 : 2) : 0)),
        formula(data.formula(absorb)) {
    if (has_several && !has_classes) formula.targets.emplace_back("y2");
  }

  /// Checks a whole model, at its own penalty, on these rows.
  void check(const Model& model, const std::vector<Index>& rows) const {
    Options own = one_hot_options(options, model.encoding);
    own.l2 = model.l2;
    own.l1 = model.l1;
    DenseProblem problem = data.one_hot(model.encoding, rows);
    const Index width = problem.x.cols();
    for (Index j = 0; j < std::ssize(model.coefficients); ++j)
      CHECK(model.coefficients[j] >= own.lower_bounds[j % width]);
    if (options.loss == Loss::softmax && model.outputs() > 1) {
      const SoftmaxStanding truth = softmax_standing(problem, own, model);
      CHECK(truth.error <= options.tol * truth.objective);
      return;
    }
    double error = 0;
    double scale = 0;
    for (Index k = 0; k < model.outputs(); ++k) {
      const auto first = model.coefficients.begin() + k * width;
      Model one{.coefficients = {first, first + width}, .intercepts = {model.intercepts[k]}};
      if (!model.parameters.empty()) one.parameters = {model.parameters[k]};
      for (std::size_t r = 0; r < rows.size(); ++r) problem.y[r] = label(model, k, rows[r]);
      const Standing truth = standing_of(problem, own, one, false);
      error += truth.error;
      scale += truth.scale;
    }
    CHECK(error <= options.tol * scale);
  }

  [[nodiscard]] double label(const Model& model, Index output, Index row) const {
    const double y = data.numbers.y[row];
    if (has_classes) return y == static_cast<double>(model.outputs() > 1 ? output : 1) ? 1 : -1;
    return output == 0 ? y : data.others.at("y2")[row];
  }

  void check(const Result& result) const {
    CHECK(result.status == Status::converged);
    REQUIRE_FALSE(result.route.empty());
    double epochs = 0;
    for (const RouteStage& stage : result.route) {
      epochs += stage.epochs;
      CHECK_FALSE(stage.reason.empty());
    }
    CHECK(epochs == doctest::Approx(result.epochs));
    const bool couples = options.loss == Loss::softmax && result.model.outputs() > 1;
    const bool has_corners = std::ranges::count(kNonsmoothLosses, options.loss) > 0;
    CHECK((result.route.back().solver == "absorbed-newton") ==
          (!formula.absorb.empty() && !couples && !has_corners));
    check(result.model, counting(0, kGridRows));
  }

  void fit_cold_and_warm() const {
    check(fit(data.table(), formula, options));
    Options other = options;
    other.l2 += 5;
    const Model start = fit(data.table(), formula, other).model;
    check(fit(data.table(), formula, options, &start));
  }

  /// The grid varies the l1 if there is one.
  template <class Grid>
  [[nodiscard]] std::pair<Options, Grid> with_grid() const {
    std::pair<Options, Grid> found{options, {}};
    found.second.searched = options.l1 > 0 ? Searched::l1 : Searched::l2;
    found.second.grid = {6, 1};

    return found;
  }

  void follow_path() const {
    const auto [held, grid] = with_grid<PathOptions>();
    const TablePath path = fit_path(data.table(), formula, held, grid);
    REQUIRE(path.points.size() == 2);
    const Index width = data.one_hot(path.encoding, {0}).x.cols();
    for (PathPoint point : path.points) {
      point.model = align(point.model, counting(0, width));
      point.model.features.clear();
      point.model.encoding = path.encoding;
      check(point);
    }
  }

  void validate_folds() const {
    auto [held, validation] = with_grid<ValidationOptions>();
    const std::vector<Index> early = counting(kAnchorRows, 50);
    std::vector<Index> others = counting(0, kGridRows);
    others.erase(others.begin() + early.front(), others.begin() + early.back() + 1);
    validation.splits = {{others, early}, {counting(0, 50), counting(50, kGridRows)}};
    Index scored = 0;
    validation.scorer = [&](const Model& model, std::span<const Index> rows) {
      check(model, rows.front() == early.front() ? others : counting(0, 50));
      return static_cast<double>(++scored);
    };
    const TableValidation found = cross_validate(data.table(), formula, held, validation);
    CHECK(scored == 4);
    CHECK(found.unscored_rows == 0);
    for (const ValidationRow& row : found.rows) CHECK(row.status == Status::converged);
  }

  Options options;
  bool has_classes;
  TableProblem data;
  Formula formula;
};

void check_cell(const Cell& cell) {
  const Options& options = cell.options;
  cell.fit_cold_and_warm();
  if (options.l1 == 0 && options.l2 == 0) return;  // the grids are those of the next cell
  cell.follow_path();
  cell.validate_folds();
}

/// One loss of each kind gets every cell. The others share their solvers, and get some each. So do
/// the losses with corners, whose reference is slow.
bool is_drawn(Loss loss, unsigned choice) {
  const bool is_whole = loss == Loss::squared || loss == Loss::logistic || loss == Loss::poisson ||
                        loss == Loss::softmax;
  const unsigned one_in = std::ranges::count(kNonsmoothLosses, loss) > 0 ? 11 : 5;
  return is_whole || (choice + static_cast<unsigned>(loss)) % one_in == 0;
}

TEST_CASE(
    "the grid of losses, penalties, bounds, absorbed terms, outputs, starts, paths and folds") {
  std::vector<Loss> losses = kLosses;
  losses.insert(losses.end(), kNonsmoothLosses.begin(), kNonsmoothLosses.end());
  losses.push_back(Loss::softmax);
  const std::vector<std::vector<std::string>> absorbed{{}, {"unit", "firm"}, {"unit[year]"}};
  for (const Loss loss : losses) {
    for (unsigned choice = 0; choice < 16 * absorbed.size(); ++choice) {
      if (!is_drawn(loss, choice)) continue;
      const auto is_on = [&](unsigned bit) { return (choice >> bit & 1U) != 0; };
      Options options{
          .loss = loss, .l2 = is_on(0) ? 2.0 : 0.0, .threads = 1, .l1 = is_on(1) ? 3.0 : 0.0};
      if (is_on(2)) options.lower_bounds = {0};
      INFO(name(loss), ", l2 ", options.l2, ", l1 ", options.l1, ", bounded ", is_on(2),
           ", several outputs ", is_on(3), ", absorbed terms ", choice / 16);
      check_cell(Cell(options, absorbed[choice / 16], is_on(3)));
    }
  }
}

}  // namespace
}  // namespace aarbcd::test
