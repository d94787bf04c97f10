// Folds and separate outputs side by side. Each thread then has an engine of its own, and waits for
// no other, which beats sharing each fit's many short steps.
#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "fit/fitter.hpp"
#include "solvers/engine/engine.hpp"

namespace aarbcd {

class MatrixFitter;

/// Fitters like an engine's own, one for each of its threads. They keep their plans from one run to
/// the next.
class Twins {
 public:
  using Job = std::function<void(MatrixFitter& fitter, Index number)>;

  /// The arguments must outlive it.
  Twins(const Engine& engine, const Sample& sample);
  Twins(const Twins&) = delete;
  Twins& operator=(const Twins&) = delete;
  ~Twins();

  /// How many of these jobs are faster side by side, and fit the memory so.
  [[nodiscard]] Index share_of(Index jobs, Index fits_each) const;

  /// Runs that many, and then the others on `owner`. Each job's twin follows from its number, so
  /// results repeat.
  void run(MatrixFitter& owner, Index jobs, Index fits_each, const Job& job);

 private:
  struct Twin;

  [[nodiscard]] double bytes_each() const;

  const Engine& engine_;
  const Sample& sample_;
  Reservation held_;
  bool has_run_out_ = false;  // of memory
  std::vector<std::unique_ptr<Twin>> twins_;
};

}  // namespace aarbcd
