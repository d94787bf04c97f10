#include "matrix/basis.hpp"

#include <utility>

namespace aarbcd {

// Back substitution with I + T. An anchor moves by what the coefficient really moved after
// rounding, and so compensates for that rounding: the intercept makes up for the last digit of a
// time stamp's coefficient.
void Basis::add_step(double length, ConstSpan step, Span w, Span scratch) const {
  const Span pending = scratch;
  for (std::size_t j = 0; j < w.size(); ++j) pending[j] = length * step[j];
  for (Index k = std::ssize(changes_) - 1; k >= 0; --k) {
    const auto& change = changes_[k];
    const Id j = change.column;
    const double wanted = std::exchange(pending[j], 0);
    const double before = std::exchange(w[j], w[j] + wanted);
    const double own_step = length * step[j] + ((w[j] - before) - wanted);
    for (const Anchor& anchor : change.anchors)
      pending[anchor.column] += anchor.multiple * own_step;
  }
  for (std::size_t j = 0; j < w.size(); ++j) w[j] += pending[j];
}

void Basis::to_step(Span w) const {
  for (Index k = std::ssize(changes_) - 1; k >= 0; --k) {
    const auto& change = changes_[k];
    for (const Anchor& anchor : change.anchors)
      w[anchor.column] -= anchor.multiple * w[change.column];
  }
}

}  // namespace aarbcd
