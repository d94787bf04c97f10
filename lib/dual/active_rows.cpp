#include "dual/active_rows.hpp"

#include <algorithm>
#include <numeric>

namespace aarbcd {
namespace {

// A new selection costs more than a sweep over it, which the next few sweeps must repay.
constexpr double kWorthwhileShare = 0.7;
// A dual variable this near a bound, against its weight, is there but for rounding.
constexpr double kAtBound = 1e-12;
// An empty row's step has no curvature of its own; this keeps the hinge's quotient a number.
constexpr double kLeastConstant = 1e-200;

}  // namespace

ActiveRows::ActiveRows(const Design& design, const RowLayout& layout, std::span<const Id> order,
                       Index block_size)
    : design_(design), layout_(layout), order_(order), held_(design.reserve_vectors(17, 0)) {
  for (Buffer<double>* each : {&all_.labels, &all_.weights, &all_.bases, &all_.own_terms, &alpha_,
                               &margins_, &low_, &high_}) {
    each->resize(design.rows());
  }
  all_.rows.resize(design.rows());
  std::iota(all_.rows.begin(), all_.rows.end(), 0);
  all_.block_size = sampled_.block_size = block_size;
}

void ActiveRows::start(const Problem& problem, ConstSpan alpha) {
  const Team& team = design_.team();
  PartialSums sums(team, design_.rows(), design_.budget());
  const double* own_terms =
      sums.collect({0, design_.rows()}, design_.features(), [&](int part, double* out) {
        const Range features = share({0, design_.features()}, part, team.size());
        design_.with_columns([&](auto column) {
          for (Index j = features.begin; j < features.end; ++j) {
            if (design_.length(j) == 1)
              out[column(j).rows[0]] += design_.squared_norm(j) / problem.penalty.at(j);
          }
        });
      });
  team.for_shares(design_.rows(), [&](Range rows) {
    for (Index k = rows.begin; k < rows.end; ++k) {
      const Id row = order_[k];
      all_.labels[k] = problem.data.labels[row];
      all_.weights[k] = problem.data.weight(row);
      all_.bases[k] = problem.base(row);
      all_.own_terms[k] = own_terms[row];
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
  has_resting_rows_ = problem.traits().of_residual && !problem.traits().quadratic;
}

void ActiveRows::read_alpha(Span alpha) const {
  design_.team().for_each(design_.rows(), [&](Index k) { alpha[order_[k]] = alpha_[k]; });
}

void ActiveRows::update(ConstSpan alpha, ConstSpan margins) {
  for (std::size_t k = 0; k < alpha.size(); ++k) {
    alpha_[sampled_.rows[k]] = alpha[k];
    margins_[sampled_.rows[k]] = margins[k];
  }
}

// Under both hinge losses a row leaves its bound where its residual changes sign.
bool ActiveRows::is_wanted(Id row, double clearance) const {
  const double near = kAtBound * all_.weights[row];
  const bool rests_low = static_cast<bool>(static_cast<int>(alpha_[row] <= low_[row] + near) &
                                           static_cast<int>(margins_[row] < -clearance));
  const bool rests_high = static_cast<bool>(static_cast<int>(alpha_[row] >= high_[row] - near) &
                                            static_cast<int>(margins_[row] > clearance));
  return near > 0 && !(has_resting_rows_ && rests_low != rests_high);
}

bool ActiveRows::select(double clearance, bool measured) {
  if (has_selection_ && !has_resting_rows_) return false;
  const Buffer<Id>& candidates = has_selection_ && !measured ? sampled_.rows : all_.rows;
  Buffer<Id> rows(candidates.size() + 1);
  Index count = 0;
  for (const Id row : candidates) {
    rows[count] = row;
    count += is_wanted(row, clearance) ? 1 : 0;
  }
  if (std::exchange(has_selection_, true) &&
      static_cast<double>(count) >= kWorthwhileShare * static_cast<double>(sampled_.rows.size())) {
    const auto would_move = [&](const Buffer<Id>& among) {
      return std::count_if(among.begin(), among.end(), [&](Id row) { return is_wanted(row, 0); });
    };
    if (!measured || would_move(all_.rows) == would_move(sampled_.rows)) return false;
  }
  rows.resize(count);
  sampled_.rows = std::move(rows);
  for (Buffer<double>* each : {&sampled_.labels, &sampled_.weights, &sampled_.bases,
                               &sampled_.own_terms, &sampled_.constants, &sampled_alpha_}) {
    each->resize(count);
  }
  const double entries = design_.team().sum(count, [&](Index k) {
    const Id row = sampled_.rows[k];
    sampled_.labels[k] = all_.labels[row];
    sampled_.weights[k] = all_.weights[row];
    sampled_.bases[k] = all_.bases[row];
    sampled_.own_terms[k] = all_.own_terms[row];
    sampled_alpha_[k] = alpha_[row];
    return static_cast<double>(1 + layout_.length(row));
  });
  share_ = entries / static_cast<double>(design_.rows() + layout_.entries());
  return true;
}

void ActiveRows::set_constants(const Team& team, double share) {
  const Range rows{0, std::ssize(sampled_.rows)};
  PartialSums sums(team, rows.end, design_.budget());
  const double* bounds = sums.collect(rows, rows.end, [&](int part, double* out) {
    layout_.bound_blocks(part, sampled_.rows, sampled_.block_size, share, out);
  });
  team.for_each(rows.end, [&](Index k) {
    sampled_.constants[k] = bounds[k] + sampled_.own_terms[k] + kLeastConstant;
  });
}

}  // namespace aarbcd
