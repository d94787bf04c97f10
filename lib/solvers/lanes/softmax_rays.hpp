// Proof that a softmax has no minimiser: a ray in the free columns along which no row's class falls
// behind another, and some row's class gains on one.
#pragma once

#include <span>

#include "solvers/lanes/panel_point.hpp"

namespace aarbcd {

/// Whether one free coefficient is such a ray, like that of a word that some class never has.
bool has_receding_coefficient(const PanelPoint& point);

/// What a direction does to the rows' leads over the other classes.
enum class Ray { gains_nothing, gains_and_harms, recedes };

/// Follows the part of `ray` that costs no penalty. Its items are these variables, and it must move
/// the margins by about 1 or more, as Newton's step and the coefficients themselves do.
Ray follow_ray(PanelPoint& point, const Panel& ray, std::span<const Id> variables);

}  // namespace aarbcd
