#include "solvers/dual/sweeper.hpp"

#include <vector>

namespace aarbcd {

Sweeper::Sweeper(const Options& options, const Team& team, const RowLayout& layout,
                 const DualRows& rows, const RowLoss& loss, Span r_v, ConstSpan alpha)
    : pairs_(options.method == Method::aar_bcd ? r_v.size() : 0),
      state_(rows, loss, {layout, team, r_v, pairs_}, alpha),
      metric_{std::vector<double>(state_.blocks(), 1.0),
              {},
              {}},  // the rows' own constants are the norm
      steps_(state_, metric_),
      method_(make_method(options, steps_)) {}

double Sweeper::run() {
  state_.start();
  for (Index k = 0; k < method_->epoch_length(); ++k) method_->iterate();
  method_->restart();
  state_.finish();
  return state_.take_movement();
}

}  // namespace aarbcd
