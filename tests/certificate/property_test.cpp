// AARBCD_PROBLEMS=N draws more problems, and AARBCD_FIRST_PROBLEM=K starts at another.
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstdlib>
#include <map>
#include <string>
#include <utility>
#include <vector>

#include "certificate/raw_problem.hpp"
#include "support/extended.hpp"
#include "support/softmax.hpp"
#include "support/stored.hpp"
#include "support/tables.hpp"

namespace aarbcd::test {
namespace {

Index setting(const char* name, Index usual) {
  const char* text = std::getenv(name);  // NOLINT(concurrency-mt-unsafe): no thread sets any
  return text != nullptr ? std::stol(text) : usual;
}

/// `solve` may change the problem into the one that it has fitted. The `seeds`, which are tried
/// beside the usual ones, join extremes that are rarely drawn together.
void check_raw_problems(Result (*solve)(RawProblem& raw, Index seed), std::vector<Index> seeds,
                        const std::vector<Loss>& losses = kLosses, bool has_corners = false) {
  // The reference is slow at the corners of a loss or of a group's norm.
  const Index count = setting("AARBCD_PROBLEMS", has_corners ? 120 : 400);
  const Index first = setting("AARBCD_FIRST_PROBLEM", 0);
  std::map<std::string, Index> tally{{"false converged", 0}, {"needless stops", 0}};
  if (first != 0) seeds.clear();
  for (Index seed = first; seed < first + count; ++seed) seeds.push_back(seed);
  for (const Index seed : seeds) {
    RawProblem raw(seed, losses);
    const Result result = solve(raw, seed);
    const bool cut_short = raw.options.max_epochs < Options{}.max_epochs;
    const std::string story = concat("problem ", seed, ", ", name(raw.options.loss), ": ",
                                     raw.story, name(result.status), " after ", result.epochs);
    INFO(story);
    ++tally[std::string(name(result.status))];
    for (Index j = 0; j < raw.problem.x.cols(); ++j) {
      const Limits limits = limits_of(raw.options, j);
      CHECK(std::clamp(result.model.coefficients[j], limits.lower, limits.upper) ==
            result.model.coefficients[j]);
    }
    if (raw.has_minimiser) CHECK(result.status != Status::no_minimiser);
    if (!raw.has_minimiser && result.status == Status::no_minimiser) continue;

    if (!raw.has_known_rows) {
      ++tally["cut short among unknown separated rows"];
      continue;
    }

    const Standing truth = standing_of(raw.problem, raw.options, result.model);
    INFO("error ", truth.error, ", scale ", truth.scale, ", rounding ", truth.rounding);
    const double uncertain = 1e-15 * truth.scale + 1e-40;
    const double allowed =
        raw.options.tol * (truth.scale + truth.error) + truth.rounding + uncertain;
    const bool is_false = result.status == Status::converged && truth.error > allowed;
    tally["false converged"] += is_false ? 1 : 0;
    CHECK_FALSE(is_false);
    if (std::isnan(result.gap)) {
      CHECK(result.error_estimate + truth.rounding + uncertain >= truth.error);
    } else {
      CHECK(result.gap + uncertain >= truth.error);
      CHECK(result.error_estimate == result.gap);
      tally["converged with a gap"] += result.status == Status::converged ? 1 : 0;
    }
    if (result.status != Status::converged && !cut_short) {
      // A stop is needless if doubles can hold the minimiser to within the tolerance.
      const bool needless = truth.rounding <= raw.options.tol * truth.scale;
      ++tally[needless ? "needless stops" : "stops that rounding forces"];
      if (needless) MESSAGE("needless stop");
    }
    if (!raw.has_minimiser && !raw.may_have_minimiser && result.status == Status::converged) {
      ++tally["converged to an infimum"];
      MESSAGE("no ray was found");
    }
  }
  std::string summary = concat(seeds.size(), " problems");
  for (const auto& [what, times] : tally) summary += concat("; ", what, " ", times);
  MESSAGE(summary);
  // Without curvature, raw columns leave the certificate fewer digits.
  const Index percent = has_corners ? 4 : 1;
  CHECK(100 * tally["needless stops"] <
        percent * std::max<Index>(count, 1000 / percent));  // a small sample varies
}

TEST_CASE("on raw data every status, gap and estimate is true, and few stops are needless") {
  check_raw_problems(
      [](RawProblem& raw, Index seed) { return fit_raw(raw.problem, raw.options, seed); },
      {602'532, 701'319, 703'619});  // a far row beside shifted columns, and rows on a tube's rim
}

TEST_CASE("so they are with an l1 and bounds") {
  check_raw_problems(
      [](RawProblem& raw, Index seed) {
        raw.add_l1_and_bounds();
        raw.options.standardize = seed % 7 == 0;
        return fit_raw(raw.problem, raw.options, seed);
      },
      {400'813});  // a heavy row in a standardized column
}

TEST_CASE("the losses with corners hold too") {
  check_raw_problems(
      [](RawProblem& raw, Index seed) {
        if (seed % 2 == 0) raw.add_l1_and_bounds();
        raw.options.method = Method::automatic;
        raw.options.exact_block.reset();
        return fit_raw(raw.problem, raw.options, seed / 2);
      },
      // Slopes past their domain, a far value in a shifted column, and a heavy row on a tube's rim.
      {400'257, 401'160, 600'201, 801'773, 802'943}, kNonsmoothLosses, true);
}

TEST_CASE("the group lasso holds too") {
  check_raw_problems(
      [](RawProblem& raw, Index seed) {
        raw.add_groups();
        return fit_raw(raw.problem, raw.options, seed / 10);
      },
      {500'373}, kLosses, true);  // a heavy row in a standardized column
}

TEST_CASE("single precision is certified as the doubles that it equals") {
  check_raw_problems(
      [](RawProblem& raw, Index seed) {
        if (seed % 3 == 0) raw.add_l1_and_bounds();
        raw.problem.use_single_precision();
        return fit_raw(raw.problem, raw.options, seed);
      },
      {});
}

// Separated rows are left out of the reference; the Python tests check them with a linear
// programme.
TEST_CASE("also with fixed effects") {
  check_raw_problems(
      [](RawProblem& raw, Index seed) -> Result {
        if (seed % 3 == 0) raw.add_l1_and_bounds();
        const auto [data, formula] = raw.add_absorbed_terms();
        const TableResult result = fit_raw(data.table(), formula, raw.options, seed);
        Options unlimited = raw.options;
        unlimited.max_epochs = Options{}.max_epochs;
        std::vector<Index> rows = encode(data.table(), formula, unlimited).rows;
        if (std::ssize(rows) !=
            result.used_rows) {  // a fit that was cut short has not found them all
          CHECK_MESSAGE(result.status != Status::converged, "problem ", seed, ": ", raw.story);
          rows = encode(data.table(), result.model).rows;
        }
        raw.has_known_rows = std::ssize(rows) == result.used_rows;
        raw.problem = data.one_hot(result.model.encoding, rows);
        raw.options = one_hot_options(raw.options, result.model.encoding);
        return static_cast<const Result&>(result);
      },
      // Last digits that matter, far values that a level can follow, an early stop, and wild
      // levels.
      {400'839, 502'923, 602'092, 702'939, 1'103'442, 702'050, 900'152, 902'653});
}

// In this draw, huge slopes by year cancel in the solver's centred columns and not in the model's.
TEST_CASE("absorbed slopes that lose their digits in raw years are not called converged") {
  RawProblem raw(202'115, {Loss::squared});
  const auto [data, formula] = raw.add_absorbed_terms();
  const TableResult result = fit(data.table(), formula, raw.options);
  const Encoding& encoding = result.model.encoding;
  const Standing truth =
      standing_of(data.one_hot(encoding, encode(data.table(), result.model).rows),
                  one_hot_options(raw.options, encoding), result.model);
  CHECK((result.status != Status::converged ||
         truth.error <= raw.options.tol * truth.scale + truth.rounding));
}

// The logistic problems, with a further class or two split off their larger one. The first rows
// stay in disagreeing pairs, but three classes may be separable where two were not.
TEST_CASE("and under softmax") {
  const Index count = setting("AARBCD_PROBLEMS", 400) / 2;
  const Index first = setting("AARBCD_FIRST_PROBLEM", 0);
  std::map<std::string, Index> tally{{"false converged", 0}, {"stops", 0}};
  for (Index k = first; k < first + count; ++k) {
    RawProblem raw(5 * k + 1, {Loss::logistic});
    if (k % 3 == 0) raw.add_l1_and_bounds();
    Options& options = raw.options;
    options.loss = Loss::softmax;
    options.method = Method::automatic;
    options.exact_block.reset();
    raw.problem.offsets = {};
    for (Index i = 0; i < std::ssize(raw.problem.y); ++i)
      raw.problem.y[i] *= raw.problem.y[i] > 0 ? static_cast<double>(1 + i / 2 % (2 + k % 2)) : 1;
    const Result result = fit_raw(raw.problem, options, k);
    INFO("problem ", k, ": ", raw.story, name(result.status), " after ", result.epochs);
    ++tally[std::string(name(result.status))];
    const bool is_penalised = (options.l1 > 0 || options.l2 > 0) && options.penalty_factors.empty();
    if (is_penalised) CHECK(result.status != Status::no_minimiser);
    if (result.status == Status::no_minimiser) continue;
    const SoftmaxStanding truth = softmax_standing(raw.problem, options, result.model);
    const bool is_false =
        result.status == Status::converged && truth.error > options.tol * truth.objective;
    tally["false converged"] += is_false ? 1 : 0;
    CHECK_FALSE(is_false);
    CHECK(result.error_estimate + 1e-15 * truth.objective >= truth.error);
    tally["converged with a gap"] +=
        result.status == Status::converged && !std::isnan(result.gap) ? 1 : 0;
    if (result.status == Status::converged || options.max_epochs < Options{}.max_epochs) continue;
    ++tally["stops"];
    MESSAGE("stop with a relative error of ", truth.error / truth.objective);
  }
  std::string summary = concat(count, " problems");
  for (const auto& [what, times] : tally) summary += concat("; ", what, " ", times);
  MESSAGE(summary);
  CHECK(10 * tally["stops"] < count);
}

TEST_CASE(
    "one row's far values or great curvature do not hide a flat direction from the estimate") {
  for (const auto& [seed, loss] : {std::pair(10327, Loss::squared_hinge), {17864, Loss::poisson}}) {
    const RawProblem raw(seed, {loss});
    const Result result = raw.problem.fit(raw.options);
    const Standing truth = standing_of(raw.problem, raw.options, result.model);
    CHECK(result.error_estimate + truth.rounding >= truth.error);
  }
}

TEST_CASE("on raw data the dual's gap is true, converged or not") {
  Index checked = 0;
  for (Index seed = 0; seed < setting("AARBCD_PROBLEMS", 400) / 2; ++seed) {
    const RawProblem raw(seed);
    Options options = raw.options;
    options.form = Form::dual;
    options.exact_block.reset();
    options.max_epochs = std::min<Index>(options.max_epochs, 200);
    if (error_of([&] { validate(options); }) != "no error") continue;
    INFO("problem ", seed, ": ", raw.story);
    const Result result = raw.problem.fit(options, kStorages[seed % kStorages.size()]);
    const Standing truth = standing_of(raw.problem, options, result.model);
    CHECK(result.gap + 1e-15 * truth.scale >= truth.error);
    CHECK((result.status != Status::converged || truth.error <= options.tol * result.objective));
    ++checked;
  }
  CHECK(checked > 0);
}

}  // namespace
}  // namespace aarbcd::test
