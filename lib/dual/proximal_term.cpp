#include "dual/proximal_term.hpp"

#include <cmath>

namespace aarbcd {

ProximalTerm::ProximalTerm(const Design& design, RowLayout& layout, const Team& team)
    : design_(design),
      layout_(layout),
      team_(team),
      held_(design.budget(), 6 * array_bytes(std::ssize(layout.columns())), "the proximal term"),
      size_(std::ssize(layout.columns())),
      norms_(size_),
      penalties_(size_),
      scales_(size_, 1.0),
      scaled_(size_),
      centre_(size_) {
  for_positions([&](Index i) { norms_[i] = design.squared_norm(layout.columns()[i]); });
}

/// Each thread takes the positions that it has in cache.
template <class Visit>
void ProximalTerm::for_positions(const Visit& visit) const {
  team_.run(
      [&](int part) {
        const Range own = layout_.positions_of(part);
        vectorised(team_.wide(), [&] {
          AARBCD_INDEPENDENT
          for (Index i = own.begin; i < own.end; ++i) visit(i);
        });
      },
      size_);
}

void ProximalTerm::start(const Penalty& penalty, ConstSpan centre) {
  rho_ = 0;
  for_positions([&](Index i) {
    penalties_[i] = penalty.at(layout_.columns()[i]);
    centre_[i] = centre[layout_.columns()[i]];
    scaled_[i] = 0;
  });
  // Making sum alpha = 0 moves x_i.alpha by about the excess times the column's mean, whose square
  // is at most  |x_i|^2 length_i / rows^2.
  intercept_weight_ = team_.sum(size_, [&](Index i) {
    const auto length = static_cast<double>(design_.length(layout_.columns()[i]));
    return penalties_[i] > 0 ? norms_[i] * length / (2 * penalties_[i]) : 0;
  }) / square(static_cast<double>(design_.rows()));
}

void ProximalTerm::set_rho(double rho) {
  Buffer<double> ratios(size_);
  for_positions([&](Index i) {
    const double product = rho_ * norms_[i] * centre_[i] - scaled_[i] / scales_[i];  // x_i.alpha
    const double scale = 1 / std::sqrt(penalties_[i] + rho * norms_[i]);
    ratios[i] = scale / scales_[i];
    scales_[i] = scale;
    scaled_[i] = scale * (rho * norms_[i] * centre_[i] - product);
  });
  rho_ = rho;
  team_.run([&](int part) { layout_.rescale(part, ratios.data()); }, design_.nonzeros());
}

double ProximalTerm::penalty_value() const {
  return team_.sum(size_, [&](Index i) { return penalties_[i] * square(coefficient(i)); }) / 2;
}

// The objective's derivative at the dual point is  x_i.alpha + l2_i w_i = M_i (centre_i - w_i).
ProximalTerm::Movement ProximalTerm::measure() const {
  const Sums<2> sums = team_.sum_shares(size_, [&](Range own) {
    double energy = 0;
    double terms = 0;
#pragma omp simd reduction(+ : energy, terms)
    for (Index i = own.begin; i < own.end; ++i) {
      const double distance = coefficient(i) - centre_[i];
      const double derivative = rho_ * norms_[i] * distance;
      energy += derivative * distance;
      terms += derivative * derivative *
               (penalties_[i] > 0 ? 1 / (2 * penalties_[i]) : intercept_weight_);
    }
    return Sums<2>{energy / 2, terms};
  });
  return {sums[0], sums[1]};
}

void ProximalTerm::move_centre() {
  for_positions([&](Index i) {
    const double centre = coefficient(i);
    scaled_[i] += scales_[i] * rho_ * norms_[i] * (centre - centre_[i]);
    centre_[i] = centre;
  });
}

}  // namespace aarbcd
