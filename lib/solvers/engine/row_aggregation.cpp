#include "solvers/engine/row_aggregation.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>
#include <vector>

#include "certify/certificate.hpp"
#include "matrix/row_selection.hpp"
#include "solvers/engine/engine.hpp"
#include "support/random.hpp"

namespace aarbcd {
namespace {

constexpr HandOver kPoorAggregate{"the rows near the corners were not found from a sample"};
// The sample's own error is far above this.
constexpr double kSampleTolerance = 1e-4;
// Each small problem costs about a fifth of the whole at most.
constexpr int kMostAggregates = 5;
// A sample should have about this many of each column's entries, so it favours the rows of rare
// ones.
constexpr double kSampledEntries = 50;
// One mean for all rows on a side would let a single poorly estimated column run far off. So the
// means are by shell of distance, and by a row's rarest column, of which this many are told apart.
constexpr Index kRareColumns = 128;
constexpr std::array<double, 3> kShells = {3, 12,
                                           60};  // times the kept rows' largest squared distance
constexpr Index kKindsOfRows = kRareColumns * (std::ssize(kShells) + 1);

}  // namespace

RowAggregation::RowAggregation(const Workspace& work, Span alpha)
    : work_(work),
      alpha_(alpha),
      wanted_(rows_to_aggregate(design_.rows(), design_.variables())),
      is_kept_(design_.rows()),
      kinds_(design_.rows()),
      sizes_(design_.features()) {}

/// The sum of 1 / length over a row's entries in short columns. For indicators that is about its
/// leverage. It also measures the columns' sizes, and sorts the rows by their rarest column.
std::vector<double> RowAggregation::leverages() {
  constexpr double kShortColumn = 0.05;  // of the rows
  const auto rows = static_cast<double>(design_.rows());
  const CompressedMatrix& lines = design_.given();
  std::vector<double> inverses(design_.features());
  std::vector<double> found(design_.rows(), static_cast<double>(design_.variables()) / rows);
  lines.with([&](auto line) {
    const auto for_entries = [&](const auto& visit) {
      const bool are_rows = lines.are_rows();
      for (Index l = 0; l < (are_rows ? design_.rows() : design_.features()); ++l) {
        const auto [indices, values, size, later] = line(l);
        for (Index k = 0; k < size && are_rows; ++k) visit(l, indices[k], values[k]);
        for (Index k = 0; k < size && !are_rows; ++k) visit(indices[k], l, values[k]);
      }
    };
    for_entries([counts = inverses.data(), sizes = sizes_.data(), data = given_.data](
                    Index i, Index j, double x) {
      counts[j] += static_cast<double>(x != 0);
      sizes[j] += data.weight(i) * std::abs(x);
    });
    for (double& each : inverses) each = each > 0 && each < kShortColumn * rows ? 1 / each : 0;
    if (is_zero(inverses)) return;
    std::vector<float> rarest(design_.rows());
    for_entries([&](Index i, Index j, double x) {
      if (x == 0 || inverses[j] == 0) return;
      found[i] += inverses[j];
      if (inverses[j] <= rarest[i]) return;
      rarest[i] = static_cast<float>(inverses[j]);
      kinds_[i] = static_cast<Id>(1 + j % (kRareColumns - 1));
    });
  });
  return found;
}

// Sampling by the columns alone does not bias a fit.
void RowAggregation::choose_sample(ConstSpan leverages) {
  Random random(work_.context.options.seed);
  const double least = std::ranges::min(leverages);
  const double share = static_cast<double>(wanted_) / static_cast<double>(design_.rows());
  for (Index i = 0; i < design_.rows(); ++i) {
    is_kept_[i] = random.uniform() < share + kSampledEntries * (leverages[i] - least) &&
                          given_.data.weight(i) > 0
                      ? 1
                      : 0;
    alpha_[i] = 0;
  }
}

// A margin's standard error is proportional to the root of its leverage.
void RowAggregation::choose_near_rows(ConstSpan leverages) {
  constexpr Index kRowsForThreshold = 4000;
  const double zone = given_.loss->dead_zone();
  const auto distance = [&](Index i) {
    return square(std::abs(point_.margins()[i]) - zone) / leverages[i];
  };
  Random random(work_.context.options.seed);
  std::vector<double> some(kRowsForThreshold);
  for (double& each : some) each = distance(random.below(design_.rows()));
  const auto threshold = some.begin() + kRowsForThreshold * wanted_ / design_.rows();
  std::ranges::nth_element(some, threshold);
  design_.team().for_each(design_.rows(), [&, most = *threshold](Index i) {
    is_kept_[i] = distance(i) <= most && given_.data.weight(i) > 0 ? 1 : 0;
    alpha_[i] = point_.slope()[i];
    for (const double shell : kShells) kinds_[i] += distance(i) > shell * most ? kRareColumns : 0;
  });
}

std::optional<Report> RowAggregation::solve(double tol, double weight_factor) {
  const Observations& data = given_.data;
  std::vector<Id> places(design_.rows());
  std::array<std::vector<double>, 3> small;  // labels, weights and offsets
  auto& [labels, weights, offsets] = small;
  std::vector<Sums<3>> sums(2 *
                            kKindsOfRows);  // of those, weighted, by kind and by the slope's sign
  const auto sum_of = [&](Index i) { return 2 * kinds_[i] + (alpha_[i] > 0 ? 1 : 0); };
  for (Index i = 0; i < design_.rows(); ++i) {
    const Sums<3> own{data.labels[i], 1, data.offset(i)};
    if (is_kept_[i] == 0) {
      add_scaled(3, alpha_[i] != 0 ? data.weight(i) : 0, own.data(), sums[sum_of(i)].data());
      continue;
    }
    places[i] = static_cast<Id>(labels.size());
    labels.push_back(own[0]);
    weights.push_back(weight_factor * data.weight(i));
    offsets.push_back(own[2]);
  }
  const Index copies = std::ssize(labels);
  if (copies == 0 || 2 * copies > design_.rows()) return std::nullopt;
  std::vector<Id> places_of_sums(sums.size());
  for (std::size_t k = 0; k < sums.size(); ++k) {
    const auto [label, weight, offset] = sums[k];
    if (weight == 0) continue;
    places_of_sums[k] = static_cast<Id>(labels.size());
    labels.push_back(label / weight);
    weights.push_back(weight);
    offsets.push_back(offset / weight);
  }
  design_.team().for_each(design_.rows(), [&](Index i) {
    if (is_kept_[i] != 0) return;
    places[i] = alpha_[i] != 0 ? places_of_sums[sum_of(i)] : RowSelection::kLeftOut;
  });
  const RowSelection rows(design_, places, data.weights, copies, std::ssize(small[0]) - copies);

  Options options = work_.context.options;
  options.tol = tol;
  options.progress = {};
  options.memory_limit = static_cast<Index>(std::max(design_.budget().left(), 1.0));
  Engine engine(rows.view(), options, nullptr, design_.team().vectors(), &work_.context.alarm);
  engine.rule_out(SolverId::row_aggregation);
  engine.set_parameter(given_.loss->parameter());
  engine.prepare(Strength::of(given_.penalty), weights);
  Problem problem =
      engine.problem({labels, weights, data.offsets.empty() ? ConstSpan() : offsets}, {});
  problem.penalty = given_.penalty;
  const ConstSpan w = point_.coefficients();
  engine.start(problem, weight_factor == 1 ? w.first(design_.features()) : ConstSpan(),
               design_.has_intercept() ? w.back() : 0);
  Monitor monitor = work_.monitor.with(engine.options());
  Report report = engine.minimise(monitor);
  design_.team().heed_alarm();
  if (report.status != Status::converged && report.status != Status::stalled) return std::nullopt;
  std::ranges::copy(engine.point().coefficients(), point_.coefficients().begin());
  point_.start(given_);
  point_.secure_margins();
  design_.team().for_each(design_.rows(), [&](Index i) {
    if (is_kept_[i] != 0) alpha_[i] = engine.slopes()[places[i]];
  });
  return report;
}

Index RowAggregation::keep_wrong_rows() {
  Index count = 0;
  for (Index i = 0; i < design_.rows(); ++i) {
    if (is_kept_[i] != 0 || alpha_[i] == point_.slope()[i]) continue;
    is_kept_[i] = 1;
    ++count;
  }
  return count;
}

// A mean of n rows may be off by n roundings of each, and at a corner that costs its whole weight.
Outcome RowAggregation::iterate() {
  const auto rows = static_cast<double>(design_.rows());
  const std::vector<double> leverage = leverages();
  choose_sample(leverage);
  if (!solve(kSampleTolerance, rows / static_cast<double>(wanted_))) return kPoorAggregate;
  choose_near_rows(leverage);
  for (int round = 0; round < kMostAggregates; ++round) {
    const std::optional<Report> small = solve(work_.tol / 2, 1);
    if (!work_.monitor.end_epoch(1, point_.value(), kNoGap) || !small) break;
    const ConstSpan w = point_.coefficients();
    const double terms =
        sum_terms(design_.features(), [&](Index j) { return std::abs(w[j]) * sizes_[j]; });
    const double rounding = rows * kEpsilon * design_.row_sums().sum([&](Index i) {
      return given_.data.weight(i) *
             (std::abs(given_.data.labels[i]) + std::abs(given_.data.offset(i)));
    }) + rows * kEpsilon * terms;
    const double beyond = std::max(point_.value() - small->objective, 0.0) + rounding;
    verdict_ = judge({.allowed = work_.tol * point_.value(),
                      .proven = std::isnan(small->gap) ? kInfinity : beyond + small->gap,
                      .is_provable = !given_.has_free_features(),
                      .estimate = beyond + small->error_estimate});
    // Without a penalty, users read the coefficients, which only the right sides make exact.
    const bool are_all_right = keep_wrong_rows() == 0;
    if (verdict_.converged && (are_all_right || given_.has_penalised_features()))
      return Status::converged;
    if (are_all_right) break;
  }
  return kPoorAggregate;
}

Outcome RowAggregation::run() {
  const std::vector<double> start(point_.coefficients().begin(), point_.coefficients().end());
  const Outcome outcome = work_.monitor.stop() ? Outcome(*work_.monitor.stop()) : iterate();
  if (status_of(outcome) == Status::converged) return outcome;
  std::ranges::copy(start, point_.coefficients().begin());
  point_.start(given_);
  verdict_ = check_by_value(point_);
  return outcome;
}

}  // namespace aarbcd
