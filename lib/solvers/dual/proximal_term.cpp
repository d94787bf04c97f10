#include "solvers/dual/proximal_term.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <span>
#include <type_traits>
#include <utility>

#include "solvers/dual/proximal_rules.hpp"

namespace aarbcd {

ProximalTerm::ProximalTerm(const Design& design, RowLayout& layout, const Team& team)
    : design_(design),
      layout_(layout),
      team_(team),
      held_(design.budget(),
            (design.is_shared() ? 8 : 7) * array_bytes(std::ssize(layout.columns())),
            "the proximal term"),
      size_(std::ssize(layout.columns())),
      weights_(size_),
      scales_(size_),
      shares_(size_),
      gap_weights_(size_),
      scaled_(size_),
      centre_(size_),
      ahead_(design.is_shared() ? size_ : 0),
      copies_(design, team, layout.columns(), 1) {
  const double mean_length = static_cast<double>(design.entries_of(layout.columns())) /
                             static_cast<double>(std::max<Index>(size_, 1));
  for_positions([&](Index i) {
    weights_[i] = proximal_weight(design, layout.columns()[i], mean_length);
    scales_[i] = 1;
  });
}

/// Each thread takes the positions that it has in cache, and the kernel's Sums are added up.
template <class Kernel>
auto ProximalTerm::sum_parts(const Kernel& kernel) const {
  using Partial = std::invoke_result_t<Kernel, Range>;
  std::array<Partial, Team::kMaxThreads> partial;
  team_.run(
      [&](int part) {
        partial[part] =
            vectorised(team_.vectors(), [&] { return kernel(layout_.positions_of(part)); });
      },
      size_);
  return total_of(std::span(partial).first(team_.size()));
}

template <class Visit>
void ProximalTerm::for_positions(const Visit& visit) const {
  sum_parts([&](Range local) {
    AARBCD_INDEPENDENT
    for (Index i = local.begin; i < local.end; ++i) visit(i);
    return Sums<1>{};
  });
}

void ProximalTerm::start(const Penalty& penalty, ConstSpan centre) {
  penalty_ = penalty;
  rho_ = 0;
  const std::span<const Id> columns = layout_.columns();
  for_positions([&](Index i) {
    centre_[i] = centre.empty() ? 0 : centre[columns[i]] / scales_[i];
    scaled_[i] = shares_[i] = 0;
  });
  intercept_weight_ = intercept_gap_weight(design_, columns, penalty, team_);
}

// w_i / s_i = share_i centre_i / s_i - s_i x_i.alpha,  and the second term grows with the scale.
void ProximalTerm::set_rho(double rho) {
  Buffer<double> ratios(size_);
  for_positions([&, columns = layout_.columns().data()](Index i) {
    const double l2 = penalty_.at(columns[i]);
    const double added = rho * weights_[i];
    const double inverse = 1 / (l2 + added);
    const double scale = std::sqrt(inverse * damping(i));
    const double of_alpha = scaled_[i] - shares_[i] * centre_[i];
    ratios[i] = scale / std::exchange(scales_[i], scale);
    centre_[i] /= ratios[i];
    shares_[i] = added * inverse;
    scaled_[i] = shares_[i] * centre_[i] + ratios[i] * of_alpha;
    gap_weights_[i] = damping(i) * shares_[i] * added * (l2 > 0 ? 1 / (2 * l2) : intercept_weight_);
  });
  rho_ = rho;
  layout_.rescale(ratios.data());
  std::ranges::fill(ahead_, 0);
}

double ProximalTerm::penalty_value() const {
  return sum_parts([&](Range local) {
    return Sums<1>{sum_terms(local.size(), [&](Index k) {
      return damping(local.begin + k) * (1 - shares_[local.begin + k]) *
             square(scaled_[local.begin + k]) / 2;
    })};
  })[0];
}

// The objective's derivative at the dual point is  x_i.alpha + l2_i w_i = M_i (centre_i - w_i).
ProximalTerm::Movement ProximalTerm::measure() const {
  const Sums<2> sums = sum_parts([&](Range local) {
    double energy = 0;
    double terms = 0;
#pragma omp simd reduction(+ : energy, terms)
    for (Index i = local.begin; i < local.end; ++i) {
      const double squared_distance = square(scaled_[i] - centre_[i]);
      energy += damping(i) * shares_[i] * squared_distance;
      terms += gap_weights_[i] * squared_distance;
    }
    return Sums<2>{energy / 2, terms};
  });
  return {sums[0], sums[1]};
}

void ProximalTerm::move_centre(double momentum) {
  const auto move = [&](Index i, double centre) {
    scaled_[i] += shares_[i] * (centre - centre_[i]);
    centre_[i] = centre;
  };
  if (ahead_.empty()) return for_positions([&](Index i) { move(i, scaled_[i]); });
  for_positions([&](Index i) {
    ahead_[i] = momentum * (scaled_[i] - centre_[i] + ahead_[i]);
    move(i, scaled_[i] + ahead_[i]);
  });
}

}  // namespace aarbcd
