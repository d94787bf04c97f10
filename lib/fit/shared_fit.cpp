#include "fit/shared_fit.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstdint>
#include <exception>
#include <functional>
#include <optional>
#include <string_view>
#include <vector>

#include "fit/matrix_fitter.hpp"
#include "fit/options.hpp"
#include "model/family.hpp"
#include "route/capabilities.hpp"
#include "support/names.hpp"

namespace aarbcd {
namespace {

/// Something that must be the same on every rank.
struct Common {
  std::string_view name;
  double value;
};

/// 52 bits that follow all of the values' own.
template <class Values>
double digest(const Values& values) {
  std::uint64_t hash = 0;
  for (const double each : values)
    hash = std::rotl(hash ^ std::bit_cast<std::uint64_t>(each), 29) * 0x9E3779B97F4A7C15U + 1;
  return static_cast<double>(hash >> 12U);
}

double digest_of(const Model& model) {
  return digest(std::array{digest(model.coefficients), digest(model.intercepts)});
}

double digest_of(const Options& options) {
  std::vector<double> all{options.l2,
                          options.l1,
                          options.tol,
                          digest(parameters_of(options)),
                          digest(options.penalty_factors),
                          digest(options.lower_bounds),
                          digest(options.upper_bounds),
                          digest(options.probabilities)};
  const auto add = [&](auto... each) { (all.push_back(static_cast<double>(each)), ...); };
  add(options.loss, options.method, options.sampling, options.block_norm, options.intercept,
      options.restarts, options.standardize, options.balance_classes, options.seed,
      options.max_epochs, options.exact_block.has_value());
  for (const auto& [label, weight] : options.class_weights) add(label, weight);
  for (const Index j : options.exact_block.value_or(std::vector<Index>())) add(j);
  for (const std::vector<Index>& block : options.blocks) {
    for (const Index j : block) add(j, block.size());
  }
  return digest(all);
}

/// A value of NaN suits any other. Returns the largest of each.
std::vector<double> agree_on(const Ranks& ranks, std::initializer_list<Common> commons) {
  std::vector<double> ends;
  for (const Common& each : commons) {
    const bool is_open = std::isnan(each.value);
    ends.insert(ends.end(),
                {is_open ? -kInfinity : each.value, is_open ? -kInfinity : -each.value});
  }
  ranks.maximise(ends);
  std::vector<double> found;
  for (const Common& each : commons) {
    const double* local = &ends[2 * found.size()];
    if (local[0] > -local[1]) throw Error(concat("the ranks differ in ", each.name));
    found.push_back(local[0]);
  }
  return found;
}

/// What a callback throws must wait for the other ranks.
template <class... Arguments>
void defer_failures(const Ranks& ranks, std::function<bool(Arguments...)>& callback) {
  if (!callback) return;
  callback = [&ranks, call = callback](Arguments... arguments) {
    try {
      return call(arguments...);
    } catch (...) {
      ranks.defer(std::current_exception());
      return false;
    }
  };
}

/// The first row of the first rank that has any. It keeps any columns with one pattern alike.
CscMatrix borrowed_row(const Ranks& ranks, const MatrixView& matrix) {
  std::vector<Index> local;
  ranks.together([&] {
    if (rows_of(matrix) == 0) return;
    local.push_back(0);
    Design(matrix, false, Team(1)).with_columns([&](auto column) {
      for (Index j = 0; j < columns_of(matrix); ++j) {
        if (column(j).size > 0 && column(j).rows[0] == 0)
          local.insert(local.end(), {j, std::bit_cast<Index>(column(j).values[0])});
      }
    });
  });
  const std::vector<std::vector<Index>> lists = ranks.gather(local);
  const std::vector<Index>& list =
      *std::ranges::find_if(lists, [](const auto& each) { return !each.empty(); });
  CscMatrix row;
  row.rows = 1;
  for (Index j = 0, k = 1; j < columns_of(matrix); ++j) {
    if (k < std::ssize(list) && list[k] == j) row.add(0, std::bit_cast<double>(list[(k += 2) - 1]));
    row.end_column();
  }
  return row;
}

Result fit_local_rows(const Ranks& ranks, const MatrixView& matrix, const Labels& labels,
                      Options options, ConstSpan weights, ConstSpan offsets, const Model* start) {
  const auto started = Alarm::Clock::now();
  defer_failures(ranks, options.progress);
  defer_failures(ranks, options.keep_going);
  std::optional<Engine> engine;
  ranks.together([&] { engine.emplace(matrix, options); });
  Monitor monitor = engine->start_run(started);
  engine->share_among(ranks);
  MatrixFitter fitter(*engine, {labels, weights, offsets, rows_of(matrix)}, monitor);
  Result result =
      engine->design().team().host([&] { return solve(fitter, engine->strength(), start); });
  agree_on(ranks, {{"the bits of their result; they need one kind of processor and one BLAS",
                    digest_of(result.model)}});
  return result;
}

}  // namespace

void validate_for_ranks(const Options& options) {
  require_served(needs_of(validated(options)) | need::kRanks, options);
}

// A rank without rows borrows one, at a weight of 0, so that no code below need know of it.
Result fit_among(const Ranks& ranks, const MatrixView& matrix, const Labels& labels,
                 const Options& options, ConstSpan weights, ConstSpan offsets, const Model* start) {
  ranks.together([&] {
    validate_for_ranks(options);
    if (are_sets(labels)) throw OptionError("multilabel data is not served under MPI");
  });
  if (!ranks.are_several()) {
    Solver solver(matrix, options, weights, offsets);
    return start != nullptr ? solver.solve(labels, *start) : solver.solve(labels);
  }
  const bool is_empty = rows_of(matrix) == 0;
  const auto unless_empty = [&](Index value) {
    return is_empty ? std::nan("") : static_cast<double>(value);
  };
  const std::vector<double> shape =
      agree_on(ranks, {{"their number of targets", unless_empty(labels.targets)},
                       {"whether they have offsets", unless_empty(offsets.empty() ? 0 : 1)},
                       {"leaving the threads open", options.threads == 0 ? 1 : std::nan("")},
                       {"their number of columns", static_cast<double>(columns_of(matrix))},
                       {"their options", digest_of(options)},
                       {"their classes", digest(labels.classes)},
                       {"their starting model", start != nullptr ? digest_of(*start) : -1}});
  if (shape[0] == -kInfinity) throw Error("no rank has any rows");
  Options local = options;
  const int usual_threads = shape[2] > 0 ? ranks.share_of_cores() : 0;
  if (local.threads == 0) local.threads = usual_threads;
  const CscMatrix row =
      ranks.maximum(is_empty ? 1 : 0) > 0 ? borrowed_row(ranks, matrix) : CscMatrix();
  if (!is_empty) return fit_local_rows(ranks, matrix, labels, local, weights, offsets, start);
  const std::vector<double> zeros(static_cast<std::size_t>(std::max(shape[0], 1.0)));
  Labels none = Labels::several(zeros, std::ssize(zeros));
  none.classes = labels.classes;
  none.names = labels.names;
  const ConstSpan zero = ConstSpan(zeros).first(1);
  return fit_local_rows(ranks, row.view(), none, local, zero, shape[1] > 0 ? zero : ConstSpan(),
                        start);
}

}  // namespace aarbcd
