#pragma once

#include <array>
#include <span>

#include "inference/cluster_hat.hpp"

namespace aarbcd {

using ByFourLanes = std::array<double, Panel::kUnit>;

/// What is kept of a cluster's vector p, for one register of coefficients.
struct ClusterVector {
  ClusterVector() = default;
  /// `product` is (I - H_gg) p.
  ClusterVector(HatCoordinates given, ConstSpan p, ConstSpan product);

  [[nodiscard]] Index bytes() const;

  HatCoordinates coordinates;
  ByFourLanes kept{};    ///< p'(I - H_gg) p
  ByFourLanes fitted{};  ///< p'H_gg p
};

struct Satterthwaite {
  ByFourLanes df{};
  double error = 0;  ///< the largest relative standard error; 0 if they are exact
};

/// trace(K)^2 / |K|_F^2,  for  K_gh = p_g' (I - H)_gh p_h.  The diagonal is at hand. The rest of
/// the norm is the sum of |K z|^2 over the unit vectors z. With very many clusters, it is the mean
/// over some vectors of random signs instead (Hutchinson 1989).
Satterthwaite satterthwaite(std::span<const ClusterVector> clusters, const LevelSystem* system,
                            const Team& team, LongWork& work);

}  // namespace aarbcd
