#include "solvers/dual/active_rows.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <span>
#include <utility>

namespace aarbcd {
namespace {

// A new selection costs more than a sweep over it, which the next few sweeps must repay.
constexpr double kWorthwhileShare = 0.7;
// A dual variable this near a bound, against its weight, is there but for rounding.
constexpr double kAtBound = 1e-12;
// An empty row's step has no curvature of its own; this keeps the hinge's quotient a number.
constexpr double kLeastConstant = 1e-200;

}  // namespace

ActiveRows::ActiveRows(const Design& design, RowLayout& layout, std::span<const Id> order,
                       Index block_size)
    : design_(design), layout_(layout), order_(order), held_(design.reserve_vectors(17, 0)) {
  for (Buffer<double>* each : {&all_.labels, &all_.weights, &all_.bases, &all_.singleton_terms,
                               &alpha_, &margins_, &low_, &high_}) {
    each->resize(design.rows());
  }
  all_.rows.resize(design.rows());
  std::iota(all_.rows.begin(), all_.rows.end(), 0);
  all_.block_size = sampled_.block_size = block_size;
}

void ActiveRows::start(const Problem& problem, ConstSpan alpha) {
  const Team& team = design_.team();
  team.for_shares(design_.rows(), [&](Range rows) {
    for (Index k = rows.begin; k < rows.end; ++k) {
      const Id row = order_[k];
      all_.labels[k] = problem.data.labels[row];
      all_.weights[k] = problem.data.weight(row);
      all_.bases[k] = problem.base(row);
      all_.singleton_terms[k] = layout_.singleton_square(row) / problem.penalty.l2;
      margins_[k] = 0;
    }
    for_batches(rows, [&](RowBatch batch) {
      problem.loss->dual_domains({all_.labels, all_.weights}, batch, &low_[batch.first],
                                 &high_[batch.first]);
    });
    for (Index k = rows.begin; k < rows.end; ++k)
      alpha_[k] = std::clamp(alpha[order_[k]], low_[k], high_[k]);
  });
  has_selection_ = false;
  dead_zone_ = problem.loss->dead_zone();
  has_resting_rows_ = problem.traits().of_residual && !problem.traits().quadratic;
}

void ActiveRows::read_alpha(Span alpha) const {
  design_.team().for_each(design_.rows(), [&](Index k) { alpha[order_[k]] = alpha_[k]; });
}

void ActiveRows::update(ConstSpan alpha, ConstSpan margins) {
  design_.team().for_each(std::ssize(alpha), [&](Index k) {
    alpha_[sampled_.rows[k]] = alpha[k];
    margins_[sampled_.rows[k]] = margins[k];
  });
}

// A row leaves a bound where its residual crosses the corner. It also rests at 0 in a dead zone.
inline bool ActiveRows::is_wanted(Id row, double clearance) const {
  const double near = kAtBound * all_.weights[row];
  const double beyond = dead_zone_ + clearance;
  const auto bit = [](bool holds) { return holds ? 1U : 0U; };  // these are too random for branches
  const unsigned rests =
      (bit(alpha_[row] <= low_[row] + near) & bit(margins_[row] < -beyond)) ^
      (bit(alpha_[row] >= high_[row] - near) & bit(margins_[row] > beyond)) ^
      (bit(std::abs(alpha_[row]) <= near) & bit(std::abs(margins_[row]) < dead_zone_ - clearance));
  return bit(near > 0) > (rests & bit(has_resting_rows_));
}

bool ActiveRows::select(double clearance, bool measured) {
  if (has_selection_ && !has_resting_rows_) return false;
  const Buffer<Id>& candidates = has_selection_ && !measured ? sampled_.rows : all_.rows;
  const auto wanted_among = [&](const Buffer<Id>& rows, double margin) {
    return design_.team().sum(std::ssize(rows),
                              [&](Index k) { return is_wanted(rows[k], margin) ? 1.0 : 0.0; });
  };
  if (std::exchange(has_selection_, true) &&
      wanted_among(candidates, clearance) >=
          kWorthwhileShare * static_cast<double>(sampled_.rows.size()) &&
      (!measured || sampled_.rows.size() == all_.rows.size() ||
       wanted_among(all_.rows, 0) == wanted_among(sampled_.rows, 0))) {
    return false;
  }
  Buffer<Id> rows(candidates.size() + 1);
  Index count = 0;
  for (const Id row : candidates) {
    rows[count] = row;
    count += is_wanted(row, clearance) ? 1 : 0;
  }
  rows.resize(count);
  sampled_.rows = std::move(rows);
  for (Buffer<double>* each : {&sampled_.labels, &sampled_.weights, &sampled_.bases,
                               &sampled_.singleton_terms, &sampled_.constants, &sampled_alpha_}) {
    each->resize(count);
  }
  design_.team().for_each(count, [&](Index k) {
    const Id row = sampled_.rows[k];
    sampled_.labels[k] = all_.labels[row];
    sampled_.weights[k] = all_.weights[row];
    sampled_.bases[k] = all_.bases[row];
    sampled_.singleton_terms[k] = all_.singleton_terms[row];
    sampled_alpha_[k] = alpha_[row];
  });
  return true;
}

void ActiveRows::lay_out(const Team& team, double share) {
  const Range rows{0, std::ssize(sampled_.rows)};
  layout_.select(sampled_.rows);
  share_ = static_cast<double>(rows.end + layout_.selected_entries()) /
           static_cast<double>(design_.rows() + layout_.entries());
  PartialSums sums(team, rows.end, design_.budget());
  const double* bounds = sums.collect(rows, rows.end, [&](int part, double* out) {
    layout_.selected(part).bound_blocks(rows.end, sampled_.block_size, share, out);
  });
  team.for_each(rows.end, [&](Index k) {
    sampled_.constants[k] = bounds[k] + sampled_.singleton_terms[k] + kLeastConstant;
  });
}

}  // namespace aarbcd
