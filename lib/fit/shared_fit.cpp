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
#include <utility>
#include <vector>

#include "fit/matrix_fitter.hpp"
#include "fit/options.hpp"
#include "matrix/stand_in_row.hpp"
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
  for (const auto each : values)
    hash = std::rotl(hash ^ std::bit_cast<std::uint64_t>(each), 29) * 0x9E3779B97F4A7C15U + 1;
  return static_cast<double>(hash >> 12U);
}

double digest_of(const Model& model) {
  return digest(std::array{digest(model.coefficients), digest(model.intercepts)});
}

double digest_of(const Options& options) {
  std::vector<double> all{options.l2,
                          options.l1,
                          options.group_l1,
                          digest(options.column_groups),
                          options.tol,
                          digest(parameters_of(options)),
                          digest(options.penalty_factors),
                          digest(options.lower_bounds),
                          digest(options.upper_bounds),
                          digest(options.probabilities)};
  const auto add = [&](auto... each) { (all.push_back(static_cast<double>(each)), ...); };
  add(options.loss, options.form, options.method, options.sampling, options.block_norm,
      options.intercept, options.restarts, options.standardize, options.balance_classes,
      options.seed, options.max_epochs, options.exact_block.has_value());
  for (const auto& [label, weight] : options.class_weights) add(label, weight);
  for (const auto& [group, weight] : options.group_weights) add(group, weight);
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

}  // namespace

void validate_for_ranks(const Options& options) {
  require_served(needs_of(validated(options)) | need::kRanks, options);
}

Options agreed_options(const Ranks& ranks, Options options) {
  if (!ranks.are_several()) return options;
  const std::vector<double> found = agree_on(
      ranks.unmuted(), {{"leaving the threads open", options.threads == 0 ? 1 : std::nan("")},
                        {"their options", digest_of(options)}});
  const int usual_threads = found[0] > 0 ? ranks.share_of_cores() : 0;
  if (options.threads == 0) options.threads = usual_threads;
  defer_failures(ranks, options.progress);
  defer_failures(ranks, options.keep_going);
  return options;
}

void require_same_bits(const Ranks& ranks, ConstSpan result) {
  agree_on(ranks, {{"the bits of their result; they need one kind of processor and one BLAS",
                    ranks.are_several() ? digest(result) : 0}});
}

void with_shared_fitter(const MatrixView& matrix, Sample sample, Options options,
                        const Model* start, const std::function<void(Fitter&)>& work) {
  const auto started = Alarm::Clock::now();
  const Ranks all = sample.ranks;
  all.attempt([&] {
    if (all.is_launched()) validate_for_ranks(options);
    if (all.is_launched() && are_sets(sample.labels))
      throw OptionError("multilabel data is not served under MPI");
  });
  CscMatrix row;
  std::vector<double> zeros;
  if (all.are_several()) {
    options = agreed_options(all, std::move(options));
    const Ranks& ranks = sample.ranks = all.muting(sample.rows == 0);
    const std::vector<double> shape = agree_on(
        all, {{"their number of targets",
               ranks.is_muted() ? std::nan("") : static_cast<double>(sample.labels.targets)},
              {"whether they have offsets",
               ranks.is_muted() ? std::nan("") : (sample.offsets.empty() ? 0.0 : 1.0)},
              {"their number of columns", static_cast<double>(columns_of(matrix))},
              {"their classes", digest(sample.labels.classes)},
              {"their starting model", start != nullptr ? digest_of(*start) : -1}});
    if (shape[0] == -kInfinity) throw Error("no rank has any rows");
    row = stand_in_row(ranks, matrix);
    if (ranks.is_muted()) {
      zeros.resize(static_cast<std::size_t>(shape[0]));
      sample.labels.values = zeros;
      sample.labels.targets = std::ssize(zeros);
      sample.weights = ConstSpan(zeros).first(sample.rows = 1);
      sample.offsets = shape[1] > 0 ? sample.weights : ConstSpan();
    }
  }
  const MatrixView own = zeros.empty() ? matrix : MatrixView(row.view());
  team_for(own, validated(options)).host([&] {
    std::optional<Engine> engine;
    all.together([&] { engine.emplace(own, options); });
    Monitor monitor = engine->start_run(started);
    engine->share_among(sample.ranks);
    MatrixFitter fitter(*engine, sample, monitor);
    work(fitter);
  });
}

Result fit_among(const Ranks& ranks, const MatrixView& matrix, const Labels& labels,
                 const Options& options, ConstSpan weights, ConstSpan offsets, const Model* start,
                 const Checkpoints* checkpoints) {
  Result result;
  with_shared_fitter(
      matrix, {labels, weights, offsets, rows_of(matrix), ranks},
      !ranks.are_several() && has_many_outputs(labels, options) ? for_many_fits(options) : options,
      start,
      [&](Fitter& fitter) { result = solve(fitter, Strength::of(options), start, checkpoints); });
  require_same_bits(ranks, std::array{digest_of(result.model)});
  return result;
}

}  // namespace aarbcd
