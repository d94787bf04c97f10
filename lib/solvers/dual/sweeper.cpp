#include "solvers/dual/sweeper.hpp"

namespace aarbcd {

Sweeper::Copy::Copy(const Options& options, const DualRows& rows, const RowLoss& loss,
                    const DualProducts& products, Range parts, ConstSpan alpha)
    : state(rows, loss, products, parts, alpha),
      metric{std::vector<double>(state.blocks(), 1.0),
             {},
             {}},  // the rows' own constants are the norm
      steps(state, metric),
      method(make_method(options, steps)) {}

// Where the threads cannot run together, one copy does every part's work, and gets the same bits.
Sweeper::Sweeper(const Options& options, const Team& team, const RowLayout& layout,
                 const DualRows& rows, const RowLoss& loss, Span r_v, ConstSpan alpha)
    : team_(team),
      exchange_(team.size()),
      pairs_(options.method == Method::aar_bcd ? r_v.size() : 0),
      copies_(team.can_run_together() ? team.size() : 1) {
  const DualProducts products{layout, exchange_, team.vectors(), r_v, pairs_};
  const auto copies = static_cast<int>(copies_.size());
  team.run([&](int part) {
    if (part >= copies) return;
    copies_[part] = std::make_unique<Copy>(options, rows, loss, products,
                                           share({0, team.size()}, part, copies), alpha);
  });
}

double Sweeper::run() {
  const auto sweep = [&](int part) {
    copies_[part]->state.start();
    BlockMethod& method = *copies_[part]->method;
    for (Index k = 0; k < method.epoch_length(); ++k) method.iterate();
    method.restart();
  };
  copies_.size() == 1 ? sweep(0) : team_.run(sweep);
  return copies_.front()->state.take_movement();
}

}  // namespace aarbcd
