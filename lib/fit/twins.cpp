#include "fit/twins.hpp"

#include <algorithm>
#include <cstdint>

#include "fit/matrix_fitter.hpp"
#include "route/thresholds.hpp"

namespace aarbcd {
namespace {

// The twins get this share of the memory left, and the rest is for their owner's jobs.
constexpr double kTwinsShare = 0.5;

// A twin's memory must not cramp its plans: it needs the first number of bytes for Gram matrices,
// and the second for each nonzero, row and column.
constexpr double kLeastTwinBytes = 2e8;
constexpr double kTwinBytesPerItem = 200;

}  // namespace

struct Twins::Twin {
  Twin(const Engine& model, const Sample& sample, double bytes)
      : engine(model.twin(bytes)),
        monitor(engine->options(), engine->context().alarm),
        fitter(*engine, sample, monitor) {}

  std::unique_ptr<Engine> engine;
  Monitor monitor;
  MatrixFitter fitter;
};

Twins::Twins(const Engine& engine, const Sample& sample) : engine_(engine), sample_(sample) {}
Twins::~Twins() = default;

double Twins::bytes_each() const {
  const Design& design = engine_.design();
  return (twins_.empty() ? kTwinsShare * design.budget().spare() : held_.bytes()) /
         design.team().size();
}

// Threads that share so small a fit gain about the root of their number. So a last round with fewer
// jobs than that is better run on all of them.
Index Twins::share_of(Index jobs, Index fits_each) const {
  const Design& design = engine_.design();
  const Index threads = design.team().size();
  const auto items = static_cast<double>(design.nonzeros() + design.rows() + design.features());

  if (threads == 1 || design.is_shared() || has_run_out_ ||
      design.nonzeros() > threads * kMostTwinNonzeros ||
      bytes_each() < kLeastTwinBytes + kTwinBytesPerItem * items)
    return 0;
  if (twins_.empty() && jobs * fits_each < kLeastTwinFits * std::min(jobs, threads)) return 0;
  const Index last = jobs % threads;
  return last * last > threads ? jobs : jobs - last;
}

void Twins::run(MatrixFitter& owner, Index jobs, Index fits_each, const Job& job) {
  const Index shared = share_of(jobs, fits_each);
  const Team& team = engine_.design().team();
  if (shared > 0 && twins_.empty()) {
    held_ = {engine_.design().budget(), bytes_each() * team.size(), "fits side by side"};
    twins_.resize(team.size());
  }
  std::vector<std::uint8_t> is_done(jobs);
  const auto run_share = [&](int part) {
    try {
      for (Index number = part; number < shared; number += team.size()) {
        if (!twins_[part]) twins_[part] = std::make_unique<Twin>(engine_, sample_, bytes_each());
        twins_[part]->fitter.absorbed = owner.absorbed;
        job(twins_[part]->fitter, number);
        is_done[number] = 1;
      }
    } catch (const BudgetError&) {
      twins_[part].reset();
    } catch (...) {
      engine_.context().alarm.interrupt();
      throw;
    }
  };
  if (shared > 0) team.run(run_share);
  if (std::ranges::count(is_done, 1) < shared) {
    has_run_out_ = true;
    twins_.clear();
    held_ = {};
  }
  for (Index number = 0; number < jobs; ++number) {
    if (is_done[number] == 0) job(owner, number);
  }
}

}  // namespace aarbcd
