#pragma once

#include <algorithm>
#include <span>
#include <type_traits>
#include <vector>

#include "matrix/design.hpp"
#include "solvers/dual/proximal_rules.hpp"

namespace aarbcd {

/// CoCoA+ (Ma and others 2015) with momentum. Each rank sweeps its own rows against its own copy of
/// the coefficients, whose change d is sigma times the true one, for the rank_damping sigma. One
/// round then adds up the true changes:
///
///   w += D,   D = sum over the ranks of d / sigma.
///
/// Damped steps keep their direction for many sweeps. So a copy starts from  w + beta (D - d),  as
/// if every rank were to repeat the share beta of its last change, and pay nothing for doing so.
/// The dual point is not extrapolated, and so stays feasible.
template <class Value>
class RankCopies {
 public:
  /// A copy has `width` values for each of these columns. In one process it does nothing.
  RankCopies(const Design& design, const Team& team, std::span<const Id> columns, Index width)
      : ranks_(design.ranks()),
        team_(team),
        width_(width),
        held_(design.budget(),
              design.is_shared() ? 1.0 * sizeof(Value) * columns.size() * (3 * width + 1) : 0,
              "the ranks' copies of the coefficients"),
        dampings_(design.is_shared() ? columns.size() : 0),
        common_(dampings_.size() * width),
        lead_(common_.size(), 0) {
    constexpr std::size_t kRoomBeside = 16;
    if (design.is_shared()) message_.reserve(common_.size() + kRoomBeside);
    for (Index i = 0; i < std::ssize(dampings_); ++i)
      dampings_[i] = static_cast<Value>(rank_damping(design, columns[i]));
  }

  [[nodiscard]] Value damping(Index position) const {
    return dampings_.empty() ? 1 : dampings_[position];
  }

  /// Turns the common coefficients into this rank's copy, with the momentum beta.
  void part(std::span<Value> w, double beta) {
    for_values([&, by = static_cast<Value>(beta)](Index /*position*/, Index k) {
      common_[k] = w[k];
      lead_[k] = w[k] += by * lead_[k];
    });
  }

  /// Turns the copies into the common coefficients. Doubles take `beside` along, to be summed.
  void join(std::span<Value> w, Span beside = {}) {
    if (!ranks_.are_several()) return;
    message_.resize(w.size());
    for_values([&](Index /*position*/, Index k) { message_[k] = w[k] - lead_[k]; });
    if constexpr (std::is_same_v<Value, double>) {
      message_.insert(message_.end(), beside.begin(), beside.end());
      ranks_.sum_within(message_);
      std::copy_n(message_.data() + w.size(), beside.size(), beside.begin());
    } else {
      ranks_.sum_floats(message_);
    }
    for_values([&](Index position, Index k) {
      const Value change = message_[k] / dampings_[position];
      lead_[k] = change - (w[k] - lead_[k]);
      w[k] = common_[k] + change;
    });
  }

 private:
  template <class Visit>
  void for_values(const Visit& visit) const {
    team_.for_shares(std::ssize(dampings_), [&](Range local) {
      vectorised(team_.vectors(), [&] {
        if (width_ == 1) {
          AARBCD_INDEPENDENT
          for (Index i = local.begin; i < local.end; ++i) visit(i, i);
          return;
        }
        for (Index i = local.begin; i < local.end; ++i) {
          AARBCD_INDEPENDENT
          for (Index k = i * width_; k < (i + 1) * width_; ++k) visit(i, k);
        }
      });
    });
  }

  const Ranks& ranks_;
  const Team& team_;
  Index width_;
  Reservation held_;
  Buffer<Value> dampings_;
  Buffer<Value> common_;
  std::vector<Value> message_;
  Buffer<Value> lead_;  // between sweeps D - d, and during one the copy as it started
};

}  // namespace aarbcd
